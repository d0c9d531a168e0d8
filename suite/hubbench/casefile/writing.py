"""A hub as one self-contained case file, with its series written in place."""

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
import tomli_w

from hubbench.casefile.schema import FORMAT
from hubbench.hub import Array, Converter, Hub, Input, Polynomial, Series, SizePolynomial, Sizing, Storage, Table, Total
from hubbench.hub.bills import Bill, PeakCharge, Tiers
from hubbench.hub.keys import stated
from hubbench.hub.series import with_forecasts

_UNIT_HEAD = ("input", "always_on", "start_cost", "initially_on", "min_up_hours", "min_down_hours", "ramp")
"""Written first, even at their defaults, as in the texts that result folders hold. No new key belongs here."""
_STORE_HEAD = (
    "carrier", "capacity", "max_charge", "max_discharge", "charge_efficiency", "discharge_efficiency",
    "efficiency_basis", "loss_per_hour", "min_level", "initial_level", "final_level", "exclusive", "to",
)  # fmt: skip
"""The same for a store."""


@dataclass(frozen=True, eq=False)
class _Foreseen:
    """It differs from every default, so it is always written."""

    values: Series
    forecast: Series


def case_text(hub: Hub) -> str:
    """TOML that loads as the same hub, to the last digit. Timestamps are not kept."""
    return tomli_w.dumps(case_document(hub), indent=0)


def case_document(hub: Hub) -> dict[str, Any]:
    """The keys of `case_text`, as plain dicts, lists and numbers.

    Sweeps know a case by its text. So a new key appears only where it is used, and the rest keep their order.
    """
    hub = with_forecasts(hub, _Foreseen)
    short = {charge.input: charge for charge in hub.peaks if _is_a_peak_price(charge)}
    document = {
        "format": FORMAT,
        "description": hub.description,
        "source": hub.source,
        "references": [asdict(reference) for reference in hub.references],
        "units": {
            "power": hub.power_unit,
            "price": f"{hub.currency}/{hub.priced_per}",
            "other": hub.other_carriers or None,
        },
        "time": {"steps": hub.steps, "step_hours": hub.step_hours} | _unless_default(hub, "weights", "period_steps"),
        "inputs": {source.name: _input(source, short.get(source.name)) for source in hub.inputs},
        "outputs": {
            o.name: {"carrier": o.carrier}
            | ({"price": o.price, "max": o.maximum} if o.demand is None else {"demand": o.demand})
            for o in hub.outputs
        },
        "converters": {unit.name: _converter(unit) for unit in hub.converters},
        "storages": {store.name: _storage(store) for store in hub.storages},
        "totals": {total.name: _total(total) for total in hub.totals} or None,
        "peaks": {charge.name: _peak(charge) for charge in hub.peaks if short.get(charge.input) is not charge} or None,
        "bills": {bill.name: _bill(bill) for bill in hub.bills} or None,
        "reserves": {
            r.name: {"carrier": r.carrier, "demand": r.demand, "from": r.holders, "hours": r.hours}
            for r in hub.reserves
        }
        or None,
        "origins": hub.origins or None,
    }
    return _plain(document)


def toml_key(name: str) -> str:
    """In quotes, if it needs them."""
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _is_a_peak_price(charge: PeakCharge) -> bool:
    return charge.name == charge.input and charge.is_plain


def _input(source: Input, charge: PeakCharge | None) -> dict[str, Any]:
    table = {"carrier": source.carrier, "price": source.price, "min": source.minimum, "max": source.maximum}
    peaks = charge and {"peak_price": charge.tiers[0][0].price, "peak_periods": _periods(charge.periods)}
    return table | {"to": source.to} | (peaks or {}) | {"size": _size(source.size)}


def _converter(unit: Converter) -> dict[str, Any]:
    table = {key: getattr(unit, key) for key in _UNIT_HEAD}
    if unit.quadratic is not None:
        table |= {"input_quadratic": unit.quadratic, "region": unit.region}
    else:
        flow = "input" if unit.driven_by_input else "output"
        table |= {f"min_{flow}": unit.minimum, f"max_{flow}": unit.maximum}
        if not unit.driven_by_input and len(unit.outputs) > 1:
            table["rated"] = unit.outputs[unit.drive - 1].carrier
    if any(isinstance(function, Table) and function.straight for function in unit.functions):
        table["join"] = "straight"
    table |= _function("input_", unit.input_function)
    table |= _unless_default(unit, "input_factor") | stated(unit)
    if unit.max_starts is not None and unit.max_starts.per_hours == np.inf:
        table["max_starts"] = unit.max_starts.starts
    outputs = {
        p.carrier: {"efficiency": p.efficiency, "to": p.to} | _function("", p.function) | _unless_default(p, "factor")
        for p in unit.outputs
    }
    auxiliaries = {a.carrier: {"ratio": a.ratio} | _function("", a.function) for a in unit.auxiliaries}
    return table | {"outputs": outputs, "auxiliary": auxiliaries or None, "size": _size(unit.size)}


def _storage(store: Storage) -> dict[str, Any]:
    table = {key: getattr(store, key) for key in _STORE_HEAD} | stated(store)
    if store.final_range is not None:
        table["final_level"] = dict(zip(("min", "max"), store.final_range, strict=True))
    return table | {"size": _size(store.size), "power_size": _size(store.power_size)}


def _total(total: Total) -> dict[str, Any]:
    table = {"min": total.minimum, "max": total.maximum, "price": None if total.tiers else total.price}
    tiers = _tiers(total.tiers, total.period_of_steps) if total.tiers else None
    return table | {"per": total.per, "periods": total.periods, "tiers": tiers, "peak": total.peak}


def _peak(charge: PeakCharge) -> dict[str, Any]:
    tiers, ratchet = _tiers(charge.tiers, charge.periods), charge.ratchet
    table = {"input": charge.input, "periods": _periods(charge.periods), "min": charge.minimum, "when": charge.when}
    return table | {
        **({"price": tiers[0][1]} if len(tiers) == 1 else {"tiers": tiers}),
        "ratchet": ratchet and {"share": ratchet.share, "periods": ratchet.periods or None, "when": ratchet.when},
        "earlier": charge.earlier or None,
    }


def _bill(bill: Bill) -> dict[str, Any]:
    table = {"input": bill.input, "periods": _periods(bill.periods), "fixed": np.array(bill.fixed)[bill.periods]}
    if not bill.minimum:
        return table
    counted = {"price": bill.price, "peaks": bill.peaks, "totals": bill.totals}
    return table | {"min": np.array(bill.minimum)[bill.periods]} | counted


def _periods(periods: Array) -> Array | None:
    return periods if periods.any() else None


def _tiers(tiers: tuple[Tiers, ...], periods: Array) -> list[Any]:
    written: list[Any] = []
    for start, price, hours in np.moveaxis(np.array(tiers, dtype=float)[periods], 0, -1):
        by_hours = {"from": start if start[0] < np.inf else None, "hours": hours, "price": price}
        written.append(by_hours if hours[0] < np.inf else [start, price])
    return written


def _size(size: Sizing | None) -> dict[str, Any] | None:
    if size is None:
        return None
    table: dict[str, Any] = {"choices": size.choices} if size.choices else {"min": size.minimum, "max": size.maximum}
    table |= _unless_default(size, "optional", "price", "exponent", "fixed_cost", "years", "interest", "upkeep")
    if size.price_list is not None and size.price_list.straight:
        table["join"] = "straight"
    return table | _function("cost_", size.price_list)


def _function(prefix: str, function: Polynomial | Table | None) -> dict[str, Any]:
    if isinstance(function, Table):
        return {f"{prefix}points": function.points}
    if isinstance(function, SizePolynomial):
        return {f"{prefix}size_polynomial": function.terms.tolist()}
    return {} if function is None else {f"{prefix}polynomial": function.coefficients}


def _unless_default(part: Any, *keys: str) -> dict[str, Any]:
    defaults = {field.name: field.default for field in fields(part)}
    return {key: getattr(part, key) for key in keys if np.any(getattr(part, key) != defaults[key])}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, _Foreseen):
        return _plain(vars(value))
    if hasattr(value, "_asdict"):
        return _plain(value._asdict())
    if isinstance(value, np.ndarray):
        return _series(value)
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _series(values: Array) -> float | list[float]:
    return float(values[0]) if np.all(values == values[0]) else values.tolist()
