"""The paper's matrices repeated over time, with what links the steps (its section IV-B)."""

from collections.abc import Sequence

import numpy as np

from hubbench.formulation import buses, commitment, stores, tariffs, twins
from hubbench.formulation.affine import ONE, Affine
from hubbench.formulation.layout import Layout
from hubbench.formulation.links import Links
from hubbench.formulation.periods import Periods
from hubbench.formulation.problem import Builder
from hubbench.formulation.reach import Reach
from hubbench.formulation.reserves import Reserves
from hubbench.formulation.sizes import SizeColumns, add_size, tie_running_size
from hubbench.hub import Array, Converter, Hub, Input, Output, Port, Storage
from hubbench.hub.curves import INVESTMENT, Curve, flow_ranges
from hubbench.hub.system import ports_of
from hubbench.matrices.linearisation import breakpoints_of
from hubbench.matrices.system import build_matrices

_NONE = np.empty(0, dtype=int)


def over_time(
    hub: Hub, curves: Sequence[Curve], reach: Reach, *, segmented: bool, order_twins: bool = False
) -> tuple[Builder, Layout]:
    """Everything but the order of segments or, unless `segmented`, the curves that bend."""
    groups = twins.twins_of(hub, curves) if order_twins else []
    horizon = _Horizon(hub, [reach.clip(c, hub.component(c.component)) for c in curves], reach, segmented)
    builder, periods = horizon.builder, horizon.periods
    demands = horizon.add_flow_equations()
    if isinstance(hub, buses.BusHub):
        buses.add_balances(builder, hub, horizon.columns)
    sizes = horizon.add_sizes()

    runs = {}
    for unit in hub.converters:
        run = horizon.operation(unit, sizes.get(unit.name))
        commitment.add_load_range(builder, hub, periods, run)
        runs[unit.name] = run = commitment.add_starts(builder, hub, periods, run)
        commitment.add_ramps(builder, hub, periods, run)
    pools = [group.names for group in groups if group.pooled]
    pools += [(name,) for name in runs if not any(name in pool for pool in pools)]
    timed = [commitment.add_rules_in_time(builder, hub, periods, [runs[name] for name in names]) for names in pools]
    for group in groups:
        twins.add_order(builder, hub, periods, group, runs, sizes)

    flows, levels, charging = {}, {}, {}
    for store in hub.storages:
        flows[store.name] = own = horizon.store_flows(store, sizes.get(store.rating.name))
        levels[store.name] = stores.add_levels(builder, hub, periods, store, own, sizes.get(store.name), reach)
        if (states := stores.add_power_limits(builder, hub, store, own, reach)) is not None:
            charging[store.name] = states

    ends: list[Input | Output] = [*hub.inputs, *hub.outputs]
    traded, open_links = {end.name: horizon.at(ports_of(end)[0]) for end in ends}, horizon.open_links()
    billing = tariffs.add_tariffs(builder, hub, reach, traded)
    reserves = Reserves(builder, hub, reach, curves, open_links, sizes, traded, runs, flows, levels)
    for reserve in hub.reserves:
        reserves.add(reserve)
    builder.charge(ONE * hub.investment)
    links = (*open_links, *(design.investment for design in sizes.values() if design.investment))
    fleets = tuple(fleet for fleet in timed if fleet is not None)
    switches = {name: run.switches for name, run in runs.items()}
    parts = links, levels, charging, sizes, billing, groups, fleets, switches, demands
    return builder, Layout(hub, reach, horizon.matrices, horizon.columns, *parts)


class _Horizon:
    """The matrices' columns in every step, and the expressions that they make."""

    def __init__(self, hub: Hub, curves: Sequence[Curve], reach: Reach, segmented: bool) -> None:
        self.hub, self.curves, self.reach, self._segmented = hub, curves, reach, segmented
        self.periods = Periods(hub.steps, hub.period_length)
        self.matrices = build_matrices(hub, curves, segmented=segmented)
        self.builder = Builder(reach.typical_flow or hub.typical_flow)
        self.columns = self._add_columns()

    def at(self, port: Port) -> Affine:
        return Affine.of(self.columns[self.hub.branches_at(port)])

    def column(self, index: int) -> Affine:
        return Affine.of(self.columns[index])

    def running_sizes(self, component: Converter | Storage) -> tuple[float, float] | None:
        """The range of a sized component's size while it is on. A store is never off, so an absent one counts."""
        if component.rating.size is None:
            return None
        span = self.reach.size(component.rating)
        return 0.0 if isinstance(component, Storage) and span.optional else span.least, span.most

    def _add_columns(self) -> Array:
        hub, matrices = self.hub, self.matrices
        count = len(matrices.columns)
        lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
        lower[: len(hub.branches)] = 0
        flow = np.ones(count, dtype=bool)
        for unit in hub.converters:
            if (on := matrices.on.get(unit.name)) is not None:
                may_be_absent = unit.size is not None and unit.jumps_when_built and self.reach.size(unit).optional
                lower[on], upper[on], flow[on] = not (unit.switchable or may_be_absent), 1, False
        for name, size in matrices.running_size.items():
            part = hub.component(name)
            span, idles = self.reach.size(part), isinstance(part, Converter) and part.switchable
            lower[size], upper[size] = span.least * (not (span.optional or idles)), span.most * (not span.absent)
        for held in matrices.curves:
            component = hub.component(held.curve.component)
            assert isinstance(component, Converter | Storage)
            if held.dependents:
                least, most = flow_ranges(held.curve, self.running_sizes(component))
                flows = held.drive + held.dependents
                lower[flows], upper[flows] = np.minimum(least, 0), np.maximum(most, 0)
            else:
                widths = np.diff(breakpoints_of(held.curve))
                lower[held.drive], upper[held.drive] = 0, widths * self.reach.largest_scale(component.rating)
        prices = np.array([i.price for i in hub.inputs]).reshape(-1, hub.steps)
        revenues = np.array([o.price for o in hub.outputs]).reshape(-1, hub.steps)
        cost = matrices.input_incidence.values.T @ prices - matrices.output_incidence.values.T @ revenues
        return self.builder.columns(
            (matrices.columns, np.arange(count)[:, None]),
            np.tile(self.periods.all, (count, 1)),
            lower[:, None],
            upper[:, None],
            cost=cost * hub.price_factor * hub.weights,
            integer=(~flow & (lower < upper) & (not self.reach.relaxed))[:, None],
            flow=flow[:, None],
        )

    def add_flow_equations(self) -> dict[str, Array]:
        """Eq. 43 in every step. The limits of V_in and V_out bound the rows of X and Y. Returns the demands' rows."""
        hub, builder, equations = self.hub, self.builder, self.matrices.flow_equations
        count = len(equations.rows)
        lower, upper = np.zeros((count, hub.steps)), np.zeros((count, hub.steps))
        for row, source in enumerate(hub.inputs):
            lower[row], upper[row] = (source.minimum, source.maximum) if source.size is None else (0, np.inf)
        for row, sink in enumerate(hub.outputs, len(hub.inputs)):
            lower[row], upper[row] = (0, sink.maximum) if sink.demand is None else (sink.demand, sink.demand)
        label = [f"{name}.balance" for name in equations.rows], np.arange(count)[:, None]
        rows = builder.rows(label, np.tile(self.periods.all, (count, 1)), lower, upper)
        block = equations.values.tocoo()
        values = np.repeat(block.data[:, None], hub.steps, axis=1)
        for row, column, series in self.matrices.varying:
            entry = (block.row == row) & (block.col == column)
            values[entry] = 0
            builder.add(rows[row], self.columns[column], series)
        builder.add(rows[block.row], self.columns[block.col], values)
        return {sink.name: rows[n] for n, sink in enumerate(hub.outputs, len(hub.inputs)) if sink.demand is not None}

    def add_sizes(self) -> dict[str, SizeColumns]:
        investments = {curve.component: curve for curve in self.curves if curve.drive == INVESTMENT}
        running = {name: self.columns[column] for name, column in self.matrices.running_size.items()}
        for source in () if self._segmented else self.hub.inputs:  # the search lets each step choose one, at a price
            if source.size is not None:
                ends = self.reach.scales(source)
                running[source.name] = self.builder.columns(
                    f"{source.name}.running_size", self.periods.all, *ends, flow=True
                )
        sizes = {
            c.name: add_size(
                self.builder, self.hub, c, self.reach.size(c), investments.get(c.name), running.get(c.name, _NONE)
            )
            for c in self.hub.sized
        }
        for source in self.hub.inputs:
            if source.size is not None:
                self._add_purchase_limits(source, sizes[source.name])
        return sizes

    def _add_purchase_limits(self, source: Input, design: SizeColumns) -> None:
        bought, size, limited = self.at(ports_of(source)[0]), design.amount, source.maximum < np.inf
        if design.running.size:
            tie_running_size(self.builder, source.name, design, size := Affine.of(design.running), None)
        most, least = np.where(limited, source.maximum, 0), source.minimum
        self.builder.require(f"{source.name}.max", bought <= most * size, np.flatnonzero(limited))
        self.builder.require(f"{source.name}.min", bought >= least * size, np.flatnonzero(least))

    def operation(self, unit: Converter, design: SizeColumns | None) -> commitment.Operation:
        ports, name = ports_of(unit), unit.name
        present = ONE if design is None else design.present
        on = scale = self.column(self.matrices.on[name]) if unit.switchable else present
        installed = present
        if design is not None:
            installed = design.amount * (1 / unit.reference_size)
            running = self.column(self.matrices.running_size[name])
            tie_running_size(self.builder, name, design, running, on if unit.switchable else None)
            if not unit.switchable and design.built is not None:
                self.builder.require(f"{name}.if_built", self.column(self.matrices.on[name]).equals(present))
            scale = running * (1 / unit.reference_size)
        most = self.reach.flow(ports[unit.drive], unit.available * self.reach.largest_scale(unit))
        flows = [self.at(port) for port in ports]
        drive = "in" if unit.driven_by_input else "out"
        load = self.driving_flow(name, drive, flows[unit.drive] * (1 / unit.capacity_scale))
        return commitment.Operation(unit, flows, present, on, scale, installed, most, load)

    def driving_flow(self, component: str, drive: str, at_port: Affine) -> Affine:
        """An open curve's own column, if there is one: a limit on a single column needs no row in the end."""
        held = (c for c in self.matrices.curves if c.curve.name == f"{component}.{drive}" and c.dependents)
        return next((self.column(c.drive[0]) for c in held), at_port)

    def store_flows(self, store: Storage, design: SizeColumns | None) -> stores.Flows:
        sides = zip(("charge", "discharge"), ports_of(store), strict=True)
        charge, discharge = (self.driving_flow(store.name, side, self.at(port)) for side, port in sides)
        scale = ONE
        if design is not None:
            running = self.column(self.matrices.running_size[store.rating.name])
            tie_running_size(self.builder, store.name, design, running, None)
            scale = running * (1 / store.rating.reference_size)
        return stores.Flows(charge, discharge, self.columns[self.matrices.energy_change[store.name]], scale)

    def open_links(self) -> list[Links]:
        links = []
        for held in self.matrices.curves:
            component = self.hub.component(held.curve.component)
            assert isinstance(component, Converter | Storage)
            if held.dependents:
                on, size = (None if index is None else self.columns[index] for index in (held.on, held.size))
                x, y = self.columns[held.drive[0]], self.columns[held.dependents]
                links.append(Links(held.curve, x, y, on, size, self.running_sizes(component)))
        return links
