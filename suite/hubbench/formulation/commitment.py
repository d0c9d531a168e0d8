"""A converter's operating rules: its range or region, ramps, starts and minimum times, with their costs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hubbench import limits
from hubbench.formulation.affine import ONE, Affine
from hubbench.formulation.periods import Periods
from hubbench.formulation.problem import Builder
from hubbench.formulation.start_rules import Cooling, Counts, Quota, add_cold_starts, add_quota, first_start_cost
from hubbench.hub import Array, Converter, Hub


@dataclass(frozen=True, eq=False)
class Operation:
    """A converter's quantities in every step.

    `present` is 1 if it is built, and `on` equals that for a unit that cannot be switched. `scale` is how many
    reference units are running: `on` itself, unless the unit is sized. `installed` is how many there are.
    `most` is the reach of the driving flow.
    `load` is the driving flow over the capacity scale, in a single column where the unit has an open curve.
    """

    unit: Converter
    ports: list[Affine]
    present: Affine
    on: Affine
    scale: Affine
    installed: Affine
    most: Array
    load: Affine
    starts: Array | None = None
    stops: Array | None = None
    counting_rows: tuple[Array, ...] = ()
    """Those that tie `starts` and `stops` to the states."""

    @property
    def drive(self) -> Affine:
        return self.ports[self.unit.drive]

    @property
    def switches(self) -> Array:
        """The columns of its starts and stops, if it has any."""
        return np.concatenate([np.empty(0, dtype=int), *(c for c in (self.starts, self.stops) if c is not None)])

    @property
    def initially_on(self) -> Affine:
        return self.present * float(self.unit.initially_on)

    def limit(self, reference: float, most: Array) -> tuple[Affine, Array]:
        """A limit on the reference unit's driving flow, scaled, and what must be added to lift it to `most`."""
        if self.unit.size is not None:
            return reference * self.scale, most
        return np.minimum(reference, most) * self.on, np.maximum(most - reference, 0)


class Fleet(NamedTuple):
    """One unit that starts and stops, or identical ones in order, of which the first so many are on.

    `on`, `starts` and `stops` hold columns by unit and step. The minimum times `up` and `down` are in steps.
    Units that are on at first only if they are built are not `settled`.
    """

    on: Array
    starts: Array
    stops: Array | None
    up: int
    down: int
    initially_on: bool
    counting_rows: Array
    timing_rows: Array
    quota: Quota | None = None
    cooling: Cooling | None = None
    settled: bool = True

    @property
    def columns(self) -> Array:
        """Those of its states, starts and stops."""
        return np.concatenate([columns for columns in (self.on, self.starts, self.stops) if columns is not None])

    @property
    def rule_rows(self) -> Array:
        """Those of its quota and its cold starts."""
        return np.concatenate([self.timing_rows[:0], *(rule.rows for rule in (self.quota, self.cooling) if rule)])


def add_load_range(builder: Builder, hub: Hub, periods: Periods, run: Operation) -> None:
    unit, name, most = run.unit, run.unit.name, run.most / run.unit.capacity_scale
    if unit.quadratic is not None:
        for (p, q), offset in zip(*unit.region_sides(), strict=True):
            side = offset * unit.capacity_scale * run.scale
            builder.require(f"{name}.region", p * run.ports[1] + q * run.ports[2] <= side)
    limit = most * run.on if unit.size is None else unit.maximum * unit.availability * run.scale
    if unit.quadratic is not None:  # its region keeps it at 0 while off, and `lp` runs it partly on
        limit = most * ONE if unit.size is None else unit.maximum * unit.availability * run.installed
    builder.require(f"{name}.max", run.load <= limit)
    if unit.minimum and unit.quadratic is None:
        builder.require(f"{name}.min", run.load >= unit.minimum * run.scale)
    builder.charge(run.drive * (unit.variable_cost * hub.price_factor * hub.weights))
    builder.charge(run.on * np.broadcast_to(unit.running_cost * hub.step_hours * hub.weights, periods.steps))


def add_starts(builder: Builder, hub: Hub, periods: Periods, run: Operation) -> Operation:
    """A start is 1 exactly when the unit comes on. A unit gets them only if a cost or a rule needs them."""
    unit, name = run.unit, run.unit.name
    if not unit.switchable:
        builder.charge(_first_start(periods, run) * (first_start_cost(hub, unit) * hub.weights))
        return run
    timed = max(hub.whole_steps(unit.min_up_hours), hub.whole_steps(unit.min_down_hours)) > 1
    if not (unit.start_cost or unit.stop_cost or timed or unit.has_start_rules or is_ramped(hub, unit)):
        return run
    run = replace(run, starts=builder.columns(f"{name}.start", periods.all))
    start, was_on = _starts(periods, run), periods.earlier(run.on, run.initially_on)
    run = replace(run, counting_rows=(builder.require(f"{name}.starts", start >= run.on - was_on),))
    builder.charge(start * (unit.start_cost * hub.weights))
    if unit.stop_cost:  # charged on the states themselves, a prohibitive one would cancel and drown all other costs
        stops = builder.columns(f"{name}.stop", periods.all)
        rows = builder.require(f"{name}.stops", Affine.of(stops).equals(_stops(periods, run)))
        builder.charge(Affine.of(stops) * (unit.stop_cost * hub.weights))
        run = replace(run, stops=stops, counting_rows=(*run.counting_rows, rows))
    return run


def add_rules_in_time(builder: Builder, hub: Hub, periods: Periods, group: Sequence[Operation]) -> Fleet | None:
    """Add the rules in time for one unit, or for identical units that are counted together.

    The rows are those of Rajan and Takriti (2005), summed over the units as in Knueven et al. (2018).

    The units that started within the minimum up time are still on. A unit that was on a minimum down time ago
    has not started since. Returns the units as a fleet, if they have starts.
    """
    unit, name = group[0].unit, group[0].unit.name
    if not unit.switchable:
        return None
    on, present = sum((run.on for run in group), Affine()), sum((run.present for run in group), Affine())
    if owed := hub.whole_steps(unit.min_up_hours if unit.initially_on else unit.min_down_hours, unit.initial_hours):
        held = np.flatnonzero(periods.position < owed)
        builder.require(f"{name}.initial_hours", on.equals(present * float(unit.initially_on)), held)
    columns = [run.starts for run in group if run.starts is not None]
    if not columns:
        return None
    up, down = (min(max(hub.whole_steps(h), 1), periods.length) for h in (unit.min_up_hours, unit.min_down_hours))
    limits.refuse_above(periods.steps * (up + down), limits.STEP_FLOWS, f"{name}: steps times minimum times in steps")
    started_within = {n: sum((periods.trailing_sum(c, n) for c in columns), Affine()) for n in (up, down)}
    was_on = periods.earlier(on, present * float(unit.initially_on), down)
    counting, timing = [rows for run in group for rows in run.counting_rows], [np.empty(0, dtype=int)]
    (timing if up > 1 else counting).append(builder.require(f"{name}.min_up", started_within[up] <= on))
    rested = started_within[down] <= present - was_on
    (timing if down > 1 else counting).append(builder.require(f"{name}.min_down", rested))
    for run in group if len(group) > 1 else ():  # the rows above pin only the sum of the starts
        start, was_off = _starts(periods, run), run.present - periods.earlier(run.on, run.initially_on)
        counting.append(builder.require(f"{run.unit.name}.start_on", start <= run.on))
        counting.append(builder.require(f"{run.unit.name}.start_off", start <= was_off))
    counts = Counts(present, on, np.array([run.on.terms[0].columns[0] for run in group]), np.array(columns))
    return Fleet(
        on=counts.states,
        starts=counts.starts,
        stops=None if group[0].stops is None else np.array([run.stops for run in group]),
        up=up,
        down=down,
        initially_on=unit.initially_on,
        counting_rows=np.concatenate(counting),
        timing_rows=np.concatenate(timing),
        quota=add_quota(builder, hub, periods, unit, counts),
        cooling=add_cold_starts(builder, hub, periods, unit, counts, down),
        settled=not (unit.initially_on and present.terms),
    )


def add_ramps(builder: Builder, hub: Hub, periods: Periods, run: Operation) -> None:
    """A start or a stop lifts the ramp's limit, and has one of its own."""
    unit, name, later = run.unit, run.unit.name, periods.later
    if not is_ramped(hub, unit):
        return
    if unit.initial_load is not None:
        _add_ramps_from(unit.initial_load, builder, hub, periods, run)
    start, stop, previous = _starts(periods, run), _stops(periods, run), periods.earlier(run.drive)
    most = np.broadcast_to(run.most, periods.steps)
    if unit.ramp is not None:
        ramp, jump = run.limit(unit.ramp * hub.step_hours, most)
        builder.require(f"{name}.ramp_up", run.drive - previous <= ramp + jump * start, later)
        fall = periods.earlier(ramp) + np.roll(jump, 1) * stop
        builder.require(f"{name}.ramp_down", previous - run.drive <= fall, later)
    if unit.start_ramp is not None:
        ramp, jump = run.limit(unit.start_ramp, most)
        builder.require(f"{name}.start_ramp", run.drive <= ramp + jump * (run.on - start))
    if unit.stop_ramp is not None and unit.switchable:
        ramp, jump = run.limit(unit.stop_ramp, most)
        stays = periods.earlier(run.on) - stop
        builder.require(f"{name}.stop_ramp", previous <= periods.earlier(ramp) + np.roll(jump, 1) * stays, later)


def _add_ramps_from(load: float, builder: Builder, hub: Hub, periods: Periods, run: Operation) -> None:
    """From the load before the first step."""
    unit, name = run.unit, run.unit.name
    if unit.ramp is not None:
        ramp = unit.ramp * hub.step_hours
        builder.require(f"{name}.ramp_up", run.drive <= run.limit(load + ramp, run.most)[0], periods.first)
        builder.require(f"{name}.ramp_down", run.drive >= max(load - ramp, 0) * run.scale, periods.first)
    if unit.switchable and unit.stop_ramp is not None and load > unit.stop_ramp:
        builder.require(f"{name}.stop_ramp", run.on >= run.present, periods.first)


def is_ramped(hub: Hub, unit: Converter) -> bool:
    """Whether a limit on the driving flow depends on the step before or after."""
    loads = [*unit.load_range, *([] if unit.initial_load is None else [unit.initial_load])]
    ramp = unit.ramp is not None and unit.ramp * hub.step_hours < max(loads) - min(loads)
    return ramp or any(limit is not None and limit < max(loads) for limit in (unit.start_ramp, unit.stop_ramp))


def _first_start(periods: Periods, run: Operation) -> Affine:
    return (run.present - run.initially_on) * (periods.position == 0)


def _starts(periods: Periods, run: Operation) -> Affine:
    return _first_start(periods, run) if run.starts is None else Affine.of(run.starts)


def _stops(periods: Periods, run: Operation) -> Affine:
    if run.starts is None:
        return Affine()
    return _starts(periods, run) + periods.earlier(run.on, run.initially_on) - run.on
