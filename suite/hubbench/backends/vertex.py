"""An LP's optimum with its basis, from which follows what else is optimal."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hubbench import work, work_rates
from hubbench.backends import highs
from hubbench.backends.solution import SEED
from hubbench.formulation.problem import SCALED_FLOW, Problem, Scaling
from hubbench.hub import Array
from hubbench.tolerances import FEASIBLE, ZERO_PRICE

ACTIVE = 20 * FEASIBLE
"""A value this near a bound, in typical flows, is at it. That covers the widening."""

_WIDENING = 5 * FEASIBLE
"""A schedule is feasible only to a tolerance. With its sizes held, the LP may have no solution without as much."""


class Vertex(NamedTuple):
    """`x` and `cost` are in the model's units, and the rest in those of the scaled `problem`.

    Row i's activity counts as the column i after the last. `basic` lists the basic columns.
    """

    x: Array
    cost: float
    problem: Problem
    scaling: Scaling
    duals: Array
    basic: Array


def solve_to_vertex(problem: Problem) -> Vertex | None:
    """None if HiGHS finds no optimum. Raises `Spent`."""
    scaled, scaling = problem.scaled()
    for slack in (0.0, _WIDENING * SCALED_FLOW):
        work.charge(work_rates.LP.of(scaled.matrix.nnz))
        solver = highs.load(replace(scaled, row_lower=scaled.row_lower - slack, row_upper=scaled.row_upper + slack))
        for option, value in {"threads": 1, "random_seed": SEED, "dual_feasibility_tolerance": ZERO_PRICE}.items():
            highs.require(solver.setOptionValue(option, value), f"the option {option}")
        if highs.run_simplex(solver) == "kOptimal":
            solution, (status, basic) = solver.getSolution(), solver.getBasicVariables()
            highs.require(status, "its basis")
            x = np.array(solution.col_value) * scaling.columns
            basic = np.where(basic < 0, len(x) - 1 - basic, basic)
            return Vertex(x, float(problem.cost @ x), scaled, scaling, np.array(solution.row_dual), basic)
    return None
