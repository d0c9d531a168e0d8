"""The plain dynamic programme of the manual, in exact fractions, against the compiled one."""

import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import hubbench
import plain_programme as plain
from hubbench.search.proof.cost_to_go.programme import Programme
from hubbench.search.proof.cost_to_go.state import StateSpace, stores_as_states
from hubbench.search.proof.steps.stages import Accuracy, Stages
from hubs import boiler_case
from proofs import Stated

FOLDER = Path(plain.__file__).parent
TOLERANCE = Fraction(1, 100)


def random_plant(seed):
    """Odd seeds have a concave curve. The first demand is within the boiler's range, and later ones may be below it."""
    random = np.random.default_rng(seed)

    def quarters(low, high, count):
        return [Fraction(int(n), 4) for n in random.integers(4 * low, 4 * high, count)]

    start_cost, capacity = quarters(1, 5, 2)
    return plain.Plant(
        demand=quarters(2, 5, 1) + quarters(1, 6, 4),
        price=quarters(1, 3, 5),
        fuel=(Fraction(1), Fraction(2), Fraction((-1) ** seed, 8)),
        min_heat=Fraction(2),
        max_heat=Fraction(6),
        start_cost=start_cost,
        capacity=capacity + 1,
        first_level=capacity / 2,
    )


def as_case(plant):
    ends = {"min_output": float(plant.min_heat), "max_output": float(plant.max_heat)}
    curve = {"input_polynomial": list(map(float, plant.fuel)), "outputs": {"heat": {}}}
    case = boiler_case(list(map(float, plant.demand)), **ends, **curve, start_cost=float(plant.start_cost))
    case["inputs"]["gas"]["price"] = list(map(float, plant.price))
    levels = {"capacity": float(plant.capacity), "initial_level": float(plant.first_level), "final_level": "free"}
    return case | {"storages": {"tank": {"carrier": "heat", "max_charge": 9, "max_discharge": 9} | levels}}


def compiled_bounds(plant):
    """Each iteration's bound, from the programme alone."""
    stages = Stages(Stated(as_case(plant)).tight)
    space = StateSpace.around(stages, *stores_as_states(stages))
    programme = Programme(stages, space, np.zeros(len(stages.coupling)), Accuracy(1e-6))
    return [progress.bound for progress in programme.iterations(float(TOLERANCE))]


@pytest.mark.parametrize("plant", [plain.EXAMPLE, *map(random_plant, range(10))], ids=range(11))
def test_both_programmes_close_in_on_the_same_optimum(plant):
    *_, exact = plain.iterations(plant, TOLERANCE)
    bounds = compiled_bounds(plant)
    assert exact.bound <= exact.cost <= exact.bound + TOLERANCE
    assert max(bounds) <= exact.cost
    assert bounds[-1] >= exact.bound - TOLERANCE


def test_the_page_shows_what_the_example_prints():
    page = (FOLDER / "dynamic-programme.md").read_text("utf-8")
    printed = subprocess.run([sys.executable, plain.__file__], capture_output=True, text=True, check=True).stdout
    assert re.search(r"(?s)```text\n(.*?)```", page)[1] == printed
    *_, exact = plain.iterations(plain.EXAMPLE, 0)
    assert hubbench.solve(FOLDER / "example.toml", "certified").cost == pytest.approx(float(exact.cost))
