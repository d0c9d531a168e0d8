"""Models as they are built and edited in practice have their tool's cost, or the import says why not."""

import runpy

import pandas as pd
import pytest

import hubbench
from hubbench import InputError
from hubbench.advice.pypsa_links import links_of, python_text
from hubbench.casefile.writing import case_document
from hubbench.hub.curves import hub_curves
from hubbench.importers.importing import import_model
from hubbench.matrices.linearisation import linearise

solph = pytest.importorskip("oemof.solph")
pytest.importorskip("pypsa")
from oemof.solph import Flow, Investment, NonConvex  # noqa: E402
from oemof.solph.components import GenericStorage, Sink, Source  # noqa: E402

from importers.random_networks import pypsa_objective  # noqa: E402
from importers.random_systems import solph_objective  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
QUIET = {"log_to_console": False, "include_objective_constant": False}


def optimum(hub):
    result = hubbench.solve(hub, "certified", gap=1e-7)
    assert result.status == "optimal"
    return result.cost


def system_with(make, times=(0, 1, 2, 3, 4)):
    system, bus = solph.EnergySystem(timeindex=list(times)), solph.Bus("el")
    system.add(bus, Source("grid", outputs={bus: Flow(variable_costs=[10, 50, 20, 80])}))
    system.add(Sink("load", inputs={bus: Flow(1, fix=[5, 9, 4, 8])}))
    system.add(make(bus))
    return system


def attached_later(bus):
    (sink := Sink("export", inputs={})).inputs[bus] = Flow(2, variable_costs=-15)
    return sink


def changed_state(first, then, **times):
    def make(bus):
        flow = Flow(10, minimum=0.3, variable_costs=100 if then else 1, nonconvex=NonConvex(first, **times))
        flow.nonconvex.initial_status = then
        return Source("unit", outputs={bus: flow})

    return make


def source(*capacity, **keys):
    return lambda bus: Source("unit", outputs={bus: Flow(*capacity, **keys)})


def store(**keys):
    return lambda bus: GenericStorage("tank", {bus: Flow(6)}, {bus: Flow()}, balanced=False, **keys)


SYSTEMS = {
    "attached later": (attached_later, None),
    "a minimum with a zero": (
        source(Investment(ep_costs=1), minimum=[0, 0.9, 0.9, 0], variable_costs=[1, 60, 60, 1]),
        "ignores a minimum",
    ),
    "a negative fix": (source(Investment(ep_costs=1), fix=[-0.01, 0.9, 0.9, 0.5]), "Clip it"),
    "on, and not held": (changed_state(0, 1, minimum_uptime=3), "changed after"),
    "on, and held longer": (changed_state(0, 1, minimum_downtime=3), "changed after"),
    "off, and held longer": (changed_state(1, 0, minimum_uptime=2), "changed after"),
    "a level above the capacity": (store(nominal_capacity=Investment(ep_costs=25), max_storage_level=1.5), None),
    "gradients that vary": (
        source(
            10, positive_gradient_limit=[1, 0.1, 0.5, 0.2], negative_gradient_limit=[1, 1, 0.1, 0.3], variable_costs=30
        ),
        None,
    ),
    "and with a state": (
        source(10, positive_gradient_limit=[1, 0.3, 0.5, 0.2], minimum=0.1, variable_costs=30, nonconvex=NonConvex()),
        None,
    ),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_solphs_own_cost(name):
    make, words = SYSTEMS[name]
    hub = hubbench.from_oemof(system := system_with(make))
    assert optimum(hub) == pytest.approx(solph_objective(system), rel=1e-6)
    assert words in hub.notes[0] if words else not hub.notes


def test_very_uneven_steps_keep_their_loss_and_draw_no_warning(tmp_path):
    make = store(nominal_capacity=8, initial_storage_level=1, loss_rate=0.02)
    system = system_with(make, (0, 1 / 3600, 1, 2, 300))
    hubbench.save_case(hubbench.from_oemof(system), tmp_path / "case.toml")
    hub = hubbench.load_case(tmp_path / "case.toml")
    assert optimum(hub) == pytest.approx(solph_objective(system), rel=1e-7) and not hub.notes


def test_a_flow_attached_after_a_model_was_built_is_refused_and_an_import_builds_none():
    def attach(system):
        system.node["unit"].outputs[system.node["el"]] = Flow(9, minimum=0.9, nonconvex=NonConvex())
        return system

    hubbench.from_oemof(system := system_with(lambda bus: Source("unit", outputs={})))
    assert (
        optimum(hubbench.from_oemof(attach(system)))
        == pytest.approx(solph_objective(system))
        == 5 * 10 + 4 * 20 + 8 * 80
    )
    solph.Model(system := system_with(lambda bus: Source("unit", outputs={})))
    with pytest.raises(InputError, match="after a Model was built"):
        hubbench.from_oemof(attach(system))


def test_what_is_left_over_is_refused(monkeypatch, site):
    from hubbench.importers.oemof import system as oemof
    from hubbench.importers.pypsa import network

    monkeypatch.setitem(oemof._ADDERS, "Sink", lambda *_: None)
    with pytest.raises(InputError, match=r"(?s)Flow from 'el' to 'load': hubbench found no place.*Sink 'load'"):
        hubbench.from_oemof(system_with(source(1)))
    monkeypatch.setitem(network._ADDERS, "Link", lambda *_: None)
    with pytest.raises(InputError, match="Link 'boiler': hubbench found no place"):
        hubbench.from_pypsa(site)


MODULAR = {"committable": True, "p_nom_mod": 0.8, "p_min_pu": 0.5, "stand_by_cost": 3, "start_up_cost": 7}
LINKS = {
    "concave capital": {"p_nom_extendable": True, "capital_cost": {0: 0, 1: 30, 2: 20, 9: 4}},
    "convex capital": {"p_nom_extendable": True, "capital_cost": {0: 0, 1: 3, 2.2: 15, 9: 90}, "p_nom_min": 0.5},
    "capital by modules": {"p_nom_extendable": True, "capital_cost": {0: 0, 1: 30, 4: 4}, "p_nom_mod": 0.7},
    "modules": MODULAR | {"p_nom": 3.2, "shut_down_cost": 2, "min_up_time": 2},
    "modules to build": MODULAR | {"p_nom_extendable": True, "p_nom_max": 4.1, "capital_cost": 6},
    "modules not worth it": MODULAR | {"p_nom_extendable": True, "p_nom_max": 4, "capital_cost": 600},
    "ramps that vary": {"p_nom": 4, "ramp_limit_up": [1, 1, 0.05, 0.2], "ramp_limit_down": [0.1, 0.3, 1, 0.1]},
}


@pytest.fixture
def days(site):
    site.set_snapshots(range(4))
    site.loads_t.p_set["heating"] = [2.0, 0.7, 3.0, 1.0]
    return site


@pytest.mark.parametrize("name", LINKS)
def test_pypsas_own_cost(days, name):
    days.add("Link", "new", bus0="gas", bus1="heat", efficiency=1.1, **LINKS[name])
    hub = hubbench.from_pypsa(days)
    assert optimum(hub) == pytest.approx(pypsa_objective(days), rel=1e-6) and not hub.notes


def test_a_rule_on_the_sum_of_modules_is_refused(days):
    days.add("Link", "new", bus0="gas", bus1="heat", p_nom=1.6, ramp_limit_up=0.2, **MODULAR)
    with pytest.raises(InputError, match="ramp_limit_up: PyPSA holds it for the sum"):
        hubbench.from_pypsa(days)


def imported(network, folder):
    network.export_to_netcdf(folder / "m.nc")
    return import_model(folder / "m.nc", folder / "m.toml")


def test_pypsas_own_design_scores_no_regret(days, tmp_path):
    days.add("Link", "new", bus0="gas", bus1="heat", efficiency=3.12, **LINKS["modules to build"] | {"p_min_pu": 0.1})
    days.links.loc["boiler", ["p_nom_extendable", "capital_cost", "p_nom"]] = True, 0.1, 0.0
    days.optimize(**QUIET)
    found = imported(days, tmp_path)
    assert not found.hub.notes
    score = hubbench.score(tmp_path / "m.toml", found.dispatch)
    assert score.repaired_cost == pytest.approx(days.objective, rel=1e-5) and not score.broken_rules


def test_a_stored_objective_that_is_not_the_cases(days, tmp_path):
    days.optimize.optimize_with_rolling_horizon(horizon=2, **QUIET)
    assert "rolling horizon" in hubbench.from_pypsa(days).notes[0]
    days.optimize(**QUIET)
    days.loads_t.p_set["heating"] *= 2
    assert "costs at least" in imported(days, tmp_path).hub.notes[0]


def test_a_file_of_an_older_pypsa_says_so(site, tmp_path):
    site.export_to_csv_folder(folder := tmp_path / "old")
    (folder / "network.csv").write_text("name,pypsa_version\nold,0.28.0\n")
    assert "PyPSA 0.28.0 wrote" in import_model(folder, tmp_path / "m.toml").hub.notes[0]


@pytest.mark.parametrize(
    "own",
    [
        {
            "ramp_limit_up": 0.2,
            "ramp_limit_down": 0.2,
            "p_min_pu": 0.1,
            "marginal_cost": [1, 2, 3, 4],
            "carrier": "own",
        },
        {
            "committable": True,
            "start_up_cost": 9,
            "min_up_time": 2,
            "up_time_before": 0,
            "p_max_pu": [0.8, 0.5, 0.8, 0.7],
        },
        {"marginal_cost": {0.0: 0, 0.5: 2, 1.0: 2}, "bus2": "power", "efficiency2": -0.05},
    ],
)
def test_an_advised_link_is_the_users_own_with_better_curves(days, tmp_path, own):
    days.add("Bus", "power")
    days.add("Generator", "new", bus="power", p_nom=1, marginal_cost=9)
    days.add("Link", "new", bus0="gas", bus1="heat", p_nom=2, efficiency=1.1, **own)
    static, series = days.links.loc["new"].copy(), {key: frame.copy() for key, frame in days.links_t.items()}
    hubbench.save_case(hubbench.from_pypsa(days), case := tmp_path / "m.toml")
    curve = "{ efficiency_points = [[0.05, 0.9], [0.5, 1.0], [1, 1.1]] }"
    case.write_text(case.read_text().replace("{ efficiency = 1.1 }", curve, 1))
    hub = hubbench.load_case(case)
    links, notes = links_of(hub, [linearise(curve, 2) for curve in hub_curves(hub)], {})
    (tmp_path / "links.py").write_text(python_text(hub, links, notes))
    for name, link in runpy.run_path(str(tmp_path / "links.py"))["LINKS"].items():
        days.add("Link", name, overwrite=True, **link)
    assert sorted(days.links.index) == ["boiler", "new"] and not notes
    changed = {"efficiency", "p_min_pu", "committable"}
    pd.testing.assert_series_equal(days.links.loc["new"].drop(changed), static.drop(changed), check_like=True)
    assert all(days.links_t[key]["new"].equals(frame["new"]) for key, frame in series.items() if "new" in frame)
    assert pypsa_objective(days) == pytest.approx(hubbench.solve(hub, segments=2).cost, rel=1e-6)


def test_only_links_go_back_as_links(days):
    days.add("Generator", "peaker", bus="heat", p_nom=2, marginal_cost_quadratic=3)
    days.add("Link", "fleet", bus0="gas", bus1="heat", p_nom=1.6, efficiency=1.1, **MODULAR)
    document = case_document(hubbench.from_pypsa(days))
    document["converters"]["fleet_1"]["outputs"]["heat"] = {"efficiency_points": [[0.5, 0.9], [1, 1.1]]}
    hub = hubbench.build_case(document)
    links, notes = links_of(hub, [linearise(curve, 2) for curve in hub_curves(hub)], {})
    assert not links and "it is a Generator" in notes[0] and "it is a part of a Link" in notes[1]
