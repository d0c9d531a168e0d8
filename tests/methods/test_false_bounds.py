"""A backend that lies is found out."""

from dataclasses import replace

import numpy as np
import pytest

import hubbench
from hubbench.backends.highs import Highs
from hubbench.backends.solution import Solution
from hubs import boiler_case

OPTIMUM = 5 + 130 / 0.5


@pytest.fixture
def hub():
    case = boiler_case(max_input=400, start_cost=5, outputs={"heat": {"efficiency": 0.5}})
    case["inputs"]["district"] = {"carrier": "heat", "price": 10}
    return hubbench.build_case(case)


def lie(monkeypatch, false_answer, *, when_strict):
    honest = Highs.solve

    def solve(self, problem, settings):
        if problem.discrete and (when_strict or not settings.strict):
            return false_answer(honest(self, problem.with_states_of(np.zeros(len(problem.cost))), settings))
        return honest(self, problem, settings)

    monkeypatch.setattr(Highs, "solve", solve)


LIES = pytest.mark.parametrize(
    "false_answer", [lambda all_off: all_off, lambda all_off: Solution("infeasible")], ids=["bound", "infeasible"]
)


@LIES
def test_a_false_answer_is_asked_for_again(hub, monkeypatch, false_answer):
    lie(monkeypatch, false_answer, when_strict=False)
    result = hubbench.solve(hub, "milp", segments=1, reduce=False)
    assert (result.status, result.cost, result.warnings) == ("optimal", pytest.approx(OPTIMUM), ())


@LIES
def test_one_that_is_repeated_gives_way_to_the_lp_bound(hub, monkeypatch, false_answer):
    lie(monkeypatch, false_answer, when_strict=True)
    result = hubbench.solve(hub, "milp", segments=1, reduce=False)
    assert (result.status, result.cost) == ("local_optimum", pytest.approx(OPTIMUM))
    assert 260 < result.lower_bound < OPTIMUM
    assert "refutes highs's bound" in result.warnings[0]


def test_an_lp_that_stopped_short_is_not_optimal(hub, monkeypatch):
    honest = Highs.solve

    def solve(self, problem, settings):
        dearest = honest(self, replace(problem, cost=-problem.cost), settings)
        cost = float(problem.cost @ dearest.x)
        return Solution("optimal", dearest.x, cost, cost, -dearest.duals)

    monkeypatch.setattr(Highs, "solve", solve)
    result = hubbench.solve(hub, "lp")
    assert (result.status, result.cost) == ("local_optimum", pytest.approx(1300))
    assert result.lower_bound <= 260
