"""One contract for every linear backend, and the same optimum from every encoding."""

import shutil
import subprocess
from dataclasses import replace

import highspy
import numpy as np
import pytest

import hubbench
from hubbench.backends import guard
from hubbench.backends.inventory import KNOWN, version_of
from hubbench.backends.linear import backend_named, solve_linear
from hubbench.backends.solution import Settings
from hubbench.errors import UnavailableError
from hubbench.formulation.problem import Builder
from hubbench.options import ENCODINGS
from hubs import boiler_case


@pytest.fixture(params=[name for name in KNOWN if name != "ipopt"])
def backend(request):
    try:
        version_of(request.param)
    except UnavailableError as error:
        pytest.skip(str(error))
    return request.param


def market_split(offset):
    """Cornuéjols and Dawande's problem: any point is feasible, and no solver proves the optimum soon."""
    weights = np.random.default_rng(0).integers(0, 100, (7, 60))
    builder, half = Builder(256), weights.sum(axis=1) // 2
    builder.columns("offset", np.zeros(1, int), 1, 1, cost=offset)
    chosen = builder.columns("x", np.zeros(60, int), integer=True)
    over, under = builder.columns("slack", np.zeros((2, 7), int), 0, np.inf, cost=1)
    builder.add(builder.rows("split", np.zeros(7, int), half, half, (-1, over), (1, under))[:, None], chosen, weights)
    return builder.build()


def test_lp(backend):
    result = hubbench.solve("huang2019", "lp", backend=backend)
    assert (result.status, round(result.cost, 3), result.binaries) == ("optimal", 264.440, 0)


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_milp(backend, encoding, reduce):
    for case, optimum in (("negative-price", -16.30587), ("extraction-chp", 76586.3964)):
        result = hubbench.solve(case, segments=7, backend=backend, encoding=encoding, reduce=reduce)
        if encoding == "sos2" and not backend_named(backend).takes_sos2:
            assert result.status == "unavailable" and "sos2" in result.message and backend in result.message
        else:
            assert (result.status, result.cost) == ("optimal", pytest.approx(optimum, rel=2e-6))
            assert result.lower_bound <= optimum + 1e-6 * abs(optimum)


@pytest.mark.parametrize("method", ["lp", "milp"])
def test_infeasible_and_unbounded(backend, method):
    assert hubbench.solve(hubbench.build_case(boiler_case([500])), method, backend=backend).status == "infeasible"
    case = boiler_case()
    case["outputs"]["resale"] = {"carrier": "gas", "price": 2}
    assert hubbench.solve(hubbench.build_case(case), method, backend=backend, reduce=False).status == "unbounded"


def test_time_limit_is_honoured(backend):
    found = solve_linear(backend, market_split(0), Settings(0, 2))
    assert found.status == "time_limit" and found.bound < found.cost


def test_gap_is_honoured(backend):
    found = solve_linear(backend, market_split(1e4), Settings(0.1, 60))
    assert found.status == "optimal" and 0.899 * found.cost <= found.bound <= 1e4 + 10


def test_a_missing_solver_is_a_status():
    result = hubbench.solve("cchp", backend="pyomo:no_such_solver")
    assert result.status == "unavailable" and "no_such_solver" in result.message


@pytest.mark.parametrize("segments", [1, 2, 3, 4, 5, 8, 9, 17])
def test_encodings_allow_every_segment_and_no_shortcut(segments):
    load = np.linspace(1, 199, 2 * segments + 1)
    grid = np.linspace(0, 200, segments + 1)
    case = boiler_case(np.interp(load, grid, 0.5 * grid + 0.002 * grid**2))
    case["inputs"]["gas"]["price"] = prices = np.resize([1, -1], len(load))
    for encoding in set(ENCODINGS) - {"sos2"}:
        result = hubbench.solve(hubbench.build_case(case), segments=segments, encoding=encoding, reduce=False)
        assert result.cost == pytest.approx(prices @ load), encoding


def test_highs_still_works_after_other_code_chose_more_threads():
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.silent()
    other.setOptionValue("threads", 2)
    other.addVar(0, 1)
    other.run()
    assert hubbench.solve("cchp", "lp").status == "optimal"


def test_highs_is_never_given_a_nan():
    problem = market_split(0)
    with pytest.raises(hubbench.HubbenchError, match="not a number"):
        solve_linear("highs", replace(problem, upper=problem.upper * np.nan), Settings(0, 1))


def test_the_guard_kills_a_solver_and_keeps_its_incumbent(tmp_path, monkeypatch):
    (tmp_path / "stuck.py").write_text(
        "import time\ndef solve(problem, settings):\n    settings.on_incumbent(problem.lower, -5.0)\n    "
        "time.sleep(999)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    found = guard.guarded(__import__("stuck").solve, market_split(3), Settings(0, 8))
    assert (found.status, found.cost, found.bound) == ("time_limit", 3, -5)


def test_a_guarded_solve_gives_the_same_answer(monkeypatch):
    monkeypatch.setattr(guard, "LARGE", 0)
    assert hubbench.solve("huang2019", segments=2, reduce=False).cost == pytest.approx(280.842, abs=5e-4)


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_exported_files_solve_to_the_reference(cli, tmp_path, suffix):
    cli("export", "extraction-chp", f"m.{suffix}", "--segments", 7)
    path = tmp_path / f"m.{suffix}"
    assert "chp.heat_to_heat_t3" in path.read_text()
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(76586.3964)
    if shutil.which("glpsol"):
        flag = "--freemps" if suffix == "mps" else "--lp"
        subprocess.run(["glpsol", flag, path, "-o", tmp_path / "out"], check=True, capture_output=True)
        assert "76586.396" in (tmp_path / "out").read_text()


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_exported_sos2_sets(cli, tmp_path, suffix):
    scip = pytest.importorskip("pyscipopt").Model()
    cli("export", "negative-price", f"m.{suffix}", "--segments", 7, "--encoding", "sos2")
    scip.hideOutput()
    scip.readProblem(str(tmp_path / f"m.{suffix}"))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(-16.30587, abs=1e-4)
