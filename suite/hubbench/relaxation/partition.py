"""The load ranges of all links of a model, laid end to end on one axis and divided into cells.

Link g occupies the *positions* from 2 g to 2 g + 1, which stand for its curve's lowest and highest load. So one
sorted array holds the edges of every cell, and one search finds any of them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hubbench.formulation.links import Links
from hubbench.formulation.ragged import firsts
from hubbench.hub import Array
from hubbench.relaxation.cells import Cells
from hubbench.relaxation.enclosure import enclose
from hubbench.tolerances import NARROWEST


class Vertices(NamedTuple):
    """Points of enclosures. One on a cell's edge lies on the curve. An `inner` one is placed at its cell's middle."""

    link: Array  # (vertex)
    position: Array  # (vertex)
    inner: Array  # (vertex)
    coordinates: Array  # (vertex, coordinate), padded with zeros to the widest link
    excess: Array  # (vertex, coordinate): the coordinates less the curve's own at that load and size

    @classmethod
    def joined(cls, parts: Sequence["Vertices"]) -> "Vertices":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def select(self, which: Array) -> "Vertices":
        return Vertices(*(field[which] for field in self))


class Partition:
    def __init__(self, groups: Sequence[Links], cells: Sequence[Cells]) -> None:
        """Lay the links' ranges end to end. `cells` holds the first cells of each group's links, with no holes."""
        self.groups = groups
        counts = [len(links) for links in groups]
        self.starts = np.r_[0, np.cumsum(counts)].astype(int)
        self.count = int(self.starts[-1])
        self.width = max((len(links.columns) for links in groups), default=1)
        self.bent = np.repeat([not links.curve.segmented for links in groups], counts).astype(bool)
        self._lowest = np.repeat([links.curve.lower for links in groups], counts)
        self._range = np.repeat([links.curve.upper - links.curve.lower or 1.0 for links in groups], counts)
        link, load = [np.empty(0, dtype=int)], [np.empty(0)]
        for start, each in zip(self.starts, cells, strict=False):
            last = np.flatnonzero(np.roll(firsts(each.link), -1))
            link.append(start + np.insert(each.link, last + 1, each.link[last]))
            load.append(np.insert(each.left, last + 1, each.right[last]))
        self._loads = np.concatenate(load)
        self.edges = self.position(np.concatenate(link), self._loads)

    def position(self, link: Array, load: Array) -> Array:
        return 2 * link + (load - self._lowest[link]) / self._range[link]

    def load(self, position: Array) -> Array:
        link = link_at(position)
        return self._lowest[link] + (position - 2 * link) * self._range[link]

    def edge_load(self, edge: Array) -> Array:
        """The exact load of an edge, which its position holds only to rounding."""
        return self._loads[np.searchsorted(self.edges, edge)]

    def spans(self) -> tuple[Array, Array]:
        """The first and the last edge of each link."""
        first = firsts(link_at(self.edges))
        return self.edges[first], self.edges[np.roll(first, -1)]

    def edge_below(self, position: Array) -> Array:
        """The nearest edge at or below each position. It may be another link's."""
        return self.edges[np.maximum(np.searchsorted(self.edges, position, "right") - 1, 0)]

    def edge_above(self, position: Array, *, strictly: bool = False) -> Array:
        found = np.searchsorted(self.edges, position, "right" if strictly else "left")
        return self.edges[np.minimum(found, len(self.edges) - 1)]

    def vertices(self) -> Vertices:
        """The vertices of every cell."""
        link = link_at(self.edges)
        return self._enclose(np.flatnonzero(link[:-1] == link[1:]), np.ones(len(link), dtype=bool))

    def cut(self, positions: Array) -> tuple[Array, Vertices] | None:
        """Divide the cells of bent curves at these positions.

        Returns the middles of the cells that are gone and the vertices that are new, or None if nothing changed.
        """
        positions = np.unique(positions)
        after = np.searchsorted(self.edges, positions).clip(1, len(self.edges) - 1)
        left, right = self.edges[after - 1], self.edges[after]
        link = link_at(left)
        inside = (positions > left + NARROWEST) & (positions < right - NARROWEST) & (link == link_at(right))
        inside &= self.bent[link] & (np.diff(positions, prepend=-1) > NARROWEST)
        if not inside.any():
            return None
        positions, after = positions[inside], after[inside]
        added = after + np.arange(len(after))
        fresh = np.zeros(len(self.edges) + len(after), dtype=bool)
        fresh[added] = True
        edges, loads = np.empty(len(fresh)), np.empty(len(fresh))
        edges[added], loads[added] = positions, self.load(positions)
        edges[~fresh], loads[~fresh] = self.edges, self._loads
        self.edges, self._loads = edges, loads
        return ((left + right) / 2)[inside], self._enclose(np.flatnonzero(fresh[:-1] | fresh[1:]), fresh)

    def _enclose(self, cells: Array, fresh: Array) -> Vertices:
        """The inner vertices of the cells that start at these edges, and those on their `fresh` edges."""
        edges, link = self.edges, link_at(self.edges[cells])
        none = np.empty((0, self.width))
        parts = [Vertices(link[:0], edges[:0], fresh[:0], none, none)]
        bounds = np.searchsorted(link, self.starts)
        for links, first, end in zip(self.groups, bounds, bounds[1:], strict=False):
            if first == end:
                continue
            cell = cells[first:end]
            left, right = self._loads[cell], self._loads[cell + 1]
            points = enclose(links.curve, left, right, links.sizes)
            along = points.shape[2]
            kept = np.ones(points.shape[1:], dtype=bool)
            kept[:, 0] = (fresh[cell] & firsts(link[first:end]) & (np.diff(cell, prepend=-2) > 1))[:, None]
            kept[:, -1] = fresh[cell + 1, None]
            which, rank, _ = np.nonzero(kept)
            inner = (rank > 0) & (rank < along - 1)
            ends = edges[cell[which]], edges[cell[which] + 1]
            position = np.where(inner, (ends[0] + ends[1]) / 2, np.where(rank == 0, *ends))
            coordinates, excess = np.zeros((2, len(which), self.width))
            coordinates[:, : len(points)] = flows = points[:, kept].T
            if not links.curve.segmented:
                excess[:, 1 : 1 + len(links.y)] = flows[:, 1 : 1 + len(links.y)] - _on_curve(links, flows).T
            parts.append(Vertices(link[first:end][which], position, inner, coordinates, excess))
        return Vertices.joined(parts)


def link_at(position: Array) -> Array:
    return ((position + 0.5) / 2).astype(int)


def _on_curve(links: Links, flows: Array) -> Array:
    curve = links.curve
    if links.size is None:
        return curve(flows[:, 0])
    size = flows[:, -1]
    load = flows[:, 0] * curve.reference / np.where(size > 0, size, np.inf)
    return curve.at_size(load.clip(curve.lower, curve.upper), size)
