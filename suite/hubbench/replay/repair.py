"""The dispatch nearest to a plan that is feasible on the true curves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hubbench.backends import ipopt
from hubbench.backends.solution import Settings
from hubbench.check import Laws, check
from hubbench.clock import Deadline
from hubbench.formulation.layout import Layout
from hubbench.formulation.links import Links
from hubbench.formulation.model import Model, curve_model
from hubbench.formulation.problem import Builder
from hubbench.hub import Array, Hub, Polynomial, Port
from hubbench.hub.curves import Curve
from hubbench.hub.dispatch import Dispatch
from hubbench.hub.system import ports_of
from hubbench.search.strategy import solve_model
from hubbench.search.target import Target


class Repair(NamedTuple):
    """`settled` is false where the search over on/off states ran out of time."""

    cost: float
    dispatch: Dispatch
    settled: bool


def repair(hub: Hub, planned: Dispatch, deadline: float) -> Repair | None:
    """Least squares on the set-points, then purchases and routing at least cost. The checker has passed it."""
    model, layout = curve_model(hub)
    width = len(model.problem.cost)
    squares = _distance(hub, layout, planned, width)
    target = Target(gap=1e-2, floor=1e-2 * model.problem.typical_cost, deadline=Deadline(deadline), threads=1)
    x = layout.point(planned, width)
    nearest, settled = ipopt.solve(model.with_states_of(x), x, target.deadline.remaining / 2, squares=squares).x, True
    if nearest is None or squares.at(nearest) > _least_switch(hub):
        # Other on/off states may be nearer. Search globally, but settle for a good answer in time.
        soon = target.deadline.share(1 / 4).within(3 + 0.02 * hub.steps)
        found = solve_model(_with_distance_as_cost(model, squares), replace(target, soft_deadline=soon), hub)
        options, settled = [nearest], found.closed
        if found.incumbent is not None:
            x = found.incumbent[:width]
            exact = ipopt.solve(model.with_states_of(x), x, target.deadline.remaining, near=True, squares=squares).x
            options += [exact, x]
        nearest = min((option for option in options if option is not None), key=squares.at, default=None)
    if nearest is None:
        return None
    x = _cheapest_routing(model, squares, nearest, target)
    dispatch = layout.dispatch(x)
    verdict = check(dispatch, Laws("nlp"), float(model.problem.cost @ x))
    return None if verdict.faults else Repair(verdict.cost, dispatch, settled)


def _least_switch(hub: Hub) -> float:
    """About the least that switching a unit adds to the distance. A nearer dispatch keeps the plan's states."""
    shares = [unit.minimum / unit.maximum for unit in hub.converters if unit.switchable and unit.minimum]
    return min([*shares, 0.3]) ** 2 if hub.has_discrete_states else np.inf


def _set_points(hub: Hub) -> list[tuple[Port, float]]:
    """The flows that an operator sets, each with its capacity."""
    points: list[tuple[Port, float]] = []
    for unit in hub.converters:
        ports = ports_of(unit)
        if unit.quadratic is not None:
            points += zip(ports[1:], np.max(unit.region, axis=0), strict=True)
        else:
            points.append((ports[0 if unit.driven_by_input else 1], unit.maximum))
    for store in hub.storages:
        points += zip(ports_of(store), (store.max_charge, store.max_discharge), strict=True)
    return [(port, capacity) for port, capacity in points if capacity > 0]


def _distance(hub: Hub, layout: Layout, planned: Dispatch, width: int) -> ipopt.Squares:
    """A row for each set-point in each step, set-point by set-point."""
    blocks, targets = [sparse.csr_array((0, width))], [np.empty(0)]
    for port, capacity in _set_points(hub):
        columns = layout.columns[hub.branches_at(port)]
        rows = np.tile(np.arange(hub.steps), len(columns))
        blocks.append(sparse.csr_array((np.full(rows.size, 1 / capacity), (rows, columns.ravel())), (hub.steps, width)))
        targets.append(planned.at(port) / capacity)
    return ipopt.Squares(sparse.vstack(blocks, format="csr"), np.concatenate(targets))


def _with_distance_as_cost(model: Model, squares: ipopt.Squares) -> Model:
    """Each square becomes one more curve, in units that make a miss of full capacity a typical step's cost."""
    problem, size = model.problem, model.problem.typical_flow
    builder = Builder.extending(replace(problem, cost=np.zeros_like(problem.cost)))
    entries = squares.matrix.tocoo()
    steps = problem.column_step[squares.matrix.indices[squares.matrix.indptr[:-1]]]
    miss = builder.columns("miss", steps, -size, size, flow=True)
    square = builder.columns("square", steps, 0, size, cost=problem.typical_cost / size, flow=True)
    rows = builder.rows("distance", steps, size * squares.target, size * squares.target, (-1, miss))
    builder.add(rows[entries.row], entries.col, size * entries.data)
    parabola = Curve("repair", "miss", ("square",), (Polynomial([0, 0, 1 / size]),), -size, size)
    added = [Links(parabola, miss, square[None], None)] if miss.size else []
    return Model(builder.build(), (*model.links, *added))


def _cheapest_routing(model: Model, squares: ipopt.Squares, x: Array, target: Target) -> Array:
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
    found = target.solve(builder.build(), Settings(1e-9, max(target.deadline.remaining, 10)))
    return x if found.x is None else found.x
