"""Where to cut a horizon into windows, and which cuts to take back. Any cuts give a valid bound."""

import math

import numpy as np

from hubbench.formulation.problem import SHARED, Problem
from hubbench.hub import Array, Hub

_DAY = 24.0
"""Hours. A window lasts a day, as most stores and loads repeat with it."""

_FEWEST_STEPS = 24
"""In a window. With fewer, its two cuts lose too much."""

_SHORTEST = 0.6
"""In window lengths: a cut may come this soon after the one before, at a step where it loses less."""

_LONGEST = 1.4
"""Or this late."""

_LEAST_FIRMNESS = 1e-3
"""Added to how firmly the levels are held, so that mixing still ranks the steps at which none is."""

_MIXING_WEIGHT = 5.0
"""A cut's score is divided by 1 plus this many times the mixing around it."""

_NEARBY = range(-3, 5)
"""The steps around a cut: four on each side."""

_MOVES = 2
"""In so many rounds a cut that loses is moved. That keeps its windows short, and most places lose nothing."""


def window_length(hub: Hub) -> int:
    """A day, or twice what a store or a minimum time remembers if that is longer."""
    memory = [_DAY / 2, *(c.min_up_hours + c.min_down_hours for c in hub.converters)]
    memory += [s.capacity / (max(s.max_charge, s.max_discharge) or math.inf) for s in hub.storages]
    return max(math.ceil(min(2 * max(memory) / hub.step_hours, hub.steps)), _FEWEST_STEPS)


class Cuts:
    """Each period's first step, and steps about `length` apart within long ones."""

    def __init__(self, problem: Problem, level_prices: Array, mixing: Array, length: int, period: int) -> None:
        """Place the cuts where they lose little.

        That is where a store is held firmly full or empty, which `level_prices` says of each column, and where
        the master mixes no distant proposals, which `mixing` says of each step.
        """
        steps, own = problem.steps, (problem.column_step != SHARED) & problem.flow & (problem.lower < problem.upper)
        firmness = np.roll(np.bincount(problem.column_step[own], np.abs(level_prices[own]), steps), 1)
        near = sum(np.roll(mixing, shift) / abs(shift - 0.5) for shift in _NEARBY)
        held = firmness * problem.typical_flow / problem.typical_cost + _LEAST_FIRMNESS
        self._score = held / (1 + _MIXING_WEIGHT * near)
        self._period, self._length, self._rounds = period, length, 0
        cuts = []
        for first in range(0, steps, period):
            cuts.append(first if period < steps else int(np.argmax(self._score[:length])))
            end = cuts[-1] + period
            while (left := end - cuts[-1]) > (1 + _SHORTEST) * length:
                longest = min(_LONGEST * length, left - _SHORTEST * length)
                cuts.append(self._best(cuts[-1] + np.arange(int(_SHORTEST * length), int(longest))))
        self.steps = sorted(cut % steps for cut in cuts)

    @property
    def movable(self) -> Array:
        """Mark the cuts that may move. Those between periods stay."""
        return (np.array(self.steps) % self._period > 0) | (self._period == len(self._score))

    def revise(self, losses: Array, allowed: float) -> None:
        """Move the cuts that lose most, until the rest lose no more than is allowed. After that, take them back."""
        cuts, count, horizon = self.steps, len(self.steps), len(self._score)
        order = [n for n in np.argsort(-losses).tolist() if self.movable[n]]
        rest = np.cumsum(losses[order][::-1].clip(0))[::-1]
        changed: dict[int, list[int]] = {}
        self._rounds += 1
        for n in order[: max(int(np.sum(rest > allowed)), 1)]:
            if {(n - 1) % count, (n + 1) % count} & changed.keys():
                continue
            self._score[(cuts[n] + np.array(_NEARBY)) % horizon] = 0
            before, after = (cuts[n] - cuts[n - 1]) % horizon, (cuts[(n + 1) % count] - cuts[n]) % horizon
            shortest = int(_SHORTEST * self._length)
            choices = cuts[n] + np.arange(shortest - before, after - shortest + 1)
            choices = choices[self._score[choices % horizon] > 0]
            changed[n] = [self._best(choices) % horizon] if self._rounds <= _MOVES and choices.size else []
        self.steps = sorted(step for n, cut in enumerate(cuts) for step in changed.get(n, [cut]))

    def _best(self, choices: Array) -> int:
        return int(choices[np.argmax(self._score[choices % len(self._score)])])
