"""Which binary or load to branch on, by what such branches have gained so far (pseudo-costs)."""

from typing import NamedTuple

import numpy as np

from hubbench.search.heuristics.cutting import worth
from hubbench.search.hull_lp import HullLP, Relaxed
from hubbench.tolerances import INTEGRAL

_LEAST_GAIN = 1e-6
"""A side that gains nothing counts as this share of the mean gain, so that the other side still tells them apart."""


class Choice(NamedTuple):
    """`candidate` numbers the binaries, then the links. `distances` say how far each side moves the solution."""

    candidate: int
    distances: tuple[float, float]
    up_first: bool


class PseudoCosts:
    def __init__(self, lp: HullLP) -> None:
        self._lp = lp
        count = len(lp.binaries) + lp.partition.count
        self._gains, self._trials = np.zeros((2, 2, count))
        self._is_link = np.arange(count) >= len(lp.binaries)

    def ranked(self, relaxed: Relaxed) -> list[Choice]:
        """Everything that could be branched on, the most promising first."""
        lp = self._lp
        states = relaxed.x[lp.binaries]
        fractional = np.abs(states - np.round(states)) > INTEGRAL
        mixed = relaxed.deviation - relaxed.excess
        problem = lp.model.problem
        gain = worth(relaxed, mixed) + 1e-6 * problem.typical_cost / problem.typical_flow * np.abs(mixed).sum(axis=1)
        distances = np.array([np.r_[states, gain], np.r_[1 - states, gain]])
        candidates = np.flatnonzero(np.r_[fractional, relaxed.off_curve])
        rates = np.empty((2, len(candidates)))
        for kind, default in ((False, 1e-2 * problem.typical_cost), (True, 1.0)):
            members = self._is_link == kind
            mean = (self._gains[:, members].sum(axis=1) + default) / (self._trials[:, members].sum(axis=1) + 1)
            rates[:, members[candidates]] = mean[:, None]
        trials = self._trials[:, candidates]
        expected = (
            np.where(trials > 0, self._gains[:, candidates] / np.maximum(trials, 1), rates) * distances[:, candidates]
        )
        score = np.maximum(expected, _LEAST_GAIN * expected.mean() if expected.size else 0).prod(axis=0)
        return [
            Choice(int(candidates[n]), tuple(distances[:, candidates[n]]), bool(expected[1, n] < expected[0, n]))
            for n in np.argsort(-score)[:8]
        ]

    def reliable(self, choice: Choice) -> bool:
        return bool(self._trials[:, choice.candidate].min() > 0)

    def record(self, choice: Choice, side: int, gain: float) -> None:
        self._gains[side, choice.candidate] += max(gain, 0) / choice.distances[side]
        self._trials[side, choice.candidate] += 1
