"""Sizes on a long horizon, against the literal MILP and closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import hubbench
from hubbench.relaxation.tightening import tighten
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.designs.operating import held_at
from hubbench.search.heuristics.designs.trials import Trials
from hubbench.search.horizons import MEDIUM_HORIZON
from hubbench.search.monolithic import search
from hubbench.search.proof.boxes.investments import paying_on_the_lines, with_straight_investments
from hubbench.search.proof.cost_to_go.programme import Programme
from hubbench.search.proof.cost_to_go.state import StateSpace, commitments_as_states, stores_as_states
from hubbench.search.proof.prices.column_generation import LagrangianDual
from hubbench.search.proof.steps.stages import Accuracy, Stages
from hubs import boiler_case
from plants import island, random_plant
from proofs import Stated, target


def sized_island(steps, **battery):
    case = island(steps)
    case["inputs"]["solar"] |= {"size": {"max": 2, "price": 4 * steps, "exponent": 0.8}}
    case["storages"]["battery"] |= {"size": {"max": 2000, "price": 0.002 * steps}, "min_level": 90} | battery
    return case


@pytest.mark.parametrize(
    "battery", [{}, {"initial_level": 450}, {"initial_level": 450, "power_size": {"max": 600, "price": 0.02}}]
)
def test_a_programme_bounds_a_box_and_becomes_exact_as_it_narrows(battery):
    stated, losses = Stated(sized_island(14, **battery), 2), []
    best = search(stated.model, target(1e-6))
    sizes = {name: best.incumbent[columns.size][0] for name, columns in stated.model.design.columns.items()}
    for width in (0.3, 1e-4):
        spans = {name: columns.span for name, columns in stated.model.design.columns.items()}
        ends = {
            name: np.clip(size * np.array([1 - width, 1 + width]), 0, spans[name].most) for name, size in sizes.items()
        }
        box = {name: replace(spans[name], least=low, most=high, optional=False) for name, (low, high) in ends.items()}
        stages = Stages(tighten(with_straight_investments(stated.model.within(box))))
        *_, priced = (dual := LagrangianDual(stages, Accuracy(1e-5))).ascend()
        carried = StateSpace(stores_as_states(stages)[0], commitments_as_states(stages), None)
        *_, last = Programme(stages, carried, priced.multipliers, dual.accuracy).iterations(1e-5 * best.cost)
        assert max(priced.bound, last.bound) <= stated.known[1] * (1 + 1e-7)
        losses.append((1 - priced.bound / best.cost, 1 - last.bound / best.cost))
    by_prices, by_programme = losses[-1]
    assert by_programme < 3e-4
    if battery:  # from a given level, prices alone are not exact
        assert by_prices > 10 * by_programme


@pytest.mark.parametrize("seed", range(1, 8))
def test_a_straight_investment_is_nowhere_dearer_than_the_true_one(seed):
    model = Stated(random_plant(seed, sizing=True, steps=2), None).model
    straight, x = with_straight_investments(model).problem, np.zeros(len(model.problem.cost))
    for share in np.linspace(0, 1, 41):
        for columns in model.design.columns.values():
            columns.hold(columns.span.least + share * (columns.span.most - columns.span.least), x)
        paid = [columns.investment.y[0, 0] for columns in model.design.columns.values() if columns.investment]
        on_lines = x.copy()
        on_lines[paid] = straight.lower[paid]
        relaxed = straight.cost @ on_lines
        assert relaxed <= model.problem.cost @ x * (1 + 1e-12)
        assert relaxed == pytest.approx(model.problem.cost @ paying_on_the_lines(model, x))


def test_a_long_design_is_proven_against_the_literal_milp():
    hub = hubbench.build_case(sized_island(120))
    ours = hubbench.solve(hub, "milp", segments=1, gap=1e-2)
    literal = hubbench.solve(hub, "milp", segments=1, gap=1e-2, reduce=False, work_limit=2)
    assert ours.status == "optimal" and 0.9 * ours.cost < literal.lower_bound <= ours.cost
    assert ours.lower_bound <= literal.cost < 1.1 * ours.cost


@pytest.mark.parametrize("most", [400, 1e9])
def test_a_boiler_with_a_minimum_load_against_a_scan_of_sizes(most):
    """Gas costs 1 and bought heat 2. The boiler serves all that it can of the loads above half its size."""
    loads = np.array([20, 35, 60, 100])
    case = boiler_case(
        np.resize(loads, MEDIUM_HORIZON + 8), min_input=50, max_input=100, outputs={"heat": {"efficiency": 1}}
    )
    case["inputs"]["network"] = {"carrier": "heat", "price": 2}
    case["converters"]["boiler"]["size"] = {"max": most, "price": 700, "exponent": 0.7}
    sizes = np.linspace(0, 400, 4001)[:, None]
    burnt = np.minimum(loads, sizes) * (loads >= sizes / 2)
    best = np.min(700 * sizes[:, 0] ** 0.7 + (MEDIUM_HORIZON + 8) / 4 * (2 * loads - burnt).sum(axis=1))
    result = hubbench.solve(hubbench.build_case(case), "certified", gap=1e-3)
    assert result.status == "optimal" and result.lower_bound <= best * (1 + 1e-9) <= result.cost * (1 + 2e-9)


def test_a_size_that_costs_nothing_is_not_called_optimal_beyond_what_was_searched():
    """Every kW of solar power earns a little, so the best size is the largest, 1e9."""
    case = boiler_case(
        [60, 90] * (MEDIUM_HORIZON // 2 + 1), min_input=10, max_input=100, outputs={"heat": {"efficiency": 1}}
    )
    case["inputs"]["solar"] = {"carrier": "power", "max": 1, "size": {"max": 1e9}}
    case["outputs"]["export"] = {"carrier": "power", "price": 1e-4}
    result = hubbench.solve(hubbench.build_case(case), "certified", gap=1e-2, work_limit=30)
    best = (75 - 1e5) * (MEDIUM_HORIZON + 2)
    assert result.solved and best * (1 + 1e-2) <= result.lower_bound <= best * (1 - 1e-9)
    assert (result.status == "optimal") == (result.cost <= best * (1 - 1e-2))


def test_no_size_can_serve_a_load_at_night():
    case = boiler_case(
        [60, 90] * (MEDIUM_HORIZON // 2 + 1), min_input=10, max_input=70, outputs={"heat": {"efficiency": 1}}
    )
    sun = [1, 0] * (MEDIUM_HORIZON // 2 + 1)
    case["inputs"]["solar"] = {"carrier": "heat", "max": sun, "size": {"max": 1e9, "price": 1, "fixed_cost": 9}}
    assert hubbench.solve(hubbench.build_case(case), "certified", time_limit=10).status == "infeasible"


def two_sized_boilers(loads):
    case = boiler_case(loads, min_input=10, max_input=100, start_cost=5, outputs={"heat": {"efficiency": 1}})
    boiler = case["converters"]["boiler"] | {"size": {"min": 20, "max": 200, "price": 30}}
    return case | {"converters": {"boiler": boiler, "other": boiler | {"start_cost": 6, "min_up_hours": 3}}}


def test_a_unit_that_is_not_built_takes_no_states():
    model = Stated(two_sized_boilers([60, 90] * 4), 1).model
    for other, commitments in ((0.0, 2), (50.0, 4)):
        stages = Stages(tighten(held_at(model, {"boiler": 100.0, "other": other})))
        space = StateSpace.around(stages, None)
        assert len(space.commitments.automaton.on) == commitments
        assert set(np.flatnonzero(stages.binding)) <= set(space.rows)


def test_a_design_below_the_highest_load_grows_just_enough_before_it_is_run():
    model, run = Stated(two_sized_boilers([60, 103.5] * 4), 1).model, []
    x = np.zeros(len(model.problem.cost))
    for columns in model.design.columns.values():
        columns.hold(50.0, x)

    def operate(found):
        run.append(sum(found.model.problem.upper[c.size][0] for c in model.design.columns.values()))
        found.submit(search(found.model, found.target).incumbent)

    Trials(Bounds(model, target(1e-2)), operate).consider(model, x, 0.0)
    assert run == [pytest.approx(104, abs=0.02)]
