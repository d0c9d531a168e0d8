"""A bill as the model has it. Meters read the flows, and all else is the greatest or the least of some sums of those.

So every rule of a bill is stated once, in `tariffs.py`. Its rows, and its value for a given schedule, both follow.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hubbench import limits
from hubbench.formulation.affine import Affine
from hubbench.formulation.problem import SHARED, Builder
from hubbench.formulation.sums import Sums
from hubbench.hub import Array


class Meter(NamedTuple):
    """A column for a `value` in each of some steps, so that the whole horizon sees one number of each step."""

    steps: Array
    columns: Array
    rows: Array  # those that make it so
    value: Affine
    period: Array  # the billing period of each of those steps

    def at(self, marked: Array) -> "Meter":
        return Meter(
            self.steps[marked], self.columns[marked], self.rows[marked], self.value[marked], self.period[marked]
        )


class Peaks(NamedTuple):
    """Each billing period's highest reading of a meter."""

    meter: Meter
    columns: Array  # (billing period)
    rows: Array  # (step of the meter): those that keep it below the peak
    least: Array  # (billing period)
    most: Array  # (billing period): some optimum has none higher
    worth: Array  # (billing period): about the most that a unit more adds to the bill
    period: Array  # (step), for those that the meter does not count too

    @property
    def of_readings(self) -> Array:
        """The peak's column for each of the meter's."""
        return self.columns[self.meter.period]


class Amounts(NamedTuple):
    """A meter that is added up over each billing period. Some optimum has its sums from `least` to `most`."""

    meter: Meter
    least: Array
    most: Array


class Limit(NamedTuple):
    """The rows that limit a total in each billing period. A unit of its meter is `unit` of the total."""

    meter: Meter
    rows: Array
    unit: float


class Extreme(NamedTuple):
    """Columns that, times `scale`, are the greatest of some sums. With binaries to be `chosen`, they are the least."""

    columns: Array
    scale: Array
    most: Array  # of the columns: some optimum has none higher
    sums: Sequence[Sums]
    rows: Array
    chosen: Array | None  # (sum, member)

    def settle(self, x: Array) -> None:
        values = np.array([each.at(x) for each in self.sums])
        x[self.columns] = (values.max(axis=0) if self.chosen is None else values.min(axis=0)) / self.scale
        if self.chosen is not None:
            x[self.chosen] = np.arange(len(values))[:, None] == values.argmin(axis=0)


@dataclass(frozen=True, eq=False)
class Billing:
    """Each of the `extremes` reads only meters and those before it."""

    peaks: tuple[Peaks, ...] = ()
    amounts: tuple[Amounts, ...] = ()
    extremes: tuple[Extreme, ...] = ()
    dearest: float = 0.0
    """The most that a peak is worth, times the hours of a step. A window keeps only this."""
    limits: Mapping[str, Limit] = field(default_factory=dict)
    """By the name of each total that has any."""

    @cached_property
    def peak_columns(self) -> Array:
        return _joined([peaks.columns for peaks in self.peaks])

    @cached_property
    def shared_columns(self) -> Array:
        """All but the meters'."""
        return _joined([self.peak_columns, *(each.columns for each in self.extremes), self.binaries])

    @cached_property
    def binaries(self) -> Array:
        return _joined([each.chosen.ravel() for each in self.extremes if each.chosen is not None])

    @cached_property
    def rows(self) -> Array:
        """Those of the extremes. They limit no schedule."""
        return _joined([each.rows for each in self.extremes])

    @cached_property
    def read_columns(self) -> Array:
        """Those that an extreme reads."""
        return np.unique(_joined([each.column for extreme in self.extremes for each in extreme.sums]))

    def ceilings(self, cost: Array) -> Array:
        """For each column that has a negative cost, as a peak under mixed tiers can, the most that it need be."""
        most = np.full(len(cost), np.inf)
        for columns, ceiling in [(p.columns, p.most) for p in self.peaks] + [
            (e.columns, e.most) for e in self.extremes
        ]:
            most[columns] = np.where(cost[columns] < 0, ceiling, np.inf)
        return most

    def depending_on(self, columns: Array) -> Array:
        """The extremes' columns that these can move."""
        moved = columns
        for extreme in self.extremes:
            members = _joined([each.member[np.isin(each.column, moved)] for each in extreme.sums])
            moved = np.r_[moved, extreme.columns[np.unique(members)]]
        return moved[len(columns) :]

    def read(self, x: Array) -> Array:
        """Copy x with the meters set from the flows, and all that follows from them."""
        x = x.copy()
        metered: list[Peaks | Amounts | Limit] = [*self.peaks, *self.amounts, *self.limits.values()]
        for meter in (each.meter for each in metered):
            x[meter.columns] = meter.value.at(x)
        return self.least(x)

    def least(self, x: Array) -> Array:
        """Copy x with the least bill for its meters."""
        x = x.copy()
        for peaks in self.peaks:
            x[peaks.columns] = peaks.least
        return self.covering(x)

    def covering(self, x: Array) -> Array:
        """The same, with no peak lower than x has it."""
        x = x.copy()
        for peaks in self.peaks:
            np.maximum.at(x, peaks.of_readings, x[peaks.meter.columns])
        for extreme in self.extremes:
            extreme.settle(x)
        return x


def add_meter(builder: Builder, name: str, value: Affine, period: Array, counted: Array | bool = True) -> Meter:
    steps = np.flatnonzero(np.broadcast_to(counted, len(period)))
    columns = builder.columns(name, steps, -np.inf, np.inf, flow=True)
    rows = builder.require(name, Affine.of(columns).equals(value[steps]), owners=steps)
    return Meter(steps, columns, rows, value[steps], period[steps])


def add_greatest(builder: Builder, name: str, sums: Sequence[Sums]) -> tuple[Extreme, Sums]:
    """Columns that are at least each sum. Nothing may gain by their being any higher."""
    columns, scale, value = _add_columns(builder, name, sums, np.max)
    rows = [_add_rows(builder, name, columns, scale, each, each.lengths > 0) for each in sums]
    return Extreme(columns, scale, value.most / scale, sums, _joined([each for each, _ in rows]), None), value


def add_least(builder: Builder, name: str, sums: Sequence[Sums]) -> tuple[Extreme, Sums]:
    """Columns that are at least the one sum that is chosen. A sum that is infinite never is."""
    (columns, scale, value), shared = _add_columns(builder, name, sums, np.min), np.full(len(sums[0]), SHARED)
    possible = np.array([each.least <= np.min([other.most for other in sums], axis=0) for each in sums])
    possible &= np.isfinite([each.constant for each in sums])
    chosen = builder.columns(f"{name}.chosen", np.tile(shared, (len(sums), 1)), 0, possible, integer=True)
    rows = [builder.rows(f"{name}.one", shared, 1, 1, (1, chosen))]
    for n, each in enumerate(sums):
        finite = np.isfinite(each.constant)
        lowest = np.min([other.least for other in sums if other is not each], axis=0)
        excess = np.clip(np.where(finite, each.most, 0) - lowest, 0, limits.MAGNITUDE * scale)
        own, unit = _add_rows(builder, name, columns, scale, each, finite)
        builder.add(own, np.delete(chosen, n, axis=0)[:, finite], excess[finite] / unit)
        rows.append(own)
    return Extreme(columns, scale, value.most / scale, sums, _joined(rows), chosen), value


def _add_columns(
    builder: Builder, name: str, sums: Sequence[Sums], extreme: Callable[..., Array]
) -> tuple[Array, Array, Sums]:
    """They are scaled to be about as large as a flow."""
    least, most = (extreme([getattr(each, end) for each in sums], axis=0) for end in ("least", "most"))
    scale = np.max([each.magnitudes for each in sums], axis=0)
    scale[scale == 0] = 1
    columns = builder.columns(name, np.full(len(scale), SHARED), least / scale, np.inf, flow=True)
    return columns, scale, scale * Sums.of(columns, least / scale, most / scale)


def _add_rows(
    builder: Builder, name: str, columns: Array, scale: Array, sums: Sums, kept: Array
) -> tuple[Array, Array]:
    """Keep a scaled column above each sum that is kept. Rows are divided by a unit that makes their entries near 1."""
    sums, scale = sums.where(kept), scale[kept]
    unit = scale / np.maximum(sums.lengths, 1)
    rows = builder.rows(name, np.full(len(sums), SHARED), sums.constant / unit, np.inf, (scale / unit, columns[kept]))
    builder.add(rows[sums.member], sums.column, -sums.factor / unit[sums.member])
    return rows, unit


def _joined(indices: Sequence[Array]) -> Array:
    return np.concatenate([np.empty(0, dtype=int), *indices])
