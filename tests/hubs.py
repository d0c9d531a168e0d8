"""Small hubs for tests, as the dicts that `build_case` takes. All data here is synthetic."""

import numpy as np

import hubbench


def boiler_case(demand=(40, 90), **boiler):
    """Gas at 1 per kWh and one boiler, so that the cost is the gas burnt."""
    boiler = boiler or {"max_input": 200, "outputs": {"heat": {"polynomial": [0, 0.5, 0.002]}}}
    return {
        "units": {"price": "EUR/kWh"},
        "time": {"steps": len(demand)},
        "inputs": {"gas": {"carrier": "gas", "price": 1}},
        "outputs": {"heat": {"carrier": "heat", "demand": list(demand)}},
        "converters": {"boiler": {"input": "gas", **boiler}},
    }


def cost(definition, method="milp", **options):
    result = hubbench.solve(hubbench.build_case(definition), method, **options)
    assert result.solved, result
    return result.cost


def random_case(seed, *, steps=None, linear=False, switching=True, stores=True, ramps=True):
    """A feasible hub with negative prices and every shape of curve: cubic, tabulated, not monotone."""
    random = np.random.default_rng(seed)
    steps = steps or int(random.integers(2, 5))

    def series(low, high):
        return random.uniform(low, high, steps).round(1).tolist()

    def chance(share):
        return bool(random.random() < share)

    def curve(lower, upper, gain, prefix=""):
        x = np.linspace(lower, upper, int(random.integers(3, 6)))
        y = gain * x * random.uniform(0.6, 1.2, len(x))
        if chance(0.4):
            return {f"{prefix}points": np.c_[x, y].tolist()}
        # Positive Bernstein coefficients give a positive cubic, which need not be monotone.
        t = np.polynomial.Polynomial([0, 1 / upper])
        b = gain * upper * random.uniform([0, 0.05, 0.3, 0.6], [0.2, 0.7, 1.3, 1.1]) * [lower > 0, 1, 1, 1]
        cubic = b[0] * (1 - t) ** 3 + 3 * b[1] * t * (1 - t) ** 2 + 3 * b[2] * t**2 * (1 - t) + b[3] * t**3
        return {f"{prefix}polynomial": cubic.coef.tolist()}

    def unit(carrier, gains):
        upper = round(random.uniform(100, 300))
        switches = switching and not linear and chance(0.5)
        lower = round(0.3 * upper) * switches
        table = {"input": carrier}
        if linear:
            efficiencies = {out: {"efficiency": series(0.8 * g, g)} for out, g in gains.items()}
            table |= {"max_input": upper, "outputs": efficiencies}
        elif len(gains) == 1 and chance(0.4):
            ((out, gain),) = gains.items()
            table |= {"min_output": lower, "max_output": upper, "outputs": {out: {}}}
            table |= curve(lower, upper, 1 / gain, "input_")
        elif len(gains) == 2 and chance(0.35):
            a, b, c = (random.uniform(-1, 1.5, 3) * 1e-3 * (random.random(3) < 0.7)).tolist()
            table["input_quadratic"] = {"a": a, "b": b, "c": c, "d": 2, "e": 0.5, "f": 15 * switches}
            table["region"] = [[lower / 2, 0], [upper / 2, 0], [0.4 * upper, 90], [lower / 2, 30]]
            table["outputs"] = {out: {} for out in gains}
        else:
            outputs = {out: curve(lower, upper, gain) for out, gain in gains.items()}
            table |= {"min_input": lower, "max_input": upper, "outputs": outputs}
        if switches:
            table |= {"start_cost": float(random.choice([0, 1.5])), "initially_on": chance(0.3)}
            table |= {"min_up_hours": int(random.integers(3)), "min_down_hours": int(random.integers(3))}
        if ramps and chance(0.3):
            table["ramp"] = 0.3 * upper
        return table

    def store(carrier):
        def efficiency():
            return 0.9 if linear or chance(0.3) else [0.95, random.uniform(-15, 2) * 1e-4, -2e-6 * chance(0.3)]

        table = {"carrier": carrier, "capacity": 150, "max_charge": 100, "max_discharge": 80}
        table |= {"charge_efficiency": efficiency(), "discharge_efficiency": efficiency()}
        table |= {
            "efficiency_basis": str(random.choice(["average", "marginal"])),
            "loss_per_hour": 0.03 * chance(0.5),
        }
        table |= {"exclusive": switching and not linear and chance(0.3)}
        return table | ({"initial_level": 40} if chance(0.3) else {})

    case = {
        "time": {"steps": steps, "step_hours": float(random.choice([0.5, 1, 1]))},
        "inputs": {
            "grid": {"carrier": "power", "price": series(-60, 160), "max": 500},
            "gas": {"carrier": "gas", "price": 30},
            "district": {"carrier": "heat", "price": 200},
        },
        "outputs": {
            "load": {"carrier": "power", "demand": series(20, 120)},
            "heating": {"carrier": "heat", "demand": series(0, 200)},
        },
        "converters": {"chp": unit("gas", {"power": 0.35, "heat": 0.45}), "pump": unit("power", {"heat": 2})},
        "storages": {},
    }
    if chance(0.5):
        case["converters"]["boiler"] = unit("gas", {"heat": 0.85})
    if chance(0.4):
        case["outputs"]["dump"] = {"carrier": "heat", "price": -5.0 * chance(0.5), "max": 100}
    if chance(0.4):
        case["outputs"]["export"] = {"carrier": "power", "price": 40, "max": 60}
    for name, carrier in (("tank", "heat"), ("battery", "power")):
        if stores and chance(0.6):
            case["storages"][name] = store(carrier)
    return case


def random_hub(seed, **kinds):
    return hubbench.build_case(random_case(seed, **kinds), name=f"random-{seed}")
