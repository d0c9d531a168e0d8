"""Bound the windows, join their solutions, take back the cuts that lose most, and repeat."""

import math
from itertools import chain, repeat

from hubbench.search.bounds import Bounds
from hubbench.search.drivers.hints import Hints
from hubbench.search.heuristics.schedules.joining import Joiner
from hubbench.search.heuristics.schedules.repair import Repairer
from hubbench.search.monolithic import search
from hubbench.search.proof.windows.cuts import Cuts
from hubbench.search.proof.windows.stretches import Slicer
from hubbench.search.proof.windows.windows import Effort, Windows

_CUTS_SHARE = 0.4
"""Of the tolerance, for what the cuts lose."""

_EARLY_EFFORTS = Effort(30, 0.0), Effort(60, 0.3), Effort(120, 0.3), Effort(math.inf, 0.3), Effort(math.inf, 0.1)
"""For the first rounds. Most windows close within a few nodes, and the others may not need to."""


def by_windows(slicer: Slicer, cuts: Cuts, hints: Hints, repairer: Repairer, bounds: Bounds) -> None:
    """Go round by round, until the gap closes or no cut can be taken back."""
    bounding = Windows(slicer, hints.multipliers, bounds, search)
    joiner = Joiner(slicer, repairer, bounds, hints.multipliers.rows, hints.relaxed)
    for effort in chain(_EARLY_EFFORTS, repeat(Effort(math.inf, 0.0))):
        if bounds.done or len(cuts.steps) <= 1:
            return
        windows = bounding.between(cuts.steps)
        bounding.solve(windows, effort)
        if bounds.done or any(window.solution is None for window in windows):
            continue
        losses = joiner.join(windows, bounding.step_tolerance())
        allowed, unfinished = _CUTS_SHARE * bounds.tolerance, any(map(bounding.is_open, windows))
        if cuts.movable.any() and (losses.clip(0).sum() > allowed or not unfinished):
            cuts.revise(losses, allowed)
        elif not unfinished:
            return
