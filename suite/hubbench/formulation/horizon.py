"""The paper's matrices repeated over time, with what links the steps (its section IV-B)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hubbench.formulation.commitment import add_operating_rules
from hubbench.formulation.problem import Builder
from hubbench.hub import Array, Hub, Storage
from hubbench.hub.dispatch import Dispatch, Levels
from hubbench.hub.system import ports_of
from hubbench.matrices.linearisation import breakpoints_of
from hubbench.matrices.system import HubMatrices

if TYPE_CHECKING:
    from hubbench.formulation.model import Links


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a hub's quantities sit in a problem: `columns[c, t]` is column c of the matrices in step t."""

    hub: Hub
    matrices: HubMatrices
    columns: Array
    levels: dict[str, Array]
    charging: dict[str, Array]

    def dispatch(self, x: Array) -> Dispatch:
        hub, on = self.hub, self.matrices.on
        states = np.round(x, 9) + 0.0  # without the solver's rounding residue
        x = np.where(np.abs(x) < 1e-11 * hub.typical_flow, 0.0, x)
        return Dispatch(
            hub,
            x[self.columns[: len(hub.branches)]],
            {u.name: states[self.columns[on[u.name]]] for u in hub.converters if u.switchable},
            {name: Levels(x[columns[:-1]], x[columns[1:]]) for name, columns in self.levels.items()},
        )

    def point(self, links: Sequence["Links"], dispatch: Dispatch, width: int) -> Array:
        """A dispatch as a starting point, with each open curve's columns on the curve."""
        hub, matrices, x = self.hub, self.matrices, np.zeros(width)
        x[self.columns[: len(hub.branches)]] = dispatch.flows
        for name, column in matrices.on.items():
            x[self.columns[column]] = np.round(dispatch.on.get(name, 1))
        for store in hub.storages:
            x[self.levels[store.name]] = level = np.r_[
                dispatch.levels[store.name].before[0], dispatch.levels[store.name].after
            ]
            change = level[1:] - store.kept(hub.step_hours) * level[:-1]
            x[self.columns[matrices.energy_change[store.name]]] = change / hub.step_hours
        for name, columns in self.charging.items():
            charge, discharge = dispatch.at_ports(name)
            x[columns] = charge > discharge
        for each in links:
            x[each.x] = np.array(each.curve.weights) @ dispatch.at_ports(each.curve.component)
            x[each.y] = each.state(x) * each.curve(each.load(x))
        return x


def over_time(hub: Hub, matrices: HubMatrices) -> tuple[Builder, Layout]:
    """Everything but the order of segments or, where the matrices leave curves open, the curves."""
    builder = Builder(hub.typical_flow)
    columns = _add_branches(builder, hub, matrices)
    _add_flow_equations(builder, hub, matrices, columns)
    for unit in hub.converters:
        on = columns[matrices.on[unit.name]] if unit.name in matrices.on else None
        add_operating_rules(builder, hub, unit, [columns[hub.branches_at(p)] for p in ports_of(unit)], on)
    levels = {
        store.name: _add_levels(builder, hub, store, columns[matrices.energy_change[store.name]])
        for store in hub.storages
    }
    charging = {store.name: _add_power_limits(builder, hub, store, columns) for store in hub.storages}
    return builder, Layout(hub, matrices, columns, levels, {n: c for n, c in charging.items() if c is not None})


def _add_branches(builder: Builder, hub: Hub, matrices: HubMatrices) -> Array:
    count = len(matrices.columns)
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    lower[: len(hub.branches)] = 0
    flow = np.ones(count, dtype=bool)
    for unit in hub.converters:
        if (on := matrices.on.get(unit.name)) is not None:
            lower[on], upper[on], flow[on] = not unit.switchable, 1, False
    for held in matrices.curves:
        curve = held.curve
        if not held.dependents:
            lower[held.drive], upper[held.drive] = 0, np.diff(breakpoints_of(curve))
            continue
        reach = [np.array([curve.lower, curve.upper])]
        reach += [function.extremes(curve.lower, curve.upper)[1] for function in curve.functions]
        for column, values in zip(held.drive + held.dependents, reach, strict=True):
            lower[column], upper[column] = min(values.min(), 0), max(values.max(), 0)
    prices = np.array([i.price for i in hub.inputs]).reshape(-1, hub.steps)
    revenues = np.array([o.price for o in hub.outputs]).reshape(-1, hub.steps)
    cost = matrices.input_incidence.values.T @ prices - matrices.output_incidence.values.T @ revenues
    return builder.columns(
        (matrices.columns, np.arange(count)[:, None]),
        np.tile(np.arange(hub.steps), (count, 1)),
        lower[:, None],
        upper[:, None],
        cost=cost * hub.price_factor,
        integer=(~flow & (lower < upper))[:, None],
        flow=flow[:, None],
    )


def _add_flow_equations(builder: Builder, hub: Hub, matrices: HubMatrices, columns: Array) -> None:
    """Eq. 43 in every step. The limits of V_in and V_out are the bounds of the rows of X and Y."""
    equations = matrices.flow_equations
    count = len(equations.rows)
    lower, upper = np.zeros((count, hub.steps)), np.zeros((count, hub.steps))
    for row, source in enumerate(hub.inputs):
        lower[row], upper[row] = source.minimum, source.maximum
    for row, sink in enumerate(hub.outputs, len(hub.inputs)):
        lower[row], upper[row] = (0, sink.maximum) if sink.demand is None else (sink.demand, sink.demand)
    steps = np.tile(np.arange(hub.steps), (count, 1))
    rows = builder.rows(([f"{n}.balance" for n in equations.rows], np.arange(count)[:, None]), steps, lower, upper)
    block = equations.values.tocoo()
    builder.add(rows[block.row], columns[block.col], block.data[:, None])
    for row, branches, efficiency in matrices.varying:
        builder.add(rows[len(hub.inputs) + len(hub.outputs) + row], columns[branches], efficiency - efficiency[0])


def _add_levels(builder: Builder, hub: Hub, store: Storage, change: Array) -> Array:
    """Returns the columns of the level before the first step and after every step."""
    steps, name = np.arange(hub.steps), store.name
    lower, upper = np.full(hub.steps + 1, store.min_level), np.full(hub.steps + 1, store.capacity)
    final = store.initial_level if store.final_level is None else store.final_level
    for end, level in ((0, store.initial_level), (-1, final)):
        if level is not None:
            lower[end] = upper[end] = level
    label = [f"{name}.initial_level", f"{name}.level"], np.arange(hub.steps + 1) > 0
    levels = builder.columns(label, np.r_[0, steps], lower, upper, flow=True)
    kept = store.kept(hub.step_hours)
    builder.rows(f"{name}.carry", steps, 0, 0, (1, levels[1:]), (-kept, levels[:-1]), (-hub.step_hours, change))
    if final is None:
        builder.rows(f"{name}.cycle", steps[:1], 0, 0, (1, levels[0]), (-1, levels[-1]))
    return levels


def _add_power_limits(builder: Builder, hub: Hub, store: Storage, columns: Array) -> Array | None:
    """Returns the binaries that say whether an exclusive store is charging."""
    steps, name = np.arange(hub.steps), store.name
    charge, discharge = (columns[hub.branches_at(port)] for port in ports_of(store))
    most_charge = builder.rows(
        f"{name}.max_charge", steps, -np.inf, store.max_charge * (not store.exclusive), (1, charge)
    )
    most_discharge = builder.rows(f"{name}.max_discharge", steps, -np.inf, store.max_discharge, (1, discharge))
    if not store.exclusive:
        return None
    charging = builder.columns(f"{name}.charging", steps, integer=True)
    builder.add(most_charge, charging, -store.max_charge)
    builder.add(most_discharge, charging, store.max_discharge)
    return charging
