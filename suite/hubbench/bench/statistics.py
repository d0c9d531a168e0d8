"""Contenders on the same problems: shifted geometric means, performance profiles and disagreements."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hubbench.bench.folder import Record
from hubbench.bench.plan import FEWEST_PROBLEMS, IDENTITY
from hubbench.bench.results import Results
from hubbench.options import DEFAULT_TIME_LIMIT

SHIFT = 0.1
"""Seconds. The customary 10 s would flatten solves that take less than one."""
_SIGNIFICANCE = 0.05
_NO_CONTEST = {"infeasible", "unbounded", "unavailable"}


def shifted_geometric_mean(seconds: Iterable[float], shift: float = SHIFT) -> float:
    logs = [math.log(value + shift) for value in seconds]
    return math.exp(sum(logs) / len(logs)) - shift


class Standing(NamedTuple):
    """`ratios` are its times over the best on each problem, infinite for a failure."""

    name: str
    mean_seconds: float
    failures: int
    ratios: list[float]


def contenders(rows: Iterable[Record], axis: str) -> list[str]:
    """The backends or encodings that took any of these linear problems."""
    linear = (row for row in rows if row["method"] in ("lp", "milp") and row["status"] != "unavailable")
    return list(dict.fromkeys(row[axis] for row in linear if row[axis] is not None))


def shared_problems(results: Results, axis: str) -> list[dict[str, Record]]:
    """The literal models that every contender was given, but for those that are infeasible.

    With reductions on, the time is that of our own search, which says little about the solver under it.
    """
    rows = [row for row in results.rows if row["method"] in ("lp", "milp") and not row["reduce"]]
    names = contenders(rows, axis)
    problems: dict[tuple, dict[str, Record]] = defaultdict(dict)
    for row in rows:
        if row[axis] in names:
            problems[tuple(row[field] for field in IDENTITY if field != axis)][row[axis]] = row
    return [
        problem
        for problem in problems.values()
        if len(problem) == len(names) > 1 and not {row["status"] for row in problem.values()} <= _NO_CONTEST
    ]


def standings(results: Results, axis: str) -> list[Standing]:
    """Backends or encodings, fastest first, if they share enough problems to be ranked.

    A solve that is not proven optimal is a failure, and counts as the time limit.
    """
    shared = shared_problems(results, axis)
    if len(shared) < FEWEST_PROBLEMS:
        return []
    table = []
    for name in shared[0]:
        times, ratios = [], []
        for problem in shared:
            row = problem[name]
            solved = row["status"] == "optimal"
            times.append(row["seconds"] if solved else _penalty(results, row))
            best = min((r["seconds"] for r in problem.values() if r["status"] == "optimal"), default=math.inf)
            ratios.append(row["seconds"] / best if solved else math.inf)
        table.append(Standing(name, shifted_geometric_mean(times), ratios.count(math.inf), ratios))
    return sorted(table, key=lambda standing: standing.mean_seconds)


def _penalty(results: Results, row: Record) -> float:
    """The time limit. Without one, the usual limit, or the slowest solve of the run if that is longer."""
    limit = float(results.limits(row)["time_limit"])
    return limit if math.isfinite(limit) else max(DEFAULT_TIME_LIMIT, *(r["seconds"] or 0 for r in results.rows))


def wins(one: Standing, other: Standing) -> tuple[int, bool]:
    """On how many problems one is faster, and whether a two-sided sign test rules out chance."""
    pairs = list(zip(one.ratios, other.ratios, strict=True))
    won, decided = sum(a < b for a, b in pairs), sum(a != b for a, b in pairs)
    chance = 2 * sum(math.comb(decided, k) for k in range(won, decided + 1)) / 2**decided
    return won, chance < _SIGNIFICANCE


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
