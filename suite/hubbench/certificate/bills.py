"""Demand charges, totals and the least amounts of bills. Each is the greatest of some linear expressions."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from hubbench.certificate.linear import Linear, rounding, stacked
from hubbench.certificate.model import Builder
from hubbench.hub import Array, Hub
from hubbench.hub.bills import Bill, PeakCharge, Tiers, Total


class Bills:
    """`flows` holds that of each input and output. A variable is at home in the first of its `steps`."""

    def __init__(self, b: Builder, hub: Hub, flows: dict[str, Linear]) -> None:
        self.b, self.hub, self.flows, self.nothing = b, hub, flows, b.one.sum(False)
        self.billed, self.charges = (
            dict[tuple[str | None, int], Linear](),
            dict[tuple[PeakCharge | Total, int], Linear](),
        )

    def add(self) -> None:
        for charge in self.hub.peaks:
            self.peak(charge)
        for total in self.hub.totals:
            self.total(total)
        for bill in self.hub.bills:
            self.bill(bill)
        self.b.costs += self.charges.values()

    def greatest(self, steps: Array, terms: list[Linear]) -> Linear:
        """The greatest of 0 and the terms' entries. Only its cost keeps it from being more."""
        each = stacked(terms)
        value = self.b.variables(np.argmax(steps), 0, each.highest(self.b.box).max(initial=0))
        self.b.at_least_0(Linear.of(np.repeat(value.column, each.size)) - each)
        return value

    def equal_to_one_of(self, steps: Array, value: Linear, terms: list[Linear]) -> None:
        b, picks = self.b, [self.b.variables(np.argmax(steps), 0, 1, integer=True) for _ in terms]
        b.zero(sum(picks, self.nothing) - 1)
        for pick, term in zip(picks, terms, strict=True):
            most = stacked([other - term for other in terms if other is not term]).highest(b.box).max(initial=0)
            above = b.variables(np.argmax(steps), 0, most)
            b.zero(value - term - above)
            b.at_least_0((1 - pick) * most - above if most < np.inf else self.nothing)
            b.zero_if = np.c_[b.zero_if, np.r_[pick.column, above.column]]

    def in_tiers(self, steps: Array, amount: Linear, tiers: Tiers, peak: Linear | None = None) -> Linear:
        """The first price on all, and each change of price on what lies beyond its tier's start."""
        cost = amount * tiers[0].price
        for before, tier in pairwise(tiers):
            terms = [amount - tier.start] if tier.start < np.inf else []
            terms += [amount - peak * tier.hours] if peak and tier.hours < np.inf else []
            beyond = self.greatest(steps, terms)
            cost += beyond * tier.price - beyond * before.price
            if tier.price < before.price:
                self.equal_to_one_of(steps, beyond, [self.nothing, *terms])
                gross, start = replace(amount, factor=amount.factor.clip(0)), tier.start if tier.hours == np.inf else 0
                chord = np.fmax(1 + rounding() - start / gross.highest(self.b.box), 0)  # from 0 to the most
                self.b.at_least_0(gross * chord - beyond)
        return cost

    def measured(self, flow: Linear, steps: Array, counted: Array) -> Linear:
        return self.greatest(steps, [flow.summed(np.where(counted, np.cumsum(counted) - 1, -1), int(counted.sum()))])

    def peak(self, charge: PeakCharge) -> None:
        flow, ratchet, history = self.flows[charge.input], charge.ratchet, [self.nothing + p for p in charge.earlier]
        floors = [self.nothing + charge.minimum] * (charge.minimum > 0)
        if ratchet and ratchet.when is not None:
            floors.append(self.measured(flow, ratchet.when > 0, ratchet.when > 0) * ratchet.share)
        for period, tiers in enumerate(charge.tiers):
            before = [p * ratchet.share for p in history[-ratchet.periods :]] if ratchet and ratchet.periods else []
            history.append(self.measured(flow, steps := charge.periods == period, steps & (charge.when > 0)))
            billed = self.greatest(steps, [history[-1], *floors, *before]) if floors or before else history[-1]
            self.billed[charge.name, period], self.charges[charge, period] = billed, self.in_tiers(steps, billed, tiers)

    def total(self, total: Total) -> None:
        hours = self.hub.weights * self.hub.step_hours
        amounts = sum((self.flows[name] * (per * hours) for name, per in total.per.items()), self.b.one * 0)
        for period, tiers in enumerate(total.prices):
            amount = amounts.sum(steps := total.period_of_steps == period)
            for limit, sign in (total.minimum, 1), (total.maximum, -1):
                self.b.at_least_0((amount - limit) * sign if np.isfinite(limit) else self.nothing)
            self.charges[total, period] = self.in_tiers(steps, amount, tiers, self.billed.get((total.peak, period)))

    def bill(self, bill: Bill) -> None:
        energy = self.flows[bill.input] * (bill.price * self.hub.weights * self.hub.price_factor)
        self.b.costs += [self.nothing + fixed for fixed in bill.fixed]
        for period, least in enumerate(bill.minimum):
            steps = bill.periods == period
            named = (self.charges[c, n] for c, periods in self.hub.billed_on(bill) for n in np.unique(periods[steps]))
            self.b.costs.append(self.greatest(steps, [least - sum(named, energy.sum(steps) + bill.fixed[period])]))
