"""A hub with some curves in segments, each with its own count, and the others true."""

import math
import time
from collections.abc import Mapping
from typing import NamedTuple

from hubbench.hub import Hub
from hubbench.hub.curves import hub_curves
from hubbench.matrices.linearisation import linearise
from hubbench.methods import recipes
from hubbench.options import Options


class Outcome(NamedTuple):
    """A model's best cost and its lower bound. Each is None if it was not found."""

    cost: float | None = None
    bound: float | None = None


def solve_mixed(hub: Hub, counts: Mapping[str, int], placement: str | None, options: Options) -> Outcome:
    """`counts` gives the segments by curve name. A component has all its curves in it, or none."""
    segmented = [linearise(c, counts[c.name], placement or "uniform") for c in hub_curves(hub) if c.name in counts]
    components = {curve.component for curve in segmented}
    true = [curve for curve in hub_curves(hub, well_scaled=True) if curve.component not in components]
    found, _ = recipes.searched(hub, true + segmented, options, time.perf_counter() + options.time_limit).run()
    return Outcome(None if found.x is None else found.cost, found.bound if math.isfinite(found.bound) else None)
