"""Tighten a relaxation where its solution left the curves, and drop the cells that cannot hold an optimum."""

from dataclasses import dataclass

import numpy as np

from hubbench.formulation.cells import Cells
from hubbench.formulation.model import Links, Model
from hubbench.formulation.ragged import firsts
from hubbench.formulation.relaxation import Hull
from hubbench.hub import Array
from hubbench.search.goal import Goal
from hubbench.search.polish import off_curve

_FEW_SEGMENTS = 64
"""With no more segments left than this in all steps, ordering them all costs less than another round."""


def refine(model: Model, hull: Hull, cells: Cells, x: Array, goal: Goal, split: bool) -> Cells:
    """Cut the cells that the relaxed solution `x` uses and, if `split`, the pieces whose hull it exploits."""
    links, curve = hull.links, hull.links.curve
    off, load = off_curve(model, links, x, goal), links.load(x)
    if not off.any():
        return cells
    weights, link = x[hull.weights], hull.cells.link[hull.cell]
    used = (weights > 1e-9) & off[link]
    mixes = off
    if not curve.segmented:
        # Part of a deviation is the slack of the enclosures. The rest comes from mixing far-apart loads.
        deviation = links.deviation(x)
        slack = (hull.points[1:, used] - curve(hull.points[0, used])) * weights[used]
        slack = np.array([np.bincount(link[used], row, len(links)) for row in slack])
        mixes = off & (((deviation - slack) * deviation).sum(axis=0) > 0.3 * (deviation**2).sum(axis=0))
        inner = used & (hull.points[0] > hull.cells.left[hull.cell]) & (hull.points[0] < hull.cells.right[hull.cell])
        cells = cells.cut(np.r_[link[inner], np.flatnonzero(off)], np.r_[hull.points[0, inner], load[off]])
    if not split:
        return cells
    if curve.segmented and len(cells) <= _FEW_SEGMENTS:
        return cells.opened(np.arange(len(cells)))
    chosen = np.flatnonzero(mixes)
    if curve.segmented:
        # Both ends of the segment that holds the load: the solution is then either on it or cut off.
        cell = cells.holding(chosen, load[chosen])
        cells = cells.opened(np.r_[cell, cell + 1])
    else:
        cells = cells.split(chosen, load[chosen])
    # A link that was split before also gets a narrow piece on each side of its load, which saves rounds.
    again = np.intersect1d(chosen, hull.cells.link[hull.cells.opens])
    low, high = np.full(len(links), np.inf), np.full(len(links), -np.inf)
    np.minimum.at(low, link[used], hull.points[0, used])
    np.maximum.at(high, link[used], hull.points[0, used])
    loads = (0.75 * load[again] + 0.25 * np.stack([low, high])[:, again]).ravel()
    again = np.tile(again, 2)
    return (cells if curve.segmented else cells.cut(again, loads)).split(again, loads)


def touch(links: Links, cells: Cells, best: Array) -> Cells:
    """Cut at a solution's loads, so that the enclosure touches the curve there."""
    if links.curve.segmented:
        return cells
    running = np.flatnonzero(links.state(best) > 0.5)
    return cells.cut(running, links.load(best)[running])


@dataclass(frozen=True, eq=False)
class Prices:
    """The duals of a relaxation solved as an LP, and that LP's optimum."""

    hulls: list[Hull]
    duals: Array
    bound: float

    def prune(self, cells: list[Cells], ceiling: float, holes: bool) -> list[Cells]:
        """Drop the cells in which every solution costs more than `ceiling`; inner ones only with `holes`."""
        pruned = []
        for hull, each in zip(self.hulls, cells, strict=True):
            keep = self.bound + hull.reduced_costs(self.duals, each) <= ceiling
            if not holes and len(each):
                first, count = firsts(each.link), np.cumsum(keep)
                group = np.cumsum(first) - 1
                before: Array = (count - keep)[first][group]
                through = count[np.roll(first, -1)][group]
                keep = (count > before) & (count - keep < through)
            pruned.append(each if keep.all() else each.select(keep))
        return pruned
