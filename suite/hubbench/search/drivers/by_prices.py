"""Bound a horizon by pricing its coupling rows, and plan schedules from those prices."""

import logging
from functools import cached_property

import numpy as np

from hubbench.formulation.stores import Chain
from hubbench.search.bounds import Bounds
from hubbench.search.drivers.accuracies import COARSE, needed
from hubbench.search.drivers.hints import Hints
from hubbench.search.heuristics.schedules.planning import Planner
from hubbench.search.proof.cost_to_go.programme import Plan, Programme
from hubbench.search.proof.cost_to_go.state import StateSpace, stores_as_states
from hubbench.search.proof.prices.column_generation import LagrangianDual
from hubbench.search.proof.steps.stages import Accuracy, Stages

_log = logging.getLogger(__name__)

_FIRST_PRICES = 1e-2
"""The first schedule is planned once the multipliers are within this share of the bound of the best ones."""

_QUICK_PRICES = Accuracy(1e-4)
"""Where the steps must be more exact than this, that schedule gets coarse multipliers of its own."""

_PRICES_SHARE = 1 / 6
"""In the end the multipliers are sought to this share of the tolerance."""

_FINEST_PRICES = Accuracy(1e-5)
"""Beyond this, what pricing loses is far more than what the steps' gaps do."""

_FRUITLESS_SHARE = 0.9
"""If planning a store again leaves more than this share of the gap, the next store is not tried."""


class ByPrices:
    """Its public methods are phases. Those after `lagrangian_bound` do nothing unless that has left a master."""

    def __init__(self, stages: Stages, planner: Planner, bounds: Bounds) -> None:
        self._stages, self._planner, self._bounds = stages, planner, bounds
        self._dual: LagrangianDual | None = None
        self.hints = Hints.none(stages.model.problem)

    @cached_property
    def _accuracy(self) -> Accuracy:
        return Accuracy(float(np.clip(needed(self._stages, self._bounds).gap, _FINEST_PRICES.gap, COARSE.gap)))

    def first_schedule(self) -> None:
        """Plan from rough multipliers."""
        dual = self._ascended(COARSE if self._accuracy.gap < _QUICK_PRICES.gap else self._accuracy, _FIRST_PRICES)
        if dual.master is not None and not self._bounds.done:
            self._planner.from_prices(dual, self._stores(dual)[0], COARSE)

    def lagrangian_bound(self) -> None:
        self._ascended(self._accuracy, 0.0)

    def better_schedule(self) -> None:
        if (dual := self._dual) is None or dual.master is None:
            return
        first, *others = self._stores(dual)
        self._planner.from_prices(dual, first, self._accuracy)
        if others and len(self._stages.model.period_starts) == 1:  # independent periods' windows are exact, and quicker
            self._replan_in_turn(dual, [*others, first])

    def priced_programme(self, *, with_any_stores: bool) -> None:
        """Bound by the programme with the rest priced. Beside other stores, windows gain more unless they are many."""
        if (dual := self._dual) is None or dual.master is None:
            return
        first, *others = self._stores(dual)
        space = StateSpace.around(self._stages, first)
        if with_any_stores or space.peaks is not None or not others:
            plan = self._iterated(space)
            if plan is not None and others and not self._bounds.done:
                self._planner.from_priced_plan(dual, plan, others, self._accuracy)

    def _stores(self, dual: LagrangianDual) -> list[Chain | None]:
        return dual.most_mixed_first(stores_as_states(self._stages))

    def _ascended(self, accuracy: Accuracy, share: float) -> LagrangianDual:
        """Improve the multipliers, until others could add only this share of the bound or theirs of the tolerance."""
        bounds, stages, dual = self._bounds, self._stages, self._dual
        if dual is None or dual.accuracy != accuracy:
            self._dual = dual = LagrangianDual(stages, accuracy)
            bounds.raise_to(dual.best.bound)
        for best in () if bounds.done else dual.ascend():
            bounds.raise_to(best.bound)
            _log.debug("prices: %.9g, %.3g open", best.bound, dual.gap)
            tolerance = max(_PRICES_SHARE * bounds.tolerance, stages.total_gap(_FINEST_PRICES))
            if bounds.done or dual.gap <= max(share * abs(best.bound), tolerance):
                break
        if dual.master is not None and not bounds.done:
            self.hints = Hints.of(dual)
        return dual

    def _replan_in_turn(self, dual: LagrangianDual, stores: list[Chain | None]) -> None:
        """Improve the incumbent by one store after another, until one gains little."""
        bounds = self._bounds
        for store in stores:
            if bounds.incumbent is None or bounds.done:
                return
            gap = bounds.cost - bounds.dual_bound
            self._planner.from_incumbent(dual, store, self._accuracy)
            if bounds.cost - bounds.dual_bound > _FRUITLESS_SHARE * gap:
                return

    def _iterated(self, space: StateSpace) -> Plan | None:
        """Iterate until the programme's plans show that it cannot close half of what is open."""
        bounds = self._bounds
        programme = Programme(self._stages, space, self.hints.multipliers.rows, self._accuracy)
        for progress in programme.iterations(self._stages.total_gap(self._accuracy)):
            bounds.raise_to(progress.bound)
            _log.debug("priced programme: %.9g <= %.9g", progress.bound, bounds.cost)
            if bounds.done or not progress.may_reach((bounds.dual_bound + bounds.cutoff) / 2):
                break
        return progress.plan
