"""Boxes of sizes, against the literal MILP, the undivided search and a closed form."""

from dataclasses import replace

import numpy as np
import pytest

import hubbench
from hubbench.search import plan, strategy
from hubbench.search.monolithic import search
from hubs import boiler_case
from plants import mixed, random_plant
from proofs import Stated, target

SEEDS = range(8)


@pytest.fixture(autouse=True)
def straight_to_boxes(monkeypatch):
    monkeypatch.setattr(plan, "_SMALL_DESIGN_NODES", 0)


@pytest.mark.parametrize(("seed", "segments"), [*((seed, 2) for seed in SEEDS), (3, None), (6, None)])
def test_boxes_prove_the_optimum(seed, segments):
    stated = Stated(random_plant(seed, sizing=True, steps=3 if segments else 2), segments)
    assert stated.model.design is not None
    stated.assert_encloses(bounds := strategy.solve_model(stated.model, target(1e-5), stated.hub))
    assert bounds.closed


@pytest.mark.parametrize("seed", SEEDS[:5])
def test_a_box_around_the_best_design_keeps_its_cost(seed):
    stated = Stated(random_plant(seed, sizing=True, steps=3), 2)
    best, box = search(stated.model, target(1e-7)), {}
    for name, columns in stated.model.design.columns.items():
        size, span = best.incumbent[columns.size][0], columns.span
        box[name] = replace(span, least=max(span.least, 0.9 * size), most=min(span.most, 1.01 * size), optional=False)
        if size < 1e-6:
            box[name] = replace(span, absent=True)
    assert search(stated.model.within(box), target(1e-7)).cost == pytest.approx(stated.known[1], rel=1e-6)


def test_a_box_inherits_no_prices_on_rows_that_have_ceased_to_couple():
    """Once the boiler is surely built, the rows that keep it on are each step's own. SCIP's optimum is 154.0855."""
    hub = hubbench.build_case(mixed(random_plant(195, sizing=True), 195))
    assert 150 < hubbench.solve(hub, "certified", work_limit=2).lower_bound <= 154.0855


def test_a_size_polynomial_against_a_scan_of_sizes():
    demand, rows = np.array([40, 70, 90]), [[0, 0.1], [0, 1.2, -0.001], [0, 0.3]]
    size = {"min": 50, "max": 300, "price": 0.4, "exponent": 0.8}
    case = boiler_case(
        demand, min_output=10, max_output=100, input_size_polynomial=rows, outputs={"heat": {}}, size=size
    )
    sizes = np.linspace(90, 300, 20_001)
    share = demand[:, None] / sizes
    costs = 0.4 * sizes**0.8 + (sizes * (0.1 + (1.2 - 0.001 * sizes) * share + 0.3 * share**2)).sum(axis=0)
    result = hubbench.solve(hubbench.build_case(case), "certified", gap=1e-5)
    assert result.status == "optimal" and result.lower_bound <= costs.min() == pytest.approx(result.cost, rel=1e-5)


def test_sizes_that_fall_short_are_infeasible():
    """Each size suits one of the two demands, and a mixture of them would suit both."""
    boiler = {"min_input": 60, "max_input": 100, "outputs": {"heat": {"polynomial": [0, 0.9, 0.001]}}}
    case = boiler_case([50, 100], **boiler, size={"min": 40, "max": 200, "price": 1, "exponent": 0.7})
    stated = Stated(case)
    assert strategy.solve_model(stated.model, target(1e-4), stated.hub).solution().status == "infeasible"
