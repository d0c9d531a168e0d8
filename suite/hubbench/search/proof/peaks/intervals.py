"""Branch and bound on the peaks of one billing window.

A multiplier on a peak lets a step average one solution far above it with one far below. With the peak known to lie
from a to b, each step buys at most b and its meter reads at least a, so little is left to average. The intervals cover
all peaks, and the least of their bounds holds for the window.

A dynamic programme bounds an interval, at first with every store priced. A lower peak changes what stored energy is
worth, so an interval takes the multipliers that were *fitted* nearest to it, and in the end gets its own.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from hubbench.formulation.stores import Chain
from hubbench.hub import Array
from hubbench.search.guard import hold_against
from hubbench.search.proof.cost_to_go.programme import Programme
from hubbench.search.proof.cost_to_go.state import StateSpace, commitments_as_states, stores_as_states
from hubbench.search.proof.peaks.billing_windows import BillingWindow
from hubbench.search.proof.prices.column_generation import LagrangianDual
from hubbench.search.proof.steps.stages import Stages

_OWN_SHARE = 1 / 4
"""Of the tolerance, for the multipliers or the programme, and again for the steps' gaps."""

_WIDTH_FOR_CAPS = 1.5
"""An interval's highest peaks are to serve a schedule as caps, so its width may be worth only so many tolerances."""

_WIDTH_WITH_A_STORE = 6
"""For a bound alone it may be worth so many. At its own multipliers, an interval loses about a tenth of that."""

_BELOW_THE_BEST = 1 / 2
"""Of the tolerance. Without a store, no interval need be proven nearer than this to the best fit's bound."""

_HOPELESS = 10
"""A fit ends once it has shown so many tolerances more than is needed. Its interval may have no schedule at all."""

_STEP_GAPS = 1e-5, 1e-3
"""The finest that an interior point's multipliers are worth, and the coarsest that is any quicker."""

_MOST_INTERVALS = 100
"""With more, the cost is all but flat in the peak, and other phases do better."""


class Effort(NamedTuple):
    """How near its least cost a window is to be bounded, and whether its programmes carry a store.

    A bound that is `enough` ends the search sooner.
    """

    tolerance: float
    with_a_store: bool
    enough: float


@dataclass(frozen=True, eq=False)
class Fit:
    """The multipliers of an interval. If they are its best, the master's `x` has about this `cost` at these `caps`."""

    caps: Array
    multipliers: Array
    cost: float = math.inf
    x: Array | None = None
    bound: float = math.inf
    """What they prove for that interval, whose peaks may be below the caps."""


@dataclass(frozen=True, eq=False)
class _Interval:
    """Each meter's peak is from `least` to `most`. Its `bound` is the best by its own `fit` and those `tried`."""

    least: Array
    most: Array
    bound: float = -math.inf
    fit: Fit | None = None
    tried: tuple[Fit, ...] = ()
    fitted: float = math.inf
    """The tolerance to which it has multipliers of its own."""
    carried: float = math.inf
    """And that to which a programme with a store has bounded it."""


@dataclass(eq=False)
class Known:
    """What is known of one window. A search starts from this and adds to it, and takes far more memory."""

    fits: list[Fit]
    """The first are the whole horizon's multipliers, with its master's peaks."""
    intervals: list[_Interval] = field(default_factory=list)
    store: int | None = None
    """The one that a programme gains most by."""

    @property
    def best_fit(self) -> Fit:
        return min(self.fits, key=lambda fit: fit.cost)


class PeakSearch:
    def __init__(self, window: BillingWindow, stages: Stages, known: Known, effort: Effort, horizon: int) -> None:
        """The window is one of a `horizon` of so many steps."""
        self._window, self._stages, self._known, self._effort = window, stages, known, effort
        self._commitments = commitments_as_states(stages, horizon)
        self._stores = stores_as_states(stages) * effort.with_a_store
        self._prices = window.tight.model.problem.cost[window.peaks]
        self._accuracy = stages.accuracy_for(_OWN_SHARE * effort.tolerance, *_STEP_GAPS)

    def narrowed(self, solutions: list[Array]) -> float:
        """Improve the least bound for as long as the effort allows, and return it.

        Each interval's bound is held against those `solutions` of the whole model that it contains.
        """
        window, lowest = self._window, self._window.tight.lower[self._window.peaks]
        intervals = self._known.intervals or [_Interval(lowest, lowest + np.inf)]
        while len(intervals) < _MOST_INTERVALS:
            interval = min(intervals, key=lambda each: each.bound)
            if interval.bound >= self._cutoff or not (parts := self._improved(interval)):
                break
            self._known.intervals = intervals = [*(each for each in intervals if each is not interval), *parts]
        for interval, x in product(intervals, (x[window.columns] for x in solutions)):
            if np.all((interval.least <= x[window.peaks]) & (x[window.peaks] <= interval.most)):
                hold_against(interval.bound, x, window.tight.model)
        return min(interval.bound for interval in intervals)

    @property
    def _cutoff(self) -> float:
        """Until there is a fit, no bound is enough: a schedule needs its caps."""
        best, effort = self._known.best_fit, self._effort
        if best.x is None:
            return math.inf
        return effort.enough if self._stores else min(best.bound - _BELOW_THE_BEST * effort.tolerance, effort.enough)

    def _improved(self, interval: _Interval) -> list[_Interval]:
        """What takes an interval's place, if anything. The cheapest means come first."""
        top, tolerance = self._top(interval), self._effort.tolerance
        nearest = min(reversed(self._known.fits), key=lambda fit: self._prices @ np.abs(fit.caps - top))
        if nearest not in interval.tried:
            return [self._priced(interval, nearest)]
        widest = tolerance * (_WIDTH_WITH_A_STORE if self._stores else _WIDTH_FOR_CAPS)
        if self._prices @ (interval.most - interval.least) > widest:
            return self._halves(interval, top)
        if interval.fitted > 2 * tolerance:
            return [self._fitted(interval)]
        return [self._with_a_store(interval)] if self._stores and interval.carried > 2 * tolerance else []

    def _top(self, interval: _Interval) -> Array:
        """Its highest peaks. Where it has none, one so high that halving about doubles its least."""
        beyond = 2 * np.maximum(interval.least, self._known.fits[0].caps) + self._effort.tolerance / self._prices
        return np.where(np.isinf(interval.most), beyond, interval.most)

    def _halves(self, interval: _Interval, top: Array) -> list[_Interval]:
        """Halve the range that is worth most."""
        n, least, most = (
            np.argmax(self._prices * (interval.most - interval.least)),
            interval.least.copy(),
            interval.most.copy(),
        )
        least[n] = most[n] = (interval.least[n] + top[n]) / 2
        return [_Interval(interval.least, most, interval.bound), _Interval(least, interval.most, interval.bound)]

    def _within(self, interval: _Interval) -> tuple[Stages, Array]:
        ends = interval.least, interval.most
        return self._stages.within(self._window.peaks, *ends), self._window.limits(self._stages, *ends)

    def _programme(self, interval: _Interval, fit: Fit, store: Chain | None) -> Programme:
        """A row that couples the whole horizon may be within one step of the window, and then must have no price."""
        (stages, limits), space = self._within(interval), StateSpace(store, self._commitments, None)
        return Programme(stages, space, fit.multipliers * stages.coupling, self._accuracy, limits)

    def _priced(self, interval: _Interval, fit: Fit) -> _Interval:
        bound = self._programme(interval, fit, None).bound()
        return replace(interval, bound=max(interval.bound, bound), tried=(*interval.tried, fit))

    def _fitted(self, interval: _Interval) -> _Interval:
        (stages, limits), effort, caps = self._within(interval), self._effort, interval.most
        dual, cost, x = LagrangianDual(stages, self._accuracy, limits), math.inf, None
        for best in dual.ascend():
            if dual.gap <= _OWN_SHARE * effort.tolerance:
                x = dual.solution()
                cost = best.bound + dual.gap + self._prices @ (caps - x[self._window.peaks])
            if (
                x is not None
                or best.bound >= min(self._known.best_fit.cost, effort.enough) + _HOPELESS * effort.tolerance
            ):
                break
        self._known.fits.append(fit := Fit(caps, dual.best.multipliers, cost, x, dual.best.bound))
        return replace(interval, bound=max(interval.bound, dual.best.bound), fit=fit, fitted=effort.tolerance)

    def _with_a_store(self, interval: _Interval) -> _Interval:
        """The first interval tries every store, and the later ones only that which gave the highest bound."""
        known = self._known
        stores = range(len(self._stores)) if known.store is None else [known.store]
        bound, known.store = max((self._iterated(interval, self._stores[n]), n) for n in stores)
        return replace(interval, bound=max(interval.bound, bound), carried=self._effort.tolerance)

    def _iterated(self, interval: _Interval, store: Chain) -> float:
        assert interval.fit is not None
        for progress in self._programme(interval, interval.fit, store).iterations(_OWN_SHARE * self._effort.tolerance):
            if progress.bound >= self._cutoff:
                break
        return progress.bound
