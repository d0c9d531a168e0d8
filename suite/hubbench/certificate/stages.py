"""The least cost of single steps: the least over a tree's leaves of the greatest over each leaf's planes."""

from typing import NamedTuple

import numpy as np

from hubbench.certificate.curves import Polyline
from hubbench.certificate.linear import Box, Costs, rounding
from hubbench.certificate.model import Model
from hubbench.certificate.trees import Forest, runs, starts
from hubbench.hub import Array

_CHUNK = 2048
"""Planes that are worked on at once. Their arrays then stay in the processor's cache."""


class Planes(NamedTuple):
    """Within its leaf, a plane's `step` costs at least the `base`, plus the `slopes` times two variables."""

    step: Array
    base: Array
    slopes: Array  # (variable, plane)
    first_of_leaf: Array
    first_leaf_of_task: Array

    def least(self, ranges: Box, other: Box) -> Array:
        """As (task, range), with the first variable in each of its step's `ranges` and the `other` in its one."""
        base, slope = self.base + Costs(self.slopes[1], np.zeros(1)).least(*other.at(self.step)), self.slopes[0]
        ends = np.concatenate(ranges.at(slice(self.step[0], self.step[-1] + 1)), axis=1).reshape(
            -1, ranges.lower.shape[1]
        )
        at = ends[2 * (self.step - self.step[0]) + (slope < 0)] * slope[:, None] + base[:, None]
        return np.minimum.reduceat(np.maximum.reduceat(at, self.first_of_leaf), self.first_leaf_of_task)


class Stages(NamedTuple):
    """Each leaf of the forest has so many `counts` of the rows of `multipliers`, which price its step's local rows."""

    polylines: list[Polyline]
    forest: Forest
    counts: Array
    multipliers: Array

    def planes(self, model: Model, costs: Costs, step: Array, box: Box, trees: Array, slots: list[int]) -> list[Planes]:
        """Those of some tasks, in chunks. A task is a step, a row of bounds on its local variables, and a tree."""
        roots, first, found = starts(self.forest.sizes), starts(self.counts), []
        chunk = np.cumsum(np.add.reduceat(self.counts, roots)[trees]) // _CHUNK
        for own in np.split(np.arange(len(step)), np.flatnonzero(np.diff(chunk)) + 1):
            task, node, leaves = self.forest.leaves(roots[trees[own]], box.at(own), model.integer[model.local[0]])
            leaf = np.repeat(np.arange(len(node)), counts := self.counts[node])
            at, within = step[own[task[leaf]]], leaves.at(leaf)
            reduced = _reduced(model, costs, at, self.multipliers[runs(first[node], counts)])
            slopes = np.zeros((2, len(leaf)))
            for n, slot in enumerate(slots):
                slopes[n], reduced.value[:, slot] = reduced.value[:, slot], 0
            plain = np.s_[:, model.on_no_curve]
            base = reduced.at(plain).least(*within.at(plain)).sum(axis=1)
            base = sum((line.least(reduced, within) for line in self.polylines), base)
            base[np.any(leaves.lower > leaves.upper, axis=1)[leaf]] = np.inf
            found.append(Planes(at, base, slopes, starts(counts), starts(np.bincount(task))))
        return found


def _reduced(model: Model, costs: Costs, step: Array, multipliers: Array) -> Costs:
    """Each step's costs less its priced rows. The errors also cover the sum of the step's terms."""
    (matrix, magnitudes), (steps, slots), own = model.stage_matrices, model.local.shape, costs.at(model.local[step])
    own.value[:, 0] = own.error[:, 0] = 0  # the constant's cost is no step's
    y = np.where(model.local_rows.equality[::steps], multipliers, np.maximum(multipliers, 0))[:, None]
    share = rounding(len(model.local_rows.terms.row) // steps + 4 * slots)
    error = own.error + share * (np.abs(own.value) + (np.abs(y) @ magnitudes[step])[:, 0])
    return Costs(own.value - (y @ matrix[step])[:, 0], error)
