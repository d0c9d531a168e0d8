"""The timings of docs/performance.md, each measured side by side in one run and printed as Markdown.

Costs are compared as well as times, and a disagreement stops the run. Nothing else should run meanwhile.
"""

import argparse
import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import tomli_w
from timing import Job, measure

import hubbench
from hubbench.bench import environment
from hubbench.bench.statistics import SHIFT, shifted_geometric_mean
from hubbench.bench.table2 import ROWS
from hubbench.casefile.library import locate, locate_all
from hubbench.report.tables import Table
from hubbench.report.wording import figure, money

Record = dict[str, Any]
Case = dict[str, Any]

LIMIT = 60.0
SHORT = (
    "boiler-house", "campus", "cchp", "chiller-sequencing", "district-week", "electrolyser-battery", "exclusive-store",
    "extraction-chp", "huang2019", "huang2019-average", "negative-price", "quarter-hour-day",
)  # fmt: skip
"""The bundled cases that every release has."""

PEAK_PRICE, CAP_SHARE, EMISSIONS = 8, 0.97, {"gas": 0.2, "grid": 0.25}
"""Per kW and twelfth of the year; the cap as a share of what the uncapped optimum emits; and kg per kWh."""

PLANT_SEGMENTS = (2, 12)

QUESTION_GAP, FRONT_EMISSIONS = 2e-3, {"gas": 0.2, "grid": 0.38}

HARD_TARGETS = (5e-3, 2 * LIMIT), (2e-3, 10 * LIMIT)
"""Gaps, each with its time limit."""

REACHED = "bound", "cost", "gap", "time (s)", "memory (MB)"

TURN = 10
"""Rows that one commit solves before the other has its turn."""

SCRATCH = tempfile.TemporaryDirectory()


def variant(case: str, name: str, change: Callable[[Case], Any] = dict, **time_keys: Any) -> str:
    """The path of a changed copy of a case."""
    source = locate(case)
    definition = tomllib.loads(source.read_text())
    definition["time"] |= {"series": str(source.resolve().parent / definition["time"]["series"]), **time_keys}
    change(definition)
    path = Path(SCRATCH.name, f"{name}.toml")
    path.write_text(tomli_w.dumps(definition))
    return str(path)


def timed(action: Callable[[], Any]) -> tuple[float, Any]:
    began, result = time.perf_counter(), action()
    return time.perf_counter() - began, result


def median_timed(action: Callable[[], Any]) -> tuple[float, Any]:
    """Of three runs, or of one that takes over a minute."""
    seconds, result = timed(action)
    return statistics.median([seconds, *(timed(action)[0] for _ in range(2 * (seconds < LIMIT)))]), result


def require_agreement(*records: Record) -> None:
    costs = [r["cost"] for r in records if r["cost"] is not None]
    bounds = [r["lower_bound"] for r in records if r["lower_bound"] is not None]
    if costs and bounds and max(bounds) - min(costs) > 1e-5 * abs(min(costs)):
        sys.exit(f"The results disagree: {records}")


def outcome(record: Record) -> str:
    if record["status"] == "optimal":
        return figure(record["seconds"])
    return "no solution" if record["gap"] is None else f"open at {record['gap']:.1e}"


def paper(arguments: argparse.Namespace) -> Iterator[Table]:
    import peers

    fine = {"case": "huang2019", "segments": 300, "gap": 1e-7}
    table = [{"case": row.case, "method": row.method, "segments": row.segments, "gap": 1e-7} for row in ROWS]
    ours, literal, certified, *rows = measure(
        [fine, fine | {"reduce": False}, {"case": "huang2019", "method": "certified"}, *table]
    )
    runs = {"hubbench": (ours["seconds"], ours["cost"]), "hubbench --no-reduce": (literal["seconds"], literal["cost"])}
    hub = hubbench.load_case("huang2019")
    for name, peer in (("Pyomo Piecewise", peers.with_pyomo), ("linopy piecewise", peers.with_linopy)):
        peer(hub, 3, 1e-7)
        runs[name] = timed(lambda peer=peer: peer(hub, 300, 1e-7))
    if any(abs(cost - ours["cost"]) > 1e-4 for _, cost in runs.values()):
        sys.exit(f"The models disagree: {runs}")
    lines = [[name, f"{cost:.5f}", figure(took), figure(took / ours["seconds"])] for name, (took, cost) in runs.items()]
    yield Table("The paper's case at s = 300, gap 1e-7", ["model on HiGHS", "cost (EUR)", "time (s)", "ratio"], lines)
    command = [sys.executable, "-m", "hubbench", "--help"]
    helping = statistics.median(
        timed(lambda: subprocess.run(command, capture_output=True, check=True))[0] for _ in range(9)
    )
    lines = [
        [f"the {len(rows)} rows of Table II", figure(sum(row["seconds"] for row in rows))],
        ["the paper's case certified to 1e-6", figure(certified["seconds"])],
        ["hubbench --help", figure(helping)],
    ]
    yield Table("Absolute times", ["task", "time (s)"], lines)


def short_cases(arguments: argparse.Namespace) -> list[str]:
    return [*SHORT, *{path.stem: str(path) for path in locate_all(arguments.cases) if path.stem not in SHORT}.values()]


def duel(
    arguments: argparse.Namespace, caption: str, names: tuple[str, str], ours: Job, theirs: Job, limit: float
) -> Table:
    cases, common = short_cases(arguments), {"threads": 1, "time_limit": limit}
    sides = [measure([{"case": case, **common, **side} for case in cases]) for side in (ours, theirs)]
    times = [[r["seconds"] if r["status"] == "optimal" else limit for r in side] for side in sides]
    rows = []
    for n, records in enumerate(zip(*sides, strict=True)):
        require_agreement(*records)
        name = records[0]["case"] + " *" * (n >= len(SHORT))
        rows.append([name, *map(outcome, records[:2]), figure(times[1][n] / times[0][n])])
    for label, count in {"mean of the bundled cases": len(SHORT), "mean of all": len(cases)}.items():
        means = [shifted_geometric_mean(side[:count]) for side in times]
        rows.append([label, *map(figure, (*means[:2], means[1] / means[0]))])
    note = f"Gap 1e-6, one thread. Means are geometric, shifted by {SHIFT:g} s. An open solve counts as {limit:g} s."
    return Table(
        caption,
        ["case", *(f"{name} (s)" for name in names), "ratio"],
        rows,
        1,
        note,
    )


def reductions(arguments: argparse.Namespace) -> Iterator[Table]:
    milp = {"method": "milp", "segments": 36}
    yield duel(arguments, "Reductions at s = 36", ("reduced", "literal"), milp, milp | {"reduce": False}, LIMIT / 6)


def scip(arguments: argparse.Namespace) -> Iterator[Table]:
    sides = {"method": "certified"}, {"method": "nlp", "backend": "scip"}
    yield duel(arguments, "The true optimum beside SCIP", ("certified", "SCIP"), *sides, LIMIT)


def long_runs(caption: str, jobs: list[Job]) -> Table:
    jobs = [{"method": "certified", "threads": 2, "time_limit": LIMIT} | job for job in jobs]
    rows = []
    for job, r in zip(jobs, measure(jobs), strict=True):
        found = money(r["cost"]), f"{r['gap'] or 0:.1e}", figure(r["work"]), outcome(r), figure(r["memory_mb"])
        rows.append([r["case"], r["method"], f"{job['gap']:.0e}", *found])
    header = ["case", "method", "gap asked", "cost", "gap", "work", "time (s)", "memory (MB)"]
    return Table(caption, header, rows, 3, "Two threads. Memory is the most that the whole process has held so far.")


def trial_jobs(folders: list[str], case: str, gap: float, time_limit: float) -> list[tuple[str, Job]]:
    """The solves of the trials in these folders, and then that of a bundled case."""
    trials = sorted(path for folder in folders for path in Path(folder).rglob("expect.toml"))
    jobs = [(f"{path.parent.name} *", job) for path in trials for job in jobs_of(path)]
    return [*jobs, (case, {"case": case, "gap": gap, "time_limit": time_limit})]


def plant_jobs(arguments: argparse.Namespace) -> list[tuple[str, Job]]:
    return trial_jobs(arguments.years, "district-engines-year", 2e-3, 2 * LIMIT)


def design_jobs(arguments: argparse.Namespace) -> list[tuple[str, Job]]:
    several = {"case": "weak-grid-sizing-year", "gap": 1e-2, "time_limit": 5 * LIMIT}
    return [*trial_jobs(arguments.sized, "district-sizing-year", 5e-3, 5 * LIMIT), (several["case"], several)]


def plants(arguments: argparse.Namespace) -> Iterator[Table]:
    """Each solve of the trials, on the true curves, in segments, and as the literal model on HiGHS."""
    jobs = plant_jobs(arguments)
    ways = {"certified": {"method": "certified"}} | {f"milp {s}": {"segments": s} for s in PLANT_SEGMENTS}
    ways[f"literal milp {PLANT_SEGMENTS[-1]}"] = {"segments": PLANT_SEGMENTS[-1], "reduce": False}
    sides = [measure([job | way | {"threads": 2} for _, job in jobs]) for way in ways.values()]
    rows = []
    for (name, job), ours, *others in zip(jobs, *sides, strict=True):
        require_agreement(*others[-2:])
        asked, found = (f"{job['gap']:.0e}", f"{job['time_limit']:g}"), (money(ours["cost"]), f"{ours['gap'] or 0:.1e}")
        rows.append([name, *asked, *found, *map(outcome, (ours, *others))])
    header = ["case", "gap asked", "limit (s)", "cost", "gap", *(f"{way} (s)" for way in ways)]
    most = max(record["memory_mb"] for side in sides[:-1] for record in side)
    yield Table("Plants as they are built", header, rows, 1, f"Two threads. The search held {most:,.0f} MB at most.")


def hard(arguments: argparse.Namespace) -> Iterator[Table]:
    """Years that no single programme holds. Each solve has a process of its own, so that the memory is its own."""
    rows = []
    for case, (gap, limit) in product(arguments.hard, HARD_TARGETS):
        (ours,) = measure([{"case": case, "method": "certified", "gap": gap, "time_limit": limit, "threads": 2}])
        rows.append([ours["case"], f"{gap:.0e}", f"{limit:g}", *reached(ours)])
    yield Table("Larger plants", ["case", "gap asked", "limit (s)", *REACHED], rows, 1, "Two threads.")


def billed(arguments: argparse.Namespace) -> Iterator[Table]:
    """Years under a utility's rate, each in a process of its own."""
    rows = []
    for trial in (trial for folder in arguments.billed for trial in sorted(Path(folder).glob("*/expect.toml"))):
        for job in jobs_of(trial):
            (ours,) = measure([job | {"method": "certified", "threads": 2}])
            rows.append([trial.parent.name, f"{job['gap']:.0e}", f"{job['time_limit']:g}", *reached(ours)])
    yield Table("Years under a rate", ["case", "gap asked", "limit (s)", *REACHED], rows, 1, "Two threads.")


def literal(arguments: argparse.Namespace) -> Iterator[Table]:
    """The same years as the literal model on HiGHS, with the wider of the gaps and the longer of the limits."""
    gaps, limits = zip(*HARD_TARGETS, strict=True)
    job = {"segments": PLANT_SEGMENTS[-1], "reduce": False, "gap": max(gaps), "time_limit": max(limits)}
    records = [measure([job | {"case": case}])[0] for case in arguments.hard]
    yield Table("Their literal MILP", ["case", *REACHED], [[r["case"], *reached(r)] for r in records], 1)


def reached(record: Record) -> list[str]:
    gap = "-" if record["gap"] is None else f"{record['gap']:.1e}"
    return [money(record["lower_bound"]), money(record["cost"]), gap, outcome(record), figure(record["memory_mb"])]


def jobs_of(trial: Path) -> Iterator[Job]:
    """From the lines `solve CASE --flag value ...` of a trial that ask for a gap."""
    for check in tomllib.loads(trial.read_text())["check"]:
        words = check["run"].replace("{here}", str(trial.parent.resolve())).split()
        given = dict(pairwise(words))
        if "--gap" not in given:
            continue
        job = {"case": given["solve"], "gap": float(given["--gap"]), "time_limit": float(given["--time-limit"])}
        yield job | ({"sizes": json.loads(Path(given["--sizes"]).read_text())} if "--sizes" in given else {})


def long_jobs(arguments: argparse.Namespace) -> list[Job]:
    year = arguments.year
    jobs: list[Job] = [{"case": year, "gap": gap} for gap in (1e-2, 1e-3, 1e-4)]
    jobs += [{"case": year, "gap": 1e-4, "method": "milp"}, {"case": "district-year", "gap": 1e-4}]
    jobs += [{"case": case, "gap": 1e-3} for case in arguments.also]
    jobs.append({"case": variant("electrolyser-battery", "electrolyser-672-steps", skip=4200, steps=672), "gap": 1e-4})
    jobs.append({"case": variant("campus", "campus-336-steps", skip=2592, steps=336), "gap": 1e-4})
    jobs += [{"case": variant(year, f"first-{weeks}-weeks", steps=168 * weeks), "gap": 1e-4} for weeks in (4, 40)]
    return jobs


def long(arguments: argparse.Namespace) -> Iterator[Table]:
    yield long_runs("Long horizons", long_jobs(arguments))


def total_jobs(arguments: argparse.Namespace) -> list[Job]:
    def peaks(case: Case) -> None:
        steps = hubbench.load_case(arguments.year).steps
        case["inputs"]["grid"] |= {"peak_price": PEAK_PRICE, "peak_periods": [12 * t // steps for t in range(steps)]}

    def capped(name: str, **limit: float) -> str:
        return variant(arguments.year, name, lambda case: case.update(totals={"co2": {"per": EMISSIONS, **limit}}))

    (plain,) = measure([{"case": capped("uncapped"), "method": "certified", "gap": 1e-2}])
    cases = [
        arguments.year,
        capped("with-a-cap", max=CAP_SHARE * plain["totals"]["co2"]),
        variant(arguments.year, "with-monthly-peaks", peaks),
    ]
    return [{"case": case, "gap": 1e-3, "time_limit": 2 * LIMIT} for case in cases]


def fleet_jobs() -> list[Job]:
    def engines(count: int, written_out: bool) -> Callable[[Case], None]:
        """The district's CHP as so many engines with a minimum load and a start cost."""

        def change(case: Case) -> None:
            unit = case["converters"].pop("chp")
            most = unit["max_input"] / count
            outputs = {
                c: {"polynomial": [term * count ** (n - 1) for n, term in enumerate(o["polynomial"])]}
                for c, o in unit["outputs"].items()
            }
            unit |= {"max_input": most, "min_input": 0.4 * most, "start_cost": 4 / count, "outputs": outputs}
            case["converters"] |= (
                {f"chp_{n}": unit for n in range(count)} if written_out else {"chp": unit | {"count": count}}
            )

        return change

    fleets = {"count-2": engines(2, False), "count-8": engines(8, False), "eight-written-out": engines(8, True)}
    cases = [variant("district-year", name, change, skip=2400, steps=24) for name, change in fleets.items()]
    cases += [variant("campus", f"{days}-days-apart", skip=2400, steps=24 * days, period_steps=24) for days in (5, 20)]
    return [{"case": case, "gap": 1e-4} for case in cases]


def keys(arguments: argparse.Namespace) -> Iterator[Table]:
    yield long_runs("Totals and peaks", total_jobs(arguments))
    yield long_runs("Identical units, and periods", fleet_jobs())


def designs(arguments: argparse.Namespace) -> Iterator[Table]:
    """Each solve of the trials on the true curves, and as the literal model on HiGHS."""
    jobs = design_jobs(arguments)
    ways = {"method": "certified"}, {"segments": PLANT_SEGMENTS[0], "reduce": False}
    ours, literal = (measure([job | way | {"threads": 2} for _, job in jobs]) for way in ways)
    rows = [
        [
            name,
            f"{job['gap']:.0e}",
            f"{job['time_limit']:g}",
            money(a["cost"]),
            f"{a['gap'] or 0:.1e}",
            *map(outcome, (a, b)),
        ]
        for (name, job), a, b in zip(jobs, ours, literal, strict=True)
    ]
    header = ["case", "gap asked", "limit (s)", "cost", "gap", "certified (s)", f"literal milp {PLANT_SEGMENTS[0]} (s)"]
    most = max(record["memory_mb"] for record in ours)
    yield Table("Designs", header, rows, 1, f"Two threads. The search held {most:,.0f} MB at most.")


def sizing_jobs(arguments: argparse.Namespace) -> dict[str, Job]:
    paths = sorted(path for folder in arguments.designs for path in Path(folder).rglob("case.toml"))
    cases = {"engine-sizing": "engine-sizing"} | {f"{path.parent.name} *": str(path) for path in paths}
    gaps = [1e-2 if len(hubbench.load_case(case).sized) > 4 else 1e-4 for case in cases.values()]
    return {
        name: {"case": case, "gap": gap, "threads": 2} for (name, case), gap in zip(cases.items(), gaps, strict=True)
    }


def sizing(arguments: argparse.Namespace) -> Iterator[Table]:
    cases = sizing_jobs(arguments)
    jobs, gaps = cases.values(), [job["gap"] for job in cases.values()]
    ours = measure([job | {"method": "certified", "time_limit": 5 * LIMIT} for job in jobs])
    theirs = measure([job | {"method": "nlp", "backend": "scip", "time_limit": arguments.scip_seconds} for job in jobs])
    rows = [
        [name, f"{gap:.0e}", money(a["cost"]), f"{a['gap'] or 0:.1e}", outcome(a), money(b["cost"]), outcome(b)]
        for name, gap, a, b in zip(cases, gaps, ours, theirs, strict=True)
    ]
    header = ["case", "gap asked", "cost", "gap", "certified (s)", "SCIP's cost", "SCIP (s)"]
    yield Table("Sizing", header, rows, 1, f"SCIP is stopped after {arguments.scip_seconds:g} s.")


def commitment_jobs() -> list[Job]:
    asked = ((10, 1e-6), (20, 1e-6), (100, 1e-4), (100, 1e-6))
    return [{"case": f"kazarlis-{units}", "gap": gap, "time_limit": 2 * LIMIT} for units, gap in asked]


def commitment(arguments: argparse.Namespace) -> Iterator[Table]:
    jobs = commitment_jobs()
    ours = measure([job | {"method": "certified"} for job in jobs])
    theirs = measure([job | {"method": "nlp", "backend": "scip"} for job in jobs])
    rows = []
    for job, a, b in zip(jobs, ours, theirs, strict=True):
        known = hubbench.load_case(job["case"]).references[0]
        require_agreement(a, b, {"cost": known.cost + known.tolerance, "lower_bound": known.cost - known.tolerance})
        rows.append([a["case"], f"{job['gap']:.0e}", money(a["cost"]), outcome(a), money(b["cost"]), outcome(b)])
    header = ["case", "gap asked", "cost", "certified (s)", "SCIP's cost", "SCIP (s)"]
    yield Table("Kazarlis's units", header, rows, 1, f"Each is stopped after {2 * LIMIT:g} s.")


def rule_jobs(arguments: argparse.Namespace) -> dict[str, Job]:
    """An island's year, whose only converter is its sets, with each rule in turn."""
    if arguments.island is None:
        return {}
    job = list(jobs_of(arguments.island))[-1] | {"method": "certified", "threads": 2, "time_limit": 2 * LIMIT}

    def sets(**keys: Any) -> Callable[[Case], None]:
        return lambda case: next(iter(case["converters"].values())).update(keys)

    changes: dict[str, Callable[[Case], Any]] = {
        "none": dict,
        "a reserve of 200 kW": lambda case: case.update(reserves={"spinning": {"carrier": "power", "demand": 200}}),
        "two starts a day for each set": sets(max_starts={"starts": 2, "per_hours": 24}),
        "100 starts a year for each set": sets(max_starts=100),
        "cold starts after 4 h": sets(cold_start={"after_hours": 4, "cost": 24}),
    }
    return {name: job | {"case": variant(job["case"], f"rule-{n}", c)} for n, (name, c) in enumerate(changes.items())}


def rules(arguments: argparse.Namespace) -> Iterator[Table]:
    if not (jobs := rule_jobs(arguments)):
        return
    found = measure(list(jobs.values()))
    rows = [
        [name, money(r["cost"]), f"{r['gap'] or 0:.1e}", outcome(r), figure(r["seconds"] / found[0]["seconds"])]
        for name, r in zip(jobs, found, strict=True)
    ]
    yield Table("Reserves and rules on starts", ["rule", "cost", "gap", "time (s)", "ratio"], rows, 1, "Two threads.")


def rolling(arguments: argparse.Namespace) -> Iterator[Table]:
    """The whole command, with its start and the reference."""
    rows = []
    for case in ("district-engines-year", *arguments.rolled):
        command = [sys.executable, "-m", "hubbench", "solve", case, "--method", "lp", "--rolling", "48", "--replay"]
        seconds, done = timed(lambda c=command: subprocess.run([*c, "--json"], capture_output=True, check=True))
        r = json.loads(done.stdout)
        costs = (money(r[name]) for name in ("cost", "repaired_cost", "reference_cost"))
        rows.append([r["case"], *costs, figure(seconds)])
    header = ["case", "cost as planned", "cost in the closed loop", "best known", "time (s)"]
    yield Table("Rolling operation: lp, 48 h ahead every day", header, rows)


def front(arguments: argparse.Namespace) -> Iterator[Table]:
    """Five points of cost against CO2, beside one solve at the middle limit and one without any."""
    rows, asked = [], {"gap": QUESTION_GAP, "time_limit": 10 * LIMIT, "threads": 2}
    hubbench.solve("district-year", "certified", gap=0.1)  # loads the compiled code
    for case in (arguments.year, *arguments.also):
        hub = hubbench.load_case(case, {"totals.co2.per": FRONT_EMISSIONS})
        seconds, found = median_timed(lambda hub=hub: hubbench.front(hub, "co2", **asked))
        middle = found.points[len(found.points) // 2]
        capped = hubbench.load_case(hub, {"totals.co2.max": middle.limit})
        (one, alone), (free, _) = (
            median_timed(lambda h=h: hubbench.solve(h, "certified", **asked)) for h in (capped, hub)
        )
        require_agreement(middle.to_dict(), alone.to_dict())
        times = figure(seconds), outcome(alone.to_dict() | {"seconds": one}), figure(free)
        rows.append(
            [
                hub.name,
                f"{max(math.inf if p.gap is None else p.gap for p in found.points):.1e}",
                *times,
                *(f"{seconds / t:.2f}" for t in (one, free)),
            ]
        )
    header = [
        "case",
        "widest gap",
        "five points (s)",
        "one at a limit (s)",
        "one without (s)",
        "ratio",
        "to the second",
    ]
    yield Table("Fronts", header, rows, 1, f"To a gap of {QUESTION_GAP:g}, on two threads.")


def weather(arguments: argparse.Namespace) -> Iterator[Table]:
    """Years with engines, as they are and with a synthetic hourly capacity_scale on each chiller."""

    def stretched(case: Case) -> None:
        steps = range(hubbench.load_case(source).steps)
        chillers = [unit for name, unit in case["converters"].items() if name.startswith("chiller")]
        for share, unit in zip((0.1, 0.25), chillers, strict=False):
            cool = ((2 + math.cos(2 * math.pi * t / len(steps)) + math.cos(math.pi * (t - 3) / 12)) / 4 for t in steps)
            unit["capacity_scale"] = [0.98 + share * each for each in cool]

    rows = []
    for source in ("district-engines-year", *arguments.also):
        job = {"method": "certified", "gap": QUESTION_GAP, "time_limit": 5 * LIMIT, "threads": 2}
        plain, scaled = measure([job | {"case": case} for case in (source, variant(source, "scaled", stretched))])
        rows.append([plain["case"], outcome(plain), outcome(scaled), f"{scaled['seconds'] / plain['seconds']:.2f}"])
    yield Table("An hourly capacity_scale", ["case", "without (s)", "with (s)", "ratio"], rows, 1, "Two threads.")


def own_jobs(arguments: argparse.Namespace) -> Iterator[tuple[str, Job]]:
    """hubbench's own solve of each row, but for the last of Kazarlis's, which takes its time limit in any release."""
    yield "huang2019, 300 segments", {"case": "huang2019", "method": "milp", "segments": 300, "gap": 1e-7}
    yield from ((Path(case).stem, {"case": case, "threads": 1}) for case in short_cases(arguments))
    for job in (*long_jobs(arguments), *total_jobs(arguments), *fleet_jobs(), *commitment_jobs()[:-1]):
        yield Path(job["case"]).stem, job
    yield from (*plant_jobs(arguments), *rule_jobs(arguments).items(), *design_jobs(arguments))
    yield from sizing_jobs(arguments).items()
    rolled = {"method": "lp", "rolling": 48, "replay": True}
    yield from (
        (f"{Path(case).stem}, rolling", rolled | {"case": case})
        for case in ("district-engines-year", *arguments.rolled)
    )


def beside(arguments: argparse.Namespace) -> Iterator[Table]:
    """Each row here and at the baseline. They take turns every few rows, since the machine's speed drifts."""
    named = [(name, {"method": "certified", "threads": 2} | job) for name, job in own_jobs(arguments)]
    rows, ratios = [], []
    for group in (named[first : first + TURN] for first in range(0, len(named), TURN)):
        sides = (measure([job for _, job in group], checkout) for checkout in (None, arguments.baseline))
        for (name, job), ours, theirs in zip(group, *sides, strict=True):
            if "rolling" not in job:
                require_agreement(ours, theirs)
            ratios.append(ours["seconds"] / theirs["seconds"])
            found = money(ours["cost"]), f"{ours['gap'] or 0:.1e}", *map(figure, (ours["work"], ours["memory_mb"]))
            times = (figure(r["seconds"]) + " (open)" * (r["status"] == "time_limit") for r in (ours, theirs))
            rows.append([name, job["method"], f"{job.get('gap', 1e-6):.0e}", *found, *times, f"{ratios[-1]:.2f}"])
    header = ["case", "method", "gap asked", "cost", "gap", "work", "memory (MB)", "time (s)", "baseline (s)", "ratio"]
    note = f"The geometric mean of the {len(ratios)} ratios is {statistics.geometric_mean(ratios):.3f}."
    yield Table("Beside the baseline", header, rows, 3, note)


def main() -> None:
    years = plants, hard, literal, billed, long, keys, front, weather
    parts = {p.__name__: p for p in (paper, reductions, scip, *years, sizing, designs, commitment, rules, rolling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--cases", action="append", default=[], help="a folder of more short cases")
    parser.add_argument("--year", default="district-year", help="a year with inputs named grid and gas")
    parser.add_argument("--years", action="append", default=[], help="a folder of trials, each an expect.toml")
    parser.add_argument("--hard", action="append", default=[], help="a year of a larger plant")
    parser.add_argument("--billed", action="append", default=[], help="a folder of trials on years under a rate")
    parser.add_argument("--also", action="append", default=[], help="another long case")
    parser.add_argument("--designs", action="append", default=[], help="a folder of sizing cases, each a case.toml")
    parser.add_argument("--sized", action="append", default=[], help="a folder of sizing trials, each an expect.toml")
    parser.add_argument("--island", type=Path, help="the expect.toml of a trial on an island's year")
    parser.add_argument("--rolled", action="append", default=[], help="another year for rolling operation")
    parser.add_argument("--scip-seconds", type=float, default=LIMIT, help="for SCIP on each sizing case")
    parser.add_argument(
        "--baseline", type=Path, help="a checkout of another commit, to measure beside this one in place of the parts"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {min(unknown)!r}")
    versions = ", ".join(f"{name} {version}" for name, version in environment.versions(["scip", "pyomo:highs"]).items())
    print(f"{environment.describe(environment.hardware())}. {versions}.\n")
    for part in [beside] if arguments.baseline else [parts[name] for name in arguments.parts or parts]:
        for table in part(arguments):
            print(table.markdown(), flush=True)


if __name__ == "__main__":
    main()
