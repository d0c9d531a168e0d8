"""One series file: its data rows, their numbers and their times. A cell that is no number is an error, never 0."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubbench import limits
from hubbench.casefile import clocks, numerals, timestamps
from hubbench.casefile.cells import Row, Sheet, Unread, is_blank, is_units
from hubbench.casefile.columns import Time
from hubbench.casefile.dates import HOUR
from hubbench.casefile.rows import body, cell_at, check_last_row, check_widths
from hubbench.casefile.timecolumns import NotUnderstoodError
from hubbench.casefile.timeline import Timeline, tolerance, trace
from hubbench.errors import InputError
from hubbench.hub import Array

_PLAIN = re.compile(r"-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Marks:
    """The decimal mark that the user `stated` for a file under `key`, or for another one (`fallback`)."""

    stated: str | None = None
    key: str = "time.decimal"
    fallback: str | None = None


class SeriesFile:
    """The data rows of a sheet, of which the columns `wanted` will be read. `notes` gathers warnings."""

    def __init__(self, sheet: Sheet, wanted: list[str], marks: Marks) -> None:
        self.sheet, self.marks = sheet, marks
        self.positions = {name: sheet.position(name) for name in wanted}
        self.preamble, self.rows = body(sheet, list(self.positions.values()))
        self.notes = list(sheet.notes)
        self.timelines: list[Timeline] = []
        """One for each way to read the timestamps."""
        self.not_understood: str | None = None
        self._counted = [number for number, _ in self.preamble + self.rows]

    def first_row(self, skip: int) -> int:
        """The index into `rows` that `time.skip` leads to. It counts rules, units and a skipped hour's rows too."""
        if skip >= len(self._counted):
            return len(self.rows) + skip - len(self._counted)
        return int(np.searchsorted([number for number, _ in self.rows], self._counted[skip]))

    def heading(self, name: str) -> str:
        """A column's heading, with its unit if a row below holds that."""
        at = self.positions[name]
        units = [cell_at(cells, at) for _, cells in self.preamble if is_units(cells)]
        return " ".join([self.sheet.header[at], *(f"[{unit.strip('[]() ')}]" for unit in units if not is_blank(unit))])

    def read_times(self, time: Time, skip: int, rows_are_steps: bool) -> None:
        """Find the timestamps, and drop the empty rows of an hour that the clocks skip."""
        start, step = self.first_row(skip), step_seconds(time)
        if not time.check_timestamps or start >= len(self.rows):
            return
        try:
            readings = timestamps.read(self.sheet, self.rows, start, set(self.positions.values()), step, time.resample)
        except NotUnderstoodError as error:
            self.not_understood = str(error)
            self.notes.append(f"{error}, so gaps were not checked.")
            return
        if skipped := {index for stamps in readings for index in self._skipped_rows(stamps)}:
            kept = np.array([n for n in range(len(self.rows)) if n not in skipped], dtype=int)
            self.rows, readings = [self.rows[n] for n in kept], [stamps.take(kept) for stamps in readings]
        readings = [stamps for stamps in readings if not np.isnan(stamps.wall).all()]
        timelines = [trace(stamps, [number for number, _ in self.rows], step, rows_are_steps) for stamps in readings]
        self.timelines = sorted(timelines, key=lambda line: np.count_nonzero(line.excess))

    def _skipped_rows(self, stamps: timestamps.Stamps) -> list[int]:
        if not stamps.has_year or stamps.offset is not None or not self.positions or len(self.rows) == 1:
            return []
        used = list(self.positions.values())
        empty = np.array([not any(_has_digit(cell_at(cells, at)) for at in used) for _, cells in self.rows])
        found: list[int] = []
        for run in np.split(np.flatnonzero(empty), np.flatnonzero(np.diff(np.flatnonzero(empty)) > 1) + 1):
            wall = stamps.wall[run]
            if 0 < run.size < len(self.rows) and np.ptp(wall) < HOUR and all(map(clocks.is_skipped, wall.tolist())):
                found += run.tolist()
        return found

    def numbers(self, indices: Array) -> dict[str, Array]:
        """The wanted columns in these rows."""
        rows = [self.rows[n] for n in indices]
        self.notes += check_widths(self.sheet, rows, self.positions.values())
        return {name: self._column(rows, at) for name, at in self.positions.items()}

    def refuse_totals(self, indices: Array, columns: dict[str, Array]) -> None:
        check_last_row(self.sheet, [self.rows[n] for n in indices], columns.values())

    def logged(self, name: str) -> Array:
        """A whole column of measurements, with NaN where a cell holds no number."""
        at = self.positions[name]
        mark = self._decimal_mark(self.rows, at)
        for number, cells in self.rows:
            cell = cell_at(cells, at)
            if isinstance(cell, Unread) or (numerals.is_number(cell) and numerals.to_number(cell, mark) is None):
                raise InputError(f"{self._place(at)}, row {number}: {_fault(cell, mark, False)}")
        return np.array([numerals.to_number(cell_at(cells, at), mark) for _, cells in self.rows], dtype=float)

    def _place(self, at: int) -> str:
        return f"{self.sheet.place}, column {self.sheet.header[at]!r}"

    def _column(self, rows: list[Row], at: int) -> Array:
        cells = [cell_at(row, at) for _, row in rows]
        if self.marks.stated != "," and _plainly_written(cells):
            values = np.array(cells, dtype=float)
            if np.abs(values).max() <= limits.MAGNITUDE:
                return values
        mark = self._decimal_mark(rows, at)
        values = np.array([numerals.to_number(cell, mark) for cell in cells], dtype=float)
        if (wrong := np.flatnonzero(~(np.abs(values) <= limits.MAGNITUDE))).size:
            number, row = rows[wrong[0]]
            units = number == self.rows[0][0] and not any(map(numerals.is_number, row))
            raise InputError(f"{self._place(at)}, row {number}: {_fault(cells[wrong[0]], mark, units)}")
        return values

    def _decimal_mark(self, rows: list[Row], at: int) -> str:
        """From the column's own cells, else from the rest of the table. 1.234 alone does not tell."""
        if self.marks.stated:
            return self.marks.stated
        if marks := numerals.evident_marks(cell_at(cells, at) for _, cells in rows):
            return marks[0]
        doubtful = next((row for row in rows if numerals.is_ambiguous(cell_at(row[1], at))), None)
        if doubtful is None:
            return "."
        number, cell, sheet = doubtful[0], doubtful[1][at], self.sheet
        marks = numerals.evident_marks(cell for _, cells in self.rows for cell in cells)
        if len(marks) == 1:
            return marks[0]
        if not marks and "." in cell and (sheet.delimiter == "," or len(sheet.header) == 1):
            return "."
        if self.marks.fallback:
            return self.marks.fallback
        raise InputError(
            f"{self._place(at)}, row {number}: {cell!r} is ambiguous: its mark may be the decimal mark or may group "
            f'thousands. Set {self.marks.key} to "." or ",".'
        )


def step_seconds(time: Time) -> float:
    """A step typed as 0.3333 hours is 20 minutes."""
    seconds = time.step_hours * HOUR
    minutes = round(seconds / 60) * 60.0
    return minutes if minutes and abs(minutes - seconds) <= tolerance(minutes) else seconds


def _has_digit(cell: Any) -> bool:
    return any(map(str.isdigit, cell)) if isinstance(cell, str) else cell is not None


def _plainly_written(cells: list[Any]) -> bool:
    """Whether these are numbers as a program writes them, with a point that cannot group thousands."""
    if not all(isinstance(cell, str) and _PLAIN.fullmatch(cell) for cell in cells):
        return False
    pointed = [cell for cell in cells if "." in cell]
    return not pointed or not all(map(numerals.is_ambiguous, pointed))


def _fault(cell: Any, mark: str, units: bool) -> str:
    if isinstance(cell, Unread):
        return cell.cause
    if is_blank(cell):
        return "the cell is blank."
    if numerals.to_number(cell, mark) is not None:
        return f"{cell} is beyond ±{limits.MAGNITUDE:g}."
    if numerals.is_number(cell):
        return f"{cell!r} does not use the column's decimal mark {mark!r}."
    return f"{str(cell)[:40]!r} is not a number." + " If this row holds units, set time.skip = 1." * units
