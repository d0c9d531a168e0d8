"""Local timestamps that run straight through a clock change of their zone, with 24 hours on every day.

Files are matched at the first step and then run side by side. That is right only if such a file keeps standard time.
"""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from hubbench.errors import InputError
from hubbench.hub import Array
from hubbench.tables import clocks
from hubbench.tables.dates import DAY, HOUR
from hubbench.tables.seriesfile import SeriesFile
from hubbench.tables.timeline import Timeline


class Side(NamedTuple):
    """One of two files that are matched by time, and its rows in use."""

    file: SeriesFile
    line: Timeline
    rows: Array


class _Change(NamedTuple):
    """The first row after it, and the offsets from UTC before and after."""

    row: int
    before: float
    after: float


def check_ignored_changes(lead: Side, other: Side, zone: tzinfo | None) -> list[str]:
    """Refuse a file whose later rows would meet the other's an hour off. Warn of one that may keep standard time."""
    if not all(side.line.stamps.dated and side.line.lengths.max() < DAY - HOUR for side in (lead, other)):
        return []
    found = [(side, change) for side in (lead, other) if (change := _first_ignored(side, zone))]
    if len(found) != 1 or (zone is None and any(_has_no_zone(side.line) for side in (lead, other))):
        return []  # they ignore it alike, or are matched as written
    ((side, change),) = found
    stamps, standard = side.line.stamps, _named(min(change.before, change.after))
    said = (
        f"{stamps.place}, row {side.line.row_numbers[change.row]}: the clocks of {stamps.zone or zone} change before "
        f"{stamps.texts[change.row]!r}, but the rows run on as if they did not."
    )
    remedy = (
        f"If the file keeps standard time, put ({standard}) in the heading of its timestamps. If it is in local time, "
        "leave the skipped hour's cells empty, and list the repeated hour twice."
    )
    if side.line.lengths[change.row] <= HOUR and (change.after < change.before or _is_padded(side, change.row)):
        raise InputError(f"{said} {remedy}")
    return [f"{said} They were taken to keep the time of their first row. {remedy}"]


def _has_no_zone(line: Timeline) -> bool:
    return line.stamps.offset is None and line.stamps.zone is None


def _first_ignored(side: Side, zone: tzinfo | None) -> _Change | None:
    """A file may show its change as late as midnight. A typical year has none to show."""
    line, rows, stamps = side.line, side.rows, side.line.stamps
    if (zone := stamps.zone or zone) is None or stamps.offset is not None or not stamps.has_year or line.splices.any():
        return None
    offsets = clocks.local_offsets(zone, line.starts[rows], line.second_pass[rows])
    shown = line.starts[line.shifts != 0]
    for n in np.flatnonzero((np.diff(offsets) != 0) & (np.diff(rows) == 1) & (line.excess[rows[1:]] == 0)).tolist():
        if not np.any(np.abs(shown - line.starts[rows[n]]) < DAY):
            return _Change(int(rows[n + 1]), offsets[n], offsets[n + 1])
    return None


def _is_padded(side: Side, row: int) -> bool:
    """Whether the hour before this row, which the clocks skip, holds zeros, a copy of a neighbour or a line."""
    count = round(HOUR / side.line.lengths[row])
    around = np.arange(row - 2 * count, row + count).clip(side.rows.min(), side.rows.max())
    for values in side.file.numbers(used := np.intersect1d(around, side.rows)).values():
        before, hour, after = np.interp(around, used, values).reshape(3, count)
        fillings = 0.0, before, after, before[-1], np.linspace(before[-1], after[0], count + 2)[1:-1]
        if not any(np.allclose(hour, filling, rtol=1e-6, atol=0) for filling in fillings):
            return False
    return True


def _named(offset: float) -> str:
    hours, minutes = divmod(round(abs(offset) / 60), 60)
    return f"UTC{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"
