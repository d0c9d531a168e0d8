"""`export` and `library`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hubbench.cli import common as c
from hubbench.errors import InputError
from hubbench.options import DEFAULT_GAP, Options
from hubbench.writing import require_writable, write_whole


def export(
    case: c.CaseArgument,
    file: Annotated[Path, Argument(metavar="FILE", help="Ends in .mps or .lp, or for nlp in .nl.")],
    method: Annotated[str | None, Option(help="lp, milp or nlp.  [default: nlp for .nl, else milp]")] = None,
    segments: c.Segments = None,
    encoding: c.Encoding = None,
    breakpoints: c.Breakpoints = None,
    no_reduce: Annotated[bool, Option("--no-reduce", help="Changes nothing: an export is always literal.")] = False,
    changes: c.Set = None,
) -> None:
    """Write the literal LP or MILP as .mps or .lp, or the exact model as .nl."""
    from hubbench.export.files import FIRST_LINE, model_file

    if method is None:
        method = "nlp" if file.suffix.lower() == ".nl" else "milp"
    options = Options.of(method, segments=segments, encoding=encoding, breakpoints=breakpoints)
    require_writable(file, FIRST_LINE)
    hub = c.load(case, changes)
    with c.solving():
        written = model_file(hub, options, file.suffix)
        write_whole(file, written.content)
    for warning in written.warnings:
        c.say(f"warning: {warning}")
    size = written.size
    c.say(f"Wrote {file}: {size.variables:,} variables, {size.binaries:,} binaries, {size.constraints:,} constraints.")


def library(
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the files and instances.csv.")],
    cases: Annotated[list[str] | None, Argument(metavar="[CASE]...", help="Default: every bundled case.")] = None,
    segments: Annotated[str, Option(metavar="A,B", help="Segment counts of the .mps files.")] = "2,4,8",
    gap: c.Gap = DEFAULT_GAP,
    time_limit: c.TimeLimit = 30.0,
    work_limit: c.WorkLimit = None,
    changes: c.Set = None,
) -> None:
    """Write cases as .nl and .mps files, with a table of their sizes, optima and bounds."""
    from hubbench.casefile.library import bundled, locate_all
    from hubbench.export.files import FIRST_LINE
    from hubbench.export.library import COLUMNS, INDEX, instances
    from hubbench.report.tables import csv_text

    counts = c.segment_counts(segments)
    for count in counts:
        Options.of(segments=count, gap=gap, time_limit=time_limit, work_limit=work_limit)
    paths: dict[str, Path] = {}
    for path in locate_all(cases) if cases else bundled().values():
        if not paths.setdefault(path.stem, path).samefile(path):
            raise InputError(f"{paths[path.stem]} and {path} would get the same file names. Rename one.")
    planned = instances({stem: c.load(path, changes) for stem, path in paths.items()}, counts)
    if out.is_file():
        raise InputError(f"{out}: this is a file. Give --out a folder.")
    out.mkdir(parents=True, exist_ok=True)
    require_writable(out / INDEX, ",".join(COLUMNS).encode())
    for instance in planned:
        require_writable(out / instance.file, FIRST_LINE)
    rows: list[list[Any]] = []
    for number, instance in enumerate(planned, 1):
        label = f"[{number:>{len(str(len(planned)))}}/{len(planned)}] {instance.file}"
        try:
            with c.solving():
                written, row = instance.made(gap, time_limit, work_limit)
                rows.append([row[name] for name in COLUMNS])
                write_whole(out / instance.file, written.content)
                write_whole(out / INDEX, csv_text(COLUMNS, rows).encode())
        except InputError as error:  # too large at this segment count, for one
            c.say(f"{label}: left out: {error}")
        except KeyboardInterrupt:
            c.say(f"Interrupted after {len(rows)} of {len(planned)} instances.")
            raise
        else:
            c.say(f"{label}: {row['status']}")
    if not rows:
        raise InputError("none of the instances could be written.")
    print(f"Wrote {len(rows)} instances. Their sizes, optima and bounds are in {out / INDEX}.")


COMMANDS: dict[str, Callable[..., None]] = {"export": export, "library": library}
