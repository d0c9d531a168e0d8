"""A unit's starts and stops, and the rules that tie its steps together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hubbench.certificate.linear import Linear
from hubbench.certificate.model import Builder, Switch
from hubbench.hub import Converter, Hub

_MOST_COUNTED_STEPS = 120
"""A longer horizon is not split at counts, and a longer limit on starts holds only in blocks that do not overlap."""


class Unit(NamedTuple):
    """`scale_to` gives a power of the `scale` while it is on, and else 0."""

    keys: Converter
    drive: Linear
    on: Linear
    built: Linear
    scale: Linear
    scale_to: Callable[[int], Linear]


def add_rules_in_time(b: Builder, hub: Hub, unit: Unit) -> None:
    keys, ramped = unit.keys, {unit.keys.ramp, unit.keys.start_ramp, unit.keys.stop_ramp} != {None}
    rules = keys.start_cost, keys.stop_cost, keys.min_up_hours, keys.min_down_hours, keys.max_starts, keys.cold_start
    if not (ramped or any(rules)):
        return
    start, stop = _starts_and_stops(b, hub, keys, unit.on, unit.built, 1.0)
    if keys.switchable:
        b.switches.append(Switch(unit.on.slot, start.slot, stop.slot))
    if held := hub.whole_steps(keys.min_up_hours if keys.initially_on else keys.min_down_hours, keys.initial_hours):
        b.zero((unit.on - unit.built * keys.initially_on) * (b.steps % hub.period_length < held))
    b.costs.append((start * keys.start_cost + stop * keys.stop_cost) * hub.weights)
    _start_rules(b, hub, keys, start, stop)
    if ramped and keys.size:  # the same rows, times the scale, so that no row holds the largest size as a factor
        start, stop = _starts_and_stops(b, hub, keys, unit.scale_to(1), unit.scale, np.inf)
    if ramped:
        _ramps(b, hub, unit, start, stop)


def _starts_and_stops(b: Builder, hub: Hub, keys: Converter, on: Linear, built: Linear, most: float) -> list[Linear]:
    """A unit that has started within its minimum time is on (Rajan and Takriti, 2005), and likewise for stops."""
    first = ~b.follows
    if not keys.switchable:
        return [built * (first * (not keys.initially_on)), b.one * 0]
    start, stop = b.series(0, most, local=False), b.series(0, most, local=False)
    b.zero(start - stop - on + b.earlier(on, [1]) + built * (first * keys.initially_on))
    for state, switch, hours in (on, start, keys.min_up_hours), (built - on, stop, keys.min_down_hours):
        b.at_least_0(state - b.earlier(switch, range(min(max(hub.whole_steps(hours), 1), hub.period_length))))
    return [start, stop]


def add_counts(b: Builder, units: list[Unit]) -> None:
    """How many like units are on, and for how many steps they have been. Those are whole numbers to split at."""
    fleets: dict[object, list[Linear]] = {}
    for keys, _, on, *_ in units if len(b.steps) < _MOST_COUNTED_STEPS else ():
        fleets.setdefault((keys.input, keys.maximum, keys.start_cost), []).extend([on] * keys.switchable)
    for first, *others in filter(None, fleets.values()):
        count = b.series(0, 1 + len(others), integer=True) if others else first
        if others:
            b.zero(sum(others, first) - count, local=True)
        so_far = b.series(0, (1 + len(others)) * (1 + b.steps), local=False, integer=True)
        b.zero(b.earlier(so_far, [1]) + count - so_far)


def _start_rules(b: Builder, hub: Hub, keys: Converter, start: Linear, stop: Linear) -> None:
    if keys.max_starts is not None:
        most, hours = keys.max_starts
        span = hub.period_length if hours == np.inf else max(hub.whole_steps(hours), 1)
        block = np.cumsum(b.steps % hub.period_length % span == 0) - 1
        slides = span < min(hub.period_length, _MOST_COUNTED_STEPS)
        b.at_least_0(most - (b.earlier(start, range(span)) if slides else start.summed(block, block[-1] + 1)))
    if keys.cold_start is not None:
        (hours, cost), cold = keys.cold_start, b.series(0, 1, local=False)
        warm_until = -1 if keys.initially_on else hub.steps_within(hours, keys.initial_hours)
        stopped = b.earlier(stop, range(1, min(hub.steps_within(hours), hub.period_length) + 1))
        b.at_least_0(cold + stopped - start * (b.steps % hub.period_length > warm_until))
        b.costs.append(cold * ((cost - keys.start_cost) * hub.weights))


def _ramps(b: Builder, hub: Hub, unit: Unit, start: Linear, stop: Linear) -> None:
    """Starts and stops are times the scale. Where a limit does not apply, the highest load takes its place."""
    keys, drive, on, first = unit.keys, unit.drive, unit.scale_to(1), ~b.follows
    initial, most = keys.initial_load or 0.0, keys.available if keys.size else drive.highest(b.box)
    last, most_last = b.earlier(drive, [1]) + unit.scale * (first * initial), np.where(first, initial, np.roll(most, 1))
    if keys.ramp is not None:
        restart, known = start * b.follows, b.follows | (keys.initial_load is not None)
        change = (on - restart) * (keys.ramp * hub.step_hours)
        b.at_least_0((change + restart * most - drive + last) * known)
        b.at_least_0((change + stop * most_last - last + drive) * known)
    if keys.start_ramp is not None:
        b.at_least_0(start * keys.start_ramp + (on - start) * most - drive)
    if keys.stop_ramp is not None:
        stays = b.earlier(on, [1]) + unit.scale * first - stop
        b.at_least_0(stop * keys.stop_ramp + stays * most_last - last)
