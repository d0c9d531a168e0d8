"""A table's timestamps as seconds since 1970 on the file's own clock."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone, tzinfo
from itertools import product

import numpy as np

from hubbench.errors import InputError
from hubbench.hub import Array
from hubbench.tables import clocks, dates, month_names
from hubbench.tables.cells import Row, Sheet
from hubbench.tables.dates import DAY, EPOCH, HOUR
from hubbench.tables.request import Marking, Timing
from hubbench.tables.timecolumns import END_HEADING, SAMPLE, NotUnderstoodError, find

ROWS_IN_A_DAY = (24, 48, 96, 144, 288, 1440)

_START_HEADING = re.compile(r"start|begin", re.I)
_CHANGE_HEADING = re.compile(r"last.?(changed|updated)", re.I)
"""As Home Assistant heads its history."""

_JITTER = 0.04
"""Of a row's length: two stamps may each miss their grid by half of this."""

_MANY_LENGTHS = 3
"""Gaps of fewer other lengths are more likely lost rows."""


@dataclass(frozen=True)
class Stamps:
    """One reading of a file's timestamps. `wall` is the time as written, and NaN where that is unreadable.

    `offset` is None unless every stamp states its offset from UTC, and `zone` is what the heading says.
    With `ending`, a stamp marks the end of its row. With `counted`, the time of day comes from numbered hours or
    from a row's place in its day, so a clock change may show as late as midnight. A `weather` file serves any year.
    """

    place: str
    texts: list[str]
    wall: Array
    offset: Array | None
    zone: tzinfo | None
    dated: bool
    has_year: bool
    has_clock: bool
    ending: bool
    counted: bool
    weather: bool
    doubt: str = "may have the day or the month first"
    """How another reading of the same texts may differ."""
    on_change: bool = False
    """Whether each row lasts until the next, however long that is."""

    @property
    def gaps(self) -> Array:
        """From each stamp to the next. Times of day run on past midnight, and dates without a year into the next."""
        gaps = np.diff(self.wall if self.offset is None else self.wall - self.offset)
        if not self.dated and np.nanmax(self.wall) <= DAY:
            return gaps % DAY
        if self.dated and not self.has_year:
            year = (366 if np.nanmin(self.wall) < dates.month_start(np.array(31 * 12)) else 365) * DAY  # 2000, or 2001
            return np.where(gaps < -year / 2, gaps + year, gaps)
        return gaps

    @property
    def irregular(self) -> bool:
        """Whether the gaps are of many lengths, and no one of them prevails."""
        gaps = np.abs(self.gaps[~np.isnan(self.gaps)])
        usual = np.median(gaps) if gaps.size else 0.0
        others = gaps[np.abs(gaps - usual) > _JITTER * usual]
        return len(np.unique(others)) >= _MANY_LENGTHS and 3 * len(others) > len(gaps)

    def written(self, wall: float, offset: float | None) -> str:
        """A moment in a standard form, with as much of a date as these stamps have."""
        moment = EPOCH + timedelta(seconds=wall)
        if offset is not None:
            moment = moment.replace(tzinfo=timezone(timedelta(seconds=offset)))
        precision = "seconds" if wall % 60 else "minutes"
        if self.has_year:
            return moment.isoformat(" ", precision)
        return moment.strftime("%d %b " * self.dated) + moment.time().isoformat(precision)

    def take(self, kept: Array) -> "Stamps":
        offset = None if self.offset is None else self.offset[kept]
        return replace(self, texts=[self.texts[n] for n in kept], wall=self.wall[kept], offset=offset)


def read(
    sheet: Sheet, rows: list[Row], start: int, used: set[int], time: Timing, marking: Marking | None
) -> list[Stamps]:
    """No reading if there are no timestamps, and several if the dates can be read in several ways.

    The rows from `start` on show which columns hold them.
    """
    found = find(sheet, rows, start, used)
    if found is None:
        return []
    texts, headings, counted = found
    place = f"{sheet.place}, column {headings[-1]!r}"
    parts = [dates.split(text) for text in texts]
    sample = parts[start : start + SAMPLE]
    dated = 2 * sum(bool(part.date) for part in sample) > len(sample)
    written = list(dict.fromkeys(part.date for part in parts))
    languages = month_names.languages_of(written, time.language)
    pointed = any(re.search(r"\d\.\d", part.date) for part in sample)  # nobody writes month.day.year
    ways = list(product((True,) if pointed else (False, True), languages))
    if dated and not any(dates.day(part.date, *way) for part in sample if part.date for way in ways):
        raise NotUnderstoodError(f"{place}: timestamps like {texts[start]!r} are not understood")
    orders = dict.fromkeys(tuple(dates.day(text, *way) if text else None for text in written) for way in ways)
    clock = np.array([part.clock for part in parts])
    if marking == "end" and (sheet.unfolded or np.isnan(clock).all() or _START_HEADING.search(headings[-1])):
        raise InputError(f'{place}: stamps = "end" needs a column with the time of day at which each row ends.')
    has_clock = bool(np.any(clock > 0)) or not dated or (len(clock) == 1 and clock[0] == 0)
    readings = []
    for days in orders:
        if dated and not any(days):
            continue
        has_year = any(day and day.year is not None for day in days)
        midnight = dict(zip(written, _midnights(days), strict=True)) if dated else {"": 0.0}
        wall = np.array([midnight.get(part.date, math.nan) for part in parts])
        wall = np.round(wall + (np.nan_to_num(clock) if dated else clock))
        shown = has_clock and (any(map(END_HEADING.search, headings)) or (np.nanmax(clock) == DAY and 0 not in clock))
        ending = marking == "end" if marking else shown
        zone = sheet.weather_zone or clocks.zone_in(" ".join(headings))
        traits = dated, has_year, has_clock, bool(ending), counted, sheet.weather_zone is not None
        stamps = Stamps(place, texts, wall, _offsets(parts, wall), zone, *traits)
        if len(languages) > 1:
            stamps = replace(stamps, doubt="names one month in one language, and another in another")
        if marking == "change" or (not marking and time.resample and _says_on_change(stamps, headings)):
            stamps = replace(stamps, on_change=True)
        elif dated and (counted or not has_clock) and (time.step_seconds < DAY or time.resample):
            stamps = _spread(stamps, time.step_seconds, time.resample)
        readings.append(stamps)
    return readings


def _says_on_change(stamps: Stamps, headings: list[str]) -> bool:
    """Stamps that all lie on a grid of minutes may be those of a regular file that lost rows."""
    if not (_CHANGE_HEADING.search(headings[-1]) and stamps.irregular):
        return False
    gaps = stamps.gaps[stamps.gaps > 0]
    rows = gaps / max(gaps.min(initial=DAY), 60)
    return bool(np.any(np.abs(rows - np.round(rows)) > _JITTER))


def _midnights(days: Sequence[dates.Day | None]) -> list[float]:
    """Dates without a year fall in 2001, or in 2000 if one is 29 February."""
    year = 2000 if any(day and day[1:] == (2, 29) for day in days) else 2001
    return [(datetime(day.year or year, *day[1:]) - EPOCH).total_seconds() if day else math.nan for day in days]


def _offsets(parts: list[dates.Parts], wall: Array) -> Array | None:
    offsets = np.array([part.offset for part in parts])
    stated, zones = offsets[~np.isnan(wall)], {part.zone for part in parts}
    china_or_chicago = "CST" in zones and "CDT" not in zones
    interval_ends = len(set(stated[stated < 0].tolist())) > 3  # as in 2024-01-01 00:00-01:00
    return None if np.isnan(stated).any() or china_or_chicago or interval_ends else offsets


def _spread(stamps: Stamps, step: float, resample: bool) -> Stamps:
    """Rows that share a date, or a numbered hour, divide it evenly."""
    span = HOUR if stamps.has_clock else DAY
    firsts = np.flatnonzero(np.r_[True, np.diff(stamps.wall) != 0])
    runs = np.diff(np.r_[firsts, len(stamps.wall)])
    # The first and the last span may be cut short, so they count only where they are not the shortest.
    usual = int(np.bincount(runs[runs >= runs[1:-1].min()]).argmax() if len(runs) > 2 else runs.max())
    one_repeat = span == HOUR <= step and runs.sum() == len(runs) + 1
    if runs.max() == 1 or one_repeat or (usual == 1 and len(runs) > 2):
        return stamps
    count = _rows_in_span(usual, span, step, complete=len(runs) > 2, resample=resample)
    index = np.arange(len(stamps.wall)) - np.repeat(firsts, runs)
    if len(runs) > 1:
        index[: runs[0]] += max(count - runs[0], 0)
    since = index * span / count
    since[since >= span] -= HOUR  # a repeated hour
    wall = stamps.wall + np.round(since) - span * stamps.ending
    return replace(stamps, wall=wall, ending=False, counted=True)


def _rows_in_span(usual: int, span: int, step: float, complete: bool, resample: bool) -> int:
    """From the usual number of rows that share a stamp, which may be those of a short or a long day."""
    if span == HOUR:
        return usual if complete or resample else max(usual, round(HOUR / step))
    fits_step = usual * step <= 25.01 * HOUR and (usual * step >= 22.99 * HOUR or not complete)
    near = [count for count in ROWS_IN_A_DAY if abs(usual - count) in (0, count // 24)]
    if fits_step and not (resample and near):
        return round(DAY / step)
    return near[0] if near else usual
