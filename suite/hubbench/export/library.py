"""A library of instances for solver developers: model files, each with what is proven about its optimum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hubbench.clock import INTERRUPT
from hubbench.export.files import ModelFile, model_file
from hubbench.hub import Hub
from hubbench.options import Options
from hubbench.solving.solve import solve_with

INDEX = "instances.csv"
COLUMNS = (
    "file", "case", "segments", "steps", "variables", "binaries", "constraints", "nonlinear_constraints",
    "status", "cost", "lower_bound", "gap", "warnings",
)  # fmt: skip


@dataclass(frozen=True)
class Instance:
    """A hub on its true curves, or on this many segments."""

    stem: str
    hub: Hub
    segments: int | None

    @property
    def file(self) -> str:
        return f"{self.stem}.nl" if self.segments is None else f"{self.stem}-s{self.segments}.mps"

    def made(self, gap: float, time_limit: float, work_limit: float | None = None) -> tuple[ModelFile, dict[str, Any]]:
        """The file and its row of the index. Cost and bound are those of our own search, on the same curves."""

        def options(method: str) -> Options:
            return Options.of(method, segments=self.segments, gap=gap, time_limit=time_limit, work_limit=work_limit)

        stated, suffix, solved = ("nlp", ".nl", "certified") if self.segments is None else ("milp", ".mps", "milp")
        written, result = model_file(self.hub, options(stated), suffix), solve_with(self.hub, options(solved))
        if INTERRUPT.is_set():
            raise KeyboardInterrupt
        row = {"file": self.file, "case": self.hub.name, "segments": self.segments, "steps": self.hub.steps}
        row |= written.size._asdict() | {"nonlinear_constraints": written.nonlinear_constraints}
        row |= {name: getattr(result, name) for name in ("status", "cost", "lower_bound", "gap")}
        notes = (*written.warnings, *result.warnings, result.message)
        return written, row | {"warnings": " ".join(dict.fromkeys(filter(None, notes)))}


def instances(hubs: dict[str, Hub], segments: Sequence[int]) -> list[Instance]:
    """List the instances for hubs by the stem of their files.

    Short horizons come first, so that an early stop leaves the most.
    """
    by_length = sorted(hubs.items(), key=lambda item: item[1].steps)
    return [Instance(stem, hub, count) for stem, hub in by_length for count in (None, *sorted(set(segments)))]
