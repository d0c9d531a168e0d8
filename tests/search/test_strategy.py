"""Horizons that are long enough to be taken step by step, and searches that are asked to stop early."""

import numpy as np
import pytest

import hubbench
from hubbench.check import Laws, check
from hubbench.clock import Deadline
from hubbench.formulation.model import curve_model
from hubbench.search.monolithic import search
from hubbench.search.strategy import LONG_HORIZON
from hubs import boiler_case, random_case
from proofs import Stated, target

LINE = {"min_output": 5, "max_output": 120, "input_polynomial": [10, 1.1], "outputs": {"heat": {}}}


@pytest.mark.parametrize("method", ["milp", "certified"])
def test_a_long_hub_with_a_closed_form(method):
    demand = 60 + 50 * np.sin(np.arange(300))
    result = hubbench.solve(hubbench.build_case(boiler_case(demand, **LINE, start_cost=7)), method)
    assert (result.status, result.cost) == ("optimal", pytest.approx(7 + np.sum(10 + 1.1 * demand)))


@pytest.mark.parametrize(("power", "flow", "money"), [("kW", 1, 1), ("MW", 1e-3, 150)])
def test_a_long_cycle_with_a_closed_form(power, flow, money):
    """An idling loss makes it best to run at full load in every third step, whatever the units and loose limits."""
    steps = 3 * LONG_HORIZON
    boiler = {"min_output": 5 * flow, "max_output": 120 * flow, "input_polynomial": [10 * flow, 1.1]}
    case = boiler_case([40 * flow] * steps, **LINE | boiler)
    case["units"]["power"], case["inputs"]["gas"] = power, {"carrier": "gas", "price": money, "max": 1e9}
    case["storages"] = {"tank": {"carrier": "heat", "capacity": 90 * flow, "max_charge": 1e9, "max_discharge": 1e9}}
    result, optimum = hubbench.solve(hubbench.build_case(case), "certified", gap=1e-4), money * 142 * steps / 3
    assert result.status == "optimal" and result.lower_bound <= optimum * (1 + 1e-9)
    assert result.cost == pytest.approx(optimum, rel=1e-4)


def test_an_infeasible_long_hub_is_explained():
    result = hubbench.solve(hubbench.build_case(boiler_case([50] * 280 + [190] + [50] * 19)), "certified")
    assert result.status == "infeasible" and "heat short in step 281" in result.message


@pytest.mark.parametrize("method", ["milp", "certified"])
def test_a_time_limit_never_claims_an_optimum(method):
    result = hubbench.solve("district-year", method, time_limit=0.5, gap=1e-8)
    assert result.status in ("no_solution", "time_limit")
    assert (result.cost is None) == (result.status == "no_solution")


@pytest.mark.parametrize("seed", range(5))
def test_a_first_schedule_is_feasible_on_the_true_curves(seed):
    stated = Stated(random_case(seed, steps=4))
    first = search(stated.model, target(1e-6, soft_deadline=Deadline(0)))
    assert first.incumbent is not None
    stated.assert_encloses(first)


def test_a_first_schedule_of_the_papers_case_needs_no_ipopt(monkeypatch):
    monkeypatch.delattr("hubbench.backends.ipopt.solve")
    model, layout = curve_model(hubbench.load_case("huang2019"))
    first = search(model, target(1e-6, soft_deadline=Deadline(0)))
    assert check(layout.dispatch(first.incumbent), Laws("nlp", None), first.cost).faults == []
    assert first.dual_bound < 306.42407 < first.cost * (1 + 1e-5) < 1.01 * 306.424
