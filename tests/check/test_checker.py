"""The checker rejects each kind of wrong schedule."""

from dataclasses import replace

import numpy as np
import pytest

import hubbench
from hubbench.backends.highs import Highs
from hubbench.check import Laws, check
from hubs import boiler_case


@pytest.fixture(scope="module")
def campus():
    return hubbench.solve("campus", segments=2, gap=1e-3)


def faults(result, dispatch=None, laws=None, **changes):
    dispatch = replace(dispatch or result._dispatch, **changes)
    return " ".join(check(dispatch, laws or Laws("milp", 2), result.cost).faults)


def test_a_right_schedule_passes_only_on_its_own_curves(campus):
    assert faults(campus) == ""
    for laws in (Laws("lp"), Laws("milp", 3), Laws("nlp")):
        assert "curve" in faults(campus, laws=laws)


@pytest.mark.parametrize("change", [0.05, np.nan])
def test_a_change_to_any_flow_is_caught(campus, change):
    for branch in range(len(campus._dispatch.flows)):
        flows = campus._dispatch.flows.copy()
        flows[branch, 1] += change
        assert faults(campus, flows=flows), campus._dispatch.hub.branches[branch].label


def test_levels_states_and_cost(campus):
    levels, on = campus._dispatch.levels, campus._dispatch.on
    assert "level limits" in faults(
        campus, levels=levels | {"battery": levels["battery"]._replace(after=levels["battery"].after + 1)}
    )
    assert "load range" in faults(campus, on=on | {"chiller_2": 0 * on["chiller_2"]})
    assert "on/off state" in faults(campus, on=on | {"chiller_2": 0.9 * on["chiller_2"]})
    assert "the cost is" in faults(replace(campus, cost=campus.cost + 0.1))


@pytest.mark.parametrize(
    ("rule", "fault"),
    [({"ramp": 5}, "ramp"), ({"min_up_hours": 3}, "minimum time"), ({"min_down_hours": 2}, "minimum time")],
)
def test_operating_rules(rule, fault):
    unit = {"min_input": 10, "max_input": 99, "outputs": {"heat": {"efficiency": 1}}}
    free = hubbench.solve(hubbench.build_case(boiler_case([20, 50, 0, 20], **unit)))
    assert fault in faults(free, hub=hubbench.build_case(boiler_case([20, 50, 0, 20], **unit, **rule)))


@pytest.mark.parametrize(
    ("rule", "fault"),
    [({"exclusive": True}, "exclusive"), ({"final_level": 75}, "final level"), ({"max_charge": 200}, "charge limit")],
)
def test_storage_rules(rule, fault):
    result = hubbench.solve("negative-price", segments=2)
    hub = result._dispatch.hub
    assert fault in faults(result, hub=replace(hub, storages=(replace(hub.storages[0], **rule),)))


def test_a_rejected_answer_has_no_cost(monkeypatch):
    honest = Highs.solve
    monkeypatch.setattr(Highs, "solve", lambda *given: replace(found := honest(*given), x=found.x * 0.99))
    result = hubbench.solve("huang2019", "lp")
    assert (result.status, result.cost, result.gap, result.schedule) == ("invalid", None, None, None)
    assert "demand off by" in result.message
