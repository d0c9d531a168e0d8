"""A key's value as numbers: a series with one for each step, or a table of points."""

from itertools import pairwise
from typing import Any

import numpy as np

from hubbench import limits
from hubbench.casefile.columns import Section, origin, to_array
from hubbench.errors import InputError
from hubbench.hub import Array, Series, Table
from hubbench.hub.keys import Key, Quantity, keys_of
from hubbench.tables.request import Column
from hubbench.tables.series import SeriesData

ROUNDING = 1e-12
"""How far, as a share of its range, a table may fall short: 0.07 times 100 is a little more than 7."""

_WIDEST_FACTOR = 1e3
"""A factor on a unit's flows multiplies a solver's tolerance too, and beyond this the checker would see that."""


def given(spec: Section) -> set[str]:
    """The keys that were written."""
    return {key for key in spec.model_fields_set if getattr(spec, key) is not None}


def declared(component: type, place: str, spec: Section, data: SeriesData) -> dict[str, Any]:
    """Read the keys that a component declares, as the values of its fields."""
    return {key.name: _read(key, f"{place}.{key.name}", getattr(spec, key.name), data) for key in keys_of(component)}


def _read(key: Key, place: str, value: Any, data: SeriesData) -> Any:
    if value is None:
        return key.default
    if not key.series:
        return value
    if key.quantity is Quantity.SHARE:
        return _share(place, value, data)
    if key.quantity is Quantity.FACTOR:
        return _factor(place, value, data)
    return uniform(to_array(place, value, data, signed=key.quantity is Quantity.ENERGY_PRICE))


def _share(place: str, value: Any, data: SeriesData) -> Series:
    """A series from 0 to 1."""
    values = to_array(place, value, data)
    if values.max() > 1 + ROUNDING:
        step = int(np.argmax(values > 1 + ROUNDING))
        remedy = "add scale = 0.01" if isinstance(value, Column) else f"write {values[step] / 100:g}"
        raise InputError(
            f"{place}: {values[step]:g} is above 1 ({origin(value, step, data)}). It is a share: "
            f"for {values[step]:g} %, {remedy}."
        )
    return uniform(np.minimum(values, 1))


def _factor(place: str, value: Any, data: SeriesData) -> Series:
    values = to_array(place, value, data)
    if np.any(far := (values * _WIDEST_FACTOR < 1) | (values > _WIDEST_FACTOR)):
        step = int(np.argmax(far))
        remedy = "For an outage, set availability to 0" if values[step] < 1 else "It is a factor, such as 1.05"
        raise InputError(
            f"{place}: {values[step]:g} is outside {1 / _WIDEST_FACTOR:g} to {_WIDEST_FACTOR:g} "
            f"({origin(value, step, data)}). {remedy}."
        )
    return uniform(values)


def uniform(values: Array) -> Series:
    """One number, if it serves for all steps."""
    values.flags.writeable = False
    return float(values[0]) if np.all(values == values[0]) else values


def table(place: str, points: list[list[float]], span: tuple[float, float], what: str, straight: bool = False) -> Table:
    """Check a table of points, and make it a function.

    `what` says what has the `span` that the points must cover, as in "the unit runs".
    """
    points = sorted(points)
    x = [point[0] for point in points]
    if repeated := [a for a, b in pairwise(x) if (b - a) * limits.MAGNITUDE < 1]:
        raise InputError(f"{place}: two points are at {repeated[0]:g}.")
    if x[0] > span[0] * (1 + ROUNDING) or x[-1] < span[1] * (1 - ROUNDING):
        raise InputError(
            f"{place}: they cover {x[0]:g} to {x[-1]:g}, but {what} from {span[0]:g} to {span[1]:g}. "
            "Add points, or narrow the range."
        )
    points[0], points[-1] = [min(x[0], span[0]), points[0][1]], [max(x[-1], span[1]), points[-1][1]]
    return Table(points, straight=straight)
