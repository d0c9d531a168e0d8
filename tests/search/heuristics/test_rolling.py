"""Rolling plans and moved levels, on plants that defeat rounding."""

import numpy as np
import pytest

import hubbench
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.schedules.levels import with_reachable_levels
from hubbench.search.heuristics.schedules.repair import Repairer
from hubbench.search.heuristics.schedules.rolling import Lookahead
from hubs import boiler_case
from plants import island, random_plant
from proofs import Stated, target


def rolled(stated, view=4, advance=2):
    """From no guess and with no prices."""
    problem, bounds = stated.slicer.problem, Bounds(stated.model, target(1e-6))
    guess, unpriced = np.clip(0, problem.lower, problem.upper), np.zeros(len(problem.row_lower))
    x = Repairer(stated.slicer, Lookahead(view, advance)).from_scratch(guess, unpriced, bounds.target)
    assert bounds.submit(x)
    return bounds


@pytest.mark.parametrize("seed", range(16))
def test_a_plant_with_any_keys_gets_a_checked_schedule(seed):
    stated = Stated(random_plant(seed, steps=10), 2)
    stated.assert_encloses(rolled(stated))


def test_an_island_meets_its_load_exactly_and_ends_where_it_began():
    stated = Stated(island(24), 3)
    stated.assert_encloses(rolled(stated, 8, 4))


def test_a_plan_that_leads_nowhere_is_made_again_with_a_longer_view():
    """The last step needs a full tank, which takes eight steps to fill. Nothing pays for that before."""
    case = boiler_case([0] * 9 + [90], max_input=10, outputs={"heat": {"efficiency": 1}})
    tank = {"carrier": "heat", "capacity": 80, "initial_level": 0, "max_charge": 90, "max_discharge": 90}
    stated = Stated(case | {"storages": {"tank": tank}}, 1)
    assert rolled(stated, 2, 1).cost == pytest.approx(stated.known[1])


@pytest.mark.parametrize("limit", [{"max": 300}, {"min": 700}])
def test_a_total_is_spread_over_the_plans(limit):
    case = boiler_case([50] * 12, max_input=100, outputs={"heat": {"efficiency": 1}})
    case["inputs"]["district"] = {"carrier": "heat", "price": 9, "max": 30}
    case["outputs"]["dump"] = {"carrier": "heat", "max": 10}
    stated = Stated(case | {"totals": {"fuel": {"per": {"gas": 1}} | limit}}, 1)
    stated.assert_encloses(rolled(stated))


def test_levels_hand_what_a_step_cannot_do_to_the_steps_before_it():
    """The plan empties the tank in two steps that each turn out to draw 1 more, so the cycle begins 2 higher."""
    tank = {"carrier": "heat", "capacity": 100, "max_charge": 90, "max_discharge": 90}
    model = Stated(boiler_case([50] * 3) | {"storages": {"tank": tank}}, 1).model
    (chain,), x = model.chains, np.zeros(len(model.problem.cost))
    x[chain.before[0]], x[chain.after] = 40, [20, 0, 40]
    x = with_reachable_levels(model, chain, x, np.full(3, -90.0), np.array([-21.0, -21, 90]))
    assert (x[chain.before[0]], *x[chain.after], *x[chain.change]) == pytest.approx((42, 21, 0, 42, -21, -21, 42))


def test_a_long_island_needs_no_mending(monkeypatch):
    monkeypatch.delattr("hubbench.search.heuristics.schedules.rolling.Rolling.roll")
    result = hubbench.solve(hubbench.build_case(island(240)), "certified", gap=1e-3)
    assert result.status == "optimal"
