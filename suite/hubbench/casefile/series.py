"""Every column that a case uses, from all its series files, as one value per step."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hubbench import limits
from hubbench.casefile import headings, matching, sheets
from hubbench.casefile.cells import Sheet
from hubbench.casefile.columns import Calendar, Column, Sampled, SeriesData, Time, values_in
from hubbench.casefile.dates import DAY
from hubbench.casefile.horizon import Horizon, Sampling, lay_out, window
from hubbench.casefile.schema import Case
from hubbench.casefile.seriesfile import Marks, SeriesFile
from hubbench.errors import InputError
from hubbench.hub import Array

_Uses = list[tuple[str, Column]]
"""Columns of one file, each with the key that holds it."""


class NamedColumns(NamedTuple):
    steps: int
    columns: dict[str, Array]
    place: str
    row_numbers: tuple[int, ...]
    timestamps: tuple[str, ...] | None
    notes: tuple[str, ...]


class _Lead(NamedTuple):
    """The file that sets the steps. It has no `horizons` if it has no timestamps."""

    file: SeriesFile
    sampling: Sampling
    cells: dict[str, Array]
    horizons: list[Horizon]


def read_series(sheet: Sheet, wanted: list[str], time: Time) -> NamedColumns:
    """The named columns of one table, with all the checks that a case's series get."""
    file, sampling, cells, horizons = _lead(SeriesFile(sheet, wanted, Marks(time.decimal)), time)
    columns = {name: sampling.average(values)[0] for name, values in cells.items()}
    numbers = tuple(file.rows[row][0] for row in sampling.rows[sampling.members[sampling.firsts]])
    stamps = horizons[0].timestamps() if horizons else None
    return NamedColumns(len(numbers), columns, sheet.place, numbers, stamps, tuple(dict.fromkeys(file.notes)))


def read_case_series(case: Case, folder: Path, frame: Sheet | None = None) -> SeriesData:
    """Paths are relative to `folder`. A `frame` takes the place of `time.series`."""
    time, files = case.time, _open(case, folder, frame)
    if not files:
        if time.steps is None:
            raise InputError("time.steps: required when there is no time.series file.")
        if time.skip:
            raise InputError("time.skip: skips rows of a series file, and there is no time.series.")
        return SeriesData(time.steps)
    lead = _lead(files[0][0], time)
    units = headings.Units(case.units.power, case.units.price)
    columns: dict[Column, Sampled] = {}
    for file, uses in files:
        sampling, cells = lead.sampling, lead.cells
        if file is not lead.file:
            with located(uses[0][0]):
                sampling, cells = _follow(file, lead, time)
        for key, column in uses:
            columns[column] = _sampled(file, sampling, column, cells[column.name])
            if note := headings.unit_note(key, column, file.heading(column.name), np.median(sampling.hours), units):
                file.notes.append(note)
    timed = [file for file, _ in files if file.timelines]
    if time.resample and not timed:
        raise InputError(
            "time.resample: only checked timestamps show how long a row is, and there are none. Add them to "
            f"{lead.file.sheet.place}, or leave out time.resample if its rows are steps."
        )
    notes = [note for file, _ in files for note in file.notes]
    if lead.horizons and (len(timed) > 1 or any(values_in(case, Calendar))):
        notes += filter(None, map(_may_mark_ends, timed))
    steps, horizon = len(lead.sampling.firsts), lead.horizons[0] if lead.horizons else None
    stamps, months = (horizon.timestamps(), horizon.months()) if horizon else (None, None)
    return SeriesData(steps, columns, stamps, tuple(dict.fromkeys(notes)), months)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put a place in front of any input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _open(case: Case, folder: Path, frame: Sheet | None) -> list[tuple[SeriesFile, _Uses]]:
    """`time.series` first. Without it, the first file that the case names sets the steps."""
    time = case.time
    main = None if frame or time.series is None else (_path(folder, "time.series", time.series), time.sheet)
    own: _Uses = []
    others: dict[tuple[Path, str | None], _Uses] = {}
    for key, column in values_in(case, Column):
        if column.file is None and not (frame or main):
            raise InputError(f"{key}: {column.name!r} names a column, but there is no time.series file.")
        path = None if column.file is None else _path(folder, f"{key}.file", column.file)
        if path is None or (main and path == main[0] and column.sheet in (None, main[1]) and not column.decimal):
            own.append((key, column))
        else:
            others.setdefault((path, column.sheet), []).append((key, column))
    files = []
    if sheet := frame or (main and sheets.read_file(main[0], _names(own), main[1])):
        files.append((SeriesFile(sheet, _names(own), Marks(time.decimal)), own))
    for (path, title), uses in others.items():
        stated = next((column.decimal for _, column in uses if column.decimal), None)
        with located(uses[0][0]):
            sheet = sheets.read_file(path, _names(uses), title, "the series table's sheet")
            marks = Marks(stated, "the series table's decimal", time.decimal)
            files.append((SeriesFile(sheet, _names(uses), marks), uses))
    return files


def _names(uses: _Uses) -> list[str]:
    return list(dict.fromkeys(column.name for _, column in uses))


def _path(folder: Path, key: str, written: str) -> Path:
    if any(ord(character) < 32 for character in written):
        raise InputError(f"{key}: {written!r} holds a control character. In a path, write / for \\.")
    path = folder / written
    return path if path.exists() else folder / written.replace("\\", "/")


def _lead(file: SeriesFile, time: Time) -> _Lead:
    file.read_times(time, time.skip, rows_are_steps=not time.resample)
    if time.resample and file.timelines and time.steps:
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


def _follow(file: SeriesFile, lead: _Lead, time: Time) -> tuple[Sampling, dict[str, Array]]:
    """The rows of a further file: by time if both files have timestamps, and otherwise by row."""
    if lead.horizons:
        file.read_times(time, 0, rows_are_steps=False)
    else:
        file.read_times(time, time.skip, rows_are_steps=not time.resample)
    unclear = file.not_understood if lead.horizons else file.timelines and lead.file.not_understood
    if unclear:
        raise InputError(
            f"{unclear}, so the files cannot be matched by time. Write them as 2024-01-31 23:00, or set "
            "time.check_timestamps = false to match by row."
        )
    if lead.horizons and file.timelines:
        sampling = matching.by_time(file, lead.horizons, time)
    elif file.timelines:
        _require_rows(file, lead, time, 1 if time.resample else len(lead.sampling.firsts))
        sampling = lay_out(file, time.model_copy(update={"steps": len(lead.sampling.firsts)}))[0].sampling
    else:
        sampling = _by_row(file, lead, time)
    cells = file.numbers(sampling.rows)
    if not file.timelines and sampling.rows[-1] == len(file.rows) - 1:
        file.refuse_totals(sampling.rows, cells)
    return sampling, cells


def _require_rows(file: SeriesFile, lead: _Lead, time: Time, count: int) -> int:
    """The first of the `count` rows that follow those skipped."""
    first = file.first_row(time.skip)
    if first + count > len(file.rows):
        raise InputError(
            f"{file.sheet.place}: does not cover the horizon. It is matched by row with {lead.file.sheet.place}, "
            f"which takes {first + count} data rows, and it has {len(file.rows)}."
        )
    return first


def _by_row(file: SeriesFile, lead: _Lead, time: Time) -> Sampling:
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
    if spare and time.steps is None:
        file.notes.append(
            f"{file.sheet.place}: is matched by row with {lead.file.sheet.place}, "
            f"and its last {spare} rows are left over."
        )
    return theirs._replace(rows=first + np.arange(len(theirs.rows)))


def _sampled(file: SeriesFile, sampling: Sampling, column: Column, cells: Array) -> Sampled:
    """Limits apply to each row, so that a net meter's imports and exports within one step both count."""
    power = cells / sampling.hours if column.energy else cells
    values, mixed = sampling.average(np.clip(power * column.scale + column.offset, column.minimum, column.maximum))

    def origin(step: int) -> str:
        first, last = (file.rows[row][0] for row in sampling.span(step))
        rows = f"row {first}" if first == last else f"rows {first} to {last}"
        return f"{file.sheet.place}, column {column.name!r}, {rows}"

    return Sampled(values + 0.0, mixed, origin)  # without the sign of -0.0


def _may_mark_ends(file: SeriesFile) -> str | None:
    """Meters often stamp a row at its end, which shows in a file that runs from 00:15 to midnight."""
    line = file.timelines[0]
    first, last = line.starts[[0, -1]] % DAY
    if line.stamps.ending or first != line.lengths[0] or last != 0:
        return None
    return (
        f"{line.stamps.place}: the timestamps run from {line.stamps.texts[0]!r} to midnight, and were read as the "
        "starts of their rows. If they are the ends, put the word 'end' in their heading."
    )
