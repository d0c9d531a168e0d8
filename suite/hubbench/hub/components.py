"""The parts of a hub, as the case format defines them. A series holds one value per step."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hubbench.hub.functions import Array, Polynomial, Table
from hubbench.hub.keys import REQUIRED, Quantity, key, keys_of
from hubbench.hub.sizing import SizePolynomial, Sizing

Series = Array | float
"""A value per step, or one for all steps."""


@dataclass(frozen=True, eq=False)
class Input:
    """A purchase. `maximum` is infinite where there is no limit."""

    name: str
    carrier: str
    price: Array
    minimum: Array
    maximum: Array
    to: tuple[str, ...] | None = None
    size: Sizing | None = None

    @property
    def reference_size(self) -> float:
        return 1.0

    @property
    def jumps_when_built(self) -> bool:
        return self.size is not None and self.size.jumps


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
    """One output of a converter: `efficiency` times the input, or `factor` times a `function` of the driving flow.

    An `efficiency` has any weather factor folded in. The output that drives a unit has no `function`, and an
    `efficiency` only if the unit has no `input_function`.
    """

    carrier: str
    efficiency: Array | None = None
    function: Polynomial | Table | None = None
    to: tuple[str, ...] | None = None
    factor: Series = 1.0


@dataclass(frozen=True, eq=False)
class Auxiliary:
    """A further input of a converter: `ratio` times the driving flow, or a `function` of it."""

    carrier: str
    ratio: Array | None = None
    function: Polynomial | Table | None = None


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


class MaxStarts(NamedTuple):
    """The most starts in any run of so many hours within a period."""

    starts: int
    per_hours: float = np.inf


class ColdStart(NamedTuple):
    """A start after more than so many hours off has this cost in place of the ordinary one."""

    after_hours: float
    cost: float


@dataclass(frozen=True, eq=False)
class Converter:
    """A driving flow with dependent flows. `minimum` and `maximum` bound the driving flow while the unit is on.

    That flow is the input, unless the unit is `rated` by the output of that carrier, or has a `quadratic` (P, the
    first output, drives it, and the bounds are the range of P over `region`). `region` lists the corners of a
    convex polygon in order, either way round. `input_factor` multiplies the `input_function` or the `quadratic`.
    With `initial_hours` infinite, the initial state has lasted long enough. With a `capacity_scale` k, the bounds and
    the region are k times as large in that step, and each flow is k f(x / k).

    A rolling plan also inherits `recent_starts`, each so many steps before the first.
    """

    name: str
    input: str
    outputs: tuple[Product, ...]
    minimum: float
    maximum: float
    input_function: Polynomial | Table | None = None
    quadratic: Quadratic | None = None
    region: tuple[tuple[float, float], ...] = ()
    always_on: bool = key(False, Quantity.FLAG, "always on", pools=True)
    start_cost: float = key(0.0, Quantity.MONEY, "{} a start", needs_state=True, pools=True)
    initially_on: bool = key(False, Quantity.FLAG, initial_state=True, pools=True)
    min_up_hours: float = key(0.0, Quantity.HOURS, "stays on at least {}", needs_state=True, pools=True)
    min_down_hours: float = key(0.0, Quantity.HOURS, "stays off at least {}", needs_state=True, pools=True)
    ramp: float | None = key(None, Quantity.POWER_PER_HOUR, "ramps {}", pools=True)
    rated: str | None = None
    input_factor: Series = 1.0
    auxiliaries: tuple[Auxiliary, ...] = ()
    availability: Series = key(1.0, Quantity.SHARE, "availability {}", series=True, pools=True)
    variable_cost: Series = key(0.0, Quantity.ENERGY_PRICE, "{} of {carrier}", series=True, pools=True)
    running_cost: float = key(0.0, Quantity.MONEY, "{} an hour on", needs_state=True, pools=True)
    stop_cost: float = key(0.0, Quantity.MONEY, "{} a stop", needs_state=True, pools=True)
    initial_hours: float = key(np.inf, Quantity.HOURS, initial_state=True, pools=True)
    start_ramp: float | None = key(None, Quantity.POWER, "starts at up to {}", needs_state=True, pools=True)
    stop_ramp: float | None = key(None, Quantity.POWER, "stops from up to {}", needs_state=True, pools=True)
    size: Sizing | None = None
    max_starts: MaxStarts | None = key(None, Quantity.COUNT, needs_state=True, pools=True)
    cold_start: ColdStart | None = key(None, Quantity.MONEY, needs_state=True, pools=True)
    initial_load: float | None = key(None, Quantity.POWER, "has been at {}", pools=True)
    capacity_scale: Series = key(1.0, Quantity.FACTOR, "capacity times {}", series=True, pools=True)
    recent_starts: tuple[int, ...] = ()

    @property
    def drive(self) -> int:
        """The driving flow's place among the ports: the input, the outputs, then the auxiliary inputs."""
        if self.rated is not None:
            return 1 + [product.carrier for product in self.outputs].index(self.rated)
        return int(self.input_function is not None or self.quadratic is not None)

    @property
    def driven_by_input(self) -> bool:
        return self.drive == 0

    @property
    def functions(self) -> list[Polynomial | Table | None]:
        """For each port, its flow as a function of the driving flow, if it has one."""
        return [self.input_function, *(p.function for p in self.outputs), *(a.function for a in self.auxiliaries)]

    @property
    def factors(self) -> list[Series]:
        """For each port, what multiplies its function."""
        return [self.input_factor, *(p.factor for p in self.outputs), *(1.0 for _ in self.auxiliaries)]

    @property
    def reference_size(self) -> float:
        return self.maximum

    @property
    def load_range(self) -> tuple[float, float]:
        """The least and the most driving flow of a running reference unit, over all steps."""
        return self.minimum * float(np.min(self.capacity_scale)), self.maximum * float(np.max(self.capacity_scale))

    @property
    def available(self) -> Series:
        """The most driving flow of the reference unit in each step."""
        return self.maximum * self.availability * self.capacity_scale

    @property
    def rating(self) -> "Converter":
        """The part whose size scales the flows, as for a store."""
        return self

    @property
    def jumps_when_built(self) -> bool:
        """Whether the smallest unit differs from none at all by more than its size."""
        obliged = self.initially_on if self.switchable else self.start_cost or self.cold_start or self.running_cost
        surface = any(isinstance(function, SizePolynomial) for function in self.functions)
        return self.size is not None and bool(self.size.jumps or obliged or surface)

    @property
    def switchable(self) -> bool:
        """Whether being off is a state apart from running at zero load, and is allowed."""
        needed = any(key.is_set(self) for key in keys_of(self) if key.needs_state)
        return not self.always_on and (needed or not self._idles_at_zero())

    @property
    def has_start_rules(self) -> bool:
        return self.max_starts is not None or self.cold_start is not None

    def _idles_at_zero(self) -> bool:
        if any(f.terms[0].any() if isinstance(f, SizePolynomial) else f and f(0.0) != 0 for f in self.functions):
            return False
        if self.quadratic is not None:
            return self.quadratic.f == 0 and bool(np.all(self.region_sides()[1] >= 0))
        return self.minimum == 0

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

    With `initial_level` None the store starts at any level. It ends at `final_level`, or within `final_range`
    (0 to infinity when free), or, with both None, where it began.
    """

    name: str
    carrier: str
    capacity: float = key(REQUIRED, Quantity.ENERGY)
    max_charge: float = key(REQUIRED, Quantity.POWER)
    max_discharge: float = key(REQUIRED, Quantity.POWER)
    charge_efficiency: tuple[float, ...] = (1.0,)
    discharge_efficiency: tuple[float, ...] = (1.0,)
    efficiency_basis: Literal["average", "marginal"] = "average"
    loss_per_hour: Series = key(0.0, Quantity.SHARE, "loses {} an hour", series=True)
    min_level: Series = key(0.0, Quantity.ENERGY, "holds at least {}", series=True)
    initial_level: float | None = key(None, Quantity.ENERGY, "begins at {}")
    final_level: float | None = key(None, Quantity.ENERGY)
    exclusive: bool = key(False, Quantity.FLAG, "never charges and discharges at once", needs_state=True)
    to: tuple[str, ...] | None = None
    final_range: tuple[float, float] | None = None
    availability: Series = key(1.0, Quantity.SHARE, "availability {}", series=True)
    variable_cost: Series = key(0.0, Quantity.ENERGY_PRICE, "{} discharged", series=True)
    size: Sizing | None = None
    power_size: Sizing | None = None
    final_value: Series | None = key(None, Quantity.ENERGY_PRICE, "what is left is worth {}", series=True)

    @property
    def reference_size(self) -> float:
        return self.capacity

    @property
    def rating(self) -> "Storage | StorePower":
        """The part whose size scales the power limits and the curves. The levels scale with the store's own."""
        return self if self.power_size is None else StorePower(self)

    @property
    def jumps_when_built(self) -> bool:
        return self.size is not None and self.size.jumps

    def kept(self, hours: float) -> Series:
        """The share of the level that is left after standing this long."""
        return (1 - self.loss_per_hour) ** hours


@dataclass(frozen=True, eq=False)
class StorePower:
    """A store's largest discharge, where that is a decision apart from its capacity."""

    store: Storage

    @property
    def name(self) -> str:
        return f"{self.store.name}.power"

    @property
    def size(self) -> Sizing | None:
        return self.store.power_size

    @property
    def reference_size(self) -> float:
        return self.store.max_discharge

    @property
    def jumps_when_built(self) -> bool:
        return self.size is not None and self.size.jumps


Sizable = Input | Converter | Storage | StorePower


def capacity_scale_of(part: Sizable) -> Series:
    return part.capacity_scale if isinstance(part, Converter) else 1.0


def flow_per_size(part: Sizable) -> float:
    """An input's size multiplies its series. Every other size is a flow, or an hour of one."""
    if not isinstance(part, Input):
        return 1.0
    return float(part.maximum[np.isfinite(part.maximum)].max(initial=0)) or 1.0


@dataclass(frozen=True, eq=False)
class Reserve:
    """The `holders`' spare output of a carrier adds up to `demand`. A store must keep up its share for `hours`.

    A converter's counts `only_while_on`, except in the constant-efficiency model.
    """

    name: str
    carrier: str
    demand: Array
    holders: tuple[str, ...]
    hours: float
    only_while_on: bool = True
