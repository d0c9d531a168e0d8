"""How a file's rows follow one another in time: their lengths, and each place where they do not join."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hubbench.errors import InputError
from hubbench.hub import Array
from hubbench.tables import clocks, dates
from hubbench.tables.dates import DAY, HOUR, tolerance
from hubbench.tables.timestamps import Stamps

RESAMPLE = "To average short rows and repeat long ones, set time.resample = true."
_STEADY_ROWS = 12
"""Rows, a day of them at least, that must keep a new length before it counts as one and not as missing rows."""
_BRIEF_ROWS = 3
"""So many are enough where they are shorter than those around them, which no lost row explains."""
_OPENING_SECONDS = 2 * HOUR
"""Longer rows with which a file opens must last this long, and be two at least, to be its usual ones."""
_PROBE_SECONDS = 7 * DAY
"""How often local time is compared with a zone's clock between changes. No summer time is shorter."""


def stamps_key(marking: str) -> str:
    return f'time.stamps = "{marking}" (for another file, stamps = "{marking}" beside its name)'


class TimestampError(InputError):
    def __init__(self, message: str, index: int) -> None:
        super().__init__(message)
        self.index = index


@dataclass(frozen=True)
class Timeline:
    """Times are in seconds. `starts` are on the file's own clock.

    The other arrays describe each row against the one above. `excess` is the time that is missing between them,
    or negative if they overlap. `shifts` is the part of it that may be a clock change, and `splices` marks where a
    typical year goes on with a month of another year.
    """

    stamps: Stamps
    row_numbers: list[int]
    starts: Array
    lengths: Array
    excess: Array
    shifts: Array
    splices: Array
    step: float
    rows_are_steps: bool

    @cached_property
    def edges(self) -> Array:
        """The time that has passed at the start of each row, and at the end of the last."""
        return np.r_[0.0, np.cumsum(self.lengths)]

    @cached_property
    def second_pass(self) -> Array:
        """The rows in the repeat of an hour."""
        changes = np.flatnonzero(self.shifts < 0)
        since = self.edges[:-1] - np.r_[-np.inf, self.edges[changes]][np.cumsum(self.shifts < 0)]
        return since < HOUR

    @cached_property
    def holds_a_change(self) -> Array:
        """The rows during or after which the clocks change, so that local time within them is not known."""
        return np.r_[self.shifts[1:] != 0, False]

    def check(self, first: int, stop: int) -> list[str]:
        """Refuse the rows from `first` to `stop` unless each follows the one above. Returns notes."""
        unreadable = first + np.flatnonzero(np.isnan(self.starts[first:stop]))
        inner = np.arange(first + 1, unreadable[0] if unreadable.size else stop)
        changes: list[int] = []
        for index in inner[self.excess[inner] != 0].tolist():
            if not self.changes_clocks(index):
                raise self._error(index, self._cause(index, first))
            changes.append(index)
        if unreadable.size:
            text = self.stamps.texts[unreadable[0]]
            raise self._error(unreadable[0], f"{text!r} is not a timestamp." if text else "the timestamp is blank.")
        return [*self._clock_notes(changes, first, stop), *self._row_notes(first, stop)]

    def changes_clocks(self, index: int) -> bool:
        """Whether the jump before this row is one that the clocks of some zone made."""
        return bool(self.shifts[index]) and self._follows_a_zone([index - 1, index], index)

    def rows_missing(self, index: int) -> int:
        """How many whole rows would fill the gap before this one. 0 if there is none, or no number of rows fits."""
        length, excess = self.lengths[index - 1], self.excess[index]
        count = round(excess / length) if excess > 0 else 0
        return count if abs(excess - count * length) <= tolerance(length) else 0

    def without_last_row(self) -> "Timeline":
        arrays = {name: getattr(self, name)[:-1] for name in ("starts", "lengths", "excess", "shifts", "splices")}
        stamps = self.stamps.take(np.arange(len(self.starts) - 1))
        return replace(self, stamps=stamps, row_numbers=self.row_numbers[:-1], **arrays)

    def _error(self, index: int, cause: str) -> TimestampError:
        return TimestampError(f"{self.stamps.place}, row {self.row_numbers[index]}: {cause}", index)

    def _follows_a_zone(self, rows: list[int], change: int) -> bool:
        wall = self.stamps.wall
        # Hours that are only counted show a change at midnight, and a stamp at the end of a row may show the old time.
        counted = self.stamps.counted or self.stamps.ending
        late = DAY if counted and (wall[change] + HOUR) % DAY <= 2 * HOUR else 1
        return clocks.some_zone_shows(wall[rows], self.edges[rows], wall[change], late)

    def _clock_notes(self, changes: list[int], first: int, stop: int) -> list[str]:
        if not changes:
            return []
        texts = self.stamps.texts
        if not self.splices[first + 1 : stop].any():
            regular = np.searchsorted(self.edges, np.arange(self.edges[first], self.edges[stop - 1], _PROBE_SECONDS))
            probes = sorted({*regular.tolist(), *changes, *(index - 1 for index in changes), stop - 1})
            if not self._follows_a_zone(probes, changes[0]):
                raise self._error(
                    changes[0],
                    f"the clocks change at {texts[changes[0]]!r}, but the other rows follow no time zone that does so: "
                    "a repeated hour is missing, or a skipped one was filled in.",
                )
        listed = [f"{'forward' if self.shifts[n] > 0 else 'back'} in row {self.row_numbers[n]}" for n in changes]
        more = f" and {len(listed) - 4} more times" * (len(listed) > 4)
        return [f"{self.stamps.place}: read as local time, with a clock change {', '.join(listed[:4])}{more}."]

    def _row_notes(self, first: int, stop: int) -> list[str]:
        notes = []
        if self.splices[first + 1 : stop].any():
            notes.append(f"{self.stamps.place}: read as a typical year, whose months come from different years.")
        lengths = self.lengths[first:stop]
        if self.stamps.on_change:
            notes.append(f"{self.stamps.place}: read as a log of changes. Each row holds until the next.")
        elif lengths.min() < DAY - HOUR and (moved := np.flatnonzero(np.diff(lengths))).size:
            before, after = lengths[moved[0] : moved[0] + 2] / HOUR
            row = self.row_numbers[first + moved[0] + 1]
            notes.append(f"{self.stamps.place}, row {row}: rows change from {before:g} h to {after:g} h in length.")
        return notes

    def _cause(self, index: int, first: int) -> str:
        texts, length = self.stamps.texts, self.lengths[index - 1]
        here, before, gap = texts[index], texts[index - 1], self.excess[index] + length
        following = self.excess[index + 1 : index + 2].tolist() or [self.excess[index]]
        if self.rows_are_steps and gap > 0 and index == first + 1 and following[0] == self.excess[index]:
            return f"rows are {gap / HOUR:g} h apart, but time.step_hours is {self.step / HOUR:g}. {RESAMPLE}"
        if self.stamps.counted and not self.stamps.has_clock:
            count = texts.count(before)
            if here != before and abs(count * length - DAY) < 1:
                return f"{here!r} is not the day after {before!r}."
            return f"{before!r} has {count} rows of {length / HOUR:g} h, which is {count * length / HOUR:g} h."
        if gap > 0 and self.stamps.irregular:
            return (
                "the timestamps are irregular. If each value holds until the next row, as a logger of changes writes "
                f"them, write {stamps_key('change')} and time.resample = true."
            )
        if gap == 0 and self.stamps.offset is None and clocks.is_repeated(self.starts[index]):
            cause = f"{here!r} is repeated. If the clocks went back then, list every row of that hour twice."
        elif gap == 0:
            cause = f"{here!r} is repeated. Delete one of the two rows."
        elif gap < 0:
            cause = f"{here!r} comes before {before!r} in the row above: sort the rows by time."
        else:
            kind, unit = "a gap" if gap > length else "a short step", "step" if self.rows_are_steps else "row"
            cause = f"{kind}: {here!r} is {gap / HOUR:g} h after {before!r}, and a {unit} is {length / HOUR:g} h."
        if self.shifts[index]:
            cause += " No time zone changes its clocks then."
        if missing := self.rows_missing(index):
            cause += f" To bridge the gap by a straight line, add fill = {missing} to the file's series."
        return cause


def trace(stamps: Stamps, row_numbers: list[int], step: float, rows_are_steps: bool, fill: int = 0) -> Timeline:
    """Unless `rows_are_steps`, the stamps themselves show how long the rows are. `fill` rows in a row may be lost."""
    wall, gaps = stamps.wall, stamps.gaps
    if stamps.on_change:
        held, none = np.r_[np.fmax(gaps, 1), step], np.zeros(len(wall))
        excess = np.r_[0.0, gaps - held[:-1]]
        return Timeline(stamps, row_numbers, wall, held, excess, none, none > 0, step, rows_are_steps)
    lengths = _month_lengths(stamps, step, rows_are_steps)
    if lengths is None:
        lengths = np.full(len(wall), step) if rows_are_steps else row_lengths(stamps, gaps, step, fill)
    starts = wall - lengths * stamps.ending
    excess = np.r_[0.0, gaps - (lengths[1:] if stamps.ending else lengths[:-1])]
    excess[np.abs(excess) <= tolerance(lengths.min())] = 0
    an_hour = np.abs(np.abs(excess) - HOUR) <= tolerance(lengths.min())
    if lengths.min() >= DAY - HOUR:  # a day with a clock change
        if stamps.offset is not None:
            lengths[:-1] += np.where(an_hour, excess, 0)[1:]
        excess[an_hour] = 0
    splices = _splices(starts, lengths, excess) if stamps.has_year else np.zeros(len(wall), dtype=bool)
    excess[splices] = 0
    local = stamps.has_year and stamps.offset is None
    shifts = np.where(an_hour & local & (excess != 0), np.sign(excess) * HOUR, 0)
    return Timeline(stamps, row_numbers, starts, lengths, excess, shifts, splices, step, rows_are_steps)


def _month_lengths(stamps: Stamps, step: float, rows_are_steps: bool) -> Array | None:
    """The lengths of rows that are calendar months, quarters or years."""
    known = stamps.wall[~np.isnan(stamps.wall)]
    if not stamps.dated or np.any(dates.month_start(dates.months(known)) != known):
        return None
    apart = np.diff(dates.months(known))
    if not np.any(apart > 0) and len(stamps.texts[0]) != len("2024-01"):
        return None
    count = apart[apart > 0].min() if np.any(apart > 0) else 1
    month = dates.months(stamps.wall) - count * stamps.ending
    lengths = dates.month_start(month + count) - dates.month_start(month)
    return None if rows_are_steps and np.any(np.abs(lengths - step) > 3 * DAY) else lengths


def row_lengths(stamps: Stamps, gaps: Array, step: float, fill: int = 0) -> Array:
    """The commonest gap, except in stretches of another, as where a market moved to quarter hours."""
    minutes = np.round(gaps / 60) * 60
    gaps = np.where((np.abs(gaps - minutes) <= 2) & (minutes > 0), minutes, gaps)
    values, counts = np.unique(gaps[gaps > 0], return_counts=True)
    if not values.size:
        return np.full(len(gaps) + 1, step if stamps.has_clock else float(DAY))
    commonest = values[counts == counts.max()]
    usual = step if step in commonest else float(DAY) if DAY in commonest else commonest[0]
    counts = np.diff(np.r_[0, np.flatnonzero(np.diff(gaps)) + 1, len(gaps)])
    run = np.repeat(counts, counts)  # how many rows in a row have this gap
    lengths = _carried_on(gaps, (run >= _STEADY_ROWS) & (run * gaps >= DAY), usual)
    opens_longer = run[0] > 1 and run[0] * gaps[0] >= _OPENING_SECONDS and gaps[0] > (fill + 1) * lengths[0]
    wide = np.maximum(lengths, gaps[0]) if opens_longer else lengths
    shorter = (run >= _BRIEF_ROWS) & (gaps > 0) & (gaps < wide) & (wide % np.fmax(gaps, 1) == 0)
    if (shorter := shorter & ((gaps <= lengths) | (run >= _STEADY_ROWS))).any() and lengths.max() < DAY - HOUR:
        ends = np.isin(np.arange(len(gaps)), (0, len(gaps) - 1))
        lengths = _carried_on(gaps, shorter | ((gaps == wide) & ((run > 1) | ends)), usual)
    return np.r_[lengths[0], lengths] if stamps.ending else np.r_[lengths, lengths[-1]]


def _carried_on(gaps: Array, steady: Array, usual: float) -> Array:
    """The steady gaps. The rows in between take the length that went before."""
    if not (known := np.flatnonzero(steady)).size:
        return np.full(len(gaps), usual)
    return gaps[known[np.maximum(np.searchsorted(known, np.arange(len(gaps)), "right") - 1, 0)]]


def _splices(starts: Array, lengths: Array, excess: Array) -> Array:
    """Jumps to another year at the turn of a month, after which the rows go on as if in the same year."""
    splices = np.zeros(len(starts), dtype=bool)
    jumps = np.flatnonzero(np.abs(excess) >= DAY / 2)
    jumps = jumps[starts[jumps] - dates.month_start(dates.months(starts[jumps] + DAY / 2)) <= DAY / 2]
    joined = np.zeros(len(jumps), dtype=bool)
    for year in (2000, 2001):  # with 29 February, and without
        end = dates.in_year(starts[jumps - 1], year) + lengths[jumps - 1]
        joined |= np.abs(dates.in_year(starts[jumps], year) - end) <= tolerance(lengths.min())
    if np.any(joined & (np.abs(excess[jumps]) > 2 * DAY)):  # a missing 29 February alone is a gap
        splices[jumps[joined]] = True
    return splices
