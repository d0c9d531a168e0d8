"""Solve one model to a proven gap: relax for a bound, polish for a solution, refine, and repeat."""

import logging
import math
import time

import numpy as np

from hubbench.backends.solution import Solution
from hubbench.formulation.cells import Cells
from hubbench.formulation.model import Model
from hubbench.formulation.relaxation import Relaxation, relax
from hubbench.formulation.tightening import tighten, untightened
from hubbench.hub import Array
from hubbench.search.goal import Goal, Progress
from hubbench.search.polish import polish
from hubbench.search.refinement import Prices, refine, touch

_log = logging.getLogger(__name__)
DIVISIONS = 4


def search(model: Model, goal: Goal, start: Array | None = None) -> Progress:
    """`start` is a feasible solution, if one is known."""
    return _Search(model, goal).run(start)


def first_relaxation(model: Model, reduce: bool = True) -> tuple[Model, list[Cells]]:
    # Where tightening finds no solution, the solver gets the last word on the model as it stands.
    tight = (tighten(model) if reduce else None) or untightened(model)
    pairs = zip(tight.model.links, tight.ranges, strict=True)
    return tight.model, [Cells.covering(links.curve, *span, DIVISIONS) for links, span in pairs]


class _Search:
    def __init__(self, model: Model, goal: Goal) -> None:
        self.model, self.cells = first_relaxation(model, goal.reduce)
        self.goal, self.progress = goal, Progress()
        self.prices: Prices | None = None

    def run(self, start: Array | None) -> Progress:
        progress, goal = self.progress, self.goal
        self.offer(start)
        as_lp, exact = True, False
        while goal.remaining > 0:
            relaxation = relax(self.model, self.cells, goal.encoding)
            as_lp = as_lp or not relaxation.problem.discrete
            found = self.solve(relaxation, as_lp, exact)
            if found.x is None or progress.meets(goal):
                break
            x = found.x[: len(self.model.problem.cost)]
            whole = np.abs(x - np.round(x))[self.model.problem.integer].max(initial=0) <= 1e-9
            before = self.extent()
            if whole:
                self.offer(polish(self.model, self.cells, x, goal))
            _log.debug("bound %.9g cost %.9g relaxed %.9g %s left %.2f", progress.bound, progress.cost, found.cost, progress.size, goal.remaining)
            if progress.meets(goal) or (progress.x is not None and time.perf_counter() > goal.patience):
                break
            pairs = zip(relaxation.hulls, self.cells, strict=True)
            self.cells = [refine(self.model, hull, cells, found.x, progress.x, whole) for hull, cells in pairs]
            if self.extent() == before and whole:
                if exact or not relaxation.problem.discrete:
                    break
                exact = True
            self.prune()
            as_lp = False
        return progress

    def solve(self, relaxation: Relaxation, as_lp: bool, exact: bool) -> Solution:
        progress, goal = self.progress, self.goal
        progress.size = relaxation.problem.size
        if as_lp:
            found = goal.solve(relaxation.problem.relaxed())
            if found.duals is not None and goal.reduce:
                self.prices = Prices(relaxation.hulls, found.duals, found.cost)
        else:
            tolerance = goal.tolerance(min(abs(progress.bound), abs(progress.cost))) / 2
            if not exact and progress.x is not None:
                tolerance = max(tolerance, (progress.cost - progress.bound) / 30)
            start = None if progress.x is None or goal.encoding != "incremental" else relaxation.start_from(progress.x)
            found = goal.solve(relaxation.problem, tolerance, start=start)
        if found.status in ("infeasible", "unbounded", "error"):
            progress.failure = found
        progress.bound = max(progress.bound, found.bound)
        return found

    def offer(self, x: Array | None) -> None:
        if self.progress.offer(x, self.model.problem) and x is not None:
            self.cells = [touch(links, cells, x) for links, cells in zip(self.model.links, self.cells, strict=True)]

    def prune(self) -> None:
        if self.prices is not None and math.isfinite(self.progress.cost):
            ceiling = self.progress.cost + 1e-7 * (abs(self.progress.cost) + self.model.problem.typical_cost)
            self.cells = self.prices.prune(self.cells, ceiling, holes=self.goal.encoding == "incremental")

    def extent(self) -> list[tuple[int, int]]:
        return [(len(cells), int(cells.opens.sum())) for cells in self.cells]
