"""In which order a file's rows are read, and on which calendar. Of all the guesses, that whose rows join best wins."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hubbench.hub import Array
from hubbench.tables import clocks, dates
from hubbench.tables.dates import DAY, HOUR
from hubbench.tables.timeline import trace
from hubbench.tables.timestamps import Stamps

_LONGEST_DAY = DAY + HOUR
_LEAP_YEAR = 2000

_LATE = 1.02
"""A row may come so many steps after the one before."""


class Order(NamedTuple):
    """The file's rows from oldest to newest. `cause` says why that is not their own order."""

    rows: Array
    cause: str


def time_order(stamps: Stamps, step: float, *, turn: bool = True) -> Order | None:
    """None if the rows are in order, or share their stamps so that nothing shows it. Rows without a stamp stay.

    Rows or days may run newest first, unless nothing may `turn`. Dates may be those of a typical year, whose months
    come from any years. The repeated hour may be listed in pairs.
    """
    stamped = np.flatnonzero(~np.isnan(stamps.wall))
    written = np.arange(stamped[0], stamped[-1] + 1)
    guesses = [written]
    if turn and 2 * sum(stamps.texts[a] == stamps.texts[b] for a, b in pairwise(stamped)) < len(stamped) - 1:
        guesses.insert(0, _oldest_first(stamps, written, step))
        if stamps.has_year:
            guesses += _in_a_typical_year(stamps, written, step)
    guesses = [_unpaired(stamps, rows) for rows in {rows.tobytes(): rows for rows in guesses}.values()]
    best = min(guesses, key=lambda rows: _faults(stamps.take(rows), step)) if guesses[1:] else guesses[0]
    if np.array_equal(best, written):
        return None
    cause = (
        "lists the repeated hour in pairs" if np.array_equal(best, _unpaired(stamps, written)) else "runs newest first"
    )
    return Order(np.r_[np.arange(written[0]), best, np.arange(written[-1] + 1, len(stamps.wall))], cause)


def _oldest_first(stamps: Stamps, rows: Array, step: float) -> Array:
    """Turn the rows if most run backwards, and then the days if they all do."""
    gaps = stamps.take(rows[~np.isnan(stamps.wall[rows])]).gaps
    backward = gaps < 0 if stamps.dated else (gaps < 0) | ((gaps > max(DAY / 2, step * _LATE)) & (gaps < DAY))
    if 2 * np.count_nonzero(backward) > len(gaps):
        rows = rows[::-1]
    days = np.split(rows, np.flatnonzero(stamps.take(rows).gaps <= -DAY) + 1)
    return np.concatenate(days[::-1]) if all(np.ptp(stamps.wall[day]) < _LONGEST_DAY for day in days) else rows


def _in_a_typical_year(stamps: Stamps, rows: Array, step: float) -> list[Array]:
    """The order by month and day alone, if months of different years then join."""
    if np.ptp(dates.months(stamps.wall[~np.isnan(stamps.wall)]) // 12) == 0:
        return []
    rows = _oldest_first(replace(stamps, wall=dates.in_year(stamps.wall, _LEAP_YEAR)), rows, step)
    return [rows] if trace(stamps.take(rows), [], step, rows_are_steps=False).splices.any() else []


def _unpaired(stamps: Stamps, rows: Array) -> Array:
    """Sorted by local time, autumn's hour reads 02:00, 02:00, 02:15, 02:15. The first of each is summer time."""
    rows, wall = rows.copy(), stamps.wall[rows]
    firsts = np.flatnonzero(np.diff(wall) == 0)
    for run in np.split(firsts, np.flatnonzero(np.diff(firsts) != 2) + 1) if stamps.has_year else ():
        if len(run) > 1 and np.ptp(wall[run]) < HOUR and clocks.is_repeated(wall[run].mean()):
            hour = rows[run[0] : run[-1] + 2]
            later = np.arange(len(hour)) % 2 if stamps.offset is None else -stamps.offset[hour]
            hour[:] = hour[np.argsort(later, kind="stable")]
    return rows


def _faults(stamps: Stamps, step: float) -> int:
    """How many rows do not follow the one before. Times of day always seem to, since they run on past midnight."""
    line = trace(replace(stamps, on_change=False), [], step, rows_are_steps=False)
    backwards = (line.excess + line.lengths < 0) & (line.shifts == 0)
    return int(np.count_nonzero(backwards) + np.count_nonzero(line.excess != line.shifts)) if stamps.dated else 0
