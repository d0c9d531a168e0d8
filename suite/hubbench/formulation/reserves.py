"""Reserves: the components' spare output of a carrier adds up to a demand that is never called on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hubbench.formulation.affine import ONE, Affine
from hubbench.formulation.commitment import Operation
from hubbench.formulation.links import Links
from hubbench.formulation.problem import Builder
from hubbench.formulation.reach import Reach
from hubbench.formulation.sizes import SizeColumns
from hubbench.formulation.stores import Backing, Chain, Flows
from hubbench.hub import Array, Converter, Hub, Input, Reserve, Series, Storage
from hubbench.hub.curves import Curve, flow_ranges
from hubbench.hub.functions import horner


@dataclass(eq=False)
class Reserves:
    """What can hold a reserve, by name. Adding one gives its stores' `levels` a backing, and may add `links`."""

    builder: Builder
    hub: Hub
    reach: Reach
    curves: Sequence[Curve]
    links: list[Links]
    sizes: Mapping[str, SizeColumns]
    bought: Mapping[str, Affine]
    runs: Mapping[str, Operation]
    flows: Mapping[str, Flows]
    levels: dict[str, Chain]

    def add(self, reserve: Reserve) -> None:
        holders = [self.hub.component(name) for name in reserve.holders]
        rising = all(self._output_rises(part) for part in holders if isinstance(part, Converter))
        spare, needed = Affine(), reserve.demand > 0
        for part in holders:
            if isinstance(part, Converter):
                spare += self._of_converter(self.runs[part.name], reserve, rising)
            elif isinstance(part, Storage):
                spare += self._of_store(part, reserve, rising)
            elif isinstance(part, Input):
                spare, needed = spare + self._of_input(part), needed & (part.maximum < np.inf)
        self.builder.require(f"{reserve.name}.reserve", spare >= reserve.demand, np.flatnonzero(needed))

    def _of_input(self, source: Input) -> Affine:
        size = ONE
        if (design := self.sizes.get(source.name)) is not None:
            size = Affine.of(design.running) if design.running.size else design.amount
        return size * np.where(source.maximum < np.inf, source.maximum, 0) - self.bought[source.name]

    def _of_store(self, store: Storage, reserve: Reserve, rising: bool) -> Affine:
        """Its share is within its spare power, and within what its level can keep up.

        Unless all outputs are `rising`, a unit's spare output may be negative, and the share makes up for that too.
        """
        swing = (store.max_discharge + store.max_charge) * self.reach.scales(store.rating)[1]
        per_level = float(horner(store.discharge_efficiency, store.max_discharge)) / reserve.hours
        smallest, largest = self.reach.scales(store)
        most = reserve.demand if rising else min(swing, per_level * store.capacity * largest) * (reserve.demand > 0)
        name, flows, chain = f"{reserve.name}.{store.name}", self.flows[store.name], self.levels[store.name]
        share = self.builder.columns(f"{name}.share", np.arange(self.hub.steps), 0, most, flow=True)
        power = store.max_discharge * store.availability * flows.scale + flows.charge - flows.discharge
        self.builder.require(f"{name}.power", Affine.of(share) <= power)
        design, least = self.sizes.get(store.name), np.broadcast_to(store.min_level, self.hub.steps)
        floor = least * (ONE if design is None else design.amount * (1 / store.reference_size))
        rows = self.builder.require(f"{name}.energy", Affine.of(share) <= per_level * (Affine.of(chain.after) - floor))
        backing = Backing(share, rows, per_level, least * smallest, least * largest + most / per_level)
        self.levels[store.name] = chain._replace(backings=(*chain.backings, backing))
        return Affine.of(share)

    def _of_converter(self, run: Operation, reserve: Reserve, rising: bool) -> Affine:
        """Where all outputs are `rising` with their loads, no spare output is negative."""
        unit, running = run.unit, run.scale if reserve.only_while_on else run.installed
        port = 1 + [product.carrier for product in unit.outputs].index(reserve.carrier)
        load, k = np.maximum(unit.maximum * unit.availability, unit.minimum), unit.capacity_scale
        highest = k * self._output_at(run, port, load, running)
        if rising and unit.size is None:  # beyond all that is asked for, a limit of 1e9 would only multiply a binary
            most = k * self._output_at(run, port, np.maximum(run.most / k, unit.minimum), ONE).constant
            highest = running * np.minimum(k * self._output_at(run, port, load, ONE).constant, most + reserve.demand)
        return highest - run.ports[port]

    def _output_at(self, run: Operation, port: int, load: Series, running: Affine) -> Affine:
        """The output at a port, with so many reference units `running` at this load and a capacity scale of 1."""
        unit, product = run.unit, run.unit.outputs[port - 1]
        if port == unit.drive:
            return running * load
        if unit.quadratic is not None:
            return running * _most_heat(unit, load)
        if product.efficiency is None:
            return product.factor * self._on_curve(unit, f"out.{product.carrier}", load, running)
        if unit.input_function is not None:
            return product.efficiency * unit.input_factor * self._on_curve(unit, "in", load, running)
        per_input = 1.0 if unit.driven_by_input else np.asarray(unit.outputs[unit.drive - 1].efficiency)
        return running * (load * product.efficiency / per_input)

    def _on_curve(self, unit: Converter, dependent: str, load: Series, running: Affine) -> Affine:
        """A flow that is not in proportion to the size gets a link of its own, held at this load."""
        curve = next(c for c in self.curves if c.component == unit.name and dependent in c.dependents)
        curve = replace(curve, dependents=(dependent,), functions=(curve.functions[curve.dependents.index(dependent)],))
        if curve.scales or unit.size is None:
            return running * curve.functions[0](load)
        links, steps = next(k for k in self.links if k.curve.name == curve.name), np.arange(self.hub.steps)
        least, most = flow_ranges(curve, links.sizes)
        x, y = (
            self.builder.columns(f"{unit.name}.highest_{name}", steps, min(low, 0), max(high, 0), flow=True)
            for name, low, high in zip(("load", "flow"), least, most, strict=True)
        )
        self.builder.require(f"{unit.name}.highest_load", Affine.of(x).equals(running * load))
        self.links.append(replace(links, curve=replace(curve, weights=()), x=x, y=y[None]))
        return Affine.of(y)

    def _output_rises(self, unit: Converter) -> bool:
        driven = (curve for curve in self.curves if curve.component == unit.name and curve.drive in ("in", "out"))
        values = (f.extremes(curve.lower, curve.upper)[1] for curve in driven for f in curve.functions)
        return all(each[-1] >= each.max() and len(each) == 2 for each in values)


def _most_heat(unit: Converter, most_power: Series) -> Array:
    """The greatest Q in an adjustable-ratio unit's region, with P at most this."""
    p, q = np.transpose(unit.region)
    power = np.minimum(most_power, p[np.argmax(q)])
    normals, offsets = unit.region_sides()
    above = normals[:, 1] > 0
    return np.min((offsets[above, None] - normals[above, :1] * power) / normals[above, 1:], axis=0, initial=q.max())
