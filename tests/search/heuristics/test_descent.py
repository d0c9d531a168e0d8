"""Local searches for a design, against closed forms."""

import numpy as np
import pytest

import hubbench
from hubbench.formulation.model import curve_model
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.designs.descent import Descent
from hubbench.search.heuristics.designs.local_search import Designer
from hubbench.search.heuristics.designs.trials import Trials
from hubs import boiler_case
from proofs import Stated, target


def boilers(count, demand):
    """They burn 1.2 times their heat and a tenth of their size, and run down to half of it."""
    size = {"min": 10, "max": 300, "price": 0.4, "fixed_cost": 5}
    rows = [[0, 0.1], [0, 1.2]]
    unit = {"min_output": 50, "max_output": 100, "input_size_polynomial": rows, "outputs": {"heat": {}}, "size": size}
    return Stated(boiler_case(demand, count=count, **unit), None).model


def test_a_descent_with_units_that_are_off_in_some_steps():
    """The load of 20 needs the small unit alone. That of 100 is served by the large one, or at best by both."""
    bounds = Bounds(model := boilers(2, [20, 100]), target(1e-6))
    Descent(bounds).from_design({"boiler_1": 80, "boiler_2": 25})
    large, small = model.sizes_in(bounds.incumbent).values()
    assert model.violation(bounds.incumbent) <= 1e-8 and small == pytest.approx(20, rel=1e-4) and 79.9 < large < 100.1
    assert bounds.cost == pytest.approx(1.2 * 120 + 0.1 * 120 + 0.4 * (large + 20) + 10, rel=1e-6)


def test_a_descent_from_a_design_that_falls_short():
    bounds = Bounds(model := boilers(1, [70, 100]), target(1e-6))
    Descent(bounds).from_design({"boiler_1": 20})
    assert model.sizes_in(bounds.incumbent) == pytest.approx({"boiler_1": 100}, rel=1e-4)


def test_units_that_are_not_worth_their_fixed_cost_are_dropped():
    bounds = Bounds(model := boilers(6, [90, 100]), target(1e-6))
    relaxed = np.zeros(len(model.problem.cost))
    for columns in model.design.columns.values():
        relaxed[columns.size] = 100 / 6
    Designer(bounds, Trials(bounds, None)).from_root(model, relaxed, 0.0)
    assert list(model.sizes_in(bounds.incumbent).values()) == pytest.approx([100, 0, 0, 0, 0, 0], rel=1e-4)


@pytest.mark.parametrize("fixed_cost", [0, 5])
def test_a_unit_of_size_zero_pays_for_no_start(fixed_cost):
    """A solver may leave it built and switch it on, in a schedule that is not yet the best."""
    size = {"max": 100, "price": 1, "fixed_cost": fixed_cost}
    case = boiler_case([0, 0], max_input=100, outputs={"heat": {"efficiency": 1}}, start_cost=2, size=size)
    model, layout = curve_model(hubbench.build_case(case))
    x = 1.0 * ~model.problem.flow
    assert (model.problem.cost @ x, model.problem.cost @ layout.tidy(x)) == (4 + fixed_cost, 0)
