"""From a relaxed solution to a nearby one that lies on the curves, with the same on/off states."""

from dataclasses import replace

import numpy as np

from hubbench.backends import ipopt
from hubbench.formulation.cells import Cells
from hubbench.formulation.model import Links, Model
from hubbench.formulation.ragged import firsts
from hubbench.formulation.relaxation import relax
from hubbench.hub import Array
from hubbench.search.goal import Goal

ON_CURVE = 1e-9
"""The deviation, in typical flows, up to which a link is on its curve."""


def off_curve(model: Model, links: Links, x: Array) -> Array:
    return np.abs(links.deviation(x)).max(axis=0) > ON_CURVE * model.problem.typical_flow


def polish(model: Model, cells: list[Cells], x: Array, goal: Goal) -> Array | None:
    """A feasible solution, or None. `x` satisfies the model's rows and has whole binaries."""
    if not any(off_curve(model, links, x).any() for links in model.links):
        return x
    fixed = model.with_states_of(x)
    if model.segmented:
        return _dive(fixed, cells, x, goal)
    found = ipopt.solve(fixed, x, goal.remaining, near=True).x if goal.remaining > 0 else None
    return x if found is None and model.violation(x) <= ipopt.FEASIBLE else found


def _dive(model: Model, cells: list[Cells], x: Array, goal: Goal) -> Array | None:
    """Narrow each link that is off its segments to the part that its flows point at, until none is off."""
    cells = [replace(c, opens=np.zeros_like(c.opens)) for c in cells]
    for _ in range(30):
        off = [off_curve(model, links, x) for links in model.links]
        if not any(o.any() for o in off):
            return x
        for follow in (-1, 0):
            narrowed = [_narrow(*each, x, follow) for each in zip(model.links, cells, off, strict=True)]
            found = goal.solve(relax(model, narrowed).problem)
            if found.x is not None:
                break
        else:
            return None
        cells, x = narrowed, found.x[: len(x)]
    return None


def _narrow(links: Links, cells: Cells, off: Array, x: Array, follow: int) -> Cells:
    """Keep the cells between those nearest to each flow, or if that is all of them, the one for `follow`."""
    if not off.any():
        return cells
    flows = x[np.vstack([links.x, links.y])][:, cells.link]
    distances = np.maximum(cells.points.min(axis=2) - flows, flows - cells.points.max(axis=2)).clip(0)
    first = firsts(cells.link)
    # Of the cells that hold a dependent flow's value, the one nearest in load.
    nearest = np.array([np.lexsort((distances[0], d, cells.link))[first] for d in distances])
    start, end = nearest.min(axis=0), nearest.max(axis=0)
    whole = end - start + 1 == np.diff(np.r_[np.flatnonzero(first), len(cells)])
    start, end = np.where(whole, nearest[follow], start), np.where(whole, nearest[follow], end)
    group, index = np.cumsum(first) - 1, np.arange(len(cells))
    return cells.select(~off[cells.link] | ((start[group] <= index) & (index <= end[group])))
