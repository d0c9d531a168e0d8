"""`verify`."""

from collections.abc import Callable
from typing import Annotated

from typer import Argument, Exit

from hubbench.cli import common as c
from hubbench.errors import InputError
from hubbench.options import DEFAULT_TIME_LIMIT, REFERENCE_GAP


def verify(
    cases: Annotated[list[str], Argument(metavar="CASE_OR_DIR...", help="Cases, or folders of them.")],
    backend: c.Backend = None,
    reduce: c.Reduce = True,
    gap: c.Gap = REFERENCE_GAP,
    time_limit: c.TimeLimit = DEFAULT_TIME_LIMIT,
    work_limit: c.WorkLimit = None,
    changes: c.Set = None,
) -> None:
    """Solve cases and compare with their references."""
    from hubbench.casefile.library import locate_all
    from hubbench.solving.verification import compare_with

    hubs = [c.load(path, changes) for path in locate_all(cases)]
    if not any(hub.references for hub in hubs):
        raise InputError(f"{', '.join(cases)}: no references to compare with.")
    verdicts = []
    for hub in hubs:
        if not hub.references:
            print(f"-         {hub.name}: no references")
        for reference in hub.references:
            with c.solving():
                result, verdict = compare_with(hub, reference, backend, reduce, gap, time_limit, work_limit)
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


COMMANDS: dict[str, Callable[..., None]] = {"verify": verify}
