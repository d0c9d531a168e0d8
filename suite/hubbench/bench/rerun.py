"""A result folder's solves once more, each up to the work at which the clock ended it the first time."""

import math
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from hubbench.bench.executors import Local
from hubbench.bench.folder import Folder, Record
from hubbench.bench.plan import Task
from hubbench.bench.results import Results
from hubbench.bench.sweep import Listener, carry_out, cut_short, invocation
from hubbench.casefile.writing import case_text
from hubbench.errors import InputError
from hubbench.options import Options
from hubbench.solving.rolling.views import Foresight

FIGURES = (
    "status", "cost", "lower_bound", "work", "sizes", "imbalance", "repaired_cost", "causes", "typical_days",
    "cost_by_size",
)  # fmt: skip
"""Those of a record that another run must give again."""

_LATER_FIGURES = ("cost_without", "marginal_costs", "confirmed_bound")
"""The same, if the record has them. A folder from an earlier version has none."""


@dataclass(frozen=True)
class Rerun:
    """`rows` has each stored task with its record, and whether it is a row of the results. This writes nothing."""

    source: Path
    rows: list[tuple[Task, Record, bool]]
    jobs: int = 1

    @classmethod
    def of(cls, source: Path, jobs: int = 1) -> "Rerun":
        folder = Folder(source)
        stored = folder.records()
        current = [
            (stored[row["key"]], row["shown"]) for row in folder.manifest["rows"].values() if row["key"] in stored
        ]
        if not current or any("asked" not in record for record, _ in current):
            cause = "was written before hubbench counted work" if current else "holds no solve"
            raise InputError(f"{source}: {cause}, so it cannot be run again. Its run.json has the command.")
        try:
            results = Results.of(folder)
            return cls(source, [(_task(record, results), record, shown) for record, shown in current], jobs)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{source}: damaged: a record does not say what was asked ({error}).") from None

    def run(self, folder: Folder, listener: Listener) -> None:
        options = [task.options for task, _, _ in self.rows]
        with closing(executor := Local(self.jobs)):
            versions = executor.versions([o.backend for o in options])
            planned = [(task, task.key(versions), shown) for task, _, shown in self.rows]
            words = ["hubbench", "rerun", str(self.source), "--out", str(folder.path)]
            loosest = max(o.gap for o in options), max(o.time_limit for o in options)
            number = folder.begin(invocation(words, versions, *loosest, self.jobs > 1), planned)
            carry_out(planned, executor, folder, number, listener, {})

    def differences(self, folder: Folder) -> tuple[list[str], int]:
        """A line for each solve whose figures differ in this folder, and how many were promised to repeat."""
        stored, promised = folder.records(), [(task, old) for task, old, _ in self.rows if task.stops is not None]
        lines = []
        for task, old in promised:
            new = stored[folder.manifest["rows"][task.slot]["key"]]
            changed = [
                f"{name} {old.get(name)} became {new.get(name)}" for name in FIGURES if old.get(name) != new.get(name)
            ]
            changed += [f"its {name} differ" for name in _LATER_FIGURES if name in old and old[name] != new.get(name)]
            lines += [f"{task.label}: {'; '.join(changed)}"] if changed else []
        return lines, len(promised)


def _task(record: Record, results: Results) -> Task:
    """One on a backend that counts no work, or that was cut short, is run under the clock as it was."""
    asked, model = record["asked"], {name: record[name] for name in ("segments", "backend", "encoding", "breakpoints")}
    hub, perfect = results.hubs[record["case"]], bool(record.get("perfect_forecast"))
    foresight = Foresight.of(hub, record["rolling"], record["advance"]) if record.get("rolling") else None
    repeats = record.get("work") is not None and not cut_short(record)
    return Task(
        case=hub.name,
        text=case_text(hub),
        options=_options(
            record["limits"] | model | {"method": record["method"], "reduce": record["reduce"] is not False}
        ),
        repeats=int(asked["repeats"]) if asked["repeats"] else None,
        replay=bool(asked["replay"]),
        keep_schedule=bool(asked["keep_schedule"]),
        memory_limit_mb=float(asked["memory_limit_mb"]) if asked["memory_limit_mb"] else None,
        causes=_options(asked["causes"]) if asked["causes"] else None,
        designs=_options(asked["designs"]) if asked["designs"] else None,
        foresight=foresight and replace(foresight, perfect=perfect),
        certificate=bool(asked.get("certificate")),
        scenario=results.scenarios.get(hub.name),
        stops=tuple((int(number), float(at)) for number, at in record["stops"]) if repeats else None,
    )


def _options(stored: Record) -> Options:
    limits: Record = {"time_limit": stored["time_limit"] or math.inf}
    return Options.of(**stored | limits)
