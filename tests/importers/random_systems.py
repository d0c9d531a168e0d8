"""Seeded synthetic solph systems. Each attribute that the importer carries over is drawn with chance `richness`."""

import numpy as np
import pandas as pd
from oemof import solph
from oemof.solph import components

from importers.drawing import Draws


def solph_objective(system):
    """None if there is no optimum."""
    model = solph.Model(system)
    try:
        model.solve(solver="highs", cmdline_options={"mip_rel_gap": 1e-9})
    except RuntimeError:
        return None
    return model.objective()


class RandomSystem(Draws):
    def __init__(self, seed, richness=0.15, steps=6):
        super().__init__(seed, richness, steps)
        hours = self.profile(0.5, 3).round(1) if self.maybe() else np.full(steps, self.pick(1, 1, 2, 0.25))
        index = pd.Timestamp("2025-01-01") + pd.to_timedelta(np.r_[0, np.cumsum(hours)], unit="h")
        self.system = solph.EnergySystem(timeindex=index)
        self.investing = self.maybe(3)
        self.buses = [solph.Bus(name) for name in ("power", "heat", "gas")]
        self.add(*self.buses)
        for bus in self.buses:
            price = self.profile(10, 30) if bus.label == "gas" else self.profile(80, 160)
            self.add(components.Source(f"{bus} import", outputs={bus: solph.Flow(variable_costs=price)}))
            self.add(components.Sink(f"{bus} spill", inputs={bus: solph.Flow(variable_costs=self.pick(60, 60, 0))}))
            self.add(components.Sink(f"{bus} demand", inputs={bus: solph.Flow(2, fix=self.profile(1, 10))}))
        makers = self.source, self.sink, self.converter, self.converter, self.offset, self.turbine
        for number in range(3):
            self.pick(*makers, self.storage, self.storage, self.connection)(f"unit {number}")

    def add(self, *nodes):
        self.system.add(*nodes)

    def shuffled(self):
        return [self.buses[n] for n in self.rng.permutation(3)]

    def investment(self, existing=True, price=100):
        keys = {"ep_costs": self.number(0.1, 1) * price}
        if self.maybe(1.5):
            return solph.Investment(40, self.pick(0, 5), nonconvex=True, offset=self.number(1, 3) * price, **keys)
        keys |= self.some(minimum=3) | self.some(existing, existing=4)
        return solph.Investment(**keys, **({"maximum": 40} if not existing or self.maybe(3) else {}))

    def state(self):
        return solph.NonConvex(
            **self.some(
                2.5, initial_status=1, minimum_uptime=3, minimum_downtime=2, startup_costs=90, shutdown_costs=40
            ),
            **self.some(1.5, activity_costs=self.varying(5, 200), inactivity_costs=self.varying(5, 50)),
        )

    def flow(self, cost=20, committed=None):
        """One with a capacity."""
        committed = self.maybe(2) if committed is None else committed
        keys = self.some(4, variable_costs=self.varying(min(cost, 0), max(cost, 0)))
        invested = self.investing and self.maybe(3)
        capacity = self.investment(existing=not committed) if invested else self.number(8, 30)
        if not (invested and committed):
            keys |= self.some(0.7, full_load_time_max=self.number(0.5, 3), full_load_time_min=0.4)
            if self.maybe(0.5):
                return solph.Flow(
                    capacity, fix=self.profile(0, 1), nonconvex=self.state() if committed else None, **keys
                )
        keys |= self.some(2, maximum=self.varying(0.5, 1.1, 3))
        keys |= self.some(6 if committed else 1, minimum=self.varying(0.1, 0.45))
        if not invested and self.maybe():
            keys |= {"positive_gradient_limit": 0.5} | self.some(5, negative_gradient_limit=self.pick(0.5, 0.5, 0.6))
        return solph.Flow(capacity, nonconvex=self.state() if committed else None, **keys)

    def side(self):
        """One that is mostly plain."""
        if self.maybe():
            return self.flow()
        return solph.Flow(**self.some(nominal_capacity=self.number(5, 30), variable_costs=self.varying(0, 9)))

    def source(self, name):
        self.add(components.Source(name, outputs={bus: self.flow(150) for bus in self.buses[: 1 + self.maybe()]}))

    def sink(self, name):
        self.add(components.Sink(name, inputs={self.pick(*self.buses): self.flow(-150)}))

    def ports(self, main):
        """Two or three flows, of which any may be the `main` one."""
        buses = self.shuffled()[: 2 + self.maybe(3)]
        flows = [(bus, main if n == 0 else self.side()) for n, bus in enumerate(buses)]
        flows = [flows[n] for n in self.rng.permutation(len(flows))]
        cut = self.rng.integers(1, len(flows))
        return {"inputs": dict(flows[:cut]), "outputs": dict(flows[cut:])}, buses

    def converter(self, name):
        ports, buses = self.ports(self.flow() if self.maybe(6) else solph.Flow(variable_costs=200))
        factors = {bus: self.varying(0.4, 2) for bus in buses if self.maybe(4)}
        self.add(components.Converter(name, **ports, conversion_factors=factors))

    def offset(self, name):
        ports, buses = self.ports(self.flow(committed=True))
        for flows in ports.values():
            for bus, flow in flows.items():
                if bus is not buses[0] and (flow.nonconvex or flow.investment):
                    flows[bus] = solph.Flow(20, minimum=0.01)
        slopes = {bus: self.varying(0.4, 2) for bus in buses[1:]}
        offsets = {bus: self.varying(-0.1, 0.2) for bus in buses[1:]}
        self.add(components.OffsetConverter(**ports, label=name, conversion_factors=slopes, normed_offsets=offsets))

    def turbine(self, name):
        power, heat, gas = self.buses
        turbine = components.ExtractionTurbineCHP(
            {power: self.varying(0.45, 0.55)}, name, {gas: self.flow()}, {power: self.side(), heat: self.side()},
            conversion_factors={power: self.varying(0.25, 0.35), heat: self.varying(0.4, 0.55)},
        )  # fmt: skip
        self.add(turbine)

    def levels(self, low, high):
        return self.rng.uniform(low, high, self.steps + 1).round(2) if self.maybe(2) else self.number(low, high)

    def storage(self, name):
        keys = self.some(3, loss_rate=self.varying(0, 0.1), initial_storage_level=0.5, balanced=False)
        keys |= self.some(
            3, **{f"{side}_conversion_factor": self.varying(0.6, 1, 0.7) for side in ("inflow", "outflow")}
        )
        keys |= self.some(min_storage_level=self.levels(0, 0.3), max_storage_level=self.levels(0.6, 1), fixed_costs=2)
        keys |= self.some(0.7, storage_costs=self.varying(0, 5), fixed_losses_relative=0.01)
        flows, capacity = [self.pick(self.side(), solph.Flow(self.number(3, 9))) for _ in range(2)], self.number(8, 40)
        if self.investing and self.maybe(5):
            capacity = self.investment(price=30)
            relations = self.pick(
                *[["input_capacity", "output_capacity"]] * 2, ["input_capacity"], ["input_output"], []
            )
            relations = relations + ["input_output"] * (relations == ["input_capacity"] and self.maybe(3))
            keys |= {f"invest_relation_{relation}": self.number(0.2, 1.2) for relation in relations}
            for n in range(0 if not relations else 1 if relations == ["input_capacity"] else 2):
                flows[n] = solph.Flow(self.investment(price=9), **self.some(variable_costs=2, maximum=0.8))
        else:
            keys |= self.some(fixed_losses_absolute=self.varying(0, 0.5))
        buses = self.shuffled()
        inputs, outputs = {buses[0]: flows[0]}, {buses[int(self.maybe())]: flows[1]}
        self.add(components.GenericStorage(name, inputs, outputs, nominal_capacity=capacity, **keys))

    def connection(self, name):
        """The ways to join nodes that are not a component between balanced buses."""
        one, other, _ = self.shuffled()
        kind = self.pick("link", "buses", "components", "unbalanced")
        if kind == "link":
            ends = {one: self.flow(), other: self.flow()}, {one: self.side(), other: self.side()}
            self.add(components.Link(name, *ends, conversion_factors={(one, other): 0.9, (other, one): 0.8}))
        elif kind == "buses":
            self.add(
                solph.Bus(name, inputs={one: solph.Flow(9, minimum=-0.5)}, outputs={other: solph.Flow(7, minimum=-1)})
            )
        elif kind == "components":
            self.add(source := components.Source(f"{name} source", outputs={}))
            self.add(
                components.Converter(name, {source: self.flow(50)}, {one: self.side()}, conversion_factors={one: 0.8})
            )
        else:
            self.add(solph.Bus(name, outputs={one: self.flow(150)}, balanced=False))
