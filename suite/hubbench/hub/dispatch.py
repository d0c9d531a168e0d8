"""How a hub is run: every flow, state and level in every step."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hubbench.hub.functions import Array
from hubbench.hub.system import Hub, Port, ports_of

if TYPE_CHECKING:
    import pandas as pd


class Levels(NamedTuple):
    """A store's level before and after each step. Nothing carries from one period to the next."""

    before: Array
    after: Array


@dataclass(frozen=True, eq=False)
class Dispatch:
    """`flows` has a row per branch of the hub and a column per step.

    `on` holds the state of each unit that has one in the model solved. `sizes` holds the size of each
    component in `hub.sized`, 0 if it is absent.
    """

    hub: Hub
    flows: Array
    on: dict[str, Array]
    levels: dict[str, Levels]
    sizes: dict[str, float] = field(default_factory=dict)

    def at(self, port: Port) -> Array:
        return self.flows[self.hub.branches_at(port)].sum(axis=0)

    def at_ports(self, name: str) -> Array:
        """The flows of a converter or store, a row per port in the order of `ports_of`."""
        component = next(c for group in (self.hub.converters, self.hub.storages) for c in group if c.name == name)
        return np.array([self.at(port) for port in ports_of(component)])

    def frame(self) -> "pd.DataFrame":
        """One row per step, counted from 1: each component's totals, then each branch."""
        import pandas as pd

        hub = self.hub
        columns: list[tuple[str, object]] = [("time", hub.timestamps)] if hub.timestamps else []
        columns += [(i.name, self.at(ports_of(i)[0])) for i in hub.inputs]
        columns += [(o.name, self.at(ports_of(o)[0])) for o in hub.outputs]
        for unit in hub.converters:
            columns += [
                (f"{unit.name}.{'out' if port.gives else 'in'}.{port.carrier}", self.at(port))
                for port in ports_of(unit)
            ]
            if unit.name in self.on:
                columns.append((f"{unit.name}.on", self.on[unit.name]))
        for store in hub.storages:
            charge, discharge = ports_of(store)
            level = self.levels[store.name]
            columns += [
                (f"{store.name}.charge", self.at(charge)),
                (f"{store.name}.discharge", self.at(discharge)),
                (f"{store.name}.level_before", level.before),
                (f"{store.name}.level", level.after),
            ]
        columns += [(f"{name}.size", np.full(hub.steps, size)) for name, size in (hub.design | self.sizes).items()]
        columns += [(branch.label, flow) for branch, flow in zip(hub.branches, self.flows, strict=True)]
        index = pd.RangeIndex(1, hub.steps + 1, name="step")
        frame = pd.DataFrame({n: values for n, (_, values) in enumerate(columns)}, index=index)
        return frame.set_axis([name for name, _ in columns], axis="columns")
