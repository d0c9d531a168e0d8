"""A parsed case and its series, put together as a `Hub`."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from hubbench import limits
from hubbench.casefile import schema
from hubbench.casefile.series import SeriesData
from hubbench.errors import InputError
from hubbench.hub import (
    Array,
    Converter,
    Hub,
    Input,
    Output,
    Polynomial,
    Product,
    Quadratic,
    Reference,
    Storage,
    Table,
)

_SHAPES = {
    "max_input": {"max_input", "min_input"},
    "max_output": {"max_output", "min_output", "input_polynomial", "input_points"},
    "input_quadratic": {"input_quadratic", "region"},
}


def columns_used(case: schema.Case) -> list[str]:
    def walk(value: Any) -> Iterator[str]:
        if isinstance(value, schema.Column):
            yield value.name
        elif isinstance(value, schema.Section | dict):
            for item in dict(value).values():
                yield from walk(item)

    return list(dict.fromkeys(walk(case)))


def assemble(name: str, case: schema.Case, data: SeriesData, notes: tuple[str, ...]) -> Hub:
    count = len(case.inputs) + len(case.outputs) + len(case.converters) + len(case.storages)
    limits.refuse_above(data.steps, limits.STEPS, "time.steps")
    limits.refuse_above(data.steps * count, limits.STEP_FLOWS, "steps times components")
    price = re.fullmatch(r"\s*([^/]*[^/\s])\s*/\s*([kM]Wh)\s*", case.units.price)
    if price is None:
        raise InputError(f"units.price: {case.units.price!r} is not a currency per kWh or MWh, such as 'EUR/MWh'.")
    return Hub(
        name=name,
        steps=data.steps,
        inputs=tuple(_input(*item, data) for item in case.inputs.items()),
        outputs=tuple(_output(*item, data) for item in case.outputs.items()),
        converters=tuple(_converter(*item, data) for item in case.converters.items()),
        storages=tuple(_storage(*item) for item in case.storages.items()),
        step_hours=case.time.step_hours,
        power_unit=case.units.power,
        currency=price[1],
        priced_per=price[2],
        description=case.description,
        source=case.source,
        references=tuple(_reference(n, reference) for n, reference in enumerate(case.references, 1)),
        timestamps=data.timestamps,
        notes=notes,
    )


def _series(place: str, value: Any, data: SeriesData, signed: bool = False) -> Array:
    if isinstance(value, schema.Column):
        if value.name not in data.columns:
            raise InputError(f"{place}: {value.name!r} names a column, but there is no time.series file.")
        values = data.columns[value.name] * value.scale
    elif isinstance(value, list):
        if len(value) != data.steps:
            raise InputError(f"{place}: the list has {len(value)} values, but the case has {data.steps} steps.")
        values = np.array(value, dtype=float)
    else:
        values = np.full(data.steps, value, dtype=float)
    if not signed and values.min() < 0:
        step = int(np.argmax(values < 0))
        where = f"step {step + 1}"
        if isinstance(value, schema.Column):
            where = f"{data.place}, column {value.name!r}, row {data.row_numbers[step]}"
        raise InputError(f"{place}: {values[step]:g} is negative ({where}).")
    values.flags.writeable = False
    return values


def _names(names: list[str] | None) -> tuple[str, ...] | None:
    return None if names is None else tuple(names)


def _reference(number: int, spec: schema.Reference) -> Reference:
    if (spec.method == "milp") != (spec.segments is not None):
        raise InputError(f"references[{number}].segments: method 'milp' needs it, and no other takes it.")
    return Reference(spec.method, spec.cost, spec.tolerance, spec.segments, spec.source)


def _input(name: str, spec: schema.Input, data: SeriesData) -> Input:
    place = f"inputs.{name}"
    least, most = _series(f"{place}.min", spec.min, data), _series(f"{place}.max", spec.max, data)
    if np.any(least > most):
        step = int(np.argmax(least > most))
        raise InputError(f"{place}: min {least[step]:g} is above max {most[step]:g} in step {step + 1}.")
    price = _series(f"{place}.price", spec.price, data, signed=True)
    return Input(name, spec.carrier, price, least, most, _names(spec.to))


def _output(name: str, spec: schema.Output, data: SeriesData) -> Output:
    place = f"outputs.{name}"
    if spec.demand is not None and (extra := sorted(spec.model_fields_set & {"price", "max"})):
        raise InputError(f"{place}: has demand and {extra[0]}. An output is a demand, or a sale: use two outputs.")
    demand = None if spec.demand is None else _series(f"{place}.demand", spec.demand, data)
    price = _series(f"{place}.price", spec.price, data, signed=True)
    return Output(name, spec.carrier, demand, price, _series(f"{place}.max", spec.max, data))


def _converter(name: str, spec: schema.Converter, data: SeriesData) -> Converter:
    place = f"converters.{name}"
    given = {key for key in spec.model_fields_set if getattr(spec, key) is not None}
    shapes = [shape for shape, keys in _SHAPES.items() if keys & given]
    if len(shapes) > 1:
        first, second = (min(_SHAPES[shape] & given) for shape in shapes[:2])
        raise InputError(f"{place}: {first} and {second} belong to different converter shapes. Use one shape.")
    if not shapes or shapes[0] not in given:
        raise InputError(f"{place}: needs {shapes[0] if shapes else 'one of ' + ', '.join(_SHAPES)}.")
    shape: dict[str, Any] = {}
    if spec.input_quadratic is not None:
        if spec.region is None or len(spec.outputs) != 2:
            raise InputError(f"{place}: input_quadratic needs a region and two outputs, P first.")
        corners = [(p, q) for n, (p, q) in enumerate(spec.region) if [p, q] != spec.region[n - 1]]
        span = min(p for p, _ in spec.region), max(p for p, _ in spec.region)
        shape = {"quadratic": Quadratic(**dict(spec.input_quadratic)), "region": tuple(corners)}
    elif spec.max_output is not None:
        if (spec.input_polynomial is None) == (spec.input_points is None) or len(spec.outputs) != 1:
            raise InputError(f"{place}: max_output needs one output and one of input_polynomial, input_points.")
        span = _span(place, "output", spec.min_output, spec.max_output)
        shape = {"input_function": _function(f"{place}.input_", spec.input_polynomial, spec.input_points, span)}
    else:
        span = _span(place, "input", spec.min_input, spec.max_input or 0.0)
    products = tuple(
        _product(f"{place}.outputs.{carrier}", carrier, product, None if shape else span, data)
        for carrier, product in spec.outputs.items()
    )
    keys = ("always_on", "start_cost", "initially_on", "min_up_hours", "min_down_hours", "ramp")
    return Converter(name, spec.input, products, span[0], span[1], **shape, **{key: getattr(spec, key) for key in keys})


def _span(place: str, flow: str, least: float, most: float) -> tuple[float, float]:
    if least > most:
        raise InputError(f"{place}: min_{flow} {least:g} is above max_{flow} {most:g}.")
    return least, most


def _product(
    place: str, carrier: str, spec: schema.Product, span: tuple[float, float] | None, data: SeriesData
) -> Product:
    """`span` is the range of the input where that drives the unit."""
    given = [key for key in ("efficiency", "polynomial", "points") if getattr(spec, key) is not None]
    if span is None:
        if given:
            raise InputError(f"{place}.{given[0]}: only a converter with max_input has curves on its outputs.")
        return Product(carrier, to=_names(spec.to))
    if len(given) != 1:
        raise InputError(f"{place}: needs exactly one of efficiency, polynomial, points.")
    efficiency = spec.efficiency
    if spec.polynomial and spec.polynomial[0] == 0 and not any(spec.polynomial[2:]):
        efficiency = [*spec.polynomial, 0.0][1]
    if efficiency is not None:
        return Product(carrier, _series(f"{place}.{given[0]}", efficiency, data), to=_names(spec.to))
    return Product(carrier, function=_function(f"{place}.", spec.polynomial, spec.points, span), to=_names(spec.to))


def _function(
    prefix: str, terms: list[float] | None, points: list[list[float]] | None, span: tuple[float, float]
) -> Polynomial | Table:
    if points is None:
        return Polynomial(terms or [0.0])
    points = sorted(points)
    x = [point[0] for point in points]
    if repeated := [a for a, b in pairwise(x) if a == b]:
        raise InputError(f"{prefix}points: two points are at {repeated[0]:g}.")
    if x[0] > span[0] or x[-1] < span[1]:
        raise InputError(
            f"{prefix}points: they cover {x[0]:g} to {x[-1]:g}, but the unit runs from {span[0]:g} to "
            f"{span[1]:g}. Add points, or narrow the range."
        )
    return Table(points)


def _storage(name: str, spec: schema.Storage) -> Storage:
    values: dict[str, Any] = dict(spec) | {"to": _names(spec.to)}
    values |= {key: tuple(values[key]) for key in ("charge_efficiency", "discharge_efficiency")}
    return Storage(name, **values)
