"""Trees of splits. Whatever the splits are, a tree's leaves cover the box at its root."""

from typing import NamedTuple

import numpy as np

from hubbench.certificate.linear import Box
from hubbench.hub import Array


class Forest(NamedTuple):
    """The nodes of one tree after another. A node splits a `variable` at a `value`, unless its `child` is 0.

    Its lower half lies so many nodes further on, and its upper half after that.
    """

    sizes: Array
    variable: Array
    value: Array
    child: Array

    def is_whole(self) -> bool:
        """Whether every node has one parent in its own tree, or is a root."""
        count, inner = len(self.child), np.flatnonzero(self.child)
        if not (np.all(self.sizes > 0) and self.sizes.sum() == count == len(self.variable) == len(self.value)):
            return False
        tree, halves = np.repeat(np.arange(len(self.sizes)), self.sizes), inner + self.child[inner]
        nodes = np.sort(np.r_[starts(self.sizes), halves, halves + 1])
        return np.array_equal(nodes, np.arange(count)) and bool(np.all(tree[inner] == tree[halves + 1]))

    def leaves(self, roots: Array, box: Box, integer: Array) -> tuple[Array, Array, Box]:
        """For each root's row of the box, its leaves: their row, in order, their node and box."""
        row, node, (lower, upper), found = np.arange(len(roots)), roots, box, []
        while True:
            inner = self.child[node] > 0
            found.append((row[~inner], node[~inner], lower[~inner], upper[~inner]))
            if not inner.any():
                break
            twice = np.repeat(np.flatnonzero(inner), 2)
            row, node, lower, upper = row[twice], node[twice], lower[twice], upper[twice]
            each, j, value = np.arange(len(twice)), self.variable[node], self.value[node]
            high, value = each % 2 == 1, np.where(integer[j], np.floor(value), value)
            lower[each, j] = np.maximum(lower[each, j], np.where(high, value + integer[j], -np.inf))
            upper[each, j] = np.minimum(upper[each, j], np.where(high, np.inf, value))
            node = node + self.child[node] + high
        row, node, lower, upper = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(row, kind="stable")
        return row[order], node[order], Box(lower[order], upper[order])


def starts(counts: Array) -> Array:
    return np.cumsum(counts) - counts


def runs(first: Array, counts: Array) -> Array:
    """So many numbers from each first one on."""
    return np.repeat(first - starts(counts), counts) + np.arange(counts.sum())
