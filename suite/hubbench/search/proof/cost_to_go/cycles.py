"""Blocks of a dynamic programme that follow one another, and a period, with the store's level at its two ends."""

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from hubbench.hub import Array
from hubbench.search.proof.cost_to_go.functions import CostToGo
from hubbench.search.proof.cost_to_go.piecewise import WIDENING
from hubbench.search.proof.cost_to_go.spans import Block, Setting, Span, Trajectory
from hubbench.search.proof.cost_to_go.state import AFTER, BEFORE

_MOST_KNOTS = 1000
"""Of the function that a cycle ends on. Any function gives a bound, so a longer one is thinned."""


class Series:
    """Blocks that follow one another. Each hands its cost-to-go to the one before."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = blocks

    def spans(self) -> list[Span]:
        return [span for block in self._blocks for span in block.spans()]

    def mapped(self, change: Callable[[Block], Block]) -> "Series":
        return Series([block.mapped(change) for block in self._blocks])

    def backward(self, after: CostToGo) -> CostToGo:
        for block in reversed(self._blocks):
            after = block.backward(after)
        return after

    def forward(self, state: int, level: float) -> Trajectory:
        whole = Trajectory(0.0, state, level, -np.inf, [])
        for block in self._blocks:
            trajectory = block.forward(whole.state, whole.level)
            whole = trajectory._replace(
                cost=whole.cost + trajectory.cost,
                peak=max(whole.peak, trajectory.peak),
                plan=whole.plan + trajectory.plan,
            )
        return whole


class Period:
    """A block that begins in the initial state, or any that is inherited, at any level that the model allows.

    For any function W, a cycle costs at least the least V(s) - W(s), where V is the cost-to-go that ends on W. The best
    W is V itself, so each pass ends on the V of the pass before. The first and the last level may have prices.
    """

    def __init__(self, setting: Setting, steps: Array, body: Block) -> None:
        stages, space, self._body = setting.stages, setting.space, body
        self._cyclic = space.chain is not None and len(space.chain.cycles) > 0
        self._states = len(space.commitments.automaton.commitment)
        self._first_states = self._states if stages.model.inherits_states and steps[0] == 0 else 1
        ends = np.r_[space.levels(steps[:1])[BEFORE], space.levels(steps[-1:])[AFTER]]
        self._first_price, self._last_price = setting.end_prices[ends] * stages.flow_unit / stages.money
        lower, upper = setting.level_range(ends)
        self._range = np.array([lower[1] - WIDENING, upper[1] + WIDENING])
        self._first_range = np.array([lower[0] - WIDENING, upper[0] + WIDENING])
        self._next_lap = np.array([self._range, [0.0, 0.0]])
        self._before, self._state, self._level = CostToGo(np.inf), 0, 0.0

    def spans(self) -> list[Span]:
        return self._body.spans()

    def mapped(self, change: Callable[[Block], Block]) -> "Period":
        period = copy(self)
        period._body = self._body.mapped(change)
        return period

    def backward(self, after: CostToGo) -> CostToGo:
        levels, lap = self._next_lap
        ending = CostToGo.through(np.array([levels, lap + self._last_price * levels]), self._states)
        self._before = before = self._body.backward(ending)
        knots = np.union1d(levels, self._first_range)
        credit = np.array([knots, np.interp(knots, levels, lap) - self._first_price * knots])
        ways_in = ((*before.least_above(state, credit), state) for state in range(self._first_states))
        least, self._level, self._state = min(ways_in)
        if self._cyclic and np.isfinite(least):
            knots = before.continuous(0, *self._range)
            self._next_lap = knots[:, np.unique(np.linspace(0, knots.shape[1] - 1, _MOST_KNOTS).round().astype(int))]
        return CostToGo(np.inf if np.inf in (least, after.offset) else least + after.offset)

    def forward(self, state: int, level: float) -> Trajectory:
        """Find a trajectory that closes the cycle. One that starts where the last ended mostly ends there too."""
        trajectory = self._body.forward(self._state, level := self._level)
        if self._misses(trajectory, level) and self._before.at(0, trajectory.level) < np.inf:
            trajectory = self._body.forward(0, level := trajectory.level)
        if self._misses(trajectory, level) and self.spans():  # a trajectory through open peaks is no schedule anyway
            home = CostToGo.through(np.array([[level - WIDENING, level + WIDENING], [0.0, 0.0]]), self._states)
            closes = np.isfinite(self._body.backward(home).at(0, level))
            trajectory = self._body.forward(0, level) if closes else trajectory._replace(cost=np.inf)
        ends = self._first_price * level + self._last_price * trajectory.level
        return trajectory._replace(cost=trajectory.cost + ends)

    def _misses(self, trajectory: Trajectory, level: float) -> bool:
        return self._cyclic and abs(trajectory.level - level) > 2 * WIDENING
