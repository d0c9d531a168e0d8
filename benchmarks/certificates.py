"""What certificates confirm, and in what time beside their solves. Nothing else should run meanwhile.

A row that misses its target is marked, and makes the exit code 1.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import hubbench
from hubbench import work
from hubbench.bench import environment
from hubbench.casefile.library import bundled
from hubbench.certifying.making import LONG_LOSS, SHORT_GAP, certificate_of
from hubbench.formulation.buses import with_buses
from hubbench.formulation.model import curve_model
from hubbench.relaxation.tightening import tighten
from hubbench.report.tables import Table
from hubbench.report.wording import figure
from hubbench.search.kernels import load_kernels
from hubbench.search.proof.prices.column_generation import LagrangianDual
from hubbench.search.proof.steps.stages import Accuracy, Stages

SHORT_STEPS, LONG_SECONDS, MOST_MB, THREADS = 120, 300.0, 200.0, 2

WORK = {"short": 30.0, "other": 60.0}
"""Some days of engines would take their solve to its time limit."""

LAGRANGIAN_WORK, LAGRANGIAN_GAP = 30.0, 1e-4
"""The search's own Lagrangian bound is sought with so much work, and to this gap. A certificate may lose as much."""

YEARS = {"district-year": 1e-4, "district-engines-year": 4e-4}
"""With one store, each with the gap that its solve is asked for."""

OTHERS = {"district-week": 1e-4, "kazarlis-100": 1e-4, "district-sizing-year": 1e-2, "weak-grid-sizing-year": 2e-2}

DAYS = ("campus", "heat-pump-peak", "district-engines-year", "district-sizing-year", "weak-grid-sizing-year")
FIRST_STEPS = (600, 2600, 6600)
"""Each of those plants is also tried on the days of the synthetic year that begin here."""


class Job(NamedTuple):
    """`kind` is short, year or other: which target it has."""

    name: str
    hub: hubbench.Hub
    gap: float
    kind: str


def name_of(case: str) -> str:
    return Path(case).parent.name if Path(case).stem == "case" else Path(case).stem


def short(arguments: argparse.Namespace) -> Iterator[Job]:
    for case in (*(name for name in bundled() if name not in OTHERS), *arguments.short):
        if (hub := hubbench.load_case(case)).steps < SHORT_STEPS:
            yield Job(name_of(case), hub, 1e-5, "short")


def days(arguments: argparse.Namespace) -> Iterator[Job]:
    for case in DAYS:
        for first in FIRST_STEPS:
            changes: dict[str, Any] = {"time.skip": first, "time.steps": 24}
            changes |= {"inputs.grid.peak_price": 0.3} if "engines" in case else {}
            yield Job(f"{case}, a day from step {first}", hubbench.load_case(case, changes), 1e-5, "short")


def years(arguments: argparse.Namespace) -> Iterator[Job]:
    return (Job(case, hubbench.load_case(case), gap, "year") for case, gap in YEARS.items())


def others(arguments: argparse.Namespace) -> Iterator[Job]:
    return (Job(case, hubbench.load_case(case), gap, "other") for case, gap in OTHERS.items())


def more(arguments: argparse.Namespace) -> Iterator[Job]:
    return (Job(name_of(case), hubbench.load_case(case), 1e-2, "other") for case in arguments.long)


def lagrangian_bound(hub: hubbench.Hub) -> float:
    """By the search's column generation, which shares no model with the certificate."""
    stages, bound = Stages(tighten(curve_model(with_buses(hub), None, order_twins=True)[0])), -np.inf
    with work.attempt(LAGRANGIAN_WORK):
        dual = LagrangianDual(stages, Accuracy(LAGRANGIAN_GAP / 3))
        bound = dual.best.bound
        for best in dual.ascend():
            if dual.gap < LAGRANGIAN_GAP * abs(bound := best.bound) / 3:
                break
    return bound


def widest_gap(job: Job, result: hubbench.Result) -> float:
    if job.kind == "other":
        return (result.cost - lagrangian_bound(job.hub)) / abs(result.cost) + LAGRANGIAN_GAP
    return max(SHORT_GAP, result.gap) if job.kind == "short" else result.gap + LONG_LOSS


def row(job: Job, file: Path) -> list[str]:
    moments = [time.perf_counter()]
    result = hubbench.solve(job.hub, "certified", gap=job.gap, threads=THREADS, work_limit=WORK.get(job.kind))
    moments.append(time.perf_counter())
    np.savez_compressed(file, **certificate_of(result._dispatch, result.gap, result.work, THREADS))
    moments.append(time.perf_counter())
    found = hubbench.confirm(job.hub, file)
    solve, make, check = np.diff([*moments, time.perf_counter()])
    gap, size = np.inf if found.gap is None else found.gap, file.stat().st_size / 1e6
    widest = min(widest_gap(job, result), sys.float_info.max)
    met = gap <= widest and max(make, check) <= (10 * solve + 10 if job.kind == "short" else LONG_SECONDS)
    gaps, times = (f"{each:.1e}" for each in (result.gap, widest, gap)), map(figure, (solve, make, check))
    line = [job.name, *gaps, *times, f"{size:.2f}", "yes" if met and size <= MOST_MB else "NO"]
    print(*line, file=sys.stderr, flush=True)
    return line


def main() -> bool:
    parts = {part.__name__: part for part in (short, days, years, others, more)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--short", nargs="*", default=[], help="more cases of under 120 steps, for the part short")
    parser.add_argument("--long", nargs="*", default=[], help="long cases, for the part more")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {min(unknown)!r}")
    with tempfile.TemporaryDirectory() as scratch:
        load_kernels()
        hubbench.solve("negative-price", "certified", certificate=(file := Path(scratch, "proof.npz")))
        rows = [row(job, file) for name in arguments.parts or parts for job in parts[name](arguments)]
    header = ["case", "solve's gap", "target", "confirmed gap", "solve (s)", "make (s)", "check (s)", "MB", "met"]
    print(Table("Certificates", header, rows, 1, environment.describe(environment.hardware())).markdown())
    return any(line[-1] == "NO" for line in rows)


if __name__ == "__main__":
    sys.exit(main())
