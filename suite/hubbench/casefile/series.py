"""The used columns of a sheet as numbers. A cell that is not one is an error, never a zero."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from hubbench import limits
from hubbench.casefile import numerals, schema, timestamps
from hubbench.casefile.columns import SeriesData as SeriesData
from hubbench.casefile.sheets import Row, Sheet, is_blank
from hubbench.errors import InputError
from hubbench.hub import Array

_SUMMARY = re.compile(r"(grand |sub)?(totale?s?|sum(me|a)?|som(me|ma)|gesamt|average|mean|mittelwert):?", re.I)


def read_series(sheet: Sheet, wanted: list[str], time: schema.Time) -> SeriesData:
    positions = {name: sheet.position(name) for name in wanted}
    rows = _window(sheet, _data_rows(sheet), time)
    _check_widths(sheet, rows)
    rows = [(number, cells + [None] * (len(sheet.header) - len(cells))) for number, cells in rows]
    columns = {name: _numbers(sheet, rows, at, time.decimal) for name, at in positions.items()}
    if time.steps is None:
        _check_last_row(sheet, rows, columns)
    stamps, notes = None, ()
    if time.check_timestamps:
        stamps, notes = timestamps.check(sheet, rows, set(positions.values()), time.step_hours)
    return SeriesData(len(rows), columns, sheet.place, tuple(number for number, _ in rows), stamps, tuple(notes))


def _data_rows(sheet: Sheet) -> list[Row]:
    """The rows without empty ones, comments and a footnote."""
    rows = [row for row in sheet.rows if _filled(row[1]) and not _is_comment(row[1])]
    if sum(map(bool, sheet.header)) > 1:
        while rows and _is_footnote(rows[-1][1]):
            rows.pop()
        return rows
    # With one column, an empty row is a blank cell, unless the whole file is double-spaced.
    if len(rows) > 2 and {after[0] - before[0] for before, after in pairwise(rows)} == {2}:
        return rows
    return [row for row in sheet.rows if rows and rows[0][0] <= row[0] <= rows[-1][0] and not _is_comment(row[1])]


def _filled(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if not is_blank(cell)]


def _is_comment(cells: list[Any]) -> bool:
    """A line that starts with '# ' and holds no data. #N/A is a spreadsheet's error value."""
    return bool(cells) and str(cells[0]).startswith("# ") and not any(map(numerals.is_number, cells))


def _is_footnote(cells: list[Any]) -> bool:
    return len(_filled(cells)) == 1 and bool(re.match(r"[^\W\d]{3,}\W+[^\W\d]", str(cells[0])))


def _window(sheet: Sheet, rows: list[Row], time: schema.Time) -> list[Row]:
    needed = time.skip + (time.steps or 1)
    if len(rows) < needed:
        last = f" (the last is row {rows[-1][0]})" if rows else ""
        why = f"time.skip and time.steps ask for {needed}" if time.skip or time.steps else "a case needs one"
        columns = ", ".join(repr(name) for name in sheet.header[:8] if name)
        raise InputError(f"{sheet.place}: columns {columns} have {len(rows)} data rows{last}, but {why}.")
    window = rows[time.skip : needed if time.steps else None]
    limits.refuse_above(len(window), limits.STEPS, f"{sheet.place}: steps")
    return window


def _check_widths(sheet: Sheet, rows: list[Row]) -> None:
    """A row with a cell too many or too few has its values under the wrong headings."""
    if sheet.delimiter is None:
        return
    width = max(n for n, name in enumerate(sheet.header, 1) if name or n == 1)
    last_is_numeric = 2 * sum(len(c) >= width and numerals.is_number(c[width - 1]) for _, c in rows) > len(rows)
    for number, cells in rows:
        beyond = _filled(cells[width:])
        if any(map(numerals.is_number, beyond)) if len(cells) <= len(sheet.header) else beyond:
            hint = " Numbers with a comma need quotes, or semicolons between them." * (sheet.delimiter == ",")
            raise InputError(f"{sheet.place}, row {number}: {len(cells)} cells under {width} headings.{hint}")
        if 0 < len(cells) < width and last_is_numeric:
            raise InputError(
                f"{sheet.place}, column {sheet.header[len(cells)]!r}, row {number}: "
                f"the row ends after {len(cells)} of {width} cells."
            )


def _numbers(sheet: Sheet, rows: list[Row], at: int, mark: str | None) -> Array:
    place = f"{sheet.place}, column {sheet.header[at]!r}"
    mark = mark or _decimal_mark(sheet, rows, at, place)
    values = np.empty(len(rows))
    for index, (number, cells) in enumerate(rows):
        value = numerals.to_number(cells[at], mark)
        if value is None or abs(value) > limits.MAGNITUDE:
            units = index == 0 and not any(map(numerals.is_number, cells))
            raise InputError(f"{place}, row {number}: {_fault(sheet, cells[at], mark, units)}")
        values[index] = value
    return values


def _fault(sheet: Sheet, cell: Any, mark: str, units: bool) -> str:
    if is_blank(cell):
        return "the cell is blank" + (", or a formula with no saved value." if sheet.delimiter is None else ".")
    if numerals.to_number(cell, mark) is not None:
        return f"{cell} is beyond ±{limits.MAGNITUDE:g}."
    if numerals.is_number(cell):
        return f"{cell!r} does not use the column's decimal mark {mark!r}."
    return f"{str(cell)[:40]!r} is not a number." + " If this row holds units, set time.skip = 1." * units


def _decimal_mark(sheet: Sheet, rows: list[Row], at: int, place: str) -> str:
    """From the column's own cells, else from the rest of the table. 1.234 alone does not tell."""
    if marks := numerals.evident_marks(cells[at] for _, cells in rows):
        return marks[0]
    doubtful = next((row for row in rows if numerals.is_ambiguous(row[1][at])), None)
    if doubtful is None:
        return "."
    number, cell = doubtful[0], doubtful[1][at]
    marks = numerals.evident_marks(cell for _, cells in sheet.rows for cell in cells)
    if len(marks) == 1:
        return marks[0]
    if not marks and "." in cell and (sheet.delimiter == "," or len(sheet.header) == 1):
        return "."
    raise InputError(
        f"{place}, row {number}: {cell!r} is ambiguous: its mark may be the decimal mark or may group "
        'thousands. Set time.decimal to "." or ",".'
    )


def _check_last_row(sheet: Sheet, rows: list[Row], columns: dict[str, Array]) -> None:
    """A row of totals would pass for one more step."""
    number, cells = rows[-1]
    labelled = any(isinstance(cell, str) and _SUMMARY.fullmatch(cell.strip()) for cell in cells)
    label_lost = len(rows) > 2 and numerals.is_number(rows[-2][1][0]) and not numerals.is_number(cells[0])
    summed = any(c[-1] != 0 and np.isclose(c[-1], c[:-1].sum(), rtol=1e-4) for c in columns.values())
    if labelled or (summed and label_lost):
        raise InputError(
            f"{sheet.place}, row {number}: this looks like a row of totals, not a step. Delete it, or set "
            "time.steps to the number of rows to read."
        )
