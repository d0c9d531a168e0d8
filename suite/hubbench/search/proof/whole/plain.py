"""A model, or its root relaxation, as it stands: what the search must never fall behind."""

import math
from dataclasses import replace

import numpy as np

from hubbench.backends.linear import solve_linear
from hubbench.formulation.model import Model
from hubbench.hub import Array
from hubbench.relaxation.cells import first_cells
from hubbench.relaxation.hulls import relax
from hubbench.relaxation.tightening import Tightened
from hubbench.search.bounds import Bounds
from hubbench.search.proof.whole.hull_lp import HullLP, Relaxed
from hubbench.tolerances import FEASIBLE


def hand_to_solver(model: Model, bounds: Bounds) -> None:
    """Solve an LP or a plain MILP with the solver's own cuts and heuristics, from the incumbent's states."""
    problem, target, states = model.problem, bounds.target, np.flatnonzero(model.problem.integer)

    def hear(x: Array, dual_bound: float) -> None:
        bounds.announce(float(problem.cost @ x), dual_bound)

    start = None if bounds.incumbent is None else (states, bounds.incumbent[states])
    settings = replace(target.settings(), start=start, on_incumbent=hear if bounds.heard else None)
    found, bounds.size = solve_linear(target.backend, problem, settings), problem.size
    if found.x is not None or found.status == "no_solution":  # the search gets the last word on any other
        bounds.submit(found.x)
        bounds.raise_to(found.bound if found.bound < math.inf else -math.inf, found.rests_on)


def relax_root(tight: Tightened, bounds: Bounds) -> None:
    """The bound of the LP relaxation. Where every curve bends the easy way, its solution is the optimum."""
    lp = HullLP(tight)
    if isinstance(root := lp.solve(lp.root), Relaxed):
        bounds.size = lp.size
        bounds.submit(lp.feasible(root))
        bounds.raise_to(root.dual_bound)
    elif root == "infeasible":
        bounds.raise_to(math.inf)


def relax_long_root(tight: Tightened, bounds: Bounds) -> None:
    """Bound the root in one LP with all the cells, which an interior point method can take."""
    model = tight.model
    found = solve_linear(bounds.target.backend, relax(model, first_cells(tight)).problem, bounds.target.settings())
    if found.x is not None:
        x = found.x[: len(model.problem.cost)]
        bounds.submit(x if model.violation(x) <= FEASIBLE else None)
        bounds.raise_to(found.bound, found.rests_on)
