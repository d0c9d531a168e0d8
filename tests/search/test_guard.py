"""A false bound is put into each routine that makes one, and must be caught. Also what a true bound rests on."""

import pkgutil
from dataclasses import replace

import numpy as np
import pytest

import hubbench
from hubbench import work
from hubbench.backends.highs import Highs
from hubbench.backends.linear import solve_linear
from hubbench.backends.solution import Settings, Solution
from hubbench.formulation.problem import Builder
from hubbench.search import plan, strategy
from hubbench.search.guard import FalseBound
from hubbench.search.horizons import Horizon
from hubbench.search.proof.whole.hull_lp import HullLP, Relaxed
from hubs import boiler_case
from plants import island, random_plant
from proofs import Stated, as_if, target

PROOF = "hubbench.search.proof."


def up(value):
    return value + 0.05 * np.abs(value)


def relaxed_up(found):
    return replace(found, dual_bound=up(found.dual_bound)) if isinstance(found, Relaxed) else found


def bound_up(found):
    return found._replace(bound=up(found.bound))


def box_up(found):
    return found._replace(dual_bound=up(found.dual_bound))


def windows_up(found):
    return [(part, up(bound)) for part, bound in found]


def solution_up(found):
    return replace(found, bound=up(found.bound))


OPERATION, DESIGN = island(12), random_plant(4, sizing=True, steps=3)
BILLED = island(12)
BILLED["storages"]["second"] = BILLED["storages"]["battery"]
BILLED["inputs"]["grid"] = {"carrier": "power", "price": 200, "peak_price": 1, "peak_periods": [0] * 6 + [1] * 6}
BY_PRICES, BY_PROGRAMME = [plan.LAGRANGIAN, plan.BEST_PRICES], [plan.PROGRAMME]
BY_WINDOWS = [plan.LAGRANGIAN, plan.WINDOWS]
FAULTS = {
    "hull LP": (OPERATION, [plan.WHOLE_MODEL], PROOF + "whole.hull_lp.HullLP.solve", relaxed_up),
    "root LP": (boiler_case(), [plan.ROOT_LP], PROOF + "whole.hull_lp.HullLP.solve", relaxed_up),
    "long root LP": (OPERATION, [plan.LONG_ROOT_LP], PROOF + "whole.plain.solve_linear", solution_up),
    "a step, priced": (OPERATION, BY_PRICES, PROOF + "steps.stages.Stages.run", bound_up),
    "Lagrangian bound": (OPERATION, BY_PRICES, PROOF + "prices.column_generation.lagrangian_bound", bound_up),
    "a step, in the programme": (OPERATION, BY_PROGRAMME, PROOF + "cost_to_go.step_costs.StepCosts._solve", bound_up),
    "cost-to-go": (OPERATION, BY_PROGRAMME, PROOF + "cost_to_go.programme.Programme._backward_pass", up),
    "a window's LP": (OPERATION, BY_WINDOWS, PROOF + "whole.hull_lp.HullLP.solve", relaxed_up),
    "a window's steps": (OPERATION, BY_WINDOWS, PROOF + "windows.copies.CopyPrices.priced", windows_up),
    "an interval of peaks": (BILLED, [plan.PEAKS], PROOF + "cost_to_go.programme.Programme.bound", up),
    "exact master": (DESIGN, Horizon.SHORT, PROOF + "boxes.exact_master.lagrangian_bound", bound_up),
    "short box": (DESIGN, Horizon.SHORT, PROOF + "boxes.short_boxes.ShortBoxes.explore", box_up),
    "long box": (DESIGN, Horizon.LONG, PROOF + "boxes.long_boxes.LongBoxes.explore", box_up),
}  # fmt: skip


def inject(monkeypatch, name, spoil):
    function = pkgutil.resolve_name(name)
    monkeypatch.setattr(name, lambda *arguments, **keywords: spoil(function(*arguments, **keywords)))


@pytest.mark.parametrize("by_incumbent", [False, True], ids=["debug solution", "incumbent"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_bound_raised_by_five_per_cent_is_caught(fault, by_incumbent, monkeypatch):
    case, route, name, spoil = FAULTS[fault]
    stated = Stated(case, 2)
    optimum = strategy.solve_model(stated.model, target(1e-7), stated.hub).incumbent
    monkeypatch.setattr(plan, "_SMALL_DESIGN_NODES", 0)
    if isinstance(route, list):
        monkeypatch.setattr(strategy, "plan", lambda _: route)

    def search():
        asked, start = (target(1e-6), optimum) if by_incumbent else (target(1e-6, debug_solution=optimum), None)
        with as_if(route if isinstance(route, Horizon) else Horizon.LONG), work.limit(0.5):
            strategy.solve_model(stated.model, asked, stated.hub, start)

    search()
    inject(monkeypatch, name, spoil)
    with pytest.raises(FalseBound):
        search()


def test_a_false_bound_below_the_root_makes_the_result_invalid(monkeypatch):
    """Clipped to the incumbent's cost, these bounds would prove 828.704 optimal. The optimum is 826.956."""
    solve = HullLP.solve

    def spoilt(lp, box):
        below_root = any(np.any(side != root) for side, root in zip(box, lp.root, strict=True))
        return relaxed_up(solve(lp, box)) if below_root else solve(lp, box)

    monkeypatch.setattr(HullLP, "solve", spoilt)
    result = hubbench.solve("boiler-house", "certified")
    assert (result.status, result.cost, result.lower_bound) == ("invalid", None, None)


def test_a_pruning_that_drops_the_optimum_is_caught(monkeypatch):
    stated = Stated(OPERATION, 2)
    optimum = strategy.solve_model(stated.model, target(1e-7), stated.hub).incumbent
    monkeypatch.setattr(HullLP, "pruned", lambda lp, box, *_: box._replace(lower=box.upper))
    with pytest.raises(FalseBound):
        strategy.solve_model(stated.model, target(1e-6, debug_solution=optimum), stated.hub)


def test_a_solvers_false_bound_makes_the_result_invalid(monkeypatch):
    inject(monkeypatch, "hubbench.search.target.solve_linear", solution_up)
    assert hubbench.solve("boiler-house", "certified").status == "invalid"


def test_a_false_bound_in_a_repair_loses_only_the_repair(monkeypatch):
    def refuted(*_, **__):
        raise FalseBound("A bound was false.")

    monkeypatch.setattr("hubbench.solving.replaying.repair", refuted)
    result = hubbench.solve("huang2019", "lp", replay=True)
    assert (result.status, result.repaired_cost) == ("optimal", None) and result.imbalance > 0
    assert "The search for a repair was given up. A bound was false." in result.warnings


def lp(most):
    """x + y >= 3, with each from 0 to `most`."""
    problem = Stated(boiler_case(), 1).model.problem
    builder = Builder.extending(problem.part(np.empty(0, dtype=int), np.empty(0, dtype=int)))
    x, y = (builder.columns(name, np.zeros(1, dtype=int), 0, most, cost=1.0, flow=True) for name in "xy")
    builder.rows("enough", np.zeros(1, dtype=int), 3, np.inf, (1, x), (1, y))
    return builder.build()


def test_an_infeasible_lp_is_proven_by_its_ray():
    found = solve_linear("highs", lp(1), Settings(0))
    assert (found.status, found.rests_on) == ("infeasible", "hubbench")


@pytest.mark.parametrize("ray", [None, np.ones(1), -np.ones(1)])
def test_infeasible_without_a_true_ray_is_only_the_solvers_word(ray, monkeypatch):
    monkeypatch.setattr(Highs, "solve", lambda *_: Solution("infeasible", duals=ray))
    assert solve_linear("highs", lp(2), Settings(0)).rests_on == "highs"


def test_an_lp_that_only_presolve_calls_infeasible_is_solved(monkeypatch):
    solve = Highs.solve
    monkeypatch.setattr(Highs, "solve", lambda *given: solve(*given) if given[2].strict else Solution("infeasible"))
    assert solve_linear("highs", lp(2), Settings(0)).cost == pytest.approx(3)


@pytest.mark.parametrize(
    ("case", "options", "word"),
    [
        ("huang2019", {"method": "lp"}, "hubbench"),
        ("huang2019", {"method": "certified"}, "hubbench"),
        ("engine-sizing", {"method": "certified"}, "hubbench"),
        ("boiler-house", {"method": "certified"}, "highs"),
        ("huang2019", {"segments": 2, "reduce": False}, "highs"),
        ("cchp", {"method": "lp", "backend": "pyomo:highs"}, "pyomo:highs"),
        ("cchp", {"method": "nlp"}, None),
    ],
)
def test_what_a_bound_rests_on(case, options, word):
    assert hubbench.solve(case, **options).to_dict()["rests_on"] == word


def test_a_window_that_takes_the_solvers_word_passes_it_on():
    hub = hubbench.build_case(island(12) | {"time": {"steps": 12, "period_steps": 6}})
    assert hubbench.solve(hub, segments=2, encoding="logarithmic").rests_on == "highs"
