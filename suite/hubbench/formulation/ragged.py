"""Groups of unequal length held in flat arrays, sorted by group."""

import numpy as np

from hubbench.hub import Array


def firsts(group: Array) -> Array:
    """True at the first member of each group."""
    first = np.ones(len(group), dtype=bool)
    first[1:] = group[1:] != group[:-1]
    return first


def ranks(group: Array) -> Array:
    """Each member's position in its group, from 0."""
    index = np.arange(len(group))
    return index - np.maximum.accumulate(index * firsts(group))
