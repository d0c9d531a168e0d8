"""Which rows below a header are data, and whether their cells stand under the right headings."""

import re
from collections.abc import Iterable
from itertools import pairwise, takewhile
from typing import Any, NamedTuple

import numpy as np

from hubbench.errors import InputError
from hubbench.hub import Array
from hubbench.tables import dates, numerals
from hubbench.tables.cells import Row, Sheet, Unread, filled, is_blank, is_rule, is_units

_SUMMARY = re.compile(r"(grand |sub)?(totale?s?|sum(me|a)?|som(me|ma)|gesamt|average|mean|mittelwert):?", re.I)
_WORD = re.compile(r"[^\W\d_]{3}")
_PHRASE = re.compile(r"[^\W\d]{3,}\W+[^\W\d]|[^\W\d] ?[:=]|^[*©†]")
_NO_VALUE = re.compile(
    r"#\S*|nan|nat|null|none|missing|invalid( date)?|no (data|value)|(not |un)available|unknown|undef(ined)?", re.I
)
_SAMPLE = 20
"""Rows that show what kind of thing a column holds."""


class Body(NamedTuple):
    """`preamble` is the rules and units between the header and the data."""

    preamble: list[Row]
    rows: list[Row]


def body(sheet: Sheet, used: list[int]) -> Body:
    """The rows without empty ones, comments, rules and a legend."""
    rows = [row for row in sheet.rows if filled(row[1]) and not _is_comment(row[1])]
    preamble = list(takewhile(lambda row: is_rule(row[1]) or is_units(row[1]), rows))
    if len(preamble) == len(rows):  # values with their units, which the reader of numbers will point out
        preamble = []
    rows = rows[len(preamble) :]
    rows = rows[: _legend_start(sheet, rows, used)]
    if sum(map(bool, sheet.header)) > 1:
        stamped = _stamped(rows)  # elsewhere, dashes in every cell may be a step without values
        return Body(preamble, [row for row in rows if not (stamped and is_rule(row[1]))])
    # With one column, an empty row is a blank cell, unless the whole file is double-spaced.
    if not rows or (len(rows) > 2 and {after[0] - before[0] for before, after in pairwise(rows)} == {2}):
        return Body(preamble, rows)
    return Body(preamble, [r for r in sheet.rows if rows[0][0] <= r[0] <= rows[-1][0] and not _is_comment(r[1])])


def cell_at(cells: list[Any], at: int) -> Any:
    return cells[at] if at < len(cells) else None


def is_missing(cell: Any) -> bool:
    """Blank, or one of the usual marks for no value."""
    if isinstance(cell, Unread):
        return cell.missing
    return is_blank(cell) or bool(re.fullmatch(rf"{_NO_VALUE.pattern}|n[./]?[ae]\.?|[-–—?]+", str(cell).strip(), re.I))


def is_summary(cells: list[Any]) -> bool:
    return any(isinstance(cell, str) and _SUMMARY.fullmatch(cell.strip()) for cell in cells)


def _is_comment(cells: list[Any]) -> bool:
    """A line that starts with '# ' and holds no data. #N/A is a spreadsheet's error value."""
    return bool(cells) and str(cells[0]).startswith("# ") and not any(map(numerals.is_number, cells))


def _is_datum(cell: Any) -> bool:
    if isinstance(cell, str):
        return numerals.is_number(cell) or dates.is_stamp(cell)
    return cell is not None


def _stamped(rows: list[Row]) -> bool:
    return bool(rows) and dates.is_stamp(str(filled(rows[0][1])[0]))


def _legend_start(sheet: Sheet, rows: list[Row], used: list[int]) -> int:
    """Where the text below the table begins. A row that may be a step with a bad cell is not part of it."""
    if not rows:
        return 0
    sample = [cells for _, cells in rows[:_SAMPLE]]
    columns = [n for n in range(len(sheet.header)) if any(_is_datum(cell_at(cells, n)) for cells in sample[:2])]
    lead = next((n for n, name in enumerate(sheet.header) if name or n in columns), 0)
    spacing = min((after[0] - before[0] for before, after in pairwise(rows[:_SAMPLE])), default=1)

    def is_text(cells: list[Any]) -> bool:
        first = filled(cells)[0]
        if _is_datum(first) or _NO_VALUE.fullmatch(first.strip()):
            return False
        if lead in columns:
            return not is_blank(cell_at(cells, lead)) or len(filled(cells)) == 1
        return bool(_PHRASE.search(first)) and not any(_is_datum(cell_at(cells, n)) for n in columns)

    def opens_legend(index: int) -> bool:
        cells = rows[index][1]
        first, valued = str(filled(cells)[0]).strip(), any(numerals.is_number(cell_at(cells, n)) for n in used)
        if is_rule(cells):
            return True
        if valued and _SUMMARY.fullmatch(first):
            return False
        if rows[index][0] - rows[index - 1][0] > spacing:
            return bool(_WORD.search(first) or _PHRASE.search(first))
        return not valued and bool(_PHRASE.search(first)) and not is_blank(cell_at(cells, lead))

    start = len(rows)
    while start > 1 and (is_rule(rows[start - 1][1]) or is_text(rows[start - 1][1])):
        start -= 1
    return next((index for index in range(start, len(rows)) if opens_legend(index)), len(rows))


def check_widths(sheet: Sheet, rows: list[Row], used: Iterable[int]) -> list[str]:
    """A row with a cell too many or too few may have its values under the wrong headings. Returns notes."""
    if sheet.delimiter is None:
        return []
    width = max(n for n, name in enumerate(sheet.header, 1) if name or n == 1)
    for number, cells in rows:
        beyond = filled(cells[width:])
        if any(map(numerals.is_number, beyond)) if len(cells) <= len(sheet.header) else beyond:
            hint = " Numbers with a comma need quotes, or semicolons between them." * (sheet.delimiter == ",")
            raise InputError(f"{sheet.place}, row {number}: {len(cells)} cells under {width} headings.{hint}")
    short = [n for n, (_, cells) in enumerate(rows) if 0 < len(cells) < width]
    if not short:
        return []

    def ends(index: int) -> str:
        number, cells = rows[index]
        place = f"{sheet.place}, column {sheet.header[len(cells)]!r}, row {number}"
        return f"{place}: the row ends after {len(cells)} of {width} cells"

    needed = max(used, default=0) + 1
    if cut := [n for n in short if len(rows[n][1]) < needed]:
        raise InputError(f"{ends(cut[0])}.")
    if sheet.ends_open and short == [len(rows) - 1] and rows[-1][0] == sheet.rows[-1][0]:
        return [f"{ends(short[0])}, with no line break. Check that the file was not cut off."]
    # A last column may start late, stop early or hold remarks. One that has numbers all round has lost a cell.
    numeric = [n for n, (_, cells) in enumerate(rows) if numerals.is_number(cell_at(cells, width - 1))]
    holes = [n for n in short if 2 * len(numeric) > len(rows) and numeric[0] < n < numeric[-1]]
    if holes and not _stamped([row for row in rows[:1] if filled(row[1])]):
        raise InputError(f"{ends(holes[0])}. If only its last values are missing, end it with the separators.")
    return [f"{ends(holes[0])}, unlike the rows around it. Check that it lost none of those in use."] if holes else []


def check_last_row(sheet: Sheet, rows: list[Row], columns: Iterable[Array]) -> None:
    """A row of totals would pass for one more step."""
    number, cells = rows[-1]
    label_lost = len(rows) > 2 and numerals.is_number(rows[-2][1][0]) and not numerals.is_number(cells[0])
    summed = any(c[-1] != 0 and np.isclose(c[-1], c[:-1].sum(), rtol=1e-4) for c in columns)
    if is_summary(cells) or (summed and label_lost):
        raise InputError(
            f"{sheet.place}, row {number}: this looks like a row of totals, not a step. Delete it, or set "
            "time.steps to the number of rows to read."
        )
