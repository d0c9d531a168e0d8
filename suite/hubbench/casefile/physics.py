"""What one component's numbers must satisfy: no negative flow, a convex region, levels that can be held."""

import numpy as np
from scipy.optimize import minimize

from hubbench import limits
from hubbench.errors import InputError
from hubbench.hub import Array, Converter, Polynomial, Quadratic, SizePolynomial, Sizing, Storage

_ROUNDING = 1e-9
_GRID = 101
"""Points along each axis from which the search for a size polynomial's least flow starts: ten for each term."""


def check_converter(unit: Converter, place: str) -> None:
    if unit.quadratic is not None:
        _check_region(unit, place)
        points = _candidates_for_least(unit.quadratic, unit)
        fuel = unit.quadratic(*points.T)
        if fuel.min() < -_ROUNDING * np.abs(fuel).max():
            p, q = points[fuel.argmin()]
            raise InputError(f"{place}.input_quadratic: gives a negative flow, {fuel.min():g} at P = {p:g}, Q = {q:g}.")
    if unit.always_on and not unit.initially_on and unit.initial_hours < unit.min_down_hours:
        raise InputError(
            f"{place}.initial_hours: after {unit.initial_hours:g} h off, min_down_hours keeps the unit off, which "
            "always_on forbids. If it has been running, set initially_on = true."
        )
    if unit.initial_load is not None:
        _check_initial_load(unit, unit.initial_load, f"{place}.initial_load")
    for product, factor in zip(unit.outputs, unit.factors[1:], strict=False):
        if (most := np.max(factor if product.efficiency is None else product.efficiency)) > limits.MAGNITUDE:
            raise InputError(f"{place}.outputs.{product.carrier}: reaches {most:g}, beyond {limits.MAGNITUDE:g}.")
    prefixes = [f"{place}.input_", *(f"{place}.outputs.{p.carrier}." for p in unit.outputs)]
    prefixes += [f"{place}.auxiliary.{a.carrier}." for a in unit.auxiliaries]
    for prefix, function in zip(prefixes, unit.functions, strict=True):
        if isinstance(function, SizePolynomial):
            if unit.size is not None:
                _check_over_sizes(function, unit.minimum / unit.maximum, unit.size, f"{prefix}size_polynomial")
            _check_polynomial(function, unit, f"{prefix}size_polynomial")
        elif isinstance(function, Polynomial):
            _check_polynomial(function, unit, f"{prefix}polynomial")


def _check_initial_load(unit: Converter, load: float, place: str) -> None:
    if unit.switchable and not unit.initially_on:
        raise InputError(f"{place}: the unit is off before the first step. If it has a load, set initially_on = true.")
    least, most = unit.load_range
    least, most = min(least, unit.minimum), max(most, unit.maximum)
    if not least * (1 - _ROUNDING) <= load <= most * (1 + _ROUNDING):
        flow = "input" if unit.driven_by_input else "output"
        raise InputError(f"{place}: {load:g} is outside {least:g} to {most:g}, the range of the unit's {flow}.")


def _check_polynomial(function: Polynomial, unit: Converter, place: str) -> None:
    x, y = function.extremes(unit.minimum, unit.maximum)
    if y.min() < -_ROUNDING * np.abs(y).max():
        raise InputError(
            f"{place}: gives a negative flow, {y.min():g} at {x[y.argmin()]:g}, within the "
            f"range {unit.minimum:g} to {unit.maximum:g}. Coefficients run from the constant term up."
        )
    if y.max() > limits.MAGNITUDE:
        raise InputError(f"{place}: reaches {y.max():g}, beyond {limits.MAGNITUDE:g}.")


def _check_over_sizes(function: SizePolynomial, least_share: float, sizing: Sizing, place: str) -> None:
    """The least flow on a grid of shares and sizes, and from there downhill."""
    sizes = np.array(sizing.choices or np.linspace(sizing.minimum, sizing.maximum, _GRID))
    shares = np.linspace(least_share, 1, _GRID)
    flows = function.at(shares[:, None], sizes)
    largest = float(np.abs(flows).max()) or 1.0
    if not largest <= limits.MAGNITUDE:
        raise InputError(f"{place}: reaches {largest:g}, beyond {limits.MAGNITUDE:g}.")
    row, column = np.unravel_index(flows.argmin(), flows.shape)
    top = sizing.maximum
    reach = sizes[[column, column] if sizing.choices else [0, -1]] / top
    found = minimize(
        lambda point: float(function.at(point[0], point[1] * top)) / largest,
        [shares[row], sizes[column] / top],
        bounds=[(least_share, 1), tuple(reach)],
        tol=_ROUNDING**2,
    )
    share, size = found.x * [1, top]
    if (flow := float(function.at(share, size))) < -_ROUNDING * largest:
        raise InputError(
            f"{place}: gives a negative flow, {flow:.4g} at a share of {share:.4g} and a size of {size:.4g}. Row i "
            "holds the coefficients of share^i, from size^0 up. Correct them, or narrow the sizes or the loads."
        )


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


def check_storage(store: Storage, place: str, period: int) -> None:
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
    _check_levels(store, place, period)


def _check_levels(store: Storage, place: str, period: int) -> None:
    floor, capacity = np.atleast_1d(store.min_level), store.capacity
    if floor.max() > capacity:
        step = f" in step {floor.argmax() + 1}" if floor.size > 1 else ""
        raise InputError(f"{place}.min_level: {floor.max():g}{step} is above the capacity {capacity:g}.")
    if store.initial_level is not None and store.initial_level > capacity:
        raise InputError(f"{place}.initial_level: {store.initial_level:g} is outside 0 to {capacity:g}.")
    last = floor[period - 1 :: period].max() if floor.size > 1 else floor[0]
    if store.final_range is not None:
        least, most = store.final_range
        if least > capacity:
            raise InputError(f"{place}.final_level.min: {least:g} is above the capacity {capacity:g}.")
        if most < last:
            raise InputError(f"{place}.final_level.max: {most:g} is below the last step's min_level, {last:g}.")
    elif store.final_level is not None:
        if not last <= store.final_level <= capacity:
            raise InputError(f"{place}.final_level: {store.final_level:g} is outside {last:g} to {capacity:g}.")
    elif store.initial_level is not None and store.initial_level < last:
        raise InputError(
            f"{place}.initial_level: {store.initial_level:g} is outside {last:g} to {capacity:g}, where the store must "
            'end, and by default it ends where it began. Set final_level, for instance to "free".'
        )
