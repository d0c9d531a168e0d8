"""One solve: build, run, check, and say what came of it."""

import math
from dataclasses import replace
from typing import Any

from hubbench import diagnosis, progress
from hubbench.backends.inventory import default_backend, version_of
from hubbench.backends.linear import require_sos2
from hubbench.check import Laws, check
from hubbench.clock import CLOCK, INTERRUPT
from hubbench.errors import HubbenchError, InputError, UnavailableError
from hubbench.hub import Hub
from hubbench.methods import recipes
from hubbench.methods.ties import with_ties_broken
from hubbench.options import FINEST_GAP, Options
from hubbench.search.strategy import prepare
from hubbench.solving.idle_parts import without_idle_parts
from hubbench.solving.result import Result, result_of
from hubbench.tolerances import CONTRADICTION, ZERO_COST

INTERRUPTED = "The solve was interrupted. This is the best checked schedule so far, if there is one."


def solve_with(hub: Hub, options: Options) -> Result:
    try:
        return _solve(hub, options)
    except InputError:
        raise
    except UnavailableError as error:
        return result_of(hub.name, options, "unavailable", message=str(error))
    except HubbenchError as error:
        return result_of(hub.name, options, "error", message=str(error))
    except MemoryError:
        return result_of(hub.name, options, "out_of_memory", message="The solve ran out of memory.")


def _solve(hub: Hub, options: Options) -> Result:
    version_of(options.backend)  # solvers are loaded before the clock starts
    if options.method in ("nlp", "certified"):
        version_of(default_backend("nlp"))
    if options.encoding == "sos2":
        require_sos2(options.backend)
    if options.reduce:
        prepare(hub)
    progress.announce(math.inf, -math.inf)
    began = CLOCK.now()
    built = recipes.build(hub, options, began + options.time_limit, announce=True)
    ready = CLOCK.now()
    found, size, target = built.solve()
    if found.x is not None:
        found = replace(found, x=with_ties_broken(built.model, built.layout, found.x, found.duals))
    fields: dict[str, Any] = {"build_seconds": ready - began, "solve_seconds": CLOCK.now() - ready}
    interrupted = (INTERRUPTED,) if INTERRUPT.is_set() else ()
    fields |= {"warnings": (*hub.notes, *found.warnings, *interrupted)} | (size._asdict() if size else {})
    bound = found.bound if math.isfinite(found.bound) else None
    if found.status in ("infeasible", "unbounded"):
        status, message = diagnosis.explain(hub, options, target.deadline.remaining)
        fields["solve_seconds"] = CLOCK.now() - ready
        return result_of(hub.name, options, status, message=message, **fields)
    if found.x is None:
        within = "before the interrupt" if interrupted else f"within {options.time_limit:g} s"
        message = found.message or f"No solution was found {within}."
        return result_of(hub.name, options, found.status, lower_bound=bound, message=message, **fields)

    dispatch = replace(built.layout.dispatch(found.x), hub=hub)
    claimed = float(built.model.problem.cost @ built.layout.tidy(found.x))
    verdict = check(dispatch, laws := Laws(options.method, options.segments, built.breakpoints), claimed)
    if not verdict.faults:
        dispatch, verdict = without_idle_parts(dispatch, laws, verdict)
    fields["max_violation"] = verdict.max_violation if math.isfinite(verdict.max_violation) else None
    faults, cost = verdict.faults, verdict.cost
    if bound is not None and bound - cost > CONTRADICTION * max(abs(cost), target.floor / ZERO_COST):
        faults.append(f"its cost {cost:.9g} is below the solver's lower bound {bound:.9g}")
    if faults:
        message = f"The checker rejected the solver's answer: {'; '.join(faults[:5])}."
        return result_of(hub.name, options, "invalid", message=message, **fields)
    fields["warnings"] += tuple(verdict.warnings)
    fields |= {"breakdown": verdict.breakdown, "totals": verdict.totals, "sizes": hub.design | dispatch.sizes}
    status = found.status
    if bound is not None:
        gap = target.gap_between(cost, bound)
        fields |= {"lower_bound": min(bound, cost), "gap": gap}
        if status == "optimal" and gap > target.gap + FINEST_GAP:
            status = "local_optimum"
            fields["warnings"] += (f"The solver called this optimal, but proved only a gap of {gap:.2g}.",)
    elif status == "optimal":
        status = "local_optimum"
        fields["warnings"] += ("The solver called this optimal, but its duals prove no bound.",)
    return result_of(hub.name, options, status, cost=cost, _dispatch=dispatch, **fields)
