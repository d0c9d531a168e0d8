"""Limits within which each step can be solved on its own, while the columns that couple the steps are held."""

import numpy as np

from hubbench.formulation.problem import SHARED
from hubbench.hub import Array
from hubbench.search.proof.steps.stages import Stages


def held_limits(stages: Stages, x: Array, free: Array | None = None) -> Array:
    """The limits (side, step, slot) that follow from the master columns and states of x, but for those `free`.

    Rows that read a free column are left out, as are those that all steps share. The flows in one row, such as a
    ramp, each get an equal part of its slack.
    """
    problem, interface = stages.model.problem, stages.interface[stages.interface >= 0]
    loose, moving = np.zeros((2, len(x)), dtype=bool)
    loose[[] if free is None else free], moving[interface] = True, ~problem.integer[interface]
    rows = np.flatnonzero(stages.coupling & (problem.row_step != SHARED) & (abs(problem.matrix) @ loose == 0))
    matrix, x = problem.matrix[rows], np.where(problem.integer, np.round(x), x)
    entries, activity = matrix[:, moving].tocoo(), matrix @ x
    column, parts = np.flatnonzero(moving)[entries.col], np.bincount(entries.row)[entries.row] * entries.data
    moves = np.sort(
        [(side[rows] - activity)[entries.row] / parts for side in (problem.row_lower, problem.row_upper)], 0
    )
    lower, upper = np.where(moving | loose, -np.inf, x), np.where(moving | loose, np.inf, x)
    np.maximum.at(lower, column, x[column] + moves[0])
    np.minimum.at(upper, column, x[column] + moves[1])
    return np.stack([np.minimum(lower, upper)[stages.interface], upper[stages.interface]])


def has_ramps(stages: Stages) -> bool:
    """Whether any row reads both a start and a flow. A programme that chooses the states can only price those."""
    problem, starts = stages.model.problem, np.zeros(len(stages.master))
    for fleet in stages.model.fleets:
        starts[fleet.starts] = 1
    return bool(np.any((abs(problem.matrix) @ starts > 0) & problem.flow_rows))
