"""A long horizon by its steps: price what couples them, and carry one store exactly."""

import logging
import math
from contextlib import suppress

import numpy as np

from hubbench.clock import OutOfTime
from hubbench.formulation.stores import Chain
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.stages.carried import Carried, uncoupled_bound
from hubbench.search.stages.incumbents import HEADWAY, Incumbents, sweeps
from hubbench.search.stages.master import Master
from hubbench.search.stages.peaks import Peaks
from hubbench.search.stages.recovery import room_below_peaks, round_states, with_reachable_peaks
from hubbench.search.stages.stages import Accuracy, Stages
from hubbench.search.windows.lagrangian import Multipliers
from hubbench.search.windows.timeline import Timeline

_log = logging.getLogger(__name__)

_FIRST = Accuracy(1e-3)
"""For a first incumbent within a per cent or so, as soon as can be."""

_FINER, _ALIKE = 150, 1.5
"""A later pass is at most the first factor more exact, so that a time limit finds a recent one complete. One that
would be less than the second is not made."""

_STEP_SHARE = 1 / 10
"""Of the tolerance, for the gaps of the steps themselves. Their enclosures and bounds lose a few times that."""

_MASTER_SHARE, _MASTER_TIME = 1 / 5, 1 / 2
"""The master stops this share of the tolerance short of the best multipliers, or after this share of the time."""

_FINEST_MASTER = Accuracy(1e-6)
"""Beyond this, what pricing loses is far more than what the steps' gaps do."""

_DIVE_TOLERANCES = 4
"""A dive only needs the states, so its masters stop this many times sooner."""

_PEAKS_SHARE, _PEAKS_FINER = 0.75, (2, 4)
"""The billing periods are bounded to this share of the tolerance, between so many times closer in each march."""

_ROOM_SHARE = 0.1
"""Of the master's tolerance: for each of the margins by which peaks are raised above the master's."""

_FORGETFUL, _VAST = 1e-3, 1e4
"""A store is not carried if it keeps less than the first share through a step, or holds more typical flows than the
second: its levels would lose their digits."""


class ByStages:
    def __init__(self, timeline: Timeline, bounds: Bounds, *, carry: bool) -> None:
        """Without `carry`, this only prices the steps, and leaves the rest to the windows."""
        self._problem, self._bounds, self._deadline, self._carry = (
            timeline.problem,
            bounds,
            bounds.target.deadline,
            carry,
        )
        self.stages = stages = Stages(timeline.tight, bounds.target.workers)
        self._chains = [chain for chain in timeline.model.chains if self._can_carry(chain)]
        self._incumbents = Incumbents(stages, timeline, bounds)
        self.guess, self.trouble = np.clip(0, self._problem.lower, self._problem.upper), np.zeros(stages.count)
        self.multipliers = Multipliers(np.zeros(len(stages.coupling)), np.full(stages.count, -np.inf), stages.master)
        bounds.size = timeline.model.size

    def run(self) -> None:
        others = self.stages.coupling.copy()
        for chain in self._chains[:1]:
            others[chain.rows] = others[chain.cycles] = False
        with suppress(OutOfTime):
            if self._carry and not others.any():
                self._without_prices()
            if not self._bounds.done:
                self._with_prices()

    def _without_prices(self) -> None:
        """At most one store couples the steps, so each pass is exact but for its accuracy."""
        bounds, accuracy = self._bounds, _FIRST
        while not bounds.done:
            last = accuracy.gap <= _ALIKE * self._needed().gap
            if self._chains:
                self._carry_alone(self._chains[0], accuracy, last)
            else:
                bounds.raise_to(uncoupled_bound(self.stages, accuracy, self._deadline))
                self._incumbents.from_values(self.guess, self.multipliers.rows, accuracy)
            if last:
                return
            accuracy = Accuracy(max(accuracy.gap / _FINER, self._needed().gap))

    def _carry_alone(self, chain: Chain, accuracy: Accuracy, last_pass: bool) -> None:
        """A path becomes a schedule if there is none yet, if it may close the gap, or if no better one will follow."""
        bounds, none, used = self._bounds, self.multipliers.rows, None
        enough = 0.0 if last_pass else self._money(accuracy) / _STEP_SHARE
        for bound, path, last in sweeps(Carried(self.stages, chain, none, accuracy, self._deadline).sweep, enough):
            bounds.raise_to(bound)
            if path is not None and path is not used and not bounds.done:
                closes = path.cost - bound <= HEADWAY * self._tolerance()
                if bounds.incumbent is None or closes or (last and last_pass):
                    self._incumbents.from_path(chain, used := path, self.guess, none, accuracy)
            _log.debug("sweep: %.9g <= %.9g", bounds.dual_bound, bounds.cost)
            if bounds.done:
                return

    def _with_prices(self) -> None:
        bounds, stages = self._bounds, self.stages
        accuracy = Accuracy(max(self._needed().gap, _FINEST_MASTER.gap))
        tolerance = max(_MASTER_SHARE * self._tolerance(), self._money(accuracy) * _MASTER_SHARE / _STEP_SHARE)
        master = Master(stages, accuracy)
        with suppress(OutOfTime):
            master.seed(self._deadline)
            master.converge(tolerance, bounds.cutoff, self._deadline.share(_MASTER_TIME))
        if (priced := master.best) is None:
            return
        bounds.raise_to(priced.dual_bound)
        self.multipliers = Multipliers(priced.multipliers, priced.step_bounds + stages.step_constants, stages.master)
        self.guess, spread = master.x.copy(), master.spread()
        self.trouble = np.minimum(spread.sum(axis=1), 1)
        _log.debug("master: %.9g, %d proposals", priced.dual_bound, len(master.proposals.step))
        if bounds.done or not self._carry:
            return

        chain = max(self._chains, key=lambda c: spread[stages.interface == c.change[:, None]].sum(), default=None)
        switching = round_states(master, _DIVE_TOLERANCES * tolerance, self._deadline)
        room = room_below_peaks(self._problem, _ROOM_SHARE * tolerance)
        x = with_reachable_peaks(stages, master.x, chain, room, self._deadline) + room
        self._recover(None if master.misses else chain, x, room, accuracy, tolerance)
        if bounds.done or switching:  # what pricing loses then lies in the states, which only the windows can settle
            return
        if (peaks := Peaks(stages, priced.multipliers, chain, self._deadline)).periods:
            gap = math.inf
            while not bounds.done and bounds.cost - bounds.dual_bound < HEADWAY * gap:
                gap = bounds.cost - bounds.dual_bound
                closer = np.clip(_PEAKS_SHARE * self._tolerance(), gap / _PEAKS_FINER[1], gap / _PEAKS_FINER[0])
                bound, x = peaks.optimise(x, float(closer))
                bounds.raise_to(bound)
                self._recover(chain, x, room, accuracy, tolerance)
        elif chain is not None:
            self._carry_priced(chain, accuracy, tolerance)

    def _recover(self, chain: Chain | None, x: Array, room: Array, accuracy: Accuracy, tolerance: float) -> None:
        bounds, multipliers = self._bounds, self.multipliers.rows
        if chain is not None and not bounds.done:
            self._incumbents.with_best_path(chain, x, room, multipliers, accuracy, tolerance)
        if (chain is None or bounds.incumbent is None) and not bounds.done:
            self._incumbents.from_values(x + room, multipliers, accuracy)
        _log.debug("recovered: %.9g <= %.9g", bounds.dual_bound, bounds.cost)

    def _carry_priced(self, chain: Chain, accuracy: Accuracy, tolerance: float) -> None:
        """Until its paths show that it cannot close half of what is open."""
        bounds, carried = self._bounds, Carried(self.stages, chain, self.multipliers.rows, accuracy, self._deadline)
        for bound, path, _ in sweeps(carried.sweep, tolerance):
            bounds.raise_to(bound)
            if bounds.done or path is None or path.cost < (bounds.dual_bound + bounds.cutoff) / 2:
                return

    def _can_carry(self, chain: Chain) -> bool:
        stages, levels = self.stages, np.r_[chain.before, chain.after]
        shown = np.any(stages.interface == chain.change[:, None], axis=1).all()
        bounded = np.abs(self._problem.upper[levels]).max() < _VAST * self._problem.typical_flow
        return bool(shown and stages.master[levels].all() and bounded and np.min(chain.kept) > _FORGETFUL)

    def _tolerance(self) -> float:
        return self._bounds.tolerance(self._problem)

    def _money(self, accuracy: Accuracy) -> float:
        """The steps' gaps together."""
        return accuracy.gap * self._problem.typical_cost * self.stages.count

    def _needed(self) -> Accuracy:
        return Accuracy(_STEP_SHARE * self._tolerance() / self._money(Accuracy(1.0)))
