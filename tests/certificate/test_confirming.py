"""Certificates from the commands and the API, beside independent optima."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hubbench
from hubbench.bench.folder import Folder
from hubbench.bench.results import Results
from hubbench.certifying.making import certificate_of
from hubbench.certifying.steps import Steps
from plants import mixed, random_plant
from witness import arrays_of, derived

ROOT = Path(__file__).parents[2]
TABLE2 = ROOT / "reports" / "table2"


def bound_of(hub, **options):
    result = hubbench.solve(hub, "certified", **options)
    return derived(hub, arrays_of(replace(result, gap=max(result.gap, 1e-4)))), result


@pytest.mark.parametrize(
    "case", ["emissions-cap", "engine-sizing", "exclusive-store", "extraction-chp", "negative-price"]
)
def test_a_bundled_case_is_confirmed_just_below_its_independent_optimum(case):
    hub = hubbench.load_case(case)
    (known,) = (reference for reference in hub.references if reference.method == "optimum")
    assert -known.tolerance <= known.cost - bound_of(hub)[0] <= known.tolerance + 1e-4 * abs(known.cost)


@pytest.mark.parametrize("seed", [0, 2, 5, 9, 14, 20, 38, 56, 67])
def test_a_seeded_plant_is_confirmed_just_below_the_solves_cost(seed):
    bound, result = bound_of(hubbench.build_case(mixed(random_plant(seed, sizing=seed in (2, 20, 38)), seed)))
    assert -1e-6 <= (result.cost - bound) / abs(result.cost) <= 1e-4


def trading(**changes):
    """A lossless store between a purchase and a sale that have no limit."""
    prices = [30.1, 70.7, 50.3]
    store = {"carrier": "power", "capacity": 10, "max_charge": 10, "max_discharge": 10}
    return {
        "time": {"steps": 3},
        "inputs": {"grid": {"carrier": "power", "price": prices}},
        "outputs": {"load": {"carrier": "power", "demand": 5}, "export": {"carrier": "power", "price": prices}},
        "storages": {"store": store},
    } | changes


BOILER = {"input": "power", "max_input": 1e9, "running_cost": 1, "outputs": {"heat": {"efficiency": 0.5}}}
SIZED = BOILER | {
    "max_input": 1,
    "min_input": 0.5,
    "running_cost": 0,
    "size": {"max": 1e9, "price": 3, "exponent": 0.7},
}
SIZED_TANK = {"carrier": "heat", "capacity": 1, "max_charge": 1, "max_discharge": 1, "size": {"max": 1e9, "price": 1e3}}
TOP = {"input": "power", "max_input": 100, "outputs": {"heat": {"polynomial": [0, 2, -0.0125]}}}
NUMBERS = {
    "equal prices to buy and to sell": (trading(), (5 * 151.1 - 10 * 40.6) / 1000),
    "1e9 for unlimited, and a tiny load": (
        trading(
            converters={"boiler": BOILER}, outputs={"heat": {"carrier": "heat", "demand": [0, 1e-3, 40]}}, storages={}
        ),
        2 + (2e-3 * 70.7 + 80 * 50.3) / 1000,
    ),
    "1e9 for a size, with a concave price": (
        trading(
            converters={"boiler": SIZED},
            outputs={"heat": {"carrier": "heat", "demand": [10, 25, 40]}, "waste": {"carrier": "heat"}},
            storages={"tank": SIZED_TANK},
        ),
        3 * 80**0.7 + (40 * 30.1 + 50 * 70.7 + 80 * 50.3) / 1000,
    ),
    "a demand at the top of a curve": (
        trading(converters={"unit": TOP}, outputs={"heat": {"carrier": "heat", "demand": [80, 0, 0]}}, storages={}),
        80 * 30.1 / 1000,
    ),
    "a penalty price that is paid": (
        trading(
            inputs={"grid": {"carrier": "power", "price": 50, "max": 4}, "lost": {"carrier": "power", "price": 1e9}},
            outputs={"load": {"carrier": "power", "demand": 5}},
        ),
        3 * (4 * 50 + 1e9) / 1000,
    ),
    "nothing to pay": (
        trading(inputs={"grid": {"carrier": "power"}}, outputs={"load": {"carrier": "power", "demand": 5}}),
        0,
    ),
}


@pytest.mark.parametrize("name", NUMBERS)
def test_numbers_as_users_write_them_against_closed_forms(name):
    case, optimum = NUMBERS[name]
    assert optimum * (1 - 1e-4) - 1e-9 <= bound_of(hubbench.build_case(case))[0] <= optimum * (1 + 1e-10)


@pytest.mark.parametrize("seed", [168, 178])
def test_ramps_and_exclusive_stores_do_not_mind_a_size_of_up_to_1e9(seed):
    case = mixed(random_plant(seed, sizing=True), seed)
    for part in *case["converters"].values(), *case["storages"].values():
        if {"max", "price"} <= {*part.get("size", {})}:
            part["size"]["max"] = 1e9
    bound, result = bound_of(hubbench.build_case(case))
    assert -1e-6 <= (result.cost - bound) / abs(result.cost) <= 1e-4


def test_a_step_with_many_like_units_is_split_at_their_count():
    boilers = BOILER | {"max_input": 10, "min_input": 5, "count": 20}
    case = trading(converters={"boiler": boilers}, outputs={"heat": {"carrier": "heat", "demand": 52.5}}, storages={})
    result = hubbench.solve(hub := hubbench.build_case(case), "certified")
    assert derived(hub, arrays := arrays_of(result)) == pytest.approx(3 * 11 + 105 * 151.1 / 1000, rel=1e-6)
    assert arrays["stage_sizes"].max() == 3


def test_a_long_horizon_gains_by_its_programme_and_is_the_same_on_any_threads():
    changes = {"time.skip": 2600, "time.steps": 120, "inputs.grid.peak_price": 1.3, "converters.boiler.count": 1}
    result = hubbench.solve(hub := hubbench.load_case("district-engines-year", changes), "certified", gap=1e-2)
    lagrangian, one, other = (certificate_of(result._dispatch, gap, 0, n) for gap, n in ((1, 1), (0, 1), (0, 2)))
    assert all(np.array_equal(one[name], other[name]) for name in one)
    assert derived(hub, lagrangian) + 5e-3 * result.cost < derived(hub, one) < result.cost


def test_a_solve_keeps_the_optimum_that_lies_in_a_cell_which_was_cut_after_the_root_was_priced():
    """The optimum is that of the oracle, which takes SCIP some seconds."""
    result = hubbench.solve(hubbench.build_case(mixed(random_plant(119), 119)), "certified")
    assert result.lower_bound <= 76.756369 <= result.cost + 1e-5


def test_table_two_ships_with_certificates_that_hold():
    results = Results.of(Folder(TABLE2))
    for case, optimum in results.references.items():
        found = hubbench.confirm(case, TABLE2 / optimum["certificate"])
        assert (found.cost, found.lower_bound) == pytest.approx((optimum["cost"], optimum["confirmed_bound"]), rel=1e-9)
        assert found.gap < 1e-5
        assert f"hubbench confirm {results.manifest['cases'][case]} " in (TABLE2 / "table2.md").read_text("utf-8")
    assert len(results.references) == 2


def test_the_checker_is_short_and_loads_no_solver():
    sources = (ROOT / "suite" / "hubbench" / "certificate").glob("*.py")
    assert 0 < sum(len(path.read_text("utf-8").splitlines()) for path in sources) < 1500
    file = TABLE2 / Results.of(Folder(TABLE2)).references["huang2019"]["certificate"]
    code = f"import hubbench, sys; hubbench.confirm('huang2019', {str(file)!r}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "hubbench.certificate.bound" in loaded
    assert not {"casadi", "highspy", "numba", "pyomo", "hubbench.formulation", "hubbench.search"} & {*loaded}


def test_the_commands(cli, tmp_path):
    solved = json.loads(cli("solve", "negative-price", "--certificate", "p.npz", "--json").stdout)
    found = json.loads(cli("confirm", "negative-price", "p.npz", "--json").stdout)
    assert [found[name] for name in ("cost", "lower_bound", "gap")] == [
        solved[name] for name in ("cost", "confirmed_bound", "confirmed_gap")
    ]
    other = cli("confirm", "negative-price", "p.npz", "--set", "outputs.load.demand=70")
    assert "the schedule does not fit" in other.stdout and "load: demand off by" in other.stderr
    assert "p.npz: the arrays do not fit this case" in cli("confirm", "cchp", "p.npz", code=2).stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "milp"}, "only for the method certified"),
        ({"rolling": 2}, "not with sizes or rolling"),
        ({"certificate": "mine.npz"}, "hubbench did not write it"),
        ({"certificate": "no/such.npz"}, "its folder does not exist"),
    ],
)
def test_what_cannot_be_certified_is_refused_before_the_solve(options, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("mine.npz", measurements=[1.0])
    with pytest.raises(hubbench.InputError, match=cause):
        hubbench.solve("negative-price", **{"method": "certified", "certificate": "p.npz"} | options)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.npz"]


def test_ctrl_c_keeps_the_result_and_the_earlier_file(tmp_path, monkeypatch, interrupt):
    hubbench.solve("exclusive-store", "certified", gap=1e-2, certificate=(file := tmp_path / "p.npz"))
    before, grow = file.read_bytes(), Steps.grow
    monkeypatch.setattr(Steps, "grow", lambda *arguments, **named: interrupt.set() or grow(*arguments, **named))
    result = hubbench.solve("exclusive-store", "certified", certificate=file)
    assert (result.status, result.confirmed_bound, file.read_bytes()) == ("optimal", None, before)


def test_a_run_stores_a_certificate_and_its_report_says_how_to_confirm_it(tmp_path):
    rows = hubbench.run("negative-price", tmp_path, methods=["lp"], repeats=1, replay=False, certificates=True)
    (line,) = (line for line in (tmp_path / "report.md").read_text("utf-8").splitlines() if "hubbench confirm" in line)
    case, file = line.strip("| ").split()[-2:]
    found = hubbench.confirm(tmp_path / case, tmp_path / file)
    assert (found.cost, found.lower_bound) == (rows.reference_cost[0], rows.confirmed_bound[0])
    assert found.gap <= 1e-4
