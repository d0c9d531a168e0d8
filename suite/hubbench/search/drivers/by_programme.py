"""Bound a horizon by its dynamic programme, ever more exactly, and turn the best plans into schedules."""

import logging
import math

from hubbench.search.bounds import Bounds
from hubbench.search.drivers.accuracies import ever_finer, needed
from hubbench.search.drivers.hints import Hints
from hubbench.search.heuristics.schedules.planning import Planner
from hubbench.search.proof.cost_to_go.programme import Plan, Programme, Progress
from hubbench.search.proof.cost_to_go.state import StateSpace
from hubbench.search.proof.steps.stages import COARSE, Accuracy, Stages

_log = logging.getLogger(__name__)

_PASS_GAPS = 7
"""A pass ends within so many times the steps' gaps. That leaves the rest of the tolerance to the true curves."""

_CLOSING_SHARE = 0.9
"""A plan within this share of the tolerance of the bound will mostly close the gap on the true curves too."""

_WORTH_FOLLOWING = 0.7
"""A plan that cannot close the gap becomes a schedule if it would leave less than this share of it."""


class ByProgramme:
    """Each pass is exact but for its accuracy, unless reserves or rules on starts are `relaxed`.

    Those often cost next to nothing, so they are priced only if the hints have multipliers. The search ends once a
    schedule shows that they lose more than is left to gain.
    """

    def __init__(
        self, stages: Stages, space: StateSpace, hints: Hints, planner: Planner, bounds: Bounds, *, relaxed: bool
    ) -> None:
        self._stages, self._space, self._hints, self._planner, self._bounds = stages, space, hints, planner, bounds
        self._relaxed, self._finished = relaxed, False
        first = next(ever_finer(stages, bounds))
        self._programme = Programme(stages, space, hints.multipliers.rows, first)
        self._followed: Plan | None = None
        self._loss = 0.0
        """What the last schedule cost beyond its plan, because of the relaxed rules."""

    def run(self) -> None:
        for accuracy in ever_finer(self._stages, self._bounds):
            self._pass(accuracy)
            if self._finished:
                return

    def _pass(self, accuracy: Accuracy) -> None:
        bounds = self._bounds
        self._programme.sharpen(accuracy)
        for progress in self._programme.iterations(_PASS_GAPS * self._stages.total_gap(accuracy)):
            bounds.raise_to(progress.bound)
            _log.debug("programme: %.9g <= %.9g", bounds.dual_bound, bounds.cost)
            if progress.moving and not self._planner.lacks_a_plan:
                continue
            if self._is_worth_following(progress):
                self._follow(progress, accuracy)
            self._finished = bounds.done or self._loses_too_much(progress)
            if self._finished or self._is_too_coarse_for_peaks(accuracy):
                return

    def _is_worth_following(self, progress: Progress) -> bool:
        bounds, plan = self._bounds, progress.plan
        if plan is None or plan is self._followed or bounds.done:
            return False
        left, next_is_far_off = plan.cost - bounds.dual_bound, progress.last or self._space.peaks is not None
        closes = left <= _CLOSING_SHARE * bounds.tolerance
        gains = next_is_far_off and left < _WORTH_FOLLOWING * (bounds.cost - bounds.dual_bound)
        return self._planner.lacks_a_plan or closes or gains

    def _follow(self, progress: Progress, accuracy: Accuracy) -> None:
        assert progress.plan is not None
        self._followed = plan = progress.plan
        x = self._programme.to_follow(plan).within(self._hints.relaxed)
        self._planner.follow(x, self._space.chain, self._hints.multipliers.rows, accuracy)
        self._loss = self._bounds.cost - plan.cost if self._relaxed and not progress.moving else 0.0

    def _loses_too_much(self, progress: Progress) -> bool:
        left_to_gain = math.inf if progress.plan is None else progress.plan.cost - progress.bound
        return self._loss > max(self._bounds.tolerance, left_to_gain)

    def _is_too_coarse_for_peaks(self, accuracy: Accuracy) -> bool:
        """Whether each further interval of a peak would have to be found again by a finer pass."""
        finer_is_needed = needed(self._stages, self._bounds).gap < COARSE.gap
        return self._space.peaks is not None and accuracy == COARSE and finer_is_needed
