"""One solve: build, run, check, and say what came of it."""

import math
import time
from dataclasses import replace
from typing import Any

from hubbench import diagnosis
from hubbench.backends.inventory import version_of
from hubbench.backends.linear import require_sos2
from hubbench.check import Laws, check
from hubbench.errors import HubbenchError, InputError, UnavailableError
from hubbench.hub import Hub
from hubbench.methods import recipes
from hubbench.options import FINEST_GAP, Options
from hubbench.solving.replaying import with_replay as with_replay
from hubbench.solving.result import Result, result_of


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
        version_of("ipopt")
    if options.encoding == "sos2":
        require_sos2(options.backend)
    began = time.perf_counter()
    built = recipes.build(hub, options, began + options.time_limit)
    ready = time.perf_counter()
    found, size = built.run()
    fields: dict[str, Any] = {"build_seconds": ready - began, "solve_seconds": time.perf_counter() - ready}
    fields |= {"warnings": (*hub.notes, *found.warnings)} | (size._asdict() if size else {})
    bound = found.bound if math.isfinite(found.bound) else None
    if found.status in ("infeasible", "unbounded"):
        status, message = diagnosis.explain(hub, options, built.goal.remaining)
        fields["solve_seconds"] = time.perf_counter() - ready
        return result_of(hub.name, options, status, message=message, **fields)
    if found.x is None:
        message = found.message or f"No solution was found within {options.time_limit:g} s."
        return result_of(hub.name, options, found.status, lower_bound=bound, message=message, **fields)

    dispatch = replace(built.layout.dispatch(found.x), hub=hub)
    verdict = check(dispatch, Laws(options.method, options.segments, built.breakpoints), found.cost)
    fields["max_violation"] = verdict.max_violation if math.isfinite(verdict.max_violation) else None
    faults, cost = verdict.faults, verdict.cost
    if bound is not None and bound - cost > 1e-6 * max(abs(cost), 1e3 * built.goal.floor):
        faults.append(f"its cost {cost:.9g} is below the solver's lower bound {bound:.9g}")
    if faults:
        message = f"The checker rejected the solver's answer: {'; '.join(faults[:5])}."
        return result_of(hub.name, options, "invalid", message=message, **fields)
    fields["warnings"] += tuple(verdict.warnings)
    fields |= {"breakdown": verdict.breakdown, "totals": verdict.totals, "sizes": hub.design | dispatch.sizes}
    status = found.status
    if bound is not None:
        gap = built.goal.gap_between(cost, bound)
        fields |= {"lower_bound": min(bound, cost), "gap": gap}
        if status == "optimal" and gap > built.goal.gap + FINEST_GAP:
            status = "local_optimum"
            fields["warnings"] += (f"The solver called this optimal, but proved only a gap of {gap:.2g}.",)
    return result_of(hub.name, options, status, cost=cost, _dispatch=dispatch, **fields)
