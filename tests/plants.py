"""Small feasible plants with seeded mixtures of every key, as the dicts that `build_case` takes. All synthetic."""

import numpy as np

_RULES_IN_TIME = ("ramp", "start_cost", "stop_cost", "_hours")


def random_plant(seed, *, sizing=False, steps=None):
    """Dear backups and dumps keep every carrier feasible, whatever the units are forced to do."""
    return _Plant(seed, sizing, steps).case()


def mixed(case, seed):
    """Odd seeds have reserves and rules on starts, every third a whole bill, and half the keys for weather and ends."""
    case = with_rules(case, seed) if seed % 2 else case
    case = with_bill(case, seed) if seed % 3 == 2 else case
    return with_weather_and_ends(case, seed) if seed % 4 < 2 else case


def with_rules(case, seed):
    """With reserves and rules on starts. A standby unit can hold any reserve, at a cost."""
    steps, hours = case["time"]["steps"], case["time"]["step_hours"]
    plant, units = _Plant(seed + 10**6, False, steps), case["converters"]
    for unit in units.values():
        start_cost = unit.get("start_cost", 0)
        if plant.chance(0.5):
            cost = plant.pick(1.7 * start_cost, start_cost + plant.number(0.5, 6))
            unit["cold_start"] = {"after_hours": plant.pick(0, 1, 1.5, 2, 4) * hours, "cost": cost}
        if plant.chance(0.45):
            within = {"starts": plant.pick(1, 1, 2), "per_hours": plant.pick(3, 4.5, 12) * hours}
            unit["max_starts"] = plant.pick(within, 1 + steps // plant.pick(10, 40))
    for name in ("first", "second")[: plant.pick(0, 1, 1, 1, 2)]:
        carrier, standby = plant.pick("power", "heat"), f"{name}_standby"
        reserve = {"carrier": carrier, "demand": plant.pick(plant.number(20, 90), plant.series(0, 120))}
        if isinstance(reserve["demand"], list):
            reserve["demand"] = (reserve["demand"] * (plant.rarely.random(steps) < 0.7)).tolist()
        outputs = {carrier: {"efficiency": 0.3}}
        units[standby] = {"input": "oil", "max_output": 120, "outputs": outputs, "running_cost": plant.number(1, 8)}
        case["inputs"]["oil"] = {"carrier": "oil", "price": 200}
        others = [name for name, unit in units.items() if carrier in unit["outputs"]]
        others += [
            name for name in ("solar", "battery") if carrier == "power" and name in case["inputs"] | case["storages"]
        ]
        named = [standby, *(name for name in others if plant.chance(0.7))]
        case.setdefault("reserves", {})[name] = reserve | plant.some(0.35, hours=plant.pick(0.5, 3), **{"from": named})
    return case


def with_weather_and_ends(case, seed):
    """With capacities that follow the weather, loads before the first step, and a value on what is left in store."""
    plant = _Plant(seed + 3 * 10**6, False, case["time"]["steps"])
    for name, unit in case["converters"].items():
        if "standby" in name:
            continue
        unit |= plant.some(0.6, capacity_scale=plant.pick(plant.series(0.9, 1.15), plant.series(0.9, 1.15), 1.2))
        if unit.get("initially_on") and "availability" not in unit:
            most = unit.get("max_input") or unit.get("max_output") or unit["region"][1][0]
            unit |= plant.some(0.7, initial_load=plant.pick(0.45, 0.7, 1) * most)
    for store in case["storages"].values():
        store |= plant.some(0.6, final_value=plant.series(-20, 250))
    return case


def with_bill(case, seed):
    """With demand charges, tiers, ratchets and minimums on the grid, at prices that make each of them matter."""
    time, grid = case["time"], case["inputs"]["grid"]
    plant = _Plant(seed + 2 * 10**6, False, steps := time["steps"])
    count = min(plant.pick(1, 2, 3, 4), steps)
    period = np.arange(steps) * count // steps
    hours, periods = sum(time["weights"]) * time["step_hours"] / count, (9 - period).tolist()
    price = 0.05 * hours**0.7

    def by_period(low, high):
        return plant.pick(plant.number(low, high), np.array(plant.series(low, high))[period].tolist())

    def marked():
        return [int(plant.chance(0.5)) for _ in range(steps)]

    def tiers(amount, dearest):
        starts = [0, by_period(0.2 * amount, 0.7 * amount), by_period(0.8 * amount, 1.5 * amount)]
        return [[start, by_period(0, dearest)] for start in starts[: plant.pick(2, 3)]]

    peaks, totals = {}, dict(case["totals"])
    for name in ("demand", "afternoon")[: plant.pick(0, 1, 1, 1, 2)]:
        peak = plant.pick({"price": by_period(0, 2 * price)}, {"tiers": tiers(80, 2 * price)})
        peak |= plant.some(0.35, when=marked(), min=plant.number(10, 90))
        before = {"ratchet": {"share": 0.8, "periods": plant.pick(1, 2, 11)}} | plant.some(0.5, earlier=[200, 60])
        peak |= plant.pick({}, {}, before, {"ratchet": {"share": plant.pick(0.6, 1), "when": marked()}})
        peaks[name] = {"input": "grid", "periods": periods} | peak
    if plant.chance(0.5) or not peaks:
        per = plant.pick({"grid": 1}, {"grid": 1}, {"gas": 0.5}, {"grid": 1, "export": -0.1})
        totals["blocks"] = {"per": per, "periods": periods, "tiers": tiers(60 * hours, 0.12)}
    elif plant.chance(0.4):
        by_hours = [{"from": 30 * hours, "hours": 0.4 * hours, "price": 0.06}, {"hours": 0.6 * hours, "price": 0}]
        totals["blocks"] = {"per": {"grid": 1}, "periods": periods, "peak": "demand", "tiers": [[0, 0.1], *by_hours]}
    if plant.chance(0.25):
        totals["cap"] = {"per": {"backup" if "backup" in case["inputs"] else "district": 1}, "periods": periods}
        totals["cap"] |= {"min": plant.number(1, 10) * hours}
    bill = {"input": "grid", "periods": plant.pick(periods, 0), "fixed": 3}
    counted = {"min": plant.number(3, 20) * hours, "peaks": [*peaks], "totals": [*totals.keys() & {"blocks"}]}
    bills = plant.pick({}, {}, {"grid": bill}, {"grid": bill | counted | plant.some(0.3, price=50)})
    grid = {key: value for key, value in grid.items() if "peak" not in key or seed % 4 == 0}
    return case | {"inputs": case["inputs"] | {"grid": grid}, "peaks": peaks, "totals": totals, "bills": bills}


def plant_with_one_store(seed, steps, *, backups=True):
    """Only a store ties the steps together. Without `backups`, minimum loads leave holes in what it can do."""
    plant = _Plant(seed, False, steps)
    case = plant.case() | {"storages": {"store": plant.store(plant.pick("heat", "power"))}, "totals": {}}
    case["inputs"]["grid"] = {key: value for key, value in case["inputs"]["grid"].items() if "peak" not in key}
    for name, unit in case["converters"].items():
        case["converters"][name] = {key: value for key, value in unit.items() if not key.endswith(_RULES_IN_TIME)}
    if not backups:
        del case["inputs"]["district"], case["outputs"]["dump"]
        case["storages"]["store"] |= {"carrier": "heat", "exclusive": True}
        case["outputs"]["heating"]["demand"] = plant.series(0, 70)
    return case


def plant_as_built(seed, steps):
    """Units that start and stop, one store with a known first level, and billing periods that follow one another."""
    plant = _Plant(seed, False, steps)
    case = plant.case() | {"totals": {}}
    case["storages"] = plant.some(0.8, store=plant.store(plant.pick("heat", "power")) | {"initial_level": 40})
    periods = np.arange(steps) * plant.pick(1, 2, 4) // steps
    case["inputs"]["grid"] |= {"peak_price": plant.number(0.05, 0.6), "peak_periods": periods.tolist()}
    for name, unit in case["converters"].items():
        unit = {key: value for key, value in unit.items() if not key.endswith("ramp")}
        case["converters"][name] = unit | plant.some(0.6, start_cost=plant.number(0.5, 8), min_up_hours=3)
    return case


class _Plant:
    def __init__(self, seed, sizing, steps):
        self.random, self.sizing = np.random.default_rng([seed, sizing]), sizing
        self.steps = steps or self.pick(2, 3, 4, 4)
        self.period = self.steps // 2 if self.steps % 2 == 0 and self.chance(0.4) else self.steps
        self.hours = self.pick(0.5, 1, 1, 2)
        self.weights = self.series(0.5, 4) if self.chance(0.4) else [1] * self.steps
        self.gas_is_forced = False
        self.rarely = np.random.default_rng([seed, sizing, 3])  # a stream of its own leaves the other draws as they are

    def chance(self, share):
        return bool(self.random.random() < share)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def number(self, low, high):
        return float(f"{self.random.uniform(low, high):.3g}")

    def series(self, low, high):
        return [self.number(low, high) for _ in range(self.steps)]

    def some(self, share, **keys):
        return {key: value for key, value in keys.items() if self.chance(share)}

    def case(self):
        converters = {"chp": self.unit("gas", power=0.35, heat=0.45)}
        if self.chance(0.6):
            converters["pump"] = self.unit("power", heat=3)
        if self.chance(0.4):
            converters["boiler"] = self.unit("gas", heat=0.9)
        if self.chance(0.25):
            converters[self.pick(*converters)]["count"] = 2
        grid = {"carrier": "power", "price": self.series(-20, 280), "max": 400}
        if self.chance(0.4):
            grid["peak_price"] = self.number(0.02, 0.3)
            grid |= self.some(0.6, peak_periods=[self.pick(7, 3) for _ in range(self.steps)])
        inputs = {
            "grid": grid,
            "gas": {"carrier": "gas", "price": 35},
            "district": {"carrier": "heat", "price": 150},
            "backup": {"carrier": "power", "price": 500},
        }
        if self.chance(0.3):
            inputs["gas"]["to"] = [name for name, unit in converters.items() if unit["input"] == "gas"]
        if self.chance(0.4):
            inputs["solar"] = self.solar()
        time = {"steps": self.steps, "step_hours": self.hours, "weights": self.weights}
        return {
            "time": time | ({"period_steps": self.period} if self.period < self.steps else {}),
            "inputs": inputs,
            "outputs": {
                "load": {"carrier": "power", "demand": self.series(20, 160)},
                "heating": {"carrier": "heat", "demand": self.series(0, 260)},
                "export": {"carrier": "power", "price": self.pick(-30, 0, 30)},
                "dump": {"carrier": "heat", "price": self.pick(-40, -5, 0)},
            },
            "converters": converters,
            "storages": {n: self.store(c) for n, c in (("tank", "heat"), ("battery", "power")) if self.chance(0.4)},
            "totals": self.totals(),
        }

    def solar(self):
        size = self.size(100, 0.8)
        shape = np.array(self.series(0, 1)) * (1 if size else 100)
        return {"carrier": "power", "max": shape.tolist()} | self.some(0.3, min=(shape / 2).tolist()) | size

    def totals(self):
        hours, totals = sum(self.weights) * self.hours, {}
        if self.chance(0.4):
            per = {"grid": self.series(0.1, 0.5)} | self.some(0.3, export=-0.05)
            per |= {} if self.gas_is_forced else {"gas": 0.2}
            totals["co2"] = {"per": per} | self.some(0.7, max=self.number(10, 60) * hours, price=0.05)
        if self.chance(0.15):
            totals["contract"] = {"per": {"district": 1}, "min": self.number(10, 80) * hours}
        return totals

    def size(self, reference, share):
        if not (self.sizing and self.chance(share)):
            return {}
        least, most = reference * self.pick(0, 0.3, 0.5), reference * self.pick(1, 1.5, 2)
        keys = {"min": least, "max": most}
        if self.chance(0.3):
            keys = {"choices": [0.4 * reference, 0.7 * reference, most]}
        if self.chance(0.25) and (least or "choices" in keys):
            keys["optional"] = False
        worth = self.number(0.2, 4) * sum(self.weights) * self.hours  # what the largest size costs this horizon
        if self.chance(0.5):
            keys |= {"years": 10} | self.some(0.6, interest=0.06, upkeep=0.02)
            worth *= 7 * 8760 / (sum(self.weights) * self.hours)
        if self.chance(0.3):
            keys["cost_points"] = [[0, 0.1 * worth], [0.45 * most, self.number(0.3, 0.8) * worth], [most, worth]]
        else:
            exponent = self.pick(1, 0.8, 0.6)
            keys |= {"price": worth / most**exponent, "exponent": exponent}
        return {"size": keys | self.some(0.4, fixed_cost=0.2 * worth)}

    def curve(self, least, most, gain, prefix="", sized=False):
        """A flow of about `gain` times the driving flow."""
        idle = self.number(0, 0.1) * (least > 0)
        slope, bend = self.number(0.7, 1.1), self.number(-0.25, 0.3)
        if not prefix and self.rarely.random() < 0.2:  # the flow peaks before full load
            slope, bend = 2 * slope, -1.4 * slope
        if sized and least and self.chance(0.4):
            rows = [[0, idle * gain], [0, slope * gain, self.number(-0.1, 0.1) * gain / most], [0, bend * gain]]
            return {f"{prefix}size_polynomial": rows}
        if self.chance(0.5):
            return {f"{prefix}polynomial": [idle * gain * most, slope * gain, bend * gain / most]}
        loads = [least, (least + most) * self.number(0.45, 0.6), most]
        return {f"{prefix}points": [[x, x * gain * self.number(0.75, 1.1)] for x in loads]}

    def data_sheet(self, first, gain):
        return {"efficiency_points": [[share, gain * self.number(0.75, 1.1)] for share in (first, 0.7, 1)]}

    def product(self, least, most, gain, per_input, sized):
        keys = self.some(0.3, factor=self.series(0.8, 1.2))
        if self.chance(0.25):
            return keys | {"efficiency": self.pick(per_input, self.series(0.8 * per_input, per_input))}
        if gain == per_input and self.chance(0.3):
            return keys | self.data_sheet(least / most, gain)
        return keys | self.curve(least, most, gain, sized=sized)

    def unit(self, carrier, **gains):
        shape = self.pick("input", "output", *["region"] * (len(gains) == 2 and self.chance(0.6)))
        rated = self.pick(*gains)
        most = round(self.number(120, 260) / (sum(gains.values()) if shape == "input" else len(gains)))
        least = most * self.pick(0, 0.25, 0.4)
        table = {"input": carrier} | self.size(most, 0.6) | self.some(0.3, join="straight")
        sized = "size" in table
        if shape == "input":
            table |= {"min_input": least, "max_input": most}
            table["outputs"] = {out: self.product(least, most, gain, gain, sized) for out, gain in gains.items()}
        elif shape == "output":
            table |= {"min_output": least, "max_output": most, "rated": rated}
            outputs = {out: self.product(least, most, g / gains[rated], g, sized) for out, g in gains.items()}
            ways = {"efficiency": self.series(0.8 * gains[rated], gains[rated])}, {}, {}
            outputs[rated] = self.pick(self.data_sheet(least / most, gains[rated]), *ways)
            if "efficiency_points" in outputs[rated] and self.chance(0.5):
                del table["min_output"]
            if not outputs[rated]:
                table |= self.curve(least, most, 1 / gains[rated], "input_", sized)
            table["outputs"] = outputs
        else:
            bends = {"a": self.number(1e-3, 3e-3), "b": self.number(-1e-3, 2e-3), "c": self.number(-1e-3, 1e-3)}
            table["input_quadratic"] = bends | {"d": 2, "e": 0.5, "f": 15 * (least > 0)}
            table["region"] = [[least, 0], [most, 0], [0.8 * most, 120], [least, 40]]
            table["outputs"] = {out: {} for out in gains}
        if shape != "input":
            table |= self.some(0.3, input_factor=self.series(0.8, 1.2))
        if carrier == "gas" and self.chance(0.35):
            table["auxiliary"] = {"power": self.pick({"ratio": self.series(0, 0.05)}, self.curve(least, most, 0.04))}
        return table | self.operating_rules(carrier, least, most)

    def operating_rules(self, carrier, least, most):
        keys = self.some(0.3, variable_cost=self.series(0, 15), ramp=0.25 * most, initially_on=True)
        if self.chance(0.6):
            keys |= self.some(0.35, start_cost=1.5, stop_cost=1.0, running_cost=0.8)
            keys |= self.some(0.35, min_up_hours=self.pick(1, 2, 3), min_down_hours=self.pick(1.5, 2, 4))
            keys |= self.some(0.3, start_ramp=0.5 * most, stop_ramp=0.6 * most, initial_hours=self.pick(0, 0.5, 1))
        if "initial_hours" not in keys:
            keys |= self.some(0.12, always_on=True)
        forced = "always_on" in keys or {"initially_on", "initial_hours"} <= set(keys)
        self.gas_is_forced |= forced and carrier == "gas"
        shares = (0.5, 0.8, 1) if forced else (0, 0.2, 0.6, 1, 1)
        return keys | self.some(0.3, availability=[self.pick(*shares) for _ in range(self.steps)])

    def store(self, carrier):
        table = {"carrier": carrier, "capacity": 150, "max_charge": 100, "max_discharge": 80}
        for side in ("charge", "discharge"):
            table[f"{side}_efficiency"] = self.pick(0.92, [0.97, self.number(-15e-4, -2e-4)])
        table |= self.some(0.3, efficiency_basis="marginal", exclusive=True, variable_cost=self.series(0, 10))
        table |= self.some(0.4, loss_per_hour=self.series(0, 0.04), min_level=self.series(0, 25))
        if self.chance(0.5):
            final = self.pick("free", 30, {"min": 30}, {"max": 40}, {"min": 28, "max": 50})
            table |= {"initial_level": self.pick(5, 30, 60), "final_level": final}
        else:
            table |= self.some(0.3, initial_level=40, final_level=self.pick("free", 50))
        away = [self.pick(0, 0.3, 1) if step % self.period else 1 for step in range(self.steps)]
        return table | self.some(0.3, availability=away) | self.size(150, 0.6)


KINDS = ("unlike units", "three stores", "quarter hours")


def _enlarge(plant, case, kind):
    """Make it one of the kinds that a single programme cannot hold."""
    units = case["converters"]
    if kind == "unlike units":
        for n in range(3):
            units[f"unlike_{n}"] = plant.unit("gas", heat=0.9) | {"start_cost": plant.number(0.5, 20)}
        case["inputs"]["gas"].pop("to", None)
    elif kind == "three stores":
        case["storages"] = {f"store_{n}": plant.store(carrier) for n, carrier in enumerate(("heat", "power", "heat"))}
        periods = np.arange(plant.steps) * 2 // plant.steps
        case["inputs"]["grid"] |= {"peak_price": 0.01 * sum(plant.weights), "peak_periods": periods.tolist()}
    else:
        case["time"]["step_hours"] = 0.25
    units["chp"] |= {"start_cost": plant.number(0.5, 8), "min_up_hours": 3, "min_down_hours": 2}


def long_plant(seed, steps=None, *, sizing=False):
    """From 120 to 400 steps, with every key in turn. Most keep few of the keys that tie steps, as real plants do."""
    random = np.random.default_rng([seed, 2])
    steps = steps or 2 * int(random.integers(60, 201))
    plant = _Plant(seed, sizing, steps)
    case = plant.case()
    grid, units = case["inputs"]["grid"], case["converters"]
    if plant.chance(0.6):
        grid["peak_price"] = plant.number(0.002, 0.03) * sum(plant.weights)
        grid["peak_periods"] = (np.arange(steps) * plant.pick(1, 2, 3, 4) // steps).tolist()
    for unit in units.values():
        if plant.chance(0.5):
            unit |= {"start_cost": plant.number(0.5, 8)} | plant.some(0.5, min_up_hours=3, min_down_hours=2)
    if plant.chance(0.65):
        case["totals"], case["storages"] = {}, plant.some(0.85, store=plant.store(plant.pick("heat", "power")))
        for name, unit in units.items():
            units[name] = {key: value for key, value in unit.items() if not key.endswith("ramp")}
    if seed % 5 == 4 and not sizing:
        _enlarge(plant, case, KINDS[seed // 5 % len(KINDS)])
    if plant.chance(0.3):
        del case["inputs"]["backup"], grid["max"]
        case["outputs"]["export"]["max"] = 300
    if plant.chance(0.15):
        case["outputs"]["dump"]["max"] = 1e9
        case["inputs"]["district"]["price"] = 1e7
    for store in case["storages"].values() if sizing else ():
        if power := plant.size(store["max_discharge"], 0.4):
            store["power_size"] = power["size"]
    return case


def island(steps):
    """Two diesel sets, solar power and a battery, with nowhere to put a surplus and no other supply."""
    hours, random = np.arange(steps), np.random.default_rng(steps)
    sun = np.sin((hours % 24 - 6) * np.pi / 12).clip(0) * random.uniform(200, 900, steps // 24 + 1)[hours // 24]
    load = 260 + 130 * np.sin(hours * np.pi / 12 + 4) + random.uniform(-30, 30, steps)
    curve = {"efficiency_points": [[0.4, 0.3], [0.75, 0.38], [1, 0.37]]}
    genset = {"count": 2, "input": "diesel", "max_output": 300, "outputs": {"power": curve}}
    losses = {f"{side}_efficiency": [0.97, -2e-4] for side in ("charge", "discharge")}
    return {
        "time": {"steps": steps},
        "inputs": {"diesel": {"carrier": "diesel", "price": 110}, "solar": {"carrier": "power", "max": sun.tolist()}},
        "outputs": {"load": {"carrier": "power", "demand": load.tolist()}},
        "converters": {"genset": genset | {"running_cost": 4, "start_cost": 6, "min_up_hours": 2}},
        "storages": {
            "battery": {"carrier": "power", "capacity": 900, "max_charge": 400, "max_discharge": 400} | losses
        },
    }
