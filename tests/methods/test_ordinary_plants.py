"""Plants as data sheets and tariffs describe them. All data here is synthetic."""

from pathlib import Path

import pytest

import hubbench
from hubs import boiler_case

CASES = Path(__file__).parent / "cases"


def solve(name, method, **options):
    return hubbench.solve(hubbench.load_case(CASES / f"{name}.toml"), method, **options)


def test_a_flat_top_certifies_at_that_very_output():
    result = solve("flat-top", "certified")
    assert (result.status, result.cost) == ("optimal", pytest.approx(2000, abs=0.2))


@pytest.mark.parametrize(("step_hours", "steps"), [(0.3333, 3), (0.0833, 12)])
def test_a_rounded_step_does_not_lengthen_a_minimum_time(step_hours, steps):
    unit = {"min_input": 100, "max_input": 300, "min_up_hours": 1, "outputs": {"heat": {"efficiency": 0.5}}}
    case = boiler_case([100] * steps + [0, 0], **unit)
    case["time"]["step_hours"] = step_hours
    assert hubbench.solve(hubbench.build_case(case), "certified").cost == pytest.approx(200 * steps * step_hours)


@pytest.mark.parametrize(("method", "optimum"), [("certified", 406.6492), ("milp", 406.7001), ("lp", 399.7197)])
def test_a_lossless_store_does_not_charge_and_discharge_at_once(method, optimum):
    result = solve("starter", method, segments=4)
    assert (result.cost, result.warnings) == (pytest.approx(optimum, abs=5e-4), ())


def test_nothing_is_bought_and_sold_at_one_price():
    case = {
        "time": {"steps": 2},
        "inputs": {"grid": {"carrier": "power", "price": 50, "max": 100}},
        "outputs": {
            "load": {"carrier": "power", "demand": 10},
            "feed_in": {"carrier": "power", "price": 50, "max": 80},
        },
    }
    result = hubbench.solve(hubbench.build_case(case), "lp")
    assert result.warnings == ()
    assert result.breakdown["sales"] == 0


def test_reselling_that_pays_is_kept_and_named():
    result = solve("buy-and-sell", "lp")
    assert result.cost == pytest.approx(-40)
    assert any("grid" in warning and "feed_in" in warning for warning in result.warnings)


def test_burning_power_in_a_store_that_pays_is_kept_and_named():
    store = {"carrier": "power", "capacity": 50, "max_charge": 10, "max_discharge": 10, "charge_efficiency": 0.5}
    case = {
        "units": {"price": "EUR/kWh"},
        "time": {"steps": 1},
        "inputs": {"grid": {"carrier": "power", "price": -1}},
        "outputs": {"load": {"carrier": "power", "demand": 20}},
        "storages": {"battery": store},
    }
    result = hubbench.solve(hubbench.build_case(case), "lp")
    assert result.cost == pytest.approx(-25)
    assert any("battery charges and discharges" in warning for warning in result.warnings)


@pytest.mark.parametrize(("efficiency", "warned"), [(95, True), (4, False)])
def test_an_efficiency_in_percent_draws_a_warning(efficiency, warned):
    case = boiler_case(max_input=200, outputs={"heat": {"efficiency": efficiency}})
    warnings = hubbench.solve(hubbench.build_case(case), "lp").warnings
    assert any("boiler" in warning and str(efficiency) in warning for warning in warnings) == warned


def test_a_time_limit_of_1e30_means_none():
    pytest.importorskip("pyscipopt")
    result = hubbench.solve(hubbench.build_case(boiler_case()), "milp", segments=2, backend="scip", time_limit=1e30)
    assert result.status == "optimal"
