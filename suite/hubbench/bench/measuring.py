"""One task, timed in this process."""

import statistics
import tomllib
from collections.abc import Callable
from functools import cache

from hubbench import work
from hubbench.bench import environment
from hubbench.bench.folder import Record
from hubbench.bench.plan import Task
from hubbench.bench.sequels import with_sequels
from hubbench.casefile import build_case, load_case
from hubbench.clock import INTERRUPT
from hubbench.errors import InputError
from hubbench.hub import Hub
from hubbench.options import Options
from hubbench.search.strategy import prepare
from hubbench.solving.result import Result, result_of
from hubbench.solving.rolling.planning import solve_rolling
from hubbench.solving.solve import solve_with
from hubbench.text import spreadsheet_text

Outcome = tuple[Record, str | None]
"""A record, and the schedule as CSV if the task keeps it."""

_QUICK_SECONDS = 2.0

_REPEATED = ("status", "cost", "lower_bound", "work")
"""The figures that a repeat must give again, bit for bit."""


def measure(task: Task, on_stage: Callable[[Outcome | None], None] = lambda outcome: None) -> Outcome:
    """Run one task and time it.

    `on_stage` is called before each part that has a time limit of its own, with the outcome so far.
    """
    hub = build_case(tomllib.loads(task.text), name=task.case)
    options = task.options
    _warm_up(options.method, options.backend)
    if options.reduce:
        prepare(hub)
    with work.noting(work.Stops(dict(task.stops or ()), replaying=task.stops is not None)) as stops:

        def with_stops(outcome: Outcome) -> Outcome:
            return outcome[0] | {"stops": sorted(stops.at.items())}, outcome[1]

        return with_stops(_timed(task, hub, stops, lambda outcome: on_stage(outcome and with_stops(outcome))))


def _timed(task: Task, hub: Hub, stops: work.Stops, on_stage: Callable[[Outcome | None], None]) -> Outcome:
    options = task.options
    on_stage(None)
    try:
        if task.foresight is None:
            runs = [solve_with(hub, options)]
        else:
            runs = [solve_rolling(hub, options, task.foresight, lambda: on_stage(None))]
    except InputError as error:
        return failure(task, "error", str(error))
    first = runs[0]
    wanted = task.repeats or (3 if (first.solve_seconds or 0) < _QUICK_SECONDS else 1)
    while first.solved and len(runs) < wanted and not INTERRUPT.is_set():
        on_stage(None)
        with work.noting(work.Stops(dict(stops.at), replaying=first.work is not None)):
            runs.append(solve_with(hub, options))
    record = first.to_dict() | _stamp()
    if timed := [(r.build_seconds, r.solve_seconds) for r in runs if r.build_seconds and r.solve_seconds]:
        builds, solves = zip(*timed, strict=True)
        totals = [build + solve for build, solve in timed]
        record |= {"build_seconds": statistics.median(builds), "solve_seconds": statistics.median(solves)}
        record |= {
            "seconds": statistics.median(totals),
            "seconds_min": min(totals),
            "seconds_max": max(totals),
        }
        record["repeats"] = len(timed)
    record["warnings"] += [] if INTERRUPT.is_set() else _disagreement(runs)
    schedule = None
    if task.keep_schedule and (frame := first.schedule) is not None:
        frame = frame.rename(columns=spreadsheet_text).round(9) + 0.0
        schedule = frame.to_csv(float_format="%.6g", lineterminator="\n")
    return with_sequels(task, hub, first, record, lambda so_far: on_stage((so_far, schedule))), schedule


def _disagreement(runs: list[Result]) -> list[str]:
    values = {name: list(dict.fromkeys(getattr(run, name) for run in runs)) for name in _REPEATED}
    differing = [f"{name} {' and '.join(map(str, each))}" for name, each in values.items() if len(each) > 1]
    return [f"The repeats disagree: {'; '.join(differing)}."] if differing else []


def failure(task: Task, status: str, message: str) -> Outcome:
    hours = {} if task.foresight is None else task.foresight.hours
    return result_of(task.case, task.options, status, message=message, **hours).to_dict() | _stamp(), None


def _stamp() -> Record:
    return {"hardware": environment.describe(environment.hardware())}


@cache
def _warm_up(method: str, backend: str) -> None:
    """Run the same code once on a tiny hub, so that no import or first call is timed."""
    solve_with(load_case("negative-price"), Options.of(method, segments=2, backend=backend, gap=1e-2, time_limit=5))
