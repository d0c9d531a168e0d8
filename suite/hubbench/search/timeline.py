"""A model seen as a circle of steps, from which stretches are cut. A store's cycle joins the ends."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hubbench.formulation.model import Model
from hubbench.formulation.tightening import Tightened
from hubbench.hub import Array


class Stretch(NamedTuple):
    """`length` steps from `start`, going round the end of the horizon if need be."""

    start: int
    length: int


@dataclass(frozen=True, eq=False)
class Part:
    """A model of one stretch. `columns` are the whole model's: its `own` first, then copies of others."""

    model: Model
    columns: Array
    rows: Array
    own: int


class Timeline:
    def __init__(self, tight: Tightened) -> None:
        self.model, self._tight = tight.model, tight
        problem = self.problem = tight.model.problem
        self.steps = int(problem.column_step.max()) + 1
        self._columns, self._rows = (_by_step(s, self.steps) for s in (problem.column_step, problem.row_step))
        self.by_column = problem.matrix.tocsc()
        entries = problem.matrix.tocoo()
        lag = (problem.row_step[entries.row] - problem.column_step[entries.col]) % self.steps
        self.crossing = entries.col[lag > 0], lag[lag > 0]
        """Each column that a row of a later step reads, and by how many steps later."""
        self.reach = int(lag.max(initial=0))

    def steps_of(self, stretch: Stretch) -> Array:
        return (stretch.start + np.arange(stretch.length)) % self.steps

    def columns_of(self, stretch: Stretch) -> Array:
        return np.concatenate([self._columns[step] for step in self.steps_of(stretch)])

    def free(self, stretch: Stretch) -> Part:
        """A relaxation: the stretch's rows, with a free copy, at no cost, of each earlier column they read."""
        own = self.columns_of(stretch)
        rows = np.concatenate([self._rows[step] for step in self.steps_of(stretch)])
        copies = np.setdiff1d(self.problem.matrix[rows].indices, own)
        columns = np.r_[own, copies]
        model = self.model.part(columns, rows)
        p = model.problem
        p.cost[len(own) :] = 0
        p.lower[len(own) :], p.upper[len(own) :] = self._tight.lower[copies], self._tight.upper[copies]
        return Part(model, columns, rows, len(own))

    def fixed(self, stretch: Stretch, x: Array) -> Part:
        """A restriction: the stretch's columns, with all others held as they are in x."""
        own = self.columns_of(stretch)
        rows = np.unique(self.by_column[:, own].indices)
        model = self.model.part(own, rows)
        p = model.problem
        outside = self.problem.matrix[rows] @ x - p.matrix @ x[own]
        held = replace(p, row_lower=p.row_lower - outside, row_upper=p.row_upper - outside)
        return Part(replace(model, problem=held), own, rows, len(own))

    def runs(self, marked: Array) -> list[Stretch]:
        """The marked steps as stretches that no row joins, bridging the gaps where one would."""
        steps = np.flatnonzero(marked)
        starts = np.flatnonzero((steps - np.roll(steps, 1) - 1) % self.steps >= max(self.reach, 1))
        if steps.size and not starts.size:
            return [Stretch(0, self.steps)]
        ends = steps[np.roll(starts, -1) - 1]
        return [Stretch(int(a), int(b - a) % self.steps + 1) for a, b in zip(steps[starts], ends, strict=True)]


def _by_step(steps: Array, count: int) -> list[Array]:
    order = np.argsort(steps, kind="stable")
    return np.split(order, np.searchsorted(steps[order], np.arange(1, count)))
