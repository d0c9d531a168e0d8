"""Where to cut a horizon into windows, and which cuts to take back. Any cuts give a valid bound."""

import math

import numpy as np

from hubbench.formulation.problem import SHARED, Problem
from hubbench.hub import Array, Hub

_DAY, _FEWEST_STEPS = 24.0, 24
"""A window lasts a day, in hours, and has this many steps at least."""

_SHORTEST, _LONGEST = 0.6, 1.4
"""A cut may move this far, in window lengths from the one before, to a step where it loses less."""

_LOOSE, _TROUBLE_WEIGHT, _NEARBY = 1e-3, 5.0, range(-3, 5)
"""A cut scores how firmly what crosses it is at a bound, plus the first; over 1 plus the second times the trouble
in these steps around it."""


def window_length(hub: Hub) -> int:
    """A day, or twice what a store or a minimum time remembers if that is longer."""
    memory = [_DAY / 2, *(c.min_up_hours + c.min_down_hours for c in hub.converters)]
    memory += [s.capacity / (max(s.max_charge, s.max_discharge) or math.inf) for s in hub.storages]
    return max(math.ceil(min(2 * max(memory) / hub.step_hours, hub.steps)), _FEWEST_STEPS)


def first_cuts(problem: Problem, level_prices: Array, trouble: Array, length: int, period: int) -> list[int]:
    """Each period's first step, and steps about `length` apart within long ones.

    A cut loses little where a store is held firmly full or empty, which `level_prices` says of each column, and
    where no step's relaxation is far from the truth, which `trouble` says of each step.
    """
    steps, own = problem.steps, (problem.column_step != SHARED) & problem.flow & (problem.lower < problem.upper)
    firmness = np.roll(np.bincount(problem.column_step[own], np.abs(level_prices[own]), steps), 1)
    near = sum(np.roll(trouble, shift) / abs(shift - 0.5) for shift in _NEARBY)
    score = (firmness * problem.typical_flow / problem.typical_cost + _LOOSE) / (1 + _TROUBLE_WEIGHT * near)
    cuts = []
    for first in range(0, steps, period):
        cuts.append(first if period < steps else int(np.argmax(score[:length])))
        end = cuts[-1] + period
        while (room := end - cuts[-1]) > (1 + _SHORTEST) * length:
            choices = cuts[-1] + np.arange(
                int(_SHORTEST * length), int(min(_LONGEST * length, room - _SHORTEST * length))
            )
            cuts.append(int(choices[np.argmax(score[choices % steps])]))
    return sorted(cut % steps for cut in cuts)


def fewer_cuts(cuts: list[int], losses: Array, removable: Array, allowed: float) -> list[int]:
    """Without the cuts that lose most, until the rest lose no more than is allowed. No two neighbours go at once."""
    order = [n for n in np.argsort(-losses).tolist() if removable[n]]
    rest = np.cumsum(losses[order][::-1].clip(0))[::-1]
    removed: set[int] = set()
    for n in order[: max(int(np.sum(rest > allowed)), 1)]:
        if not {(n - 1) % len(cuts), (n + 1) % len(cuts)} & removed:
            removed.add(n)
    return [cut for n, cut in enumerate(cuts) if n not in removed]
