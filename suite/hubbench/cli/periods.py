"""`periods`."""

import os
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from hubbench.cli import common as c
from hubbench.errors import InputError
from hubbench.writing import probe, write_new

if TYPE_CHECKING:
    from hubbench.periods.typical import TypicalDays

_SERIES_SHOWN = 6


def periods(
    case: c.CaseArgument,
    days: Annotated[int, Option(help="How many days to write, the peak days among them.")],
    out: Annotated[Path, Option(metavar="FILE", help="The case file to write. It must not exist.")],
    changes: c.Set = None,
) -> None:
    """Write a case of weighted typical days that keeps the peak days."""
    from hubbench.casefile.writing import case_text
    from hubbench.periods.typical import NO_BOUND, typical_days

    if os.path.lexists(out):
        raise InputError(f"{out}: exists already. Choose another name, or delete it.")
    if not out.parent.is_dir():
        raise InputError(f"{out}: its folder does not exist.")
    probe(out)
    hub = c.load(case, changes)
    for note in hub.notes:
        c.say(f"warning: {note}")
    typical = typical_days(hub, days)
    account = ["".join(filter(str.isprintable, line)) for line in _account(typical)]
    account += [line for text in (*typical.notes, NO_BOUND) for line in textwrap.wrap(text, 100)]
    content = "".join(f"# {line}".rstrip() + "\n" for line in account) + "\n" + case_text(typical.hub)
    write_new({out: content})
    print(*account, sep="\n")
    print(f"Wrote {out}.")
    if hub.sized:
        print(f"Choose the sizes:      hubbench solve {out} --method certified --json > design.json")
        print(f"Run them on every day: hubbench solve {case} --method certified --sizes design.json")


def _account(typical: "TypicalDays") -> list[str]:
    width = max(len(day.start or "") for day in typical.days)
    lines = [f"{'day':>5}  {'from' if width else '':{width}}  {'weight':>8}  kept for"]
    for day in typical.days:
        lines.append(
            f"{day.number:>5}  {day.start or '':{width}}  {day.weight:>8.2f}  {', '.join(day.reasons)}".rstrip()
        )
    worst = sorted(typical.deviations.items(), key=lambda item: -abs(item[1]))[:_SERIES_SHOWN]
    if worst:
        lines += ["", "Weighted sums against the full horizon, the furthest first:"]
        lines += [f"{round(100 * share, 1) + 0.0:>+7.1f} %  {name}" for name, share in worst]
    return [*lines, ""]


COMMANDS: dict[str, Callable[..., None]] = {"periods": periods}
