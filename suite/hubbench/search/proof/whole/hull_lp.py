"""The LP in which each link may run anywhere in the convex hull of its cells, with a bound that needs no trust.

A link's flows are a weighted sum of vertices. Cutting a cell swaps vertices, and confining a load switches some
off. Both only tighten the LP, so the dual simplex carries on from its basis.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from hubbench import work, work_rates
from hubbench.backends.warm_lp import Answer, WarmLP
from hubbench.formulation.problem import Size
from hubbench.hub import Array
from hubbench.relaxation.cells import Cells, first_cells
from hubbench.relaxation.condensed import condense
from hubbench.relaxation.duality import Duality
from hubbench.relaxation.partition import Partition, Vertices
from hubbench.relaxation.tightening import Tightened
from hubbench.tolerances import FEASIBLE, INTEGRAL, ON_CURVE, PRUNING_MARGIN, ROUNDING

_DEAD_SHARE = 0.4
"""Dropped vertices stay in the LP, switched off, until they are this share of all. Deleting costs a factorisation."""

_NO_VERTEX = 1e30
"""The price of running a link that has no load left. It is finite so that being off can multiply it by zero."""

_MANY_ROWS = 5000
"""In a larger LP, the ties between identical units stall a simplex that does not perturb its costs."""


class Box(NamedTuple):
    """A part of the model: the edges that each link's load lies between while on, and bounds on the binaries."""

    least: Array  # (link)
    most: Array  # (link)
    lower: Array  # (binary)
    upper: Array  # (binary)

    def within(self, other: "Box") -> "Box":
        return Box(
            *(pick(mine, theirs) for pick, mine, theirs in zip((np.maximum, np.minimum) * 2, self, other, strict=True))
        )

    def copy(self) -> "Box":
        return Box(*(side.copy() for side in self))


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A solution of the LP over a box, in the model's units."""

    x: Array
    dual_bound: float
    position: Array  # (link): where its load is
    flows: Array  # (link, coordinate)
    deviation: Array  # (link, coordinate): how far x is from the curve
    excess: Array  # (link, coordinate): the part of that which finer cells would remove
    prices: Array  # (link, coordinate): what a unit of each is worth
    off_curve: Array  # (link)
    used: Vertices
    surcharges: Array  # (vertex): at least what running there adds to the dual bound
    vertices: Vertices
    edges: Array  # of the cells that those vertices enclose. The partition may have been cut since
    cheapest: Array  # (link): the least that its flows cost at `prices` while it runs
    reduced_costs: Array  # (binary)


class _Priced(NamedTuple):
    """A Lagrangian bound with its parts, as in `Relaxed` but in scaled money."""

    bound: float
    prices: Array
    cheapest: Array
    surcharges: Array
    reduced_costs: Array  # (column)


Failure = Literal["infeasible", "failed"]


class HullLP:
    def __init__(self, tight: Tightened) -> None:
        self.model, self._tight = tight.model, tight
        self.partition = Partition(tight.model.links, first_cells(tight))
        self._condensed = condensed = condense(tight)
        problem = condensed.problem
        tied = len(problem.row_lower) > _MANY_ROWS and any(len(fleet.on) > 1 for fleet in tight.model.fleets)
        self._duality, self._lp = Duality(problem), WarmLP(problem, degenerate=tied)
        self._binaries = np.flatnonzero(problem.integer & (problem.lower < problem.upper))
        self.binaries = condensed.columns[self._binaries]
        self.root = Box(*self.partition.spans(), problem.lower[self._binaries], problem.upper[self._binaries])
        self._states = self.root.lower.copy(), self.root.upper.copy()
        vertices = self.partition.vertices()
        self._vertices = vertices.select(np.empty(0, dtype=int))
        self._alive, self._enabled = np.empty((2, 0), dtype=bool)
        self._add(vertices)

    @property
    def size(self) -> Size:
        size = self._condensed.problem.size
        return size._replace(variables=size.variables + int(self._alive.sum()))

    def cut(self, positions: Array) -> bool:
        """Divide cells, which tightens their enclosures. Says whether any was wide enough."""
        if not len(positions) or (change := self.partition.cut(positions)) is None:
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

    def solve(self, box: Box) -> Relaxed | Failure:
        """Solve the LP over a box. `infeasible` is proven by a ray that is checked like a bound."""
        if np.any(box.lower > box.upper):
            return "infeasible"
        work.charge(work_rates.HULL_LP.of(len(self._alive)))
        self._impose(box)
        for afresh in (False, True):
            answer = self._lp.solve(afresh=afresh)
            if answer.status == "optimal":
                return self._read(answer, box)
            ray = answer.duals
            if ray is not None and self._price(ray / np.abs(ray).max(), box, costs=False).bound > 0:
                return "infeasible"
        return "failed"

    def holds(self, box: Box, x: Array) -> bool:
        """Whether a solution of the model lies in the box."""
        states, links = np.round(x[self.binaries]), self.model.links
        if np.any((states < box.lower) | (states > box.upper)):
            return False
        at, off = self.positions(x), np.concatenate([[], *(k.state(x) for k in links)]) < 0.5
        return bool(np.all(off | ((box.least <= at) & (at <= box.most))))

    def positions(self, x: Array) -> Array:
        loads = np.concatenate([[], *(links.load(x) for links in self.model.links)])
        return self.partition.position(np.arange(self.partition.count), loads)

    def is_integral(self, relaxed: Relaxed) -> bool:
        states = relaxed.x[self.binaries]
        return bool(np.all(np.abs(states - np.round(states)) <= INTEGRAL))

    def feasible(self, relaxed: Relaxed) -> Array | None:
        """The LP's solution, if it solves the model."""
        x = relaxed.x.copy()
        x[self.binaries] = np.round(x[self.binaries])
        return x if self.is_integral(relaxed) and self.model.violation(x) <= FEASIBLE else None

    def pruned(self, box: Box, relaxed: Relaxed, cost: float) -> Box:
        """The box without the loads and states at which every solution costs more than `cost`."""
        headroom = cost + PRUNING_MARGIN * (abs(cost) + self.model.problem.typical_cost) - relaxed.dual_bound
        first, last = self.affordable(relaxed, headroom)
        edges = relaxed.edges
        least = np.maximum(box.least, edges[np.maximum(np.searchsorted(edges, first, "left") - 1, 0)])
        most = np.minimum(box.most, edges[np.minimum(np.searchsorted(edges, last, "right"), len(edges) - 1)])
        empty = first > last  # such a link can only be off, which the reduced cost of its state then says
        lower = np.where(-relaxed.reduced_costs > headroom, box.upper, box.lower)
        upper = np.where(relaxed.reduced_costs > headroom, box.lower, box.upper)
        return Box(np.where(empty, box.least, least), np.where(empty, box.most, most), lower, upper)

    def affordable(self, relaxed: Relaxed, headroom: float) -> tuple[Array, Array]:
        """Each link's first and last vertex with a surcharge within `headroom`. Only the cells they touch can be."""
        kept = np.flatnonzero(relaxed.surcharges <= headroom)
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
        confined = replace(model, problem=replace(model.problem, lower=lower, upper=upper))
        return replace(self._tight, model=confined, ranges=ranges)

    def _add(self, vertices: Vertices) -> None:
        condensed, link, ones = self._condensed, vertices.link, np.ones(len(vertices.link))
        flows = vertices.coordinates / condensed.unit
        rows = np.c_[condensed.link_rows[link], condensed.weight_row[link]]
        values = np.c_[np.einsum("vec,vc->ve", condensed.link_entries[link], flows), ones]
        self._lp.add_columns(rows, values, np.einsum("vc,vc->v", condensed.link_cost[link], flows), ones)
        self._vertices = Vertices.joined([self._vertices, vertices])
        self._alive, self._enabled = (np.concatenate([flags, ones > 0]) for flags in (self._alive, self._enabled))

    def _within(self, box: Box) -> Array:
        link, position = self._vertices.link, self._vertices.position
        return (position >= box.least[link]) & (position <= box.most[link])

    def _impose(self, box: Box) -> None:
        first = len(self._condensed.columns)
        if len(dead := np.flatnonzero(~(self._alive | self._enabled))) > _DEAD_SHARE * len(self._alive):
            kept = np.ones(len(self._alive), dtype=bool)
            kept[self._lp.delete_nonbasic(first + dead) - first] = False
            self._vertices = self._vertices.select(kept)
            self._alive, self._enabled = self._alive[kept], self._enabled[kept]
        enabled = self._alive & self._within(box)
        changed = np.flatnonzero(enabled != self._enabled)
        self._lp.set_bounds(first + changed, np.zeros(len(changed)), enabled[changed].astype(float))
        changed = np.flatnonzero((box.lower != self._states[0]) | (box.upper != self._states[1]))
        self._lp.set_bounds(self._binaries[changed], box.lower[changed], box.upper[changed])
        self._enabled, self._states = enabled, (box.lower.copy(), box.upper.copy())

    def _price(self, duals: Array, box: Box, *, costs: bool = True) -> _Priced:
        """Compute the bound from these duals. Weights are not priced: a link that runs pays for its cheapest vertex."""
        condensed, link = self._condensed, self._vertices.link
        duals = duals.copy()
        duals[condensed.weight_row] = 0
        constant, reduced, duals = self._duality.price(duals, None if costs else 0.0)
        prices = (
            condensed.link_cost * costs - np.einsum("ge,gec->gc", duals[condensed.link_rows], condensed.link_entries)
        ) / condensed.unit
        values = np.where(self._enabled, np.einsum("vc,vc->v", prices[link], self._vertices.coordinates), np.inf)
        cheapest = np.full(self.partition.count, _NO_VERTEX)
        np.minimum.at(cheapest, link, values)
        switched = condensed.on >= 0
        np.add.at(reduced, condensed.on[switched], cheapest[switched])
        lower, upper = condensed.lower.copy(), condensed.upper.copy()
        lower[self._binaries], upper[self._binaries] = box.lower, box.upper
        bound = constant + condensed.constant * costs + self._duality.least(reduced, lower, upper)
        bound += cheapest[~switched].sum() - ROUNDING * np.abs(cheapest[~switched]).sum()
        return _Priced(-math.inf if math.isnan(bound) else bound, prices, cheapest, values - cheapest[link], reduced)

    def _read(self, answer: Answer, box: Box) -> Relaxed:
        assert answer.x is not None and answer.duals is not None
        model, partition, condensed = self.model, self.partition, self._condensed
        money, priced = condensed.scaling.objective, self._price(answer.duals, box)
        weights = answer.x[len(condensed.columns) :]
        in_use = np.flatnonzero(weights)
        used, weights = self._vertices.select(in_use), weights[in_use]
        flows, deviation, excess = np.zeros((3, partition.count, partition.width))
        np.add.at(flows, used.link, used.coordinates * weights[:, None])
        np.add.at(excess, used.link, used.excess * weights[:, None])
        x = condensed.expand(answer.x[: len(condensed.columns)], flows / condensed.unit)
        for links, start in zip(model.links, partition.starts, strict=False):
            deviation[start : start + len(links), 1 : 1 + len(links.y)] = links.deviation(x).T
        return Relaxed(
            x=x,
            dual_bound=priced.bound * money,
            position=self.positions(x).clip(box.least, box.most),
            flows=flows,
            deviation=deviation,
            excess=excess,
            prices=priced.prices * money,
            off_curve=np.any(
                np.abs(deviation) > ON_CURVE * np.maximum(np.abs(flows), model.problem.typical_flow), axis=1
            ),
            used=used.select(weights > 0),
            surcharges=priced.surcharges * money,
            vertices=self._vertices,
            edges=partition.edges,
            cheapest=priced.cheapest * money,
            reduced_costs=priced.reduced_costs[self._binaries] * money,
        )
