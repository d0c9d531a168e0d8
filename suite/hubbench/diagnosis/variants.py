"""Variants of a hub whose optima show what keeps it from having a schedule."""

from dataclasses import replace
from typing import Any

import numpy as np

from hubbench.hub import Converter, Hub, Input, Output, Sizing

_SUPPLY_PENALTY = 100.0
"""Making up a carrier anywhere but at a demand costs this much more, so that the demand gets named."""


def costless(hub: Hub) -> Hub:
    """The same schedules at no cost, with every step counted once and the weights moved into the totals."""
    zero = np.zeros(hub.steps)

    def free(component: Any, **costs: Any) -> Any:
        return replace(component, size=_free(component.size), **costs)

    def free_unit(unit: Converter) -> Converter:
        freed = free(unit, variable_cost=0.0, start_cost=0.0, stop_cost=0.0, running_cost=0.0)
        # A stop lifts the ramp, so a unit that only its costs made switchable gets a start ramp that binds nothing.
        lost = unit.switchable and not freed.switchable and unit.ramp is not None
        return replace(freed, start_ramp=unit.maximum) if lost else freed

    return replace(
        hub,
        inputs=tuple(free(source, price=zero, peak_price=0.0) for source in hub.inputs),
        outputs=tuple(replace(sink, price=zero) for sink in hub.outputs),
        converters=tuple(map(free_unit, hub.converters)),
        storages=tuple(free(store, variable_cost=0.0, power_size=_free(store.power_size)) for store in hub.storages),
        totals=tuple(
            replace(total, price=0.0, per={name: per * hub.weights for name, per in total.per.items()})
            for total in hub.totals
        ),
        weights=1.0,
        investment=0.0,
    )


def _free(size: Sizing | None) -> Sizing | None:
    return size and replace(size, price=0.0, price_list=None, fixed_cost=0.0)


def slack(kind: str, carrier: str) -> str:
    return f"\n{kind}\n{carrier}"  # no user's name holds a line break


def elastic(hub: Hub) -> Hub:
    """The hub at no cost and without totals, with a penalised source and sink for every carrier."""
    hub, zero, endless = costless(hub), np.zeros(hub.steps), np.full(hub.steps, np.inf)

    def opened(giver: Any) -> Any:
        return giver if giver.to is None else replace(giver, to=(*giver.to, slack("surplus", giver.carrier)))

    inputs, outputs = list(map(opened, hub.inputs)), list(hub.outputs)
    for carrier in carriers(hub):
        demands = tuple(o.name for o in hub.outputs if o.carrier == carrier and o.demand is not None)
        inputs.append(Input(slack("short", carrier), carrier, zero + 1, zero, endless, demands))
        inputs.append(Input(slack("unsupplied", carrier), carrier, zero + _SUPPLY_PENALTY, zero, endless))
        outputs.append(Output(slack("surplus", carrier), carrier, None, zero - 1, endless))
    return replace(
        hub,
        inputs=tuple(inputs),
        outputs=tuple(outputs),
        converters=tuple(replace(unit, outputs=tuple(map(opened, unit.outputs))) for unit in hub.converters),
        storages=tuple(map(opened, hub.storages)),
        totals=(),
    )


def carriers(hub: Hub) -> list[str]:
    return list(dict.fromkeys(branch.source.carrier for branch in hub.branches))
