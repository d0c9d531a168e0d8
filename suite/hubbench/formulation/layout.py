"""Where a hub's quantities sit among a problem's columns."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from hubbench.formulation.billing import Billing
from hubbench.formulation.buses import on_branches, on_buses
from hubbench.formulation.commitment import Fleet
from hubbench.formulation.links import Links
from hubbench.formulation.reach import Reach
from hubbench.formulation.sizes import SizeColumns
from hubbench.formulation.stores import Chain
from hubbench.formulation.twins import Twins, disaggregate
from hubbench.hub import Array, Hub
from hubbench.hub.components import capacity_scale_of
from hubbench.hub.dispatch import Dispatch, Levels
from hubbench.matrices.system import HubMatrices
from hubbench.tolerances import FEASIBLE, RESIDUE

_NOISE = 10 * FEASIBLE
"""Of a typical flow. Sizes that differ by less are the same to a solver, and their ratio means nothing."""


@dataclass(frozen=True, eq=False)
class Layout:
    """`columns[c, t]` is column c of the matrices in step t. `links` holds the curves that were left open."""

    hub: Hub
    reach: Reach
    matrices: HubMatrices
    columns: Array
    links: tuple[Links, ...]
    levels: dict[str, Chain]
    charging: dict[str, Array]
    sizes: dict[str, SizeColumns]
    billing: Billing
    twins: list[Twins]
    fleets: tuple[Fleet, ...]
    switches: dict[str, Array]
    """The columns of each unit's starts and stops."""
    demands: dict[str, Array]
    """The rows that meet each demand."""

    def tidy(self, x: Array) -> Array:
        """Copy x without rounding residue, and without paying for a peak, a unit or a cold start that it lacks."""
        x = np.where(np.abs(x) < RESIDUE * self.hub.typical_flow, 0.0, x)
        branches = self.columns[: len(self.hub.branches)]
        x[branches] = np.maximum(x[branches], 0)
        x = self.billing.read(x)
        for name, design in self.sizes.items():
            if design.span.optional and not x[design.size].any():
                design.hold(0.0, x)
                if name in self.matrices.on:
                    x[self.columns[self.matrices.on[name]]] = x[self.switches[name]] = 0
        for fleet in self.fleets:
            if fleet.cooling is not None:
                fleet.cooling.count_in(x, self.hub.period_length)
        return x

    def dispatch(self, x: Array) -> Dispatch:
        hub, on = self.hub, self.matrices.on
        states, x = np.round(x, 9) + 0.0, self.tidy(x)
        sizes = {name: float(x[design.size[0]]) for name, design in self.sizes.items()}
        levels = {name: Levels(x[chain.before], x[chain.after]) for name, chain in self.levels.items()}
        running = {unit.name: states[self.columns[on[unit.name]]] for unit in hub.converters if unit.switchable}
        for name in running.keys() & sizes:
            if sizes[name] > 0:  # where a state is relaxed, this is the share of the unit that runs
                share = np.round(x[self.columns[self.matrices.running_size[name]]] / sizes[name], 9).clip(0, 1)
                least = max(FEASIBLE**0.5, _NOISE * hub.typical_flow / sizes[name])
                running[name] = np.where(np.abs(share - running[name]) > least, share, running[name])
            elif self.sizes[name].span.optional:
                running[name] = np.zeros(hub.steps)
        ranked = Dispatch(hub, x[self.columns[: len(hub.branches)]], running, levels, sizes)
        return on_branches(reduce(disaggregate, self.twins, ranked))

    def point(self, dispatch: Dispatch, width: int) -> Array:
        """A dispatch as a starting point, with each open curve's columns on the curve."""
        hub, matrices, x = self.hub, self.matrices, np.zeros(width)
        x[self.columns[: len(hub.branches)]] = on_buses(dispatch, hub)
        for name, design in self.sizes.items():
            design.hold(dispatch.sizes[name], x)
            x[design.running] = dispatch.sizes[name]
        for name, column in matrices.on.items():
            present = name not in self.sizes or self.sizes[name].built is None or x[self.sizes[name].built]
            x[self.columns[column]] = np.round(dispatch.on.get(name, 1)) * present
            if name in self.sizes:
                x[self.sizes[name].running] *= x[self.columns[column]]
        for store in hub.storages:
            columns, level = self.levels[store.name], dispatch.levels[store.name]
            x[columns.before], x[columns.after] = level
            change = level.after - store.kept(hub.step_hours) * level.before
            x[self.columns[matrices.energy_change[store.name]]] = change / hub.step_hours
        for name, charging in self.charging.items():
            charge, discharge = dispatch.at_ports(name)
            x[charging] = charge > discharge
        for links in self.links:
            if links.curve.weights:
                name = links.curve.component
                x[links.x] = links.curve.weights @ dispatch.at_ports(name) / capacity_scale_of(hub.component(name))
                x[links.y] = links.on_curve(x)
        return self.billing.read(x)
