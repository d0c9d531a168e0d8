"""Options that several commands share, and the handling of the terminal."""

import os
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from hubbench.cli import terminal
from hubbench.clock import INTERRUPT
from hubbench.errors import InputError
from hubbench.options import BREAKPOINTS, DEFAULT_SEGMENTS, ENCODINGS

if TYPE_CHECKING:
    from hubbench.hub import Hub

CaseArgument = Annotated[str, Argument(metavar="CASE", help="A case file, or the name of a bundled case.")]
Segments = Annotated[int | None, Option(help=f"Segments per curve, for milp.  [default: {DEFAULT_SEGMENTS}]")]
Backend = Annotated[str | None, Option(help="A solver. `hubbench backends` lists them, and the defaults.")]
Encoding = Annotated[str | None, Option(help=f"{', '.join(ENCODINGS)}.  [default: {ENCODINGS[0]}]")]
Breakpoints = Annotated[str | None, Option(help=f"{' or '.join(BREAKPOINTS)}.  [default: {BREAKPOINTS[0]}]")]
Reduce = Annotated[bool, Option("--reduce/--no-reduce", help="With --no-reduce the solver gets the literal model.")]
Gap = Annotated[float, Option(help="Relative gap to prove.")]
TimeLimit = Annotated[float, Option(help="Seconds per solve, or inf.")]
WorkLimit = Annotated[
    float | None, Option(help="Work per solve. A unit is about a second of one core, and is the same on every run.")
]
Threads = Annotated[int | None, Option(help="Parts of a long horizon solved at once.  [default: all cores, up to 8]")]
Advance = Annotated[
    float | None, Option(metavar="HOURS", help="How much of each rolling plan is kept.  [default: half]")
]
Sizes = Annotated[Path | None, Option(metavar="RESULT.json", help="Hold the sizes of an earlier `solve --json`.")]
Figures = Annotated[str | None, Option(metavar="png,pdf", help="Write each figure in these formats, beside SVG.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="PATH=VALUE", help="Read the case with another value, as in inputs.gas.price=60."),
]
Certificates = Annotated[
    bool, Option("--certificates", help="Store a proof of each optimum's bound, which `confirm` checks.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]


def load(case: str | Path, assignments: list[str] | None) -> "Hub":
    """A case with the changes of `--set`."""
    from hubbench.casefile import load_case
    from hubbench.casefile.changes import changes_in

    return load_case(case, changes_in(assignments or ()))


def comma_list(listed: str) -> list[str]:
    return [word.strip() for word in listed.strip(", ").split(",")]


def numbers(listed: str | None, option: str, what: str = "a number") -> list[float] | None:
    found = []
    for word in () if listed is None else comma_list(listed):
        try:
            found.append(float(word))
        except ValueError:
            raise InputError(f"{option}: {word!r} is not {what}.") from None
    return found or None


def figure_formats(listed: str | None) -> tuple[str, ...] | None:
    from hubbench.drawing import canvas

    return None if listed is None else canvas.formats(comma_list(listed))


def segment_counts(listed: str) -> list[int]:
    if wrong := [word for word in comma_list(listed) if not word.isdecimal()]:
        raise InputError(f"--segments: {wrong[0]!r} is not a whole number.")
    return [int(word) for word in comma_list(listed)]


def say(text: str) -> None:
    """Progress and logs."""
    with terminal.line_erased():
        print(text, file=sys.stderr, flush=True)


def paragraph(text: str) -> None:
    print(textwrap.fill(text, 100))


@contextmanager
def solving() -> Iterator[None]:
    """While solvers run: progress on a terminal, nothing on standard output, and Ctrl-C as `clock.INTERRUPT`.

    The interrupt stays set. The command reports what it has, starts no further solve, and exits with 130.
    """
    if INTERRUPT.is_set():
        raise KeyboardInterrupt
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with terminal.catching_ctrl_c(), terminal.showing_progress():
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def show_progress(done: int, total: int, task: Any, record: Any) -> None:
    if task is None:
        say(f"{total} solves" + f", of which {done} are stored already" * bool(done))
    else:
        outcome = record["message"] if record["cost"] is None else f"{record['cost']:.6g} in {record['seconds']:.3g} s"
        say(f"[{done:>{len(str(total))}}/{total}] {task.label}: {record['status']}: {outcome}")


def report_kept(names: list[str]) -> None:
    for name in names:
        say(f"A file that hubbench had not written was in the way, and is kept as {name}.")
