"""A first idea of what totals cost, from the steps alone. Only a heuristic."""

import numpy as np

from hubbench.clock import Deadline
from hubbench.hub import Array
from hubbench.search.stages.stages import Accuracy, Stages

_SAMPLE = 500
"""Steps, evenly spread, that stand for all."""

_DECADES, _BISECTIONS = 4, 10
"""A total's price is sought within so many powers of ten of a typical price, to about two per cent."""

_FIRST_SHARE, _GROWTH, _LAST_SHARE = 0.05, 1.3, 1e-7
"""A price first moves by this share of itself, which then grows by the second, and is settled below the third."""

_AROUND = (0.7, 1.4)
"""Solutions are proposed at these multiples of that price, so that the master can mix them to meet the total."""


class TotalPrices:
    """Prices that follow the sign of what is missed: by ever larger shares while it stays, by half once it turns."""

    def __init__(self, values: Array) -> None:
        self.values = values
        self._shares, self._signs = np.full(len(values), _FIRST_SHARE), np.zeros(len(values))

    @property
    def settled(self) -> bool:
        return bool(np.all((self._shares < _LAST_SHARE) | (self._signs == 0)))

    def adjust(self, missed: Array) -> float:
        """Returns about how much more the best prices could prove than the ones that gave these misses."""
        signs = np.sign(missed * self.values)
        self._shares = np.minimum(
            self._shares * np.select([signs == self._signs, signs == -self._signs], [_GROWTH, 1 / 2], 1), 1
        )
        doubt = float(np.abs(missed * self.values) @ self._shares)
        self.values, self._signs = self.values * (1 + self._shares) ** signs, signs
        return doubt


def near_totals(stages: Stages, accuracy: Accuracy, deadline: Deadline) -> tuple[Array, list[Array]]:
    """The totals' prices with the stores idle, and values (step, slot) of the interface on each side of them."""
    problem = stages.model.problem
    matrix, lower, upper = (
        problem.matrix[stages.totals],
        problem.row_lower[stages.totals],
        problem.row_upper[stages.totals],
    )
    rates = matrix.toarray()[:, stages.interface] * (stages.interface >= 0)  # (total, step, slot)
    idle = np.isin(stages.interface, [chain.change for chain in stages.model.chains])
    limits = np.stack([np.where(idle, 0, -np.inf), np.where(idle, 0, np.inf)])

    def values_at(steps: Array, prices: Array) -> Array:
        solved = stages.solve(steps, np.tensordot(prices, rates[:, steps], 1), accuracy, deadline, limits[:, steps])
        return np.where(np.isfinite(solved.cost)[:, None], stages.values(steps, solved), np.nan)

    def missed(prices: Array) -> Array:
        sums = np.nansum(rates[:, sample] * values_at(sample, prices), axis=(1, 2)) * stages.count / len(sample)
        return np.sign((sums - upper).clip(0) - (lower - sums).clip(0))

    sample = np.linspace(0, stages.count - 1, _SAMPLE).astype(int)
    side = missed(np.zeros(len(stages.totals)))
    typical, decades = side * problem.typical_cost / problem.typical_flow, np.zeros(len(side))
    for width in _DECADES / 2.0 ** np.arange(1, _BISECTIONS):
        decades += np.where(missed(typical * 10**decades) == side, width, -width)
    prices = typical * 10**decades
    return prices, [values_at(np.arange(stages.count), share * prices) for share in _AROUND if side.any()]
