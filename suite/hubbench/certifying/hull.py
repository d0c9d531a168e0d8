"""A quick relaxation of a short horizon: one LP, in which each curve mixes a few of its breakpoints.

A step is the sum of its *tasks*, one for each combination of some units' states. Each has its own copy of the step's
variables, rows and bounds, times its weight. That is the convex hull of the disjunction (Balas, 1979).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hubbench import work, work_rates
from hubbench.backends.warm_lp import WarmLP
from hubbench.certificate.linear import Box
from hubbench.certificate.model import Model
from hubbench.certificate.programme import combinations_of
from hubbench.certifying.breakpoints import highest_price, is_size
from hubbench.certifying.corners import Corners, corners_of, slots_of
from hubbench.certifying.coupling import Coupling
from hubbench.certifying.master import Mixture, lp_of
from hubbench.hub import Array
from hubbench.tolerances import FAR

_MOST_TASKS = 128
"""The LP of more would take as long as generating columns."""

_MOST_SWITCHES = 4
"""Among more units, the states of a few say too little."""

_PENALTY = 1e3
"""In the dearest price: what it costs to miss a coupling row. A box without a schedule then gets a high bound."""

_DISCOUNT = 1e-3
"""The share by which a size with a far limit is made cheaper. Rounding, times that limit, then cannot make it gain."""

_Entries = tuple[Array, Array, Array]
"""Values, rows and columns."""


class Relaxed(NamedTuple):
    """The LP's multipliers on the coupling rows, its solution, and a start for the LP of a box within."""

    multipliers: Array
    mixture: Mixture
    basis: object


class Hull:
    """Its columns: the constant and the variables of no step, the tasks' copies, the misses, and the corners' weights.

    Its rows: the coupling rows, the tasks' local rows, the sums of their weights, the curves' ties, and the limits.
    """

    def __init__(self, coupling: Coupling, switches: list[int]) -> None:
        self._coupling, self._model, self._lines = coupling, (model := coupling.model), coupling.steps.polylines
        (steps, slots), own = model.local.shape, np.r_[0, coupling.own]
        combinations = combinations_of(len(switches))
        self._step = np.repeat(np.arange(steps), len(combinations))
        self._states = np.full((len(self._step), slots), np.nan)
        self._states[:, switches] = np.tile(combinations, (steps, 1))
        self._variable = np.r_[own, model.local[self._step].ravel()]
        self._copies = np.arange(len(own), len(self._variable)).reshape(-1, slots)
        self._sum = self._picks(self._variable, np.r_[1, self._variable[1:] > 0], len(model.home)).T
        self._tasks = [
            np.flatnonzero(self._step < (1 if is_size(model, line.curve) else steps)) for line in self._lines
        ]
        """Those that have each curve. The first step alone pays for a size."""
        self._free = ~model.on_no_curve & ~model.integer[model.local[0]]
        """The checker holds these slots to their curves, but not to the box."""
        bounded = ~self._free & ~np.isin(np.arange(slots), [0, *(line.curve.load for line in self._lines)])
        may_bind = np.array(model.box.at(model.local[self._step])) != [[[0]], [[np.inf]]]
        self._limited = np.nonzero((may_bind | model.integer[model.local[0]]) & bounded & bool(switches))
        """The side, task and slot of each bound that is a row."""
        self._matrix, self._equality, self._first_tie = self._fixed_rows()

    def solve(self, box: Box, basis: object = None) -> Relaxed | None:
        coupling, unit, copies = self._coupling, self._coupling.steps.unit[self._variable], self._copies
        lower, upper = box.at(self._variable)
        lower[copies], upper[copies] = np.fmax(lower[copies], self._states), np.fmin(upper[copies], self._states)
        corners = [
            corners_of(line, Box(lower, upper).at(copies[tasks]), self._states[tasks, line.curve.on], unit[copies[0]])
            for line, tasks in zip(self._lines, self._tasks, strict=True)
        ]
        lp, first_weight = self._lp(box, Box(lower / unit, upper / unit), corners, basis), self._matrix.shape[1]
        _, x, duals = lp.solve()
        work.charge(work_rates.CERTIFYING_HULL_PIVOT.of(self._matrix.shape[0], lp.pivots))
        if x is None or duals is None:
            return None
        mixture = self._mixture(
            lp.cost * coupling.steps.money, self._sum @ (x[: len(unit)] * unit), corners, x[first_weight:]
        )
        return Relaxed(coupling.multipliers(duals[: len(coupling.rows)], box), mixture, lp.basis)

    @staticmethod
    def _picks(columns: Array, values: Array, width: int) -> sparse.csr_array:
        """A row for each of the columns, with its value there."""
        return sparse.csr_array((values * 1.0, columns, np.arange(len(columns) + 1)), (len(columns), width))

    def _fixed_rows(self) -> tuple[sparse.coo_array, Array, int]:
        """What no box changes: the rows up to the ties without the corners, which are equalities, and the first tie."""
        coupling, model, steps, width = self._coupling, self._model, self._coupling.steps, len(self._variable)
        count, tasks = len(model.local), len(self._step)
        blocks = model.stage_matrices[0][self._step] * steps.unit[model.local[0]] / steps.row_units[:, None]
        local = sparse.block_diag([np.empty((0, self._copies[0, 0])), *blocks], format="csr")
        weights = self._picks(self._step, np.ones(tasks), count).T @ self._picks(
            self._copies[:, 0], np.ones(tasks), width
        )
        sums = weights - self._picks(np.zeros(count, dtype=int), np.ones(count), width)
        tied = [
            self._copies[own][:, slots_of(line)].ravel() for line, own in zip(self._lines, self._tasks, strict=True)
        ]
        ties = -sparse.eye_array(width, format="csr")[np.concatenate([self._step[:0], *tied])]
        matrix = sparse.vstack([coupling.matrix @ self._sum, local, sums, ties])
        misses = sparse.eye_array(matrix.shape[0], len(coupling.rows))
        equality = np.r_[coupling.equality, np.tile(model.local_rows.equality[::count], tasks)]
        matrix = sparse.hstack([matrix, misses, -misses], format="coo")
        matrix.eliminate_zeros()
        return matrix, np.r_[equality, np.ones(count + ties.shape[0], dtype=bool)], len(equality) + count

    def _lp(self, box: Box, scaled: Box, corners: list[Corners], basis: object) -> WarmLP:
        """`scaled` bounds the first columns, in their units."""
        coupling, copies, (lower, upper) = self._coupling, self._copies, scaled
        fixed = self._matrix.data, self._matrix.row, self._matrix.col
        values, *places = map(np.concatenate, zip(fixed, *self._weights(corners), *self._limits(scaled), strict=True))
        limits, weights = len(self._limited[0]), sum(len(each.task) for each in corners)
        matrix = sparse.csr_array((values, places), np.add(self._matrix.shape, (limits, weights)))
        work.charge(work_rates.CERTIFYING_HULL.of(matrix.nnz))
        lower, upper = np.maximum(lower, upper.clip(max=0) - FAR), np.minimum(upper, lower.clip(min=0) + FAR)
        if limits:
            lower[copies], upper[copies] = lower[copies].clip(max=0), upper[copies].clip(min=0)
        lower[copies[:, self._free]], upper[copies[:, self._free]] = -np.inf, np.inf
        penalties, rest = np.full(2 * len(coupling.rows), _PENALTY * coupling.dearest), matrix.shape[1] - len(lower)
        cost = np.r_[(coupling.cost - self._discounts(box)) @ self._sum, penalties, np.zeros(weights)]
        bounds = np.r_[lower, np.zeros(rest)], np.r_[upper, np.full(rest, np.inf)]
        rows = np.zeros(matrix.shape[0]), np.r_[self._equality, np.zeros(limits, dtype=bool)]
        return WarmLP(lp_of(cost, *bounds, matrix, *rows), degenerate=True, basis=basis)

    def _weights(self, corners: list[Corners]) -> list[_Entries]:
        """The corners in the ties, which make a curve's variables a weighted sum of them."""
        entries, row, column = [], self._first_tie, self._matrix.shape[1]
        for each, tasks in zip(corners, self._tasks, strict=True):
            (count, slots), (corner, slot) = each.amounts.shape, np.nonzero(each.amounts)
            entries.append((each.amounts[corner, slot], row + each.task[corner] * slots + slot, column + corner))
            row, column = row + len(tasks) * slots, column + count
        return entries

    def _limits(self, scaled: Box) -> list[_Entries]:
        """A copy lies within its bounds times its task's weight. A row that says nothing stays, and is empty."""
        side, task, slot = self._limited
        ends, sign = np.array(scaled)[side, self._copies[task, slot]], 1.0 - 2 * side
        own = np.flatnonzero((ends != 0) & (np.abs(ends) < FAR))
        rows, copies = self._matrix.shape[0] + own, self._copies[task[own]]
        return [(sign[own], rows, self._copies[task, slot][own]), (-(sign * ends)[own], rows, copies[:, 0])]

    def _discounts(self, box: Box) -> Array:
        """Each step's copy of a size has its share."""
        model, steps, discounts = self._model, self._coupling.steps, np.zeros(len(self._model.home))
        for line in self._lines:
            if is_size(model, line.curve) and box.upper[(copies := model.local[:, line.curve.load])[0]] > steps.far:
                discounts[copies] = _DISCOUNT * highest_price(model, line) / line.loads[-1] / len(copies)
        return discounts * steps.unit / steps.money

    def _mixture(self, cost: float, x: Array, corners: list[Corners], weights: Array) -> Mixture:
        """Each corner in use stands for a solution of its step, in which the other curves' loads are unknown."""
        model, known = self._model, x[self._model.local]
        known[:, [line.curve.load for line in self._lines if not is_size(model, line.curve)]] = np.nan
        found, ends = [(self._step[:0], weights[:0], known[:0])], np.cumsum([len(each.task) for each in corners])
        for line, each, own in zip(self._lines, corners, np.split(weights, ends), strict=False):
            used = (own > 1e-9) & (not is_size(model, line.curve))
            solutions = known[step := self._step[each.task[used]]]
            solutions[:, line.curve.load], solutions[:, line.curve.size] = each.load[used], each.size[used]
            found.append((step, own[used] / each.norm[used], solutions))
        step, weight, solutions = map(np.concatenate, zip(*found, strict=True))
        return Mixture(cost, step, weight, solutions, x)


def mixed_switches(model: Model, x: Array) -> list[int]:
    """The slots of the states that a solution mixes most. None without open sizes, where columns come quickly."""
    built = {curve.on for curve in model.curves if is_size(model, curve)}
    switches = sorted({curve.on for curve in model.curves} - built - {0})
    mixed = (x * (1 - x))[model.local].sum(axis=0)
    room = int(np.log2(_MOST_TASKS / len(model.local))) if built and len(switches) <= _MOST_SWITCHES else 0
    return sorted(switches, key=lambda slot: -mixed[slot])[:room]
