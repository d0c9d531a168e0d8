"""What each method builds, and how it is solved."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from hubbench import limits, work
from hubbench.backends.inventory import backend_named, default_backend
from hubbench.formulation.horizon import over_time
from hubbench.formulation.layout import Layout
from hubbench.formulation.literal import constant_efficiency_curves, literal_lp, literal_milp
from hubbench.formulation.model import Model, curve_model
from hubbench.formulation.problem import Builder
from hubbench.hub import Array, Hub
from hubbench.hub.curves import Curve, hub_curves
from hubbench.hub.dispatch import Dispatch
from hubbench.matrices.linearisation import breakpoints_of, linearise
from hubbench.methods import nlp
from hubbench.methods.big_m import Limits, limits_of, proven_limits
from hubbench.methods.penalties import Outcome, solve_at_paid_scale
from hubbench.methods.solvers import Answer, Solver, direct, searcher
from hubbench.options import FINEST_GAP, Options
from hubbench.search.horizons import Horizon
from hubbench.search.plan import Preparation
from hubbench.search.strategy import as_searched
from hubbench.search.target import Goal, Target
from hubbench.tolerances import FEASIBLE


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

    def run(self) -> Answer:
        """The solution, and the size of what the solver saw."""
        return self.solve()[:2]

    def starting_at(self, x: Array | None) -> "Built":
        """With x as the first incumbent, if it is a solution of this model."""
        if x is None or len(x) != len(self.model.problem.cost) or not self.model.violation(x) <= FEASIBLE:
            return self
        return replace(self, solver=lambda model, target, own: self.solver(model, target, x if own is None else own))

    def beside(self, neighbour: "Neighbour") -> "Built":
        if (x := neighbour(self)) is None:
            return self
        return replace(self, target=replace(self.target, has_neighbours=True)).starting_at(x)


Neighbour = Callable[[Built], Array | None]
"""Gives the solution of a like model, in the columns of this one."""


def build(hub: Hub, options: Options, *, announce: bool = False) -> Built:
    """Build the model that a method solves. The caller sets the limits."""
    return _RECIPES[options.method](hub, options, replace(_target(options), announce=announce))


def searched(hub: Hub, curves: Sequence[Curve] | None, options: Options) -> Built:
    """The hub on these curves, or its true ones, to be solved by our own search."""
    return _searched(hub, curves, _target(options))


def segmented_curves(hub: Hub, segments: int, breakpoints: str | None, literal: bool) -> list[Curve]:
    curves = hub_curves(hub)
    count = hub.steps * sum(1 if curve.straight else segments for curve in curves)
    limit = limits.LITERAL_STEP_SEGMENTS if literal else limits.STEP_FLOWS
    limits.refuse_above(count, limit, f"{hub.name}: steps times curves times segments")
    return [linearise(curve, segments, breakpoints or "uniform") for curve in curves]


def placed_breakpoints(hub: Hub, options: Options, curves: Sequence[Curve] | None = None) -> dict[str, Array]:
    """Those of a MILP whose segments are not equal, by curve. `curves` are its segmented ones, if they are at hand."""
    if options.segments is None or options.breakpoints == "uniform":
        return {}
    curves = curves or segmented_curves(hub, options.segments, options.breakpoints, literal=False)
    return {curve.name: breakpoints_of(curve) for curve in curves}


def stated(hub: Hub, options: Options) -> tuple[Builder, Layout, tuple[str, ...]]:
    """The literal LP or MILP or, with `Layout.links`, the NLP, as other solvers get it, and warnings about it.

    The caller relaxes the LP's states.
    """
    if options.method == "lp":
        with work.limit(options.work_limit, options.time_limit):
            found = _lp_limits(hub, _target(options), proven_limits)
        return *literal_lp(hub, found.proven), found.warnings
    curves = hub_curves(hub, well_scaled=True)
    if options.segments is not None:
        curves = segmented_curves(hub, options.segments, options.breakpoints, literal=True)
    with work.limit(options.work_limit, options.time_limit):
        found = proven_limits(hub, curves, _target(options))
    if options.encoding is None:
        return *over_time(hub, curves, found.proven, segmented=False), found.warnings
    return *literal_milp(hub, curves, options.encoding, found.proven), found.warnings


def _target(options: Options) -> Target:
    """Its floor is set once the costs have been scaled."""
    backend = options.backend
    if backend_named(backend).can.nonlinear == "local":
        backend = default_backend("milp")
    encoding, reduce = options.encoding or "incremental", options.reduce is not False
    return Target(max(options.gap, FINEST_GAP), math.nan, backend, encoding, reduce, options.threads)


def _searched(hub: Hub, curves: Sequence[Curve] | None, target: Target) -> Built:
    curves = hub_curves(hub, well_scaled=True) if curves is None else curves
    found = limits_of(hub, curves, target, every_size=target.reduce and Preparation.of(hub).every_size)
    stated = as_searched(hub) if target.reduce else hub
    model, layout = curve_model(stated, curves, found.reach, order_twins=target.reduce)
    return Built(model, layout, target, found, searcher(hub)).starting_at(found.start)


def _lp(hub: Hub, options: Options, target: Target) -> Built:
    """A long horizon under falling tiers is searched by its billing periods, unless it has states to relax."""
    if hub.under_falling_tiers and Horizon.of(hub.steps) == Horizon.LONG and target.branches_itself:
        linear, curves = constant_efficiency_curves(hub)
        if not linear.has_discrete_states:
            return _searched(linear, curves, target)
    found = _lp_limits(hub, target, limits_of)
    builder, layout = literal_lp(hub, found.reach)
    return Built(Model(builder.build().relaxed(layout.billing.binaries), ()), layout, target, found, direct)


def _lp_limits(hub: Hub, target: Target, find: Callable[..., Limits]) -> Limits:
    """Only the binaries of falling tiers need any."""
    return find(*constant_efficiency_curves(hub), target, relaxed=True) if hub.under_falling_tiers else Limits()


def _milp(hub: Hub, options: Options, target: Target) -> Built:
    assert options.segments is not None
    curves = segmented_curves(hub, options.segments, options.breakpoints, literal=not options.reduce)
    placed = placed_breakpoints(hub, options, curves)
    if options.reduce:
        return replace(_searched(hub, curves, target), breakpoints=placed)
    found = limits_of(hub, curves, target)
    builder, layout = literal_milp(hub, curves, target.encoding, found.reach)
    return Built(Model(builder.build(), ()), layout, target, found, direct, placed)


def _certified(hub: Hub, options: Options, target: Target) -> Built:
    return _searched(hub, None, target)


def _nlp(hub: Hub, options: Options, target: Target) -> Built:
    curves = hub_curves(hub, well_scaled=True)
    found, is_global = limits_of(hub, curves, target), backend_named(options.backend).can.nonlinear == "global"
    model, layout = curve_model(hub, curves, found.reach, order_twins=is_global)

    def starter(options: Options, patience: float) -> tuple[str, Dispatch | None]:
        first = build(hub, options)
        rough, _ = replace(first, target=first.target.content_with(Goal.GOOD_SCHEDULE, patience)).run()
        return rough.status, None if rough.x is None else first.layout.dispatch(rough.x)

    def local(model: Model, target: Target, start: Array | None) -> Answer:
        return nlp.solve_locally(model, layout, target, starter), model.size._replace(binaries=0)

    return Built(model, layout, target, found, nlp.solve_globally if is_global else local)


_RECIPES: dict[str, Callable[[Hub, Options, Target], Built]] = {
    "lp": _lp,
    "milp": _milp,
    "nlp": _nlp,
    "certified": _certified,
}
