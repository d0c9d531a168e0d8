"""A box of sizes on a long horizon.

Each step runs at any size in the box and pays a price for it, as it does for stored energy. The sizes are columns of
the master, so its multipliers give a bound on the whole box, and its solution a design. In a box that is narrow
enough, a dynamic programme then carries a store, the on/off states and a peak exactly.
"""

import logging
import math
import time
from collections.abc import Callable

import numpy as np

from hubbench.clock import Deadline
from hubbench.formulation.model import Model
from hubbench.formulation.sizes import SizeColumns
from hubbench.formulation.tightening import tighten
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.design.boxes import Box, Explored
from hubbench.search.design.investments import paying_on_the_lines, with_straight_investments
from hubbench.search.design.operating import Design, Operator, design_in, rounded_up
from hubbench.search.design.splitting import Sizes, can_split, enclosure_loss, implied, split
from hubbench.search.stages.carried import Carried, chains_to_carry, commitments_to_carry, peaks_to_carry
from hubbench.search.stages.feasibility import is_infeasible
from hubbench.search.stages.prices import LagrangianDual
from hubbench.search.stages.programme import Programme
from hubbench.search.stages.stages import Accuracy, Stages

_log = logging.getLogger(__name__)

_COARSEST_GAP = 1e-3
"""For each step."""

_FINEST_GAP = 1e-5
"""For each step. The interior point gives no finer multipliers."""

_PRICES_SHARE = 1 / 10
"""The multipliers are sought to this share of the tolerance, or of what keeps the box open."""

_FIRST_DESIGN = 1e-2
"""The first design is taken once the multipliers are within this share of the best ones. The optimum is flat."""

_FIRST_RUN_GAP = 2e-3
"""It is run to no finer a gap, since it will hardly be the last."""

_SECONDS_PER_STEP = 1e-3
"""The first design waits no longer than this, and is run for as long."""

_MARGINS = (1e-4, 1e-2, 0.1, 0.5)
"""A design that has no schedule is made larger by these shares in turn. The master meets a peak only nearly."""

_TRACE = 0.02
"""An interior point builds a little of everything. A size below this share of its range may be such a trace."""

_RUNS_SHARE = 0.4
"""Of the time so far, for running designs."""

_WORTH_RUNNING = 0.1
"""A design is run if it promises to close this share of the gap."""

_WORTH_CARRYING = 0.25
"""The programme is run on a box whose ranges explain less than this share of what keeps it open."""

_RESOLVED = 0.05
"""Where they explain less than this share even of what the programme leaves, splitting will not close the box."""

_FLOOR = 3
"""Nor will it if no more than so many times the steps' finest gaps are open."""

_MOST_LOSS = 10.0
"""In typical costs, for a step that has no solution at the master's size."""

_WIDTH_LOSS = 1e-2
"""A programme gains less in a wider box. That counts as this share of the investment that a range spans."""


class LongBoxes:
    def __init__(self, model: Model, bounds: Bounds, operator: Operator) -> None:
        self._model, self._bounds, self._operator = model, bounds, operator
        self._deadline, self._began = bounds.target.deadline, time.perf_counter()
        self._finest = _FINEST_GAP * model.problem.typical_cost * model.problem.steps

    def explore(self, box: Box, report: Callable[[float], None]) -> Explored:
        bounds, model = self._bounds, self._model.within(box.sizes)
        if (tight := tighten(with_straight_investments(model))) is None:
            return Explored(math.inf)
        stages, bounds.size = Stages(tight, bounds.target.workers), model.size
        doubtful = stages.totals.size or self._operator.has_failed
        if bounds.incumbent is None and doubtful and is_infeasible(tight, stages.threads, self._deadline):
            return Explored(math.inf)
        accuracy = Accuracy(min(self._precision(box.dual_bound) / stages.total_gap(Accuracy(1.0)), _COARSEST_GAP))
        dual = LagrangianDual(stages, accuracy, self._deadline)
        self._ascend(dual, model, report)
        dual_bound, sizes = max(box.dual_bound, dual.best.bound), implied(box.sizes, tight)
        if dual_bound >= bounds.cutoff or bounds.done:
            return Explored(dual_bound, [sizes])
        if dual.master is None or not can_split(model, sizes):
            return self._as_one_design(model, sizes, dual_bound)
        x = _without_traces(model, dual)
        losses = _losses(model, dual, x)
        _log.debug("box: %.9g at %s, losing %s", dual.best.bound, design_in(model, x), losses)
        self._improve_incumbent(_designs(model, x), dual_bound + sum(losses.values()))
        if not bounds.done and sum(losses.values()) < _WORTH_CARRYING * (bounds.cutoff - dual_bound):
            dual_bound = max(dual_bound, self._by_programme(dual, report))
            losses = {name: loss + _WIDTH_LOSS * _spanned(model, name, x) for name, loss in losses.items()}
            left = bounds.cutoff - dual_bound
            if bounds.incumbent is not None and (
                sum(losses.values()) < _RESOLVED * left or left < _FLOOR * self._finest
            ):
                return Explored(dual_bound, [sizes], parked=True)
        return Explored(dual_bound, split(model, sizes, losses, x))

    def _as_one_design(self, model: Model, sizes: Sizes, dual_bound: float) -> Explored:
        """A box that is still open after this has its turn again, with more time."""
        found = self._operator.bound(model, Deadline.after(self._run_seconds()))
        if found.failure is not None and found.failure.status == "infeasible" and found.incumbent is None:
            return Explored(math.inf)
        return Explored(max(dual_bound, found.dual_bound), () if found.closed or found.stalled else [sizes])

    def _precision(self, dual_bound: float) -> float:
        bounds = self._bounds
        open_gap = bounds.cutoff - dual_bound
        wanted = max(bounds.tolerance(self._model.problem), open_gap if math.isfinite(open_gap) else 0)
        return max(_PRICES_SHARE * wanted, self._finest)

    def _ascend(self, dual: LagrangianDual, model: Model, report: Callable[[float], None]) -> None:
        bounds, tried = self._bounds, False
        soon = Deadline.after(_SECONDS_PER_STEP * self._model.problem.steps)
        report(dual.best.bound)
        for best in dual.ascend() if dual.best.bound < bounds.cutoff else ():
            report(best.bound)
            _log.debug("prices: %.9g, %.3g open", best.bound, dual.gap)
            if bounds.incumbent is None and not tried and (dual.gap <= _FIRST_DESIGN * abs(best.bound) or soon.passed):
                self._try(_designs(model, _without_traces(model, dual)), _FIRST_RUN_GAP)
                tried = True
            if bounds.done or best.bound >= bounds.cutoff or dual.gap <= self._precision(best.bound):
                return

    def _improve_incumbent(self, designs: list[Design], promise: float) -> None:
        """By a new design, or by running the best one for longer. No box can prove more than that one's own bound.

        `promise` is about what the new design would cost if its operation could be relaxed.
        """
        bounds, operator = self._bounds, self._operator
        if bounds.incumbent is None:
            self._try(designs, _FIRST_RUN_GAP)
        elif bounds.done or operator.seconds > _RUNS_SHARE * self._elapsed():
            return
        elif promise < operator.floor - _WORTH_RUNNING * (bounds.cost - bounds.dual_bound) and operator.is_new(
            designs[0]
        ):
            self._try(designs, self._open_share() / 8)
        elif bounds.cost - operator.floor > max(operator.floor - bounds.dual_bound, (bounds.cost - bounds.cutoff) / 2):
            gap = max(bounds.target.gap / 2, self._open_share() / 8)
            operator.run(design_in(self._model, bounds.incumbent), gap, Deadline.after(self._run_seconds()))

    def _try(self, designs: list[Design], gap: float) -> None:
        """The first of these that has a schedule."""
        seconds = self._run_seconds()
        for design in designs:
            if self._operator.run(design, max(gap, self._bounds.target.gap / 2), Deadline.after(seconds), briefly=True):
                return

    def _by_programme(self, dual: LagrangianDual, report: Callable[[float], None]) -> float:
        """Until its plans show that it cannot gain much more."""
        bounds, stages, bound = self._bounds, dual.stages, -math.inf
        chain = dual.most_mixed_first(chains_to_carry(stages))[0]
        carried = Carried(chain, commitments_to_carry(stages), peaks_to_carry(stages))
        programme = Programme(stages, carried, dual.best.multipliers, dual.accuracy, self._deadline)
        for bound, plan, _ in programme.sweeps(self._precision(dual.best.bound)):
            report(bound)
            _log.debug("priced sweep: %.9g <= %.9g (%.9g)", bound, bounds.cost, plan.cost if plan else np.inf)
            if (
                bounds.done
                or bound >= bounds.cutoff
                or plan is None
                or plan.cost < (dual.best.bound + bounds.cutoff) / 2
            ):
                break
        return bound

    def _open_share(self) -> float:
        return self._bounds.target.gap_between(self._bounds.cost, self._bounds.dual_bound)

    def _run_seconds(self) -> float:
        return max(_SECONDS_PER_STEP * self._model.problem.steps, _RUNS_SHARE * self._elapsed())

    def _elapsed(self) -> float:
        return time.perf_counter() - self._began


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


def _designs(model: Model, x: Array) -> list[Design]:
    """The sizes of x as they can be built, and then ever larger ones."""
    assert model.design is not None
    columns = model.design.columns
    return [
        {
            name: rounded_up(
                columns[name], size * (1 if columns[name].catalogue.size and margin == _MARGINS[0] else 1 + margin)
            )
            for name, size in design_in(model, x).items()
        }
        for margin in _MARGINS
    ]


def _losses(model: Model, dual: LagrangianDual, x: Array) -> dict[str, float]:
    """About how much higher the bound would be with each size held as in x."""
    assert model.design is not None
    return {name: enclosure_loss(model, c, x) + _mixing_loss(dual, c, x) for name, c in model.design.columns.items()}


def _mixing_loss(dual: LagrangianDual, columns: SizeColumns, x: Array) -> float:
    """What the steps gain, at the best multipliers, by running at other sizes than the one in x."""
    stages = dual.stages
    if not (slots := np.isin(stages.interface, columns.running)).any():
        return 0.0
    sizes = {0.0, rounded_up(columns, float(x[columns.size][0]))}
    held = np.min([dual.step_bounds_within(np.where(slots, size, stages.no_limits())) for size in sizes], axis=0)
    return float((held - dual.best.solved.bound).clip(0, _MOST_LOSS * stages.model.problem.typical_cost).sum())


def _spanned(model: Model, name: str, x: Array) -> float:
    """The investment between the two ends of a size's range."""
    assert model.design is not None
    columns, ends = model.design.columns[name], (x.copy(), x.copy())
    columns.hold(columns.span.least, ends[0])
    columns.hold(columns.span.most, ends[1])
    return abs(float(model.problem.cost @ (ends[1] - ends[0]))) * (not columns.span.absent)
