"""A table as a header and rows of cells, and how its header is told from what stands above it."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import tzinfo
from difflib import get_close_matches
from itertools import islice
from typing import Any, NamedTuple

from hubbench import limits
from hubbench.errors import InputError, suggestion
from hubbench.tables import numerals
from hubbench.tables.units import is_unit

Row = tuple[int, list[Any]]
"""A row's number as an editor shows it, and its cells."""

HEADER_SEARCH_ROWS = 200
ROWS = 4 * limits.STEPS
"""The most rows in a file, which may hold empty ones and several to a step."""

_UNIT = re.compile(
    r"[\[(].*[\])]|.*(?:[kMG]Wh?|W ?/ ?m|°|€|\$|£|%|m/s|m³).*|[kmg]?wh?|deg ?[CF]|[CFK]|Pa|bar|EUR|USD|GBP", re.I
)


class Unread(NamedTuple):
    """A cell that holds something, but no value. `cause` completes an error message. A `missing` one may be bridged."""

    cause: str
    missing: bool = False


class HeaderScore(NamedTuple):
    names: float
    above_numbers: bool
    words: int


@dataclass(frozen=True)
class Sheet:
    """`rows` are those below the header, empty ones too. `delimiter` is None unless the source was text.

    `weather_zone` is the standard time that a weather file declares. `ends_open` is whether text ends in the
    middle of a line. A sheet that was `unfolded` from a row for each day has each value's own heading in its last cell.
    """

    place: str
    header: list[str]
    rows: list[Row]
    delimiter: str | None = None
    notes: tuple[str, ...] = ()
    weather_zone: tzinfo | None = None
    ends_open: bool = False
    unfolded: bool = False

    def position(self, name: str) -> int:
        """Where a column is. Spaces and letter case do not matter, unless they tell two columns apart."""
        exact = [n for n, cell in enumerate(self.header) if cell == name]
        found = exact or [n for n, cell in enumerate(self.header) if folded(cell) == folded(name)]
        if not found:
            named = [cell for cell in self.header if cell]
            raise InputError(f"{self.place}: no column {name!r}. {suggestion(name, named)}")
        if len(found) > 1:
            raise InputError(
                f"{self.place}: columns {found[0] + 1} and {found[1] + 1} are both called {name!r}. Rename one."
            )
        return found[0]


def folded(name: str) -> str:
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name).casefold()).strip("#'")


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def filled(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if not is_blank(cell)]


def is_rule(cells: list[Any]) -> bool:
    """A line drawn with dashes or the like. A few dashes in one cell are a missing value."""
    texts = filled(cells)
    drawn = all(isinstance(text, str) and re.fullmatch(r"[-=_*+~`:|#–—\u2500-\u257f\s]+", text) for text in texts)
    return bool(texts) and drawn and bool(re.search(r"\*\*\*|```|\S{5}", "".join(text.strip() for text in texts)))


def is_units(cells: list[Any]) -> bool:
    texts = filled(cells)
    if not all(isinstance(text, str) and not re.match(r"\s*[-+]?\d|.*\d[:./-]\d", text) for text in texts):
        return False
    return any(len(text) < 30 and (_UNIT.fullmatch(text.strip()) or is_unit(text)) for text in texts)


class Wanted(NamedTuple):
    """What tells a table's header from a title: these names, or a heading for each time of day."""

    names: list[str]
    times_of_day: Callable[[list[Any]], int] | None = None
    """Counts such headings in a row."""

    def header_in(self, rows: Iterable[Row]) -> tuple[HeaderScore, int]:
        """The score and number of the row most like the header, or 0 if there are no rows."""
        if self.times_of_day is None:
            return _find_header(rows, self.names)
        counts = [(self.times_of_day(cells), -number) for number, cells in islice(rows, HEADER_SEARCH_ROWS)]
        count, before = max(counts, default=(0, 0))
        return HeaderScore(len(self.names) if count else -1, False, count), -before


def _find_header(rows: Iterable[Row], wanted: list[str]) -> tuple[HeaderScore, int]:
    """A legend may name a column too, so numbers right below the name count for more than many words."""
    head = [row for row in islice(rows, HEADER_SEARCH_ROWS) if filled(row[1])]
    names = [folded(name) for name in wanted]
    best, seen = (HeaderScore(-1, False, 0), 0), set()
    for index, (number, cells) in enumerate(head):
        if best[1] and names and _is_far_from(names, cells, exactly=best[0].names == len(names)):
            continue
        keys = tuple("" if is_blank(cell) or isinstance(cell, Unread) else folded(str(cell)) for cell in cells)
        if keys in seen:
            continue
        seen.add(keys)
        words = [key for key in keys if re.search(r"[^\W\d]", key)]
        score = HeaderScore(sum(name in keys for name in names), False, len(words))
        if best[0].names < len(names):
            near = sum(bool(get_close_matches(name, words, 1, 0.7)) for name in names if name not in keys)
            score = score._replace(names=score.names + near / 2)
        if places := [keys.index(name) for name in names if name in keys]:
            below = next((c for _, c in head[index + 1 :] if not is_rule(c) and not is_units(c)), [])
            score = score._replace(above_numbers=any(n < len(below) and numerals.is_number(below[n]) for n in places))
        if score > best[0]:
            best = score, number
    return best


def _is_far_from(names: list[str], cells: list[Any], exactly: bool) -> bool:
    """A quick test that spares most rows of data a closer look."""
    text = "".join(map(str, cells))
    if not exactly and re.search(r"[^\W\d]{2}", text):
        return False
    text = folded(text)
    return not any(name in text for name in names)


def below_header(place: str, rows: Iterable[Row], header_row: int, delimiter: str | None = None) -> Sheet:
    kept = list(islice((row for row in rows if row[0] >= header_row), ROWS + 1))
    limits.refuse_above(len(kept), ROWS, "rows")
    header = ["" if cell is None or isinstance(cell, Unread) else str(cell).strip() for cell in kept[0][1]]
    return Sheet(place, header, kept[1:], delimiter)
