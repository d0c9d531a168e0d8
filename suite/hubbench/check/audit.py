"""A schedule's sizes, balances, bounds, curves, operating rules, storage levels and reserves."""

import numpy as np

from hubbench.check.costs import Costs
from hubbench.check.laws import Laws
from hubbench.check.oddities import oddities
from hubbench.check.reserves import Spare
from hubbench.check.timing import States, early_switches, excess_starts, first_steps
from hubbench.check.verdict import Verdict
from hubbench.check.yardsticks import Yardsticks
from hubbench.hub import Array, Converter, Polynomial, Sizable, Sizing, Storage, Table
from hubbench.hub.dispatch import Dispatch
from hubbench.hub.system import ports_of
from hubbench.text import step_ranges

_NO_SIZE = 1e-9
"""A size below this share of the typical flow is a solver's way to write 0."""
_LEVEL_ROUNDING = 1e-4
"""A level's change is measured against the flows, or this share of the level: a vast store hides no flow."""


def check(dispatch: Dispatch, laws: Laws, claimed_cost: float | None) -> Verdict:
    """Test a schedule against its hub. Without a claimed cost, the cost is only worked out."""
    return _Audit(dispatch, laws).run(claimed_cost)


class _Audit:
    def __init__(self, dispatch: Dispatch, laws: Laws) -> None:
        self.dispatch, self.hub, self.laws = dispatch, dispatch.hub, laws
        self.verdict, self.yardsticks = Verdict(), Yardsticks(dispatch)
        self.within, self.equal = self.verdict.within, self.verdict.equal
        self.built: dict[str, float] = {}
        self.states: dict[str, States] = {}

    def run(self, claimed_cost: float | None) -> Verdict:
        hub = self.hub
        for part in hub.sized:
            assert part.size is not None
            self.size(part.name, part.size)
        self.connections()
        for unit in hub.converters:
            self.converter(unit)
        for store in hub.storages:
            self.storage(store)
        spare = Spare(self.dispatch, self.laws, self.dispatch.at, self.scale)
        for reserve in hub.reserves:
            held = reserve.demand - spare.shortfall(reserve)
            self.equal(f"{reserve.name}: reserve", held, reserve.demand, self.yardsticks.overall(reserve.carrier))
        Costs(self.dispatch, self.laws, self.yardsticks, self.verdict).settle(self.states, self.built, claimed_cost)
        self.verdict.warnings += oddities(self.dispatch, self.laws, self.yardsticks, spare)
        return self.verdict

    def size(self, name: str, sizing: Sizing) -> None:
        size = self.dispatch.sizes.get(name, np.nan)
        yardstick = min(sizing.maximum, self.yardsticks.typical)
        if sizing.optional and abs(size) <= _NO_SIZE * yardstick:
            return
        relaxed = self.laws.method == "lp"
        if sizing.choices and not relaxed:
            nearest = min(sizing.choices, key=lambda choice: abs(choice - size))
        else:
            nearest = np.clip(size, 0 if relaxed and sizing.optional else sizing.minimum, sizing.maximum)
        self.verdict.note(abs(size - nearest) / max(size, yardstick), f"{name}: a size of {size:.9g} cannot be built")
        self.built[name] = max(size, 0.0) if np.isfinite(size) else 0.0

    def scale(self, part: Sizable) -> float:
        """How many times as large as written the component is."""
        return 1.0 if part.size is None else self.built.get(part.name, 0.0) / part.reference_size

    def connections(self) -> None:
        hub, at, yardstick = self.hub, self.dispatch.at, self.yardsticks.by_step
        for carrier in dict.fromkeys(branch.source.carrier for branch in hub.branches):
            flows = self.dispatch.flows[[branch.source.carrier == carrier for branch in hub.branches]]
            self.within(f"the sign of a flow of {carrier}", flows.min(axis=0), 0, np.inf, yardstick(carrier))
        for source in hub.inputs:
            k, bought = self.scale(source), at(ports_of(source)[0])
            limits = k * source.minimum, k * source.maximum
            self.within(f"{source.name}: purchase limits", bought, *limits, yardstick(source.carrier))
        for sink in hub.outputs:
            delivered = at(ports_of(sink)[0])
            if sink.demand is None:
                self.within(f"{sink.name}: sale limits", delivered, 0, sink.maximum, yardstick(sink.carrier))
            else:
                self.equal(f"{sink.name}: demand", delivered, sink.demand, yardstick(sink.carrier, sink.demand))

    def converter(self, unit: Converter) -> None:
        name, k, port = unit.name, self.scale(unit), ports_of(unit)[unit.drive]
        drive, yardstick = self.dispatch.at(port), self.yardsticks.by_step(port.carrier)
        relaxed = self.laws.method == "lp" and unit.switchable
        present = unit.size is None or name in self.built
        on = np.full(self.hub.steps, float(present))
        if unit.switchable and (unit.quadratic is not None or not relaxed):
            on = self.dispatch.on[name]
            self.within(f"{name}: on/off state", on, 0, 1 if relaxed else float(present), 1.0)
            if not relaxed:
                self.equal(f"{name}: on/off state", on, np.round(on), 1.0)
                on = np.round(on)  # a state of 1e-7 times a maximum of 1e9 would let an idle unit carry a load
        least = 0 if relaxed and unit.quadratic is None else k * unit.capacity_scale * unit.minimum
        most = k * unit.capacity_scale * unit.maximum
        self.within(f"{name}: load range", drive, least * on, most * on, yardstick)
        if np.any(unit.availability < 1):
            self.within(f"{name}: availability", drive, -np.inf, most * unit.availability, yardstick)
        self.dependent_flows(unit, on, k)
        if present and not relaxed:
            self.timing(unit, drive, States.of(self.hub, unit, on > 0.5), self.yardsticks.overall(port.carrier))

    def dependent_flows(self, unit: Converter, on: Array, k: float) -> None:
        flows = self.dispatch.at_ports(unit.name)
        taken, drive, stretch = flows[0], flows[unit.drive], unit.capacity_scale

        def curve(function: Polynomial | Table) -> Array:
            flow = stretch * self.laws.converter(unit, function, drive / stretch, k)
            return flow if self.laws.method == "lp" else on * flow

        expected: dict[int, tuple[str, Array]] = {}
        if unit.quadratic is not None:
            self.region(unit, flows[1], flows[2], running := k * stretch * on)
            share = np.maximum(running, 1e-12)
            fuel = running * self.laws.fuel(unit, flows[1] / share, flows[2] / share)
            expected[0] = "fuel curve", unit.input_factor * fuel
        elif unit.input_function is not None:
            expected[0] = "input curve", unit.input_factor * curve(unit.input_function)
        for n, product in enumerate(unit.outputs, 1):
            if product.efficiency is not None:
                expected[n] = f"{product.carrier} efficiency", product.efficiency * taken
            elif product.function is not None:
                expected[n] = f"{product.carrier} curve", product.factor * curve(product.function)
        for n, auxiliary in enumerate(unit.auxiliaries, 1 + len(unit.outputs)):
            used = auxiliary.ratio * drive if auxiliary.function is None else curve(auxiliary.function)
            expected[n] = f"auxiliary {auxiliary.carrier}", used
        for n, (what, flow) in expected.items():
            self.equal(f"{unit.name}: {what}", flows[n], flow, self.yardsticks.by_step(ports_of(unit)[n].carrier))

    def region(self, unit: Converter, p: Array, q: Array, scale: Array) -> None:
        corners = np.array(unit.region)
        yardsticks = [self.yardsticks.overall(product.carrier) for product in unit.outputs]
        for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
            normal = np.array([start[1] - end[1], end[0] - start[0]]) / np.hypot(*(end - start))
            normal *= np.sign(normal @ (corners.mean(axis=0) - start))  # points inward
            depth = normal[0] * p + normal[1] * q - scale * (normal @ start)
            self.within(f"{unit.name}: operating region", depth, 0, np.inf, np.abs(normal) @ yardsticks)

    def timing(self, unit: Converter, drive: Array, states: States, yardstick: float) -> None:
        name, k, continuing = unit.name, self.scale(unit), ~first_steps(self.hub)
        previous = np.where(continuing, np.roll(drive, 1), k * (unit.initial_load or 0.0))
        known = np.where(continuing, states.before, unit.initial_load is not None)
        if unit.ramp is not None:
            change = (drive - previous) * (states.on & known)
            most = k * unit.ramp * self.hub.step_hours
            self.within(f"{name}: ramp", change, -most, most, yardstick)
        if self.laws.method == "lp":
            return
        self.states[name] = states
        if unit.start_ramp is not None:
            self.within(f"{name}: start ramp", drive * states.starts, -np.inf, k * unit.start_ramp, yardstick)
        if unit.stop_ramp is not None:
            self.within(f"{name}: stop ramp", previous * states.stops, -np.inf, k * unit.stop_ramp, yardstick)
        if (early := early_switches(self.hub, unit, states)).size:
            self.verdict.note(1.0, f"{name}: switched before its minimum time in {step_ranges(early + 1)}")
        if (excess := excess_starts(self.hub, unit, states)).size:
            self.verdict.note(1.0, f"{name}: starts more often than it may in {step_ranges(excess + 1)}")

    def storage(self, store: Storage) -> None:
        name, k, hours = store.name, self.scale(store.rating), self.hub.step_hours
        yardstick = self.yardsticks.overall(store.carrier)
        charge, discharge = self.dispatch.at_ports(name)
        self.within(f"{name}: charge limit", charge, 0, k * store.max_charge * store.availability, yardstick)
        self.within(f"{name}: discharge limit", discharge, 0, k * store.max_discharge * store.availability, yardstick)
        if store.exclusive and self.laws.method != "lp":
            self.equal(f"{name}: exclusive charging", np.minimum(charge, discharge), 0, yardstick)
        self.levels(store, hours * self.laws.gain(store, charge, discharge, k), yardstick * max(hours, 1))

    def levels(self, store: Storage, gain: Array, yardstick: float) -> None:
        hub, name, k = self.hub, store.name, self.scale(store)
        before, after = self.dispatch.levels[name]
        first = first_steps(hub)
        last, least, most = np.roll(first, -1), k * store.min_level, k * store.capacity
        fine = np.fmax(yardstick, _LEVEL_ROUNDING * np.abs(after))
        self.within(f"{name}: level limits", after, least, most, yardstick)
        self.equal(f"{name}: level", after - before * (1 - store.loss_per_hour) ** hub.step_hours, gain, fine)
        self.equal(f"{name}: level carried over", (before - np.roll(after, 1)) * ~first, 0, fine)
        if store.initial_level is not None:
            least = most = k * store.initial_level
        self.within(f"{name}: initial level", before * first, least * first, most * first, yardstick)
        if store.final_range is not None:
            least, most = (k * level if level < np.inf else level for level in store.final_range)
            self.within(f"{name}: final level", after * last, least * last, most, yardstick)
        else:
            final = np.roll(before, hub.period_length - 1) if store.final_level is None else k * store.final_level
            self.equal(f"{name}: final level", (after - final) * last, 0, fine)
