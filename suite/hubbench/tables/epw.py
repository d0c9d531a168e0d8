"""An EnergyPlus weather file as a `Sheet`. Such a file has no headings, so its fields take their usual names."""

import math
import re
from datetime import timedelta, timezone
from typing import Any

from hubbench import limits
from hubbench.errors import InputError
from hubbench.tables import numerals
from hubbench.tables.cells import ROWS, Row, Sheet, Unread, folded

_STAMP_FIELDS = 5
_FIELDS = (
    # The name in the EPW data dictionary (EnergyPlus, Auxiliary Programs), pvlib's, and the code for "missing".
    ("data source and uncertainty flags", "data_source_unct", math.inf),
    ("dry bulb temperature", "temp_air", 99.9),
    ("dew point temperature", "temp_dew", 99.9),
    ("relative humidity", "relative_humidity", 999),
    ("atmospheric station pressure", "atmospheric_pressure", 999_999),
    ("extraterrestrial horizontal radiation", "etr", 9999),
    ("extraterrestrial direct normal radiation", "etrn", 9999),
    ("horizontal infrared radiation intensity", "ghi_infrared", 9999),
    ("global horizontal radiation", "ghi", 9999),
    ("direct normal radiation", "dni", 9999),
    ("diffuse horizontal radiation", "dhi", 9999),
    ("global horizontal illuminance", "global_hor_illum", 999_900),
    ("direct normal illuminance", "direct_normal_illum", 999_900),
    ("diffuse horizontal illuminance", "diffuse_horizontal_illum", 999_900),
    ("zenith luminance", "zenith_luminance", 9999),
    ("wind direction", "wind_direction", 999),
    ("wind speed", "wind_speed", 999),
    ("total sky cover", "total_sky_cover", 99),
    ("opaque sky cover", "opaque_sky_cover", 99),
    ("visibility", "visibility", 9999),
    ("ceiling height", "ceiling_height", 99_999),
    ("present weather observation", "present_weather_observation", math.inf),
    ("present weather codes", "present_weather_codes", math.inf),
    ("precipitable water", "precipitable_water", 999),
    ("aerosol optical depth", "aerosol_optical_depth", 0.999),
    ("snow depth", "snow_depth", 999),
    ("days since last snowfall", "days_since_last_snowfall", 99),
    ("albedo", "albedo", 999),
    ("liquid precipitation depth", "liquid_precipitation_depth", 999),
    ("liquid precipitation quantity", "liquid_precipitation_quantity", 99),
)
_LAST_HEADER = re.compile(r"^DATA PERIODS,[^,\n]*,([^,\n]*).*\n?", re.M | re.I)


def recognises(text: str) -> bool:
    return text.lstrip()[:9].upper() == "LOCATION," and bool(_LAST_HEADER.search(text))


def read(place: str, text: str, wanted: list[str]) -> Sheet:
    last_header = _LAST_HEADER.search(text)
    assert last_header is not None
    location = [*text.lstrip().split("\n", 1)[0].split(","), *[""] * 8]
    hours, per_hour = numerals.to_number(location[8], "."), numerals.to_number(last_header[1], ".")
    if hours is None or abs(hours) > 14:
        raise InputError(f"LOCATION: the time zone {location[8]!r} is not a number of hours from UTC.")
    if per_hour is None or per_hour < 1 or 60 % per_hour:
        raise InputError(f"DATA PERIODS: {last_header[1]!r} is not a number of records per hour.")
    names = [_heading(long, short, wanted) for long, short, _ in _FIELDS]
    used = [n for n, name in enumerate(names) if name in wanted]
    lines = text[last_header.end() :].split("\n")
    limits.refuse_above(len(lines), ROWS, "rows")
    first = text.count("\n", 0, last_header.end()) + 1
    rows: list[Row] = [
        (number, _cells(line.split(","), used, 60 // int(per_hour)))
        for number, line in enumerate(lines, first)
        if line.strip()
    ]
    return Sheet(place, ["time", *names], rows, ",", weather_zone=timezone(timedelta(hours=hours), "standard time"))


def _heading(long: str, short: str, wanted: list[str]) -> str:
    """The field as the case calls it, whatever unit follows the name."""
    spellings = {folded(long), folded(short), folded(long.removesuffix(" temperature"))}
    return next((name for name in wanted if folded(re.sub(r"[\[({].*", "", name)) in spellings), long)


def _cells(fields: list[str], used: list[int], minutes: int) -> list[Any]:
    """A record with the start of its interval in place of its five fields of time. Hour 1 ends at 01:00."""
    try:
        year, month, day, hour, minute = map(int, fields[:_STAMP_FIELDS])
        start = f"{year:04}-{month:02}-{day:02} {hour - 1:02}:{(minute - minutes) % 60 if minutes < 60 else 0:02}"
    except ValueError:
        start = ",".join(fields[:_STAMP_FIELDS])
    values: list[Any] = fields[_STAMP_FIELDS : _STAMP_FIELDS + len(_FIELDS)]
    values += [""] * (len(_FIELDS) - len(values))
    for n in used:
        value = numerals.to_number(values[n], ".")
        if value is not None:
            missing = Unread(f"{value:g} is the EPW code for a missing value.", missing=True)
            values[n] = missing if value >= _FIELDS[n][2] else value
    return [start, *values]
