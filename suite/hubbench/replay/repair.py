"""The dispatch nearest to a plan that is feasible on the true curves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hubbench.backends import ipopt
from hubbench.backends.solution import Settings, Solution
from hubbench.check import Laws, check
from hubbench.clock import Deadline
from hubbench.formulation.layout import Layout
from hubbench.formulation.links import Links
from hubbench.formulation.model import Model, curve_model
from hubbench.formulation.problem import Builder
from hubbench.formulation.reach import Reach
from hubbench.hub import Array, Hub, Polynomial, Port, Storage
from hubbench.hub.curves import Curve, hub_curves
from hubbench.hub.dispatch import Dispatch
from hubbench.methods.big_m import from_balances
from hubbench.methods.penalties import solve_at_paid_scale
from hubbench.options import FINEST_GAP
from hubbench.replay.plan import Plan, operated, set_ports
from hubbench.search.strategy import solve_model
from hubbench.search.target import Target

_UNLIMITED = 100.0
"""A capacity of more than this many times the plan's largest flow stands for no limit, and says nothing of scale."""

_ROOM = 10.0
"""Such a flow is looked for up to this many times the plan's largest. A dispatch beyond that is not near."""

_DISTANCE_GAP = 1e-2
"""The search only has to choose the states, since IPOPT then places the set-points."""

_PATIENCE_SECONDS, _PATIENCE_PER_STEP = 3.0, 0.02
"""After this long, any states that work will do."""

_SMALLEST_SWITCH = 0.3
"""A switch of state is taken to move a set-point by its minimum load, or by this share of capacity if less."""

_ROUTING_SECONDS = 10.0
"""A repair that was found at the deadline still gets its purchases chosen."""


class Repair(NamedTuple):
    """`settled` is false where the search over on/off states ran out of time."""

    cost: float
    dispatch: Dispatch
    settled: bool


class _SetPoint(NamedTuple):
    """Moves are measured in units of `scale`. The flow is at most `most`."""

    port: Port
    scale: float
    most: float


def repair(hub: Hub, plan: Plan, start: Dispatch, deadline: Deadline) -> Repair | None:
    """Least squares on the set-points, then purchases and routing at least cost. The checker has passed it."""
    points = _set_points(hub, plan, start)
    curves, reach = hub_curves(hub, well_scaled=True), None
    if unlimited := {point.port: np.full(hub.steps, point.most) for point in points if point.most > point.scale}:
        reach = from_balances(hub, curves, Reach(unlimited))
    model, layout = curve_model(hub, curves, reach)
    width = len(model.problem.cost)
    squares = _distance(layout, points, plan, width)
    target = Target(_DISTANCE_GAP, _DISTANCE_GAP * model.problem.typical_cost, deadline, threads=1)
    x = layout.point(start, width)
    nearest, settled = ipopt.solve(model.with_states_of(x), x, deadline.remaining / 2, squares=squares).x, True
    if nearest is None or squares.at(nearest) > _least_switch(hub, points):
        # Other on/off states may be nearer. Search globally, but settle for a good answer in time.
        soon = deadline.share(1 / 4).within(_PATIENCE_SECONDS + _PATIENCE_PER_STEP * hub.steps)
        farthest = max((point.most / point.scale for point in points), default=1.0)
        found = solve_model(_with_distance_as_cost(model, squares, farthest), replace(target, soft_deadline=soon), hub)
        options, settled = [nearest], found.closed
        if found.incumbent is not None:
            x = found.incumbent[:width]
            options += [ipopt.solve(model.with_states_of(x), x, deadline.remaining, near=True, squares=squares).x, x]
        nearest = min((option for option in options if option is not None), key=squares.at, default=None)
    if nearest is None:
        return None
    for x in (_cheapest_routing(model, layout, squares, nearest, target), nearest):
        dispatch = layout.dispatch(x)
        verdict = check(dispatch, Laws("nlp"), float(model.problem.cost @ layout.tidy(x)))
        if not verdict.faults:
            return Repair(verdict.cost, dispatch, settled and x is not nearest)
    return None


def _least_switch(hub: Hub, points: list[_SetPoint]) -> float:
    """About the least that switching a unit adds to the distance. A nearer dispatch keeps the plan's states."""
    least = {set_ports(unit)[0]: unit.minimum for unit in hub.converters if unit.switchable and unit.minimum}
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


def _with_distance_as_cost(model: Model, squares: ipopt.Squares, farthest: float) -> Model:
    """Each square becomes one more curve, in units that make a miss of full capacity a typical step's cost."""
    problem, size = model.problem, model.problem.typical_flow
    builder = Builder.extending(replace(problem, cost=np.zeros_like(problem.cost)))
    entries = squares.matrix.tocoo()
    steps = problem.column_step[squares.matrix.indices[squares.matrix.indptr[:-1]]]
    miss = builder.columns("miss", steps, -farthest * size, farthest * size, flow=True)
    square = builder.columns("square", steps, 0, farthest**2 * size, cost=problem.typical_cost / size, flow=True)
    rows = builder.rows("distance", steps, size * squares.target, size * squares.target, (-1, miss))
    builder.add(rows[entries.row], entries.col, size * entries.data)
    parabola = Curve("repair", "miss", ("square",), (Polynomial([0, 0, 1 / size]),), -farthest * size, farthest * size)
    added = [Links(parabola, miss, square[None], None)] if miss.size else []
    return Model(builder.build(), (*model.links, *added))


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
    asked = replace(target, gap=FINEST_GAP, deadline=max(target.deadline, Deadline.after(_ROUTING_SECONDS)))
    found = solve_at_paid_scale(Model(builder.build(), ()), layout, asked, _linear).solution
    return x if found.x is None else found.x


def _linear(model: Model, target: Target, start: Array | None) -> tuple[Solution, None]:
    return target.solve(model.problem, Settings(target.gap, target.deadline.remaining)), None
