"""From a point that meets the rows to a feasible solution nearby, with the same on/off states."""

from collections.abc import Iterator

import numpy as np

from hubbench.backends import ipopt
from hubbench.formulation.model import Model
from hubbench.hub import Array
from hubbench.matrices.linearisation import breakpoints_of
from hubbench.search.heuristics.dives.diving import dive
from hubbench.search.proof.whole.hull_lp import HullLP, Relaxed
from hubbench.tolerances import FEASIBLE

_NEARBY = (0.02, 0.25)
"""Loads first stay within the first share of their curve's range from the point's, then within the second."""


def polish(lp: HullLP, x: Array) -> Array | None:
    """Find a feasible solution near x, by LPs or else by IPOPT."""
    found = x if lp.model.violation(x) <= FEASIBLE else nearby(lp, x)
    return descend(lp.model, x) if found is None and not lp.model.segmented else found


def nearby(lp: HullLP, x: Array) -> Array | None:
    partition, root, states, at = lp.partition, lp.root, np.round(x[lp.binaries]), lp.positions(x)
    for reach in _NEARBY:
        least, most = np.clip([at - reach, at + reach], root.least, root.most)
        lp.cut(np.r_[least, most, at.clip(least, most)])
        box = root._replace(
            least=partition.edge_below(least), most=partition.edge_above(most), lower=states, upper=states
        )
        relaxed = lp.solve(box)
        if isinstance(relaxed, Relaxed) and (found := dive(lp, box, relaxed, np.inf)) is not None:
            return found
    return None


def descend(model: Model, x: Array) -> Array | None:
    """A local optimum near x, by IPOPT."""
    return ipopt.solve(on_segments_of(model, x), x, near=True).x


def on_segments_of(model: Model, x: Array) -> Model:
    """The model with the states of x, and each load on its segment in x. IPOPT cannot cross a kink."""
    model = model.with_states_of(x)
    for columns, least, most in segments_at(model, x):
        model.problem.lower[columns], model.problem.upper[columns] = least, most
    return model


def segments_at(model: Model, x: Array) -> Iterator[tuple[Array, Array, Array]]:
    """For each segmented curve: the columns of its running loads, and the ends of the segments that x has them on."""
    for links in model.links:
        if links.curve.segmented and links.size is None:
            grid, running = breakpoints_of(links.curve), links.state(x) > 0.5
            segment = np.clip(np.searchsorted(grid, links.load(x)[running]) - 1, 0, len(grid) - 2)
            yield links.x[running], grid[segment], grid[segment + 1]
