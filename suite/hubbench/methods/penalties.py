"""Costs that span many powers of ten, as with a price of 1e9 on unserved load.

A solver resolves prices only within about a millionth of the dearest that it sees. So costs are scaled by what is
really paid, and prices far above that are lowered to a ceiling. Flows are never negative, so lower prices give a
relaxation: its bound holds, and its solution is exact if it pays none of them. If it does pay, the ceiling rises.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hubbench.backends.inventory import default_backend
from hubbench.backends.linear import solve_linear
from hubbench.backends.solution import Settings, Solution
from hubbench.formulation.layout import Layout
from hubbench.formulation.model import Model
from hubbench.formulation.outline import outline
from hubbench.formulation.problem import SHARED, Problem, Size
from hubbench.hub import Array
from hubbench.search.target import Target
from hubbench.tolerances import FEASIBLE, ZERO_COST

Solver = Callable[[Model, Target, Array | None], tuple[Solution, Size | None]]
"""Solves a model to a target, perhaps from a feasible start."""

_ORDINARY_SPAN = 1e3
"""Prices within this factor of one another are all resolved, whichever of them sets the scale."""

_CEILING = 1e5
"""Prices are lowered to this many times the dearest that is paid. No conversion chain makes up such a factor."""

_SAMPLE_STEPS = 48
"""What is ordinarily paid shows in an LP over this many steps."""

_FIRST_TRY = 0.85
"""The share of the time for a solve under a ceiling. The rest is kept in case the ceiling has to rise."""


class Outcome(NamedTuple):
    """`target` has the floor that the solution's gap is measured against."""

    solution: Solution
    size: Size | None
    target: Target


def solve_at_paid_scale(model: Model, layout: Layout, target: Target, solver: Solver) -> Outcome:
    problem = model.problem
    prices = _prices(problem)
    by_branch = prices[layout.columns].max(axis=1)
    cheapest = by_branch[by_branch > 0].min(initial=prices.max(initial=0))
    if prices.max(initial=0) <= _ORDINARY_SPAN * cheapest:
        target = replace(target, floor=ZERO_COST * problem.typical_cost)
        return Outcome(*solver(model, target, None), target)

    paying, best, bound = _sample(model, prices, cheapest, target), None, -np.inf
    while True:
        ceiling = _CEILING * max(prices[_flowing(problem, paying)].max(initial=0), cheapest)
        scaled, lowered = _under(model, prices, ceiling, _paid_per_step(problem, paying) or cheapest)
        target = replace(target, floor=ZERO_COST * min(scaled.problem.typical_cost, cheapest))
        deadline = target.deadline.share(_FIRST_TRY) if lowered.any() else target.deadline
        found, size = solver(scaled, replace(target, deadline=deadline), None if best is None else best.x)
        bound = max(bound, found.bound)
        if found.x is None:
            return Outcome(found if best is None else replace(best, status="time_limit", bound=bound), size, target)
        paying = np.where((prices > _ORDINARY_SPAN * cheapest) & ~_flowing(problem, found.x), 0, found.x)
        if best is None or problem.cost @ paying < best.cost:
            best = replace(found, x=paying, cost=float(problem.cost @ paying))
        # The scale is right once nothing lowered is paid, and what is paid is not far below the scale.
        rescale = _ORDINARY_SPAN * max(_paid_per_step(problem, paying), cheapest) < scaled.problem.typical_cost
        if not (rescale or np.any(paying[lowered])):
            break
    best = _spend_the_rest_well(model, prices, replace(best, status=found.status, bound=bound), target, solver)
    if best.status == "optimal" and best.cost - bound > target.tolerance(best.cost):
        dearest, least = (
            price / (problem.typical_flow * layout.hub.price_factor) for price in (prices.max(), cheapest)
        )
        warning = f"The prices {dearest:.3g} and {least:.3g} are too far apart for the solver to prove the gap."
        best = replace(best, status="local_optimum", warnings=(*best.warnings, warning))
    return Outcome(best, size, target)


def _prices(problem: Problem) -> Array:
    """What a typical amount of each column costs or earns in one step. A fixed column has no say."""
    amount = np.where(problem.flow, problem.typical_flow, 1.0) / np.where(
        problem.column_step == SHARED, problem.steps, 1
    )
    return np.abs(problem.cost) * amount * (problem.lower < problem.upper)


def _flowing(problem: Problem, x: Array) -> Array:
    return np.abs(x) > FEASIBLE / 10 * np.where(problem.flow, problem.typical_flow, 1.0)


def _paid_per_step(problem: Problem, x: Array) -> float:
    """The money turned over, in the steps in which any is."""
    paid = np.abs(problem.cost * x) * _flowing(problem, x) * (problem.lower < problem.upper)
    return float(paid.sum()) / max(len(np.unique(problem.column_step[paid > 0])), 1)


def _under(model: Model, prices: Array, ceiling: float, typical_cost: float) -> tuple[Model, Array]:
    """The model with its prices at most at the ceiling, and which columns that changes."""
    problem = model.problem
    lowered = (prices > ceiling) & (problem.cost > 0) & (problem.lower >= 0)
    cost = problem.cost * np.where(lowered, ceiling / np.where(lowered, prices, 1), 1)
    return replace(model, problem=replace(problem, cost=cost, typical_cost=typical_cost)), lowered


def _sample(model: Model, prices: Array, cheapest: float, target: Target) -> Array:
    """A rough idea of what flows, from a loose LP over the first steps."""
    problem, x = model.problem, np.zeros(len(prices))
    early = problem.column_step < _SAMPLE_STEPS
    rows = np.flatnonzero(abs(problem.matrix) @ ~early == 0)
    part = _under(model, prices, _CEILING * cheapest, cheapest)[0].part(np.flatnonzero(early), rows)
    found = solve_linear(default_backend("lp"), outline(part), Settings(0, target.deadline.share(1 / 4).remaining))
    if found.x is not None:
        x[early] = found.x[: early.sum()]
    return x


def _spend_the_rest_well(model: Model, prices: Array, best: Solution, target: Target, solver: Solver) -> Solution:
    """A penalty that is paid can hide all other costs within the gap. Hold it, and solve for those alone."""
    problem, x = model.problem, best.x
    assert x is not None
    dear = prices > prices[_flowing(problem, x)].max(initial=0) / _ORDINARY_SPAN
    rest = _paid_per_step(problem, x * ~dear)
    if not 0 < _ORDINARY_SPAN * rest < _paid_per_step(problem, x * dear) or target.deadline.passed:
        return best
    lower = np.where(dear & (problem.cost < 0), x, problem.lower)
    upper = np.where(dear & (problem.cost > 0), np.maximum(x, lower), problem.upper)
    held = replace(problem, cost=problem.cost * ~dear, lower=lower, upper=upper, typical_cost=rest)
    asked = replace(target, floor=ZERO_COST * rest, deadline=target.deadline.share(1 / 2), announce=False)
    found, _ = solver(replace(model, problem=held), asked, x)
    if found.x is None:
        return best
    x = np.where(dear, found.x.clip(lower, upper), found.x)
    return replace(best, x=x, cost=float(problem.cost @ x)) if problem.cost @ x < best.cost else best
