"""From a relaxed solution to a nearby one that lies on the curves, with the same on/off states."""

import numpy as np

from hubbench.backends import ipopt
from hubbench.formulation.cells import Cells
from hubbench.formulation.model import Links, Model
from hubbench.formulation.relaxation import relax
from hubbench.hub import Array
from hubbench.matrices.linearisation import breakpoints_of
from hubbench.search.goal import Goal

_REACHES = (0.2, 0.02, 5e-4, 1e-5, 1e-6)
"""Shares of a curve's range. An enclosure's error falls with the square of its width, so they can fall fast."""


def off_curve(model: Model, links: Links, x: Array, goal: Goal) -> Array:
    """Which links deviate by more than the backend's answers are rounded. CBC's have eight digits."""
    precision = 1e-9 if goal.backend == "highs" else 2e-7
    size = np.maximum(np.abs(x[links.y]), model.problem.typical_flow)
    return np.any(np.abs(links.deviation(x)) > precision * size, axis=0)


def polish(model: Model, x: Array, goal: Goal) -> Array | None:
    """A feasible solution, or None. `x` satisfies the model's rows and has whole binaries."""
    if not any(off_curve(model, links, x, goal).any() for links in model.links):
        return x
    if goal.rough and not model.segmented and (found := _close_in(model.with_states_of(x), x, goal)) is not None:
        return found
    found = (_dive if model.segmented else _descend)(model.with_states_of(x), x, goal)
    return x if found is None and model.violation(x) <= ipopt.FEASIBLE else found


def _descend(model: Model, x: Array, goal: Goal) -> Array | None:
    for links in model.links:
        if links.curve.segmented:  # IPOPT cannot cross a kink, so each load stays on its segment
            grid, running = breakpoints_of(links.curve), links.state(x) > 0.5
            segment, columns = _nearest_segments(links, grid, x)[0, running], links.x[running]
            model.problem.lower[columns], model.problem.upper[columns] = grid[segment], grid[segment + 1]
    return ipopt.solve(model, x, goal.remaining, near=True).x if goal.remaining > 0 else None


def _close_in(model: Model, x: Array, goal: Goal) -> Array | None:
    """Solve LPs over ever narrower ranges around each load. Unlike IPOPT, they can run in several threads."""
    for reach in _REACHES:
        cells = []
        for links in model.links:
            curve, load = links.curve, links.load(x)
            room = reach * (curve.upper - curve.lower)
            least, most = np.clip([load - room, load + room], curve.lower, curve.upper)
            cells.append(Cells.covering(curve, least, most, 1))
        if (found := goal.solve(relax(model, cells).problem).x) is None:
            return None
        x = found[: len(x)]
        if model.violation(x) <= ipopt.FEASIBLE:
            return x
    return None


def _dive(model: Model, x: Array, goal: Goal) -> Array | None:
    """Solve LPs over a few segments around each load, narrowing those of a link that leaves its curve."""
    grids = [breakpoints_of(links.curve) for links in model.links]
    spans = []
    for links, grid in zip(model.links, grids, strict=True):
        nearest, room = _nearest_segments(links, grid, x), 1 + len(grid) // 12
        spans.append(np.clip([nearest.min(axis=0) - room, nearest.max(axis=0) + room], 0, len(grid) - 2))
    choices = [spans]
    for _ in range(30):
        for spans in choices:
            cells = [
                Cells.covering(k.curve, g[s[0]], g[s[1] + 1], 1)
                for k, g, s in zip(model.links, grids, spans, strict=True)
            ]
            if (found := goal.solve(relax(model, cells).problem).x) is not None:
                break
        else:
            return None
        x = found[: len(x)]
        off = [off_curve(model, links, x, goal) for links in model.links]
        if not any(each.any() for each in off):
            return x
        pointed = [_nearest_segments(links, grid, x) for links, grid in zip(model.links, grids, strict=True)]
        choices = [[_narrow(*each, follow) for each in zip(spans, pointed, off, strict=True)] for follow in (-1, 0)]
    return None


def _nearest_segments(links: Links, grid: Array, x: Array) -> Array:
    """For each flow of each link, the segment that comes closest to its value; of equals, the nearest in load."""
    nearest = np.tile(np.clip(np.searchsorted(grid, links.load(x)) - 1, 0, len(grid) - 2), (len(links.y) + 1, 1))
    off = np.flatnonzero(np.abs(links.deviation(x)).max(axis=0) > 0)
    apart = np.abs(np.arange(len(grid) - 1) - nearest[0, off, None])
    for row, values, flow in zip(nearest[1:], links.curve(grid), x[links.y][:, off, None], strict=True):
        low, high = np.minimum(values[:-1], values[1:]), np.maximum(values[:-1], values[1:])
        miss = np.maximum(low - flow, flow - high).clip(0)
        row[off] = np.argmin(miss + 1e-9 * (np.ptp(values) or 1) * apart, axis=1)
    return nearest


def _narrow(span: Array, nearest: Array, off: Array, follow: int) -> Array:
    """The segments between those nearest to each flow or, if that is no fewer, the one for flow `follow`."""
    nearest = np.clip(nearest, *span)
    between = np.array([nearest.min(axis=0), nearest.max(axis=0)])
    return np.where(off, np.where(np.all(between == span, axis=0), nearest[follow], between), span)
