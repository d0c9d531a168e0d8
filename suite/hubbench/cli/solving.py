"""`solve`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from hubbench.cli import common as c
from hubbench.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT, METHODS

if TYPE_CHECKING:
    from hubbench.hub import Hub
    from hubbench.replay.record import Replay
    from hubbench.solving.result import Result


def solve(
    case: c.CaseArgument,
    method: Annotated[str, Option(help=f"{', '.join(METHODS)}.")] = "milp",
    segments: c.Segments = None,
    backend: c.Backend = None,
    encoding: c.Encoding = None,
    breakpoints: c.Breakpoints = None,
    reduce: c.Reduce = True,
    gap: c.Gap = DEFAULT_GAP,
    time_limit: c.TimeLimit = DEFAULT_TIME_LIMIT,
    threads: Annotated[
        int | None, Option(help="Windows of a long horizon solved at once.  [default: all cores]")
    ] = None,
    replay: Annotated[
        bool, Option("--replay", help="Put the schedule through the true curves, and repair it.")
    ] = False,
    schedule: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the schedule here.")] = None,
    as_json: c.Json = False,
) -> None:
    """Solve one case by one method."""
    import hubbench
    from hubbench.report.tables import csv_text

    hub = hubbench.load_case(case)
    if schedule is not None:
        c.require_writable(schedule, rb"step,.*->")
    limits: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "threads": threads}
    with c.solving():
        choices: dict[str, Any] = {
            "segments": segments,
            "backend": backend,
            "encoding": encoding,
            "breakpoints": breakpoints,
        }
        result = hubbench.solve(hub, method, reduce=reduce, replay=replay, **choices, **limits)
        record = result.to_dict()
        if result.replay is not None:
            best, repaired = hubbench.solve(hub, "certified", **limits), result.replay.repaired_cost
            known = best.cost is not None and best.lower_bound is not None
            record |= {"reference_cost": best.cost if known else None, "reference_bound": best.lower_bound}
            record["regret"] = repaired - record["reference_cost"] if known and repaired is not None else None
        elif replay:
            record |= dict.fromkeys(("imbalance", "repaired_cost", "regret", "reference_cost", "reference_bound"))
    if as_json:
        print(json.dumps(record, allow_nan=False))
    else:
        _print_result(hub, result)
        if result.replay is not None:
            _print_replay(hub, result.replay, record)
    for warning in result.warnings:
        c.say(f"warning: {warning}")
    if (frame := result.schedule) is None:
        c.say(f"{result.status}: {result.message}")
        raise Exit(3)
    if schedule is not None:
        schedule.write_bytes(csv_text(["step", *frame.columns], frame.itertuples(name=None)).encode())


def _print_result(hub: "Hub", result: "Result") -> None:
    from hubbench.report import wording

    print(f"{hub.name}: {wording.model(result.to_dict())} on {result.backend}")
    print(f"status         {result.status}")
    if result.cost is not None:
        print(f"cost           {wording.money(result.cost)} {hub.currency}")
    if result.lower_bound is not None:
        gap = "" if result.gap is None else f" (gap {wording.gap(result.gap)})"
        print(f"lower bound    {wording.money(result.lower_bound)} {hub.currency}{gap}")
    if result.solve_seconds is not None:
        print(f"time           {result.build_seconds:.3f} s to build, {result.solve_seconds:.3f} s to solve")
    if result.variables is not None:
        print(
            f"size           {result.variables:,} variables, {result.binaries:,} binaries, {result.constraints:,} "
            "constraints"
        )


def _print_replay(hub: "Hub", replay: "Replay", record: dict[str, Any]) -> None:
    from hubbench.report import wording
    from hubbench.text import step_ranges

    print(f"\nOn the true curves\nimbalance      {wording.figure(replay.imbalance)} {hub.energy_unit}")
    for carrier, rows in replay.mismatch.groupby("carrier", sort=False):
        for column, word in (("short", "short"), ("surplus", "left over")):
            if len(hit := rows[rows[column] > 0]):
                each = ", ".join(
                    f"{step}: {wording.figure(power)}"
                    for step, power in zip(hit["step"][:24], hit[column], strict=False)
                )
                print(
                    f"  {carrier} {word} by {wording.figure(hit[column].sum() * hub.step_hours)} {hub.energy_unit} "
                    f"in {step_ranges(hit['step'])}"
                )
                c.paragraph(f"    {hub.power_unit} by step: {each}{', ...' * (len(hit) > 24)}")
    for store, rows in replay.level_excursions.groupby("store", sort=False):
        worst = wording.figure((rows["level"] - rows["limit"]).abs().max())
        print(
            f"  {store}'s level is out of range or off its final value in {step_ranges(rows['step'])}, by up to "
            f"{worst} {hub.energy_unit}"
        )
    if replay.repaired_cost is None:
        print("repaired cost  none: no repair was found")
        return
    print(f"repaired cost  {wording.money(replay.repaired_cost)} {hub.currency}")
    if record["regret"] is not None:
        least, most = wording.money(record["reference_bound"]), wording.money(record["reference_cost"])
        print(f"true optimum   {most if least == most else f'{least} to {most}'} {hub.currency}")
        print(f"cost error     {wording.error(record)}")
        print(f"regret         {wording.regret(record)} {hub.currency}")


COMMANDS: dict[str, Callable[..., None]] = {"solve": solve}
