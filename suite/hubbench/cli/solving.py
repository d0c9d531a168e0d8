"""`solve`."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from hubbench.cli import common as c
from hubbench.cli.confirming import bound_text
from hubbench.cli.replay_text import print_answer, print_figures, print_replay, size_text
from hubbench.cli.terminal import INTERRUPTED
from hubbench.clock import INTERRUPT
from hubbench.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT, METHODS
from hubbench.replay.record import FIGURES
from hubbench.writing import require_writable, write_whole

if TYPE_CHECKING:
    from hubbench.hub import Hub
    from hubbench.solving.result import MarginalCosts, Result


def solve(
    case: c.CaseArgument,
    method: Annotated[
        str | None, Option(help=f"{', '.join(METHODS)}.  [default: milp; certified with --certificate]")
    ] = None,
    segments: c.Segments = None,
    backend: c.Backend = None,
    encoding: c.Encoding = None,
    breakpoints: c.Breakpoints = None,
    reduce: c.Reduce = True,
    gap: c.Gap = DEFAULT_GAP,
    time_limit: c.TimeLimit = DEFAULT_TIME_LIMIT,
    work_limit: c.WorkLimit = None,
    threads: c.Threads = None,
    replay: Annotated[
        bool, Option("--replay", help="Put the schedule through the true curves, and repair it.")
    ] = False,
    schedule: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the schedule here.")] = None,
    as_json: c.Json = False,
    sizes: c.Sizes = None,
    verbose: Annotated[
        bool,
        Option("--verbose", help="Add the phases of the search, and each step's numbers of a replay or --marginal."),
    ] = False,
    rolling: Annotated[
        float | None, Option(metavar="HOURS", help="Plan so far ahead, again and again. --replay closes the loop.")
    ] = None,
    advance: c.Advance = None,
    marginal: Annotated[
        bool, Option("--marginal", help="Add the price of one more unit of each demand, and of each total's limit.")
    ] = False,
    changes: c.Set = None,
    certificate: Annotated[
        Path | None, Option(metavar="FILE.npz", help="Write a proof of the bound, which `confirm` checks.")
    ] = None,
) -> None:
    """Solve one case by one method."""
    import hubbench
    from hubbench.report.long_solves import gap_advice, what_is_proven
    from hubbench.report.tables import csv_text
    from hubbench.solving.result import CONFIRMED

    hub = c.load(case, changes)
    method = ("certified" if certificate else "milp") if method is None else method
    if schedule is not None:
        require_writable(schedule, rb"step,.*->")
    limits: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "work_limit": work_limit, "threads": threads}
    choices: dict[str, Any] = {
        "segments": segments,
        "backend": backend,
        "encoding": encoding,
        "breakpoints": breakpoints,
        "rolling": rolling,
        "advance": advance,
        "marginal": marginal,
        "certificate": certificate,
    }
    if gap == DEFAULT_GAP and rolling is None and (advice := gap_advice(hub, method, reduce=reduce)):
        c.say(advice)
    with c.solving():
        result = hubbench.solve(hub, method, reduce=reduce, replay=replay, sizes=sizes, **choices, **limits)
    frame = result.schedule
    if as_json:
        missing = FIGURES * (replay and not result.replay) + ("marginal_costs",) * (
            marginal and result.marginal_costs is None
        )
        missing += CONFIRMED * (certificate is not None and not result._certified)
        print(json.dumps(result.to_dict() | dict.fromkeys(missing), allow_nan=False))
    elif result.replay is None:
        _print_result(hub, result)
    else:
        record = result.to_dict() | {"limits": limits}
        print_answer(hub, result.replay, record)
        _print_result(hub, result, brief=not verbose)
        print_replay(hub, result.replay, record, verbose)
    if not (as_json or result.replay) and (sentence := what_is_proven(hub, result, held=sizes is not None)):
        print()
        c.paragraph(sentence)
    if result.marginal_costs is not None and not as_json:
        _print_marginal_costs(hub, result.marginal_costs, verbose)
    if verbose and result._phases:
        (c.say if as_json else print)(_phases_text(result))
    for warning in result.warnings:
        c.say(f"warning: {warning}")
    if frame is None:
        c.say(f"{result.status}: {result.message}")
    elif schedule is not None:
        write_whole(schedule, csv_text(["step", *frame.columns], frame.itertuples(name=None)).encode())
    if INTERRUPT.is_set():
        saved = f" The schedule is saved as {schedule}." * (frame is not None and schedule is not None)
        saved += " No certificate was written." * (certificate is not None and not result._certified)
        c.say(f"Interrupted.{saved}{' The replay was skipped.' * (replay and not (result.replay or rolling))}")
        raise Exit(INTERRUPTED)
    if frame is None:
        raise Exit(3)


def _print_result(hub: "Hub", result: "Result", brief: bool = False) -> None:
    from hubbench.report import wording
    from hubbench.report.bill_table import bill_table

    print(f"{hub.name}: {wording.model(result.to_dict())} on {result.backend}")
    if result.rolling is not None:
        print(f"rolling        {result.rolling:g} h ahead, every {result.advance:g} h")
    print(f"status         {result.status}")
    if result.cost is not None:
        print(f"cost           {wording.money(result.cost)} {hub.currency}")
    if brief:
        return
    parts = {part: money for part, money in (result.breakdown or {}).items() if money}
    if len(parts) > 1:
        print_figures({part.replace("_", " "): wording.money(money) for part, money in parts.items()})
    if result.lower_bound is not None:
        gap = "" if result.gap is None else f" (gap {wording.gap(result.gap)})"
        print(f"lower bound    {wording.money(result.lower_bound)} {hub.currency}{gap}")
        print(f"rests on       {result.rests_on}")
    if result._certified:
        print(f"confirmed      {bound_text(hub, result.confirmed_bound, result.confirmed_gap)}")
    if result.sizes:
        print("sizes")
        print_figures({name: size_text(hub, name, size) for name, size in result.sizes.items()})
    if result.totals:
        print("totals")
        print_figures({name: wording.money(total) for name, total in result.totals.items()})
    if result.solve_seconds is not None:
        print(f"time           {result.build_seconds:.3f} s to build, {result.solve_seconds:.3f} s to solve")
        counted = f"not counted: {result.backend} does not promise the same figures on every run"
        print(f"work           {counted if result.work is None else wording.figure(result.work)}")
    if result.variables is not None:
        print(
            f"model          {result.variables:,} variables, {result.binaries:,} binaries, {result.constraints:,} "
            "constraints"
        )
    if (bill := bill_table(hub, result.bill or (), "The bill")) is not None:
        print(f"\n{(bill.excerpt or bill).plain()}")


def _print_marginal_costs(hub: "Hub", costs: "MarginalCosts", verbose: bool) -> None:
    from hubbench.report import marginal

    for table in filter(None, (marginal.by_demand(hub, {"": costs}), marginal.by_step(hub, costs, verbose))):
        print(f"\n{table.caption}\n{table.plain()}")
    print()
    c.paragraph(" ".join([*marginal.about_limits(hub, costs), marginal.LOCAL, *marginal.about_gaps([costs])]))


def _phases_text(result: "Result") -> str:
    from hubbench.report import wording
    from hubbench.report.tables import Table

    rows = [
        [name, wording.figure(work), *(wording.money(money if math.isfinite(money) else None) for money in bounds)]
        for name, work, *bounds in result._phases
    ]
    return "\n" + Table("", ["phase", "work", "lower bound", "cost"], rows).plain()


COMMANDS: dict[str, Callable[..., None]] = {"solve": solve}
