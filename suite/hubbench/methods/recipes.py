"""What each method builds, and how it is solved."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from hubbench import limits, progress
from hubbench.backends import ipopt
from hubbench.backends.inventory import backend_named, default_backend
from hubbench.backends.linear import solve_linear
from hubbench.backends.solution import Settings, Solution
from hubbench.clock import Deadline
from hubbench.formulation.horizon import over_time
from hubbench.formulation.layout import Layout
from hubbench.formulation.literal import literal_lp, literal_milp
from hubbench.formulation.model import Model, curve_model
from hubbench.formulation.problem import Builder, Size
from hubbench.hub import Array, Hub
from hubbench.hub.curves import Curve, hub_curves
from hubbench.matrices.linearisation import breakpoints_of, linearise
from hubbench.methods.big_m import Limits, limits_of
from hubbench.methods.penalties import Outcome, Solver, solve_at_paid_scale
from hubbench.options import FINEST_GAP, Options
from hubbench.search.strategy import solve_model
from hubbench.search.target import Target
from hubbench.tolerances import FEASIBLE

_STATE_SEGMENTS = (4, 16, 64)
"""`nlp` tries the on/off states of these MILPs in turn."""

_STATE_GAP = 1e-3
"""Those MILPs are only a start, and their segments are less exact than this."""

_SOLVER_SHARE = 0.99
"""A solver is asked for this share of the gap, since it divides by its own idea of the cost."""

_ROUGHEST, _POLISH_SECONDS = 10 * FEASIBLE, 1.0
"""A global solver's tolerance can exceed the checker's. A rougher answer is polished, even past the deadline."""


@dataclass(frozen=True, eq=False)
class Built:
    """A model that is ready to solve."""

    model: Model
    layout: Layout
    target: Target
    limits: Limits
    solver: Solver
    breakpoints: dict[str, Array] = field(default_factory=dict)

    def solve(self) -> Outcome:
        return self.limits.qualify(solve_at_paid_scale(self.model, self.layout, self.target, self.solver))

    def run(self) -> tuple[Solution, Size | None]:
        """The solution, and the size of what the solver saw."""
        return self.solve()[:2]


def build(hub: Hub, options: Options, deadline: float, *, announce: bool = False) -> Built:
    """`deadline` is on the clock of `time.perf_counter`."""
    return _RECIPES[options.method](hub, options, replace(_target(options, Deadline(deadline)), announce=announce))


def searched(hub: Hub, curves: Sequence[Curve] | None, options: Options, deadline: float) -> Built:
    """The hub on these curves, or its true ones, to be solved by our own search."""
    return _searched(hub, curves, _target(options, Deadline(deadline)))


def segmented_curves(hub: Hub, segments: int, breakpoints: str | None, literal: bool) -> list[Curve]:
    curves = hub_curves(hub)
    count = hub.steps * sum(1 if curve.straight else segments for curve in curves)
    limit = limits.LITERAL_STEP_SEGMENTS if literal else limits.STEP_FLOWS
    limits.refuse_above(count, limit, f"{hub.name}: steps times curves times segments")
    return [linearise(curve, segments, breakpoints or "uniform") for curve in curves]


def stated(hub: Hub, options: Options) -> tuple[Builder, Layout, tuple[str, ...]]:
    """The literal LP or MILP or, with `Layout.links`, the NLP, as other solvers get it, and warnings about it.

    The caller relaxes the LP's states.
    """
    if options.method == "lp":
        return *literal_lp(hub), ()
    curves = hub_curves(hub, well_scaled=True)
    if options.segments is not None:
        curves = segmented_curves(hub, options.segments, options.breakpoints, literal=True)
    found = limits_of(hub, curves, _target(options, Deadline.after(options.time_limit)))
    if options.encoding is None:
        return *over_time(hub, curves, found.proven, segmented=False), found.warnings
    return *literal_milp(hub, curves, options.encoding, found.proven), found.warnings


def _target(options: Options, deadline: Deadline) -> Target:
    """Its floor is set once the costs have been scaled."""
    backend = options.backend
    if backend_named(backend).can.nonlinear == "local":
        backend = default_backend("milp")
    encoding, reduce = options.encoding or "incremental", options.reduce is not False
    return Target(max(options.gap, FINEST_GAP), math.nan, deadline, backend, encoding, reduce, options.threads)


def _settings(model: Model, target: Target) -> Settings:
    def listener(x: Array, dual_bound: float) -> None:
        progress.announce(float(model.problem.cost @ x), dual_bound)

    gap, absolute_gap = _SOLVER_SHARE * target.gap, _SOLVER_SHARE * target.tolerance(0)
    shown = target.announce and progress.heard()
    return Settings(gap, target.deadline.remaining, absolute_gap, on_incumbent=listener if shown else None)


def _direct(model: Model, target: Target, start: Array | None) -> tuple[Solution, Size | None]:
    return solve_linear(target.backend, model.problem, _settings(model, target)), model.problem.size


def _searched(hub: Hub, curves: Sequence[Curve] | None, target: Target) -> Built:
    curves = hub_curves(hub, well_scaled=True) if curves is None else curves
    found = limits_of(hub, curves, target)
    model, layout = curve_model(hub, curves, found.reach, order_twins=target.reduce)

    def solver(model: Model, target: Target, start: Array | None) -> tuple[Solution, Size | None]:
        bounds = solve_model(model, target, hub, start)
        return bounds.solution(), bounds.size

    return Built(model, layout, target, found, solver)


def _lp(hub: Hub, options: Options, target: Target) -> Built:
    builder, layout = literal_lp(hub)
    return Built(Model(builder.build().relaxed(), ()), layout, target, Limits(), _direct)


def _milp(hub: Hub, options: Options, target: Target) -> Built:
    assert options.segments is not None
    curves = segmented_curves(hub, options.segments, options.breakpoints, literal=not options.reduce)
    placed = {curve.name: breakpoints_of(curve) for curve in curves if options.breakpoints != "uniform"}
    if options.reduce:
        return replace(_searched(hub, curves, target), breakpoints=placed)
    found = limits_of(hub, curves, target)
    builder, layout = literal_milp(hub, curves, target.encoding, found.reach)
    return Built(Model(builder.build(), ()), layout, target, found, _direct, placed)


def _certified(hub: Hub, options: Options, target: Target) -> Built:
    return _searched(hub, None, target)


def _nlp(hub: Hub, options: Options, target: Target) -> Built:
    curves = hub_curves(hub, well_scaled=True)
    found, is_global = limits_of(hub, curves, target), backend_named(options.backend).can.nonlinear == "global"
    model, layout = curve_model(hub, curves, found.reach, order_twins=is_global)

    def local(model: Model, target: Target, start: Array | None) -> tuple[Solution, Size | None]:
        return _local_nlp(model, layout, target), model.size._replace(binaries=0)

    return Built(model, layout, target, found, _global_nlp if is_global else local)


def _global_nlp(model: Model, target: Target, start: Array | None) -> tuple[Solution, Size | None]:
    found = backend_named(target.backend).solve_globally(model, _settings(model, target))
    if found.x is not None and model.violation(found.x) > _ROUGHEST:
        seconds = max(target.deadline.remaining, _POLISH_SECONDS)
        exact = ipopt.solve(model.with_states_of(found.x), found.x, seconds, near=True)
        found = found if exact.x is None else replace(found, x=exact.x, cost=exact.cost)
    return found, model.size


def _local_nlp(model: Model, layout: Layout, target: Target) -> Solution:
    """IPOPT from the LP's solution, as in the paper. Where that cannot work, from coarse MILPs."""
    hub, deadline = layout.hub, target.deadline
    starts = [Options.of("lp")] * (not hub.has_discrete_states)
    starts += [Options.of("milp", segments=segments, gap=_STATE_GAP, threads=1) for segments in _STATE_SEGMENTS]
    found = Solution("infeasible")
    for options in starts:
        first = build(hub, options, deadline.share(1 / 2).at)
        rough, _ = first.run()
        if rough.status == "unbounded" or deadline.passed:
            return Solution("unbounded" if rough.status == "unbounded" else "no_solution")
        if rough.x is None:
            found = found if rough.status == "infeasible" else Solution("no_solution")
            continue
        start = layout.point(first.layout.dispatch(rough.x), len(model.problem.cost))
        found = ipopt.solve(model.with_states_of(start), start, deadline.remaining)
        if found.x is not None:
            return replace(found, warnings=(*_origin(hub, options), *found.warnings))
    # That the linear models have no solution, or IPOPT none near theirs, says nothing of the true curves.
    bounds = solve_model(model, replace(target, soft_deadline=Deadline(0), announce=False), hub)
    if bounds.incumbent is None:
        return replace(bounds.solution(), bound=-math.inf)
    warning = "The LP and the coarse MILPs gave no usable start, so this schedule comes from a relaxation."
    return Solution("local_optimum", bounds.incumbent, bounds.cost, warnings=(warning,))


def _origin(hub: Hub, start: Options) -> list[str]:
    milp = f"a MILP with {start.segments} segments"
    if hub.has_discrete_states:
        return [f"IPOPT takes no binaries: on/off and exclusive states were fixed from {milp}."]
    return [] if start.method == "lp" else [f"The LP gave no usable start, so IPOPT started from {milp}."]


_RECIPES: dict[str, Callable[[Hub, Options, Target], Built]] = {
    "lp": _lp,
    "milp": _milp,
    "nlp": _nlp,
    "certified": _certified,
}
