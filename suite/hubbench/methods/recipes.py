"""`lp`, `milp`, `nlp` and `certified`: what each builds, and how it is solved."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from hubbench import limits
from hubbench.backends import ipopt
from hubbench.backends.inventory import backend_named
from hubbench.backends.linear import solve_linear
from hubbench.backends.solution import Settings, Solution
from hubbench.formulation.horizon import Layout
from hubbench.formulation.literal import literal_lp, literal_milp
from hubbench.formulation.model import Model, curve_model
from hubbench.formulation.problem import Problem, Size
from hubbench.hub import Array, Hub
from hubbench.hub.curves import Curve, hub_curves
from hubbench.matrices.linearisation import breakpoints_of, linearise
from hubbench.options import FINEST_GAP, Options
from hubbench.search.goal import Goal
from hubbench.search.windows import solve_model, window_length

_STATE_SEGMENTS = (4, 16, 64)
"""`nlp` tries the on/off states of these MILPs in turn."""


@dataclass(frozen=True, eq=False)
class Built:
    """A model that is ready to solve. `run` gives the solution and the size of what the solver saw."""

    layout: Layout
    goal: Goal
    run: Callable[[], tuple[Solution, Size | None]]
    breakpoints: dict[str, Array] = field(default_factory=dict)


def build(hub: Hub, options: Options, deadline: float) -> Built:
    return {"lp": _lp, "milp": _milp, "nlp": _nlp, "certified": _certified}[options.method](hub, options, deadline)


def segmented_curves(hub: Hub, segments: int, breakpoints: str | None, literal: bool) -> list[Curve]:
    curves = hub_curves(hub)
    count = hub.steps * sum(1 if curve.straight else segments for curve in curves)
    limit = limits.LITERAL_STEP_SEGMENTS if literal else limits.STEP_FLOWS
    limits.refuse_above(count, limit, f"{hub.name}: steps times curves times segments")
    return [linearise(curve, segments, breakpoints or "uniform") for curve in curves]


def goal_for(problem: Problem, options: Options, deadline: float) -> Goal:
    backend = "highs" if options.backend == "ipopt" else options.backend
    gap, floor = max(options.gap, FINEST_GAP), 1e-3 * problem.typical_cost
    return Goal(gap, floor, deadline, backend, options.encoding or "incremental", options.reduce is not False)


def _settings(goal: Goal) -> Settings:
    return Settings(goal.gap * 0.99, goal.remaining, goal.tolerance(0) * 0.99)


def _direct(problem: Problem, layout: Layout, options: Options, deadline: float) -> Built:
    goal = goal_for(problem, options, deadline)
    return Built(layout, goal, lambda: (solve_linear(goal.backend, problem, _settings(goal)), problem.size))


def searched(hub: Hub, curves: Sequence[Curve] | None, options: Options, deadline: float) -> Built:
    """The hub on these curves, or its true ones, to be solved by our own search."""
    model, layout = curve_model(hub, curves)
    goal = goal_for(model.problem, options, deadline)

    def run() -> tuple[Solution, Size | None]:
        progress = solve_model(model, goal, window_length(hub), options.threads)
        return progress.solution(goal), progress.size

    return Built(layout, goal, run)


def _lp(hub: Hub, options: Options, deadline: float) -> Built:
    builder, layout = literal_lp(hub)
    return _direct(builder.build().relaxed(), layout, options, deadline)


def _milp(hub: Hub, options: Options, deadline: float) -> Built:
    assert options.segments is not None and options.encoding is not None
    curves = segmented_curves(hub, options.segments, options.breakpoints, literal=not options.reduce)
    if options.reduce:
        built = searched(hub, curves, options, deadline)
    else:
        builder, layout = literal_milp(hub, curves, options.encoding)
        built = _direct(builder.build(), layout, options, deadline)
    placed = {curve.name: breakpoints_of(curve) for curve in curves if options.breakpoints != "uniform"}
    return replace(built, breakpoints=placed)


def _certified(hub: Hub, options: Options, deadline: float) -> Built:
    return searched(hub, None, options, deadline)


def _nlp(hub: Hub, options: Options, deadline: float) -> Built:
    model, layout = curve_model(hub)
    goal = goal_for(model.problem, options, deadline)
    if options.backend == "scip":
        return Built(layout, goal, lambda: (_global_nlp(model, goal), model.size))
    return Built(layout, goal, lambda: (_local_nlp(model, layout, goal), model.size._replace(binaries=0)))


def _global_nlp(model: Model, goal: Goal) -> Solution:
    found = backend_named(goal.backend).solve_globally(model, _settings(goal))
    if found.x is not None and model.violation(found.x) > 5e-7:  # SCIP's tolerance can exceed the checker's
        exact = ipopt.solve(model.with_states_of(found.x), found.x, max(goal.remaining, 1), near=True)
        return found if exact.x is None else replace(found, x=exact.x, cost=exact.cost)
    return found


def _local_nlp(model: Model, layout: Layout, goal: Goal) -> Solution:
    """IPOPT from the LP's solution, as in the paper. Where that cannot work, from coarse MILPs."""
    hub = layout.hub
    starts = [Options.of("lp")] * (not hub.has_discrete_states)
    starts += [Options.of("milp", segments=segments, gap=1e-3, threads=1) for segments in _STATE_SEGMENTS]
    found = Solution("infeasible")
    for options in starts:
        first = build(hub, options, time.perf_counter() + goal.remaining / 2)
        rough, _ = first.run()
        if rough.status == "unbounded" or goal.remaining <= 0:
            return Solution("unbounded" if rough.status == "unbounded" else "no_solution")
        if rough.x is None:
            found = found if rough.status == "infeasible" else Solution("no_solution")
            continue
        start = layout.point(model.links, first.layout.dispatch(rough.x), len(model.problem.cost))
        found = ipopt.solve(model.with_states_of(start), start, goal.remaining)
        if found.x is not None:
            return replace(found, warnings=(*_origin(hub, options), *found.warnings))
    if found.status == "infeasible":  # of the linear models only: a relaxation has to prove it of the curves
        progress = solve_model(model, replace(goal, patience=0), window_length(hub), 1)
        if progress.x is None:
            return progress.solution(goal)
        warning = "The LP and the coarse MILPs are infeasible, so IPOPT started from a relaxation."
        return Solution("local_optimum", progress.x, progress.cost, warnings=(warning,))
    return replace(found, message=f"{found.message or 'No start was found in time.'} Try --method certified.")


def _origin(hub: Hub, start: Options) -> list[str]:
    milp = f"a MILP with {start.segments} segments"
    if hub.has_discrete_states:
        return [f"IPOPT takes no binaries: on/off and exclusive states were fixed from {milp}."]
    return [] if start.method == "lp" else [f"The LP gave no usable start, so IPOPT started from {milp}."]
