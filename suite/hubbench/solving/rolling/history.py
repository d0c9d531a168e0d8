"""What the plant has done so far, and the hub that a plan inherits from it."""

from dataclasses import replace

import numpy as np

from hubbench.formulation.commitment import is_ramped
from hubbench.hub import Array, Converter, Hub, Storage
from hubbench.hub.dispatch import Dispatch, Levels
from hubbench.hub.series import as_foreseen, at_steps
from hubbench.hub.system import ports_of
from hubbench.solving.rolling.bills import BillSoFar
from hubbench.solving.rolling.supply import Supply
from hubbench.solving.rolling.views import View

_NOISE = 1e-7
"""A load that exceeds a stop ramp by less than this share of the typical flow meets it."""


class History:
    """`dispatch` covers the whole horizon. Only the steps before a plan's first are read."""

    def __init__(self, hub: Hub, supply: Supply) -> None:
        units = *hub.converters, *(hub.forecast or hub).converters
        self._supply, self._ramped = supply, {unit.name for unit in units if is_ramped(hub, unit)}
        levels = {store.name: Levels(*np.zeros((2, hub.steps))) for store in hub.storages}
        self._hub, self.dispatch = hub, Dispatch(hub, np.zeros((len(hub.branches), hub.steps)), {}, levels)

    def keep(self, plan: Dispatch, start: int, end: int) -> None:
        """The plan's first steps, as those from `start` up to `end`."""
        whole, count = self.dispatch, end - start
        whole.flows[:, start:end] = plan.flows[:, :count]
        for name, on in plan.on.items():
            whole.on.setdefault(name, np.zeros(self._hub.steps))[start:end] = on[:count]
        for name, levels in plan.levels.items():
            for kept, planned in zip(whole.levels[name], levels, strict=True):
                kept[start:end] = planned[:count]

    def inherited(self, view: View, *, overdraw: bool = False) -> Hub:
        """The hub over some steps of one period, or over whole ones, from the state that earlier steps have left.

        Beyond the steps that are kept, it has the forecasts. With `overdraw`, a total may exceed its max for as long as
        later steps could take that back.
        """
        hub, (start, kept, end) = self._hub, view
        seen = as_foreseen(at_steps(hub, np.arange(start, end)), kept - start)
        past = slice(start - start % hub.period_length, start)
        return replace(
            BillSoFar(self.dispatch, start, end, self._supply).within(seen, overdraw=overdraw),
            converters=tuple(self._unit(unit, past) if past.start < start else unit for unit in seen.converters),
            storages=tuple(self._store(store, past, end % hub.period_length == 0) for store in seen.storages),
            period_steps=hub.period_steps if end - start > hub.period_length else None,
            investment=0.0,
            notes=(),
            steps_before=start,
            steps_after=hub.steps - end,
        )

    def dead_end(self, kept: int, *, states: bool = True) -> int | None:
        """The first step in which a unit is expected to be less available than its minimum up time and its ramps allow.

        The steps before `kept` are done. Without `states`, units that switch have no rules, as in `lp`.
        """
        hub = self._hub.forecast or self._hub
        past = slice(kept - kept % hub.period_length, kept)
        limited = (u for u in hub.converters if _may_strand(u) and (states or not u.switchable))
        later = slice(kept, past.start + hub.period_length)
        found = (_stranded(hub, self._unit(unit, past), later) for unit in limited if past.start < kept)
        return min((step for step in found if step is not None), default=None)

    def _unit(self, unit: Converter, past: slice) -> Converter:
        hub, states = self._hub, self.dispatch.on.get(unit.name)
        on = np.ones(past.stop - past.start, dtype=bool) if states is None else states[past] > 0.5
        switches = np.flatnonzero(np.diff(on, prepend=unit.initially_on))
        unit = _after_starts(hub, unit, len(on) - switches[on[switches]])
        lasted = hub.hours_of(len(on) - switches[-1]) if switches.size else hub.hours_of(len(on), unit.initial_hours)
        load = self._last_load(unit, past.stop) if on[-1] and unit.name in self._ramped else None
        hours = lasted if _still_matters(hub, unit, bool(on[-1]), lasted) else np.inf
        return replace(unit, initially_on=bool(on[-1]), initial_hours=hours, initial_load=load)

    def _last_load(self, unit: Converter, start: int) -> float:
        load = float(self.dispatch.at(ports_of(unit)[unit.drive])[start - 1])
        meets_ramp = unit.stop_ramp is not None and load <= unit.stop_ramp + _NOISE * self._hub.typical_flow
        return min(load, unit.stop_ramp or 0.0) if meets_ramp else load

    def _store(self, store: Storage, past: slice, ends_period: bool) -> Storage:
        before, after = self.dispatch.levels[store.name]
        if past.start < past.stop:
            cyclic = store.final_level is None and store.final_range is None
            first, level = np.clip([before[past.start], after[past.stop - 1]], 0, store.capacity).tolist()
            store = replace(store, initial_level=level, final_level=first if cyclic else store.final_level)
        return store if ends_period else replace(store, final_level=None, final_range=(0.0, np.inf))


def _may_strand(unit: Converter) -> bool:
    return bool(np.any(unit.availability < 1) or np.ptp(unit.capacity_scale))


def _stranded(hub: Hub, unit: Converter, steps: slice) -> int | None:
    """Ramp a running unit down until it may stop. The step in which it is not available for even that, if any."""
    if unit.switchable and not unit.initially_on:
        return None
    floor, fall = unit.load_range[0], np.inf if unit.ramp is None else unit.ramp * hub.step_hours
    load, owed = unit.initial_load or floor, hub.whole_steps(unit.min_up_hours, unit.initial_hours)
    ends = (np.broadcast_to(end, hub.steps)[steps] for end in (unit.minimum * unit.capacity_scale, unit.available))
    for done, (least, most) in enumerate(zip(*ends, strict=True)):
        may_stop = done >= owed and (unit.stop_ramp is None or load <= unit.stop_ramp)
        if may_stop if unit.switchable else load <= least:
            return None
        if (load := max(load - fall, least)) > most + _NOISE * hub.typical_flow:
            return int(steps.start + done)
    return None


def _after_starts(hub: Hub, unit: Converter, ages: Array) -> Converter:
    """Each of its starts was so many steps ago."""
    if (limit := unit.max_starts) is None:
        return unit
    if limit.per_hours == np.inf:
        return replace(unit, max_starts=limit._replace(starts=max(limit.starts - len(ages), 0)))
    return replace(unit, recent_starts=tuple(ages[ages < hub.whole_steps(limit.per_hours)].tolist()))


def _still_matters(hub: Hub, unit: Converter, on: bool, hours: float) -> bool:
    """Whether a state that has lasted so long differs from an older one. Units that do not differ stay identical."""
    warm = not on and unit.cold_start is not None and hub.steps_within(unit.cold_start.after_hours, hours) >= 0
    return warm or hub.whole_steps(unit.min_up_hours if on else unit.min_down_hours, hours) > 0
