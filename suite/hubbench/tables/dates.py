"""One timestamp's text as a date, a time of day and an offset from UTC."""

import math
import re
import warnings
from datetime import date, datetime
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from hubbench.hub import Array
from hubbench.tables import month_names

HOUR = 3600
DAY = 24 * HOUR
EPOCH = datetime(1970, 1, 1)

_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d{8}T\d\d"
    r"|\d\d?(?:er|º)?[-./ ]+(?:de )?[^\W\d]{3,}[-.,/ ]+(?:del? )?\d{2,4}"
    r"|[^\W\d]{3,}\.? \d\d?,? \d{4}|^(?:\d\d?[-/.]\d\d?\.?|\d\d?[-. ]+[^\W\d]{3,}|[^\W\d]{3,}\.? \d\d?),? +(?=\d\d?:)"
    r"|^(?:19|20)\d\d-(?:0[1-9]|1[0-2])$"
)
_CLOCK = re.compile(
    r"(?<![\d:.])(?P<hour>\d{1,5})"
    r"(?:[AB]?[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?|(?=\s*[AP]\.? ?M\b))"
    r"(?!\d)(?:\s*(?P<half>[AP](?:\.? ?M)?\b\.?))?"
    r"(?:\s*\(?(?P<zone>(?-i:[A-Z]{1,5})\b)?\s*(?:(?P<sign>[-+−])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\)?)?",
    re.I,
)
_WEEKDAY = r"(?i:(?:[^\W\d]{2,3}|[^\W\d]+(?:day|tag|dag|di)|mittwoch|dimanche)\.?,? +)?"
_INTERVAL_END = re.compile(r"(?<=[\dM)])\s+(?:[-–]|to|bis)\s+\d.*$|(?<=:\d\d)–.*$|(?<=^\d\d:\d\d)-\d\d:\d\d$")
_ZONE_HOURS = {
    **{"Z": 0, "UTC": 0, "UT": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    **{"EET": 2, "EEST": 3, "MSK": 3, "SAST": 2, "JST": 9, "KST": 9, "HKT": 8, "SGT": 8, "AWST": 8, "ACST": 9.5},
    **{"ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "NST": -3.5, "NDT": -2.5, "EST": -5, "EDT": -4},
    **{"CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10},
}
"""Any other name, such as IST, which three zones share, leaves the time a local one."""


class Parts(NamedTuple):
    """`clock` and `offset` are in seconds, and NaN where the text has none."""

    date: str
    clock: float
    offset: float
    zone: str = ""


class Day(NamedTuple):
    year: int | None
    month: int
    day: int


def tolerance(seconds: float) -> float:
    """Loggers are a second off, and a step of 20 minutes is typed as 0.333 hours."""
    return max(1.0, min(seconds, DAY) * 1.001e-3)


def has_date(text: str) -> bool:
    return len(text) < 70 and bool(_DATE.search(_plainly_spaced(text)))


def has_clock(text: str) -> bool:
    return len(text) < 70 and not math.isnan(split(text).clock)


def is_stamp(text: str) -> bool:
    """Whether the text is a date or a time and nothing else."""
    text = text.strip()
    if re.fullmatch(r"\d{8}[: T_]?\d{2,6}", text):
        return True
    if not has_date(text) and not has_clock(text):
        return False
    written = split(text).date
    readings = product((False, True), month_names.languages_of([written]))
    return not written or any(day(written, *reading) for reading in readings)


def split(text: str) -> Parts:
    """Split a timestamp into its parts. Of an interval such as '00:00 - 01:00', that is the start."""
    if text[4:5] == "-" or text[8:9] == "T":
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            pass
        else:
            clock = moment.hour * HOUR + moment.minute * 60 + moment.second + moment.microsecond / 1e6
            ahead = moment.utcoffset()
            offset = math.nan if ahead is None else ahead.total_seconds()
            if "24:00" not in text:  # newer Pythons move it to the next day, and hide that it ends a row
                return Parts(moment.date().isoformat(), clock if len(text) > 10 else math.nan, offset)
    text = _INTERVAL_END.sub("", _plainly_spaced(text))
    text = re.sub(r"\s*(\[\w+/\S+\]|\([A-Za-z]+ [A-Za-z ]+\)|Uhr)$", "", text)
    text = re.sub(r"(?<=\d{4}) (\d\d?)\.(\d\d)$", r" \1:\2", text)
    found = _CLOCK.search(text)
    if found is None:
        return Parts(text, math.nan, math.nan)
    hour = int(found["hour"])
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"][0] in "Pp")
    clock = hour * HOUR + int(found["minute"] or 0) * 60 + float((found["second"] or "0").replace(",", "."))
    offset = _ZONE_HOURS.get(found["zone"], math.nan) * HOUR
    if found["sign"]:  # UTC+01:00 is ahead of UTC, although dateutil and POSIX read it as behind
        offset = (int(found["hours"]) * HOUR + int(found["minutes"] or 0) * 60) * (1 if found["sign"] == "+" else -1)
    written = f"{re.sub(r'(?<=[0-9])[T_]$', '', text[: found.start()])} {text[found.end() :]}".strip(" ,-")
    if days := re.fullmatch(r"(\d+) days?", written):
        written, clock = "", clock + int(days[1]) * DAY
    return Parts(written, clock, offset, found["zone"] or "")


def _plainly_spaced(text: str) -> str:
    """Browsers, Java and spreadsheets put narrow or unbreakable spaces, and marks of direction, into a timestamp."""
    return text if text.isascii() else re.sub(r"\s", " ", re.sub("[\u200b-\u200f\u202a-\u202e\u2060]", "", text))


@lru_cache(maxsize=4096)
def day(text: str, day_first: bool, language: str | None = None) -> Day | None:
    """None if the text is no date when read in that order, or still holds a word for the half of the day."""
    numeric = re.fullmatch(_WEEKDAY + r"(\d{1,4})[-/.] ?(\d\d?)(?:[-/.] ?(\d{4}|\d\d?))?\.?", text)
    if month_names.names_half_a_day(text):
        return None
    if numeric is None:
        return _day_in_words(text) or _day_in_words(month_names.in_english(text, language))
    first, second, third = numeric.groups()
    if len(first) == 4:
        found = Day(int(first), int(second), int(third or 1))
    else:
        year = None if third is None else int(third)
        if year is not None and year < 100:
            year += 2000 if year < 69 else 1900  # the pivot of POSIX
        found = Day(year, int(second), int(first)) if day_first else Day(year, int(first), int(second))
    try:
        date(2000 if found.year is None else found.year, found.month, found.day)
    except ValueError:
        return None
    return found


def _day_in_words(text: str) -> Day | None:
    from dateutil import parser

    try:
        with warnings.catch_warnings(action="ignore"):
            # What the text leaves out differs between the two. Both are leap years, for 29 February.
            one, other = (
                parser.parse(text, default=datetime(year, month, 1)) for year, month in ((2000, 1), (2004, 3))
            )
    except (ValueError, OverflowError):
        return None
    if one.month != other.month:
        return None
    return Day(one.year if one.year == other.year else None, one.month, one.day)


def months(wall: Array) -> Array:
    """The calendar months of times in seconds, counted from January 1970."""
    return np.nan_to_num(wall).astype("datetime64[s]").astype("datetime64[M]").astype(int)


def month_start(month: Array) -> Array:
    return month.astype("datetime64[M]").astype("datetime64[s]").astype(float)


def in_year(wall: Array, year: int) -> Array:
    """The same month, day and time in another year. In a common year, 29 February becomes 1 March."""
    month = months(wall)
    return month_start(month % 12 + 12 * (year - 1970)) + (wall - month_start(month))
