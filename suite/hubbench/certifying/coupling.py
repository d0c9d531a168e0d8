"""The rows that tie steps together, scaled for a master LP, and the Lagrangian bound at multipliers on them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hubbench.certificate.linear import Box, Costs
from hubbench.certificate.model import Model
from hubbench.certifying.proofs import trees_of
from hubbench.certifying.steps import Steps, row_units
from hubbench.hub import Array

_MARGIN = 1e-8
"""In typical prices. A variable without a limit is made this much cheaper, so that rounding cannot make it gain."""

_MENDING_ROUNDS = 20


class Priced(NamedTuple):
    """The Lagrangian bound at some multipliers. The other arrays have a row for each step."""

    bound: float
    multipliers: Array
    costs: Array
    bounds: Array
    solutions: Array
    trees: Array  # of objects


class Coupling:
    """`matrix` has a row for each of the `rows` that can bind, and a column for each variable in its unit."""

    def __init__(self, model: Model, steps: Steps) -> None:
        self.model, self.steps, (terms, equality) = model, steps, model.coupling_rows
        self._whole = sparse.csr_array((terms.factor, (terms.row, terms.column)), (terms.size, len(model.home)))
        moving = model.box.upper - model.box.lower > 1e-9 * steps.unit
        varies = terms.by_row(moving[terms.column]) > 0
        self.rows = np.flatnonzero(varies & (equality | ((0 - terms).highest(model.box) > 0)))
        matrix = self._whole[self.rows] * steps.unit
        self.row_units = row_units(*(_row_maxima(matrix * which) for which in (moving & ~model.integer, moving)))
        self.matrix, self.equality = sparse.csr_array(matrix / self.row_units[:, None]), equality[self.rows]
        self.own = np.setdiff1d(np.arange(len(model.home)), model.local)
        unlimited = np.isinf(model.box.upper) & (np.bincount(self.matrix.indices, None, len(model.home)) > 0)
        self._margins = _MARGIN * steps.money / steps.unit * unlimited
        self.cost = (model.costs.value - self._margins) * steps.unit / steps.money
        self.dearest = max(1.0, np.abs(self.cost[1:]).max() / 10)
        """In typical prices: about the most that a row is worth."""

    def multipliers(self, scaled: Array, box: Box) -> Array:
        """Those of the model, from a master's."""
        y = np.zeros(self._whole.shape[0])
        y[self.rows] = scaled * self.steps.money / self.row_units
        return self._mended(self.model.coupling_rows.signed(y), box)

    def unpriced(self, box: Box) -> Priced:
        return self.priced(np.zeros(self._whole.shape[0]), box)

    def priced(self, multipliers: Array, box: Box, known: Priced | None = None) -> Priced:
        """A step keeps the tree that is `known` from a wider box, if its costs are the same and its solution fits."""
        model, count = self.model, len(self.model.local)
        reduced, local = model.costs.value - multipliers @ self._whole, box.at(model.local)
        costs = (reduced - self._margins)[model.local]
        costs[:, 0] = 0
        known = known or Priced(0.0, multipliers, costs * np.nan, np.empty(count), costs * 0, np.empty(count, object))
        found = Priced(0.0, multipliers, costs, known.bounds.copy(), known.solutions.copy(), known.trees.copy())
        same = np.isclose(costs, known.costs, rtol=1e-13, atol=0).all(axis=1) & self.fits(known.solutions, local)
        self._solve(found, ~same, local, 1.0)
        self._solve(found, self._is_endless(found, local), local, 0.5)
        bound = Costs(reduced[self.own], np.zeros(1)).least(*box.at(self.own)).sum() + reduced[0] + found.bounds.sum()
        return found._replace(
            bound=-np.inf if np.isnan(bound) or self._is_endless(found, local).any() else float(bound)
        )

    def _solve(self, priced: Priced, which: Array, box: Box, share: float) -> None:
        """Solve some steps with a share of the margins."""
        if (new := np.flatnonzero(which)).size:
            margins = self._margins[self.model.local[new]]
            grown = self.steps.grow(
                new, priced.costs[new] + (1 - share) * margins, box.at(new), discount=share * margins
            )
            priced.bounds[new], priced.solutions[new], priced.trees[new] = grown.bound, grown.solution, trees_of(grown)

    def _is_endless(self, priced: Priced, box: Box) -> Array:
        """The steps whose solution lies far out on a ray. It serves a master, but their true bound is none."""
        return np.any(np.isinf(box.upper) & (priced.solutions > self.steps.reach(box) / 2), axis=1)

    def fits(self, solutions: Array, box: Box) -> Array:
        """Whether each row is within its bounds. The load of a unit that is off is NaN, and always is."""
        leeway = 1e-7 * self.steps.unit[self.model.local[0]]
        return ~np.any((solutions < box.lower - leeway) | (solutions > box.upper + leeway), axis=1)

    def proposals(self, priced: Priced) -> tuple[Array, Array]:
        """Each step's solution and its own cost, scaled. The constant is left out."""
        values = np.nan_to_num(priced.solutions / self.steps.unit[self.model.local], posinf=0, neginf=0)
        values[:, 0] = 0
        paid = self.cost[self.model.local] - priced.costs * self.steps.unit[self.model.local] / self.steps.money
        return values, priced.bounds / self.steps.money + (paid * values).sum(axis=1)

    def _mended(self, y: Array, box: Box) -> Array:
        """Scale down the multipliers that pay more for a peak or the like than it costs, if it has no limit."""
        columns = self.own[np.isinf(box.upper[self.own])]
        entries = self._whole[:, columns].tocoo()
        for _ in range(_MENDING_ROUNDS if columns.size else 0):
            paid = y[entries.row] * entries.data
            whole, gross = (np.bincount(entries.col, each, len(columns)) for each in (paid, paid.clip(0)))
            excess = whole + 1e-10 * gross - self.model.costs.value[columns]
            if not np.any(cut := np.divide(excess, gross, np.zeros(len(gross)), where=(excess > 0) & (gross > 0))):
                break
            shares = np.ones(len(y))
            np.minimum.at(shares, entries.row[paid > 0], (1 - cut - 1e-10 * (cut > 0))[entries.col[paid > 0]].clip(0))
            y = y * shares
        return y


def _row_maxima(matrix: sparse.sparray) -> Array:
    entries, largest = matrix.tocoo(), np.zeros(matrix.shape[0])
    np.maximum.at(largest, entries.row, np.abs(entries.data))
    return largest
