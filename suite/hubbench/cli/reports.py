"""`table2` and `report`."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from hubbench.cli import common as c
from hubbench.cli.terminal import INTERRUPTED
from hubbench.errors import InputError
from hubbench.options import REFERENCE_GAP


def table2(
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write results, tables and figures here.")] = None,
    reduce: c.Reduce = True,
    gap: c.Gap = REFERENCE_GAP,
    full: Annotated[bool, Option("--full", help="Time the literal model at every count: a minute or two.")] = False,
    certificates: c.Certificates = False,
) -> None:
    """Regenerate the paper's Table II beside the published figures."""
    from hubbench.bench.folder import Folder
    from hubbench.bench.results import Results
    from hubbench.bench.table2 import run_table2
    from hubbench.options import Options
    from hubbench.report import table2 as paper

    Options.of(gap=gap)
    if certificates and out is None:
        raise InputError("--certificates needs --out, the folder that is to hold them.")
    words = ["hubbench", "table2", "--out", str(out)] + ["--no-reduce"] * (not reduce)
    words += ["--gap", str(gap)] * (gap != REFERENCE_GAP) + ["--full"] * full + ["--certificates"] * certificates
    with tempfile.TemporaryDirectory() as scratch, Folder.locked(out or Path(scratch), create=True) as folder:
        try:
            with c.solving():
                asked = {"full": full, "replay": out is not None, "certificates": certificates}
                run_table2(folder, words, reduce, gap, c.show_progress, **asked)
        except KeyboardInterrupt:
            c.say("\nStopped before the table was complete.")
            raise Exit(INTERRUPTED) from None
        results = Results.of(folder)
        table = paper.table(results)
        print(f"{table.caption}\n\n{table.plain()}\n")
        c.paragraph(table.note)
        print()
        c.paragraph(" ".join(paper.explanation(results)))
        if out is not None:
            from hubbench.report.rendering import render

            c.report_kept(folder.publish(render(results)))
            c.say(f"Wrote the table, the figures and results.csv to {out}.")
    if wrong := paper.mismatches(results):
        c.say(f"These rows do not reproduce the published cost: {'; '.join(wrong)}.")
        raise Exit(1)


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A result folder.")], figures: c.Figures = None
) -> None:
    """Render a run's report again, without solving."""
    from hubbench.bench.folder import Folder
    from hubbench.bench.results import Results
    from hubbench.report.rendering import render

    formats = c.figure_formats(figures)
    with Folder.locked(folder) as stored:
        formats = stored.figure_formats() if formats is None else formats
        c.report_kept(stored.publish(render(Results.of(stored), formats)))
    print(folder / "report.html")


COMMANDS: dict[str, Callable[..., None]] = {"table2": table2, "report": report}
