"""Limits and prices that are never reached, or are, on hubs with known optima. All data here is synthetic."""

import tomllib
from pathlib import Path

import pytest

import hubbench
from hubs import boiler_case

CASES = Path(__file__).parent / "cases"
SWITCHED = [("certified", {}), ("milp", {}), ("milp", {"reduce": False}), ("milp", {"encoding": "logarithmic"})]


def read(name):
    return tomllib.loads((CASES / f"{name}.toml").read_text())


def solve(case, method="milp", **options):
    return hubbench.solve(hubbench.build_case(case), method, **{"segments": 1} | options)


def proven(case, method="milp", **options):
    result = solve(case, method, **options)
    assert result.status == "optimal", result
    return result.cost


def unlimited_boiler(demand=(40, 90), **keys):
    """Beside a dump, so that the balances say nothing of its load."""
    case = boiler_case(demand, **{"max_input": 1e9, "start_cost": 5, "outputs": {"heat": {"efficiency": 0.5}}} | keys)
    case["outputs"]["dump"] = {"carrier": "heat"}
    return case


@pytest.mark.parametrize(("method", "options"), SWITCHED)
@pytest.mark.parametrize(
    ("name", "optimum"),
    [("unlimited-boiler", 3288.9778), ("unlimited-and-tiny-load", -2709.3926), ("unlimited-refused", 0.01)],
)
def test_unlimited_units(name, optimum, method, options):
    assert proven(read(name), method, segments=2, **options) == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(("method", "options"), SWITCHED)
def test_an_exclusive_store_with_unlimited_rates(method, options):
    optimum = 48.8282 if method == "certified" else 51.5404
    assert proven(read("unlimited-store"), method, **options) == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("price", [1e9, 1e12])
@pytest.mark.parametrize(("method", "optimum"), [("certified", 406.6492), ("milp", 406.7001), ("lp", 399.7197)])
def test_unused_penalties_leave_the_starter_case_as_it_is(method, optimum, price):
    case = read("starter")
    for carrier in ("electricity", "heat"):
        case["inputs"][f"unserved_{carrier}"] = {"carrier": carrier, "price": price}
    assert proven(case, method, segments=4) == pytest.approx(optimum, abs=5e-4)


@pytest.mark.parametrize("method", ["lp", "milp", "certified"])
def test_beside_a_paid_penalty_the_rest_is_still_spent_well(method):
    case = boiler_case((40, 130), max_input=100, outputs={"heat": {"efficiency": 0.5}})
    case["converters"]["good"] = {"input": "gas", "max_input": 75, "outputs": {"heat": {"efficiency": 0.8}}}
    case["inputs"]["unserved"] = {"carrier": "heat", "price": 1e9}
    assert proven(case, method) - 20 * 1e9 == pytest.approx(50 + 175, abs=0.01)


@pytest.mark.parametrize(("method", "options"), SWITCHED)
def test_a_prohibitive_start_cost_that_must_be_paid(method, options):
    assert proven(unlimited_boiler(start_cost=1e12), method, **options) - 1e12 == pytest.approx(260, abs=0.01)


def test_a_token_price_does_not_make_a_hub_look_unbounded():
    case = boiler_case((40,), max_input=100, outputs={"heat": {"efficiency": 0.5}})
    case["inputs"] |= {
        "district": {"carrier": "heat", "price": 3},
        "waste": {"carrier": "heat", "price": 1e-9, "max": 10},
    }
    case["outputs"]["sale"] = {"carrier": "heat", "price": 1.5}
    assert proven(case, "lp") == pytest.approx(60)


def test_a_limit_that_is_really_used_is_kept():
    case = unlimited_boiler((1,))
    case["outputs"]["dump"] |= {"price": 3, "max": 2e5}
    assert proven(case) == pytest.approx(5 + 2 * 200_001 - 3 * 200_000)


def test_a_hub_that_needs_more_than_the_first_caps_is_not_called_infeasible():
    case = unlimited_boiler((1,))
    case["inputs"]["gas"]["min"] = 5e3
    case["converters"]["other"] = case["converters"]["boiler"] | {"start_cost": 7}
    assert proven(case) == pytest.approx(5005)


def test_a_hub_that_needs_more_than_any_cap_is_not_called_infeasible():
    case = unlimited_boiler((1,), max_input=1e12)
    case["inputs"]["gas"]["min"] = 1e10
    case["converters"]["other"] = case["converters"]["boiler"] | {"start_cost": 7}
    result = solve(case)
    assert result.status == "no_solution"
    assert "1e+12" in result.message and "typical flow of 1 kW" in result.message


def test_an_infeasible_hub_with_an_unlimited_unit_is_still_explained():
    result = solve(unlimited_boiler(min_down_hours=2, initial_hours=1))
    assert result.status == "infeasible"
    assert "heat" in result.message


@pytest.mark.parametrize(("method", "options"), SWITCHED)
def test_a_flow_that_costs_nothing_is_proven_by_branching(method, options):
    case = unlimited_boiler(running_cost=1)
    case["inputs"]["gas"]["price"] = 0
    assert proven(case, method, **options) == pytest.approx(5 + 2)


def test_without_a_proof_the_two_numbers_are_named(monkeypatch):
    for name in ("_WORK", "_ROOTS"):
        monkeypatch.setattr(f"hubbench.methods.open_bound.{name}", 0)
    case = unlimited_boiler()
    case["inputs"]["gas"]["price"] = 0
    result = solve(case)
    assert (result.status, result.cost) == ("local_optimum", pytest.approx(5))
    assert result.lower_bound < 5
    assert any("boiler, 1e+09" in warning and "90 kW" in warning for warning in result.warnings)
