"""A proof that a long horizon has no solution: a Lagrangian bound above zero on the model without its costs."""

from dataclasses import replace

import numpy as np

from hubbench.relaxation.tightening import Tightened
from hubbench.search.proof.prices.column_generation import LagrangianDual
from hubbench.search.proof.steps.stages import Accuracy, Stages
from hubbench.tolerances import FEASIBLE

_ACCURACY = Accuracy(1e-5)
"""For the steps. A total that is missed by less than this is left to the solver."""

_CHECKED_MISS = 100 * FEASIBLE
"""The checker lets a schedule miss each row by this many typical flows."""

_MET = 1e-3
"""A master that misses no row by more than so many typical flows will hardly find a proof."""


def is_infeasible(tight: Tightened, threads: int) -> bool:
    """Try to prove that there is no solution. False says only that no proof was found."""
    problem = tight.model.problem
    stages = Stages(replace(tight, model=tight.model.with_cost(0 * problem.cost)), threads)
    dual = LagrangianDual(stages, _ACCURACY)
    for best in dual.ascend():
        assert dual.master is not None
        if best.bound > _CHECKED_MISS * problem.typical_flow * np.abs(best.multipliers).sum():
            return True
        if np.abs(dual.master.misses).max() < _MET:
            break
    return dual.best.bound == np.inf
