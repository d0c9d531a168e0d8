"""What a schedule costs, part by part, and what its totals come to."""

from collections.abc import Mapping

import numpy as np

from hubbench.check.bills import Line, Statement
from hubbench.check.laws import Laws
from hubbench.check.timing import States, cold_starts, first_steps
from hubbench.check.verdict import Verdict
from hubbench.check.yardsticks import Yardsticks
from hubbench.hub import Array, Hub, Sizing, Total
from hubbench.hub.dispatch import Dispatch
from hubbench.hub.system import ports_of

PARTS = ("purchases", "sales", "peaks", "operation", "starts_and_stops", "totals", "investment")
_LEAST_TURNOVER = 1e-3
"""Where next to nothing is paid, costs are compared against this share of a typical step at the lowest price."""


class Costs:
    """Flows are paid as they are, but never below zero: at a penalty price, even rounding there would earn money."""

    def __init__(self, dispatch: Dispatch, laws: Laws, yardsticks: Yardsticks, verdict: Verdict) -> None:
        self.dispatch, self.hub, self.laws = dispatch, dispatch.hub, laws
        self.yardsticks, self.verdict = yardsticks, verdict
        self.weights = np.broadcast_to(self.hub.weights, self.hub.steps)
        self.parts = dict.fromkeys([*PARTS, *["fixed_charges"] * bool(self.hub.bills)], 0.0)
        self.parts |= {"stored": 0.0} if any(store.final_value is not None for store in self.hub.storages) else {}
        self.turnover = 0.0

    def settle(self, states: Mapping[str, States], sizes: Mapping[str, float], claimed_cost: float | None) -> None:
        """Add up the cost, and compare it with the claim.

        `states` holds the units that pay for theirs, and `sizes` the components that are built.
        """
        hub, verdict = self.hub, self.verdict
        self._trade()
        self._operation(states)
        self._stored()
        self._bill(Statement(self.dispatch))
        self._pay("investment", hub.investment)
        for part in hub.sized:
            if part.size is not None and part.name in sizes:
                whole = self.laws.investment(part.name, part.size, sizes[part.name])
                self._pay("investment", whole * self._charged_share(part.size))
        verdict.breakdown, verdict.cost = self.parts, sum(self.parts.values())
        if claimed_cost is None:
            return
        miss = verdict.cost - claimed_cost
        turnover = max(self.turnover, _LEAST_TURNOVER * _lowest_price(hub) * self.yardsticks.typical) or 1.0
        verdict.note(abs(miss) / turnover, f"the cost is {verdict.cost:.9g}, not {claimed_cost:.9g}")

    def _trade(self) -> None:
        for source in self.hub.inputs:
            self._pay_energy("purchases", self.dispatch.at(ports_of(source)[0]), source.price)
        for sink in self.hub.outputs:
            if sink.demand is None:
                self._pay_energy("sales", self.dispatch.at(ports_of(sink)[0]), -sink.price)

    def _operation(self, states: Mapping[str, States]) -> None:
        for unit in self.hub.converters:
            self._pay_energy("operation", self.dispatch.at(ports_of(unit)[unit.drive]), unit.variable_cost)
            if (state := states.get(unit.name)) is not None:
                self._pay("operation", self.weights * state.on * unit.running_cost * self.hub.step_hours)
                cold_cost = unit.cold_start.cost if unit.cold_start else 0.0
                switching = np.where(cold_starts(self.hub, unit, state), cold_cost, unit.start_cost * state.starts)
                switching = switching + unit.stop_cost * state.stops
                self._pay("starts_and_stops", self.weights * switching)
        for store in self.hub.storages:
            self._pay_energy("operation", self.dispatch.at(ports_of(store)[1]), store.variable_cost)

    def _stored(self) -> None:
        ends = np.roll(first_steps(self.hub), -1)
        for store in (store for store in self.hub.storages if store.final_value is not None):
            left = self.dispatch.levels[store.name].after * ends
            self._pay_energy("stored", left / self.hub.step_hours, -np.asarray(store.final_value))

    def _bill(self, statement: Statement) -> None:
        self.verdict.bill = statement.records()
        for part, charges in (("peaks", statement.peaks), ("fixed_charges", statement.bills)):
            for lines in charges.values():
                self._pay(part, np.array([line.cost for line in lines]))
        for total in self.hub.totals:
            self._total(total, statement.totals[total.name], statement.amounts(total))

    def _total(self, total: Total, lines: list[Line], amounts: Array) -> None:
        hub, values, moved = self.hub, np.array([line.measured for line in lines]), np.abs(amounts).sum(axis=0)
        self.verdict.totals[total.name] = float(values.sum())
        self.parts["totals"] += sum(line.cost for line in lines)
        self.turnover += max(sum(abs(line.cost) for line in lines), abs(total.price) * float(moved.sum()))
        rates = np.array([np.abs(per * self.weights).max() * hub.step_hours for per in total.per.values()])
        typical = rates * [self.yardsticks.overall(hub.end(name).carrier) for name in total.per]
        sizes = np.maximum(np.bincount(total.period_of_steps, moved, len(lines)), min(typical[typical > 0], default=1))
        misses = np.maximum(total.minimum - values, values - total.maximum) / sizes
        worst = int(np.argmax(misses))
        within = f" in billing period {worst + 1}" * (len(lines) > 1)
        self.verdict.note(
            misses[worst],
            f"{total.name}: the total is {values[worst]:.9g}{within}, outside {total.minimum:g} to {total.maximum:g}",
        )

    def _charged_share(self, sizing: Sizing) -> float:
        if sizing.years is None:
            return 1.0
        with np.errstate(over="ignore"):
            repaid = -np.expm1(-sizing.years * np.log1p(sizing.interest))
        annuity = sizing.interest / repaid if sizing.interest else 1 / sizing.years
        return float((annuity + sizing.upkeep) * self.weights.sum() * self.hub.step_hours / 8760)

    def _pay_energy(self, part: str, flow: Array, price: Array | float) -> None:
        self._pay(part, np.maximum(flow, 0) * price * self.weights * self.hub.price_factor)

    def _pay(self, part: str, money: Array | float) -> None:
        self.parts[part] += float(np.sum(money))
        self.turnover += float(np.abs(money).sum())


def _lowest_price(hub: Hub) -> float:
    """Money for one unit of power over one step, from the input or sale whose price stays lowest."""
    prices = [np.abs(end.price) for ends in (hub.inputs, hub.outputs) for end in ends]
    lowest = min((float(price[price > 0].min()) for price in prices if price.any()), default=0.0)
    return lowest * hub.price_factor * float(np.max(hub.weights))
