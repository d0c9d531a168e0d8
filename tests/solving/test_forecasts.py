"""Forecasts and the keys for the ends of a plan, against costs worked out by hand. All numbers are synthetic."""

import tomllib

import pandas as pd
import pytest

import hubbench
from hubbench.casefile.description import outline
from hubbench.casefile.writing import case_text
from hubbench.periods.typical import typical_days


def shop(demand, forecast, prices=(1, 3, 3), grid=None, **battery):
    store = {"carrier": "power", "capacity": 10, "max_charge": 10, "max_discharge": 10, "initial_level": 0}
    return {
        "units": {"price": "EUR/kWh"},
        "time": {"steps": len(prices)},
        "inputs": {"grid": {"carrier": "power", "price": list(prices)} | (grid or {})},
        "outputs": {"shop": {"carrier": "power", "demand": {"values": demand, "forecast": forecast}}},
        "storages": {"battery": store | {"final_level": "free"} | battery},
    }


def rolled(case, method="lp", rolling=2, advance=1, **options):
    result = hubbench.solve(hubbench.build_case(case), method, rolling=rolling, advance=advance, **options)
    assert result.solved, result.message
    return result


@pytest.mark.parametrize("method", ["lp", "milp", "nlp", "certified"])
@pytest.mark.parametrize(("rolling", "advance", "cost"), [(None, None, 2), (2, 1, 5), (2, 2, 2), (3, 1, 5), (3, 3, 2)])
def test_a_plan_sees_the_truth_only_in_the_hours_that_it_keeps(method, rolling, advance, cost):
    assert rolled(shop([0, 2, 0], [0, 5, 0]), method, rolling, advance).cost == pytest.approx(cost, abs=1e-5)


def test_the_closed_loop_and_a_held_design_keep_the_forecast():
    case = shop([0, 2, 0], [0, 5, 0], size={"max": 10})
    result = rolled(case, sizes={"battery": 4}, replay=True)
    assert (result.cost, result.repaired_cost, result.reference_cost) == pytest.approx((4, 4, 2), abs=1e-4)


def test_a_forecast_that_cannot_be_met_shortens_the_view():
    result = rolled(shop([0, 2, 0], [0, 50, 0], grid={"max": 6}), rolling=3)
    assert result.cost == pytest.approx(6) and "could not meet their forecast" in result.warnings[0]


def test_a_final_level_that_a_wrong_forecast_puts_out_of_reach_is_still_met_and_that_is_said():
    result = rolled(shop([0, 0, 6], 0, prices=(3, 2, 1), grid={"max": 6}, final_level=4))
    assert result.cost == pytest.approx(4 * 2 + 6) and "true series in place" in result.warnings[0]


def test_each_plan_credits_what_it_leaves_and_the_result_only_the_last():
    case = shop(1, 1, prices=(1, 1, 5, 5), initial_level=2, final_value=3)
    result = rolled(case, rolling=1)
    assert result.breakdown["purchases"] == pytest.approx(10) and result.breakdown["stored"] == pytest.approx(-24)


def test_forecasts_of_any_series_survive_the_text_and_the_files_of_a_case(tmp_path):
    case = shop([0, 2, 0], 1, availability={"values": 1, "forecast": [1, 0, 1]})
    case["inputs"]["grid"]["max"] = {"column": "limit", "scale": 2, "forecast": {"column": "expected", "scale": 2}}
    hub = hubbench.build_case(case, pd.DataFrame({"limit": [5, 5, 6], "expected": [4, 4, 4]}))
    hubbench.save_case(hub, tmp_path / "case.toml")
    for again in (hubbench.build_case(tomllib.loads(case_text(hub))), hubbench.load_case(tmp_path / "case.toml")):
        assert case_text(again) == case_text(hub) and not again.notes
        assert list(again.forecast.inputs[0].maximum) == [8] * 3 and again.storages[0].availability == 1
        assert "forecasts of grid maximum, shop demand, battery availability" in "".join(outline(again))


def test_typical_days_leave_out_what_holds_once():
    case = shop(list(range(48)), 5, prices=[1] * 48, final_value=list(range(48)))
    typical = typical_days(hubbench.build_case(case), 2)
    assert "forecast" not in (text := case_text(typical.hub)) and "final_value" not in text
    assert "final_value of 'battery'" in (notes := " ".join(typical.notes)) and "forecasts are left out" in notes


def test_a_forecast_without_the_scale_of_its_series_draws_a_warning():
    case = shop(0, 0)
    case["outputs"]["shop"]["demand"] = {"column": "load", "scale": 1000, "forecast": "expected"}
    (note,) = hubbench.build_case(case, pd.DataFrame({"load": [1] * 3, "expected": [1] * 3})).notes
    assert note.startswith("outputs.shop.demand: its forecast is read as it stands")


ENGINE = {"input": "power", "min_output": 2, "max_output": 10, "outputs": {"heat": {"efficiency": 1}}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outputs.shop.demand.forecast": [1, 2]}, "by its forecasts: outputs.shop.demand: the list has 2 values"),
        ({"outputs.shop.demand.forecast": -1}, "by its forecasts: outputs.shop.demand: -1 is negative"),
        ({"outputs.shop.demand.forecast": {"values": 1, "forecast": 2}}, "forecast: this series takes no forecast"),
        ({"outputs.shop.demand.unit": "kW"}, "unknown key 'unit' beside values"),
        ({"time.weights": {"values": 1, "forecast": 2}}, "time.weights: takes no forecast"),
        ({"converters.e": ENGINE | {"capacity_scale": [1, 0, 1]}}, r"capacity_scale: 0 is outside .* \(step 2\)"),
        ({"converters.e": ENGINE | {"initial_load": 5}}, "initial_load: the unit is off before the first step"),
        ({"converters.e": ENGINE | {"initial_load": 1, "initially_on": True}}, "initial_load: 1 is outside 2 to 10"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(hubbench.InputError, match=message):
        hubbench.load_case(hubbench.build_case(shop([0, 2, 0], [0, 5, 0])), changes)
