"""When a search may stop, and what it has found so far."""

import math
import time
from dataclasses import dataclass, replace

from hubbench.backends.linear import solve_linear
from hubbench.backends.solution import Settings, Solution
from hubbench.formulation.problem import Problem, Size
from hubbench.hub import Array


@dataclass(frozen=True)
class Goal:
    """Prove a cost within `gap` of the optimum, by `deadline` on the clock of `time.perf_counter`.

    The gap is relative to |cost|, or to `floor` where that is larger: a cost of zero has no relative gap.
    """

    gap: float
    floor: float
    deadline: float
    backend: str = "highs"
    encoding: str = "incremental"
    reduce: bool = True
    patience: float = math.inf
    """A time after which any solution will do."""
    rough: bool = False
    """Whether to polish for speed in place of cost."""

    @property
    def remaining(self) -> float:
        return self.deadline - time.perf_counter()

    def tolerance(self, cost: float) -> float:
        return self.gap * max(abs(cost), self.floor)

    def gap_between(self, cost: float, bound: float) -> float:
        return max(cost - bound, 0.0) / max(abs(cost), self.floor)

    def absolute(self, tolerance: float) -> "Goal":
        """The same goal with a tolerance in money, whatever the cost."""
        return replace(self, gap=tolerance / 1e30, floor=1e30)

    def solve(self, problem: Problem, settings: Settings | None = None) -> Solution:
        """One of the search's many linear problems.

        Where HiGHS finds it infeasible or fails, it is asked again with other options, presolve among them.
        """
        settings = settings or Settings(0, self.remaining)
        found = solve_linear(self.backend, problem, replace(settings, lean=True))
        if found.status in ("infeasible", "error") and self.backend == "highs":
            seconds = min(settings.time_limit, self.remaining)
            return solve_linear(
                self.backend, problem, replace(settings, time_limit=seconds, presolve=not problem.discrete)
            )
        return found


@dataclass(eq=False)
class Progress:
    """The best solution and the best bound. `size` is that of the last problem handed to a solver."""

    x: Array | None = None
    cost: float = math.inf
    bound: float = -math.inf
    size: Size | None = None
    failure: Solution | None = None
    """The solver's answer that ended the search early: infeasible, unbounded or an error."""
    stalled: bool = False
    """Whether more time would not help."""
    warnings: tuple[str, ...] = ()

    def offer(self, x: Array | None, problem: Problem) -> bool:
        """Keep a feasible solution if it is the best yet."""
        if x is None or (cost := float(problem.cost @ x)) >= self.cost:
            return False
        self.x, self.cost = x, cost
        return True

    def meets(self, goal: Goal) -> bool:
        return self.x is not None and self.cost - self.bound <= goal.tolerance(self.cost)

    def solution(self, goal: Goal) -> Solution:
        if self.x is None:
            if self.stalled and self.failure is None:
                return Solution("error", message="The relaxation cannot be refined, yet gives no feasible schedule.")
            return self.failure or Solution("no_solution", bound=self.bound)
        status, warnings = "optimal" if self.meets(goal) else "time_limit", self.warnings
        if self.stalled and not self.meets(goal):
            cause = "the solver proves no better" if self.failure is None else "a relaxation failed"
            status = "local_optimum"
            warnings += (f"The gap stopped at {goal.gap_between(self.cost, self.bound):.2g}: {cause}.",)
        return Solution(status, self.x, self.cost, self.bound, warnings=warnings)
