"""Where to cut a horizon into windows, and what to charge for the columns that cross the cuts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubbench.backends.solution import Solution
from hubbench.formulation.relaxation import relax
from hubbench.formulation.tightening import tighten, untightened
from hubbench.hub import Array
from hubbench.search.goal import Goal
from hubbench.search.timeline import Part, Stretch, Timeline
from hubbench.search.whole import first_cells

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@dataclass(frozen=True, eq=False)
class Survey:
    """The LP relaxation's solution and duals, pieced together from overlapping stretches.

    They only guide the cuts and prices: any prices give a valid bound.
    """

    timeline: Timeline
    x: Array
    duals: Array

    @property
    def reduced_costs(self) -> Array:
        problem = self.timeline.problem
        return problem.cost - problem.matrix.T @ self.duals

    def cuts(self, length: int) -> list[int]:
        """Steps about `length` apart, at which the LP is on its curves and holds what crosses firmly at a bound."""
        timeline, problem = self.timeline, self.timeline.problem
        columns = np.unique(timeline.crossing[0])
        worth = np.abs(self.reduced_costs[columns]) * np.where(problem.flow[columns], problem.typical_flow, 1)
        worth[problem.lower[columns] == problem.upper[columns]] = 0
        firmness = np.roll(np.bincount(problem.column_step[columns], worth, timeline.steps), 1)
        trouble = np.bincount(problem.column_step, np.abs(self.x - np.round(self.x)) * problem.integer) > 1e-6
        for links in timeline.model.links:
            off = np.abs(links.deviation(self.x)).max(axis=0) > 1e-3 * problem.typical_flow
            trouble[problem.column_step[links.x[off]]] = True
        near = sum(np.roll(trouble, shift) / abs(shift - 0.5) for shift in range(-3, 5))
        score = (firmness / problem.typical_cost + 1e-3) / (1 + 5 * near)
        cuts = [int(np.argmax(score[:length]))]
        while (room := timeline.steps + cuts[0] - cuts[-1]) > 1.6 * length:
            choices = cuts[-1] + np.arange(int(0.6 * length), int(min(1.4 * length, room - 0.6 * length)))
            cuts.append(int(choices[np.argmax(score[choices % timeline.steps])]))
        return sorted(cut % timeline.steps for cut in cuts)

    def price(self, parts: list[Part]) -> list[Array]:
        """A cost for each part's columns. A column's costs over all parts add up to its own.

        A copy pays what its rows' duals say it is worth, plus an equal share of the column's reduced cost.
        """
        problem = self.timeline.problem
        holders = np.bincount(np.concatenate([part.columns for part in parts]), minlength=len(problem.cost))
        shares, owners = self.reduced_costs / holders, problem.cost.copy()
        charges = []
        for part in parts:
            copies = part.columns[part.own :]
            charges.append((part.model.problem.matrix.T @ self.duals[part.rows])[part.own :] + shares[copies])
            owners[copies] -= charges[-1]
        return [np.r_[owners[part.columns[: part.own]], charge] for part, charge in zip(parts, charges, strict=True)]


def survey(timeline: Timeline, goal: Goal, length: int, mapper: Mapper) -> Survey | Solution:
    """The survey, or the answer of a stretch that had no solution."""
    count = max(round(timeline.steps / (10 * length)), 1)
    edges = np.linspace(0, timeline.steps, count + 1).astype(int).tolist()
    margin = length if count > 1 else 0
    x, duals = np.zeros(len(timeline.problem.cost)), np.zeros(len(timeline.problem.row_lower))

    def solve(n: int) -> Solution | None:
        if goal.remaining <= 0:
            return Solution("no_solution")
        part = timeline.free(Stretch(edges[n] - margin, edges[n + 1] - edges[n] + 2 * margin))
        tight = tighten(part.model) or untightened(part.model)
        found = goal.solve(relax(tight.model, first_cells(tight)).problem.relaxed())
        if found.x is None or found.status != "optimal":
            return found if found.x is None else Solution("no_solution")
        for target, source, where, steps in (
            (x, found.x, part.columns, part.model.problem.column_step),
            (duals, found.duals, part.rows, part.model.problem.row_step),
        ):
            middle = np.flatnonzero((edges[n] <= steps) & (steps < edges[n + 1]))
            target[where[middle]] = source[middle] if source is not None else 0
        return None

    failures = [found for found in mapper(solve, range(count)) if found is not None]
    return failures[0] if failures else Survey(timeline, x, duals)
