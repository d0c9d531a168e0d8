"""The solves that a front needs, in an order in which each gains from those before it.

A long horizon is first solved with a price on the total in place of the limit. That is as quick as a solve without a
limit, its bound holds at every limit, and two such schedules can be spliced to meet any limit between them.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hubbench import progress, work
from hubbench.check import TOLERANCE, Laws, Verdict, check
from hubbench.clock import INTERRUPT
from hubbench.diagnosis.variants import costless
from hubbench.errors import HubbenchError
from hubbench.hub import Array, Hub
from hubbench.hub.dispatch import Dispatch
from hubbench.methods import recipes
from hubbench.options import FINEST_GAP, Options
from hubbench.search.heuristics.schedules.splicing import spliced
from hubbench.search.horizons import Horizon
from hubbench.solving.front.limited import LimitedTotal
from hubbench.solving.front.points import Point
from hubbench.solving.front.prices import Response, price_for
from hubbench.solving.front.sandwich import Bound, Sandwich, Schedule, slope
from hubbench.solving.result import Result
from hubbench.solving.solve import checked, solve_with
from hubbench.tolerances import ZERO_COST

_PRICED_SHARE = 0.75
"""Of the gap, for a priced solve. The rest is for the splice, and for a price that is not quite the best."""

_FINEST_PRICED = 1e-4
"""A finer gap is left to the solve with the limit, since a splice would not reach it."""

_SPLICE_SHARE = 0.02
"""Of the gap, for the MILP that chooses the pieces."""

_SPLICE_WORK = 5.0
"""For that MILP, beside any limit. It mostly takes a tenth of this."""

_MOST_PRICES = 6
"""For one limit. If so many leave it open, the front is not convex there."""

_STEEP = 0.1
"""Within this share of the range from the least total, a price closes a point far sooner than the limit does.

Elsewhere that is so only if splices gain. With several stores they seldom do, since the levels are never all alike.
"""

_SAME_PRICE = 0.05
"""A price within this share of an earlier one would tell nothing new."""

_NEAR_THE_END = 0.02
"""The front is vertical at the least total. So the first limit lies above it by the gap, or this share of the range."""


class Tracer:
    """Each point, and each end of the range, has the limits of one solve."""

    def __init__(self, total: LimitedTotal, options: Options) -> None:
        self._total, self._options, hub = total, options, total.hub
        self._known = Sandwich(ZERO_COST * _typical_step_cost(hub))
        searched = options.method in ("milp", "certified") and bool(options.reduce)
        self._prices_first = searched and Horizon.of(hub.steps) == Horizon.LONG and not hub.sized
        self._at_limit: dict[float, Result] = {}
        self._timed_out: dict[float, bool] = {}
        self._responses: list[Response] = []
        self._splices_gain = False
        self._spliced: set[tuple[float, int, int]] = set()
        self.work = 0.0

    def spread(self, count: int) -> list[float]:
        """Limits from the least possible total to that of the cheapest schedule, or one if those are the same."""
        with progress.doing("finding the range of the total", 0.0):
            most, least = (
                self._total_of(end, name) for end, name in ((self._cheapest, "cheapest"), (self._least, "least"))
            )
        margin = min(max(self._options.gap, 10 * FINEST_GAP) * abs(least), _NEAR_THE_END * (most - least))
        return np.linspace(least + margin, most, count).tolist() if most - least > TOLERANCE * abs(most) else [most]

    def points(self, limits: Sequence[float]) -> list[Point]:
        """Tighter limits come first, since their schedules are starts for the others."""
        with progress.doing("solving without a limit", 0.0):
            _ = self._cheapest
        for done, limit in enumerate(ordered := sorted(set(limits))):
            with progress.doing(f"limit {done + 1} of {len(ordered)}", (done + 1) / (len(ordered) + 1)):
                self._close(limit)
        for limit in ordered:
            self._splice(limit)
        return [self._point(limit) for limit in limits]

    def _total_of(self, end: Result, name: str) -> float:
        if end.totals is None:
            cause = f"no schedule with the {name} {'cost' if name == 'cheapest' else 'total'} was found ({end.status})"
            advice = " Give the limits with --limits." * (end.status != "infeasible")
            raise HubbenchError(f"{end.case}: the front has no range, since {cause}. {end.message}{advice}")
        return end.totals[self._total.name]

    @cached_property
    def _cheapest(self) -> Result:
        return self._priced(0.0, self._options.gap)

    @cached_property
    def _least(self) -> Result:
        found = self._solve(self._total.alone(costless(self._total.hub)), self._options)
        if found.lower_bound is not None:
            self._known.least_total = found.lower_bound
        if found._dispatch is not None:
            dispatch, options = self._total.with_costs(found._dispatch), self._options
            laws = Laws(options.method, options.segments, recipes.placed_breakpoints(dispatch.hub, options))
            self._keep(dispatch, check(dispatch, laws, None), None)
        return found

    def _close(self, limit: float) -> None:
        if self._prices_first and self._is_open(limit):
            _ = self._least
        with work.limit(self._options.work_limit, self._options.time_limit) as spent:
            for attempt in range(_MOST_PRICES * self._prices_first):
                self._splice(limit)
                if not self._is_open(limit) or work.is_spent() or (price := self._next_price(limit, attempt)) is None:
                    break
                self._priced(price, self._priced_gap(price, limit))
            self._splice(limit)
            if self._is_open(limit) and not work.is_spent():
                self._limited(limit)
        self._timed_out[limit] = spent.timed_out

    def _is_open(self, limit: float) -> bool:
        settled = self._known.gap(limit) <= self._options.gap + FINEST_GAP or self._known.is_out_of_reach(limit)
        return not (settled or INTERRUPT.is_set() or self._cheapest.status == "infeasible")

    def _next_price(self, limit: float, attempt: int) -> float | None:
        """In turn, that which earlier prices suggest for this limit, and the slope of the chord across it."""
        if not self._responses or (cheapest := self._known.best(math.inf)) is None:
            return None
        if (least := self._least.cost) is None:
            return None
        even = max(abs(cheapest.cost), self._known.floor) / max(abs(cheapest.total), cheapest.total - limit)
        pair = self._known.neighbours(limit)
        if pair is not None and not self._splices_gain and limit - least > _STEEP * (cheapest.total - least):
            return None
        suggested = [
            price_for(self._responses, limit, least, even, within=pair is None),
            *([slope(*pair)] if pair else []),
        ]
        new = (
            p
            for p in suggested[:: (-1) ** attempt]
            if p > 0 and all(abs(p - old) > _SAME_PRICE * p for old, _ in self._responses)
        )
        return next(new, None)

    def _priced_gap(self, price: float, limit: float) -> float:
        """A priced solve's gap is relative to a cost that includes the price."""
        cost = self._cheapest.cost or 0.0
        share = abs(cost) / max(abs(cost) + abs(price * limit), self._known.floor)
        return share * max(_PRICED_SHARE * self._options.gap, _FINEST_PRICED)

    def _priced(self, price: float, gap: float) -> Result:
        known = (each for each in self._known.schedules if each.x is not None)
        best = min(known, key=lambda each: each.cost + price * each.total, default=None)
        found = self._solve(self._total.priced(price), replace(self._options, gap=gap), best and (lambda _: best.x))
        self._responses += [Response(price, found.totals[self._total.name])] if found.totals else []
        self._learn(found, price=price, x=found._x if self._prices_first else None)
        return found

    def _limited(self, limit: float) -> None:
        starts = [found for at, found in self._at_limit.items() if at <= limit and found._x is not None]
        tighter, best = min(starts, key=lambda found: found.cost or 0.0, default=None), self._known.best(limit)

        def start(built: recipes.Built) -> Array | None:
            if best is not None and best.x is not None:
                return self._total.with_meter(best.x, built)
            return None if tighter is None else tighter._x

        self._at_limit[limit] = found = self._solve(self._total.limited(limit), self._options, start)
        self._learn(found, limit=limit)

    def _solve(self, hub: Hub, options: Options, start: recipes.Neighbour | None = None) -> Result:
        found = solve_with(hub, options, start)
        self.work += found.work or 0.0
        return found

    def _learn(self, found: Result, *, price: float = 0.0, limit: float = math.inf, x: Array | None = None) -> None:
        if found.lower_bound is not None:
            self._known.bounds.append(Bound(found.lower_bound, found.rests_on, price, limit))
        if found._dispatch is not None and found.cost is not None and found.totals is not None:
            total, dispatch = found.totals[self._total.name], replace(found._dispatch, hub=self._total.hub)
            cost = found.cost - price * total
            self._known.schedules.append(Schedule(cost, total, dispatch, x, limit, found.warnings))

    @cached_property
    def _unlimited(self) -> tuple[recipes.Built, Array]:
        """The model that schedules are spliced in, and what each of its columns adds to the total."""
        built = recipes.build(self._total.hub, self._options)
        return built, self._total.per_column(built)

    def _splice(self, limit: float) -> None:
        if (pair := self._known.neighbours(limit)) is None or (limit, *map(id, pair)) in self._spliced:
            return
        (low, high), x = pair, None
        self._spliced.add((limit, id(low), id(high)))
        assert low.x is not None and high.x is not None
        with work.aside():
            built, per = self._unlimited
        with work.aside(_SPLICE_WORK):
            x = spliced(built.model, low.x, high.x, per, limit, _SPLICE_SHARE * self._options.gap * abs(low.cost))
        if x is not None:
            self._keep(*checked(self._total.hub, self._options, built, x), x)
            self._splices_gain |= bool(per @ (x - low.x) > (limit - low.total) / 2 > 0)

    def _keep(self, dispatch: Dispatch, verdict: Verdict, x: Array | None) -> None:
        if not verdict.faults:
            total, warnings = verdict.totals[self._total.name], tuple(verdict.warnings)
            self._known.schedules.append(Schedule(verdict.cost, total, dispatch, x, warnings=warnings))

    def _point(self, limit: float) -> Point:
        best, bound, own = self._known.best(limit), self._known.bound(limit), self._at_limit.get(limit)
        proven: dict[str, Any] = {"lower_bound": bound.at(limit), "rests_on": bound.rests_on} if bound else {}
        if best is None:
            status, message = self._without_schedule(limit, own)
            return Point(limit, status, message=message, **proven if status != "infeasible" else {})
        gap = self._known.gap(limit)
        if bound is not None:
            proven |= {"lower_bound": min(bound.at(limit), best.cost), "gap": gap}
        status = "optimal" if gap <= self._options.gap + FINEST_GAP else self._why_open(limit, own)
        sizes = self._total.hub.design | best.dispatch.sizes
        return Point(
            limit, status, best.total, best.cost, sizes=sizes, warnings=best.warnings, _dispatch=best.dispatch, **proven
        )

    def _why_open(self, limit: float, own: Result | None) -> str:
        if own is not None and own.solved:
            return own.status
        if own is not None and own.status != "no_solution":
            return "local_optimum"
        return "time_limit" if self._timed_out[limit] or INTERRUPT.is_set() else "work_limit"

    def _without_schedule(self, limit: float, own: Result | None) -> tuple[str, str | None]:
        if self._known.is_out_of_reach(limit):
            return "infeasible", f"No schedule has a total of {self._total.name} below {self._known.least_total:.9g}."
        if (found := self._cheapest if self._cheapest.status == "infeasible" else own) is None:
            return "no_solution", "No schedule within this limit was found before the solve had to end."
        return found.status, found.message and self._total.reworded(found.message)


def _typical_step_cost(hub: Hub) -> float:
    """At the lowest price, so that no gap is measured against more than a solve's own floor."""
    prices = np.abs([end.price for ends in (hub.inputs, hub.outputs) for end in ends]) * hub.weights
    return hub.typical_flow * hub.price_factor * float(prices[prices > 0].min() if prices.any() else 1.0)
