"""The same figures on every run: on any threads, under any clock, and up to any limit."""

import itertools
import json
import math
import threading
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import threadpoolctl

import hubbench
from hubbench import work
from hubbench.advice.segments import advise
from hubbench.backends import guard
from hubbench.bench import measuring
from hubbench.bench.plan import Task
from hubbench.casefile.writing import case_text
from hubbench.clock import CLOCK
from hubbench.options import Options
from hubbench.search.horizons import Horizon
from hubbench.search.proof.steps import stages
from plants import island, random_plant
from proofs import as_if


@contextmanager
def clock_that_gains(seconds):
    """Each look at the clock finds it so much later, as if the machine were that slow."""
    looks = itertools.count()
    with mock.patch.object(CLOCK, "now", lambda: seconds * next(looks)):
        yield


def figures(result):
    tables = result.schedule, result.replay and result.replay.repaired_schedule
    record = {name: value for name, value in result.to_dict().items() if not name.endswith("seconds")}
    return record, [None if table is None else table.to_numpy(float).tobytes() for table in tables]


def island_in_periods():
    case = island(48)
    case["time"]["period_steps"], case["storages"]["battery"]["initial_level"] = 12, 300
    return case


def with_peaks():
    case = island(12)
    months = (np.arange(12) // 4).tolist()
    case["inputs"]["grid"] = {"carrier": "power", "price": 200, "peak_price": 3, "peak_periods": months}
    return case


SOLVES = {
    "windows": (island_in_periods, {"method": "certified", "gap": 1e-2}),
    "peaks": (with_peaks, {"method": "certified", "gap": 3e-2}),
    "prices": (lambda: random_plant(3, steps=12), {"method": "milp", "segments": 2, "gap": 1e-2}),
    "rounds": (lambda: "boiler-house", {"method": "certified"}),
    "design": (lambda: random_plant(4, sizing=True, steps=3), {"method": "certified", "gap": 1e-3}),
    "literal": (lambda: island(8), {"segments": 3, "reduce": False}),
    "nlp": (lambda: island(12), {"method": "nlp"}),
    "replay": (lambda: island(12), {"method": "lp", "replay": True, "gap": 1e-3}),
    "rolling": (lambda: island(12), {"segments": 2, "rolling": 6, "replay": True, "gap": 1e-3}),
}
SINGLE = [name for name in SOLVES if name not in ("replay", "rolling")]


def solver(name):
    case, options = SOLVES[name]
    hub = hubbench.build_case(made) if isinstance(made := case(), dict) else made

    def solve(**limits):
        with as_if(Horizon.LONG) if name in ("peaks", "prices") else nullcontext():
            return hubbench.solve(hub, **options, **limits)

    return solve


@pytest.mark.parametrize("name", SOLVES)
def test_threads_clocks_and_limits_that_are_not_reached_change_nothing(name, monkeypatch):
    solve = solver(name)
    monkeypatch.setattr(stages, "_WORTH_THREADS", 0)
    first = solve(threads=1, time_limit=math.inf)
    with clock_that_gains(100):
        slowed = solve(threads=2, time_limit=1e8, work_limit=None if name == "rolling" else 1e4)
    assert first.status in ("optimal", "local_optimum") and first.work > 0
    assert figures(first) == figures(slowed)


@pytest.mark.parametrize("name", SINGLE)
def test_more_work_continues_the_same_path(name):
    solve = solver(name)
    whole = solve()
    runs = [*(solve(work_limit=share * whole.work) for share in (0.3, 0.7)), whole]
    assert figures(solve(work_limit=whole.work)) == figures(whole)
    assert all(run.status in ("no_solution", "work_limit", "optimal") and run.work < whole.work for run in runs[:-1])
    costs = [math.inf if run.cost is None else run.cost for run in runs]
    bounds = [-math.inf if run.lower_bound is None else run.lower_bound for run in runs]
    assert costs == sorted(costs, reverse=True) and bounds == sorted(bounds)


@pytest.mark.parametrize("name", ["windows", "peaks", "literal"])
def test_a_solve_that_the_clock_ended_is_had_again_from_its_work(name):
    solve = solver(name)
    with clock_that_gains(1):
        solve(threads=1, time_limit=1e8)
        looks = CLOCK.now()
        stopped = solve(threads=2, time_limit=0.7 * looks)
    again = solve(threads=1, work_limit=stopped.work)
    assert (stopped.status, again.status) in (("time_limit", "work_limit"), ("no_solution", "no_solution"))
    assert (stopped.cost, stopped.lower_bound, stopped.work) == (again.cost, again.lower_bound, again.work)
    assert figures(stopped)[1] == figures(again)[1]


def test_a_solver_in_a_process_of_its_own_stops_at_the_same_point(monkeypatch):
    solve = solver("literal")
    inside = solve(work_limit=0.7 * solve().work)
    monkeypatch.setattr(guard, "LARGE", 0)
    assert inside.status == "work_limit" and figures(solve(work_limit=inside.work)) == figures(inside)


def test_advice_is_the_same_under_a_slow_clock():
    hub = hubbench.load_case("negative-price")
    first = advise(hub, 1e-2, 6, None, math.inf, print, threads=1)
    with clock_that_gains(100):
        slowed = advise(hub, 1e-2, 6, None, 1e8, print, threads=2)
    assert len(first.errors) == 6 and (first.errors, first.causes) == (slowed.errors, slowed.causes)
    short = advise(hub, 1e-2, 6, None, math.inf, print, work_limit=2.5 * first.optimum.work)
    assert short.out_of_time and short.errors.items() < first.errors.items()


@pytest.mark.parametrize("limit", ["work_limit", "time_limit"])
def test_rolling_plans_end_with_a_schedule_whatever_the_limit(limit):
    with as_if(Horizon.SHORT), clock_that_gains(1):
        limits = {"work_limit": 0.05, "time_limit": math.inf} if limit == "work_limit" else {"time_limit": 1000}
        result = hubbench.solve(hubbench.build_case(island(48)), "certified", rolling=12, **limits)
    assert result.status == limit and result.cost > 0 and "plans ran out of" in result.warnings[0]


def test_another_backend_says_that_it_does_not_repeat():
    result = hubbench.solve("cchp", "lp", backend="pyomo:highs", work_limit=100)
    assert (result.status, result.work) == ("optimal", None) and "counts no work" in result.warnings[0]


@pytest.mark.parametrize("limit", [0, -1, math.nan, "much"])
def test_a_work_limit_must_be_positive(limit):
    with pytest.raises(hubbench.InputError, match="work limit"):
        hubbench.solve("cchp", work_limit=limit)


def test_tasks_are_charged_and_merged_in_order_however_they_finish():
    second_is_done, merged = threading.Event(), []

    def task(n):
        if n == 0:
            second_is_done.wait(10)
        work.charge(2**n)
        second_is_done.set()
        return n, work.done()

    with work.limit(4) as limit:
        work.in_parallel(task, range(4), 2, merged.append)
    assert merged == [(0, 1), (1, 2)] and (limit.reached, limit.timed_out, limit.work) == (True, False, 4)


def test_an_allowance_ends_its_block_and_a_limit_ends_all():
    reached = []
    with work.limit(10) as limit:
        for allowed in (3, 4, 5):
            with work.allowance(allowed):
                work.charge(100)
            reached.append(round(work.done()))
    assert reached == [3, 7] and limit.work == 10


def test_sums_are_not_split_among_threads_during_a_solve():
    def threads():
        return {each["num_threads"] for each in threadpoolctl.threadpool_info() if "numpy" in each["filepath"]}

    with threadpoolctl.threadpool_limits(2):
        with work.limit():
            assert threads() <= {1}
        assert threads() <= {2}


def test_a_run_says_if_its_repeats_disagree(monkeypatch):
    task = Task("cchp", case_text(hubbench.load_case("cchp")), Options.of("lp"), repeats=3)
    assert measuring.measure(task)[0]["warnings"] == []
    solve, drift = measuring.solve_with, itertools.count()
    monkeypatch.setattr(measuring, "solve_with", lambda *given: replace(solve(*given), cost=float(next(drift))))
    assert measuring.measure(task)[0]["warnings"] == ["The repeats disagree: cost 0.0 and 1.0 and 2.0."]


def test_a_stored_run_is_had_again_with_the_rows_that_the_clock_ended(cli, tmp_path):
    options = "--methods", "lp,certified", "--gap", "0", "--time-limit", "0.5", "--repeats", "1", "--no-replay"
    cli("run", "electrolyser-battery", *options, "--out", "first")
    records = [json.loads(line) for line in (tmp_path / "first/records.jsonl").read_text().splitlines()]
    assert records[-1]["status"] in ("time_limit", "no_solution") and records[-1]["stops"] == [[0, records[-1]["work"]]]
    records[0]["cost"] += 1
    (tmp_path / "first/records.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    differing, summary = cli("rerun", "first", "--out", "again", code=1).stdout.splitlines()
    assert differing.startswith("electrolyser-battery lp highs: cost") and "; " not in differing
    assert summary == "1 of 2 solves give the same figures."


def test_a_folder_from_before_work_was_counted_is_refused(cli, request):
    assert "before hubbench counted work" in cli("rerun", request.path.parent / "format-1", "--out", "x", code=2).stderr
