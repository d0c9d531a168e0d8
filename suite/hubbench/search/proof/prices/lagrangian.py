"""The Lagrangian bound, in which the coupling rows are priced.

For any multipliers, the steps' own optima at the prices that result, with the least that the master columns can cost,
add up to a lower bound.
"""

from typing import NamedTuple

import numpy as np

from hubbench.formulation.billing import Extreme, Peaks
from hubbench.formulation.links import Links
from hubbench.hub import Array
from hubbench.relaxation.cells import Cells
from hubbench.relaxation.tightening import Tightened
from hubbench.search.proof.steps.stages import Accuracy, Solved, Stages
from hubbench.tolerances import ROUNDING

_BEYOND_ROUNDING = 1e-9
"""Multipliers that pay too much are cut by this share more than the excess."""


class Priced(NamedTuple):
    """The bound at some multipliers, and the steps' solutions at the `prices` (step, slot) on their interface."""

    bound: float
    multipliers: Array
    prices: Array
    solved: Solved


def lagrangian_bound(stages: Stages, multipliers: Array, accuracy: Accuracy, limits: Array | None = None) -> Priced:
    """Bound the model at these multipliers. With `limits` on the interface, that holds for that part of it only.

    Those on a step's own rows are dropped, since only the interface can be priced. A wider box may have coupled them.
    """
    problem, multipliers = stages.model.problem, multipliers * stages.coupling
    multipliers = multipliers * np.isfinite(np.where(multipliers > 0, problem.row_lower, problem.row_upper))
    multipliers = _within_the_bill(stages, multipliers)
    prices = stages.priced_costs(multipliers)[stages.interface] * (stages.interface >= 0)
    solved = stages.solve(np.arange(stages.count), prices, accuracy, limits)
    if np.isposinf(solved.bound).any():
        return Priced(np.inf, multipliers, prices, solved)
    steps = solved.bound.sum() - ROUNDING * np.abs(solved.bound).sum()
    return Priced(float(steps) + bound_beside_steps(stages, multipliers), multipliers, prices, solved)


def _within_the_bill(stages: Stages, multipliers: Array) -> Array:
    """Scale down those on the rows of each peak and extreme, where they pay more for it than it costs.

    Such a column has no upper bound, so the least excess would leave no bound at all. Readers come first.
    """
    billing, matrix, y = stages.model.billing, stages.model.problem.matrix, multipliers.copy()
    blocks: list[Extreme | Peaks] = [*billing.extremes[::-1], *billing.peaks]
    for block in blocks if billing.extremes else ():
        entries, excess = matrix[block.rows][:, block.columns], -stages.priced_costs(y)[block.columns]
        paid = y[block.rows] @ entries
        cut = np.divide(excess, paid, out=np.zeros(len(paid)), where=(excess > 0) & (paid > 0))
        y[block.rows] *= (1 - (entries != 0) @ (cut * (1 + _BEYOND_ROUNDING))).clip(0)
    return y


def bound_beside_steps(stages: Stages, multipliers: Array, elsewhere: Array | None = None) -> float:
    """What the priced rows' sides and the master columns add to the steps' bounds, but for the columns `elsewhere`."""
    problem, y, counted = stages.model.problem, multipliers, stages.master.copy()
    if elsewhere is not None:
        counted[elsewhere] = False
    costs = stages.priced_costs(y)
    terms = y * np.where(y > 0, problem.row_lower, np.where(y < 0, problem.row_upper, 0))
    for links, cells in stages.investments:
        terms = np.append(terms, _least_investment(stages.tight, links, cells, costs * counted))
        counted[links.columns] = counted[links.state_columns] = False
    least = stages.tight.least(np.flatnonzero(counted), costs[counted])
    return float(terms.sum() - ROUNDING * np.abs(terms).sum()) + stages.constant + least


def _least_investment(tight: Tightened, links: Links, cells: Cells, costs: Array) -> float:
    """The least that a size and its investment can cost: at a vertex of their enclosure, or if nothing is built."""
    built = np.tensordot(costs[links.columns[:, 0]], cells.points, 1).min() + costs[links.state_columns].sum()
    may_be_built, may_be_absent = links.state(tight.upper)[0] > 0.5, links.state(tight.lower)[0] < 0.5
    return float(min(built if may_be_built else np.inf, 0.0 if may_be_absent else np.inf))
