"""The dispatch nearest to a plan that is feasible on the true curves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hubbench import work
from hubbench.backends import ipopt
from hubbench.backends.solution import Settings, Solution
from hubbench.check import Laws, check
from hubbench.formulation.buses import with_buses
from hubbench.formulation.layout import Layout
from hubbench.formulation.links import Links
from hubbench.formulation.model import Model, curve_model
from hubbench.formulation.problem import Builder, Problem
from hubbench.formulation.reach import Reach
from hubbench.hub import Array, Hub, Polynomial, Port, Storage
from hubbench.hub.curves import Curve, hub_curves
from hubbench.hub.dispatch import Dispatch
from hubbench.hub.system import ports_of
from hubbench.methods.big_m import from_balances
from hubbench.methods.penalties import solve_at_paid_scale
from hubbench.options import FINEST_GAP
from hubbench.replay.plan import Plan, operated, set_ports
from hubbench.replay.record import NEAR_REPAIR, UNSETTLED_REPAIR
from hubbench.search.strategy import as_searched, schedule_near, solve_model
from hubbench.search.target import Goal, Target
from hubbench.tolerances import RESIDUE

_UNLIMITED = 100.0
"""A capacity of more than this many times the plan's largest flow stands for no limit, and says nothing of scale."""

_ROOM = 10.0
"""Such a flow is looked for up to this many times the plan's largest. A dispatch beyond that is not near."""

_DISTANCE_GAP = 1e-2
"""The search only has to choose the states, since IPOPT then places the set-points."""

_PATIENCE = 3.0
"""After so much work, any states that work will do."""

_PATIENCE_PER_STEP = 0.02
"""The same for each step, since a longer horizon needs more."""

_PERSISTENCE = 2
"""A search for the nearest states that has none after so many times that gives way to one for the fewest switches."""

_MANY_STEPS = 1000
"""Beyond this, IPOPT takes minutes to find that a plan's own states do not all work, as they hardly ever do."""

_SMALLEST_SWITCH = 0.3
"""A switch of state is taken to move a set-point by its minimum load, or by this share of capacity if less."""

_TRACE = 1e-6
"""Of a capacity. A miss below this is IPOPT's distance from a bound, and no correction."""

_ROUTING_WORK = 30.0
"""Beside any limit, so that a repair that was found at the limit still gets its purchases chosen."""


class Repair(NamedTuple):
    """It has a caveat unless it is known to be the nearest."""

    cost: float
    dispatch: Dispatch
    caveats: tuple[str, ...]


class _SetPoint(NamedTuple):
    """Moves are measured in units of `scale`. The flow is at most `most`."""

    port: Port
    scale: float
    most: float


def is_long(hub: Hub) -> bool:
    """Whether the nearest states would take too long to find."""
    return hub.has_discrete_states and hub.steps > _MANY_STEPS


def repair(hub: Hub, plan: Plan, start: Dispatch, *, quick: bool = False) -> Repair | None:
    """Least squares on the set-points, then purchases and routing at least cost. The checker has passed it.

    A `quick` one is made as for a long horizon.
    """
    points = _set_points(hub, plan, start)
    curves, reach = hub_curves(hub, well_scaled=True), None
    unlimited = {point.port: np.full(hub.steps, point.most) for point in points if point.most > point.scale}
    room = _ROOM * max(hub.typical_flow, float(start.flows.max(initial=0)), *(point.most for point in points))
    if unlimited := unlimited | {ports_of(end)[0]: np.full(hub.steps, room) for end in hub.under_falling_tiers}:
        reach = from_balances(hub, curves, Reach(unlimited))
    model, layout = curve_model(with_buses(hub) if quick else as_searched(hub), curves, reach)
    squares, x = _distance(layout, points, plan, len(model.problem.cost)), layout.point(start, len(model.problem.cost))
    target = Target(_DISTANCE_GAP, _DISTANCE_GAP * model.problem.typical_cost, threads=1)
    if quick or is_long(hub):
        nearest, settled, caveat = _near_with_planned_levels(hub, model, squares, points, x, target), False, NEAR_REPAIR
    else:
        (nearest, settled), caveat = _nearest(hub, model, squares, points, x, target), UNSETTLED_REPAIR
        if nearest is not None and hub.steps_after:
            nearest = _without_traces(model, squares, nearest)
    if nearest is None:
        return None
    for x in (_cheapest_routing(model, layout, squares, nearest, target), nearest):
        dispatch = layout.dispatch(x)
        verdict = check(dispatch, Laws("nlp"), float(model.problem.cost @ layout.tidy(x)))
        if not verdict.faults:
            return Repair(verdict.cost, dispatch, () if settled and x is not nearest else (caveat,))
    return None


def _nearest(
    hub: Hub, model: Model, squares: ipopt.Squares, points: list[_SetPoint], x: Array, target: Target
) -> tuple[Array | None, bool]:
    """Find the nearest schedule, with the plan's states if that is near, or else with the nearest.

    Says whether those were settled.
    """
    patience = _PATIENCE + _PATIENCE_PER_STEP * hub.steps
    nearest = _least_squares(model.with_states_of(x), squares, x, near=False, most_work=2 * patience)
    if nearest is not None and squares.at(nearest) <= _least_switch(hub, points):
        return nearest, True
    # Other on/off states may be nearer. Search globally, but settle for a good answer in time.
    soon, options = target.content_with(Goal.GOOD_SCHEDULE, patience), [nearest]
    with work.attempt(_PERSISTENCE * patience):
        found = solve_model(_with_distance_as_cost(model, squares, points), soon, hub)
    switched = found.incumbent
    if switched is None and nearest is None and not (found.stalled or work.is_spent()):
        switched = solve_model(_with_switches_as_cost(model, x), soon, hub).incumbent
    if switched is not None:
        x = model.billing.least(switched[: len(x)])
        options += [_least_squares(model.with_states_of(x), squares, x), x]
    return min((option for option in options if option is not None), key=squares.at, default=None), found.closed


def _least_squares(
    model: Model, squares: ipopt.Squares, x: Array, *, near: bool = True, most_work: float = np.inf
) -> Array | None:
    found = None
    with work.attempt(most_work):
        found = ipopt.solve(model, x, near=near, squares=squares).x
    return found


def _without_traces(model: Model, squares: ipopt.Squares, x: Array) -> Array:
    """Put the set-points that x misses by a trace exactly on the plan, if that works.

    IPOPT stays a little inside every bound. From plan to plan, such traces would add up in a store.
    """
    misses = np.abs(squares.matrix @ x - squares.target)
    if not np.any((misses > RESIDUE) & (near := misses < _TRACE)):
        return x
    builder, entries = Builder.extending(model.problem.with_states_of(x)), squares.matrix[near].tocoo()
    wanted = squares.target[near] * model.problem.typical_flow
    rows = builder.rows("set_point", np.zeros(len(wanted), dtype=int), wanted, wanted)
    builder.add(rows[entries.row], entries.col, entries.data * model.problem.typical_flow)
    exact = _least_squares(replace(model, problem=builder.build()), squares, x)
    return x if exact is None else exact


def _near_with_planned_levels(
    hub: Hub, model: Model, squares: ipopt.Squares, points: list[_SetPoint], x: Array, target: Target
) -> Array | None:
    """The nearest states and loads, while the stores keep to the plan wherever they can."""
    measured = _with_distance_as_cost(model, squares, points)
    guess = np.r_[x, np.zeros(len(measured.problem.cost) - len(x))]
    found = schedule_near(measured, guess, replace(target, threads=None), hub)
    return None if found is None else model.billing.least(found[: len(x)])


def _least_switch(hub: Hub, points: list[_SetPoint]) -> float:
    """About the least that switching a unit adds to the distance. A nearer dispatch keeps the plan's states."""
    least = {set_ports(unit)[0]: unit.load_range[0] for unit in hub.converters if unit.switchable and unit.minimum}
    shares = [least[point.port] / point.scale for point in points if point.port in least]
    return min([*shares, _SMALLEST_SWITCH]) ** 2 if hub.has_discrete_states else np.inf


def _set_points(hub: Hub, plan: Plan, start: Dispatch) -> list[_SetPoint]:
    """Each is scaled by its capacity or, if that is unlimited, by the hub's own flows."""
    largest = max(hub.typical_flow, float(start.flows.max(initial=0)))
    points = []
    for component in operated(hub):
        if isinstance(component, Storage):
            capacities = [component.max_charge, component.max_discharge]
        else:
            capacities = np.max(component.region, axis=0) if component.quadratic else [component.maximum]
            capacities = np.multiply(capacities, np.max(component.capacity_scale))
        for port, capacity in zip(set_ports(component), capacities, strict=True):
            used = max(float(plan.set_points[port].max()), getattr(component, "minimum", 0.0), hub.typical_flow)
            if capacity > _UNLIMITED * max(largest, used):
                points.append(_SetPoint(port, used, _ROOM * max(largest, used)))
            elif capacity > 0:
                points.append(_SetPoint(port, capacity, capacity))
    return points


def _distance(layout: Layout, points: list[_SetPoint], plan: Plan, width: int) -> ipopt.Squares:
    """A row for each set-point in each step, set-point by set-point."""
    hub, blocks, targets = layout.hub, [sparse.csr_array((0, width))], [np.empty(0)]
    for port, scale, most in points:
        columns = layout.columns[hub.branches_at(port)]
        rows = np.tile(np.arange(hub.steps), len(columns))
        blocks.append(sparse.csr_array((np.full(rows.size, 1 / scale), (rows, columns.ravel())), (hub.steps, width)))
        targets.append(np.clip(plan.set_points[port], 0, most) / scale)
    return ipopt.Squares(sparse.vstack(blocks, format="csr"), np.concatenate(targets))


def _with_distance_as_cost(model: Model, squares: ipopt.Squares, points: list[_SetPoint]) -> Model:
    """Each square becomes one more curve, in units that make a miss of full capacity a typical step's cost."""
    problem, size = model.problem, model.problem.typical_flow
    farthest = max((point.most / point.scale for point in points), default=1.0)
    builder = Builder.extending(replace(_without_bill(model), cost=np.zeros_like(problem.cost)))
    entries = squares.matrix.tocoo()
    steps = problem.column_step[squares.matrix.indices[squares.matrix.indptr[:-1]]]
    miss = builder.columns("miss", steps, -farthest * size, farthest * size, flow=True)
    square = builder.columns("square", steps, 0, farthest**2 * size, cost=problem.typical_cost / size, flow=True)
    rows = builder.rows("distance", steps, size * squares.target, size * squares.target, (-1, miss))
    builder.add(rows[entries.row], entries.col, size * entries.data)
    parabola = Curve("repair", "miss", ("square",), (Polynomial([0, 0, 1 / size]),), -farthest * size, farthest * size)
    added = [Links(parabola, miss, square[None], None)] if miss.size else []
    return replace(model, problem=builder.build(), links=(*model.links, *added))


def _without_bill(model: Model) -> Problem:
    """At no cost its rows limit nothing, and need not tie the steps together."""
    problem, billing = model.problem, model.billing
    lower, upper, integer = problem.row_lower.copy(), problem.row_upper.copy(), problem.integer.copy()
    for rows in (billing.rows, *(peaks.rows for peaks in billing.peaks)):
        lower[rows], upper[rows] = -np.inf, np.inf
    integer[billing.binaries] = False
    return replace(problem, row_lower=lower, row_upper=upper, integer=integer)


def _with_switches_as_cost(model: Model, x: Array) -> Model:
    """Each state that differs from x's costs a typical step. With many units, that is far easier than the distance."""
    problem = model.problem
    cost = problem.typical_cost * problem.integer * (1 - 2 * np.round(x.clip(0, 1)))
    return model.with_cost(cost)


def _cheapest_routing(model: Model, layout: Layout, squares: ipopt.Squares, x: Array, target: Target) -> Array:
    """Hold every set-point and curve where x has it, and minimise the cost over the rest."""
    problem = model.problem
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for links in model.links:
        # Only a curve through the origin leaves the state open: at zero load it may be on or off.
        curve = links.curve
        state_open = links.on is None or (curve.lower <= 0 <= curve.upper and not curve(np.zeros(1)).any())
        for columns in (links.x, links.y) if state_open else (links.x, links.y, links.on):
            lower[columns] = upper[columns] = x[columns]
    # x meets its rows only to IPOPT's tolerance, so they are widened to hold it.
    activity = problem.matrix @ x
    rows = {
        "row_lower": np.minimum(problem.row_lower, activity),
        "row_upper": np.maximum(problem.row_upper, activity),
    }
    builder = Builder.extending(replace(problem, lower=lower, upper=upper, **rows))
    entries = (squares.matrix != 0).astype(float).tocoo()
    held = entries.tocsr() @ x
    builder.add(builder.rows("set_point", np.zeros(len(held), dtype=int), held, held)[entries.row], entries.col, 1)
    with work.aside(_ROUTING_WORK):
        found = solve_at_paid_scale(
            Model(builder.build(), ()), layout, replace(target, gap=FINEST_GAP), _linear
        ).solution
    return x if found.x is None else found.x


def _linear(model: Model, target: Target, start: Array | None) -> tuple[Solution, None]:
    return target.solve(model.problem, Settings(target.gap)), None
