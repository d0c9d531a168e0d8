"""The spare output that a schedule leaves for a reserve."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from hubbench.check.laws import Laws
from hubbench.hub import Array, Converter, Input, Reserve, Sizable, Storage
from hubbench.hub.dispatch import Dispatch
from hubbench.hub.system import Port, ports_of


@dataclass(frozen=True)
class Spare:
    """`at` gives the flow at a port, and `scale` how many times as large as written a component is."""

    dispatch: Dispatch
    laws: Laws
    at: Callable[[Port], Array]
    scale: Callable[[Sizable], float]

    def shortfall(self, reserve: Reserve) -> Array:
        """In each step. One that asks for none has none, even where a unit's output is above that at full load."""
        return np.where(reserve.demand > 0, (reserve.demand - self._held(reserve)).clip(0), 0.0)

    def without_fuel(self, reserve: Reserve) -> Iterator[tuple[list[str], str, Array]]:
        """Units whose input can only come from stores, that carrier, and what the reserve lacks for want of it."""
        hub, fed = self.dispatch.hub, defaultdict[str, list[Converter]](list)
        for unit in hub.converters:
            if unit.name in reserve.holders:
                fed[unit.input].append(unit)
        for fuel, units in fed.items():
            spare = sum(self._of_converter(unit, reserve.carrier).clip(0) for unit in units)
            efficiency = np.max([_efficiency(unit, self.laws, reserve.carrier, hub.steps) for unit in units], axis=0)
            lasting = np.minimum(spare, efficiency * self._within_reach(units, reserve.carrier) / reserve.hours)
            lacking = reserve.demand - (self._held(reserve) - spare + lasting)
            yield [unit.name for unit in units], fuel, lacking * (reserve.demand > 0) * (lasting < spare)

    def _within_reach(self, units: list[Converter], wanted: str) -> Array:
        """The energy that could feed these units without using the `wanted` carrier. A purchase has no end."""
        hub, energy = self.dispatch.hub, np.zeros(self.dispatch.hub.steps)
        intakes, seen = [ports_of(unit)[0] for unit in units], set[str]()
        for intake in intakes:
            sources = dict.fromkeys(branch.source.component for branch in hub.branches if branch.target == intake)
            for part in map(hub.component, [name for name in sources if name not in seen]):
                seen.add(part.name)
                if isinstance(part, Input) and self.scale(part):
                    energy[np.broadcast_to(part.maximum, hub.steps) > 0] = np.inf
                elif isinstance(part, Storage):
                    energy += (self.dispatch.levels[part.name].after - self.scale(part) * part.min_level).clip(0)
                if isinstance(part, Storage) or (isinstance(part, Converter) and part.input != wanted):
                    intakes.append(ports_of(part)[0])
        return energy

    def _held(self, reserve: Reserve) -> Array:
        spare = np.zeros(self.dispatch.hub.steps)
        for part in map(self.dispatch.hub.component, reserve.holders):
            if isinstance(part, Input):
                spare += self.scale(part) * part.maximum - self.at(ports_of(part)[0])
            elif isinstance(part, Storage):
                spare += self._of_store(part, reserve.hours)
            elif isinstance(part, Converter):
                spare += self._of_converter(part, reserve.carrier)
        return spare

    def _of_store(self, store: Storage, hours: float) -> Array:
        charge, discharge = map(self.at, ports_of(store))
        power = self.scale(store.rating) * store.max_discharge * store.availability + charge - discharge
        midway = self.laws.method == "lp" and store.efficiency_basis == "marginal"
        efficiency = polyval(store.max_discharge / (1 + midway), store.discharge_efficiency)
        usable = self.dispatch.levels[store.name].after - self.scale(store) * store.min_level
        return np.minimum(power, usable * efficiency / hours).clip(0)

    def _of_converter(self, unit: Converter, carrier: str) -> Array:
        on = np.round(self.dispatch.on[unit.name]) if unit.switchable and self.laws.method != "lp" else 1.0
        highest = highest_output(unit, self.laws, carrier, self.scale(unit), self.dispatch.hub.steps)
        return on * (unit.capacity_scale * highest - self.at(Port(unit.name, carrier, True)))


def highest_output(unit: Converter, laws: Laws, carrier: str, k: float, steps: int) -> Array:
    load = np.broadcast_to(unit.maximum * unit.availability, steps)
    product = next(product for product in unit.outputs if product.carrier == carrier)
    if not k or Port(unit.name, carrier, True) == ports_of(unit)[unit.drive]:
        return k * load
    if unit.quadratic is not None:
        return k * _most_heat(unit, np.maximum(load, unit.minimum))
    if product.function is not None:
        return product.factor * laws.converter(unit, product.function, k * load, k)
    return product.efficiency * _taken(unit, laws, k * load, k)


def _taken(unit: Converter, laws: Laws, load: Array, k: float) -> Array:
    if unit.quadratic is not None:
        return unit.input_factor * unit.quadratic(load, 0 * load)
    if unit.input_function is not None:
        return unit.input_factor * laws.converter(unit, unit.input_function, load, k)
    return load if unit.driven_by_input else load / unit.outputs[unit.drive - 1].efficiency


def _efficiency(unit: Converter, laws: Laws, carrier: str, steps: int) -> Array:
    """At the highest load. It is never 0, which could not multiply a supply without end."""
    taken = _taken(unit, laws, np.broadcast_to(unit.maximum * unit.availability, steps), 1.0)
    ratio = np.divide(highest_output(unit, laws, carrier, 1.0, steps), taken, np.ones(steps), where=taken > 0)
    return np.maximum(ratio, np.finfo(float).eps)


def _most_heat(unit: Converter, most_power: Array) -> Array:
    """At a corner of the region, or where the limit on P crosses a side."""
    heat = np.zeros_like(most_power)
    for ends in zip(unit.region, np.roll(unit.region, 1, axis=0).tolist(), strict=True):
        (p0, q0), (p1, q1) = sorted(map(tuple, ends))
        reached = np.interp(most_power, [p0, p1], [q0, q1]) if p0 < p1 else q1
        heat = np.where(p0 <= most_power, np.maximum(heat, np.maximum(q0, reached)), heat)
    return heat
