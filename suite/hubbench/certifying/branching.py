"""Branch and price on a short horizon: sizes, states and loads are split until every leaf's bound is high enough.

A node's multipliers come from the LP over the hulls, which is quick, or from column generation, which is exact.
"""

import heapq
from dataclasses import dataclass
from itertools import count

import numpy as np

from hubbench import work, work_rates
from hubbench.certificate.bound import MOST_NUMBERS
from hubbench.certificate.linear import Box
from hubbench.certifying.breakpoints import Loads
from hubbench.certifying.candidates import Candidates, Pseudocosts, Split
from hubbench.certifying.coupling import Coupling, Priced
from hubbench.certifying.hull import Hull, mixed_switches
from hubbench.certifying.master import Master, Mixture
from hubbench.certifying.proofs import Leaf, Node, Proof, halves_of

_OPEN_SHARE = 0.15
"""A node that must be split anyway is solved until its bound is within this share of what is missing."""

_INVESTMENT_SHARE = 0.2
"""An investment that is understated by this share of what is missing is split at once, with no master and no trial."""

_LIFT_SHARE = 0.3
"""Columns are generated if that is likely to lift the hull's bound by this share of what is missing."""

_COARSE_SHARE = 0.5
"""Or if the hull's few breakpoints have left its bound this share of what is missing below its cost."""

_TRIALS, _TRIAL_LEAD = 4, 2.0
"""At most so many splits are tried at one node. Each must promise so many times what the best has gained."""

_LEAST_RISE = {True: 1e-3, False: 1e-6}
"""Of what is missing: what a half counts as rising by at least, so that the other half's rise still tells.

It is less for a variable that is not whole, from which one could shave slices without end.
"""

_POOR_GAIN = 0.01
"""Of what is missing. If no split of the hull's solution gains that, columns are generated first."""


@dataclass(eq=False)
class _Open:
    """`box` is what the splits leave, and `tight` what the checker makes of that. An empty node has no `priced`."""

    node: Node
    box: Box
    tight: Box
    basis: object = None
    priced: Priced | None = None
    mixture: Mixture | None = None
    generated: bool = False

    @property
    def bound(self) -> float:
        return np.inf if self.priced is None else self.priced.bound

    def keep(self, priced: Priced) -> None:
        if self.priced is None or priced.bound > self.priced.bound:
            self.priced, self.node.leaf = priced, Leaf(priced.multipliers, priced.trees)


class BranchAndPrice:
    """`proof` proves `bound` at all times. If no split can raise the least leaf, it is `stuck_at` that leaf's loads."""

    def __init__(self, coupling: Coupling, gap: float) -> None:
        self._coupling, self._model, self._gap = coupling, (model := coupling.model), gap
        self._hull, self._master, self._candidates = Hull(coupling, []), Master(coupling), Candidates(coupling)
        self._root = root = _Open(Node(None), model.box, model.tighten(model.box) or model.box)
        self._relax(root)
        if root.mixture and (switches := mixed_switches(model, root.mixture.x)):
            self._hull, root.basis = Hull(coupling, switches), None
            self._relax(root)
        if root.priced is None:
            root.keep(coupling.unpriced(root.tight))
        self._order, self._queue, self._pseudocosts = count(1), [(root.bound, 0, root)], Pseudocosts()
        self._lift = np.inf
        """What generating columns has last added to the hull's bounds."""
        self.stuck_at: Loads | None = None

    @property
    def bound(self) -> float:
        return min(node.bound for _, _, node in self._queue)

    @property
    def proof(self) -> Proof:
        rows, steps = self._model.coupling_rows.terms.size, len(self._model.local)
        return Proof(self._coupling.steps.shares, np.zeros(rows), [steps], [self._root.node])

    def solve_root(self, cutoff: float) -> None:
        """Find the Lagrangian bound, or one that reaches the cutoff."""
        root = self._root
        if not self._candidates.fence(root.tight):
            self._generate_columns(root, cutoff, 0.0)
            self._queue = [(root.bound, 0, root)]

    def branch(self, cutoff: float) -> None:
        while self._queue[0][0] < cutoff and 2 * len(self._queue) < MOST_NUMBERS // len(self._model.home):
            least = self._queue[0][2]
            if found := self._halves(least, cutoff):
                split, successors = found
                least.node.split(split.variable, split.value, *(half.node for half in successors))
            elif not least.generated:
                self._generate_columns(least, cutoff, _OPEN_SHARE)
                successors = [least]
            else:
                solutions = least.priced.solutions.T if least.priced else ()
                self.stuck_at = {slot: loads[~np.isnan(loads)] for slot, loads in enumerate(solutions)}
                return
            heapq.heappop(self._queue)
            for node in successors:
                heapq.heappush(self._queue, (node.bound, next(self._order), node))

    def _halves(self, node: _Open, cutoff: float) -> tuple[Split, list[_Open]] | None:
        """None if the node has no split, or should have its columns generated first."""
        if fence := self._candidates.fence(node.tight):
            return fence, self._split(node, fence, cutoff, by_hull=True)
        if node.mixture is None:
            return None
        split, missing = self._candidates.of_investment(node.mixture.x, node.tight), cutoff - node.bound
        if split and split.spread > max(_INVESTMENT_SHARE * missing, self._gap):
            return split, self._split(node, split, cutoff, by_hull=True)
        by_hull = self._lift < _LIFT_SHARE * missing
        if not (node.generated or (by_hull and node.mixture.cost - node.bound < _COARSE_SHARE * missing)):
            return None
        return self._best_trial(node, cutoff, by_hull=by_hull)

    def _best_trial(self, node: _Open, cutoff: float, *, by_hull: bool) -> tuple[Split, list[_Open]] | None:
        """Try splits for as long as one promises more than the best so far has gained."""
        assert node.mixture is not None
        splits, best, found = [*self._candidates.of_mixture(node.mixture, node.tight)], 0.0, None
        for _ in range(min(_TRIALS, len(splits))):
            split = max(splits, key=lambda split: (self._pseudocosts.promise(split, by_variable=by_hull), split.spread))
            if self._pseudocosts.promise(split, by_variable=by_hull) <= _TRIAL_LEAD * best:
                break
            splits.remove(split)
            halves = self._split(node, split, cutoff, by_hull=by_hull)
            self._pseudocosts.record(split, gain := _gain(node, halves, cutoff, self._model.integer[split.variable]))
            if gain > best:
                best, found = gain, (split, halves)
            if min(half.bound for half in halves) >= cutoff:
                return split, halves
        return found if node.generated or best > _POOR_GAIN * (cutoff - node.bound) else None

    def _split(self, node: _Open, split: Split, cutoff: float, *, by_hull: bool) -> list[_Open]:
        boxes = halves_of(node.box, split.variable, split.value, whole=self._model.integer[split.variable])
        return [self._solved(box, node, cutoff, by_hull=by_hull) for box in boxes]

    def _solved(self, box: Box, parent: _Open, cutoff: float, *, by_hull: bool) -> _Open:
        work.charge(work_rates.CERTIFYING_NODE.of(self._model.local.size))
        if (tight := self._model.tighten(box)) is None or parent.priced is None:
            return _Open(Node(None), box, box)
        node = _Open(Node(None), box, tight, parent.basis)
        node.keep(self._coupling.priced(parent.priced.multipliers, tight, parent.priced))
        if node.bound < cutoff and by_hull:
            self._relax(node)
        elif node.bound < cutoff:
            self._generate_columns(node, cutoff, _OPEN_SHARE)
        return node

    def _relax(self, node: _Open) -> None:
        if relaxed := self._hull.solve(node.tight, node.basis):
            node.keep(self._coupling.priced(relaxed.multipliers, node.tight))
            node.mixture, node.basis = relaxed.mixture, relaxed.basis

    def _generate_columns(self, node: _Open, cutoff: float, open_share: float) -> None:
        assert node.priced is not None
        of_hull, node.generated = None if node.mixture is None else node.bound, True
        for priced, mixture in self._master.rounds(node.tight, node.priced, cutoff, self._gap, open_share):
            node.keep(priced)
            node.mixture = mixture or node.mixture
        if of_hull is not None:
            self._lift = node.bound - of_hull


def _gain(node: _Open, halves: list[_Open], cutoff: float, whole: bool) -> float:
    """The geometric mean of what the halves rise by, up to what is missing. A master's cost shows that best."""

    def level(each: _Open) -> float:
        return each.mixture.cost if each.mixture and each.generated and each.bound < cutoff else each.bound

    missing = cutoff - node.bound if node.bound > -np.inf else abs(cutoff)
    before = level(node) if any(half.generated for half in halves) else node.bound
    rises = np.nan_to_num([level(half) - before for half in halves])
    return float(np.sqrt(np.clip(rises, _LEAST_RISE[bool(whole)] * missing, missing).prod()))
