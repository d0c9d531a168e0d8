"""Branch and bound over the hull LP. Every bound in it is recomputed from the duals, so no solver is trusted.

The open nodes and the closed ones cover the whole model, but for what is infeasible or costs more than the
incumbent. The least of their bounds is therefore a bound on the optimum.
"""

import heapq
import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.proof.whole.cutting import cuts_worth_making, slack_allowed
from hubbench.search.proof.whole.hull_lp import Box, Failure, HullLP, Relaxed
from hubbench.search.proof.whole.pseudo_costs import Branching, Choice
from hubbench.tolerances import INTEGRAL

_PLUNGE = 0.5
"""A child is explored next, from its parent's basis, unless it is this far from the best bound toward the cutoff."""


class Diver(Protocol):
    """Finds feasible solutions near a node's relaxed one. No bound depends on them."""

    def is_due(self, relaxed: Relaxed, nodes: int) -> bool: ...

    def dive(self, box: Box, relaxed: Relaxed) -> Array | None: ...


@dataclass(order=True)
class _Node:
    dual_bound: float
    box: Box = field(compare=False)
    choice: Choice | None = field(default=None, compare=False)
    """The branch that led here."""


class Tree:
    def __init__(self, lp: HullLP, bounds: Bounds, diver: Diver) -> None:
        self.lp, self._bounds = lp, bounds
        self.nodes = 0
        self.root: Relaxed | None = None
        self._open, self._closed_bound = [_Node(-math.inf, lp.root)], math.inf
        self._branching, self._diver = Branching(lp), diver

    def grow(self, node_limit: float, binary_limit: float = math.inf) -> None:
        """Explore nodes, until too many binaries have been branched on or twice as many are open at the root."""
        bounds, next_node = self._bounds, None
        bounds.size = self.lp.size
        while (self._open or next_node) and not bounds.done and self.nodes < node_limit:
            if self._branching.binaries_tried > binary_limit or self._fractional_at_root > 2 * binary_limit:
                break
            children = self._explore(next_node or heapq.heappop(self._open))
            least = min((node.dual_bound for node in (*children, *self._open[:1])), default=math.inf)
            bounds.raise_to(min(least, self._closed_bound))
            near = children and children[0].dual_bound <= (1 - _PLUNGE) * float(least) + _PLUNGE * bounds.cutoff
            next_node = children.pop(0) if near else None
            for child in children:
                heapq.heappush(self._open, child)
        if next_node is not None:
            heapq.heappush(self._open, next_node)
        for node in self._open:
            self._check(node.dual_bound, node.box)
        bounds.size = self.lp.size

    @property
    def _fractional_at_root(self) -> int:
        states = np.empty(0) if self.root is None else self.root.x[self.lp.binaries]
        return int(np.sum(np.abs(states - np.round(states)) > INTEGRAL))

    def _explore(self, node: _Node) -> list[_Node]:
        """Relax, polish, prune and branch. Returns the nodes that take this one's place."""
        lp, bounds, box = self.lp, self._bounds, node.box.within(self.lp.root)
        if node.dual_bound >= bounds.cutoff:
            return self._close(node.dual_bound, box)
        self.nodes += 1
        relaxed = self._relax(box)
        if isinstance(relaxed, Relaxed) and self.nodes == 1:  # a limit may end the dive
            bounds.raise_to(relaxed.dual_bound)
        if isinstance(relaxed, Relaxed) and self._diver.is_due(relaxed, self.nodes):
            self._submit(self._diver.dive(box, relaxed))
            if relaxed.dual_bound < bounds.cutoff:  # the dive has left finer cells
                relaxed = self._relax(box)
        if not isinstance(relaxed, Relaxed):
            return self._close(math.inf if relaxed == "infeasible" else node.dual_bound, box)
        if math.isfinite(node.dual_bound):
            self._branching.learn(node.choice, min(relaxed.dual_bound, bounds.cost) - node.dual_bound)
        dual_bound = max(node.dual_bound, relaxed.dual_bound)
        if self.nodes == 1:
            self.root = relaxed
            self._prune_root()
        if dual_bound >= bounds.cutoff:
            return self._close(dual_bound, box)
        box = self._pruned(box, relaxed)
        if choices := self._branching.choose(relaxed):
            return [_Node(dual_bound, self._half(box, choice), choice) for choice in choices]
        if lp.cut(cuts_worth_making(lp, relaxed, 0.0)):
            return [_Node(dual_bound, box)]
        self._submit(lp.feasible(relaxed))
        return self._close(dual_bound, box)

    def _half(self, box: Box, choice: Choice) -> Box:
        """The two halves of a choice cover the box: a binary is 0 or 1, and a load is below an edge or above it."""
        half, binaries = box.copy(), len(self.lp.binaries)
        if choice.candidate < binaries:
            (half.lower if choice.up else half.upper)[choice.candidate] = choice.up
        elif choice.up:
            half.least[choice.candidate - binaries] = max(choice.edge, box.least[choice.candidate - binaries])
        else:
            half.most[choice.candidate - binaries] = min(choice.edge, box.most[choice.candidate - binaries])
        return half

    def _relax(self, box: Box) -> Relaxed | Failure:
        """Solve the LP, with finer cells for as long as their slack is much of what keeps the node open."""
        lp, bounds = self.lp, self._bounds
        while isinstance(relaxed := lp.solve(box), Relaxed):
            if relaxed.dual_bound >= bounds.cutoff or not lp.cut(
                cuts_worth_making(lp, relaxed, slack_allowed(lp, relaxed, bounds))
            ):
                break
        return relaxed

    def _pruned(self, box: Box, relaxed: Relaxed) -> Box:
        """What is pruned is in effect bounded by the incumbent's cost."""
        lp, cost = self.lp, self._bounds.cost
        kept = lp.pruned(box, relaxed, cost)
        self._bounds.check(cost, lambda x: lp.holds(box, x) and not lp.holds(kept, x))
        return kept

    def _check(self, dual_bound: float, box: Box) -> None:
        self._bounds.check(dual_bound, lambda x: self.lp.holds(box, x))

    def _close(self, dual_bound: float, box: Box) -> list[_Node]:
        self._check(dual_bound, box)
        self._closed_bound = min(self._closed_bound, dual_bound)
        return []

    def _submit(self, x: Array | None) -> None:
        if self._bounds.submit(x):
            self._prune_root()

    def _prune_root(self) -> None:
        if self.root is not None and self._bounds.target.reduce:
            self.lp.confine(self._pruned(self.lp.root, self.root))
