"""Where a certificate's curves get their breakpoints."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hubbench.certificate.curves import Curve, Polyline
from hubbench.certificate.model import Model
from hubbench.hub import Array

_MOST_BREAKPOINTS = 4000

_CROWDING = 0.01 / 2.0 ** np.arange(12)
"""The distances of further breakpoints from a load that matters, as shares of the range."""

_LIKELY_SCALE, _LIKELY_GROWTH = 4.0, 2.0
"""A unit's errors are weighed at so many times its size as written, or its size in the schedule if that is more."""

_DEAR_ERROR = 1e-3
"""The share that an investment may be off, of what it costs beyond the schedule's whole turnover."""

Loads = Mapping[int, Array]
"""By the slot of a curve's load."""


class Scales(NamedTuple):
    """A typical flow, what a mean step turns over, and the schedule's sizes by their slots."""

    flow: float
    money: float
    sizes: Mapping[int, float]


def is_size(model: Model, curve: Curve) -> bool:
    """Whether it is the curve of an investment. Its load is then the size, and is one of its own variables."""
    return not model.on_no_curve[curve.load]


def highest_price(model: Model, line: Polyline) -> float:
    """What the largest size of an investment costs."""
    return float(model.costs.value[model.local[0, [term.slot for term in line.curve.terms]]] @ line.values[:, -2])


def breakpoints(curve: Curve, model: Model, scales: Scales, prices: Array, allowed: float) -> Array:
    """Shares of the load's range, so close that the errors cost about what is `allowed`, at each slot's price.

    A split takes effect at the next breakpoint. So a size has one at each halving of its range, down to a typical flow.
    """
    first, last = curve.knots[0], curve.knots[-1]
    if curve.discrete or first == last:
        return np.empty(0)
    likely = max(_LIKELY_SCALE, _LIKELY_GROWTH * scales.sizes.get(curve.size, 0.0) / curve.reference)
    scale, slots = (
        min(model.box.upper[model.local[0, curve.size]] / curve.reference, likely),
        [t.slot for t in curve.terms],
    )
    worth = prices[slots] * scale ** np.array([term.power for term in curve.terms])
    investment = model.costs.value[model.local[:, slots]].mean(axis=0) * is_size(model, curve)
    halvings = int(np.log2(max((last - first) / scales.flow, 1))) * is_size(model, curve)
    shares: Array = 0.5 ** np.arange(halvings, 0, -1)
    while True:
        loads = curve.enclosed(shares).loads
        values, errors = zip(*(term.function(loads) for term in curve.terms), strict=True)
        beyond = (investment @ values - scales.money).clip(0)[:-1]
        excess = np.nan_to_num(worth @ errors / (allowed + _DEAR_ERROR * beyond), nan=np.inf)
        pieces = np.ceil(np.sqrt(excess)).clip(1, 4).astype(int)
        inner = [np.linspace(a, b, n + 1)[1:-1] for a, b, n in zip(loads, loads[1:], pieces, strict=False)]
        finer = np.union1d(shares, (np.concatenate(inner) - first) / (last - first))
        if len(finer) == len(shares) or pieces.sum() > _MOST_BREAKPOINTS:
            return shares
        shares = finer


def crowded(shares: Array, curve: Curve, near: Loads) -> Array:
    """With more `near` some loads. At the top of a curve, a tiny error in a flow is a large one in the load."""
    if curve.load not in near or not len(shares):
        return shares
    first, last, offsets = curve.knots[0], curve.knots[-1], np.outer([-1, 1], _CROWDING).ravel()
    crowd = np.unique(np.add.outer((np.unique(near[curve.load]) - first) / (last - first), offsets).clip(0, 1))
    return np.union1d(shares, crowd) if len(shares) + len(crowd) <= _MOST_BREAKPOINTS else shares
