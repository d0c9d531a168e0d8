"""Which binary or load to branch on, by what such branches have gained so far (pseudo-costs)."""

from typing import NamedTuple

import numpy as np

from hubbench.search.proof.whole.cutting import finer_cells, mixed_span, worth
from hubbench.search.proof.whole.hull_lp import HullLP, Relaxed
from hubbench.tolerances import INTEGRAL

_LEAST_GAIN = 1e-6
"""A side that gains nothing counts as this share of the mean gain, so that the other side still tells them apart."""

_UNPRICED = 1e-6
"""A deviation that the LP gains nothing by still has to go. It counts at this share of a typical price."""

_FIRST_GUESS = 1e-2
"""Until one has been tried, a whole binary is taken to gain this share of a typical step's cost."""

_MARGIN = 0.02
"""A load is split where it is, but no nearer to the loads that it mixes than this share of their distance."""


class Choice(NamedTuple):
    """One half of a branch. `candidate` numbers the binaries, then the links, whose loads are split at `edge`."""

    candidate: int
    up: bool
    distance: float
    """How far this half moves the solution: a binary's share, or the worth of a link's deviation."""
    edge: float = 0.0


class Branching:
    def __init__(self, lp: HullLP) -> None:
        self._lp = lp
        count = len(lp.binaries) + lp.partition.count
        self._gains, self._trials = np.zeros((2, 2, count))
        self._is_link = np.arange(count) >= len(lp.binaries)

    @property
    def binaries_tried(self) -> int:
        return int(np.count_nonzero(self._trials[:, : len(self._lp.binaries)].any(axis=0)))

    def choose(self, relaxed: Relaxed) -> list[Choice]:
        """Both halves of the most promising branch, the cheaper first. None if nothing can be split."""
        lp, problem = self._lp, self._lp.model.problem
        states, mixed = relaxed.x[lp.binaries], relaxed.deviation - relaxed.excess
        unpriced = _UNPRICED * problem.typical_cost / problem.typical_flow
        gain = worth(relaxed, mixed) + unpriced * np.abs(mixed).sum(axis=1)
        open_ = np.concatenate([np.abs(states - np.round(states)) > INTEGRAL, relaxed.off_curve & (gain > 0)])
        candidates = np.flatnonzero(open_)
        if not candidates.size:
            return []
        distances = np.array([np.concatenate([states, gain]), np.concatenate([1 - states, gain])])[:, candidates]
        expected = self._rates(candidates) * distances
        score = np.maximum(expected, _LEAST_GAIN * expected.mean()).prod(axis=0)
        for n in np.argsort(-score):
            candidate = int(candidates[n])
            edge = self._edge(relaxed, candidate - len(lp.binaries)) if self._is_link[candidate] else 0.0
            if edge is not None:
                return [Choice(candidate, bool(up), distances[up, n], edge) for up in np.argsort(expected[:, n])]
        return []

    def learn(self, choice: Choice | None, gain: float) -> None:
        if choice is not None and np.isfinite(gain):
            self._gains[int(choice.up), choice.candidate] += max(gain, 0) / choice.distance
            self._trials[int(choice.up), choice.candidate] += 1

    def _rates(self, candidates: np.ndarray) -> np.ndarray:
        """(side, candidate): its own mean gain for a unit of distance or, until it has one, that of its kind."""
        kinds = np.stack([~self._is_link, self._is_link], axis=1)
        guesses = np.array([_FIRST_GUESS * self._lp.model.problem.typical_cost, 1.0])
        means = ((self._gains @ kinds + guesses) / (self._trials @ kinds + 1))[:, self._is_link[candidates].astype(int)]
        trials = self._trials[:, candidates]
        return np.where(trials > 0, self._gains[:, candidates] / np.maximum(trials, 1), means)

    def _edge(self, relaxed: Relaxed, link: int) -> float | None:
        """An edge strictly between the vertices that the link mixes, made at its load if the curve is bent."""
        lp, partition = self._lp, self._lp.partition
        low, high = (side[link] for side in mixed_span(relaxed))
        if partition.edge_above(low, strictly=True) >= high and relaxed.used.inner[relaxed.used.link == link].any():
            return None  # it is within one cell, so a cut will do
        at = np.clip(relaxed.position[link], low + _MARGIN * (high - low), high - _MARGIN * (high - low))
        lp.cut(np.append(finer_cells(partition, relaxed, np.arange(partition.count) == link), at))
        edges = [edge for edge in (partition.edge_below(at), partition.edge_above(at)) if low < edge < high]
        return float(min(edges, key=lambda edge: abs(edge - at))) if edges else None
