"""Solve the windows, join their solutions, take back the cuts that lose most, and repeat."""

import logging
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from hubbench.formulation.problem import SHARED, Size
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.monolithic import search
from hubbench.search.schedules.mending import Mender, improve
from hubbench.search.windows.cuts import Cuts
from hubbench.search.windows.lagrangian import Lagrangian, Multipliers
from hubbench.search.windows.timeline import Part, Stretch, Timeline
from hubbench.tolerances import CROSSED

_log = logging.getLogger(__name__)

_WINDOWS_SHARE, _CUTS_SHARE = 0.3, 0.4
"""Of the tolerance: for the windows' own gaps, and for what their cuts lose."""

_EFFORTS = ((30, 0.0), (60, 0.3), (120, 0.3), (math.inf, 0.3), (math.inf, 0.1), (math.inf, 0.0))
"""For each round: a window's most nodes, and the share of the tolerance that those still open get on top.

Most windows close within a few nodes, and the others may not need to.
"""

_ROUND_SHARE = 0.6
"""Of the time that is left, for one round of windows."""

_SLOWEST = 3.0
"""A window may take this many times its share of a round, as most take less."""

_SEAM = 4
"""Steps on each side of a window that are solved again with it, to improve the incumbent."""


@dataclass(eq=False)
class _Window:
    stretch: Stretch
    part: Part
    dual_bound: float
    solution: Array | None = None
    size: Size | None = None
    stalled: bool = False

    @property
    def cost(self) -> float:
        return math.inf if self.solution is None else self.cost_of(self.solution)

    def cost_of(self, solution: Array) -> float:
        return float(self.part.model.problem.cost @ solution)

    def consider(self, solution: Array | None) -> None:
        if solution is not None and self.cost_of(solution) < self.cost:
            self.solution = solution


class Windows:
    def __init__(
        self, timeline: Timeline, multipliers: Multipliers, guess: Array, mender: Mender, bounds: Bounds
    ) -> None:
        """`guess` gives the shared columns' values until there is an incumbent."""
        self._timeline, self._guess, self._bounds = timeline, guess, bounds
        self._mender, self._multipliers = mender, multipliers.rows
        self._lagrangian = Lagrangian(timeline, multipliers)
        self._known: dict[Stretch, _Window] = {}
        problem = timeline.problem
        free = problem.lower < problem.upper
        self._tied = bool(np.any(problem.row_step == SHARED) or np.any(problem.column_step[free] == SHARED))

    def run(self, cuts: Cuts) -> None:
        """Until the gap closes or no cut can be taken back."""
        bounds, rounds = self._bounds, 0
        while not bounds.done and len(cuts.steps) > 1:
            windows = self._windows(cuts.steps)
            self._solve(windows, *_EFFORTS[min(rounds, len(_EFFORTS) - 1)])
            rounds += 1
            if bounds.done or any(window.solution is None for window in windows):
                continue
            losses = self._join(windows)
            _log.debug("%d windows: %.9g <= %.9g", len(windows), bounds.dual_bound, bounds.cost)
            allowed = _CUTS_SHARE * bounds.tolerance(self._timeline.problem)
            unfinished = any(map(self._is_open, windows))
            if cuts.movable.any() and (losses.clip(0).sum() > allowed or not unfinished):
                cuts.revise(losses, allowed)
            elif not unfinished:
                return

    def _step_tolerance(self) -> float:
        return _WINDOWS_SHARE * self._bounds.tolerance(self._timeline.problem) / self._timeline.steps

    def _is_open(self, window: _Window) -> bool:
        allowed = self._step_tolerance() * window.stretch.length
        return not window.stalled and window.cost - window.dual_bound > allowed * (1 + CROSSED)

    def _windows(self, cuts: list[int]) -> list[_Window]:
        """A window whose prices are as they were keeps its bound."""
        ends = [*cuts[1:], cuts[0] + self._timeline.steps]
        stretches, known = [Stretch(start, end - start) for start, end in zip(cuts, ends, strict=True)], self._known
        parts = [known[stretch].part if stretch in known else self._timeline.free(stretch) for stretch in stretches]
        self._known = {}
        for stretch, (part, bound) in zip(stretches, self._lagrangian.priced(stretches, parts), strict=True):
            window, old = _Window(stretch, part, bound), known.get(stretch)
            if old is not None and np.array_equal(old.part.model.problem.cost, part.model.problem.cost):
                window = old
            window.consider(None if old is None else old.solution)
            window.consider(None if self._bounds.incumbent is None else self._bounds.incumbent[part.columns])
            self._known[stretch] = window
        return list(self._known.values())

    def _solve(self, windows: list[_Window], node_limit: float, extra_share: float) -> None:
        """The widest gaps first, for as long as the whole gap is open."""
        bounds, target = self._bounds, self._bounds.target
        waiting = sorted(filter(self._is_open, windows), key=lambda window: window.dual_bound - window.cost)
        steps_left = np.cumsum([window.stretch.length for window in waiting][::-1])[::-1]
        extra = extra_share * bounds.tolerance(self._timeline.problem) / steps_left.max(initial=1)
        round_ends, tolerance = target.deadline.share(_ROUND_SHARE), self._step_tolerance() + extra

        def raise_bound() -> None:
            bounds.raise_to(self._lagrangian.shared_bound + sum(window.dual_bound for window in windows))

        def solve(n: int) -> None:
            window = waiting[n]
            if bounds.done:
                return
            share = target.workers * window.stretch.length / steps_left[n]
            soon = round_ends.share(min(share * (1 if bounds.incumbent is None else _SLOWEST), 1))
            asked = target.for_subproblem(tolerance * window.stretch.length, soon)
            found = search(window.part.model, asked, window.solution, node_limit)
            window.consider(found.incumbent)
            window.dual_bound = max(window.dual_bound, found.dual_bound)
            window.size, window.stalled, bounds.warnings = found.size, found.stalled, found.warnings or bounds.warnings
            if window.solution is None and found.stalled:
                bounds.failure, bounds.stalled = found.failure, True
            raise_bound()

        with ThreadPoolExecutor(target.workers) as pool:
            try:
                list((pool.map if target.workers > 1 else map)(solve, range(len(waiting))))
            except BaseException:
                bounds.stalled = True  # so that the windows that are still waiting do not start
                raise
        raise_bound()
        if sizes := [window.size for window in windows if window.size]:
            bounds.size = Size(*np.sum(sizes, axis=0).tolist())

    def _join(self, windows: list[_Window]) -> Array:
        """Make an incumbent of the windows' solutions. Returns about what is lost at each window's first cut."""
        timeline, bounds, tolerance = self._timeline, self._bounds, self._step_tolerance()
        x = (self._guess if bounds.incumbent is None else bounds.incumbent).copy()
        solutions = [window.solution for window in windows if window.solution is not None]
        for window, solution in zip(windows, solutions, strict=True):
            x[window.part.columns[: window.part.own]] = solution[: window.part.own]
        misses = [np.abs(x[w.part.columns] - solution).max() for w, solution in zip(windows, solutions, strict=True)]
        apart = np.array(misses) > CROSSED * timeline.problem.typical_flow
        if not self._tied or bounds.incumbent is None:
            mended = self._mender.mend(x, self._multipliers, tolerance, bounds.target, hurry=False)
            bounds.submit(mended, timeline.problem)
        if bounds.incumbent is None:
            return np.where(apart, np.inf, 0)

        def excess() -> Array:
            assert bounds.incumbent is not None
            return np.array([window.cost_of(bounds.incumbent[window.part.columns]) - window.cost for window in windows])

        over = excess()
        worst = [windows[n].stretch for n in np.argsort(-over) if over[n] > 2 * tolerance * windows[n].stretch.length]
        wider = [Stretch(start - _SEAM, min(length + 2 * _SEAM, timeline.steps)) for start, length in worst]
        improve(timeline, wider, tolerance, bounds, bounds.target.deadline.share(_ROUND_SHARE))
        # A window's excess goes to those of its two cuts at which the windows disagree.
        share = excess() / np.maximum(apart.astype(float) + np.roll(apart, -1), 1)
        return apart * (share + np.roll(share, 1))
