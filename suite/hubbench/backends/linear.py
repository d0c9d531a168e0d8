"""The one door to the linear backends: scaling, the outer time limit, clean binaries and checked bounds."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hubbench import work, work_rates
from hubbench.backends import guard, optimal_face
from hubbench.backends.interface import Backend
from hubbench.backends.inventory import backend_named, default_backend
from hubbench.backends.solution import OWN, Settings, Solution
from hubbench.backends.timing import timed
from hubbench.clock import INTERRUPT
from hubbench.errors import UnavailableError
from hubbench.formulation.problem import Problem
from hubbench.hub import Array
from hubbench.relaxation.duality import Duality
from hubbench.relaxation.tightening import implied_bounds
from hubbench.tolerances import CONTRADICTION, FAR, FEASIBLE, INTEGRAL

_CHECK_SHARE = 0.1
"""The LPs that clean and test a MILP's answer get this share of its work, beside any limit."""

_CHECK_STARTS = 10
"""And as much as it takes to start so many LPs of its size."""

_CHECK_WORK = 2.0
"""And so much more."""

_OVERSTEP = 100 * FEASIBLE
"""An answer that breaks a far limit by more than this, the checker's tolerance, has really reached it."""


def require_sos2(name: str) -> None:
    if not backend_named(name).can.sos2:
        raise UnavailableError(f"{name} has no SOS2 constraints, so it cannot take the encoding 'sos2'. scip can.")


def solve_linear(name: str, problem: Problem, settings: Settings) -> Solution:
    if problem.sos2:
        require_sos2(name)
    if work.is_spent() or INTERRUPT.is_set():
        return Solution("no_solution")
    backend, (scaled, scaling) = backend_named(name), problem.scaled()
    settings = settings.for_scaled(scaling)
    # Without its far limits the problem is a relaxation, whose answer stands if it keeps to them anyway.
    near = scaled.without_limits_beyond(FAR * scaled.typical_flow)
    found = _checked(backend, near, settings)
    doubtful = not work.is_spent() if found.x is None else scaled.violation(found.x) > _OVERSTEP
    if near is not scaled and doubtful:
        found = _checked(backend, scaled, settings)
    if found.x is None:
        return replace(found, bound=found.bound * scaling.objective, duals=None)
    return replace(
        found,
        x=np.where(problem.integer, np.round(found.x), found.x * scaling.columns),
        cost=found.cost * scaling.objective,
        bound=found.bound * scaling.objective,
        duals=None if found.duals is None else found.duals * scaling.objective / scaling.rows,
    )


def _checked(backend: Backend, problem: Problem, settings: Settings) -> Solution:
    """An LP's answer is proven from its duals. A MILP's answer that does not stand up is asked for again."""
    if not problem.discrete:
        return _proven(backend, problem, settings)
    found, stands = _tested(backend, problem, settings)
    if stands or settings.strict or work.is_spent():
        return found
    again, _ = _tested(backend, problem, replace(settings, strict=True), found)
    if _is_clean(problem, again) or (again.status == "infeasible" and not _is_clean(problem, found)):
        return again
    return found  # a schedule is not given up for none


def _proven(backend: Backend, problem: Problem, settings: Settings) -> Solution:
    """`infeasible` is asked for again without presolve, for a ray. What duals do not prove is on trust."""
    found = _answer(backend, problem, settings)
    if found.status == "infeasible" and backend.can.duals:
        again = _answer(backend, problem, replace(settings, strict=True))
        if again.status == "infeasible" and _is_farkas_ray(problem, again.duals):
            return replace(again, rests_on=OWN)
        found = found if again.x is None else again
    if found.x is None or found.duals is None:
        return found
    return replace(found, bound=_safe_bound(problem, found), rests_on=OWN)


def _is_farkas_ray(problem: Problem, ray: Array | None) -> bool:
    """Whether the ray bounds a cost of zero above zero, which no solution allows."""
    if ray is None or not ray.any():
        return False
    costless = Duality(replace(problem, cost=np.zeros_like(problem.cost)))
    return costless.bound(ray / np.abs(ray).max(), problem.lower, problem.upper) > 0


def _tested(
    backend: Backend, problem: Problem, settings: Settings, earlier: Solution | None = None
) -> tuple[Solution, bool]:
    """A MILP's answer with clean binaries and no claim that a known solution refutes, and whether it stood up."""
    began, found = work.done(), _answer(backend, problem, settings)
    if found.x is None and found.status != "infeasible":
        return found, True
    by_size = work_rates.LP.of(problem.matrix.nnz, _CHECK_STARTS)
    with work.aside(_CHECK_WORK + by_size + _CHECK_SHARE * (work.done() - began)):
        return _cleaned_and_tested(problem, settings, found, earlier)


def _cleaned_and_tested(
    problem: Problem, settings: Settings, found: Solution, earlier: Solution | None
) -> tuple[Solution, bool]:
    """An incumbent at a limit is not improved, or it might beat the next one that a longer solve stops at."""
    stands, leaks = True, found.x is not None and problem.fractionality(found.x) > INTEGRAL
    if found.x is not None and (leaks or found.status != "stopped"):
        held = _with_states_of(problem, found.x)
        if held.x is not None and (leaks or held.cost < found.cost):
            found = replace(found, x=held.x, cost=held.cost)
        tolerance = max(settings.absolute_gap, settings.gap * abs(found.cost)) + FEASIBLE * abs(found.cost)
        stands = not leaks or (held.x is not None and found.cost - found.bound <= tolerance)
    if settings.lean:  # the search tests such a bound against its own incumbents
        return found, stands
    relaxed = _answer(backend_named(default_backend("lp")), problem.relaxed(), Settings(0))
    if relaxed.x is None or relaxed.duals is None:
        return found, stands
    claimed = math.inf if found.status == "infeasible" else found.bound
    rounded_up = None if problem.sos2 else _with_states_of(problem, np.ceil(relaxed.x - INTEGRAL))
    for rival in (rounded_up, earlier):
        if rival is not None and _is_clean(problem, rival) and rival.cost < found.cost:
            found = replace(found, x=rival.x, cost=rival.cost)
    if found.x is None or claimed - found.cost <= CONTRADICTION * max(abs(found.cost), problem.typical_cost):
        return found, stands
    bound = _safe_bound(problem, relaxed)
    closed = found.cost - bound <= max(settings.absolute_gap, settings.gap * abs(found.cost))
    warning = f"A feasible schedule refutes {found.rests_on}'s bound. The bound given is the LP relaxation's."
    status = "optimal" if closed else "local_optimum"
    return replace(found, status=status, bound=bound, warnings=(warning,), rests_on=OWN), False


def _is_clean(problem: Problem, found: Solution) -> bool:
    return found.x is not None and problem.fractionality(found.x) <= INTEGRAL


def _answer(backend: Backend, problem: Problem, settings: Settings) -> Solution:
    solve: Callable[[Settings], Solution] = partial(backend.solve, problem)
    if backend.name == default_backend("lp") and optimal_face.suits(problem):
        solve = partial(guard.guarded, optimal_face.solve, problem)
    elif guard.needed(backend.can, problem):
        solve = partial(guard.guarded, backend.solve, problem)
    return replace(solve(settings) if backend.can.counts_work else timed(solve, settings), rests_on=backend.name)


def _with_states_of(problem: Problem, x: Array) -> Solution:
    """The best solution with x's binaries. One that is nearly 0 would otherwise let a trace of flow through."""
    found = backend_named(default_backend("lp")).solve(problem.with_states_of(x), Settings(0))
    return found if found.status == "optimal" else Solution("no_solution")


def _safe_bound(problem: Problem, found: Solution) -> float:
    assert found.duals is not None
    duality = Duality(problem)
    bound = duality.bound(found.duals, problem.lower, problem.upper)
    if not math.isclose(bound, found.cost, rel_tol=INTEGRAL, abs_tol=INTEGRAL):
        bound = duality.bound(found.duals, *implied_bounds(problem))
    return bound
