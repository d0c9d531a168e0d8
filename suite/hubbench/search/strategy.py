"""Which search a model gets. That depends on its structure alone."""

import math
from dataclasses import replace

import numpy as np

from hubbench.formulation.model import Model
from hubbench.formulation.tightening import tighten, untightened
from hubbench.hub import Array, Hub
from hubbench.search.bounds import Bounds
from hubbench.search.monolithic import grow_tree, resume, search
from hubbench.search.target import Target
from hubbench.search.windows.cuts import Cuts, window_length
from hubbench.search.windows.lagrangian import Multipliers
from hubbench.search.windows.loop import Windows
from hubbench.search.windows.timeline import Timeline
from hubbench.tolerances import FEASIBLE

LONG_HORIZON = 120
"""From this many steps, taking a horizon step by step gains more than loading the compiled code costs."""

_SMALL_DESIGN_NODES = 400
"""A design problem that branching on loads and states closes within this many nodes needs no compiled code."""

_FEWEST_WINDOWS = 4
"""With fewer, their cuts lose more than they save."""


def solve_model(model: Model, target: Target, hub: Hub, start: Array | None = None) -> Bounds:
    """`hub` says how long the model's periods are, and how long its stores and minimum times remember."""
    nonconvex = bool(model.links or model.problem.discrete)
    if model.design is not None and nonconvex and (not model.scales or (target.reduce and target.branches_itself)):
        return _size(model, target, hub, start)
    return _operate(model, target, hub, start)


def _size(model: Model, target: Target, hub: Hub, start: Array | None) -> Bounds:
    """Whole if that is quick, then by boxes of sizes, and in the end whole within the box that is left."""
    bounds = Bounds(target)
    bounds.submit(start, model.problem)
    if model.scales and hub.steps < LONG_HORIZON:
        grow_tree(tighten(model) or untightened(model), bounds, _SMALL_DESIGN_NODES)
    if bounds.done:
        return bounds
    from hubbench.search.design.boxes import Boxes

    boxes = Boxes(model, bounds, lambda fixed, asked: _operate(fixed, asked, hub, None))
    if (sizes := boxes.run()) is not None and not bounds.done:
        rest = model.within(sizes)
        inside = bounds.incumbent is not None and rest.violation(bounds.incumbent) <= FEASIBLE
        found = _operate(rest, replace(target, announce=False), hub, bounds.incumbent if inside else None)
        bounds.submit(found.incumbent, model.problem)
        empty = found.failure is not None and found.failure.status == "infeasible" and found.incumbent is None
        bounds.raise_to(min(math.inf if empty else found.dual_bound, boxes.closed_bound, bounds.cost))
        bounds.failure, bounds.stalled = found.failure, found.stalled or found.closed
    return bounds


def _operate(model: Model, target: Target, hub: Hub, start: Array | None) -> Bounds:
    if not (target.reduce and (model.links or model.problem.discrete)):
        return search(model, target, start)
    if hub.steps >= LONG_HORIZON or hub.period_length < hub.steps:
        return decompose(
            model, target, hub.period_length, window_length(hub), start, by_stages=hub.steps >= LONG_HORIZON
        )
    return search(model, target, start)


def decompose(
    model: Model, target: Target, period: int, length: int, start: Array | None = None, *, by_stages: bool = True
) -> Bounds:
    """By steps, then by windows of about `length` steps, and in the end whole, for as long as the gap is open."""
    if (tight := tighten(model)) is None:
        return search(model, target, start)
    timeline, problem, bounds = Timeline(tight), tight.model.problem, Bounds(target)
    bounds.submit(start, problem)
    guess, trouble = np.clip(0, problem.lower, problem.upper), np.zeros(problem.steps)
    multipliers = Multipliers(
        np.zeros(len(problem.row_lower)), np.full(problem.steps, -np.inf), problem.column_step < 0
    )
    if by_stages:
        from hubbench.search.stages.loop import ByStages

        stages = ByStages(timeline, bounds, carry=target.branches_itself)
        stages.run()
        multipliers, guess, trouble = stages.multipliers, stages.guess, stages.trouble
    if not bounds.done and (period < problem.steps or problem.steps >= _FEWEST_WINDOWS * length):
        level_prices = (problem.cost - problem.matrix.T @ multipliers.rows) * multipliers.master
        Windows(timeline, multipliers, guess, bounds).run(Cuts(problem, level_prices, trouble, length, period))
    if not bounds.done:
        resume(tight, bounds)
    return bounds
