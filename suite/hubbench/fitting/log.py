"""A file of measurements: its columns as flows, and the rows in which the unit runs."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from hubbench import limits
from hubbench.errors import InputError
from hubbench.hub import Array
from hubbench.tables import conversion, headings, sheets
from hubbench.tables.numbers import Marks
from hubbench.tables.request import Column
from hubbench.tables.rows import check_widths
from hubbench.tables.seriesfile import SeriesFile
from hubbench.tables.units import UNITS

OFF_SHARE = 0.03
"""A flow below this share of its usual high values is standby use or a meter's noise."""
_FAULT_CODES = (9999, 9999.9, 99_999, 999_999, 32_767, 65_535)
"""What loggers write for a failed reading, if no true reading comes near it."""
_HIGH_SHARES = (0.005, 0.02, 0.1, 0.5)
"""How much of the time a unit may run hard, from a peak boiler to a base-load plant."""
_FEWEST_HIGH_ROWS = 5
_COUNTER_ROWS = 100
"""A column that never falls in this many rows is a counter, unless the rows were sorted."""


class Log(NamedTuple):
    """`flows` has a row for each column asked for, with NaN where a reading is missing."""

    place: str
    flows: Array
    notes: list[str]


class Logged(NamedTuple):
    """A column, its factor to the case's unit of power, and the flag that sets it."""

    column: str
    scale: float
    flag: str


def read_log(path: Path, logged: list[Logged], sheet: str | None, decimal: str | None) -> Log:
    columns = [flow.column for flow in logged]
    table = sheets.read_file(path, columns, sheet, "--sheet")
    file = SeriesFile(table, [Column(name) for name in columns], Marks(decimal, "--decimal"))
    place, notes = file.sheet.place, file.notes
    if len(set(file.positions.values())) < len(columns):
        raise InputError(f"{place}: --input and each --output must name different columns.")
    complete = [row for row in file.rows if len(row[1]) >= len(file.sheet.header)]
    notes += check_widths(file.sheet, complete, ())
    flows = np.array([file.reader(column).logged() for column in file.columns]).reshape(len(columns), -1)
    for name, flow in zip(columns, flows, strict=True):
        if np.isnan(flow).all():
            raise InputError(f"{place}, column {name!r}: holds no numbers.")
        _blank_fault_codes(flow)
        if np.sum(flow < 0) > np.sum(flow > 0) and -np.nanquantile(flow, 0.01) > np.nanmax(flow):
            flow *= -1
            notes.append(f"{name!r} is negative while the unit runs, so its sign was reversed.")
    if flows.shape[1] >= _COUNTER_ROWS and not (np.any(np.diff(flows) < 0) and np.any(np.diff(flows) > 0)):
        notes.append(
            "The columns never fall, or never rise. If they are meter readings, fit the differences between rows."
        )
    labels = [file.unit_labels(name) for name in columns]
    notes += [each.changes for each in labels if each.changes]
    notes += _unit_notes(logged, [_stated(each.texts) for each in labels])
    flows *= np.array([flow.scale for flow in logged])[:, None]
    flows[np.abs(flows) > limits.MAGNITUDE] = np.nan
    return Log(place, flows, notes)


def _stated(labels: list[str]) -> headings.Stated | None:
    unused = headings.unused_unit(labels, "flow")
    return headings.first_amount(labels) if unused is None else headings.Stated(unused[1], None, True)


def _blank_fault_codes(flow: Array) -> None:
    coded = np.isin(np.abs(flow), _FAULT_CODES)
    others = np.abs(flow[~coded & ~np.isnan(flow)])
    flow[coded & (np.abs(flow) > 1.5 * others.max(initial=0))] = np.nan


def _unit_notes(logged: list[Logged], stated: list[headings.Stated | None]) -> list[str]:
    """None if the columns are all in kW, or all in MW, once they are scaled."""
    pairs = [(flow, said) for flow, said in zip(logged, stated, strict=True) if said is not None]
    for_each = [[note for pair in pairs if (note := _unit_note(*pair, power))] for power in ("kW", "MW")]
    return min(for_each, key=len)


def _unit_note(flow: Logged, stated: headings.Stated, power: str) -> str | None:
    taken = f"{flow.column!r} has the unit {stated.text}, but its numbers were taken as {power}."
    if stated.unit is None:
        return f"{taken} Give the factor to {power} with {flow.flag}." if flow.scale == 1 else None
    factor = stated.unit.kilo / UNITS[power].kilo
    if stated.unit.energy:
        by_hours = f"{taken} Give {flow.flag} {factor:.6g} divided by the hours of a row."
        return by_hours if flow.scale == 1 else None
    return f"{taken} Add {flow.flag} {factor:.6g}." if conversion.leaves_out(flow.scale, factor) else None


def running(driving: Array, dependent: Array) -> Array:
    """The rows in which both flows are well above zero."""
    positive = (driving > 0) & (dependent > 0)
    if not positive.any():
        return positive
    x, y = driving[positive], dependent[positive]
    return (driving > OFF_SHARE * _high(x, y)) & (dependent > OFF_SHARE * _high(y, x))


def _high(flow: Array, other: Array) -> float:
    """The flow while the other one is high, which neither a spike nor months of standby can move."""
    by_other = flow[np.argsort(-other)]
    return max(float(np.median(by_other[: max(_FEWEST_HIGH_ROWS, int(s * len(flow)))])) for s in _HIGH_SHARES)
