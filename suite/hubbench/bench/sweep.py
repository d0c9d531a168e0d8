"""Run the solves that a result folder does not hold yet."""

import math
import os
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hubbench import progress
from hubbench.backends.solution import CUT_SHORT
from hubbench.bench import environment
from hubbench.bench.executors import Cluster, Executor, Local
from hubbench.bench.folder import Folder, Record
from hubbench.bench.plan import Task
from hubbench.bench.request import Request
from hubbench.bench.scenarios import Scenario, Scenarios
from hubbench.casefile import Case, load_case
from hubbench.casefile.changes import Changes
from hubbench.casefile.library import bundled, locate_all
from hubbench.casefile.writing import case_text
from hubbench.errors import InputError, located
from hubbench.hub import Hub
from hubbench.options import Options
from hubbench.solving.result import bill_of

Listener = Callable[[int, int, Task | None, Record | None], None]
"""Hears how many of how many solves are stored: once at the start, then with each new one."""

_CUT_SHORT = ("Killed:", "The replay did not finish.", CUT_SHORT)
"""How a record without the field `cut_short` says so."""
_LONG_CASE = 1000
"""A sweep that names no case leaves out the bundled ones with more steps than this."""


@dataclass(frozen=True)
class Sweep:
    """A checked request with its cases loaded. Making one writes nothing."""

    request: Request
    hubs: list[Hub]
    named: list[str]
    scenarios: dict[str, Scenario] = field(default_factory=dict)
    """By the name of each hub that is one."""

    @classmethod
    def of(
        cls,
        cases: Sequence[Case],
        request: Request,
        changes: Changes | None = None,
        scenarios: Scenarios | None = None,
        flags: Sequence[str] = (),
    ) -> "Sweep":
        """`changes` hold in every scenario. `flags` are the words that gave both."""
        request.check()
        if (changes or scenarios) and not cases:
            raise InputError("a change or a scenario needs its case. Name one.")
        read = [each for case in cases for source in _located(case) for each in _read(source, changes, scenarios)]
        hubs = [hub for hub, _ in read] or [
            hub for hub in map(load_case, bundled().values()) if hub.steps <= _LONG_CASE
        ]
        texts: dict[str, str] = {}
        for hub in hubs:
            if texts.setdefault(hub.name, text := case_text(hub)) != text:
                raise InputError(f"two different cases are both named {hub.name!r}. Rename one.")
        if request.rolling and not [view for hub in hubs for view in request.foresights(hub)]:
            raise InputError(
                f"rolling: {hubs[0].name} has open sizes, and no plan of some hours can choose them. Write its design "
                "into the case, or use solve --rolling with --sizes."
            )
        named = [case.name if isinstance(case, Hub) else os.fspath(case) for case in cases]
        known = {hub.name: scenario for hub, scenario in read if scenario}
        return cls(request, list({hub.name: hub for hub in hubs}.values()), [*named, *flags], known)

    def run(self, folder: Folder, listener: Listener) -> None:
        request = self.request
        wanted = [
            (replace(task, scenario=self.scenarios.get(hub.name)), shown)
            for hub in self.hubs
            for task, shown in request.tasks(hub)
        ]
        options = [task.options for task, _ in wanted]
        executor: Executor = Cluster(request.scheduler) if request.scheduler else Local(request.jobs)
        with closing(executor):
            versions = executor.versions([o.backend for o in options])
            planned = [(task, task.key(versions), shown) for task, shown in self._with_causes(wanted, versions)]
            words = ["hubbench", "run", *self.named, "--out", str(folder.path), *request.flags()]
            shared = request.jobs > 1 or request.scheduler is not None
            loosest = max(o.gap for o in options), max(o.time_limit for o in options)
            number = folder.begin(invocation(words, versions, *loosest, shared), planned)
            carry_out(planned, executor, folder, number, listener, {hub.name: hub for hub in self.hubs})

    def _with_causes(self, tasks: list[tuple[Task, bool]], versions: dict[str, Any]) -> Iterator[tuple[Task, bool]]:
        """Each case's first replayed LP on a backend that is there also looks for the cause of its error."""
        waiting = {hub.name: hub for hub in self.hubs}
        for task, shown in tasks:
            if (
                task.options.method == "lp"
                and task.replay
                and versions[task.options.backend]
                and task.case in waiting
                and not task.foresight
            ):
                task = replace(task, causes=self.request.causes(waiting.pop(task.case), task.options))
            yield task, shown


def carry_out(
    planned: Sequence[tuple[Task, str, bool]],
    executor: Executor,
    folder: Folder,
    number: int,
    listener: Listener,
    hubs: Mapping[str, Hub],
) -> None:
    """Solve and store the tasks of a folder's command that it does not hold yet.

    `hubs` are the cases as they were read. Their texts, which the workers get, have no warnings and no timestamps.
    """
    stored = {key for key, record in folder.records().items() if not cut_short(record)}
    keys = {task: key for task, key, _ in planned if key not in stored}
    done = len(planned) - len(keys)
    listener(done, len(planned), None, None)
    outcomes = executor.outcomes(list(keys))
    while True:
        with progress.doing(f"{done:,} of {len(planned):,} solves", done / len(planned)):
            if (outcome := next(outcomes, None)) is None:
                return
        task, (record, schedule) = outcome
        record |= entry_of(task, keys[task], number)
        if (hub := hubs.get(task.case)) is not None:
            record |= {name: bill_of(record[name], hub) for name in ("bill", "repaired_bill") if record.get(name)}
            record |= {"warnings": [*hub.notes, *record["warnings"]]}
        folder.store(record, schedule)
        listener(done := done + 1, len(planned), task, record)


def cut_short(record: Record) -> bool:
    """Whether the solve, or a step after it, was killed, ran out of memory or crashed. Such a row is tried again."""
    if record.get("cut_short") or record["status"] in ("error", "out_of_memory", "interrupted"):
        return True
    texts = (record.get("message") or "", *record.get("warnings", ()))
    return any(text.startswith(_CUT_SHORT) for text in texts)


def entry_of(task: Task, key: str, number: int) -> Record:
    """What ties a record to its command, and what its task asked for beside the options that a result repeats."""
    asked = {name: getattr(task, name) for name in ("repeats", "replay", "keep_schedule", "memory_limit_mb")}
    asked |= {name: (o := getattr(task, name)) and {"method": o.method} | _limits(o) for name in ("causes", "designs")}
    asked |= {"certificate": True} if task.certificate else {}
    perfect = {"perfect_forecast": True} if task.foresight and task.foresight.perfect else {}
    return {"key": key, "invocation": number, "limits": _limits(task.options), "asked": asked} | perfect


def _limits(options: Options) -> Record:
    """JSON has no infinity, so no limit is null."""
    limits = {name: getattr(options, name) for name in ("gap", "time_limit", "threads", "work_limit")}
    return {name: None if value == math.inf else value for name, value in limits.items()}


def invocation(
    words: list[str], versions: dict[str, Any], gap: float, time_limit: float, shared: bool
) -> dict[str, Any]:
    """What a folder keeps of one command."""
    return {
        "command": shlex.join(words),
        "commit": environment.commit(),
        "versions": versions,
        "hardware": environment.describe(environment.hardware()),
        "gap": gap,
        "time_limit": time_limit,
        "shared_timings": shared,
    }


def _located(case: Case) -> Sequence[Case]:
    return locate_all([os.fspath(case)]) if isinstance(case, str | Path) else [case]


def _read(case: Case, changes: Changes | None, scenarios: Scenarios | None) -> Iterator[tuple[Hub, Scenario | None]]:
    if not scenarios:
        yield load_case(case, changes), None
    for name, own in (scenarios or {}).items():
        with located(f"scenario {name}"):
            hub = load_case(
                case, {path: value for path, value in (changes or {}).items() if path not in own} | dict(own)
            )
        scenario = Scenario.of(hub.name, name, own)
        yield replace(hub, name=scenario.full_name), scenario
