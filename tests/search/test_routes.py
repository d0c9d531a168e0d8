"""Tiny plants down every route of the plan, against the oracle. Their optimum is held against each bound on the way."""

from dataclasses import replace
from functools import cache
from itertools import product

import pytest

import hubbench
from hubbench import progress, work
from hubbench.search import plan, strategy
from hubbench.search.horizons import Horizon
from hubbench.search.target import Goal
from plants import island, random_plant, with_rules
from proofs import Stated, as_if, target

oracle = pytest.importorskip("oracle")

GAP = 1e-4

WORK = 0.7
"""For a design. The boxes of a long horizon gain slowly on a few steps, whose losses do not average out."""


def plant(seed, sizing):
    case = random_plant(seed, sizing=sizing, steps=3 if sizing else 6)
    return with_rules(case, seed) if seed % 2 else case


@cache
def known(seed, sizing):
    """The plant in two segments, the oracle's bound and cost, and a solution at that cost."""
    stated = Stated(plant(seed, sizing), 2)
    bound, cost = oracle.optimum(stated.case, "milp", 2)
    best = strategy.solve_model(stated.model, target(1e-7), stated.hub)
    assert best.cost == pytest.approx(cost, rel=1e-5)
    return stated, bound, cost, best.incumbent


@pytest.mark.parametrize("horizon", [Horizon.MEDIUM, Horizon.LONG], ids=lambda horizon: horizon.name)
@pytest.mark.parametrize(("seed", "sizing"), [*product(range(6), [False]), *product(range(3), [True])])
def test_each_horizons_route_encloses_the_oracles_optimum(seed, sizing, horizon):
    stated, bound, cost, optimum = known(seed, sizing)
    with as_if(horizon), work.limit(WORK if sizing else 10):
        found = strategy.solve_model(stated.model, target(GAP, debug_solution=optimum), stated.hub)
    slack = 2e-5 * max(abs(cost), 10)
    assert found.dual_bound <= cost + slack and found.cost >= bound - slack
    assert found.closed or (sizing and found.cost - found.dual_bound < 0.3 * abs(cost))


@pytest.mark.parametrize("seed", [0, 2])
def test_a_route_from_any_of_its_phases_on_ends_there_too(seed, monkeypatch):
    """A tiny plant is mostly closed by its first phase, which would keep the later ones from being tried."""
    stated, _, cost, optimum = known(seed, False)
    with as_if(Horizon.LONG):
        phases = plan.plan(plan.Structure.of(stated.model, stated.hub, target(GAP), open_sizes=False))
        assert {plan.GREEDY.name, plan.LAGRANGIAN.name, plan.WINDOWS.name} < {phase.name for phase in phases}
        for first in range(len(phases)):
            monkeypatch.setattr(strategy, "plan", lambda _, first=first: phases[first:])
            found = strategy.solve_model(stated.model, target(GAP, debug_solution=optimum), stated.hub)
            assert found.closed and found.cost == pytest.approx(cost, rel=2 * GAP), phases[first].name


@pytest.mark.parametrize(("seed", "sizing"), [(3, False), (1, True)])
def test_a_whole_solve_on_the_long_route_and_the_true_curves(seed, sizing):
    """That includes what is done before the model is built, and the checker."""
    hub = hubbench.build_case(plant(seed, sizing))
    short = hubbench.solve(hub, "certified", gap=1e-3)
    with as_if(Horizon.LONG):
        long = hubbench.solve(hub, "certified", gap=1e-3, work_limit=WORK if sizing else 10)
    assert short.status == "optimal" and long.gap <= (0.3 if sizing else 1e-3)
    assert long.lower_bound <= short.cost * (1 + 1e-7) and short.lower_bound <= long.cost * (1 + 1e-7)


def test_every_plan_ends_in_a_phase_that_can_close_any_gap():
    flags = len(plan.Structure._fields) - 2
    for horizon, goal, rest in product(Horizon, Goal, product([False, True], repeat=flags)):
        last = plan.plan(plan.Structure(horizon, goal, *rest))[-1]
        assert last.name.startswith(("whole model", "boxes of sizes")) and last.work_per_step == float("inf")


def test_the_phases_are_noted_with_their_work_and_bounds():
    stated = Stated(island(120))
    with work.limit() as limit, progress.noting_phases() as phases:
        found = strategy.solve_model(stated.model, replace(target(1e-2), announce=True), stated.hub)
    assert [phase.name for phase in phases] == ["tightening", "splitting into steps", "dynamic programme"]
    assert sum(phase.work for phase in phases) == limit.work and phases[-1][2:] == (found.dual_bound, found.cost)


def test_verbose_shows_them(cli):
    lines = cli("solve", "boiler-house", "--method", "certified", "--verbose").stdout.splitlines()
    (work_done,), phase = (line.split()[1] for line in lines if line.startswith("work")), lines[-1].split()
    assert phase[:2] == ["whole", "model"] and 0 < float(phase[2]) <= float(work_done) and phase[4] == "826.956"
