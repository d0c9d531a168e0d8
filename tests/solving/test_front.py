"""Fronts against closed forms and the oracle. All numbers are synthetic."""

import json
import math

import numpy as np
import pytest

import hubbench
import oracle
import plants
from hubbench.options import Options
from hubbench.report.front import FrontReport
from hubbench.search.guard import FalseBound
from hubbench.solving.front.limited import LimitedTotal
from hubbench.solving.front.points import Point
from hubbench.solving.front.sandwich import Bound, Sandwich, Schedule
from hubbench.solving.front.tracing import Tracer


def town(demand=(400,), **total):
    """The boiler's heat h takes 10 + 1.05 h + 0.0004 h² of gas at 40, and the rest comes at 90."""
    boiler = {"input": "gas", "min_output": 50, "max_output": 400, "input_polynomial": [10, 1.05, 0.0004]}
    return {
        "time": {"steps": len(demand)},
        "inputs": {"gas": {"carrier": "gas", "price": 40}, "network": {"carrier": "heat", "price": 90}},
        "outputs": {"town": {"carrier": "heat", "demand": list(demand)}},
        "converters": {"boiler": boiler | {"outputs": {"heat": {}}}},
        "totals": {"fuel": {"per": {"gas": 1}} | total},
    }


def cost_with(gas):
    heat = (math.sqrt(1.05**2 + 0.0016 * (gas - 10)) - 1.05) / 0.0008
    return (40 * gas + 90 * (400 - heat)) / 1000 if heat >= 50 else 36.0


def test_each_limit_has_its_cost_in_the_order_given_and_replaces_the_totals_own():
    found = hubbench.front(hubbench.build_case(town(max=100)), "fuel", limits=[236, 1e9, -1, 60, 300, 236])
    expected = [cost_with(236), cost_with(494), None, 36, cost_with(300), cost_with(236)]
    assert [point.cost for point in found.points] == pytest.approx(expected)
    assert [point.lower_bound for point in found.points] == pytest.approx(expected)
    assert [point.total for point in found.points] == pytest.approx([236, 494, None, 0, 300, 236], abs=1e-4)
    assert found.points[2].status == "infeasible" and "in all" not in found.points[2].message
    assert found.points[0].lp["cost"] == pytest.approx((40 * 236 + 90 * (400 - 236 / 1.235)) / 1000)
    assert found.points[0].lp["repaired_cost"] >= found.points[0].lower_bound
    assert list(found.frame()["limit"]) == [236, 1e9, -1, 60, 300, 236] and len(found.points[0].schedule) == 1


def test_points_span_the_range_and_a_limit_in_each_billing_period_stays():
    case = town((400, 400), periods=[1, 2], max=300)
    points = hubbench.front(hubbench.build_case(case), "fuel", points=3, replay=False).points
    assert [point.limit for point in points] == pytest.approx([0, 300, 600], abs=1e-3)
    assert points[-1].cost == pytest.approx(2 * cost_with(300)) and points[0].lp is None


def test_a_plant_with_no_choice_has_one_point_and_one_that_cannot_run_has_no_range():
    case = town((100,))
    del case["inputs"]["network"]
    assert [point.limit for point in hubbench.front(hubbench.build_case(case), "fuel").points] == pytest.approx([119])
    with pytest.raises(hubbench.HubbenchError, match="has no range"):
        hubbench.front(hubbench.load_case(hubbench.build_case(case), {"outputs.town.demand": 500}), "fuel")


@pytest.mark.parametrize("seed", range(6))
def test_seeded_fronts_are_the_oracles(seed):
    case = plants.random_plant(seed, sizing=seed % 2 == 1)
    case["totals"] = {"co2": {"per": {"gas": 0.2, "grid": 0.4, "backup": 0.7, "district": 0.1}, "price": 0.01}}
    for point in hubbench.front(hubbench.build_case(case), "co2", "milp", segments=2, points=3, replay=False).points:
        case["totals"]["co2"]["max"] = point.limit
        assert (point.status, point.cost) == ("optimal", pytest.approx(oracle.optimum(case, "milp", 2)[1], rel=1e-4))


def long_plant(steps=1008):
    random, hours = np.random.default_rng(0), np.arange(steps)
    case = town((250 + 150 * np.sin(hours * np.pi / 12) + random.uniform(-50, 50, steps)).tolist())
    case["inputs"]["network"] |= {"price": random.uniform(45, 120, steps).tolist(), "peak_price": 0.5}
    case["converters"]["boiler"] |= {"start_cost": 2, "min_up_hours": 2}
    case["storages"] = {"tank": {"carrier": "heat", "capacity": 200, "max_charge": 100, "max_discharge": 100}}
    return hubbench.build_case(case)


def test_a_long_front_by_prices_and_splices_agrees_with_a_solve_at_the_limit():
    tracer = Tracer(LimitedTotal.of(long_plant(), "fuel"), Options.of("certified", gap=1e-2, threads=1))
    most, least = (tracer._priced(price, 5e-3).totals["fuel"] for price in (0.015, 0.025))
    limit = (least + most) / 2
    (spliced,) = tracer.points([limit])
    assert spliced.status == "optimal" and not tracer._at_limit
    assert least < 0.99 * limit < spliced.total <= limit and spliced.schedule["gas"].sum() == pytest.approx(
        spliced.total
    )
    tracer._limited(limit)
    alone = tracer._at_limit[limit]
    assert alone._phases[0].cost == pytest.approx(spliced.cost)  # it starts from the splice
    assert spliced.lower_bound <= alone.cost and alone.lower_bound <= spliced.cost


def test_a_sentence_gives_no_more_of_a_cost_than_is_proven():
    points = [Point(10, "time_limit", 10, 120, 100, 1 / 6), Point(20, "optimal", 20, 90, 90, 0.0)]
    first, second = FrontReport(hubbench.build_case(town()), "fuel", Options.of("certified"), points).answers()
    assert "is 90.000 EUR, and within 10 it is between 100.000 and 120.000 EUR" in first and "1 to 3 EUR" in second


def test_a_bound_serves_only_the_limits_that_it_holds_for_and_a_false_one_is_caught():
    known = Sandwich(1.0, bounds=[Bound(50, "highs", up_to=10), Bound(100, "hubbench", price=4)])
    assert [known.bound(limit).at(limit) for limit in (5, 20)] == pytest.approx([80, 20])
    known.schedules.append(Schedule(cost=55, total=10, dispatch=None))
    with pytest.raises(FalseBound):
        known.bound(20)


def test_the_command_writes_its_report_in_each_format_and_keeps_names_as_text(cli, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "notes.txt").touch()
    asked = "front", "engine-sizing", "--set", "totals.'<b>=co2'.per={gas=0.2}", "--total", "<b>=co2", "--points", "2"
    assert "holds no front" in cli(*asked, "--out", "mine", code=2).stderr
    record = json.loads(cli(*asked, "--out", "f", "--figures", "png,pdf", "--json").stdout)
    assert [point["sizes"]["engine"] for point in record["points"]] == pytest.approx([0, 245.1], abs=0.1)
    assert "<b>" not in (page := (tmp_path / "f/report.html").read_text()) and "no engine instead of 245 kW" in page
    starts = {path.suffix: path.read_bytes()[:4] for path in (tmp_path / "f/figures").glob("front-size-1.*")}
    assert starts == {".svg": b"<?xm", ".png": b"\x89PNG", ".pdf": b"%PDF"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"total": "feul"}, "Did you mean 'fuel'"),
        ({"points": 1}, "points: 1 is not"),
        ({"points": 3, "limits": [1]}, "two ways"),
        ({"limits": [math.nan]}, "limits: nan"),
        ({"limits": "90,80"}, "limits: '90,80'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(hubbench.InputError, match=message):
        hubbench.front(hubbench.build_case(town()), **{"total": "fuel"} | options)
