"""Each unit's efficiency against its load: as it is, and as the LP and the MILP take it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hubbench.hub import Array, Converter, SizePolynomial, Storage
from hubbench.hub.components import capacity_scale_of
from hubbench.hub.curves import curves_of
from hubbench.hub.dispatch import Dispatch
from hubbench.matrices.linearisation import breakpoints_of, linearise

_SAMPLES = 97
_FLAT = 1e-9


class Ratio(NamedTuple):
    """Over a characteristic's loads. `spread` is the least and the most that it is in any step or mode."""

    name: str
    true: Array
    linear: Array
    segmented: Array
    spread: tuple[Array, Array] | None = None


class Characteristic(NamedTuple):
    """`loads` are shares of `rating`, the highest driving flow. That flow is at the component's `port`."""

    component: Converter | Storage
    side: str
    drive: str
    port: int
    rating: float
    loads: Array
    ratios: list[Ratio]

    def loads_in(self, dispatch: Dispatch) -> Array:
        """The share of full load in each step, of the size that was built."""
        part = self.component.rating
        size = dispatch.sizes.get(part.name, part.reference_size)
        flow = dispatch.at_ports(self.component.name)[self.port] / capacity_scale_of(self.component)
        return flow * part.reference_size / (size * self.rating) if size > 0 else 0 * flow


def characteristics(
    component: Converter | Storage, segments: int, placement: str, size: float | None = None
) -> list[Characteristic]:
    """Those whose efficiency changes with load. `size` matters to a unit that is better when larger."""
    if isinstance(component, Storage):
        found = list(_of_store(component, segments, placement))
    elif component.maximum <= component.minimum:
        found = []
    elif component.quadratic is not None:
        found = [_of_adjustable_ratio(component, segments, placement)]
    else:
        found = [_of_converter(component, segments, placement, size or component.reference_size)]
    return [c for c in found if any(_differs(ratio) for ratio in c.ratios)]


def _differs(ratio: Ratio) -> bool:
    return not np.allclose(np.nan_to_num(ratio.true), np.nan_to_num(ratio.linear), rtol=_FLAT, atol=0)


def _flows(lower: float, upper: float, knots: Array) -> Array:
    """The loads to draw, with the breakpoints among them, and without zero, where no efficiency is defined."""
    lower = max(lower, upper / 200)
    return np.union1d(np.linspace(lower, upper, _SAMPLES), knots[(knots > lower) & (knots < upper)])


def _over(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, np.nan), where=bottom > 0)


def _of_converter(unit: Converter, segments: int, placement: str, size: float) -> Characteristic:
    bent = [breakpoints_of(linearise(curve, segments, placement)) for curve in curves_of(unit)]
    knots = bent[0] if bent else np.array([unit.minimum, unit.maximum])
    x = _flows(unit.minimum, unit.maximum, knots)

    def shapes(port: int) -> Array:
        """The port's flow before any factor: true, linear and in segments."""
        if (function := unit.functions[port]) is None:
            return np.array([x, x, x])
        true = function(x)
        if isinstance(function, SizePolynomial):
            true = function.at(x / unit.maximum, size) * unit.maximum / size
        return np.array([true, x * function(unit.maximum) / unit.maximum, np.interp(x, knots, function(knots))])

    # What multiplies each shape in each step. An output with an efficiency follows the input, whatever that does.
    fuel, scale = shapes(0), np.asarray(unit.input_factor)
    if unit.drive and unit.input_function is None:
        scale = scale * _over(np.array(1.0), np.asarray(unit.outputs[unit.drive - 1].efficiency))
    parts: list[tuple[str, Array, Array]] = []
    for port, product in enumerate(unit.outputs, 1):
        if product.function is None and product.efficiency is not None and port != unit.drive:
            parts.append((product.carrier, np.ones_like(fuel), product.efficiency))
        else:
            parts.append((product.carrier, _over(shapes(port), fuel), _over(np.asarray(product.factor), scale)))
    for port, auxiliary in enumerate(unit.auxiliaries, 1 + len(unit.outputs)):
        if auxiliary.function is not None:
            parts.append((f"{auxiliary.carrier} used", _over(shapes(port), fuel), _over(np.array(1.0), scale)))
    ratios = []
    for name, shape, factors in parts:
        known = np.atleast_1d(factors)[np.isfinite(np.atleast_1d(factors))]
        if known.size:
            spread = (shape[0] * known.min(), shape[0] * known.max()) if np.ptp(known) else None
            true, linear, segmented = shape * known.mean()
            ratios.append(Ratio(name, true, linear, segmented, spread))
    outputs = [ratio for ratio in ratios if ratio.name in [product.carrier for product in unit.outputs]]
    ratios = outputs if any(map(_differs, outputs)) else ratios  # a small auxiliary flow would flatten the others
    drive = f"{unit.input} input" if unit.driven_by_input else f"{unit.outputs[unit.drive - 1].carrier} output"
    return Characteristic(unit, "", drive, unit.drive, unit.maximum, x / unit.maximum, ratios)


def _of_adjustable_ratio(unit: Converter, segments: int, placement: str) -> Characteristic:
    """Both outputs over the fuel, halfway across the operating region. The spread is from one edge to the other."""
    assert unit.quadratic is not None
    p = _flows(unit.minimum, unit.maximum, np.array(unit.region)[:, 0])
    normals, offsets = unit.region_sides()
    edges = [
        (normal[1], (b - normal[0] * p) / normal[1]) for normal, b in zip(normals, offsets, strict=True) if normal[1]
    ]
    least, most = np.max([q for up, q in edges if up < 0], axis=0), np.min([q for up, q in edges if up > 0], axis=0)
    q, factor = np.linspace(least, most, 9), np.mean(unit.input_factor)
    middle = q[len(q) // 2]

    def modelled(count: int) -> Array:
        curves = [linearise(curve, count, placement) for curve in curves_of(unit)[:2]]  # the fuel's two parts
        fuel = np.sum([curve(curve.weights[1] * p + curve.weights[2] * middle)[0] for curve in curves], axis=0)
        return _over(p + middle, factor * fuel)

    true = _over(p + q, factor * unit.quadratic(p, q))
    name = " + ".join(product.carrier for product in unit.outputs)
    ratio = Ratio(name, true[len(q) // 2], modelled(1), modelled(segments), (true.min(axis=0), true.max(axis=0)))
    return Characteristic(unit, "", f"{unit.outputs[0].carrier} output", 1, unit.maximum, p / unit.maximum, [ratio])


def _of_store(store: Storage, segments: int, placement: str) -> Iterator[Characteristic]:
    for curve in curves_of(store):
        if curve.upper > 0:
            chords, charging = linearise(curve, segments, placement), curve.drive == "charge"
            x = _flows(0, curve.upper, breakpoints_of(chords))
            models: tuple[Callable[[Array], Array], ...] = (curve, linearise(curve, 1), chords)
            true, linear, segmented = (_over(m(x)[0], x) if charging else _over(x, m(x)[0]) for m in models)
            ratios = [Ratio(store.carrier, true, linear, segmented)]
            yield Characteristic(
                store, curve.drive, curve.drive, int(not charging), curve.upper, x / curve.upper, ratios
            )
