"""The parts of a hub, as the case format defines them. A series holds one value per step."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hubbench.hub.functions import Array, Polynomial, Table


@dataclass(frozen=True, eq=False)
class Input:
    """A purchase. `maximum` is infinite where there is no limit."""

    name: str
    carrier: str
    price: Array
    minimum: Array
    maximum: Array
    to: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False)
class Output:
    """A demand that is met exactly or, with `demand` None, a sale of up to `maximum` at `price`."""

    name: str
    carrier: str
    demand: Array | None
    price: Array
    maximum: Array


@dataclass(frozen=True, eq=False)
class Product:
    """One output of a converter. One driven by its input has an `efficiency` or a `function` of that."""

    carrier: str
    efficiency: Array | None = None
    function: Polynomial | Table | None = None
    to: tuple[str, ...] | None = None


class Quadratic(NamedTuple):
    """F = a P² + b Q² + c P Q + d P + e Q + f (eq. 22)."""

    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    d: float = 0.0
    e: float = 0.0
    f: float = 0.0

    def __call__(self, p: Array, q: Array) -> Array:
        return self.a * p * p + self.b * q * q + self.c * p * q + self.d * p + self.e * q + self.f


@dataclass(frozen=True, eq=False)
class Converter:
    """A unit with one input. `minimum` and `maximum` bound its driving flow while it is on.

    That flow is the input, unless the unit has an `input_function` (its one output drives it) or a
    `quadratic` (P, the first output, drives it, and the bounds are the range of P over `region`).
    `region` lists the corners of a convex polygon in order, either way round.
    """

    name: str
    input: str
    outputs: tuple[Product, ...]
    minimum: float
    maximum: float
    input_function: Polynomial | Table | None = None
    quadratic: Quadratic | None = None
    region: tuple[tuple[float, float], ...] = ()
    always_on: bool = False
    start_cost: float = 0.0
    initially_on: bool = False
    min_up_hours: float = 0.0
    min_down_hours: float = 0.0
    ramp: float | None = None

    @property
    def driven_by_input(self) -> bool:
        return self.input_function is None and self.quadratic is None

    @property
    def switchable(self) -> bool:
        """Whether being off is a state apart from running at zero load, and is allowed."""
        timed = self.start_cost > 0 or self.min_up_hours > 0 or self.min_down_hours > 0
        return not self.always_on and (timed or not self._idles_at_zero())

    def _idles_at_zero(self) -> bool:
        if self.quadratic is not None:
            return self.quadratic.f == 0 and bool(np.all(self.region_sides()[1] >= 0))
        functions = [self.input_function, *(product.function for product in self.outputs)]
        return self.minimum == 0 and all(f is None or f(0.0) == 0 for f in functions)

    def region_sides(self) -> tuple[Array, Array]:
        """Unit normals N and offsets b such that the region is N [P, Q] <= b."""
        corners = np.array(self.region, dtype=float)
        following = np.roll(corners, -1, axis=0)
        crossed = corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0]
        edges = following - corners
        lengths = np.hypot(*edges.T)
        real = lengths > 0
        outward = np.sign(crossed.sum()) / lengths[real]
        return np.c_[edges[real, 1], -edges[real, 0]] * outward[:, None], crossed[real] * outward


@dataclass(frozen=True, eq=False)
class Storage:
    """A store. Efficiencies are polynomials in the power at the hub's side, in ascending powers.

    With `initial_level` None the store starts at any level; with `final_level` None it ends where it began.
    """

    name: str
    carrier: str
    capacity: float
    max_charge: float
    max_discharge: float
    charge_efficiency: tuple[float, ...] = (1.0,)
    discharge_efficiency: tuple[float, ...] = (1.0,)
    efficiency_basis: Literal["average", "marginal"] = "average"
    loss_per_hour: float = 0.0
    min_level: float = 0.0
    initial_level: float | None = None
    final_level: float | None = None
    exclusive: bool = False
    to: tuple[str, ...] | None = None

    def kept(self, hours: float) -> float:
        """The share of the level that is left after standing this long."""
        return float((1 - self.loss_per_hour) ** hours)
