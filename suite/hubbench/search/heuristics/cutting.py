"""Where finer cells would tighten the hull LP."""

import numpy as np

from hubbench.formulation.partition import Partition
from hubbench.hub import Array
from hubbench.search.hull_lp import Relaxed

_AROUND = np.array([0.5, 0.125])
"""A cell is cut at the load, and at these shares of the way to each of its edges. The load seldom moves farther."""


def worth(relaxed: Relaxed, flows: Array) -> Array:
    """For each link, what the LP gains by these flows, such as its deviation."""
    return np.abs((relaxed.prices * flows).sum(axis=1))


def finer_cells(partition: Partition, relaxed: Relaxed, links: Array) -> Array:
    """Positions that divide the cells whose inner vertices the marked links use."""
    used = relaxed.used
    middle = np.unique(used.position[used.inner & links[used.link]])
    left, right = partition.edge_below(middle), partition.edge_above(middle)
    load = relaxed.position[np.floor(middle / 2).astype(int)]
    centre = np.where((left < load) & (load < right), load, middle)
    return np.r_[centre, (centre + _AROUND[:, None] * (np.stack([left, right])[:, None] - centre)).ravel()]
