"""A dynamic programme through the whole horizon. The coupling rows beyond its state space are priced or held.

An iteration is a backward pass, which gives a bound, a forward pass, which gives a plan, and a stopping test.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hubbench import work
from hubbench.hub import Array
from hubbench.search.proof.cost_to_go.billing import BillingPeriod
from hubbench.search.proof.cost_to_go.cycles import Period, Series
from hubbench.search.proof.cost_to_go.functions import CostToGo
from hubbench.search.proof.cost_to_go.spans import Block, Setting, Span
from hubbench.search.proof.cost_to_go.start_prices import QuotaPrices
from hubbench.search.proof.cost_to_go.state import StateSpace
from hubbench.search.proof.prices.lagrangian import bound_beside_steps
from hubbench.search.proof.steps.stages import Accuracy, Stages

_STALLED_SHARE = 0.9
"""Iterations that leave more than this share of the gap have gained nothing."""

_PATIENCE = 10
"""A programme is left once so many iterations have gained nothing."""

_PATIENCE_WITH_PEAKS = 3
"""The same for a programme with peaks, in which each iteration includes many."""

_PEAKS_SHARE = 0.75
"""The peaks are searched to this share of the gap that is asked for."""

_QUOTA_SHARE = 0.1
"""And the prices of starts to this share."""


class Plan(NamedTuple):
    """Values for the state's columns that meet its rows, and the priced cost along them."""

    values: list[tuple[Array, Array]]
    cost: float

    def within(self, x: Array) -> Array:
        x = x.copy()
        for columns, values in self.values:
            x[columns[columns >= 0]] = values[columns >= 0]
        return x


class Progress(NamedTuple):
    """The best bound and plan so far, and whether no more will follow at this accuracy.

    While the prices of starts are still `moving`, the plan breaks a limit on them or is dearer than it need be.
    """

    bound: float
    plan: Plan | None
    last: bool
    moving: bool = False

    def may_reach(self, bound: float) -> bool:
        """Whether further iterations could prove this much. No bound rises above a plan's cost."""
        return self.plan is not None and self.plan.cost >= bound


class _StoppingRule:
    """Ends the iterations once the gap is within the tolerance, or has stalled."""

    def __init__(self, tolerance: float, patience: int) -> None:
        self._tolerance, self._patience = tolerance, patience
        self.gaps: list[float] = []

    @property
    def met(self) -> bool:
        gaps, patience = self.gaps, self._patience
        stalled = len(gaps) > patience and not gaps[-1] < _STALLED_SHARE * gaps[-1 - patience]
        return stalled or gaps[-1] <= self._tolerance


class Programme:
    """Bounds the model at given multipliers.

    With `limits` (side, step, slot) or `allowed` (step, commitment), its bounds hold for that restriction only.
    """

    def __init__(
        self,
        stages: Stages,
        space: StateSpace,
        multipliers: Array,
        accuracy: Accuracy,
        limits: Array | None = None,
        allowed: Array | None = None,
    ) -> None:
        steps, multipliers = np.arange(stages.count), multipliers.copy()
        multipliers[space.rows] = 0
        limits = stages.no_limits() if limits is None else limits
        allowed = (
            np.ones((stages.count, len(space.commitments.automaton.on)), dtype=bool) if allowed is None else allowed
        )
        prices = np.r_[stages.priced_costs(multipliers), 0.0]
        on_levels = space.level_prices(multipliers, stages.count), space.end_prices(stages, multipliers)
        self._setting, self._accuracy = Setting(stages, space, prices, *on_levels, limits, allowed), accuracy
        self._multipliers, self._quotas = multipliers, QuotaPrices(stages, space)
        self._rest = self._beside_steps()
        self._billing: list[BillingPeriod] = []
        self._whole, self._bound = self._blocks(steps), -np.inf

    def sharpen(self, accuracy: Accuracy) -> None:
        self._accuracy = accuracy
        for span in self._whole.spans():
            span.sharpen(accuracy)

    def bound(self) -> float:
        """That of one backward pass."""
        return self._backward_pass(self._whole)

    def iterations(self, tolerance: float) -> Iterator[Progress]:
        """Iterate until the best plan is within `tolerance` of the bound, or the gap has stalled."""
        bound, best = -np.inf, None
        stopping = _StoppingRule(tolerance, _PATIENCE_WITH_PEAKS if self._billing else _PATIENCE)
        self._quotas.restart()
        while True:
            self._branch_on_peaks(_PEAKS_SHARE * tolerance)
            self._bound = self._backward_pass(self._whole)
            plan = (
                self._plan_of(self._with_peaks_held())
                if self._billing
                else self._forward_pass(self._whole, self._bound)
            )
            bound = max(bound, self._bound)
            if plan is not None and self._reprice_starts(plan, _QUOTA_SHARE * tolerance):
                yield Progress(bound, plan, last=False, moving=True)
                best, stopping.gaps = None, []
                continue
            best = _cheaper(best, plan)
            stopping.gaps.append(np.inf if best is None else best.cost - bound)
            last = stopping.met or not np.isfinite(self._bound)
            yield Progress(bound, best, last)
            if last:
                return

    def to_follow(self, plan: Plan) -> Plan:
        """The plan, or one with a margin above the floors of a store's reserve, which are only a relaxation."""
        if not self._setting.space.relaxed_rows.size:
            return plan
        cautious = self._with_peaks_held().mapped(lambda block: block.cautious() if isinstance(block, Span) else block)
        safe = self._plan_of(cautious)
        return plan if safe is None or safe.cost == np.inf else safe

    def _beside_steps(self) -> float:
        stages, space = self._setting.stages, self._setting.space
        chosen = space.columns(np.arange(stages.count))
        return bound_beside_steps(stages, self._multipliers, chosen) + self._setting.level_prices.constant

    def _reprice_starts(self, plan: Plan, tolerance: float) -> bool:
        """Move the prices of starts, and say whether any moved. With peaks, an iteration takes too long for that."""
        rows, stages = self._quotas.rows, self._setting.stages
        if not rows.size or self._billing:
            return False
        x = plan.within(np.zeros(len(stages.master)))
        if (moved := self._quotas.moved(self._multipliers[rows], x, tolerance)) is None:
            return False
        self._multipliers[rows] = moved
        self._setting.prices[:-1], self._rest = stages.priced_costs(self._multipliers), self._beside_steps()
        return True

    def _with_peaks_held(self) -> Block:
        return self._whole.mapped(lambda block: block.at_best_peak() if isinstance(block, BillingPeriod) else block)

    def _backward_pass(self, whole: Block) -> float:
        least = whole.backward(CostToGo(0.0)).offset
        return least * self._setting.stages.money + self._rest if least < np.inf else least

    def _forward_pass(self, whole: Block, bound: float) -> Plan | None:
        if not np.isfinite(bound):
            return None
        trajectory = whole.forward(0, 0.0)
        for span in whole.spans():
            span.release()
        return Plan(trajectory.plan, trajectory.cost * self._setting.stages.money + self._rest)

    def _plan_of(self, restriction: Block) -> Plan | None:
        return self._forward_pass(restriction, self._backward_pass(restriction))

    def _branch_on_peaks(self, tolerance: float) -> None:
        """Search the billing periods side by side. The last bound's trajectory says how each is entered."""
        if not self._billing:
            return
        if np.isfinite(self._bound):
            self._whole.forward(0, 0.0)
        stages = self._setting.stages
        per_step = tolerance / stages.money / stages.count
        work.in_parallel(
            lambda period: period.search(per_step * period.steps, self._accuracy), self._billing, stages.threads
        )

    def _blocks(self, steps: Array) -> Block:
        """Divide the horizon into periods of whole billing periods, or into billing periods of whole periods."""
        setting, peaks, starts = self._setting, self._setting.space.peaks, self._setting.stages.model.period_starts

        def span(steps: Array) -> Block:
            return Span(setting, steps, self._accuracy)

        def periods(steps: Array, body: Callable[[Array], Block]) -> Block:
            runs = np.split(steps, np.flatnonzero(np.isin(steps, starts))[1:])
            return Series([Period(setting, run, body(run)) for run in runs])

        def billing_periods(steps: Array, body: Callable[[Array], Block]) -> Block:
            assert peaks is not None
            runs = np.split(steps, np.flatnonzero(np.diff(peaks.period[steps])) + 1)
            blocks = [BillingPeriod(setting, peaks.columns[peaks.period[run[0]]], body(run)) for run in runs]
            self._billing += blocks
            return Series(blocks)

        if peaks is None:
            return periods(steps, span)
        if all(start == 0 or peaks.period[start] != peaks.period[start - 1] for start in starts):
            return periods(steps, lambda run: billing_periods(run, span))
        return billing_periods(steps, lambda run: periods(run, span))


def _cheaper(best: Plan | None, plan: Plan | None) -> Plan | None:
    if best is None or plan is None:
        return best or plan
    return plan if plan.cost < best.cost or best.cost == np.inf else best
