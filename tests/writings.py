"""Tiny random hubs, each of which can be written in many ways that have one optimum. All data here is synthetic.

A limit is written as "unlimited" only where no optimum can come near it: whatever has no real limit costs money to
buy, and earns less than it costs to make.
"""

from dataclasses import dataclass

import numpy as np

SLACK = 1e4
"""In kW or kWh. Loads are at most 150 kW, and the loop that burns the most free power stays below half of this."""


@dataclass(frozen=True)
class Writing:
    """The default is the well-scaled twin. `penalty` is in the twin's money, and `unlimited` is as written."""

    megawatts: bool = False
    currency: float = 1.0
    unlimited: float = SLACK
    penalty: float = 0.0
    order: int | None = None

    @classmethod
    def random(cls, seed):
        random = np.random.default_rng([seed, 1])
        currency = float(random.choice([1e-6, 1e-3, 1, 1, 150, 2e4]))
        penalty = min(float(random.choice([1e4, 1e6, 1e9, 1e12])), 1e12 / currency)
        return cls(bool(random.random() < 0.4), currency, float(random.choice([1e5, 1e7, 1e9, 1e12])), penalty, seed)


def hub_case(seed, method, writing):
    """The hub depends on the seed alone, but for limits that are part of `method`'s own model."""
    return _Author(seed, method, writing).case()


class _Author:
    def __init__(self, seed, method, writing):
        self.random, self.method, self.writing = np.random.default_rng(seed), method, writing
        self.steps = int(self.random.integers(1, 5))
        self.kw = 1e-3 if writing.megawatts else 1.0
        self.money, self.penalty = writing.currency, writing.penalty * writing.currency

    def chance(self, share):
        return bool(self.random.random() < share)

    def pick(self, *values):
        return values[self.random.integers(len(values))]

    def series(self, unit, *values):
        return [self.pick(*values) * unit for _ in range(self.steps)]

    def limit(self, real, share=0.6, *, slack=True):
        return self.writing.unlimited if self.chance(share) and slack else real * self.kw

    def case(self):
        case = {"inputs": self.inputs(), "outputs": self.outputs(), "converters": {}, "storages": {}}
        for name, share, carrier, gains in (
            ("boiler", 0.85, "gas", {"heat": 0.9}),
            ("spare", 0.2, "gas", {"heat": 0.8}),
            ("chp", 0.5, "gas", {"power": 0.35, "heat": 0.45}),
            ("pump", 0.35, "power", {"heat": 2.5}),
        ):
            if self.chance(share) or (name == "pump" and not case["converters"]):
                case["converters"][name] = self.unit(carrier, gains)
        if any(unit["input"] == "gas" for unit in case["converters"].values()):
            case["inputs"]["gas"] = {"carrier": "gas", "price": 30 * self.money, "max": self.limit(250, 0.85)}
        for name, carrier in (("tank", "heat"), ("battery", "power")):
            if self.chance(0.35):
                case["storages"][name] = self.store(carrier)
        hours = self.pick(0.5, 1, 1, 2)
        if self.writing.order is not None:
            shuffled = np.random.default_rng(self.writing.order).permutation
            case = {kind: {str(name): parts[name] for name in shuffled(list(parts))} for kind, parts in case.items()}
        units = {"power": "MW" if self.writing.megawatts else "kW", "price": "EUR/MWh"}
        return {"units": units, "time": {"steps": self.steps, "step_hours": hours}, **case}

    def inputs(self):
        grid = {"carrier": "power", "price": self.series(self.money, 60, 80, 150, 300), "max": self.limit(100, 0.7)}
        if self.chance(0.2):
            grid |= {"price": self.series(self.money, -40, 0, 80, 300), "max": 150 * self.kw}
        if self.chance(0.1):
            grid["peak_price"] = 0.2 * self.money / self.kw
        inputs = {"grid": grid}
        if self.chance(0.25):
            price = self.pick(0, 1e-3) * self.money
            inputs["solar"] = {"carrier": "power", "price": price, "max": self.series(self.kw, 0, 40, 120)}
        for carrier in ("power", "heat"):
            if self.chance(0.7):
                inputs[f"unserved_{carrier}"] = {"carrier": carrier, "price": self.penalty}
        return inputs

    def outputs(self):
        outputs = {}
        for carrier in ("power", "heat"):
            demand = self.series(self.kw, 0, 0.01, 0.1, 20, 50, 90, 150)
            if carrier == "heat":  # a twin with no ordinary load would not be well scaled
                demand[self.random.integers(self.steps)] = self.pick(40, 140) * self.kw
            outputs[carrier] = {"carrier": carrier, "demand": demand}
        if self.chance(0.55):
            price = self.pick(0, 0, -5 * self.money, -self.penalty)
            outputs["dump"] = {"carrier": "heat", "price": price, "max": self.limit(60, 0.8)}
        if self.chance(0.4):
            price, most = self.pick((20, self.limit(60, 1)), (110, 60 * self.kw))
            outputs["export"] = {"carrier": "power", "price": price * self.money, "max": most}
        return outputs

    def unit(self, carrier, gains):
        shape, least = self.pick("constant", "constant", "no-load", "bent"), self.pick(0, 0, 10, 40)
        sized = self.chance(0.15)
        # `lp` takes the efficiency at full load, and segments divide the range: there the limit is not slack.
        slack = not sized and (shape == "constant" or (shape == "no-load" and self.method != "lp"))
        least = max(least, 10) if shape == "no-load" else least
        table = {"input": carrier, "min_input": least * self.kw, "max_input": self.limit(120, 0.75, slack=slack)}
        if shape == "no-load":  # a case's curve may not reach beyond 1e12
            table["max_input"] = min(table["max_input"], 1e11)
        table["outputs"] = {out: self.law(shape, gain) for out, gain in gains.items()}
        for key, share, value in (
            ("start_cost", 0.35, self.pick(2 * self.money, 2 * self.money, self.penalty)),
            ("stop_cost", 0.08, self.pick(self.money, self.penalty)),
            ("running_cost", 0.15, 0.5 * self.money),
            ("min_up_hours", 0.3, self.pick(2, 4)),
            ("min_down_hours", 0.15, 2),
            ("initially_on", 0.25, True),
            ("ramp", 0.12, 50 * self.kw),
            ("start_ramp", 0.06, 60 * self.kw),
        ):
            if self.chance(share):
                table[key] = value
        return table | ({"size": self.size(0.05)} if sized else {})

    def law(self, shape, gain):
        if shape == "constant":
            return {"efficiency": gain}
        if shape == "no-load":
            return {"polynomial": [-4 * gain * self.kw, gain]}
        bend = self.pick(-0.2, 0.2)
        return {"polynomial": [0, gain * (0.8 - bend), gain * bend / (120 * self.kw)]}

    def size(self, price):
        """`lp` spreads a fixed cost over the largest size."""
        fixed = self.pick(0, 3)
        most = self.limit(200, 0.8, slack=not fixed or self.method != "lp")
        return {"max": most, "price": price * self.money / self.kw, "fixed_cost": fixed * self.money}

    def store(self, carrier):
        sized, efficiency = self.chance(0.12), self.pick(1, 0.9, 0.8)
        rate = self.limit(50, slack=not sized)
        table = {"carrier": carrier, "capacity": self.limit(100, 0.35, slack=not sized)}
        table |= {"max_charge": rate, "max_discharge": rate, "exclusive": self.chance(0.55)}
        table |= {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
        table |= {"loss_per_hour": self.pick(0, 0, 0.2)} | ({"initial_level": 0} if self.chance(0.3) else {})
        return table | ({"size": self.size(0.04)} if sized else {})
