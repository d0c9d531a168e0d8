"""The rows of a further series file that belong to each step of a horizon, found by their timestamps."""

from datetime import UTC, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from hubbench.errors import InputError
from hubbench.hub import Array
from hubbench.tables import clocks, dates
from hubbench.tables.dates import DAY, EPOCH, HOUR, tolerance
from hubbench.tables.horizon import Horizon, Sampling, ambiguous
from hubbench.tables.ignored_changes import Side, check_ignored_changes
from hubbench.tables.request import Timing
from hubbench.tables.seriesfile import SeriesFile
from hubbench.tables.timeline import RESAMPLE, Timeline

_STATE_ZONE = 'Name the zone of timestamps that have no offset, as in time.zone = "Europe/Berlin" or "UTC".'
_LEAP_YEAR = 2000


class _Match(NamedTuple):
    """`at` is where each step begins on the line's `edges`, and NaN where the file has no row."""

    at: Array
    notes: list[str]


def by_time(file: SeriesFile, lead: SeriesFile, horizons: list[Horizon], time: Timing) -> Sampling:
    """Where the day or the month may come first, the reading that covers the horizon counts."""
    faults = [np.count_nonzero(line.excess) for line in file.timelines]
    lines = [line for line, count in zip(file.timelines, faults, strict=True) if count == faults[0]]
    found, errors = [], []
    for horizon in horizons:
        for line in lines:
            try:
                match = _match(horizon, line, time.zone)
                found.append((horizon, line, *_sampling(horizon, line, match, time)))
            except InputError as error:
                errors.append(error)
    if not found:
        raise errors[0]
    horizon, line, sampling, notes = found[0]
    if any(not np.array_equal(other.rows[other.members], sampling.rows[sampling.members]) for *_, other, _ in found):
        raise ambiguous(horizons[0].line, horizons[0].rows[0]) if len(horizons) > 1 else ambiguous(line, -1)
    sides = Side(lead, horizon.line, horizon.sampling.rows), Side(file, line, sampling.rows)
    file.notes += [*notes, *check_ignored_changes(*sides, time.zone)]
    return sampling


def _match(horizon: Horizon, line: Timeline, zone: tzinfo | None) -> _Match:
    lead = horizon.line
    if not (lead.stamps.dated and line.stamps.dated):
        return _by_time_of_day(horizon, line)
    typical = any(each.splices.any() or not each.stamps.has_year for each in (lead, line))
    if not typical:
        match = _by_date(horizon, line, zone)
        if not (line.stamps.weather and np.isnan(match.at).any()):
            return match
    return _by_day_of_year(horizon, line, zone)


def _by_time_of_day(horizon: Horizon, line: Timeline) -> _Match:
    """Match two files by the time of day.

    Without dates, both files are taken to begin on the same day, or this one on the evening before.
    """
    begins = [each.starts[np.argmax(~np.isnan(each.starts))] % DAY for each in (horizon.line, line)]
    at = horizon.at + begins[0] - begins[1]
    return _Match(at if at[0] >= 0 else at + DAY, [])


def _by_date(horizon: Horizon, line: Timeline, zone: tzinfo | None) -> _Match:
    """The first step is looked up, and from there both files run in real time, whatever their clocks do."""
    utc, notes = _in_utc(horizon, line, zone)
    keys, wanted = line.starts, horizon.wall
    if utc is not None and line.stamps.offset is not None:
        keys, wanted = line.starts - line.stamps.offset, utc
    elif utc is not None:
        wanted = utc + clocks.offsets_at(line.stamps.zone or zone or UTC, utc)
    if max(line.step, line.lengths.max()) >= DAY - HOUR:  # calendar days keep to the local clock
        return _Match(_look_up(line, keys, wanted), notes)
    anchor = np.maximum.accumulate(np.where(horizon.jumps, np.arange(len(wanted)), 0))
    first_pass, second_pass = (
        _look_up(line, keys, wanted, last)[anchor] + horizon.at - horizon.at[anchor] for last in (False, True)
    )
    shown = np.where(horizon.line.holds_a_change[horizon.rows], np.nan, wanted)
    for at in (first_pass, second_pass):
        if not (drift := np.flatnonzero(np.abs(_read_at(line, keys, at) - shown) > HOUR / 4)).size:
            return _Match(at, notes)
    drifting = (
        f"{line.stamps.place}: from step {drift[0] + 1} on, its clock and that of {horizon.line.stamps.place} "
        "differ, as only one of them changes. The files were matched at the first step and run side by side from there."
    )
    return _Match(first_pass, [*notes, drifting])


def _by_day_of_year(horizon: Horizon, line: Timeline, zone: tzinfo | None) -> _Match:
    """A typical year serves any year, on a clock that does not change."""
    utc, notes = _in_utc(horizon, line, zone)
    wanted = horizon.wall - np.cumsum(np.r_[0, _clock_shifts(horizon)])
    keys = line.starts - np.cumsum(line.shifts)
    if utc is not None:
        first = int(np.argmax(~np.isnan(keys)))
        if line.stamps.offset is None:
            own = clocks.local_offsets(line.stamps.zone or zone or UTC, keys[[first]], np.array([False]))[0]
        else:
            own = line.stamps.offset[first]
            keys = keys - line.stamps.offset + own
        wanted = utc + own
    keys, wanted = dates.in_year(keys, _LEAP_YEAR), dates.in_year(wanted, _LEAP_YEAR)
    at = _look_up(line, keys, wanted)
    leap_day = np.isnan(at) & (dates.months(wanted) != dates.months(wanted + DAY)) & (dates.months(wanted) % 12 == 1)
    at[leap_day] = _look_up(line, keys, wanted[leap_day] - DAY)
    borrowed = ", and 28 February stands in for the 29th" * bool(leap_day.any())
    return _Match(at, [*notes, f"{line.stamps.place}: matched by month, day and time, whatever the year{borrowed}."])


def _clock_shifts(horizon: Horizon) -> Array:
    """How far the clock is put forward between each step and the next."""
    line = horizon.line
    ahead = np.cumsum(line.shifts) if line.stamps.offset is None else line.stamps.offset
    return np.diff(ahead[horizon.rows])


def _in_utc(horizon: Horizon, line: Timeline, zone: tzinfo | None) -> tuple[Array | None, list[str]]:
    """When the steps begin in UTC, or None where the files are to be matched by their times as written."""
    lead, other = horizon.line.stamps, line.stamps
    if any(not each.has_clock and not each.counted and each.offset is None for each in (lead, other)):
        return None, []  # a date is the same day in both
    known = [each for each in (lead, other) if each.offset is not None or each.zone or zone]
    if len(known) == 2:
        if lead.offset is not None:
            return horizon.wall - lead.offset[horizon.rows], []
        anchors = np.flatnonzero(horizon.jumps | (line.step >= DAY - HOUR))
        wall, second_pass = horizon.wall[anchors], horizon.line.second_pass[horizon.rows[anchors]]
        origins = wall - clocks.local_offsets(lead.zone or zone or UTC, wall, second_pass) - horizon.at[anchors]
        return np.repeat(origins, np.diff(np.r_[anchors, len(horizon.at)])) + horizon.at, []
    if not known:
        return None, []
    stated, silent = (lead, other) if known[0] is lead else (other, lead)
    if stated.zone is UTC if stated.offset is None else not np.nan_to_num(stated.offset).any():
        raise InputError(f"{stated.place} is in UTC, but {silent.place} does not say its time zone. {_STATE_ZONE}")
    return None, [
        f"{silent.place} does not say its time zone, and was taken to share that of {stated.place}. {_STATE_ZONE}"
    ]


def _look_up(line: Timeline, keys: Array, wanted: Array, last: bool = False) -> Array:
    """Where on the line's `edges` these times fall, if rows begin at `keys`: in the first such row, or `last`."""
    rows = np.flatnonzero(~np.isnan(keys))[:: -1 if last else 1]
    rows = rows[np.unique(keys[rows], return_index=True)[1]]
    slack = tolerance(line.lengths.min())
    row = rows[np.maximum(np.searchsorted(keys[rows], wanted + slack, "right") - 1, 0)]
    into = wanted - keys[row]
    into[np.abs(into) <= slack] = 0
    return np.where((into >= 0) & (into < line.lengths[row]), line.edges[row] + into, np.nan)


def _read_at(line: Timeline, keys: Array, at: Array) -> Array:
    row = np.clip(np.searchsorted(line.edges, at, "right") - 1, 0, len(keys) - 1)
    return np.where(line.holds_a_change[row], np.nan, keys[row] + at - line.edges[row])


def _sampling(horizon: Horizon, line: Timeline, match: _Match, time: Timing) -> tuple[Sampling, list[str]]:
    at, step, slack = match.at, line.step, tolerance(line.step)
    missing = np.flatnonzero(~(at + step <= line.edges[-1] + slack))
    found = at[: missing[0]] if missing.size else at
    notes = list(match.notes)
    if found.size:
        sampling = Sampling.overlaps(line, found)
        if not time.resample:
            _require_steps(line, sampling, time)
            sampling = sampling._replace(hours=np.full(len(sampling.rows), time.step_hours))
        for run in np.split(sampling.rows, np.flatnonzero(np.diff(sampling.rows) > 1) + 1):
            notes += line.check(run[0], run[-1] + 1)
    if missing.size:
        known = np.flatnonzero(~np.isnan(line.starts))
        begins = EPOCH + timedelta(seconds=horizon.wall[missing[0]])
        when = horizon.timestamps()[missing[0]] if horizon.line.stamps.has_clock else f"{begins:%Y-%m-%d %H:%M}"
        raise InputError(
            f"{line.stamps.place}: does not cover step {missing[0] + 1} ({when}). Its rows run from "
            f"{line.stamps.texts[known[0]]!r} to {line.stamps.texts[known[-1]]!r}. Add the rows, or move the "
            "horizon with time.skip and time.steps."
        )
    return sampling, list(dict.fromkeys(notes))


def _require_steps(line: Timeline, sampling: Sampling, time: Timing) -> None:
    """Require that each step is one row, as it must be without resampling."""
    slack = HOUR if line.step >= DAY else tolerance(line.step)
    if (wrong := np.flatnonzero(np.abs(sampling.hours * HOUR - line.step) > slack)).size:
        index = wrong[0]
        cause = f"rows are {sampling.hours[index]:g} h apart, but time.step_hours is {time.step_hours:g}."
    elif len(sampling.members) > len(sampling.firsts) and sampling.shares.max() < 1 - slack / line.step:
        index, cause = 0, "its rows do not begin when the steps do."
    else:
        return
    raise InputError(f"{line.stamps.place}, row {line.row_numbers[sampling.rows[index]]}: {cause} {RESAMPLE}")
