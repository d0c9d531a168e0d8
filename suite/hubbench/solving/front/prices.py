"""The price on a total that should bring it to a limit, from what earlier prices did. No proof rests on it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_GROWTH = 4.0
"""A price is raised by at most this factor beyond the highest so far."""

_LEAST_GROWTH = 1.5
"""And by at least this one, so that a limit is soon passed."""

_LEAST_EXCESS = 1e-2
"""The least total is known only to a gap. A total is taken to lie this share of the range above it, or more."""

_WITHIN = 0.8
"""Where no schedule meets a limit yet, the price aims at this share of the limit's excess."""


class Response(NamedTuple):
    price: float
    total: float


def price_for(known: Sequence[Response], limit: float, least: float, even: float, *, within: bool) -> float:
    """The excess over the `least` total mostly falls by a like share for each step in the price.

    At the price `even`, the total costs as much as everything else.
    """
    prices, totals = np.transpose(sorted(known))
    if len(known) == 1 or totals[0] <= least:
        return _GROWTH * max(even, prices[-1])
    margin = _LEAST_EXCESS * (totals[0] - least)
    fallen = -np.log(np.minimum.accumulate(totals - least).clip(0) + margin)
    wanted = -np.log(max(limit - least, 0) * (_WITHIN if within else 1) + margin)
    if wanted < fallen[-1] or not within:
        return float(np.interp(wanted, fallen, prices))
    gained = fallen[-1] - fallen[-2]
    beyond = (wanted - fallen[-1]) / gained * (prices[-1] - prices[-2]) if gained > 0 else np.inf
    return float(np.clip(prices[-1] + beyond, _LEAST_GROWTH * prices[-1], _GROWTH * prices[-1]))
