"""A store's levels, which carry from step to step, and its power limits."""

from typing import NamedTuple

import numpy as np

from hubbench.formulation.affine import Affine
from hubbench.formulation.periods import Periods
from hubbench.formulation.problem import Builder
from hubbench.formulation.reach import Reach
from hubbench.formulation.sizes import SizeColumns
from hubbench.hub import Array, Hub, Polynomial, Storage
from hubbench.hub.system import ports_of


class Flows(NamedTuple):
    """A store's quantities in every step. `energy_change` holds columns.

    `scale` is its power over that of the reference unit: 1 unless it is sized."""

    charge: Affine
    discharge: Affine
    energy_change: Array
    scale: Affine


class SizedLimits(NamedTuple):
    """The rows that keep a sized store's levels within its capacity and above its least level. They read the size.

    `above` and `below` hold the row for the level after each step, or -1. A level from `floor` to `ceiling` meets
    them at every size. `opening` holds the rows for the levels before each period.
    """

    above: Array
    ceiling: Array
    below: Array
    floor: Array
    opening: Array

    @property
    def rows(self) -> Array:
        return np.r_[self.above, self.below[self.below >= 0], self.opening]


class Backing(NamedTuple):
    """The rows that keep a store's `share` of a reserve within `per_level` times its level above the least.

    That least level is no lower than `empty`. From the level `ample` on, the store can hold the whole reserve.
    """

    share: Array
    rows: Array
    per_level: float
    empty: Array
    ample: Array


class Chain(NamedTuple):
    """A store's levels: after = kept before + hours change, which `rows` state. Each array has a member per step.

    `cycles` holds, for each period, the row that makes it end where it began, if there is such a row.
    """

    before: Array
    after: Array
    change: Array
    kept: Array
    hours: float
    rows: Array
    cycles: Array
    sized: SizedLimits | None = None
    backings: tuple[Backing, ...] = ()


def add_levels(
    builder: Builder, hub: Hub, periods: Periods, store: Storage, flows: Flows, design: SizeColumns | None, reach: Reach
) -> Chain:
    name, first, last = store.name, periods.first, periods.last
    # The reference store's limits on the level before each period, then after each step.
    least = np.broadcast_to(store.min_level, periods.steps)
    lower, upper = np.r_[least[first], least], np.full(len(first) + periods.steps, store.capacity)
    if store.initial_level is not None:
        lower[: len(first)] = upper[: len(first)] = store.initial_level
    final = store.initial_level if store.final_level is None else store.final_level
    final_range = store.final_range or (None if final is None else (final, final))
    if final_range is not None:
        ends = len(first) + last
        lower[ends], upper[ends] = np.maximum(lower[ends], final_range[0]), np.minimum(upper[ends], final_range[1])

    steps, is_initial = np.r_[first, periods.all], np.arange(len(lower)) < len(first)
    label = [f"{name}.level", f"{name}.initial_level"], is_initial
    smallest, largest = reach.scales(store)
    columns, sized = builder.columns(label, steps, lower * smallest, upper * largest, flow=True), None
    if design is not None:
        level, scale, kept_up = Affine.of(columns), design.amount * (1 / store.reference_size), np.flatnonzero(lower)
        above, below = (
            builder.require(f"{name}.capacity", level <= upper * scale, owners=steps),
            np.full(len(steps), -1),
        )
        below[kept_up] = builder.require(f"{name}.min_level", level >= lower * scale, kept_up, owners=steps)
        later, opening = ~is_initial, np.r_[above[is_initial], below[is_initial & (below >= 0)]]
        sized = SizedLimits(above[later], upper[later] * smallest, below[later], lower[later] * largest, opening)

    after = columns[~is_initial]
    before = np.roll(after, 1)
    before[first] = columns[is_initial]
    kept = np.broadcast_to(store.kept(hub.step_hours), periods.steps)
    carried = kept * Affine.of(before) + hub.step_hours * Affine.of(flows.energy_change)
    rows = builder.require(f"{name}.carry", Affine.of(after).equals(carried))
    cycle = Affine.of(before[first]).equals(Affine.of(after[last]))
    cycles = builder.require(f"{name}.cycle", cycle, owners=first) if final_range is None else rows[:0]
    if store.final_value is not None:
        worth = store.final_value * hub.weights * hub.price_factor / hub.step_hours
        builder.charge((Affine.of(after) * -worth)[last])
    return Chain(before, after, flows.energy_change, kept, hub.step_hours, rows, cycles, sized)


def add_power_limits(builder: Builder, hub: Hub, store: Storage, flows: Flows, reach: Reach) -> Array | None:
    """Returns the binaries that say whether an exclusive store is charging."""
    name = store.name
    builder.charge(flows.discharge * (store.variable_cost * hub.price_factor * hub.weights))
    if store.rating.size is not None or not store.exclusive:
        builder.require(f"{name}.max_charge", flows.charge <= store.max_charge * store.availability * flows.scale)
        most = store.max_discharge * store.availability * flows.scale
        builder.require(f"{name}.max_discharge", flows.discharge <= most)
    if not store.exclusive:
        return None
    most_charge, most_discharge = exclusive_limits(hub, store, reach)
    columns = builder.columns(f"{name}.charging", np.arange(hub.steps), integer=True)
    charging = Affine.of(columns)
    builder.require(f"{name}.charge_only", flows.charge <= most_charge * charging)
    builder.require(f"{name}.discharge_only", flows.discharge <= most_discharge * (1 - charging))
    return columns


def exclusive_limits(hub: Hub, store: Storage, reach: Reach) -> tuple[Array, Array]:
    """A store that only charges, or only discharges, moves no more than its capacity in a step."""
    worst_efficiency = Polynomial(store.charge_efficiency).extremes(0, store.max_charge)[1].min()
    whole = reach.largest_scale(store) * store.capacity / hub.step_hours
    share = reach.largest_scale(store.rating) * store.availability
    charge, discharge = (
        np.minimum(store.max_charge * share, whole / worst_efficiency),
        np.minimum(store.max_discharge * share, whole),
    )
    into, out_of = ports_of(store)
    return reach.flow(into, charge), reach.flow(out_of, discharge)
