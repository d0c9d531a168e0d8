"""Peak charges, one billing period at a time.

Pricing a peak lets a step mix solutions from above and below it, which can lose per cents. Held at P, it is a limit
within each step. The rest of the period's cost, g(P), never rises with P. So every peak from a to b costs at least
c a + g(b), and marching down from the highest covers them all.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from hubbench.clock import Deadline
from hubbench.formulation.problem import SHARED, Problem
from hubbench.formulation.stores import Chain
from hubbench.hub import Array
from hubbench.search.stages.carried import bound_beside_steps
from hubbench.search.stages.programme import Programme
from hubbench.search.stages.stages import Accuracy, Stages

_STRIDE, _SWEEPS = 0.8, 0.2
"""Of a period's tolerance: what the march may lose between two peaks, and what each programme may leave open."""

_STEPS = 0.08
"""Of that tolerance, for the gaps of the steps themselves."""

_FAR_ABOVE = 0.2
"""A peak that is no candidate is bounded only to this share of its distance from the best."""

_MOST_SWEEPS, _MOST_STRIDES = 12, 200
"""For one peak, and for one period. The last stride covers all lower peaks, with a weak bound."""


@dataclass(frozen=True, eq=False)
class _Period:
    column: int
    steps: Array
    rows: Array
    slots: Array


class Peaks:
    def __init__(self, stages: Stages, multipliers: Array, chain: Chain | None, deadline: Deadline) -> None:
        """All coupling rows are priced, but for the peaks' and those of the store `chain` within each period."""
        self._stages, self._chain, self._deadline = stages, chain, deadline
        self.periods = _billing_periods(stages)
        """Empty unless they follow one another through the whole horizon."""
        self._y = multipliers.copy()
        for period in self.periods:
            self._y[period.rows] = 0

    def optimise(self, x: Array, tolerance: float) -> tuple[float, Array]:
        """A lower bound on the model, and x with the best peaks. Its own are the first that are tried."""
        stages, chain, x = self._stages, self._chain, x.copy()
        levels = [] if chain is None else [chain.before, chain.after]
        bound = bound_beside_steps(stages, self._y, np.concatenate([[p.column for p in self.periods], *levels]))

        def march(period: _Period) -> float:
            least, x[period.column] = self._march(
                period, x[period.column], tolerance * len(period.steps) / stages.count
            )
            return least

        with ThreadPoolExecutor(stages.threads) as pool:
            return float(bound + sum(pool.map(march, self.periods))), x

    def _march(self, period: _Period, guess: float, tolerance: float) -> tuple[float, float]:
        """A lower bound on the period's cost, and its best peak."""
        price, lowest = self._stages.model.problem.cost[period.column], max(self._stages.tight.lower[period.column], 0)
        costs, best, chosen = self._costs(period), np.inf, guess
        peak, bound = np.inf, np.inf
        for stride in range(_MOST_STRIDES):
            lower, upper, highest = self._rest(period, costs, guess if stride == 0 else peak, best, tolerance)
            if price * highest + upper < best:
                best, chosen = price * highest + upper, highest
            if stride == 0:
                continue
            # Peaks from here up to the last cost at least about the best.
            covered = min((best - _STRIDE * tolerance - lower) / price, peak - _STRIDE * tolerance / price)
            peak = max(covered, lowest) if stride < _MOST_STRIDES - 1 and np.isfinite(lower) else lowest
            bound = min(bound, price * peak + lower)
            if peak <= lowest or not np.isfinite(peak):
                break
        return (bound if np.isfinite(peak) else -np.inf), chosen

    def _rest(
        self, period: _Period, costs: Array, peak: float, best: float, tolerance: float
    ) -> tuple[float, float, float]:
        """Bounds on g(peak), and the peak that the upper one needs."""
        stages, steps, problem = self._stages, period.steps, self._stages.model.problem
        price, accuracy = problem.cost[period.column], Accuracy(_STEPS * tolerance / len(steps) / problem.typical_cost)
        limits = np.stack([np.full(stages.interface.shape, -np.inf), np.full(stages.interface.shape, np.inf)])
        limits[1, steps, period.slots] = peak
        if self._chain is None:
            solved = stages.solve(steps, costs[stages.interface[steps]], accuracy, self._deadline, limits[:, steps])
            return (
                solved.bound.sum(),
                solved.cost.sum(),
                stages.values(steps, solved)[np.arange(len(steps)), period.slots].max(),
            )
        programme = Programme(stages, self._chain.part(steps), accuracy, costs, limits, self._deadline)
        lower, upper = -np.inf, np.inf
        for _ in range(_MOST_SWEEPS):
            bound, path = programme.sweep()
            lower = max(lower, bound)
            if path is None:
                break
            upper = min(upper, path.cost)
            if upper - lower <= max(
                _SWEEPS * tolerance, _FAR_ABOVE * (min(price * peak + lower, 2 * best) - best if best < np.inf else 0)
            ):
                break
        return lower, upper, min(peak, stages.tight.upper[stages.interface[steps, period.slots]].max())

    def _costs(self, period: _Period) -> Array:
        """Of the master and interface columns. The level that enters the period is a copy, priced as in the windows."""
        stages, y, chain = self._stages, self._y.copy(), self._chain
        if chain is None:
            return stages.priced_costs(y)
        first = period.steps[0]
        y[chain.rows[period.steps]] = 0
        costs = stages.priced_costs(y)
        if chain.before[first] == chain.after[first - 1]:
            costs[chain.before[first]] = -chain.kept[first] * self._y[chain.rows[first]]
        return costs


def _billing_periods(stages: Stages) -> list[_Period]:
    problem: Problem = stages.model.problem
    periods = []
    for column in np.flatnonzero((problem.column_step == SHARED) & np.isinf(problem.upper) & (problem.cost > 0)):
        rows = np.sort(problem.matrix[:, [column]].tocoo().row)
        block, steps = problem.matrix[rows], problem.row_step[rows]
        plain = (
            np.all(np.diff(block.indptr) == 2)
            and np.all(problem.row_upper[rows] == 0)
            and np.all(np.abs(block.data) == 1)
        )
        if not (rows.size and plain and np.all(np.diff(steps) == 1)):
            return []
        flows = block.indices[block.data > 0]
        periods.append(_Period(int(column), steps, rows, np.argmax(stages.interface[steps] == flows[:, None], axis=1)))
    covered = np.sort(np.concatenate([[], *(period.steps for period in periods)]))
    return periods if np.array_equal(covered, np.arange(stages.count)) else []
