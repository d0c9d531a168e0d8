"""Incumbents from a programme's paths and from the master's solution. Only a heuristic."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from hubbench.formulation.problem import SHARED
from hubbench.formulation.stores import Chain
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.stages.programme import Path, Programme
from hubbench.search.stages.recovery import held_limits, steps_within, with_least_peaks
from hubbench.search.stages.stages import Accuracy, Stages
from hubbench.search.windows.mending import mend, smooth
from hubbench.search.windows.timeline import Timeline

_STALLED_AFTER, HEADWAY = 10, 0.9
"""A programme is left once so many sweeps have not brought its gap down to this share."""

_MENDING_SHARE, _MARGIN = 1 / 3, 3
"""Making one solution feasible may take this share of the time that is left, from this many steps of margin."""


def sweeps(sweep: Callable[[], tuple[float, Path | None]], enough: float) -> Iterator[tuple[float, Path | None, bool]]:
    """The best bound and path after each sweep, and whether it is the last: within `enough`, or making no headway."""
    bound, best, gaps = -np.inf, None, []
    while True:
        lower, path = sweep()
        bound = max(bound, lower)
        if path is not None and (best is None or path.cost <= best.cost):
            best = path
        gaps.append(np.inf if best is None else best.cost - bound)
        stalled = len(gaps) > _STALLED_AFTER and not gaps[-1] < HEADWAY * gaps[-1 - _STALLED_AFTER]
        last = path is None or stalled or gaps[-1] <= enough
        yield bound, best, last
        if last:
            return


class Incumbents:
    def __init__(self, stages: Stages, timeline: Timeline, bounds: Bounds) -> None:
        self._stages, self._timeline, self._bounds = stages, timeline, bounds

    def from_values(self, x: Array, multipliers: Array, accuracy: Accuracy) -> None:
        """With the master columns as in x."""
        timeline, bounds, target = self._timeline, self._bounds, self._bounds.target
        x = smooth(timeline, steps_within(self._stages, x, multipliers, accuracy, target.deadline), target.deadline)
        briefly = replace(target, deadline=target.deadline.share(_MENDING_SHARE))
        tolerance = bounds.tolerance(timeline.problem) / timeline.steps
        if (mended := mend(timeline, x, _MARGIN, tolerance, briefly, nodes=1)) is not None:
            bounds.submit(with_least_peaks(timeline.problem, mended), timeline.problem)

    def from_path(self, chain: Chain, path: Path, x: Array, multipliers: Array, accuracy: Accuracy) -> None:
        x = x.copy()
        x[chain.before], x[chain.after], x[chain.change] = path.before, path.after, path.change
        self.from_values(x, multipliers, accuracy)

    def with_best_path(
        self, chain: Chain, x: Array, room: Array, multipliers: Array, accuracy: Accuracy, enough: float
    ) -> None:
        """Carry one store with the rest held as in x. The true curves may then use `room` beyond x."""
        stages = self._stages
        costs = stages.priced_costs(multipliers * (stages.model.problem.row_step == SHARED))
        limits, deadline = held_limits(stages, x, chain), self._bounds.target.deadline
        *_, (_, path, _) = sweeps(Programme(stages, chain, accuracy, costs, limits, deadline).sweep, enough)
        if path is not None:
            self.from_path(chain, path, x + room, multipliers, accuracy)
