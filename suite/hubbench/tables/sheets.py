"""A text file, workbook, weather file or data frame as a `Sheet`."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from hubbench import limits
from hubbench.errors import InputError
from hubbench.tables import day_rows, decoding, epw, workbooks
from hubbench.tables.cells import HEADER_SEARCH_ROWS, ROWS, HeaderScore, Row, Sheet, Wanted, below_header

if TYPE_CHECKING:
    import pandas as pd

_DELIMITERS = (",", ";", "\t", "|")
_SPACES = " "
_ONE_COLUMN = "\x1f"
_LINE_BYTES = 2_000_000
"""A hundred thousand columns fit into a line of this length."""
_BY_DAY = Wanted([], day_rows.count_times)


def read_file(
    path: Path,
    names: list[str],
    sheet: str | None,
    sheet_key: str = "time.sheet",
    *,
    by_day: bool = False,
    all_needed: bool = True,
) -> Sheet:
    """The table that holds the named columns, or with `by_day` a column for each time of day.

    `sheet_key` is how the user names a workbook's sheet.
    """
    raw = decoding.read_bytes(path)
    try:
        found = _table(path, raw, _BY_DAY if by_day else Wanted(names), sheet, sheet_key)
        for name in names if all_needed and not by_day else ():
            found.position(name)
    except InputError:
        if by_day or not _has_times_of_day(path, raw, sheet, sheet_key):
            raise
        raise InputError(f"{path}: {day_rows.ADVICE}") from None
    return found


def _has_times_of_day(path: Path, raw: bytes, sheet: str | None, sheet_key: str) -> bool:
    try:
        return day_rows.count_times(_table(path, raw, _BY_DAY, sheet, sheet_key).header) > 0
    except InputError:
        return False


def _table(path: Path, raw: bytes, wanted: Wanted, sheet: str | None, sheet_key: str) -> Sheet:
    if raw.startswith(b"PK\x03\x04"):
        return workbooks.read(path, raw, wanted, sheet, sheet_key)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an .xls or password-protected workbook. Save it as plain .xlsx or CSV.")
    try:
        return _text(str(path), raw, wanted)
    except (csv.Error, InputError) as error:
        raise InputError(f"{path}: {error}") from None


def from_frame(frame: "pd.DataFrame") -> Sheet:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"series: should be a pandas DataFrame, not a {type(frame).__name__}.")
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    dated = not pd.api.types.is_numeric_dtype(frame.index)
    header = ["(index)"] * dated + [str(name) for name in frame.columns]
    cells = frame.astype(object).where(frame.notna(), "NaN").itertuples(index=dated, name=None)
    return Sheet("the series frame", header, [(n, list(row)) for n, row in enumerate(cells, 1)])


def _refuse_oversized(raw: bytes) -> None:
    """From the bytes alone. As cells, they would take twenty times the room."""
    if (lines := raw.count(b"\n") or raw.count(b"\r")) > ROWS + HEADER_SEARCH_ROWS:
        limits.refuse_above(lines, ROWS, "rows")
    for end in range(_LINE_BYTES, len(raw), _LINE_BYTES):
        if all(raw.find(mark, end - _LINE_BYTES, end) < 0 for mark in (b"\n", b"\r")):
            raise InputError(f"a line is longer than {_LINE_BYTES:,} bytes. A series needs a row for each value.")


def _text(place: str, raw: bytes, wanted: Wanted) -> Sheet:
    _refuse_oversized(raw)
    best: tuple[HeaderScore, str, str, int] | None = None
    for code_page in decoding.CODE_PAGES:
        text, guessed = decoding.decode(raw, code_page)
        text = re.sub(r"\r\r\n|\r\n|\r", "\n", text)
        if epw.recognises(text):
            return epw.read(place, text, wanted.names)
        for delimiter in (_ONE_COLUMN, *_DELIMITERS, _SPACES):
            try:
                score, number = wanted.header_in(_split(text, delimiter))
            except csv.Error:
                continue
            if delimiter == _SPACES:  # spaces separate columns only where nothing else finds them
                score = HeaderScore(score.names, False, -1)
            if best is None or score > best[0]:
                best = score, text, delimiter, number
        if not guessed or (best is not None and best[0].names == len(wanted.names)):
            break
    if best is None or best[3] == 0:
        raise InputError("no table found: the file is empty, or a quote is never closed.")
    _, text, delimiter, number = best
    sheet = below_header(place, _split(text, delimiter, strict_from=number), number, delimiter)
    return replace(sheet, ends_open=not text.endswith("\n"))


def _split(text: str, delimiter: str, strict_from: int | None = None) -> Iterator[Row]:
    """Split a text into rows. With `strict_from`, the rows from that one on, in which stray quotes are an error."""
    first, strict = strict_from or 1, strict_from is not None
    lines: Iterable[str] = islice(io.StringIO(text), first - 1, None)
    if delimiter == _SPACES:
        lines = (line.strip() for line in lines)
    elif delimiter != "\t":  # padding after a closing quote is harmless, but strict reading refuses it
        padding = re.compile(rf'"[ \t]+(?=[{delimiter}\n]|$)')
        lines = (padding.sub('"', line) if '"' in line else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = first
    try:
        for cells in reader:
            yield number, _unquoted(cells, delimiter)
            number = reader.line_num + first
    except csv.Error as error:
        raise csv.Error(f"row {number}: the quotes do not pair up ({error}).") from None


def _unquoted(cells: list[str], delimiter: str) -> list[str]:
    """A spreadsheet that opened the file as one column saves each row in quotes, whole."""
    if len(cells) != 1 or delimiter not in cells[0] or "\n" in cells[0] or delimiter == _SPACES:
        return cells
    return next(csv.reader(cells, delimiter=delimiter, skipinitialspace=True))
