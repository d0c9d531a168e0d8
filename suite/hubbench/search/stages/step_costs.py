"""A lower bound on each step's cost as a function of one store's change of energy, refined only where it is used.

The range of the change is divided at *samples*. On each interval, pricing the change at any slope and solving the
step within that interval gives a line that lies below the cost. The samples' own costs only suggest the slopes.
Changes and costs are scaled as in `Stages`.
"""

from typing import NamedTuple

import numpy as np

from hubbench.clock import Deadline
from hubbench.formulation.ragged import firsts
from hubbench.hub import Array
from hubbench.search.stages.stages import LEEWAY, Accuracy, Stages
from hubbench.search.stages.value_functions import WIDENING
from hubbench.tolerances import ON_CURVE

SAME = LEEWAY / 5
"""Changes this near are one sample. A sliver of two such widths, widened, is still within a step's leeway."""

_EXACT = 1e-11
"""The gap with which an end of the feasible changes is sought."""

_OUTLINE, _ROUGH = 30, 5e-3
"""The first bounds are this many step gaps loose, and at least this share of a step's cost. Most is never used."""

_BESIDE = 10
"""This many times `SAME` from a sample, a change is clear of any sliver."""

_MOST_ROUNDS = 12
"""Of refining at a time. Each takes about three quarters off the error."""

_SAMPLE = np.dtype(
    [("step", int), ("change", float), ("cost", float), ("left", float), ("right", float), ("settled", bool)]
)
"""`left` and `right` are the ends of the line up to the step's next sample. They are infinite where no change is
feasible, as after the last. `settled` says that the line was found for this very interval."""


class _Found(NamedTuple):
    bound: Array
    best: Array
    change: Array


class StepCosts:
    def __init__(
        self, stages: Stages, steps: Array, slot: Array, terms: Array, accuracy: Accuracy, deadline: Deadline
    ) -> None:
        """These steps, numbered from 0 here, with `terms` on their interface, of which `slot` is the change."""
        self._stages, self._slot, self._terms, self._accuracy = stages, slot, terms, accuracy
        self._deadline, self.gap = deadline, float(stages.settings(accuracy)[0])
        self._steps, steps = steps, np.arange(len(steps))
        self._samples = samples = np.zeros(2 * len(steps), _SAMPLE)
        samples["step"], samples["left"], samples["right"] = steps.repeat(2), np.inf, np.inf
        for side, sign in enumerate((-1.0, 1.0)):
            samples["change"][side::2], samples["cost"][side::2] = self._feasible_end(steps, sign, -np.inf, np.inf)
        self.failure: float | None = None
        """Infinity if a step has no solution, and minus infinity if one has no bound."""
        if not np.isfinite(samples["change"]).all():
            self.failure = np.inf if np.any(samples["change"][::2] == np.inf) else -np.inf
            return
        samples["change"][1::2] = samples["change"].reshape(-1, 2).max(axis=1)
        samples["cost"][np.isinf(samples["cost"])], samples["settled"][1::2] = 0, True
        loose = np.arange(0, len(samples), 2)
        while loose.size:  # until each bound is the convex envelope, about
            self._settle(loose)
            s = self._samples
            error = np.maximum(s["cost"][:-1] - s["left"][:-1], s["cost"][1:] - s["right"][:-1])
            loose = np.flatnonzero(~s["settled"][:-1] & (error > max(_OUTLINE * self.gap, _ROUGH)))
        if not np.isfinite(self._samples["left"][firsts(self._samples["step"])]).all():
            self.failure = -np.inf

    def segments(self, hours: float) -> tuple[Array, Array]:
        """The bounds as functions of the level that a step takes out: (segment, 4), and each step's first segment."""
        s, values = self._samples, self._values()
        k = np.flatnonzero(np.isfinite(s["left"]))
        k = k[np.lexsort((-k, s["step"][k]))]
        x0, y0, x1, y1 = -hours * s["change"][k + 1], values[k + 1], -hours * s["change"][k], values[k]
        point = x1 - x0 < WIDENING
        y0, y1 = (np.where(point, np.minimum(y0, y1), y) for y in (y0, y1))
        # A range is widened where it ends, but only half way into a hole, so that segments stay apart.
        holes = np.where(firsts(s["step"][k]), np.inf, (x0 - np.roll(x1, 1)) / 2)
        below, above = np.minimum(holes, WIDENING), np.minimum(np.roll(holes, -1), WIDENING)
        slope = (y1 - y0) / np.maximum(x1 - x0, WIDENING)
        segments = np.c_[x0 - below, y0 - slope * below, x1 + above, y1 + slope * above]
        return segments, np.searchsorted(s["step"][k], np.arange(len(self._steps) + 1))

    def refine(self, steps: Array, changes: Array) -> Array:
        """Raise these steps' bounds to about their cost at these changes, and return those costs."""
        costs = self._solve(steps, 1.0, 0.0, changes - LEEWAY, changes + LEEWAY).best
        step, change, cost = steps, changes, costs
        for _ in range(_MOST_ROUNDS):
            s, k, values = self._samples, self._interval(step, change), self._values()
            start, end = s["change"][k], s["change"][k + 1]
            along = ((change - start) / np.maximum(end - start, SAME)).clip(0, 1)
            loose = cost - (values[k] + along * (values[k + 1] - values[k])) > 2 * self.gap
            inside = loose & (start + 3 * SAME < change) & (change < end - 3 * SAME) & np.isfinite(s["left"][k])
            hole, near = inside & np.isinf(cost), k + (along > 0.5)
            before = loose & ~inside & ~s["settled"][near - 1] & (s["right"][near - 1] < cost - 2 * self.gap)
            after = loose & ~inside & ~s["settled"][near] & (s["left"][near] < cost - 2 * self.gap)
            if not (inside | before | after).any():
                break
            self._settle(np.sort(np.r_[near[before] - 1, near[after]]))
            self._insert(step[inside & ~hole], change[inside & ~hole], cost[inside & ~hole])
            self._exclude(step[hole], change[hole])
            again = (inside | before | after) & ~hole
            step, change, cost = step[again], change[again], cost[again]
        return costs

    def refine_beside(self, changes: Array) -> None:
        """Refine every step in the middle of the intervals on both sides of its change."""
        steps = np.arange(len(changes))
        for side in (-1, 1):
            k = self._interval(steps, changes + side * _BESIDE * SAME)
            self.refine(steps, (self._samples["change"][k] + self._samples["change"][k + 1]) / 2)

    def _values(self) -> Array:
        """At each sample, the lower of the two lines that meet there. Joined, these are one continuous lower bound."""
        return np.minimum(np.roll(self._samples["right"], 1), self._samples["left"])

    def _interval(self, steps: Array, changes: Array) -> Array:
        s = self._samples
        first, last = np.searchsorted(s["step"], steps), np.searchsorted(s["step"], steps, side="right") - 2
        return (np.searchsorted(s["step"] + 1j * s["change"], steps + 1j * changes) - 1).clip(first, last)

    def _insert(self, steps: Array, changes: Array, costs: Array) -> None:
        """At most one sample in each interval, in order. Both halves keep the interval's line."""
        s, k = self._samples, self._interval(steps, changes)
        fits = (s["change"][k] + SAME < changes) & (changes < s["change"][k + 1] - SAME) & np.isfinite(s["left"][k])
        k, changes, costs = k[fits], changes[fits], costs[fits]
        along = (changes - s["change"][k]) / (s["change"][k + 1] - s["change"][k])
        line = s["left"][k] + along * (s["right"][k] - s["left"][k])
        s["settled"][k] = False
        new = s[k]
        new["change"], new["cost"], new["left"], s["right"][k] = (
            changes,
            np.where(np.isinf(costs), line, costs),
            line,
            line,
        )
        self._samples = np.insert(s, k + 1, new)

    def _settle(self, k: Array) -> None:
        """Find the lines with the chords' slopes. Where the cost dips below a chord, that place becomes a sample."""
        s = self._samples
        start, end = s["change"][k], s["change"][k + 1]
        slope = (s["cost"][k + 1] - s["cost"][k]) / np.where(end - start > SAME, end - start, np.inf)
        found = self._solve(s["step"][k], 1.0, slope, start, end)
        known = np.isfinite(found.bound)
        s["settled"][k] = True
        s["left"][k[known]], s["right"][k[known]] = ((found.bound + slope * at)[known] for at in (start, end))
        dips = known & (found.best < s["cost"][k] - slope * start - self.gap)
        self._insert(s["step"][k[dips]], found.change[dips], (found.best + slope * found.change)[dips])

    def _exclude(self, steps: Array, changes: Array) -> None:
        """No solution has these changes. Take out the whole hole around each."""
        k = self._interval(steps, changes)
        least, most = self._samples["change"][k], self._samples["change"][k + 1]
        (start, start_cost), (end, end_cost) = (
            self._feasible_end(steps, 1.0, least, changes),
            self._feasible_end(steps, -1.0, changes, most),
        )
        # A sliver is left on each side of the hole, since a sample may be feasible all on its own.
        start, end = np.maximum(start, least + 2 * SAME), np.minimum(end, most - 2 * SAME)
        wide = start + 2 * SAME < end
        self._insert(steps[wide], end[wide], end_cost[wide])
        self._insert(steps[wide], start[wide], start_cost[wide])
        hole, s = self._interval(steps[wide], (start[wide] + end[wide]) / 2), self._samples
        s["left"][hole], s["right"][hole], s["settled"][hole] = np.inf, np.inf, True

    def _feasible_end(
        self, steps: Array, sign: float, least: Array | float, most: Array | float
    ) -> tuple[Array, Array]:
        """No change in the range lies beyond the one returned, toward `sign`. With it, the cost about there."""
        change = -sign * self._solve(steps, 0.0, sign, least, most).bound
        return change, self._solve(steps, 1.0, 0.0, change - SAME, change + SAME).best

    def _solve(
        self, steps: Array, weight: float, slope: Array | float, least: Array | float, most: Array | float
    ) -> _Found:
        """The least of weight x cost - slope x change over a range of changes."""
        stages, terms = self._stages, self._terms[steps]
        task, slot = np.arange(len(steps)), self._slot[steps]
        terms[:, 0] *= weight
        terms[task, 0, slot] -= slope
        terms[task, 1, slot], terms[task, 2, slot] = (
            np.maximum(terms[task, 1, slot], least),
            np.minimum(terms[task, 2, slot], most),
        )
        settings = stages.settings(self._accuracy)
        if not weight:
            settings[[0, 1, 3]] = _EXACT, ON_CURVE, 0
        steps = self._steps[steps]
        solved = stages.run(steps, terms, stages.grid(self._accuracy), settings, self._deadline)
        change = solved.x[task, stages.steps.interface[steps, slot]]
        return _Found(solved.bound / stages.money, solved.cost / stages.money, change)
