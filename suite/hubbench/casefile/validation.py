"""What a hub must satisfy beyond the types of its keys: names, connections and physics."""

import unicodedata
from collections import Counter

import numpy as np

from hubbench import limits
from hubbench.errors import InputError, suggestion
from hubbench.hub import Array, Converter, Hub, Input, Output, Polynomial, Port, Quadratic, Storage
from hubbench.hub.system import ports_of

_ROUNDING = 1e-9
_SECTIONS = {Input: "inputs", Output: "outputs", Converter: "converters", Storage: "storages"}


def validate(hub: Hub) -> None:
    components: list[Input | Output | Converter | Storage] = [
        *hub.inputs, *hub.outputs, *hub.converters, *hub.storages
    ]  # fmt: skip
    if not components:
        raise InputError("the case has no components. It needs at least [inputs.NAME] and [outputs.NAME].")
    places: dict[str, str] = {}
    for component in components:
        place = f"{_SECTIONS[type(component)]}.{component.name}"
        for name in (component.name, *(port.carrier for port in ports_of(component))):
            if not name.strip() or any(unicodedata.category(c) == "Cc" for c in name):
                raise InputError(f"{place!r}: the name {name!r} is empty or holds a control character.")
        if component.name in places:
            raise InputError(f"{place}: the name is taken by {places[component.name]}.")
        places[component.name] = place
    ports = [port for component in components for port in ports_of(component)]
    _check_destinations(hub, places, ports)
    _check_connections(hub, places, ports)
    limits.refuse_above(hub.steps * len(hub.branches), limits.STEP_FLOWS, "steps times branches")
    for unit in hub.converters:
        _check_converter(unit, places[unit.name])
    for store in hub.storages:
        _check_storage(store, places[store.name])


def _check_destinations(hub: Hub, places: dict[str, str], ports: list[Port]) -> None:
    givers: list[Input | Storage] = [*hub.inputs, *hub.storages]
    lists = [(g.name, places[g.name], g.carrier, g.to) for g in givers]
    lists += [
        (c.name, f"{places[c.name]}.outputs.{p.carrier}", p.carrier, p.to) for c in hub.converters for p in c.outputs
    ]
    for giver, place, carrier, names in lists:
        takers = [p.component for p in ports if not p.gives and p.carrier == carrier and p.component != giver]
        for name in names or ():
            if name == giver:
                raise InputError(f"{place}.to: a component cannot feed itself.")
            if name not in takers:
                cause = f"{name!r} does not take {carrier!r}" if name in places else f"no component {name!r}"
                raise InputError(f"{place}.to: {cause}. {suggestion(name, takers)}")


def _check_connections(hub: Hub, places: dict[str, str], ports: list[Port]) -> None:
    uses = Counter(port.carrier for port in ports)
    loose = sorted((port for port in ports if not hub.branches_at(port)), key=lambda port: uses[port.carrier])
    faults = []
    for port in loose[:10]:
        offered = [p.carrier for p in ports if p.gives != port.gives and p.component != port.component]
        fault = f"{places[port.component]}: unconnected: nothing {'takes' if port.gives else 'supplies'} "
        if port.carrier in offered:
            faults.append(f"{fault}its {port.carrier!r}, because a `to` list leaves the connection out.")
        else:
            faults.append(f"{fault}{port.carrier!r}. {suggestion(port.carrier, dict.fromkeys(offered))}")
    if faults:
        raise InputError("\n  ".join(faults))


def _check_converter(unit: Converter, place: str) -> None:
    if unit.quadratic is not None:
        _check_region(unit, place)
        points = _candidates_for_least(unit.quadratic, unit)
        fuel = unit.quadratic(*points.T)
        if fuel.min() < -_ROUNDING * np.abs(fuel).max():
            p, q = points[fuel.argmin()]
            raise InputError(f"{place}.input_quadratic: gives a negative flow, {fuel.min():g} at P = {p:g}, Q = {q:g}.")
    functions = {f"{place}.outputs.{p.carrier}.": p.function for p in unit.outputs}
    for prefix, function in (functions | {f"{place}.input_": unit.input_function}).items():
        if isinstance(function, Polynomial):
            x, y = function.extremes(unit.minimum, unit.maximum)
            if y.min() < -_ROUNDING * np.abs(y).max():
                raise InputError(
                    f"{prefix}polynomial: gives a negative flow, {y.min():g} at {x[y.argmin()]:g}, within the "
                    f"range {unit.minimum:g} to {unit.maximum:g}. Coefficients run from the constant term up."
                )
            if y.max() > limits.MAGNITUDE:
                raise InputError(f"{prefix}polynomial: reaches {y.max():g}, beyond {limits.MAGNITUDE:g}.")


def _check_region(unit: Converter, place: str) -> None:
    corners = np.array(unit.region).reshape(-1, 2)
    if len(corners) < 3 or np.linalg.matrix_rank(corners - corners[0]) < 2:
        raise InputError(f"{place}.region: needs three or more corners that are not on one line.")
    normals, offsets = unit.region_sides()
    outside = corners @ normals.T - offsets > _ROUNDING * corners.max()
    if outside.any() or not normals.any():
        side = int(np.argmax(outside.any(axis=0)))
        start, end = corners[side].tolist(), corners[(side + 1) % len(corners)].tolist()
        raise InputError(
            f"{place}.region: not convex at the side from {start} to {end}. List the corners of a convex "
            "polygon in order around it."
        )


def _candidates_for_least(quadratic: Quadratic, unit: Converter) -> Array:
    """The corners of the region, and the stationary points along its sides and inside it."""
    a, b, c, d, e, _ = quadratic
    hessian, linear = np.array([[2 * a, c], [c, 2 * b]]), np.array([d, e])
    corners = np.array(unit.region)
    points = list(corners)
    for start, side in zip(corners, np.roll(corners, -1, axis=0) - corners, strict=True):
        if (bend := side @ hessian @ side) > 0:
            points.append(start + np.clip(-(hessian @ start + linear) @ side / bend, 0, 1) * side)
    centre = np.linalg.lstsq(hessian, -linear)[0]
    normals, offsets = unit.region_sides()
    return np.array([*points, centre] if np.all(normals @ centre <= offsets) else points)


def _check_storage(store: Storage, place: str) -> None:
    sides = (
        ("charge_efficiency", store.charge_efficiency, store.max_charge),
        ("discharge_efficiency", store.discharge_efficiency, store.max_discharge),
    )
    for key, terms, most in sides:
        power, eta = Polynomial(terms).extremes(0, most)
        wrong = (eta <= 0) | (eta > 1 + _ROUNDING)
        if wrong.any():
            at = int(np.argmax(wrong))
            where = f" at a power of {power[at]:g}" if any(terms[1:]) else ""
            raise InputError(f"{place}.{key}: {eta[at]:g}{where} is outside (0, 1].")
    if store.min_level > store.capacity:
        raise InputError(f"{place}.min_level: {store.min_level:g} is above the capacity {store.capacity:g}.")
    for key, level in (("initial_level", store.initial_level), ("final_level", store.final_level)):
        if level is not None and not store.min_level <= level <= store.capacity:
            raise InputError(f"{place}.{key}: {level:g} is outside {store.min_level:g} to {store.capacity:g}.")
