"""A lower bound on each step's cost as a function of one store's change of energy, refined only where it is used.

The range of the change is divided at *samples*. On each interval, pricing the change at any slope and solving the
step within that interval gives a line that lies below the cost. The samples' own costs only suggest the slopes.
Changes and costs are scaled as in `Stages`.
"""

from typing import NamedTuple

import numpy as np

from hubbench.formulation.ragged import firsts
from hubbench.hub import Array
from hubbench.search.proof.cost_to_go.piecewise import WIDENING
from hubbench.search.proof.steps.branching import LOWER, PRICE, UPPER
from hubbench.search.proof.steps.stages import LEEWAY, Accuracy, Stages, without_costs

SAME = LEEWAY / 5
"""Changes this near are one sample."""

_NARROWEST = 2 * SAME
"""The narrowest interval, as beside a hole in the feasible changes. Widened, it is still within a step's leeway."""

_AT_SAMPLE = 3 * SAME
"""A change this near a sample counts as that sample, and does not divide an interval."""

_LOOSE_GAPS = 2
"""A bound is refined where it is more than so many step gaps below the cost. Each of the two may be one gap off."""

_EXACT = 1e-11
"""The gap with which an end of the feasible changes is sought."""

_FIRST_GAPS = 30
"""The first bounds may be so many step gaps loose, since most of each function is never used."""

_FIRST_ERROR = 5e-3
"""They may always be this share of a step's cost loose."""

_NEAR_END = 1e-2
"""An end of the changes is that of an enclosure, and the true curves may stop a little short. They reach this near."""

_MOST_ROUNDS = 12
"""Of refining at a time. Each takes about three quarters off the error."""

_TASKS_AT_ONCE = 50_000
"""Each takes about a kilobyte while it is solved."""

_SAMPLE = np.dtype(
    [("step", int), ("change", float), ("cost", float), ("left", float), ("right", float), ("settled", bool)]
)
"""`left` and `right` are the ends of the line up to the step's next sample. They are infinite where no change is
feasible, as after the last. `settled` says that the line was found for this very interval."""

_RAW = np.dtype((np.void, _SAMPLE.itemsize))
"""Samples as plain bytes, which numpy copies several times as fast."""


class Tasks(NamedTuple):
    """The steps whose costs are wanted.

    For each function: its step, whether it is allowed at all, and its terms as `Stages.terms` has them.
    `change` and `metered` are slots of the interface. Without the first, the change is 0.
    """

    steps: Array
    allowed: Array
    terms: Array
    change: Array | None
    metered: Array


class _Found(NamedTuple):
    bound: Array
    best: Array
    change: Array


class StepCosts:
    """The stage costs g of many tasks, each bounded from below by a line between each two of its samples."""

    def __init__(self, stages: Stages, tasks: Tasks, accuracy: Accuracy) -> None:
        self._stages, self.tasks, self.accuracy = stages, tasks, accuracy
        self.gap, count = stages.settings(accuracy).gap, len(tasks.steps)
        self._samples = samples = np.zeros(2 * count, _SAMPLE)
        samples["step"], samples["settled"] = np.arange(count).repeat(2), True
        samples["left"] = samples["right"] = np.inf
        self._first = 2 * np.arange(count + 1)
        """Each function's first sample."""
        self.highest = np.full(count, -np.inf)
        """For each function, the most that any solution so far has had in the slot `tasks.metered`."""
        self.unbounded = False
        """Whether some function has no lower bound."""
        if tasks.change is None:
            self._at_no_change(np.flatnonzero(tasks.allowed))
        else:
            self._raise_to_convex_envelope(self._with_ends(np.flatnonzero(tasks.allowed)))

    def capped(self, most: float) -> "StepCosts":
        """A copy with a tighter cap on the metered slot. Only functions whose solutions exceed it are found anew."""
        terms, affected = self.tasks.terms.copy(), self.highest > most
        limit = np.arange(len(terms)), UPPER, self.tasks.metered
        terms[limit] = np.minimum(terms[limit], most)
        capped = StepCosts(self._stages, self.tasks._replace(terms=terms, allowed=affected), self.accuracy)
        new, old = capped._samples, self._samples
        samples = np.concatenate([new[affected[new["step"]]], old[~affected[old["step"]]]])
        capped._samples = samples[np.argsort(samples["step"], kind="stable")]
        capped._first = np.r_[0, np.bincount(samples["step"], minlength=len(affected)).cumsum()]
        capped.highest, capped.unbounded = (
            np.where(affected, capped.highest, self.highest),
            capped.unbounded or self.unbounded,
        )
        capped.tasks = self.tasks._replace(terms=terms)
        return capped

    def _at_no_change(self, wanted: Array) -> None:
        found, s = self._solve(wanted, 1.0, 0.0, 0.0, 0.0), self._samples
        s["left"][2 * wanted], s["right"][2 * wanted], s["cost"][2 * wanted] = found.bound, found.bound, found.best
        self.unbounded = bool(np.isneginf(found.bound).any())

    def _with_ends(self, wanted: Array) -> Array:
        """Sample the least and the greatest change. Returns the functions that have any."""
        least, least_cost = self._feasible_end(wanted, -1.0, -np.inf, np.inf)
        feasible = least < np.inf
        wanted, least, least_cost = wanted[feasible], least[feasible], least_cost[feasible]
        most, most_cost = self._feasible_end(wanted, 1.0, -np.inf, np.inf)
        self.unbounded = bool(np.isneginf(least).any() or np.isposinf(most).any())
        ends = 2 * wanted + np.array([[0], [1]])
        self._samples["change"][ends] = least, np.maximum(least, most)
        self._samples["cost"][ends] = np.nan_to_num([least_cost, most_cost], posinf=0.0)
        return wanted[:0] if self.unbounded else wanted

    def _raise_to_convex_envelope(self, wanted: Array) -> None:
        """Raise each bound to about the convex envelope."""
        loose = 2 * wanted
        while loose.size:
            self.unbounded |= not self._settle(loose)
            s = self._samples
            error = np.maximum(s["cost"][:-1] - s["left"][:-1], s["cost"][1:] - s["right"][:-1])
            loose = np.flatnonzero(~s["settled"][:-1] & (error > max(_FIRST_GAPS * self.gap, _FIRST_ERROR)))

    def segments(self, hours: float) -> tuple[Array, Array]:
        """The bounds as functions of the level that a step takes out: (segment, 4), and each step's first segment."""
        s = self._samples
        k = np.flatnonzero(np.isfinite(s["left"]))
        k = k[np.lexsort((-k, s["step"][k]))]
        x0, y0, x1, y1 = -hours * s["change"][k + 1], self._values(k + 1), -hours * s["change"][k], self._values(k)
        point = x1 - x0 < WIDENING
        y0, y1 = (np.where(point, np.minimum(y0, y1), y) for y in (y0, y1))
        # A range is widened where it ends, but only half way into a hole, so that segments stay apart.
        holes = np.where(firsts(s["step"][k]), np.inf, (x0 - np.roll(x1, 1)) / 2)
        below, above = np.minimum(holes, WIDENING), np.minimum(np.roll(holes, -1), WIDENING)
        slope = (y1 - y0) / np.maximum(x1 - x0, WIDENING)
        segments = np.c_[x0 - below, y0 - slope * below, x1 + above, y1 + slope * above]
        return segments, np.searchsorted(s["step"][k], np.arange(len(self.highest) + 1))

    def refine(self, steps: Array, changes: Array) -> Array:
        """Raise these steps' bounds to about their cost at these changes, and return those costs.

        A change at a sample that the true curves just miss has that sample's cost, since a dispatch can come near it.
        One in a hole has that of the hole's dearer edge. A year's plan nearly always finds a few that were not known.
        """
        if self.tasks.change is None:
            return self._samples["cost"][2 * steps]
        costs = self._solve(steps, 1.0, 0.0, changes - LEEWAY, changes + LEEWAY).best
        reached, unfinished = self._or_cost_of_sample(steps, changes, costs), np.arange(len(steps))
        for _ in range(_MOST_ROUNDS):
            unfinished = unfinished[self._raise_toward(steps[unfinished], changes[unfinished], costs[unfinished])]
            if not unfinished.size:
                break
        return self._or_cost_of_edge(steps, changes, reached)

    def _or_cost_of_sample(self, steps: Array, changes: Array, costs: Array) -> Array:
        for sample in self._samples[self._interval(steps, changes) + np.array([[0], [1]])]:
            at_sample = np.abs(changes - sample["change"]) <= _AT_SAMPLE
            costs = np.where(np.isinf(costs) & at_sample, sample["cost"], costs)
        return costs

    def _or_cost_of_edge(self, steps: Array, changes: Array, costs: Array) -> Array:
        below, above = self._samples[self._interval(steps, changes) + np.array([[0], [1]])]
        in_a_hole = np.isinf(costs) & (below["change"] < changes) & (changes < above["change"])
        return np.where(in_a_hole, np.maximum(below["cost"], above["cost"]), costs)

    def _raise_toward(self, steps: Array, changes: Array, costs: Array) -> Array:
        """Refine once each bound that is loose at its change, and mark those that may need it again.

        A change inside an interval divides it, or opens a hole if it has no solution. At a sample, the lines on both
        sides are found anew.
        """
        s, k = self._samples, self._interval(steps, changes)
        start, end, allowed = s["change"][k], s["change"][k + 1], _LOOSE_GAPS * self.gap
        along = ((changes - start) / np.maximum(end - start, SAME)).clip(0, 1)
        loose = costs - (self._values(k) + along * (self._values(k + 1) - self._values(k))) > allowed
        inside = loose & (start + _AT_SAMPLE < changes) & (changes < end - _AT_SAMPLE) & np.isfinite(s["left"][k])
        hole, near = inside & np.isinf(costs), k + (along > 0.5)
        before = loose & ~inside & ~s["settled"][near - 1] & (s["right"][near - 1] < costs - allowed)
        after = loose & ~inside & ~s["settled"][near] & (s["left"][near] < costs - allowed)
        if (inside | before | after).any():
            self._settle(np.sort(np.r_[near[before] - 1, near[after]]))
            self._insert(steps[inside & ~hole], changes[inside & ~hole], costs[inside & ~hole])
            self._exclude(steps[hole], changes[hole])
        return (inside | before | after) & ~hole

    def _values(self, k: Array) -> Array:
        """At these samples, the lower of the two lines that meet there. Joined, they are a continuous lower bound."""
        return np.minimum(self._samples["right"][k - 1], self._samples["left"][k])

    def _interval(self, steps: Array, changes: Array) -> Array:
        """The last interval of each function that begins below its change, or else the first, by bisection."""
        low, high = self._first[steps], self._first[steps + 1] - 2
        while np.any(low < high):
            middle = (low + high + 1) // 2
            beyond = (self._samples["change"][middle] < changes) | (low == high)
            low, high = np.where(beyond, middle, low), np.where(beyond, high, middle - 1)
        return low

    def _insert(self, steps: Array, changes: Array, costs: Array) -> None:
        """Add samples, in order and at most one in each interval. Both halves keep the interval's line."""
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
        if k.size:
            self._samples = np.insert(s.view(_RAW), k + 1, new.view(_RAW)).view(_SAMPLE)
            self._first = self._first + np.r_[0, np.bincount(new["step"], minlength=len(self.highest)).cumsum()]

    def _settle(self, k: Array) -> bool:
        """Find the lines with the chords' slopes. Where the cost dips below a chord, that place becomes a sample.

        Says whether each of the intervals has a bound.
        """
        s = self._samples
        start, end = s["change"][k], s["change"][k + 1]
        slope = (s["cost"][k + 1] - s["cost"][k]) / np.where(end - start > SAME, end - start, np.inf)
        found = self._solve(s["step"][k], 1.0, slope, start, end)
        known = np.isfinite(found.bound)
        s["settled"][k] = True
        s["left"][k[known]], s["right"][k[known]] = ((found.bound + slope * at)[known] for at in (start, end))
        dips = known & (found.best < s["cost"][k] - slope * start - self.gap)
        self._insert(s["step"][k[dips]], found.change[dips], (found.best + slope * found.change)[dips])
        return not np.isneginf(found.bound).any()

    def _exclude(self, steps: Array, changes: Array) -> None:
        """Take out the whole hole around each of these changes, which no solution has."""
        k = self._interval(steps, changes)
        least, most = self._samples["change"][k], self._samples["change"][k + 1]
        (start, start_cost), (end, end_cost) = (
            self._feasible_end(steps, 1.0, least, changes),
            self._feasible_end(steps, -1.0, changes, most),
        )
        # A narrow interval is left on each side of the hole, since a sample may be feasible all on its own.
        start, end = np.maximum(start, least + _NARROWEST), np.minimum(end, most - _NARROWEST)
        wide = start + _NARROWEST < end
        self._insert(steps[wide], end[wide], end_cost[wide])
        self._insert(steps[wide], start[wide], start_cost[wide])
        hole, s = self._interval(steps[wide], (start[wide] + end[wide]) / 2), self._samples
        s["left"][hole], s["right"][hole], s["settled"][hole] = np.inf, np.inf, True

    def _feasible_end(
        self, steps: Array, sign: float, least: Array | float, most: Array | float
    ) -> tuple[Array, Array]:
        """Find how far the feasible changes of a range reach toward `sign`, and the cost about there."""
        change = -sign * self._solve(steps, 0.0, sign, least, most).bound
        cost = self._solve(steps, 1.0, 0.0, change - SAME, change + SAME).best
        if (beyond := np.flatnonzero(np.isinf(cost) & np.isfinite(change))).size:
            near = change[beyond] - _NEAR_END, change[beyond] + _NEAR_END
            cost[beyond] = self._solve(steps[beyond], 1.0, 0.0, *near).best
        return change, cost

    def _solve(
        self, steps: Array, weight: float, slope: Array | float, least: Array | float, most: Array | float
    ) -> _Found:
        """The least of weight x cost - slope x change over a range of changes."""
        asked = np.broadcast_arrays(steps, slope, least, most)
        parts = (slice(first, first + _TASKS_AT_ONCE) for first in range(0, max(len(steps), 1), _TASKS_AT_ONCE))
        found = (self._solve_some(weight, *(each[part] for each in asked)) for part in parts)
        return _Found(*map(np.concatenate, zip(*found, strict=True)))

    def _solve_some(self, weight: float, steps: Array, slope: Array, least: Array, most: Array) -> _Found:
        stages, tasks, terms = self._stages, self.tasks, self.tasks.terms[steps]
        task, settings = np.arange(len(steps)), stages.settings(self.accuracy) if weight else without_costs(_EXACT)
        terms[:, PRICE] *= weight
        if tasks.change is not None:
            slot = tasks.change[steps]
            terms[task, PRICE, slot] -= slope
            terms[task, LOWER, slot] = np.maximum(terms[task, LOWER, slot], least)
            terms[task, UPPER, slot] = np.minimum(terms[task, UPPER, slot], most)
        solved = stages.run(tasks.steps[steps], terms, stages.grid(self.accuracy), settings)
        values = stages.scaled_values(tasks.steps[steps], solved)
        if weight:
            np.maximum.at(
                self.highest, steps, np.where(solved.cost < np.inf, values[task, tasks.metered[steps]], -np.inf)
            )
        change = np.zeros(len(steps)) if tasks.change is None else values[task, tasks.change[steps]]
        return _Found(solved.bound / stages.money, solved.cost / stages.money, change)
