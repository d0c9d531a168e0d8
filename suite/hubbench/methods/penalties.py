"""Costs that span many powers of ten, as with a price of 1e9 on unserved load.

A solver resolves prices only within about a millionth of the dearest that it sees. So costs are scaled by what is
really paid, and prices far above that are lowered to a ceiling. Flows are never negative, so lower prices give a
relaxation: its bound holds, and its solution is exact if it pays none of them. If it does pay, the ceiling rises.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hubbench import work
from hubbench.backends.inventory import default_backend
from hubbench.backends.linear import solve_linear
from hubbench.backends.solution import Settings, Solution
from hubbench.formulation.layout import Layout
from hubbench.formulation.model import Model
from hubbench.formulation.problem import SHARED, Problem, Size
from hubbench.hub import Array
from hubbench.methods.solvers import Solver
from hubbench.relaxation.lenient import lenient_lp
from hubbench.search.target import Target
from hubbench.tolerances import FEASIBLE, ZERO_COST

_ORDINARY_SPAN = 1e3
"""Prices within this factor of one another are all resolved, whichever of them sets the scale."""

_CEILING = 1e5
"""Prices are lowered to this many times the dearest that is paid. No conversion chain makes up such a factor."""

_LOW_CEILING = 30.0
"""The same for a second try at the proof. It may be too low, and then only gives a weak bound."""

_UNRESOLVED = 1e-8
"""That try leaves out prices below this share of a typical step's cost. Solvers' duals are hardly finer."""

_SAMPLE_STEPS = 48
"""What is ordinarily paid shows in an LP over this many steps."""

_REST_WORK = 30.0
"""For the ordinary costs beside a paid penalty. No proof rests on them."""

_RESCALES = 2
"""The ceiling comes down at most this often. It may always rise, and ends above every price."""

_TRACE = FEASIBLE / 10
"""A flow below this share of a typical flow is a solver's noise, and is not paid for at a penalty price."""


class Outcome(NamedTuple):
    """`target` has the floor that the solution's gap is measured against."""

    solution: Solution
    size: Size | None
    target: Target


def solve_at_paid_scale(
    model: Model, layout: Layout, target: Target, solver: Solver, *, bound_only: bool = False
) -> Outcome:
    """Solve a model with its costs scaled to the prices that are paid.

    With `bound_only`, no work goes into costs that are too small to show in the gap.
    """
    problem = model.problem
    prices = _prices(problem)
    by_branch = prices[layout.columns].max(axis=1)
    cheapest = by_branch[by_branch > 0].min(initial=prices.max(initial=0))
    if prices.max(initial=0) <= _ORDINARY_SPAN * cheapest:
        target = replace(target, floor=ZERO_COST * problem.typical_cost)
        return Outcome(*solver(model, target, None), target)

    best, size, target = _under_ceilings(model, prices, cheapest, target, solver)
    if best.x is None or bound_only:
        return Outcome(best, size, target)
    best = _spend_the_rest_well(model, prices, best, target, solver)
    if _falls_short(best, target):
        best = _at_nearer_prices(model, prices, cheapest, best, target, solver)
    if _falls_short(best, target):
        unit = problem.typical_flow * layout.hub.price_factor
        warning = (
            f"The prices {prices.max() / unit:.3g} and {cheapest / unit:.3g} are too far apart for the solver to "
            "prove the gap."
        )
        best = replace(best, status="local_optimum", warnings=(*best.warnings, warning))
    return Outcome(best, size, target)


def cost_up_to(problem: Problem, flow_price: float) -> Array:
    """The costs, with none dearer or more rewarding than a flow at this price."""
    prices, ceiling = _prices(problem), flow_price * problem.typical_flow
    return problem.cost * (ceiling / np.maximum(prices, ceiling))


def dearest_paid(problem: Problem, x: Array) -> float:
    """The most that x pays or earns for a typical amount of one column in one step."""
    return float(_prices(problem)[_flowing(problem, x)].max(initial=0))


def typical_cost_of(problem: Problem) -> float:
    """A typical cost for a problem whose costs have been replaced."""
    prices = _prices(problem)
    return float(np.median(prices[prices > 0])) if prices.any() else problem.typical_cost


def _falls_short(found: Solution, target: Target) -> bool:
    return found.status == "optimal" and found.cost - found.bound > target.tolerance(found.cost)


def _under_ceilings(model: Model, prices: Array, cheapest: float, target: Target, solver: Solver) -> Outcome:
    """Solve until no lowered price is paid, and what is paid is not far below the scale."""
    problem, best, rescales = model.problem, Solution("no_solution"), _RESCALES
    ceiling, typical_cost = _scale_of(problem, prices, cheapest, _sample(model, prices, cheapest))
    while True:
        scaled, lowered = _under(model, prices, ceiling, typical_cost)
        target = replace(target, floor=ZERO_COST * min(typical_cost, cheapest))
        found, size = solver(scaled, target, best.x)
        if found.status == "unbounded" and lowered.any():  # a lowered price may have fallen below a sale's
            ceiling, typical_cost = _CEILING * ceiling, ceiling
            continue
        if found.x is None:
            if best.x is None:
                return Outcome(found, size, target)
            return Outcome(replace(best, status="stopped" if work.is_spent() else "optimal"), size, target)
        paying, solved_at = _without_traces(problem, prices, cheapest, found.x), typical_cost
        ceiling, typical_cost = _scale_of(problem, prices, cheapest, paying)
        # At too coarse a scale, the prices that matter are below the solver's tolerance and its bound is worthless.
        coarse = _ORDINARY_SPAN * max(typical_cost, cheapest) < solved_at
        best = _merged(problem, best, replace(found, x=paying, bound=-np.inf if coarse else found.bound))
        if not np.any(paying[lowered]):
            if not (coarse and rescales):
                return Outcome(best, size, target)
            rescales -= 1


def _at_nearer_prices(
    model: Model, prices: Array, cheapest: float, best: Solution, target: Target, solver: Solver
) -> Solution:
    """A relaxation with prices nearer together: the dearest lower still, and those too small to resolve dropped.

    Noise on an unused flow times a lowered price can keep a gap open, as can an unresolved price times a wide limit.
    """
    assert best.x is not None
    problem = model.problem
    ceiling, typical_cost = _scale_of(problem, prices, cheapest, best.x)
    scaled, lowered = _under(model, prices, ceiling / _CEILING * _LOW_CEILING, typical_cost)
    dropped = (prices < _UNRESOLVED * typical_cost) & (problem.cost > 0) & (problem.lower >= 0)
    if not (lowered.any() or dropped.any()) or work.is_spent():
        return best
    found, _ = solver(scaled.with_cost(scaled.problem.cost * ~dropped), replace(target, announce=False), best.x)
    if found.x is None:
        return best
    x = _without_traces(problem, prices, cheapest, found.x)
    return _merged(problem, best, replace(found, x=x, status=best.status))


def _merged(problem: Problem, best: Solution, found: Solution) -> Solution:
    """The schedule that is cheaper at the true prices, the higher bound, and the later status."""
    assert found.x is not None
    cost = float(problem.cost @ found.x)
    cheaper = replace(found, cost=cost) if cost < best.cost else best
    proven = max(best, found, key=lambda each: each.bound)
    return replace(cheaper, status=found.status, bound=proven.bound, rests_on=proven.rests_on)


def _without_traces(problem: Problem, prices: Array, cheapest: float, x: Array) -> Array:
    """Noise on either side of zero would cost or earn real money at a penalty price."""
    clean = np.clip(x * _flowing(problem, np.clip(x, problem.lower, problem.upper)), problem.lower, problem.upper)
    return np.where(prices > _ORDINARY_SPAN * cheapest, clean, x)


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


def _sample(model: Model, prices: Array, cheapest: float) -> Array:
    """A rough idea of what flows, from a loose LP over the first steps."""
    problem, x = model.problem, np.zeros(len(prices))
    early = problem.column_step < _SAMPLE_STEPS
    rows = np.flatnonzero(abs(problem.matrix) @ ~early == 0)
    # Purchases that were lowered below a sale's price would be made only to be sold.
    ceiling = max(_CEILING * cheapest, _LOW_CEILING * prices[problem.cost < 0].max(initial=0))
    while True:
        scaled, lowered = _under(model, prices, ceiling, ceiling / _CEILING)
        part = lenient_lp(scaled.part(np.flatnonzero(early), rows))
        found = solve_linear(default_backend("lp"), part, Settings(0))
        if found.x is None:
            return x
        x[early] = found.x[: early.sum()]
        if not np.any(lowered & _flowing(problem, x)):
            return x
        ceiling *= _ORDINARY_SPAN  # above a token price, even the ordinary ones may have been lowered


def _spend_the_rest_well(model: Model, prices: Array, best: Solution, target: Target, solver: Solver) -> Solution:
    """A penalty that is paid can hide all other costs within the gap. Hold it, and solve for those alone."""
    problem, x = model.problem, best.x
    assert x is not None
    dear = prices > prices[_flowing(problem, x)].max(initial=0) / _ORDINARY_SPAN
    rest = _paid_per_step(problem, x * ~dear)
    if not 0 < _ORDINARY_SPAN * rest < _paid_per_step(problem, x * dear) or work.is_spent():
        return best
    lower = np.where(dear & (problem.cost < 0), x, problem.lower)
    upper = np.where(dear & (problem.cost > 0), np.maximum(x, lower), problem.upper)
    held = replace(problem, cost=problem.cost * ~dear, lower=lower, upper=upper, typical_cost=rest)
    asked = replace(target, floor=ZERO_COST * rest, announce=False)
    with work.attempt(_REST_WORK):
        found, _ = solver(replace(model, problem=held), asked, x)
    if found.x is None:
        return best
    x = np.where(dear, found.x.clip(lower, upper), found.x)
    return replace(best, x=x, cost=float(problem.cost @ x)) if problem.cost @ x < best.cost else best
