"""The speed targets, each measured side by side in one run, printed as Markdown.

    python benchmarks/targets.py [paper] [reductions] [scip] [year] [scaling] [--cases DIR] [--year CASE]

`--cases` adds a folder to the bundled cases. Costs are compared as well as times, and a disagreement stops
the run. Nothing else should run on the machine meanwhile.
"""

import argparse
import statistics
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import peers

import hubbench
from hubbench.bench import environment
from hubbench.bench.folder import Record
from hubbench.bench.plan import Task
from hubbench.bench.statistics import SHIFT, contradict, shifted_geometric_mean
from hubbench.bench.table2 import ROWS
from hubbench.bench.worker import Worker
from hubbench.casefile.library import bundled, locate_all
from hubbench.casefile.writing import case_text
from hubbench.options import Options
from hubbench.report.tables import Table
from hubbench.report.wording import figure, money

LIMIT = 60.0


def measure(hub: hubbench.Hub, method: str, threads: int = 1, **options: Any) -> Record:
    """In a fresh process, after a warm-up: the median of three runs, or one run if it takes over 2 s."""
    task = Task(hub.name, case_text(hub), Options.of(method, threads=threads, **options))
    with closing(Worker()) as worker:
        record, _ = worker.run(task)
    print(task.label, record["status"], record.get("seconds"), file=sys.stderr)
    return record


def timed(action: Callable[[], Any]) -> tuple[float, Any]:
    began, result = time.perf_counter(), action()
    return time.perf_counter() - began, result


def paper(arguments: argparse.Namespace) -> Iterator[Table]:
    hub = hubbench.load_case("huang2019")
    ours, literal = (measure(hub, "milp", segments=300, gap=1e-7, reduce=reduce) for reduce in (True, False))
    runs = {"hubbench": (ours["seconds"], ours["cost"]), "hubbench --no-reduce": (literal["seconds"], literal["cost"])}
    for name, peer in (("Pyomo Piecewise", peers.with_pyomo), ("linopy piecewise", peers.with_linopy)):
        peer(hub, 3, 1e-7)
        runs[name] = timed(lambda peer=peer: peer(hub, 300, 1e-7))
    if any(abs(cost - ours["cost"]) > 1e-4 for _, cost in runs.values()):
        sys.exit(f"The models disagree: {runs}")
    rows = [[name, f"{cost:.5f}", figure(took), figure(took / ours["seconds"])] for name, (took, cost) in runs.items()]
    yield Table("The paper's case at s = 300, gap 1e-7", ["model on HiGHS", "cost (EUR)", "time (s)", "ratio"], rows)

    solves = [(row.case, row.method, row.segments) for row in ROWS] + [
        (c, "certified", None) for c in {r.case for r in ROWS}
    ]
    table = sum(
        measure(hubbench.load_case(case), method, segments=s, gap=1e-7)["seconds"] for case, method, s in solves
    )
    command = [sys.executable, "-m", "hubbench", "--help"]
    helping = statistics.median(
        timed(lambda: subprocess.run(command, capture_output=True, check=True))[0] for _ in range(9)
    )
    rows = [
        [f"all {len(solves)} solves of table2", figure(table)],
        ["the paper's case certified to 1e-6", figure(measure(hub, "certified")["seconds"])],
        ["hubbench --help", figure(helping)],
    ]
    yield Table("Absolute times", ["task", "time (s)"], rows)


def duel(arguments: argparse.Namespace, caption: str, names: tuple[str, str], *sides: dict[str, Any]) -> Table:
    paths = {path.stem: path for path in [*bundled().values(), *locate_all(arguments.cases)]}
    hubs = [hub for hub in map(hubbench.load_case, (paths[name] for name in sorted(paths))) if hub.steps <= 1000]
    rows, times = [], []
    for hub in hubs:
        pair = [measure(hub, time_limit=LIMIT, **side) for side in sides]
        if contradict(*pair):
            sys.exit(f"The results disagree: {pair}")
        times.append([record["seconds"] if record["status"] == "optimal" else LIMIT for record in pair])
        cells = [figure(r["seconds"]) if r["status"] == "optimal" else f"open at {r['gap'] or 1:.0e}" for r in pair]
        rows.append([hub.name, money(pair[0]["cost"]), *cells, figure(times[-1][1] / times[-1][0])])
    means = [shifted_geometric_mean(side) for side in zip(*times, strict=True)]
    rows.append(["shifted geometric mean", "", *map(figure, means), figure(means[1] / means[0])])
    note = f"Gap 1e-6, one thread, shift {SHIFT:g} s. "
    note += f"A solve still open at {LIMIT:g} s shows its gap and counts as {LIMIT:g} s."
    return Table(caption, ["case", "cost", *(f"{name} (s)" for name in names), "ratio"], rows, 1, note)


def reductions(arguments: argparse.Namespace) -> Iterator[Table]:
    milp = {"method": "milp", "segments": 36}
    yield duel(arguments, "Reductions at s = 36", ("reduced", "literal"), milp, milp | {"reduce": False})


def scip(arguments: argparse.Namespace) -> Iterator[Table]:
    sides = {"method": "certified"}, {"method": "nlp", "backend": "scip"}
    yield duel(arguments, "The true optimum beside SCIP", ("certified", "SCIP"), *sides)


def long_runs(caption: str, hubs: list[hubbench.Hub]) -> Table:
    rows = []
    for method, segments in (("certified", None), ("milp", 12)):
        for hub in hubs:
            r = measure(hub, method, threads=2, segments=segments, gap=1e-3)
            figures = money(r["cost"]), f"{r['gap'] or 0:.1e}", figure(r.get("seconds")), figure(r["peak_memory_mb"])
            rows.append([method + f" s={segments}" * bool(segments), hub.name, r["status"], *figures])
    header = ["method", "horizon", "status", "cost", "gap", "time (s)", "peak memory (MB)"]
    return Table(caption, header, rows, 3, "Gap 1e-3, two threads. Memory is the whole process's, libraries included.")


def year(arguments: argparse.Namespace) -> Iterator[Table]:
    hub = hubbench.load_case(arguments.year)
    yield long_runs(f"{hub.steps:,} steps", [hub])


def scaling(arguments: argparse.Namespace) -> Iterator[Table]:
    hub = hubbench.load_case(arguments.year)

    week = round(168 / hub.step_hours)

    def first(weeks: int, times: int) -> hubbench.Hub:
        def cut(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: cut(item) for key, item in value.items()}
            return value[: weeks * week] * times if isinstance(value, list) and len(value) == hub.steps else value

        case = cut(tomllib.loads(case_text(hub)))
        case["time"]["steps"] = weeks * week * times
        return hubbench.build_case(case, name=f"first {weeks} weeks" + f", {times} times over" * (times > 1))

    yield long_runs(f"{hub.name}, from 4 weeks to 40", [first(4, 1), first(4, 10), first(40, 1)])


def main() -> None:
    parts = {part.__name__: part for part in (paper, reductions, scip, year, scaling)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--cases", action="append", default=[])
    parser.add_argument("--year", default="district-year")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {min(unknown)!r}")
    versions = ", ".join(f"{name} {version}" for name, version in environment.versions(["scip", "pyomo:highs"]).items())
    print(f"{environment.describe(environment.hardware())}. {versions}.\n")
    for name in arguments.parts or parts:
        for table in parts[name](arguments):
            print(table.markdown(), flush=True)


if __name__ == "__main__":
    main()
