"""A series table, such as { column = "load", unit = "kWh" }, as a request for a column."""

import math
from datetime import date
from typing import Any, get_args

import numpy as np

from hubbench.casefile.scalars import number, shown, whole
from hubbench.errors import suggestion
from hubbench.hub import Array
from hubbench.tables import day_rows, units
from hubbench.tables.request import Column, Marking, Quantity, Where

_KEYS = (
    "column", "file", "scale", "offset", "min", "max", "energy", "sheet", "decimal", "unit", "cumulative", "where",
    "rows", "fill", "stamps",
)  # fmt: skip
_VALUE_KEYS = ("values", "scale", "offset", "min", "max")


def series_table(table: dict[str, Any], quantity: Quantity | None) -> Column:
    """Raises ValueError."""
    _require_keys(table, _KEYS)
    least, most = _range(table)
    unit, cumulative = _unit(table.get("unit"), quantity), _switch(table, "cumulative")
    return Column(
        _name(table),
        _amount(table, "scale", 1.0),
        _amount(table, "offset", 0.0),
        least,
        most,
        _is_energy(table, quantity, unit, cumulative),
        *_file(table),
        quantity=quantity,
        unit=unit,
        cumulative=cumulative,
        where=_where(table.get("where", {})),
        by_day="rows" in table,
        fill=_fill(table.get("fill", 0)),
        stamps=_marking(table),
        has_scale="scale" in table,
    )


def scaled_values(values: Array, table: dict[str, Any]) -> float | list[float]:
    """Those of a table that holds its numbers itself. Raises ValueError."""
    _require_keys(table, _VALUE_KEYS)
    finite = np.isfinite(values)
    scaled = _amount(table, "scale", 1.0) * np.where(finite, values, 0) + _amount(table, "offset", 0.0)
    number(float(np.abs(scaled).max(initial=0)))
    return np.where(finite, scaled, values).clip(*_range(table)).tolist()


def _require_keys(table: dict[str, Any], known: tuple[str, ...]) -> None:
    if "forecast" in table:
        raise ValueError("this series takes no forecast")
    if unknown := [key for key in table if key not in known]:
        beside = " beside values" * ("values" in table)
        raise ValueError(f"unknown key {unknown[0]!r}{beside}. {suggestion(str(unknown[0]), (*known, 'forecast'))}")


def _range(table: dict[str, Any]) -> tuple[float, float]:
    least, most = _amount(table, "min", -math.inf), _amount(table, "max", math.inf)
    if least > most:
        raise ValueError(f"min {least:g} is above max {most:g}")
    return least, most


def _amount(table: dict[str, Any], key: str, default: float) -> float:
    try:
        value = table.get(key, default)
        return default if math.isinf(default) and value == default else number(value)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _switch(table: dict[str, Any], key: str) -> bool | None:
    if key in table and not isinstance(table[key], bool):
        raise ValueError(f"{key}: {shown(table[key])} is not true or false")
    return table.get(key)


def _name(table: dict[str, Any]) -> str:
    if "rows" not in table:
        if not isinstance(name := table.get("column"), str):
            raise ValueError('a column is written { column = "name", scale = 2.5 }')
        return name
    if table["rows"] != "days":
        raise ValueError(f'rows: {shown(table["rows"])} is not "days". Leave it out for a row for each step')
    if "column" in table:
        raise ValueError('rows = "days" reads a column for each time of day, and takes no column')
    return day_rows.VALUES


def _file(table: dict[str, Any]) -> tuple[str | None, str | None, str | None]:
    if not isinstance(file := table.get("file"), str | None) or file == "":
        raise ValueError(f'file: {shown(file)} is not a path, such as "prices.csv"')
    sheet, decimal = table.get("sheet"), table.get("decimal")
    if not isinstance(sheet, str | None):
        raise ValueError(f"sheet: {shown(sheet)} is not a name in quotes")
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal: {shown(decimal)} is not "." or ","')
    if file is None and (sheet or decimal):
        raise ValueError("sheet and decimal go with file. For time.series, set time.sheet and time.decimal")
    return file, sheet, decimal


def _marking(table: dict[str, Any]) -> Marking | None:
    if (marking := table.get("stamps")) not in (None, *get_args(Marking)):
        raise ValueError(f'stamps: {shown(marking)} is not "start", "end" or "change"')
    if marking and "file" not in table:
        raise ValueError("stamps goes with file. For time.series, set time.stamps")
    return marking


def _unit(text: Any, quantity: Quantity | None) -> units.Unit | units.PriceUnit | None:
    if text is None:
        return None
    if quantity is None:
        raise ValueError("unit: only flows, levels and prices have one. Convert any other series with scale")
    if not isinstance(text, str):
        raise ValueError(f'unit: {shown(text)} is not a name in quotes, such as "kWh". A factor goes in scale')
    if "mW" in text:
        raise ValueError(f"unit: {text!r} would be milliwatts. Write MW or MWh with a capital M")
    if quantity == "price":
        if (price := units.price_unit_named(text)) is None:
            raise ValueError(f'unit: {text!r} is not money per energy, such as "EUR/MWh", "ct/kWh" or "USD/MMBtu"')
        return price
    if (unit := units.unit_named(text)) is None:
        raise ValueError(
            f"unit: {text!r} is not a known unit of power or energy ({units.EXAMPLES}). Convert any other with scale"
        )
    if quantity == "level" and not unit.energy:
        raise ValueError(f"unit: a level is an energy, and {text!r} is a power")
    return unit


def _is_energy(
    table: dict[str, Any], quantity: Quantity | None, unit: units.Unit | units.PriceUnit | None, cumulative: bool | None
) -> bool:
    """Whether a cell is divided by the hours of its row. The keys that say so must agree."""
    says = {"energy": _switch(table, "energy")}
    if cumulative:
        if quantity != "flow":
            raise ValueError("cumulative: only a flow, such as a demand, can be read from a register")
        says["cumulative = true"] = True
    if unit is not None:
        says[f"unit = {table['unit']!r}"] = quantity == "flow" and isinstance(unit, units.Unit) and unit.energy
    yes, no = ([key for key, value in says.items() if value is side] for side in (True, False))
    if yes and no:
        first, second = (f"energy = {str(says[key]).lower()}" if key == "energy" else key for key in (yes[0], no[0]))
        raise ValueError(f"{first} makes the cells the energy of a flow, and {second} does not. Leave one out")
    return bool(yes)


def _where(table: Any) -> Where:
    example = 'such as where = { Register = "Import" }'
    if not isinstance(table, dict):
        raise ValueError(f"where: {shown(table)} is not a table of headings, {example}")
    chosen = {str(heading): values if isinstance(values, list) else [values] for heading, values in table.items()}
    for heading, values in chosen.items():
        if not values or not all(isinstance(value, str | int | float | date) for value in values):
            raise ValueError(f"where.{heading}: {shown(table[heading])} is not a value or a list of values, {example}")
    return tuple(
        (heading, tuple(str(value) if isinstance(value, bool | date) else value for value in values))
        for heading, values in sorted(chosen.items())
    )


def _fill(value: Any) -> int:
    try:
        if whole(value) >= 0:
            return whole(value)
    except ValueError:
        pass
    raise ValueError(f"fill: {shown(value)} is not a number of rows, such as 4")
