"""An LP that stays in HiGHS with its basis, so that solving it again after a small change takes a few pivots."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from hubbench import work, work_rates
from hubbench.backends import highs
from hubbench.backends.solution import SEED
from hubbench.formulation.problem import Problem
from hubbench.hub import Array

_OPTIONS = {
    "threads": 1,
    "random_seed": SEED,
    "presolve": "off",  # it would discard the basis
    "simplex_scale_strategy": 0,  # the problem comes scaled
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge recomputes its weights after every change
    "dual_simplex_cost_perturbation_multiplier": 0.0,  # undoing it takes more pivots than most solves
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
}
_DEGENERATE = {"dual_simplex_cost_perturbation_multiplier": 1.0}
_STEEPEST_EDGE = {"simplex_dual_edge_weight_strategy": 2}
"""With both, an LP with many ties is four times faster. From a given basis, steepest edge's weights cost too much."""
_PRIMAL = {"simplex_strategy": 0}
"""The primal simplex wherever the basis is still feasible, as after new columns. That is three times faster there."""
_CAREFUL = {
    "simplex_scale_strategy": 2,
    "simplex_dual_edge_weight_strategy": -1,
    "dual_simplex_cost_perturbation_multiplier": 1.0,
}
"""HiGHS's defaults, for an LP on which the quick options failed."""


class Answer(NamedTuple):
    """With `infeasible`, `duals` is a ray that should prove it, if HiGHS has one. Callers check both kinds."""

    status: Literal["optimal", "infeasible", "failed"]
    x: Array | None = None
    duals: Array | None = None


class WarmLP:
    def __init__(self, problem: Problem, *, degenerate: bool = False, primal: bool = False, basis: Any = None) -> None:
        """It may start from the `basis` of an LP of the same shape."""
        self._highs = highs.load(problem.relaxed())
        ties = _DEGENERATE | (_STEEPEST_EDGE if basis is None else {})
        self._set(_OPTIONS | (ties if degenerate else {}) | (_PRIMAL if primal else {}))
        if basis is not None:
            highs.require(self._highs.setBasis(basis), "a basis")

    def add_columns(self, rows: Array, values: Array, cost: Array, upper: Array) -> None:
        """Add columns to the LP. `rows` and `values` have the shape (column, entry). Each column's lower bound is 0."""
        used = values != 0
        starts = np.r_[0, np.cumsum(used.sum(axis=1))][:-1]
        zeros = np.zeros(len(cost))
        status = self._highs.addCols(len(cost), cost, zeros, upper, int(used.sum()), starts, rows[used], values[used])
        highs.require(status, "a column")

    def add_sparse_columns(self, entries: sparse.csr_array, one_in: Array, cost: Array) -> None:
        """Weights: each has a row of `entries`, and a 1 in the row `one_in`."""
        count, ends = len(cost), entries.indptr[1:]
        rows, values = np.insert(entries.indices, ends, one_in), np.insert(entries.data, ends, 1.0)
        starts, bounds = entries.indptr[:-1] + np.arange(count), (np.zeros(count), np.full(count, np.inf))
        highs.require(self._highs.addCols(count, cost, *bounds, len(rows), starts, rows, values), "a column")

    @property
    def cost(self) -> float:
        return float(self._highs.getObjectiveValue())

    @property
    def pivots(self) -> int:
        """Of the last solve."""
        return max(int(self._highs.getInfo().simplex_iteration_count), 0)

    @property
    def basis(self) -> Any:
        return self._highs.getBasis()

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        if len(columns):
            highs.require(self._highs.changeColsBounds(len(columns), columns, lower, upper), "a bound")

    def set_costs(self, columns: Array, cost: Array) -> None:
        highs.require(self._highs.changeColsCost(len(columns), columns, cost), "a cost")

    def delete_nonbasic(self, columns: Array) -> Array:
        """Delete those of the columns that the basis can spare, and return them."""
        status, basic = self._highs.getBasicVariables()
        spare = np.setdiff1d(columns, basic) if status == highspy.HighsStatus.kOk else columns[:0]
        highs.require(self._highs.deleteCols(len(spare), spare), "to delete columns")
        return spare

    def solve(self, *, afresh: bool = False) -> Answer:
        """Solve the LP from its last basis. `afresh` drops the basis, and keeps to careful options from then on."""
        solver = self._highs
        work.charge(work_rates.WARM_LP.of(solver.getNumNz()))
        if afresh:
            solver.clearSolver()
            self._set(_CAREFUL)
        status = highs.run_simplex(solver)
        if status == "kOptimal":
            solution = solver.getSolution()
            return Answer("optimal", np.array(solution.col_value), np.array(solution.row_dual))
        if status == "kInfeasible":
            _, exists, ray = solver.getDualRay()
            return Answer("infeasible", None, ray if exists else None)
        return Answer("failed")

    def _set(self, options: Mapping[str, object]) -> None:
        for option, value in options.items():
            highs.require(self._highs.setOptionValue(option, value), f"the option {option}")
