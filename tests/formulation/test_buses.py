"""Buses and substituted columns leave the optimum as it is."""

import numpy as np
import pytest
from scipy import optimize

import hubbench
from hubbench.check import Laws, check
from hubbench.formulation.buses import with_buses
from hubbench.formulation.model import curve_model
from hubbench.relaxation.substitution import substitute
from hubbench.search.monolithic import search
from plants import random_plant
from proofs import Stated, target


@pytest.mark.parametrize("seed", range(12))
def test_a_model_with_buses_has_the_optimum_of_the_literal_one(seed):
    stated = Stated(random_plant(seed, steps=3), 2)
    stated.assert_encloses(bounds := search(stated.model, target(1e-7)))
    assert bounds.cost == pytest.approx(stated.known[1], rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_dispatch_goes_onto_the_buses_and_back(seed):
    stated = Stated(random_plant(seed, steps=3), 2)
    x = search(stated.model, target(1e-3)).incumbent
    again = stated.layout.point(dispatch := stated.layout.dispatch(x), len(x))
    assert dispatch.hub is stated.hub
    assert stated.layout.dispatch(again).flows == pytest.approx(dispatch.flows, abs=1e-6)


def test_a_store_cannot_feed_itself_through_the_bus():
    """Paid to take power, the battery wastes what it can: it serves the load of 10, and charges 10 / 0.25."""
    lossy = {"charge_efficiency": 0.5, "discharge_efficiency": 0.5}
    battery = {"carrier": "power", "capacity": 100, "max_charge": 1000, "max_discharge": 1000} | lossy
    case = {
        "units": {"price": "EUR/kWh"},
        "time": {"steps": 1},
        "inputs": {"grid": {"carrier": "power", "price": -1}},
        "outputs": {"load": {"carrier": "power", "demand": 10}},
        "storages": {"battery": battery},
    }
    model, layout = curve_model(hub := with_buses(hubbench.build_case(case)))
    found = search(model, target(1e-7))
    assert len(hub.buses) == 1 and found.cost == pytest.approx(-40)
    assert check(layout.dispatch(found.incumbent), Laws("nlp"), -40).faults == []


def optimum(p):
    rows = optimize.LinearConstraint(p.matrix.toarray(), p.row_lower, p.row_upper)  # SciPy 1.13 takes no long indices
    return optimize.milp(p.cost, constraints=rows, bounds=optimize.Bounds(p.lower, p.upper))


@pytest.mark.parametrize("seed", range(8))
def test_substitution_keeps_the_optimum_and_gives_back_a_solution(seed):
    problem = Stated(random_plant(seed, steps=3), 1).model.problem.relaxed()
    smaller, matrix, offset = substitute(problem, problem.flow)
    x = matrix @ optimum(smaller).x + offset
    assert np.sum(smaller.lower < smaller.upper) < np.sum(problem.lower < problem.upper)
    assert problem.violation(x) < 1e-7 and problem.cost @ x == pytest.approx(optimum(problem).fun)
