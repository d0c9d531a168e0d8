"""What a component's own keys say about a hub without a schedule. No solver is needed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hubbench.check import TOLERANCE, Laws
from hubbench.check.timing import States, excess_starts
from hubbench.hub import Array, Converter, Hub, Storage
from hubbench.hub.dispatch import Dispatch
from hubbench.hub.system import ports_of
from hubbench.text import step_ranges

_POWERS = np.linspace(0, 1, 33)
"""The shares of its power at which a store is tried, since the most may not be stored at full power."""


def stuck(hub: Hub, laws: Laws) -> Iterator[str]:
    """A sentence for each component that breaks its own rules, whatever the rest of the hub does."""
    for unit in hub.converters:
        if unit.size is None or not unit.size.optional:
            yield from _unavailable_but_needed(hub, unit, laws)
    for store in hub.storages:
        if store.size is None and store.power_size is None:
            yield from _level_out_of_reach(hub, store, laws)


def suspects(hub: Hub) -> str:
    """Name the components that may make a hub infeasible.

    With every carrier free, only a store's levels and a running unit's ramps can still be out of reach.
    """
    stores = [s.name for s in hub.storages if np.any(s.min_level) or s.initial_level or _final_range(s)]
    units = [u.name for u in hub.converters if u.initially_on or u.always_on or u.initial_load is not None]
    checks = (
        (stores, "stores can reach and hold their levels within their power limits"),
        (units, "units can keep their ramps, minimum times and availability from their initial state"),
    )
    return " ".join(f"Check that these {what}: {', '.join(names)}." for names, what in checks if names)


def limits_at(hub: Hub, closest: Dispatch, carrier: str, steps: Array, *, short: bool) -> list[str]:
    """The keys beyond plain capacities that bear on a carrier's miss in these steps."""
    bearing = _upstream(hub, carrier) if short else {carrier}
    found = []
    for component in hub.sized:
        gives = any(port.gives and port.carrier in bearing for port in ports_of(component))
        size = closest.sizes[component.name]
        if short and gives and component.size and size >= component.size.maximum * (1 - TOLERANCE):
            found.append(f"{component.name} has its largest size, {size:.6g}")
    for unit in hub.converters:
        if any(product.carrier in bearing for product in unit.outputs):
            if short and _least_availability(hub, unit, steps) < 1:
                found.append(f"{unit.name} has an availability of {_least_availability(hub, unit, steps):g}")
            if short and (scale := np.broadcast_to(unit.capacity_scale, hub.steps)[steps].min()) < 1:
                found.append(f"{unit.name} has a capacity_scale of {scale:g}")
            if unit.initial_load is not None and not hub.steps_before and _ramps_from_its_load(hub, unit)[steps].any():
                found.append(f"{unit.name} ramps from its initial_load")
            if unit.initially_on != short and unit.name in closest.on and _held(hub, unit)[steps].any():
                state = "on until its minimum up" if unit.initially_on else "off until its minimum down"
                found.append(f"{unit.name} stays {state} time is over {_since(hub)}")
            if short and unit.start_ramp is not None and _starts(hub, unit, closest)[steps].any():
                found.append(f"{unit.name} starts with at most its start_ramp")
            if unit.max_starts is not None and unit.name in closest.on and _uses_all_starts(hub, unit, closest):
                found.append(f"{unit.name} is at its max_starts")
    for store in hub.storages:
        if store.carrier in bearing:
            if _least_availability(hub, store, steps) < 1:
                found.append(f"{store.name} has an availability of {_least_availability(hub, store, steps):g}")
            least, most = _final_range(store) or (0.0, np.inf)
            if (least > 0) if short else (most < (store.initial_level or 0)):
                found.append(f"{store.name} must reach its final_level")
    return found


def _upstream(hub: Hub, carrier: str) -> set[str]:
    found = {carrier}
    for _ in hub.converters:
        found |= {unit.input for unit in hub.converters if any(p.carrier in found for p in unit.outputs)}
    return found


def _least_availability(hub: Hub, component: Converter | Storage, steps: Array) -> float:
    return float(np.broadcast_to(component.availability, hub.steps)[steps].min())


def _starts(hub: Hub, unit: Converter, dispatch: Dispatch) -> Array:
    on = dispatch.on.get(unit.name, np.zeros(hub.steps)).reshape(-1, hub.period_length) > 0.5
    return (on & ~np.c_[np.full(len(on), unit.initially_on), on[:, :-1]]).ravel()


def _uses_all_starts(hub: Hub, unit: Converter, dispatch: Dispatch) -> bool:
    """Whether one start fewer would break the limit somewhere."""
    assert unit.max_starts is not None
    most, states = unit.max_starts.starts - len(unit.recent_starts), States.of(hub, unit, dispatch.on[unit.name] > 0.5)
    stricter = replace(unit, max_starts=unit.max_starts._replace(starts=most - 1))
    return most <= 0 or bool(excess_starts(hub, stricter, states).size)


def _held(hub: Hub, unit: Converter) -> Array:
    """The steps in which the initial state has not yet lasted its minimum time."""
    hours = unit.min_up_hours if unit.initially_on else unit.min_down_hours
    return np.arange(hub.steps) % hub.period_length < hub.whole_steps(hours, min(unit.initial_hours, hours))


def _ramps_from_its_load(hub: Hub, unit: Converter) -> Array:
    """The steps in which the load before the first may keep the unit from an end of its range, or from a stop."""
    position = np.arange(hub.steps) % hub.period_length
    far = max(abs(end - (unit.initial_load or 0.0)) for end in unit.load_range)
    ramping = unit.ramp is not None and position * hub.step_hours * unit.ramp < far
    return ramping | ((position == 0) & (unit.stop_ramp is not None))


def _since(hub: Hub) -> str:
    """Where a unit's first state comes from. That of a rolling plan is inherited."""
    return f"(as it was left after step {hub.steps_before})" if hub.steps_before else "(initial_hours)"


def _final_range(store: Storage) -> tuple[float, float] | None:
    return store.final_range if store.final_level is None else (store.final_level, store.final_level)


def _unavailable_but_needed(hub: Hub, unit: Converter, laws: Laws) -> Iterator[str]:
    needed = unit.always_on | (_held(hub, unit) & (unit.initially_on and laws.method != "lp"))
    if (steps := np.flatnonzero(needed & (unit.availability * unit.maximum < unit.minimum * (1 - TOLERANCE)))).size:
        why = "is always_on" if unit.always_on else f"must stay on for its minimum up time {_since(hub)}"
        when = step_ranges(hub.steps_before + steps + 1)
        yield f"{unit.name} {why}, but its availability is below its minimum load in {when}."


def _level_out_of_reach(hub: Hub, store: Storage, laws: Laws) -> Iterator[str]:
    """The highest and the lowest level that the store can have, step by step, against those that it must."""
    shares, by_step = np.unique(np.broadcast_to(store.availability, hub.steps), return_inverse=True)
    rise, fall = (
        hub.step_hours
        * law(store, np.outer(shares * most, _POWERS).ravel()).reshape(len(shares), -1).max(axis=1)[by_step]
        for law, most in ((laws.stored, store.max_charge), (laws.drawn, store.max_discharge))
    )
    kept, floor = (np.broadcast_to(series, hub.steps) for series in (store.kept(hub.step_hours), store.min_level))
    first = (0.0, store.capacity) if store.initial_level is None else (store.initial_level,) * 2
    final, noise, unit = _final_range(store) or first, 10 * TOLERANCE * hub.typical_flow, hub.energy_unit
    target = "final_level" if _final_range(store) else "initial_level, to which it must return,"
    low, high = first
    for step in range(hub.steps):
        low, high = first if step % hub.period_length == 0 else (low, high)
        low, high = max(kept[step] * low - fall[step], floor[step]), min(kept[step] * high + rise[step], store.capacity)
        ends = (step + 1) % hub.period_length == 0
        for wrong, side, level, key, limit in (
            (high < floor[step] - noise, "most", high, "min_level", floor[step]),
            (ends and high < final[0] - noise, "most", high, target, final[0]),
            (ends and low > final[1] + noise, "least", low, target, final[1]),
        ):
            if wrong:
                holds = f"{store.name} holds at {side} {level:.6g} {unit} after step {hub.steps_before + step + 1}"
                yield f"{holds}, and its {key} is {limit:.6g} {unit}."
                return
