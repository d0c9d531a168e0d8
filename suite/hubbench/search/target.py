"""What a search is asked to prove, and with which solver."""

import math
import os
from dataclasses import dataclass, field, replace
from enum import IntEnum, auto

from hubbench import work
from hubbench.backends.inventory import backend_named, default_backend
from hubbench.backends.linear import solve_linear
from hubbench.backends.solution import Settings, Solution
from hubbench.formulation.problem import Problem
from hubbench.hub import Array

_MOST_WORKERS = 8
"""By default. More threads mostly wait for one another."""

_SOLVER_SHARE = 0.99
"""A solver is asked for this share of the gap, since it divides by its own idea of the cost."""


class Goal(IntEnum):
    """What a search is for. A later one asks for less, and gets a shorter plan."""

    OPTIMUM = auto()
    GOOD_SCHEDULE = auto()
    ROUGH_SCHEDULE = auto()
    ANY_SCHEDULE = auto()


@dataclass(frozen=True, eq=False)
class Target:
    """Prove a cost within `gap` of the optimum, or within `absolute_gap` in money.

    The gap is relative to |cost|, or to `floor` where that is larger: a cost of zero has no relative gap.
    """

    gap: float
    floor: float
    backend: str = field(default_factory=lambda: default_backend("certified"))
    encoding: str = "incremental"
    reduce: bool = True
    threads: int | None = None
    """Subproblems solved at once. None is one for each core."""
    absolute_gap: float = 0.0
    goal: Goal = Goal.OPTIMUM
    content_after: float = math.inf
    """From this count of work on, the search stops as soon as it has an incumbent."""
    announce: bool = False
    """Whether this is the user's own problem, whose progress a display may show."""
    has_neighbours: bool = False
    """Whether like solves have left a schedule and a bound, as in a front. A rough early answer is then of no use."""
    debug_solution: Array | None = None
    """For tests, as in SCIP: a known optimum, against which every bound is held."""

    @property
    def branches_itself(self) -> bool:
        """Whether the search may use its own branching. Another backend or encoding was asked for to see it work."""
        return backend_named(self.backend).can.warm_lp and self.encoding == "incremental"

    @property
    def workers(self) -> int:
        return (self.threads or usual_workers()) if backend_named(self.backend).can.threads else 1

    def tolerance(self, cost: float) -> float:
        return max(self.gap and self.gap * max(abs(cost), self.floor), self.absolute_gap)

    def gap_between(self, cost: float, bound: float) -> float:
        return max(cost - bound, 0.0) / max(abs(cost), self.floor)

    def content_with(self, goal: Goal, patience: float) -> "Target":
        """The target for a search that takes whatever schedule it has after so much work from now."""
        return replace(self, goal=max(goal, self.goal), content_after=min(work.done() + patience, self.content_after))

    def for_subproblem(self, tolerance: float, patience: float = math.inf) -> "Target":
        """The target for some of the steps. Their cost says nothing of the whole's, so the tolerance is in money."""
        asked = replace(self, gap=0.0, absolute_gap=tolerance, threads=1, announce=False, debug_solution=None)
        return asked.content_with(self.goal, patience)

    def settings(self) -> Settings:
        """The settings for a solver that takes the whole model."""
        return Settings(_SOLVER_SHARE * self.gap, _SOLVER_SHARE * self.tolerance(0))

    def solve(self, problem: Problem, settings: Settings) -> Solution:
        """Solve one of the search's many linear problems. A doubtful answer is asked for again with other presolve."""
        found = solve_linear(self.backend, problem, replace(settings, lean=True))
        if found.status in ("infeasible", "error") and backend_named(self.backend).can.presolve_switch:
            return solve_linear(self.backend, problem, replace(settings, presolve=not problem.discrete))
        return found


def usual_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_WORKERS)
