"""Balances, bounds, curves, operating rules, storage levels and the cost of a schedule."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hubbench.check.laws import Laws
from hubbench.hub import Array, Converter, Port, Storage
from hubbench.hub.dispatch import Dispatch
from hubbench.text import step_ranges

TOLERANCE = 1e-6
"""The largest violation allowed, as a share of the quantity's peak or of the hub's typical flow."""


@dataclass
class Verdict:
    """`cost` is recomputed from the schedule. A schedule with `faults` is rejected."""

    cost: float = 0.0
    max_violation: float = 0.0
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    breakdown: dict[str, float] = field(default_factory=dict)
    totals: dict[str, float] = field(default_factory=dict)


def check(dispatch: Dispatch, laws: Laws, claimed_cost: float) -> Verdict:
    return _Audit(dispatch, laws).run(claimed_cost)


class _Audit:
    def __init__(self, dispatch: Dispatch, laws: Laws) -> None:
        self.dispatch, self.hub, self.laws = dispatch, dispatch.hub, laws
        self.verdict = Verdict()
        self.payments = [np.zeros(self.hub.steps)]

    def run(self, claimed_cost: float) -> Verdict:
        hub = self.hub
        self.within("a branch flow's sign", self.dispatch.flows.min(axis=0), 0, np.inf, hub.typical_flow)
        for source in hub.inputs:
            bought = self.flow(source.name, source.carrier, gives=True)
            self.within(f"{source.name}: purchase limits", bought, source.minimum, source.maximum)
            self.payments.append(bought * source.price * hub.price_factor)
        for sink in hub.outputs:
            delivered = self.flow(sink.name, sink.carrier, gives=False)
            if sink.demand is None:
                self.within(f"{sink.name}: sale limits", delivered, 0, sink.maximum)
                self.payments.append(-delivered * sink.price * hub.price_factor)
            else:
                self.equal(f"{sink.name}: demand", delivered, sink.demand)
        for unit in hub.converters:
            self.converter(unit)
        for store in hub.storages:
            self.storage(store)
        self.verdict.cost = float(np.sum(self.payments))
        dearest = max(np.abs(end.price).max() for end in (*hub.inputs, *hub.outputs))  # type: ignore[attr-defined]
        turnover = max(np.abs(self.payments).sum(), 1e-3 * dearest * hub.price_factor * hub.typical_flow) or 1.0
        miss = abs(self.verdict.cost - claimed_cost) / turnover
        self.note(miss, f"the cost is {self.verdict.cost:.9g}, not {claimed_cost:.9g}")
        return self.verdict

    def converter(self, unit: Converter) -> None:
        name, laws = unit.name, self.laws
        taken = self.flow(name, unit.input, gives=False)
        given = [self.flow(name, product.carrier, gives=True) for product in unit.outputs]
        drive = taken if unit.driven_by_input else given[0]
        relaxed = laws.method == "lp" and unit.switchable
        on = np.ones(self.hub.steps)
        if unit.switchable and (unit.quadratic is not None or not relaxed):
            on = self.dispatch.on[name]
            self.within(f"{name}: on/off state", on, 0, 1, 1.0)
            if not relaxed:
                self.within(f"{name}: on/off state", on - np.round(on), 0, 0, 1.0)
        least = 0 if relaxed and unit.quadratic is None else unit.minimum
        self.within(f"{name}: load range", drive, least * on, unit.maximum * on)
        if unit.quadratic is not None:
            self.region(unit, *given, on=on)
            share = np.maximum(on, 1e-12)
            self.equal(f"{name}: fuel curve", taken, on * laws.fuel(unit, given[0] / share, given[1] / share))
        elif unit.input_function is not None:
            self.equal(f"{name}: input curve", taken, on * laws.converter(unit, unit.input_function, drive))
        for product, flow in zip(unit.outputs, given, strict=True):
            if product.efficiency is not None:
                self.equal(f"{name}: {product.carrier} efficiency", flow, product.efficiency * taken)
            elif product.function is not None:
                self.equal(
                    f"{name}: {product.carrier} curve",
                    flow,
                    on * laws.converter(unit, product.function, drive),
                )
        if not relaxed:
            self.timing(unit, drive, on > 0.5)

    def region(self, unit: Converter, p: Array, q: Array, *, on: Array) -> None:
        corners = np.array(unit.region)
        for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
            normal = np.array([start[1] - end[1], end[0] - start[0]]) / np.hypot(*(end - start))
            normal *= np.sign(normal @ (corners.mean(axis=0) - start))  # points inward
            depth = normal[0] * p + normal[1] * q - on * (normal @ start)
            self.within(f"{unit.name}: operating region", depth, 0, np.inf)

    def timing(self, unit: Converter, drive: Array, on: Array) -> None:
        hours = self.hub.step_hours
        before = np.r_[unit.initially_on, on[:-1]]
        if unit.ramp is not None:
            change = np.r_[0, np.diff(drive) * (on & before)[1:]]
            self.within(f"{unit.name}: ramp", change, -unit.ramp * hours, unit.ramp * hours)
        if self.laws.method == "lp":
            return
        self.payments.append(unit.start_cost * (on & ~before))
        switches = np.flatnonzero(on != before)
        needed = np.where(on[switches[:-1]], unit.min_up_hours, unit.min_down_hours)
        if (early := switches[1:][np.diff(switches) * hours < needed - 1e-9 * hours]).size:
            self.note(1.0, f"{unit.name}: switched before its minimum time in {step_ranges(early + 1)}")

    def storage(self, store: Storage) -> None:
        name, hours, levels = store.name, self.hub.step_hours, self.dispatch.levels[store.name]
        level = np.r_[levels.before[0], levels.after]
        charge, discharge = (self.flow(name, store.carrier, gives) for gives in (False, True))
        self.within(f"{name}: charge limit", charge, 0, store.max_charge)
        self.within(f"{name}: discharge limit", discharge, 0, store.max_discharge)
        self.within(f"{name}: level limits", level[1:], store.min_level, store.capacity)
        self.within(f"{name}: initial level", level[:1], store.min_level, store.capacity)
        gain = hours * (self.laws.stored(store, charge) - self.laws.drawn(store, discharge))
        self.equal(f"{name}: level", level[1:], level[:-1] * (1 - store.loss_per_hour) ** hours + gain)
        if store.initial_level is not None:
            self.equal(f"{name}: initial level", level[:1], store.initial_level)
        final = level[0] if store.final_level is None else store.final_level
        self.equal(f"{name}: final level", level[1:], np.r_[level[1:-1], final])
        both = np.minimum(charge, discharge)
        if store.exclusive and self.laws.method != "lp":
            self.within(f"{name}: exclusive charging", both, 0, 0)
        elif (steps := np.flatnonzero(both > 100 * TOLERANCE * self.hub.typical_flow)).size:
            remedy = "The LP drops `exclusive`." if store.exclusive else "`exclusive = true` forbids that."
            self.verdict.warnings.append(f"{name} charges and discharges at once in {step_ranges(steps + 1)}. {remedy}")

    def flow(self, component: str, carrier: str, gives: bool) -> Array:
        return self.dispatch.at(Port(component, carrier, gives))

    def equal(self, what: str, value: Array, expected: Any) -> None:
        self.within(what, value, expected, expected)

    def within(self, what: str, value: Array, lower: Any, upper: Any, size: float | None = None) -> None:
        excess = np.maximum(lower - value, value - upper)
        excess = np.where(np.isfinite(value) & ~np.isnan(excess), excess, np.inf)
        size = size or max(float(np.abs(value[np.isfinite(value)]).max(initial=0)), self.hub.typical_flow)
        step = int(np.argmax(excess))
        self.note(excess[step] / size, f"{what} off by {excess[step]:.3g} in step {step + 1}")

    def note(self, violation: float, fault: str) -> None:
        violation = float(violation) if np.isfinite(violation) else np.inf
        self.verdict.max_violation = max(self.verdict.max_violation, violation)
        if violation > TOLERANCE:
            self.verdict.faults.append(fault)
