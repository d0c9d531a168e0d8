"""Branch and price on a short horizon: states, loads and sizes are split until every leaf's bound is high enough."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from hubbench import work, work_rates
from hubbench.certificate.bound import MOST_NUMBERS
from hubbench.certificate.linear import Box
from hubbench.certifying.coupling import Coupling, Priced
from hubbench.certifying.hull import hull_multipliers
from hubbench.certifying.master import Master, Mixture
from hubbench.certifying.proofs import Leaf, Node, Proof
from hubbench.certifying.steps import Loads
from hubbench.hub import Array

_SETTLED = 1e-9
"""A variable whose variance in the mixture is below this is not worth a split."""

_OPEN_SHARE = 0.15
"""A node that must be split anyway is solved until its bound is within this share of what is missing."""

_TRIALS = 3
"""Splits of a kind that has not been tried yet, at one node."""


class Split(NamedTuple):
    """Splits of one `kind` are taken to gain alike for each unit of `spread`."""

    kind: int
    spread: float
    variable: int
    value: float


@dataclass(eq=False)
class _Open:
    node: Node
    box: Box
    priced: Priced | None = None
    mixture: Mixture | None = None

    @property
    def bound(self) -> float:
        return np.inf if self.priced is None else self.priced.bound


class BranchAndPrice:
    """`proof` proves `bound` at all times. If no split can raise the least leaf, it is `stuck_at` its loads."""

    def __init__(self, coupling: Coupling, gap: float) -> None:
        self._coupling, self._model, self._gap, self._cutoff = coupling, coupling.model, gap, np.inf
        self._master, self._gains = Master(coupling), defaultdict[int, list[float]](list)
        self._shared, self._box = self._shared_variables(), self._model.tighten(self._model.box) or self._model.box
        first = coupling.priced(hull_multipliers(coupling, self._box), self._box)
        self._root = self._open(self._model.box, first, None)
        self.bound = self._root.bound
        self.stuck_at: Loads | None = None
        self._peaks = self._peak_rows()

    @property
    def proof(self) -> Proof:
        rows, steps = self._model.coupling_rows.terms.size, len(self._model.local)
        return Proof(self._coupling.steps.shares, np.zeros(rows), [steps], [self._root.node])

    def solve_root(self, cutoff: float) -> None:
        """Find the Lagrangian bound, or one that reaches the cutoff."""
        assert self._root.priced is not None
        for priced, mixture in self._master.rounds(self._box, self._root.priced, cutoff, self._gap, 0.0):
            self._root, self.bound = self._open(self._model.box, priced, mixture), priced.bound

    def branch(self, cutoff: float) -> None:
        self._cutoff, order, queue = cutoff, count(1), [(self.bound, 0, self._root)]
        while 2 * len(queue) < MOST_NUMBERS // len(self._model.home) and queue[0][0] < cutoff:
            if (found := self._halves(least := heapq.heappop(queue)[2])) is None:
                solutions = least.priced.solutions.T if least.priced else ()
                self.stuck_at = {slot: loads[~np.isnan(loads)] for slot, loads in enumerate(solutions)}
                return
            split, halves = found
            least.node.split(split.variable, split.value, halves[0].node, halves[1].node)
            for half in halves:
                heapq.heappush(queue, (half.bound, next(order), half))
            self.bound = queue[0][0]

    def _solved(self, box: Box, parent: _Open) -> _Open:
        work.charge(work_rates.CERTIFYING_NODE.of(self._model.local.size))
        if (tight := self._model.tighten(box)) is None or parent.priced is None:
            return _Open(Node(None), box)
        start = self._coupling.priced(parent.priced.multipliers, tight, parent.priced)
        *_, last = self._master.rounds(tight, start, self._cutoff, self._gap, _OPEN_SHARE)
        return self._open(box, *last)

    @staticmethod
    def _open(box: Box, priced: Priced, mixture: Mixture | None) -> _Open:
        return _Open(Node(Leaf(priced.multipliers, priced.trees)), box, priced, mixture)

    def _halves(self, node: _Open) -> tuple[Split, list[_Open]] | None:
        """Try the kinds of split that are new, and the one that promises most. Keep the best."""
        if node.mixture is None:
            return None
        widest = {split.kind: split for split in sorted(self._splits(node), key=lambda split: split.spread)}
        new = sorted((split for split in widest.values() if not self._gains[split.kind]), key=lambda s: -s.spread)
        known = [split for split in widest.values() if self._gains[split.kind]]
        known = sorted(known, key=lambda split: -split.spread * np.mean(self._gains[split.kind][-8:]))
        tried = []
        for split in known[:1] + new[:_TRIALS]:
            tried.append(self._tried(node, split))
            if min(half.bound for half in tried[-1][2]) >= self._cutoff:
                break
        return max(tried, key=lambda each: each[0])[1:] if tried else None

    def _tried(self, node: _Open, split: Split) -> tuple[float, Split, list[_Open]]:
        assert node.mixture is not None
        halves, whole = [], self._model.integer[split.variable]
        for side in 1, 0:
            box = Box(node.box.lower.copy(), node.box.upper.copy())
            box[side][split.variable] = split.value + (0.5 - side) * whole
            halves.append(self._solved(box, node))
        missing = self._cutoff - node.bound
        reached = (half.mixture.cost if half.mixture else np.inf for half in halves)
        gain = float(np.sqrt(np.prod([np.clip(cost - node.mixture.cost, 1e-3 * missing, missing) for cost in reached])))
        self._gains[split.kind].append(gain / split.spread)
        return gain, split, halves

    def _splits(self, node: _Open) -> Iterator[Split]:
        model, mixture, box = self._model, node.mixture, self._model.tighten(node.box)
        assert mixture is not None and box is not None
        x = np.zeros(len(model.home))
        np.add.at(x, model.local[mixture.step], mixture.weight[:, None] * np.nan_to_num(mixture.solutions))
        x[self._coupling.own] = mixture.own
        below = np.clip(np.floor(x), box.lower, box.upper - 1)
        spread = np.where(model.integer, (x - below) * (below + 1 - x), 0)
        picks, above = model.zero_if
        spread[picks] = np.maximum(spread[picks], x[picks] * np.minimum(x[above] / self._coupling.steps.unit[above], 1))
        kind, slots = -np.arange(len(x)), np.c_[model.local, model.linking]
        kind[slots] = np.arange(slots.shape[1])
        for j in np.flatnonzero((spread > _SETTLED) & (box.lower < box.upper)):
            if kind[j] not in self._shared:
                yield Split(kind[j], spread[j], int(j), below[j] + 0.5)
        for peak, purchases in self._peaks.items():
            yield from self._of_peak(peak, purchases, x[peak], mixture, box)
        for line in self._coupling.steps.polylines:
            load = line.curve.load
            if load in self._shared:
                yield from self._of_size(load, line.loads, line.curve.discrete, mixture, box)
            elif len(line.loads) > 2:
                yield from self._of_load(load, line.loads, mixture, box)

    def _of_load(self, slot: int, loads: Array, mixture: Mixture, box: Box) -> Iterator[Split]:
        on = ~np.isnan(mixture.solutions[:, slot])
        step, weight, load = mixture.step[on], mixture.weight[on], mixture.solutions[on, slot]
        mean = np.bincount(step, weight * load) / np.maximum(np.bincount(step, weight), _SETTLED)
        variance = np.bincount(step, weight * ((load - mean[step]) / (loads[-1] - loads[0])) ** 2)
        for t in np.flatnonzero(variance > _SETTLED):
            inner = loads[(loads > load[step == t].min()) & (loads < load[step == t].max())]
            if inner.size:
                yield Split(slot, variance[t], self._model.local[t, slot], inner[np.argmin(np.abs(inner - mean[t]))])

    def _of_size(self, slot: int, sizes: Array, discrete: bool, mixture: Mixture, box: Box) -> Iterator[Split]:
        variable, size = self._shared[slot], mixture.solutions[:, slot]
        mean, (lower, upper) = float(np.average(size, weights=mixture.weight)), box.at(variable)
        spread = np.average(np.abs(size - mean), weights=mixture.weight) / max(mean, 1e-6 * sizes[-1], 1e-300)
        value = np.clip(mean, 0.95 * lower + 0.05 * upper, 0.05 * lower + 0.95 * upper)
        if discrete:
            between = np.convolve(np.r_[0, sizes], [0.5, 0.5], "valid")
            between = between[(between > lower) & (between < upper)]
            value = between[np.argmin(np.abs(between - mean))] if between.size else np.nan
        if spread > 1e-6 and lower < value < upper:
            yield Split(slot, spread, variable, value)

    def _of_peak(self, peak: int, purchases: Array, value: float, mixture: Mixture, box: Box) -> Iterator[Split]:
        """A mixture may hold purchases above the peak. Half-way to their mean, one half forbids them and one pays."""
        own = np.isin(self._model.local[mixture.step], purchases)
        excess = (np.where(own, mixture.solutions, -np.inf).max(axis=1) - value).clip(0)
        if (spread := mixture.weight @ excess / self._coupling.steps.unit[peak]) > 1e-6:
            middle = value + np.average(excess, weights=mixture.weight * (excess > 0)) / 2
            if box.lower[peak] < middle < box.upper[peak]:
                yield Split(-peak, spread, peak, middle)

    def _pairs(self, equality: bool) -> Array:
        """From the rows with one local variable and one that is in no step: those two, as (row, which)."""
        (terms, equalities), model = self._model.coupling_rows, self._model
        local, shared = np.isin(terms.column, model.local[:, 1:]), ~np.isin(terms.column, np.c_[model.local, model.linking])
        rows = (equalities == equality) & (terms.by_row(None) == 2) & (terms.by_row(local) * terms.by_row(shared) == 1)
        pairs = np.zeros((terms.size, 2), dtype=int)
        pairs[terms.row, shared.astype(int)] = terms.column
        return pairs[rows]

    def _shared_variables(self) -> dict[int, int]:
        """By its slot, the variable that every step's copy of a size, or of being built, is equal to."""
        slots = {int(variable): slot for slot, variable in enumerate(self._model.local[0])}
        return {slots[local]: shared for local, shared in self._pairs(True).tolist()[::-1] if local in slots}

    def _peak_rows(self) -> dict[int, Array]:
        """By each measured peak, the purchases that it lies above."""
        pairs = self._pairs(False)
        pairs = pairs[~np.isin(pairs[:, 0], self._model.local[:, [*self._shared]])]
        return {int(peak): pairs[pairs[:, 1] == peak, 0] for peak in np.unique(pairs[:, 1])}
