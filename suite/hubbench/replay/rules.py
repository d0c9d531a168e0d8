"""The operating rules that a schedule breaks, as it is written."""

from collections.abc import Iterator

import numpy as np

from hubbench.check import Laws
from hubbench.check.reserves import Spare
from hubbench.hub import Array, Converter, Hub, Port, Storage
from hubbench.hub.dispatch import Dispatch
from hubbench.replay.record import BrokenRule
from hubbench.replay.stores import power_limits
from hubbench.replay.units import nearest_in_region, true_flows


def planned_states(hub: Hub, unit: Converter, wanted: Array, stated: Array | None, noise: float) -> Array:
    """On where there is load or the schedule says so.

    Without stated states, a unit that can idle with no flow at all idles, if that breaks fewer rules.
    """
    always = np.ones(hub.steps, dtype=bool)
    if not unit.switchable:
        return always
    loaded = wanted.max(axis=0) > noise
    if stated is not None:
        return loaded | (stated > 0.5)
    if unit.minimum > 0 or true_flows(unit, 0 * wanted).any():
        return loaded
    readings = loaded, loaded | (np.cumsum(loaded.reshape(-1, hub.period_length), axis=1) > 0).ravel(), always
    if any(unit.name in reserve.holders for reserve in hub.reserves):  # it idles to hold them
        readings = readings[::-1]
    return min(readings, key=lambda on: sum(len(r.steps) for r in unit_rules(hub, unit, wanted, on, noise)))


def unit_rules(hub: Hub, unit: Converter, wanted: Array, on: Array, noise: float) -> list[BrokenRule]:
    powers = {**_load_excess(unit, wanted, on), **_ramp_excess(hub, unit, wanted[0], on)}
    times = _time_shortfall(hub, unit, on) if unit.switchable else {}
    starts = {"maximum starts": _start_excess(hub, unit, on)}
    return [
        *_broken(unit.name, powers, noise, hub.power_unit),
        *_broken(unit.name, times, 0.0, "h"),
        *_broken(unit.name, starts, 0.0, "starts"),
    ]


def reserve_rules(dispatch: Dispatch, flows: dict[Port, Array], noise: float) -> Iterator[BrokenRule]:
    """The broken reserves of the plant on the true curves.

    `flows` are those of its units and stores, whether or not they can be used.
    """
    spare = Spare(dispatch, Laws("nlp"), lambda port: flows[port] if port in flows else dispatch.at(port), lambda _: 1)
    for reserve in dispatch.hub.reserves:
        yield from _broken(reserve.name, {"reserve": spare.shortfall(reserve)}, noise, dispatch.hub.power_unit)


def store_rules(hub: Hub, store: Storage, wanted: Array, noise: float) -> list[BrokenRule]:
    charge, discharge = wanted - power_limits(hub, store)
    excess = {"charge limit": charge, "discharge limit": discharge}
    if store.exclusive:
        excess["exclusive charging"] = wanted.min(axis=0)
    return list(_broken(store.name, excess, noise, hub.power_unit))


def _broken(name: str, excesses: dict[str, Array], noise: float, unit: str) -> Iterator[BrokenRule]:
    for rule, excess in excesses.items():
        if (steps := np.flatnonzero(excess > noise)).size:
            yield BrokenRule(name, rule, tuple((steps + 1).tolist()), float(excess.max()), unit)


def _load_excess(unit: Converter, wanted: Array, on: Array) -> dict[str, Array]:
    drive, most, k = wanted[0], unit.available, unit.capacity_scale
    derated = np.less(unit.availability, 1)
    if unit.quadratic is not None:
        excess = {"operating region": on * np.linalg.norm(k * nearest_in_region(unit, wanted / k) - wanted, axis=0)}
    else:
        excess = {"minimum load": on * (k * unit.minimum - drive), "maximum load": ~derated * (drive - most)}
    return excess | {"availability": derated * (drive - most)}


def _ramp_excess(hub: Hub, unit: Converter, drive: Array, on: Array) -> dict[str, Array]:
    """Starts and stops are free of the ordinary ramp, and each period begins from the initial state."""
    drive, on = drive.reshape(-1, hub.period_length), on.reshape(-1, hub.period_length)
    before = _states_before(unit, on)
    after = np.c_[on[:, 1:], on[:, -1:]]
    excess, first = {}, drive[:, :1] if unit.initial_load is None else np.full((len(on), 1), unit.initial_load)
    if unit.ramp is not None:
        change = np.abs(np.diff(drive, prepend=first))
        excess["ramp"] = (on & (before | (not unit.switchable))) * (change - unit.ramp * hub.step_hours)
    if unit.start_ramp is not None:
        excess["start ramp"] = (on & ~before) * (drive - unit.start_ramp)
    if unit.stop_ramp is not None:
        excess["stop ramp"] = (on & ~after) * (drive - unit.stop_ramp)
        excess["stop ramp"][~on[:, 0], 0] = (unit.initial_load or 0.0) - unit.stop_ramp
    return {rule: values.ravel() for rule, values in excess.items()}


def _time_shortfall(hub: Hub, unit: Converter, on: Array) -> dict[str, Array]:
    """At each switch, the hours by which the state that ends was too short."""
    on, steps = on.reshape(-1, hub.period_length), np.arange(hub.period_length)
    switches = on != _states_before(unit, on)
    latest = np.maximum.accumulate(np.where(switches, steps, -1), axis=1)
    began = np.c_[np.full(len(on), -1), latest[:, :-1]]  # -1 for the initial state
    shortfalls = {}
    for rule, hours, ends in (("up", unit.min_up_hours, ~on), ("down", unit.min_down_hours, on)):
        left = hub.whole_steps(hours, min(unit.initial_hours, hours))
        due = np.where(began < 0, left, began + hub.whole_steps(hours))
        shortfalls[f"minimum {rule} time"] = ((switches & ends) * (due - steps) * hub.step_hours).ravel()
    return shortfalls


def _start_excess(hub: Hub, unit: Converter, on: Array) -> Array:
    """At each start, how many too many there have been within the hours that count."""
    if unit.max_starts is None:
        return np.zeros(hub.steps)
    on, (most, hours) = on.reshape(-1, hub.period_length), unit.max_starts
    starts = on & ~_states_before(unit, on)
    window = max(hub.whole_steps(min(hours, hub.period_length * hub.step_hours)), 1)
    so_far = np.cumsum(np.c_[np.zeros((len(on), window)), starts], axis=1)
    return (starts * (so_far[:, window:] - so_far[:, :-window] - most)).ravel()


def _states_before(unit: Converter, on: Array) -> Array:
    return np.c_[np.full(len(on), unit.initially_on), on[:, :-1]]
