"""A CSV file, workbook or data frame as a header and rows of cells."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hubbench import limits
from hubbench.casefile import decoding
from hubbench.errors import InputError, suggestion

if TYPE_CHECKING:
    import pandas as pd

Row = tuple[int, list[Any]]
"""A row's number as an editor shows it, and its cells."""

_HEADER_SEARCH_ROWS = 200
_DELIMITERS = (",", ";", "\t", "|")
_SPACES = " "
_ONE_COLUMN = "\x1f"


@dataclass(frozen=True)
class Sheet:
    """`rows` are those below the header, empty ones too. `delimiter` is None unless the source was text."""

    place: str
    header: list[str]
    rows: list[Row]
    delimiter: str | None = None

    def position(self, name: str) -> int:
        """Where a column is. Spaces and letter case do not matter, unless they tell two columns apart."""
        exact = [n for n, cell in enumerate(self.header) if cell == name]
        found = exact or [n for n, cell in enumerate(self.header) if _key(cell) == _key(name)]
        if not found:
            named = [cell for cell in self.header if cell]
            raise InputError(f"{self.place}: no column {name!r}. {suggestion(name, named)}")
        if len(found) > 1:
            raise InputError(
                f"{self.place}: columns {found[0] + 1} and {found[1] + 1} are both called {name!r}. Rename one."
            )
        return found[0]


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def read_file(path: Path, wanted: list[str], sheet: str | None) -> Sheet:
    """The table that holds the wanted columns. Those columns are what tells its header from a title."""
    raw = decoding.read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        return _workbook(path, raw, wanted, sheet)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an .xls or password-protected workbook. Save it as plain .xlsx or CSV.")
    try:
        return _delimited(str(path), raw, wanted)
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


def _delimited(place: str, raw: bytes, wanted: list[str]) -> Sheet:
    best: tuple[tuple[float, ...], str, str, int] | None = None
    for code_page in decoding.CODE_PAGES:
        text, guessed = decoding.decode(raw, code_page)
        text = re.sub(r"\r\r\n|\r\n|\r", "\n", text)
        for delimiter in (_ONE_COLUMN, *_DELIMITERS, _SPACES):
            try:
                score, number = _find_header(_split(text, delimiter), wanted)
            except csv.Error:
                continue
            # Spaces separate columns only where nothing else finds them.
            score = score if delimiter != _SPACES else (score[0], -1)
            if best is None or score > best[0]:
                best = score, text, delimiter, number
        if not guessed or (best is not None and best[0][0] == len(wanted)):
            break
    if best is None or best[3] == 0:
        raise InputError("no table found: the file is empty, or a quote is never closed.")
    _, text, delimiter, number = best
    return _below_header(place, _split(text, delimiter, strict_from=number), number, delimiter)


def _split(text: str, delimiter: str, strict_from: int | None = None) -> Iterator[Row]:
    """With `strict_from`, the rows from that one on, in which stray quotes are an error."""
    first, strict = strict_from or 1, strict_from is not None
    lines: Iterable[str] = islice(io.StringIO(text), first - 1, None)
    if delimiter == _SPACES:
        lines = (line.strip() for line in lines)
    elif delimiter != "\t":  # padding after a closing quote is harmless, but strict reading refuses it
        lines = (re.sub(rf'"[ \t]+(?=[{delimiter}\n]|$)', '"', line) if '"' in line else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = first
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + first
    except csv.Error as error:
        raise csv.Error(f"row {number}: the quotes do not pair up ({error}).") from None


def _find_header(rows: Iterable[Row], wanted: list[str]) -> tuple[tuple[float, ...], int]:
    """The score and number of the row most like the header: by wanted names, then by cells of text."""
    best: tuple[tuple[float, ...], int] = ((-1, 0), 0)
    for number, cells in islice(rows, _HEADER_SEARCH_ROWS):
        keys = [_key(str(cell)) for cell in cells if not is_blank(cell)]
        if not keys:
            continue
        words = [key for key in keys if re.search(r"[^\W\d]", key)]
        found = sum(
            1 if _key(name) in keys else 0.5 * bool(get_close_matches(_key(name), words, 1, 0.7)) for name in wanted
        )
        if (found, len(words)) > best[0]:
            best = (found, len(words)), number
    return best


def _below_header(place: str, rows: Iterable[Row], header_row: int, delimiter: str | None) -> Sheet:
    kept = list(islice((row for row in rows if row[0] >= header_row), 4 * limits.STEPS + 1))
    limits.refuse_above(len(kept), 4 * limits.STEPS, "rows")
    header = ["" if cell is None else str(cell).strip() for cell in kept[0][1]]
    return Sheet(place, header, kept[1:], delimiter)


def _workbook(path: Path, raw: bytes, wanted: list[str], name: str | None) -> Sheet:
    from openpyxl import load_workbook

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # some writers declare a wrong size
        return ((n, list(cells)) for n, cells in enumerate(sheet.iter_rows(values_only=True), 1))

    try:
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        limits.refuse_above(unpacked, 2 * limits.FILE_BYTES, f"{path}: unpacked size in bytes")
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if name is not None and name not in sheets:
                raise InputError(f"time.sheet: {path} has no sheet {name!r}. {suggestion(name, sheets)}")
            headers = {t: _find_header(rows(s), wanted) for t, s in sheets.items() if name in (None, t)}
            title = max(headers, key=lambda t: headers[t][0])
            complete = [t for t, (score, _) in headers.items() if score[0] == len(wanted)]
            if len(complete) > 1:
                raise InputError(
                    f"{path}: sheets {complete[0]!r} and {complete[1]!r} both hold the columns. "
                    "Choose one with time.sheet."
                )
            if headers[title][1] == 0:
                raise InputError(f"{path}: the workbook is empty.")
            return _below_header(f"{path}, sheet {title!r}", rows(sheets[title]), headers[title][1], None)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, XML and its own parsers through
        raise InputError(f"{path}: not a readable .xlsx workbook ({error}).") from None


def _key(name: str) -> str:
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name).casefold()).strip("#'")
