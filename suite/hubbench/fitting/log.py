"""A file of measurements: its columns as flows, and the rows in which the unit runs."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hubbench import limits
from hubbench.casefile import sheets
from hubbench.casefile.rows import check_widths
from hubbench.casefile.seriesfile import Marks, SeriesFile
from hubbench.errors import InputError
from hubbench.hub import Array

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


def read_log(path: Path, columns: list[str], scales: list[float], sheet: str | None, decimal: str | None) -> Log:
    file = SeriesFile(sheets.read_file(path, columns, sheet, "--sheet"), columns, Marks(decimal, "--decimal"))
    place, notes = file.sheet.place, file.notes
    if len(set(file.positions.values())) < len(columns):
        raise InputError(f"{place}: --input and each --output must name different columns.")
    complete = [row for row in file.rows if len(row[1]) >= len(file.sheet.header)]
    notes += check_widths(file.sheet, complete, ())
    flows = np.array([file.logged(name) for name in columns]).reshape(len(columns), -1)
    for name, flow in zip(columns, flows, strict=True):
        if np.isnan(flow).all():
            raise InputError(f"{place}, column {name!r}: holds no numbers.")
        _blank_fault_codes(flow)
        if np.sum(flow < 0) > np.sum(flow > 0) and -np.nanquantile(flow, 0.01) > np.nanmax(flow):
            flow *= -1
            notes.append(f"{name!r} is negative while the unit runs, so its sign was reversed.")
    if flows.shape[1] >= _COUNTER_ROWS and not np.any(np.diff(flows) < 0):
        notes.append("The columns never fall. If they are meter readings, fit the differences between rows.")
    if set(scales) == {1}:
        notes += _unit_notes([file.heading(name) for name in columns])
    flows *= np.array(scales)[:, None]
    flows[np.abs(flows) > limits.MAGNITUDE] = np.nan
    return Log(place, flows, notes)


def _blank_fault_codes(flow: Array) -> None:
    coded = np.isin(np.abs(flow), _FAULT_CODES)
    others = np.abs(flow[~coded & ~np.isnan(flow)])
    flow[coded & (np.abs(flow) > 1.5 * others.max(initial=0))] = np.nan


def _unit_notes(headings: list[str]) -> list[str]:
    found = [re.search(r"(?<![a-z])([kmg]wh?|m3|m³|kg|btu|therms?|[mg]j)(?![a-z])", text, re.I) for text in headings]
    units = {unit[1].lower() for unit in found if unit}
    if units <= {"kw"} or units <= {"mw"}:
        return []
    return [
        f"The headings {' and '.join(map(repr, headings))} do not share a unit of power, and the numbers were taken "
        "as they are. Convert them to the case's kW or MW with --input-scale and --output-scale."
    ]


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
