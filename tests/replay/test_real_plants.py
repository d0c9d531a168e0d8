"""Replays of the keys for real plants, and of designs."""

import json
import math
from pathlib import Path

import pytest
from typer.testing import CliRunner

import hubbench
from hubbench import work
from hubbench.casefile.writing import case_text
from hubbench.cli.app import app
from hubbench.replay.record import NEAR_REPAIR
from hubbench.replay.repair import repair
from hubbench.solving import api
from hubs import boiler_case

PLANTS = Path(__file__).parents[1] / "cases" / "plants"
TRUE_GAS = (-0.5 + math.sqrt(0.25 + 0.36)) / 0.004  # for 45 of heat from the boiler of `boiler_case`


def replayed(case):
    return hubbench.solve(hubbench.build_case(case), "lp", replay=True)


def sized_boiler(demand, **size):
    return boiler_case(demand, max_input=200, outputs={"heat": {"polynomial": [0, 0.5, 0.002]}}, size=size)


def test_the_figures_are_attributes():
    result = replayed(boiler_case([45]))
    figures = (result.imbalance, result.repaired_cost, result.reference_cost, result.reference_bound, result.regret)
    assert figures == pytest.approx((15, TRUE_GAS, TRUE_GAS, TRUE_GAS, 0), abs=1e-4)
    plain = hubbench.solve(hubbench.build_case(boiler_case([45])), "lp")
    assert (plain.imbalance, plain.repaired_cost, plain.regret, plain.reference_cost) == (None,) * 4


def test_weights_count_in_the_imbalance_and_a_step_of_weight_zero_is_still_listed():
    case = boiler_case([45, 45])
    case["time"]["weights"] = [3, 0]
    result = replayed(case)
    assert (result.imbalance, result.repaired_cost) == pytest.approx((45, 3 * TRUE_GAS))
    assert result.replay.mismatch["step"].tolist() == [1, 2]


def test_an_unused_penalty_changes_nothing():
    case = boiler_case([45])
    case["inputs"]["unserved"] = {"carrier": "heat", "price": 1e9}
    case["outputs"]["spilt"] = {"carrier": "heat", "price": -1e9}
    result = replayed(case)
    assert (result.imbalance, result.repaired_cost) == pytest.approx((15, TRUE_GAS))


def test_a_limit_that_stands_for_none_does_not_shape_the_repair():
    def regret(limit):
        case = boiler_case([45, 100])
        spare = {"input": "gas", "min_input": 5, "max_input": limit, "outputs": {"heat": {"efficiency": 0.3}}}
        case["converters"]["spare"] = spare
        return replayed(case).regret

    assert regret(1e12) == pytest.approx(regret(1e6), abs=1e-3)


def test_a_design_is_run_at_its_best_and_pays_its_true_investment():
    # The LP builds 100 for the peak of 90. On that size's curve, 0.5 x + 0.004 x², 35 of heat takes 50.
    result = replayed(sized_boiler([90, 35], max=400, price=2, exponent=0.5, fixed_cost=7))
    assert result.replay.built_sizes == pytest.approx({"boiler": 100})
    assert result.repaired_cost == pytest.approx(100 + 50 + 7 + 2 * 10)


@pytest.mark.parametrize("size", [{"min": 200, "max": 400}, {"choices": [40, 200, 400]}])
def test_a_size_that_cannot_be_built_is_rounded_up(size):
    result = replayed(sized_boiler([45], price=0.1, **size))
    assert "boiler cannot be built at 50, so the next size up is taken: 200." in result.warnings
    assert result.repaired_cost == pytest.approx(TRUE_GAS + 20)


def test_a_design_that_cannot_meet_the_demand_says_when_and_by_how_much():
    # The LP credits a unit of 100 with the reference unit's 90 %. It truly reaches 70 %.
    curve = {"size_polynomial": [[0, 0, 0], [0, 0.5, 0.002]]}
    result = replayed(boiler_case([10, 90], max_input=200, outputs={"heat": curve}, size={"max": 400, "price": 1}))
    assert result.repaired_cost is None and result.regret is None
    assert "heat short in step 2, by up to 20 kW" in result.to_dict()["shortfall"]


@pytest.mark.parametrize("name", ["engine", "not-worth-it", "solar-and-battery", "tank"])
def test_holding_the_best_sizes_gives_the_best_cost(name, tmp_path):
    best = hubbench.solve(PLANTS / f"{name}.toml", "certified", gap=1e-4)
    (tmp_path / "best.json").write_text(json.dumps(best.to_dict()), "utf-16")  # as PowerShell redirects it
    held = hubbench.solve(PLANTS / f"{name}.toml", "certified", gap=1e-4, sizes=tmp_path / "best.json")
    assert held.cost == pytest.approx(best.cost, rel=2e-4) and held.sizes == pytest.approx(best.sizes)
    assert list(held.schedule) == list(best.schedule)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"boiller": 200}', "does not size 'boiller'. Did you mean 'boiler'"),
        ('{"boiler": 150}', "boiler cannot be built at 150. Its sizes are 80, 200, or 0 for none"),
        ('{"method": "lp", "sizes": {"boiler": 900}}', "cannot be built at 900"),
        ('{"boiler": NaN}', "boiler: nan is not a size"),
        ('{"boiler": "200"}', "boiler: '200' is not a size"),
        ('{"boiler": 80, "boiler": 200}', "'boiler' is given twice"),
        ('{"status": "infeasible", "sizes": null}', "holds no sizes. Its status is infeasible"),
        ("cost 12", "not valid JSON"),
        ("[200]", "should hold the output"),
    ],
)
def test_bad_sizes_are_located(text, message, tmp_path):
    (tmp_path / "design.json").write_text(text)
    with pytest.raises(hubbench.InputError, match=f"design.json: .*{message}"):
        hubbench.solve(hubbench.build_case(sized_boiler([45], choices=[80, 200])), sizes=tmp_path / "design.json")


def test_the_answer_comes_first_and_the_steps_only_on_request():
    words = ["solve", str(PLANTS / "emissions.toml"), "--method", "lp", "--replay"]
    short, long = (CliRunner().invoke(app, words + more).stdout for more in ([], ["--verbose"]))
    assert short.startswith("The LP's cost is 1.47 % too low.") and "co2: maximum" in short
    assert "by step" not in short and "kW by step: 2: " in long and "totals\n  co2" in long


def test_an_interrupt_saves_the_schedule_and_skips_the_replay(interrupt, monkeypatch, tmp_path):
    solve_with = api.solve_with
    monkeypatch.setattr(api, "solve_with", lambda *given: (solve_with(*given), interrupt.set())[0])
    words = ["solve", "negative-price", "--replay", "--json", "--schedule", str(tmp_path / "s.csv")]
    done = CliRunner().invoke(app, words)
    record = json.loads(done.stdout)
    assert done.exit_code == 130 and record["cost"] is not None and record["regret"] is None
    assert "Interrupted. The schedule is saved" in done.stderr and (tmp_path / "s.csv").read_text().startswith("step,")


def test_a_design_may_leave_out_a_unit_that_is_rated_by_its_output():
    case = boiler_case([45])
    dear = {"input": "gas", "max_output": 50, "input_polynomial": [5, 1], "outputs": {"heat": {}}}
    case["converters"]["spare"] = dear | {"size": {"max": 100, "price": 1e3}}
    result = replayed(case)
    assert (result.replay.built_sizes, result.repaired_cost) == ({"spare": 0}, pytest.approx(TRUE_GAS))


def test_a_design_regret_is_printed_by_both_commands(tmp_path):
    # The LP's 50 is rounded up to 200. The unit of 49.99 and a little district heat are cheaper.
    case, file = tmp_path / "plant.toml", tmp_path / "lp.csv"
    definition = sized_boiler([45], choices=[49.99, 200], price=1)
    definition["inputs"]["district"] = {"carrier": "heat", "price": 10}
    case.write_text(case_text(hubbench.build_case(definition)))
    regret = (200 + TRUE_GAS) - (2 * 49.99 + 10 * (45 - 0.9 * 49.99))
    for words in (["solve", case, "--method", "lp", "--replay", "--schedule", file], ["score", case, file]):
        assert f"design regret  {regret:.0f} EUR" in CliRunner().invoke(app, list(map(str, words))).stdout


def test_a_long_plan_that_breaks_minimum_loads_is_repaired(monkeypatch):
    """The LP runs the boiler at 30, below its least load of 50. Nearest to that is 50, with 20 dumped."""
    monkeypatch.setattr("hubbench.replay.repair._MANY_STEPS", 100)
    case = boiler_case([30, 80] * 60, min_input=50, max_input=100, start_cost=3, outputs={"heat": {"efficiency": 1}})
    case["outputs"]["dump"] = {"carrier": "heat"}
    result = hubbench.solve(hubbench.build_case(case), "lp", replay=True)
    assert result.repaired_cost == pytest.approx(3 + 60 * (50 + 80), rel=1e-3) and NEAR_REPAIR in result.warnings


@pytest.mark.parametrize("failing", [1, 2, 3])
def test_a_long_repair_goes_on_to_the_next_way_when_one_fails(failing, monkeypatch):
    """The same plant. Every way finds the one nearest schedule, if only as exactly as its steps."""
    ways = (
        "planning.Planner.from_guess",
        "planning.Planner.from_greedy_steps",
        "fixing.FixAndRelax.with_other_stores_held",
    )
    for way in ways[:failing]:
        monkeypatch.setattr(f"hubbench.search.heuristics.schedules.{way}", lambda *_: None)
    monkeypatch.setattr("hubbench.replay.repair._MANY_STEPS", 100)
    case = boiler_case([30, 80] * 60, min_input=50, max_input=100, start_cost=3, outputs={"heat": {"efficiency": 1}})
    case["outputs"]["dump"] = {"carrier": "heat"}
    assert replayed(case).repaired_cost == pytest.approx(3 + 60 * (50 + 80), rel=0.1)


def test_a_repair_that_is_found_at_the_limit_is_kept(monkeypatch):
    def at_the_limit(*arguments, **keywords):
        found = repair(*arguments, **keywords)
        work.count(1e6)
        return found

    monkeypatch.setattr("hubbench.solving.replaying.repair", at_the_limit)
    result = hubbench.solve(hubbench.build_case(boiler_case([45])), "lp", replay=True, work_limit=10)
    assert result.repaired_cost == pytest.approx(replayed(boiler_case([45])).repaired_cost)


def test_with_no_time_for_the_nearest_states_the_fewest_switches_do(monkeypatch):
    monkeypatch.setattr("hubbench.replay.repair._PERSISTENCE", 0)
    result = hubbench.solve("kazarlis-10", "lp", replay=True, gap=1e-3)
    assert result.replay.broken_rules and result.reference_bound <= result.repaired_cost < 1.03 * result.reference_cost
