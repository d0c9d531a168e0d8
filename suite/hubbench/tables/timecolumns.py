"""Which columns of a table tell the time, and each row's timestamp as one text."""

import math
import re
import unicodedata
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np

from hubbench.tables import dates, numerals
from hubbench.tables.cells import Row, Sheet, Unread, is_blank
from hubbench.tables.dates import DAY
from hubbench.tables.rows import cell_at

SAMPLE = 50
"""Rows that show whether a column holds timestamps."""
_SERIAL_DAYS = 25_000, 75_000
"""The years 1968 to 2105, as a spreadsheet numbers their days."""
_TIME_HEADING = re.compile(r"time|date|datum|zeit|start|epoch|unix|yyyy|utc|fecha", re.I)
END_HEADING = re.compile(r"(?<![a-z])(end|ending|ende|bis|HE)(?![a-z])|(?-i:[a-z]End|^End[A-Z])", re.I)
_PART_HEADINGS = {
    "year": r"year|yr|yyyy|yy|jahr|ann[ée]e|a[ñn]o|anno|jaar",
    "month": r"month|mon?|mm|monat|mois|mes|mese|maand",
    "day": r"day|dy|dd|day ?of ?month|tag|jour|d[ií]a|giorno|dag",
    "day of year": r"doy|day ?of ?(the ?)?year|julian ?day",
    "hour": r"(hour|hr|hh?|stunde|heure|hora|ora|uur)( ?(of ?day|ending|beginning|starting))?|he|hhmm|hrmn|time",
    "minute": r"minutes?|min|mi|mn|minuto|minuut",
}
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[: _]?([0-2]\d)(?::?([0-5]\d)(?::?([0-5]\d))?)?)?")


class NotUnderstoodError(Exception):
    """The table has timestamps, in a form that cannot be read."""


def find(sheet: Sheet, rows: list[Row], start: int, used: set[int]) -> tuple[list[str], list[str], bool] | None:
    """Each row's timestamp as one text, the headings that it came from, and whether its hour is a number."""
    sample = rows[start : start + SAMPLE]
    heads = {n: _texts(sheet, sample, n) for n in range(len(sheet.header)) if n not in used}
    dated = [n for n, texts in heads.items() if 2 * sum(map(dates.has_date, texts)) > len(texts)]
    clocked = [n for n, texts in heads.items() if 2 * sum(map(dates.has_clock, texts)) > len(texts)]
    clock_only = [n for n in clocked if n not in dated][:1]
    # Midnight in every row is a date. A column that never changes, such as the time of an export, comes last.
    both = [n for n in dated if n in clocked and any(dates.split(text).clock > 0 for text in heads[n])]
    both.sort(key=lambda n: (len(set(heads[n])) == 1, bool(END_HEADING.search(sheet.header[n]))))
    parts = _part_columns(sheet, sample)
    in_parts = ("month" in parts and "day" in parts) or ("year" in parts and "day of year" in parts)
    if both and (len(set(heads[both[0]])) > 1 or not (clock_only or in_parts)):
        return _texts(sheet, rows, both[0]), [sheet.header[both[0]]], False
    columns = [n for n in dated if n not in both][:1]
    if columns:
        days = _texts(sheet, rows, columns[0])
    else:
        days, columns = _dates_from_parts(rows, parts)
    hours = [] if clock_only or not (days or "minute" in parts) else _clocks_from_parts(rows, parts)
    times = _texts(sheet, rows, clock_only[0]) if clock_only else hours
    if not days and not times:
        for n in heads:
            if _TIME_HEADING.search(sheet.header[n]) and any(isinstance(cell_at(c, n), Unread) for _, c in sample):
                raise NotUnderstoodError(
                    f"{sheet.place}, column {sheet.header[n]!r}: the timestamps are formulas that were never calculated"
                )
        return None
    if days and times:
        days = [dates.split(day).date if dates.has_clock(day) else day for day in days]
    columns += clock_only or ([parts["hour"]] if hours else [])
    texts = [" ".join(pair).strip() for pair in zip(*filter(None, (days, times)), strict=True)]
    return texts, [sheet.header[n] for n in columns], bool(hours)


def _texts(sheet: Sheet, rows: list[Row], at: int) -> list[str]:
    heading, cells = sheet.header[at], [cell_at(cells, at) for _, cells in rows]
    named = bool(_TIME_HEADING.search(heading))
    texts = [cell_text(cell) for cell in cells]
    compact = [_COMPACT.fullmatch(text.removesuffix(".0")) for text in texts] if named or at == 0 else []
    if 2 * sum(map(bool, compact)) > len(texts) and (named or len(set(texts)) > 1):
        return [_expanded(found) if found else text for found, text in zip(compact, texts, strict=True)]
    if named:
        serial = _holds_serial_dates(heading, cells[:SAMPLE])
        return [_from_number(cell, serial) or text for cell, text in zip(cells, texts, strict=True)]
    return texts


def cell_text(cell: Any) -> str:
    if isinstance(cell, datetime) and cell.year <= 1900 and cell.tzinfo is None:
        # A workbook's hours past 24 arrive as days of 1900, which has a 29 February in spreadsheets.
        cell -= datetime(1899, 12, 31 if cell < datetime(1900, 3, 1) else 30)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime):
        return cell.isoformat(sep=" ")
    if isinstance(cell, date | time):
        return cell.isoformat()
    return "" if is_blank(cell) or isinstance(cell, Unread) else unicodedata.normalize("NFC", str(cell).strip())


def _expanded(compact: re.Match[str]) -> str:
    year, month, day, hour, minute, second = compact.groups()
    clock = f" {hour}:{minute or '00'}{f':{second}' if second else ''}" if hour else ""
    return f"{year}-{month}-{day}{clock}"


def _holds_serial_dates(heading: str, sample: list[Any]) -> bool:
    """A spreadsheet counts days. Under 'time', only their fractions tell them from a count of seconds."""
    if re.search(r"\b(s|sec|seconds?|min|minutes?|h|hours?)\b", heading):
        return False
    if re.search("date|datum|stamp", heading, re.I):
        return True
    days = np.array([numerals.to_number(cell, ".") or 0 for cell in sample])
    return bool(days.min() > _SERIAL_DAYS[0] and np.any(days % 1) and np.all((days * DAY + 0.5) % 300 < 1))


def _from_number(cell: Any, serial: bool) -> str | None:
    if (number := numerals.to_number(cell, ".")) is None:
        return None
    if serial and _SERIAL_DAYS[0] < number < _SERIAL_DAYS[1]:
        return str(datetime(1899, 12, 30) + timedelta(seconds=round(number * DAY)))
    if 5e8 < number < 2e9 or 5e11 < number < 2e12:  # Unix seconds or milliseconds
        return str(datetime.fromtimestamp(number if number < 2e9 else number / 1000, UTC))
    return None


def _part_columns(sheet: Sheet, sample: list[Row]) -> dict[str, int]:
    """The columns of years, months, days, hours and minutes. A second 'mm', after the hours, is minutes."""
    parts: dict[str, int] = {}
    for at, heading in enumerate(sheet.header):
        name = re.sub(r"[\[(].*", "", heading).replace("_", " ").strip("# ").casefold()
        part = next((part for part, pattern in _PART_HEADINGS.items() if re.fullmatch(pattern, name)), None)
        if name == "mm" and "hour" in parts:
            part = "minute"
        numbers = _numbers(sample, at) if part else []
        if part and part not in parts and 2 * sum(number is not None for number in numbers) > len(numbers):
            parts[part] = at
    if "minute" in parts and not all((value or 0) in range(61) for value in _numbers(sample, parts["minute"])):
        del parts["minute"]  # 'min' was a minimum
    if "minute" in parts and "day" not in parts and not any(_numbers(sample, parts["minute"])):
        del parts["minute"]
    return parts


def _numbers(rows: list[Row], at: int) -> list[float | None]:
    cells = (cell_at(cells, at) for _, cells in rows)
    return [numerals.to_number(cell.replace(",", ".") if isinstance(cell, str) else cell, ".") for cell in cells]


def _dates_from_parts(rows: list[Row], parts: dict[str, int]) -> tuple[list[str], list[int]]:
    def whole(part: str) -> list[int]:
        return [int(number or 0) for number in _numbers(rows, parts[part])]

    years = [year + (2000 if year < 69 else 1900) * (year < 100) for year in whole("year")] if "year" in parts else []
    if "month" in parts and "day" in parts:
        pairs = list(zip(whole("month"), whole("day"), strict=True))
        if years:
            return [f"{y:04}-{m:02}-{d:02}" for y, (m, d) in zip(years, pairs, strict=True)], [parts["day"]]
        names = [f"{date(2000, m, 1):%b}" if 1 <= m <= 12 else f"month {m}" for m, _ in pairs]
        return [f"{d} {name}" for name, (_, d) in zip(names, pairs, strict=True)], [parts["day"]]
    if years and "day of year" in parts:
        numbered = zip(years, whole("day of year"), strict=True)
        texts = [str(date(y, 1, 1) + timedelta(n - 1)) if 0 < n < 367 and y < 9999 else "" for y, n in numbered]
        return texts, [parts["day of year"]]
    if years and "month" in parts:
        texts = [f"{y:04}-{m:02}" for y, m in zip(years, whole("month"), strict=True)]
        if len(set(texts)) == len(texts):  # otherwise the months only label the rows
            return texts, [parts["month"]]
    return [], []


def _clocks_from_parts(rows: list[Row], parts: dict[str, int]) -> list[str]:
    """Empty where the 'hour' counts something else, such as quarter hours or the hours of the year."""
    if "hour" not in parts:
        return []
    hours = np.array(_numbers(rows, parts["hour"]), dtype=float)
    minutes = np.array(_numbers(rows, parts["minute"]), dtype=float) if "minute" in parts else np.zeros(len(rows))
    known = hours[~np.isnan(hours)]
    if 100 <= known.max() <= 2400 and np.all(known % 100 < 60):
        hours, minutes = np.divmod(hours, 100)
    elif known.max() > 25 or known.min() < 0:
        return []
    elif np.any((hours == 24) & (minutes > 0)):  # minutes within the 24th hour
        hours = hours - 1
    else:
        hours = np.minimum(hours, 24)  # the day on which the clocks go back has a 25th
    total = np.round(hours * 60 + minutes)
    return ["?" if math.isnan(at) else f"{at // 60:02.0f}:{at % 60:02.0f}" for at in total.tolist()]
