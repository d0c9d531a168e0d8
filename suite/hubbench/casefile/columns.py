"""What a case may write where it takes a series, and how that becomes one value per step."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, get_args

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from hubbench import limits
from hubbench.casefile.scalars import number, whole
from hubbench.casefile.series_table import scaled_values, series_table
from hubbench.errors import InputError
from hubbench.hub import Array
from hubbench.tables import clocks
from hubbench.tables.request import Column, Marking, Quantity, Timing
from hubbench.tables.series import SeriesData

_Kind = TypeVar("_Kind")


class Calendar(NamedTuple):
    """Billing periods that follow the timestamps."""

    unit: Literal["month"]


Parsed = float | list[float] | Column


class Foreseen(NamedTuple):
    """A series with its forecast."""

    values: Parsed
    forecast: Parsed


def parse_series(value: Any, quantity: Quantity | None = None, unlimited: bool = False) -> Parsed | Foreseen:
    if not (isinstance(value, dict) and "forecast" in value):
        return _parse(value, quantity, unlimited)
    values = _parse({key: item for key, item in value.items() if key != "forecast"}, quantity, unlimited)
    try:
        return Foreseen(values, _parse(value["forecast"], quantity, unlimited))
    except ValueError as error:
        raise ValueError(f"forecast: {error}") from None


def _parse(value: Any, quantity: Quantity | None = None, unlimited: bool = False) -> Parsed:
    def entry(item: Any) -> float:
        return math.inf if unlimited and isinstance(item, float) and item == math.inf else number(item)

    if isinstance(value, str):
        return Column(value, quantity=quantity)
    if isinstance(value, dict) and "values" in value:
        if isinstance(value["values"], str | dict):
            raise ValueError("values: takes a number or a list. A name goes in column")
        return scaled_values(np.array(_parse(value["values"], quantity, unlimited)), value)
    if isinstance(value, dict):
        return series_table(value, quantity)
    if not isinstance(value, list):
        return entry(value)
    numbers = []
    for step, item in enumerate(value, 1):
        try:
            numbers.append(entry(item))
        except ValueError as error:
            raise ValueError(f"step {step}: {error}") from None
    return numbers


def _parse_periods(value: Any) -> Parsed | Calendar:
    if not (isinstance(value, dict) and "calendar" in value):
        return _parse(value)
    if value != {"calendar": "month"}:
        raise ValueError('write { calendar = "month" }, or a series of numbers for any other billing periods')
    return Calendar("month")


def _zone(name: str) -> str:
    clocks.zone_named(name)
    return name


Series = Annotated[Any, PlainValidator(lambda value: parse_series(value))]
Flow = Annotated[Any, PlainValidator(lambda value: parse_series(value, "flow"))]
Level = Annotated[Any, PlainValidator(lambda value: parse_series(value, "level"))]
Price = Annotated[Any, PlainValidator(lambda value: parse_series(value, "price"))]
Ceiling = Annotated[Any, PlainValidator(lambda value: parse_series(value, "flow", unlimited=True))]
BillingPeriods = Annotated[Any, PlainValidator(lambda value: _parse_periods(value))]
_SERIES_VALIDATORS = [get_args(kind)[1] for kind in (Series, Flow, Level, Price, Ceiling, BillingPeriods)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)


class Time(Section):
    series: str | None = None
    step_hours: Annotated[float, Field(gt=0), BeforeValidator(number)] = 1.0
    skip: Annotated[int, Field(ge=0), BeforeValidator(whole)] = 0
    steps: Annotated[int, Field(ge=1), BeforeValidator(whole)] | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    stamps: Marking | None = None
    check_timestamps: bool = True
    resample: bool = False
    zone: Annotated[str, AfterValidator(_zone)] | None = None
    weights: Series = 1.0
    period_steps: Annotated[int, Field(ge=1), BeforeValidator(whole)] | None = None

    def timing(self) -> Timing:
        zone = None if self.zone is None else clocks.zone_named(self.zone)
        return Timing(
            self.step_hours, self.skip, self.steps, self.period_steps, self.check_timestamps, self.resample, zone
        )


def series_keys(*sections: type[Section]) -> set[str]:
    """Name the keys of these sections that take a series."""
    fields = (item for section in sections for item in section.model_fields.items())
    return {name for name, field in fields if any(validator in field.metadata for validator in _SERIES_VALIDATORS)}


def values_in(value: Any, kind: type[_Kind], place: str = "") -> Iterator[tuple[str, _Kind]]:
    """Each value of a kind in a parsed case, with the key that holds it."""
    if isinstance(value, kind):
        yield place, value
    elif isinstance(value, Foreseen):
        yield from values_in(value.values, kind, place)
        yield from values_in(value.forecast, kind, f"{place}.forecast")
    elif isinstance(value, BaseModel | dict):
        for key, item in dict(value).items():
            yield from values_in(item, kind, f"{place}.{key}".removeprefix("."))
    elif isinstance(value, list) and value and isinstance(value[0], BaseModel):
        for position, item in enumerate(value, 1):
            yield from values_in(item, kind, f"{place}[{position}]")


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


def billing_periods(place: str, value: Any, data: SeriesData, time: Timing) -> Array:
    """Each step's billing period, numbered from 0 without gaps."""
    if isinstance(value, Column) and (mixed := data.columns[value].mixed).any():
        step = int(mixed.argmax())
        raise InputError(f"{place}: a billing period ends inside step {step + 1} ({origin(value, step, data)}).")
    labels: Array | None
    if not isinstance(value, Calendar):
        labels = to_array(place, value, data, signed=True)
    elif data.horizon is None or (labels := data.horizon.months(time.zone)) is None:
        raise InputError(
            f"{place}: calendar months need dates, and the case has no checked timestamps with a date. "
            "Give time.series a column of them, or number the billing periods in a series."
        )
    periods: Array = np.unique(labels, return_inverse=True)[1]
    periods.flags.writeable = False
    return periods
