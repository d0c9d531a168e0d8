"""Contenders on the same problems: shifted geometric means, performance profiles and disagreements."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hubbench.bench.folder import Record
from hubbench.bench.results import Results

SHIFT = 0.1
"""Seconds. The customary 10 s would flatten solves that take less than one."""


def shifted_geometric_mean(seconds: Iterable[float], shift: float = SHIFT) -> float:
    logs = [math.log(value + shift) for value in seconds]
    return math.exp(sum(logs) / len(logs)) - shift


class Standing(NamedTuple):
    """`ratios` are its times over the best on each problem, infinite for a failure."""

    name: str
    mean_seconds: float
    failures: int
    ratios: list[float]


def standings(results: Results, axis: str) -> list[Standing]:
    """Backends or encodings, fastest first, on the linear problems that every one of them was given.

    A solve that is not proven optimal is a failure, and counts as the time limit. A contender that took
    no problem at all, and a problem that none solved because it is infeasible, are left out.
    """
    same = [f for f in ("case", "method", "segments", "backend", "encoding", "breakpoints", "reduce") if f != axis]
    rows = [row for row in results.rows if row["method"] in ("lp", "milp") and row[axis] is not None]
    names = list(dict.fromkeys(row[axis] for row in rows if row["status"] != "unavailable"))
    problems: dict[tuple, dict[str, Record]] = defaultdict(dict)
    for row in rows:
        if row[axis] in names:
            problems[tuple(row[f] for f in same)][row[axis]] = row
    shared = [
        p for p in problems.values()
        if len(p) == len(names) and not {r["status"] for r in p.values()} <= {"infeasible", "unbounded", "unavailable"}
    ]  # fmt: skip
    if len(names) < 2 or not shared:
        return []
    table = []
    for name in names:
        times, ratios = [], []
        for problem in shared:
            row = problem[name]
            solved = row["status"] == "optimal"
            times.append(row["seconds"] if solved else results.manifest["invocations"][row["invocation"]]["time_limit"])
            best = min((r["seconds"] for r in problem.values() if r["status"] == "optimal"), default=math.inf)
            ratios.append(row["seconds"] / best if solved else math.inf)
        table.append(Standing(name, shifted_geometric_mean(times), ratios.count(math.inf), ratios))
    return sorted(table, key=lambda standing: standing.mean_seconds)


def contradict(one: Record, other: Record) -> bool:
    """Whether one's cost lies below the other's proven bound, or one solves what the other calls infeasible."""
    for a, b in ((one, other), (other, one)):
        if a["cost"] is not None and b["status"] == "infeasible":
            return True
        if (
            a["cost"] is not None
            and b["lower_bound"] is not None
            and b["lower_bound"] - a["cost"] > 1e-6 * abs(a["cost"]) + 1e-9
        ):
            return True
    return False


def disagreements(rows: Sequence[Record]) -> list[tuple[Record, Record]]:
    """One contradicting pair for each model that has one. Backend, encoding and reductions change no optimum."""
    models: dict[tuple, list[Record]] = defaultdict(list)
    for row in rows:
        method = "nlp" if row["method"] == "certified" else row["method"]
        models[row["case"], method, row["segments"], row["breakpoints"]].append(row)
    pairs = (
        next(((a, b) for n, a in enumerate(group) for b in group[n + 1 :] if contradict(a, b)), None)
        for group in models.values()
    )
    return [pair for pair in pairs if pair is not None]
