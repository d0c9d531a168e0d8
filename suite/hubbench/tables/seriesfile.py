"""One series file: its data rows in time order, their numbers and their times."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hubbench import limits
from hubbench.errors import InputError
from hubbench.hub import Array
from hubbench.tables import clocks, day_rows, long_tables, mending, ordering, timestamps, unit_columns
from hubbench.tables.cells import Row, Sheet, is_blank, is_units
from hubbench.tables.dates import HOUR
from hubbench.tables.numbers import LOST, Marks, Numbers
from hubbench.tables.request import Column, Marking, Timing
from hubbench.tables.rows import body, cell_at, check_last_row, check_widths
from hubbench.tables.timecolumns import NotUnderstoodError
from hubbench.tables.timeline import Timeline
from hubbench.tables.timestamps import Stamps

_LARGEST_UNCONVERTED = limits.MAGNITUDE * 1e9
"""A register, or a cell in joules, may be far larger than the flow that it stands for."""

_GLANCE = 200
"""Rows whose timestamps are looked at although they are not to be checked."""


class SeriesFile:
    """The data rows of a sheet, for columns that share their `where`, `by_day` and `cumulative`.

    The last reading of a register, or of a log of changes, only closes the row before it, and is not among the `rows`.
    `marking` is what the user says that the timestamps mark. `notes` gathers warnings.
    """

    def __init__(self, sheet: Sheet, columns: list[Column], marks: Marks, marking: Marking | None = None) -> None:
        self.view = view = columns[0] if columns else Column("")
        self.sheet = sheet = day_rows.unfolded(sheet) if view.by_day else sheet
        self.columns, self._marks, self.marking = columns, marks, marking
        self.positions = {column.name: sheet.position(column.name) for column in columns}
        self._preamble, rows = ([], sheet.rows) if view.by_day else body(sheet, list(self.positions.values()))
        self._rows = long_tables.chosen_rows(sheet, rows, view.where)
        self._places = len(self._preamble) + np.arange(len(self._rows) + 1)
        """Where each row, and the end, comes in the count of `time.skip`."""
        self._fill = max((column.fill for column in columns), default=0)
        self.notes = list(sheet.notes)
        self.timelines: list[Timeline] = []
        """One for each way to read the timestamps."""
        self._closed_line: Timeline | None = None
        self.not_understood: str | None = None
        self.mixed_series: str | None = None
        """What to tell the user, if this is a long table whose series are not told apart."""
        self.reordered: str | None = None
        """Why the rows are not in the file's own order."""
        self.has_closing_row = bool(view.cumulative)

    @property
    def rows(self) -> list[Row]:
        return self._rows[:-1] if self.has_closing_row else self._rows

    def first_row(self, skip: int) -> int:
        """The index into `rows` that `time.skip` leads to. It counts rules, units and a skipped hour's rows too."""
        return int(np.searchsorted(self._places[:-1], skip) + max(skip - self._places[-1], 0))

    def unit_labels(self, name: str, indices: Array | None = None) -> unit_columns.UnitLabels:
        """Find the texts that may state a column's unit for these rows.

        The first text is the column's heading, with any unit below it.
        """
        at, rows = self.positions[name], self._rows if indices is None else [self._rows[n] for n in indices]
        units = [cell_at(cells, at) for _, cells in self._preamble if is_units(cells)]
        heading = rows[0][1][-1] if self.sheet.unfolded and rows[0][1][-1] is not LOST else self.sheet.header[at]
        heading = " ".join([heading, *(f"[{unit.strip('[]() ')}]" for unit in units if not is_blank(unit))])
        beside = unit_columns.labels(self.sheet, rows, at)
        chosen = [value for _, values in self.view.where for value in values if isinstance(value, str)]
        return beside._replace(texts=[heading, *beside.texts, *chosen])

    def read_times(self, time: Timing, skip: int, rows_are_steps: bool) -> None:
        """Find the timestamps, and make the rows follow them."""
        if (start := self.first_row(skip)) >= len(self._rows):
            return
        if not time.check_timestamps:
            self._glance(time, start)
            return
        try:
            readings = self._in_time_order(time, start)
        except NotUnderstoodError as error:
            self.not_understood = str(error)
            self.notes.append(f"{error}, so gaps were not checked.")
            return
        if self.marking and not readings:
            raise InputError(f'{self.sheet.place}: has no timestamps, so stamps = "{self.marking}" does not apply.')
        if readings and readings[0].on_change:
            readings = self._as_changes(readings, time)
        else:
            readings = self._without_skipped_rows(readings)
        lines = self._traced(readings, time, rows_are_steps)
        if lines and self._fill:
            lines = self._traced(self._with_lost_rows(lines, time), time, rows_are_steps)
        if lines and self.has_closing_row and len(self._rows) > 1:
            self._closed_line, lines = lines[0], [line.without_last_row() for line in lines]
        self.timelines = lines

    def put_in_time_order(self, time: Timing) -> None:
        """Order the rows by time, where their timestamps are not otherwise checked."""
        if self._rows:
            with suppress(NotUnderstoodError):
                self._in_time_order(time, 0)

    def drop_last_row(self) -> None:
        self._rows, self._places = self._rows[:-1], self._places[:-1]

    def numbers(self, indices: Array, columns: list[Column] | None = None) -> dict[Column, Array]:
        """The cells of some columns, or all, in these rows. Of a register, the rise to the next row."""
        columns = self.columns if columns is None else columns
        needed = np.union1d(indices, indices + 1) if self.view.cumulative else indices
        used = [self.positions[column.name] for column in columns]
        self.notes += check_widths(self.sheet, [] if self.sheet.unfolded else [self._rows[n] for n in needed], used)
        found = {column: self._cells(column, needed) for column in columns}
        if self._closed_line is not None:
            for run in np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1):
                self._closed_line.check(run[0], run[-1] + 2)
        if not self.view.cumulative:
            return found
        return {column: self._rises(column, needed, readings, indices) for column, readings in found.items()}

    def refuse_totals(self, indices: Array, columns: dict[Column, Array]) -> None:
        if not self.view.cumulative:
            check_last_row(self.sheet, [self._rows[n] for n in indices], columns.values())

    def reader(self, column: Column) -> Numbers:
        largest = _LARGEST_UNCONVERTED if column.unit or column.cumulative else limits.MAGNITUDE
        return Numbers(self.sheet, self._rows, self.positions[column.name], self._marks, largest)

    def _cells(self, column: Column, indices: Array) -> Array:
        reader = self.reader(column)
        if not column.fill:
            return reader.read(indices)
        values, bridged = reader.bridged(indices, column.fill, self._times())
        if bridged.size:
            count = f"{bridged.size} missing or blank row{'s' * (bridged.size > 1)}"
            self.notes.append(f"{reader.place(self._rows[bridged[0]])}: from here, fill bridged {count} in all.")
        return values

    def _times(self) -> Array:
        """Where each row stands on the straight line that bridges a gap."""
        line = self._closed_line
        return line.edges if line is not None and line.stamps.on_change else np.arange(len(self._rows))

    def _rises(self, column: Column, rows: Array, readings: Array, indices: Array) -> Array:
        own = np.searchsorted(rows, indices)
        rises = readings[own + 1] - readings[own]
        if (falls := own[rises < 0]).size:
            raise InputError(
                f"{self.reader(column).place(self._rows[rows[falls[0] + 1]])}: the register falls from "
                f"{readings[falls[0]]:.15g} to {readings[falls[0] + 1]:.15g}. If it was reset or replaced, add its "
                "last reading to the later ones. If this one is false, leave it blank and add fill = 1."
            )
        return rises

    def _stamps(self, time: Timing, start: int, stop: int | None = None) -> list[Stamps]:
        """A register is read at an instant, which ends one row and begins the next."""
        used = set(self.positions.values()) | ({len(self.sheet.header) - 1} if self.sheet.unfolded else set())
        readings = timestamps.read(self.sheet, self._rows[:stop], start, used, time, self.marking)
        readings = [stamps for stamps in readings if not np.isnan(stamps.wall).all()]
        if readings:
            self.mixed_series = long_tables.mixed_series(self.sheet, self._rows[:stop], readings[0], used)
        return [replace(stamps, ending=False) for stamps in readings] if self.view.cumulative else readings

    def _glance(self, time: Timing, start: int) -> None:
        """Rows that are taken as they are may still show that they should not be."""
        with suppress(NotUnderstoodError):
            readings = self._stamps(time, start, start + _GLANCE)
            if readings and not time.period_steps and (order := self._order(readings, time, turn=True)):
                self.notes.append(
                    f"{self.sheet.place}: {order.cause}, and was read in that order since "
                    "time.check_timestamps is false. Leave that key out to read it in time order."
                )

    def _order(self, readings: list[Stamps], time: Timing, *, turn: bool) -> ordering.Order | None:
        """Where the day or the month may come first, the readings that understand most stamps must agree."""
        unread = [np.isnan(stamps.wall).sum() for stamps in readings]
        likely = [stamps for stamps, count in zip(readings, unread, strict=True) if count == min(unread)]
        orders = [ordering.time_order(stamps, time.step_seconds, turn=turn) for stamps in likely]
        return None if not orders or any(order is None for order in orders) else orders[0]

    def _in_time_order(self, time: Timing, start: int) -> list[Stamps]:
        """Independent periods may come in any order, so only rows that run backwards within one are turned."""
        readings = self._stamps(time, start)
        forward = readings and time.period_steps and np.all(readings[0].gaps[start:][: time.period_steps - 1] > 0)
        if (order := self._order(readings, time, turn=not forward)) is None:
            return readings
        self._rows, self.reordered = [self._rows[n] for n in order.rows], order.cause
        return self._stamps(time, start)

    def _traced(self, readings: list[Stamps], time: Timing, rows_are_steps: bool) -> list[Timeline]:
        numbers = [number for number, _ in self._rows]
        lines = [mending.traced_on_grid(s, numbers, time.step_seconds, rows_are_steps, self._fill) for s in readings]
        return sorted(lines, key=lambda line: np.count_nonzero(line.excess))

    def _with_lost_rows(self, lines: list[Timeline], time: Timing) -> list[Stamps]:
        """Put a row without values into each short gap. Returns the readings in which those are the gaps."""
        gaps = [mending.short_gaps(line, self._fill, time.zone) for line in lines]
        counts = [{index: len(rows) for index, rows in each.items()} for each in gaps]
        added = np.zeros(len(self._rows) + 1, dtype=int)
        added[list(counts[0])] = list(counts[0].values())
        lost = [LOST] * len(self.sheet.header)
        self._rows = [each for n, row in enumerate(self._rows) for each in [(row[0], lost)] * added[n] + [row]]
        places = np.repeat(self._places + np.cumsum(added), added + 1)
        self._places = places - (np.repeat(np.cumsum(added + 1), added + 1) - 1 - np.arange(len(places)))
        alike = [n for n, each in enumerate(counts) if each == counts[0]]
        return [mending.with_gaps_filled(lines[n].stamps, gaps[n]) for n in alike]

    def _as_changes(self, readings: list[Stamps], time: Timing) -> list[Stamps]:
        """Of the values within one second, the last counts. Energies of rows must all be kept."""
        if not time.resample:
            raise InputError(f'{readings[0].place}: stamps = "change" needs time.resample = true.')
        self.has_closing_row = True
        readings = [mending.with_offsets(stamps, stamps.zone or time.zone) for stamps in readings]
        summed = any(column.energy and not column.cumulative for column in self.columns)
        return self._without([] if summed else np.flatnonzero(readings[0].gaps == 0).tolist(), readings)

    def _without_skipped_rows(self, readings: list[Stamps]) -> list[Stamps]:
        """Drop the empty rows of an hour that the clocks skip."""
        return self._without([index for stamps in readings for index in self._skipped_rows(stamps)], readings)

    def _without(self, skipped: list[int], readings: list[Stamps]) -> list[Stamps]:
        if not skipped:
            return readings
        kept = np.setdiff1d(np.arange(len(self._rows)), skipped)
        self._rows, self._places = [self._rows[n] for n in kept], np.delete(self._places, skipped)
        return [stamps for each in readings if not np.isnan((stamps := each.take(kept)).wall).all()]

    def _skipped_rows(self, stamps: Stamps) -> list[int]:
        if not stamps.has_year or stamps.offset is not None or not self.positions or len(self._rows) == 1:
            return []
        used = list(self.positions.values())
        empty = np.array([not any(_has_digit(cell_at(cells, at)) for at in used) for _, cells in self._rows])
        found: list[int] = []
        for run in np.split(np.flatnonzero(empty), np.flatnonzero(np.diff(np.flatnonzero(empty)) > 1) + 1):
            wall = stamps.wall[run]
            if 0 < run.size < len(self._rows) and np.ptp(wall) < HOUR and all(map(clocks.is_skipped, wall.tolist())):
                found += run.tolist()
        return found


def _has_digit(cell: Any) -> bool:
    return any(map(str.isdigit, cell)) if isinstance(cell, str) else cell is not None
