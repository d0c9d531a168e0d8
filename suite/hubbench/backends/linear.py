"""The one door to the linear backends: scaling, the outer time limit and clean binaries."""

from dataclasses import replace

import numpy as np

from hubbench.backends import guard
from hubbench.backends.inventory import backend_named
from hubbench.backends.solution import Settings, Solution
from hubbench.clock import INTERRUPT
from hubbench.errors import UnavailableError
from hubbench.formulation.problem import Problem


def require_sos2(name: str) -> None:
    if not backend_named(name).can.sos2:
        raise UnavailableError(f"{name} has no SOS2 constraints, so it cannot take the encoding 'sos2'. scip can.")


def solve_linear(name: str, problem: Problem, settings: Settings) -> Solution:
    if problem.sos2:
        require_sos2(name)
    if settings.time_limit <= 0 or INTERRUPT.is_set():
        return Solution("no_solution")
    backend = backend_named(name)
    scaled, scaling = problem.scaled()
    settings = settings.for_scaled(scaling)
    if guard.needed(backend.can, problem):
        found = guard.guarded(backend.solve, scaled, settings)
    else:
        found = backend.solve(scaled, settings)
    if found.x is None:
        return replace(found, bound=found.bound * scaling.objective)
    x, cost = found.x, found.cost
    if np.abs(x - np.round(x))[problem.integer].max(initial=0) > 1e-9:
        # A binary that is nearly 0 lets a trace of flow through. Fix the binaries and solve the rest again.
        clean = backend.solve(scaled.with_states_of(x), Settings(settings.gap, max(settings.time_limit / 10, 1)))
        if clean.status == "optimal" and clean.x is not None:
            x, cost = clean.x, clean.cost
    return replace(
        found,
        x=np.where(problem.integer, np.round(x), x * scaling.columns),
        cost=cost * scaling.objective,
        bound=found.bound * scaling.objective,
        duals=None if found.duals is None else found.duals * scaling.objective / scaling.rows,
    )
