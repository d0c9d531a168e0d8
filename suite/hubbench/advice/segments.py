"""How many segments keep the cost error within a bound, and which component's curve causes the error."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from hubbench import work
from hubbench.accuracy import ErrorRange
from hubbench.advice.causes import costs_alone, error_of, ranked_errors
from hubbench.advice.mixed import Outcome, solve_segmented
from hubbench.errors import HubbenchError
from hubbench.hub import Hub, Polynomial, SizePolynomial, Table
from hubbench.hub.curves import Curve, hub_curves
from hubbench.matrices.linearisation import linearise
from hubbench.options import DEFAULT_GAP, SHARED_WORK, Options
from hubbench.solving.result import Result
from hubbench.solving.solve import solve_with

_SHORT_HORIZON = 48
"""Up to this many steps a solve is so quick that it gets the default gap, and errors get all their digits."""

_GAP_SHARE = 1 / 50
"""Of the error bound, for each MILP's gap."""

_COARSEST_GAP = 1e-2
"""For a MILP, however wide the error bound is."""

_FEWEST_CHECKED = 16
"""Error is not monotone in the count, so the check goes on to twice the answer, and this far at least."""

_LEAST_WORK = 1e-6
"""Options take no limit of zero."""


@dataclass(frozen=True)
class Advised:
    """The model to use: every curve in segments, with its optimum's cost, error and sizes."""

    curves: tuple[Curve, ...]
    cost: float
    error: ErrorRange
    sizes: dict[str, float]


@dataclass(frozen=True)
class Advice:
    """`errors` has every count from 1 to the last one checked; None where that MILP has no solution.

    `segments` is the fewest from which all those checked are proven within the bound, or None. `causes` is
    the error when only one component has `causes_at` segments, largest first. `lasting_error` is what no count
    removes, because a MILP takes a `size_polynomial` at the reference size.
    """

    optimum: Result
    errors: dict[int, ErrorRange | None]
    segments: int | None
    causes_at: int | None
    causes: dict[str, ErrorRange | None]
    out_of_time: bool
    advised: Advised | None = None
    lasting_error: ErrorRange | None = None


def advise(
    hub: Hub,
    bound: float,
    most: int,
    breakpoints: str | None,
    time_limit: float,
    notify: Callable[[str], None],
    per_curve: bool = False,
    threads: int | None = None,
    work_limit: float | None = None,
) -> Advice:
    """Find the fewest segments that keep the cost error within the bound.

    With `per_curve`, each curve of the advised model then gets as few segments as the bound allows.
    """
    whole = Options.of(
        segments=most, breakpoints=breakpoints, time_limit=time_limit, threads=threads, work_limit=work_limit
    )
    with work.limit(whole.work_limit, whole.time_limit):
        return _advice(_Adviser(hub, bound, whole, notify), most, per_curve)


def _advice(adviser: "_Adviser", most: int, per_curve: bool) -> Advice:
    lasting = adviser.lasting_error()
    if lasting is not None and lasting.worst > adviser.bound:
        most = min(most, _FEWEST_CHECKED)
    errors, advised, answer, out_of_time = adviser.scan(most)
    missed = [count for count, error in errors.items() if error is not None and count < max(answer, 2)]
    causes = adviser.causes(missed[-1]) if missed else {}
    if advised is not None and per_curve:
        advised = adviser.thinned(advised, answer, list(causes))
        out_of_time |= work.is_spent()
    segments, causes_at = answer if advised else None, missed[-1] if missed else None
    return Advice(adviser.optimum, errors, segments, causes_at, causes, out_of_time, advised, lasting)


class _Adviser:
    def __init__(self, hub: Hub, bound: float, whole: Options, notify: Callable[[str], None]) -> None:
        self.hub, self.bound, self.whole, self.notify = hub, bound, whole, notify
        self.placement, self.end = whole.breakpoints or "uniform", work.done() + whole.work_limit
        self.gap = min(_GAP_SHARE * bound, DEFAULT_GAP if hub.steps <= _SHORT_HORIZON else _COARSEST_GAP)
        notify("certifying the optimum")
        self.optimum = optimum = solve_with(hub, self.options("certified", self.gap / 4))
        if optimum.cost is None:
            raise HubbenchError(f"{hub.name}: {optimum.status}: {optimum.message}")
        if optimum.lower_bound is None:
            raise HubbenchError(f"{hub.name}: the optimum got no bound in time, so no error can be proven.")
        self.reference = optimum.cost, optimum.lower_bound
        if self.error(optimum) is None:
            raise HubbenchError(f"{hub.name}: the optimum may be zero, so no relative error exists.")

    def options(self, method: str, gap: float, segments: int | None = None) -> Options:
        """No solve takes more than half of the work that is left, or than its own default if there is no limit."""
        most = max((self.end - work.done()) / 2, _LEAST_WORK) if self.end < math.inf else SHARED_WORK
        return Options.of(
            method,
            segments=segments,
            breakpoints=self.placement,
            gap=gap,
            time_limit=self.whole.time_limit,
            threads=self.whole.threads,
            work_limit=most,
        )

    def error(self, result: Result) -> ErrorRange | None:
        return error_of(Outcome(result.cost, result.lower_bound), *self.reference)

    def lasting_error(self) -> ErrorRange | None:
        if all(curve.scales for curve in hub_curves(self.hub)):
            return None
        self.notify("the error of the curves at the reference size")
        return self.error(solve_with(_scaling_from_reference(self.hub), self.options("certified", self.gap)))

    def scan(self, most: int) -> tuple[dict[int, ErrorRange | None], Advised | None, int, bool]:
        """Each count's error, the model of the fewest that hold and their number, and whether time ran out."""
        errors: dict[int, ErrorRange | None] = {}
        answer, advised = 1, None
        while (count := len(errors) + 1) <= min(most, max(2 * answer, _FEWEST_CHECKED)):
            self.notify(f"milp with {count} segment{'s' * (count > 1)}")
            result = solve_with(self.hub, self.options("milp", self.gap, count))
            if result.status in ("time_limit", "work_limit", "no_solution") or work.is_spent():
                return errors, advised, answer, True
            error = self.error(result)
            if error and self.too_near_to_call(error):
                closer = solve_with(self.hub, self.options("milp", self.gap / 100, count))
                result = closer if closer.status == "optimal" else result
            errors[count] = error = self.error(result)
            if result.cost is None or error is None or error.worst > self.bound:
                answer, advised = count + 1, None
            elif advised is None:
                curves = tuple(linearise(curve, count, self.placement) for curve in hub_curves(self.hub))
                advised = Advised(curves, result.cost, error, result.sizes or {})
        return errors, advised, answer, False

    def too_near_to_call(self, error: ErrorRange) -> bool:
        return error.worst > self.bound > abs(error.value) - (error.high - error.low) and self.gap > DEFAULT_GAP

    def causes(self, segments: int) -> dict[str, ErrorRange | None]:
        self.notify("the error of each component alone")
        return ranked_errors(costs_alone(self.hub, self.options("milp", self.gap, segments)), *self.reference)

    def thinned(self, advised: Advised, segments: int, causes: list[str]) -> Advised:
        """Curve by curve, from the least to blame. A count is taken only if the next holds too: one may be luck."""
        bent = [(at, curve) for at, curve in enumerate(hub_curves(self.hub)) if not curve.straight]
        blame = {name: rank for rank, name in enumerate(reversed(causes))}
        for at, curve in sorted(bent, key=lambda pair: blame.get(pair[1].component, -1)):
            count = 1
            while count < segments and not work.is_spent():
                fewer = self.changed(advised, at, curve, count)
                if fewer and (count + 1 == segments or self.changed(advised, at, curve, count + 1)):
                    advised = fewer
                    break
                count += max(count // 4, 1)
        return advised

    def changed(self, advised: Advised, at: int, curve: Curve, count: int) -> Advised | None:
        """The model with another count for one curve, if that is proven within the bound."""
        self.notify(f"{curve.name} with {count} segment{'s' * (count > 1)}")
        curves = (*advised.curves[:at], linearise(curve, count, self.placement), *advised.curves[at + 1 :])
        outcome, sizes = solve_segmented(self.hub, curves, self.options("milp", self.gap))
        error = error_of(outcome, *self.reference)
        if outcome.cost is None or error is None or error.worst > self.bound:
            return None
        return Advised(curves, outcome.cost, error, sizes)


def _scaling_from_reference(hub: Hub) -> Hub:
    """The hub that a MILP nears as its segments grow in number."""

    def plain(function: Polynomial | Table | None) -> Polynomial | Table | None:
        return Polynomial(function.coefficients) if isinstance(function, SizePolynomial) else function

    converters = tuple(
        replace(
            unit,
            input_function=plain(unit.input_function),
            outputs=tuple(replace(product, function=plain(product.function)) for product in unit.outputs),
        )
        for unit in hub.converters
    )
    return replace(hub, converters=converters)
