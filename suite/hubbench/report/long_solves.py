"""What is said before a long solve, and after any that a limit has ended."""

import math

from hubbench.bench.scale import gap_to_expect
from hubbench.hub import Hub
from hubbench.hub.curves import hub_curves
from hubbench.options import DEFAULT_GAP
from hubbench.report import wording
from hubbench.search.horizons import Horizon
from hubbench.solving.result import Result


def gap_advice(hub: Hub, method: str, *, reduce: bool) -> str | None:
    """For a search of a long horizon that was left at the default gap."""
    nonconvex = hub.has_discrete_states or not all(curve.straight for curve in hub_curves(hub))
    if method not in ("milp", "certified") or not (reduce and nonconvex) or Horizon.of(hub.steps) < Horizon.LONG:
        return None
    default, expected = (f"{gap:.0e}".replace("e-0", "e-") for gap in (DEFAULT_GAP, gap_to_expect(hub)))
    return (
        f"note: {hub.steps:,} steps seldom reach the default gap of {default}, so this may run to its limit. "
        f"A plant like this mostly reaches {expected}. To stop there, add --gap {expected}."
    )


def what_is_proven(hub: Hub, result: Result, *, held: bool = False) -> str | None:
    """In money, for a solve that has a schedule and a bound but stopped short of its gap.

    With its sizes `held`, the bound says nothing of other designs.
    """
    if result.status == "optimal" or result.cost is None or result.lower_bound is None or result.rolling is not None:
        return None
    subject = "design with its schedule" if hub.sized and not held else "schedule"
    where = "" if result.method in ("certified", "nlp") else "In this model, "
    cost = f"{wording.amount(result.cost)} {hub.currency}"
    bound = f"{wording.amount_toward(result.lower_bound, math.floor)} {hub.currency}"
    saving = f"{wording.amount_toward(result.cost - result.lower_bound, math.ceil)} {hub.currency}"
    first = f"{where}{'t' if where else 'T'}his {subject} costs {cost}, and none can cost less than {bound}."
    return f"{first} So a better one could save at most {saving}."
