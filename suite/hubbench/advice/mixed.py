"""A hub with some curves in segments, each with its own count, and the others true."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hubbench import work
from hubbench.check import Laws, check
from hubbench.hub import Hub
from hubbench.hub.curves import Curve, hub_curves
from hubbench.matrices.linearisation import breakpoints_of, linearise
from hubbench.methods import recipes
from hubbench.options import Options


class Outcome(NamedTuple):
    """A model's best cost and its lower bound. Each is None if it was not found."""

    cost: float | None = None
    bound: float | None = None


def solve_mixed(hub: Hub, counts: Mapping[str, int], placement: str | None, options: Options) -> Outcome:
    """Solve the hub with some components in segments, and the others on their true curves.

    `counts` gives the segments by curve name. A component has all its curves in it, or none.
    """
    segmented = [linearise(c, counts[c.name], placement or "uniform") for c in hub_curves(hub) if c.name in counts]
    components = {curve.component for curve in segmented}
    true = [curve for curve in hub_curves(hub, well_scaled=True) if curve.component not in components]
    with work.limit(options.work_limit, options.time_limit):
        found, _ = recipes.searched(hub, true + segmented, options).run()
    return Outcome(None if found.x is None else found.cost, found.bound if math.isfinite(found.bound) else None)


def solve_segmented(hub: Hub, curves: Sequence[Curve], options: Options) -> tuple[Outcome, dict[str, float]]:
    """The MILP on these curves, all in segments, and its sizes. It has a cost only if the checker passed it."""
    with work.limit(options.work_limit, options.time_limit):
        found, _ = (built := recipes.searched(hub, curves, options)).run()
    if found.x is None:
        return Outcome(), {}
    dispatch, laws = built.layout.dispatch(found.x), Laws("milp", None, {c.name: breakpoints_of(c) for c in curves})
    verdict = check(dispatch, laws, float(built.model.problem.cost @ built.layout.tidy(found.x)))
    if verdict.faults or not math.isfinite(found.bound):
        return Outcome(), {}
    return Outcome(verdict.cost, min(found.bound, verdict.cost)), dispatch.sizes
