"""A design without the parts that do nothing. A search that stops at its gap or its time limit may leave some."""

from dataclasses import replace

import numpy as np

from hubbench.check import Laws, Verdict, check
from hubbench.hub import Converter, Sizable, Storage, StorePower
from hubbench.hub.dispatch import Dispatch, Levels
from hubbench.hub.system import ports_of
from hubbench.tolerances import FEASIBLE, ROUNDING

_TRACE = 10 * FEASIBLE
"""Of a typical flow: what a solver may leave of no flow at all."""


def without_idle_parts(dispatch: Dispatch, laws: Laws, verdict: Verdict) -> tuple[Dispatch, Verdict]:
    """Drop each part that carries no flow, or take its least size, if the checker passes that at no more cost.

    A part that holds a reserve therefore stays.
    """
    for part, least in idle_parts(dispatch):
        lean = _resized(dispatch, part, least)
        if not (found := check(lean, laws, None)).faults and found.cost - verdict.cost <= _rounding(verdict):
            dispatch, verdict = lean, found
    return dispatch, verdict


def idle_parts(dispatch: Dispatch) -> list[tuple[Sizable, float]]:
    """Those that carry no flow and could be smaller, each with its least size."""
    least = [(part, 0.0 if part.size.optional else part.size.minimum) for part in dispatch.hub.sized if part.size]
    return [(part, size) for part, size in least if dispatch.sizes[part.name] > size and _is_idle(dispatch, part)]


def _rounding(verdict: Verdict) -> float:
    return ROUNDING * sum(map(abs, verdict.breakdown.values()))


def _is_idle(dispatch: Dispatch, part: Sizable) -> bool:
    ports = ports_of(part.store if isinstance(part, StorePower) else part)
    return all(dispatch.at(port).max() <= _TRACE * dispatch.hub.typical_flow for port in ports)


def _resized(dispatch: Dispatch, part: Sizable, size: float) -> Dispatch:
    name, on, levels = part.name, dict(dispatch.on), dict(dispatch.levels)
    if isinstance(part, Storage):
        levels[name] = Levels(*(size / dispatch.sizes[name] * np.array(levels[name])))
    elif isinstance(part, Converter) and name in on and part.size is not None and part.size.optional:
        on[name] = np.zeros(dispatch.hub.steps)
    return replace(dispatch, on=on, levels=levels, sizes=dispatch.sizes | {name: size})
