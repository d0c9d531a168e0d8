"""One contract for every linear backend, and the same optimum from every encoding."""

import gc
import math
import shutil
import tempfile
import threading
from dataclasses import replace

import highspy
import numpy as np
import psutil
import pytest

import hubbench
from hubbench import work
from hubbench.backends import guard, inventory, ipopt, scip
from hubbench.backends.inventory import backend_named, known_backends, version_of
from hubbench.backends.linear import solve_linear
from hubbench.backends.solution import Settings
from hubbench.errors import UnavailableError
from hubbench.formulation.model import curve_model
from hubbench.formulation.problem import Builder
from hubbench.options import ENCODINGS, Options
from hubs import boiler_case
from plants import random_plant


@pytest.fixture(params=[name for name in known_backends() if "milp" in backend_named(name).can.methods])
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
        if encoding == "sos2" and not backend_named(backend).can.sos2:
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


@pytest.mark.parametrize("by_clock", [False, True])
def test_a_limit_is_honoured(backend, by_clock):
    with work.limit(**{"seconds" if by_clock else "work": 1}) as limit:
        found = solve_linear(backend, market_split(0), Settings(0))
    assert limit.reached and limit.timed_out == by_clock
    assert found.status == "stopped" and found.bound < found.cost


def test_gap_is_honoured(backend):
    found = solve_linear(backend, market_split(1e4), Settings(0.1))
    assert found.status == "optimal" and 0.899 * found.cost <= found.bound <= 1e4 + 10


@pytest.mark.parametrize("seconds", [1e8, 1e30, math.inf])
def test_a_huge_time_limit_means_none(backend, seconds):
    with work.limit(seconds, seconds):
        assert solve_linear(backend, market_split(1e4), Settings(0.5)).status == "optimal"
    assert hubbench.solve("negative-price", segments=2, backend=backend, time_limit=seconds).status == "optimal"


def test_no_time_limit_on_the_true_curves():
    assert Options.of(time_limit=1e30).time_limit == math.inf
    assert hubbench.solve("negative-price", "nlp", time_limit=math.inf).status == "local_optimum"
    assert hubbench.solve("negative-price", "certified", time_limit=math.inf).status == "optimal"


@pytest.mark.parametrize("guarded", [False, True])
def test_an_interrupt_ends_a_solve_that_has_no_limit(backend, guarded, interrupt, monkeypatch, tmp_path):
    reports = backend_named(backend).can.incumbents
    if guarded and not reports:
        pytest.skip("nothing tells when its process has started")
    monkeypatch.setattr(guard, "LARGE", 0 if guarded else math.inf)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    problem, heard, children = market_split(1e6), [], psutil.Process().children()

    def hear(x, bound):
        heard.append((problem.cost @ x, bound))
        interrupt.set()

    timer = threading.Timer(1, interrupt.set)
    if not reports:
        timer.start()
    try:
        with work.limit():
            found = solve_linear(backend, problem, Settings(0, on_incumbent=hear))
    finally:
        timer.cancel()  # it must not interrupt a later test
    assert found.status == "stopped" or (found.status == "no_solution" and not reports)
    if reports:
        assert heard[-1][1] <= 1e6 + 10 and 1e6 <= found.cost <= heard[0][0] + 1e-6 < 1.1e6
    assert not list(tmp_path.iterdir()) and set(psutil.Process().children()) <= set(children)


def test_an_unfinished_scip_solve_is_over_when_it_returns(monkeypatch):
    """Nothing is left for the garbage collector to wind up, and no event reads the model afterwards."""
    pytest.importorskip("pyscipopt")
    load, read, models, reads = scip._load, scip._dual_bound, [], []
    monkeypatch.setattr(scip, "_load", lambda problem: models.append(load(problem)) or models[-1])
    monkeypatch.setattr(scip, "_dual_bound", lambda model: reads.append(model.getStageName()) or read(model))
    with work.limit(0.3):
        found = solve_linear("scip", market_split(1e6), Settings(0, on_incumbent=lambda x, bound: None))
    assert found.status == "stopped" and [model.getStageName() for model, _ in models] == ["INIT"]
    models.clear()
    gc.collect()
    assert "SOLVING" in reads and not {"EXITSOLVE", "FREETRANS", "FREE"} & set(reads)


def test_an_interrupt_stops_ipopt_between_iterations(interrupt, monkeypatch):
    model, _ = curve_model(hubbench.load_case("huang2019"))
    start, callback = np.zeros(len(model.problem.cost)), ipopt._interrupt_callback()
    monkeypatch.setattr(ipopt, "_STOPPABLE_FROM", 0)
    assert ipopt.solve(model, start).status == "local_optimum"
    monkeypatch.setattr(ipopt, "_interrupt_callback", lambda: interrupt.set() or callback)
    with work.limit() as limit:
        pytest.fail(f"IPOPT went on to {ipopt.solve(model, start).status}")
    assert limit.timed_out


def test_a_new_backend_is_one_file(tmp_path, monkeypatch):
    (tmp_path / "twin.py").write_text(
        "from hubbench.backends import highs, interface\n"
        "class BACKEND(highs.Highs):\n"
        "    family, can = 'twin', interface.Capabilities(methods=('lp',))\n"
    )
    monkeypatch.setattr(hubbench.backends, "__path__", [*hubbench.backends.__path__, str(tmp_path)])
    monkeypatch.setattr(inventory, "_families", inventory._families.__wrapped__)
    assert "twin" in known_backends()
    assert hubbench.solve("huang2019", "lp", backend="twin").cost == pytest.approx(264.440, abs=5e-4)
    with pytest.raises(hubbench.InputError, match="cannot solve method 'milp'"):
        Options.of("milp", backend="twin")


@pytest.mark.parametrize("name", ["hihgs", "pyomo", "pyomo:", "highs:", "highs:cbc", ""])
def test_an_unknown_backend_is_bad_input(name):
    with pytest.raises(hubbench.InputError, match="is unknown"):
        Options.of(backend=name)


@pytest.mark.skipif(not shutil.which("cbc"), reason="needs CBC")
def test_cbc_takes_sos2_sets_beside_binaries():
    optimum = hubbench.solve("exclusive-store", segments=3, gap=1e-9).cost
    result = hubbench.solve("exclusive-store", segments=3, backend="pyomo:cbc", encoding="sos2", reduce=False)
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum, rel=2e-6))


@pytest.mark.parametrize("case", ["huang2019", "cchp", "extraction-chp", "negative-price"])
def test_rounding_does_not_lift_a_bound_above_the_optimum(backend, case):
    optimum, result = hubbench.solve(case, "lp").cost, hubbench.solve(case, "lp", backend=backend)
    assert result.status == "optimal" and result.lower_bound <= optimum + 1e-11 * abs(optimum)


def test_the_strict_options_are_taken(backend):
    found = backend_named(backend).solve(market_split(1e4), Settings(0.5, strict=True))
    assert found.status == "optimal" and found.cost >= 1e4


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


@pytest.mark.parametrize("name", ["highs", "pyomo:highs"])
def test_highs_still_works_after_other_code_chose_more_threads(name):
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.silent()
    other.setOptionValue("threads", 2)
    other.addVar(0, 1)
    other.run()
    assert hubbench.solve("cchp", "lp", backend=name).status == "optimal"


def test_highs_is_never_given_a_nan():
    problem = market_split(0)
    with pytest.raises(hubbench.HubbenchError, match="not a number"):
        solve_linear("highs", replace(problem, upper=problem.upper * np.nan), Settings(0))


def test_the_guard_kills_a_solver_and_keeps_its_incumbent(tmp_path, monkeypatch):
    (tmp_path / "stuck.py").write_text(
        "import time\ndef solve(problem, settings):\n    settings.on_incumbent(problem.lower, -5.0)\n    "
        "time.sleep(999)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    found = guard.guarded(__import__("stuck").solve, market_split(3), Settings(0, time_limit=8))
    assert (found.status, found.cost, found.bound) == ("stopped", 3, -5)


@pytest.mark.parametrize("end", ["raise MemoryError", "__import__('os')._exit(9)"])
def test_the_guard_keeps_the_incumbent_of_a_solver_that_fails(tmp_path, monkeypatch, end):
    (tmp_path / "failing.py").write_text(
        f"def solve(problem, settings):\n    settings.on_incumbent(problem.lower, -5.0)\n    {end}"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    found = guard.guarded(__import__("failing").solve, market_split(3), Settings(0))
    assert (found.status, found.cost, found.bound) == ("local_optimum", 3, -5) and "cut short" in found.warnings[0]


def test_a_guarded_solve_gives_the_same_answer(monkeypatch):
    monkeypatch.setattr(guard, "LARGE", 0)
    assert hubbench.solve("huang2019", segments=2, reduce=False).cost == pytest.approx(280.842, abs=5e-4)


def test_cbc_branches_on_sets_beside_binaries():
    """Its branching by pseudo-costs crashes on this model."""
    if shutil.which("cbc") is None:
        pytest.skip("CBC is not installed")
    hub, options = hubbench.build_case(random_plant(8, steps=6)), {"segments": 8, "reduce": False}
    found = hubbench.solve(hub, backend="pyomo:cbc", encoding="sos2", **options)
    assert found.cost == pytest.approx(hubbench.solve(hub, **options).cost, rel=1e-5)
