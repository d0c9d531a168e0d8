"""`import`."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hubbench.cli import common as c


def import_(
    model: Annotated[Path, Argument(metavar="MODEL", help="A PyPSA network: a netCDF file, or a folder of CSV files.")],
    out: Annotated[
        Path | None, Option(metavar="CASE.toml", help="The case file to write.  [default: MODEL's name, here]")
    ] = None,
) -> None:
    """Write another tool's model as a case with the same optimum, and its dispatch if it was solved."""
    from hubbench.importers.importing import import_model

    case = out or Path(f"{model.resolve().stem}.toml")
    hub, files, dispatch, objective, tool = import_model(model, case)
    for note in hub.notes:
        c.say(f"warning: {note}")
    print(
        f"Wrote {', '.join(map(str, files))}: {hub.steps:,} steps of {hub.step_hours:g} h, {len(hub.inputs)} inputs, "
        f"{len(hub.outputs)} outputs, {len(hub.converters)} converters, {len(hub.storages)} stores."
    )
    if objective is not None:
        print(f"{tool}'s objective was {objective:.10g}.")
    words = ["score", case, dispatch] if dispatch else ["advise", case]
    print(f"Add the real curves to {case}, then try: {shlex.join(['hubbench', *map(str, words)])}")


COMMANDS: dict[str, Callable[..., None]] = {"import": import_}
