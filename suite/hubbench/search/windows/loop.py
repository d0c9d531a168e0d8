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
from hubbench.search.windows.cuts import fewer_cuts
from hubbench.search.windows.lagrangian import Lagrangian, Multipliers
from hubbench.search.windows.mending import improve, mend
from hubbench.search.windows.timeline import Part, Stretch, Timeline

_log = logging.getLogger(__name__)

_WINDOWS_SHARE, _CUTS_SHARE = 0.3, 0.5
"""Of the tolerance: for the windows' own gaps, and for what their cuts lose. The rest is for joining them."""

_ROUND_SHARE = 0.6
"""Of the time that is left, for one round of windows."""

_SLOWEST = 3.0
"""A window may take this many times its share of a round, as most take less."""

_SEAM = 4
"""Steps on each side of a cut that are solved again to join two windows, at first."""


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
        return math.inf if self.solution is None else float(self.part.model.problem.cost @ self.solution)

    def consider(self, solution: Array | None) -> None:
        if solution is not None and self.part.model.problem.cost @ solution < self.cost:
            self.solution = solution


class Windows:
    def __init__(self, timeline: Timeline, multipliers: Multipliers, guess: Array, bounds: Bounds) -> None:
        """`guess` gives the shared columns' values until there is an incumbent."""
        self._timeline, self._guess, self._bounds = timeline, guess, bounds
        self._lagrangian = Lagrangian(timeline, multipliers)
        self._known: dict[Stretch, _Window] = {}
        problem = timeline.problem
        free = problem.lower < problem.upper
        self._tied = bool(np.any(problem.row_step == SHARED) or np.any(problem.column_step[free] == SHARED))

    def run(self, cuts: list[int], period: int) -> None:
        """Until the gap closes or no cut can be taken back. Cuts between periods stay."""
        bounds = self._bounds
        while not bounds.done and len(cuts) > 1:
            windows = self._windows(cuts)
            self._solve(windows)
            if bounds.done or any(window.solution is None for window in windows):
                continue
            losses = self._join(windows)
            _log.debug("%d windows: %.9g <= %.9g", len(windows), bounds.dual_bound, bounds.cost)
            gaps = [window.cost - window.dual_bound for window in windows if self._is_open(window)]
            if gaps and sum(gaps) > min(losses.clip(0).sum(), bounds.cost - bounds.dual_bound - sum(gaps)):
                continue
            removable = (np.array(cuts) % period > 0) | (period == self._timeline.steps)
            if not removable.any():
                return
            cuts = fewer_cuts(cuts, losses, removable, _CUTS_SHARE * self._tolerance() * self._timeline.steps)

    def _tolerance(self) -> float:
        """For one step."""
        bounds = self._bounds
        known = [abs(value) for value in (bounds.cost, bounds.dual_bound) if math.isfinite(value)]
        guess = self._timeline.problem.typical_cost * self._timeline.steps
        return bounds.target.tolerance(known[0] if known else guess) / self._timeline.steps

    def _is_open(self, window: _Window) -> bool:
        allowed = _WINDOWS_SHARE * self._tolerance() * window.stretch.length
        return not window.stalled and window.cost - window.dual_bound > allowed * (1 + 1e-6)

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

    def _solve(self, windows: list[_Window]) -> None:
        """The widest gaps first, for as long as the whole gap is open."""
        bounds, target = self._bounds, self._bounds.target
        waiting = sorted(filter(self._is_open, windows), key=lambda window: window.dual_bound - window.cost)
        steps_left = np.cumsum([window.stretch.length for window in waiting][::-1])[::-1]
        round_ends, tolerance = target.deadline.share(_ROUND_SHARE), _WINDOWS_SHARE * self._tolerance()

        def solve(n: int) -> None:
            window = waiting[n]
            if bounds.done or (round_ends.passed and window.solution is not None and bounds.incumbent is None):
                return
            share = min(_SLOWEST * target.workers * window.stretch.length / steps_left[n], 1)
            soon = round_ends.share(share) if bounds.incumbent is not None else round_ends.share(share / _SLOWEST)
            found = search(
                window.part.model, target.for_subproblem(tolerance * window.stretch.length, soon), window.solution
            )
            window.consider(found.incumbent)
            window.dual_bound, window.size, window.stalled = (
                max(window.dual_bound, found.dual_bound),
                found.size,
                found.stalled,
            )
            bounds.warnings = found.warnings or bounds.warnings
            if window.solution is None and found.stalled:
                bounds.failure, bounds.stalled = found.failure, True
            bounds.raise_to(self._lagrangian.shared_bound + sum(each.dual_bound for each in windows))

        with ThreadPoolExecutor(target.workers) as pool:
            list((pool.map if target.workers > 1 else map)(solve, range(len(waiting))))
        bounds.raise_to(self._lagrangian.shared_bound + sum(each.dual_bound for each in windows))
        if sizes := [window.size for window in windows if window.size]:
            bounds.size = Size(*np.sum(sizes, axis=0).tolist())

    def _join(self, windows: list[_Window]) -> Array:
        """Make an incumbent of the windows' solutions. Returns about what is lost at each window's first cut."""
        timeline, bounds, tolerance = self._timeline, self._bounds, _WINDOWS_SHARE * self._tolerance()
        x = (self._guess if bounds.incumbent is None else bounds.incumbent).copy()
        for window in windows:
            assert window.solution is not None
            x[window.part.columns[: window.part.own]] = window.solution[: window.part.own]
        apart = np.array(
            [np.any(np.abs(x[w.part.columns] - w.solution) > 1e-7 * timeline.problem.typical_flow) for w in windows]
        )
        if not self._tied or bounds.incumbent is None:
            bounds.submit(mend(timeline, x, _SEAM, tolerance, bounds.target), timeline.problem)
        if bounds.incumbent is None:
            return np.where(apart, np.inf, 0)
        excess = np.array([w.part.model.problem.cost @ bounds.incumbent[w.part.columns] - w.cost for w in windows])
        if self._tied:
            worst = [
                windows[n].stretch for n in np.argsort(-excess) if excess[n] > tolerance * windows[n].stretch.length
            ]
            improve(timeline, worst, tolerance, bounds, bounds.target.deadline.share(_ROUND_SHARE))
        # A window's excess goes to those of its two cuts at which the windows disagree.
        ends = apart.astype(float) + np.roll(apart, -1)
        share = excess / np.maximum(ends, 1)
        return apart * (share + np.roll(share, 1))
