import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import hubbench
from hubbench.cli.app import app
from hubbench.replay.inversion import other_output
from hubbench.replay.plan import Plan
from hubbench.replay.replay import follow_plan
from hubbench.replay.schedules import Schedule
from hubbench.solving.scoring import score
from hubs import boiler_case
from plants import random_plant

PLANTS = Path(__file__).parents[1] / "cases" / "plants"


def followed(case, **columns):
    hub = hubbench.build_case(case)
    frame = pd.DataFrame({name.replace("__", "."): values for name, values in columns.items()})
    return follow_plan(hub, Schedule(hub, frame, {}).plan(hub)).replay


@pytest.mark.parametrize("seed", range(12))
def test_a_schedule_that_the_checker_passed_breaks_nothing(seed):
    hub = hubbench.build_case(random_plant(seed))
    best = hubbench.solve(hub, "certified", gap=1e-2)
    if not best.solved:
        pytest.skip("this random plant has no schedule")
    bare = best.schedule.filter(regex=r"\.(in|out)\.|charge$|\.on$")
    for plan in (Plan.of(best._dispatch), Schedule(hub, bare, {}).plan(hub)):
        replay = follow_plan(hub, plan).replay
        assert (len(replay.mismatch), len(replay.level_excursions), replay.broken_rules) == (0, 0, ())


@pytest.mark.parametrize("name", ["meter-and-market", "typical-days", "engine"])
def test_scoring_a_saved_schedule_is_its_replay(name, tmp_path):
    case, file = str(PLANTS / f"{name}.toml"), str(tmp_path / "lp.csv")
    words = (["solve", case, "--method", "lp", "--replay", "--schedule", file], ["score", case, file])
    replayed, scored = (json.loads(CliRunner().invoke(app, [*w, "--json", "--gap", "1e-3"]).stdout) for w in words)
    for figure in ("imbalance", "repaired_cost", "regret"):
        assert scored[figure] == pytest.approx(replayed[figure], rel=1e-6, abs=1e-6)


def test_each_broken_rule_is_named_with_its_steps():
    unit = {"min_input": 20, "max_input": 100, "outputs": {"heat": {"efficiency": 1}}, "ramp": 30}
    unit |= {"start_ramp": 40, "stop_ramp": 50, "min_up_hours": 3, "min_down_hours": 2, "initial_hours": 1}
    case = boiler_case([0] * 8, availability=[1, 1, 1, 1, 1, 0.5, 1, 1], **unit)
    rules = followed(case, boiler__in__gas=[45, 110, 0, 10, 40, 60, 0, 0]).broken_rules
    assert {rule.rule: (rule.steps, rule.excess) for rule in rules} == {
        "minimum load": ((4,), 10),
        "maximum load": ((2,), 10),
        "availability": ((6,), 10),
        "ramp": ((2,), 35),
        "start ramp": ((1,), 5),
        "stop ramp": ((2, 6), 60),
        "minimum up time": ((3,), 1),
        "minimum down time": ((1, 4), 1),
    }


def test_nothing_carries_from_one_period_to_the_next():
    case = boiler_case([0, 90, 10, 10], max_input=100, outputs={"heat": {"efficiency": 1}}, ramp=5, min_up_hours=2)
    case["time"]["period_steps"] = 2
    assert followed(case, boiler__in__gas=[0, 90, 10, 10]).broken_rules == ()


def test_a_signed_output_under_another_heading_determines_the_load():
    frame = pd.DataFrame({"p1": [-30.0, 0, -180]})
    found = score(hubbench.build_case(boiler_case([30, 0, 180])), frame, columns={"boiler.out.heat": "-p1"})
    assert (found.imbalance, found.repaired_cost, found.regret) == pytest.approx((0, 250, 0), abs=1e-4)


def test_an_output_below_the_curve_shows_as_a_minimum_load():
    case = boiler_case([15], min_input=50, max_input=200, outputs={"heat": {"polynomial": [0, 0.5, 0.002]}})
    (rule,) = followed(case, boiler__out__heat=[15]).broken_rules
    assert (rule.rule, rule.excess) == ("minimum load", pytest.approx(25))


def test_fuel_and_one_output_determine_the_other():
    case = boiler_case([0], input_quadratic={"a": 1e-3, "b": 2e-3, "c": 1e-3, "d": 2, "e": 0.5, "f": 9},
                       region=[[20, 0], [100, 0], [80, 90], [20, 30]], outputs={"power": {}, "heat": {}})  # fmt: skip
    case["outputs"]["export"] = {"carrier": "power", "price": 1}
    (unit,) = hubbench.build_case(case).converters
    points = np.array([[30.0, 70], [10, 60]])
    for known in (0, 1):
        assert other_output(unit, known, points[known], unit.quadratic(*points)) == pytest.approx(points[1 - known])


def test_a_store_needs_only_its_net_power():
    case = boiler_case([0, 50], max_input=200, outputs={"heat": {"efficiency": 1}})
    case["storages"] = {"tank": {"carrier": "heat", "capacity": 40, "max_charge": 60, "max_discharge": 60}}
    assert followed(case, boiler__in__gas=[40, 10], tank__net=[-40, 40]).level_excursions.empty
    assert len(followed(case, boiler__in__gas=[50, 0], tank__net=[-50, 50]).level_excursions) == 1


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("gas\n1\n2\n", {}, "no column 'boiler.in.gas'.*boiler.out.heat"),
        ("boiler.in.gas\n1\n", {}, "1 rows, but case has 2 steps"),
        ("boiler.in.gas,x\n1,1\n,1\n", {}, "row 3: the cell is blank"),
        ("p\n1\n-7\n", {"boiler.in.gas": "p"}, "column 'p', row 3: boiler.in.gas cannot be negative"),
        ("p\n1\n2\n", {"boiler.in.gas": "q"}, "no column 'q'"),
        ("p\n1\n2\n", {"boiler.gas": "p"}, "Did you mean 'boiler.in.gas'"),
        ("boiler.in.gas,boiler.on\n1,1\n2,3\n", {}, "row 3: a state is 0 for off or 1"),
        ("boiler.out.heat\n10\n45\n", {}, "row 3: boiler has this flow at more than one load"),
    ],
)
def test_a_bad_schedule_is_located(text, columns, message, tmp_path):
    (tmp_path / "s.csv").write_text(text)
    hub = hubbench.build_case(boiler_case(max_input=150, outputs={"heat": {"polynomial": [0, 1, -0.005]}}))
    with pytest.raises(hubbench.InputError, match=message):
        score(hub, tmp_path / "s.csv", columns=columns)


def test_the_loop_that_an_import_gives_a_store_needs_no_column():
    case = boiler_case([10], max_input=200, outputs={"heat": {"efficiency": 1}})
    tank = {"carrier": "heat", "capacity": 40, "max_charge": 60, "max_discharge": 60, "charge_efficiency": 0.5}
    loop = {"input": "heat", "max_input": 60, "outputs": {"heat": {"efficiency": 1, "to": ["tank"]}}}
    case |= {"storages": {"tank": tank}, "converters": case["converters"] | {"loop": loop}}
    assert followed(case, boiler__in__gas=[30], tank__charge=[40], tank__discharge=[20]).imbalance == 0


def test_timestamps_must_run_in_step_and_another_start_is_noted():
    case = boiler_case() | {"time": {}}
    case["outputs"]["heat"]["demand"] = "heat"
    hub = hubbench.build_case(case, pd.DataFrame({"heat": [40, 90]}, pd.date_range("2025-01-15", periods=2, freq="h")))

    def notes(*stamps):
        return Schedule(hub, pd.DataFrame({"when": stamps, "boiler.in.gas": [50, 100]}), {}).notes

    assert notes("15 Jan 2025 00:00", "15 Jan 2025 01:00") == []
    assert "The schedule begins at 2025-01-16" in notes("2025-01-16 00:00", "2025-01-16 01:00")[-1]
    with pytest.raises(hubbench.InputError, match="the schedule, column 'when'"):
        notes("2025-01-15 00:00", "2025-01-15 02:00")


@pytest.mark.parametrize(("written", "works"), [(0.032051282, True), (0.03205, True), (0.032, True), (0.03, False)])
def test_a_size_that_is_short_by_its_rounding_is_made_up(written, works):
    pump = {
        "input": "power",
        "max_input": 1,
        "outputs": {"heat": {"efficiency": 3.12}},
        "size": {"max": 9, "price": 300},
    }
    hub = hubbench.build_case({
        "units": {"power": "MW"},
        "time": {"steps": 1},
        "inputs": {"grid": {"carrier": "power", "price": 40}},
        "outputs": {"site": {"carrier": "heat", "demand": 0.1}},
        "converters": {"pump": pump},
    })  # fmt: skip
    cost = pytest.approx(340 * 0.1 / 3.12, rel=1e-5) if works else None
    assert hubbench.score(hub, pd.DataFrame({"pump.in.power": [written], "pump.size": [written]})).repaired_cost == cost
    assert hubbench.solve(hub, "lp", sizes={"pump": written}).cost == cost
