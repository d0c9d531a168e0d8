"""A better schedule from a good one, by one store at a time and by all stores together."""

from collections.abc import Sequence

from hubbench import work
from hubbench.formulation.stores import Chain
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.schedules.fixing import converged
from hubbench.search.heuristics.schedules.holding import has_ramps
from hubbench.search.heuristics.schedules.planning import Guide, Planner
from hubbench.search.heuristics.schedules.repair import improve
from hubbench.search.heuristics.schedules.rounding import likely_commitments
from hubbench.search.proof.cost_to_go.commitments import NO_COMMITMENTS
from hubbench.search.proof.cost_to_go.state import StateSpace, commitments_as_states
from hubbench.search.proof.prices.column_generation import LagrangianDual
from hubbench.search.proof.steps.stages import Accuracy, Stages
from hubbench.search.proof.windows.stretches import Slicer, Stretch

_FRUITLESS_SHARE = 0.05
"""A round that gains less than this share of what keeps the gap open is not worth another."""

_DAY = 24
"""Steps. Longer stretches take far more nodes than they gain."""

_OVERLAP = 4
"""Steps that two such stretches share, so that each end is free in one of them."""

_DAYS_SHARE = 0.02
"""Of the gap, for those that the stretches leave open."""


def improve_in_turn(
    stages: Stages, planner: Planner, bounds: Bounds, guide: Guide, stores: Sequence[Chain | None], accuracy: Accuracy
) -> float:
    """One round through the stores. Returns what it has gained.

    A programme that holds the other stores cannot trade one against another, and a master can. Its schedule is gone on
    from even if it is a little dearer, since the next programme takes back what its averages have lost.
    """
    x, before = bounds.incumbent, bounds.cost
    commitments = NO_COMMITMENTS if has_ramps(stages) else commitments_as_states(stages)
    for store in stores:
        if x is not None and not bounds.done and len(stores) > 1:
            x = _with_states_held(stages, planner, x, accuracy)
        if x is not None and not bounds.done:
            allowed = likely_commitments(stages, commitments, guide.x, x)
            plan = planner.again(x, StateSpace(store, commitments, None), guide.multipliers, accuracy, allowed)
            x = _or_else(planner.follow(plan, store, guide.multipliers, accuracy), bounds.incumbent)
    return 0.0 if bounds.incumbent is None else before - bounds.cost


def is_worth_another(gain: float, bounds: Bounds) -> bool:
    return not bounds.done and gain > _FRUITLESS_SHARE * (bounds.cutoff - bounds.dual_bound)


def improve_by_days(slicer: Slicer, bounds: Bounds) -> None:
    """Solve a day at a time whole, between held ends. It gets as much work as has been done so far."""
    stretches = [Stretch(start, _DAY) for start in range(0, slicer.steps - _DAY, _DAY - _OVERLAP)]
    with work.allowance(bounds.work_so_far):
        improve(slicer, stretches, _DAYS_SHARE * (bounds.cost - bounds.dual_bound) / slicer.steps, bounds)


def _with_states_held(stages: Stages, planner: Planner, x: Array, accuracy: Accuracy) -> Array | None:
    """Choose all stores' levels and the peaks together. With every state held, a master loses next to nothing."""
    if not converged(dual := LagrangianDual(stages.with_states_of(x), accuracy)):
        return x
    return _or_else(planner.follow(planner.rounded(dual.solution()), None, dual.best.multipliers, accuracy), x)


def _or_else(x: Array | None, other: Array | None) -> Array | None:
    return other if x is None else x
