"""A plant in words, as it was read. `hubbench check` prints them, and the report lays them out as a table."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hubbench.hub import (
    Array,
    Converter,
    Hub,
    Input,
    MaxStarts,
    Output,
    Reserve,
    Series,
    SizePolynomial,
    Sizing,
    Storage,
    Total,
)
from hubbench.hub.bills import Bill, PeakCharge, Tiers
from hubbench.hub.curves import hub_curves
from hubbench.hub.keys import Quantity, keys_of
from hubbench.hub.series import all_series, with_forecasts
from hubbench.hub.system import ports_of

_KIND_WIDTH = 11
"""The column of `check` that names each kind holds "converter" and two spaces."""


class Entry(NamedTuple):
    """One component. Its first line says what it is, and the others give its rules."""

    kind: str
    name: str
    lines: tuple[str, ...]


def describe(hub: Hub) -> list[Entry]:
    """Put each component into words."""
    words = _Words(hub)
    groups: list[tuple[str, Any, Any]] = [
        ("input", hub.inputs, words.purchase),
        ("output", hub.outputs, words.delivery),
        ("converter", hub.converters, words.converter),
        ("store", hub.storages, words.store),
        ("total", hub.totals, words.total),
        ("peak", hub.peaks, words.peak),
        ("bill", hub.bills, words.bill),
        ("reserve", hub.reserves, words.reserve),
    ]
    return [Entry(kind, p.name, tuple(filter(None, lines(p)))) for kind, parts, lines in groups for p in parts]


def outline(hub: Hub) -> Iterator[str]:
    """Give the lines of `check`: one for each component, and indented ones for its rules."""
    span = f", from {hub.timestamps[0]} to {hub.timestamps[-1]}" if hub.timestamps else ""
    yield f"{hub.name} is valid: {hub.steps:,} steps of {hub.step_hours:g} h{span}"
    if time := _time(hub):
        yield f"{'time':{_KIND_WIDTH}}{time}"
    for kind, name, (first, *rules) in describe(hub):
        yield f"{kind:{_KIND_WIDTH}}{name}: {first}"
        yield from (f"{'':{_KIND_WIDTH}}  {line}" for line in rules)


def weighted(hub: Hub) -> bool:
    """Whether any step counts more or less than once."""
    return bool(np.any(hub.weights != 1))


def foreseen_series(hub: Hub) -> list[str]:
    """The names of those that differ from their forecasts."""
    marked = all_series(with_forecasts(hub, lambda *_: np.full(hub.steps, np.nan)))
    return [name for name, values in marked.items() if np.isnan(values).any()]


def _time(hub: Hub) -> str:
    periods = hub.steps // hub.period_length
    return _listed(
        periods > 1 and f"{periods:,} independent periods of {hub.period_length:,} steps",
        weighted(hub) and f"weights of {_range(hub.weights)}, {hub.weighted_hours:.8g} h in all",
        (foreseen := foreseen_series(hub)) and f"rolling plans see forecasts of {', '.join(foreseen)}",
    )


def _number(value: float, digits: int) -> str:
    """Round to so many significant digits, but no further than to a whole number."""
    rounded = np.round(value) if abs(value) >= 10**digits else float(f"{value:.{digits}g}")
    return "unlimited" if np.isinf(value) else f"{rounded + 0.0:.12g}"


def _range(values: Series, digits: int = 6) -> str:
    least, most = (_number(end, digits) for end in (np.min(values), np.max(values)))
    return least if least == most else f"{least} to {most}"


def _listed(*phrases: object) -> str:
    """Join those that are text, and not a key's 0 or None."""
    return ", ".join(phrase for phrase in phrases if phrase and isinstance(phrase, str))


def _in_periods(periods: Array) -> str:
    return f"in each of {periods.max() + 1:,} billing periods" if periods.any() else "in one billing period"


def _on_a_curve(what: str, factor: Series = 1.0) -> str:
    return f"{what} on a curve" + f" times {_range(factor)}" * bool(np.any(factor != 1))


def _laws(unit: Converter) -> Iterator[str]:
    """Say how each dependent flow follows the driving one."""
    if unit.quadratic is not None:
        yield "adjustable ratio"
    for product in unit.outputs:
        if product.efficiency is not None:
            yield f"{product.carrier} at an efficiency of {_range(product.efficiency)}"
        elif product.function is not None:
            yield _on_a_curve(product.carrier, product.factor)
    if unit.input_function is not None or unit.quadratic is not None:
        yield _on_a_curve("input", unit.input_factor)
    if any(isinstance(function, SizePolynomial) for function in unit.functions):
        yield "its curve changes with its size"
    for auxiliary in unit.auxiliaries:
        law = "on a curve" if auxiliary.ratio is None else f"at {_range(auxiliary.ratio)} of its load"
        yield f"also takes {auxiliary.carrier} {law}"


def _full_load(unit: Converter) -> str:
    """Give each output's efficiency there, with the factors of all steps, unless it is the same at every load."""
    if unit.quadratic is not None or all(product.efficiency is not None for product in unit.outputs):
        return ""
    taken: Series = unit.maximum
    if unit.input_function is not None:
        taken = unit.input_function(unit.maximum) * unit.input_factor
    elif not unit.driven_by_input:
        taken = unit.maximum / np.asarray(unit.outputs[unit.drive - 1].efficiency)
    if not np.all(taken):
        return ""
    ratios = [
        (unit.maximum if p.function is None else p.function(unit.maximum) * p.factor) / taken
        if p.efficiency is None
        else p.efficiency
        for p in unit.outputs
    ]
    return f"full-load efficiency {' and '.join(_range(ratio, 3) for ratio in ratios)}"


class _Words:
    """The lines of each kind of component, in the units of one hub. Some are empty."""

    def __init__(self, hub: Hub) -> None:
        self.hub, self.power, self.energy, self.money = hub, hub.power_unit, hub.energy_unit, hub.currency
        self.price = f"{hub.currency}/{hub.priced_per}"
        self.bent = {curve.component for curve in hub_curves(hub) if not curve.straight}
        self.units = {
            Quantity.POWER: self.power,
            Quantity.POWER_PER_HOUR: f"{self.power}/h",
            Quantity.ENERGY: self.energy,
            Quantity.MONEY: self.money,
            Quantity.ENERGY_PRICE: self.price,
            Quantity.HOURS: "h",
            Quantity.SHARE: "%",
        }

    def purchase(self, source: Input) -> Iterator[str]:
        power = self.power + " per unit of size" * (source.size is not None)
        yield f"{source.carrier} at {_range(source.price)} {self.price}"
        yield _listed(
            np.any(source.minimum) and f"at least {_range(source.minimum)} {power}",
            np.any(source.maximum < np.inf) and f"at most {_range(source.maximum)} {power}",
        )
        yield self._size(source.size, "")
        yield from self.hub.rates.get(source.name, ())

    def delivery(self, sink: Output) -> Iterator[str]:
        if sink.demand is None:
            yield f"{sink.carrier} sold at {_range(sink.price)} {self.price}"
            yield _listed(np.any(sink.maximum < np.inf) and f"at most {_range(sink.maximum)} {self.power}")
        else:
            energy = (sink.demand * self.hub.weights).sum() * self.hub.step_hours
            yield (
                f"{sink.carrier} demand of {_range(sink.demand)} {self.power}, "
                f"{energy:.8g} {self.energy} in all{', with weights' * weighted(self.hub)}"
            )

    def converter(self, unit: Converter) -> Iterator[str]:
        traits = ", nonlinear" * (unit.name in self.bent) + ", switchable" * unit.switchable
        yield f"{unit.input} to {' and '.join(p.carrier for p in unit.outputs)}{traits}"
        driving = ports_of(unit)[unit.drive]
        flow = f"{self.power} of {driving.carrier} {'out' if driving.gives else 'in'}"
        yield _listed(f"{_range(unit.minimum)} to {_range(unit.maximum)} {flow}", _full_load(unit))
        yield _listed(*_laws(unit))
        yield _listed(
            *self._declared(unit, driving.carrier, costs=True),
            (cold := unit.cold_start)
            and f"{_range(cold.cost)} {self.money} a start after more than {cold.after_hours:g} h off",
        )
        lasted = f" for {unit.initial_hours:g} h" * bool(unit.initial_hours < np.inf)
        yield _listed(
            (unit.initially_on or lasted) and f"has been {'on' if unit.initially_on else 'off'}{lasted}",
            *self._declared(unit, driving.carrier, costs=False),
            unit.max_starts and self._start_limit(unit.max_starts),
        )
        yield self._size(unit.size, f" {self.power}")

    def store(self, store: Storage) -> Iterator[str]:
        yield f"{_range(store.capacity)} {self.energy} of {store.carrier}" + ", nonlinear" * (store.name in self.bent)
        yield _listed(
            self._side(store, "charges", store.max_charge, store.charge_efficiency),
            self._side(store, "discharges", store.max_discharge, store.discharge_efficiency),
        )
        final = store.final_level if store.final_range is None else np.minimum(store.final_range, store.capacity)
        yield _listed(
            *self._declared(store, store.carrier, costs=False),
            "ends where it began" if final is None else f"ends at {_range(final)} {self.energy}",
        )
        yield _listed(*self._declared(store, store.carrier, costs=True))
        yield self._size(store.size, f" {self.energy}")
        yield self._size(store.power_size, f" {self.power} of discharge")

    def total(self, total: Total) -> Iterator[str]:
        yield _listed(
            " and ".join(f"{_range(amount)} per {self.energy} of {end}" for end, amount in total.per.items()),
            total.minimum > -np.inf and f"at least {total.minimum:.12g}",
            total.maximum < np.inf and f"at most {total.maximum:.12g}",
            total.price and f"{total.price:g} {self.money} each",
            total.periods is not None and _in_periods(total.periods),
        )
        yield from self._tiers(total.tiers, f"{self.money} each", "", total.peak)

    def peak(self, charge: PeakCharge) -> Iterator[str]:
        ratchet, power = charge.ratchet, f" {self.power}"
        steps = f" within {np.sum(charge.when):,.0f} of the steps" * (not np.all(charge.when))
        yield f"the highest flow of {charge.input}{steps}, {_in_periods(charge.periods)}"
        yield from self._tiers(charge.tiers, f"{self.money}/{self.power}", power)
        yield _listed(charge.minimum and f"billed as at least {_range(charge.minimum)}{power}")
        if ratchet is not None:
            among = f"flow in {np.sum(ratchet.when):,.0f} steps" if ratchet.when is not None else ""
            among = among or f"peak of the {ratchet.periods} billing periods before"
            yield f"billed as at least {100 * ratchet.share:g} % of the highest {among}"
        yield _listed(charge.earlier and f"earlier peaks of {', '.join(map(_range, charge.earlier))}{power}")

    def bill(self, bill: Bill) -> Iterator[str]:
        yield f"a fixed {_range(np.array(bill.fixed))} {self.money} for {bill.input}, {_in_periods(bill.periods)}"
        if bill.minimum:
            counted = _listed(f"its energy at {_range(bill.price)} {self.price}", *bill.peaks, *bill.totals)
            yield f"at least {_range(np.array(bill.minimum))} {self.money} with {counted}"

    def reserve(self, reserve: Reserve) -> Iterator[str]:
        yield f"{_range(reserve.demand)} {self.power} of spare {reserve.carrier}"
        stored = any(store.name in reserve.holders for store in self.hub.storages)
        yield f"from {', '.join(reserve.holders)}" + f"; a store keeps up its share for {reserve.hours:g} h" * stored

    def _declared(self, part: Converter | Storage, carrier: str, *, costs: bool) -> Iterator[str]:
        """Give the words of the keys that are set: either of the costs, or of the others."""
        for key in keys_of(part):
            if key.words and key.is_cost == costs and key.is_set(part):
                value = getattr(part, key.name) * (100 if key.quantity is Quantity.SHARE else 1)
                yield key.words.format(f"{_range(value)} {self.units.get(key.quantity, '')}".strip(), carrier=carrier)

    def _tiers(self, tiers: tuple[Tiers, ...], price_unit: str, unit: str, peak: str | None = None) -> list[str]:
        phrases = []
        for starts, prices, hours in np.moveaxis(np.array(tiers, dtype=float), 0, -1) if tiers else ():
            ends = [f"{_range(starts)}{unit}"] * bool(0 < starts[0] < np.inf)
            ends += [f"{_range(hours)} h of the billed peak of {peak}"] * bool(hours[0] < np.inf)
            phrases.append(
                f"{_range(prices)} {price_unit}"
                + f" beyond {'the lesser of ' * (len(ends) > 1)}{' and '.join(ends)}" * bool(ends)
            )
        return [f"then {phrase}" if n else phrase for n, phrase in enumerate(phrases)]

    def _start_limit(self, limit: MaxStarts) -> str:
        whole = "each period" if self.hub.period_length < self.hub.steps else "all"
        within = f"any {limit.per_hours:g} h" if limit.per_hours < np.inf else whole
        return f"at most {limit.starts} start{'s' * (limit.starts != 1)} in {within}"

    def _side(self, store: Storage, verb: str, most: float, terms: tuple[float, ...]) -> str:
        curve = "on a curve" + " of marginal efficiency" * (store.efficiency_basis == "marginal")
        law = curve if any(terms[1:]) else f"at an efficiency of {_range(terms[0])}"
        return f"{verb} up to {_range(most)} {self.power} {law}"

    def _size(self, size: Sizing | None, unit: str) -> str:
        if size is None:
            return ""
        ends = np.array([size.minimum, size.maximum])
        sizes = " or ".join(map(_range, size.choices)) or _range(ends)
        share = _range(100 * size.charged_share(self.hub.weighted_hours), 3)
        return _listed(
            f"size {sizes}{unit}{' or none' * size.optional}",
            f"investment {_range(size.investment(ends))} {self.money}",
            f"of which the horizon pays {share} %",
        )
