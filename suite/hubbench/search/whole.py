"""Solve one model to a proven gap: relax for a bound, polish for a solution, refine, and repeat."""

import logging
import math
import time

import numpy as np

from hubbench.backends.solution import Settings, Solution
from hubbench.formulation.cells import Cells
from hubbench.formulation.model import Model
from hubbench.formulation.relaxation import Relaxation, relax
from hubbench.formulation.tightening import Tightened, tighten, untightened
from hubbench.hub import Array
from hubbench.search.goal import Goal, Progress
from hubbench.search.polish import polish
from hubbench.search.refinement import Prices, refine, touch

_log = logging.getLogger(__name__)
_DIVISIONS = 4


def search(model: Model, goal: Goal, start: Array | None = None) -> Progress:
    """`start` is a feasible solution, if one is known."""
    return _Search(model, goal).run(start)


def first_cells(tight: Tightened) -> list[Cells]:
    pairs = zip(tight.model.links, tight.ranges, strict=True)
    return [Cells.covering(links.curve, *span, _DIVISIONS) for links, span in pairs]


class _Search:
    def __init__(self, model: Model, goal: Goal) -> None:
        # Where tightening finds no solution, the solver gets the last word on the model as it stands.
        tight = (tighten(model) if goal.reduce else None) or untightened(model)
        self.model, self.cells = tight.model, first_cells(tight)
        self.goal, self.progress = goal, Progress()
        self.prices: Prices | None = None
        self.exact = False
        """Whether relaxations must be solved to the full tolerance. Early ones need not be."""

    def run(self, start: Array | None) -> Progress:
        progress, goal = self.progress, self.goal
        self.offer(start)
        first = True
        while goal.remaining > 0:
            relaxation = relax(self.model, self.cells, goal.encoding)
            found = self.solve(relaxation, as_lp=first or not relaxation.problem.discrete)
            if found.x is None or progress.meets(goal):
                break
            x = found.x[: len(self.model.problem.cost)]
            whole = np.abs(x - np.round(x))[self.model.problem.integer].max(initial=0) <= 1e-9
            before = self.extent()
            if whole:
                self.offer(polish(self.model, x, goal))
            _log.debug("%.9g <= %.9g, %s, %.2f s left", progress.bound, progress.cost, progress.size, goal.remaining)
            out_of_time = found.status == "time_limit" or time.perf_counter() > goal.patience
            if progress.meets(goal) or (progress.x is not None and out_of_time):
                break
            pairs = zip(relaxation.hulls, self.cells, strict=True)
            self.cells = [refine(self.model, hull, cells, found.x, goal, split=whole) for hull, cells in pairs]
            if whole and self.extent() == before and not first:
                progress.stalled = self.exact
                self.exact = True
            if progress.stalled:
                break
            self.prune()
            first = False
        return progress

    def solve(self, relaxation: Relaxation, as_lp: bool) -> Solution:
        progress, goal = self.progress, self.goal
        progress.size = relaxation.problem.size
        if as_lp:
            found = goal.solve(relaxation.problem.relaxed())
            if found.duals is not None and goal.reduce:
                self.prices = Prices(relaxation.hulls, found.duals, found.cost)
        else:
            found = self.solve_discrete(relaxation)
        if found.status in ("infeasible", "unbounded", "error"):
            progress.failure, progress.stalled = found, True
        progress.bound = max(progress.bound, found.bound)
        progress.warnings = found.warnings or progress.warnings
        return found

    def solve_discrete(self, relaxation: Relaxation) -> Solution:
        progress, goal = self.progress, self.goal
        nearest_zero = max(progress.bound, -progress.cost, 0.0)
        guess = 0.1 * abs(progress.bound)  # of the optimum's size, while the bounds still straddle zero
        tolerance = goal.tolerance(nearest_zero or (guess if math.isfinite(guess) and not self.exact else 0)) / 2
        start = None
        if progress.x is not None:
            if not self.exact and math.isfinite(progress.bound):
                tolerance = max(tolerance, (progress.cost - progress.bound) / 30)
            start = relaxation.start_from(progress.x) if goal.encoding == "incremental" else None
        # Through Pyomo, only a relative gap can be set.
        size = max(abs(progress.bound), abs(progress.cost) if progress.x is not None else 0, 2 * tolerance)
        relative = tolerance / size if goal.backend.startswith("pyomo:") else 0.0
        # Time is kept back to polish what the solver has when it is stopped.
        seconds = goal.remaining * (0.8 if progress.x is None else 0.95)
        patient = max(goal.patience - time.perf_counter(), 0.2)
        while True:
            settings = Settings(relative, min(seconds, patient), tolerance, start)
            found = goal.solve(relaxation.problem, settings)
            if found.status != "no_solution" or progress.x is not None or patient >= seconds:
                return found
            seconds, patient = goal.remaining * 0.8, patient * 4

    def offer(self, x: Array | None) -> None:
        if self.progress.offer(x, self.model.problem) and x is not None:
            self.cells = [touch(links, cells, x) for links, cells in zip(self.model.links, self.cells, strict=True)]

    def prune(self) -> None:
        if self.prices is not None and math.isfinite(self.progress.cost):
            ceiling = self.progress.cost + 1e-7 * (abs(self.progress.cost) + self.model.problem.typical_cost)
            self.cells = self.prices.prune(self.cells, ceiling, holes=self.goal.encoding == "incremental")

    def extent(self) -> list[tuple[int, int]]:
        return [(len(cells), int(cells.opens.sum())) for cells in self.cells]
