"""Parts of a dynamic programme that follow one another, and a period, with the store's level at its two ends."""

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from hubbench.hub import Array
from hubbench.search.stages.cost_to_go import CostToGo
from hubbench.search.stages.piecewise import WIDENING
from hubbench.search.stages.spans import Part, Route, Setting, Span

_MOST_KNOTS = 1000
"""Of the function that a cycle ends on. Any function gives a bound, so a longer one is thinned."""


class Series:
    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = parts

    def spans(self) -> list[Span]:
        return [span for part in self._parts for span in part.spans()]

    def mapped(self, change: Callable[[Part], Part]) -> "Series":
        return Series([part.mapped(change) for part in self._parts])

    def backward(self, after: CostToGo) -> CostToGo:
        for part in reversed(self._parts):
            after = part.backward(after)
        return after

    def forward(self, state: int, level: float) -> Route:
        whole = Route(0.0, state, level, -np.inf, [])
        for part in self._parts:
            route = part.forward(whole.state, whole.level)
            whole = route._replace(
                cost=whole.cost + route.cost, peak=max(whole.peak, route.peak), plan=whole.plan + route.plan
            )
        return whole


class Period:
    """It begins in the initial state, at any level that the model allows, whatever came before.

    For any function W, a cycle costs at least the least V(s) - W(s), where V is the cost-to-go that ends on W. The best
    W is V itself, so each pass ends on the V of the pass before.
    """

    def __init__(self, setting: Setting, steps: Array, body: Part) -> None:
        chain, self._body = setting.carried.chain, body
        self._cyclic, self._states = (
            chain is not None and len(chain.cycles) > 0,
            len(setting.carried.commitments.automaton.commitment),
        )
        self._range = setting.level_range(setting.carried.levels(steps[-1:])[1])[:, 0] + [-WIDENING, WIDENING]
        self._next_lap = np.array([self._range, [0.0, 0.0]])
        self._before, self._level = CostToGo(np.inf), 0.0

    def spans(self) -> list[Span]:
        return self._body.spans()

    def mapped(self, change: Callable[[Part], Part]) -> "Period":
        period = copy(self)
        period._body = self._body.mapped(change)
        return period

    def backward(self, after: CostToGo) -> CostToGo:
        self._before = before = self._body.backward(CostToGo.through(self._next_lap, self._states))
        least, self._level = before.least_above(0, self._next_lap)
        if self._cyclic and np.isfinite(least):
            knots = before.continuous(0, *self._range)
            self._next_lap = knots[:, np.unique(np.linspace(0, knots.shape[1] - 1, _MOST_KNOTS).round().astype(int))]
        return CostToGo(np.inf if np.inf in (least, after.offset) else least + after.offset)

    def forward(self, state: int, level: float) -> Route:
        """A store forgets its first level, so a route that starts where the last one ended mostly ends there too."""
        route = self._body.forward(0, level := self._level)
        if self._misses(route, level) and self._before.at(0, route.level) < np.inf:
            route = self._body.forward(0, level := route.level)
        if self._misses(route, level) and self.spans():  # a route through open peaks is no schedule anyway
            home = CostToGo.through(np.array([[level - WIDENING, level + WIDENING], [0.0, 0.0]]), self._states)
            closes = np.isfinite(self._body.backward(home).at(0, level))
            route = self._body.forward(0, level) if closes else route._replace(cost=np.inf)
        return route

    def _misses(self, route: Route, level: float) -> bool:
        return self._cyclic and abs(route.level - level) > 2 * WIDENING
