"""The level that a store needs after each step, to keep up the share of a reserve that the units leave to it.

The more a step charges, the less spare output its units have. A line below that need is found for each step and
commitment, so every schedule keeps to it. On an island it is all but exact, since the units serve whatever the store
does not. Where a grid can relieve them, it misses what that costs, and the reserve's multipliers make up for it.
"""

from typing import NamedTuple

import numpy as np

from hubbench.formulation.stores import Backing, Chain
from hubbench.hub import Array
from hubbench.search.proof.cost_to_go.passes import NO_FLOOR
from hubbench.search.proof.cost_to_go.step_costs import Tasks
from hubbench.search.proof.steps.branching import PRICE
from hubbench.search.proof.steps.stages import LEEWAY, Accuracy, Stages, without_costs

_ACCURACY = Accuracy(1e-3)
"""The lines only have to follow the balances, which a few cells along each curve do."""

_GAP = 1e-5
"""In typical flows, for each line."""

_SECOND = 1e-2
"""The weight of a second aim, which settles ties in the first."""

_LEAST_SLOPE = 0.1
"""Of the share over the change. It is about 1 but for losses, and a much flatter line says little."""

_MOST_SLOPE = 10.0
"""Nor does a much steeper one."""

_MARGIN = 1e-3
"""In typical flows of level: what a plan leaves to the true curves, which its enclosures only come near."""


class Floors(NamedTuple):
    """No schedule is below `proven`, and a plan above `safe` can mostly be run. Each row is like `NO_FLOOR`, scaled."""

    proven: Array
    safe: Array


def level_floors(stages: Stages, tasks: Tasks, chain: Chain | None) -> Floors:
    """Find the floors of each task. Of several reserves, the one that takes most energy counts."""
    proven, safe = floors = Floors(*np.tile(NO_FLOOR, (2, len(tasks.steps), 1)))
    if chain is None or not chain.backings:
        return floors
    backing = max(chain.backings, key=lambda backing: (backing.ample - backing.empty).sum())
    steps, per_level = _Extremes(stages, tasks, backing), backing.per_level
    empty, ample = (level[tasks.steps] / stages.flow_unit - LEEWAY for level in (backing.empty, backing.ample))

    wanted = np.flatnonzero(tasks.allowed & (empty < ample))
    least = steps.solution(wanted, 1.0, -_SECOND)
    needy = wanted[least[0] > LEEWAY]
    proven[needy, 0] = empty[needy] + steps.bound(needy, 1.0, 0.0) / per_level
    safe[needy, 0] = proven[needy, 0] + _MARGIN

    can_rise = least[0] < (ample - empty)[wanted] * per_level - LEEWAY
    wanted, least = wanted[can_rise], least[:, can_rise]
    rise, run = steps.solution(wanted, _SECOND, -1.0) - least
    rising = (rise > LEEWAY) & (rise > _LEAST_SLOPE * run) & (rise < _MOST_SLOPE * run)
    wanted, (share, change), slope = wanted[rising], least[:, rising], rise[rising] / run[rising]
    proven[wanted, 1] = empty[wanted] + steps.bound(wanted, 1.0, -slope) / per_level
    safe[wanted, 1] = empty[wanted] + (share - slope * change) / per_level + _MARGIN
    proven[wanted, 2] = safe[wanted, 2] = slope / (per_level * chain.hours)
    return floors


class _Extremes:
    """The least of a weighted sum of the store's share and its change, at no other cost."""

    def __init__(self, stages: Stages, tasks: Tasks, backing: Backing) -> None:
        assert tasks.change is not None
        self._stages, self._tasks = stages, tasks
        self._slots = np.array([stages.slots_of(backing.share[tasks.steps]), tasks.change])

    def bound(self, which: Array, on_share: float, on_change: Array | float) -> Array:
        return self._solve(which, on_share, on_change)[0]

    def solution(self, which: Array, on_share: float, on_change: float) -> Array:
        """The minimiser as (share or change, task), or NaN where none was found."""
        return self._solve(which, on_share, on_change)[1]

    def _solve(self, which: Array, on_share: float, on_change: Array | float) -> tuple[Array, Array]:
        stages, steps, terms = self._stages, self._tasks.steps[which], self._tasks.terms[which]
        task, slots = np.arange(len(which)), self._slots[:, which]
        terms[:, PRICE] = 0
        terms[task, PRICE, slots[0]], terms[task, PRICE, slots[1]] = on_share, on_change
        solved = stages.run(steps, terms, stages.grid(_ACCURACY), without_costs(_GAP))
        values = stages.scaled_values(steps, solved)[task, slots]
        return solved.bound / stages.money, np.where(np.isfinite(solved.cost), values, np.nan)
