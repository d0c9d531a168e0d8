"""A box of sizes on a long horizon.

Each step runs at any size in the box and pays a price for it, as it does for stored energy. The sizes are columns of
the master, so its multipliers give a bound on the whole box, and its solution a design. In a box that is narrow
enough, a dynamic programme then takes a store, the on/off states and a peak as its states.
"""

import logging
import math
from collections.abc import Callable
from typing import Protocol

from hubbench import work
from hubbench.formulation.model import Model
from hubbench.hub import Array
from hubbench.relaxation.tightening import tighten
from hubbench.search.bounds import Bounds
from hubbench.search.proof.boxes.boxes import Box, Explored, Operate
from hubbench.search.proof.boxes.investments import paying_on_the_lines, with_straight_investments
from hubbench.search.proof.boxes.splitting import Ranges, can_split, implied, losses_by_size, split
from hubbench.search.proof.cost_to_go.programme import Programme
from hubbench.search.proof.cost_to_go.state import StateSpace, stores_as_states
from hubbench.search.proof.prices.column_generation import LagrangianDual
from hubbench.search.proof.prices.feasibility import is_infeasible
from hubbench.search.proof.steps.stages import Stages
from hubbench.search.target import Goal

_log = logging.getLogger(__name__)

_COARSEST_GAP = 1e-3
"""For each step, however wide the gap is. Coarser steps would hardly be quicker."""

_FINEST_GAP = 1e-5
"""For each step. The interior point gives no finer multipliers."""

_PRICES_SHARE = 1 / 10
"""The multipliers are sought to this share of the tolerance, or of what keeps the box open."""

_FIRST_DESIGN = 1e-2
"""The first design is taken once the multipliers are within this share of the best ones. The optimum is flat."""

_FIRST_WORK_PER_STEP = 1.5e-3
"""It waits no longer than this."""

_TRACE = 0.02
"""An interior point builds a little of everything. A size below this share of its range may be such a trace."""

_WORTH_CARRYING = 0.25
"""The programme is run on a box whose ranges explain less than this share of what keeps it open."""

_NARROW = 5e-5
"""Splitting will not close a box whose ranges explain less than this share of the cost."""

_FLOOR = 3
"""Nor will it if no more than so many times the steps' finest gaps are open."""

_WIDTH_LOSS = 1e-2
"""A programme gains less in a wider box. That counts as this share of the investment that a range spans."""


class Trials(Protocol):
    """Runs the designs that the boxes suggest. No bound depends on that."""

    @property
    def has_failed(self) -> bool:
        """Whether designs have been run, and none had a schedule."""

    @property
    def floor(self) -> float:
        """No schedule of the incumbent's design costs less."""

    @property
    def patience(self) -> float:
        """The work after which a run should end, if it has a schedule."""

    def consider(self, box: Model, x: Array, promise: float) -> None: ...

    def adopt(self, found: Bounds) -> None: ...


class LongBoxes:
    def __init__(self, bounds: Bounds, operate: Operate, trials: Trials) -> None:
        self._model, self._bounds, self._operate, self._trials = bounds.model, bounds, operate, trials
        self._finest = _FINEST_GAP * bounds.model.problem.typical_cost * bounds.model.problem.steps

    def explore(self, box: Box, report: Callable[[float], None]) -> Explored:
        bounds, model = self._bounds, self._model.within(box.sizes)
        if (tight := tighten(with_straight_investments(model))) is None:
            return Explored(math.inf)
        stages, bounds.size = Stages(tight, bounds.target.workers), model.size
        doubtful = stages.totals.size or self._trials.has_failed
        if bounds.incumbent is None and doubtful and is_infeasible(tight, stages.threads):
            return Explored(math.inf)
        accuracy = stages.accuracy_for(self._precision(box.dual_bound), coarsest=_COARSEST_GAP)
        dual = LagrangianDual(stages, accuracy)
        self._ascend(dual, model, report)
        dual_bound, sizes = max(box.dual_bound, dual.best.bound), implied(box.sizes, tight)
        if dual_bound >= bounds.cutoff or bounds.done:
            return Explored(dual_bound, [sizes])
        if dual.master is None or not can_split(model, sizes):
            return self._as_one_design(model, sizes, dual_bound)
        x = _without_traces(model, dual)
        losses = losses_by_size(model, stages, dual.best, dual.accuracy, x)
        _log.debug("box: %.9g at %s, losing %s", dual.best.bound, model.sizes_in(x), losses)
        self._trials.consider(model, x, dual_bound + sum(losses.values()))
        within_reach = min(bounds.cutoff, 2 * self._trials.floor - dual_bound)  # the incumbent may be poorly run
        if not bounds.done and sum(losses.values()) < _WORTH_CARRYING * (within_reach - dual_bound):
            dual_bound = max(dual_bound, self._by_programme(dual, report))
            losses = {name: loss + _WIDTH_LOSS * _spanned(model, name, x) for name, loss in losses.items()}
            if bounds.incumbent is not None and self._is_resolved(dual_bound, sum(losses.values())):
                return Explored(dual_bound, [sizes], parked=True)
        return Explored(dual_bound, split(model, sizes, losses, x))

    def _is_resolved(self, dual_bound: float, loss: float) -> bool:
        left = self._bounds.cutoff - dual_bound
        return left < _FLOOR * self._finest or loss < min(_NARROW * abs(dual_bound), _WORTH_CARRYING * left)

    def _as_one_design(self, model: Model, sizes: Ranges, dual_bound: float) -> Explored:
        """Search a box that cannot be split. If it is still open after that, it has its turn again, with more work."""
        found = self._bounds.of_part(model, self._bounds.target.content_with(Goal.GOOD_SCHEDULE, self._trials.patience))
        try:
            self._operate(found)
        finally:
            self._trials.adopt(found)
        parts = () if found.closed or found.stalled else [sizes]
        return Explored(max(dual_bound, found.proven), parts, rests_on=found.rests_on)

    def _precision(self, dual_bound: float) -> float:
        bounds = self._bounds
        open_gap = bounds.cutoff - dual_bound
        wanted = max(bounds.tolerance, open_gap if math.isfinite(open_gap) else 0)
        return max(_PRICES_SHARE * wanted, self._finest)

    def _ascend(self, dual: LagrangianDual, model: Model, report: Callable[[float], None]) -> None:
        bounds, tried = self._bounds, False
        soon = work.done() + _FIRST_WORK_PER_STEP * self._model.problem.steps
        report(dual.best.bound)
        for best in dual.ascend() if dual.best.bound < bounds.cutoff else ():
            report(best.bound)
            _log.debug("prices: %.9g, %.3g open", best.bound, dual.gap)
            if (
                bounds.incumbent is None
                and not tried
                and (dual.gap <= _FIRST_DESIGN * abs(best.bound) or work.done() >= soon)
            ):
                self._trials.consider(model, _without_traces(model, dual), best.bound + dual.gap)
                tried = True
            if bounds.done or best.bound >= bounds.cutoff or dual.gap <= self._precision(best.bound):
                return

    def _by_programme(self, dual: LagrangianDual, report: Callable[[float], None]) -> float:
        """Bound a box by the dynamic programme, until its plans show that it cannot gain much more."""
        bounds, stages, bound = self._bounds, dual.stages, -math.inf
        chain = dual.most_mixed_first(stores_as_states(stages))[0]
        programme = Programme(stages, StateSpace.around(stages, chain), dual.best.multipliers, dual.accuracy)
        for progress in programme.iterations(self._precision(dual.best.bound)):
            report(bound := progress.bound)
            _log.debug("priced programme: %.9g <= %.9g", bound, bounds.cost)
            if bounds.done or bound >= bounds.cutoff or not progress.may_reach((dual.best.bound + bounds.cutoff) / 2):
                break
        return bound


def _without_traces(model: Model, dual: LagrangianDual) -> Array:
    """The master's solution, without the components that are small and cost less than the master has left open."""
    assert model.design is not None
    x = paying_on_the_lines(model, dual.solution())
    for columns in model.design.columns.values():
        without = x.copy()
        columns.hold(0.0, without)
        small = columns.span.optional and x[columns.size][0] < _TRACE * columns.span.most
        if small and model.problem.cost @ (x - without) < dual.gap:
            x = without
    return x


def _spanned(model: Model, name: str, x: Array) -> float:
    """The investment between the two ends of a size's range."""
    assert model.design is not None
    columns, ends = model.design.columns[name], (x.copy(), x.copy())
    columns.hold(columns.span.least, ends[0])
    columns.hold(columns.span.most, ends[1])
    return abs(float(model.problem.cost @ (ends[1] - ends[0]))) * (not columns.span.absent)
