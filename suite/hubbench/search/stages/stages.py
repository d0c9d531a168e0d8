"""A model split into its steps and the coupling between them."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hubbench.clock import Deadline, OutOfTime
from hubbench.formulation.condensed import condense
from hubbench.formulation.problem import SHARED
from hubbench.formulation.ragged import ranks
from hubbench.formulation.tightening import Tightened
from hubbench.hub import Array
from hubbench.search.stages import branching
from hubbench.search.stages.branching import Grid, Steps, Workspace
from hubbench.search.stages.grids import Grids
from hubbench.search.stages.simplex import Basis, Scratch, StepLP
from hubbench.tolerances import FEASIBLE, ON_CURVE

_BATCH_ROWS = 40_000
"""Steps times their rows squared in one call of compiled code, some 5 ms. Between calls the deadline is looked at."""

_WORTH_THREADS = 20_000
"""Less work than this, in the same measure, is done sooner than threads start."""

_MOST_NODES = 20_000
"""For one step, about a second. A step that needs more keeps the bound that it has reached."""

LEEWAY = FEASIBLE / 4
"""How far a scaled interface column may miss the value that it is held at."""

_FEWEST_CELLS = 16
"""Up to so many cells cost hardly more time than fewer, and their error would count in both the bound and the cost."""

_ROUGH_GAP = 1e-3
"""From this gap on, a pass is only for a first schedule, and gets half as many."""

_POLISHING = ((256, 1e-6), (32_768, ON_CURVE))
"""Cells along a curve, and how near it a solution then lies. The last enclosure is within a billionth of it."""

_POLISHING_REACH = 6
"""Cells on each side of a load. That is many times what the pass before can have been off."""

_COLUMNS, _LINKS = 0, 2
"""Their places in `Steps.starts`."""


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
    """`gap` is each step's, as a share of a typical step's cost. Solutions lie within `off_curve` times that of
    their curves.
    """

    gap: float
    off_curve: float = 1.0

    @property
    def cells(self) -> int:
        """An enclosure's error falls with the square of a cell's width, from about a 64th of a step's cost."""
        fewest = _FEWEST_CELLS if self.gap < _ROUGH_GAP else _FEWEST_CELLS // 2
        return int(np.clip(math.ceil(math.sqrt(1 / 64 / self.gap)), fewest, 2048))


class Stages:
    """A row is *coupling* if it reads more than one step, or anything shared. The others belong to their step.

    A column in no row of its own step, such as a level, is a *master* column. The steps' other columns that
    coupling rows read are their *interface*.
    """

    def __init__(self, tight: Tightened, threads: int = 1) -> None:
        self.model, self.tight, self.threads = tight.model, tight, threads
        problem, matrix = tight.model.problem, tight.model.problem.matrix
        self.count, step, free = problem.steps, problem.column_step, problem.lower < problem.upper
        row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        foreign = (step[matrix.indices] != problem.row_step[row]) & (free | (step != SHARED))[matrix.indices]
        self.coupling = (np.bincount(row, foreign, matrix.shape[0]) > 0) | (problem.row_step == SHARED)
        self.coupling |= tight.model.state_rows
        local = np.zeros(len(step), dtype=bool)
        local[matrix.indices[~self.coupling[row]]] = True
        for links in tight.model.links:
            local[links.columns] = local[links.state_columns] = True
        for fleet in tight.model.fleets:
            local[fleet.on] = True
        local &= step != SHARED
        self.master = ~local
        ranges = np.where(local, [tight.lower, tight.upper], [problem.lower, problem.upper])
        self.binding = self.coupling & ~problem.rows_implied_by(*ranges)
        """The coupling rows whose limits can be reached."""
        self.totals = np.flatnonzero((problem.row_step == SHARED) & (abs(matrix) @ local > 0))
        """The rows that sum over the steps."""
        seen = np.zeros(len(step), dtype=bool)
        seen[matrix.indices[self.coupling[row]]] = True
        seen &= local

        self._columns = np.flatnonzero(local)[np.argsort(step[local], kind="stable")]
        rows = np.flatnonzero(~self.coupling)
        part = tight.part(self._columns, rows)
        self._small = small = condense(part, seen[self._columns], 1, 1, substituting=True)
        self.money, self.flow_unit = small.scaling.objective, small.unit
        self.step_constants = np.bincount(step[self._columns], problem.cost[self._columns] * small.fixed, self.count)
        """What each step's fixed columns cost. Its bounds leave that out."""
        self.constant = float(self.step_constants.sum())
        lp = small.problem
        row_order = np.argsort(lp.row_step, kind="stable")
        link_step = lp.row_step[small.weight_row]
        self._link_order = order = np.argsort(link_step, kind="stable")
        edges = np.arange(self.count + 1)
        owners = lp.column_step, lp.row_step[row_order], link_step[order]
        self._starts = starts = np.stack([np.searchsorted(owner, edges) for owner in owners], axis=1)
        self._shape = np.diff(starts, axis=0).max(axis=0).tolist()
        row_in_step = np.empty(len(row_order), dtype=np.int64)
        row_in_step[row_order] = ranks(owners[1])
        shown = np.flatnonzero(seen[self._columns[small.columns]])
        slot = ranks(lp.column_step[shown])
        self.interface = np.full((self.count, slot.max(initial=0) + 1), -1)
        """(step, slot): columns of the model, or -1."""
        within = self.interface.copy()
        self.interface[lp.column_step[shown], slot] = self._columns[small.columns[shown]]
        within[lp.column_step[shown], slot] = shown - starts[lp.column_step[shown], 0]
        self.units = np.ones(self.interface.shape)
        """(step, slot): what compiled code's 1 is in the model's units."""
        self.units[lp.column_step[shown], slot] = small.scaling.columns[small.columns[shown]]
        by_column = lp.matrix.tocsc()
        used = small.link_entries.any(axis=2)
        self.steps = Steps(
            starts, by_column.indptr.astype(np.int64), row_in_step[by_column.indices], by_column.data,
            lp.cost, small.lower, small.upper, lp.integer, lp.row_lower[row_order], lp.row_upper[row_order],
            small.link_cost[order], (row_in_step[small.link_rows] * used)[order], small.link_entries[order],
            row_in_step[small.weight_row][order], within,
        )  # fmt: skip
        self._grids = Grids(part, order, small.link_cost.shape[1], small.unit)

    def solve(
        self, which: Array, prices: Array, accuracy: Accuracy, deadline: Deadline, limits: Array | None = None
    ) -> Solved:
        """Steps `which`, with `prices` (task, slot) on their interface and within `limits` (side, task, slot)."""
        return self.run(
            which, self.terms(which, prices, limits), self.grid(accuracy), self.settings(accuracy), deadline
        )

    def _run_or_loosen(
        self, which: Array, terms: Array, grid: Grid, settings: Array, deadline: Deadline, steps: Steps | None = None
    ) -> Solved:
        """A step that cannot keep to its limits may miss them by a little, as they have been rounded."""
        solved = self.run(which, terms, grid, settings, deadline, steps)
        failed = np.flatnonzero(np.isinf(solved.cost))
        wider = with_leeway(terms[failed])
        solved.put(failed, self.run(which[failed], wider, grid, settings, deadline, steps))
        return solved

    def no_limits(self) -> Array:
        """(side, step, slot)"""
        return np.full((2, *self.interface.shape), np.array([-np.inf, np.inf])[:, None, None])

    def total_gap(self, accuracy: Accuracy) -> float:
        """Of all steps together, in money."""
        return accuracy.gap * self.model.problem.typical_cost * self.count

    def slots_of(self, columns: Array) -> Array:
        """Where these interface columns are among their steps'."""
        return np.argmax(self.interface[self.model.problem.column_step[columns]] == columns[:, None], axis=1)

    def priced_costs(self, multipliers: Array) -> Array:
        """Of each master column, and what the multipliers add to each interface column's own."""
        problem = self.model.problem
        return problem.cost * self.master - problem.matrix.T @ multipliers

    def values(self, which: Array, solved: Solved) -> Array:
        """(task, slot): the interface's values."""
        return self.scaled_values(which, solved) * self.units[which]

    def scaled_values(self, which: Array, solved: Solved) -> Array:
        within = self.steps.interface[which]
        return np.take_along_axis(solved.x, within.clip(0), axis=1) * (within >= 0)

    def assemble(self, solved: Solved, x: Array, which: Array | None = None) -> Array:
        """x with the columns of each step, or of steps `which`, replaced by its solution if it has one."""
        if which is not None:
            some, solved = solved, Solved(*(np.zeros((self.count, *field.shape[1:])) for field in solved))
            solved.cost[:] = np.inf
            solved.put(which, some)
        small, (columns, _, links) = self._small, np.diff(self._starts, axis=0).T
        flows = np.empty(small.link_cost.shape)
        flows[self._link_order] = solved.flows[np.arange(solved.flows.shape[1]) < links[:, None]]
        found = small.expand(solved.x[np.arange(solved.x.shape[1]) < columns[:, None]], flows)
        x, problem = x.copy(), self.model.problem
        x[self._columns] = np.where(np.isinf(solved.cost)[problem.column_step[self._columns]], x[self._columns], found)
        return np.where(problem.integer, np.round(x), x)

    def polish(self, which: Array, terms: Array, solved: Solved, deadline: Deadline) -> Solved:
        """Move solutions onto the curves, by solving again with the same states on fine cells around their loads.

        Where that fails, the solution stays as it was, and its cost is infinite.
        """
        solved = Solved(*map(np.copy, solved))
        for cells, tolerance in () if self.model.segmented else _POLISHING:
            tasks = np.flatnonzero(np.isfinite(solved.cost))
            columns, in_step = self._owned(which[tasks], _COLUMNS)
            links, in_use = self._owned(which[tasks], _LINKS)
            lower, upper, states = self.steps.lower.copy(), self.steps.upper.copy(), self.steps.integer[columns]
            lower[columns[states]] = upper[columns[states]] = np.round(solved.x[tasks][in_step][states])
            grid = self._grids.around(cells, _POLISHING_REACH, links, solved.flows[tasks][in_use])
            settings, held = (
                np.array([tolerance, tolerance, _MOST_NODES, 1.0]),
                self.steps._replace(lower=lower, upper=upper),
            )
            finer = self._run_or_loosen(which[tasks], terms[tasks], grid, settings, deadline, held)
            solved.cost[tasks], found = finer.cost, np.isfinite(finer.cost)
            solved.x[tasks[found]], solved.flows[tasks[found]] = finer.x[found], finer.flows[found]
        return solved

    def _owned(self, which: Array, kind: int) -> tuple[Array, Array]:
        """The columns or links of these steps, and which places of a padded array (task, place) they take."""
        first, places = self._starts[which, kind, None], np.arange(self._shape[kind])
        real = first + places < self._starts[which + 1, kind, None]
        return (first + places)[real], real

    def terms(self, which: Array, prices: Array, limits: Array | None) -> Array:
        """(task, price or lower or upper, slot), scaled."""
        units = self.units[which]
        terms = np.empty((len(which), 3, units.shape[1]))
        terms[:, 0] = prices * units / self.money
        terms[:, 1], terms[:, 2] = (-np.inf, np.inf) if limits is None else limits / units
        return terms

    def settings(self, accuracy: Accuracy) -> Array:
        gap = accuracy.gap * self.model.problem.typical_cost / self.money
        return np.array([gap, ON_CURVE if self.model.segmented else gap * accuracy.off_curve, _MOST_NODES, 1.0])

    def grid(self, accuracy: Accuracy) -> Grid:
        return self._grids.whole(accuracy.cells)

    def run(
        self, which: Array, terms: Array, grid: Grid, settings: Array, deadline: Deadline, steps: Steps | None = None
    ) -> Solved:
        """Raises `OutOfTime`, as do `solve` and `polish`."""
        count, (n, _, links) = len(which), self._shape
        out, x, flows = np.empty((count, 2)), np.zeros((count, n)), np.zeros((count, links, len(grid.vertices)))
        size = min(max(_BATCH_ROWS // (self._shape[1] + 1) ** 2, 1), math.ceil(count / self.threads) or 1)
        batches = iter([slice(start, start + size) for start in range(0, count, size)])

        def drain(_: int) -> None:
            work = self._workspace(grid)
            for k in batches:
                if deadline.passed:
                    raise OutOfTime
                work.lp.shape[:] = -1  # so that a result does not depend on which thread got the batch
                branching.optimise_all(
                    steps or self.steps, grid, work, settings, which[k], terms[k], out[k], x[k], flows[k]
                )

        if self.threads > 1 and count * self._shape[1] ** 2 > _WORTH_THREADS:
            with ThreadPoolExecutor(self.threads) as pool:
                list(pool.map(drain, range(self.threads)))
        elif count:
            drain(0)
        return Solved(out[:, 0] * self.money, out[:, 1] * self.money, x, flows)

    def _workspace(self, grid: Grid) -> Workspace:
        (n, m, links), width, zeros = self._shape, len(grid.vertices), np.zeros
        # A node's box and basis lie side by side, so that saving it is one copy.
        numbers = np.empty((branching.DEPTH + 1, 3 * (n + m) + m * m))
        indices = np.empty((branching.DEPTH + 1, 2 * links + n + 3 * m + 1), dtype=np.int64)
        lower, upper, value, inverse = np.split(numbers[-1], np.arange(1, 4) * (n + m))
        first, end, member, link, is_basic, pivots = np.split(indices[-1], np.cumsum([links, links, m, m, n + m]))
        lp = StepLP(
            zeros(3, dtype=np.int64), zeros((n, m)), zeros(n + m), lower, upper, zeros((links, width, m)),
            zeros((links, width)), zeros(links, dtype=np.int64), first, end, grid.vertices,
        )  # fmt: skip
        basis = Basis(member, link, zeros(m), inverse.reshape(m, m), value, is_basic, pivots)
        most = int((grid.end - grid.first).max(initial=0))
        scratch = Scratch(zeros(m), zeros(m), zeros(m), zeros((links, width)), zeros(most), zeros((m, m)))
        return Workspace(lp, basis, scratch, numbers, indices, zeros(branching.DEPTH), zeros((links, width)))


def with_leeway(terms: Array) -> Array:
    return terms + np.array([[0], [-LEEWAY], [LEEWAY]])
