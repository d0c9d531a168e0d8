"""A long LP in which one column, such as a size, is read by every step.

With such a column in its basis, each pivot of a simplex touches the whole horizon. An interior point method (PIQP,
Schwan et al. 2023) does not mind it, and shows which bounds hold at the optimum. With those held, little is left, and
HiGHS finds a vertex of that optimal face (Mehrotra and Ye 1993). The duals are the interior point's.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from hubbench import work, work_rates
from hubbench.backends import highs
from hubbench.backends.solution import Settings, Solution
from hubbench.formulation.problem import SHARED, Problem
from hubbench.hub import Array
from hubbench.relaxation.duality import Duality
from hubbench.relaxation.tightening import implied_bounds
from hubbench.tolerances import FEASIBLE

_MANY_STEPS = 2000
"""With fewer, the simplex is done in a few seconds."""

_READ_BY = 1 / 4
"""This share of the steps must read the column, as the sunny ones do the size of a solar array."""

_CLEARLY = 100.0
"""A bound is held if its dual is this many times the distance from it."""

_EXACT = 1e-8
"""A vertex that costs this share more than the duals prove was sought on the wrong face."""


class _Point(NamedTuple):
    x: Array
    reduced_costs: Array
    activity: Array
    duals: Array


def suits(problem: Problem) -> bool:
    """Whether this is a long LP with an open column that many of its steps read."""
    if problem.discrete or problem.steps < _MANY_STEPS:
        return False
    shared = (problem.column_step == SHARED) & (problem.lower < problem.upper)
    return bool(np.any(np.bincount(problem.matrix.indices, minlength=len(shared))[shared] >= _READ_BY * problem.steps))


def solve(problem: Problem, settings: Settings) -> Solution:
    """Where this way fails, as on an infeasible LP, the simplex has the last word. PIQP heeds no time limit."""
    try:
        return (None if settings.strict else _vertex(problem)) or highs.Highs().solve(problem, settings)
    except work.Spent:
        return Solution("no_solution")


def _vertex(problem: Problem) -> Solution | None:
    work.charge(work_rates.LP.of(problem.matrix.nnz))
    unit, scaling = problem.scaled(1, 1)
    whole = highs.load(unit)
    whole.presolve()
    if whole.getModelPresolveStatus().name != "kReduced":
        return None
    lp = whole.getPresolvedLp()
    if (point := _interior_optimum(lp)) is None or (vertex := _on_face(lp, point)) is None:
        return None
    vertex.row_dual, vertex.col_dual = point.duals, point.reduced_costs
    if whole.postsolve(vertex) == highspy.HighsStatus.kError:
        return None
    x = np.array(whole.getSolution().col_value) * scaling.columns
    duals = np.array(whole.getSolution().row_dual) * scaling.objective / scaling.rows
    cost, bound = float(problem.cost @ x), Duality(problem).bound(duals, *implied_bounds(problem))
    exact = cost - bound <= _EXACT * np.abs(problem.cost * x).sum() and problem.violation(x) <= FEASIBLE
    return Solution("optimal", x, cost, bound, duals) if exact else None


def _interior_optimum(lp: Any) -> _Point | None:
    import piqp

    entries, cost = lp.a_matrix_, np.array(lp.col_cost_)
    matrix = sparse.csc_matrix((entries.value_, entries.index_, entries.start_), (lp.num_row_, lp.num_col_))
    lower, upper = np.array(lp.row_lower_), np.array(lp.row_upper_)
    equal, solver = lower == upper, piqp.SparseSolver()
    equations, ranges = (matrix[equal], lower[equal]), (matrix[~equal], lower[~equal], upper[~equal])
    solver.setup(sparse.csc_matrix((len(cost), len(cost))), cost, *equations, *ranges, lp.col_lower_, lp.col_upper_)
    iteration = work_rates.PIQP_ITERATION.of(matrix.nnz)
    solver.settings.max_iter = int(min(work.left() / iteration + 2, solver.settings.max_iter))
    status = solver.solve()
    work.charge(work_rates.PIQP_ITERATION.of(matrix.nnz, solver.result.info.iter))
    if status != piqp.PIQP_SOLVED:
        return None
    found, duals = solver.result, np.empty(len(lower))
    duals[equal], duals[~equal] = -found.y, found.z_l - found.z_u
    return _Point(np.array(found.x), cost - duals @ matrix, matrix @ found.x, duals)


def _on_face(lp: Any, point: _Point) -> Any:
    lp.col_lower_, lp.col_upper_ = _held(point.x, point.reduced_costs, lp.col_lower_, lp.col_upper_)
    lp.row_lower_, lp.row_upper_ = _held(point.activity, point.duals, lp.row_lower_, lp.row_upper_)
    face = highspy.Highs()
    face.silent()
    face.passModel(lp)
    face.setOptionValue("threads", 1)
    return face.getSolution() if highs.run_simplex(face) == "kOptimal" else None


def _held(values: Array, duals: Array, lower: list[float], upper: list[float]) -> tuple[Array, Array]:
    at_lower = duals > _CLEARLY * np.abs(values - lower)
    at_upper = -duals > _CLEARLY * np.abs(upper - values)
    return np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)
