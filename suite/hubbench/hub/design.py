"""The plain hub that a choice of sizes builds."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hubbench.hub.components import Auxiliary, Converter, Input, Product, Quadratic, Storage
from hubbench.hub.functions import Polynomial, Table
from hubbench.hub.keys import FLOWS, LEVELS, keys_of, scaled
from hubbench.hub.sizing import SizePolynomial, Sizing
from hubbench.hub.system import Hub

SIZE_NOISE = 1e-6
"""Solvers place a size no more closely than this share of it."""


def with_design(hub: Hub, sizes: Mapping[str, float]) -> Hub:
    """The hub with each sized component that is in `sizes` built at that size, and the investment paid.

    A component of size 0 stays in the hub with no flow allowed, so that schedules keep their columns.
    """
    design = {component.name: float(sizes[component.name]) for component in hub.sized if component.name in sizes}
    investment = sum(
        c.size.charged_share(hub.weighted_hours) * float(c.size.investment(design[c.name]))
        for c in hub.sized
        if c.size is not None and c.name in design and (design[c.name] > 0 or not c.size.optional)
    )
    return replace(
        hub,
        inputs=tuple(i if i.name not in design else _input_at(i, design[i.name]) for i in hub.inputs),
        converters=tuple(
            c if c.name not in design else _converter_at(c, design[c.name], hub.steps) for c in hub.converters
        ),
        storages=tuple(_storage_at(store, design) for store in hub.storages),
        design=hub.design | design,
        investment=hub.investment + investment,
        references=(),
        forecast=hub.forecast and with_design(hub.forecast, sizes),
    )


def next_buildable(sizing: Sizing, size: float, typical_flow: float) -> float:
    """The smallest size that can be built and is no smaller than `size`, or else the largest."""
    if sizing.optional and size <= SIZE_NOISE * min(sizing.maximum, typical_flow):
        return 0.0
    if sizing.choices:
        return next((choice for choice in sizing.choices if size <= choice * (1 + SIZE_NOISE)), sizing.maximum)
    return min(max(size, sizing.minimum), sizing.maximum)


def _input_at(source: Input, size: float) -> Input:
    maximum = source.maximum * size if size else np.zeros_like(source.maximum)
    keys = scaled(source, size, *FLOWS, *LEVELS)
    return replace(source, minimum=source.minimum * size, maximum=maximum, size=None, **keys)


def _converter_at(unit: Converter, size: float, steps: int) -> Converter:
    if not size:
        return _without_flow(unit, steps)
    k = size / unit.reference_size

    def curve(function: Polynomial | Table | None) -> Polynomial | Table | None:
        """k f(x / k): the same efficiency at the same share of load."""
        if isinstance(function, SizePolynomial):
            return Polynomial(SizePolynomial(function.terms, size).coefficients)
        if isinstance(function, Table):
            return Table([(k * x, k * y) for x, y in function.points], straight=function.straight)
        return function and Polynomial([c * k ** (1 - power) for power, c in enumerate(function.coefficients)])

    q = unit.quadratic
    return replace(
        unit,
        outputs=tuple(replace(p, function=curve(p.function)) for p in unit.outputs),
        auxiliaries=tuple(replace(a, function=curve(a.function)) for a in unit.auxiliaries),
        input_function=curve(unit.input_function),
        quadratic=q and Quadratic(q.a / k, q.b / k, q.c / k, q.d, q.e, q.f * k),
        region=tuple((k * power, k * heat) for power, heat in unit.region),
        minimum=k * unit.minimum,
        maximum=k * unit.maximum,
        size=None,
        **scaled(unit, k, *FLOWS, *LEVELS),
    )


def _without_flow(unit: Converter, steps: int) -> Converter:
    """A linear unit with the same ports and driving flow that is never available.

    An optional one is absent, and a minimum load holds it off. Any other keeps its state, and what that costs.
    """
    ones = np.ones(steps)
    outputs = tuple(Product(p.carrier, ones, to=p.to) for p in unit.outputs)
    auxiliaries = tuple(Auxiliary(a.carrier, ones) for a in unit.auxiliaries)
    empty = Converter(unit.name, unit.input, outputs, 0.0, unit.maximum, auxiliaries=auxiliaries, availability=0 * ones)
    if not unit.driven_by_input:
        empty = replace(empty, rated=unit.outputs[unit.drive - 1].carrier)
    if unit.size is not None and unit.size.optional:
        return replace(empty, minimum=unit.maximum * unit.switchable)
    kept = (key.name for key in keys_of(unit) if key.of_state and key.quantity not in (*FLOWS, *LEVELS))
    stateful = replace(empty, always_on=unit.always_on, **{name: getattr(unit, name) for name in kept})
    return replace(stateful, start_ramp=unit.maximum if unit.switchable else None)


def _storage_at(store: Storage, design: Mapping[str, float]) -> Storage:
    energy, power = design.get(store.name), design.get(store.rating.name)
    if energy == 0 and power == 0:
        return Storage(store.name, store.carrier, 0.0, 0.0, 0.0, to=store.to)
    if power is not None and energy is None and store.size is not None:  # the power must not follow the open capacity
        held = Sizing(power, power, optional=False)
        return replace(store, power_size=held) if power else _with_power(store, 0.0)
    built = store if power is None else _with_power(store, power / store.rating.reference_size)
    return built if energy is None else _with_levels(built, energy / store.reference_size)


def _with_power(store: Storage, k: float) -> Storage:
    def efficiency(terms: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(term / k**power for power, term in enumerate(terms)) if k else terms[:1]

    return replace(
        store,
        charge_efficiency=efficiency(store.charge_efficiency),
        discharge_efficiency=efficiency(store.discharge_efficiency),
        power_size=None,
        **scaled(store, k, *FLOWS),
    )


def _with_levels(store: Storage, k: float) -> Storage:
    final_range = store.final_range and (k * store.final_range[0], k and k * store.final_range[1])
    return replace(store, final_range=final_range, size=None, **scaled(store, k, *LEVELS))
