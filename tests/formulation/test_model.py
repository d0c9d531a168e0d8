"""Each feature of the case format against a closed form or an exhaustive search."""

import math
from itertools import groupby, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

import hubbench
from hubs import boiler_case, cost

TRUE = ["nlp", "certified"]
ALL = ["lp", "milp", *TRUE]


@pytest.mark.parametrize("method", TRUE)
def test_polynomial(method):
    gas = [(-0.5 + math.sqrt(0.25 + 0.008 * heat)) / 0.004 for heat in (40, 90)]
    assert cost(boiler_case(), method) == pytest.approx(sum(gas))


def test_lp_is_the_line_to_full_load_and_milp_the_chords():
    assert cost(boiler_case(), "lp") == pytest.approx(130 / 0.9)
    assert cost(boiler_case(), segments=2) == pytest.approx(40 / 0.7 + 100 + 20 / 1.1)


@pytest.mark.parametrize("method", TRUE)
def test_points_are_pchip(method):
    points = [[20, 40], [50, 60], [80, 110], [100, 115]]
    case = boiler_case([0, 35, 90], min_output=20, max_output=100, input_points=points[::-1], outputs={"heat": {}})
    assert cost(case, method) == pytest.approx(PchipInterpolator(*np.transpose(points))([35, 90]).sum())


@pytest.mark.parametrize("method", ["milp", "certified"])
@pytest.mark.parametrize(("price", "gas"), [(1, 20), (-1, 80)])
def test_both_branches_of_a_curve_that_turns(method, price, gas):
    case = boiler_case([16], max_input=100, outputs={"heat": {"polynomial": [0, 1, -0.01]}})
    case["inputs"]["gas"]["price"] = price
    assert cost(case, method, segments=5) == pytest.approx(price * gas)


@pytest.mark.parametrize("method", ALL)
def test_time_varying_efficiency_export_and_penalised_dump(method):
    outputs = {"heat": {"efficiency": [0.5, 0.25]}, "power": {"efficiency": 0.4}}
    case = boiler_case([50, 50], max_input=500, outputs=outputs)
    case["outputs"] |= {
        "export": {"carrier": "power", "price": 2, "max": 60},
        "dump": {"carrier": "power", "price": -3},
    }
    assert cost(case, method) == pytest.approx(100 + 200 - 2 * (40 + 60) + 3 * 20)


@pytest.mark.parametrize("method", TRUE)
@pytest.mark.parametrize(
    ("basis", "terms", "drawn"),
    [
        ("average", [0.9, -0.002], 50 / 0.8),
        ("marginal", [0.9, -0.002], math.log(0.8 / 0.9) / -0.002),
        ("marginal", [0.5, 0, 0.00002], math.atan(50 * math.sqrt(0.00004)) / math.sqrt(0.00001)),
    ],
)
def test_discharge_efficiency(method, basis, terms, drawn):
    case = boiler_case([0, 50], max_input=200, outputs={"heat": {"efficiency": [1, 0]}})
    tank = {"carrier": "heat", "capacity": 500, "max_charge": 200, "max_discharge": 100}
    case["storages"] = {"tank": tank | {"discharge_efficiency": terms, "efficiency_basis": basis}}
    assert cost(case, method) == pytest.approx(drawn)


QUADRATICS = {
    "convex": (0.002, 0.001, 0.0015),
    "a = 0": (0, 0.001, 0.0015),
    "a = b = 0": (0, 0, 0.002),
    "indefinite": (0.001, -0.001, 0.004),
    "negative cross term": (0.002, 0.001, -0.002),
    "linear": (0, 0, 0),
}


def extraction_case(a, b, c):
    case = boiler_case(
        [30],
        input_quadratic={"a": a, "b": b, "c": c, "d": 2, "e": 0.3, "f": 10},
        region=[[50, 0], [40, 60], [100, 90], [120, 0]],
        outputs={"power": {}, "heat": {}},
    )
    case["outputs"]["load"] = {"carrier": "power", "demand": 70}
    return case, a * 70**2 + b * 30**2 + c * 70 * 30 + 2 * 70 + 0.3 * 30 + 10


@pytest.mark.parametrize("name", QUADRATICS)
def test_extraction_chp(name):
    case, fuel = extraction_case(*QUADRATICS[name])
    for method in TRUE:
        assert cost(case, method) == pytest.approx(fuel)
    assert cost(case, segments=3) == pytest.approx(cost(case, segments=3, reduce=False))
    assert cost(case, segments=200) == pytest.approx(fuel, rel=2e-5)
    assert cost(case, "lp") <= cost(case, segments=1) + 1e-9


def test_extraction_chp_with_a_tiny_pivot():
    case, fuel = extraction_case(1e-13, 1e-13, 0.002)
    assert cost(case, "certified") == pytest.approx(fuel)


@settings(max_examples=40)
@given(
    st.lists(st.integers(0, 4), min_size=6, max_size=6),
    st.integers(0, 7),
    st.integers(0, 7),
    st.booleans(),
    st.sampled_from([0, 70]),
)
def test_starts_and_minimum_times_against_every_pattern(prices, up, down, initially_on, start_cost):
    case = boiler_case(
        [50] * 6, min_input=100, max_input=100, outputs={"heat": {"efficiency": 0.5}}, start_cost=start_cost,
        min_up_hours=up / 2, min_down_hours=down / 2 - 0.1 * (down > 0), initially_on=initially_on,
    )  # fmt: skip
    case["time"]["step_hours"] = 0.5
    case["inputs"]["district"] = {"carrier": "heat", "price": prices}
    costs = []
    for pattern in product([False, True], repeat=6):
        runs = [(on, len(list(run))) for on, run in groupby((initially_on, *pattern))]
        if all(length >= (up if on else down) for on, length in runs[1:-1]):
            running = sum(50 if on else 25 * price for on, price in zip(pattern, prices, strict=True))
            costs.append(running + start_cost * sum(on for on, _ in runs[1:]))
    assert cost(case, gap=0) == pytest.approx(min(costs), abs=1e-6)


@pytest.mark.parametrize("method", ["milp", *TRUE])
def test_a_ramp_binds_only_between_steps_that_are_on(method):
    case = boiler_case([0, 100, 30, 0], min_input=10, max_input=100, ramp=20, outputs={"heat": {"efficiency": 1}})
    case["inputs"]["district"] = {"carrier": "heat", "price": 5}
    assert cost(case, method) == pytest.approx(100 + 5 * 30)
    case["inputs"]["district"]["price"] = [5, 5, 50, 5]
    assert cost(case, method) == pytest.approx(50 + 5 * 50 + 30)


def test_nlp_says_that_it_fixed_states():
    assert "fixed from a MILP" in hubbench.solve("extraction-chp", "nlp").warnings[0]


def test_a_store_that_burns_energy_is_reported():
    assert "charges and discharges at once in steps 1-2" in hubbench.solve("negative-price").warnings[0]


@pytest.mark.parametrize("method", ALL)
def test_a_hub_that_costs_nothing(method):
    case = boiler_case()
    case["inputs"]["gas"]["price"] = 0
    assert cost(case, method) == 0


@pytest.mark.parametrize("method", ALL)
def test_shortage_is_named(method):
    result = hubbench.solve(hubbench.build_case(boiler_case([40, 200, 190, 90])), method)
    assert (result.status, result.cost) == ("infeasible", None)
    assert "heat short in steps 2-3, by up to 20 kW (30 kWh in all)" in result.message


def test_surplus_is_named():
    case = boiler_case([40, 10], min_input=30, max_input=99, always_on=True, outputs={"heat": {"efficiency": 1}})
    assert "heat in surplus in step 2, by up to 20 kW" in hubbench.solve(hubbench.build_case(case)).message


@pytest.mark.parametrize("method", ALL)
def test_endless_flows_are_named(method):
    case = boiler_case()
    case["outputs"]["resale"] = {"carrier": "gas", "price": [0.5, 2]}
    result = hubbench.solve(hubbench.build_case(case), method)
    assert result.status == "unbounded" and "gas->resale sells for more than it pays in step 2" in result.message


def test_nlp_finds_what_no_linear_model_can():
    case = boiler_case([24.999], max_input=99.3, outputs={"heat": {"polynomial": [0, 1, -0.01]}})
    assert hubbench.solve(hubbench.build_case(case), segments=16).status == "infeasible"
    assert abs(cost(case, "nlp") - 50) == pytest.approx(math.sqrt(0.1), rel=1e-4)
