"""An .xlsx workbook as a `Sheet`. A formula counts only with a value that was really calculated."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from hubbench import limits
from hubbench.errors import InputError, suggestion
from hubbench.tables.cells import Row, Sheet, Unread, Wanted, below_header

_RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it and save it, or paste the values."
_UNCALCULATED = Unread(f"a formula that was never calculated. {_RECALCULATE}")


def read(path: Path, raw: bytes, wanted: Wanted, name: str | None, sheet_key: str) -> Sheet:
    from openpyxl import load_workbook

    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        unpacked = sum(item.file_size for item in archive.infolist())
        limits.refuse_above(unpacked, 2 * limits.FILE_BYTES, f"{path}: unpacked size in bytes")
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            title, header_row = _choose(path, book, wanted, name, sheet_key)
            sheet = below_header(f"{path}, sheet {title!r}", _values(book[title]), header_row)
            if not _mentions(archive, rb"<(\w+:)?f[ >/]"):
                return sheet
            formulas = load_workbook(io.BytesIO(raw), read_only=True)[title]
            stale = _mentions(archive, rb"fullCalcOnLoad=.(1|true)")
            return _without_placeholders(sheet, formulas, stale)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, XML and its own parsers through
        raise InputError(f"{path}: not a readable .xlsx workbook ({error}).") from None


def _mentions(archive: zipfile.ZipFile, pattern: bytes) -> bool:
    return any(re.search(pattern, archive.read(part)) for part in archive.namelist() if part.endswith(".xml"))


def _cells(worksheet: Any) -> Iterator[Row]:
    worksheet.reset_dimensions()  # some writers declare a wrong size
    return enumerate(worksheet.iter_rows(), 1)


def _values(worksheet: Any) -> Iterator[Row]:
    """A formula that gave empty text is "", and one that gave nothing is None."""
    for number, cells in _cells(worksheet):
        yield number, ["" if cell.value is None and cell.data_type == "str" else cell.value for cell in cells]


def _choose(path: Path, book: Any, wanted: Wanted, name: str | None, sheet_key: str) -> tuple[str, int]:
    """The sheet that holds the columns, and its header's row. A hidden one is read only by name."""
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if name is not None and name not in sheets:
        raise InputError(f"{sheet_key}: {path} has no sheet {name!r}. {suggestion(name, sheets)}")
    headers = {title: wanted.header_in(_values(sheet)) for title, sheet in sheets.items() if name in (None, title)}
    complete = [title for title, (score, _) in headers.items() if score.names == len(wanted.names)]
    eligible = [title for title in headers if title == name or sheets[title].sheet_state == "visible"]
    matches = [title for title in complete if title in eligible]
    if len(matches) > 1:
        raise InputError(
            f"{path}: sheets {matches[0]!r} and {matches[1]!r} both hold the columns. Choose one with {sheet_key}."
        )
    if complete and not matches:
        held = ", ".join(map(repr, wanted.names[:8])) or "a table"
        raise InputError(
            f"{path}: only the hidden sheet {complete[0]!r} holds {held}. "
            f"Name it in {sheet_key} to read it, or use the headings of a visible sheet."
        )
    title = max(eligible, key=lambda title: headers[title][0], default=None)
    if title is None or headers[title][1] == 0:
        raise InputError(f"{path}: the workbook is empty.")
    return title, headers[title][1]


def _without_placeholders(sheet: Sheet, formulas: Any, stale: bool) -> Sheet:
    """Scripts save a formula with no value, or with 0 and a request to recalculate on opening (`stale`)."""
    rows = dict(sheet.rows)
    by_column: dict[int, list[list[Any]]] = defaultdict(list)
    for number, cells in _cells(formulas):
        for at, cell in enumerate(cells):
            if cell.data_type == "f" and number in rows:
                by_column[at].append(rows[number])
    all_zero = bool(by_column)
    for at, holders in by_column.items():
        zeros = all(cells[at] in (None, 0) or _is_day_zero(cells[at]) for cells in holders)
        all_zero &= zeros and not stale and all(cells[at] is not None for cells in holders)
        for cells in holders:
            if cells[at] is None or (zeros and stale):
                cells[at] = _UNCALCULATED
    note = f"{sheet.place}: every formula has the value 0, as if none was ever calculated. {_RECALCULATE}"
    return replace(sheet, notes=(note,) * all_zero)


def _is_day_zero(value: Any) -> bool:
    """What openpyxl makes of a 0 in a cell with the format of a date or a duration."""
    return str(value) in ("00:00:00", "0:00:00")
