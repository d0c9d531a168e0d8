"""A lower bound on a horizon from its windows.

Each window gets its own copy of every column that it reads from elsewhere, and pays a price for it that the column's
owner earns. Rows that all steps share are priced too. In any true schedule those payments cancel or favour it, so
the windows' bounds add up to a bound on the whole, whatever the multipliers.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hubbench.formulation.problem import SHARED, Problem
from hubbench.hub import Array
from hubbench.search.windows.timeline import Part, Stretch, Timeline


@dataclass(frozen=True, eq=False)
class Multipliers:
    """For the rows that couple steps, with what is known at them.

    `step_bounds` holds each step's own optimum at these prices, and `master` marks the columns that no step has.
    """

    rows: Array
    step_bounds: Array
    master: Array


class Hints(NamedTuple):
    """What the steps have shown: multipliers, a guess at the solution, and how far each step's relaxation is off."""

    multipliers: Multipliers
    guess: Array
    trouble: Array

    @classmethod
    def none(cls, problem: Problem) -> "Hints":
        unpriced = Multipliers(
            np.zeros(len(problem.row_lower)), np.full(problem.steps, -np.inf), problem.column_step < 0
        )
        return cls(unpriced, np.clip(0, problem.lower, problem.upper), np.zeros(problem.steps))


class Lagrangian:
    def __init__(self, timeline: Timeline, multipliers: Multipliers) -> None:
        self._timeline, self._known = timeline, multipliers
        problem, y = timeline.problem, multipliers.rows
        shared = problem.row_step == SHARED
        self._costs = problem.cost - problem.matrix.T @ (y * shared)
        self._reduced = (problem.cost - problem.matrix.T @ y) * multipliers.master
        self._sides = y * np.where(y > 0, problem.row_lower, np.where(y < 0, problem.row_upper, 0))
        columns = np.flatnonzero(problem.column_step == SHARED)
        self.shared_bound = float(self._sides[shared].sum()) + self._timeline.tight.least(
            columns, self._reduced[columns]
        )
        """What belongs to no window."""

    def priced(self, stretches: list[Stretch], parts: list[Part]) -> list[tuple[Part, float]]:
        """Each window at its prices, with the bound on it that its steps' own optima give.

        A copy pays what its rows' multipliers say it is worth, plus an equal share of a level's reduced cost.
        """
        problem, y = self._timeline.problem, self._known.rows
        holders = np.bincount(np.concatenate([part.columns for part in parts]), minlength=len(problem.cost))
        shares = np.where(problem.column_step == SHARED, 0, self._reduced / np.maximum(holders, 1))
        owners, charges = self._costs.copy(), []
        for part in parts:
            copies = part.columns[part.own :]
            charges.append((part.model.problem.matrix.T @ y[part.rows])[part.own :] + shares[copies])
            owners[copies] -= charges[-1]
        windows = []
        for stretch, part, charge in zip(stretches, parts, charges, strict=True):
            bound = self._known.step_bounds[self._timeline.steps_of(stretch)].sum() + self._sides[part.rows].sum()
            cost = np.r_[owners[part.columns[: part.own]], charge]
            windows.append(
                (
                    replace(part, model=part.model.with_cost(cost)),
                    bound + self._timeline.tight.least(part.columns, shares[part.columns]),
                )
            )
        return windows
