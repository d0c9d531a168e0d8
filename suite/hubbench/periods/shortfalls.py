"""The days on which a design that was chosen on typical days falls short. They are the ones that set a size."""

from dataclasses import replace

import numpy as np

from hubbench.diagnosis.variants import elastic, misses
from hubbench.hub import Hub
from hubbench.hub.curves import hub_curves
from hubbench.hub.design import next_buildable, with_design
from hubbench.options import Options
from hubbench.replay.penalties import penalised
from hubbench.solving.solve import solve_with

_NOISE = 1e-5
"""Of a typical flow: less is no shortfall."""

_DESIGNS = (
    Options.of("lp", time_limit=np.inf, work_limit=60),
    Options.of("milp", segments=2, gap=1e-2, time_limit=np.inf, work_limit=30),
)
"""The curves may favour other units than constant efficiencies do, and other days set those."""

_OPERATION = Options.of("lp", time_limit=np.inf, work_limit=120)


def worst_days(typical: Hub, every_day: Hub, ignored: set[int]) -> dict[int, str]:
    """The days on which a design of the typical days misses a carrier's balance most, each with that reason.

    `every_day` is the whole horizon with each day as a period. The days that are `ignored` would hide the others.
    """
    bent = any(not curve.straight for curve in hub_curves(typical)) or typical.has_discrete_states
    days: dict[int, str] = {}
    for options in _DESIGNS[: 1 + bent]:
        if sizes := solve_with(typical, options).sizes:
            days = _missed(_built(every_day, sizes), ignored) | days
    return days


def can_be_met(day: Hub) -> bool:
    return solve_with(replace(day, totals=()), _OPERATION).status != "infeasible"


def _built(hub: Hub, sizes: dict[str, float]) -> Hub:
    """Energy that is left unserved at a penalty counts as missed."""
    built = {c.name: next_buildable(c.size, sizes[c.name], hub.typical_flow) for c in hub.sized if c.size is not None}
    penalties = penalised(hub)
    inputs = tuple(replace(i, maximum=i.minimum) if i.name in penalties else i for i in hub.inputs)
    return with_design(replace(hub, inputs=inputs), built)


def _missed(plant: Hub, ignored: set[int]) -> dict[int, str]:
    days: dict[int, str] = {}
    if (closest := solve_with(elastic(plant), _OPERATION)._dispatch) is None:
        return days
    for miss in misses(plant, closest):
        missed = miss.power.reshape(-1, plant.period_length)
        missed[list(ignored)] = 0
        # A store moves a miss within its day, so the day's sum counts beside its highest step.
        for amounts in (missed.max(axis=1), missed.sum(axis=1))[: 1 + bool(plant.storages)]:
            if amounts.max() > _NOISE * plant.typical_flow:
                reason = f"{'shortfall' if miss.short else 'surplus'} of {miss.what} without it"
                days.setdefault(int(np.argmax(amounts)), reason)
    return days
