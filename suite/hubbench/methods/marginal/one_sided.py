"""The one-sided derivatives of an LP's optimum by the sides of its rows.

A dual says what one more unit costs only if it is the same in every optimum. Beside a unit that is just full, or a
demand of zero, it is not: one less saves little, and one more is dear. The derivative is then the cost of the cheapest
direction that supplies the unit and leaves no bound that the optimum is at.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from hubbench import progress
from hubbench.backends.solution import SEED
from hubbench.backends.vertex import ACTIVE, Vertex
from hubbench.backends.warm_lp import WarmLP
from hubbench.errors import HubbenchError
from hubbench.formulation.problem import SCALED_FLOW, Problem
from hubbench.formulation.ragged import ranks
from hubbench.hub import Array
from hubbench.tolerances import ZERO_PRICE

_UNMET = 1e-6
"""A direction that supplies all but this share of a unit supplies it."""


class Derivatives:
    """Each row's activity is a column here, so that all rows are equations and all limits are bounds."""

    def __init__(self, vertex: Vertex) -> None:
        problem, (height, width) = vertex.problem, vertex.problem.matrix.shape
        x = vertex.x / vertex.scaling.columns
        self._problem, self._width, self._duals = problem, width, vertex.duals
        self._money = vertex.scaling.objective / vertex.scaling.rows
        self._matrix = sparse.hstack([problem.matrix, -sparse.eye_array(height)], format="csr")
        values, near = np.r_[x, problem.matrix @ x], ACTIVE * SCALED_FLOW
        may_fall = values - np.r_[problem.lower, problem.row_lower] > near
        may_rise = np.r_[problem.upper, problem.row_upper] - values > near
        self._lower, self._upper = np.where(may_fall, -np.inf, 0.0), np.where(may_rise, np.inf, 0.0)
        reduced = np.r_[problem.cost - problem.matrix.T @ vertex.duals, vertex.duals]
        self._cost = reduced.clip(np.where(may_rise, 0, -np.inf), np.where(may_fall, 0, np.inf))
        self._open = self._rows_with_other_duals(vertex.basic, may_fall & may_rise)

    def of_raising(self, rows: Array) -> Array:
        """What one more unit in each of these equations costs, on its own. It is infinite where there is no way."""
        prices, asked = self._duals[rows], np.flatnonzero(self._open[rows])
        block = self._blocks()
        counts = np.bincount(block[rows[asked]], minlength=len(block))
        # Blocks do not affect one another, so one LP answers for a row of each. Those of like size go together.
        kind = np.ceil(np.log2(counts[block[rows[asked]]]))
        for each in np.unique(kind):
            among = asked[kind == each]
            among = among[np.argsort(block[rows[among]], kind="stable")]
            prices[among] += self._beyond_the_duals(rows[among], block)
        return prices * self._money[rows]

    def of_loosening(self, rows: Array) -> float:
        """What it saves if all these rows' limits are looser by one unit. The rows must have the same scale."""
        slacks = self._width + rows
        if not self._open[rows].any():
            return float(np.abs(self._cost[slacks]) @ self._money[rows])
        kept = np.union1d(np.flatnonzero(self._open), rows)
        directions, columns = self._directions(kept, slacks)
        looser = np.isin(columns, slacks)
        lp = WarmLP(replace(directions, lower=directions.lower - looser, upper=directions.upper + looser))
        return max(-float(directions.cost @ _optimum(lp)), 0.0) * float(self._money[rows[0]])

    def _rows_with_other_duals(self, basic: Array, inside: Array) -> Array:
        """Another optimum's duals differ only by what they pay for basic columns that are at a bound."""
        paid = np.random.default_rng(SEED).uniform(1, 2, len(basic)) * ~inside[basic]
        return np.abs(splu(sparse.csc_matrix(self._matrix[:, basic])).solve(paid, trans="T")) > ZERO_PRICE

    def _blocks(self) -> Array:
        """Number the rows so that open ones share a number if columns that can move join them."""
        entries = self._matrix.tocoo()
        joins = self._open[entries.row] & (self._lower < self._upper)[entries.col]
        height, nodes = len(self._open), sum(self._matrix.shape)
        edges = np.ones(joins.sum()), (entries.row[joins], height + entries.col[joins])
        labels = connected_components(sparse.csr_matrix(edges, shape=(nodes, nodes)), directed=False)[1]
        return np.unique(labels[:height], return_inverse=True)[1]

    def _beyond_the_duals(self, rows: Array, block: Array) -> Array:
        """These rows are in the order of their blocks. First a direction is sought, and then the cheapest."""
        kept = np.flatnonzero(self._open & np.isin(block, block[rows]))
        directions, columns = self._directions(kept, self._width + rows)
        slacks, owner = np.searchsorted(columns, self._width + rows), np.zeros(len(columns), dtype=int)
        entries, cost = directions.matrix.tocoo(), directions.cost.copy()
        owner[entries.col], cost[slacks] = block[kept][entries.row], 0
        reaching = WarmLP(replace(directions, cost=-1.0 * np.isin(columns, self._width + rows)))
        paying, extra, turn = WarmLP(replace(directions, cost=cost)), np.zeros(len(rows)), ranks(block[rows])
        for number in range(turn.max() + 1):
            with progress.doing("pricing one more unit", number / (turn.max() + 1)):
                now = np.flatnonzero(turn == number)
                can = _optimum_with(reaching, slacks[now], 0.0, 1.0)[slacks[now]] > 1 - _UNMET
                paid = np.bincount(owner, cost * _optimum_with(paying, slacks[now[can]], 1.0, 1.0))
                extra[now] = np.where(can, paid[block[rows[now]]], np.inf)
        return extra

    def _directions(self, rows: Array, also: Array) -> tuple[Problem, Array]:
        """The LP of directions on these rows, at reduced costs, and its columns: those that can move, and `also`."""
        matrix = self._matrix[rows]
        read = np.unique(matrix.indices)
        columns = np.union1d(read[(self._lower < self._upper)[read]], also)
        flags, zeros, whole = np.zeros(len(columns), dtype=bool), np.zeros(len(rows)), self._problem
        return Problem(
            self._cost[columns], self._lower[columns], self._upper[columns], flags, flags, 0 * columns,
            matrix[:, columns], zeros, zeros, 0 * rows, whole.typical_flow, whole.typical_cost,
        ), columns  # fmt: skip


def _optimum_with(lp: WarmLP, columns: Array, least: float, most: float) -> Array:
    """These columns are 0 before and after."""
    ones = np.ones(len(columns))
    lp.set_bounds(columns, least * ones, most * ones)
    x = _optimum(lp)
    lp.set_bounds(columns, 0 * ones, 0 * ones)
    return x


def _optimum(lp: WarmLP) -> Array:
    if (x := lp.solve().x) is None and (x := lp.solve(afresh=True).x) is None:
        raise HubbenchError("HiGHS could not solve the LP of one more unit.")
    return x
