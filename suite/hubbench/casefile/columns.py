"""What a case may write where it takes a series, and how that becomes one value per step."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from hubbench import limits
from hubbench.casefile import clocks
from hubbench.errors import InputError, suggestion
from hubbench.hub import Array

_KEYS = ("column", "file", "scale", "offset", "min", "max", "energy", "sheet", "decimal")
_Kind = TypeVar("_Kind")


class Column(NamedTuple):
    """A column of `file`, or of `time.series`. A row's value is `scale` x cell + `offset`, held within limits.

    With `energy`, the cell is first divided by the hours of its row. `sheet` and `decimal` describe `file`.
    """

    name: str
    scale: float = 1.0
    offset: float = 0.0
    minimum: float = -math.inf
    maximum: float = math.inf
    energy: bool = False
    file: str | None = None
    sheet: str | None = None
    decimal: str | None = None


class Calendar(NamedTuple):
    """Billing periods that follow the timestamps."""

    unit: Literal["month"]


def number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        hint = " (write it without quotes or units)" if isinstance(value, str) else ""
        raise ValueError(f"{shown(value)} is not a number{hint}")
    if not abs(value) <= limits.MAGNITUDE:
        raise ValueError(f"{shown(value)} is not a finite number within ±{limits.MAGNITUDE:g}")
    return float(value)


def whole(value: Any) -> int:
    if not number(value).is_integer():
        raise ValueError(f"{value} is not a whole number")
    return int(value)


def shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 40 else f"{text[:37]}..."


def parse_series(value: Any, unlimited: bool = False) -> float | list[float] | Column:
    def entry(item: Any) -> float:
        return math.inf if unlimited and isinstance(item, float) and item == math.inf else number(item)

    if isinstance(value, str):
        return Column(value)
    if isinstance(value, dict):
        return _column(value)
    if not isinstance(value, list):
        return entry(value)
    numbers = []
    for step, item in enumerate(value, 1):
        try:
            numbers.append(entry(item))
        except ValueError as error:
            raise ValueError(f"step {step}: {error}") from None
    return numbers


def _column(table: dict[str, Any]) -> Column:
    def amount(key: str, default: float) -> float:
        try:
            value = table.get(key, default)
            return default if math.isinf(default) and value == default else number(value)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None

    if unknown := [key for key in table if key not in _KEYS]:
        raise ValueError(f"unknown key {unknown[0]!r}. {suggestion(str(unknown[0]), _KEYS)}")
    if not isinstance(table.get("column"), str):
        raise ValueError('a column is written { column = "name", scale = 2.5 }')
    if not isinstance(energy := table.get("energy", False), bool):
        raise ValueError(f"energy: {shown(energy)} is not true or false")
    if not isinstance(file := table.get("file"), str | None) or file == "":
        raise ValueError(f'file: {shown(file)} is not a path, such as "prices.csv"')
    sheet, decimal = table.get("sheet"), table.get("decimal")
    if not isinstance(sheet, str | None):
        raise ValueError(f"sheet: {shown(sheet)} is not a name in quotes")
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal: {shown(decimal)} is not "." or ","')
    if file is None and (sheet or decimal):
        raise ValueError("sheet and decimal go with file. For time.series, set time.sheet and time.decimal")
    least, most = amount("min", -math.inf), amount("max", math.inf)
    if least > most:
        raise ValueError(f"min {least:g} is above max {most:g}")
    scale, offset = amount("scale", 1.0), amount("offset", 0.0)
    return Column(table["column"], scale, offset, least, most, energy, file, sheet, decimal)


def _parse_periods(value: Any) -> float | list[float] | Column | Calendar:
    if not (isinstance(value, dict) and "calendar" in value):
        return parse_series(value)
    if value != {"calendar": "month"}:
        raise ValueError('write { calendar = "month" }, or a series of numbers for any other billing periods')
    return Calendar("month")


def _zone(name: str) -> str:
    clocks.zone_named(name)
    return name


Series = Annotated[Any, PlainValidator(lambda value: parse_series(value))]
Ceiling = Annotated[Any, PlainValidator(lambda value: parse_series(value, unlimited=True))]
BillingPeriods = Annotated[Any, PlainValidator(lambda value: _parse_periods(value))]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)


class Time(Section):
    series: str | None = None
    step_hours: Annotated[float, Field(gt=0), BeforeValidator(number)] = 1.0
    skip: Annotated[int, Field(ge=0), BeforeValidator(whole)] = 0
    steps: Annotated[int, Field(ge=1), BeforeValidator(whole)] | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    check_timestamps: bool = True
    resample: bool = False
    zone: Annotated[str, AfterValidator(_zone)] | None = None
    weights: Series = 1.0
    period_steps: Annotated[int, Field(ge=1), BeforeValidator(whole)] | None = None


class Sampled(NamedTuple):
    """A column's value in each step, whether that is an average of rows that differ, and where a step's rows are."""

    values: Array
    mixed: Array
    origin: Callable[[int], str]


@dataclass(frozen=True)
class SeriesData:
    """The columns that a case uses. `months` numbers each step's calendar month, if there are dates."""

    steps: int
    columns: dict[Column, Sampled] = field(default_factory=dict)
    timestamps: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    months: Array | None = None


def values_in(value: Any, kind: type[_Kind], place: str = "") -> Iterator[tuple[str, _Kind]]:
    """Each value of a kind in a parsed case, with the key that holds it."""
    if isinstance(value, kind):
        yield place, value
    elif isinstance(value, BaseModel | dict):
        for key, item in dict(value).items():
            yield from values_in(item, kind, f"{place}.{key}".removeprefix("."))


def to_array(place: str, value: Any, data: SeriesData, signed: bool = False) -> Array:
    """A parsed series as a read-only value per step. It may be negative only if `signed`."""
    if isinstance(value, Column):
        values = data.columns[value].values
        if np.abs(values).max() > limits.MAGNITUDE:
            step = int(np.abs(values).argmax())
            raise InputError(
                f"{place}: {values[step]:g} is beyond ±{limits.MAGNITUDE:g} ({origin(value, step, data)})."
            )
    elif isinstance(value, list):
        if len(value) != data.steps:
            raise InputError(f"{place}: the list has {len(value)} values, but the case has {data.steps} steps.")
        values = np.array(value, dtype=float)
    else:
        values = np.full(data.steps, value, dtype=float)
    if not signed and values.min() < 0:
        step = int(np.argmax(values < 0))
        raise InputError(f"{place}: {values[step]:g} is negative ({origin(value, step, data)}).")
    values.flags.writeable = False
    return values


def origin(value: Any, step: int, data: SeriesData) -> str:
    """Where a parsed series has its value for a step, counted from 0, as an error message should say it."""
    if isinstance(value, Column):
        return data.columns[value].origin(step)
    return f"step {step + 1}"


def billing_periods(place: str, value: Any, data: SeriesData) -> Array:
    """Each step's billing period, numbered from 0 without gaps."""
    if isinstance(value, Column) and (mixed := data.columns[value].mixed).any():
        step = int(mixed.argmax())
        raise InputError(f"{place}: a billing period ends inside step {step + 1} ({origin(value, step, data)}).")
    if not isinstance(value, Calendar):
        labels = to_array(place, value, data, signed=True)
    elif data.months is None:
        raise InputError(
            f"{place}: calendar months need dates, and the case has no checked timestamps with a date. "
            "Give time.series a column of them, or number the billing periods in a series."
        )
    else:
        labels = data.months
    periods: Array = np.unique(labels, return_inverse=True)[1]
    periods.flags.writeable = False
    return periods
