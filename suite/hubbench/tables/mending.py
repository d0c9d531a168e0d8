"""Timestamps as loggers and portals write them, made regular: on their grid, and without short gaps."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from hubbench.errors import InputError
from hubbench.hub import Array
from hubbench.tables import clocks
from hubbench.tables.dates import DAY, HOUR
from hubbench.tables.timeline import Timeline, row_lengths, trace
from hubbench.tables.timestamps import Stamps

_OFF_GRID = 0.02
"""Of a row's length: a stamp that misses a regular grid by less is on it."""

_USUAL_LENGTHS = np.r_[
    [1, 2, 5, 10, 15, 20, 30],
    60 * np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30]),
    HOUR * np.array([1, 2, 3, 4, 6, 8, 12, 24]),
]
"""Of rows, in seconds."""


def traced_on_grid(stamps: Stamps, row_numbers: list[int], step: float, rows_are_steps: bool, fill: int) -> Timeline:
    """The timeline of the stamps as written, unless moving them onto a grid leaves fewer faults.

    Stamps that are all equally late move too. Those that are equally early stay, since 23:59 is still the same day.
    """
    written = trace(stamps, row_numbers, step, rows_are_steps, fill)
    if not stamps.has_clock or stamps.on_change or len(stamps.wall) < 2:
        return written
    lengths = written.lengths if rows_are_steps else row_lengths(stamps, _usual(stamps.gaps, step), step, fill)
    grid = np.gcd(np.maximum(np.round(lengths), 1).astype(int), HOUR)
    late = _off_grid(stamps.wall, grid)
    if not np.nan_to_num(late).any():
        return written
    around_first = _off_grid(late - (first := late[~np.isnan(late)][0]), grid)
    phases = (0.0, first + np.nanmedian(around_first), first + (np.nanmin(around_first) + np.nanmax(around_first)) / 2)
    lines = []
    for phase in phases:
        off = _off_grid(stamps.wall - round(phase), grid)
        wall = stamps.wall - np.where(np.abs(off) < _OFF_GRID * lengths, off, 0)
        lines.append(trace(replace(stamps, wall=wall), row_numbers, step, rows_are_steps, fill))
    lines.insert(int(np.nanmax(late) >= 0), written)
    return min(lines, key=lambda line: np.count_nonzero(line.excess))


def _off_grid(seconds: Array, grid: Array) -> Array:
    return (seconds + grid / 2) % grid - grid / 2


def _usual(gaps: Array, step: float) -> Array:
    """Each gap as the usual length of a row that it is near, if there is one."""
    gaps = gaps.copy()
    for length in (*_USUAL_LENGTHS, step):
        gaps[np.abs(gaps - length) < 2 * _OFF_GRID * length] = length
    return gaps


def with_offsets(stamps: Stamps, zone: tzinfo | None) -> Stamps:
    """Local times with their zone's offsets. Irregular ones show no clock change, except that they go back."""
    if zone is None or stamps.offset is not None or not stamps.has_year:
        return stamps
    wall = np.nan_to_num(stamps.wall)
    went_back = np.maximum.accumulate(np.r_[-np.inf, np.where(np.diff(wall) < 0, wall[1:], -np.inf)])
    return replace(stamps, offset=clocks.local_offsets(zone, wall, wall < went_back + HOUR))


def short_gaps(line: Timeline, most: int, zone: tzinfo | None) -> dict[int, list[tuple[float, float | None]]]:
    """For each row that follows a gap of at most so many rows, the time and the offset of each that is missing."""
    stamps, gaps = line.stamps, {}
    local = stamps.has_year and stamps.offset is None and line.lengths.max() < DAY - HOUR
    zone = (stamps.zone or zone) if local else None
    for index in np.flatnonzero(line.excess > 0).tolist():
        count, length = line.rows_missing(index), line.lengths[index - 1]
        if not count or (count - most) * length > HOUR or line.changes_clocks(index):
            continue
        wall = stamps.wall[index - 1] + length * np.arange(1, count + 1)
        if zone is not None:
            ends = stamps.wall[index - 1 : index + 1]
            first, last = ends - clocks.local_offsets(zone, ends, line.second_pass[index - 1 : index + 1])
            utc = np.arange(first + length, last - length / 2, length)
            wall = utc + clocks.offsets_at(zone, utc)
        elif local and any(clocks.is_skipped(moment) for moment in wall.tolist()):
            raise InputError(
                f"{stamps.place}, row {line.row_numbers[index]}: clocks may have changed within the gap before "
                f'{stamps.texts[index]!r}. To fill it, name the zone, as in time.zone = "Europe/Berlin" or "UTC".'
            )
        if len(wall) <= most:
            offset = None if stamps.offset is None else float(stamps.offset[index - 1])
            gaps[index] = [(moment, offset) for moment in wall.tolist()]
    return gaps


def with_gaps_filled(stamps: Stamps, gaps: dict[int, list[tuple[float, float | None]]]) -> Stamps:
    before = [index for index, rows in gaps.items() for _ in rows]
    missing = [row for rows in gaps.values() for row in rows]
    walls, offsets = np.array(missing, dtype=float).reshape(-1, 2).T
    texts = np.insert(np.array(stamps.texts, dtype=object), before, [stamps.written(*row) for row in missing])
    offset = None if stamps.offset is None else np.insert(stamps.offset, before, offsets)
    return replace(stamps, texts=texts.tolist(), wall=np.insert(stamps.wall, before, walls), offset=offset)
