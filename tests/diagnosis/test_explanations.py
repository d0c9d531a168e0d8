import pytest

import hubbench
from hubbench import diagnosis, work
from hubbench.options import Options
from hubs import boiler_case

TANK = {"carrier": "heat", "capacity": 100, "max_charge": 20, "max_discharge": 20, "initial_level": 10}


def case(demand, *, time=None, tank=None, totals=None, **unit):
    found = boiler_case(demand, **{"max_input": 100, "outputs": {"heat": {"efficiency": 0.8}}} | unit)
    found["time"] |= time or {}
    return found | {"storages": {"tank": TANK | tank} if tank else {}, "totals": totals or {}}


def two_caps():
    found = case([80], totals={"co2": {"per": {"gas": 1}, "max": 40}, "bought": {"per": {"district": 1}, "max": 40}})
    found["inputs"]["district"] = {"carrier": "heat", "price": 2}
    return found


@pytest.mark.parametrize(
    ("definition", "words"),
    [
        (case([40, 80], totals={"co2": {"per": {"gas": 0.2}, "max": 10}}), "co2 is at least 30 in every schedule"),
        (case([40, 80], totals={"fuel": {"per": {"gas": 1}, "min": 500}}), "fuel is at most 150 in every schedule"),
        (case([40, 80], time={"weights": [3, 0]}, totals={"co2": {"per": {"gas": 1}, "max": 9}}), "at least 150 in"),
        (two_caps(), "The limits on co2, bought cannot be met together"),
        (case([40, 90], time={"weights": [1, 0]}), "heat short in step 2, by up to 10 kW"),
        (case([40, 60], availability=[1, 0.5]), "by up to 20 kW (20 kWh in all). There, boiler has an availability of"),
        (case([40, 40], min_input=30, always_on=True, availability=[1, 0.1]), "below its minimum load in step 2"),
        (case([40] * 4, min_down_hours=3, initial_hours=2, time={"period_steps": 2}), "short in steps 1, 3"),
        (case([40, 40], min_down_hours=3, initial_hours=2), "boiler stays off until its minimum down time is over"),
        (case([0, 0], min_input=30, initially_on=True, min_up_hours=2, initial_hours=1), "boiler stays on until"),
        (case([40, 40], tank={"final_level": 90}), "tank holds at most 50 kWh after step 2, and its final_level is 90"),
        (case([40] * 4, time={"period_steps": 2}, tank={"final_level": {"min": 60}}), "at most 50 kWh after step 2"),
        (case([40, 40], tank={"min_level": [35, 0], "final_level": "free"}), "after step 1, and its min_level is 35"),
        (case([80, 80], tank={"final_level": 30}), "tank must reach its final_level"),
        (case([200], size={"max": 150, "price": 1}), "by up to 80 kW (80 kWh in all). There, boiler has its largest"),
    ],
)
def test_the_cause_is_named(definition, words):
    result = hubbench.solve(hubbench.build_case(definition), "certified")
    assert result.status == "infeasible" and words in result.message


def test_a_credit_on_a_total_can_make_a_hub_unbounded():
    definition = case([40], totals={"credit": {"per": {"flare": -1}, "price": 2}})
    definition["outputs"]["flare"] = {"carrier": "gas", "price": 0}
    result = hubbench.solve(hubbench.build_case(definition), "lp")
    assert result.status == "unbounded" and "gas->flare" in result.message


def test_nothing_is_solved_once_the_time_is_up(monkeypatch):
    monkeypatch.delattr("hubbench.methods.recipes.build")
    with work.limit():
        work.time_out()
        status, message = diagnosis.explain(hubbench.build_case(case([90])), Options.of("certified"))
    assert status == "infeasible" and "No time was left" in message
