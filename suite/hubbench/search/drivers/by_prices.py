"""Bound a horizon by pricing its coupling rows, and plan schedules from those prices."""

import logging
from functools import cached_property

import numpy as np

from hubbench.formulation.stores import Chain
from hubbench.search.bounds import Bounds
from hubbench.search.drivers.accuracies import needed
from hubbench.search.drivers.hints import Hints
from hubbench.search.heuristics.schedules.fixing import FixAndRelax
from hubbench.search.heuristics.schedules.improving import improve_in_turn, is_worth_another
from hubbench.search.heuristics.schedules.planning import Guide, Planner
from hubbench.search.proof.cost_to_go.programme import Programme, Progress
from hubbench.search.proof.cost_to_go.state import StateSpace, stores_as_states
from hubbench.search.proof.prices.column_generation import LagrangianDual
from hubbench.search.proof.steps.stages import COARSE, Accuracy, Stages

_log = logging.getLogger(__name__)

_FIRST_PRICES = 1e-2
"""The first schedule is planned once the multipliers are within this share of the bound of the best ones."""

_QUICK_PRICES = Accuracy(1e-4)
"""Where the steps must be more exact than this, that schedule gets coarse multipliers of its own."""

_PRICES_SHARE = 1 / 6
"""In the end the multipliers are sought to this share of the tolerance."""

_FINEST_PRICES = Accuracy(1e-5)
"""Beyond this, what pricing loses is far more than what the steps' gaps do."""

_ROUGH_STEPS = Accuracy(3e-4)
_ROUGH_PRICES = 1e-3
"""The steps' accuracy and the multipliers' share of the bound, where each billing period is to get its own anyway."""


class ByPrices:
    """Its public methods are phases. Those after `lagrangian_bound` do nothing unless that has left a master."""

    def __init__(self, stages: Stages, planner: Planner, bounds: Bounds) -> None:
        self._stages, self._planner, self._bounds = stages, planner, bounds
        self._dual: LagrangianDual | None = None
        self.hints = Hints.none(stages.model.problem)
        self.stores: list[Chain | None] = []
        """Those that can be states, by the last master. Pricing loses most on the first."""

    @cached_property
    def _accuracy(self) -> Accuracy:
        return needed(self._stages, self._bounds, _FINEST_PRICES.gap, COARSE.gap)

    def first_schedule(self) -> None:
        """Plan from rough multipliers."""
        dual = self._ascended(COARSE if self._accuracy.gap < _QUICK_PRICES.gap else self._accuracy, _FIRST_PRICES)
        if dual.master is not None and not self._bounds.done:
            self._fixing(COARSE).with_other_stores_held(self._guide)

    def rough_hints(self) -> float | None:
        """Leave hints that can price what billing periods hand on, and return their bound.

        The master is given up, to make room for theirs. None if there is no need for hints, or no bound.
        """
        dual = self._ascended(Accuracy(max(self._accuracy.gap, _ROUGH_STEPS.gap)), _ROUGH_PRICES)
        if dual.master is None or self._bounds.done or not np.isfinite(dual.best.bound):
            return None
        self._dual = None
        return dual.best.bound

    def lagrangian_bound(self) -> None:
        self._ascended(self._accuracy, 0.0)

    def better_schedule(self, *, long: bool) -> None:
        """On a `long` horizon with one store and no total, the priced programme's plans are better and come as soon."""
        stages = self._stages
        if not self.stores or (long and len(self.stores) == 1 and not stages.totals.size):
            return
        self._fixing(self._accuracy).with_other_stores_held(self._guide)
        if len(self.stores) > 1 and len(stages.model.period_starts) == 1:  # periods' windows are exact, and quicker
            self._improve()

    def priced_programme(self, *, long: bool) -> None:
        """Bound by the programme with the rest priced. Beside other stores, windows gain more unless they are many."""
        if not self.stores or (len(self.stores) > 1 and not long):
            return
        cost = self._bounds.cost
        self._iterate(StateSpace.around(self._stages, self.stores[0]))
        if len(self.stores) > 1 and self._bounds.cost < cost:
            while is_worth_another(self._improve(), self._bounds):
                pass

    @property
    def _guide(self) -> Guide:
        return Guide(self.hints.relaxed, self.hints.multipliers.rows)

    def _fixing(self, accuracy: Accuracy) -> FixAndRelax:
        return FixAndRelax(self._stages, self._planner, self.stores, accuracy)

    def _improve(self) -> float:
        stores = [*self.stores[1:], self.stores[0]]
        return improve_in_turn(self._stages, self._planner, self._bounds, self._guide, stores, self._accuracy)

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
            self.stores = dual.most_mixed_first(stores_as_states(stages))
        return dual

    def _iterate(self, space: StateSpace) -> None:
        """Iterate until the plans show that half of what is open cannot be closed. Follow those that may close it."""
        bounds, followed, loss = self._bounds, None, 0.0
        programme = Programme(self._stages, space, self.hints.multipliers.rows, self._accuracy)
        for progress in programme.iterations(self._stages.total_gap(self._accuracy)):
            bounds.raise_to(progress.bound)
            _log.debug("priced programme: %.9g <= %.9g", progress.bound, bounds.cost)
            if bounds.done or (plan := progress.plan) is None:
                return
            closes = plan.cost - bounds.dual_bound <= bounds.tolerance - loss and not progress.moving
            if plan is not followed and (closes or progress.last or self._is_spent(progress)):
                x = programme.to_follow(followed := plan).within(self.hints.relaxed)
                self._fixing(self._accuracy).from_plan(x, space.commitments.fleets, self._guide)
                loss = bounds.cost - plan.cost if plan.cost < np.inf else loss
            if bounds.done or self._is_spent(progress):
                return

    def _is_spent(self, progress: Progress) -> bool:
        return not progress.may_reach((self._bounds.dual_bound + self._bounds.cutoff) / 2)
