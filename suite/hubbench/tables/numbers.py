"""A column's cells as numbers. A cell that is no number is an error, never 0."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubbench import limits
from hubbench.errors import InputError
from hubbench.hub import Array
from hubbench.tables import numerals
from hubbench.tables.cells import Row, Sheet, Unread, is_blank
from hubbench.tables.rows import cell_at, is_missing

_PLAIN = re.compile(r"-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?", re.ASCII)

LOST = Unread("the row before it is missing.", missing=True)
"""Stands in each cell of a row that a file lacks."""


@dataclass(frozen=True)
class Marks:
    """The decimal mark that the user `stated` for a file under `key`, or for another one (`fallback`)."""

    stated: str | None = None
    key: str = "time.decimal"
    fallback: str | None = None


@dataclass(frozen=True)
class Numbers:
    """The column `at` of a sheet's data `rows`. No cell may be beyond `largest`."""

    sheet: Sheet
    rows: list[Row]
    at: int
    marks: Marks
    largest: float = limits.MAGNITUDE

    def place(self, row: Row) -> str:
        heading = row[1][-1] if self.sheet.unfolded and row[1][-1] is not LOST else self.sheet.header[self.at]
        return f"{self.sheet.place}, column {heading!r}, row {row[0]}"

    def read(self, indices: Array) -> Array:
        rows = [self.rows[n] for n in indices]
        cells = [cell_at(row, self.at) for _, row in rows]
        if self.marks.stated != "," and _plainly_written(cells):
            values = np.array(cells, dtype=float)
            if np.abs(values).max() <= self.largest:
                return values
        mark = self._decimal_mark(rows)
        values = np.array([numerals.to_number(cell, mark) for cell in cells], dtype=float)
        if (wrong := np.flatnonzero(~(np.abs(values) <= self.largest))).size:
            raise InputError(f"{self.place(rows[wrong[0]])}: {self._fault(indices[wrong[0]], mark)}")
        return values

    def bridged(self, indices: Array, fill: int, times: Array) -> tuple[Array, Array]:
        """Read values, with a straight line through each run of at most `fill` missing values.

        Also says which those are. `times` has each row's place along that line.
        """
        missing = np.array([is_missing(cell_at(cells, self.at)) for _, cells in self.rows])
        known, gaps = np.flatnonzero(~missing), indices[missing[indices]]
        after = np.searchsorted(known, gaps)
        inside = (after > 0) & (after < len(known))
        ends = known[np.array([after[inside] - 1, after[inside]])]
        unbridged = np.r_[gaps[~inside], gaps[inside][ends[1] - ends[0] - 1 > fill]]
        read = np.unique(np.r_[indices[~missing[indices]], ends.ravel(), unbridged])
        return np.interp(times[indices], times[read], self.read(read)), gaps

    def logged(self) -> Array:
        """All rows, with NaN where a cell holds no number."""
        mark, cells = self._decimal_mark(self.rows), [cell_at(cells, self.at) for _, cells in self.rows]
        for index, cell in enumerate(cells):
            if isinstance(cell, Unread) or (numerals.is_number(cell) and numerals.to_number(cell, mark) is None):
                raise InputError(f"{self.place(self.rows[index])}: {self._fault(index, mark)}")
        return np.array([numerals.to_number(cell, mark) for cell in cells], dtype=float)

    def _decimal_mark(self, rows: list[Row]) -> str:
        """From the column's own cells, else from the rest of the table. 1.234 alone does not tell."""
        at = self.at
        if self.marks.stated:
            return self.marks.stated
        if marks := numerals.evident_marks(cell_at(cells, at) for _, cells in rows):
            return marks[0]
        doubtful = next((row for row in rows if numerals.is_ambiguous(cell_at(row[1], at))), None)
        if doubtful is None:
            return "."
        cell, sheet = doubtful[1][at], self.sheet
        marks = numerals.evident_marks(cell for _, cells in self.rows for cell in cells)
        if len(marks) == 1:
            return marks[0]
        if not marks and "." in cell and (sheet.delimiter == "," or len(sheet.header) == 1):
            return "."
        if self.marks.fallback:
            return self.marks.fallback
        raise InputError(
            f"{self.place(doubtful)}: {cell!r} is ambiguous: its mark may be the decimal mark or may group "
            f'thousands. Set {self.marks.key} to "." or ",".'
        )

    def _fault(self, index: int, mark: str) -> str:
        cell = cell_at(cells := self.rows[index][1], self.at)
        if isinstance(cell, Unread):
            return cell.cause + self._bridge(index) * cell.missing
        if is_blank(cell):
            return f"the cell is blank.{self._bridge(index)}"
        if numerals.to_number(cell, mark) is not None:
            return f"{cell} is beyond ±{self.largest:g}."
        if numerals.is_number(cell):
            return f"{cell!r} does not use the column's decimal mark {mark!r}."
        units = index == 0 and not any(map(numerals.is_number, cells))
        advice = " If this row holds units, set time.skip = 1." if units else self._bridge(index) * is_missing(cell)
        return f"{str(cell)[:40]!r} is not a number.{advice}"

    def _bridge(self, index: int) -> str:
        """Advice on the run of missing values around a row, if there are values on both sides."""
        known = np.flatnonzero([not is_missing(cell_at(cells, self.at)) for _, cells in self.rows])
        if not 0 < (after := np.searchsorted(known, index)) < len(known):
            return ""
        return f" To bridge it by a straight line, write fill = {known[after] - known[after - 1] - 1} in its series."


def _plainly_written(cells: list[Any]) -> bool:
    """Whether these are numbers as a program writes them, with a point that cannot group thousands."""
    if not all(isinstance(cell, str) and _PLAIN.fullmatch(cell) for cell in cells):
        return False
    pointed = [cell for cell in cells if "." in cell]
    return not pointed or not all(map(numerals.is_ambiguous, pointed))
