"""Peak charges and totals, which tie all steps together."""

from typing import NamedTuple

import numpy as np

from hubbench.formulation.affine import Affine
from hubbench.formulation.problem import SHARED, Builder
from hubbench.hub import Array, Hub, Input, Total
from hubbench.hub.system import ports_of


class Peaks(NamedTuple):
    columns: Array  # (billing period)
    period: Array  # (step)
    branches: Array  # (branch, step)
    bought: Array  # (step): a column for the sum of the branches
    summing_rows: Array  # (step): those that make it so
    rows: Array  # (step): those that keep it below the peak
    billed: Array  # (billing period): the peak so far

    def lower_to_flow(self, x: Array) -> None:
        """Set each peak to the highest flow in its billing period."""
        x[self.columns] = self.billed
        np.maximum.at(x, self.columns[self.period], x[self.branches].sum(axis=0))


def add_peaks(builder: Builder, hub: Hub, source: Input, columns: Array) -> Peaks:
    period = np.zeros(hub.steps, dtype=int) if source.peak_periods is None else source.peak_periods
    shared = np.full(period.max() + 1, SHARED)
    billed = np.array(source.billed_peaks or np.zeros(len(shared)))
    peaks = builder.columns(f"{source.name}.peak", shared, billed, np.inf, cost=source.peak_price, flow=True)
    branches = columns[hub.branches_at(ports_of(source)[0])]
    bought, summing_rows = _own_column(builder, f"{source.name}.bought", hub, Affine.of(branches))
    rows = builder.require(f"{source.name}.below_peak", Affine.of(bought) <= Affine.of(peaks[period]))
    return Peaks(peaks, period, branches, bought, summing_rows, rows, billed)


def add_total(builder: Builder, hub: Hub, total: Total, flows: dict[str, Affine]) -> None:
    """Add a total's price and limits. `flows` holds each input's and output's."""
    rates = {name: np.broadcast_to(per * hub.step_hours * hub.weights, hub.steps) for name, per in total.per.items()}
    amount = sum((flows[name] * rate for name, rate in rates.items()), Affine())
    builder.charge(total.price * amount)
    if np.isfinite([total.minimum, total.maximum]).any():
        unit = max((np.abs(rate).max() for rate in rates.values()), default=0) or 1.0  # so that the row is a flow
        row = builder.rows(f"{total.name}.total", np.array([SHARED]), total.minimum / unit, total.maximum / unit)
        amounts, _ = _own_column(builder, f"{total.name}.amount", hub, amount * (1 / unit))
        builder.add(row, amounts, 1)


def _own_column(builder: Builder, name: str, hub: Hub, value: Affine) -> tuple[Array, Array]:
    """A column and its row for the value in each step, so that the whole horizon sees one number of each step."""
    columns = builder.columns(name, np.arange(hub.steps), -np.inf, np.inf, flow=True)
    return columns, builder.require(name, Affine.of(columns).equals(value))
