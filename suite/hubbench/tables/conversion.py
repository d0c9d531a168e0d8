"""From a column's cells to the case's units, and warnings where the file contradicts the way that it is read."""

import math
import re

import numpy as np

from hubbench.errors import InputError
from hubbench.hub import Array
from hubbench.tables import headings
from hubbench.tables.request import Column
from hubbench.tables.units import PER, CaseUnits, PriceUnit, Unit
from hubbench.text import toml_value

_ADJUSTMENT = 2.0
"""A scale within this factor of 1 adjusts the data. Any other is taken to convert its unit."""

_SAME = 2e-3
"""Factors are typed to about three digits."""

_MANY_RISES = 12
"""A demand does not rise so many times without falling."""

_FEW_RISES = 2
"""So many are enough where something else speaks for a register."""

_RISES_PER_RESET = 10
"""A register may lose most of its value once in so many rises, as a daily counter does."""

_RISES_PER_GLITCH = 100
"""It may lose a little of it once in so many."""

_FAR_FROM_ZERO = 20
"""A register that has run for a while stands at more than so many of its largest rises."""

_REGISTER_HEADING = re.compile(r"regist|reading|[ck]umul|stand\b|index|counter|lifetime", re.I)


def factor(column: Column, units: CaseUnits) -> float:
    """What converts a cell from the column's `unit` to the case's. An exchange rate has to be in its `scale`."""
    if not isinstance(column.unit, PriceUnit):
        return 1.0 if column.unit is None else column.unit.kilo / units.power.kilo
    if column.unit.needs_exchange(units.price) and not column.has_scale:
        raise InputError(f"its unit {_exchange(column.unit, units)} If they are worth the same, write scale = 1.")
    return column.unit.in_terms_of(units.price)


def unit_note(column: Column, labels: list[str], hours: float, units: CaseUnits) -> str | None:
    """Warn if a file's unit contradicts how its column is read, or was not used.

    `labels` are the texts that may state the unit of rows that are `hours` long. The first that does counts.
    """
    if column.scale == 0:
        return None
    if isinstance(column.unit, PriceUnit) and (doubt := _doubtful_scale(column.unit, column.scale, units)):
        return doubt
    return _contradiction(column, labels, hours, units) or _unused(column, labels, units)


def _doubtful_scale(unit: PriceUnit, scale: float, units: CaseUnits) -> str | None:
    if unit.needs_exchange(units.price):
        return f"its unit {_exchange(unit, units)}" if scale == -1 else None
    if abs(scale) in (0.01, 100):
        return f"its unit {unit.name} is converted to {units.price.name} already, and scale = {scale:g} comes on top."
    return None


def _contradiction(column: Column, labels: list[str], hours: float, units: CaseUnits) -> str | None:
    for label in labels if column.quantity else ():
        of_prices = label is labels[0] or re.search(PER, label)  # a column of kWh is about the amounts beside it
        if column.quantity == "price" and of_prices and (price := headings.price_in(label)):
            fix = _price_fix(column, price, units)
        elif column.quantity != "price" and (amount := headings.amount_in(label)):
            fix = _amount_fix(column, amount, hours, units)
        else:
            continue
        return fix and f"{label!r} {fix}"
    return None


def _unused(column: Column, labels: list[str], units: CaseUnits) -> str | None:
    """A column of units beside a price or a plain series is about other columns."""
    adjusts = column.quantity is not None and column.scale != 1 and abs(column.scale) == 1
    if column.unit is not None or (column.has_scale and not adjusts):
        return None
    if (
        found := headings.unused_unit(labels[: None if column.quantity in ("flow", "level") else 1], column.quantity)
    ) is None:
        return None
    says = f"{found[0]!r} says {found[1]}, which"
    if column.quantity is None:
        return f"{says} was not used: the numbers count as they are. Put any factor in scale, or write scale = 1."
    read_as = units.price.name if column.quantity == "price" else _read_as(column, units)
    return (
        f"{says} is no unit that hubbench can convert here, and is read as {read_as}. "
        f'Put the factor in scale, or write unit = "{read_as.split()[0]}" if the numbers are meant as they are.'
    )


def _read_as(column: Column, units: CaseUnits) -> str:
    power = units.power.name
    if column.unit is not None:
        return column.unit.name
    return f"{power}h per row" if column.energy else power + "h" * (column.quantity == "level")


def register_note(column: Column, labels: list[str], cells: Array) -> str | None:
    stated = headings.first_amount(labels)
    unit = column.unit or (stated and stated.unit)
    if column.quantity != "flow" or column.cumulative is not None or (isinstance(unit, Unit) and not unit.energy):
        return None
    if not _looks_like_a_register(cells, any(map(_REGISTER_HEADING.search, labels))):
        return None
    return (
        f"{labels[0]!r} keeps rising, as a meter's register does, but is read as the use in each row. "
        "If it is a register, add cumulative = true. If not, cumulative = false ends this warning."
    )


def _looks_like_a_register(cells: Array, headed_so: bool) -> bool:
    changes = np.diff(cells)
    rises, falls = np.count_nonzero(changes > 0), changes < 0
    resets = np.count_nonzero(falls & (cells[1:] < cells[:-1] / 2))
    if rises < _RISES_PER_RESET * resets + _RISES_PER_GLITCH * (falls.sum() - resets) or rises < _FEW_RISES:
        return False
    far = 2 * rises > len(changes) and cells.min() > _FAR_FROM_ZERO * changes.max()
    counts_rows = np.ptp(changes[changes > 0]) <= _SAME * changes.max()  # as made-up data does
    return bool(far or headed_so or (rises >= _MANY_RISES and not counts_rows))


def leaves_out(scale: float, needed: float) -> bool:
    """Whether a scale leaves out a factor that is needed."""
    size = abs(math.log(abs(scale)))
    nearer_one = size < abs(math.log(abs(scale) / needed))
    return not math.isclose(needed, 1, rel_tol=_SAME) and size < math.log(_ADJUSTMENT) and nearer_one


def _amount_fix(column: Column, stated: headings.Stated, hours: float, units: CaseUnits) -> str | None:
    level, read_as = column.quantity == "level", _read_as(column, units)
    if stated.unit is None:
        if column.unit is not None or abs(column.scale) != 1:
            return None
        return (
            f"says {stated.text}, which is no unit that hubbench can convert, and is read as {read_as}. "
            f'Put the factor in scale, or write unit = "{read_as.split()[0]}" if the numbers are meant as they are.'
        )
    energy = stated.unit.energy and not level
    size = stated.unit.kilo / units.power.kilo / factor(column, units)
    by_time = hours ** (column.energy - energy)
    done = [part for part in (1, size, by_time) if leaves_out(column.scale / part, size * by_time / part)]
    if not done or math.isclose(abs(column.scale), size * by_time, rel_tol=_SAME):
        return None
    says = f"says {stated.text}{f' in rows of {hours:g} h' * energy}, but is read as {read_as}."
    if (level or column.cumulative) and not stated.unit.energy:
        return f'{says} It must be an energy: write its unit, as in unit = "{stated.text}h".'
    return f"{says} If that is right, write {_keys(column, stated.text, column.scale / done[0])}."


def _price_fix(column: Column, stated: PriceUnit, units: CaseUnits) -> str | None:
    read_as = column.unit if isinstance(column.unit, PriceUnit) else units.price
    needed = stated.in_terms_of(units.price) / factor(column, units)
    at_par = column.has_scale and column.scale == 1 == needed
    if stated.needs_exchange(read_as) and abs(column.scale) in (1, needed) and not at_par:
        return _exchange(stated, units)
    if not leaves_out(column.scale, needed):
        return None
    unit = stated._replace(money=stated.money or units.price.money)
    return f"says {unit.name}, but is read as {read_as.name}. If that is right, write {_keys(column, unit.name)}."


def _exchange(stated: PriceUnit, units: CaseUnits) -> str:
    return (
        f"is in {stated.money}, but units.price is {units.price.name!r}. "
        "Change that, or put the exchange rate in scale."
    )


def _keys(column: Column, unit: str, scale: float | None = None) -> str:
    """The series table with this unit in place of `energy`, and its other keys as they are."""
    where = ", ".join(
        f"{toml_value(name)} = {toml_value(list(values) if values[1:] else values[0])}" for name, values in column.where
    )
    keys = {
        "file": (column.file, None), "sheet": (column.sheet, None), "decimal": (column.decimal, None),
        "rows" if column.by_day else "column": ("days" if column.by_day else column.name, None),
        "unit": (unit, None), "cumulative": (column.cumulative, None), "fill": (column.fill, 0),
        "stamps": (column.stamps, None),
        "scale": (column.scale if scale is None else float(f"{scale:.12g}"), 1), "offset": (column.offset, 0),
        "min": (column.minimum, -math.inf), "max": (column.maximum, math.inf),
    }  # fmt: skip
    written = [f"{key} = {toml_value(value)}" for key, (value, default) in keys.items() if value != default]
    return "{ " + ", ".join(written + [f"where = {{ {where} }}"] * bool(where)) + " }"
