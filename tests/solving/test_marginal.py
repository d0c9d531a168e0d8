"""Marginal costs against closed forms, and against the difference that one more unit makes to a whole solve."""

from copy import deepcopy

import numpy as np
import pytest

import hubbench
import plants

BOILER = {"input": "gas", "min_output": 50, "max_output": 400, "input_polynomial": [10, 1.05, 0.0004]}


def heating(demand, **sections):
    return {
        "time": {"steps": len(demand)},
        "inputs": {"gas": {"carrier": "gas", "price": 40}, "network": {"carrier": "heat", "price": 90}},
        "outputs": {"town": {"carrier": "heat", "demand": demand}},
        "converters": {"boiler": BOILER | {"outputs": {"heat": {}}}},
    } | sections


def solved(case, method="certified", **options):
    result = hubbench.solve(hubbench.build_case(case), method, **{"gap": 1e-9} | options)
    assert result.solved, result.message
    return result


def prices(case, method="certified", **options):
    return solved(case, method, marginal=True, **options).marginal_costs


@pytest.mark.parametrize("method", ["certified", "nlp"])
def test_it_is_the_slope_of_the_curve_until_the_unit_is_just_full_or_off(method):
    slope = 40 * (1.05 + 0.0008 * np.array([100, 300, 50]))
    assert prices(heating([100, 300, 50, 400, 450, 0]), method)["town"] == pytest.approx([*slope, 90, 90, 90])


@pytest.mark.parametrize("bend", [0.0004, -0.0004])
def test_at_a_breakpoint_it_is_the_slope_of_the_next_segment_whichever_way_the_curve_bends(bend):
    case = heating([225, 224])
    case["converters"]["boiler"]["input_polynomial"] = [10, 1.05, bend]
    expected = [40 * (1.05 + bend * (225 + 400)), 40 * (1.05 + bend * (50 + 225))]
    assert prices(case, "milp", segments=2)["town"] == pytest.approx(expected)


def test_each_step_at_a_flat_peak_would_pay_all_of_the_charge():
    grid = {"grid": {"carrier": "heat", "price": 100, "peak_price": 9}}
    case = heating([70, 70, 20, 70], inputs=grid, converters={})
    assert prices(case, "lp")["town"] == pytest.approx([9100, 9100, 100, 9100])


def test_there_is_no_price_where_no_more_can_be_supplied_or_a_step_has_no_weight():
    case = heating([400, 0, 100, 100], time={"steps": 4, "weights": [1, 1, 0, 30], "step_hours": 0.25})
    del case["inputs"]["network"]
    assert prices(case)["town"] == [None, None, None, pytest.approx(45.2)]


def test_limits_of_1e9_a_penalty_and_megawatts_change_nothing():
    case = heating([0.1, 0.0], units={"power": "MW", "price": "JPY/kWh"})
    case["inputs"] = {"gas": {"carrier": "gas", "price": 6, "max": 1e9}, "unserved": {"carrier": "heat", "price": 1e7}}
    case["converters"]["boiler"] |= {"min_output": 0.05, "max_output": 1e9, "input_polynomial": [0.01, 1.1]}
    assert prices(case)["town"] == pytest.approx([6.6, 1e7])


def test_a_limit_saves_what_it_displaces_and_nothing_if_it_is_only_just_reached():
    def saving(most, name="fuel"):
        return prices(heating([400], totals={name: {"per": {"gas": 1}, "max": most}}))

    assert saving(236)["fuel"] == pytest.approx((90 / (1.05 + 0.0008 * 200) - 40) / 1000)
    assert saving(494)["fuel"] == pytest.approx(0, abs=1e-12) == saving(1e9)["fuel"]
    assert saving(236, "town").keys() == {"town", "totals.town"}


def test_rolling_plans_have_none():
    with pytest.raises(hubbench.InputError, match="marginal: not with rolling"):
        solved(heating([100, 200]), rolling=1, marginal=True)


def seeded(seed):
    """Odd seeds have round demands, which put many units just at a limit."""
    case = plants.with_weather_and_ends(plants.random_plant(seed, sizing=seed % 5 == 4), seed)
    case = plants.with_rules(case, seed) if seed % 4 == 1 else case
    case = plants.with_bill(case, seed) if seed % 3 == 2 else case
    for sink in (sink for sink in case["outputs"].values() if "demand" in sink and seed % 2):
        sink["demand"] = (np.round(np.array(sink["demand"]) / 80) * 80).tolist()
    return case


def differences(seed, method, more=1e-2):
    """Each marginal cost with its forward difference, where that keeps the states."""
    case, options = seeded(seed), {"segments": 3} if method == "milp" else {}
    if any("size" in part for kind in ("inputs", "converters", "storages") for part in case[kind].values()):
        options["sizes"] = solved(case, "milp", segments=2, gap=1e-2).sizes
    base = solved(case, method, marginal=True, **options)
    states = [name for name in base.schedule if name.endswith(".on") and method != "lp"]
    for name, found in base.marginal_costs.items():
        for step, price in enumerate(found) if isinstance(found, list) else [(None, found)]:
            other, unit = deepcopy(case), -1
            if step is None:
                total = other["totals"][name]
                total |= {"max": total.get("max", np.inf) + more, "min": total.get("min", -np.inf) - more}
            else:
                other["outputs"][name]["demand"][step] += more
                unit = case["time"]["step_hours"] * case["time"]["weights"][step] / 1000
            moved = solved(other, method, **options)
            if moved.schedule[states].equals(base.schedule[states]):
                yield price, (moved.cost - base.cost) / more / unit


@pytest.mark.parametrize(("method", "seeds"), [("lp", range(12)), ("milp", range(4)), ("certified", (0, 3))])
def test_they_are_the_forward_differences_of_seeded_plants(method, seeds):
    found, expected = np.transpose([pair for seed in seeds for pair in differences(seed, method)])
    assert len(found) > 4 * len(seeds)
    assert found == pytest.approx(expected, rel=2e-3, abs=0.02)
