"""Seeded synthetic PyPSA networks. Each attribute that the importer carries over is drawn with chance `richness`."""

import numpy as np
import pandas as pd
import pypsa

from importers.drawing import Draws

BUSES = ("power", "heat", "gas")


def pypsa_objective(network):
    """None if there is no optimum."""
    model = network.optimize.create_model(include_objective_constant=True)
    if model.is_quadratic:  # HiGHS can cycle on these for ever
        _, condition = model.solve("scip", **{"display/verblevel": 0, "limits/time": 30})
    else:
        _, condition = model.solve("highs", io_api="direct", reformulate_sos=True, mip_rel_gap=1e-9, output_flag=False)
    return model.objective.value if condition == "optimal" else None


class RandomNetwork(Draws):
    def __init__(self, seed, richness=0.15, steps=6):
        super().__init__(seed, richness, steps)
        self.network = n = pypsa.Network()
        self.quadratic = self.maybe(0.4)  # then without integers, as HiGHS's users have it
        self.extending = self.maybe(3)
        hours = self.pick(1, 1, 2, 0.25)
        n.set_snapshots(pd.date_range("2025-01-01", periods=steps, freq=pd.Timedelta(hours=hours)))
        n.snapshot_weightings = pd.DataFrame(float(hours), n.snapshots, n.snapshot_weightings.columns)
        for column in n.snapshot_weightings.columns:
            if self.maybe():
                n.snapshot_weightings[column] = self.varying(0.5, 4, chance=3)
        n.add("Carrier", BUSES, co2_emissions=[0, 0, 0.2])
        for bus in BUSES:
            n.add("Bus", bus, carrier=bus)
            n.add(
                "Generator", f"{bus} import", bus=bus, p_nom=self.pick(1e3, np.inf), marginal_cost=self.profile(80, 160)
            )
            n.add("Generator", f"{bus} spill", bus=bus, p_nom=1e3, p_min_pu=-1, p_max_pu=0, marginal_cost=-60)
            n.add("Load", bus, bus=bus, p_set=self.profile(-5 if self.maybe() else 2, 20))
        n.add("Generator", "gas grid", bus="gas", carrier="gas", p_nom=200, marginal_cost=20)
        makers = self.generator, self.generator, self.link, self.link, self.process, self.storage_unit, self.store
        for number in range(4):
            self.pick(*makers)(f"unit {number}")
        if self.maybe():
            self.spur()
        if self.maybe(2):
            self.constraint()

    def curve(self, low, high):
        return {0.0: 0.0} | {share: self.number(low, high) for share in (0.4, 0.7, 1.0)}

    def capacity(self, nom="p_nom"):
        if not (self.extending and self.maybe(4)):
            return {nom: self.number(8, 30)} | self.some(0.2, active=False)
        keys = {f"{nom}_extendable": True, "capital_cost": self.pick(0, *self.profile(10, 150))}
        keys |= self.some(4, **{f"{nom}_max": 40}) | self.some(**{nom: 4, f"{nom}_min": 3, "fom_cost": 5})
        keys |= self.some(0.4, **{f"{nom}_set": 12})
        if self.maybe():
            keys |= {"overnight_cost": 5e5, "discount_rate": 0.05, "lifetime": 20}
        if f"{nom}_max" in keys and not self.quadratic and self.maybe():
            keys[f"{nom}_mod"] = 6
        return keys

    def costs(self, keys, low, high):
        if "capital_cost" not in keys and not self.quadratic and self.maybe():
            return {"marginal_cost": self.curve(*self.pick((0, high), (0, high), (low, 0)))}
        squared = self.some(4 * self.quadratic, marginal_cost_quadratic=self.varying(0.1, 2))
        return {"marginal_cost": self.varying(low, high)} | squared

    def dispatched(self, cost):
        keys = self.capacity() | self.some(2, p_max_pu=self.varying(0.5, 1.1, 3))
        keys |= self.costs(keys, -cost / 3, cost) | self.some(0.5, p_set=self.sparse(2, 4))
        committed = not self.quadratic and "p_nom_mod" not in keys and self.maybe(2.5)
        if self.maybe(1.5):
            ramp = self.number(0.1, 0.5)
            keys |= {"ramp_limit_up": ramp, "ramp_limit_down": ramp}
            keys |= self.some(2, ramp_limit_down=self.pick(0.25, np.nan))
            keys |= self.some(2 * ("capital_cost" not in keys), p_init=self.number(2, 8))
        if not committed:
            negative = not isinstance(keys["marginal_cost"], dict) and self.maybe(1.5)
            return keys | (
                {"p_min_pu": self.varying(-1, -0.1)} if negative else self.some(p_min_pu=self.varying(0, 0.3))
            )
        keys |= {"committable": True} | self.some(5, p_min_pu=self.varying(0.2, 0.5))
        return keys | self.some(
            2.5, start_up_cost=90, shut_down_cost=40, stand_by_cost=self.varying(5, 200), min_up_time=3,
            min_down_time=2, up_time_before=self.pick(0, 0, 2), down_time_before=self.pick(0, 1),
        ) | self.some(ramp_limit_start_up=0.6, ramp_limit_shut_down=0.55)  # fmt: skip

    def ratio(self, keys, low, high):
        curved = "capital_cost" not in keys and np.min(keys.get("p_min_pu", 0)) >= 0 and not self.quadratic
        return self.curve(low, high) if curved and low * high > 0 and self.maybe(1.5) else self.varying(low, high)

    def generator(self, name):
        keys = self.dispatched(150)
        keys |= self.some(3, carrier="gas", efficiency=self.ratio(keys, 0.3, 0.6))
        keys |= self.some(0.7, sign=self.pick(-1, 0.5), e_sum_max=25, e_sum_min=5)
        self.network.add("Generator", name, bus=self.pick(*BUSES[:2]), **keys)

    def link(self, name):
        keys, buses = self.dispatched(30), self.rng.permutation(BUSES)
        keys |= {"bus0": buses[0], "bus1": buses[1], "efficiency": self.ratio(keys, 0.3, 2.5)}
        if self.maybe(3):
            span = self.pick((0.2, 0.6), (-0.3, -0.1), (-0.3, 0.4))
            keys |= {"bus2": self.pick(buses[2], *buses), "efficiency2": self.ratio(keys, *span)}
        self.network.add("Link", name, **keys)

    def process(self, name):
        keys, buses = self.dispatched(30), self.rng.permutation(BUSES)
        keys |= {"bus0": buses[0], "bus1": buses[1]}
        keys |= self.some(4, rate0=self.ratio(keys, -2, -0.5), rate1=self.ratio(keys, 0.5, 2))
        if self.maybe(2):
            keys |= {"bus2": buses[2], "rate2": self.ratio(keys, -0.5, 0.5)}
        self.network.add("Process", name, **keys)

    def storage_unit(self, name):
        keys = self.capacity()
        keys |= self.costs(keys, -2, 8) | self.some(
            3, max_hours=self.number(0.3, 4), efficiency_store=self.varying(0.6, 1, 0.7), carrier="gas",
            efficiency_dispatch=self.varying(0.6, 1, 0.7), standing_loss=self.varying(0, 0.1),
            cyclic_state_of_charge=True,
        )  # fmt: skip
        rare = self.some(
            0.8, p_min_pu=self.varying(-1, 0), p_max_pu=self.varying(0.2, 1), inflow=self.profile(-0.5, 9), sign=0.5,
            spill_cost=7, marginal_cost_storage=self.varying(0, 5),
            p_set=self.sparse(-1, 0.5), p_dispatch_set=self.sparse(0, 1), p_store_set=self.sparse(0, 1),
        ) | self.some(3, state_of_charge_initial=self.number(1, 12))  # fmt: skip
        rare |= self.some("capital_cost" not in keys, state_of_charge_set=self.sparse(0, 2))
        self.network.add("StorageUnit", name, bus=self.pick(*BUSES), **keys, **rare)

    def store(self, name):
        keys = self.capacity("e_nom") | self.some(3, e_cyclic=True, e_initial=self.number(1, 12))
        keys |= self.some(2, standing_loss=self.varying(0, 0.1), e_min_pu=self.varying(-0.1, 0.3))
        keys |= self.some(
            e_max_pu=self.varying(0.5, 1, 3), marginal_cost=self.varying(-5, 9), p_set=self.sparse(-1, 1), sign=2,
            marginal_cost_storage=self.varying(0, 5), carrier="heat",
        ) | self.some(2 * self.quadratic, marginal_cost_quadratic=0.5)  # fmt: skip
        keys |= self.some("capital_cost" not in keys, e_set=self.sparse(3, 4))
        self.network.add("Store", name, bus=self.pick(*BUSES), **keys)

    def spur(self):
        n = self.network
        n.add("Bus", "far", carrier="power")
        n.add("Generator", "wind", bus="far", p_nom=30, p_max_pu=self.profile(0, 1))
        n.add("Generator", "diesel", bus="far", p_nom=30, marginal_cost=300)
        n.add("Load", "village", bus="far", p_set=12)
        keys = self.capacity("s_nom") | self.some(3, s_max_pu=self.varying(0.2, 1))
        n.add(self.pick("Line", "Transformer"), "spur", bus0="power", bus1="far", x=0.1, **keys)

    def constraint(self):
        kinds = [("primary_energy", "co2_emissions"), ("operational_limit", "gas")]
        if self.extending:
            kinds += [("tech_capacity_expansion_limit", "gas"), ("transmission_expansion_cost_limit", "gas, power")]
        kind, subject = self.pick(kinds[0], *kinds)
        sense, bound = self.pick("<=", "<=", "==", ">="), self.number(3, 20)
        self.network.add("GlobalConstraint", "cap", type=kind, carrier_attribute=subject, sense=sense, constant=bound)
