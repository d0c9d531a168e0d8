"""Narrow each billing period's peak, plan under the best caps, and then improve the schedule and the bound in turn."""

from itertools import count

import numpy as np

from hubbench.formulation.tariffs import Peaks
from hubbench.search.bounds import Bounds
from hubbench.search.drivers.billing_periods import BillingPeriods
from hubbench.search.drivers.by_prices import ByPrices
from hubbench.search.heuristics.schedules.fixing import FixAndRelax
from hubbench.search.heuristics.schedules.improving import improve_by_days, improve_in_turn, is_worth_another
from hubbench.search.heuristics.schedules.planning import Planner
from hubbench.search.proof.cost_to_go.state import commitments_as_states
from hubbench.search.proof.steps.stages import Accuracy, Stages
from hubbench.search.proof.windows.stretches import Slicer

_FIRST_SHARE = 0.6
"""Of the tolerance, for the first round. That leaves enough to the schedule, so that it is often the only one."""

_FIRST_GAP = 3e-3
"""The first round is no finer than this, so that a good schedule comes early."""

_PLAN_SHARE = 0.04
"""Of a round's tolerance, for the steps' gaps in its plans. Those pass through several masters and programmes."""

_PLAN_GAPS = 1e-5, 3e-4
"""The finest and the coarsest step gap of a plan."""

_BY_DAYS = 2
"""After so many rounds, the stores in turn have little more to give, and whole days are solved."""

_LEAST_SHARE = 1 / 16
"""A round whose tolerance is less than this share of the gap cannot close it."""


def by_peaks(slicer: Slicer, stages: Stages, peaks: Peaks, prices: ByPrices, planner: Planner, bounds: Bounds) -> None:
    """Each round has half the tolerance of the one before. From the second on, its programmes may carry a store."""
    if (dual := prices.rough_dual()) is None:
        return
    periods, stores = BillingPeriods(slicer, peaks, prices.hints, bounds), prices.stores
    tolerance = max(_FIRST_SHARE * bounds.target.tolerance(dual.best.bound), _FIRST_GAP * abs(dual.best.bound))
    periods.narrow(tolerance, with_a_store=False)
    accuracy, fleets = _for_plans(stages, tolerance), commitments_as_states(stages).fleets
    fixing, gain = FixAndRelax(stages, planner, stores, accuracy), np.inf
    if not bounds.done and fleets and len(stores) > 1:
        fixing.from_plan(periods.planned_states(accuracy), fleets, periods.guide())
    elif not bounds.done:
        fixing.under_caps(periods.guide(), peaks)
    for rounds in count():
        if rounds == _BY_DAYS and len(stores) > 1:
            improve_by_days(slicer, bounds)
        if is_worth_another(gain, bounds):
            guide, accuracy = periods.guide(), _for_plans(stages, tolerance)
            gain = improve_in_turn(stages, planner, bounds, guide, stores[::-1], accuracy)
        tolerance /= 2
        if bounds.done or (tolerance < _LEAST_SHARE * (bounds.cost - bounds.dual_bound) and rounds >= _BY_DAYS):
            return
        periods.narrow(tolerance, with_a_store=rounds > 0)


def _for_plans(stages: Stages, tolerance: float) -> Accuracy:
    return Accuracy(float(np.clip(_PLAN_SHARE * tolerance / stages.total_gap(Accuracy(1.0)), *_PLAN_GAPS)))
