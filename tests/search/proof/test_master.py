"""The prices by which a box of sizes is bounded."""

import numpy as np
import pytest

from hubbench.search.proof.boxes.exact_master import Master
from hubbench.search.proof.steps.stages import Accuracy, Stages
from hubs import random_case
from plants import random_plant
from proofs import Stated


def converged(stated):
    master = Master(Stages(stated.tight), Accuracy(1e-8))
    master.seed()
    master.converge(1e-7, np.inf)
    return master


@pytest.mark.parametrize("seed", range(6))
def test_a_linear_hub_has_no_duality_gap(seed):
    stated = Stated(random_case(seed, steps=8, linear=True), 1)
    assert converged(stated).best.bound == pytest.approx(stated.known[1], rel=1e-6)


@pytest.mark.parametrize("sizing", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_any_multipliers_give_a_bound(seed, sizing):
    stated, random = Stated(random_plant(seed, steps=4, sizing=sizing), 2), np.random.default_rng(seed)
    master = converged(stated)
    best = master.best
    assert np.isfinite(best.bound)
    for noise in (0, 1e-6, 1e-3, 1e-1, 10):
        multipliers = best.multipliers * (1 + noise * random.normal(size=len(best.multipliers)))
        stated.assert_below(master.price(multipliers).bound)
        stated.assert_below(
            master.price(multipliers + noise * random.normal(size=len(multipliers)) * master.stages.coupling).bound
        )
