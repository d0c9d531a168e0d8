"""Incumbents from greedy steps, the prices' master solution, a programme's plan, and the incumbent itself."""

import logging
import math
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from hubbench import work
from hubbench.formulation.stores import Chain
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.schedules.dispatching import Dispatcher
from hubbench.search.heuristics.schedules.greedy import Greedy
from hubbench.search.heuristics.schedules.holding import held_limits
from hubbench.search.heuristics.schedules.levels import with_levels_from_changes, with_reachable_levels
from hubbench.search.heuristics.schedules.repair import Repairer
from hubbench.search.heuristics.schedules.rounding import likely_commitments, with_whole_states
from hubbench.search.proof.cost_to_go.commitments import NO_COMMITMENTS, ON, START
from hubbench.search.proof.cost_to_go.programme import Plan, Programme
from hubbench.search.proof.cost_to_go.state import StateSpace, commitments_as_states, stores_as_states
from hubbench.search.proof.prices.column_generation import LagrangianDual
from hubbench.search.proof.steps.stages import Accuracy, Stages

_log = logging.getLogger(__name__)

_PLAN_GAPS = 8
"""A plan is good enough within so many times the steps' gaps."""

_PLAN_SHARE = 1 / 4
"""Or within this share of the tolerance."""

_PLAN_ITERATIONS = 6
"""Or after so many iterations, and the first plan after one. Later ones mostly raise a bound of no use."""

_LEAST_REPAIR_WORK = 10.0
"""Repairing a plan gets as much work as has been done so far, and at least this. The first may take any."""

_GREEDY_WORK_PER_STEP = 5e-4
"""A greedy plan that takes more to repair needs the stores planned, which the multipliers do sooner."""


class _Prices(NamedTuple):
    """No plan needs to be more exact than the `gap` of the multipliers that it rests on."""

    multipliers: Array
    gap: float

    @classmethod
    def of(cls, dual: LagrangianDual) -> "_Prices":
        return cls(dual.best.multipliers, dual.gap)


class Planner:
    def __init__(self, stages: Stages, repairer: Repairer, bounds: Bounds) -> None:
        self._stages, self._repairer, self._bounds = stages, repairer, bounds
        self._problem, self._chains = stages.model.problem, stores_as_states(stages)
        self._greedy: Array | None = None

    @property
    def lacks_a_plan(self) -> bool:
        """Whether there is no schedule yet, or only a greedy one."""
        return self._bounds.incumbent is self._greedy

    def follow(
        self, x: Array, first: Chain | None, multipliers: Array, accuracy: Accuracy, most_work: float | None = None
    ) -> None:
        """Dispatch the steps with the master columns and states as in x, and repair what then fails."""
        stages, bounds = self._stages, self._bounds
        chains = sorted(self._chains, key=lambda chain: chain is not first)
        if any(fleet.rule_rows.size for fleet in stages.model.fleets):
            x = with_whole_states(stages, x)
        x = Dispatcher(stages, chains, accuracy).dispatch(x, multipliers)
        first_plan, tolerance = self.lacks_a_plan, bounds.tolerance / stages.count
        with work.allowance(most_work or (math.inf if first_plan else max(bounds.work_so_far, _LEAST_REPAIR_WORK))):
            bounds.submit(self._repairer.repair(x, multipliers, tolerance, bounds.target, any_will_do=first_plan))
        _log.debug("followed: %.9g <= %.9g", bounds.dual_bound, bounds.cost)

    def from_prices(self, dual: LagrangianDual, chain: Chain | None, accuracy: Accuracy) -> None:
        """Choose the states and one store's levels, with the other stores as the master has them.

        A ramp of a unit whose states are open is only priced. With the states chosen, a second master meets it.
        """
        stages, x = self._stages, self._with_reachable_levels(dual.solution())
        space = StateSpace.around(stages, chain)
        x, allowed = with_whole_states(stages, x), likely_commitments(stages, space.commitments, dual, x)
        x = self._planned(x, space, _Prices.of(dual), accuracy, allowed)
        if self._leaves_ramps_out(space):
            states = np.where(self._problem.integer[stages.interface], x[stages.interface], stages.no_limits())
            again = LagrangianDual(stages, accuracy, states)
            for _ in again.ascend():
                if again.gap <= max(dual.gap, _PLAN_GAPS * stages.total_gap(accuracy)):
                    x, dual = np.where(self._problem.flow, self._with_reachable_levels(again.solution()), x), again
                    x = self._planned(x, replace(space, commitments=NO_COMMITMENTS), _Prices.of(dual), accuracy)
                    break
        self.follow(x, chain, dual.best.multipliers, accuracy)

    def from_incumbent(self, dual: LagrangianDual, chain: Chain | None, accuracy: Accuracy) -> None:
        """Choose one store's levels again, and the states, with all else held."""
        stages, x, y = self._stages, self._bounds.incumbent, dual.best.multipliers
        assert x is not None
        space = StateSpace(chain, commitments_as_states(stages), None)
        if self._leaves_ramps_out(space):
            space = replace(space, commitments=NO_COMMITMENTS)
        allowed = likely_commitments(stages, space.commitments, dual, x)
        self.follow(self._planned(x, space, _Prices.of(dual), accuracy, allowed), chain, y, accuracy)

    def from_priced_plan(
        self, dual: LagrangianDual, plan: Plan, others: list[Chain | None], accuracy: Accuracy
    ) -> None:
        """Keep the levels of a plan in which the `others` were only priced, and choose theirs one after another."""
        stages, x = self._stages, plan.within(self._with_reachable_levels(dual.solution()))
        for chain in others:
            space = StateSpace(chain, commitments_as_states(stages), None)
            if self._leaves_ramps_out(space):
                return
            x = self._planned(
                x, space, _Prices.of(dual), accuracy, likely_commitments(stages, space.commitments, dual, x)
            )
        self.follow(x, others[-1], dual.best.multipliers, accuracy)

    def from_guess(self, x: Array, accuracy: Accuracy) -> None:
        """Choose the states, with the stores' changes as near to a guess as they can be."""
        stages, unpriced = self._stages, _Prices(np.zeros(len(self._stages.coupling)), 0.0)
        for chain in self._chains:
            x = with_levels_from_changes(stages.model, chain, x)
        x, space = (
            with_whole_states(stages, self._with_reachable_levels(x)),
            StateSpace(None, commitments_as_states(stages), None),
        )
        self.follow(self._planned(x, space, unpriced, accuracy), None, unpriced.multipliers, accuracy)

    def from_greedy_steps(self, accuracy: Accuracy, work_per_step: float = _GREEDY_WORK_PER_STEP) -> None:
        """Plan with the stores as idle as the steps allow, and give up if repairing that takes more than this."""
        stages, problem = self._stages, self._problem
        x = np.clip(0, problem.lower, problem.upper)
        for chain in self._chains:
            x = with_levels_from_changes(stages.model, chain, x)
        x = self._with_reachable_levels(Greedy(stages, accuracy).plan(self._with_reachable_levels(x)))
        self.follow(x, None, np.zeros(len(stages.coupling)), accuracy, work_per_step * stages.count)
        self._greedy = self._bounds.incumbent

    def _with_reachable_levels(self, x: Array) -> Array:
        """x with levels that follow from changes within their bounds."""
        tight = self._stages.tight
        for chain in self._chains:
            x = with_reachable_levels(tight.model, chain, x, tight.lower[chain.change], tight.upper[chain.change])
        return x

    def _leaves_ramps_out(self, space: StateSpace) -> bool:
        reads = np.zeros(len(self._problem.cost))
        reads[space.commitments.columns(np.arange(self._stages.count))[START]] = 1
        rows = abs(self._problem.matrix) @ reads > 0
        for fleet in self._stages.model.fleets:
            rows[np.r_[fleet.counting_rows, fleet.timing_rows, fleet.rule_rows]] = False
        return bool(rows.any())

    def _planned(
        self, x: Array, space: StateSpace, prices: _Prices, accuracy: Accuracy, allowed: Array | None = None
    ) -> Array:
        """x with the state's columns from a programme. If that has no plan, it is allowed more, and then all."""
        stages, steps = self._stages, np.arange(self._stages.count)
        free = np.r_[space.columns(steps), space.commitments.columns(steps)[ON].ravel()]
        limits = held_limits(stages, x, free)
        states = np.where(self._problem.integer[stages.interface], limits, stages.no_limits())
        enough = max(_PLAN_GAPS * stages.total_gap(accuracy), prices.gap)
        for within, among in ((limits, allowed), (limits, None), (states, None))[allowed is None :]:
            programme = Programme(stages, space, prices.multipliers, accuracy, within, among)
            if (plan := self._last_plan(programme, enough)) is not None:
                return with_whole_states(stages, plan.within(x))
        return x

    def _last_plan(self, programme: Programme, enough: float) -> Plan | None:
        enough = max(enough, _PLAN_SHARE * self._bounds.tolerance)
        iterations = programme.iterations(enough)
        *_, last = (
            [next(iterations)]
            if self.lacks_a_plan
            else islice((p for p in iterations if not p.moving), _PLAN_ITERATIONS)
        )
        return last.plan and programme.to_follow(last.plan)
