"""What a right schedule does that its reader may not intend."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from hubbench.check.laws import Laws
from hubbench.check.reserves import Spare
from hubbench.check.verdict import TOLERANCE
from hubbench.check.yardsticks import Yardsticks
from hubbench.hub import Array, Hub, Sizable, Storage, StorePower
from hubbench.hub.dispatch import Dispatch
from hubbench.hub.system import ports_of
from hubbench.text import step_ranges

Scale = Callable[[Sizable], float]
"""How many times as large as written a component is."""

BOTH_AT_ONCE = "charges and discharges at once in"
"""The words by which a report knows this warning, whose figures differ from solve to solve."""

_FEW_STEPS = 6
"""A reader looks up this many steps. Of more, a count says as much."""

_NOTICEABLE = 100 * TOLERANCE
"""A share of the yardstick, or of a size, well above what solvers leave as noise."""

_NO_LIMIT = 1e9
"""What modellers and the importers write for no limit."""

_BEYOND_DEMAND = 1e3
"""A flow within this multiple of the largest demand can be real, however large small units make it."""


def oddities(dispatch: Dispatch, laws: Laws, yardsticks: Yardsticks, spare: Spare) -> list[str]:
    return [
        *_charging_while_discharging(dispatch, laws, yardsticks, spare.scale),
        *_reserves_without_fuel(spare, yardsticks),
        *_buying_while_selling(dispatch, yardsticks),
        *_sizes_at_their_maximum(dispatch),
        *_limits_that_stand_for_none(dispatch),
    ]


def _charging_while_discharging(dispatch: Dispatch, laws: Laws, yardsticks: Yardsticks, scale: Scale) -> Iterator[str]:
    """Say when each store does so, what that gains, and what to do. Every figure is in the first sentence."""
    hub = dispatch.hub
    for store in hub.storages:
        if store.exclusive and laws.method != "lp":
            continue
        both = dispatch.at_ports(store.name).min(axis=0)
        steps = np.flatnonzero(both > _NOTICEABLE * yardsticks.overall(store.carrier))
        if steps.size:
            effect = _effect(hub, store, _extra_loss(dispatch, laws, store, scale(store.rating), steps))
            remedy = "The LP drops `exclusive`." if store.exclusive else "`exclusive = true` forbids it."
            yield f"{store.name} {BOTH_AT_ONCE} {_few_or_counted(steps + 1)}, {effect} {remedy}"


def _extra_loss(dispatch: Dispatch, laws: Laws, store: Storage, scale: float, steps: NDArray[np.intp]) -> float:
    """The weighted energy that a store loses in these steps beyond what its net flow alone would. Noise is 0."""
    hub = dispatch.hub
    flows = dispatch.at_ports(store.name)[:, steps]
    both, hours = flows.min(axis=0), hub.step_hours * np.broadcast_to(hub.weights, hub.steps)[steps]
    charge, discharge = flows
    net_gain = laws.gain(store, charge - both, discharge - both, scale)
    extra = float(hours @ (net_gain - laws.gain(store, charge, discharge, scale)))
    return extra if abs(extra) > _NOTICEABLE * (hours @ both) else 0.0


def _effect(hub: Hub, store: Storage, extra_loss: float) -> str:
    if extra_loss == 0:
        return "which loses no energy. The net flow alone would give the same levels."
    digits = f"{abs(extra_loss):,.0f}" if abs(extra_loss) >= 100 else f"{abs(extra_loss):.3g}"
    energy = f"{digits} {hub.energy_unit}" + " (weighted)" * bool(np.any(hub.weights != 1))
    if extra_loss < 0:
        return f"which loses {energy} less than the net flow alone would. Its curves reward the higher power."
    return (
        f"which gets rid of {energy}. The store acts as a dump for surplus {store.carrier} that has no other outlet. "
        "If the plant has a cooler or a dump, add an output with `price = 0` for the surplus."
    )


def _few_or_counted(steps: NDArray[np.intp]) -> str:
    return step_ranges(steps) if steps.size <= _FEW_STEPS else f"{steps.size:,} steps (the first is step {steps[0]})"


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


def _reserves_without_fuel(spare: Spare, yardsticks: Yardsticks) -> Iterator[str]:
    for reserve in spare.dispatch.hub.reserves:
        for units, fuel, lacking in spare.without_fuel(reserve):
            if (steps := np.flatnonzero(lacking > _NOTICEABLE * yardsticks.overall(reserve.carrier))).size:
                yield (
                    f"The reserve {reserve.name} counts on {', '.join(units)} in {_few_or_counted(steps + 1)}, when "
                    f"too little {fuel} is in store or on sale to keep it up for {reserve.hours:g} h. Add a reserve "
                    f"of {fuel} for a store to hold, or leave the unit out of `from`."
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
