"""A long horizon by its steps: price what couples them, and carry one store exactly."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hubbench.clock import OutOfTime
from hubbench.formulation.problem import SHARED
from hubbench.formulation.stores import Chain
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.stages.master import Master, Priced
from hubbench.search.stages.peaks import Peaks
from hubbench.search.stages.programme import Path, Programme
from hubbench.search.stages.recovery import (
    held_limits,
    room_below_peaks,
    round_states,
    steps_within,
    with_reachable_peaks,
)
from hubbench.search.stages.stages import Accuracy, Stages
from hubbench.search.windows.lagrangian import Multipliers
from hubbench.search.windows.mending import mend, smooth
from hubbench.search.windows.timeline import Timeline

_log = logging.getLogger(__name__)

_FIRST = Accuracy(1e-3)
"""For a first incumbent within a per cent or so, as soon as can be."""

_FINER = 150
"""Each later pass is at most this many times more exact, so that a time limit finds a recent one complete."""

_STEP_SHARE = 1 / 10
"""Of the tolerance, for the gaps of the steps themselves. Their enclosures and bounds lose a few times that."""

_MASTER_SHARE = 1 / 5
"""Of the tolerance, for stopping the master short of the best multipliers."""

_FINEST_MASTER = Accuracy(1e-6)
"""Beyond this, what pricing loses is far more than what the steps' gaps do."""

_PATIENCE, _HEADWAY = 10, 0.9
"""A programme is left once so many sweeps have not brought its gap down to this share."""

_MENDING_SHARE = 1 / 3
"""Of the time that is left, for making one solution feasible."""

_PEAKS_SHARE, _PEAKS_FINER = 0.75, 4
"""The billing periods are bounded to this share of the tolerance, but at most this many times closer at a time."""

_DIVE_TOLERANCES = 4
"""A dive only needs the states, so its masters stop this many times sooner."""

_ROOM_SHARE = 0.1
"""Of the master's tolerance: for each of the margins by which peaks are raised above the master's."""

_FORGETFUL = 1e-3
"""A store that keeps less than this share of its level through a step is not worth carrying."""


class ByStages:
    def __init__(self, timeline: Timeline, bounds: Bounds, *, carry: bool) -> None:
        """Without `carry`, this only prices the steps, and leaves the rest to the windows."""
        self._timeline, self._bounds, self._deadline = timeline, bounds, bounds.target.deadline
        self.stages = stages = Stages(timeline.tight, bounds.target.workers)
        self._problem, self._carry = timeline.problem, carry
        self._chains = [chain for chain in timeline.model.chains if self._can_carry(chain)]
        self.guess, self.trouble = np.clip(0, self._problem.lower, self._problem.upper), np.zeros(stages.count)
        self.multipliers = Multipliers(np.zeros(len(stages.coupling)), np.full(stages.count, -np.inf), stages.master)

    def run(self) -> None:
        bounds, stages = self._bounds, self.stages
        bounds.size = self._timeline.model.size
        others = stages.coupling.copy()
        for chain in self._chains[:1]:
            others[chain.rows] = others[chain.cycles] = False
        with suppress(OutOfTime):
            if self._carry and not others.any():
                self._with_one_store_at_most()
            if not bounds.done:
                self._with_master()

    def _can_carry(self, chain: Chain) -> bool:
        stages = self.stages
        shown = np.any(stages.interface == chain.change[:, None], axis=1).all()
        levels = np.r_[chain.before, chain.after]
        bounded = np.abs(self._problem.upper[levels]).max() < 1e4 * self._problem.typical_flow
        return bool(shown and stages.master[levels].all() and bounded and np.min(chain.kept) > _FORGETFUL)

    def _tolerance(self) -> float:
        return self._bounds.tolerance(self._problem)

    def _needed(self) -> Accuracy:
        return Accuracy(_STEP_SHARE * self._tolerance() / (self._problem.typical_cost * self.stages.count))

    def _with_one_store_at_most(self) -> None:
        """Nothing needs a price, so each pass bounds the whole model."""
        bounds, stages, accuracy = self._bounds, self.stages, _FIRST
        none = np.zeros(len(stages.coupling))
        while not bounds.done:
            last = accuracy.gap <= self._needed().gap * 1.5
            enough = 0.0 if last else accuracy.gap * self._problem.typical_cost * stages.count / _STEP_SHARE
            if self._chains:
                self._sweep(self._chains[0], accuracy, none, self.guess, enough, None)
            else:
                prices = np.zeros(stages.interface.shape)
                solved = stages.solve(np.arange(stages.count), prices, accuracy, self._deadline)
                bounds.raise_to(solved.bound.sum() + stages.constant + self._least_of_master(self._problem.cost, None))
                self._submit(self.guess, none, accuracy)
            if last:
                return
            accuracy = Accuracy(max(accuracy.gap / _FINER, self._needed().gap))

    def _with_master(self) -> None:
        bounds, stages = self._bounds, self.stages
        accuracy = Accuracy(max(self._needed().gap, _FINEST_MASTER.gap))
        master = Master(stages, accuracy)
        tolerance = max(_MASTER_SHARE * self._tolerance(), 2 * accuracy.gap * self._problem.typical_cost * stages.count)
        try:
            master.seed(self._deadline)
            master.converge(tolerance, bounds.cutoff, self._deadline.share(1 / 2))
        except OutOfTime:
            pass
        if (priced := master.best) is None:
            return
        bounds.raise_to(priced.dual_bound)
        self.multipliers = Multipliers(priced.multipliers, priced.step_bounds + stages.step_constants, stages.master)
        self.guess, spread = master.x.copy(), master.spread()
        self.trouble = np.minimum(spread.sum(axis=1), 1)
        _log.debug("master: %.9g, %d proposals", priced.dual_bound, len(master.proposals.step))
        if bounds.done or not self._carry:
            return
        chains = sorted(self._chains, key=lambda chain: -spread[stages.interface == chain.change[:, None]].sum())
        chain, switching = next(iter(chains), None), round_states(master, _DIVE_TOLERANCES * tolerance, self._deadline)
        room = room_below_peaks(self._problem, _ROOM_SHARE * tolerance)

        def recover(x: Array) -> None:
            if chain is not None and not master.misses:
                self._sweep(chain, accuracy, priced.multipliers, x, tolerance, room)
            if chain is None or bounds.incumbent is None:
                self._submit(x + room, priced.multipliers, accuracy)
            _log.debug("recovered: %.9g", bounds.cost)

        recover(x := with_reachable_peaks(stages, master.x, chain, room, self._deadline) + room)
        if bounds.done or switching:  # what pricing loses then lies in the states, which only the windows can settle
            return
        if (peaks := Peaks(stages, priced.multipliers, chain, self._deadline)).periods:
            self._march(peaks, x, recover)
        elif chain is not None:
            self._bound_with(chain, accuracy, priced, tolerance)

    def _march(self, peaks: Peaks, x: Array, recover: Callable[[Array], None]) -> None:
        """With ever finer strides, for as long as they are what keeps the gap open."""
        bounds, gap = self._bounds, math.inf
        while not bounds.done and bounds.cost - bounds.dual_bound < _HEADWAY * gap:
            gap = bounds.cost - bounds.dual_bound
            needed = _PEAKS_SHARE * self._tolerance()
            bound, x = peaks.optimise(x, min(max(gap / _PEAKS_FINER, needed), gap / 2))
            bounds.raise_to(bound)
            _log.debug("peaks: %.9g", bound)
            if not bounds.done:
                recover(x)

    def _sweep(
        self, chain: Chain, accuracy: Accuracy, multipliers: Array, x: Array, enough: float, room: Array | None
    ) -> None:
        """Carry one store with the rest held as in x. Its solution may use `room` beyond x, for the true curves' sake.

        Without `room`, nothing is held, and its bounds are the model's.
        """
        bounds, stages, problem, exact = self._bounds, self.stages, self._problem, room is None
        shared = multipliers * (problem.row_step == SHARED)
        costs = problem.cost * stages.master - problem.matrix.T @ shared
        programme = Programme(stages, chain, accuracy, costs, held_limits(stages, x, chain), self._deadline)
        rest = stages.constant + self._least_of_master(costs, chain)
        best: Path | None = None
        lower, gaps, submitted = -math.inf, [], None
        while not bounds.done:
            bound, path = programme.sweep()
            lower = max(lower, bound)
            if exact:
                bounds.raise_to(bound + rest)
            if path is None:
                break
            best = path if best is None or path.cost <= best.cost else best
            gaps.append(best.cost - lower)
            stuck = len(gaps) > _PATIENCE and not gaps[-1] < _HEADWAY * gaps[-1 - _PATIENCE]
            final = stuck or gaps[-1] <= enough
            promising = exact and (bounds.incumbent is None or gaps[-1] <= _HEADWAY * self._tolerance())
            overtaken = exact and enough > 0 and bounds.incumbent is not None and gaps[-1] > self._tolerance()
            if best is not submitted and (final or promising) and not overtaken:
                submitted = best
                y = x + (0 if room is None else room)
                y[chain.before], y[chain.after], y[chain.change] = best.before, best.after, best.change
                self._submit(y, multipliers, accuracy)
            _log.debug("sweep: %.9g <= %.9g, %.9g", lower + rest, best.cost + rest, bounds.cost)
            if final:
                break

    def _bound_with(self, chain: Chain, accuracy: Accuracy, priced: Priced, tolerance: float) -> None:
        """Carry one store, with all other coupling rows priced."""
        bounds, problem, y = self._bounds, self._problem, priced.multipliers.copy()
        y[chain.rows] = y[chain.cycles] = 0
        costs = problem.cost * self.stages.master - problem.matrix.T @ y
        sides = y @ np.where(y > 0, problem.row_lower, np.where(y < 0, problem.row_upper, 0))
        rest = sides + self.stages.constant + self._least_of_master(costs, chain)
        programme, gaps = Programme(self.stages, chain, accuracy, costs, None, self._deadline), []
        while not bounds.done:
            bound, path = programme.sweep()
            bounds.raise_to(bound + rest)
            if path is None:
                return
            gaps.append(bounds.cost - bounds.dual_bound)
            stuck = len(gaps) > _PATIENCE and not gaps[-1] < _HEADWAY * gaps[-1 - _PATIENCE]
            if (
                stuck
                or path.cost - bound <= tolerance
                or path.cost + rest < bounds.cutoff - (bounds.cutoff - bounds.dual_bound) / 2
            ):
                return

    def _least_of_master(self, costs: Array, carried: Chain | None) -> float:
        """The least that the master columns can cost, but for the levels of the store that is carried."""
        others = self.stages.master.copy()
        if carried is not None:
            others[carried.before] = others[carried.after] = False
        return self._timeline.tight.least(np.flatnonzero(others), costs[others])

    def _submit(self, x: Array, multipliers: Array, accuracy: Accuracy) -> None:
        x = steps_within(self.stages, x, multipliers, accuracy, self._deadline)
        tolerance = self._tolerance() / self.stages.count
        self._bounds.submit(
            mend(
                self._timeline,
                smooth(self._timeline, x, self._deadline),
                3,
                tolerance,
                replace(self._bounds.target, deadline=self._deadline.share(_MENDING_SHARE)),
                1,
            ),
            self._problem,
        )
