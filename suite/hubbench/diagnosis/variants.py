"""Variants of a hub whose optima show what keeps it from having a schedule."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hubbench.hub import Array, Converter, Hub, Input, Output, Port, Sizing
from hubbench.hub.dispatch import Dispatch
from hubbench.hub.keys import without_costs

_SUPPLY_PENALTY = 100.0
"""Making up a carrier anywhere but at a demand costs this much more, so that the demand gets named."""

_RESERVE_PENALTY = 0.5
"""A reserve that is short costs less than a demand that is, so that no load is shed to hold it."""


def costless(hub: Hub) -> Hub:
    """The same schedules at no cost, with every step counted once and the weights moved into the totals."""
    zero = np.zeros(hub.steps)

    def free(component: Any, **costs: Any) -> Any:
        return replace(component, size=_free(component.size), **without_costs(component), **costs)

    def free_unit(unit: Converter) -> Converter:
        freed = free(unit)
        # A stop lifts the ramp, so a unit that only its costs made switchable gets a start ramp that binds nothing.
        lost = unit.switchable and not freed.switchable and unit.ramp is not None
        return replace(freed, start_ramp=unit.load_range[1]) if lost else freed

    return replace(
        hub,
        inputs=tuple(free(source, price=zero) for source in hub.inputs),
        outputs=tuple(replace(sink, price=zero) for sink in hub.outputs),
        converters=tuple(map(free_unit, hub.converters)),
        storages=tuple(free(store, power_size=_free(store.power_size)) for store in hub.storages),
        totals=tuple(
            replace(t, price=0.0, tiers=(), peak=None, per={name: per * hub.weights for name, per in t.per.items()})
            for t in hub.totals
        ),
        peaks=(),
        bills=(),
        weights=1.0,
        investment=0.0,
    )


def _free(size: Sizing | None) -> Sizing | None:
    return size and replace(size, price=0.0, price_list=None, fixed_cost=0.0)


def slack(kind: str, carrier: str) -> str:
    return f"\n{kind}\n{carrier}"  # no user's name holds a line break


def elastic(hub: Hub) -> Hub:
    """The hub at no cost and without totals, with a penalised source and sink for every carrier.

    Each reserve gets one more holder: an input that is paid to flow, so that its spare output is penalised too.
    """
    hub, zero, endless = costless(hub), np.zeros(hub.steps), np.full(hub.steps, np.inf)

    def opened(giver: Any) -> Any:
        return giver if giver.to is None else replace(giver, to=(*giver.to, slack("surplus", giver.carrier)))

    inputs, outputs = list(map(opened, hub.inputs)), list(hub.outputs)
    for carrier in carriers(hub):
        demands = tuple(o.name for o in hub.outputs if o.carrier == carrier and o.demand is not None)
        inputs.append(Input(slack("short", carrier), carrier, zero + 1, zero, endless, demands))
        inputs.append(Input(slack("unsupplied", carrier), carrier, zero + _SUPPLY_PENALTY, zero, endless))
        outputs.append(Output(slack("surplus", carrier), carrier, None, zero - 1, endless))
    for reserve in hub.reserves:
        name = slack("held", reserve.name)
        inputs.append(Input(name, name, zero - _RESERVE_PENALTY, zero, reserve.demand))
        outputs.append(Output(slack("unused", reserve.name), name, None, zero, endless))
    return replace(
        hub,
        reserves=tuple(replace(r, holders=(*r.holders, slack("held", r.name))) for r in hub.reserves),
        investment=sum(_RESERVE_PENALTY * hub.price_factor * float(r.demand.sum()) for r in hub.reserves),
        inputs=tuple(inputs),
        outputs=tuple(outputs),
        converters=tuple(replace(unit, outputs=tuple(map(opened, unit.outputs))) for unit in hub.converters),
        storages=tuple(map(opened, hub.storages)),
        totals=(),
    )


class Miss(NamedTuple):
    """By what `power` a carrier or a reserve is `short` in each step, or else in surplus."""

    what: str
    carrier: str
    power: Array
    short: bool


def misses(hub: Hub, closest: Dispatch) -> Iterator[Miss]:
    """In a schedule of the elastic hub."""
    for carrier in carriers(hub):
        short, unsupplied, surplus = (
            closest.at(Port(slack(kind, carrier), carrier, kind != "surplus"))
            for kind in ("short", "unsupplied", "surplus")
        )
        yield Miss(carrier, carrier, short + unsupplied, True)
        yield Miss(carrier, carrier, surplus, False)
    for reserve in hub.reserves:
        held = closest.at(Port(name := slack("held", reserve.name), name, True))
        yield Miss(f"the reserve {reserve.name}", reserve.carrier, reserve.demand - held, True)


def carriers(hub: Hub) -> list[str]:
    return list(dict.fromkeys(branch.source.carrier for branch in hub.branches))
