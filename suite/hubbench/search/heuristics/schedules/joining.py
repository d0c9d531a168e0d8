"""One schedule from the solutions of windows, which may disagree where they meet."""

import numpy as np

from hubbench import work
from hubbench.formulation.problem import SHARED
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.schedules.repair import Repairer, improve
from hubbench.search.proof.windows.stretches import Slicer, Stretch
from hubbench.search.proof.windows.windows import Window
from hubbench.tolerances import CROSSED

_SEAM = 4
"""Steps on each side of a window that are solved again with it, to improve the incumbent."""

_WORTH_IMPROVING = 2
"""That is done where the incumbent is more than so many tolerances above the window's own solution."""

_LEAST_WORK = 30.0
"""All of that gets as much work as has been done so far, and at least this."""


class Joiner:
    def __init__(self, slicer: Slicer, repairer: Repairer, bounds: Bounds, multipliers: Array, relaxed: Array) -> None:
        """Prepare to join windows.

        Until there is an incumbent, the shared columns take their values from the `relaxed` solution.
        """
        self._slicer, self._repairer, self._bounds = slicer, repairer, bounds
        self._multipliers, self._relaxed = multipliers, relaxed
        problem = slicer.problem
        free = problem.lower < problem.upper
        self._tied = bool(np.any(problem.row_step == SHARED) or np.any(problem.column_step[free] == SHARED))

    def join(self, windows: list[Window], step_tolerance: float) -> Array:
        """Make an incumbent of the windows' solutions. Returns about what is lost at each window's first cut."""
        bounds = self._bounds
        x, apart = self._side_by_side(windows)
        if not self._tied or bounds.incumbent is None:
            repaired = self._repairer.repair(x, self._multipliers, step_tolerance, bounds.target, any_will_do=False)
            bounds.submit(repaired)
        if bounds.incumbent is None:
            return np.where(apart, np.inf, 0)
        self._improve(windows, step_tolerance)
        # A window's excess goes to those of its two cuts at which the windows disagree.
        share = self._excess(windows) / np.maximum(apart.astype(float) + np.roll(apart, -1), 1)
        return apart * (share + np.roll(share, 1))

    def _side_by_side(self, windows: list[Window]) -> tuple[Array, Array]:
        """Each window's own columns in one vector, and which windows have a copy that differs from it."""
        x = (self._relaxed if self._bounds.incumbent is None else self._bounds.incumbent).copy()
        solved = [(window.part, window.solution) for window in windows if window.solution is not None]
        for part, solution in solved:
            x[part.columns[: part.own]] = solution[: part.own]
        misses = np.array([np.abs(x[part.columns] - solution).max() for part, solution in solved])
        return x, misses > CROSSED * self._slicer.problem.typical_flow

    def _improve(self, windows: list[Window], step_tolerance: float) -> None:
        excess, wider = self._excess(windows), []
        for n in np.argsort(-excess):
            start, length = windows[n].stretch
            if excess[n] > _WORTH_IMPROVING * step_tolerance * length:
                wider.append(Stretch(start - _SEAM, min(length + 2 * _SEAM, self._slicer.steps)))
        with work.allowance(max(self._bounds.work_so_far, _LEAST_WORK)):
            improve(self._slicer, wider, step_tolerance, self._bounds)

    def _excess(self, windows: list[Window]) -> Array:
        """What the incumbent costs in each window beyond that window's own solution."""
        assert self._bounds.incumbent is not None
        return np.array([each.cost_of(self._bounds.incumbent[each.part.columns]) - each.cost for each in windows])
