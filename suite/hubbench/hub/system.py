"""A hub: its components, and the branches that their carriers imply."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from hubbench.hub.components import Converter, Input, Output, Series, Storage, Total

_KILO = {"kW": 1.0, "kWh": 1.0, "MW": 1000.0, "MWh": 1000.0}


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
        return self.step_hours * _KILO[self.power_unit] / _KILO[self.priced_per]

    @property
    def period_length(self) -> int:
        """Steps in each independent period."""
        return self.period_steps or self.steps

    @property
    def weighted_hours(self) -> float:
        return float(np.broadcast_to(self.weights, self.steps).sum()) * self.step_hours

    @property
    def sized(self) -> list[Input | Converter | Storage]:
        """The components whose size is a decision."""
        components: list[Input | Converter | Storage] = [*self.inputs, *self.converters, *self.storages]
        return [component for component in components if component.size is not None]

    @property
    def has_discrete_states(self) -> bool:
        return any(c.switchable for c in self.converters) or any(s.exclusive for s in self.storages)

    @cached_property
    def typical_flow(self) -> float:
        """The size of this hub's flows, for scaling and tolerances: the median peak demand, if any."""
        demands = [float(o.demand.max()) for o in self.outputs if o.demand is not None]
        ratings = [c.maximum for c in self.converters] + [s.max_charge for s in self.storages]
        limits = [float(i.maximum.max()) for i in self.inputs]
        for sizes in (demands, ratings + limits):
            if usable := sorted(size for size in sizes if 0 < size < np.inf):
                return usable[len(usable) // 2]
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


def ports_of(component: Input | Output | Converter | Storage) -> list[Port]:
    """A component's ports: the one that takes, those that give, then any auxiliary inputs."""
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
