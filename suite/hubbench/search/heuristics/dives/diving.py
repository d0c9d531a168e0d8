"""From a relaxed solution to one on the curves, by solving the hull LP over ever smaller boxes."""

from collections.abc import Iterator

import numpy as np

from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.proof.whole.cutting import finer_cells, mixed_span, worth
from hubbench.search.proof.whole.hull_lp import Box, HullLP, Relaxed
from hubbench.tolerances import FEASIBLE, INTEGRAL

_ROUNDS = 40
"""A deviation falls with the square of a range's width, so a dive that needs more LPs than this is stuck."""

_REACH_FACTORS = (3.0, 12.0)
"""A load may move by this many times what would undo its deviation alone. The second is tried if that is too little."""

_SHRINK = 0.3
"""Each round leaves at most this share of the span of loads that a link mixed, on either side of its load."""

_TOGETHER = 1 / 3
"""The share of the fractional binaries, the nearest to 1, that are switched on in one round."""

_PAUSE_GROWTH = 3
"""After a dive at node n, the next is due at this many times n, so that dives take an ever smaller share."""

_PAUSE = 10
"""And so many nodes later, since the first few nodes differ little from the root."""

_NUDGE = 1e-12
"""Keeps a position that was just cut from rounding to the edge beyond."""


class Diver:
    """Decides at which nodes of a tree to dive."""

    def __init__(self, lp: HullLP, bounds: Bounds) -> None:
        self._lp, self._bounds, self._due = lp, bounds, 0

    def is_due(self, relaxed: Relaxed, nodes: int) -> bool:
        bounds = self._bounds
        if relaxed.dual_bound >= bounds.cutoff:
            return False
        if nodes >= self._due:
            self._due = _PAUSE_GROWTH * nodes + _PAUSE
            return True
        small = worth(relaxed, relaxed.deviation).sum() <= bounds.target.tolerance(relaxed.dual_bound)
        return small and self._lp.is_integral(relaxed)

    def dive(self, box: Box, relaxed: Relaxed) -> Array | None:
        return dive(self._lp, box, relaxed, self._bounds.cost)


def dive(lp: HullLP, box: Box, relaxed: Relaxed, cutoff: float) -> Array | None:
    """A feasible solution, or None if the dive fails or cannot end below `cutoff`."""
    for _ in range(_ROUNDS + len(lp.binaries)):
        states = relaxed.x[lp.binaries]
        if not lp.is_integral(relaxed):
            choices = _rounded(box, states)
        elif relaxed.off_curve.any():
            choices = _narrowed(lp, box._replace(lower=np.round(states), upper=np.round(states)), relaxed)
        else:
            break
        tried = ((choice, lp.solve(choice)) for choice in choices)
        box, found = next(((choice, found) for choice, found in tried if isinstance(found, Relaxed)), (box, None))
        if not isinstance(found, Relaxed):
            break
        if found.dual_bound >= cutoff:
            return None
        relaxed = found
    return lp.feasible(relaxed)


def _rounded(box: Box, states: Array) -> Iterator[Box]:
    fractional = np.flatnonzero(np.abs(states - np.round(states)) > INTEGRAL)
    ranked = fractional[np.argsort(-states[fractional])]
    many = ranked[: int(_TOGETHER * len(ranked)) + 1]
    for chosen, value in ((many, 1), (ranked[:1], 1), (ranked[:1], 0))[len(many) == 1 :]:
        child = box.copy()
        child.lower[chosen] = child.upper[chosen] = value
        yield child


def _narrowed(lp: HullLP, box: Box, relaxed: Relaxed) -> Iterator[Box]:
    """Finer cells where enclosures are slack, and a narrow range around the load of each link that mixes loads."""
    partition, at, (low, high) = lp.partition, relaxed.position, mixed_span(relaxed)
    mixing = relaxed.off_curve & (np.abs(relaxed.deviation - relaxed.excess).sum(1) > np.abs(relaxed.excess).sum(1))
    flows = np.maximum(np.abs(relaxed.flows), FEASIBLE * lp.model.problem.typical_flow)
    shift = (np.abs(relaxed.deviation) / flows).max(axis=1) * np.maximum(at % 2, high - low)
    cuts = finer_cells(partition, relaxed, relaxed.off_curve)
    for attempt, factor in enumerate(_REACH_FACTORS, 1):
        reach = np.minimum(factor * shift, attempt * _SHRINK * (high - low))
        least, most = np.maximum(at - reach, box.least), np.minimum(at + reach, box.most)
        changed = lp.cut(np.concatenate([cuts, least[mixing], at[mixing], most[mixing]]))
        least, most = partition.edge_below(least + _NUDGE), partition.edge_above(most - _NUDGE)
        stuck = (least <= low) & (most >= high)  # as between wide segments: then the one that holds the load
        least, most = np.where(stuck, partition.edge_below(at), least), np.where(stuck, partition.edge_above(at), most)
        child = box._replace(least=np.where(mixing, least, box.least), most=np.where(mixing, most, box.most))
        if changed or np.any(child.least != box.least) or np.any(child.most != box.most):
            yield child
