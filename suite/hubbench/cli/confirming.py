"""`confirm`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from hubbench.cli import common as c
from hubbench.cli.terminal import showing_progress

if TYPE_CHECKING:
    from hubbench.hub import Hub


def confirm(
    case: c.CaseArgument,
    certificate: Annotated[Path, Argument(metavar="FILE.npz", help="What `solve --certificate` has written.")],
    as_json: c.Json = False,
    changes: c.Set = None,
) -> None:
    """Derive a certificate's cost and bound anew, without any solver."""
    import hubbench

    hub = c.load(case, changes)
    with showing_progress():
        found = hubbench.confirm(hub, certificate)
    if as_json:
        print(json.dumps({"case": hub.name} | found._asdict(), allow_nan=False))
        return
    from hubbench.report import wording

    cost = "none: the schedule does not fit this case" if found.cost is None else wording.money(found.cost)
    print(f"{hub.name}: derived from the case, with the hints of {certificate}")
    print(f"cost           {cost}" + f" {hub.currency}" * (found.cost is not None))
    print(f"lower bound    {bound_text(hub, found.lower_bound, found.gap)}")
    for fault in found.faults:
        c.say(f"warning: {fault}")


def bound_text(hub: "Hub", bound: float | None, gap: float | None) -> str:
    from hubbench.report import wording

    if bound is None:
        return "none: the hints give no number"
    return f"{wording.lower_bound(bound)} {hub.currency}" + ("" if gap is None else f" (gap {wording.gap(gap)})")


COMMANDS: dict[str, Callable[..., None]] = {"confirm": confirm}
