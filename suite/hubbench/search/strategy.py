"""Which search a model gets. That depends on its structure alone."""

import math
from contextlib import suppress
from functools import partial

from hubbench.clock import OutOfTime
from hubbench.formulation.buses import with_buses
from hubbench.formulation.model import Model
from hubbench.hub import Array, Hub
from hubbench.relaxation.tightening import Tightened, tighten, untightened
from hubbench.search.bounds import Bounds
from hubbench.search.drivers.by_windows import by_windows
from hubbench.search.drivers.hints import Hints
from hubbench.search.heuristics.schedules.mending import Mender
from hubbench.search.heuristics.schedules.rolling import Lookahead
from hubbench.search.horizons import LONG_HORIZON, MEDIUM_HORIZON
from hubbench.search.monolithic import grow_tree, resume
from hubbench.search.proof.whole.plain import hand_to_solver, may_be_an_lp, relax_root
from hubbench.search.proof.windows.cuts import Cuts, window_length
from hubbench.search.proof.windows.stretches import Slicer
from hubbench.search.target import Target

_SMALL_DESIGN_NODES = 400
"""A design problem that branching on loads and states closes within this many nodes needs no compiled code."""

_FEWEST_WINDOWS = 4
"""With fewer, their cuts lose more than they save."""

_PLAIN_NODES = 20
"""A short plain MILP that the search's own branching closes within this many nodes is done before HiGHS has started."""

_PLAIN_SECONDS_PER_STEP = 4e-3
"""A longer one gets this long with the solver first. That is about what taking it step by step would cost."""

_NEAR_STEP_GAP = 1e-5
"""For the steps of a schedule near a guess. A squared distance then resolves a few per cent of a capacity."""

_WHOLE_SHARE = 1 / 2
"""Of the time that is left, for the whole of a model that is still to be taken apart."""


def prepare(hub: Hub) -> None:
    """Load the compiled code that a long horizon needs. On its first use on a machine, it is compiled."""
    if hub.steps >= LONG_HORIZON:
        from hubbench.search.kernels import load_kernels

        with suppress(OutOfTime):
            load_kernels()


def as_searched(hub: Hub) -> Hub:
    """The hub, with buses on a long horizon. They make each step several times cheaper to solve."""
    return with_buses(hub) if hub.steps >= LONG_HORIZON else hub


def solve_model(model: Model, target: Target, hub: Hub, start: Array | None = None) -> Bounds:
    """Search a model to its target. `hub` says how long its periods are, and how long its stores remember."""
    bounds = Bounds(target)
    bounds.submit(start, model.problem)
    with bounds.kept_on_failure():
        _search(model, bounds, hub)
    return bounds


def _search(model: Model, bounds: Bounds, hub: Hub) -> None:
    target = bounds.target
    nonconvex, own_way = bool(model.links or model.problem.discrete), target.reduce and target.branches_itself
    apart = model.design is None and model.problem.discrete and hub.period_length < hub.steps
    if own_way and _is_plain(model, target) and not apart:
        _as_it_stands(model, bounds)
    if bounds.done:
        return
    if model.design is not None and nonconvex and (own_way or not model.scales):
        _size(model, bounds, hub)
    else:
        _operate(model, bounds, hub)


def schedule_near(model: Model, guess: Array, target: Target, hub: Hub) -> Array | None:
    """A long horizon's cheapest states and flows for about the stores' changes in `guess`. Nothing is proven of it."""
    from hubbench.search.heuristics.schedules.planning import Planner
    from hubbench.search.proof.steps.stages import Accuracy, Stages

    if (tight := tighten(model)) is None:
        return None
    bounds, mender = Bounds(target), Mender(Slicer(tight), Lookahead.around(window_length(hub)))
    with suppress(OutOfTime):
        Planner(Stages(tight, target.workers), mender, bounds).from_guess(guess, Accuracy(_NEAR_STEP_GAP))
    return bounds.incumbent


def _is_plain(model: Model, target: Target) -> bool:
    """Whether a solver can take the model whole: it has no open curve, and more than a first schedule is wanted."""
    return not model.links and target.soft_deadline.at == math.inf


def _as_it_stands(model: Model, bounds: Bounds) -> None:
    """Let a solver take an LP or a short MILP to the end, and a longer MILP for a while."""
    problem, deadline = model.problem, bounds.target.deadline
    if problem.steps < LONG_HORIZON:
        grow_tree(tighten(model) or untightened(model), bounds, _PLAIN_NODES)
    elif problem.discrete and problem.steps > MEDIUM_HORIZON:
        return
    elif problem.discrete:
        deadline = deadline.share(_WHOLE_SHARE).within(_PLAIN_SECONDS_PER_STEP * problem.steps)
    if not bounds.done:
        hand_to_solver(model, bounds, deadline)


def narrows_sizes(hub: Hub, target: Target) -> bool:
    """Whether the search copes with ranges of sizes that stand for unlimited."""
    return hub.steps > MEDIUM_HORIZON and target.reduce and target.branches_itself


def _size(model: Model, bounds: Bounds, hub: Hub) -> None:
    """Search a design: whole if that is quick, and otherwise by boxes of sizes."""
    if model.scales and hub.steps < LONG_HORIZON:
        grow_tree(tighten(model) or untightened(model), bounds, _SMALL_DESIGN_NODES)
    elif may_be_an_lp(model) and hub.steps <= MEDIUM_HORIZON:
        relax_root(tighten(model) or untightened(model), bounds, bounds.target.deadline.share(_WHOLE_SHARE))
    if bounds.done:
        return
    from hubbench.search.drivers.by_boxes import Sizer
    from hubbench.search.proof.boxes.ranges import wide_ranges

    # An exact master LP also suits a medium horizon whose steps only the sizes link.
    long = hub.steps > MEDIUM_HORIZON or (hub.steps >= LONG_HORIZON and model.linked_in_time)
    sizer = Sizer(bounds, partial(_operate, hub=hub), long=long)
    medium = LONG_HORIZON <= hub.steps <= MEDIUM_HORIZON
    if medium and bounds.target.branches_itself and _is_plain(model, bounds.target):
        if bounds.incumbent is None:
            sizer.find_a_design(model)
        hand_to_solver(model, bounds, bounds.target.deadline)
    if bounds.done:
        return
    if narrows_sizes(hub, bounds.target) and wide_ranges(model, hub):
        sizer.run_on_wide_ranges(model, hub)
    else:
        sizer.run(model)


def _operate(model: Model, bounds: Bounds, hub: Hub, *, briefly: bool = False) -> None:
    # Where tightening finds no solution, the LP gets the last word on the model as it stands.
    tight, long = tighten(model) if bounds.target.reduce else None, hub.steps >= LONG_HORIZON
    if tight is not None and (model.links or model.problem.discrete) and (long or hub.period_length < hub.steps):
        decompose(tight, bounds, hub.period_length, window_length(hub), by_stages=long, briefly=briefly)
    else:
        resume(tight or untightened(model), bounds)


def decompose(
    tight: Tightened, bounds: Bounds, period: int, length: int, *, by_stages: bool = True, briefly: bool = False
) -> None:
    """Search by steps, then by windows of about `length` steps, and in the end whole, while the gap is open.

    `briefly` ends after the steps, if they have given a schedule.
    """
    model, target, slicer = tight.model, bounds.target, Slicer(tight)
    problem, mender = model.problem, Mender(slicer, Lookahead.around(length))
    hints = _by_stages(slicer, mender, bounds) if by_stages else Hints.none(problem)
    if briefly and bounds.incumbent is not None:
        return
    if period == problem.steps and target.branches_itself and _is_plain(model, target) and not bounds.done:
        hand_to_solver(model, bounds, target.deadline.share(1 if problem.steps <= MEDIUM_HORIZON else _WHOLE_SHARE))
    if not bounds.done and (period < problem.steps or problem.steps >= _FEWEST_WINDOWS * length):
        level_prices = (problem.cost - problem.matrix.T @ hints.multipliers.rows) * hints.multipliers.master
        cuts = Cuts(problem, level_prices, hints.mixing, length, period)
        by_windows(slicer, cuts, hints, mender, bounds)
    if not bounds.done:
        resume(tight, bounds)


def _by_stages(slicer: Slicer, mender: Mender, bounds: Bounds) -> Hints:
    """Search by steps, after what is quicker than loading the compiled code. The last resort is a rolling plan."""
    model, target, hints = slicer.model, bounds.target, Hints.none(slicer.problem)
    medium = slicer.steps <= MEDIUM_HORIZON
    if medium and target.branches_itself and may_be_an_lp(model):
        relax_root(slicer.tight, bounds, target.deadline.share(_WHOLE_SHARE))
    any_schedule_will_do = medium and target.soft_deadline.passed
    if not (bounds.done or any_schedule_will_do):
        hints = _stage_search(slicer, mender, bounds)
    if bounds.incumbent is None and not bounds.done:
        bounds.submit(mender.from_scratch(hints.relaxed, hints.multipliers.rows, target), model.problem)
    if any_schedule_will_do and not bounds.done:
        hints = _stage_search(slicer, mender, bounds)
    return hints


def _stage_search(slicer: Slicer, mender: Mender, bounds: Bounds) -> Hints:
    from hubbench.search.drivers.by_stages import ByStages

    return ByStages(slicer, mender, bounds, planning=bounds.target.branches_itself).run()
