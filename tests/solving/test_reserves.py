"""Reserves, against costs worked out by hand and against the independent model. All numbers are synthetic."""

import numpy as np
import pytest

import hubbench
from hubbench.casefile.writing import case_text
from hubbench.check import Laws, check
from hubs import boiler_case, cost
from plants import random_plant, with_rules

BATTERY = {"carrier": "power", "capacity": 100, "max_charge": 50, "max_discharge": 50, "discharge_efficiency": 0.8}


def island(reserve, demand=(80,), **genset):
    """Two sets of 100 kW, each of which burns 10 and twice its output."""
    unit = {"input": "diesel", "max_output": 100, "input_polynomial": [10, 2], "outputs": {"power": {}}, "count": 2}
    return {
        "units": {"price": "EUR/kWh"},
        "time": {"steps": len(demand)},
        "inputs": {"diesel": {"carrier": "diesel", "price": 1}},
        "outputs": {"load": {"carrier": "power", "demand": list(demand)}},
        "converters": {"genset": unit | genset},
        "reserves": {"spinning": {"carrier": "power"} | reserve},
    }


@pytest.mark.parametrize("method", ["milp", "nlp", "certified"])
@pytest.mark.parametrize(("reserve", "sets"), [(20, 1), (21, 2)])
def test_a_unit_counts_while_it_is_on(method, reserve, sets):
    assert cost(island({"demand": reserve}), method) == pytest.approx(160 + 10 * sets)


def test_the_lp_counts_every_unit():
    assert cost(island({"demand": 120}), "lp") == pytest.approx(80 * 2.1)


def test_availability_lowers_the_spare_output():
    assert cost(island({"demand": 20}, (80, 80), availability=[1, 0.9])) == pytest.approx(170 + 180)


@pytest.mark.parametrize(("hours", "sets"), [(1, 1), (1.01, 2)])
def test_a_store_counts_for_as_much_as_its_level_keeps_up(hours, sets):
    """25 kWh above its least level give 20 kW for an hour."""
    store = BATTERY | {"initial_level": 35, "min_level": 10}
    case = island({"demand": 40, "hours": hours}) | {"storages": {"battery": store}}
    assert cost(case) == pytest.approx(160 + 10 * sets)


@pytest.mark.parametrize(("holders", "sets"), [(None, 2), (["genset", "grid"], 1), (["genset_2", "grid"], 1)])
def test_an_input_counts_only_if_it_is_named(holders, sets):
    case = island({"demand": 50} | ({"from": holders} if holders else {}))
    case["inputs"]["grid"] = {"carrier": "power", "price": 9, "max": 30}
    assert cost(case) == pytest.approx(160 + 10 * sets)


def test_a_limit_of_1e9_holds_no_reserve_while_the_unit_is_off():
    case = island({"demand": 50}, count=1, max_output=1e9)
    case["inputs"]["grid"] = {"carrier": "power", "price": 1}
    for reduce in (True, False):
        assert cost(case, reduce=reduce) == pytest.approx(80 + 10)


def test_a_reserve_sets_a_size():
    result = hubbench.solve(hubbench.build_case(island({"demand": 45}, count=1, size={"max": 500, "price": 1})))
    assert result.sizes["genset_1"] == pytest.approx(125)


def test_an_output_that_is_not_in_proportion_to_the_size():
    """At full load, a unit of size s gives 0.3 s + 0.001 s². That is 130 for s = 240.5."""
    outputs = {"power": {"size_polynomial": [[0], [0, 0.3, 0.001]]}}
    case = island({"demand": 50})
    case["converters"] = {"engine": {"input": "diesel", "max_input": 100, "outputs": outputs}}
    case["converters"]["engine"]["size"] = {"min": 50, "max": 400, "price": 5}
    result = hubbench.solve(hubbench.build_case(case), "certified")
    assert result.sizes["engine"] == pytest.approx(np.roots([0.001, 0.3, -130]).max(), rel=1e-5)


@pytest.mark.parametrize("sizing", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_random_plants_with_reserves_and_rules_on_starts(seed, sizing):
    disagreements, case = pytest.importorskip("agreement").disagreements, random_plant(seed, sizing=sizing)
    assert disagreements(with_rules(case, seed), "lp") + disagreements(case, "milp") == []


def test_the_checker_rejects_a_schedule_without_it():
    loose, strict = (hubbench.build_case(island({"demand": demand})) for demand in (0, 30))
    dispatch = hubbench.solve(loose, "certified")._dispatch
    faults = check(type(dispatch)(strict, dispatch.flows, dispatch.on, {}), Laws("nlp"), None).faults
    assert faults == ["spinning: reserve off by 10 in step 1"]


def test_a_replay_names_it_and_the_repair_holds_it():
    result = hubbench.solve(hubbench.build_case(island({"demand": 30}, min_output=20)), "lp", replay=True)
    assert [tuple(rule) for rule in result.replay.broken_rules] == [("spinning", "reserve", (1,), 10, "kW")]
    assert result.repaired_cost == pytest.approx(180)


def test_an_infeasible_case_names_it():
    result = hubbench.solve(hubbench.build_case(island({"demand": 50}, (80, 170))))
    assert result.status == "infeasible" and "the reserve spinning short in step 2, by up to 20 kW" in result.message


def test_every_key_is_saved(tmp_path):
    keys = {"max_starts": {"starts": 2, "per_hours": 24}, "cold_start": {"after_hours": 3, "cost": 7}}
    hub = hubbench.build_case(island({"demand": [5, 9], "hours": 2, "from": "genset_1"}, (80, 20), **keys))
    hubbench.save_case(hub, tmp_path / "case.toml")
    again = hubbench.load_case(tmp_path / "case.toml")
    assert case_text(again) == case_text(hub)
    assert (again.reserves[0].holders, again.converters[1].max_starts) == (("genset_1",), (2, 24))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"carrier": "powr"}, r"spinning\.carrier: nothing gives 'powr'.*power"),
        ({"carrier": "diesel"}, "An input counts only if it is named"),
        ({"from": "load"}, r"spinning\.from: outputs\.load does not give 'power'"),
        ({"form": "genset"}, r"spinning\.form: unknown key.*from"),
        ({"demand": -1}, r"spinning\.demand: -1 is negative"),
        ({"hours": 0}, r"spinning\.hours"),
    ],
)
def test_bad_keys(keys, words):
    with pytest.raises(hubbench.InputError, match=words):
        hubbench.build_case(island({"demand": 1} | keys))


@pytest.mark.parametrize("method", ["milp", "nlp", "certified"])
def test_a_store_makes_up_for_a_unit_that_runs_above_its_output_at_full_load(method):
    """The unit gives 80 at its peak and 70 at full load, so the store holds 10 more than the reserve."""
    unit = {"input": "diesel", "max_input": 100, "outputs": {"power": {"points": [[0, 0], [50, 80], [100, 70]]}}}
    case = island({"demand": 10}, (78,)) | {"converters": {"genset": unit}}
    case["storages"] = {"battery": BATTERY | {"initial_level": 50}}
    free = {key: table for key, table in case.items() if key != "reserves"}
    assert cost(case, method) == pytest.approx(cost(free, method), rel=1e-6)


def test_no_reserve_is_asked_of_a_unit_beyond_its_peak():
    """At 45 kW it gives more than at full load. The inputs are the roots of 1.98 x - 0.021 x² = 45 and = 20."""
    case = boiler_case((45, 20), min_input=6, max_input=60, outputs={"heat": {"polynomial": [0, 1.98, -0.021]}})
    case["reserves"] = {"spare": {"carrier": "heat", "demand": [0, 5]}}
    assert cost(case, "certified") == pytest.approx(38.2214 + 11.5048, abs=1e-3)
    assert not hubbench.solve(hubbench.build_case(case), "milp", replay=True).replay.broken_rules


@pytest.mark.parametrize(("level", "sold", "warned"), [(0, 0, True), (39, 0, True), (41, 0, False), (0, 50, False)])
def test_a_reserve_that_has_no_fuel(level, sold, warned):
    """Two hours of 10 kW take 40 kWh. An electrolyser is no help, since it runs on the power that is short."""
    tank = {"carrier": "h2", "capacity": 100, "max_charge": 0, "max_discharge": 50, "initial_level": level}
    case = {
        "time": {"steps": 2},
        "inputs": {"grid": {"carrier": "power", "price": 1}, "truck": {"carrier": "h2", "price": 9, "max": sold}},
        "outputs": {"load": {"carrier": "power", "demand": 5}},
        "converters": {
            "cell": {"input": "h2", "max_output": 20, "outputs": {"power": {"efficiency": 0.5}}},
            "electrolyser": {"input": "power", "max_input": 50, "outputs": {"h2": {"efficiency": 0.7}}},
        },
        "storages": {"tank": tank},
        "reserves": {"spare": {"carrier": "power", "demand": 10, "hours": 2}},
    }
    warnings = hubbench.solve(hubbench.build_case(case), "certified").warnings
    assert any("counts on cell in steps 1" in text and "too little h2" in text for text in warnings) == warned
