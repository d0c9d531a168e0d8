"""A converter's operating rules: its range or region, starts, minimum times and ramps."""

import math

import numpy as np

from hubbench import limits
from hubbench.formulation.problem import Builder
from hubbench.hub import Array, Converter, Hub


def add_operating_rules(builder: Builder, hub: Hub, unit: Converter, ports: list[Array], on: Array | None) -> None:
    """`ports` holds each port's branch columns, a row per branch. `on` is None for a unit with no state."""
    steps, name = np.arange(hub.steps), unit.name
    drive = ports[0] if unit.driven_by_input else ports[1]
    if on is None:
        builder.rows(f"{name}.max", steps, -np.inf, unit.maximum, (1, drive))
    elif unit.quadratic is not None:
        for (p, q), offset in zip(*unit.region_sides(), strict=True):
            builder.rows(f"{name}.region", steps, -np.inf, 0, (p, ports[1]), (q, ports[2]), (-offset, on))
    else:
        builder.rows(f"{name}.max", steps, -np.inf, 0, (1, drive), (-unit.maximum, on))
        builder.rows(f"{name}.min", steps, 0, np.inf, (1, drive), (-unit.minimum, on))

    ramp = np.inf if unit.ramp is None else unit.ramp * hub.step_hours
    ramped = ramp < unit.maximum - unit.minimum
    change = (1, drive[:, 1:]), (-1, drive[:, :-1])
    if on is None or not unit.switchable:
        if ramped:
            builder.rows(f"{name}.ramp", steps[1:], -ramp, ramp, *change)
        if unit.start_cost and not unit.initially_on:
            builder.columns(f"{name}.start", steps[:1], 1, 1, cost=unit.start_cost)
        return
    up, down = (_whole_steps(hub, hours) for hours in (unit.min_up_hours, unit.min_down_hours))
    if not (unit.start_cost or up > 1 or down > 1 or ramped):
        return
    start = _add_starts(builder, unit, on, up, down)
    if ramped:  # a start or a stop lifts the limit
        jump = unit.maximum - ramp
        builder.rows(f"{name}.ramp_up", steps[1:], -np.inf, 0, *change, (-ramp, on[1:]), (-jump, start[1:]))
        stop = (jump, start[1:]), (jump, on[:-1]), (-jump, on[1:])
        builder.rows(f"{name}.ramp_down", steps[1:], 0, np.inf, *change, (ramp, on[:-1]), *stop)


def _whole_steps(hub: Hub, hours: float) -> int:
    return min(max(math.ceil(hours / hub.step_hours - 1e-9), 1), hub.steps)


def _add_starts(builder: Builder, unit: Converter, on: Array, up: int, down: int) -> Array:
    """A start is 1 exactly when the unit comes on. Minimum times bound the starts in a trailing window."""
    steps, name = np.arange(len(on)), unit.name
    limits.refuse_above(len(on) * (up + down), limits.STEP_FLOWS, f"{name}: steps times minimum times in steps")
    start = builder.columns(f"{name}.start", steps, cost=unit.start_cost)
    rows = builder.rows(f"{name}.starts", steps, -1.0 * unit.initially_on * (steps == 0), np.inf, (1, start), (-1, on))
    builder.add(rows[1:], on[:-1], 1)
    stays_on = builder.rows(f"{name}.min_up", steps, -np.inf, 0, (-1, on))
    stays_off = builder.rows(f"{name}.min_down", steps, -np.inf, 1.0 - unit.initially_on * (steps < down))
    builder.add(stays_off[down:], on[:-down], 1)
    for rows, length in ((stays_on, up), (stays_off, down)):
        earlier = steps[:, None] - np.arange(length)
        builder.add(rows[np.nonzero(earlier >= 0)[0]], start[earlier[earlier >= 0]], 1)
    return start
