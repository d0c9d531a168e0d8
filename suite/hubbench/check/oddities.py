"""What a right schedule does that its reader may not intend."""

from collections.abc import Iterator

import numpy as np

from hubbench.check.laws import Laws
from hubbench.check.verdict import TOLERANCE
from hubbench.check.yardsticks import Yardsticks
from hubbench.hub import Array, StorePower
from hubbench.hub.dispatch import Dispatch
from hubbench.hub.system import ports_of
from hubbench.text import step_ranges

_NOTICEABLE = 100 * TOLERANCE
"""A share of the yardstick, or of a size, well above what solvers leave as noise."""

_NO_LIMIT, _BEYOND_DEMAND = 1e9, 1e3
"""What modellers and the importers write for no limit. It can be real in small units, where demands are as large."""


def oddities(dispatch: Dispatch, laws: Laws, yardsticks: Yardsticks) -> list[str]:
    return [
        *_charging_while_discharging(dispatch, laws, yardsticks),
        *_buying_while_selling(dispatch, yardsticks),
        *_sizes_at_their_maximum(dispatch),
        *_limits_that_stand_for_none(dispatch),
    ]


def _charging_while_discharging(dispatch: Dispatch, laws: Laws, yardsticks: Yardsticks) -> Iterator[str]:
    for store in dispatch.hub.storages:
        if store.exclusive and laws.method != "lp":
            continue
        both = dispatch.at_ports(store.name).min(axis=0)
        if steps := _steps(both, yardsticks.overall(store.carrier)):
            remedy = "The LP drops `exclusive`." if store.exclusive else "`exclusive = true` forbids that."
            yield f"{store.name} charges and discharges at once in {steps}. {remedy}"


def _buying_while_selling(dispatch: Dispatch, yardsticks: Yardsticks) -> Iterator[str]:
    """An input that can reach a sale shares its meter. What is free, or must be taken, is not bought by choice."""
    hub = dispatch.hub
    sources = {ports_of(source)[0]: source for source in hub.inputs}
    sales = {ports_of(sink)[0] for sink in hub.outputs if sink.demand is None}
    for branch in hub.branches:
        if branch.source in sources and branch.target in sales:
            source = sources[branch.source]
            chosen = dispatch.at(branch.source) - source.minimum * dispatch.sizes.get(source.name, 1.0)
            both = np.minimum(chosen * (source.price != 0), dispatch.at(branch.target))
            if steps := _steps(both, yardsticks.overall(source.carrier)):
                sale = branch.target.component
                yield (
                    f"{source.carrier} is bought from {source.name} and sold to {sale} at once in {steps}. "
                    f"To forbid reselling, give {source.name} a `to` list that leaves out {sale}."
                )


def _sizes_at_their_maximum(dispatch: Dispatch) -> Iterator[str]:
    for part in dispatch.hub.sized:
        sizing = part.size
        assert sizing is not None
        if sizing.minimum < sizing.maximum <= dispatch.sizes.get(part.name, 0.0) * (1 + _NOTICEABLE):
            key = "power_size" if isinstance(part, StorePower) else "size"
            remedy = f"add one to {key}.choices" if sizing.choices else f"raise {key}.max"
            yield f"{part.name} is sized at its maximum, {sizing.maximum:g}. A larger size may cost less: {remedy}."


def _limits_that_stand_for_none(dispatch: Dispatch) -> Iterator[str]:
    hub = dispatch.hub
    demand = max((sink.demand.max() for sink in hub.outputs if sink.demand is not None), default=0.0)
    ports = dict.fromkeys(port for branch in hub.branches for port in (branch.source, branch.target))
    peaks = [(port.component, dispatch.at(port).max()) for port in ports]
    # A cyclic store without losses may sit at any level for the same cost, so only its swing counts.
    peaks += [(name, np.ptp(np.array(levels))) for name, levels in dispatch.levels.items()]
    least = max(_NO_LIMIT * (1 - _NOTICEABLE), _BEYOND_DEMAND * demand)
    if names := dict.fromkeys(name for name, peak in peaks if peak >= least):
        yield (
            f"A flow or level of {', '.join(names)} reaches {least:.1g} or more. If a limit there stands for none, the "
            "model is unbounded, and the cost only reflects that number: give a real maximum."
        )


def _steps(flow: Array, yardstick: float) -> str:
    steps = np.flatnonzero(flow > _NOTICEABLE * yardstick)
    return step_ranges(steps + 1) if steps.size else ""
