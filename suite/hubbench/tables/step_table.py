"""A table that another tool wrote for a hub, with a row for each of its steps. No case key describes it."""

import calendar
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hubbench.errors import InputError
from hubbench.hub import Array, Hub
from hubbench.tables import headings
from hubbench.tables.cells import Sheet
from hubbench.tables.horizon import lay_out
from hubbench.tables.numbers import Marks
from hubbench.tables.request import Column, Quantity, Timing
from hubbench.tables.rows import cell_at, is_missing
from hubbench.tables.seriesfile import SeriesFile
from hubbench.tables.units import UNITS

_CASE_KEYS = re.compile(r"\btime\.[a-z]|\b(fill|where) =")


class StepTable:
    """Rows are matched to steps by their order in time. A column is read only when it is asked for."""

    def __init__(self, sheet: Sheet, names: list[str], hub: Hub) -> None:
        self._hub, self._file = hub, SeriesFile(sheet, [Column(name) for name in names], Marks())
        if names:
            with _without_keys():
                self._check_rows(names[0])

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(self._file.notes))

    def place(self, name: str, step: int) -> str:
        return self._file.reader(Column(name)).place(self._file.rows[step])

    def numbers(self, name: str) -> Array:
        with _without_keys():
            return self._file.numbers(np.arange(self._hub.steps), [Column(name)])[Column(name)]

    def amounts(self, name: str, quantity: Quantity, *, named: bool) -> Array:
        """Converted from the unit that the table states. A heading that is only `named` after a flow states none."""
        hub, place = self._hub, f"{self._file.sheet.place}, column {name!r}"
        labels, changes = self._file.unit_labels(name)
        if changes:
            raise InputError(f"{place}: its unit changes from row to row. Give all rows the same unit.")
        labels[0] = labels[0].removeprefix(name) if named else _without_names(labels[0], hub)
        stated, unused = headings.first_amount(labels), headings.unused_unit(labels, quantity)
        if unused and (stated is None or stated.unit):
            self._file.notes.append(f"{place}: {unused[1]} is no unit that hubbench can convert, and was not used.")
        if stated is None:
            return self.numbers(name)
        wanted, unit = hub.power_unit + "h" * (quantity == "level"), stated.unit
        if unit is None:
            raise InputError(
                f"{place}: its unit {stated.text} cannot be converted to {wanted}. Convert the column. If the case "
                "counts this carrier in that unit too, list it in units.other."
            )
        factor = unit.kilo / UNITS[wanted].kilo / (hub.step_hours if unit.energy and quantity == "flow" else 1)
        if factor != 1 and not stated.sure:
            raise InputError(
                f"{place}: {stated.text} may be its unit or a part of its name. End the heading with the unit in "
                f"brackets, as in ({stated.text}) or ({wanted})."
            )
        if factor != 1:
            self._file.notes.append(f"{place}: converted from the unit {stated.text} to {wanted}.")
        return factor * self.numbers(name)

    def _check_rows(self, name: str) -> None:
        hub, file = self._hub, self._file
        time = Timing(hub.step_hours, period_steps=hub.period_steps)
        if not self._has_own_stamps():
            file.put_in_time_order(time)
        if len(file.rows) == hub.steps + 1 and self._blanks(-1) > self._blanks(-2):
            file.drop_last_row()  # it holds the levels at the end, as oemof writes them
        if hub.timestamps is not None and not self._has_own_stamps():
            file.read_times(time, 0, rows_are_steps=True)
        if rows := file.rows:
            file.refuse_totals(np.arange(len(rows)), file.numbers(np.arange(len(rows)), [Column(name)]))
        if len(rows) != hub.steps:
            raise InputError(
                file.mixed_series
                or f"{file.sheet.place}: {len(rows)} rows, but {hub.name} has {hub.steps} steps. Give a row for each."
            )
        if hub.timestamps and file.timelines:
            first = lay_out(file, time)[0].timestamps()[0]
            if _numbers_in(first) != _numbers_in(hub.timestamps[0]):
                begins = f"The schedule begins at {first} and the case at {hub.timestamps[0]}."
                file.notes.append(f"{begins} Rows are matched to steps by their order.")

    def _has_own_stamps(self) -> bool:
        """As hubbench writes them: those of the case."""
        columns = [at for at, heading in enumerate(self._file.sheet.header) if heading == "time"]
        rows = self._file.rows
        return any(tuple(str(cell_at(cells, at)) for _, cells in rows) == self._hub.timestamps for at in columns)

    def _blanks(self, index: int) -> int:
        cells = self._file.rows[index][1]
        return sum(is_missing(cell_at(cells, at)) for at in self._file.positions.values())


@contextmanager
def _without_keys() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not _CASE_KEYS.search(str(error)):
            raise
        raise InputError(f"{error} A schedule takes no such keys, so change the file itself.") from None


def _without_names(heading: str, hub: Hub) -> str:
    """A component may be named after its rating, as 'chp_2MW' is."""
    for name in dict.fromkeys(port.component for branch in hub.branches for port in (branch.source, branch.target)):
        if headings.amount_in(name):
            heading = heading.replace(name, "it")
    return heading


def _numbers_in(stamp: str) -> list[int]:
    """The same for one moment in the usual formats."""
    months = [number for number, name in enumerate(calendar.month_abbr) if name and name.lower() in stamp.lower()]
    return sorted(filter(None, [*months, *map(int, re.findall(r"\d+", stamp))]))
