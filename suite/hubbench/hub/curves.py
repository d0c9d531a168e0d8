"""Every nonlinearity of a hub as a curve: one driving flow with its dependent flows."""

from dataclasses import dataclass

import numpy as np

from hubbench.hub.components import Converter, Quadratic, Storage
from hubbench.hub.functions import Array, AverageDrawn, Function, MarginalDrawn, Piecewise, Polynomial
from hubbench.hub.system import Hub


@dataclass(frozen=True, eq=False)
class Curve:
    """Dependent flows as functions of a driving flow that runs from `lower` to `upper`.

    `weights` gives the driving flow as a sum over the component's ports, in the order of `ports_of`.
    A `midpoint` curve is linearised by its slope at each segment's midpoint, not by chords.
    """

    component: str
    drive: str
    dependents: tuple[str, ...]
    functions: tuple[Function, ...]
    lower: float
    upper: float
    weights: tuple[float, ...] = ()
    midpoint: bool = False

    @property
    def name(self) -> str:
        return f"{self.component}.{self.drive}"

    @property
    def straight(self) -> bool:
        """Whether one segment is exact."""
        return self.upper <= self.lower or (
            self.segmented and not any(f.cuts(self.lower, self.upper).size for f in self.functions)
        )

    @property
    def segmented(self) -> bool:
        """Whether it consists of straight segments."""
        return all(isinstance(f, Piecewise) and f.degree <= 1 for f in self.functions)

    def __call__(self, x: Array) -> Array:
        """The dependent flows, one row each."""
        return np.stack([f(x) for f in self.functions])


def hub_curves(hub: Hub, *, well_scaled: bool = False) -> list[Curve]:
    components: tuple[Converter | Storage, ...] = (*hub.converters, *hub.storages)
    return [curve for component in components for curve in curves_of(component, well_scaled=well_scaled)]


def curves_of(component: Converter | Storage, *, well_scaled: bool = False) -> list[Curve]:
    """A back-pressure CHP is one curve, a store up to two, an extraction CHP two, a linear unit none.

    `well_scaled` allows another separation than eq. 24 where that would divide by a tiny coefficient.
    It describes the same unit, but its segments would differ from the paper's.
    """
    if isinstance(component, Storage):
        return _storage_curves(component)
    unit = component
    if unit.quadratic is not None:
        return _separated_curves(unit, unit.quadratic, well_scaled)
    if unit.input_function is not None:
        functions = (unit.input_function,)
        return [Curve(unit.name, "out", ("in",), functions, unit.minimum, unit.maximum, (0, 1))]
    bent = {f"out.{p.carrier}": p.function for p in unit.outputs if p.function is not None}
    if not bent:
        return []
    weights = (1.0, *(0.0 for _ in unit.outputs))
    return [Curve(unit.name, "in", tuple(bent), tuple(bent.values()), unit.minimum, unit.maximum, weights)]


def _storage_curves(store: Storage) -> list[Curve]:
    marginal = store.efficiency_basis == "marginal"
    curves = []
    if any(store.charge_efficiency[1:]):
        eta = np.array(store.charge_efficiency)
        stored = Polynomial([0, *(eta / np.arange(1, len(eta) + 1) if marginal else eta)])
        curves.append(Curve(store.name, "charge", ("stored",), (stored,), 0, store.max_charge, (1, 0), marginal))
    if any(store.discharge_efficiency[1:]):
        terms, most = store.discharge_efficiency, store.max_discharge
        drawn = MarginalDrawn(terms, most) if marginal else AverageDrawn(terms)
        curves.append(Curve(store.name, "discharge", ("drawn",), (drawn,), 0, most, (0, 1), marginal))
    return curves


def _separated_curves(unit: Converter, quadratic: Quadratic, well_scaled: bool) -> list[Curve]:
    """F = F1(P~) + F2(Q~) after a linear mapping of P and Q (eq. 23-24).

    Eq. 24 divides by a. With a = 0, P and Q change places; with a = b = 0, P Q is a difference of squares.
    """
    a, b, c, d, e, f = quadratic
    negligible = abs(c) / 8 if well_scaled else 0.0
    if c == 0:
        parts = [((1.0, 0.0), (f, d, a)), ((0.0, 1.0), (0.0, e, b))]
    elif abs(a) > negligible:
        k = c / (2 * a)
        parts = [((1.0, k), (f, d, a)), ((0.0, 1.0), (0.0, e - k * d, b - k * c / 2))]
    elif abs(b) > negligible:
        k = c / (2 * b)
        parts = [((1.0, 0.0), (f, d - k * e, a - k * c / 2)), ((k, 1.0), (0.0, e, b))]
    elif a == 0 and b == 0:
        parts = [((1.0, 1.0), (f, (d + e) / 2, c / 4)), ((1.0, -1.0), (0.0, (d - e) / 2, -c / 4))]
    else:
        squares, axes = np.linalg.eigh([[a, c / 2], [c / 2, b]])
        parts = [
            ((axis[0], axis[1]), (constant, axis[0] * d + axis[1] * e, square))
            for axis, square, constant in zip(axes.T, squares, (f, 0.0), strict=True)
        ]
    curves = []
    for (weights, terms), drive, fuel in zip(parts, ("P~", "Q~"), ("F1", "F2"), strict=True):
        reach = np.array(unit.region) @ np.array(weights)
        span = float(reach.min()), float(reach.max())
        curves.append(Curve(unit.name, drive, (fuel,), (Polynomial(terms),), *span, (0.0, *weights)))
    return curves
