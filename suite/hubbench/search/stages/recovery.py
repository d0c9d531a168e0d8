"""From values for the columns that couple the steps to a feasible solution. Only a heuristic."""

import numpy as np

from hubbench.clock import Deadline
from hubbench.formulation.problem import SHARED
from hubbench.formulation.stores import Chain
from hubbench.hub import Array
from hubbench.search.stages.master import Master
from hubbench.search.stages.stages import Accuracy, Stages

_ROUND_UP_FROM = (0.5, 0.5, 0.3, 0.3, 0.1, *[0.0] * 15)
"""In each round of a dive, states at least this far on are switched on. That seldom leaves a step without a solution."""

_WHOLE = 1e-6
"""A state that the master LP leaves this near 0 or 1 is whole."""

_PRICE_STEPS = 4.0 ** np.arange(-5, 5)
"""A total's price is moved by these shares of itself in turn, until the steps' solutions are on its other side."""


def round_states(master: Master, tolerance: float, deadline: Deadline) -> None:
    """Dive until the states that other steps see are whole. The master's bounds no longer hold for the model."""
    stages = master.stages
    states = stages.model.problem.integer[stages.interface] & (stages.interface >= 0)
    limits = np.stack([np.full(states.shape, -np.inf), np.full(states.shape, np.inf)])
    for threshold in _ROUND_UP_FROM:
        values = master.x[stages.interface]
        fractional = states & (np.abs(values - np.round(values)) > _WHOLE)
        if not fractional.any():
            return
        if (fractional & (values >= threshold)).any():
            limits[0][fractional & (values >= threshold)] = 1
            master.confine(limits, deadline)
            master.converge(tolerance, np.inf, deadline)


def held_limits(stages: Stages, x: Array, free: Chain | None = None) -> Array:
    """(side, step, slot): limits within which the steps can move on their own, with the master columns as in x.

    The rows that all steps share, and those of the store that is `free`, are left out.
    """
    problem, shown = stages.model.problem, stages.interface[stages.interface >= 0]
    rows = stages.coupling & (problem.row_step != SHARED)
    if free is not None:
        rows[free.rows] = False
    matrix, x = problem.matrix[np.flatnonzero(rows)], np.where(problem.integer, np.round(x), x)
    moving = np.zeros(len(x), dtype=bool)
    moving[shown] = ~problem.integer[shown]
    entries = matrix[:, moving].tocoo()
    column, rest = np.flatnonzero(moving)[entries.col], (matrix @ (x * ~moving))[entries.row]
    sides = np.sort(
        [(side[rows][entries.row] - rest) / entries.data for side in (problem.row_lower, problem.row_upper)], axis=0
    )
    sides = np.where(np.bincount(entries.row)[entries.row] == 1, sides, x[column])  # a row with several holds them all
    lower, upper = np.where(moving, -np.inf, x), np.where(moving, np.inf, x)
    np.maximum.at(lower, column, sides[0])
    np.minimum.at(upper, column, sides[1])
    return np.stack([np.minimum(lower, upper)[stages.interface], upper[stages.interface]])


def steps_within(stages: Stages, x: Array, multipliers: Array, accuracy: Accuracy, deadline: Deadline) -> Array:
    """x with each step solved on its own. Totals are met by their prices: the multipliers, moved as far as need be."""
    problem, limits = stages.model.problem, held_limits(stages, x)
    totals = np.flatnonzero((problem.row_step == SHARED) & (abs(problem.matrix) @ ~stages.master > 0))
    matrix, lower, upper = problem.matrix[totals], problem.row_lower[totals], problem.row_upper[totals]

    def solved_at(y: Array) -> Array:
        prices = -(matrix.T @ y)[stages.interface]
        found = stages.assemble(stages.solve_within(prices, limits, stages.grid(accuracy), stages.settings(accuracy), deadline), x)
        return stages.polish(found, prices, limits, deadline)

    def missed(amounts: Array) -> Array:
        return (amounts - upper).clip(0) - (lower - amounts).clip(0)

    y = multipliers[totals]
    last = solved_at(y)
    short = missed(matrix @ last)
    if not (short.any() or y.any()):
        return last
    size = np.where(y != 0, np.abs(y), problem.typical_cost / problem.typical_flow)
    for share in _PRICE_STEPS:
        y = y - share * size * np.sign(missed(matrix @ last)) if short.any() else y * max(1 - share, 0)
        other = solved_at(y)
        if missed(matrix @ other).any() != short.any() or np.any(missed(matrix @ other) * short < 0):
            break
        last = other
    else:
        return last
    # Take the first steps from the solution that misses, as many as the totals allow.
    misses, meets = (last, other) if short.any() else (other, last)
    entries = matrix.tocoo()
    change = np.zeros((stages.count + 1, len(totals)))
    np.add.at(change, (problem.column_step[entries.col] + 1, entries.row), entries.data * (misses - meets)[entries.col])
    miss = np.abs(missed(matrix @ meets + change.cumsum(axis=0))).sum(axis=1)
    return np.where(problem.column_step < stages.count - np.argmin(miss[::-1]), misses, meets)
