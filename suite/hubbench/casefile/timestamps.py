"""Timestamps are checked for gaps, repeats and step length. They never change a value."""

import re
import warnings
from datetime import UTC, date, datetime, time, timedelta
from itertools import groupby, pairwise
from typing import Any

from hubbench.casefile import numerals
from hubbench.casefile.sheets import Row, Sheet, is_blank
from hubbench.errors import InputError

_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d{8}T\d\d|\d\d?[-. ]+[^\W\d]{3,}[-., ]+\d{2,4}"
    r"|[^\W\d]{3,}\.? \d\d?,? \d{4}|^\d\d?/\d\d? +(?=\d\d?:)"
)
_CLOCK = re.compile(r"(?<!\d)\d\d?:\d\d|\d{8}T\d\d|\d ?[AP]M\b", re.I)
_TIME_HEADING = re.compile(r"time|date|datum|zeit|start|epoch|unix", re.I)
_ZONES = {"UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3}
_ZONES |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_OPT_OUT = "To take the rows as they are, set time.check_timestamps = false."
_DAY = 86_400


def check(sheet: Sheet, rows: list[Row], used: set[int], step_hours: float) -> tuple[Any, Any]:
    """The timestamps as written (None if there are none), and notes for the user."""
    free = [n for n in range(len(sheet.header)) if n not in used]
    texts = {n: [_text(cells[n], sheet.header[n]) for _, cells in rows] for n in free}
    dated = [n for n in free if _mostly(_DATE, texts[n])]
    clocked = [n for n in free if _mostly(_CLOCK, texts[n])]
    # A column that never changes, such as the time of an export, comes last.
    both = sorted((n for n in dated if n in clocked), key=lambda n: len(set(texts[n])) == 1)
    clock_only = [n for n in clocked if n not in dated]
    date_only = [n for n in dated if n not in clocked]
    in_one_column = both and (len(set(texts[both[0]])) > 1 or not clock_only)
    chosen = both[:1] if in_one_column else date_only[:1] + clock_only[:1]
    if not chosen:
        return None, ()
    stamps = [" ".join(parts) for parts in zip(*(texts[n] for n in chosen), strict=True)]
    place = f"{sheet.place}, column {sheet.header[chosen[-1]]!r}"
    has_date, has_clock = chosen[0] in dated, chosen[-1] in clocked
    if _seconds(next(stamp for stamp in stamps if _DATE.search(stamp) or _CLOCK.search(stamp)), False) is None:
        return None, (f"{place}: timestamps like {stamps[0]!r} are not understood, so gaps were not checked.",)
    midnights = all(re.search(r"[ T]00:00(:00)?$", stamp) for stamp in stamps)
    if has_date and (midnights or not has_clock) and len(set(stamps)) < len(stamps) and step_hours < 24:
        faults = [_day_fault(stamps, step_hours, day_first) for day_first in (False, True)]
    else:
        faults = [_step_fault(stamps, step_hours, False, has_date)]
        if faults[0]:
            faults.append(_step_fault(stamps, step_hours, True, has_date))
    if all(faults):  # whether the day or the month comes first, something is wrong
        index, cause = max(fault for fault in faults if fault)
        raise InputError(f"{place}, row {rows[index][0]}: {cause} {_OPT_OUT}")
    return tuple(stamps), ()


def _text(cell: Any, heading: str) -> str:
    if isinstance(cell, datetime):
        return cell.isoformat(sep=" ")
    if isinstance(cell, date | time):
        return cell.isoformat()
    if _TIME_HEADING.search(heading) and (number := numerals.to_number(cell, ".")) is not None:
        if 25_000 < number < 75_000 and not re.search(r"\b(s|sec|seconds?|min|minutes?|h|hours?)\b", heading):
            if re.search("date|datum|stamp", heading, re.I):  # a spreadsheet's serial date
                return str(datetime(1899, 12, 30) + timedelta(seconds=round(number * _DAY)))
        elif 5e8 < number < 2e9 or 5e11 < number < 2e12:  # Unix seconds or milliseconds
            return str(datetime.fromtimestamp(number if number < 2e9 else number / 1000, UTC))
    return "" if is_blank(cell) else str(cell).strip()


def _mostly(pattern: re.Pattern[str], texts: list[str]) -> bool:
    sample = texts[:50]
    return 2 * sum(len(text) < 70 and bool(pattern.search(text)) for text in sample) > len(sample)


def _seconds(stamp: str, day_first: bool) -> float | None:
    """Seconds on one scale. Of an interval such as '00:00 - 01:00', the start."""
    from dateutil import parser

    stamp = re.sub(r"(:\d\d)\s+[-–]\s+\d.*$|(?<![\d:T-])(^\d\d?:\d\d)[-–]\d\d?:\d\d$", r"\1\2", stamp)
    stamp, next_day = re.subn(r"(?<![\d:])24:00", "00:00", stamp)
    try:
        moment = datetime.fromisoformat(stamp)
    except ValueError:
        try:
            with warnings.catch_warnings(action="ignore"):
                zones = {name: hours * 3600 for name, hours in _ZONES.items()}
                moment = parser.parse(stamp, default=datetime(2001, 1, 1), dayfirst=day_first, tzinfos=zones)
        except (ValueError, OverflowError):
            return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() + next_day * _DAY


def _step_fault(stamps: list[str], step_hours: float, day_first: bool, dated: bool) -> tuple[int, str] | None:
    moments = []
    for index, stamp in enumerate(stamps):
        if (moment := _seconds(stamp, day_first)) is None:
            return index, f"{stamp!r} is not a timestamp." if stamp else "the timestamp is blank."
        moments.append(moment)
    gaps = [after - before if dated else (after - before) % _DAY for before, after in pairwise(moments)]
    for index, gap in enumerate(gaps, 1):
        if abs(gap - step_hours * 3600) <= max(1.0, step_hours * 3.6):
            continue
        if step_hours >= 24 and abs(gap - step_hours * 3600) == 3600:  # a day with a clock change
            continue
        here, before = stamps[index], stamps[index - 1]
        if gap == 0:
            cause = f"{here!r} is repeated."
        elif gap < 0:
            cause = f"{here!r} comes before {before!r} in the row above: rows must run forward in time."
        elif index == 1 and gap in gaps[1:2] + [gap] * (len(gaps) == 1):
            return index, f"rows are {gap / 3600:g} h apart, but time.step_hours is {step_hours:g}."
        else:
            kind = "a gap" if gap > step_hours * 3600 else "a short step"
            cause = f"{kind}: {here!r} is {gap / 3600:g} h after {before!r}, and a step is {step_hours:g} h."
        if abs(abs(gap - step_hours * 3600) - 3600) <= 1:
            cause += " If the clocks changed here, write the timestamps with their UTC offset."
        return index, cause
    return None


def _day_fault(stamps: list[str], step_hours: float, day_first: bool) -> tuple[int, str] | None:
    """For dates without a time of day: days follow one another, and each whole day has a day's rows."""
    days = [(stamp, len(list(run))) for stamp, run in groupby(stamps)]
    skipped = _step_fault([stamp for stamp, _ in days], 24, day_first, True)
    index = 0
    for n, (stamp, count) in enumerate(days):
        if skipped and skipped[0] == n:
            return index, f"{stamp!r} is not the day after {days[n - 1][0]!r}."
        hours = count * step_hours
        if hours > 25.01 or (hours < 22.99 and 0 < n < len(days) - 1):
            return (
                index,
                f"{stamp!r} has {count} rows, which is {hours:g} h at time.step_hours = {step_hours:g}.",
            )
        index += count
    return None
