"""`advise`."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from hubbench.cli import common as c
from hubbench.errors import InputError
from hubbench.options import DEFAULT_TIME_LIMIT

if TYPE_CHECKING:
    from hubbench.advice.segments import Advice
    from hubbench.hub import Hub


def advise(
    case: c.CaseArgument,
    error: Annotated[str, Option(help="The bound on the cost error, such as 0.1% or 0.001.")] = "0.1%",
    max_segments: Annotated[int, Option(help="Check no more segments than this.")] = 200,
    breakpoints: c.Breakpoints = None,
    time_limit: Annotated[float, Option(help="Seconds for the whole search.")] = DEFAULT_TIME_LIMIT,
    as_json: c.Json = False,
) -> None:
    """Find the fewest segments that keep the cost error in a bound."""
    from hubbench.advice import segments as advice
    from hubbench.casefile import load_case
    from hubbench.options import Options

    bound, hub = _fraction(error), load_case(case)
    Options.of(segments=max_segments, breakpoints=breakpoints, time_limit=time_limit)
    with c.solving():
        found = advice.advise(hub, bound, max_segments, breakpoints, time_limit, c.say)
    if as_json:
        print(json.dumps(_record(hub, bound, found)))
    else:
        _print_advice(hub, bound, found)
    if found.segments is None:
        raise Exit(1)


def _record(hub: "Hub", bound: float, found: "Advice") -> dict[str, Any]:
    return {
        "case": hub.name,
        "error": bound,
        "segments": found.segments,
        "checked_to": len(found.errors),
        "causes_at": found.causes_at,
        "reference_cost": found.optimum.cost,
        "reference_bound": found.optimum.lower_bound,
        "errors": {count: e and e._asdict() for count, e in found.errors.items()},
        "causes": {name: e and e._asdict() for name, e in found.causes.items()},
    }


def _print_advice(hub: "Hub", bound: float, found: "Advice") -> None:
    from hubbench.report.tables import Table
    from hubbench.report.wording import gap, money

    claim = f"the cost error of {hub.name} within {100 * bound:g} %."
    if found.segments is None:
        print(f"No count is proven to keep {claim}")
    else:
        print(f"{found.segments} segment{'s keep' if found.segments > 1 else ' keeps'} {claim}")
    stop = " The time limit stopped the search." * found.out_of_time
    c.paragraph(
        f"Checked: every count from 1 to {len(found.errors)}. Error is not monotone in the count, so nothing is "
        f"claimed beyond that.{stop}"
    )
    print(f"True optimum: {money(found.optimum.cost)} {hub.currency}, to a gap of {gap(found.optimum.gap or 0)}.")
    if found.causes:
        first, share = next(iter(found.causes.items()))
        stands_out = share and not share.low <= 0 <= share.high
        verdict = f"{first} causes most of the error" if stands_out else "no curve stands out"
        count = f"{found.causes_at} segment{'s' * (found.causes_at != 1)}"
        print(f"\nAt {count}, {verdict}. With only one component in segments:")
        rows = [[name, str(e or "no solution")] for name, e in found.causes.items()]
        print(Table("", ["component", "error"], rows).plain())
    rows = [
        [str(s), str(e or "no solution"), "yes" if e and e.worst <= bound else "no"] for s, e in found.errors.items()
    ]
    print("\n" + Table("", ["segments", "error", "within"], rows, 0).plain())


def _fraction(text: str) -> float:
    try:
        value = float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        value = 0.0
    if not 1e-8 <= value < 1:
        raise InputError(f"--error: {text!r} is not a bound from 1e-8 to below 1, such as 0.1% or 0.001.")
    return value


COMMANDS: dict[str, Callable[..., None]] = {"advise": advise}
