"""From a relaxed solution to one on the curves, by solving the hull LP over ever smaller boxes."""

import numpy as np

from hubbench.clock import Deadline
from hubbench.hub import Array
from hubbench.search.heuristics.cutting import finer_cells
from hubbench.search.hull_lp import Box, HullLP, Relaxed
from hubbench.tolerances import FEASIBLE, INTEGRAL

_ROUNDS = 40
"""A deviation falls with the square of a range's width, so a dive that needs more LPs than this is stuck."""

_ROOMS = (3.0, 12.0)
"""A load may move by this many times what would undo its deviation alone. The second is tried if that is too little."""

_SHRINK = 0.3
"""Each round leaves at most this share of the span of loads that a link mixed, on either side of its load."""

_SURE = 0.25
"""Binaries this near 0 or 1 are rounded together. The others are rounded up, a few at a time."""


def dive(lp: HullLP, box: Box, relaxed: Relaxed, cutoff: float, deadline: Deadline) -> Array | None:
    """A feasible solution, or None if the dive fails or cannot end below `cutoff`."""
    for _ in range(_ROUNDS + len(lp.binaries)):
        states = relaxed.x[lp.binaries]
        if np.any(np.abs(states - np.round(states)) > INTEGRAL):
            choices = _rounded(box, states)
        elif relaxed.off_curve.any():
            choices = _narrowed(lp, box._replace(lower=np.round(states), upper=np.round(states)), relaxed)
        else:
            break
        for box in choices:
            if isinstance(found := lp.solve(box, deadline), Relaxed):
                break
        else:
            break
        if found.dual_bound >= cutoff:
            return None
        relaxed = found
    return feasible(lp, relaxed)


def feasible(lp: HullLP, relaxed: Relaxed) -> Array | None:
    """The LP's solution, if it solves the model."""
    x = relaxed.x.copy()
    x[lp.binaries] = np.round(x[lp.binaries])
    return x if lp.model.problem.fractionality(relaxed.x) <= INTEGRAL and lp.model.violation(x) <= FEASIBLE else None


def _rounded(box: Box, states: Array):
    fraction = np.abs(states - np.round(states))
    open_ = np.flatnonzero(fraction > INTEGRAL)
    ranked = open_[np.argsort(-states[open_])]
    for chosen, value in ((ranked[: len(ranked) // 3 + 1], 1), (ranked[:1], 1), (ranked[:1], 0)):
        child = box.copy()
        child.lower[chosen] = child.upper[chosen] = value
        yield child


def _narrowed(lp: HullLP, box: Box, relaxed: Relaxed):
    partition, used, at = lp.partition, relaxed.used, relaxed.position
    low, high = at.copy(), at.copy()
    np.minimum.at(low, used.link, used.position)
    np.maximum.at(high, used.link, used.position)
    mixing = np.abs(relaxed.deviation - relaxed.excess).sum(axis=1) > np.abs(relaxed.excess).sum(axis=1)
    mixing &= relaxed.off_curve
    flows = np.zeros_like(relaxed.deviation)
    np.add.at(flows, used.link, np.abs(used.coordinates) * relaxed.weights[:, None])
    shift = (np.abs(relaxed.deviation) / np.maximum(flows, 1e-300)).max(axis=1) * np.maximum(at % 2, high - low)
    cuts = finer_cells(partition, relaxed, relaxed.off_curve)
    for n, room in enumerate(_ROOMS):
        reach = np.minimum(room * shift, _SHRINK * (n + 1) * (high - low))
        least, most = np.maximum(at - reach, box.least), np.minimum(at + reach, box.most)
        changed = lp.cut(np.r_[cuts, least[mixing], at[mixing], most[mixing]])
        least, most = partition.edge_below(least + 1e-12), partition.edge_above(most - 1e-12)
        stuck = mixing & (least <= low) & (most >= high)
        least, most = np.where(stuck, partition.edge_below(at), least), np.where(stuck, partition.edge_above(at), most)
        child = box._replace(least=np.where(mixing, least, box.least), most=np.where(mixing, most, box.most))
        if changed or np.any(child.least != box.least) or np.any(child.most != box.most):
            yield child
