"""A billing period as a block of a dynamic programme, by branch and bound on its peak.

A multiplier on the peak would let a step average one solution above the peak with one below it, and the bound would
be per cents too low. With the peak held at P, it is simply a limit within each step. The rest of the cost, g(P), never
rises with P. So every peak from a to b costs at least price a + g(b), and the cost-to-go before the period is the
least of that over intervals that cover all peaks.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hubbench import work
from hubbench.search.proof.cost_to_go.functions import CostToGo
from hubbench.search.proof.cost_to_go.piecewise import X1
from hubbench.search.proof.cost_to_go.spans import Block, Setting, Span, Trajectory
from hubbench.search.proof.steps.stages import Accuracy

_MOST_ITERATIONS = 12
"""Of one interval, at one accuracy, in one search. It is then taken to be as well known as it can be."""

_ITERATE_FIRST = 0.25
"""An interval is iterated on, and not split, while that could raise its bound by this share of its width's worth."""

_NARROWEST = 0.1
"""An interval whose width is worth less than this share of the tolerance is not split."""

_MOST_INTERVALS = 100
"""Where the cost is flat in the peak, their number grows with 1 / gap, and windows or a MILP do better."""

_NARROWING = 5
"""One search narrows a period's gap at most this many times, so that the whole bound rises steadily."""


@dataclass(eq=False)
class _Interval:
    """Peaks from `least` to `most`. `body` has the meter capped at `most`, and `before` is its cost-to-go.

    `reached` is the cost of the best trajectory through the body, and `peak` what that trajectory needs.
    """

    least: float
    most: float
    body: Block
    before: CostToGo = field(default_factory=lambda: CostToGo(-np.inf))
    reached: float = np.inf
    peak: float = np.inf
    iterations: int = 0


class _Meter(NamedTuple):
    """The peak's column, its scaled price, and what a scaled flow is in the model."""

    column: int
    price: float
    unit: float

    def billed(self, trajectory: Trajectory, most: float) -> Trajectory:
        peak = min(trajectory.peak, most)
        plan = [*trajectory.plan, (np.array([self.column]), np.array([peak * self.unit]))]
        return trajectory._replace(cost=trajectory.cost + self.price * peak, plan=plan)


@dataclass(frozen=True, eq=False)
class HeldPeak:
    """A billing period whose meter is capped at `most`. This is a restriction: its trajectories are schedules."""

    meter: _Meter
    most: float
    body: Block

    def spans(self) -> list[Span]:
        return self.body.spans()

    def mapped(self, change: Callable[[Block], Block]) -> Block:
        return change(self)

    def backward(self, after: CostToGo) -> CostToGo:
        return self.body.backward(after)

    def forward(self, state: int, level: float) -> Trajectory:
        return self.meter.billed(self.body.forward(state, level), self.most)


class BillingPeriod:
    """A block with a peak of its own. Its intervals cover every peak that a schedule can have."""

    def __init__(self, setting: Setting, column: int, body: Block) -> None:
        stages = setting.stages
        self._price = float(setting.prices[column] * stages.flow_unit / stages.money)
        self._meter, self._threads = _Meter(column, self._price, stages.flow_unit), stages.threads
        self._intervals = [_Interval(max(float(stages.tight.lower[column]), 0) / stages.flow_unit, np.inf, body)]
        self._after = CostToGo(0.0)
        self._entering, self._entered = (0, 0.0), False

    @property
    def steps(self) -> int:
        return sum(len(span.steps) for span in self._intervals[0].body.spans())

    def spans(self) -> list[Span]:
        """None: `search` refines them."""
        return []

    def mapped(self, change: Callable[[Block], Block]) -> Block:
        return change(self)

    def at_best_peak(self) -> "HeldPeak":
        best = self._best()
        return HeldPeak(self._meter, best.most, best.body)

    def backward(self, after: CostToGo) -> CostToGo:
        self._after = after
        work.in_parallel(self._backward, self._intervals, self._threads)
        return CostToGo.least_of([each.before.plus(self._price * each.least) for each in self._intervals])

    def forward(self, state: int, level: float) -> Trajectory:
        self._entering, self._entered = (state, level), True
        interval = min(self._intervals, key=self._bound)
        return self._meter.billed(self._iterate(interval), interval.most)

    def search(self, tolerance: float, accuracy: Accuracy) -> None:
        """Narrow the intervals toward this scaled tolerance, for where the last trajectory entered the period."""
        if not self._entered:
            self._entering = self._any_way_in()
        best = self._best()
        for interval in self._intervals:  # what follows the period may have changed
            interval.reached, interval.iterations = np.inf, 0
        self._iterate(best)
        if np.isfinite(gap := self._cost(best) - min(map(self._bound, self._intervals))):
            tolerance = max(tolerance, gap / _NARROWING)
        while self._improve(min(self._intervals, key=self._bound), tolerance, accuracy):
            pass

    def _any_way_in(self) -> tuple[int, float]:
        """The initial state at its highest feasible level, from which most peaks can be kept to."""
        functions = self._intervals[0].body.backward(self._after).functions
        return 0, float(functions[0][-1, X1]) if functions and len(functions[0]) else 0.0

    def _improve(self, interval: _Interval, tolerance: float, accuracy: Accuracy) -> bool:
        """Sharpen, iterate on or split the interval with the least bound. False if there is no need, or no way."""
        cutoff, top = self._cost(self._best()) - tolerance, min(interval.most, interval.peak)
        if not -np.inf < self._bound(interval) < cutoff:
            return False
        slack, width = interval.reached - interval.before.at(*self._entering), self._price * (top - interval.least)
        coarse = [span for span in interval.body.spans() if span.accuracy.gap > accuracy.gap]
        for span in coarse:
            span.sharpen(accuracy)
        if (
            coarse
            or not interval.iterations
            or (slack > _ITERATE_FIRST * width and interval.iterations < _MOST_ITERATIONS)
        ):
            self._iterate(interval)
        elif cutoff < np.inf and width > _NARROWEST * tolerance and len(self._intervals) < _MOST_INTERVALS:
            self._split(interval, top)
        else:
            return False
        return True

    def _split(self, interval: _Interval, top: float) -> None:
        """Halve the peaks up to `top`. The upper half keeps the body, whose bound then comes with a higher peak."""
        at = (interval.least + top) / 2
        capped = interval.body.mapped(lambda block: block.capped(at) if isinstance(block, Span) else block)
        lower = _Interval(interval.least, at, capped)
        self._intervals.append(lower)
        interval.least = at
        self._iterate(lower)

    def _backward(self, interval: _Interval) -> None:
        """Bound an interval and free its functions. The one that a trajectory takes is passed through again."""
        interval.before = interval.body.backward(self._after)
        _release(interval)

    def _iterate(self, interval: _Interval) -> Trajectory:
        interval.before, interval.iterations = interval.body.backward(self._after), interval.iterations + 1
        if not np.isfinite(interval.before.at(*self._entering)):
            return Trajectory(np.inf, *self._entering, interval.most, [])
        trajectory = interval.body.forward(*self._entering)
        _release(interval)
        if (cost := trajectory.cost + self._after.at(trajectory.state, trajectory.level)) <= interval.reached:
            interval.reached, interval.peak = cost, min(trajectory.peak, interval.most)
        return trajectory

    def _bound(self, interval: _Interval) -> float:
        return self._price * interval.least + interval.before.at(*self._entering)

    def _cost(self, interval: _Interval) -> float:
        return self._price * interval.peak + interval.reached if interval.reached < np.inf else np.inf

    def _best(self) -> _Interval:
        return min(self._intervals, key=lambda interval: (self._cost(interval), -interval.most))


def _release(interval: _Interval) -> None:
    for span in interval.body.spans():
        span.release()
