"""What a search has found and proven so far."""

import gc
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from hubbench import progress
from hubbench.backends.solution import CUT_SHORT, Solution
from hubbench.formulation.problem import Problem, Size
from hubbench.hub import Array
from hubbench.search.target import Target

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class Bounds:
    """The optimum lies from `dual_bound` to `cost`, which is the incumbent's. Each only ever moves toward it."""

    target: Target
    incumbent: Array | None = None
    cost: float = math.inf
    dual_bound: float = -math.inf
    size: Size | None = None
    """Of the last problem handed to a solver."""
    failure: Solution | None = None
    """The solver's answer that ended the search early: infeasible, unbounded or an error."""
    stalled: bool = False
    """Whether more time would not help."""
    warnings: tuple[str, ...] = ()

    def submit(self, x: Array | None, problem: Problem) -> bool:
        """Make a feasible solution the incumbent if it is the best yet."""
        if x is None or (cost := float(problem.cost @ x)) >= self.cost:
            return False
        self.incumbent, self.cost = x, cost
        self.announce()
        return True

    def raise_to(self, dual_bound: float) -> None:
        """An infinite bound says that there is no solution."""
        if dual_bound == math.inf:
            self.fail(Solution("infeasible"))
        elif dual_bound > self.dual_bound:
            self.dual_bound = float(dual_bound)
            self.announce()

    def fail(self, answer: Solution) -> None:
        self.failure, self.stalled = answer, True

    @contextmanager
    def kept_on_failure(self) -> Iterator[None]:
        """An exception ends the search, and what it has found and proven stands. With nothing to keep, it is raised."""
        try:
            yield
            return
        except Exception as error:
            if self.incumbent is None and self.dual_bound == -math.inf:
                raise
            _log.debug(CUT_SHORT, exc_info=True)
            full = isinstance(error, MemoryError)
            cause = "it ran out of memory" if full else f"{type(error).__name__}: {str(error).rstrip('.')}"
        gc.collect()  # the checker needs the room that the search has held
        message = f"{CUT_SHORT}: {cause}."
        self.fail(Solution("out_of_memory" if full else "error", bound=self.dual_bound, message=message))

    def tolerance(self, problem: Problem) -> float:
        """The gap that is allowed, in money, by the best guess of the optimum so far."""
        guesses = self.cost, self.dual_bound, problem.typical_cost * problem.steps
        return self.target.tolerance(next(filter(math.isfinite, guesses)))

    @property
    def cutoff(self) -> float:
        """A part of the problem whose dual bound reaches this needs no more search."""
        return math.inf if self.incumbent is None else self.cost - self.target.tolerance(self.cost)

    @property
    def closed(self) -> bool:
        return self.incumbent is not None and self.dual_bound >= self.cutoff

    @property
    def infeasible(self) -> bool:
        return self.incumbent is None and self.failure is not None and self.failure.status == "infeasible"

    @property
    def done(self) -> bool:
        content = self.incumbent is not None and self.target.soft_deadline.passed
        return self.closed or self.stalled or content or self.target.deadline.passed

    def solution(self) -> Solution:
        if self.incumbent is None:
            if self.stalled and self.failure is None:
                return Solution("error", message="The relaxation cannot be refined, yet gives no feasible schedule.")
            return self.failure or Solution("no_solution", bound=self.dual_bound)
        status, warnings = "optimal" if self.closed else "time_limit", self.warnings
        if self.stalled and not self.closed:
            status, warnings = "local_optimum", (*warnings, self._why_stalled())
        return Solution(status, self.incumbent, self.cost, self.dual_bound, warnings=warnings)

    def _why_stalled(self) -> str:
        if self.failure is not None and (self.failure.message or "").startswith(CUT_SHORT):
            return f"{self.failure.message} These are its best schedule and bound."
        cause = "the solver proves no better" if self.failure is None else "a relaxation failed"
        return f"The gap stopped at {self.target.gap_between(self.cost, self.dual_bound):.2g}: {cause}."

    @property
    def heard(self) -> bool:
        return self.target.announce and progress.heard()

    def announce(self, cost: float = math.inf, dual_bound: float = -math.inf) -> None:
        """Tell a display of these bounds, or of those given where they are better."""
        if self.target.announce:
            cost = min(cost, self.cost)
            progress.announce(cost, min(max(dual_bound, self.dual_bound), cost))
