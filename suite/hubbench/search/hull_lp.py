"""The LP in which each link may run anywhere in the convex hull of its cells, with a bound that needs no trust.

A link's flows are a weighted sum of vertices. Cutting a cell swaps vertices, and confining a load switches some
off. Both only tighten the LP, so the dual simplex carries on from its basis.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from hubbench.backends.warm_lp import Answer, WarmLP
from hubbench.clock import Deadline
from hubbench.formulation.cells import Cells, first_cells
from hubbench.formulation.duality import Duality
from hubbench.formulation.partition import Partition, Vertices
from hubbench.formulation.problem import Builder, Size
from hubbench.formulation.tightening import Tightened
from hubbench.hub import Array
from hubbench.tolerances import ON_CURVE, PRUNING_MARGIN, ROUNDING

_DEAD_SHARE = 0.4
"""Dropped vertices stay in the LP, switched off, until they are this share of all. Deleting costs a factorisation."""

_NO_VERTEX = 1e30
"""The price of running a link that has no load left. It is finite so that being off can multiply it by zero."""


class Box(NamedTuple):
    """A part of the model: the edges that each link's load lies between while on, and bounds on the binaries."""

    least: Array  # (link)
    most: Array  # (link)
    lower: Array  # (binary)
    upper: Array  # (binary)

    def copy(self) -> "Box":
        return Box(*(side.copy() for side in self))


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A solution of the LP over a box, in the model's units."""

    x: Array
    duals: Array  # (row of the model)
    dual_bound: float
    position: Array  # (link): where its load is
    deviation: Array  # (link, coordinate): how far x is from the curve
    excess: Array  # (link, coordinate): the part of that which finer cells would remove
    prices: Array  # (link, coordinate): what a unit of each is worth
    off_curve: Array  # (link)
    used: Vertices
    weights: Array  # (used vertex)
    surcharges: Array  # (vertex): at least what running there adds to the dual bound
    vertices: Vertices
    cheapest: Array  # (link): the least that its flows cost at `prices` while it runs
    reduced_costs: Array  # (binary)


Failure = Literal["infeasible", "stopped", "failed"]


class HullLP:
    def __init__(self, tight: Tightened) -> None:
        self.model = model = tight.model
        self.partition = partition = Partition(model.links, first_cells(tight))
        self._problem, self._scaling = problem, scaling = model.problem.scaled()
        self._unit = model.problem.typical_flow / problem.typical_flow
        self._implied = tight.lower / scaling.columns, tight.upper / scaling.columns
        self._duality = Duality(problem)
        self.binaries = np.flatnonzero(problem.integer & (problem.lower < problem.upper))

        # Each link has a row for each coordinate, then one in which its weights add up to its state.
        self._columns = np.full((partition.count, partition.width), -1)
        self._on = np.full(partition.count, -1)
        for links, start in zip(model.links, partition.starts, strict=False):
            self._columns[start : start + len(links), : len(links.columns)] = links.columns.T
            self._on[start : start + len(links)] = -1 if links.on is None else links.on
        self._real, self._switched = self._columns >= 0, np.flatnonzero(self._on >= 0)
        vertices = partition.vertices()
        # Flows are measured from each link's first vertex, which keeps narrow ranges well conditioned.
        self._origin = vertices.coordinates[np.unique(vertices.link, return_index=True)[1]] / self._unit
        builder, always = Builder.extending(problem), self._on < 0
        constant = (self._origin * always[:, None])[self._real]
        self._rows = np.zeros((partition.count, partition.width + 1), dtype=np.int32)
        steps = np.zeros(len(constant), dtype=int)
        self._rows[:, :-1][self._real] = builder.rows("flow", steps, constant, constant, (1, self._columns[self._real]))
        self._rows[:, -1] = builder.rows("weights", steps[: partition.count], always, always)
        on = self._switched
        builder.add(self._rows[on], self._on[on, None], np.c_[-self._origin[on], -np.ones(len(on))])
        self._lp = WarmLP(builder.build())
        self._height = len(problem.row_lower) + len(constant) + partition.count

        self.root = Box(*partition.spans(), problem.lower[self.binaries], problem.upper[self.binaries])
        self._states = self.root.lower.copy(), self.root.upper.copy()
        self._vertices = vertices.select(np.empty(0, dtype=int))
        self._offsets = np.empty((0, partition.width))
        self._alive, self._enabled = np.empty((2, 0), dtype=bool)
        self._add(vertices)

    @property
    def size(self) -> Size:
        return Size(len(self._problem.cost) + int(self._alive.sum()), len(self.binaries), self._height)

    def cut(self, positions: Array) -> bool:
        """Divide cells, which tightens their enclosures. Says whether any was wide enough."""
        if (change := self.partition.cut(positions)) is None:
            return False
        middles, vertices = change
        position = self._vertices.position
        gone = middles[np.searchsorted(middles, position).clip(max=len(middles) - 1)] == position
        self._alive &= ~(gone & self._vertices.inner)
        self._add(vertices)
        return True

    def confine(self, root: Box) -> None:
        """Give up everything outside this box for good."""
        self.root = root
        self._alive &= self._within(root)

    def solve(self, box: Box, deadline: Deadline) -> Relaxed | Failure:
        """`infeasible` is proven by a ray that is checked like a bound."""
        self._impose(box)
        for afresh in (False, True):
            answer = self._lp.solve(deadline, afresh=afresh)
            if answer.status == "stopped":
                return "stopped"
            if answer.status == "optimal":
                return self._read(answer, box)
            if answer.duals is not None and self._price(answer.duals / np.abs(answer.duals).max(), box, 0.0)[0] > 0:
                return "infeasible"
        return "failed"

    def pruned(self, box: Box, relaxed: Relaxed, cost: float) -> Box:
        """The box without the loads and states at which every solution costs more than `cost`."""
        room = cost + PRUNING_MARGIN * (abs(cost) + self.model.problem.typical_cost) - relaxed.dual_bound
        first, last = self.affordable(relaxed, room)
        least = np.maximum(box.least, self.partition.edge_below(first, strictly=True))
        most = np.minimum(box.most, self.partition.edge_above(last, strictly=True))
        empty = first > last  # such a link can only be off, which the reduced cost of its state then says
        lower = np.where(-relaxed.reduced_costs > room, box.upper, box.lower)
        upper = np.where(relaxed.reduced_costs > room, box.lower, box.upper)
        return Box(np.where(empty, box.least, least), np.where(empty, box.most, most), lower, upper)

    def affordable(self, relaxed: Relaxed, room: float) -> tuple[Array, Array]:
        """Each link's first and last vertex with a surcharge within `room`. Only the cells they touch can be."""
        kept = np.flatnonzero(relaxed.surcharges <= room)
        link, position = relaxed.vertices.link[kept], relaxed.vertices.position[kept]
        first, last = np.full(self.partition.count, np.inf), np.full(self.partition.count, -np.inf)
        np.minimum.at(first, link, position)
        np.maximum.at(last, link, position)
        return first, last

    def surcharges(self, relaxed: Relaxed, group: int, cells: Cells) -> Array:
        """At least what it adds to the dual bound to run in each of these cells of one group of links."""
        link = self.partition.starts[group] + cells.link
        values = np.einsum("nc,cnls->nls", relaxed.prices[link, : len(cells.points)], cells.points)
        return values.min(axis=(1, 2), initial=np.inf) - relaxed.cheapest[link]

    def tightened(self) -> Tightened:
        """The model within the root box."""
        model, root, starts = self.model, self.root, self.partition.starts
        lower, upper = model.problem.lower.copy(), model.problem.upper.copy()
        lower[self.binaries], upper[self.binaries] = root.lower, root.upper
        least, most = (np.split(self.partition.edge_load(edge), starts[1:-1]) for edge in (root.least, root.most))
        ranges = list(zip(least, most, strict=True))[: len(model.links)]
        implied = (side * self._scaling.columns for side in self._implied)
        return Tightened(replace(model, problem=replace(model.problem, lower=lower, upper=upper)), ranges, *implied)

    def _add(self, vertices: Vertices) -> None:
        offsets = vertices.coordinates / self._unit - self._origin[vertices.link]
        count = len(offsets)
        self._lp.add_columns(
            self._rows[vertices.link], np.c_[-offsets, np.ones(count)], np.zeros(count), np.ones(count)
        )
        self._vertices, self._offsets = Vertices.joined([self._vertices, vertices]), np.r_[self._offsets, offsets]
        self._alive, self._enabled = (
            np.r_[flags, np.ones(count, dtype=bool)] for flags in (self._alive, self._enabled)
        )

    def _within(self, box: Box) -> Array:
        link, position = self._vertices.link, self._vertices.position
        return (position >= box.least[link]) & (position <= box.most[link])

    def _impose(self, box: Box) -> None:
        first = len(self._problem.cost)
        if len(dead := np.flatnonzero(~(self._alive | self._enabled))) > _DEAD_SHARE * len(self._alive):
            kept = np.ones(len(self._alive), dtype=bool)
            kept[self._lp.delete_nonbasic(first + dead) - first] = False
            self._vertices, self._offsets = self._vertices.select(kept), self._offsets[kept]
            self._alive, self._enabled = self._alive[kept], self._enabled[kept]
        enabled = self._alive & self._within(box)
        changed = np.flatnonzero(enabled != self._enabled)
        self._lp.set_bounds(first + changed, np.zeros(len(changed)), enabled[changed].astype(float))
        changed = np.flatnonzero((box.lower != self._states[0]) | (box.upper != self._states[1]))
        self._lp.set_bounds(self.binaries[changed], box.lower[changed], box.upper[changed])
        self._enabled, self._states = enabled, (box.lower.copy(), box.upper.copy())

    def _price(self, duals: Array, box: Box, cost: float | None = None) -> tuple[float, Array, Array, Array, Array]:
        """The Lagrangian bound, the links' prices and least costs, the vertices' surcharges, and reduced costs.

        Only the model's own rows are priced. A link pays its columns' reduced costs at its cheapest vertex.
        """
        constant, reduced = self._duality.price(duals[: len(self._problem.row_lower)], cost)
        prices = duals[self._rows[:, :-1]] * self._real
        reduced[self._columns[self._real]] -= prices[self._real]
        link = self._vertices.link
        values = np.where(self._enabled, np.einsum("vc,vc->v", prices[link], self._offsets), np.inf)
        cheapest = np.full(self.partition.count, _NO_VERTEX)
        np.minimum.at(cheapest, link, values)
        running = cheapest + (prices * self._origin).sum(axis=1)
        always = running[self._on < 0]
        np.add.at(reduced, self._on[self._switched], running[self._switched])
        lower, upper = (side.copy() for side in self._implied)
        lower[self.binaries], upper[self.binaries] = box.lower, box.upper
        bound = constant + always.sum() - ROUNDING * np.abs(always).sum() + self._duality.least(reduced, lower, upper)
        return (-math.inf if math.isnan(bound) else bound), prices, running, values - cheapest[link], reduced

    def _read(self, answer: Answer, box: Box) -> Relaxed:
        assert answer.x is not None and answer.duals is not None
        model, partition, money = self.model, self.partition, self._scaling.objective
        width = len(self._problem.cost)
        x, weights = answer.x[:width] * self._scaling.columns, answer.x[width:]
        bound, prices, cheapest, surcharges, reduced = self._price(answer.duals, box)
        in_use = np.flatnonzero(weights > 0)
        used, weights = self._vertices.select(in_use), weights[in_use]
        deviation, excess = np.zeros((2, partition.count, partition.width))
        np.add.at(excess, used.link, used.excess * weights[:, None])
        load = np.empty(partition.count)
        for links, start in zip(model.links, partition.starts, strict=False):
            load[start : start + len(links)] = links.load(x)
            deviation[start : start + len(links), 1 : 1 + len(links.y)] = links.deviation(x).T
        flows = np.maximum(np.abs(x[self._columns]) * self._real, model.problem.typical_flow)
        return Relaxed(
            x=x,
            duals=answer.duals[: len(self._problem.row_lower)] * money / self._scaling.rows,
            dual_bound=bound * money,
            position=partition.position(np.arange(partition.count), load).clip(box.least, box.most),
            deviation=deviation,
            excess=excess,
            prices=prices * (money / self._unit),
            off_curve=np.any(np.abs(deviation) > ON_CURVE * flows, axis=1),
            used=used,
            weights=weights,
            surcharges=surcharges * money,
            vertices=self._vertices,
            cheapest=cheapest * money,
            reduced_costs=reduced[self.binaries] * money,
        )
