"""Long horizons in windows, against the same model solved whole."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hubbench
from hubbench.check import Laws, check
from hubbench.formulation.model import curve_model
from hubbench.methods.recipes import segmented_curves
from hubbench.search.goal import Goal
from hubbench.search.whole import search
from hubbench.search.windows import solve_in_windows
from hubs import boiler_case, random_hub


@settings(max_examples=14)
@given(st.integers(0, 10**6), st.sampled_from([None, 3, 3]), st.sampled_from([0.05, 1e-3]), st.integers(1, 2))
def test_windowed_bounds_enclose_the_optimum(seed, segments, gap, threads):
    hub = random_hub(seed, steps=16 if segments else 12)
    model, layout = curve_model(hub, segments and segmented_curves(hub, segments, None, False))
    whole = search(model, Goal(1e-5 if segments else 1e-3, 1, math.inf))
    goal = Goal(gap, 1, math.inf)
    split = solve_in_windows(model, goal, 3, threads)
    assert split.meets(goal)
    assert split.bound <= whole.cost + 1e-5 and whole.bound <= split.cost + 1e-5
    assert check(layout.dispatch(split.x), Laws("milp" if segments else "nlp", segments), split.cost).faults == []


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_a_rough_schedule_is_feasible_on_the_true_curves(seed):
    model, layout = curve_model(random_hub(seed, steps=6), None)
    rough = search(model, Goal(1e-6, 1, math.inf, patience=0, rough=True))
    assert check(layout.dispatch(rough.x), Laws("nlp", None), rough.cost).faults == []
    assert search(model, Goal(1e-3, 1, math.inf)).bound <= rough.cost + 1e-5


def test_a_rough_schedule_of_the_papers_case_needs_no_ipopt(monkeypatch):
    monkeypatch.delattr("hubbench.backends.ipopt.solve")
    model, layout = curve_model(hubbench.load_case("huang2019"), None)
    rough = search(model, Goal(1e-6, 1, math.inf, patience=0, rough=True))
    assert check(layout.dispatch(rough.x), Laws("nlp", None), rough.cost).faults == []
    assert rough.bound < 306.424 < rough.cost * (1 + 1e-5) < 1.01 * 306.424


@pytest.mark.parametrize("method", ["milp", "certified"])
def test_a_long_hub_with_a_closed_form(method):
    demand = 60 + 50 * np.sin(np.arange(300))
    case = boiler_case(demand, min_output=5, max_output=120, input_polynomial=[10, 1.1], start_cost=7)
    case["converters"]["boiler"]["outputs"] = {"heat": {}}
    result = hubbench.solve(hubbench.build_case(case), method)
    assert (result.status, result.cost) == ("optimal", pytest.approx(7 + np.sum(10 + 1.1 * demand)))


def test_an_infeasible_long_hub_is_explained():
    result = hubbench.solve(hubbench.build_case(boiler_case([50] * 280 + [190] + [50] * 19)), "certified")
    assert result.status == "infeasible" and "heat short in step 281" in result.message


@pytest.mark.parametrize("method", ["milp", "certified"])
def test_a_time_limit_never_claims_an_optimum(method):
    result = hubbench.solve("district-year", method, time_limit=1)
    assert result.status in ("no_solution", "time_limit")
    assert (result.cost is None) == (result.status == "no_solution")
