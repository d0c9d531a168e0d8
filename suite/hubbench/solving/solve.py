"""One solve: build, run, check, and say what came of it."""

import math
from dataclasses import replace
from typing import Any

from hubbench import diagnosis, progress, work
from hubbench.backends.inventory import backend_named, default_backend, version_of
from hubbench.backends.linear import require_sos2
from hubbench.backends.solution import Solution
from hubbench.check import Laws, Verdict, check
from hubbench.clock import CLOCK, INTERRUPT
from hubbench.errors import HubbenchError, InputError, UnavailableError
from hubbench.hub import Array, Hub
from hubbench.hub.dispatch import Dispatch
from hubbench.methods import recipes
from hubbench.methods.ties import with_ties_broken
from hubbench.options import FINEST_GAP, Options
from hubbench.search.guard import FalseBound
from hubbench.search.strategy import prepare
from hubbench.solving.idle_parts import idle_parts, without_idle_parts
from hubbench.solving.result import Result, money_of, result_of
from hubbench.tolerances import CONTRADICTION, RESIDUE, ZERO_COST

INTERRUPTED = "The solve was interrupted. This is the best checked schedule so far, if there is one."


def solve_with(hub: Hub, options: Options, neighbour: recipes.Neighbour | None = None) -> Result:
    try:
        return _solve(hub, options, neighbour)
    except InputError:
        raise
    except UnavailableError as error:
        return result_of(hub.name, options, "unavailable", message=str(error))
    except FalseBound as error:
        return result_of(hub.name, options, "invalid", message=f"{error} No bound of this solve can be believed.")
    except HubbenchError as error:
        return result_of(hub.name, options, "error", message=str(error))
    except MemoryError:
        return result_of(hub.name, options, "out_of_memory", message="The solve ran out of memory.")


def work_of(counted: float, options: Options) -> float | None:
    return counted if backend_named(options.backend).can.counts_work else None


def uncounted(options: Options) -> list[str]:
    """The warning for a work limit on a backend that counts none."""
    if options.work_limit == math.inf or backend_named(options.backend).can.counts_work:
        return []
    return [f"{options.backend} counts no work, so its seconds stand in for it, and another run may end elsewhere."]


def _with_ties_broken(hub: Hub, built: recipes.Built, found: Solution, x: Array) -> Solution:
    """At a limit this must not lower the cost, or a higher limit could end dearer. Rolling plans are exempt."""
    untied, prices = with_ties_broken(built.model, built.layout, x, found.duals), built.model.problem.cost
    same = math.isclose(prices @ untied, prices @ x, rel_tol=RESIDUE)
    return replace(found, x=untied) if same or found.status != "stopped" or hub.steps_after else found


def checked(hub: Hub, options: Options, built: recipes.Built, x: Array) -> tuple[Dispatch, Verdict]:
    dispatch = replace(built.layout.dispatch(x), hub=hub)
    claimed = float(built.model.problem.cost @ built.layout.tidy(x))
    verdict = check(dispatch, laws := Laws(options.method, options.segments, built.breakpoints), claimed)
    return (dispatch, verdict) if verdict.faults else without_idle_parts(dispatch, laws, verdict)


def _solve(hub: Hub, options: Options, neighbour: recipes.Neighbour | None) -> Result:
    version_of(options.backend)  # solvers are loaded before the clock starts
    if options.method in ("nlp", "certified"):
        version_of(default_backend("nlp"))
    if options.encoding == "sos2":
        require_sos2(options.backend)
    if options.reduce:
        prepare(hub)
    progress.announce(math.inf, -math.inf)
    began, cause = CLOCK.now(), None
    with work.limit(options.work_limit, options.time_limit) as limit:
        with progress.noting_phases() as phases:
            built = recipes.build(hub, options, announce=True)
            built = built if neighbour is None else built.beside(neighbour)
            ready = CLOCK.now()
            found, size, target = built.solve()
        if found.status in ("infeasible", "unbounded"):
            cause = diagnosis.explain(hub, options)
    if found.x is not None:
        found = _with_ties_broken(hub, built, found, found.x)
    fields: dict[str, Any] = {"build_seconds": ready - began, "solve_seconds": CLOCK.now() - ready}
    interrupted = (INTERRUPTED,) if INTERRUPT.is_set() else ()
    fields |= {"warnings": (*hub.notes, *found.warnings, *interrupted, *uncounted(options))}
    fields |= {"work": work_of(limit.work, options), "_phases": tuple(phases)} | (size._asdict() if size else {})
    bound = found.bound if math.isfinite(found.bound) else None
    if cause is not None:
        rests_on = found.rests_on if cause[0] == found.status == "infeasible" else None
        return result_of(hub.name, options, cause[0], message=cause[1], rests_on=rests_on, **fields)
    rests_on = None if bound is None else found.rests_on
    if found.x is None:
        within = f"{options.time_limit:g} s" if limit.timed_out else f"{options.work_limit:g} units of work"
        message = (
            found.message or f"No solution was found {'before the interrupt' if interrupted else f'within {within}'}."
        )
        return result_of(
            hub.name, options, found.status, lower_bound=bound, rests_on=rests_on, message=message, **fields
        )

    dispatch, verdict = checked(hub, options, built, found.x)
    for x in (x for x in found.earlier if idle_parts(replace(built.layout.dispatch(x), hub=hub))):
        lean, passed = checked(hub, options, built, x)
        if not (verdict.faults or passed.faults) and passed.cost < verdict.cost:
            dispatch, verdict = lean, passed
    fields["max_violation"] = verdict.max_violation if math.isfinite(verdict.max_violation) else None
    faults, cost = verdict.faults, verdict.cost
    if bound is not None and bound - cost > CONTRADICTION * max(abs(cost), target.floor / ZERO_COST):
        faults.append(f"its cost {cost:.9g} is below the solver's lower bound {bound:.9g}")
    if faults:
        message = f"The checker rejected the solver's answer: {'; '.join(faults[:5])}."
        return result_of(hub.name, options, "invalid", message=message, **fields)
    fields["warnings"] += tuple(verdict.warnings)
    fields |= money_of(verdict, hub) | {"sizes": hub.design | dispatch.sizes}
    status = found.status if found.status != "stopped" else "time_limit" if limit.timed_out else "work_limit"
    if bound is not None:
        gap = target.gap_between(cost, bound)
        fields |= {"lower_bound": min(bound, cost), "gap": gap, "rests_on": rests_on}
        if status == "optimal" and gap > target.gap + FINEST_GAP:
            status = "local_optimum"
            fields["warnings"] += (f"The solver called this optimal, but proved only a gap of {gap:.2g}.",)
    elif status == "optimal":
        status = "local_optimum"
        fields["warnings"] += ("The solver called this optimal, but its duals prove no bound.",)
    return result_of(hub.name, options, status, cost=cost, _dispatch=dispatch, _x=found.x, **fields)
