"""Multipliers for the limits on starts that a programme does not have in its state, found from its own plans.

The master LP mixes states, so it needs few starts and prices them at nothing. A price on starts changes no step's
cost, which makes an iteration at new prices cheap. Each multiplier takes strides that double while its row stays
on one side, and halve once it has crossed. Any multipliers give a bound.
"""

import numpy as np

from hubbench.hub import Array
from hubbench.search.proof.cost_to_go.commitments import START
from hubbench.search.proof.cost_to_go.state import StateSpace
from hubbench.search.proof.steps.stages import Stages

_FIRST_STRIDE = 0.1
"""In typical costs of a step. That is about what a start costs."""

_SEARCHING = 8
"""After so many rounds, prices only rise, so that a plan keeps to the limits."""

_MOST_ROUNDS = 14
"""After so many they stay. Rounding then repairs what starts are still too many."""


class QuotaPrices:
    def __init__(self, stages: Stages, space: StateSpace) -> None:
        problem, fleets = stages.model.problem, stages.model.fleets
        rows = np.concatenate([np.empty(0, dtype=int), *(f.quota.rows for f in fleets if f.quota is not None)])
        planned = np.zeros(len(problem.cost))
        planned[space.commitments.columns(np.arange(stages.count))[START]] = 1
        self.rows = np.setdiff1d(rows[problem.matrix[rows] @ planned > 0], space.rows)
        self._matrix, self._most = problem.matrix[self.rows], problem.row_upper[self.rows]
        self._stride = np.full(len(self.rows), _FIRST_STRIDE * problem.typical_cost)
        self._side, self._rounds, self._has_crossed = np.zeros(len(self.rows)), 0, np.zeros(len(self.rows), dtype=bool)

    def restart(self) -> None:
        self._rounds, self._has_crossed[:] = 0, False

    def moved(self, multipliers: Array, x: Array, tolerance: float) -> Array | None:
        """Better multipliers for the rows, unless x keeps to the limits and leaves less than `tolerance` unused."""
        prices, excess = -multipliers, self._matrix @ x - self._most
        wasteful = self._rounds < _SEARCHING and prices @ -excess > tolerance
        if self._rounds >= _MOST_ROUNDS or not (wasteful or np.any(excess > 0.5)):
            return None
        side = np.sign(np.round(excess)) * ((excess > 0) | ((prices > 0) & (self._rounds < _SEARCHING)))
        self._has_crossed |= side * self._side < 0
        grows = (side * self._side > 0) & (~self._has_crossed | (self._rounds >= _SEARCHING))
        self._stride *= np.where(
            grows, 2, np.where(self._has_crossed & (side != 0) & (self._rounds < _SEARCHING), 0.5, 1)
        )
        self._side, self._rounds = side, self._rounds + 1
        return -(prices + side * self._stride / self._overlap(side != 0)).clip(0)

    def _overlap(self, moving: Array) -> Array:
        """How many of the moving rows read each row's starts, on average. They share the stride."""
        return np.maximum(self._matrix @ (self._matrix.T @ moving) / np.diff(self._matrix.indptr), 1)
