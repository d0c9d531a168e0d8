"""Prices on the rows that couple steps: peaks, totals, starts, ramps and several stores."""

import numpy as np
import pytest

from hubbench.search.proof.boxes.exact_master import Master
from hubbench.search.proof.prices.column_generation import LagrangianDual
from hubbench.search.proof.prices.lagrangian import lagrangian_bound
from hubbench.search.proof.steps.stages import Accuracy, Stages
from hubs import random_case
from plants import random_plant
from proofs import Stated

EXACT = Accuracy(1e-8)


def best_of(stages):
    dual = LagrangianDual(stages, EXACT)
    for best in dual.ascend():
        if dual.gap < 1e-6 * abs(best.bound):
            break
    return dual.best


@pytest.mark.parametrize("seed", range(6))
def test_a_linear_hub_has_no_duality_gap(seed):
    stated = Stated(random_case(seed, steps=8, linear=True), 1)
    assert best_of(Stages(stated.tight)).bound == pytest.approx(stated.known[1], rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_the_interior_point_master_reaches_the_bound_of_the_simplex(seed):
    stages = Stages(Stated(random_plant(seed, steps=50), 2).tight)
    master = Master(stages, EXACT)
    master.seed()
    master.converge(1e-4, np.inf)
    assert best_of(stages).bound == pytest.approx(master.best.bound, rel=2e-5)


@pytest.mark.parametrize("seed", range(8))
def test_any_multipliers_give_a_bound(seed):
    stated, random = Stated(random_plant(seed, steps=4), 2), np.random.default_rng(seed)
    best = best_of(stages := Stages(stated.tight))
    assert np.isfinite(best.bound)
    for noise in (0, 1e-6, 1e-3, 1e-1, 10):
        multipliers = (best.multipliers + noise * random.normal(size=len(stages.coupling))) * stages.coupling
        stated.assert_below(lagrangian_bound(stages, multipliers, EXACT).bound)


@pytest.mark.parametrize(("seed", "segments"), [*((seed, 3) for seed in range(12)), (12, None), (13, None)])
def test_pricing_and_carrying_enclose_the_optimum(seed, segments):
    stated = Stated(random_plant(seed, steps=6 if segments else 3), segments)
    stated.assert_encloses(bounds := stated.by_stages()[0])
    assert np.isfinite(bounds.dual_bound)
