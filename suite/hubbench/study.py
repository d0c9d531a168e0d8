"""A sweep with its report: what `hubbench run` and `hubbench.run` do."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hubbench import progress
from hubbench.bench.folder import Folder
from hubbench.bench.request import Request
from hubbench.bench.rerun import Rerun
from hubbench.bench.results import Results
from hubbench.bench.scenarios import Scenarios, Varied, all_scenarios, read_scenarios
from hubbench.bench.sweep import Listener, Sweep
from hubbench.casefile import Case
from hubbench.drawing import canvas
from hubbench.report.rendering import render

if TYPE_CHECKING:
    import pandas as pd


def run(
    cases: Case | Sequence[Case],
    out: str | os.PathLike[str],
    *,
    methods: Sequence[str] | None = None,
    segments: Sequence[int] | None = None,
    backends: Sequence[str] | None = None,
    encodings: Sequence[str] | None = None,
    breakpoints: Sequence[str] | None = None,
    reduce: bool = True,
    gap: float | None = None,
    time_limit: float | None = None,
    repeats: int | None = None,
    replay: bool | None = None,
    threads: int | None = None,
    jobs: int = 1,
    memory_limit: float | None = None,
    scheduler: str | None = None,
    rolling: float | Sequence[float] | None = None,
    advance: float | None = None,
    work_limit: float | None = None,
    vary: Varied | None = None,
    scenarios: Scenarios | str | os.PathLike[str] | None = None,
    figures: Sequence[str] | None = None,
    certificates: bool = False,
) -> "pd.DataFrame":
    """Run or resume a sweep in the folder `out`, write its report, and return the rows of results.csv.

    The options are those of `hubbench run`. One that is None is chosen from the size of each case. `vary` gives
    lists of values by path, and `scenarios` is a file, or the changes of each by its name.
    """
    methods, segments, backends, encodings, breakpoints = (
        None if axis is None else _listed(axis) for axis in (methods, segments, backends, encodings, breakpoints)
    )
    request = Request(
        methods, segments, backends, encodings, breakpoints, reduce, gap, time_limit, repeats, replay, threads,
        jobs, memory_limit, scheduler, None if rolling is None else _listed(rolling), advance, work_limit,
        certificates,
    )  # fmt: skip
    named = read_scenarios(scenarios) if isinstance(scenarios, str | os.PathLike) else scenarios
    sweep = Sweep.of(_listed(cases), request, scenarios=all_scenarios(named, vary))
    formats = None if figures is None else canvas.formats(figures)
    return conduct(sweep, Path(out), lambda *heard: None, formats)[0].frame()


def conduct(
    sweep: Sweep | Rerun, out: Path, listener: Listener, formats: Sequence[str] | None = None
) -> tuple[Results, list[str]]:
    """The results, and the user's files that were renamed to make room for the report.

    Without `formats`, the figures keep those that they have.
    """
    with Folder.locked(out, create=True) as folder:
        sweep.run(folder, listener)
        results = Results.of(folder)
        with progress.doing("writing the report", 1.0):
            return results, folder.publish(render(results, folder.figure_formats() if formats is None else formats))


def _listed(value: Any) -> list[Any]:
    return list(value) if hasattr(value, "__iter__") and not isinstance(value, str) else [value]
