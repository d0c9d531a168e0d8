"""Which solves a sweep consists of, and the key under which each is stored."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from itertools import product
from typing import Any

from hubbench.bench.scenarios import Scenario
from hubbench.options import Options, default_backend, default_backends, takes
from hubbench.solving.rolling.views import Foresight

STUDY_BACKENDS = ("scip", "pyomo:highs")
"""The whole study compares those of these that are installed with the default one."""
FEWEST_PROBLEMS = 6
"""A ranking needs this many. On fewer, even a contender that wins them all may have done so by chance (5 %)."""

IDENTITY = ("case", "method", "segments", "backend", "encoding", "breakpoints", "reduce")
"""The fields that tell one row of results from another."""


@dataclass(frozen=True)
class Task:
    """One row of a sweep. It carries its case as text, so that a worker needs no shared disk.

    With `repeats` None, a solve is timed three times if it is quick, and otherwise once. With `causes`, an
    LP is followed by a solve for each component alone at constant efficiency, under those options. With
    `designs`, a sized optimum is followed by the design from typical days, under those, and by other sizes. With
    `foresight`, the solve is a rolling operation, and its replay closes the loop. With `stops`, the task has been run
    before, and its time limits end at the work at which they did then. In a `scenario`, a sized optimum is followed by
    the best design without each of its parts. With `certificate`, an optimum is followed by that.
    """

    case: str
    text: str
    options: Options
    repeats: int | None = None
    replay: bool = False
    keep_schedule: bool = False
    memory_limit_mb: float | None = None
    causes: Options | None = None
    designs: Options | None = None
    foresight: Foresight | None = None
    stops: tuple[tuple[int, float], ...] | None = None
    scenario: Scenario | None = field(default=None, compare=False)
    certificate: bool = False

    @property
    def slot(self) -> str:
        fields = asdict(self.options) | {"case": self.case}
        seen = self.foresight
        view = (seen.view, seen.advance, seen.step_hours, *["perfect"] * seen.perfect) if seen else ()
        return json.dumps([*(fields[name] for name in IDENTITY), *view])

    @property
    def label(self) -> str:
        o = self.options
        return " ".join(
            str(p)
            for p in (
                self.case,
                o.method,
                o.segments and f"s={o.segments}",
                o.backend,
                o.encoding,
                o.breakpoints,
                o.reduce is False and "literal",
                self.foresight and f"rolling {self.foresight.hours['rolling']:g} h",
                self.foresight and self.foresight.perfect and "with a perfect forecast",
            )
            if p
        )

    def key(self, versions: dict[str, Any]) -> str:
        """Changes with the case's content and series, any option, or the version of a solver used.

        `causes` is no part of it, since it changes neither the solve nor its replay.
        """
        left_out = "causes", "designs", "stops", "scenario"
        content = {name: value for name, value in asdict(self).items() if name not in left_out}
        content["options"] = {
            name: value for name, value in content["options"].items() if name != "work_limit" or value < math.inf
        }
        content = {name: value for name, value in content.items() if name not in ("foresight", "certificate") or value}
        content |= {"designs": True} if self.designs else {}
        used = dict.fromkeys(("hubbench", *default_backends(), self.options.backend))
        return digest(json.dumps([content, {name: versions.get(name) for name in used}], sort_keys=True))


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def combinations(
    method: str,
    segments: Sequence[int],
    backends: Sequence[str] | None,
    encodings: Sequence[str] | None,
    breakpoints: Sequence[str] | None,
    **common: Any,
) -> list[Options]:
    """Every combination that differs. If none of the backends solves the method, it gets its own default."""
    Options.of(method)
    default: Sequence[str | None] = [None]
    able = [backend for backend in backends or () if takes(backend, method)] or [default_backend(method)]
    axes = product(segments, able, encodings or default, breakpoints or default)
    options = [Options.of(method, segments=s, backend=b, encoding=e, breakpoints=p, **common) for s, b, e, p in axes]
    return list(dict.fromkeys(options))
