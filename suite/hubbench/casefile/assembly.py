"""A parsed case and its series, put together as a `Hub`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hubbench import limits
from hubbench.casefile import cautions, schema
from hubbench.casefile.bills import BillReader
from hubbench.casefile.columns import Time, to_array
from hubbench.casefile.converters import converter
from hubbench.casefile.physics import check_storage
from hubbench.casefile.sizes import sizing
from hubbench.casefile.values import declared, given, uniform
from hubbench.errors import InputError
from hubbench.hub import Converter, Hub, Input, Output, Reference, Reserve, Storage
from hubbench.hub.system import ports_of
from hubbench.tables.series import SeriesData

Groups = dict[str, list[str]]
"""The names of the units that each converter with a `count` stands for."""


def assemble(name: str, case: schema.Case, data: SeriesData, notes: tuple[str, ...]) -> Hub:
    count = len(case.inputs) + len(case.outputs) + len(case.storages)
    count += sum(spec.count or 1 for spec in case.converters.values())
    limits.refuse_above(count, limits.COMPONENTS, "components, with each converter's count")
    limits.refuse_above(data.steps, limits.STEPS, "time.steps")
    limits.refuse_above(data.steps * count, limits.STEP_FLOWS, "steps times components")
    terms = sum(len(total.per) for total in case.totals.values()) + len(case.peaks) + len(case.bills)
    limits.refuse_above(data.steps * terms, limits.STEP_FLOWS, "steps times the terms of totals, peaks and bills")
    price = case.units.parsed().price
    period, groups, billing = _period(case.time, data.steps), _groups(case), BillReader(case, data)
    hub = Hub(
        name=name,
        steps=data.steps,
        inputs=tuple(_input(*item, data, groups) for item in case.inputs.items()),
        outputs=tuple(_output(*item, data) for item in case.outputs.items()),
        converters=tuple(unit for item in case.converters.items() for unit in _units(*item, data, groups)),
        storages=tuple(_storage(*item, data, groups, period) for item in case.storages.items()),
        step_hours=case.time.step_hours,
        power_unit=case.units.power,
        currency=price.money,
        priced_per=price.per.name,
        description=case.description,
        source=case.source,
        references=tuple(_reference(n, reference) for n, reference in enumerate(case.references, 1)),
        timestamps=None if data.horizon is None else data.horizon.timestamps(),
        totals=billing.totals(),
        peaks=billing.peaks(),
        weights=uniform(to_array("time.weights", case.time.weights, data)),
        period_steps=case.time.period_steps,
        other_carriers=tuple(case.units.other),
        origins={name: origin.model_dump(exclude_defaults=True) for name, origin in case.origins.items()},
    )
    limits.refuse_above(
        data.steps * count * len(case.reserves), limits.STEP_FLOWS, "steps times components times reserves"
    )
    reserves = tuple(_reserve(*item, data, groups, hub) for item in case.reserves.items())
    return replace(
        hub, reserves=reserves, bills=billing.bills(hub), notes=(*notes, *billing.notes, *_cautions(hub, groups))
    )


def _cautions(hub: Hub, groups: Groups) -> Iterator[str]:
    """Identical units share theirs, under the name in the case."""
    written = {unit: name for name, units in groups.items() for unit in units}
    for name, unit in {written.get(unit.name, unit.name): unit for unit in hub.converters}.items():
        yield from cautions.about_converter(unit, f"converters.{name}", hub.other_carriers)
        yield from cautions.about_size(unit.size, f"converters.{name}.size")
    for section in ("inputs", "storages"):
        for part in getattr(hub, section):
            yield from cautions.about_size(part.size, f"{section}.{part.name}.size")
    for store in hub.storages:
        yield from cautions.about_store(store, f"storages.{store.name}")
        yield from cautions.about_size(store.power_size, f"storages.{store.name}.power_size")


def _period(time: Time, steps: int) -> int:
    period = time.period_steps or steps
    if steps % period:
        remedy = f"set time.steps to {steps - steps % period}" if period < steps else "leave it out"
        raise InputError(
            f"time.period_steps: the horizon of {steps} steps is no whole number of periods of {period}. "
            f"Choose a length that divides {steps}, or {remedy}."
        )
    return period


def _groups(case: schema.Case) -> Groups:
    groups = {
        name: [f"{name}_{n}" for n in range(1, spec.count + 1)] for name, spec in case.converters.items() if spec.count
    }
    for section in ("inputs", "outputs", "converters", "storages"):
        taken = getattr(case, section)
        for name, units in groups.items():
            if name in taken and section != "converters":
                raise InputError(f"converters.{name}: the name is taken by {section}.{name}.")
            if clash := next((unit for unit in units if unit in taken), None):
                raise InputError(
                    f"converters.{name}.count: one of its units is named {clash}, and that name is taken by "
                    f"{section}.{clash}. Rename one of the two."
                )
    return groups


def _destinations(names: list[str] | tuple[str, ...] | None, groups: Groups) -> tuple[str, ...] | None:
    return None if names is None else tuple(unit for name in names for unit in groups.get(name, [name]))


def _reference(number: int, spec: schema.Reference) -> Reference:
    if (spec.method == "milp") != (spec.segments is not None):
        raise InputError(f"references[{number}].segments: method 'milp' needs it, and no other takes it.")
    return Reference(spec.method, spec.cost, spec.tolerance, spec.segments, spec.source)


def _input(name: str, spec: schema.Input, data: SeriesData, groups: Groups) -> Input:
    place = f"inputs.{name}"
    ceiling = 1.0 if spec.size is not None and "max" not in given(spec) else spec.max
    least, most = to_array(f"{place}.min", spec.min, data), to_array(f"{place}.max", ceiling, data)
    if np.any(least > most):
        step = int(np.argmax(least > most))
        raise InputError(f"{place}: min {least[step]:g} is above max {most[step]:g} in step {step + 1}.")
    if spec.size is not None and np.isinf(most).any():
        raise InputError(f"{place}.max: with a size it is the flow per unit of size, such as 1, and cannot be inf.")
    return Input(
        name,
        spec.carrier,
        to_array(f"{place}.price", spec.price, data, signed=True),
        least,
        most,
        _destinations(spec.to, groups),
        size=sizing(place, spec.size),
    )


def _output(name: str, spec: schema.Output, data: SeriesData) -> Output:
    place = f"outputs.{name}"
    if spec.demand is not None and (extra := sorted(spec.model_fields_set & {"price", "max"})):
        raise InputError(f"{place}: has demand and {extra[0]}. An output is a demand, or a sale: use two outputs.")
    demand = None if spec.demand is None else to_array(f"{place}.demand", spec.demand, data)
    price = to_array(f"{place}.price", spec.price, data, signed=True)
    return Output(name, spec.carrier, demand, price, to_array(f"{place}.max", spec.max, data))


def _units(name: str, spec: schema.Converter, data: SeriesData, groups: Groups) -> list[Converter]:
    unit = converter(name, spec, data)
    outputs = tuple(replace(product, to=_destinations(product.to, groups)) for product in unit.outputs)
    return [replace(unit, name=each, outputs=outputs) for each in groups.get(name, [name])]


def _storage(name: str, spec: schema.Storage, data: SeriesData, groups: Groups, period: int) -> Storage:
    place = f"storages.{name}"
    keys = declared(Storage, place, spec, data)
    if spec.size is not None and keys["capacity"] == 0:
        raise InputError(f"{place}.capacity: a store with a size is scaled from its capacity, which cannot be 0.")
    if spec.power_size is not None and keys["max_discharge"] == 0:
        raise InputError(f"{place}.max_discharge: a power_size is scaled from it, so it cannot be 0.")
    if isinstance(spec.final_level, tuple):
        keys |= {"final_level": None, "final_range": spec.final_level}
    elif spec.final_level is None and keys["final_value"] is not None:
        keys |= {"final_range": (0.0, np.inf)}
    store = Storage(
        name,
        spec.carrier,
        charge_efficiency=tuple(spec.charge_efficiency),
        discharge_efficiency=tuple(spec.discharge_efficiency),
        efficiency_basis=spec.efficiency_basis,
        to=_destinations(spec.to, groups),
        size=sizing(place, spec.size),
        power_size=sizing(place, spec.power_size, "power_size"),
        **keys,
    )
    check_storage(store, place, period)
    return store


def _reserve(name: str, spec: schema.Reserve, data: SeriesData, groups: Groups, hub: Hub) -> Reserve:
    place, converting = f"reserves.{name}", (port for unit in hub.converters for port in ports_of(unit) if port.gives)
    givers = [port.component for port in converting if port.carrier == spec.carrier]
    givers += [store.name for store in hub.storages if store.carrier == spec.carrier]
    holders = tuple(dict.fromkeys(_destinations(spec.holders, groups) or givers))
    demand = to_array(f"{place}.demand", spec.demand, data)
    return Reserve(name, spec.carrier, demand, holders, spec.hours or hub.step_hours)
