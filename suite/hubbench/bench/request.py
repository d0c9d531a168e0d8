"""The options of `hubbench run`, and the tasks that they come to for one case."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from hubbench.bench import environment, plan
from hubbench.bench.plan import Task
from hubbench.bench.scale import Scale, scale_of
from hubbench.casefile.writing import case_text
from hubbench.errors import InputError
from hubbench.hub import Hub
from hubbench.options import DEFAULT_TIME_LIMIT, SHARED_WORK, Options
from hubbench.solving.rolling.views import Foresight

_MOST_THREADS = 8
_CAUSE_GAP_FACTOR = 10
"""Times the optimum's gap. Ranking the components' errors needs a digit less than stating the whole."""

_LOOSEST_CAUSE_GAP = 1e-3
"""A wider gap would hide the errors that are to be ranked."""

_ROLLED = (None, 4, 12)
"""The whole study rolls the LP, and the MILPs with a few segments and with the usual number."""

_ROLLING_SECONDS_PER_STEP = 0.1
"""All plans share a limit. Two days of a plant with several units take about two seconds, and every day has a plan."""

_WORK_PER_SECOND = 2 / 3
"""Solves that share a study's budget divide so much work for each of its seconds, so the clock seldom ends them."""


@dataclass(frozen=True)
class Request:
    """What is None is chosen from the size of each case."""

    methods: Sequence[str] | None = None
    segments: Sequence[int] | None = None
    backends: Sequence[str] | None = None
    encodings: Sequence[str] | None = None
    breakpoints: Sequence[str] | None = None
    reduce: bool = True
    gap: float | None = None
    time_limit: float | None = None
    repeats: int | None = None
    replay: bool | None = None
    threads: int | None = None
    jobs: int = 1
    memory_limit: float | None = None
    scheduler: str | None = None
    rolling: Sequence[float] | None = None
    advance: float | None = None
    work_limit: float | None = None
    certificates: bool = False

    def check(self) -> None:
        for name, most in (("repeats", 1000), ("jobs", 256)):
            if (value := getattr(self, name)) is not None and not (isinstance(value, int) and 1 <= value <= most):
                raise InputError(f"{name}: {value!r} is not a whole number from 1 to {most}.")
        if self.memory_limit is not None and not self.memory_limit > 0:
            raise InputError(f"memory limit: {self.memory_limit!r} is not a positive number of megabytes.")
        if self.advance is not None and not self.rolling:
            raise InputError("advance: needs rolling, the hours that each plan sees.")
        self._asked(Scale())

    @property
    def whole_study(self) -> bool:
        return not any((self.methods, self.segments, self.backends, self.encodings, self.breakpoints))

    def tasks(self, hub: Hub) -> list[tuple[Task, bool]]:
        """Each with whether it is a row of the results. The reference is solved even when it is none."""
        scale = self._scale(hub)
        asked = self._asked(scale)
        repeats = self.repeats or scale.repeats
        plain = Task(hub.name, case_text(hub), asked[0], repeats, memory_limit_mb=self.memory_limit)
        tasks = [
            replace(plain, options=o, replay=self._replays(o, scale), keep_schedule=o.method in ("lp", "certified"))
            for o in asked
        ]
        if hub.sized and self.whole_study and self.replay is not False:
            designs = replace(asked[0].certified(), time_limit=scale.time_limit)
            tasks = [replace(task, designs=designs) if task.options.method == "certified" else task for task in tasks]
        tasks = [replace(task, certificate=self.certificates and task.options.method == "certified") for task in tasks]
        tasks += [replace(plain, options=o) for o in self._literal(scale) if o not in asked]
        tasks += self._rolled(hub, replace(plain, repeats=1), asked, scale)
        if any(options.method == "certified" for options in asked):
            return [(task, True) for task in tasks]
        reference = replace(plain, options=asked[0].certified(), repeats=1, keep_schedule=True)
        return [(replace(reference, certificate=self.certificates), False), *((task, True) for task in tasks)]

    def causes(self, hub: Hub, lp: Options) -> Options | None:
        """How the components are solved one by one at constant efficiency, if the study can afford that."""
        gap = max(lp.gap, min(_CAUSE_GAP_FACTOR * lp.gap, _LOOSEST_CAUSE_GAP))
        seconds = min(lp.time_limit, scale_of(hub).cause_seconds)
        most = min(lp.work_limit, scale_of(hub).cause_seconds * _WORK_PER_SECOND)
        return Options.of("lp", gap=gap, time_limit=seconds, threads=lp.threads, work_limit=most) if seconds else None

    def foresights(self, hub: Hub) -> list[Foresight]:
        """No plan of some hours can choose a size, so a case with open sizes has none."""
        views = [Foresight.of(hub, hours, self.advance) for hours in self.rolling or () if not hub.sized]
        return sorted(set(views), key=lambda each: each.view)

    def _rolled(self, hub: Hub, plain: Task, asked: list[Options], scale: Scale) -> list[Task]:
        """Always with plans on the true curves, with and without any forecast. They tell the three losses apart."""
        chosen = [o for o in asked if not self.whole_study or (self._replays(o, scale) and o.segments in _ROLLED)]
        chosen += [asked[0].certified()] * all(options.method != "certified" for options in chosen)
        seconds = self.time_limit or max(scale.time_limit, round(_ROLLING_SECONDS_PER_STEP * hub.steps))
        shared = self.work_limit or max(SHARED_WORK, round(_WORK_PER_SECOND * _ROLLING_SECONDS_PER_STEP * hub.steps))
        limits = Options.of(time_limit=seconds, work_limit=shared)
        exact = next(options for options in chosen if options.method == "certified")
        plans = [(options, False) for options in chosen] + [(exact, True)] * (hub.forecast is not None)
        return [
            replace(
                plain,
                options=replace(options, time_limit=limits.time_limit, work_limit=limits.work_limit),
                replay=self.replay is not False and options.method in ("lp", "milp"),
                foresight=replace(foresight, perfect=perfect),
            )
            for foresight in self.foresights(hub)
            for options, perfect in plans
        ]

    def _replays(self, options: Options, scale: Scale) -> bool:
        wanted = (options.segments or 0) <= scale.replayed_segments if self.replay is None else self.replay
        return wanted and options.method in ("lp", "milp")

    def _scale(self, hub: Hub) -> Scale:
        """Whoever names solves or a gap gets them under the usual limit, and not under a study's budget."""
        scale = scale_of(hub)
        if not self.whole_study:
            scale = replace(Scale(), gap=scale.gap, segments=scale.segments, size=scale.size)
        elif self.gap is not None:
            longest = max(DEFAULT_TIME_LIMIT, scale.reference_seconds)
            scale = replace(scale, time_limit=longest, reference_seconds=longest)
        if (given := self.time_limit) is not None:
            scale = replace(scale, time_limit=given, reference_seconds=given, literal_seconds=given)
        return scale if self.gap is None else replace(scale, gap=self.gap)

    def _common(self, scale: Scale) -> dict[str, Any]:
        cores = (os.cpu_count() or 1) // self.jobs if scale.every_core and not self.scheduler else 1
        threads = min(max(cores, 1), _MOST_THREADS) if self.threads is None else self.threads
        limits = {"gap": scale.gap, "time_limit": scale.time_limit, "work_limit": self.work_limit}
        return {"reduce": self.reduce, "threads": threads} | limits

    def _asked(self, scale: Scale) -> list[Options]:
        counts = self.segments or scale.segments
        options = []
        for method in self.methods or scale.methods:
            longer = {"time_limit": scale.reference_seconds} if method == "certified" else {}
            common = self._common(scale) | longer
            options += plan.combinations(method, counts, self.backends, self.encodings, self.breakpoints, **common)
        return list(dict.fromkeys(options))

    def _literal(self, scale: Scale) -> list[Options]:
        """The whole study also times the literal model, and on other backends where that is enough to rank them."""
        if not self.whole_study or not (counts := scale.literal(scale.segments)):
            return []
        common = self._common(scale) | ({"reduce": False, "time_limit": scale.literal_seconds} if self.reduce else {})
        options = plan.combinations("milp", counts, None, None, None, **common) if self.reduce else []
        if len(counts) >= plan.FEWEST_PROBLEMS:
            present = environment.versions(plan.STUDY_BACKENDS)
            if rivals := [backend for backend in plan.STUDY_BACKENDS if present[backend]]:
                options += plan.combinations("milp", counts[: plan.FEWEST_PROBLEMS], rivals, None, None, **common)
        return options

    def flags(self) -> list[str]:
        words = []
        for field in fields(self):
            value, flag = getattr(self, field.name), field.name.replace("_", "-")
            if value == field.default:
                continue
            if isinstance(value, bool):
                words.append(f"--{flag}" if value else f"--no-{flag}")
            else:
                words += [
                    f"--{flag}",
                    ",".join(str(v).removesuffix(".0") for v in value)
                    if isinstance(value, list | tuple)
                    else str(value),
                ]
        return words
