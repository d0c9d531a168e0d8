"""A bound on the whole model, with one store carried exactly and every other coupling row priced."""

import numpy as np

from hubbench.clock import Deadline
from hubbench.formulation.stores import Chain
from hubbench.hub import Array
from hubbench.search.stages.programme import Path, Programme
from hubbench.search.stages.stages import Accuracy, Stages


class Carried:
    def __init__(
        self, stages: Stages, chain: Chain, multipliers: Array, accuracy: Accuracy, deadline: Deadline
    ) -> None:
        y = multipliers.copy()
        y[chain.rows] = y[chain.cycles] = 0
        self._rest = bound_beside_steps(stages, y, np.r_[chain.before, chain.after])
        self._programme = Programme(stages, chain, accuracy, stages.priced_costs(y), None, deadline)

    def sweep(self) -> tuple[float, Path | None]:
        """A dual bound, and the best path with its cost at these prices. Later sweeps are tighter."""
        bound, path = self._programme.sweep()
        return bound + self._rest, None if path is None else path._replace(cost=path.cost + self._rest)


def uncoupled_bound(stages: Stages, accuracy: Accuracy, deadline: Deadline) -> float:
    """With every coupling row left out."""
    solved = stages.solve(np.arange(stages.count), np.zeros(stages.interface.shape), accuracy, deadline)
    return float(solved.bound.sum()) + bound_beside_steps(
        stages, np.zeros(len(stages.coupling)), np.empty(0, dtype=int)
    )


def bound_beside_steps(stages: Stages, multipliers: Array, elsewhere: Array) -> float:
    """What the priced rows' sides and the master columns add to the steps' bounds, but for the columns `elsewhere`."""
    problem, y, counted = stages.model.problem, multipliers, stages.master.copy()
    counted[elsewhere] = False
    sides = y @ np.where(y > 0, problem.row_lower, np.where(y < 0, problem.row_upper, 0))
    return float(sides) + stages.constant + stages.tight.least(np.flatnonzero(counted), stages.priced_costs(y)[counted])
