"""`score`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from hubbench.cli import common as c
from hubbench.cli.replay_text import print_answer, print_replay
from hubbench.cli.terminal import INTERRUPTED
from hubbench.clock import INTERRUPT
from hubbench.errors import InputError
from hubbench.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT


def score(
    case: c.CaseArgument,
    schedule: Annotated[Path, Argument(metavar="SCHEDULE", help="A CSV file or workbook with a row per step.")],
    column: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=HEADING", help="Read NAME, such as chp.in.gas, from this column. -HEADING turns the sign."
        ),
    ] = None,
    sizes: Annotated[Path | None, Option(metavar="RESULT.json", help="The design, if no column gives it.")] = None,
    gap: c.Gap = DEFAULT_GAP,
    time_limit: c.TimeLimit = DEFAULT_TIME_LIMIT,
    work_limit: c.WorkLimit = None,
    threads: c.Threads = None,
    as_json: c.Json = False,
    verbose: Annotated[bool, Option("--verbose", help="Add the numbers step by step.")] = False,
    changes: c.Set = None,
) -> None:
    """Put any tool's dispatch through the true curves."""
    from hubbench.solving import scoring

    columns, hub = _mapping(column or []), c.load(case, changes)
    with c.solving():
        found = scoring.score(
            hub,
            schedule,
            columns=columns,
            sizes=sizes,
            gap=gap,
            time_limit=time_limit,
            threads=threads,
            work_limit=work_limit,
        )
    if as_json:
        print(json.dumps(found.to_dict(), allow_nan=False))
    else:
        record = found.to_dict() | {"limits": {"gap": gap}}
        print_answer(hub, found.replay, record)
        print_replay(hub, found.replay, record, verbose)
    for warning in found.warnings:
        c.say(f"warning: {warning}")
    if INTERRUPT.is_set():
        c.say("Interrupted. The repair and the optimum are what had been found by then.")
        raise Exit(INTERRUPTED)


def _mapping(pairs: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        name, _, heading = (part.strip() for part in pair.partition("="))
        if not (name and heading):
            raise InputError(f"--column: {pair!r} is not NAME=HEADING, such as chp.in.gas=p0.")
        if columns.setdefault(name, heading) != heading:
            raise InputError(f"--column: {name} is given twice.")
    return columns


COMMANDS: dict[str, Callable[..., None]] = {"score": score}
