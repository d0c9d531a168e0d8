"""`advise`."""

import json
import re
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from hubbench.accuracy import NEGLIGIBLE, ErrorRange
from hubbench.cli import common as c
from hubbench.cli.replay_text import size_text
from hubbench.errors import InputError
from hubbench.options import DEFAULT_TIME_LIMIT
from hubbench.writing import require_writable, write_whole

if TYPE_CHECKING:
    from hubbench.advice.breakpoints import Breakpoints
    from hubbench.advice.segments import Advice, Advised
    from hubbench.hub import Hub


def advise(
    case: c.CaseArgument,
    error: Annotated[str, Option(help="The bound on the cost error, such as 0.1% or 0.001.")] = "0.1%",
    max_segments: Annotated[int, Option(help="Check no more segments than this.")] = 200,
    breakpoints: c.Breakpoints = None,
    time_limit: Annotated[float, Option(help="Seconds for the whole search.")] = DEFAULT_TIME_LIMIT,
    work_limit: Annotated[
        float | None, Option(help="Work for the whole search. A unit is about a second of one core.")
    ] = None,
    threads: c.Threads = None,
    as_json: c.Json = False,
    per_curve: Annotated[bool, Option("--per-curve", help="Give each curve as few segments as it needs.")] = False,
    csv: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the breakpoints here.")] = None,
    pypsa: Annotated[Path | None, Option(metavar="FILE.py", help="Write them as PyPSA's links take them.")] = None,
    verbose: Annotated[bool, Option("--verbose", help="Add a line for each count, and each flow's values.")] = False,
    changes: c.Set = None,
) -> None:
    """Find the fewest segments that keep the cost error in a bound."""
    from hubbench.advice import segments as advice
    from hubbench.advice.breakpoints import CSV_HEADER, breakpoints_in
    from hubbench.advice.pypsa_links import FIRST_LINE

    bound, hub = _fraction(error), c.load(case, changes)
    if csv is not None and pypsa is not None and csv.resolve() == pypsa.resolve():
        raise InputError(f"{csv}: --csv and --pypsa need a file each.")
    for path, first_line in ((csv, ",".join(CSV_HEADER)), (pypsa, FIRST_LINE)):
        if path is not None:
            require_writable(path, re.escape(first_line.encode()))
    with c.solving():
        notify = c.say if verbose else lambda text: None
        found = advice.advise(hub, bound, max_segments, breakpoints, time_limit, notify, per_curve, threads, work_limit)
    points = breakpoints_in(hub, found.advised.curves) if found.advised else []
    if as_json:
        print(json.dumps(_record(hub, bound, found, points), allow_nan=False))
    else:
        _print_answer(hub, bound, found, points if per_curve else [])
        _print_tables(hub, bound, found, verbose)
        _print_breakpoints(hub, points, verbose)
    if found.advised is None:
        if csv or pypsa:
            c.say("No breakpoints were written, since no count holds.")
        raise Exit(1)
    _write(hub, found.advised, points, csv, pypsa)


def _write(hub: "Hub", advised: "Advised", points: list["Breakpoints"], csv: Path | None, pypsa: Path | None) -> None:
    from hubbench.advice.breakpoints import CSV_HEADER, csv_rows
    from hubbench.advice.pypsa_links import links_of, python_text
    from hubbench.report.tables import csv_text

    if csv is not None:
        write_whole(csv, csv_text(CSV_HEADER, csv_rows(points)).encode())
    if pypsa is not None:
        links, notes = links_of(hub, advised.curves, advised.sizes)
        if any(curve.reference is not None for curve in advised.curves):
            notes.append(
                "PyPSA takes breakpoints only at a fixed capacity, so the sizes are those that the MILP chose."
            )
        write_whole(pypsa, python_text(hub, links, notes).encode())
        for note in notes:
            c.say(f"warning: {note}")


def _record(hub: "Hub", bound: float, found: "Advice", points: list["Breakpoints"]) -> dict[str, Any]:
    advised = found.advised
    return {
        "case": hub.name,
        "error": bound,
        "segments": found.segments,
        "checked_to": len(found.errors),
        "causes_at": found.causes_at,
        "reference_cost": found.optimum.cost,
        "reference_bound": found.optimum.lower_bound,
        "errors": {count: e and e._asdict() for count, e in found.errors.items()},
        "causes": {name: e and e._asdict() for name, e in found.causes.items()},
        "out_of_time": found.out_of_time,
        "lasting_error": found.lasting_error and found.lasting_error._asdict(),
        "cost": advised and advised.cost,
        "cost_error": advised and advised.error._asdict(),
        "sizes": advised and advised.sizes,
        "reference_sizes": found.optimum.sizes,
        "curves": [curve.to_dict() for curve in points],
    }


def _print_answer(hub: "Hub", bound: float, found: "Advice", own_counts: list["Breakpoints"]) -> None:
    from hubbench.advice.causes import main_cause

    claim = f"the cost error of {hub.name} within {100 * bound:g} %."
    if found.segments is None:
        print(f"No count is proven to keep {claim}")
    else:
        print(f"{_count(found.segments)} keep{'s' * (found.segments == 1)} {claim}")
    if found.lasting_error is not None and found.lasting_error.worst > bound:
        c.paragraph(
            f"A MILP takes a size_polynomial at the reference size, which alone errs by {found.lasting_error}. "
            "Write the unit at a size nearer its best one."
        )
    elif found.causes and found.causes_at:
        cause = main_cause(found.causes)
        verdict = "no curve stands out" if cause is None else f"{cause} causes most of the error"
        print(f"At {_count(found.causes_at)}, {verdict}.")
    if own_counts:
        print(f"With a count for each curve, {_count(sum(curve.segments for curve in own_counts))} in all will do.")


def _print_tables(hub: "Hub", bound: float, found: "Advice", verbose: bool) -> None:
    from hubbench.report.tables import Table
    from hubbench.report.wording import gap, money

    optimum, advised = found.optimum, found.advised
    print(f"\ntrue optimum   {money(optimum.cost)} {hub.currency} (gap {gap(optimum.gap or 0)})")
    if advised is not None:
        print(f"advised MILP   {money(advised.cost)} {hub.currency} (error {_error_text(advised.error, bound)})")
    checked = f"every count from 1 to {len(found.errors)}" if found.errors else "no count"
    print(f"checked        {checked}{', until the search was stopped' * found.out_of_time}; nothing is claimed beyond")
    if found.causes:
        rows = [[name, _error_text(e, bound) if e else "not found"] for name, e in found.causes.items()]
        print("\n" + Table("", ["component", f"error alone at {found.causes_at}"], rows).plain())
    if advised is not None and optimum.sizes:
        rows = [[n, size_text(hub, n, size), size_text(hub, n, advised.sizes[n])] for n, size in optimum.sizes.items()]
        print("\n" + Table("", ["component", "best size", "MILP's size"], rows).plain())
    if verbose:
        rows = [
            [str(count), _error_text(e, bound) if e else "no solution", "yes" if e and e.worst <= bound else "no"]
            for count, e in found.errors.items()
        ]
        print("\n" + Table("", ["segments", "error", "within"], rows, 0).plain())


def _print_breakpoints(hub: "Hub", points: list["Breakpoints"], verbose: bool) -> None:
    if points:
        print(f"\nBreakpoints, with flows in {hub.power_unit}")
    for curve in points:
        print(f"{curve.component}, {_count(curve.segments)}")
        for name, values in {curve.drive: curve.points, **(curve.dependents if verbose else {})}.items():
            text = f"{name}: {', '.join(f'{value + 0.0:.6g}' for value in values)}"
            print(textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="    "))


def _error_text(error: ErrorRange, bound: float) -> str:
    """Keep the digits of a negligible error only for a bound that is finer still."""
    return str(error) if bound < NEGLIGIBLE else error.brief


def _count(segments: int) -> str:
    return f"{segments} segment{'s' * (segments != 1)}"


def _fraction(text: str) -> float:
    try:
        value = float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        value = 0.0
    if not 1e-8 <= value < 1:
        raise InputError(f"--error: {text!r} is not a bound from 1e-8 to below 1, such as 0.1% or 0.001.")
    return value


COMMANDS: dict[str, Callable[..., None]] = {"advise": advise}
