"""The compiled simplex and its branching, against HiGHS on the same steps."""

from dataclasses import replace

import numpy as np
import pytest

import hubbench
from hubbench.backends.highs import Highs
from hubbench.backends.solution import Settings
from hubbench.relaxation.cells import first_cells
from hubbench.relaxation.hulls import relax
from hubbench.search.kernels import load_kernels
from hubbench.search.monolithic import search
from hubbench.search.proof.cost_to_go import passes
from hubbench.search.proof.steps import branching
from hubbench.search.proof.steps.stages import Accuracy, Stages
from hubs import random_case
from plants import island, long_plant, plant_as_built, random_plant, with_rules
from proofs import Stated, target

STEPS = np.arange(4)


def posed(stated, seed):
    """Random prices on the interface, and random limits on a part of it that leave some steps with no solution."""
    stages, random, tight = Stages(stated.tight), np.random.default_rng(seed), stated.tight
    shape, shown = stages.interface.shape, stages.interface >= 0
    prices = random.normal(size=shape) * stated.model.problem.typical_cost / stages.units * shown
    lower, upper = np.clip([tight.lower[stages.interface], tight.upper[stages.interface]], -300, 300)
    narrow = lower + np.sort(random.random((2, *shape)), axis=0) * (upper - lower)
    confined = (random.random(shape) < 0.5) & stated.model.problem.flow[stages.interface]
    return stages, prices, np.where(confined, narrow, [lower, upper])


def one_step(stages, step, prices, limits):
    """The step as a model of its own."""
    tight, problem, shown = stages.tight, stages.model.problem, stages.interface[step] >= 0
    cost, lower, upper, seen = (
        problem.cost.copy(),
        tight.lower.copy(),
        tight.upper.copy(),
        stages.interface[step, shown],
    )
    cost[seen] += prices[step, shown]
    lower[seen], upper[seen] = limits[:, step, shown]
    priced = replace(tight.model, problem=replace(problem, cost=cost, lower=lower, upper=upper))
    columns = np.flatnonzero((problem.column_step == step) & ~stages.master)
    return replace(tight, model=priced).part(columns, np.flatnonzero((problem.row_step == step) & ~stages.coupling))


def by_highs(part):
    p = relax(part.model, [cells.opened(np.arange(len(cells))) for cells in first_cells(part)]).problem
    found = Highs().solve(p, Settings(0, presolve=False))
    assert found.status in ("optimal", "infeasible")
    return found.cost


@pytest.mark.parametrize("kind", ["linear", "segments", "plant", "sized"])
def test_steps_agree_with_highs(kind):
    ours, theirs = [], []
    for seed in range(8):
        case = random_case(seed, steps=4, linear=kind == "linear")
        if kind in ("plant", "sized"):
            case = random_plant(seed, steps=4, sizing=kind == "sized")
        stages, prices, limits = posed(stated := Stated(case, 3), seed)
        if stated.model.segmented:
            solved = stages.solve(STEPS, prices, Accuracy(1e-9), limits)
            ours += (np.c_[solved.bound, solved.cost] + stages.step_constants[:, None]).tolist()
            theirs += [by_highs(one_step(stages, step, prices, limits)) for step in STEPS]
    assert np.isfinite(theirs).sum() >= 8
    assert np.transpose(ours) == pytest.approx(np.array([theirs, theirs]), rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_coarse_and_fine_bounds_hold_on_true_curves(seed):
    stages, prices, limits = posed(stated := Stated(random_case(seed, steps=4)), seed)
    costs = np.array([search(one_step(stages, step, prices, limits).model, target(1e-7)).cost for step in STEPS])
    for gap in (1e-2, 1e-6):
        bounds = stages.solve(STEPS, prices, Accuracy(gap), limits).bound + stages.step_constants
        assert np.all(bounds <= costs + 1e-7)
    assert bounds == pytest.approx(costs, abs=1e-4 * stated.model.problem.typical_cost)


def test_limits_with_leeway_do_not_free_a_state():
    stages = Stages(Stated(island(4), 2).tight)
    states = stages.model.problem.integer[stages.interface]
    limits = np.where(states, np.array([-1e-9, 3e-9])[:, None, None], stages.no_limits())
    solved = stages.solve(STEPS, -1e4 * states, Accuracy(1e-6), limits)
    assert np.isfinite(solved.cost).any() and not stages.values(STEPS, solved)[states].any()


def test_loading_compiles_every_kernel_for_the_types_that_real_hubs_have():
    load_kernels()
    kernels = branching.optimise_all, passes.backward, passes.forward, passes.lower_envelope
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)
    Stated(plant_as_built(2, 8)).by_stages(1e-2)
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)


def test_a_step_that_is_infeasible_only_by_a_residue_of_rounding_keeps_its_cheap_solution():
    """A penalty is held at just what is needed, which leaves 1e-11 of a flow in a reserve that is exactly met."""
    result = hubbench.solve(
        hubbench.build_case(with_rules(long_plant(5047), 5047)), "certified", gap=1e-2, work_limit=3
    )
    assert result.status == "optimal"
