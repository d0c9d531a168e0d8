"""Holds a dual bound against a known solution where it is made, before anything clips it to the incumbent's cost."""

import math

import numpy as np

from hubbench.errors import HubbenchError
from hubbench.formulation.model import Model
from hubbench.hub import Array
from hubbench.tolerances import CONTRADICTION, FEASIBLE, RESIDUE


class FalseBound(HubbenchError):
    """No bound of this search can be believed."""


def hold_against(dual_bound: float, x: Array, model: Model) -> None:
    """Raise `FalseBound` if x solves the model, and costs less than a bound on it.

    x meets its rows only to a tolerance, so it may save what that much of each column costs. For the same reason, only
    an x that is exact to rounding refutes a claim that there is no solution.
    """
    problem = model.problem
    cost, turnover = float(problem.cost @ x), max(np.abs(problem.cost * x).sum(), problem.typical_cost)
    saved = FEASIBLE * np.abs(problem.cost) @ np.where(problem.flow, problem.typical_flow, 1.0)
    if dual_bound - cost <= CONTRADICTION * turnover + saved:
        return
    if model.violation(x) <= (RESIDUE if dual_bound == math.inf else FEASIBLE):
        raise FalseBound(
            f"The search bounded the cost of some schedules by {dual_bound:.9g}, and one of them costs {cost:.9g}."
        )
