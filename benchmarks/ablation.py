"""Switches off each heuristic and special case of the search in turn, and prints what that costs as Markdown.

Solves are compared by their work, so the table is the same on every run, and cases run side by side.
A switch that replaces a function is tried only on the cases that call it.
"""

import argparse
import math
import pkgutil
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from targets import EMISSIONS, variant

import hubbench
from hubbench import progress, work
from hubbench.bench.statistics import shifted_geometric_mean
from hubbench.report.tables import Table
from hubbench.search.kernels import load_kernels

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from plants import island, long_plant, random_plant, with_rules

LIMIT = 16.0
"""Work for each solve. One that is still open at its limit counts as so much."""

ROOM = 2.0
"""With a switch off, the limit is at least this many times the work with it on, so that a loss can show."""

SHIFT = 1.0
"""Added to both works when cases are ranked by their loss, so that a tiny case does not lead."""

GROUPS = "short", "long", "designs"


class Switch(NamedTuple):
    """`off` takes the place of `target`, a name within `hubbench.search`."""

    group: str
    name: str
    target: str
    off: Any


class Task(NamedTuple):
    """A hub, path or bundled name, certified to a gap, or solved as a MILP if it has `segments`."""

    name: str
    case: Any
    gap: float
    segments: int | None = None


class Work(NamedTuple):
    to_gap: float
    to_schedule: float
    closed: bool


class Loss(NamedTuple):
    """A case's work with a switch on and off. It is `over` that if the solve stayed open."""

    name: str
    before: float
    after: float
    over: bool


def nothing(*_: Any, **__: Any) -> None:
    return None


def argument(n: int) -> Any:
    return lambda *arguments: arguments[n]


PLAN, SCHEDULES, DESIGNS = "heuristics.schedules.planning.", "heuristics.schedules.", "heuristics.designs."
WHOLE = "proof.whole."
SWITCHES = [
    Switch("short", "pruning by reduced costs", WHOLE + "hull_lp.HullLP.pruned", argument(1)),
    Switch("short", "plunging", WHOLE + "tree._PLUNGE", -1.0),
    Switch("short", "cutting around a load", WHOLE + "cutting._AROUND", np.empty(0)),
    Switch("short", "cutting at the incumbent", WHOLE + "rounds.cut_at_solution", argument(1)),
    Switch("long", "a greedy first plan", PLAN + "Planner.from_greedy_steps", nothing),
    Switch("long", "ramps in the greedy plan", SCHEDULES + "greedy.Greedy._within_ramps", argument(1)),
    Switch("long", "a plan from rough prices", "drivers.by_prices.ByPrices.first_schedule", nothing),
    Switch("long", "planning each store again", "drivers.by_prices.ByPrices._improve", lambda _: 0.0),
    Switch("long", "fix and relax, store by store", SCHEDULES + "fixing.FixAndRelax._store_by_store", argument(1)),
    Switch("long", "the priced programme", "drivers.by_prices.ByPrices.priced_programme", nothing),
    Switch("long", "only likely commitments in a plan", SCHEDULES + "rounding._IN_USE", -1.0),
    Switch("long", "a second master for ramps", SCHEDULES + "fixing.has_ramps", nothing),
    Switch("long", "overdrawing a peak", SCHEDULES + "dispatching.Dispatcher._overdraw", argument(1)),
    Switch("long", "smoothing small breaches", SCHEDULES + "repair.smooth", argument(1)),
    Switch("long", "meeting totals by prices", SCHEDULES + "dispatching.Dispatcher._with_totals_met", argument(1)),
    Switch("long", "rounding within a limit on starts", SCHEDULES + "rounding._within_quota", argument(1)),
    Switch("long", "pricing starts from plans", "proof.cost_to_go.start_prices.QuotaPrices.moved", nothing),
    Switch("long", "a margin above a reserve", "proof.cost_to_go.spans.Span.cautious", argument(0)),
    Switch("long", "seeding the master", "proof.prices.column_generation.LagrangianDual._seeds", lambda _: ()),
    Switch("long", "improving around windows", SCHEDULES + "joining.improve", nothing),
    Switch("long", "moving cuts", "proof.windows.cuts._MOVES", 0),
    Switch("designs", "neighbouring designs", DESIGNS + "local_search.Designer._through_neighbours", nothing),
    Switch("designs", "dropping the smallest units", DESIGNS + "local_search.Designer._without_the_least", nothing),
    Switch("designs", "a reward for spare size", DESIGNS + "descent.Descent._rewarding_spare", argument(1)),
    Switch("designs", "dropping traces of sizes", "proof.boxes.long_boxes._TRACE", 0.0),
    Switch("designs", "smoothing the duals", "proof.boxes.exact_master._SMOOTHING", 0.0),
    Switch("designs", "a tree before boxes", "plan._SMALL_DESIGN_NODES", 0),
]


def tasks(group: str, others: list[Task]) -> Iterator[Task]:
    """The seeded plants mix every key."""
    if group == "short":
        names = "boiler-house campus chiller-sequencing district-week electrolyser-battery huang2019-average"
        yield from (Task(name, name, 1e-6) for name in (*names.split(), "kazarlis-10", "kazarlis-20"))
        yield Task("kazarlis-100", "kazarlis-100", 1e-4)
        yield from (Task(f"day {n}", hubbench.build_case(random_plant(n, steps=24)), 1e-4) for n in range(10))
        yield from (Task(f"{name}, 300 segments", name, 1e-6, 300) for name in ("campus", "district-week"))
    elif group == "designs":
        yield from (Task(f"plant {n}", hubbench.build_case(random_plant(n, sizing=True)), 1e-4) for n in range(20))
        yield from (
            Task(f"long plant {n}", hubbench.build_case(long_plant(n, 120, sizing=True)), 1e-2) for n in (1, 3, 7)
        )
    else:
        yield from (Task(*task) for task in long_cases())
    yield from others


def long_cases() -> Iterator[tuple[str, Any, float]]:
    def flat_price(case: dict) -> None:
        case["inputs"]["grid"]["price"] = 150

    def ramped(case: dict) -> None:
        for unit in case["converters"].values():
            unit["ramp"] = 0.3 * unit.get("max_output", unit.get("max_input", 1e9))

    def island_with(steps: int, max_starts: Any) -> hubbench.Hub:
        case = island(steps)
        case["converters"]["genset"]["max_starts"] = max_starts
        return hubbench.build_case(case)

    emitted = variant(
        "district-year", "emitted", lambda case: case.update(totals={"co2": {"per": EMISSIONS}}), steps=1500
    )
    cap = {"co2": {"per": EMISSIONS, "max": 0.99 * hubbench.solve(emitted, "certified", gap=1e-2).totals["co2"]}}
    reserve = {"spinning": {"carrier": "power", "demand": 150}}
    yield "flat price", variant("district-year", "flat", flat_price, steps=1500), 1e-4
    yield "cap", variant("district-year", "cap", lambda case: case.update(totals=cap), steps=1500), 1e-3
    yield "engines", variant("district-engines-year", "engines", steps=1500), 5e-3
    yield "engines, a week", variant("district-engines-year", "week", steps=168), 1e-4
    yield "engines with ramps", variant("district-engines-year", "ramps", ramped, steps=1200), 5e-2
    yield "campus", variant("campus", "campus", skip=2000, steps=1200), 1e-3
    yield "campus, a week", variant("campus", "campus-week", skip=2592, steps=168), 1e-4
    yield "campus, two weeks", variant("campus", "campus-weeks", skip=2592, steps=336), 1e-4
    yield "island with a reserve", hubbench.build_case(island(600) | {"reserves": reserve}), 2e-3
    yield "island with few starts", island_with(2400, 45), 5e-3
    yield "island with a start in two days", island_with(1200, {"starts": 1, "per_hours": 48}), 2e-2
    for n in range(24):
        plant = long_plant(n, 120)
        yield f"plant {n}", hubbench.build_case(with_rules(plant, n) if n % 2 else plant), 1e-2


def solved(task: Task, limit: float) -> hubbench.Result:
    way = {"method": "milp", "segments": task.segments} if task.segments else {"method": "certified"}
    return hubbench.solve(task.case, **way, gap=task.gap, time_limit=math.inf, work_limit=limit, threads=1)


def work_of(task: Task, limit: float) -> Work:
    found = []
    with progress.listening(lambda cost, _: found.append(work.done()) if math.isfinite(cost) else None):
        result = solved(task, limit)
    to_gap = result.work if (closed := result.status == "optimal") else limit
    return Work(to_gap, min([*found, to_gap]), closed)


def with_and_without(task: Task, names: list[str]) -> dict[str, tuple[Work, Work]]:
    """By switch, for those that could change this task's work. A task that is open with all of them tells nothing."""
    switches = [switch for switch in SWITCHES if switch.name in names]
    unused, pairs = {switch.target for switch in switches if callable(switch.off)}, {}

    def watched(target: str) -> Any:
        function = pkgutil.resolve_name(f"hubbench.search.{target}")
        return lambda *arguments, **keywords: unused.discard(target) or function(*arguments, **keywords)

    with ExitStack() as stack:
        for target in list(unused):
            stack.enter_context(mock.patch(f"hubbench.search.{target}", watched(target)))
        on = work_of(task, LIMIT)
    for switch in (switch for switch in switches if switch.target not in unused and on.closed):
        with mock.patch(f"hubbench.search.{switch.target}", switch.off):
            pairs[switch.name] = on, work_of(task, max(LIMIT, ROOM * on.to_gap))
        print(switch.name, task.name, *np.round(pairs[switch.name], 2), sep=" | ", file=sys.stderr)
    return pairs


def ablate(group: str, names: list[str], others: list[Task]) -> Iterator[list[str]]:
    chosen = list(tasks(group, others))
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(with_and_without, chosen, repeat(names)))
    for name in names:
        pairs = {task.name: each[name] for task, each in zip(chosen, found, strict=True) if name in each}
        pairs = {case: (on, off) for case, (on, off) in pairs.items() if on != off}
        yield [name, *summary(pairs)] if pairs else [name, "it changes no case", "-", "-", "-", "0"]


def summary(pairs: dict[str, tuple[Work, Work]]) -> list[str]:
    """The case that loses most with its two works, the ratio of the mean works to the gap, and the count of cases."""
    with_it, without = (
        shifted_geometric_mean([each.to_gap for each in side]) for side in zip(*pairs.values(), strict=True)
    )
    losses = [Loss(name, on.to_gap, off.to_gap, not off.closed) for name, (on, off) in pairs.items()]
    for name, (on, off) in pairs.items():
        never = off.to_schedule == off.to_gap and not off.closed
        losses.append(Loss(f"{name}, first schedule", on.to_schedule, off.to_schedule, never))
    worst = max(losses, key=lambda loss: (loss.after + SHIFT) / (loss.before + SHIFT))
    works = f"{worst.before:.2g}", f"{'over ' * worst.over}{worst.after:.2g}"
    return [worst.name, *works, f"{without / with_it:.2f}", str(len(pairs))]


def name_of(case: Path) -> str:
    return case.parent.name if case.stem == "case" else case.stem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="groups (short, long, designs) or single switches; default: all")
    for group in GROUPS:
        more = {"action": "append", "default": [], "nargs": 2, "metavar": ("CASE", "GAP")}
        parser.add_argument(f"--{group}", help="another case for this group", **more)
    arguments, rows = parser.parse_args(), []
    chosen = [s for s in SWITCHES if not arguments.names or {s.group, s.name} & set(arguments.names)]
    load_kernels()
    for group in dict.fromkeys(switch.group for switch in chosen):
        others = [Task(f"{name_of(Path(case))} *", case, float(gap)) for case, gap in vars(arguments)[group]]
        rows += ablate(group, [switch.name for switch in chosen if switch.group == group], others)
    header = ["switched off", "the case that loses most", "work with", "work without", "mean ratio", "cases"]
    print(Table("Ablation", header, rows, 2, "An open solve counts as its limit.").markdown())


if __name__ == "__main__":
    main()
