"""Run the solves that a result folder does not hold yet."""

import os
import shlex
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import psutil

from hubbench.bench import environment, plan
from hubbench.bench.executors import Cluster, Executor, Local
from hubbench.bench.folder import Folder, Record
from hubbench.bench.plan import Task
from hubbench.casefile import Case, load_case
from hubbench.casefile.library import bundled, locate_all
from hubbench.casefile.writing import case_text
from hubbench.errors import InputError
from hubbench.hub import Hub
from hubbench.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Options

Listener = Callable[[int, int, Task | None, Record | None], None]
"""Hears how many of how many solves are stored: once at the start, then with each new one."""

_LONG_CASE = 1000
"""A sweep that names no case leaves out the bundled ones with more steps than this."""


@dataclass(frozen=True)
class Request:
    """The options of `hubbench run`."""

    methods: Sequence[str] | None = None
    segments: Sequence[int] | None = None
    backends: Sequence[str] | None = None
    encodings: Sequence[str] | None = None
    breakpoints: Sequence[str] | None = None
    reduce: bool = True
    gap: float = DEFAULT_GAP
    time_limit: float = DEFAULT_TIME_LIMIT
    repeats: int | None = None
    replay: bool = True
    threads: int = 1
    jobs: int = 1
    memory_limit: float | None = None
    scheduler: str | None = None

    def options(self) -> list[Options]:
        for name, most in (("repeats", 1000), ("jobs", 256)):
            if (value := getattr(self, name)) is not None and not (isinstance(value, int) and 1 <= value <= most):
                raise InputError(f"{name}: {value!r} is not a whole number from 1 to {most}.")
        if self.memory_limit is not None and not self.memory_limit > 0:
            raise InputError(f"memory limit: {self.memory_limit!r} is not a positive number of megabytes.")
        common: dict[str, Any] = {name: getattr(self, name) for name in ("reduce", "gap", "time_limit", "threads")}
        axes = self.methods, self.segments, self.backends, self.encodings, self.breakpoints
        options = plan.combinations(*axes, **common)
        if not any(axes):
            present = environment.versions(plan.STUDY_BACKENDS)
            rivals = [backend for backend in plan.STUDY_BACKENDS if present[backend]]
            options += plan.combinations(["milp"], [plan.STUDY_BACKEND_SEGMENTS], rivals, None, None, **common)
        return list(dict.fromkeys(options))

    def flags(self) -> list[str]:
        words = []
        for field in fields(self):
            value, flag = getattr(self, field.name), field.name.replace("_", "-")
            if value is False:
                words.append(f"--no-{flag}")
            elif value != field.default:
                words += [
                    f"--{flag}",
                    ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value),
                ]
        return words


@dataclass(frozen=True)
class Sweep:
    """A checked request with its cases loaded. Making one writes nothing."""

    request: Request
    hubs: list[Hub]
    options: list[Options]
    named: list[str]

    @classmethod
    def of(cls, cases: Sequence[Case], request: Request) -> "Sweep":
        options = request.options()
        hubs = [hub for case in cases for hub in _load(case)]
        hubs = hubs or [hub for hub in map(load_case, bundled().values()) if hub.steps <= _LONG_CASE]
        texts: dict[str, str] = {}
        for hub in hubs:
            if texts.setdefault(hub.name, text := case_text(hub)) != text:
                raise InputError(f"two different cases are both named {hub.name!r}. Rename one.")
        named = [case.name if isinstance(case, Hub) else os.fspath(case) for case in cases]
        return cls(request, list({hub.name: hub for hub in hubs}.values()), options, named)

    def run(self, folder: Folder, listener: Listener) -> None:
        request = self.request
        executor: Executor = Cluster(request.scheduler) if request.scheduler else Local(request.jobs)
        with closing(executor):
            versions = executor.versions([options.backend for options in self.options])
            planned = [(task, task.key(versions), shown) for hub in self.hubs for task, shown in self._tasks(hub)]
            words = ["hubbench", "run", *self.named, "--out", str(folder.path), *request.flags()]
            shared = request.jobs > 1 or request.scheduler is not None
            number = folder.begin(invocation(words, versions, request.gap, request.time_limit, shared), planned)
            stored = folder.records()
            keys = {self._capped(task): key for task, key, _ in planned if key not in stored}
            done = len(planned) - len(keys)
            listener(done, len(planned), None, None)
            notes = {hub.name: list(hub.notes) for hub in self.hubs}
            for task, (record, schedule) in executor.outcomes(list(keys)):
                record |= {
                    "key": keys[task],
                    "invocation": number,
                    "warnings": notes[task.case] + record["warnings"],
                }
                folder.store(record, schedule)
                listener(done := done + 1, len(planned), task, record)

    def _tasks(self, hub: Hub) -> list[tuple[Task, bool]]:
        """Each with whether it was asked for. The reference is solved even when it was not."""
        request, text = self.request, case_text(hub)
        reference = plan.reference_options(self.options[0])
        asked_certified = any(options.method == "certified" for options in self.options)
        return [
            (
                Task(
                    hub.name,
                    text,
                    options,
                    repeats=request.repeats if options in self.options else 1,
                    replay=request.replay and options.method in ("lp", "milp"),
                    keep_schedule=options.method in ("lp", "certified"),
                    memory_limit_mb=request.memory_limit,
                ),
                options in self.options,
            )
            for options in [reference] * (not asked_certified) + self.options
        ]

    def _capped(self, task: Task) -> Task:
        if task.memory_limit_mb is not None or self.request.scheduler:
            return task
        return replace(task, memory_limit_mb=0.8 * psutil.virtual_memory().total / 2**20 / self.request.jobs)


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


def _load(case: Case) -> list[Hub]:
    if isinstance(case, str | Path):
        return [load_case(path) for path in locate_all([os.fspath(case)])]
    return [load_case(case)]
