"""A folder's current records, with errors and regret measured against each case's certified optimum."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hubbench.accuracy import ErrorRange, relative_error
from hubbench.bench.folder import Folder, Record
from hubbench.casefile import load_case
from hubbench.errors import InputError
from hubbench.hub import Hub
from hubbench.solving.result import FIELDS
from hubbench.text import spreadsheet_text

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = (
    *(name for name in FIELDS if name not in ("breakdown", "totals", "sizes")), "reference_cost", "reference_bound", "relative_error", "relative_error_low",
    "relative_error_high", "peak_memory_mb", "imbalance", "repaired_cost", "regret", "seconds",
    "seconds_min", "seconds_max", "repeats", "hardware",
)  # fmt: skip

_NEGLIGIBLE = 1e-5
"""An error known to within this is given as a number even where its digits are not settled."""


@dataclass(frozen=True, eq=False)
class Results:
    """`rows` are the solves that were asked for, in the order planned. `references` are by case."""

    path: Path
    manifest: dict[str, Any]
    rows: list[Record]
    references: dict[str, Record]
    missing: int

    @classmethod
    def of(cls, folder: Folder) -> "Results":
        stored = folder.records()
        current = [(stored.get(row["key"]), row["shown"]) for row in folder.manifest["rows"].values()]
        certified = [r for r, _ in current if r and r["method"] == "certified" and r.get("lower_bound") is not None]
        certified = [r for r in certified if r.get("cost") is not None]
        references = {r["case"]: r for r in sorted(certified, key=lambda r: r["lower_bound"] - r["cost"])}
        rows = [_measured(r, references.get(r["case"])) for r, shown in current if r and shown]
        return cls(folder.path, folder.manifest, rows, references, sum(r is None for r, _ in current))

    @cached_property
    def hubs(self) -> dict[str, Hub]:
        return {name: replace(load_case(self._file(file)), name=name) for name, file in self.manifest["cases"].items()}

    def of_case(self, case: str) -> list[Record]:
        return [row for row in self.rows if row["case"] == case]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows, columns=list(COLUMNS))

    def schedule(self, record: Record | None) -> "pd.DataFrame | None":
        import pandas as pd

        if record is None or "schedule" not in record:
            return None
        frame = pd.read_csv(self._file(record["schedule"]), index_col=0)
        return frame.rename(columns=lambda name: name[1:] if spreadsheet_text(name[1:]) == name else name)

    def _file(self, name: str) -> Path:
        path = self.path / name
        if not path.resolve().is_relative_to(self.path.resolve()) or not path.is_file():
            raise InputError(f"{self.path}: damaged: it has no file {name}.")
        return path


def error_of(row: Record) -> ErrorRange | None:
    if row.get("cost") is None or row.get("reference_cost") is None:
        return None
    own_bound = row["lower_bound"] if row["method"] in ("lp", "milp") else None
    return relative_error(row["cost"], row["reference_bound"], row["reference_cost"], own_bound)


def _measured(record: Record, reference: Record | None) -> Record:
    row = dict.fromkeys(COLUMNS) | record
    if reference is None:
        return row
    row |= {"reference_cost": reference["cost"], "reference_bound": reference["lower_bound"]}
    if (error := error_of(row)) is not None:
        row |= {"relative_error_low": error.low, "relative_error_high": error.high}
        if error.resolved or error.high - error.low <= _NEGLIGIBLE:
            row["relative_error"] = error.value
    if row["repaired_cost"] is not None:
        row["regret"] = row["repaired_cost"] - reference["cost"]
    return row
