"""Cells to numbers, whichever decimal mark they use."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

_GAPS = "[ \xa0\u202f\u2009'’]"
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:(?:[{other}]|{_GAPS})\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def to_number(cell: Any, mark: str) -> float | None:
    """The cell's value with this decimal mark, the other mark grouping thousands. None if it has none."""
    if isinstance(cell, str):
        text = cell.strip().replace("−", "-")
        if not _PATTERNS[mark].fullmatch(text):
            return None
        cell = float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
    if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
        return None
    return float(cell) if math.isfinite(cell) else None


def is_number(cell: Any) -> bool:
    return any(to_number(cell, mark) is not None for mark in ".,")


def is_ambiguous(cell: Any) -> bool:
    """Whether the value depends on the mark, as that of 1.234 does."""
    point, comma = to_number(cell, "."), to_number(cell, ",")
    return point is not None and comma is not None and point != comma


def evident_marks(cells: Iterable[Any]) -> list[str]:
    """The decimal marks that some cell cannot be read without, the most frequent first."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell.strip().lstrip("−"))]
            if len(marks) == 1:
                votes[marks[0]] += 1
    return sorted((mark for mark in votes if votes[mark]), key=lambda mark: -votes[mark])
