"""A folder's current records, with errors and regret measured against each case's certified optimum."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hubbench.accuracy import ErrorRange, relative_error
from hubbench.bench.folder import Folder, Record
from hubbench.bench.scenarios import Scenario
from hubbench.casefile import load_case
from hubbench.errors import InputError
from hubbench.hub import Array, Hub
from hubbench.hub.dispatch import Dispatch, Levels
from hubbench.text import spreadsheet_text

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = (
    "case", "method", "segments", "backend", "encoding", "breakpoints", "reduce", "status", "cost", "lower_bound",
    "gap", "build_seconds", "solve_seconds", "variables", "binaries", "constraints", "max_violation", "warnings",
    "message", "reference_cost", "reference_bound", "relative_error", "relative_error_low", "relative_error_high",
    "peak_memory_mb", "imbalance", "repaired_cost", "regret", "seconds", "seconds_min", "seconds_max", "repeats",
    "hardware", "work", "rests_on",
)  # fmt: skip
TABLES = ("breakdown", "totals", "sizes", "built_sizes")
"""A record's fields that map names to numbers. Each name is a column of its own, such as `sizes.chp`."""

_NEGLIGIBLE = 1e-5
"""An error known to within this is given as a number even where its digits are not settled."""


@dataclass(frozen=True, eq=False)
class Results:
    """`rows` are the solves that were asked for, in the order planned. Rolling operations are apart, in `rolled`.

    By case, `references` are the certified solves with a cost and a bound, and `failed_references` stand where
    there is none.
    """

    path: Path
    manifest: dict[str, Any]
    rows: list[Record]
    references: dict[str, Record]
    missing: int
    failed_references: dict[str, Record]
    rolled: Sequence[Record] = ()

    @classmethod
    def of(cls, folder: Folder) -> "Results":
        stored = folder.records()
        current = [(stored.get(row["key"]), row["shown"]) for row in folder.manifest["rows"].values()]
        certified = [r for r, _ in current if r and r["method"] == "certified" and not r.get("rolling")]
        bounded = [r for r in certified if r.get("cost") is not None and r.get("lower_bound") is not None]
        references = {r["case"]: r for r in sorted(bounded, key=lambda r: r["lower_bound"] - r["cost"])}
        failed = {r["case"]: r for r in certified if r["case"] not in references}
        rows = [_measured(r, references.get(r["case"])) for r, shown in current if r and shown]
        whole = [row for row in rows if not row.get("rolling")]
        rolled = sorted((row for row in rows if row.get("rolling")), key=lambda row: row["rolling"])
        return cls(folder.path, folder.manifest, whole, references, sum(r is None for r, _ in current), failed, rolled)

    @property
    def cases(self) -> list[str]:
        """Those with a row."""
        return [case for case in self.manifest["cases"] if self.of_case(case)]

    @cached_property
    def hubs(self) -> dict[str, Hub]:
        return {name: replace(load_case(self._file(file)), name=name) for name, file in self.manifest["cases"].items()}

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """By the name of each case that is one."""
        try:
            stored = self.manifest.get("scenarios", {}).items()
            return {name: Scenario(str(own["case"]), str(own["name"]), dict(own["values"])) for name, own in stored}
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError(f"{self.path}: damaged: run.json does not say what its scenarios are.") from None

    def of_case(self, case: str) -> list[Record]:
        return [row for row in self.rows if row["case"] == case]

    def rolled_of(self, case: str) -> list[Record]:
        return [row for row in self.rolled if row["case"] == case]

    def limits(self, record: Record) -> dict[str, Any]:
        """The gap, limits and threads that a solve was given. An older record has its command's."""
        given = {"threads": None} | self.manifest["invocations"][record["invocation"]] | record.get("limits", {})
        limits = {name: given.get(name) or math.inf for name in ("time_limit", "work_limit")}
        return {"gap": given["gap"], "threads": given["threads"]} | limits

    def flat(self) -> tuple[list[str], list[list[Any]]]:
        """The heading and rows of results.csv."""
        records, columns = [*self.rows, *self.rolled], (*COLUMNS, *("rolling", "advance") * bool(self.rolled))
        columns += ("perfect_forecast",) * any(row.get("perfect_forecast") for row in records)
        columns += ("confirmed_bound",) * any("confirmed_bound" in row for row in records)
        columns += ("scenario",) * bool(self.scenarios)
        records = [row | _of_scenario(self.scenarios.get(row["case"])) for row in records]
        tables = *TABLES, "set"
        named = list(dict.fromkeys((table, name) for table in tables for row in records for name in row[table] or ()))
        rows = [[row.get(c) for c in columns] + [(row[table] or {}).get(n) for table, n in named] for row in records]
        return [*columns, *(f"{table}.{name}" for table, name in named)], rows

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        header, rows = self.flat()
        return pd.DataFrame(rows, columns=header)

    def dispatch(self, record: Record | None) -> Dispatch | None:
        """A stored schedule's flows and levels, to six digits. It has no on/off states."""
        if record is None or "schedule" not in record:
            return None
        hub, path = self.hubs[record["case"]], self._file(record["schedule"])
        try:
            header, *cells = csv.reader(io.StringIO(path.read_bytes().decode("utf-8-sig"), newline=""))
            place = {name: n for n, name in enumerate(header)}  # a branch comes after any component of its name

            def columns(names: list[str]) -> Array:
                return np.array([[row[n] for row in cells] for n in (place[spreadsheet_text(c)] for c in names)], float)

            flows = columns([branch.label for branch in hub.branches])
            levels = {s.name: Levels(*columns([f"{s.name}.level_before", f"{s.name}.level"])) for s in hub.storages}
        except KeyError as error:
            raise InputError(f"{path}: damaged: it has no column {error}.") from None
        except (IndexError, ValueError) as error:
            raise InputError(f"{path}: damaged: {error}.") from None
        if len(cells) != hub.steps or not np.isfinite(flows).all():
            raise InputError(f"{path}: damaged: it is not a whole schedule of {hub.name}.")
        return Dispatch(hub, flows, {}, levels, record.get("sizes") or {})

    def _file(self, name: str) -> Path:
        path = self.path / name
        if not path.resolve().is_relative_to(self.path.resolve()) or not path.is_file():
            raise InputError(f"{self.path}: damaged: it has no file {name}.")
        return path


def _of_scenario(scenario: Scenario | None) -> Record:
    return {"scenario": scenario and scenario.name, "set": scenario and scenario.values}


def error_of(row: Record) -> ErrorRange | None:
    if row.get("cost") is None or row.get("reference_cost") is None:
        return None
    own_bound = row["lower_bound"] if row["method"] in ("lp", "milp") else None
    return relative_error(row["cost"], row["reference_bound"], row["reference_cost"], own_bound)


def _measured(record: Record, reference: Record | None) -> Record:
    row = dict.fromkeys((*COLUMNS, *TABLES)) | record
    if reference is None:
        return row
    row |= {"reference_cost": reference["cost"], "reference_bound": reference["lower_bound"]}
    row |= {"confirmed_bound": reference["confirmed_bound"]} if "confirmed_bound" in reference else {}
    if (error := error_of(row)) is not None:
        row |= {"relative_error_low": error.low, "relative_error_high": error.high}
        if error.has_digits or error.high - error.low <= _NEGLIGIBLE:
            row["relative_error"] = error.value
    if row["repaired_cost"] is not None:
        row["regret"] = row["repaired_cost"] - reference["cost"]
    return row
