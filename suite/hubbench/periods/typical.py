"""A hub over a few weighted days, each independent of the others."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hubbench import limits
from hubbench.errors import InputError
from hubbench.hub import Array, Converter, Hub, MaxStarts, Storage
from hubbench.hub.bills import PeakCharge, flat, prices_of
from hubbench.hub.series import all_series, at_steps
from hubbench.periods import clustering, peaks, shortfalls

NO_BOUND = "A cost or bound on typical days is no bound on the year, or whatever horizon they stand for."
MOST_DAYS = 10_000
"""Clustering holds the distance between every two days."""
_PEAK_SHARE = 2 / 3
"""Peak days that are not indispensable may take up this share of the days, which leaves some to carry the energy."""
_MOST_ROUNDS = 12
"""Of choosing sizes and adding the days that they miss. Two or three are usual."""
_SEASONAL_HOURS = 24
"""A store that takes longer than this to fill or to empty works across days."""


class Day(NamedTuple):
    """`number` counts the horizon's days from 1. `reasons` are those for keeping a peak day."""

    number: int
    start: str | None
    weight: float
    reasons: list[str]


@dataclass(frozen=True)
class TypicalDays:
    """`deviations` is how far each series' weighted sum is from the full horizon's, as a share of its size."""

    hub: Hub
    days: list[Day]
    deviations: dict[str, float]
    notes: list[str]


def typical_days(hub: Hub, count: int) -> TypicalDays:
    """Choose typical days for a hub.

    `count` includes the peak days and those that set a size, and is exceeded only if it leaves no room for them.
    """
    days, weights = _days(hub)
    if not 1 <= count <= len(days):
        raise InputError(f"--days: {count} is outside 1 to {len(days)}, the number of days in {hub.name}.")
    _refuse_sums_by_period(hub)
    kept, merged = _peak_days(hub, days, count)
    typical, unmet = _around(hub, count, kept, merged), set[int]()
    every_day = _as_periods(hub, days, weights)
    for _ in range(_MOST_ROUNDS if hub.sized else 0):
        worst = shortfalls.worst_days(typical.hub, every_day, unmet)
        new = {day: reason for day, reason in worst.items() if day not in kept}
        if not new:
            break
        for day, reason in new.items():
            if shortfalls.can_be_met(_as_periods(hub, days[[day]], weights[[day]])):
                kept[day] = [reason]
            else:
                unmet.add(day)
        typical = _around(hub, count, kept, merged)
    return replace(typical, notes=typical.notes + _unmet_note(unmet))


def _refuse_sums_by_period(hub: Hub) -> None:
    places = [f"totals.{t.name}" for t in hub.totals if t.periods is not None and (t.is_limited or t.tiers)]
    if places := places + [f"bills.{bill.name}.min" for bill in hub.bills if bill.minimum and bill.periods.any()]:
        raise InputError(
            f"{hub.name}: {places[0]} depends on the energy of each billing period, and a typical day stands for days "
            "of several. Solve the whole horizon, or give that one billing period."
        )


def _around(hub: Hub, count: int, kept: peaks.Peaks, merged: dict[str, float]) -> TypicalDays:
    """The days that are `kept`, and one for each group of the others."""
    days, weights = _days(hub)
    series = all_series(hub)
    shapes = clustering.profiles(list(series.values()), days)
    others = np.array([day for day in range(len(days)) if day not in kept], dtype=int)
    number = min(max(count - len(kept), 1), len(others))
    groups = clustering.groups(shapes, weights.mean(axis=1), others, number) if number else {}
    counted = {day: weights[day] for day in kept} | _group_weights(shapes, weights, groups)
    chosen = sorted(counted)
    reduced = _as_periods(hub, days[chosen], np.array([counted[day] for day in chosen]))
    reduced = replace(
        reduced,
        peaks=tuple(_billed(charge, merged.get(charge.name)) for charge in reduced.peaks),
        bills=tuple(replace(bill, periods=0 * bill.periods, fixed=(sum(bill.fixed),)) for bill in reduced.bills),
        description=f"{len(chosen)} typical days of {hub.name}. {NO_BOUND} {hub.description}".strip(),
    )
    starts = [hub.timestamps[days[day, 0]] if hub.timestamps else None for day in chosen]
    listed = [Day(d + 1, at, float(counted[d].mean()), kept.get(d, [])) for d, at in zip(chosen, starts, strict=True)]
    return TypicalDays(reduced, listed, _deviations(hub, reduced), _notes(hub, count, len(chosen), merged))


def _as_periods(hub: Hub, days: Array, weights: Array) -> Hub:
    """These days, each independent of the others."""
    reduced = at_steps(replace(hub, references=(), forecast=None), days.ravel())
    reduced = replace(reduced, weights=weights.ravel(), period_steps=days.shape[1])
    if hub.period_steps is not None:
        return reduced
    converters = (_from_any_state(_with_daily_starts(hub, unit)) for unit in reduced.converters)
    return replace(reduced, converters=tuple(converters), storages=tuple(map(_cyclic, reduced.storages)))


def _days(hub: Hub) -> tuple[Array, Array]:
    """The steps of each day, and their weights. A part of a day at the end is the last 24 hours, with its weight."""
    length = hub.period_steps or round(24 / hub.step_hours)
    if hub.period_steps is None and not math.isclose(length * hub.step_hours, 24, rel_tol=5e-3):
        raise InputError(f"{hub.name}: a day is no whole number of steps of {hub.step_hours:g} h.")
    whole, rest = divmod(hub.steps, length)
    if whole == 0:
        raise InputError(f"{hub.name}: its {hub.steps} steps of {hub.step_hours:g} h are less than a day.")
    limits.refuse_above(whole, MOST_DAYS, f"{hub.name}: days")
    days, by_step = np.arange(whole * length).reshape(whole, length), np.broadcast_to(hub.weights, hub.steps)
    if not rest:
        return days, by_step[days].astype(float)
    last = np.arange(hub.steps - length, hub.steps)
    return np.vstack([days, last]), np.vstack([by_step[days], np.full(length, by_step[-rest:].sum() / length)])


def _peak_days(hub: Hub, days: Array, count: int) -> tuple[peaks.Peaks, dict[str, float]]:
    """The days to keep, and the one price of each demand charge whose billing periods found no room."""
    room = len(days) if count == len(days) else _PEAK_SHARE * count
    kept, merged = peaks.with_extremes({}, peaks.carrier_peaks(hub), days), dict[str, float]()

    def fits(more: peaks.Peaks) -> bool:
        return len(more) <= max(room, len(kept))

    for charge in sorted(peaks.billed(hub), key=peaks.can_be_merged):
        if fits(more := peaks.with_extremes(kept, peaks.billing_peaks(hub, charge), days)):
            kept = more
        elif peaks.can_be_merged(charge):
            kept = peaks.with_extremes(kept, peaks.highest_counted(hub, charge), days)
            merged |= {charge.name: peaks.merged_price(hub, charge)} if charge.periods.any() else {}
        else:
            raise InputError(
                f"--days: peaks.{charge.name} has tiers, a min or a ratchet, so each of its billing periods needs its "
                f"peak day. That takes {min(math.ceil(len(more) / _PEAK_SHARE), len(days))} days or more."
            )
    for extreme in peaks.further_peaks(hub):
        if fits(more := peaks.with_extremes(kept, [extreme], days)):
            kept = more
    return kept, merged


def _group_weights(shapes: Array, weights: Array, groups: dict[int, Array]) -> dict[int, Array]:
    """For each group's day, the weight of each step."""
    if not groups:
        return {}
    summed = np.array([weights[members].sum(axis=0) for members in groups.values()])
    sizes = summed.mean(axis=1)
    within_day = np.divide(summed, sizes[:, None], out=np.ones_like(summed), where=sizes[:, None] > 0)
    members = np.concatenate(list(groups.values()))
    sums = np.einsum("dst,dt->sd", shapes[list(groups)], within_day)
    targets = np.einsum("dst,dt->s", shapes[members], weights[members])
    scales = np.einsum("dst,dt->s", np.abs(shapes), weights)
    factors = clustering.calibrated(sums, targets, np.where(scales > 0, scales, 1), sizes)
    return dict(zip(groups, within_day * factors[:, None], strict=True))


def _billed(charge: PeakCharge, price: float | None) -> PeakCharge:
    if price is None:
        return charge.in_periods(np.unique(charge.periods))
    return replace(charge, periods=0 * charge.periods, tiers=(flat(price),))


def _from_any_state(unit: Converter) -> Converter:
    """A unit that runs through the night must not pay a start each day, nor an idle one a stop."""
    unit = replace(unit, initial_load=None)
    if not unit.switchable and not unit.always_on:
        return unit
    cycle = unit.start_cost + unit.stop_cost
    cold = unit.cold_start and unit.cold_start._replace(cost=unit.cold_start.cost + unit.stop_cost)
    return replace(unit, initially_on=True, initial_hours=np.inf, start_cost=cycle, stop_cost=0.0, cold_start=cold)


def _with_daily_starts(hub: Hub, unit: Converter) -> Converter:
    """A limit on the starts of more than a day becomes a day's share of it, rounded up."""
    if unit.max_starts is None or (hours := min(unit.max_starts.per_hours, hub.steps * hub.step_hours)) <= 24:
        return unit
    return replace(unit, max_starts=MaxStarts(math.ceil(unit.max_starts.starts * 24 / hours)))


def _cyclic(store: Storage) -> Storage:
    """A level that is given once for the horizon must not be given anew each day."""
    return replace(store, initial_level=None, final_level=None, final_range=None, final_value=None)


def _deviations(full: Hub, reduced: Hub) -> dict[str, float]:
    found, typical = {}, all_series(reduced)
    for name, values in (item for item in all_series(full).items() if item[0] in typical):
        if np.isfinite(values).all() and np.ptp(values) and (size := np.sum(np.abs(values) * full.weights)):
            found[name] = float((np.sum(typical[name] * reduced.weights) - np.sum(values * full.weights)) / size)
    return found


def _notes(hub: Hub, asked: int, written: int, merged: dict[str, float]) -> list[str]:
    notes = []
    if written > asked:
        notes.append(f"The peak days and one typical day make {written} days, not {asked}.")
    for charge in (charge for charge in hub.peaks if charge.name in merged):
        name, factor = charge.name, merged[charge.name] / prices_of(charge.tiers).max()
        notes.append(
            f"There is no room for a peak day in each billing period of {name!r}. They became one period at "
            f"{factor:.4g} times the peak price, an estimate from the demand. More days avoid that."
        )
    if limited := [repr(t.name) for t in hub.totals if t.is_limited]:
        notes.append(f"The limits of {', '.join(limited)} hold for the weighted sum, and may bind more or less.")
    if hub.forecast is not None:
        notes.append("The forecasts are left out.")
    if hub.period_steps is not None:
        return notes
    if hub.storages:
        notes.append("Each store ends each day at the level it began with, and that level is free.")
    parts = [f"the initial_load of {u.name!r}" for u in hub.converters if u.initial_load is not None]
    if parts := parts + [f"the final_value of {s.name!r}" for s in hub.storages if s.final_value is not None]:
        notes.append(f"What holds once for the horizon is left out: {', '.join(parts)}.")
    for store in hub.storages:
        if store.capacity > _SEASONAL_HOURS * min(store.max_charge, store.max_discharge):
            notes.append(f"{store.name!r} takes over a day to fill or empty. Typical days miss that use of it.")
    if any(
        u.start_cost or u.stop_cost or u.min_up_hours or u.min_down_hours or u.has_start_rules for u in hub.converters
    ):
        notes.append("Units begin each day on, free to stop, and a stop's cost is paid with the start.")
    if limited := [repr(u.name) for u in hub.converters if _with_daily_starts(hub, u) is not u]:
        notes.append(f"The max_starts of {', '.join(limited)} became each day's share of it, rounded up.")
    return notes


def _unmet_note(days: set[int]) -> list[str]:
    listed = ", ".join(str(day + 1) for day in sorted(days))
    note = f"No sizes can meet day {listed} on its own, so it is left out. It needs a store that works across days."
    return [f"{note} Run the design over the whole horizon before you trust it."] * bool(days)
