"""How long importing a synthetic year of hours with 50 components takes, beside PyPSA's own loading of it.

The target is under twice PyPSA's time, plus a second. Both are timed in this process with their libraries loaded,
and as whole commands. Run: python benchmarks/importing.py [STEPS]
"""

import logging
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

from hubbench.importers.importing import import_model

REPEATS = 3
SITES = 5
"""Of ten components each."""


def network(steps: int) -> pypsa.Network:
    rng, n = np.random.default_rng(0), pypsa.Network()
    n.set_snapshots(pd.date_range("2025-01-01", periods=steps, freq="h"))
    for site in range(SITES):
        power, heat, gas = buses = [f"{carrier} {site}" for carrier in ("power", "heat", "gas")]
        n.add("Bus", buses)
        n.add("Generator", f"grid {site}", bus=power, p_nom=30, p_min_pu=-1, marginal_cost=rng.uniform(20, 200, steps))
        n.add("Generator", f"fuel {site}", bus=gas, p_nom=99, marginal_cost=rng.uniform(30, 40, steps))
        n.add("Generator", f"solar {site}", bus=power, p_nom=9, p_max_pu=rng.random(steps))
        n.add("Load", f"site {site}", bus=power, p_set=rng.uniform(5, 15, steps))
        n.add("Load", f"heating {site}", bus=heat, p_set=rng.uniform(5, 25, steps))
        n.add("Link", f"boiler {site}", bus0=gas, bus1=heat, p_nom=40, efficiency=0.9)
        n.add("Link", f"pump {site}", bus0=power, bus1=heat, p_nom=4, efficiency=rng.uniform(2, 4, steps))
        chp = {"efficiency": 0.36, "efficiency2": 0.43, "committable": True, "p_min_pu": 0.4}
        n.add("Link", f"chp {site}", bus0=gas, bus1=power, bus2=heat, p_nom=40, **chp)
        n.add("StorageUnit", f"battery {site}", bus=power, p_nom=5, efficiency_store=0.9)
        n.add("Store", f"tank {site}", bus=heat, e_nom=30, e_cyclic=True, standing_loss=0.01)
    return n


def least_seconds(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def compare(model: Path) -> bool:
    cases = (model.parent / f"{model.name}-{number}.toml" for number in count())

    def command(*words: object) -> None:
        subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)

    pairs = {
        "in process": (lambda: pypsa.Network(model), lambda: import_model(model, next(cases))),
        "as commands": (
            lambda: command("-c", "import pypsa, sys; pypsa.Network(sys.argv[1])", model),
            lambda: command("-m", "hubbench", "import", model, "--out", next(cases)),
        ),
    }
    met = True
    for how, (load, carry_over) in pairs.items():
        theirs, ours = least_seconds(load), least_seconds(carry_over)
        print(f"{model.name:9} {how:12} PyPSA {theirs:5.2f} s, import {ours:5.2f} s, target {2 * theirs + 1:5.2f} s")
        met &= ours < 2 * theirs + 1
    return met


if __name__ == "__main__":
    os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "False"
    pypsa.options.general.allow_network_requests = False
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    year = network(int(sys.argv[1]) if sys.argv[1:] else 8760)
    with tempfile.TemporaryDirectory() as folder:
        year.export_to_netcdf(Path(folder, "year.nc"))
        year.export_to_csv_folder(Path(folder, "year-csv"))
        results = [compare(Path(folder, name)) for name in ("year.nc", "year-csv")]
    sys.exit(not all(results))
