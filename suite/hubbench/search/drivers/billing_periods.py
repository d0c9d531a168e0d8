"""The billing periods of a horizon, each bounded by branching on its peak, side by side."""

import logging
import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hubbench import work
from hubbench.formulation.tariffs import Peaks
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.drivers.hints import Hints
from hubbench.search.heuristics.schedules.monthly_states import best_states
from hubbench.search.heuristics.schedules.planning import Guide
from hubbench.search.proof.cost_to_go.state import commitments_as_states
from hubbench.search.proof.peaks.billing_windows import BillingWindow
from hubbench.search.proof.peaks.intervals import Effort, Fit, Known, PeakSearch
from hubbench.search.proof.steps.stages import Accuracy, Stages
from hubbench.search.proof.windows.copies import CopyPrices
from hubbench.search.proof.windows.stretches import Slicer, Stretch, Subproblem

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Period:
    """A billing period between its searches, with the whole model's columns and rows as in a `Subproblem`."""

    stretch: Stretch
    columns: Array
    rows: Array
    own: int
    cost: Array
    peak: int
    dual_bound: float
    known: Known


class BillingPeriods:
    """The hints' multipliers price what the billing periods hand to one another."""

    def __init__(self, slicer: Slicer, peaks: Peaks, hints: Hints, bounds: Bounds) -> None:
        self._slicer, self._peaks, self._hints, self._bounds = slicer, peaks, hints, bounds
        firsts = np.flatnonzero(np.diff(peaks.period, prepend=-1)).tolist()
        stretches = [Stretch(first, end - first) for first, end in pairwise([*firsts, slicer.steps])]
        prices, parts = CopyPrices(slicer, hints.multipliers), [slicer.free(stretch) for stretch in stretches]
        self._shared_bound = prices.shared_bound(parts)
        priced = zip(stretches, prices.priced(stretches, parts), strict=True)
        self._periods = [self._period(stretch, part, bound) for stretch, (part, bound) in priced]

    def narrow(self, tolerance: float, *, with_a_store: bool) -> None:
        """Give each billing period its share of this tolerance, for as long as the whole gap is open."""
        bounds, steps, incumbent = self._bounds, self._slicer.steps, self._bounds.incumbent
        solutions = [x for x in (incumbent, bounds.target.debug_solution) if x is not None]

        def narrow(period: _Period) -> tuple[_Period, float]:
            share = tolerance * period.stretch.length / steps
            cost = math.inf if incumbent is None else float(period.cost @ incumbent[period.columns])
            effort = Effort(share, with_a_store, enough=cost - share)
            if period.known.best_fit.x is not None and period.dual_bound >= effort.enough:
                return period, period.dual_bound
            return period, PeakSearch(*self._window(period), period.known, effort, steps).narrowed(solutions)

        def merge(narrowed: tuple[_Period, float]) -> bool:
            period, bound = narrowed
            period.dual_bound = max(period.dual_bound, bound)
            bounds.raise_to(self._shared_bound + sum(each.dual_bound for each in self._periods))
            _log.debug("peaks: %.9g <= %.9g", bounds.dual_bound, bounds.cost)
            return bounds.done

        work.in_parallel(narrow, self._periods, bounds.target.workers, merge)

    @property
    def promise(self) -> float:
        """About what a schedule under the best fits' caps costs."""
        return self._shared_bound + sum(period.known.best_fit.cost for period in self._periods)

    def guide(self) -> Guide:
        """The best fits side by side, with their caps as the peaks. A billing period that has none keeps the hints."""
        x, multipliers = self._hints.relaxed.copy(), self._hints.multipliers.rows.copy()
        for period in self._periods:
            if (fit := period.known.best_fit).x is not None:
                x[period.columns[: period.own]], multipliers[period.rows] = fit.x[: period.own], fit.multipliers
                (x[period.peak],) = fit.caps
        multipliers[self._peaks.rows] = 0
        return Guide(x, multipliers)

    def planned_states(self, accuracy: Accuracy) -> Array:
        """The guide's solution, with whole states for the fleets that a programme carries."""
        x = self.guide().x

        def plan(period: _Period) -> None:
            if (fit := period.known.best_fit).x is not None:
                window, stages = self._window(period)
                planned = best_states(window, stages, commitments_as_states(stages, self._slicer.steps), fit, accuracy)
                x[period.columns[: period.own]] = planned[: period.own]

        work.in_parallel(plan, self._periods, self._bounds.target.workers)
        return x

    def _window(self, period: _Period) -> tuple[BillingWindow, Stages]:
        part = self._slicer.free(period.stretch)
        part = replace(part, model=part.model.with_cost(period.cost))
        window = BillingWindow.of(self._slicer, period.stretch, part, [self._peaks])
        return window, Stages(window.tight, max(self._bounds.target.workers // len(self._periods), 1))

    def _period(self, stretch: Stretch, part: Subproblem, bound: float) -> _Period:
        peak = self._peaks.columns[self._peaks.period[stretch.start]]
        known = Known([Fit(self._hints.relaxed[[peak]], self._hints.multipliers.rows[part.rows])])
        return _Period(stretch, part.columns, part.rows, part.own, part.model.problem.cost, peak, bound, known)
