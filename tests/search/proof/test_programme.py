"""One store carried through the horizon, against the literal MILP and the undivided search."""

import math

import numpy as np
import pytest

from hubbench.search.drivers.by_prices import ByPrices
from hubbench.search.proof.cost_to_go import state
from hubbench.search.proof.cost_to_go.programme import Programme
from hubbench.search.proof.steps.stages import COARSE, Stages
from hubs import boiler_case
from plants import island, plant_as_built, plant_with_one_store, with_rules
from proofs import Stated


def carried(stated, gap=1e-6):
    return stated.by_stages(gap)[0]


def without_prices(monkeypatch):
    for phase in ("first_schedule", "lagrangian_bound"):
        monkeypatch.setattr(ByPrices, phase, lambda self: None)


@pytest.mark.parametrize("backups", [True, False])
@pytest.mark.parametrize("seed", range(10))
def test_bounds_enclose_the_optimum(seed, backups):
    stated = Stated(plant_with_one_store(seed, 6, backups=backups), 3)
    if stated.tight is None:
        assert stated.known[0] == math.inf
    else:
        stated.assert_encloses(carried(stated))


@pytest.mark.parametrize("segments", [3, None])
@pytest.mark.parametrize("final", ["free", 30, {"min": 28, "max": 50}])
def test_a_known_first_level_closes_the_gap(final, segments):
    case = plant_with_one_store(5, 4)
    case["storages"]["store"] |= {"initial_level": 60, "final_level": final}
    stated = Stated(case, segments)
    stated.assert_encloses(bounds := carried(stated, 1e-5))
    assert bounds.closed


@pytest.mark.parametrize("seed", range(4))
def test_a_cycle(seed):
    case = plant_with_one_store(seed, 9)
    for key in ("initial_level", "final_level"):
        case["storages"]["store"].pop(key, None)
    stated = Stated(case, 2)
    stated.assert_encloses(bounds := carried(stated))
    assert bounds.incumbent is not None


@pytest.mark.parametrize("seed", range(16))
def test_starts_minimum_times_and_peaks_need_no_prices(seed, monkeypatch):
    """Billing periods of two steps hang on the level that they inherit, so there the programme need only be right."""
    without_prices(monkeypatch)
    stated = Stated(case := plant_as_built(seed, 8), 2)
    stated.assert_encloses(bounds := carried(stated, 5e-3))
    assert bounds.incumbent is not None
    assert bounds.closed or len(set(case["inputs"]["grid"]["peak_periods"])) == 4


@pytest.mark.parametrize("hours", [1, 1 / 60])
def test_a_step_whose_feasible_changes_are_two_points(hours):
    """The boiler gives 0 or 100 against a demand of 50, so it runs in the cheaper step of each pair."""
    prices = np.random.default_rng(0).uniform(1, 2, 12)
    case = boiler_case([50] * 12, min_input=100, max_input=100, outputs={"heat": {"efficiency": 1}})
    case["time"]["step_hours"], case["inputs"]["gas"]["price"] = hours, prices.tolist()
    tank = {
        "carrier": "heat",
        "capacity": 100 * hours,
        "initial_level": 50 * hours,
        "max_charge": 90,
        "max_discharge": 90,
    }
    bounds = carried(Stated(case | {"storages": {"tank": tank}}, 1))
    optimum = 100 * hours * prices.reshape(-1, 2).min(axis=1).sum()
    assert bounds.dual_bound <= optimum and (bounds.closed, bounds.cost) == (True, pytest.approx(optimum))


@pytest.mark.parametrize(("seed", "states"), list(enumerate([9, 400] * 5)))
def test_reserves_and_rules_on_starts_whether_or_not_they_fit(seed, states, monkeypatch):
    monkeypatch.setattr(state, "_MOST_STATES", states)
    stated = Stated(with_rules(plant_as_built(seed, 8), seed), 2)
    stated.assert_encloses(bounds := carried(stated, 5e-3))
    assert bounds.incumbent is not None


@pytest.mark.parametrize(
    "rule",
    [
        {"reserves": {"spinning": {"carrier": "power", "demand": 150}}},
        {"cold_start": {"after_hours": 3, "cost": 12}},
        {"max_starts": 1},
    ],
    ids=lambda rule: next(iter(rule)),
)
def test_an_island_with_a_rule_needs_no_prices(rule, monkeypatch):
    without_prices(monkeypatch)
    case = island(20)
    case["storages"]["battery"] |= {"initial_level": 300, "final_level": "free"}
    plain = Stated(case, 2).known[1]
    (case if "reserves" in rule else case["converters"]["genset"]).update(rule)
    stated = Stated(case, 2)
    stated.assert_encloses(bounds := carried(stated, 2e-3))
    assert bounds.closed and bounds.dual_bound > plain - 1e-3 * plain * ("max_starts" in rule)


def test_a_plan_through_a_hole_has_a_cost_to_be_judged_by():
    """The boiler gives nothing or at least 60. The first bounds know no holes, and a long plan always meets some."""
    rng = np.random.default_rng(0)
    case = boiler_case(
        rng.uniform(10, 50, 200).tolist(), min_input=60, max_input=100, outputs={"heat": {"efficiency": 1}}
    )
    tank = {"carrier": "heat", "capacity": 200, "max_charge": 90, "max_discharge": 90, "loss_per_hour": 0.05}
    stages = Stages(Stated(case | {"storages": {"tank": tank}}, 1).tight)
    space = state.StateSpace.around(stages, stages.model.chains[0])
    first = next(Programme(stages, space, np.zeros(len(stages.coupling)), COARSE).iterations(0.0))
    made = first.plan.within(np.zeros(len(stages.master)))[space.chain.change] + case["outputs"]["heat"]["demand"]
    assert np.any((made > 1) & (made < 59)) and first.plan.cost == pytest.approx(
        np.where(made > 1e-3, made.clip(60), 0).sum(), rel=1e-3
    )
