"""What is asked of a table: which columns, read how, over which steps."""

import math
from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal, NamedTuple

from hubbench.tables.dates import HOUR, tolerance
from hubbench.tables.units import PriceUnit, Unit

Quantity = Literal["flow", "level", "price"]

Marking = Literal["start", "end", "change"]
"""What a timestamp marks: the start of its row, the end, or a change after which the value holds until the next."""

Where = tuple[tuple[str, tuple[str | float, ...]], ...]
"""Headings, each with the values of which a row must hold one."""


class Column(NamedTuple):
    """A column of `file`, or of the main file. A row's value is `scale` x cell + `offset`, held within limits.

    The cell is first converted from its `unit`, and with `energy` divided by the hours of its row. `sheet`,
    `decimal` and `stamps` describe `file`. docs/series-files.md has the rest under the same names; `by_day` is
    rows = "days".
    """

    name: str
    scale: float = 1.0
    offset: float = 0.0
    minimum: float = -math.inf
    maximum: float = math.inf
    energy: bool = False
    file: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    quantity: Quantity | None = None
    unit: Unit | PriceUnit | None = None
    cumulative: bool | None = None
    where: Where = ()
    by_day: bool = False
    fill: int = 0
    stamps: Marking | None = None
    has_scale: bool = False


@dataclass(frozen=True)
class Timing:
    """The keys of a case's [time] that say how rows become steps."""

    step_hours: float = 1.0
    skip: int = 0
    steps: int | None = None
    period_steps: int | None = None
    check_timestamps: bool = True
    resample: bool = False
    zone: tzinfo | None = None
    language: str | None = None
    """That of the case's zone or currency, for a month's name that differs between languages."""

    @property
    def step_seconds(self) -> float:
        """A step typed as 0.3333 hours is 20 minutes."""
        seconds = self.step_hours * HOUR
        minutes = round(seconds / 60) * 60.0
        return minutes if minutes and abs(minutes - seconds) <= tolerance(minutes) else seconds
