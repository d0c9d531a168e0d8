"""A case as a model. Every schedule that the case allows gives the variables values that meet the rows, at its cost."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from hubbench.certificate.bills import Bills
from hubbench.certificate.commitment import Unit, add_counts, add_rules_in_time
from hubbench.certificate.curves import Curve, Term
from hubbench.certificate.enclosures import Enclosure, X, integral_over, over, polynomial, power_law, table
from hubbench.certificate.keys import refuse_unknown_keys
from hubbench.certificate.linear import Box, Linear, rounding, stacked
from hubbench.certificate.model import Builder, Model, Store
from hubbench.check import Laws
from hubbench.check.reserves import highest_output
from hubbench.hub import Array, Converter, Hub, Input, Reserve, Sizable, SizePolynomial, Storage, Table
from hubbench.hub.system import Port, ports_of

_LOAD, _ONE = polynomial(X), polynomial(X**0)
_MOST_GROUPS = 64
"""Sets of ports that get a row, for each carrier. Leaving out the others can only lower the bound."""
_FULL_LOAD_MARGIN = 1e-9
"""A unit's output at full load is taken this much higher for a reserve. It is computed without a bound on rounding."""


def model_of(hub: Hub) -> Model:
    refuse_unknown_keys(hub, hub.name)
    return _Plant(hub).model()


class _Plant:
    def __init__(self, hub: Hub) -> None:
        self.hub, self.b = hub, Builder(np.arange(hub.steps) % hub.period_length > 0)
        self.money, self.hours = hub.weights * hub.price_factor, hub.weights * hub.step_hours
        self.flows: dict[Port, Linear] = {}
        self.sizes: dict[str, tuple[Linear, Linear]] = {}
        self.spare: dict[str, Callable[[Reserve], Linear]] = {}

    def model(self) -> Model:
        hub, b = self.hub, self.b
        for part in hub.sized:
            self.size(part)
        self.trade()
        units = [self.converter(unit) for unit in hub.converters]
        for store in hub.storages:
            self.storage(store)
        for carrier in dict.fromkeys(port.carrier for port in self.flows):
            self.connect([port for port in self.flows if port.carrier == carrier])
        for reserve in hub.reserves:
            self.reserve(reserve)
        box = b.model().box
        for store in (store for store in hub.storages if store.exclusive):
            self.exclusive(store, box)
        for unit in units:
            add_rules_in_time(b, hub, unit)
        add_counts(b, units)
        Bills(b, hub, {port.component: flow for port, flow in self.flows.items()}).add()
        b.costs.append(b.one.sum(b.steps == 0) * hub.investment)
        return b.model()

    def size(self, part: Sizable) -> None:
        """Each step has a copy of the size and of being built. The first pays for them."""
        b, sizing = self.b, part.size
        assert sizing is not None
        built = b.series(0, 1, integer=True) if sizing.optional else b.one
        size, price = b.series(0 if sizing.optional else sizing.minimum, sizing.maximum), sizing.price_list
        knots = np.unique(sizing.choices) if sizing.choices else _knots(sizing.minimum, sizing.maximum, [price])
        curve = Curve(built.slot, 0, 1.0, size.slot, knots, bool(sizing.choices), [Term(size.slot, 0, _LOAD)])
        curve.terms.extend([Term(built.slot, 0, _ONE)] * sizing.optional)
        b.curves.append(curve)
        law, share = power_law(sizing.price, sizing.exponent), sizing.charged_share(self.hub.weighted_hours)
        paid = b.along(curve, {0: table(price) if price else law}) + sizing.fixed_cost * built
        b.costs.append(paid.sum(b.steps == 0) * share)
        shared, is_built = b.variables(0, 0, sizing.maximum), b.variables(0, 0, 1, integer=True)
        for copy, original in (size, shared), (built, is_built):
            b.zero(copy - Linear.of(np.repeat(original.column, copy.size)))
        b.at_least_0(stacked([is_built * sizing.maximum - shared, shared - is_built * sizing.minimum]))
        self.sizes[part.name] = size, built

    def scale(self, part: Sizable) -> Linear:
        """How many times as large as written the part is."""
        return self.sizes[part.name][0] * (1 / part.reference_size) if part.size else self.b.one

    def curve(self, part: Sizable, on: Linear, knots: Any) -> Curve:
        size, reference = (self.sizes[part.name][0], part.reference_size) if part.size else (self.b.one, 1.0)
        self.b.curves.append(Curve(on.slot, size.slot, reference, self.b.series(knots[0], knots[-1]).slot, knots))
        return self.b.curves[-1]

    def between(self, part: Sizable, least: Any, most: Any, *, local: bool = True) -> Linear:
        """A variable within limits that grow with the part's size."""
        if part.size is None:
            return self.b.series(least, most, local=local)
        value, k, limited = self.b.series(local=local), self.scale(part), np.isfinite(most)
        self.b.at_least_0(k * np.where(limited, most, 0) - value * limited, local=local)
        if np.any(least):
            self.b.at_least_0(value - k * least, local=local)
        return value

    def trade(self) -> None:
        for source in self.hub.inputs:
            flow = self.flows[ports_of(source)[0]] = self.between(source, source.minimum, source.maximum)
            self.b.purchases.append(flow.slot)
            self.b.costs.append(flow * (source.price * self.money))
        for sink in self.hub.outputs:
            flow = self.b.series(0, sink.maximum) if sink.demand is None else self.b.one * sink.demand
            self.flows[ports_of(sink)[0]] = flow
            self.b.costs.append(flow * (-sink.price * self.money * (sink.demand is None)))

    def converter(self, unit: Converter) -> Unit:
        b, k, stretch = self.b, self.scale(unit), unit.capacity_scale
        built = self.sizes[unit.name][1] if unit.size else b.one
        on = b.series(0, 1, integer=True) if unit.switchable else built
        flows: dict[int, Linear] = {}
        if not (unit.switchable or unit.minimum or unit.quadratic or any(unit.functions)):
            flows[unit.drive], scale_to = self.between(unit, 0, unit.available), lambda power: k
        else:
            curve = self.curve(unit, on, _knots(unit.minimum, unit.maximum, unit.functions))
            scale_to = self.powers_of_scale(unit, curve, on, built)
            flows[unit.drive] = b.along(curve, {1: _LOAD}) * stretch
            for n, function in enumerate(unit.functions):
                if function is not None:
                    flows[n] = b.along(curve, _by_power(function)) * (stretch * unit.factors[n])
            if np.any(unit.availability < 1):
                b.at_least_0(scale_to(1) * unit.available - flows[unit.drive], local=True)
            if unit.quadratic is not None:
                flows[0], flows[2] = self.adjustable(unit, on, scale_to(1), flows[1])
        ports, drive = ports_of(unit), flows[unit.drive]
        if 0 not in flows:
            flows[0] = drive * (1 / np.asarray(unit.outputs[unit.drive - 1].efficiency))
        elif unit.drive and unit.outputs[unit.drive - 1].efficiency is not None:
            b.zero(drive - flows[0] * unit.outputs[unit.drive - 1].efficiency, local=True)
        ratios = [(p.efficiency, flows[0]) for p in unit.outputs] + [(a.ratio, drive) for a in unit.auxiliaries]
        for n, (port, (ratio, of)) in enumerate(zip(ports, [(None, drive), *ratios], strict=True)):
            self.flows[port] = flows[n] if n in flows else of * ratio
        b.costs += [drive * (unit.variable_cost * self.money), on * (unit.running_cost * self.hours)]
        self.spare[unit.name] = lambda reserve: self.spare_output(unit, reserve.carrier, scale_to)
        return Unit(unit, drive, on, built, k, scale_to)

    def powers_of_scale(self, unit: Converter, curve: Curve, on: Linear, built: Linear) -> Callable[[int], Linear]:
        """Tie a curve to its unit's state and size. The result gives a power of the scale while on, and else 0."""
        if unit.switchable:
            curve.terms.append(Term(on.slot, 0, _ONE))
        if unit.size is None:
            return lambda power: on
        if unit.switchable:
            self.b.at_least_0(built - on, local=True)
        elif built.slot:
            self.b.zero(self.b.along(curve, {0: _ONE}) - built, local=True)
        self.b.zero(self.b.along(curve, {1: _ONE}, off=1.0) - self.scale(unit), local=True)
        return cache(lambda power: self.b.along(curve, {power: _ONE}))

    def adjustable(self, unit: Converter, on: Linear, running: Linear, p: Linear) -> tuple[Linear, Linear]:
        """The fuel and Q. For any m, c P Q is c / 2m times (P + m Q)² − P² − m² Q², which leaves three squares."""
        assert unit.quadratic is not None
        (a, b, c, d, e, f), running = unit.quadratic, running * unit.capacity_scale
        q, corners = self.b.series(), np.array(unit.region)
        turn = np.sign(np.sum(corners[:, 0] * np.roll(corners[:, 1], -1) - corners[:, 1] * np.roll(corners[:, 0], -1)))
        for (p0, q0), (p1, q1) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
            inside = (q - running * q0) * (p1 - p0) - (p - running * p0) * (q1 - q0)
            self.b.at_least_0(inside * turn, local=True)
        m = c / (2 * a) if 8 * abs(a) > abs(c) > 0 else 2 * b / c if 8 * abs(b) > abs(c) > 0 else 1.0
        fuel = d * p + e * q + f * running
        for (u, v), bends in ((1, 0), (a, -c / (2 * m))), ((0, 1), (b, -c * m / 2)), ((1, m), (c / (2 * m),)):
            reach, margin = corners @ [u, v], rounding() * np.max(np.abs(corners) @ np.abs([u, v]))
            curve = self.curve(unit, on, [reach.min() - margin, reach.max() + margin])
            self.b.zero(self.b.along(curve, {1: _LOAD}) * unit.capacity_scale - u * p - v * q, local=True)
            self.b.zero(self.b.along(curve, {1: _ONE}) * unit.capacity_scale - running, local=True)
            square = self.b.along(curve, {1: polynomial(X**2)}) * unit.capacity_scale
            fuel = sum((square * bend for bend in bends), fuel)
        return fuel * unit.input_factor, q

    def storage(self, store: Storage) -> None:
        b, hours, marginal = self.b, self.hub.step_hours, store.efficiency_basis == "marginal"
        eta_in, eta_out = Polynomial(store.charge_efficiency).trim(), Polynomial(store.discharge_efficiency).trim()
        law_in = polynomial(eta_in.integ() if marginal else X * eta_in) if eta_in.degree() else eta_in.coef[0]
        law_out = (integral_over if marginal else over)(eta_out) if eta_out.degree() else 1 / eta_out.coef[0]
        charge, stored = self.store_side(store, store.max_charge, law_in)
        discharge, drawn = self.store_side(store, store.max_discharge, law_out)
        self.flows.update(zip(ports_of(store), (charge, discharge), strict=True))
        change, level = b.series(-np.inf), self.between(store, store.min_level, store.capacity, local=False)
        b.zero((stored - drawn) * hours - change, local=True)
        b.costs.append(discharge * (store.variable_cost * self.money))
        b.stores.append(Store(level.slot, change.slot, np.broadcast_to(store.kept(hours), self.hub.steps)))
        self.levels(store, level, change)

        def spare(reserve: Reserve) -> Linear:
            share, k = b.series(), self.scale(store.rating)
            b.at_least_0(k * (store.max_discharge * store.availability) + charge - discharge - share, local=True)
            usable = level - self.scale(store) * store.min_level
            b.at_least_0(usable * (eta_out(store.max_discharge) / reserve.hours) - share)
            return share

        self.spare[store.name] = spare

    def store_side(self, store: Storage, most: float, law: Enclosure | float) -> tuple[Linear, Linear]:
        """The power of charging or discharging, and what it does to the level."""
        if not callable(law):
            power = self.between(store.rating, 0, most * store.availability)
            return power, power * law
        b, k, curve = self.b, self.scale(store.rating), self.curve(store.rating, self.b.one, [0, most])
        power = b.along(curve, {1: _LOAD})
        if store.rating.size:
            b.zero(b.along(curve, {1: _ONE}) - k, local=True)
        if np.any(store.availability < 1):
            b.at_least_0(k * (most * store.availability) - power, local=True)
        return power, b.along(curve, {1: law})

    def exclusive(self, store: Storage, box: Box) -> None:
        """An open size goes to one side or the other, so that no row holds the largest size as a factor."""
        b, k, flows = self.b, self.scale(store.rating), [self.flows[port] for port in ports_of(store)]
        charging, limits = b.series(0, 1, integer=True), [flow.highest(box) for flow in flows]
        if store.rating.size:
            curve = self.curve(store.rating, charging, [0, 1])
            curve.terms.append(Term(charging.slot, 0, _ONE))
            b.zero(b.along(curve, {1: _ONE}, off=1.0) - k, local=True)
            charging, limits = b.along(curve, {1: _ONE}), [np.array(store.max_charge), np.array(store.max_discharge)]
        for allowed, most, flow in zip((charging, k - charging), limits, flows, strict=True):
            b.at_least_0(allowed * most - flow, local=True)

    def levels(self, store: Storage, level: Linear, change: Linear) -> None:
        b, hub = self.b, self.hub
        firsts, lasts = np.flatnonzero(~b.follows), np.roll(~b.follows, -1)
        at_end, initial = np.where(lasts, b.steps // hub.period_length, -1), b.variables(firsts)
        k, final = self.scale(store).summed(at_end, len(firsts)), level.summed(at_end, len(firsts))
        before = b.earlier(level, [1]) + initial.summed(firsts, hub.steps)
        b.zero(before * store.kept(hub.step_hours) + change - level)
        if store.initial_level is None:
            b.at_least_0(initial - k * np.broadcast_to(store.min_level, hub.steps)[firsts])
            b.at_least_0(k * store.capacity - initial)
        else:
            b.zero(initial - k * store.initial_level)
        if store.final_range is not None:
            b.at_least_0(final - k * store.final_range[0])
            b.at_least_0(k * min(store.final_range[1], store.capacity) - final)
        else:
            b.zero(final - (initial if store.final_level is None else k * store.final_level))
        if store.final_value is not None:
            b.costs.append(level * (-store.final_value * self.money / hub.step_hours * lasts))

    def connect(self, ports: list[Port]) -> None:
        """What is given is taken, and no set of ports gives more than those that it can reach take (Gale, 1957)."""
        reach = {p: frozenset(to for source, to, _ in self.hub.branches if source == p) for p in ports if p.gives}
        groups, takers = [*dict.fromkeys(reach.values())], {port for port in ports if not port.gives}
        for group in groups:
            groups += [both for both in dict.fromkeys(group | other for other in groups) if both not in groups]
            del groups[_MOST_GROUPS:]

        def surplus(group: Any) -> Linear:
            signs = (-(reach[port] <= group) if port.gives else port in group for port in ports)
            return sum((self.flows[port] * sign for port, sign in zip(ports, signs, strict=True)), self.b.one * 0)

        self.b.zero(surplus(takers), local=True)
        for group in (group for group in groups if group != takers):
            self.b.at_least_0(surplus(group), local=True)

    def reserve(self, reserve: Reserve) -> None:
        spare, needed = self.b.one * -reserve.demand, reserve.demand > 0
        for part in map(self.hub.component, reserve.holders):
            if isinstance(part, Input):
                needed = needed & np.isfinite(part.maximum)
                spare += self.scale(part) * np.where(needed, part.maximum, 0) - self.flows[ports_of(part)[0]]
            else:
                spare += self.spare[part.name](reserve)
        self.b.at_least_0(spare * needed, local=True)

    def spare_output(self, unit: Converter, carrier: str, scale_to: Callable[[int], Linear]) -> Linear:
        """The output at the highest load is a polynomial in the scale, which so many values determine."""
        powers = np.array(sorted({1}.union(*(_by_power(f) for f in unit.functions if f and unit.size))))
        scales = 1.0 + np.arange(len(powers))
        tops = [highest_output(unit, Laws("nlp"), carrier, k, self.hub.steps) for k in scales]
        terms = np.linalg.solve(scales[:, None] ** powers, np.array(tops) * unit.capacity_scale)
        terms += _FULL_LOAD_MARGIN * np.abs(terms).max()
        top = (scale_to(int(power)) * term for power, term in zip(powers, terms, strict=True))
        return sum(top, 0 - self.flows[Port(unit.name, carrier, True)])


def _knots(first: float, last: float, functions: list[Any]) -> Array:
    points = [x for function in functions if isinstance(function, Table) for x, _ in function.points]
    return np.unique(np.clip([first, last, *points], first, last))


def _by_power(function: Any) -> dict[int, Enclosure]:
    """A running unit's flow as a polynomial in its scale, whose coefficients are functions of the load."""
    if isinstance(function, SizePolynomial):
        i, j = np.indices(function.terms.shape)
        by_power = (function.terms * function.reference ** (1.0 * j - i)).T
        return {power: polynomial(Polynomial(terms)) for power, terms in enumerate(by_power)}
    return {1: table(function) if isinstance(function, Table) else polynomial(Polynomial(function.coefficients))}
