"""The restricted master LP of a short horizon, and column generation within a box."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hubbench import work, work_rates
from hubbench.backends.warm_lp import WarmLP
from hubbench.certificate.linear import Box
from hubbench.certifying.coupling import Coupling, Priced
from hubbench.formulation.problem import Problem
from hubbench.hub import Array

_FIRST_RADIUS, _WIDEST_RADIUS, _WIDENING = 0.05, 1e6, 3.0
"""The duals stay this near the best so far, in typical prices (du Merle et al., 1999). Where that binds, it widens."""

_FORESEEN = 0.3
"""It widens only if the bound has risen by this share of what the master foresaw."""

_MOST_ROUNDS = 300

_MOST_ROWS, _MOST_ROWS_PER_STEP = 3000, 100
"""A round adds one column to a step. Beyond both of these, as with dozens of units, minutes of rounds gain nothing."""

_COLUMNS_PER_STEP = 25
"""Beyond so many, those that are not in the basis are dropped."""

_FAR = 1e7
"""In typical flows: what the LP takes for a bound that is farther off."""


class Mixture(NamedTuple):
    """The master's solution: its cost, the weights of the steps' solutions, and every variable's value."""

    cost: float
    step: Array
    weight: Array
    solutions: Array
    x: Array


def lp_of(cost: Array, lower: Array, upper: Array, matrix: sparse.sparray, sides: Array, equality: Array) -> Problem:
    """Each row is at least its side, or equal to it."""
    flags, rows = np.zeros(len(cost), dtype=bool), (sides, np.where(equality, sides, np.inf), np.zeros(len(sides)))
    return Problem(cost, lower, upper, flags, flags, np.zeros(len(cost)), sparse.csr_array(matrix), *rows, 1.0, 1.0)


class Master:
    def __init__(self, coupling: Coupling) -> None:
        self._coupling, self._model, self._money = coupling, coupling.model, coupling.steps.money
        (count, slots), rows, own = self._model.local.shape, len(coupling.rows), coupling.own
        misses = sparse.eye_array(rows, format="csc")
        misses = sparse.hstack([misses, -misses])
        self._misses = len(own) + np.arange(misses.shape[1], dtype=np.int32)
        self._first = len(own) + len(self._misses)
        matrix = sparse.vstack(
            [sparse.hstack([coupling.matrix[:, own], misses]), sparse.csr_array((count, self._first))]
        )
        sides = np.r_[-coupling.matrix[:, [0]].toarray().ravel(), np.ones(count)]
        zeros, equality = np.zeros(self._first), np.r_[coupling.equality, np.ones(count, dtype=bool)]
        cost = np.r_[coupling.cost[own], np.zeros(len(self._misses))]
        self._lp = WarmLP(lp_of(cost, zeros, zeros + np.inf, matrix, sides, equality), primal=True)
        self._step, self._solutions, self._open = np.empty(0, dtype=int), np.empty((0, slots)), np.empty(0, dtype=bool)
        self._entries = coupling.matrix.T.tocsr()

    def rounds(
        self, box: Box, best: Priced, cutoff: float, gap: float, open_share: float
    ) -> Iterator[tuple[Priced, Mixture | None]]:
        """The best Lagrangian bound within a box and the master's solution, from a first bound and after each round.

        It ends at the cutoff, or below it within the `gap` of the master's cost, or within a share of what is missing.
        """
        coupling, last, radius, rows = self._coupling, best, _FIRST_RADIUS, len(self._coupling.rows)
        yield best, None
        if best.bound >= cutoff or rows > max(_MOST_ROWS, _MOST_ROWS_PER_STEP * len(best.bounds)):
            return
        self._confine(box)
        self._add(last, self._lacking(last))
        for _ in range(_MOST_ROUNDS):
            if best.bound >= cutoff or (answer := self._solved_near(best, radius)) is None:
                return
            x, duals = answer
            mixture, misses = self._mixture(x), x[self._misses].sum() > 1e-9
            yield best, mixture
            missing = cutoff - mixture.cost
            if not misses and missing > 0 and mixture.cost - best.bound <= max(gap, open_share * missing):
                return
            last = coupling.priced(coupling.multipliers(duals[:rows], box), box, last)
            gains = duals[rows:] * self._money - last.bounds > 0.1 * gap / len(last.bounds)
            as_foreseen = not gains.any() or last.bound - best.bound > _FORESEEN * (mixture.cost - best.bound)
            yield (best := max(best, last, key=lambda priced: priced.bound)), mixture
            if not (gains.any() or (misses and radius < _WIDEST_RADIUS * coupling.dearest)):
                return
            radius *= _WIDENING if misses and as_foreseen else 1
            self._add(last, gains)

    def _solved_near(self, centre: Priced, radius: float) -> tuple[Array, Array] | None:
        """The solution and its duals. A row may be missed at the price of the farthest dual that is allowed."""
        work.charge(work_rates.CERTIFYING_ROUND.of(self._model.local.size))
        coupling = self._coupling
        y = centre.multipliers[coupling.rows] * coupling.row_units / self._money
        self._lp.set_costs(
            self._misses, np.r_[y + radius, np.where(coupling.equality, radius - y, np.minimum(radius - y, 1))]
        )
        for afresh in False, True:
            if (answer := self._lp.solve(afresh=afresh)).x is not None and answer.duals is not None:
                return answer.x, answer.duals
        return None

    def _lacking(self, priced: Priced) -> Array:
        """The steps whose solution is not among the open columns."""
        same = self._open & np.all(
            np.nan_to_num(self._solutions) == np.nan_to_num(priced.solutions)[self._step], axis=1
        )
        return np.bincount(self._step, same, len(priced.bounds)) == 0

    def _confine(self, box: Box) -> None:
        coupling = self._coupling
        if len(self._step) > _COLUMNS_PER_STEP * max(len(self._model.local), 10):
            older = self._first + np.arange(len(self._step) * 2 // 3, dtype=np.int32)
            kept = np.delete(np.arange(len(self._step)), self._lp.delete_nonbasic(older) - self._first)
            self._step, self._solutions, self._open = self._step[kept], self._solutions[kept], self._open[kept]
        fits = coupling.fits(self._solutions, box.at(self._model.local[self._step]))
        changed, self._open = np.flatnonzero(fits != self._open), fits
        self._lp.set_bounds(self._first + changed, np.zeros(len(changed)), np.where(fits[changed], np.inf, 0))
        bounds = np.array(box.at(coupling.own)) / coupling.steps.unit[coupling.own]
        self._lp.set_bounds(np.arange(len(coupling.own)), bounds[0], np.minimum(bounds[1], bounds[0] + _FAR))

    def _add(self, priced: Priced, which: Array) -> None:
        step, (values, cost) = np.flatnonzero(which & np.isfinite(priced.bounds)), self._coupling.proposals(priced)
        columns = self._model.local[step]
        pointers = np.arange(len(step) + 1) * columns.shape[1]
        entries = sparse.csr_array(
            (values[step].ravel(), columns.ravel(), pointers), (len(step), len(self._model.home))
        )
        self._lp.add_sparse_columns(entries @ self._entries, len(self._coupling.rows) + step, cost[step])
        self._step, self._solutions = np.r_[self._step, step], np.r_[self._solutions, priced.solutions[step]]
        self._open = np.r_[self._open, np.ones(len(step), dtype=bool)]

    def _mixture(self, solution: Array) -> Mixture:
        coupling, used = self._coupling, np.flatnonzero(solution[self._first :] > 1e-9)
        step, weight, x = self._step[used], solution[self._first + used], np.zeros(len(self._model.home))
        np.add.at(x, self._model.local[step], weight[:, None] * np.nan_to_num(self._solutions[used]))
        x[0], x[coupling.own] = 1, solution[: len(coupling.own)] * coupling.steps.unit[coupling.own]
        return Mixture((self._lp.cost + coupling.cost[0]) * self._money, step, weight, self._solutions[used], x)
