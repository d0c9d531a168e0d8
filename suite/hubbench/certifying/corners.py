"""The points of a curve that the LP over the hulls mixes."""

from typing import NamedTuple

import numpy as np

from hubbench.certificate.curves import Polyline
from hubbench.certificate.linear import Box
from hubbench.hub import Array

_POINTS = 12
"""Of a curve's breakpoints. Pricing takes them all, so fewer cost only some accuracy in the multipliers."""


class Corners(NamedTuple):
    """Each has a row of `amounts` for the curve's slots. Those are in units, and divided by the `norm`."""

    task: Array
    size: Array
    load: Array
    norm: Array
    amounts: Array


def slots_of(line: Polyline) -> Array:
    """Those of the constant and of the curve's variables."""
    return np.unique([0, *(term.slot for term in line.curve.terms)])


def corners_of(line: Polyline, boxes: Box, on: Array, unit: Array) -> Corners:
    """Breakpoints across each task's range of loads, and off, at either end of the range of sizes.

    `on` is 0 or 1 where a task's state is given, and else NaN. Their number and order do not depend on the boxes.
    """
    curve, slots, points = line.curve, slots_of(line), _points(line, boxes)
    task, which = np.nonzero(on[:, None] != (points < 0))
    sizes = np.array(boxes.at((0, curve.size)))[: 2 if curve.size else 1]
    size, point, task = np.repeat(sizes, len(task)), np.tile(points[task, which], len(sizes)), np.tile(task, len(sizes))
    amounts = np.zeros((len(task), len(slots)))
    amounts[:, 0] = 1
    for term, values in zip(curve.terms, line.values, strict=True):
        amounts[:, np.searchsorted(slots, term.slot)] += (size / curve.reference) ** term.power * values[point]
    norm = np.abs(amounts := amounts / unit[slots]).max(axis=1)
    return Corners(task, size, np.r_[line.loads, np.nan][point], norm, amounts / norm[:, None])


def _points(line: Polyline, boxes: Box) -> Array:
    """As (task, point). Off is -1."""
    curve, (lower, upper) = line.curve, boxes.at(np.s_[:, line.curve.load])
    if curve.discrete:
        first, last = np.searchsorted(line.loads, lower), np.searchsorted(line.loads, upper, "right") - 1
    else:
        first, last = np.searchsorted(line.loads, lower, "right") - 1, np.searchsorted(line.loads, upper)
    points = np.linspace(first, last, min(_POINTS, len(line.loads)), axis=1).round().clip(0, len(line.loads) - 1)
    return np.c_[points, np.full((len(points), 1 if curve.on else 0), -1)].astype(int)
