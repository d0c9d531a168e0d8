"""A model split into its stages, one for each step, which are solved at given prices and within given limits."""

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hubbench import work, work_rates
from hubbench.formulation.links import Links
from hubbench.hub import Array
from hubbench.relaxation.cells import Cells
from hubbench.relaxation.tightening import Tightened
from hubbench.search.proof.steps import branching, workspace
from hubbench.search.proof.steps.branching import LOWER, PRICE, UPPER, Grid, Steps, StepSettings
from hubbench.search.proof.steps.coupling import Coupling
from hubbench.search.proof.steps.packing import PackedSteps
from hubbench.search.proof.steps.simplex import COLUMNS, LINKS, ROWS
from hubbench.tolerances import FEASIBLE, ON_CURVE

_BATCH_ROWS = 40_000
"""Steps times their rows squared in one call of compiled code, some 5 ms. Between calls its work is charged."""

_WORTH_THREADS = 20_000
"""Less work than this, in the same measure, is done sooner than threads start."""

_FEWEST_BATCHES = 4
"""For more. A task starts from the basis of the one before, so the batches must not depend on the number of threads."""

_MOST_NODES = 20_000
"""For one step, about a second. A step that needs more keeps the bound that it has reached."""

LEEWAY = FEASIBLE / 4
"""How far a scaled interface column may miss the value that it is held at."""

_FEWEST_CELLS = 16
"""Up to so many cells cost hardly more time than fewer, and their error would count in both the bound and the cost."""

_MOST_CELLS = 2048
"""Along a curve. They serve a gap of 4e-9, which is about what a step's simplex resolves."""

_ONE_CELL_ERROR = 1 / 64
"""Of a step's cost: about what an enclosure with one cell loses. That falls with the square of a cell's width."""

_ROUGH_GAP = 1e-3
"""From this gap on, a pass is only for a first schedule, and gets half as many."""

_POLISHING = ((256, 1e-6), (32_768, ON_CURVE))
"""Cells along a curve, and how near it a solution then lies. The last enclosure is within a billionth of it."""

_POLISHING_REACH = 6
"""Cells on each side of a load. That is many times what the pass before can have been off."""

_INVESTMENT_CELLS = 16
"""For an investment's enclosure. It is mostly concave, and then only its ends count."""


class Solved(NamedTuple):
    """For each task: a lower bound and the best solution's cost, with the prices, and that solution."""

    bound: Array
    cost: Array
    x: Array  # (task, column of the step), scaled
    flows: Array  # (task, link of the step, coordinate), scaled

    def select(self, tasks: Array) -> "Solved":
        return Solved(*(field[tasks] for field in self))

    def put(self, tasks: Array, other: "Solved") -> None:
        for whole, part in zip(self, other, strict=True):
            whole[tasks] = part


@dataclass(frozen=True)
class Accuracy:
    """How exactly the steps are solved.

    `gap` is each step's, as a share of a typical step's cost. Solutions lie within `off_curve` times that of their
    curves.
    """

    gap: float
    off_curve: float = 1.0

    @property
    def cells(self) -> int:
        """How many cells along each curve keep its enclosure's error within the gap."""
        fewest = _FEWEST_CELLS if self.gap < _ROUGH_GAP else _FEWEST_CELLS // 2
        return int(np.clip(math.ceil(math.sqrt(_ONE_CELL_ERROR / self.gap)), fewest, _MOST_CELLS))


COARSE = Accuracy(_ROUGH_GAP)
"""For a first incumbent within a per cent or so, as soon as can be."""


class Stages:
    """Solves each step on its own. The rest of the horizon reaches it only as prices and limits on its interface.

    A *task* is one such solve. Compiled code works in scaled units, in which `money` and `flow_unit` are 1.
    """

    def __init__(self, tight: Tightened, threads: int = 1) -> None:
        self.model, self.tight, self.threads, self.count = tight.model, tight, threads, tight.model.problem.steps
        coupling = Coupling.of(tight.model)
        self.coupling, self.master = coupling.rows, coupling.master
        self.binding, self.totals = coupling.binding_rows(tight), coupling.total_rows(tight.model)
        self._coupling, self._packed = coupling, (packed := PackedSteps(tight, coupling))
        self._steps = packed.arrays
        self.interface, self.units = packed.interface_columns(), packed.interface_units()
        self.money, self.flow_unit = packed.condensed.scaling.objective, packed.condensed.unit
        self.step_constants = self._cost_of_fixed_columns()
        """What each step's fixed columns cost. Its bounds leave that out."""
        self.constant = float(self.step_constants.sum())

    def solve(self, which: Array, prices: Array, accuracy: Accuracy, limits: Array | None = None) -> Solved:
        """Solve steps `which`, with `prices` (task, slot) on their interface and within `limits` (side, task, slot)."""
        terms = self.terms(which, prices, limits)
        return self.run(which, terms, self.grid(accuracy), self.settings(accuracy))

    @cached_property
    def investments(self) -> list[tuple[Links, Cells]]:
        """The curves on master columns, each with the cells of its enclosure."""
        groups = zip(self.model.links, self.tight.ranges, strict=True)
        return [(k, Cells.covering(k.curve, *span, _INVESTMENT_CELLS)) for k, span in groups if self.master[k.x[0]]]

    def within(self, columns: Array, least: Array, most: Array) -> "Stages":
        """A restriction, in which these columns have other bounds. The steps' solver does not learn of them."""
        narrow, tight, problem = copy(self), self.tight, self.model.problem
        lower, upper, implied_lower, implied_upper = map(
            np.copy, (problem.lower, problem.upper, tight.lower, tight.upper)
        )
        lower[columns], upper[columns], implied_lower[columns], implied_upper[columns] = least, most, least, most
        narrow.model = replace(self.model, problem=replace(problem, lower=lower, upper=upper))
        narrow.tight = Tightened(narrow.model, tight.ranges, implied_lower, implied_upper)
        return narrow

    def with_states_of(self, x: Array) -> "Stages":
        """A restriction, in which all but the flows are as in x."""
        columns, steps = np.flatnonzero(~self.model.problem.flow), self._steps
        held = self.within(columns, x[columns], x[columns])
        held.binding = self._coupling.binding_rows(held.tight)
        states = np.round(x[self._packed.columns[self._packed.condensed.columns]])
        lower, upper = (np.where(steps.integer, states, side) for side in (steps.lower, steps.upper))
        held._steps = steps._replace(lower=lower, upper=upper)
        return held

    def no_limits(self) -> Array:
        """Limits that bind nothing, as (side, step, slot)."""
        return np.full((2, *self.interface.shape), np.array([-np.inf, np.inf])[:, None, None])

    def total_gap(self, accuracy: Accuracy) -> float:
        """The gaps of all steps together, in money."""
        return accuracy.gap * self.model.problem.typical_cost * self.count

    def accuracy_for(self, money: float, finest: float = 0.0, coarsest: float = math.inf) -> Accuracy:
        """That at which the gaps of all steps add up to so much, with each step's gap between these two."""
        return Accuracy(min(max(money / self.total_gap(Accuracy(1.0)), finest), coarsest))

    def confine(self, limits: Array, columns: Array, least: Array | float, most: Array | float) -> None:
        """Set the `limits` on these interface columns."""
        at = self.model.problem.column_step[columns], self.slots_of(columns)
        limits[0][at], limits[1][at] = least, most

    def slots_of(self, columns: Array) -> Array:
        """Where these interface columns are among their steps'."""
        return np.argmax(self.interface[self.model.problem.column_step[columns]] == columns[:, None], axis=1)

    def priced_costs(self, multipliers: Array) -> Array:
        """The cost of each master column at these multipliers, and what they add to each interface column's."""
        problem = self.model.problem
        return problem.cost * self.master - problem.matrix.T @ multipliers

    def values(self, which: Array, solved: Solved) -> Array:
        """The interface's values, as (task, slot)."""
        return self.scaled_values(which, solved) * self.units[which]

    def scaled_values(self, which: Array, solved: Solved) -> Array:
        within = self._packed.arrays.interface[which]
        return np.take_along_axis(solved.x, within.clip(0), axis=1) * (within >= 0)

    def assemble(self, solved: Solved, x: Array, which: Array | None = None) -> Array:
        """x with the columns of each step, or of steps `which`, replaced by its solution if it has one."""
        if which is not None:
            some, solved = solved, Solved(*(np.zeros((self.count, *field.shape[1:])) for field in solved))
            solved.cost[:] = np.inf
            solved.put(which, some)
        x, problem, columns = x.copy(), self.model.problem, self._packed.columns
        failed = np.isinf(solved.cost)[problem.column_step[columns]]
        x[columns] = np.where(failed, x[columns], self._packed.unpacked(solved.x, solved.flows))
        return np.where(problem.integer, np.round(x), x)

    def polish(self, which: Array, terms: Array, solved: Solved) -> Solved:
        """Move solutions onto the curves, by solving again with the same states on fine cells around their loads.

        Where that fails, the solution stays as it was, and its cost is infinite.
        """
        solved = Solved(*map(np.copy, solved))
        for cells, tolerance in () if self.model.segmented else _POLISHING:
            tasks = np.flatnonzero(np.isfinite(solved.cost))
            links, in_use = self._packed.owned(which[tasks], LINKS)
            grid = self._packed.grids.around(cells, _POLISHING_REACH, links, solved.flows[tasks][in_use])
            settings = StepSettings(tolerance, tolerance, _MOST_NODES, cost_weight=1.0)
            held = self._with_states_held(which[tasks], solved.x[tasks])
            finer = self._run_or_loosen(which[tasks], terms[tasks], grid, settings, held)
            solved.cost[tasks], found = finer.cost, np.isfinite(finer.cost)
            solved.x[tasks[found]], solved.flows[tasks[found]] = finer.x[found], finer.flows[found]
        return solved

    def terms(self, which: Array, prices: Array, limits: Array | None) -> Array:
        """Scale prices and limits for `run`, as (task, `PRICE` or `LOWER` or `UPPER`, slot)."""
        units = self.units[which]
        terms = np.empty((len(which), 3, units.shape[1]))
        terms[:, PRICE] = prices * units / self.money
        terms[:, LOWER], terms[:, UPPER] = (-np.inf, np.inf) if limits is None else limits / units
        return terms

    def settings(self, accuracy: Accuracy) -> StepSettings:
        gap = float(accuracy.gap * self.model.problem.typical_cost / self.money)
        off_curve = ON_CURVE if self.model.segmented else gap * accuracy.off_curve
        return StepSettings(gap, off_curve, _MOST_NODES, cost_weight=1.0)

    def grid(self, accuracy: Accuracy) -> Grid:
        return self._packed.grids.whole(accuracy.cells)

    def run(
        self,
        which: Array,
        terms: Array,
        grid: Grid,
        settings: StepSettings,
        steps: Steps | None = None,
    ) -> Solved:
        """Solve the tasks in batches, on all threads. Raises `Spent`, as do `solve` and `polish`."""
        count, shape, steps = len(which), self._packed.shape, steps or self._steps
        x, flows = np.zeros((count, shape[COLUMNS])), np.zeros((count, shape[LINKS], len(grid.vertices)))
        out = np.empty((count, 2))
        threaded = count * shape[ROWS] ** 2 > _WORTH_THREADS
        size = (
            min(_BATCH_ROWS // (shape[ROWS] + 1) ** 2, math.ceil(count / _FEWEST_BATCHES) if threaded else count) or 1
        )

        def solve_batch(start: int) -> None:
            memory, k = workspace.allocate(grid, *shape), slice(start, start + size)
            branching.optimise_all(steps, grid, memory, settings, which[k], terms[k], out[k], x[k], flows[k])
            pivots, numbers = memory.scratch.effort.tolist()
            work.charge(work_rates.STEP_PIVOT.of(numbers / (pivots or 1), pivots))

        work.charge(work_rates.STEPS.of(count))
        work.in_parallel(solve_batch, range(0, count, size), self.threads if threaded else 1)
        bound, cost = out.T
        return Solved(bound * self.money, cost * self.money, x, flows)

    def _run_or_loosen(self, which: Array, terms: Array, grid: Grid, settings: StepSettings, steps: Steps) -> Solved:
        """Run the tasks, and those that fail again with leeway, since their limits have been rounded."""
        solved = self.run(which, terms, grid, settings, steps)
        failed = np.flatnonzero(np.isinf(solved.cost))
        solved.put(failed, self.run(which[failed], with_leeway(terms[failed]), grid, settings, steps))
        return solved

    def _with_states_held(self, which: Array, x: Array) -> Steps:
        steps, (columns, in_step) = self._packed.arrays, self._packed.owned(which, COLUMNS)
        lower, upper, states = steps.lower.copy(), steps.upper.copy(), steps.integer[columns]
        lower[columns[states]] = upper[columns[states]] = np.round(x[in_step][states])
        return steps._replace(lower=lower, upper=upper)

    def _cost_of_fixed_columns(self) -> Array:
        problem, columns = self.model.problem, self._packed.columns
        costs = problem.cost[columns] * self._packed.condensed.fixed
        return np.bincount(problem.column_step[columns], costs, self.count)


def without_costs(gap: float) -> StepSettings:
    """Settings for a task that minimises the prices on its interface alone, as when an extreme flow is sought."""
    return StepSettings(gap, ON_CURVE, _MOST_NODES, cost_weight=0.0)


def with_leeway(terms: Array) -> Array:
    return terms + np.array([[0], [-LEEWAY], [LEEWAY]])
