"""Incumbents for a long horizon, by solving stretches of it again with everything else held. Only a heuristic."""

import numpy as np

from hubbench.clock import Deadline
from hubbench.formulation.model import Model
from hubbench.formulation.problem import SHARED
from hubbench.formulation.tightening import untightened
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.polish import nearby
from hubbench.search.hull_lp import HullLP
from hubbench.search.monolithic import search
from hubbench.search.target import Target
from hubbench.search.windows.timeline import Stretch, Timeline
from hubbench.tolerances import FEASIBLE

_WIDENING = 2
"""A stretch that has no solution is tried again with this many times its margin."""

_WIDEST = 200
"""A margin beyond this many steps is a search of the whole horizon, which is not this heuristic's job."""

_SMALL_MARGIN, _TOGETHER = 3, 12
"""Steps on each side of a small breach that take it up, and how many such stretches share one LP."""

_NODES = 30
"""For each stretch. Its first dive usually finds as good a solution as there is."""


def mend(
    timeline: Timeline, x: Array, margin: int, tolerance: float, target: Target, nodes: int = _NODES
) -> Array | None:
    """A feasible solution that differs from x only around the steps in which x is not. `tolerance` is per step."""
    model, x = timeline.model, x.copy()
    while (broken := broken_steps(model, x)).size:
        if margin > _WIDEST or target.deadline.passed:
            return None
        stretches = timeline.around(broken, margin)
        for stretch in stretches:
            part = timeline.held([stretch], x)
            asked = target.for_subproblem(tolerance * stretch.length, Deadline())
            if (found := search(part.model, asked, node_limit=nodes).incumbent) is not None:
                x[part.columns] = found
        if stretches[0].length == timeline.steps:
            break
        margin = _WIDENING * margin + 1
    return x if model.violation(x) <= FEASIBLE else None


def smooth(timeline: Timeline, x: Array, deadline: Deadline) -> Array:
    """Remove the small breaches that enclosures leave, many at a time, with the same states and nearby loads."""
    x, stretches = x.copy(), timeline.around(broken_steps(timeline.model, x), _SMALL_MARGIN)
    groups = [stretches[first : first + _TOGETHER] for first in range(0, len(stretches), _TOGETHER)]
    for group in groups:
        part = timeline.held(group, x)
        if (found := nearby(HullLP(untightened(part.model)), x[part.columns], deadline)) is not None:
            x[part.columns] = found
        elif len(group) > 1:  # one of them needs more, and the others should not wait for it
            groups += [group[::2], group[1::2]]
    return x


def improve(timeline: Timeline, stretches: list[Stretch], tolerance: float, bounds: Bounds, deadline: Deadline) -> None:
    """Solve each stretch of the incumbent again."""
    for stretch in stretches:
        if bounds.incumbent is None or bounds.closed or deadline.passed:
            return
        x = bounds.incumbent.copy()
        part = timeline.held([stretch], x)
        asked = bounds.target.for_subproblem(tolerance * stretch.length, deadline)
        x[part.columns] = search(part.model, asked, x[part.columns], node_limit=_NODES).incumbent
        bounds.submit(x, timeline.problem)


def broken_steps(model: Model, x: Array) -> Array:
    problem = model.problem
    steps = [
        problem.row_step[problem.row_breaches(x) > FEASIBLE],
        problem.column_step[problem.column_breaches(x) > FEASIBLE],
    ]
    steps += [problem.column_step[links.x[model.curve_breaches(links, x) > FEASIBLE]] for links in model.links]
    broken = np.unique(np.concatenate(steps))
    # A total that is missed can be made up anywhere.
    return broken[broken != SHARED] if len(broken) > 1 else np.where(broken == SHARED, 0, broken)
