"""Where finer cells would tighten the hull LP."""

import math

import numpy as np

from hubbench.hub import Array
from hubbench.relaxation.partition import Partition, link_at
from hubbench.search.bounds import Bounds
from hubbench.search.proof.whole.hull_lp import HullLP, Relaxed

_AROUND = np.array([0.5, 0.125])
"""A cell is cut at the load, and at these shares of the way to each of its edges. The load seldom moves farther."""

_LEFT_OVER = 0.3
"""Links whose slack adds up to less than this share of what is allowed keep their cells."""

_TOLERANCE_SHARE = 0.6
"""Cells are fine enough once their slack is this share of the tolerance."""

_GAP_SHARE = 0.6
"""Or this share of what else keeps the node open, which only branching can close."""

_FIRST_GAP = 1e-2
"""What fractional binaries are taken to gain, as a share of the cost, until there is an incumbent."""


def worth(relaxed: Relaxed, flows: Array) -> Array:
    """For each link, what the LP gains by these flows, such as its deviation."""
    return np.abs((relaxed.prices * flows).sum(axis=1))


def slack_allowed(lp: HullLP, relaxed: Relaxed, bounds: Bounds) -> float:
    """How much a node's LP may gain by its enclosures' slack before finer cells are worth another solve."""
    other = float(worth(relaxed, relaxed.deviation - relaxed.excess).sum())
    if not lp.is_integral(relaxed):
        gap = bounds.cutoff - relaxed.dual_bound
        other = max(other, gap if math.isfinite(gap) else _FIRST_GAP * abs(relaxed.dual_bound))
    return max(_TOLERANCE_SHARE * bounds.target.tolerance(relaxed.dual_bound), _GAP_SHARE * other)


def cuts_worth_making(lp: HullLP, relaxed: Relaxed, allowed: float) -> Array:
    """Positions that bring what the LP gains by its enclosures' slack toward `allowed`. With 0, any slack counts."""
    slack = worth(relaxed, relaxed.excess)
    if not allowed:
        return finer_cells(lp.partition, relaxed, relaxed.off_curve)
    if slack.sum() <= allowed:
        return np.empty(0)
    return finer_cells(lp.partition, relaxed, slack > _LEFT_OVER * allowed / np.count_nonzero(slack))


def finer_cells(partition: Partition, relaxed: Relaxed, links: Array) -> Array:
    """Positions that divide the cells whose inner vertices the marked links use."""
    used = relaxed.used
    middle = np.unique(used.position[used.inner & links[used.link]])
    left, right, load = partition.edge_below(middle), partition.edge_above(middle), relaxed.position[link_at(middle)]
    centre = np.where((left < load) & (load < right), load, middle)
    return np.concatenate([centre, (centre + _AROUND[:, None] * (np.stack([left, right])[:, None] - centre)).ravel()])


def mixed_span(relaxed: Relaxed) -> tuple[Array, Array]:
    """For each link, the first and the last position of the vertices that it uses."""
    low, high = relaxed.position.copy(), relaxed.position.copy()
    np.minimum.at(low, relaxed.used.link, relaxed.used.position)
    np.maximum.at(high, relaxed.used.link, relaxed.used.position)
    return low, high
