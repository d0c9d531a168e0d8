"""A hub with one of its totals limited, priced or minimised."""

from dataclasses import dataclass, replace

import numpy as np

from hubbench.errors import InputError, suggestion
from hubbench.hub import Array, Hub, Total
from hubbench.hub.dispatch import Dispatch
from hubbench.hub.system import ports_of
from hubbench.methods.recipes import Built


@dataclass(frozen=True, eq=False)
class LimitedTotal:
    """A front's limits replace the total's own `max`, unless that holds in each billing period.

    They are put on a copy of the total, which has no price and no periods.
    """

    hub: Hub
    name: str

    @classmethod
    def of(cls, hub: Hub, name: str) -> "LimitedTotal":
        if name not in (names := [total.name for total in hub.totals]):
            example = f"[totals.co2] with per = {{ {hub.inputs[0].name if hub.inputs else 'gas'} = 0.2 }}"
            advice = suggestion(str(name), names) if names else f"Add one, such as {example}."
            raise InputError(f"total: {hub.name} has no total {name!r}. {advice}")
        freed = (replace(t, maximum=np.inf) if t.name == name and t.periods is None else t for t in hub.totals)
        return cls(replace(hub, totals=tuple(freed), references=(), notes=()), name)

    def limited(self, limit: float) -> Hub:
        return self._with_copy(self.hub, maximum=limit)

    def priced(self, price: float) -> Hub:
        return self._with_copy(self.hub, price=price) if price else self.hub

    def alone(self, costless: Hub) -> Hub:
        """The hub whose only cost is the total."""
        return self._with_copy(costless, price=1.0)

    def with_costs(self, costless: Dispatch) -> Dispatch:
        """A unit that has a state only for what that costs is on while it has a load."""
        switchable = (unit for unit in self.hub.converters if unit.switchable)
        loaded = {unit.name: 1.0 * (costless.at(ports_of(unit)[unit.drive]) > 0) for unit in switchable}
        return replace(costless, hub=self.hub, on=loaded | costless.on)

    def per_column(self, built: Built) -> Array:
        layout, per = built.layout, np.zeros(len(built.model.problem.cost))
        for name, amount in self._of(self.hub).per.items():
            columns = layout.columns[layout.hub.branches_at(ports_of(self.hub.end(name))[0])]
            per[columns] += amount * self.hub.step_hours * self.hub.weights
        return per

    def with_meter(self, x: Array, limited: Built) -> Array | None:
        """A solution of the model without a limit, in the columns of one that has it."""
        billing, wider = limited.model.billing, np.zeros(len(limited.model.problem.cost))
        others = np.delete(np.arange(len(wider)), billing.limits[self._copy_name].meter.columns)
        if len(others) != len(x):
            return None
        wider[others] = x
        return billing.read(wider)

    def reworded(self, message: str) -> str:
        """A solve's message, without the copy's name."""
        return message.replace(f"totals.{self._copy_name}.max", "the limit").replace(self._copy_name, self.name)

    @property
    def _copy_name(self) -> str:
        names, name = {total.name for total in self.hub.totals}, f"{self.name} in all"
        while name in names:
            name += "'"
        return name

    def _of(self, hub: Hub) -> Total:
        return next(total for total in hub.totals if total.name == self.name)

    def _with_copy(self, hub: Hub, *, maximum: float = np.inf, price: float = 0.0) -> Hub:
        return replace(hub, totals=(*hub.totals, Total(self._copy_name, self._of(hub).per, -np.inf, maximum, price)))
