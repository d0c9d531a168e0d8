"""Identical units keep their optimum when ordered, and real units keep their own minimum times."""

from dataclasses import make_dataclass, replace
from itertools import groupby

import numpy as np
import pytest

import hubbench
from hubbench.formulation.twins import Twins, twins_of
from hubbench.hub import Converter
from hubbench.hub.curves import hub_curves
from hubbench.hub.keys import Quantity, key
from hubbench.search.monolithic import search
from hubs import boiler_case
from proofs import Stated, target


def boilers(seed, **keys):
    """Three units against a demand that jumps, with a dear backup and a dump."""
    random = np.random.default_rng(seed)
    unit = {"count": 3, "min_input": 50, "max_input": 100, "outputs": {"heat": {"polynomial": [-10, 1.2, -0.003]}}}
    case = boiler_case(random.choice([0, 60, 130, 220], 8).tolist(), **unit, start_cost=3, stop_cost=1, **keys)
    case["inputs"]["district"] = {"carrier": "heat", "price": 3}
    case["outputs"]["dump"] = {"carrier": "heat"}
    return case


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("keys", "period", "pooled"),
    [
        ({"min_up_hours": 3, "min_down_hours": 2}, 8, True),
        ({"min_up_hours": 2, "min_down_hours": 3, "initially_on": True, "initial_hours": 1}, 4, True),
        ({"min_up_hours": 2, "ramp": 10, "start_ramp": 60}, 4, False),
        ({"min_down_hours": 2, "size": {"choices": [60, 120], "price": 0.5}}, 4, False),
    ],
)
def test_ordering_keeps_the_optimum(seed, keys, period, pooled):
    case = boilers(seed, **keys)
    case["time"]["period_steps"] = period
    stated = Stated(case, 1 if "size" in keys else 2)
    assert stated.layout.twins == [Twins(("boiler_1", "boiler_2", "boiler_3"), pooled)]
    stated.assert_encloses(bounds := search(stated.model, target(1e-6)))
    assert bounds.closed


def test_units_take_turns_where_no_fixed_order_keeps_their_minimum_times():
    case = boilers(0, min_up_hours=3, min_down_hours=2)
    case["outputs"]["heat"]["demand"] = [70, 70, 140, 70, 70, 140, 70, 70]
    stated = Stated(case, 1)
    on = np.array(list(stated.layout.dispatch(search(stated.model, target(1e-6)).incumbent).on.values()))
    assert on.sum(axis=0).tolist() == [1, 1, 2, 1, 1, 2, 1, 1]
    for states in on:
        spells = [(state, len(list(steps))) for state, steps in groupby(states)]
        assert all(length >= 3 for state, length in spells[:-1] if state)
        assert all(length >= 2 for state, length in spells[1:-1] if not state)


@pytest.mark.parametrize(
    "difference", [{"variable_cost": 0.01}, {"availability": [1] * 7 + [0]}, {"initially_on": True}]
)
def test_units_that_differ_in_one_key_are_not_twins(difference):
    case = boilers(0)
    unit = case["converters"].pop("boiler") | {"count": 1}
    case["converters"] = {"a": unit, "b": unit | difference, "c": unit}
    assert [twins.names for twins in Stated(case).layout.twins] == [("a_1", "c_1")]


def test_units_with_different_suppliers_are_not_twins():
    case = boilers(0)
    case["inputs"]["biogas"] = {"carrier": "gas", "price": 0.1, "max": 100, "to": ["boiler_3"]}
    assert [twins.names for twins in Stated(case).layout.twins] == [("boiler_1", "boiler_2")]
    assert hubbench.solve(hubbench.build_case(case), segments=2).cost == pytest.approx(Stated(case, 2).known[1])


@pytest.mark.parametrize(
    ("declared", "value", "pooled"),
    [
        (key(0.0, Quantity.HOURS), 0.0, True),
        (key(0.0, Quantity.HOURS), 3.0, False),
        (key(0.0, Quantity.HOURS, pools=True), 3.0, True),
        (0.0, 3.0, False),
    ],
)
def test_a_new_rule_keeps_twins_apart_until_it_is_declared_to_pool(declared, value, pooled):
    kind = make_dataclass("Ruled", [("new_rule", float, declared)], bases=(Converter,), frozen=True, eq=False)
    hub = hubbench.build_case(boilers(0))
    hub = replace(hub, converters=tuple(kind(**vars(unit), new_rule=value) for unit in hub.converters))
    assert [twins.pooled for twins in twins_of(hub, hub_curves(hub))] == [pooled]
