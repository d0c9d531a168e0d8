"""Inputs and outputs that stand for failure, such as unserved load at 1e9. No operator balances with them."""

from dataclasses import replace

import numpy as np

from hubbench.hub import Hub, Input
from hubbench.replay.plan import Plan, traded

_JUMP = 1e3
"""A penalty is more than this many times the next lower price in the case."""

_LEAST_PER_MWH = 1e5
"""It is also above this, so that a token price of 0.001 does not make the real ones look like penalties."""


def penalised(hub: Hub) -> list[str]:
    """The inputs and outputs whose price, in every step, is a penalty."""
    paid = {end.name: end.price * (1 if isinstance(end, Input) else -1) for end in traded(hub)}
    prices = [*paid.values(), *(unit.variable_cost for unit in hub.converters)]
    levels = np.unique([level for price in prices if (level := np.abs(price).max()) > 0])
    per_mwh = 1000.0 if hub.priced_per == "kWh" else 1.0
    beyond = (levels[1:] > _JUMP * levels[:-1]) & (levels[1:] * per_mwh > _LEAST_PER_MWH)
    if not beyond.any():
        return []
    return [name for name, price in paid.items() if price.min() > _JUMP * levels[beyond.argmax()]]


def without_new_penalties(hub: Hub, plan: Plan) -> Hub:
    """The hub in which no penalty is paid beyond the plan's own. It is the same object if there is none."""
    if not (names := penalised(hub)):
        return hub

    def capped(ends: tuple) -> tuple:
        return tuple(
            replace(end, maximum=np.clip(plan.trades.get(end.name, 0.0), getattr(end, "minimum", 0.0), end.maximum))
            if end.name in names
            else end
            for end in ends
        )

    return replace(hub, inputs=capped(hub.inputs), outputs=capped(hub.outputs))
