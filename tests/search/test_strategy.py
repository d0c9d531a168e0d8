"""Horizons that are long enough to be taken step by step, and searches that are asked to stop early."""

import tomllib

import numpy as np
import pytest

import hubbench
from hubbench.casefile.library import locate
from hubbench.check import Laws, check
from hubbench.formulation.model import curve_model
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.schedules.planning import Planner
from hubbench.search.heuristics.schedules.repair import Repairer
from hubbench.search.heuristics.schedules.rolling import Lookahead
from hubbench.search.horizons import LONG_HORIZON
from hubbench.search.monolithic import search
from hubbench.search.proof.steps.stages import Accuracy, Stages
from hubbench.search.proof.windows.stretches import Slicer
from hubbench.tolerances import FEASIBLE
from hubs import boiler_case, random_case
from long_agreement import disagreements
from plants import island
from proofs import Stated, target

LINE = {"min_output": 5, "max_output": 120, "input_polynomial": [10, 1.1], "outputs": {"heat": {}}}


@pytest.mark.parametrize("method", ["milp", "certified"])
def test_a_long_hub_with_a_closed_form(method):
    demand = 60 + 50 * np.sin(np.arange(300))
    result = hubbench.solve(hubbench.build_case(boiler_case(demand, **LINE, start_cost=7)), method)
    assert (result.status, result.cost) == ("optimal", pytest.approx(7 + np.sum(10 + 1.1 * demand)))


@pytest.mark.parametrize(("power", "flow", "money"), [("kW", 1, 1), ("MW", 1e-3, 150)])
def test_a_long_cycle_with_a_closed_form(power, flow, money):
    """An idling loss makes it best to run at full load in every third step, whatever the units and loose limits."""
    steps = 3 * LONG_HORIZON
    boiler = {"min_output": 5 * flow, "max_output": 120 * flow, "input_polynomial": [10 * flow, 1.1]}
    case = boiler_case([40 * flow] * steps, **LINE | boiler)
    case["units"]["power"], case["inputs"]["gas"] = power, {"carrier": "gas", "price": money, "max": 1e9}
    case["storages"] = {"tank": {"carrier": "heat", "capacity": 90 * flow, "max_charge": 1e9, "max_discharge": 1e9}}
    result, optimum = hubbench.solve(hubbench.build_case(case), "certified", gap=1e-4), money * 142 * steps / 3
    assert result.status == "optimal" and result.lower_bound <= optimum * (1 + 1e-9)
    assert result.cost == pytest.approx(optimum, rel=1e-4)


def test_a_long_plant_with_starts_and_peaks_in_closed_form():
    """An engine at 2 a kWh stands against a grid at 1, whose peak costs 1,000 a kW in each half.

    Each half has a spike of 100 above the load of 50. The engine takes all of it, for its minimum of three steps at a
    least load of 20. To go lower it would have to run throughout, which at its cost of 500 an hour does not pay.
    """
    steps, load = 2 * LONG_HORIZON, np.full(2 * LONG_HORIZON, 50.0)
    load[[30, 150]] = 150
    grid = {"carrier": "power", "price": 1, "peak_price": 1000, "peak_periods": (np.arange(steps) // 120).tolist()}
    engine = {"input": "gas", "min_output": 20, "max_output": 100, "outputs": {"power": {"efficiency": 0.5}}}
    case = {
        "units": {"price": "EUR/kWh"},
        "time": {"steps": steps},
        "inputs": {"grid": grid, "gas": {"carrier": "gas", "price": 1}},
        "outputs": {"load": {"carrier": "power", "demand": load.tolist()}},
        "converters": {"engine": engine | {"start_cost": 7, "running_cost": 500, "min_up_hours": 3}},
    }
    stated, optimum = Stated(case), load.sum() + 2 * (50 * 1000 + 7 + 3 * 500 + 100 + 2 * 20)
    bounds, _ = stated.by_stages(1e-4)
    assert bounds.closed and bounds.dual_bound <= optimum <= bounds.cost * (1 + 1e-9)


def test_a_long_island_in_any_units():
    case, results = island(LONG_HORIZON), []
    results.append(hubbench.solve(hubbench.build_case(case), "certified", gap=1e-3))
    genset, battery, yen = case["converters"]["genset"], case["storages"]["battery"], 160
    case["units"] = {"power": "MW", "price": "JPY/MWh"}
    case["inputs"]["diesel"] |= {"price": 110 * yen, "max": 1e9}
    for table, key in ((case["inputs"]["solar"], "max"), (case["outputs"]["load"], "demand"), (genset, "max_output")):
        table[key] = (np.array(table[key]) / 1000).tolist()
    genset |= {key: genset[key] * yen for key in ("running_cost", "start_cost")}
    battery |= {key: battery[key] / 1000 for key in ("capacity", "max_charge", "max_discharge")}
    battery |= {f"{side}_efficiency": [0.97, -0.2] for side in ("charge", "discharge")}
    results.append(hubbench.solve(hubbench.build_case(case), "certified", gap=1e-3))
    euros, yens = results
    assert (euros.status, yens.status) == ("optimal", "optimal")
    assert euros.lower_bound <= yens.cost / yen and yens.lower_bound / yen <= euros.cost


@pytest.mark.parametrize(("seed", "sized"), [(15, False), (1, True)])
def test_runs_on_a_long_plant_agree(seed, sized):
    found, gap = disagreements(seed, work=1.5, steps=LONG_HORIZON, sized=sized)
    assert found == [] and gap < 0.3


def test_a_long_lp_with_a_convex_cost_and_an_open_size_ends_at_its_root(monkeypatch):
    """Solar power at 30 a kW saves 1 or more in each of 60 sunny steps, so it covers their whole load."""
    monkeypatch.delattr("hubbench.search.drivers.by_boxes.Boxes")
    convex = {"max_output": 100, "input_points": [[0, 0], [40, 40], [100, 160]], "join": "straight"}
    case = boiler_case([60] * LONG_HORIZON, **convex, outputs={"heat": {}})
    case["inputs"]["solar"] = {"carrier": "heat", "max": [0, 1] * 60, "size": {"max": 500, "price": 30}}
    result = hubbench.solve(hubbench.build_case(case), "certified")
    assert (result.status, result.cost) == ("optimal", pytest.approx(60 * 30 + 60 * (40 + 2 * 20)))


def test_a_plain_milp_goes_to_the_solver_as_it_is(monkeypatch):
    monkeypatch.delattr("hubbench.search.drivers.by_boxes.Boxes")
    case = boiler_case(60 + 50 * np.sin(np.arange(LONG_HORIZON)), **LINE, size={"max": 300, "price": 2})
    ours, literal = (hubbench.solve(hubbench.build_case(case), "milp", reduce=reduce) for reduce in (True, False))
    assert (ours.status, ours.cost) == ("optimal", pytest.approx(literal.cost))


@pytest.mark.parametrize("size", [None, {"max": 2000, "price": 0.1}])
def test_a_total_that_only_a_store_puts_out_of_reach(size):
    """The battery could serve any one step, but must be charged again. The sets give 0.38 of their diesel at most."""
    case = island(LONG_HORIZON)
    case["storages"]["battery"] |= {"size": size} if size else {}
    short = sum(case["outputs"]["load"]["demand"]) - sum(case["inputs"]["solar"]["max"])
    case["totals"] = {"fuel": {"per": {"diesel": 1}, "max": 0.95 * short / 0.38}}
    assert hubbench.solve(hubbench.build_case(case), "certified", time_limit=4).status == "infeasible"


def test_an_infeasible_long_hub_is_explained():
    result = hubbench.solve(hubbench.build_case(boiler_case([50] * 280 + [190] + [50] * 19)), "certified")
    assert result.status == "infeasible" and "heat short in step 281" in result.message


@pytest.mark.parametrize("method", ["milp", "certified"])
def test_a_time_limit_never_claims_an_optimum(method):
    result = hubbench.solve("district-year", method, time_limit=0.5, gap=1e-8)
    assert result.status in ("no_solution", "time_limit")
    assert (result.cost is None) == (result.status == "no_solution")


@pytest.mark.parametrize("seed", range(5))
def test_a_first_schedule_is_feasible_on_the_true_curves(seed):
    stated = Stated(random_case(seed, steps=4))
    first = search(stated.model, target(1e-6, content_after=0))
    assert first.incumbent is not None
    stated.assert_encloses(first)


def test_a_first_schedule_of_the_papers_case_needs_no_ipopt(monkeypatch):
    monkeypatch.delattr("hubbench.backends.ipopt.solve")
    model, layout = curve_model(hubbench.load_case("huang2019"))
    first = search(model, target(1e-6, content_after=0))
    assert check(layout.dispatch(first.incumbent), Laws("nlp", None), first.cost).faults == []
    assert first.dual_bound < 306.42407 < first.cost * (1 + 1e-5) < 1.01 * 306.424


@pytest.mark.parametrize("seed", range(4))
def test_greedy_steps_give_a_schedule_within_ramps_and_minimum_times(seed):
    """The load swings faster than the engines may follow, and only the tank can meet its peak."""
    load = np.random.default_rng(seed).uniform(20, 200, 150)
    load[100] = 330
    engine = {"input": "gas", "min_output": 30, "max_output": 100, "outputs": {"heat": {"efficiency": 0.9}}, "count": 2}
    case = boiler_case(load, max_output=100, outputs={"heat": {"efficiency": 0.5}})
    case["converters"]["engine"] = engine | {"ramp": 10, "start_cost": 5, "min_up_hours": 3, "min_down_hours": 2}
    case["outputs"]["dump"] = {"carrier": "heat"}
    case["storages"] = {"tank": {"carrier": "heat", "capacity": 200, "max_charge": 50, "max_discharge": 150}}
    bounds = Bounds((tight := Stated(case).tight).model, target(1e-3))
    slicer, stages = Slicer(tight), Stages(tight)
    planner = Planner(stages, Repairer(slicer, Lookahead.around(24)), bounds)
    planner.from_greedy_steps(Accuracy(1e-3), work_per_step=np.inf)
    assert tight.model.violation(bounds.incumbent) <= FEASIBLE
    assert load.sum() / 0.9 < bounds.cost < load.sum() / 0.5


@pytest.mark.parametrize("skip", [0, 500])
def test_a_peak_that_drives_a_curved_unit_to_its_limit_is_closed_by_the_steps(skip):
    """Under a low cap, the least change of the store lies where the CHP's enclosure ends and its curve does not."""
    path = locate("district-year")
    case = tomllib.loads(path.read_text()) | {"references": []}
    case["time"] |= {"series": str(path.parent / case["time"]["series"]), "steps": 168, "skip": skip}
    case["inputs"]["grid"]["peak_price"] = 2
    assert Stated(case).by_stages(3e-4)[0].closed
