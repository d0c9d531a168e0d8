"""Seeded properties of random hubs."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hubbench
from hubbench.backends import ipopt
from hubbench.formulation.model import curve_model
from hubbench.hub.curves import hub_curves
from hubbench.options import ENCODINGS
from hubbench.relaxation.cells import Cells
from hubs import cost, random_case, random_hub

seeds = st.integers(0, 10**6)


def near(value):
    return pytest.approx(value, rel=3e-6, abs=3e-5)


@settings(max_examples=20)
@given(seeds)
def test_methods_agree_at_constant_efficiencies(seed):
    case = random_case(seed, linear=True)
    assert [cost(case, method) for method in ("milp", "nlp", "certified")] == [near(cost(case, "lp"))] * 3


@settings(max_examples=12)
@given(seeds, st.sampled_from(["lp", "milp", "certified"]))
def test_names_and_order_do_not_matter(seed, method):
    case = random_case(seed)
    renamed = {
        kind: {f"{name[::-1]} é->": table for name, table in reversed(group.items())} if kind != "time" else group
        for kind, group in reversed(case.items())
    }
    assert cost(renamed, method, segments=4) == near(cost(case, method, segments=4))


def in_megawatts(value, key=""):
    if isinstance(value, dict):
        if key == "input_quadratic":
            return {k: v * 1e3 ** {"a": 1, "b": 1, "c": 1, "f": -1}.get(k, 0) for k, v in value.items()}
        return {k: in_megawatts(v, k) for k, v in value.items()}
    if key.endswith("polynomial") or (key.endswith("_efficiency") and isinstance(value, list)):
        return [c * 1e3 ** (n - key.endswith("polynomial")) for n, c in enumerate(value)]
    flows = ("max", "demand", "put", "points", "region", "ramp", "capacity", "charge", "level")
    return np.array(value) / 1e3 if key.endswith(flows) and key != "input" else value


@settings(max_examples=15)
@given(seeds, st.sampled_from(["lp", "milp", "certified"]))
def test_units_do_not_matter(seed, method):
    case = random_case(seed)
    converted = in_megawatts(case) | {"units": {"power": "MW"}}
    assert cost(converted, method, segments=4) == near(cost(case, method, segments=4))


@settings(max_examples=10)
@given(seeds, st.sampled_from(["lp", "milp", "certified"]))
def test_splitting_steps_does_not_matter_without_stores_or_ramps(seed, method):
    case = random_case(seed, steps=2, stores=False, ramps=False)
    for unit in case["converters"].values():
        unit |= {"min_up_hours": 0, "min_down_hours": 0}
    fine = copy.deepcopy(case)
    fine["time"] = {"steps": 8, "step_hours": case["time"]["step_hours"] / 4}
    for table in (*fine["inputs"].values(), *fine["outputs"].values()):
        table |= {key: np.repeat(value, 4) for key, value in table.items() if isinstance(value, list)}
    assert cost(fine, method, segments=4) == near(cost(case, method, segments=4))


@settings(max_examples=25)
@given(seeds, st.integers(1, 11), st.sampled_from([e for e in ENCODINGS if e != "sos2"]), st.booleans())
def test_reductions_keep_the_optimum(seed, segments, encoding, minimax):
    case = random_case(seed)
    model = {"segments": segments, "breakpoints": "minimax" if minimax else "uniform"}
    literal = cost(case, reduce=False, **model)
    assert [cost(case, **model), cost(case, encoding=encoding, **model)] == [near(literal)] * 2


@settings(max_examples=8)
@given(seeds)
def test_no_local_optimum_is_below_the_bound(seed):
    hub = random_hub(seed)
    proven = hubbench.solve(hub, "certified")
    assert proven.status == "optimal"
    model, layout = curve_model(hub)
    random, found = np.random.default_rng(seed), []
    for segments in (1, 2, 5):
        rough = hubbench.solve(hub, segments=segments)._dispatch
        states = layout.point(rough, len(model.problem.cost))
        found += [ipopt.solve(model.with_states_of(states), random.uniform(0, 200, len(states))) for _ in range(2)]
    assert proven.lower_bound <= min(solution.cost for solution in found) + 1e-5 < np.inf


@settings(max_examples=8)
@given(seeds)
def test_bounds_overlap_with_scip(seed):
    pytest.importorskip("pyscipopt")
    hub = random_hub(seed, steps=2)
    ours, theirs = hubbench.solve(hub, "certified"), hubbench.solve(hub, "nlp", backend="scip", gap=1e-4, time_limit=5)
    assert ours.lower_bound <= theirs.cost + 5e-5 and theirs.lower_bound <= ours.cost + 5e-5


@settings(max_examples=12)
@given(seeds, st.sampled_from(["lp", "milp"]))
def test_regret_is_not_negative(seed, method):
    hub = random_hub(seed)
    repaired = hubbench.solve(hub, method, segments=3, replay=True).replay.repaired_cost
    assert repaired >= hubbench.solve(hub, "certified").lower_bound - 1e-5


@settings(max_examples=40)
@given(seeds)
def test_enclosures_contain_their_curves(seed):
    random = np.random.default_rng(seed)
    for curve in hub_curves(random_hub(seed)):
        least, most = np.sort(random.uniform(curve.lower, curve.upper, 2))
        cells = Cells.covering(curve, np.array([least]), np.array([most]), 1)
        true = np.array([x := np.linspace(cells.left, cells.right, 50).T, *curve(x)])
        directions = random.normal(size=(200, len(true))) * [1, *(5 for _ in true[1:])]
        directions[:100, 0] = -directions[:100, 1:] @ [f.slope((least + most) / 2) for f in curve.functions]
        reach = np.einsum("df,fcp->dcp", directions, cells.points[..., 0]).max(axis=2)
        assert np.all(np.einsum("df,fcp->dcp", directions, true).max(axis=2) <= reach + 1e-9)


def test_references_are_never_used_to_solve():
    hub = hubbench.load_case("negative-price")
    assert hubbench.solve(replace(hub, name="other", references=()), segments=7).cost == near(-16.30587)
