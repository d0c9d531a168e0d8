"""The public `confirm`: a case and a certificate in, a checked cost and a derived bound out."""

from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hubbench.casefile import Case, load_case
from hubbench.certificate.bound import lower_bound
from hubbench.certificate.hints import Hints, Misfit, hints_of, read, require
from hubbench.certificate.plant import model_of
from hubbench.check import Laws, Verdict, check
from hubbench.errors import InputError
from hubbench.hub import Hub
from hubbench.hub.dispatch import Dispatch, Levels

_ZERO_COST = 1e-3
"""Near a cost of zero, a gap is relative to this share of the money that a mean step turns over."""


class Confirmation(NamedTuple):
    """`cost` is None if the schedule has `faults` in this case, and `lower_bound` if the hints give no number."""

    cost: float | None
    lower_bound: float | None
    gap: float | None
    faults: list[str]


def confirm(case: Case, certificate: str | PathLike[str]) -> Confirmation:
    """Check a certificate's schedule, and derive its bound anew. Arrays that do not fit the case raise `InputError`."""
    try:
        return confirmed(load_case(case), hints_of(read(Path(certificate))))
    except Misfit as error:
        raise InputError(f"{certificate}: {error}") from None


def confirmed(hub: Hub, hints: Hints) -> Confirmation:
    with np.errstate(all="ignore"):
        verdict, bound = check(_schedule(hub, hints), Laws("nlp"), None), lower_bound(model_of(hub), hints)
    cost = None if verdict.faults else float(verdict.cost)
    if cost is None or bound == -np.inf:
        return Confirmation(cost, bound if np.isfinite(bound) else None, None, verdict.faults)
    bound = min(bound, cost)  # the schedule may use the schedule checker's tolerance, which the bound does not allow
    return Confirmation(cost, bound, (cost - bound) / yardstick(hub, verdict), [])


def yardstick(hub: Hub, verdict: Verdict) -> float:
    return float(max(abs(verdict.cost), _ZERO_COST * sum(map(abs, verdict.breakdown.values())) / hub.steps)) or 1.0


def _schedule(hub: Hub, h: Hints) -> Dispatch:
    units, stores, sized = ([part.name for part in parts] for parts in (hub.converters, hub.storages, hub.sized))
    shapes = (len(hub.branches), hub.steps), (len(units), hub.steps), (len(stores), 2, hub.steps), (len(sized),)
    require((h.flows.shape, h.on.shape, h.levels.shape, h.sizes.shape) == shapes, "the schedule")
    named = (units, h.on), (stores, [Levels(*both) for both in h.levels]), (sized, h.sizes.tolist())
    return Dispatch(hub, h.flows, *(dict(zip(*pair, strict=True)) for pair in named))
