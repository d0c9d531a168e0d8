"""How many segments keep the cost error within a bound, and which component's curve causes the error."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from hubbench.accuracy import ErrorRange, relative_error
from hubbench.errors import HubbenchError
from hubbench.hub import Hub
from hubbench.hub.curves import hub_curves
from hubbench.matrices.linearisation import linearise
from hubbench.methods import recipes
from hubbench.options import DEFAULT_GAP, Options
from hubbench.solving.result import Result
from hubbench.solving.solve import solve_with

_SHORT_HORIZON = 48


@dataclass(frozen=True)
class Advice:
    """`errors` has every count from 1 to the last one checked; None where that MILP has no solution.

    `segments` is the fewest from which all those checked are proven within the bound, or None. `causes` is
    the error when only one component has `causes_at` segments, largest first.
    """

    optimum: Result
    errors: dict[int, ErrorRange | None]
    segments: int | None
    causes_at: int | None
    causes: dict[str, ErrorRange | None]
    out_of_time: bool


def advise(
    hub: Hub,
    bound: float,
    most: int,
    breakpoints: str | None,
    time_limit: float,
    notify: Callable[[str], None],
) -> Advice:
    """Error is not monotone in the count, so the check goes on to twice the answer, and to 16 at least."""
    deadline = time.perf_counter() + time_limit
    gap = min(bound / 50, DEFAULT_GAP if hub.steps <= _SHORT_HORIZON else 1e-2)

    def options(method: str, gap: float, segments: int | None = None, share: float = 0.5) -> Options:
        seconds = max(share * (deadline - time.perf_counter()), 1e-3)
        return Options.of(method, segments=segments, breakpoints=breakpoints, gap=gap, time_limit=seconds)

    def error_of(cost: float | None, cost_bound: float | None) -> ErrorRange | None:
        assert optimum.cost is not None
        return None if cost is None else relative_error(cost, optimum.lower_bound, optimum.cost, cost_bound)

    options("milp", gap, most)  # bad options are refused before anything is solved
    notify("certifying the optimum")
    optimum = solve_with(hub, options("certified", gap / 4))
    if optimum.cost is None:
        raise HubbenchError(f"{hub.name}: {optimum.status}: {optimum.message}")
    if error_of(optimum.cost, None) is None:
        raise HubbenchError(f"{hub.name}: the optimum may be zero, so no relative error exists.")

    errors: dict[int, ErrorRange | None] = {}
    answer, out_of_time = 1, False
    while (count := len(errors) + 1) <= min(most, max(2 * answer, 16)):
        notify(f"milp with {count} segment{'s' * (count > 1)}")
        result = solve_with(hub, options("milp", gap, count))
        error = error_of(result.cost, result.lower_bound)
        if error and error.worst > bound > abs(error.value) - (error.high - error.low) and gap > DEFAULT_GAP:
            closer = solve_with(hub, options("milp", gap / 100, count))  # too near the bound to call
            error = error_of(closer.cost, closer.lower_bound) or error
        if out_of_time := result.status in ("time_limit", "no_solution"):
            break
        errors[count] = error
        if error is None or error.worst > bound:
            answer = count + 1

    missed = [count for count, error in errors.items() if error is not None and count < max(answer, 2)]
    causes: dict[str, ErrorRange | None] = {}
    for name in dict.fromkeys(c.component for c in hub_curves(hub) if not c.straight and missed):
        notify(f"the error of {name} alone")
        asked = options("certified", gap)
        curves = [c for c in hub_curves(hub, well_scaled=True) if c.component != name]
        curves += [linearise(c, missed[-1], breakpoints or "uniform") for c in hub_curves(hub) if c.component == name]
        found, _ = recipes.searched(hub, curves, asked, time.perf_counter() + asked.time_limit).run()
        causes[name] = None if found.x is None else error_of(found.cost, found.bound)
    ranked = dict(sorted(causes.items(), key=lambda item: -abs(item[1].value) if item[1] else 0))
    return Advice(
        optimum,
        errors,
        answer if answer <= len(errors) else None,
        missed[-1] if missed else None,
        ranked,
        out_of_time,
    )
