import math

import pytest

import hubbench
from hubs import boiler_case


def test_replay_and_repair_against_a_closed_form():
    result = hubbench.solve(hubbench.build_case(boiler_case([45, 180])), "lp", replay=True)
    # The LP burns 45 / 0.9 = 50, which truly gives 30. At full load it is exact.
    assert result.replay.mismatch.to_dict("records") == [
        {"carrier": "heat", "step": 1, "short": pytest.approx(15), "surplus": 0}
    ]
    assert result.replay.imbalance == pytest.approx(15)
    assert result.replay.repaired_cost == pytest.approx((-0.5 + math.sqrt(0.25 + 0.36)) / 0.004 + 200)


def test_repair_holds_set_points_that_purchases_can_back_up():
    case = boiler_case([45])
    case["inputs"] |= {"dear": {"carrier": "heat", "price": 9}, "cheap": {"carrier": "heat", "price": 1.2}}
    replay = hubbench.solve(hubbench.build_case(case), "lp", replay=True).replay
    assert (replay.imbalance, replay.repaired_cost) == (0, pytest.approx(50 + 15 * 1.2, rel=1e-5))


def test_repair_weighs_moves_by_capacity():
    case = boiler_case([30], max_input=100, outputs={"heat": {"polynomial": [0, 0, 0.01]}})
    case["converters"]["spare"] = {"input": "gas", "max_input": 200, "outputs": {"heat": {"efficiency": 0.5}}}
    gas = min((x / 100 for x in range(3000, 5500)), key=lambda x: ((x - 30) / 100) ** 2 + (0.3 - x * x / 1e4) ** 2)
    schedule = hubbench.solve(hubbench.build_case(case), "lp", replay=True).replay.repaired_schedule
    assert schedule["boiler.in.gas"][1] == pytest.approx(gas, abs=0.02)


def test_a_set_point_below_minimum_load_has_no_repair():
    case = boiler_case([40], min_input=50, max_input=99, outputs={"heat": {"efficiency": 1}})
    result = hubbench.solve(hubbench.build_case(case), "lp", replay=True)
    assert result.replay.mismatch["surplus"].tolist() == [pytest.approx(10)]
    assert result.replay.repaired_cost is None and "No repair was found" in result.warnings[-1]


def test_a_level_out_of_range_is_reported():
    case = boiler_case([0, 50], max_input=200, outputs={"heat": {"efficiency": [1, 0]}})
    tank = {"carrier": "heat", "capacity": 50, "max_charge": 200, "max_discharge": 50, "initial_level": 0}
    case["storages"] = {"tank": tank | {"charge_efficiency": [1, -0.0025]}}
    # The LP charges 100 at its full-load efficiency of 0.5. The true efficiency there is 0.75.
    excursions = hubbench.solve(hubbench.build_case(case), "lp", replay=True).replay.level_excursions
    assert excursions[["step", "level", "limit"]].to_numpy().ravel() == pytest.approx([1, 75, 50, 2, 25, 0])


def test_a_fine_milp_keeps_its_states_and_loses_little():
    result = hubbench.solve("chiller-sequencing", segments=30, replay=True)
    states = [name for name in result.schedule if name.endswith(".on")]
    assert result.replay.repaired_schedule[states].equals(result.schedule[states])
    assert result.replay.repaired_cost <= result.cost  # chords lie above these convex curves
