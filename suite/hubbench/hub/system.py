"""A hub: its components, and the branches that their carriers imply."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from hubbench.hub.bills import Bill, PeakCharge, Total, falls
from hubbench.hub.components import Converter, Input, Output, Reserve, Series, Sizable, Storage, StorePower
from hubbench.hub.functions import Array

KILO = {"kW": 1.0, "kWh": 1.0, "MW": 1000.0, "MWh": 1000.0}
_TYPED = 5e-3
"""How far a typed time may lie from the one meant, in hours and as a share: 0.083 h for five minutes."""
_SAME_PLANT = 1e4
"""Limits that are meant seriously lie within this factor of one another."""


class Port(NamedTuple):
    """Where a component gives or takes a carrier."""

    component: str
    carrier: str
    gives: bool


class Branch(NamedTuple):
    """A primary branch: the flow from a port that gives to a port that takes."""

    source: Port
    target: Port
    label: str


@dataclass(frozen=True)
class Reference:
    """A cost computed elsewhere. It is compared against, never used to solve."""

    method: Literal["lp", "milp", "optimum"]
    cost: float
    tolerance: float
    segments: int | None = None
    source: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Hub:
    """One energy hub over a horizon. Get one from `load_case` or `build_case`."""

    name: str
    steps: int
    inputs: tuple[Input, ...]
    outputs: tuple[Output, ...]
    converters: tuple[Converter, ...] = ()
    storages: tuple[Storage, ...] = ()
    step_hours: float = 1.0
    power_unit: str = "kW"
    currency: str = "EUR"
    priced_per: str = "MWh"
    description: str = ""
    source: str = ""
    references: tuple[Reference, ...] = ()
    timestamps: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    totals: tuple[Total, ...] = ()
    weights: Series = 1.0
    period_steps: int | None = None
    design: dict[str, float] = field(default_factory=dict)
    """Sizes that were chosen elsewhere and are held. The components have been scaled to them."""
    investment: float = 0.0
    """What `design` adds to the cost."""
    other_carriers: tuple[str, ...] = ()
    """Those that are not counted in the unit of power, so that a ratio to them is no efficiency."""
    origins: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What imported components were in their tool, as `schema.Origin` has it. No solve reads them."""
    reserves: tuple[Reserve, ...] = ()
    steps_before: int = 0
    """Of the case that this hub was cut from for a rolling plan. Messages count steps as that case does."""
    steps_after: int = 0
    """Those that later plans will take. Such a plan puts off what it can."""
    peaks: tuple[PeakCharge, ...] = ()
    bills: tuple[Bill, ...] = ()
    rates: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The sentences that say what each input's `tariff` was. No solve reads them."""
    forecast: "Hub | None" = None
    """The same hub with each series as it is expected, if any has a forecast. Only rolling plans read it."""

    def __repr__(self) -> str:
        return (
            f"<Hub {self.name!r}: {self.steps} steps of {self.step_hours:g} h, "
            f"{len(self.converters)} converters, {len(self.storages)} stores>"
        )

    @property
    def energy_unit(self) -> str:
        return f"{self.power_unit}h"

    @property
    def price_factor(self) -> float:
        """Money for one unit of power over one step at a price of 1."""
        return self.step_hours * KILO[self.power_unit] / KILO[self.priced_per]

    @property
    def period_length(self) -> int:
        """Steps in each independent period."""
        return self.period_steps or self.steps

    @property
    def weighted_hours(self) -> float:
        return float(np.broadcast_to(self.weights, self.steps).sum()) * self.step_hours

    @property
    def sized(self) -> list[Sizable]:
        """The parts whose size is a decision."""
        return [part for part in self._by_name.values() if part.size is not None]

    def component(self, name: str) -> Sizable:
        return self._by_name[name]

    @cached_property
    def _by_name(self) -> dict[str, Sizable]:
        stores = (part for store in self.storages for part in (store, store.rating))
        parts: list[Sizable] = [*self.inputs, *self.converters, *stores]
        return {part.name: part for part in parts}

    def end(self, name: str) -> Input | Output:
        ends: list[Input | Output] = [*self.inputs, *self.outputs]
        return next(end for end in ends if end.name == name)

    def billed_on(self, bill: Bill) -> list[tuple[PeakCharge | Total, Array]]:
        """The charges that count toward a bill's minimum, each with its steps' billing periods."""
        peaks = [(charge, charge.periods) for charge in self.peaks if charge.name in bill.peaks]
        return [*peaks, *((total, total.period_of_steps) for total in self.totals if total.name in bill.totals)]

    def is_billed(self, total: Total) -> bool:
        """Whether what a total costs depends on its amount in each billing period, and not only on a price."""
        return bool(total.tiers) or any(total.name in bill.totals for bill in self.bills)

    @property
    def under_falling_tiers(self) -> list[Input | Output]:
        """The inputs and outputs whose flows decide in which of such tiers a billing period ends."""
        totals = [total for total in self.totals if falls(total.tiers)]
        names = [c.input for c in self.peaks if falls(c.tiers) or any(total.peak == c.name for total in totals)]
        return [self.end(name) for name in dict.fromkeys([*names, *(name for total in totals for name in total.per)])]

    def whole_steps(self, hours: float, elapsed: float = 0.0) -> int:
        """The fewest steps that fill the rest of this time. Rounded times count as what they stand for."""
        plain = max(hours - elapsed, 0) / self.step_hours
        if abs(plain - round(plain)) < 1e-9:
            return round(plain)
        return math.ceil(max((_meant(hours) - _meant(elapsed)) / _meant(self.step_hours) - 1e-9, 0))

    def hours_of(self, steps: int, elapsed: float = 0.0) -> float:
        """So many steps after some hours."""
        return int(steps) * _meant(self.step_hours) + _meant(elapsed)

    def steps_within(self, hours: float, elapsed: float = 0.0) -> int:
        """The most steps that fit into the rest of this time, or -1 if it is over."""
        if elapsed == math.inf:
            return -1
        plain = (hours - elapsed) / self.step_hours
        if abs(plain - round(plain)) > 1e-9:
            plain = (_meant(hours) - _meant(elapsed)) / _meant(self.step_hours)
        return max(math.floor(plain + 1e-9), -1)

    @property
    def has_discrete_states(self) -> bool:
        designs = any(c.size and (c.size.choices or (c.size.optional and c.jumps_when_built)) for c in self.sized)
        return designs or any(c.switchable for c in self.converters) or any(s.exclusive for s in self.storages)

    @cached_property
    def typical_flow(self) -> float:
        """The size of this hub's flows, for scaling and tolerances: the median peak demand.

        Without a demand it is the median limit, of those near the smallest. The others may stand for unlimited.
        """
        demands = [o.demand for o in self.outputs if o.demand is not None]
        limits: list[Series] = [i.maximum * (i.size.maximum if i.size else 1) for i in self.inputs]
        limits += [o.maximum for o in self.outputs] + [c.maximum for c in self.converters]
        limits += [min(s.max_charge, s.capacity / self.step_hours) for s in self.storages]
        limits += [c.minimum for c in self.converters] + [i.minimum for i in self.inputs]
        for flows, span in ((demands, np.inf), (limits, _SAME_PLANT)):
            if peaks := sorted(peak for flow in flows if 0 < (peak := float(np.max(flow))) < np.inf):
                peaks = [peak for peak in peaks if peak <= span * peaks[0]]
                return peaks[len(peaks) // 2]
        return 1.0

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        """Each giving port feeds every other component that takes its carrier, unless `to` says less.

        A converter may also feed its own auxiliary input.
        """
        takers = [Port(o.name, o.carrier, False) for o in self.outputs]
        takers += [port for c in self.converters for port in ports_of(c) if not port.gives]
        auxiliary = {Port(c.name, a.carrier, False) for c in self.converters for a in c.auxiliaries}
        takers += [Port(s.name, s.carrier, False) for s in self.storages]
        givers = [(Port(i.name, i.carrier, True), i.to, i.name) for i in self.inputs]
        givers += [
            (Port(c.name, p.carrier, True), p.to, f"{c.name}.{p.carrier}") for c in self.converters for p in c.outputs
        ]
        givers += [(Port(s.name, s.carrier, True), s.to, s.name) for s in self.storages]
        return tuple(
            Branch(source, target, f"{label}->{target.component}")
            for source, to, label in givers
            for target in takers
            if target.carrier == source.carrier
            and (target.component != source.component or target in auxiliary)
            and (to is None or target.component in to)
        )

    def branches_at(self, port: Port) -> list[int]:
        """Indices into `branches` of those that leave or reach a port."""
        return self._by_port.get(port, [])

    @cached_property
    def _by_port(self) -> dict[Port, list[int]]:
        found: dict[Port, list[int]] = {}
        for index, branch in enumerate(self.branches):
            found.setdefault(branch.source, []).append(index)
            found.setdefault(branch.target, []).append(index)
        return found


def _meant(hours: float) -> float:
    """The whole minutes or seconds that a decimal such as 0.3333, 0.167 or 0.0833 is cut or rounded from."""
    if not math.isfinite(hours):
        return hours
    last_digit = next((10.0**-n for n in range(15) if round(hours, n) == hours), 1e-14)
    for per_hour in (60, 3600):
        exact = round(hours * per_hour) / per_hour
        if math.isclose(exact, hours, rel_tol=_TYPED) and abs(exact - hours) < 0.999999 * min(last_digit, _TYPED):
            return exact
    return hours


def ports_of(component: Sizable | Output) -> list[Port]:
    """A component's ports: the one that takes, those that give, then any auxiliary inputs."""
    if isinstance(component, StorePower):
        return ports_of(component.store)
    name = component.name
    if isinstance(component, Converter):
        return [
            Port(name, component.input, False),
            *(Port(name, p.carrier, True) for p in component.outputs),
            *(Port(name, a.carrier, False) for a in component.auxiliaries),
        ]
    if isinstance(component, Storage):
        return [Port(name, component.carrier, False), Port(name, component.carrier, True)]
    return [Port(name, component.carrier, isinstance(component, Input))]
