"""`run`, `rerun` and `compare`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from hubbench.cli import common as c
from hubbench.cli.terminal import INTERRUPTED, showing_progress
from hubbench.errors import InputError

if TYPE_CHECKING:
    from hubbench.bench.rerun import Rerun
    from hubbench.bench.results import Results
    from hubbench.bench.sweep import Sweep

Listed = Annotated[str | None, Option(metavar="A,B", help="A comma list of the values that `solve` takes.")]


def run(
    out: Annotated[Path, Option(metavar="DIR", help="A new or empty folder, or a run to resume.")],
    cases: Annotated[
        list[str] | None, Argument(metavar="[CASE]...", help="Default: the bundled cases of up to 1,000 steps.")
    ] = None,
    methods: Listed = None,
    segments: Listed = None,
    backends: Listed = None,
    encodings: Listed = None,
    breakpoints: Listed = None,
    reduce: c.Reduce = True,
    gap: Annotated[float | None, Option(help="Relative gap to prove.  [default: 1e-6; 1e-4 if long or sized]")] = None,
    time_limit: Annotated[
        float | None, Option(help="Seconds per solve.  [default: 300, or by the case's size]")
    ] = None,
    work_limit: c.WorkLimit = None,
    repeats: Annotated[int | None, Option(help="Timed runs per solve.  [default: 3 if under 2 s, else 1]")] = None,
    replay: Annotated[
        bool | None,
        Option(help="Replay and repair lp and milp schedules, and find the cause of lp's error.  [default: yes]"),
    ] = None,
    threads: Annotated[int | None, Option(help="Per solve.  [default: 1; all cores in the study of a year]")] = None,
    jobs: Annotated[int, Option(help="Solves side by side on this machine.")] = 1,
    memory_limit: Annotated[
        float | None,
        Option(metavar="MB", help="Per solve.  [default: 80 % of the machine's or container's memory / jobs]"),
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")] = None,
    rolling: Annotated[
        str | None, Option(metavar="HOURS,HOURS", help="Also run the plant on plans that see so far ahead.")
    ] = None,
    advance: c.Advance = None,
    changes: c.Set = None,
    vary: Annotated[
        list[str] | None, Option(metavar="PATH=A,B", help="A scenario for each value, as in inputs.gas.price=30,45,60.")
    ] = None,
    scenarios: Annotated[Path | None, Option(metavar="FILE.toml", help="Named scenarios, a table for each.")] = None,
    figures: c.Figures = None,
    certificates: c.Certificates = False,
) -> None:
    """Run or resume a sweep, and write its report."""
    from hubbench.bench.request import Request
    from hubbench.bench.scenarios import all_scenarios, read_scenarios, varied_in
    from hubbench.bench.sweep import Sweep
    from hubbench.casefile.changes import changes_in
    from hubbench.report import findings
    from hubbench.report.scenarios import families

    counts = None if segments is None else c.segment_counts(segments)
    hours, formats = c.numbers(rolling, "--rolling", "a number of hours"), c.figure_formats(figures)
    request = Request(
        _words(methods), counts, _words(backends), _words(encodings), _words(breakpoints), reduce, gap,
        time_limit, repeats, replay, threads, jobs, memory_limit, scheduler, hours, advance, work_limit, certificates,
    )  # fmt: skip
    given = {"--set": changes or [], "--vary": vary or [], "--scenarios": [str(scenarios)] if scenarios else []}
    flags = [word for flag, values in given.items() for value in values for word in (flag, value)]
    each = all_scenarios(read_scenarios(scenarios) if scenarios else None, varied_in(vary or []))
    results = _conducted(Sweep.of(cases or [], request, changes_in(changes or ()), each, flags), out, formats)
    summed_up = families(results)
    for case in (case for case in results.cases if not any(case in family.members for family in summed_up)):
        print(case, *findings.about_case(results, case), sep="\n  ")
    for family in summed_up:
        print(family.case, *family.answers(), sep="\n  ")
    print(*findings.cautions(results), f"Report: {out / 'report.html'}", sep="\n")


def rerun(
    folder: Annotated[Path, Argument(metavar="DIR", help="A stored run.")],
    out: Annotated[Path, Option(metavar="DIR", help="A new or empty folder, or a rerun to resume.")],
    jobs: Annotated[int, Option(min=1, max=256, help="Solves side by side on this machine.")] = 1,
) -> None:
    """Solve a stored run again, and check its figures."""
    from hubbench.bench.folder import Folder
    from hubbench.bench.rerun import Rerun

    stored = Rerun.of(folder, jobs)
    if out.resolve() == folder.resolve():
        raise InputError(f"{out}: this is the stored run. Give --out a new or empty folder.")
    _conducted(stored, out)
    differing, promised = stored.differences(Folder(out))
    print(*differing, f"{promised - len(differing)} of {promised} solves give the same figures.", sep="\n")
    if others := len(stored.rows) - promised:
        print(f"{others} more were not compared: they failed, were cut short, or ran on a backend that counts no work.")
    if differing:
        raise Exit(1)


def _conducted(sweep: "Sweep | Rerun", out: Path, formats: tuple[str, ...] | None = None) -> "Results":
    from hubbench.study import conduct

    try:
        with showing_progress():
            results, kept = conduct(sweep, out, c.show_progress, formats)
    except KeyboardInterrupt:
        c.say("\nStopped. What has finished is stored: run the same command to resume.")
        raise Exit(INTERRUPTED) from None
    c.report_kept(kept)
    return results


def _words(listed: str | None) -> list[str] | None:
    return None if listed is None else c.comma_list(listed)


def compare(
    before: Annotated[Path, Argument(metavar="DIR", help="The earlier run.")],
    after: Annotated[Path, Argument(metavar="DIR", help="The later run.")],
    slowdown: Annotated[float, Option(help="A solve this many times slower is a regression.")] = 2.0,
) -> None:
    """Show cost and time differences between two runs."""
    from hubbench.bench import comparison
    from hubbench.bench.folder import Folder
    from hubbench.bench.results import Results
    from hubbench.report import wording
    from hubbench.report.tables import Table

    differences, only_before, only_after = comparison.compare(
        Results.of(Folder(before)), Results.of(Folder(after)), slowdown
    )
    rows = []
    for old, new, regressions in differences:
        both = old["cost"] is not None and new["cost"] is not None
        rows.append(
            [
                f"{new['case']} {wording.model(new)} {new['backend']}"
                + f" rolling {new.get('rolling') or 0:g} h" * ("rolling" in new)
                + " with a perfect forecast" * ("perfect_forecast" in new),
                "REGRESSION: " + ", ".join(regressions) if regressions else "ok",
                *(row["status"] if row["cost"] is None else wording.money(row["cost"]) for row in (old, new)),
                f"{new['cost'] - old['cost']:+.2g}" if both else wording.NOTHING,
                *(wording.figure(row["seconds"]) for row in (old, new)),
                f"{new['seconds'] / old['seconds']:.2f}" if both else wording.NOTHING,
            ]
        )
    header = [
        "solve",
        "verdict",
        "cost before",
        "cost after",
        "change",
        "time before (s)",
        "time after (s)",
        "time ratio",
    ]
    print(Table("", header, rows, 2).plain())
    regressed = sum(bool(difference.regressions) for difference in differences)
    print(
        f"\n{regressed} of {len(rows)} shared solves regressed. {only_before} are only in {before}, {only_after} "
        f"only in {after}."
    )
    if any(old["hardware"] != new["hardware"] for old, new, _ in differences):
        print("The runs are from different hardware, so their times say little.")
    if regressed:
        raise Exit(1)


COMMANDS: dict[str, Callable[..., None]] = {"run": run, "rerun": rerun, "compare": compare}
