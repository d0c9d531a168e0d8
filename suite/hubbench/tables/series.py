"""Columns of several files as one value per step."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hubbench import limits
from hubbench.errors import InputError, located
from hubbench.hub import Array
from hubbench.tables import conversion, matching
from hubbench.tables.cells import Sheet
from hubbench.tables.dates import DAY, HOUR
from hubbench.tables.horizon import Horizon, Sampling, lay_out, window
from hubbench.tables.numbers import Marks
from hubbench.tables.request import Column, Marking, Timing
from hubbench.tables.seriesfile import SeriesFile
from hubbench.tables.timeline import stamps_key
from hubbench.tables.units import CaseUnits

Uses = list[tuple[str, Column]]
"""Columns, each with the key that holds it."""


class Source(NamedTuple):
    sheet: Sheet
    marks: Marks
    uses: Uses
    marking: Marking | None = None


class Sampled(NamedTuple):
    """A column's value in each step, whether that is an average of rows that differ, and where a step's rows are."""

    values: Array
    mixed: Array
    origin: Callable[[int], str]
    highest_row: float


@dataclass(frozen=True)
class SeriesData:
    """The columns that a case uses, and the `horizon` that they lie on if there are timestamps.

    `calendar_notes` are warnings that matter only where calendar months do.
    """

    steps: int
    columns: dict[Column, Sampled] = field(default_factory=dict)
    horizon: Horizon | None = None
    notes: tuple[str, ...] = ()
    calendar_notes: tuple[str, ...] = ()


class _Lead(NamedTuple):
    """The file that sets the steps. It has no `horizons` if it has no timestamps."""

    file: SeriesFile
    sampling: Sampling
    cells: dict[Column, Array]
    horizons: list[Horizon]


def read_series(sources: list[Source], time: Timing, units: CaseUnits) -> SeriesData:
    """The first source sets the steps."""
    files = [view for source in sources for view in _views(source)]
    with _blaming_long_table(files[0][0]):
        lead = _lead(files[0][0], time)
    columns: dict[Column, Sampled] = {}
    for file, uses in files:
        sampling, cells = lead.sampling, lead.cells
        if file is not lead.file:
            with located(uses[0][0]), _blaming_long_table(file):
                sampling, cells = _follow(file, lead, time)
        if file.mixed_series and not time.period_steps:
            file.notes.append(file.mixed_series)
        for key, column in uses:
            with located(key):
                factor = conversion.factor(column, units)
            columns[column] = _sampled(file, sampling, column, cells[column] * factor)
            file.notes += [f"{key}: {note}" for note in _contradictions(file, sampling, column, cells[column], units)]
    timed = [file for file, _ in files if file.timelines]
    if time.resample and not timed:
        raise InputError(
            "time.resample: only checked timestamps show how long a row is, and there are none. Add them to "
            f"{lead.file.sheet.place}, or leave out time.resample if its rows are steps."
        )
    notes = [note for file, _ in files for note in file.notes]
    ends = tuple(filter(None, map(_may_mark_ends, timed if lead.horizons else ())))
    notes += ends if len({file.sheet.place for file in timed}) > 1 else ()
    horizon = lead.horizons[0] if lead.horizons else None
    return SeriesData(len(lead.sampling.firsts), columns, horizon, tuple(dict.fromkeys(notes)), ends)


def _views(source: Source) -> list[tuple[SeriesFile, Uses]]:
    """A file once for each choice of its rows. Those that `where` chooses come first, and then a register's."""
    groups: dict[tuple[object, ...], Uses] = {}
    for key, column in source.uses:
        groups.setdefault((column.where, column.by_day, bool(column.cumulative)), []).append((key, column))
    views = [groups[view] for view in sorted(groups, key=lambda view: (not view[0], not view[2]))] or [[]]
    return [
        (SeriesFile(source.sheet, [column for _, column in uses], source.marks, source.marking), uses) for uses in views
    ]


@contextmanager
def _blaming_long_table(file: SeriesFile) -> Iterator[None]:
    """Whatever goes wrong in a table of several series, that is the cause."""
    try:
        yield
    except InputError:
        if file.mixed_series is None:
            raise
        raise InputError(file.mixed_series) from None


def _contradictions(file: SeriesFile, rows: Sampling, column: Column, cells: Array, units: CaseUnits) -> Iterator[str]:
    labels, changes = file.unit_labels(column.name, rows.rows)
    unit = conversion.unit_note(column, labels, float(np.median(rows.hours)), units)
    return filter(None, (conversion.register_note(column, labels, cells), (column.quantity and changes) or unit))


def _lead(file: SeriesFile, time: Timing) -> _Lead:
    if not (time.resample or time.steps) and len(file.rows) - time.skip > 2 * limits.STEPS:  # times are slow to read
        limits.refuse_above(len(file.rows) - time.skip, limits.STEPS, f"{file.sheet.place}: steps")
    file.read_times(time, time.skip, rows_are_steps=not time.resample)
    if time.resample and file.timelines and (time.steps or file.timelines[0].stamps.on_change):
        horizons = lay_out(file, time)
        return _Lead(file, horizons[0].sampling, file.numbers(horizons[0].sampling.rows), horizons)
    rows = window(file, time, time.steps)
    if not (time.resample and file.timelines):
        limits.refuse_above(len(rows), limits.STEPS, f"{file.sheet.place}: steps")
    cells = file.numbers(rows)
    if time.steps is None:
        file.refuse_totals(rows, cells)
    if not file.timelines:
        return _Lead(file, Sampling.one_to_one(rows[0], len(rows), time.step_hours), cells, [])
    horizons = lay_out(file, time)
    return _Lead(file, horizons[0].sampling, cells, horizons)


def _follow(file: SeriesFile, lead: _Lead, time: Timing) -> tuple[Sampling, dict[Column, Array]]:
    """The rows of a further file: by time if both files have timestamps, and otherwise by row."""
    if lead.horizons:
        file.read_times(time, 0, rows_are_steps=False)
    else:
        file.read_times(time, time.skip, rows_are_steps=not time.resample)
    unclear = file.not_understood if lead.horizons else file.timelines and lead.file.not_understood
    if unclear:
        raise InputError(f"{unclear}, so the files cannot be matched by time. Write them as 2024-01-31 23:00.")
    if file.mixed_series and file.sheet.place == lead.file.sheet.place:
        raise InputError(file.mixed_series)
    if not (lead.horizons and file.timelines):
        _check_rows_pair(file, lead.file)
    if lead.horizons and file.timelines:
        sampling = matching.by_time(file, lead.file, lead.horizons, time)
    elif file.timelines:
        _require_rows(file, lead, time, 1 if time.resample else len(lead.sampling.firsts))
        sampling = lay_out(file, replace(time, steps=len(lead.sampling.firsts)))[0].sampling
    else:
        sampling = _by_row(file, lead, time)
    cells = file.numbers(sampling.rows)
    if not file.timelines and sampling.rows[-1] == len(file.rows) - 1:
        file.refuse_totals(sampling.rows, cells)
    return sampling, cells


def _check_rows_pair(file: SeriesFile, lead: SeriesFile) -> None:
    """Matching by row is in doubt where rows were chosen or moved."""
    if file.sheet.place == lead.sheet.place and lead.view.where and not file.view.where:
        raise InputError(
            f"{file.sheet.place}: has no timestamps, and another of its series chooses rows. Give this one a where too."
        )
    for moved, other in ((file, lead), (lead, file)):
        if moved.reordered:
            file.notes.append(
                f"{moved.sheet.place}: {moved.reordered}, and was read in time order. {other.sheet.place} has no "
                "timestamps, and was taken to run oldest first."
            )


def _require_rows(file: SeriesFile, lead: _Lead, time: Timing, count: int) -> int:
    """The first of the `count` rows that follow those skipped."""
    first = file.first_row(time.skip)
    if first + count > len(file.rows):
        raise InputError(
            f"{file.sheet.place}: does not cover the horizon. It is matched by row with {lead.file.sheet.place}, "
            f"which takes {first + count} data rows, and it has {len(file.rows)}."
        )
    return first


def _by_row(file: SeriesFile, lead: _Lead, time: Timing) -> Sampling:
    theirs, steps = lead.sampling, len(lead.sampling.firsts)
    spare = len(file.rows) - file.first_row(time.skip) - len(theirs.rows)
    if not len(theirs.members) == len(theirs.rows) == steps and spare and len(file.rows) != len(lead.file.rows):
        if len(file.rows) == steps:
            return Sampling.one_to_one(0, steps, time.step_hours)
        raise InputError(
            f"{file.sheet.place}: has no timestamps, so it needs a row for each of the {len(lead.file.rows)} rows of "
            f"{lead.file.sheet.place} or for each of the {steps} steps, and it has {len(file.rows)}."
        )
    first = _require_rows(file, lead, time, len(theirs.rows))
    closing_row = spare == 1 and lead.file.has_closing_row
    if spare and time.steps is None and not closing_row:
        file.notes.append(
            f"{file.sheet.place}: is matched by row with {lead.file.sheet.place}, "
            f"and its last {spare} rows are left over."
        )
    return theirs._replace(rows=first + np.arange(len(theirs.rows)))


def _sampled(file: SeriesFile, sampling: Sampling, column: Column, cells: Array) -> Sampled:
    """Limits apply to each row, so that a net meter's imports and exports within one step both count."""
    power = cells / sampling.hours if column.energy else cells
    rows = np.clip(power * column.scale + column.offset, column.minimum, column.maximum)
    values, mixed = sampling.average(rows)

    def origin(step: int) -> str:
        first, last = (file.rows[row][0] for row in sampling.span(step))
        rows = f"row {first}" if first == last else f"rows {first} to {last}"
        return f"{file.sheet.place}, column {column.name!r}, {rows}"

    return Sampled(values + 0.0, mixed, origin, float(rows.max()))  # without the sign of -0.0


def _may_mark_ends(file: SeriesFile) -> str | None:
    """Meters often stamp a row at its end. A file then begins a row after midnight, or runs from 10:15 to 12:00."""
    line = file.timelines[0]
    (first, last), length = line.starts[[0, -1]], line.lengths[0]
    if file.marking or line.stamps.ending or file.has_closing_row or file.sheet.unfolded:
        return None
    if first % DAY != length and not (first % HOUR == length and last % HOUR == 0):
        return None
    return (
        f"{line.stamps.place}: the timestamps run from {line.stamps.texts[0]!r} to {line.stamps.texts[-1]!r}, and were "
        f"read as the starts of their rows. If they are the ends, put the word 'end' in their heading or write "
        f'{stamps_key("end")}. With "start", this warning ends.'
    )
