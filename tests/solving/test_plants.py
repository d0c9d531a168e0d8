"""Plants with every key, and sizes, against independent models on SCIP."""

from pathlib import Path

import pytest

import hubbench
from plants import random_plant

CASES = Path(__file__).parents[1] / "cases/plants"
SOLVABLE = [path for path in sorted(CASES.glob("*.toml")) if "references" in path.read_text()]
ALSO_KNOWN = {
    "emissions": {"co2": 460},
    "engine": {"chp": 551.7},
    "not-worth-it": {"chp": 0},
    "solar-and-battery": {"solar": 342.4, "battery": 291.5},
    "tank": {"tank": 87},
}


@pytest.mark.parametrize("path", SOLVABLE, ids=lambda path: path.stem)
def test_known_costs(path):
    hub = hubbench.load_case(path)
    for known in hub.references:
        result = hubbench.solve(hub, known.method.replace("optimum", "certified"), segments=known.segments, gap=1e-5)
        assert result.status == "optimal"
        assert result.lower_bound - known.tolerance <= known.cost <= result.cost + known.tolerance
        assert sum(result.breakdown.values()) == pytest.approx(result.cost)
    for name, value in ALSO_KNOWN.get(path.stem, {}).items():
        assert (result.totals | result.sizes)[name] == pytest.approx(value, rel=0.02)


def test_a_cap_that_no_schedule_meets_is_named():
    result = hubbench.solve(CASES / "cap-too-low.toml", "certified")
    assert result.status == "infeasible" and "co2" in result.message


def test_a_second_file_that_ends_early_is_named():
    with pytest.raises(hubbench.InputError, match=r"early-prices\.csv"):
        hubbench.load_case(CASES / "prices-end-early.toml")


@pytest.mark.parametrize("sizing", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_linear_models_of_random_plants(seed, sizing):
    disagreements = pytest.importorskip("agreement").disagreements
    assert disagreements(random_plant(seed, sizing=sizing), "lp") == []
    assert disagreements(random_plant(seed, sizing=sizing), "milp") == []


@pytest.mark.parametrize("sizing", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_true_optimum_of_random_plants(seed, sizing):
    disagreements = pytest.importorskip("agreement").disagreements
    assert disagreements(random_plant(seed, sizing=sizing, steps=2), "certified") == []
