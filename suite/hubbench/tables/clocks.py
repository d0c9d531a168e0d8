"""Time zones, and whether a jump in local time is a real clock change. Times are seconds since 1970."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from hubbench.errors import suggestion
from hubbench.hub import Array
from hubbench.tables.dates import DAY, EPOCH, HOUR

_PAIRS = {
    "CET/CEST": "Europe/Berlin",
    "MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Helsinki",
    "WET/WEST": "Europe/Lisbon",
    "GMT/BST": "Europe/London",
}
_OFFSET = r"(?:UTC|GMT)(?: ?([-+])(\d\d?):?(\d\d)?)?"


def zone_named(name: str) -> tzinfo:
    """From a name such as Europe/Berlin or UTC+01:00. Raises ValueError."""
    if (fixed := re.fullmatch(_OFFSET, name, re.I)) and (zone := _fixed(fixed)):
        return zone
    if name not in _zone_names():
        near = suggestion(name, _zone_names())
        hint = near if near.startswith("Did") else 'Write one such as "Europe/Berlin" or "UTC+01:00"'
        raise ValueError(f"{name!r} is not a time zone. {hint}")
    return ZoneInfo(name)


def zone_in(heading: str) -> tzinfo | None:
    """The zone that a heading such as 'time (UTC)' states."""
    for pair, name in _PAIRS.items():
        if pair in heading.upper():
            return ZoneInfo(name)
    found = re.search(rf"(?<![a-z]){_OFFSET}(?![a-z])", heading, re.I)
    return _fixed(found) if found else None


def _fixed(found: re.Match[str]) -> tzinfo | None:
    if not found[1]:
        return UTC
    ahead = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return timezone(ahead if found[1] == "+" else -ahead) if ahead.days == 0 else None


def offset_at(zone: tzinfo, utc: float) -> float:
    try:
        ahead = (EPOCH + timedelta(seconds=utc)).replace(tzinfo=UTC).astimezone(zone).utcoffset()
    except OverflowError:  # the first or last day of the calendar
        return 0.0
    return ahead.total_seconds() if ahead else 0.0


def offsets_at(zone: tzinfo, utc: Array) -> Array:
    return np.array([offset_at(zone, moment) for moment in utc.tolist()])


def local_offsets(zone: tzinfo, wall: Array, second_pass: Array) -> Array:
    """The offsets of local times. `second_pass` marks those in the repeat of an hour."""

    def offset(seconds: float, fold: bool) -> float:
        moment: datetime = (EPOCH + timedelta(seconds=seconds)).replace(tzinfo=zone, fold=int(fold))
        return (moment.utcoffset() or timedelta()).total_seconds()

    return np.array([offset(*pair) for pair in zip(wall.tolist(), second_pass.tolist(), strict=True)])


@cache
def _zone_names() -> list[str]:
    return sorted(available_timezones())


@cache
def _all_zones() -> tuple[ZoneInfo, ...]:
    return tuple(ZoneInfo(name) for name in _zone_names())


@lru_cache(maxsize=1024)
def _zones_changing(day: int) -> tuple[ZoneInfo, ...]:
    """Those whose clocks change within a day or two of this one."""
    return tuple(z for z in _all_zones() if offset_at(z, (day - 2) * DAY) != offset_at(z, (day + 2) * DAY))


def is_skipped(wall: float) -> bool:
    """Whether some zone's clocks jump over this local time, or up to it, as a row stamped at its end has it."""
    for zone in _zones_changing(int(wall // DAY)):
        before, after = offset_at(zone, wall - 2 * DAY), offset_at(zone, wall + 2 * DAY)
        if after - before == HOUR and offset_at(zone, wall - before) == after != offset_at(zone, wall - after - 1):
            return True
    return False


def is_repeated(wall: float) -> bool:
    """Whether some zone's clocks show this local time twice."""
    twice = np.array([wall, wall]), np.array([False, True])
    return any(np.diff(local_offsets(zone, *twice))[0] == -HOUR for zone in _zones_changing(int(wall // DAY)))


def some_zone_shows(wall: Array, elapsed: Array, change: float, late: float) -> bool:
    """Whether the clocks of one zone, which change near the time `change`, read `wall` at each `elapsed` time.

    A stamp may still show the time as it was `late` seconds before.
    """
    readings = list(zip(wall.tolist(), (elapsed - elapsed[0]).tolist(), strict=True))
    start = readings[0][0]

    def shows(zone: tzinfo, origin: float) -> bool:
        return all(
            any(abs(local - origin - since - offset_at(zone, origin + since - lag)) < HOUR / 4 for lag in (0, late))
            for local, since in readings
        )

    return any(
        shows(zone, start - offset)
        for zone in _zones_changing(int(change // DAY))
        for offset in {offset_at(zone, start - 2 * DAY), offset_at(zone, start + 2 * DAY)}
    )
