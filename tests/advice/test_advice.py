import csv
import json
import runpy

import pytest
from typer.testing import CliRunner

import hubbench
from hubbench.advice.pypsa_links import links_of
from hubbench.advice.segments import advise
from hubbench.casefile.writing import case_text
from hubbench.cli.app import app
from hubbench.hub.curves import hub_curves
from hubbench.matrices.linearisation import linearise
from hubs import boiler_case

PRICES, POWER, HEAT = [60, 220, 260, 70], [120, 160, 200, 90], [260, 180, 60, 220]


def convex_boiler():
    """The load is half the range, so every even count is exact and odd ones err by 1 / (3 s²)."""
    return boiler_case([100], max_output=200, input_polynomial=[0, 1, 0.005], outputs={"heat": {}})


def run(tmp_path, case, *words, code=0):
    (tmp_path / "plant.toml").write_text(case_text(hubbench.build_case(case)))
    done = CliRunner().invoke(app, ["advise", str(tmp_path / "plant.toml"), *map(str, words)])
    assert done.exit_code == code, (done.output, done.exception)
    return done


def test_advice_looks_past_a_lucky_count():
    found = advise(hubbench.build_case(convex_boiler()), 0.005, 200, None, 300, lambda text: None)
    assert [found.errors[s].value for s in (2, 7, 9)] == pytest.approx([0, 1 / 3 / 49, 1 / 3 / 81], abs=1e-8)
    assert (found.segments, len(found.errors), found.causes_at) == (8, 16, 7)


def test_advice_names_the_curve_at_fault():
    found = advise(hubbench.load_case("huang2019"), 0.01, 12, None, 300, lambda text: None)
    assert found.segments == 11  # Table II: 1.11 % at 10 segments and 0.72 % at 12
    assert next(iter(found.causes)) == "cerg"


def test_the_answer_leads_and_the_breakpoints_end(tmp_path):
    done = run(tmp_path, convex_boiler(), "--error", "2%", "--csv", tmp_path / "b.csv")
    assert done.stdout.startswith("4 segments keep the cost error of plant within 2 %.\nAt 3 segments, boiler causes")
    assert done.stdout.endswith("  out.heat: 0, 50, 100, 150, 200\n") and not done.stderr
    rows = list(csv.DictReader((tmp_path / "b.csv").open()))
    assert [float(row["dependent"]) for row in rows] == pytest.approx([0, 62.5, 150, 262.5, 400])
    assert (rows[0]["driving_flow"], rows[0]["dependent_flow"]) == ("out.heat", "in.gas")
    assert "No count is proven" in run(tmp_path, convex_boiler(), "--max-segments", 3, code=1).stdout


def test_a_file_of_the_users_is_kept(tmp_path):
    (tmp_path / "model.py").write_text("import pypsa\n")
    done = run(tmp_path, convex_boiler(), "--pypsa", tmp_path / "model.py", code=1)
    assert isinstance(done.exception, hubbench.InputError) and (tmp_path / "model.py").read_text() == "import pypsa\n"


def test_a_nearly_straight_curve_gets_one_segment(tmp_path):
    case = convex_boiler()
    case["outputs"]["steam"] = {"carrier": "steam", "demand": 100}
    kettle = {"input": "gas", "max_output": 200, "input_polynomial": [0, 1, 1e-5], "outputs": {"steam": {}}}
    case["converters"]["kettle"] = kettle
    record = json.loads(run(tmp_path, case, "--error", "1%", "--per-curve", "--json").stdout)
    assert {curve["component"]: curve["segments"] for curve in record["curves"]} == {"boiler": 4, "kettle": 1}
    assert record["cost"] == pytest.approx(150 + 100.2)


def test_an_investment_curve_gets_segments_too(tmp_path):
    size = {"max": 400, "price": 10, "exponent": 0.5}
    case = boiler_case([100], max_input=200, outputs={"heat": {"efficiency": 1}}, size=size)
    record = json.loads(run(tmp_path, case, "--error", "5%", "--json").stdout)
    # Chords of 10 √size reach 70.7 at the size of 100 with 2 segments, 86.6 with 3 and the true 100 with 4.
    assert (record["segments"], record["sizes"]) == (4, pytest.approx({"boiler": 100}))
    assert record["curves"][0]["dependents"]["investment"] == pytest.approx([0, 100, 141.421, 173.205, 200], abs=1e-3)


def test_an_error_that_no_count_removes_is_explained(tmp_path):
    curve = {"size_polynomial": [[0, 0, 0], [0, 0.5, 0.002]]}
    case = boiler_case([70], max_input=200, outputs={"heat": curve}, size={"min": 50, "max": 100, "price": 0.01})
    assert "which alone errs by -2" in run(tmp_path, case, code=1).stdout


def test_a_curve_that_pypsa_cannot_take_is_named():
    hub = hubbench.build_case(
        boiler_case(max_input=200, outputs={"heat": {"polynomial": [0, 1, 0.01], "factor": [1, 2]}})
    )
    links, notes = links_of(hub, [linearise(curve, 2) for curve in hub_curves(hub)], {})
    assert not links and "boiler is not in the file for PyPSA: its curve follows the weather" in notes[0]


def test_pypsa_with_the_breakpoints_reaches_the_cost_of_the_milp(tmp_path):
    pypsa = pytest.importorskip("pypsa")
    chp = {"power": {"polynomial": [0, 0.25, 0.00025]}, "heat": {"polynomial": [0, 0.52, -0.0002]}}
    boiler = {"input": "gas", "max_output": 300, "input_polynomial": [12, 1.05, 0.0006], "outputs": {"heat": {}}}
    tank = {"capacity": 80, "max_charge": 60, "max_discharge": 50, "discharge_efficiency": [0.98, -0.001]}
    case = {
        "units": {"power": "MW"},
        "time": {"steps": 4},
        "inputs": {"gas": {"carrier": "gas", "price": 40}, "grid": {"carrier": "power", "price": PRICES}},
        "outputs": {"load": {"carrier": "power", "demand": POWER}, "heating": {"carrier": "heat", "demand": HEAT}},
        "converters": {
            "chp's": {"input": "gas", "min_input": 150, "max_input": 450, "outputs": chp},
            "boiler": boiler | {"auxiliary": {"power": {"ratio": 0.02}}},
        },
        "storages": {"tank": {"carrier": "heat", "charge_efficiency": 0.97, **tank}},
    }
    words = ("--error", "0.2%", "--max-segments", 5, "--per-curve", "--json", "--pypsa", tmp_path / "links.py")
    record = json.loads(run(tmp_path, case, *words).stdout)

    network = pypsa.Network(snapshots=range(4))
    network.add("Bus", ["gas", "power", "heat", "tank store"])
    network.add("Generator", "gas", bus="gas", p_nom=1e4, marginal_cost=40)
    network.add("Generator", "grid", bus="power", p_nom=1e4, marginal_cost=PRICES)
    network.add("Load", "load", bus="power", p_set=POWER)
    network.add("Load", "heating", bus="heat", p_set=HEAT)
    network.add("Store", "tank", bus="tank store", e_nom=80, e_cyclic=True)
    for name, link in runpy.run_path(str(tmp_path / "links.py"))["LINKS"].items():
        network.add("Link", name, **link)
    network.optimize(
        reformulate_sos=True, solver_options={"mip_rel_gap": 1e-8, "threads": 1}, include_objective_constant=False
    )
    assert network.objective == pytest.approx(record["cost"], rel=1e-6)
    assert max(curve["segments"] for curve in record["curves"]) > 1
