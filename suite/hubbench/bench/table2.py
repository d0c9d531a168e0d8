"""The solves behind Table II of Huang et al. (2019), and the figures published there."""

from dataclasses import replace
from typing import NamedTuple

from hubbench.bench import environment
from hubbench.bench.folder import Folder
from hubbench.bench.measuring import measure
from hubbench.bench.plan import Task
from hubbench.bench.request import Request
from hubbench.bench.sweep import Listener, entry_of, invocation
from hubbench.casefile import load_case
from hubbench.casefile.library import bundled
from hubbench.casefile.writing import case_text
from hubbench.options import DEFAULT_TIME_LIMIT, Options

MARGINAL, AVERAGE = "huang2019", "huang2019-average"
SCHEDULE_SEGMENTS = 100
REFERENCE_SEGMENTS = 300
QUICK_SEGMENTS = 12
"""Up to here the literal models take about a second together. All of them take over a minute."""


class Published(NamedTuple):
    """A row of the paper's table. Times are MATLAB with Gurobi, or fmincon, on a Core i7-7500U."""

    label: str
    case: str
    method: str
    segments: int | None
    cost: float | None
    seconds: float | None
    error: str | None


ROWS = (
    Published("Case 1, average store", AVERAGE, "nlp", None, 313.628, 292.73, "2.35"),
    Published("Case 1, marginal store", MARGINAL, "nlp", None, None, None, None),
    Published("Case 2", MARGINAL, "lp", None, 264.440, 0.43, "13.70"),
    *(
        Published(f"Case 3, s = {segments}", MARGINAL, "milp", segments, cost, seconds, error)
        for segments, cost, seconds, error in (
            (2, 280.842, 0.47, "8.35"),
            (4, 289.797, 0.61, "5.43"),
            (6, 297.182, 0.60, "3.01"),
            (8, 301.089, 0.50, "1.74"),
            (10, 303.020, 0.50, "1.11"),
            (12, 304.222, 0.49, "0.72"),
            (20, 305.683, 0.53, "0.24"),
            (36, 306.230, 0.58, "0.06"),
            (50, 306.325, 0.67, "0.03"),
            (76, 306.372, 0.88, "0.02"),
            (100, 306.393, 1.29, "0.01"),
            (200, 306.416, 2.73, "0.001"),
            (300, 306.420, 3.39, None),
        )
    ),
)


def run_table2(
    folder: Folder,
    words: list[str],
    reduce: bool,
    gap: float,
    listener: Listener,
    *,
    full: bool = False,
    replay: bool = False,
    certificates: bool = False,
) -> None:
    """Solve every row afresh in this process, with the certified optimum of both readings of the store.

    The quick MILPs, or with `full` all of them, are solved again as the paper's literal model.
    """
    hubs = {name: load_case(bundled()[name]) for name in (MARGINAL, AVERAGE)}
    texts = {name: case_text(hub) for name, hub in hubs.items()}
    solves: list[tuple[str, str, int | None, bool]] = [(name, "certified", None, True) for name in texts]
    solves += [(row.case, row.method, row.segments, reduce) for row in ROWS]
    again = [row for row in ROWS if reduce and row.segments and (full or row.segments <= QUICK_SEGMENTS)]
    solves += [(row.case, row.method, row.segments, False) for row in again]
    versions, planned = environment.versions(), []
    for name, method, segments, reduced in solves:
        options = Options.of(method, segments=segments, reduce=reduced, gap=gap, threads=1)
        drawn = method in ("lp", "certified") or (segments == SCHEDULE_SEGMENTS and reduced == reduce)
        task = Task(name, texts[name], options, repeats=1, keep_schedule=drawn and name == MARGINAL)
        if replay and method == "lp":
            task = replace(task, replay=True, causes=Request().causes(hubs[name], options))
        task = replace(task, certificate=certificates and method == "certified")
        planned.append((task, task.key(versions), method != "certified"))
    number = folder.begin(invocation(words, versions, gap, DEFAULT_TIME_LIMIT, False) | {"table2": True}, planned)
    for done, (task, key, _) in enumerate(planned, 1):
        record, schedule = measure(task)
        folder.store(record | entry_of(task, key, number), schedule)
        listener(done, len(planned), task, record)
