"""`nlp`: the true curves, in a global solver or from a good start in a local one."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from hubbench import work
from hubbench.backends import ipopt
from hubbench.backends.inventory import backend_named
from hubbench.backends.solution import Solution
from hubbench.backends.timing import timed
from hubbench.formulation.layout import Layout
from hubbench.formulation.model import Model
from hubbench.hub import Array, Hub
from hubbench.hub.dispatch import Dispatch
from hubbench.methods.solvers import Answer, settings_for
from hubbench.options import Options
from hubbench.search.strategy import solve_model
from hubbench.search.target import Goal, Target
from hubbench.tolerances import FEASIBLE

Starter = Callable[[Options, float], tuple[str, Dispatch | None]]
"""Solves the hub by a linear method, and gives the status and the schedule that it has after so much work."""

_STATE_SEGMENTS = (4, 16, 64)
"""A local solver tries the on/off states of these MILPs in turn."""

_STATE_GAP = 1e-3
"""Those MILPs are only a start, and their segments are less exact than this."""

_START_WORK = 10.0
"""A start settles for the schedule that it has after so much work."""

_START_WORK_PER_STEP = 1e-2
"""And so much more for each step."""

_ROUGHEST = 10 * FEASIBLE
"""A global solver's tolerance can exceed the checker's. An answer rougher than this is polished."""

_POLISH_WORK = 10.0
"""That may take so much work, beside any limit."""


def solve_globally(model: Model, target: Target, start: Array | None) -> Answer:
    """An answer whose gap does not survive the polish leaked through a binary, and is asked for again strictly."""
    found = _polished(model, target, strict=False)
    if found.status == "optimal" and not _stands(model, found, target) and not work.is_spent():
        again = _polished(model, target, strict=True)
        if again.x is not None and (_stands(model, again, target) or again.cost < found.cost):
            found = again
    return found, model.size


def _stands(model: Model, found: Solution, target: Target) -> bool:
    closed = abs(found.cost - found.bound) <= target.tolerance(found.cost)
    return closed and found.x is not None and model.violation(found.x) <= _ROUGHEST


def _polished(model: Model, target: Target, *, strict: bool) -> Solution:
    solve = partial(backend_named(target.backend).solve_globally, model)
    found = replace(timed(solve, replace(settings_for(model, target), strict=strict)), rests_on=target.backend)
    if found.x is not None and model.violation(found.x) > _ROUGHEST:
        with work.aside(_POLISH_WORK):
            exact = ipopt.solve(model.with_states_of(found.x), found.x, near=True)
            found = found if exact.x is None else replace(found, x=exact.x, cost=exact.cost)
    return found


def solve_locally(model: Model, layout: Layout, target: Target, starter: Starter) -> Solution:
    """IPOPT from the LP's solution, as in the paper. Where that cannot work, from coarse MILPs."""
    with suppress(work.Spent):
        return _from_starts(model, layout, target, starter)
    return Solution("no_solution")


def _from_starts(model: Model, layout: Layout, target: Target, starter: Starter) -> Solution:
    hub = layout.hub
    starts = [Options.of("lp")] * (not hub.has_discrete_states)
    starts += [Options.of("milp", segments=segments, gap=_STATE_GAP, threads=1) for segments in _STATE_SEGMENTS]
    for options in starts:
        status, rough = starter(options, _START_WORK + _START_WORK_PER_STEP * hub.steps)
        if status == "unbounded" or work.is_spent():
            return Solution("unbounded" if status == "unbounded" else "no_solution")
        if rough is None:
            continue
        start = layout.point(rough, len(model.problem.cost))
        found = ipopt.solve(model.with_states_of(start), start)
        if found.x is not None:
            return replace(found, warnings=(*_origin(hub, options), *found.warnings))
    # That the linear models have no solution, or IPOPT none near theirs, says nothing of the true curves.
    bounds = solve_model(model, replace(target.content_with(Goal.ANY_SCHEDULE, 0), announce=False), hub)
    if bounds.incumbent is None:
        return replace(bounds.solution(), bound=-math.inf)
    warning = "The LP and the coarse MILPs gave no usable start, so this schedule comes from a relaxation."
    return Solution("local_optimum", bounds.incumbent, bounds.cost, warnings=(warning,))


def _origin(hub: Hub, start: Options) -> list[str]:
    milp = f"a MILP with {start.segments} segments"
    if hub.has_discrete_states:
        return [f"IPOPT takes no binaries: on/off and exclusive states were fixed from {milp}."]
    return [] if start.method == "lp" else [f"The LP gave no usable start, so IPOPT started from {milp}."]
