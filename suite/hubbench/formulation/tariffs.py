"""Demand charges, totals and bills, which tie the steps of a billing period together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from hubbench.formulation.affine import ONE, Affine
from hubbench.formulation.billing import (
    Amounts,
    Billing,
    Extreme,
    Limit,
    Meter,
    Peaks,
    add_greatest,
    add_least,
    add_meter,
)
from hubbench.formulation.problem import SHARED, Builder
from hubbench.formulation.reach import Reach
from hubbench.formulation.sums import Sums
from hubbench.hub import Array, Hub, Series
from hubbench.hub.bills import Bill, PeakCharge, Tier, Tiers, Total, padded, prices_of
from hubbench.hub.system import ports_of


def add_tariffs(builder: Builder, hub: Hub, reach: Reach, flows: dict[str, Affine]) -> Billing:
    """`flows` holds each input's and output's."""
    tariffs = _Tariffs(builder, hub, reach, flows)
    for charge in hub.peaks:
        tariffs.add_peak_charge(charge)
    for total in hub.totals:
        tariffs.add_total(total)
    for bill in hub.bills:
        tariffs.add_bill(bill)
    dearest = hub.step_hours * max((float(peaks.worth.max()) for peaks in tariffs.peaks), default=0.0)
    return Billing(tuple(tariffs.peaks), tuple(tariffs.amounts), tuple(tariffs.extremes), dearest, tariffs.limits)


class _Tariffs:
    def __init__(self, builder: Builder, hub: Hub, reach: Reach, flows: dict[str, Affine]) -> None:
        self._builder, self._hub, self._reach, self._flows = builder, hub, reach, flows
        self.peaks, self.amounts, self.extremes = list[Peaks](), list[Amounts](), list[Extreme]()
        self.limits: dict[str, Limit] = {}
        self._billed: dict[str, Sums] = {}
        self._money: dict[PeakCharge | Total, Sums] = {}

    def add_peak_charge(self, charge: PeakCharge) -> None:
        billed = self._billed[charge.name] = self._billed_peak(charge)
        price, rest = self._tiered(charge.name, billed, charge.tiers)
        self._money[charge] = price * billed + rest
        self._charge(self._money[charge])

    def add_total(self, total: Total) -> None:
        hub, period, count = self._hub, total.period_of_steps, len(total.prices)
        rates = {name: per * hub.step_hours * hub.weights for name, per in total.per.items()}
        price, reached = np.array([own[0].price for own in total.prices]), padded(total.reached, count)
        if (billed := hub.is_billed(total)) or total.is_limited:
            metered, amount = self._amount(f"{total.name}.amount", rates, period, count)
            self._add_limits(total, metered.meter, amount)
        if billed:
            self.amounts.append(metered)
            price, rest = self._tiered(total.name, amount + reached, total.prices, self._billed.get(total.peak or ""))
            self._money[total] = price * (amount + reached) + rest
            self._charge(rest)
        self._builder.charge(price[period] * self._weighted(rates))
        self._builder.charge(ONE * float(price @ reached))

    def add_bill(self, bill: Bill) -> None:
        """What a period's charges fall short of its minimum is paid on top."""
        hub, count = self._hub, len(bill.fixed)
        self._builder.charge(ONE * sum(bill.fixed))
        if not bill.minimum:
            return
        rates = {bill.input: bill.price * hub.price_factor * hub.weights}
        metered, paid = self._amount(f"{bill.name}.energy", rates, bill.periods, count)
        self.amounts.append(metered)
        for part, periods in hub.billed_on(bill):
            within = np.full(len(self._money[part]), -1)
            within[periods] = bill.periods
            paid += self._money[part].into(within, count)
        short = -1.0 * paid + (np.array(bill.minimum) - bill.fixed)
        self._charge(self._greatest(f"{bill.name}.shortfall", [short, Sums.constants(np.zeros(count))]))

    def _billed_peak(self, charge: PeakCharge) -> Sums:
        """The greatest of the measured peak, the minimum, and the ratchet's share of other peaks."""
        count, ratchet, name = len(charge.tiers), charge.ratchet, f"{charge.name}.billed"
        reached, worth = padded(charge.reached, count), self._worth(charge)
        if ratchet is None:
            counted = np.logical_and(charge.when, worth[charge.periods] > 0)
            return self._peak(charge.name, charge, counted, np.maximum(reached, charge.minimum), worth)
        worth = np.full(count, worth.max())
        measured = self._peak(charge.name, charge, np.asarray(charge.when) > 0, reached, worth)
        if ratchet.when is None:
            others = [_earlier(measured, charge.earlier, lag) for lag in _lags(charge, ratchet.periods)]
        else:
            others = [self._highest(charge, ratchet.when > 0, ratchet.reached, measured, worth)]
        floor = Sums.constants(np.full(count, charge.minimum))
        return self._greatest(name, [measured, floor, *(ratchet.share * other for other in others)])

    def _highest(self, charge: PeakCharge, when: Array, reached: float, measured: Sums, worth: Array) -> Sums:
        """The highest flow in some steps, in every member. Where those are a period's own, its measured peak serves."""
        count, period, name = len(measured), charge.periods, f"{charge.name}.ratchet"
        apart = np.bincount(period, when != (np.asarray(charge.when) > 0), count) > 0
        apart |= padded(charge.reached, count) > reached
        peaks = measured * ~apart
        if np.any(counted := when & apart[period]):
            peaks += self._peak(name, charge, counted, np.zeros(count), worth) * apart
        each = [peaks.where(np.arange(count) == n) for n in np.unique(period[when])]
        highest = self._greatest(name, [Sums.constants(np.array([reached])), *each])
        return Sums.of(np.repeat(highest.column, count), highest.least, highest.most)

    def _worth(self, charge: PeakCharge) -> Array:
        worth = np.array([prices_of((own,)).max() for own in charge.tiers])
        for total in (total for total in self._hub.totals if total.peak == charge.name):
            _, prices, hours = _by_tier(total.prices)
            worth += (np.where(np.isfinite(hours), hours, 0)[1:] * -np.diff(prices, axis=0)).sum(axis=0)
        return worth

    def _peak(self, name: str, charge: PeakCharge, counted: Array, least: Array, worth: Array) -> Sums:
        builder, shared = self._builder, np.full(len(least), SHARED)
        columns = builder.columns(f"{name}.peak", shared, least, np.inf, flow=True)
        meter = add_meter(builder, f"{name}.bought", self._flows[charge.input], charge.periods, counted)
        below = Affine.of(meter.columns) <= Affine.of(columns[meter.period])
        rows = builder.require(f"{name}.below_peak", below, owners=meter.steps)
        most = least.copy()
        np.maximum.at(most, meter.period, self._reach.traded(self._hub, charge.input)[1][meter.steps])
        self.peaks.append(Peaks(meter, columns, rows, least, most, worth, charge.periods))
        return Sums.of(columns, least, most)

    def _amount(self, name: str, rates: Mapping[str, Series], period: Array, count: int) -> tuple[Amounts, Sums]:
        """Each billing period's sum of flows at these rates. The meter is scaled so that it reads a flow."""
        unit = max((float(np.abs(rate).max()) for rate in rates.values()), default=0) or 1.0
        meter = add_meter(self._builder, name, self._weighted(rates) * (1 / unit), period)
        least, most = sum(self._range(end, rate, period, count) for end, rate in rates.items()) + np.zeros((2, count))
        amount = (unit * Sums.of(meter.columns, 0, 0)).into(period, count)
        return Amounts(meter, least / unit, most / unit), replace(amount, least=least, most=most)

    def _range(self, name: str, rate: Series, period: Array, count: int) -> Array:
        """The least and the most that an input or output can add to each billing period."""
        in_all = self._reach.sums.get(ports_of(self._hub.end(name))[0], np.inf)
        by_step = Sums.of(period, *self._reach.traded(self._hub, name)) * rate
        by_sum, summed = (
            Sums.of(np.arange(2), 0, in_all) * np.array([np.min(rate), np.max(rate)]),
            by_step.into(period, count),
        )
        return np.array([np.maximum(summed.least, by_sum.least[0]), np.minimum(summed.most, by_sum.most[1])])

    def _weighted(self, rates: Mapping[str, Series]) -> Affine:
        ones = np.ones(self._hub.steps)
        return sum((self._flows[name] * (rate * ones) for name, rate in rates.items()), Affine())

    def _add_limits(self, total: Total, meter: Meter, amount: Sums) -> None:
        if total.is_limited:
            unit, shared = amount.factor.max(), np.full(len(amount), SHARED)
            rows = self._builder.rows(f"{total.name}.total", shared, total.minimum / unit, total.maximum / unit)
            self._builder.add(rows[amount.member], amount.column, 1)
            self.limits[total.name] = Limit(meter, rows, float(unit))

    def _tiered(self, name: str, amount: Sums, tiers: Sequence[Tiers], peak: Sums | None = None) -> tuple[Array, Sums]:
        """The cost of an amount, as a price on all of it and the money on top.

        A rise in price is paid on max(amount - start, 0). A fall lowers the price of all, and is paid back on
        min(amount, start). So every extreme has a cost, and none is higher than it need be.
        """
        starts, prices, hours = _by_tier(tiers)
        count, changes = len(amount), np.diff(prices, axis=0)
        rest = Sums.constants(np.zeros(count))
        for n, change in enumerate(changes, 1):
            label = f"{name}.tier[{n + 1}]"
            if np.any(rises := change > 0):
                beyond = [amount.where(rises) + -starts[n][rises], Sums.constants(np.zeros(rises.sum()))]
                rest += change * self._greatest(label, beyond).into(np.flatnonzero(rises), count)
            if np.any(falls := change < 0):
                ends = [each.where(falls) for each in (amount, *_starts(starts[n], hours[n], peak))]
                rest += -change * self._least(label, ends).into(np.flatnonzero(falls), count)
        return prices[0] + changes.clip(max=0).sum(axis=0), rest

    def _greatest(self, name: str, sums: list[Sums]) -> Sums:
        extreme, value = add_greatest(self._builder, name, sums)
        self.extremes.append(extreme)
        return value

    def _least(self, name: str, sums: list[Sums]) -> Sums:
        extreme, value = add_least(self._builder, name, [each for each in sums if np.isfinite(each.constant).any()])
        self.extremes.append(extreme)
        return value

    def _charge(self, money: Sums) -> None:
        self._builder.charge(Affine.of(money.column) * money.factor)
        self._builder.charge(ONE * money.constant)


def _by_tier(tiers: Sequence[Tiers]) -> Array:
    """(start or price or hours, tier, billing period). A period that has fewer tiers repeats its last."""
    filled: list[list[Tier]] = [
        [tier or own[-1] for tier, own in zip(row, tiers, strict=True)] for row in zip_longest(*tiers)
    ]
    return np.moveaxis(np.array(filled, dtype=float), -1, 0)


def _starts(start: Array, hours: Array, peak: Sums | None) -> list[Sums]:
    """Where a tier may start: at an amount, or at so many hours of the peak. One that is not given is infinite."""
    given = np.isfinite(hours)
    by_peak = [] if peak is None else [np.where(given, hours, 0) * peak + np.where(given, 0, np.inf)]
    return [Sums.constants(start), *by_peak]


def _lags(charge: PeakCharge, periods: int) -> range:
    return range(1, min(periods, len(charge.tiers) + len(charge.earlier) - 1) + 1)


def _earlier(measured: Sums, before: tuple[float, ...], lag: int) -> Sums:
    """Each period's measured peak of `lag` periods before, which is 0 before all that are known."""
    count = len(measured)
    later, known = np.arange(count) + lag, np.r_[np.zeros(lag), before, np.zeros(count)][len(before) :]
    return measured.into(np.where(later < count, later, -1), count) + known[:count]
