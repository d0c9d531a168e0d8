"""A table with a row for each day and a column for each time of day, unfolded to a row for each value."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hubbench import limits
from hubbench.errors import InputError
from hubbench.tables import dates, numerals
from hubbench.tables.cells import ROWS, Row, Sheet, filled, is_blank
from hubbench.tables.dates import DAY, HOUR
from hubbench.tables.rows import body, cell_at, check_widths, is_missing, is_summary
from hubbench.tables.timecolumns import cell_text
from hubbench.tables.timestamps import ROWS_IN_A_DAY

VALUES = "values by day"
"""The heading of the unfolded values."""

ADVICE = (
    'this table has a column for each time of day. To read a row for each day, write rows = "days" in place of column.'
)

_FEWEST_TIMES = 3
"""Two may be the start and the end of an export."""


class _Slot(NamedTuple):
    """A column, and the second of the day at which it begins. An `extra` one is for the hour that is repeated."""

    at: int
    start: float
    extra: bool = False


def count_times(header: list[Any]) -> int:
    return len(_slots([cell_text(cell) for cell in header]))


def unfolded(sheet: Sheet) -> Sheet:
    """Each row holds its time of day, the other cells of its day, its value and that value's heading."""
    slots = _slots(sheet.header)
    if not slots:
        raise InputError(
            f'{sheet.place}: rows = "days" needs a column for each time of day, headed such as 00:15, 00:00-00:15 '
            "or 1 to 24, and no row has such headings."
        )
    length = slots[1].start - slots[0].start
    rows = [row for row in body(sheet, [slot.at for slot in slots]).rows if not is_summary(filled(row[1])[:1])]
    limits.refuse_above(len(rows) * len(slots), ROWS, f"{sheet.place}: values")
    days = [_day(sheet, row, slots, length, 0 < n < len(rows) - 1) for n, row in enumerate(rows)]
    # A long or short day's values are only counted, so its clock change may show as late as midnight.
    usual = [slot for slot in slots if not slot.extra]
    counted = any(day != usual for day in days)
    others = [at for at in range(len(sheet.header)) if at not in {slot.at for slot in slots}]
    long: list[Row] = [
        (number, [*_clock(slot.start, counted), *(cell_at(cells, at) for at in others), *_value(sheet, cells, slot)])
        for (number, cells), day in zip(rows, days, strict=True)
        for slot in day
    ]
    header = [*(["hour", "minute"] if counted else ["time of day"]), *(sheet.header[at] for at in others), VALUES, ""]
    return replace(sheet, header=header, rows=long, ends_open=False, unfolded=True)


def _clock(start: float, counted: bool) -> list[Any]:
    hour, minute = divmod(round(start / 60), 60)
    return [hour, minute] if counted else [f"{hour:02}:{minute:02}"]


def _value(sheet: Sheet, cells: list[Any], slot: _Slot) -> list[Any]:
    return [cell_at(cells, slot.at), cell_at(sheet.header, slot.at) or f"number {slot.at + 1}"]


def _day(sheet: Sheet, row: Row, slots: list[_Slot], length: float, inner: bool) -> list[_Slot]:
    """The columns in use on one day. The day of a clock change may have an hour's values more, or fewer at its end."""
    cells, hour, last = row[1], round(HOUR / length), slots[-1]
    beyond = range(last.at + 1, last.at + 1 + hour)
    if hour and not any(sheet.header[last.at + 1 :]) and all(numerals.is_number(cell_at(cells, n)) for n in beyond):
        slots = [*slots, *(_Slot(at, last.start + (at - last.at) * length - HOUR, True) for at in beyond)]
        cells = cells[: beyond[0]] + cells[beyond[-1] + 1 :]
    used = [slot for slot in slots if not (slot.extra and is_missing(cell_at(row[1], slot.at)))]
    blank = [is_blank(cell_at(row[1], slot.at)) for slot in used]
    if inner and hour and blank == [False] * (len(used) - hour) + [True] * hour:
        return used[:-hour]
    check_widths(sheet, [(row[0], cells)], [slot.at for slot in slots if not slot.extra])
    return used


def _slots(header: list[str]) -> list[_Slot]:
    return _clock_slots(header) or _numbered_slots(header)


def _clock_slots(header: list[str]) -> list[_Slot]:
    """Headings such as 00:15, 12:15 AM and 00:00-00:15. They mark the ends if the last is midnight."""
    found = {at: dates.split(re.sub(r"(?<=:\d\d) ?[-–] ?\d.*", "", _elapsed(text))) for at, text in enumerate(header)}
    clocks = {at: part.clock for at, part in found.items() if part.clock <= DAY and not dates.has_date(part.date)}
    if len(clocks) < _FEWEST_TIMES:
        return []
    times = np.array(list(clocks.values()))
    gaps = np.diff(times) % DAY
    length = float(np.median(gaps))
    if length == 0 or np.any((gaps != length) & (gaps != (length - HOUR) % DAY)):
        return []
    starts = times[0] + np.r_[0, np.cumsum(np.where(gaps == length, length, length - HOUR))]
    if starts[-1] == DAY and starts[0] > 0:
        starts -= length
    seen = np.r_[-np.inf, np.maximum.accumulate(starts)[:-1]]
    return [
        _Slot(at, float(start), bool(start <= before)) for at, start, before in zip(clocks, starts, seen, strict=True)
    ]


def _elapsed(text: str) -> str:
    """A workbook's 24:00 arrives as a day."""
    return "24:00" if text in ("1 day, 0:00:00", "1900-01-01 00:00:00") else text


def _numbered_slots(header: list[str]) -> list[_Slot]:
    """Headings that differ only in a number that counts the day's hours, halves or quarters: H1, H2, or 0-1, 1-2."""
    forms: dict[str, list[tuple[int, int]]] = {}
    for at, text in enumerate(header):
        if number := re.search(r"\d{1,4}", text):
            forms.setdefault(re.sub(r"\d+", "0", text), []).append((at, int(number[0])))
    for columns in forms.values():
        numbers, count = [number for _, number in columns], len(columns)
        usual = next((usual for usual in ROWS_IN_A_DAY if count in (usual, usual + usual // 24)), None)
        if usual and numbers in (list(range(count)), list(range(1, count + 1))):
            return [_Slot(at, n * DAY / usual - HOUR * (n >= usual), n >= usual) for n, (at, _) in enumerate(columns)]
    return []
