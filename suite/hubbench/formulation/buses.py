"""A carrier as one bus, in place of a branch from each port that gives it to each that takes it.

No cost or rule tells those branches apart, so the model has the same optimum with far fewer columns.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from hubbench.formulation.affine import Affine
from hubbench.formulation.problem import Builder
from hubbench.hub import Array, Hub, Port
from hubbench.hub.dispatch import Dispatch
from hubbench.hub.system import Branch


@dataclass(frozen=True)
class Bus:
    """Each giver feeds every taker, except that a component may not feed itself: those pairs are `barred`."""

    carrier: str
    givers: tuple[Port, ...]
    takers: tuple[Port, ...]
    barred: tuple[tuple[Port, Port], ...]

    @property
    def inlet(self) -> Port:
        return Port("", self.carrier, False)

    @property
    def outlet(self) -> Port:
        return Port("", self.carrier, True)

    @property
    def branches(self) -> list[Branch]:
        feeding = [Branch(port, self.inlet, f"{port.component}.{self.carrier}->bus") for port in self.givers]
        return feeding + [Branch(self.outlet, port, f"{self.carrier}->{port.component}") for port in self.takers]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BusHub(Hub):
    """The hub `wired`, with buses. A port whose `to` leaves out a taker keeps its own branches."""

    wired: Hub

    @cached_property
    def buses(self) -> list[Bus]:
        carriers = dict.fromkeys(branch.source.carrier for branch in self.wired.branches)
        buses = (_bus_of(self.wired, carrier) for carrier in carriers)
        return [bus for bus in buses if len(bus.givers) > 1 and len(bus.takers) > 1]

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        pooled = {port for bus in self.buses for port in bus.givers}
        direct = [branch for branch in self.wired.branches if branch.source not in pooled]
        return (*direct, *(branch for bus in self.buses for branch in bus.branches))

    def index(self, source: Port, target: Port) -> int:
        return next(n for n in self.branches_at(source) if self.branches[n].target == target)


def with_buses(hub: Hub) -> BusHub:
    return BusHub(**{field.name: getattr(hub, field.name) for field in fields(Hub)}, wired=hub)


def add_balances(builder: Builder, hub: BusHub, columns: Array) -> None:
    """A bus gives what it gets. What a component gives must fit into the other takers (Hall's condition)."""
    for bus in hub.buses:
        given, taken = (Affine.of(columns[hub.branches_at(port)]) for port in (bus.inlet, bus.outlet))
        builder.require(f"{bus.carrier}.bus", given.equals(taken))
        for giver, taker in bus.barred:
            others = [hub.index(bus.outlet, port) for port in bus.takers if port != taker]
            own = Affine.of(columns[hub.index(giver, bus.inlet)])
            builder.require(f"{giver.component}.feeds_others", own <= Affine.of(columns[others]))


def on_branches(dispatch: Dispatch) -> Dispatch:
    """The same dispatch on the hub's own branches. Each taker draws on all givers in proportion."""
    if not isinstance(hub := dispatch.hub, BusHub):
        return dispatch
    flows = {branch[:2]: flow for branch, flow in zip(hub.branches, dispatch.flows, strict=True)}
    for bus in hub.buses:
        given = np.array([flows[port, bus.inlet] for port in bus.givers])
        taken = np.array([flows[bus.outlet, port] for port in bus.takers])
        routes = _shares(given, given.sum(axis=0))[:, None] * taken
        for giver, taker in bus.barred:
            _divert(routes, bus.givers.index(giver), bus.takers.index(taker))
        flows |= {(g, t): routes[i, j] for i, g in enumerate(bus.givers) for j, t in enumerate(bus.takers)}
    return replace(dispatch, hub=hub.wired, flows=np.array([flows[branch[:2]] for branch in hub.wired.branches]))


def on_buses(dispatch: Dispatch, hub: Hub) -> Array:
    """A dispatch's flows on the branches of this hub, which may have buses."""
    if not isinstance(hub, BusHub):
        return dispatch.flows
    flows, pooled = np.zeros((len(hub.branches), hub.steps)), {port: bus for bus in hub.buses for port in bus.givers}
    for (source, target, _), flow in zip(hub.wired.branches, dispatch.flows, strict=True):
        bus = pooled.get(source)
        for ends in [(source, target)] if bus is None else [(source, bus.inlet), (bus.outlet, target)]:
            flows[hub.index(*ends)] += flow
    return flows


def _bus_of(hub: Hub, carrier: str) -> Bus:
    ends = [branch[:2] for branch in hub.branches if branch.source.carrier == carrier]
    takers, joined = tuple(dict.fromkeys(target for _, target in ends)), set(ends)
    givers = tuple(
        source
        for source in dict.fromkeys(source for source, _ in ends)
        if all((source, target) in joined or source.component == target.component for target in takers)
    )
    return Bus(carrier, givers, takers, tuple((g, t) for g in givers for t in takers if (g, t) not in joined))


def _divert(routes: Array, giver: int, taker: int) -> None:
    """Empty one of the routes (giver, taker, step), by swapping partners with the routes that share neither end."""
    others = routes.copy()
    others[giver], others[:, taker] = 0, 0
    total = others.sum(axis=(0, 1))
    swapped = others * _shares(np.minimum(routes[giver, taker], total), total)
    routes -= swapped
    routes[giver] += swapped.sum(axis=0)
    routes[:, taker] += swapped.sum(axis=1)
    routes[giver, taker] = 0


def _shares(parts: Array, whole: Array) -> Array:
    return parts / np.where(whole > 0, whole, 1)
