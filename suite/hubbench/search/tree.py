"""Branch and bound over the hull LP. Every bound in it is recomputed from the duals, so no solver is trusted.

The open nodes and the closed ones cover the whole root box, but for what costs more than the incumbent.
The least of their bounds is therefore a bound on the optimum.
"""

import heapq
import math
import os
from dataclasses import dataclass, field

import numpy as np

from hubbench.backends.solution import Solution
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.branching import Choice, PseudoCosts
from hubbench.search.heuristics.cutting import finer_cells, worth
from hubbench.search.heuristics.diving import dive, feasible
from hubbench.search.hull_lp import Box, Failure, HullLP, Relaxed
from hubbench.tolerances import INTEGRAL

P = lambda k, d: float(os.environ.get(k, d))


@dataclass(order=True)
class _Node:
    dual_bound: float
    box: Box = field(compare=False)
    choice: Choice | None = field(default=None, compare=False)
    side: int = field(default=0, compare=False)


class Tree:
    def __init__(self, lp: HullLP, bounds: Bounds) -> None:
        self.lp, self.bounds = lp, bounds
        self.nodes = 0
        self.root: Relaxed | None = None
        self._open = [_Node(-math.inf, lp.root)]
        self._closed_bound = math.inf
        self._pseudo_costs = PseudoCosts(lp)
        self._next_dive = 0

    @property
    def exhausted(self) -> bool:
        return not self._open

    def grow(self, node_limit: float) -> None:
        bounds = self.bounds
        node: _Node | None = None
        while (self._open or node) and not bounds.done and self.nodes < node_limit:
            children = self._explore(node or heapq.heappop(self._open))
            best = min([child.dual_bound for child in (*children, *self._open[:1])], default=math.inf)
            bounds.raise_to(
                min(best, self._closed_bound, bounds.cost)
                if best < math.inf or bounds.incumbent is not None
                else -math.inf
            )
            node = (
                children.pop(0)
                if children and children[0].dual_bound <= best + P("PL", 0.5) * (bounds.cutoff - best)
                else None
            )
            for child in children:
                heapq.heappush(self._open, child)
        if node is not None:
            heapq.heappush(self._open, node)
        bounds.size = self.lp.size
        if self.exhausted and bounds.incumbent is None and self._closed_bound == math.inf:
            bounds.fail(Solution("infeasible"))

    def _explore(self, node: _Node) -> list[_Node]:
        """The nodes that take this one's place."""
        lp, bounds, box = self.lp, self.bounds, node.box
        if node.dual_bound >= bounds.cutoff:
            return self._close(node.dual_bound)
        self.nodes += 1
        box = Box(
            np.maximum(box.least, lp.root.least),
            np.minimum(box.most, lp.root.most),
            np.maximum(box.lower, lp.root.lower),
            np.minimum(box.upper, lp.root.upper),
        )
        if np.any(box.lower > box.upper):
            return []
        relaxed = self._relax(box)
        if isinstance(relaxed, Relaxed) and self._worth_a_dive(relaxed):
            self._submit(dive(lp, box, relaxed, bounds.cost, bounds.target.deadline))
            if relaxed.dual_bound < bounds.cutoff:
                relaxed = self._relax(box)
        if node.choice is not None and relaxed not in ("stopped", "failed"):
            reached = min(relaxed.dual_bound if isinstance(relaxed, Relaxed) else math.inf, bounds.cost)
            if reached < math.inf:
                self._pseudo_costs.record(node.choice, node.side, reached - node.dual_bound)
        if not isinstance(relaxed, Relaxed):
            return [node] if relaxed == "stopped" else [] if relaxed == "infeasible" else self._close(node.dual_bound)
        if node.choice is None:
            self.root = relaxed
            self._submit(bounds.incumbent, True)
        dual_bound = max(node.dual_bound, relaxed.dual_bound)
        if dual_bound >= bounds.cutoff:
            return self._close(dual_bound)
        box = lp.pruned(box, relaxed, bounds.cost)
        for choice in self._pseudo_costs.ranked(relaxed):
            if halves := self._split(box, relaxed, choice.candidate):
                children = [_Node(dual_bound, half, choice, side) for side, half in enumerate(halves)]
                return children[::-1] if choice.up_first else children
        self._submit(feasible(lp, relaxed))
        return self._close(dual_bound)

    def _close(self, dual_bound: float) -> list[_Node]:
        self._closed_bound = min(self._closed_bound, dual_bound)
        return []

    def _submit(self, x: Array | None, force=False) -> None:
        lp, bounds = self.lp, self.bounds
        if (bounds.submit(x, lp.model.problem) or force) and self.root is not None:
            lp.confine(lp.pruned(lp.root, self.root, bounds.cost))

    def _relax(self, box: Box) -> Relaxed | Failure:
        """Solve the LP, with finer cells for as long as their slack is much of what keeps the node open."""
        lp, bounds = self.lp, self.bounds
        while isinstance(relaxed := lp.solve(box, bounds.target.deadline), Relaxed):
            if relaxed.dual_bound >= bounds.cutoff:
                break
            slack, mixed = worth(relaxed, relaxed.excess), worth(relaxed, relaxed.deviation - relaxed.excess)
            tolerance = bounds.target.tolerance(relaxed.dual_bound)
            other = mixed.sum()
            if lp.model.problem.fractionality(relaxed.x) > INTEGRAL:
                other = max(
                    other,
                    bounds.cutoff - relaxed.dual_bound
                    if bounds.incumbent is not None
                    else 1e-2 * abs(relaxed.dual_bound),
                )
            enough = max(tolerance * P("TS", 0.25), P("SL", 0.3) * other)
            if slack.sum() <= enough:
                break
            if not lp.cut(finer_cells(lp.partition, relaxed, slack > 0.3 * enough / np.count_nonzero(slack))):
                break
        return relaxed

    def _worth_a_dive(self, relaxed: Relaxed) -> bool:
        bounds = self.bounds
        if relaxed.dual_bound >= bounds.cutoff:
            return False
        if self.nodes >= self._next_dive:
            self._next_dive = self.nodes * P("DV", 3) + 10
            return True
        whole = self.lp.model.problem.fractionality(relaxed.x) <= INTEGRAL
        return whole and worth(relaxed, relaxed.deviation).sum() <= max(
            bounds.target.tolerance(relaxed.dual_bound),
            P("LF", 0.1) * (bounds.cutoff - relaxed.dual_bound) if bounds.incumbent is not None else 0,
        )

    def _split(self, box: Box, relaxed: Relaxed, candidate: int) -> tuple[Box, Box] | None:
        """Two boxes that cover this one, neither of which holds the relaxed solution."""
        lp, (down, up) = self.lp, (box.copy(), box.copy())
        if candidate < len(lp.binaries):
            down.upper[candidate], up.lower[candidate] = 0, 1
            return down, up
        link = candidate - len(lp.binaries)
        used = relaxed.used.position[relaxed.used.link == link]
        low, high = used.min(), used.max()
        at = np.clip(relaxed.position[link], low + P("MG", 0.02) * (high - low), high - P("MG", 0.02) * (high - low))
        changed = lp.cut(np.r_[at, finer_cells(lp.partition, relaxed, np.arange(lp.partition.count) == link)])
        edges = np.array([lp.partition.edge_below(at), lp.partition.edge_above(at)])
        edges = edges[(low < edges) & (edges < high)]
        if not edges.size:
            return (box,) if changed else None
        down.most[link] = up.least[link] = edges[np.argmin(np.abs(edges - at))]
        return down, up
