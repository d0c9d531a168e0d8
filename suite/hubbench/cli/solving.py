"""`solve`, `advise` and `verify`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from hubbench.cli import common as c
from hubbench.errors import InputError
from hubbench.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT, METHODS, REFERENCE_GAP

if TYPE_CHECKING:
    from hubbench.hub import Hub
    from hubbench.methods.result import Replay, Result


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


def advise(
    case: c.CaseArgument,
    error: Annotated[str, Option(help="The bound on the cost error, such as 0.1% or 0.001.")] = "0.1%",
    max_segments: Annotated[int, Option(help="Check no more segments than this.")] = 200,
    breakpoints: c.Breakpoints = None,
    time_limit: Annotated[float, Option(help="Seconds for the whole search.")] = DEFAULT_TIME_LIMIT,
    as_json: c.Json = False,
) -> None:
    """Find the fewest segments that keep the cost error in a bound."""
    from hubbench.casefile import load_case
    from hubbench.methods import advice
    from hubbench.options import Options
    from hubbench.report.tables import Table
    from hubbench.report.wording import gap, money

    bound, hub = _fraction(error), load_case(case)
    Options.of(segments=max_segments, breakpoints=breakpoints, time_limit=time_limit)
    with c.solving():
        found = advice.advise(hub, bound, max_segments, breakpoints, time_limit, c.say)
    checked, within = len(found.errors), f"{100 * bound:g} %"
    if as_json:
        optimum = {"reference_cost": found.optimum.cost, "reference_bound": found.optimum.lower_bound}
        errors = {
            name: {key: e and e._asdict() for key, e in getattr(found, name).items()} for name in ("errors", "causes")
        }
        print(
            json.dumps(
                {
                    "case": hub.name,
                    "error": bound,
                    "segments": found.segments,
                    "checked_to": checked,
                    "causes_at": found.causes_at,
                }
                | optimum
                | errors
            )
        )
    else:
        if found.segments is None:
            print(f"No count is proven to keep the cost error of {hub.name} within {within}.")
        else:
            print(
                f"{found.segments} segment{'s keep' if found.segments > 1 else ' keeps'} the cost error of "
                f"{hub.name} within {within}."
            )
        stop = " The time limit stopped the search." * found.out_of_time
        c.paragraph(
            f"Checked: every count from 1 to {checked}. Error is not monotone in the count, so nothing is claimed "
            f"beyond that.{stop}"
        )
        print(f"True optimum: {money(found.optimum.cost)} {hub.currency}, to a gap of {gap(found.optimum.gap or 0)}.")
        if found.causes:
            first, share = next(iter(found.causes.items()))
            verdict = (
                f"{first} causes most of the error"
                if share and not share.low <= 0 <= share.high
                else "no curve stands out"
            )
            print(
                f"\nAt {found.causes_at} segment{'s' * (found.causes_at != 1)}, {verdict}. With only one component "
                "in segments:"
            )
            print(
                Table(
                    "",
                    ["component", "error"],
                    [[name, str(e or "no solution")] for name, e in found.causes.items()],
                ).plain()
            )
        rows = [
            [str(s), str(e or "no solution"), "yes" if e and e.worst <= bound else "no"]
            for s, e in found.errors.items()
        ]
        print("\n" + Table("", ["segments", "error", "within"], rows, 0).plain())
    if found.segments is None:
        raise Exit(1)


def _fraction(text: str) -> float:
    try:
        value = float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        value = 0.0
    if not 1e-8 <= value < 1:
        raise InputError(f"--error: {text!r} is not a bound from 1e-8 to below 1, such as 0.1% or 0.001.")
    return value


def verify(
    cases: Annotated[list[str], Argument(metavar="CASE_OR_DIR...", help="Cases, or folders of them.")],
    backend: c.Backend = None,
    reduce: c.Reduce = True,
    gap: c.Gap = REFERENCE_GAP,
    time_limit: c.TimeLimit = DEFAULT_TIME_LIMIT,
) -> None:
    """Solve cases and compare with their references."""
    from hubbench.casefile import load_case
    from hubbench.casefile.library import locate_all
    from hubbench.methods.verification import compare_with

    hubs = [load_case(path) for path in locate_all(cases)]
    if not any(hub.references for hub in hubs):
        raise InputError(f"{', '.join(cases)}: no references to compare with.")
    verdicts = []
    for hub in hubs:
        if not hub.references:
            print(f"-         {hub.name}: no references")
        for reference in hub.references:
            with c.solving():
                result, verdict = compare_with(hub, reference, backend, reduce, gap, time_limit)
            ours = result.message if result.cost is None else f"{result.cost:.5f}"
            name = reference.method + (f" s={reference.segments}" if reference.segments else "")
            status = f" ({result.status})" * (result.status != "optimal")
            print(
                f"{verdict:9} {hub.name} {name}: {ours}{status}, expected {reference.cost} +/- {reference.tolerance:g}",
                flush=True,
            )
            verdicts.append(verdict)
    print(f"{verdicts.count('ok')} passed, {verdicts.count('MISMATCH')} failed, {verdicts.count('skipped')} skipped")
    if "MISMATCH" in verdicts:
        raise Exit(1)


COMMANDS: dict[str, Callable[..., None]] = {"solve": solve, "advise": advise, "verify": verify}
