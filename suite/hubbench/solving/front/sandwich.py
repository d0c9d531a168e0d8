"""What is known of a front: schedules above it, and bounds below it.

A schedule serves every limit that it meets. A bound at a limit holds for every tighter one. And if no schedule costs
less than b with the total at a price p, then none within the limit L costs less than b - p L: that is weak duality.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from hubbench.check import TOLERANCE
from hubbench.hub import Array
from hubbench.hub.dispatch import Dispatch
from hubbench.search.guard import FalseBound
from hubbench.tolerances import CONTRADICTION, RESIDUE, ROUNDING


class Schedule(NamedTuple):
    """It has passed the checker, which did so under the limit `within`. `x` has the columns of a model without one."""

    cost: float
    total: float
    dispatch: Dispatch
    x: Array | None = None
    within: float = math.inf
    warnings: tuple[str, ...] = ()

    def meets(self, limit: float) -> bool:
        return min(self.total, self.within) <= limit + RESIDUE * abs(limit)


class Bound(NamedTuple):
    """No schedule with a total of `up_to` or less has a cost + `price` x total below `value`."""

    value: float
    rests_on: str | None
    price: float = 0.0
    up_to: float = math.inf

    def at(self, limit: float) -> float:
        if limit > self.up_to:
            return -math.inf
        paid = self.price * limit
        return self.value - paid - ROUNDING * abs(paid)


@dataclass(eq=False)
class Sandwich:
    """`least_total` is proven: no schedule has less. Gaps are relative to `floor` where a cost is nearer to 0."""

    floor: float
    schedules: list[Schedule] = field(default_factory=list)
    bounds: list[Bound] = field(default_factory=list)
    least_total: float = -math.inf

    def best(self, limit: float) -> Schedule | None:
        return min((each for each in self.schedules if each.meets(limit)), key=lambda each: each.cost, default=None)

    def bound(self, limit: float) -> Bound | None:
        """The highest, once it has been held against every schedule."""
        for bound in self.bounds:
            for schedule in (each for each in self.schedules if each.total <= bound.up_to):
                paid = bound.price * schedule.total
                if bound.value - paid - schedule.cost > CONTRADICTION * max(abs(schedule.cost) + abs(paid), self.floor):
                    raise FalseBound(f"A schedule that costs {schedule.cost:.9g} refutes a bound of the front.")
        return max((each for each in self.bounds if limit <= each.up_to), key=lambda each: each.at(limit), default=None)

    def gap(self, limit: float) -> float:
        if (best := self.best(limit)) is None or (bound := self.bound(limit)) is None:
            return math.inf
        return max(best.cost - bound.at(limit), 0.0) / max(abs(best.cost), self.floor)

    def is_out_of_reach(self, limit: float) -> bool:
        return limit < self.least_total - TOLERANCE * abs(self.least_total) and self.best(limit) is None

    def neighbours(self, limit: float) -> tuple[Schedule, Schedule] | None:
        """Of the schedules that can be spliced, the two on either side of the limit whose chord is lowest there."""
        known = [each for each in self.schedules if each.x is not None]
        pairs = [(low, high) for low in known for high in known if low.total <= limit < high.total]
        return min(pairs, key=lambda pair: pair[0].cost - slope(*pair) * (limit - pair[0].total), default=None)


def slope(low: Schedule, high: Schedule) -> float:
    """What a unit less of the total costs, on the chord between two schedules."""
    return (low.cost - high.cost) / (high.total - low.total)
