"""A unit that stands in a column of its own, beside the values."""

import re
from typing import NamedTuple
from unicodedata import normalize

from hubbench.tables import headings
from hubbench.tables.cells import Row, Sheet, folded
from hubbench.tables.rows import cell_at
from hubbench.tables.units import is_unit

_HEADING = re.compile(
    r"(?<![a-z])(units?|uom|einheit|unit[ée]|unit[àa]|unidade?|eenheid|enhet|jednostka)(?![a-z])", re.I
)

_SAMPLE = 20
"""Rows that show whether a column holds units."""


class UnitLabels(NamedTuple):
    """The `texts` that may state a column's unit, the surest first, and a warning if it `changes` between rows."""

    texts: list[str]
    changes: str | None = None


def labels(sheet: Sheet, rows: list[Row], at: int) -> UnitLabels:
    """The unit of the column `at` in these rows, as a heading would state it."""
    columns = [
        n for n in range(len(sheet.header)) if n != at and _holds_units(sheet.header[n], _texts(rows[:_SAMPLE], n))
    ]
    if not columns:
        return UnitLabels([])
    name = folded(sheet.header[at])
    # One that is named after the values, else the next one, else the nearest before them.
    own = min(columns, key=lambda n: (name not in folded(sheet.header[n]), n != at + 1, abs(n - at)))
    units = _texts(rows, own)
    place = f"{sheet.place}, column {sheet.header[own]!r}"
    changing = (
        f"{place}: the unit of {sheet.header[at]!r} changes between {' and '.join(map(repr, units[:4]))}, and all "
        "rows were read alike. Keep the rows of one unit, or convert the others."
    )
    label = f"{sheet.header[own]} [{units[0].strip('[]()')}]"
    return UnitLabels([label], changing if len(set(map(folded, units))) > 1 else None)


def _texts(rows: list[Row], at: int) -> list[str]:
    cells = (cell_at(cells, at) for _, cells in rows)
    return list(
        dict.fromkeys(normalize("NFKC", cell).strip() for cell in cells if isinstance(cell, str) and cell.strip())
    )


def _holds_units(heading: str, texts: list[str]) -> bool:
    """Whether a column holds units.

    Without such a heading, 'W' or 'J' may be a weekday or a month, and 'RT' a market.
    """
    if _HEADING.search(heading):
        unknown = len(texts) == 1 and headings.looks_like_a_unit(texts[0])
        return unknown or any(is_unit(text) or headings.amount_in(f"[{text}]") for text in texts)
    return (
        bool(texts) and all(map(is_unit, texts)) and any(len(text) > 2 or text[1:] in ("W", "J", "h") for text in texts)
    )
