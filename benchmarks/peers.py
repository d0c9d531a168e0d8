"""The paper's hub as a modeller would write it in Pyomo and in linopy, with their own piecewise tools.

Both use the incremental encoding and HiGHS on one thread. They share only the day's series with hubbench.
"""

import warnings
from typing import Any

import numpy as np

from hubbench import Hub

GAS_PRICE, CAPACITY = 20, 3200


def curves(segments: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Table I as breakpoints. The store takes each segment's efficiency at its midpoint."""
    cerg, chp, store = (np.linspace(0, most, segments + 1) for most in (400, 910, 800))
    eta, width = 0.93 - 0.00005 * (store[:-1] + store[1:]) / 2, np.diff(store)
    return {
        "cooling": (cerg, 0.2593 * cerg + 0.01901 * cerg**2 - 0.00003041 * cerg**3),
        "power": (chp, 0.2305 * chp + 0.000115 * chp**2),
        "heat": (chp, 0.3228 * chp + 0.0001611 * chp**2),
        "stored": (store, np.r_[0, np.cumsum(width * eta)]),
        "drawn": (store, np.r_[0, np.cumsum(width / eta)]),
    }


DRIVES = {"cooling": "cerg", "power": "chp", "heat": "chp", "stored": "charge", "drawn": "discharge"}
LIMITS = {"cerg": 400, "chp": 910, "charge": 800, "discharge": 800, "hp": 400, "ab": 900, "level": CAPACITY}
LIMITS |= dict.fromkeys(DRIVES, 10_000)


def balances(v: dict[str, Any], next_level: Any, demand: dict[str, Any]) -> list[Any]:
    return [
        v["cooling"] == demand["cooling"],
        v["power"] <= demand["electricity"],
        v["charge"] <= 3 * v["hp"],
        3 * v["hp"] - v["charge"] + v["heat"] + 0.8 * v["ab"] + v["discharge"] == demand["heat"],
        next_level == v["level"] + v["stored"] - v["drawn"],
    ]


def variable_cost(v: dict[str, Any], price: Any) -> Any:
    return (v["cerg"] + v["hp"] - v["power"]) * (price / 1000) + (v["chp"] + v["ab"]) * (GAS_PRICE / 1000)


def series(hub: Hub) -> tuple[dict[str, Any], np.ndarray, float]:
    """Demands, the electricity price, and what the whole electric load would cost from the grid."""
    demand, price = {output.name: output.demand for output in hub.outputs}, hub.inputs[0].price
    return demand, price, float(price @ demand["electricity"]) / 1000


def with_pyomo(hub: Hub, segments: int, gap: float) -> float:
    import pyomo.environ as pyo

    demand, price, base = series(hub)
    model, steps = pyo.ConcreteModel(), range(hub.steps)
    for name, most in LIMITS.items():
        model.add_component(name, pyo.Var(steps, bounds=(0, most)))
    v = {name: model.component(name) for name in LIMITS}
    for name, (x, y) in curves(segments).items():
        if name != "heat":
            points = {"pw_pts": x.tolist(), "f_rule": y.tolist(), "warning_tol": 0.0}
            curve = pyo.Piecewise(steps, v[name], v[DRIVES[name]], pw_constr_type="EQ", pw_repn="INC", **points)
            model.add_component(f"{name}_curve", curve)
    # The CHP's outputs share one set of binaries: both are quadratics, so heat is linear in gas and power.
    share = 0.0001611 / 0.000115
    model.rows = pyo.ConstraintList()
    for t in steps:
        now = {name: variable[t] for name, variable in v.items()}
        model.rows.add(now["heat"] == share * now["power"] + (0.3228 - share * 0.2305) * now["chp"])
        for row in balances(now, v["level"][(t + 1) % hub.steps], {k: float(d[t]) for k, d in demand.items()}):
            model.rows.add(row)
    costs = (variable_cost({name: variable[t] for name, variable in v.items()}, float(price[t])) for t in steps)
    model.cost = pyo.Objective(expr=base + sum(costs))
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": gap, "threads": 1})
    return float(pyo.value(model.cost))


def with_linopy(hub: Hub, segments: int, gap: float) -> float:
    import linopy
    import pandas as pd

    warnings.filterwarnings("ignore", category=linopy.EvolvingAPIWarning)
    demand, price, base = series(hub)
    model, steps = linopy.Model(), pd.RangeIndex(hub.steps, name="step")
    v = {name: model.add_variables(0, most, coords=[steps], name=name) for name, most in LIMITS.items()}
    shapes = curves(segments)
    for drive in dict.fromkeys(DRIVES.values()):
        names = [name for name in DRIVES if DRIVES[name] == drive]
        pairs = [(v[drive], shapes[names[0]][0].tolist()), *((v[name], shapes[name][1].tolist()) for name in names)]
        model.add_piecewise_formulation(*pairs, method="incremental")
    for row in balances(v, v["level"].roll(step=-1), {name: pd.Series(d, steps) for name, d in demand.items()}):
        model.add_constraints(row)
    model.add_objective(variable_cost(v, pd.Series(price, steps).to_xarray()).sum())
    model.solve("highs", io_api="direct", mip_rel_gap=gap, threads=1, output_flag=False)
    return base + float(model.objective.value)
