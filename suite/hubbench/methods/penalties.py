"""Costs that span many powers of ten, as with a price of 1e9 on unserved load.

A solver resolves prices only within about a millionth of the dearest that it sees. So costs are scaled by what is
really paid, and prices far above that are lowered to a ceiling. Flows are never negative, so lower prices give a
relaxation: its bound holds, and its solution is exact if it pays none of them. If it does pay, the ceiling rises.
"""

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
from hubbench.methods.solvers import Solver
from hubbench.search.target import Target
from hubbench.tolerances import FEASIBLE, ZERO_COST

_ORDINARY_SPAN = 1e3
"""Prices within this factor of one another are all resolved, whichever of them sets the scale."""

_CEILING = 1e5
"""Prices are lowered to this many times the dearest that is paid. No conversion chain makes up such a factor."""

_SAMPLE_STEPS = 48
"""What is ordinarily paid shows in an LP over this many steps."""

_FIRST_TRY = 0.85
"""The share of the time for a solve under a ceiling. The rest is kept in case the ceiling has to rise."""

_SAMPLE_SHARE, _REST_SHARE = 0.25, 0.5
"""Of the time that is left, for the sample and for the ordinary costs beside a paid penalty."""

_RESCALES = 2
"""The ceiling comes down at most this often. It may always rise, and ends above every price."""

_TRACE = FEASIBLE / 10
"""A flow below this share of a typical flow is a solver's noise, and is not paid for at a penalty price."""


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

    best, size, target = _under_ceilings(model, prices, cheapest, target, solver)
    if best.x is not None:
        best = _spend_the_rest_well(model, prices, best, target, solver)
    if best.status == "optimal" and best.cost - best.bound > target.tolerance(best.cost):
        unit = problem.typical_flow * layout.hub.price_factor
        warning = (
            f"The prices {prices.max() / unit:.3g} and {cheapest / unit:.3g} are too far apart for the solver to "
            "prove the gap."
        )
        best = replace(best, status="local_optimum", warnings=(*best.warnings, warning))
    return Outcome(best, size, target)


def _under_ceilings(model: Model, prices: Array, cheapest: float, target: Target, solver: Solver) -> Outcome:
    """Solve until no lowered price is paid, and what is paid is not far below the scale."""
    problem, best, bound, rescales = model.problem, Solution("no_solution"), -np.inf, _RESCALES
    paying = _sample(model, prices, cheapest, target)
    ceiling, typical_cost = _scale_of(problem, prices, cheapest, paying)
    while True:
        scaled, lowered = _under(model, prices, ceiling, typical_cost)
        target = replace(target, floor=ZERO_COST * min(typical_cost, cheapest))
        deadline = target.deadline.share(_FIRST_TRY) if lowered.any() else target.deadline
        found, size = solver(scaled, replace(target, deadline=deadline), best.x)
        bound = max(bound, found.bound)
        if found.status == "unbounded" and lowered.any():  # a lowered price may have fallen below a sale's
            ceiling, typical_cost = _CEILING * ceiling, ceiling
            continue
        if found.x is None:
            best = found if best.x is None else replace(best, status="time_limit" if deadline.passed else "optimal")
            return Outcome(replace(best, bound=bound), size, target)
        paying = np.where((prices > _ORDINARY_SPAN * cheapest) & ~_flowing(problem, found.x), 0, found.x)
        if (cost := float(problem.cost @ paying)) < best.cost:
            best = replace(found, x=paying, cost=cost)
        best, solved_at = replace(best, status=found.status, bound=bound), typical_cost
        ceiling, typical_cost = _scale_of(problem, prices, cheapest, paying)
        if not np.any(paying[lowered]):
            if not rescales or _ORDINARY_SPAN * max(typical_cost, cheapest) >= solved_at:
                return Outcome(best, size, target)
            rescales -= 1


def _scale_of(problem: Problem, prices: Array, cheapest: float, x: Array) -> tuple[float, float]:
    """The ceiling and the typical cost that suit a solution."""
    dearest = max(prices[_flowing(problem, x)].max(initial=0), cheapest)
    return _CEILING * dearest, _paid_per_step(problem, x) or cheapest


def _prices(problem: Problem) -> Array:
    """What a typical amount of each column costs or earns in one step. A fixed column has no say."""
    amount = np.where(problem.flow, problem.typical_flow, 1.0) / np.where(
        problem.column_step == SHARED, problem.steps, 1
    )
    return np.abs(problem.cost) * amount * (problem.lower < problem.upper)


def _flowing(problem: Problem, x: Array) -> Array:
    return np.abs(x) > _TRACE * np.where(problem.flow, problem.typical_flow, 1.0)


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
    seconds = target.deadline.share(_SAMPLE_SHARE).remaining
    found = solve_linear(default_backend("lp"), outline(part), Settings(0, seconds))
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
    asked = replace(target, floor=ZERO_COST * rest, deadline=target.deadline.share(_REST_SHARE), announce=False)
    found, _ = solver(replace(model, problem=held), asked, x)
    if found.x is None:
        return best
    x = np.where(dear, found.x.clip(lower, upper), found.x)
    return replace(best, x=x, cost=float(problem.cost @ x)) if problem.cost @ x < best.cost else best
