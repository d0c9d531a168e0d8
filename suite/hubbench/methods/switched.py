"""The flows and sizes that a binary switches or a curve spans. Their limits are the model's big-M coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hubbench import limits
from hubbench.formulation.layout import Layout
from hubbench.formulation.reach import Reach
from hubbench.formulation.stores import exclusive_limits
from hubbench.hub import Array, Converter, Hub, Port
from hubbench.hub.components import flow_per_size
from hubbench.hub.curves import Curve
from hubbench.hub.system import ports_of

Key = Port | str
"""A port's flow, or a component's size."""

_ABOVE_MINIMUM = 2.0
"""A capped unit can still run up to this many times its minimum load."""


@dataclass(frozen=True, eq=False)
class Switched:
    """Of the hub on these curves. With `every_size`, also the ranges of sizes that nothing switches."""

    hub: Hub
    curves: Sequence[Curve]
    every_size: bool = False

    def limits(self, reach: Reach) -> dict[Key, float]:
        """The largest value of each, as a flow."""
        hub, bent = self.hub, {curve.component for curve in self.curves if not curve.straight}
        bent_powers = {store.rating.name for store in hub.storages if store.name in bent}
        found: dict[Key, float] = {}
        for unit in hub.converters:
            if unit.switchable or unit.name in bent or (unit.size and unit.start_ramp is not None):
                drive = ports_of(unit)[unit.drive]
                found[drive] = float(reach.flow(drive, unit.load_range[1] * reach.largest_scale(unit)).max())
        for store in hub.storages:
            if store.exclusive:
                sides = zip(ports_of(store), exclusive_limits(hub, store, reach), strict=True)
                found |= {port: float(np.max(most)) for port, most in sides}
        for end in hub.under_falling_tiers:
            found[ports_of(end)[0]] = min(float(reach.traded(hub, end.name)[1].max()), limits.MAGNITUDE)
        for part in hub.sized:
            switches = part.switchable if isinstance(part, Converter) else False
            if self.every_size or switches or part.jumps_when_built or part.name in bent | bent_powers:
                found[part.name] = reach.size(part).most * flow_per_size(part)
        return found

    def above(self, flow: float, reach: Reach) -> list[Key]:
        return [key for key, most in self.limits(reach).items() if most > flow]

    def narrowed(self, reach: Reach, key: Key, most: float) -> Reach:
        """Narrow one limit of a reach.

        `most` is a flow or a size, as the key is. A size keeps at least its smallest.
        """
        if isinstance(key, str):
            span = reach.size(self.hub.component(key))
            return replace(reach, sizes=reach.sizes | {key: replace(span, most=min(max(most, span.least), span.most))})
        return replace(reach, flows=reach.flows | {key: np.broadcast_to(reach.flow(key, most), self.hub.steps)})

    def capped(self, reach: Reach, keys: Sequence[Key], flow: float) -> Reach:
        """A restriction, in which each of these is at most the flow."""
        for key in keys:
            if isinstance(key, str):
                most = flow / flow_per_size(self.hub.component(key))
            else:
                units = (unit for unit in self.hub.converters if unit.name == key.component and not unit.size)
                most = max([flow, *(_ABOVE_MINIMUM * unit.minimum * np.max(unit.capacity_scale) for unit in units)])
            reach = self.narrowed(reach, key, most)
        return reach

    def columns(self, layout: Layout, key: Key) -> Array:
        """In each step, the columns that add up to it. (column, step)"""
        return layout.sizes[key].size[:, None] if isinstance(key, str) else layout.columns[layout.hub.branches_at(key)]

    def largest(self, layout: Layout, keys: Sequence[Key], x: Array) -> float:
        """The largest of these in a solution, as a flow."""
        per_unit = (flow_per_size(self.hub.component(key)) if isinstance(key, str) else 1.0 for key in keys)
        values = (x[self.columns(layout, key)].sum(axis=0).max() for key in keys)
        return float(max(value * unit for value, unit in zip(values, per_unit, strict=True)))
