"""`front`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from hubbench.cli import common as c
from hubbench.cli.terminal import INTERRUPTED
from hubbench.clock import INTERRUPT
from hubbench.options import DEFAULT_TIME_LIMIT, METHODS


def front(
    case: c.CaseArgument,
    total: Annotated[str, Option(metavar="NAME", help="The total to limit, such as co2.")],
    limits: Annotated[str | None, Option(metavar="A,B", help="Upper limits on that total.")] = None,
    points: Annotated[
        int | None, Option(help="So many limits, from the least total to the cheapest schedule's.  [default: 5]")
    ] = None,
    method: Annotated[str, Option(help=f"{', '.join(METHODS)}.")] = "certified",
    segments: c.Segments = None,
    backend: c.Backend = None,
    encoding: c.Encoding = None,
    breakpoints: c.Breakpoints = None,
    reduce: c.Reduce = True,
    gap: Annotated[float | None, Option(help="Relative gap at each point.  [default: 1e-6; wider if long]")] = None,
    time_limit: Annotated[float, Option(help="Seconds per point, or inf.")] = DEFAULT_TIME_LIMIT,
    work_limit: c.WorkLimit = None,
    threads: c.Threads = None,
    sizes: c.Sizes = None,
    replay: Annotated[
        bool | None, Option(help="Add the LP's front, repaired.  [default: up to 1,000 steps, or with --out]")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write a report with pictures here.")] = None,
    figures: c.Figures = None,
    as_json: c.Json = False,
    changes: c.Set = None,
) -> None:
    """Find the least cost at each of several limits on a total, such as CO2."""
    from hubbench import fronts
    from hubbench.errors import InputError

    hub, formats, asked = c.load(case, changes), c.figure_formats(figures) or (), c.numbers(limits, "--limits")
    if figures and out is None:
        raise InputError("--figures: needs --out, the folder for them.")
    if out is not None:
        fronts.require_front_folder(out)
    model: dict[str, Any] = {"segments": segments, "backend": backend, "encoding": encoding, "breakpoints": breakpoints}
    effort: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "work_limit": work_limit, "threads": threads}
    replay = True if replay is None and out else replay
    with c.solving():
        found = fronts.front(
            hub,
            total,
            method,
            limits=asked,
            points=points,
            replay=replay,
            reduce=reduce,
            sizes=sizes,
            **model,
            **effort,
        )
    report, kept = found._report, [] if out is None else found.save(out, formats)
    if as_json:
        print(json.dumps(found.to_dict(), allow_nan=False))
    else:
        c.paragraph(" ".join(report.answers()))
        for table in filter(None, (report.table(), report.lp_table(), report.sizes_table())):
            print(f"\n{table.caption}\n{table.plain()}")
    if replay is None and not any(point.lp for point in found.points):
        c.say(
            "note: --replay adds the LP's front, repaired. On so many steps, that takes longer than the front itself."
        )
    for warning in report.hub.notes:
        c.say(f"warning: {warning}")
    if out is not None:
        c.report_kept(kept)
        c.say(f"Report: {out / 'report.html'}")
    if INTERRUPT.is_set():
        c.say("Interrupted. The points are what had been found by then.")
        raise Exit(INTERRUPTED)
    if all(point.cost is None and point.status != "infeasible" for point in found.points):
        raise Exit(3)


COMMANDS: dict[str, Callable[..., None]] = {"front": front}
