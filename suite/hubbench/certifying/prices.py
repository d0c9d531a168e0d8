"""Multipliers for a long horizon, by column generation with an interior point master."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from hubbench.certificate.linear import Box
from hubbench.certifying.coupling import Coupling, Priced
from hubbench.hub import Array
from hubbench.search.proof.prices.interior_point import InteriorPoint, MasterLP
from hubbench.search.proof.prices.proposals import Proposals
from hubbench.tolerances import FAR

_SEED_PRICES = (1.0, 4.0)
"""The first proposals are the steps' solutions if stored energy is worth nothing, and so many typical prices."""

_ITERATIONS = 4
"""Of the master between two rounds of proposals, at most."""

_MASTER_SHARE = 0.3
"""Nor is it solved to less than this share of the gap that is open."""

_MOST_ROUNDS = 300

_PROXIMAL = 0.05
"""The weight of the master's proximal term. A dear peak's multipliers would crawl at the full weight."""

_WIDE_ROW = 64
"""Where every step has a row with more entries, as for a limit on a month's starts, those are left out."""


class Ascent:
    """`best` is the highest Lagrangian bound so far."""

    def __init__(self, coupling: Coupling, box: Box) -> None:
        self._coupling, self._box, local = coupling, box, coupling.model.local
        wide = np.diff(coupling.matrix.indptr) > _WIDE_ROW
        self._rows = np.flatnonzero(~wide | (wide.sum() < len(local) / 2))
        used = np.bincount(coupling.matrix[self._rows].indices, None, len(box.lower)) > 0
        self._slots = 1 + np.flatnonzero(used[local[:, 1:]].any(axis=0))
        self.best = coupling.unpriced(box)
        self._master: InteriorPoint | None = None

    def run(self, cutoff: float, gap: float) -> None:
        money, open_gap = self._coupling.steps.money, np.inf
        if not (self._slots.size and np.isfinite(self.best.bounds).all()):
            return
        lp, constant = self._lp()
        master = self._master = InteriorPoint(lp, self._proposals(self.best).joined(*self._seeds()), _PROXIMAL)
        for _ in range(_MOST_ROUNDS):
            for _ in range(_ITERATIONS):
                if not master.iterate():
                    return
                if master.gap * money < _MASTER_SHARE * open_gap < np.inf:
                    break
            priced = self._priced(master.multipliers)
            self.best = max(self.best, priced, key=lambda each: each.bound)
            open_gap = max(abs((master.cost + constant) * money - self.best.bound), master.gap * money)
            if open_gap <= gap or self.best.bound >= cutoff:
                return
            master.add(self._proposals(priced))

    def spread(self, slot: int) -> float:
        """How far apart the proposals that the master mixes are in a variable. Pricing loses by that."""
        if self._master is None or slot not in self._slots:
            return 0.0
        (step, values, _), n = self._master.proposals, np.searchsorted(self._slots, slot)
        return float(np.abs(values[:, n] - self._master.mixes[step, n]) @ self._master.weights)

    def _priced(self, multipliers: Array) -> Priced:
        scaled = np.zeros(len(self._coupling.rows))
        scaled[self._rows] = multipliers
        return self._coupling.priced(self._coupling.multipliers(scaled, self._box), self._box)

    def _proposals(self, priced: Priced) -> Proposals:
        values, cost = self._coupling.proposals(priced)
        return Proposals(np.arange(len(cost)), values[:, self._slots], cost).select(np.isfinite(cost))

    def _seeds(self) -> Iterator[Proposals]:
        model = self._coupling.model
        changes = np.zeros(len(model.home))
        changes[model.local[:, [store.change for store in model.stores]]] = 1
        for worth in _SEED_PRICES if model.stores else ():
            yield self._proposals(self._priced(worth * np.sign(self._coupling.matrix[self._rows] @ changes)))

    def _lp(self) -> tuple[MasterLP, float]:
        """The master with a slack for each inequality, and what its fixed columns cost."""
        coupling, matrix = self._coupling, self._coupling.matrix[self._rows]
        lower, upper = np.array(self._box) / coupling.steps.unit
        moves = (upper - lower > 1e-9)[coupling.own]
        own, fixed = coupling.own[moves], np.r_[0, coupling.own[~moves]]
        slacks = -sparse.eye_array(len(self._rows), format="csc")[:, ~coupling.equality[self._rows]]
        zeros = np.zeros(slacks.shape[1])
        lp = MasterLP(
            cost=np.r_[coupling.cost[own], zeros],
            lower=np.r_[lower[own], zeros],
            upper=np.r_[np.where(upper < FAR, upper, np.inf)[own], zeros + np.inf],
            columns=sparse.hstack([matrix[:, own], slacks], format="csr"),
            interface=matrix[:, coupling.model.local[:, self._slots].ravel()],
            sides=-(matrix[:, fixed] @ lower[fixed]),
        )
        return lp, float(coupling.cost[fixed] @ lower[fixed])
