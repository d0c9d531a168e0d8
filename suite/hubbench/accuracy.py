"""Relative errors against an optimum that is known only to lie between two bounds."""

import math
from collections.abc import Callable
from typing import NamedTuple


class ErrorRange(NamedTuple):
    """The signed relative error (cost - optimum) / |optimum| lies from `low` to `high`.

    `value` is the error against the best known schedule's cost.
    """

    value: float
    low: float
    high: float

    @property
    def worst(self) -> float:
        return max(abs(self.low), abs(self.high))

    @property
    def resolved(self) -> bool:
        """Whether the bounds settle the sign and about two digits."""
        return self.high - self.low <= 0.02 * abs(self.value)

    def __str__(self) -> str:
        """In per cent: digits where the bounds resolve them, and the interval where they do not."""
        if self.worst < 1e-8:  # below the solvers' feasibility tolerances
            return "0 %"
        if self.resolved:
            digits = 3 if self.high - self.low <= 0.002 * abs(self.value) else 2
            return f"{_percent(self.value, digits, round)} %"
        return f"[{_percent(self.low, 2, math.floor)}, {_percent(self.high, 2, math.ceil)}] %"


def relative_error(
    cost: float, lower: float | None, upper: float, cost_bound: float | None = None
) -> ErrorRange | None:
    """The error of a model's cost against an optimum in [lower, upper]. None where zero may be the optimum.

    `cost_bound` is that model's own lower bound: its optimum may be that low, which widens the range.
    """
    if lower is None or min(lower, upper) <= 0 <= max(lower, upper):
        return None
    costs = (cost, cost if cost_bound is None else cost_bound)
    errors = [(c - optimum) / abs(optimum) for c in costs for optimum in (lower, upper)]
    return ErrorRange((cost - upper) / abs(upper), min(errors), max(errors))


def _percent(fraction: float, digits: int, rounding: Callable[[float], int]) -> str:
    if fraction == 0:
        return "0"
    places = min(digits - 1 - math.floor(math.log10(abs(100 * fraction))), 7)
    rounded = rounding(100 * fraction * 10.0**places) / 10.0**places
    return f"{rounded:+.{max(places, 0)}f}" if rounded else "0"
