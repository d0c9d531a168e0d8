"""One store carried exactly through the horizon, with everything else that couples the steps priced or held."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hubbench.clock import Deadline
from hubbench.formulation.stores import Chain
from hubbench.hub import Array
from hubbench.search.stages.stages import Accuracy, Stages
from hubbench.search.stages.step_costs import SAME, StepCosts
from hubbench.search.stages.value_functions import WIDENING, X0, X1, Y0, Y1, Room, Store, backward, forward

_MEMORY, _SEGMENTS = 1e7, (32, 2000)
"""Segments kept for all value functions, 320 MB if every one is used, and the least and the most for one."""

_PAIRINGS = 32
"""Room for this many candidates for each segment of a value function, before the least of them are taken."""

_SIMPLIFYING = 0.2
"""The share of a step's gap that simplifying its value function may cost."""

_MEMORY_STEPS = 200
"""A level is taken to be forgotten after so many steps, for joining the ends of a cycle. If not, bounds are weaker."""

_TIED, _TIED_GAPS = 0.95, 10
"""A sweep that leaves this share of the gap, and more than so many step gaps in each step, has met steps that tie, as
under a flat tariff. The path would visit them one by one, so all are refined at once."""

_RAMP = 1e-6
"""The width over which a jump in the terminal value is bridged."""


class Path(NamedTuple):
    """Levels that meet the store's own rows, in the model's units, and the steps' cost along them."""

    before: Array
    after: Array
    change: Array
    cost: float


class Programme:
    def __init__(
        self, stages: Stages, chain: Chain, accuracy: Accuracy, costs: Array, limits: Array | None, deadline: Deadline
    ) -> None:
        """`costs` has the price of each master and interface column, and `limits` confines the interface."""
        self._stages, self.chain = stages, chain
        problem = stages.model.problem
        steps = problem.column_step[chain.after]
        slot = np.argmax(stages.interface[steps] == chain.change[:, None], axis=1)
        self._unit = unit = float(stages.units[steps[0], slot[0]])
        terms = stages.terms(steps, costs[stages.interface[steps]], None if limits is None else limits[:, steps])
        self._steps = StepCosts(stages, steps, slot, terms, accuracy, deadline)
        lower, upper = problem.lower / unit, problem.upper / unit
        self._bounds, self._prices = (lower, upper), costs * unit / stages.money
        self._store = Store(
            np.array(chain.kept, dtype=float), lower[chain.before], upper[chain.before], self._prices[chain.after]
        )
        self._edges = np.r_[np.flatnonzero(chain.before != np.roll(chain.after, 1)), len(steps)].tolist()
        segments = int(np.clip(_MEMORY / 2 / len(steps), *_SEGMENTS))
        # A terminal function may need a bridge beside each segment, hence twice the room.
        self._values, self._sizes = (
            np.empty((len(steps) + 1, 2 * segments + 2, 4)),
            np.zeros(len(steps) + 1, dtype=np.int64),
        )
        self._room = Room(np.empty((2, _PAIRINGS * segments, 4)), np.zeros(_PAIRINGS * segments + 2, dtype=np.int64))
        self._sweeps, self._gap = 0, np.inf
        self._terminals: dict[int, Array] = {}
        self._tried, self._costs = np.full((2, len(steps)), np.inf)

    def sweep(self) -> tuple[float, Path | None]:
        """A lower bound on the steps and this store together, and the best path, along which the steps are refined."""
        if self._steps.failure is not None:
            return self._steps.failure, None
        chain, (before, after, free) = self.chain, np.empty((3, len(self.chain.after)))
        bound, self._segments = 0.0, self._steps.segments(chain.hours)
        for first, end in pairwise(self._edges):
            bound += self._period(first, end, before, after, free)
            if not np.isfinite(bound):
                return bound, None
        self._sweeps += 1
        free_before = np.where(chain.before == np.roll(chain.after, 1), np.roll(free, 1), before)
        for start, stop in ((free_before, free), (before, after)):
            change = (stop - chain.kept * start) / chain.hours
            moved = np.flatnonzero(~(np.abs(change - self._tried) <= SAME))
            self._tried[moved], self._costs[moved] = change[moved], self._steps.refine(moved, change[moved])
        initial = self._edges[:-1]
        cost = self._costs.sum() + self._store.price @ after + self._prices[chain.before[initial]] @ before[initial]
        self._gap, before_sweep = min(cost - bound, self._gap), self._gap
        if (
            self._sweeps > 1
            and not self._gap < _TIED * before_sweep
            and self._gap > len(change) * self._steps.gap * _TIED_GAPS
        ):
            self._steps.refine_beside(change)
        money, unit = self._stages.money, self._unit
        return bound * money, Path(before * unit, after * unit, change * unit, cost * money)

    def _period(self, first: int, end: int, before: Array, after: Array, free: Array) -> float:
        """For any W, a cycle costs at least the least V(s) - W(s), where V ends on W. V itself is the best W."""
        chain, cyclic = self.chain, len(self.chain.cycles) > 0
        lower, upper = (side[chain.after[end - 1]] for side in self._bounds)
        terminal = np.array([[lower - WIDENING, upper + WIDENING], [0.0, 0.0]])
        if cyclic and self._sweeps % 2:  # where the level is never forgotten, only a whole lap gives the right W
            terminal = self._terminals.get(first, terminal)
        elif cyclic:
            ahead = min(first + _MEMORY_STEPS, end)
            if first not in self._terminals or ahead == end:
                self._end_on(ahead, self._terminals.get(first, terminal))
            if np.isfinite(self._backward(first, ahead)):
                terminal = _continuous(self._start(first), *terminal[0])
        self._end_on(end, terminal)
        offset = self._backward(first, end)
        if not np.isfinite(offset):
            return offset
        start = self._start(first)
        if cyclic:
            self._terminals[first] = _continuous(start, lower - WIDENING, upper + WIDENING)
        knots = np.unique(np.r_[start[:, X0], start[:, X1], terminal[0]])
        inside = (start[:, X0, None] <= knots) & (knots <= start[:, X1, None])
        along = (knots - start[:, X0, None]) / (start[:, X1] - start[:, X0])[:, None]
        values = np.where(inside, start[:, Y0, None] + along * (start[:, Y1] - start[:, Y0])[:, None], np.inf).min(
            axis=0
        )
        values -= np.interp(knots, *terminal)
        level = knots[np.argmin(values)]
        self._forward(first, end, level, free)
        if cyclic and start[0, X0] <= free[end - 1] <= start[-1, X1]:
            self._forward(first, end, level := free[end - 1], free)
        after[first:end] = free[first:end]
        if cyclic and abs(free[end - 1] - level) > WIDENING:
            self._close(first, end, level, after)
        before[first], before[first + 1 : end] = level, after[first : end - 1]
        return offset + float(values.min())

    def _close(self, first: int, end: int, level: float, after: Array) -> None:
        """Lead the last steps of a path back to its first level. The value functions of the first steps are kept."""
        for tail in (max(end - _MEMORY_STEPS, first), first):
            self._end_on(end, np.array([[level - WIDENING, level + WIDENING], [0.0, 0.0]]))
            entering = level if tail == first else after[tail - 1]
            if np.isfinite(self._backward(tail, end)):
                reached = self._values[tail, : self._sizes[tail]]
                if np.any((reached[:, X0] <= entering + WIDENING) & (entering - WIDENING <= reached[:, X1])):
                    self._forward(tail, end, entering, after)
                    return

    def _start(self, first: int) -> Array:
        """The value function before a period, with the price of its initial level."""
        start = self._values[first, : self._sizes[first]].copy()
        start[:, [Y0, Y1]] += self._prices[self.chain.before[first]] * start[:, [X0, X1]]
        return start

    def _end_on(self, step: int, function: Array) -> None:
        (x, y), size = function, function.shape[1] - 1
        self._values[step, :size], self._sizes[step] = np.c_[x[:-1], y[:-1], x[1:], y[1:]], size

    def _backward(self, first: int, end: int) -> float:
        error = _SIMPLIFYING * self._steps.gap
        return backward(*self._segments, self._store, first, end, error, self._values, self._sizes, self._room)

    def _forward(self, first: int, end: int, level: float, levels: Array) -> None:
        forward(*self._segments, self._store, first, end, float(level), self._values, self._sizes, levels)


def _continuous(function: Array, lower: float, upper: float) -> Array:
    """Knots and values of a continuous function over a range that is close to this one, and below it at jumps."""
    x, y = function[:, [X0, X1]].copy(), function[:, [Y0, Y1]]
    ramp = np.minimum(_RAMP, (x[:, 1] - x[:, 0]) / 3)
    x[:-1, 1] -= ramp[:-1] * (y[:-1, 1] > y[1:, 0])
    x[1:, 0] += ramp[1:] * (y[1:, 0] > y[:-1, 1])
    knots = np.unique(np.r_[lower, x.ravel().clip(lower, upper), upper])
    return np.array([knots, np.interp(knots, x.ravel(), y.ravel())])
