"""Branch and price on a short horizon: sizes, states and loads are split until every leaf's bound is high enough."""

import heapq
from collections import defaultdict
from dataclasses import dataclass
from itertools import count

import numpy as np

from hubbench import work, work_rates
from hubbench.certificate.bound import MOST_NUMBERS
from hubbench.certificate.linear import Box
from hubbench.certifying.candidates import Candidates, Split
from hubbench.certifying.coupling import Coupling, Priced
from hubbench.certifying.hull import hull_solution
from hubbench.certifying.master import Master, Mixture
from hubbench.certifying.proofs import Leaf, Node, Proof
from hubbench.certifying.steps import Loads

_OPEN_SHARE = 0.15
"""A node that must be split anyway is solved until its bound is within this share of what is missing."""

_INVESTMENT_SHARE = 0.2
"""An investment that is understated by this share of what is missing is split at once, with no master and no trial."""

_TRIALS = 3
"""Splits of a kind that has not been tried yet, at one node."""

_REMEMBERED = 8
"""So many of a kind's last gains foretell its next."""


@dataclass(eq=False)
class _Open:
    """`box` is what the splits leave, and `tight` what the checker makes of that. An empty node has no `priced`."""

    node: Node
    box: Box
    tight: Box
    priced: Priced | None = None
    mixture: Mixture | None = None
    split: Split | None = None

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
        self._master, self._candidates, self._gains = Master(coupling), Candidates(coupling), defaultdict(list)  # type: ignore[var-annotated]
        self._root = root = _Open(Node(None), model.box, model.tighten(model.box) or model.box)
        guess = hull_solution(coupling, root.tight)
        root.keep(coupling.priced(guess[0] if guess else coupling.multipliers(np.zeros(1), root.tight), root.tight))
        self._order, self._queue = count(1), [(root.bound, 0, root)]
        self.stuck_at: Loads | None = None

    @property
    def bound(self) -> float:
        return max(self._queue[0][0], self._root.bound if len(self._queue) == 1 else -np.inf)

    @property
    def proof(self) -> Proof:
        rows, steps = self._model.coupling_rows.terms.size, len(self._model.local)
        return Proof(self._coupling.steps.shares, np.zeros(rows), [steps], [self._root.node])

    def solve_root(self, cutoff: float) -> None:
        """Find the Lagrangian bound, or one that reaches the cutoff."""
        self._generate_columns(self._root, cutoff, 0.0)

    def branch(self, cutoff: float) -> None:
        while self.bound < cutoff and 2 * len(self._queue) < MOST_NUMBERS // len(self._model.home):
            least = self._queue[0][2]
            if (found := self._halves(least, cutoff)) is None:
                solutions = least.priced.solutions.T if least.priced else ()
                self.stuck_at = {slot: loads[~np.isnan(loads)] for slot, loads in enumerate(solutions)}
                return
            split, halves = found
            least.node.split(split.variable, split.value, *(half.node for half in halves))
            heapq.heappop(self._queue)
            for half in halves:
                heapq.heappush(self._queue, (half.bound, next(self._order), half))

    def _solved(self, box: Box, parent: _Open, cutoff: float) -> _Open:
        work.charge(work_rates.CERTIFYING_NODE.of(self._model.local.size))
        if (tight := self._model.tighten(box)) is None or parent.priced is None:
            return _Open(Node(None), box, box)
        node = _Open(Node(None), box, tight)
        node.keep(self._coupling.priced(parent.priced.multipliers, tight, parent.priced))
        if node.bound < cutoff and parent.split and (guess := hull_solution(self._coupling, tight)):
            node.keep(self._coupling.priced(guess[0], tight))
            node.split = self._investment_split(node, guess[1], cutoff)
        if node.split is None:
            self._generate_columns(node, cutoff, _OPEN_SHARE)
        return node

    def _generate_columns(self, node: _Open, cutoff: float, open_share: float) -> None:
        assert node.priced is not None
        for priced, mixture in self._master.rounds(node.tight, node.priced, cutoff, self._gap, open_share):
            node.keep(priced)
            node.mixture = mixture

    def _investment_split(self, node: _Open, x: np.ndarray, cutoff: float) -> Split | None:
        split = self._candidates.of_investment(x, node.tight)
        return split if split and split.spread > max(_INVESTMENT_SHARE * (cutoff - node.bound), self._gap) else None

    def _halves(self, node: _Open, cutoff: float) -> tuple[Split, list[_Open]] | None:
        """Try the kind of split that promises most, and those that are new. Keep the best."""
        if node.split is None and node.mixture is not None:
            node.split = self._investment_split(node, node.mixture.x, cutoff)
        if node.split is not None:
            return node.split, self._split(node, node.split, cutoff)
        splits = self._candidates.of_mixture(node.mixture, node.tight) if node.mixture else ()
        widest = {split.kind: split for split in sorted(splits, key=lambda split: split.spread)}.values()
        new = sorted((split for split in widest if not self._gains[split.kind]), key=lambda split: -split.spread)
        known = [split for split in widest if self._gains[split.kind]]
        known.sort(key=lambda split: -split.spread * np.mean(self._gains[split.kind][-_REMEMBERED:]))
        tried = []
        for split in known[:1] + new[:_TRIALS]:
            halves = self._split(node, split, cutoff)
            tried.append((gain := _gain(node, halves, cutoff), split, halves))
            self._gains[split.kind].append(gain / split.spread)
            if min(half.bound for half in halves) >= cutoff:
                break
        return max(tried, key=lambda each: each[0])[1:] if tried else None

    def _split(self, node: _Open, split: Split, cutoff: float) -> list[_Open]:
        halves, whole = [], self._model.integer[split.variable]
        for side in 1, 0:
            box = Box(node.box.lower.copy(), node.box.upper.copy())
            box[side][split.variable] = split.value + (0.5 - side) * whole
            halves.append(self._solved(box, node, cutoff))
        return halves


def _gain(node: _Open, halves: list[_Open], cutoff: float) -> float:
    """The geometric mean of what the master's cost rises by in the halves, up to what is missing."""
    assert node.mixture is not None
    missing = cutoff - node.bound if node.bound > -np.inf else abs(cutoff)
    costs = [half.mixture.cost if half.mixture and half.bound < cutoff else np.inf for half in halves]
    return float(np.sqrt(np.clip(np.array(costs) - node.mixture.cost, 1e-3 * missing, missing).prod()))
