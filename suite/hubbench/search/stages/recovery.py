"""From values for the columns that couple the steps to a feasible solution. Only a heuristic."""

import numpy as np

from hubbench.clock import Deadline
from hubbench.formulation.problem import SHARED, Problem
from hubbench.formulation.stores import Chain
from hubbench.hub import Array
from hubbench.search.stages.master import Master
from hubbench.search.stages.stages import Accuracy, Stages

_ROUNDS = 20
"""Of a dive. States that are still fractional after that are rounded, and their steps mended."""

_INTEGRAL = 1e-6
"""A state that the master LP leaves this near 0 or 1 is integral."""

_PEAK_ROUNDS, _PEAK_GROWTH = 20, 1.6
"""A peak is raised so many times at most, each time by this factor more."""

_EXTREME, _REACH = 1e3, Accuracy(1e-4)
"""At this many typical prices a step moves its store as far as it can, which is found to this accuracy."""

_PRICE_STEPS = 4.0 ** np.arange(-5, 5)
"""A total's price is moved by these shares of itself in turn, until the steps' solutions are on its other side."""


def round_states(master: Master, tolerance: float, deadline: Deadline) -> bool:
    """Dive until the states that other steps see are integral, and say if any was not.

    The master's bounds then no longer hold for the model.
    """
    stages = master.stages
    states = stages.model.problem.integer[stages.interface] & (stages.interface >= 0)
    limits = np.stack([np.full(states.shape, -np.inf), np.full(states.shape, np.inf)])
    for done in range(_ROUNDS):
        values = master.x[stages.interface]
        fractional = states & (np.abs(values - np.round(values)) > _INTEGRAL)
        if not fractional.any():
            return done > 0
        # Those that are mostly on go first. The others are switched off, or on if that leaves no solution.
        mostly_on = fractional & (values >= 1 / 2)
        for side, which in ((0, mostly_on),) if mostly_on.any() else ((1, fractional), (0, fractional)):
            tried = limits.copy()
            tried[side][which] = 1 - side
            if side == 1 and (stuck := ~master.allows(tried, deadline)).any():
                tried[:, stuck] = limits[:, stuck]
                tried[0][which & stuck[:, None]] = 1
            master.confine(tried, deadline)
            master.converge(tolerance, np.inf, deadline)
            if not master.misses:
                break
        limits = tried
    return True


def with_reachable_peaks(stages: Stages, x: Array, chain: Chain | None, room: Array, deadline: Deadline) -> Array:
    """x with each peak raised, by ever more, until the store's levels are within reach in all its steps.

    The master mixes solutions, and so its peaks are often a little out of the true curves' reach.
    """
    problem, x, room = stages.model.problem, x + room, room.copy()
    entries = problem.matrix[:, room > 0].tocoo()
    peak, step = np.flatnonzero(room)[entries.col], problem.row_step[entries.row]
    changes, which = np.zeros((2, stages.count)), np.arange(stages.count)
    slot = np.zeros(stages.interface.shape) if chain is None else stages.interface == chain.change[:, None]
    for _ in range(_PEAK_ROUNDS if peak.size else 0):
        limits = held_limits(stages, x, chain)[:, which]
        for side, sign in enumerate((1, -1)):
            prices = sign * slot[which] * _EXTREME * problem.typical_cost / problem.typical_flow
            solved = stages.solve(which, prices, _REACH, deadline, limits)
            changes[side, which] = np.where(
                np.isfinite(solved.cost), (stages.values(which, solved) * slot[which]).sum(axis=1), np.nan
            )
        stuck = np.isnan(changes[0]) if chain is None else _out_of_reach(problem, chain, changes)
        if not (raised := np.unique(peak[stuck[step]])).size:
            break
        x[raised] += room[raised]
        room[raised] *= _PEAK_GROWTH
        which = np.unique(step[np.isin(peak, raised)])
    return x


def room_below_peaks(problem: Problem, cost: float) -> Array:
    """What may be added to every peak for this much in all."""
    peaks = (problem.column_step == SHARED) & np.isinf(problem.upper) & (problem.cost > 0)
    return cost / (problem.cost[peaks].sum() or 1.0) * peaks


def with_least_peaks(problem: Problem, x: Array) -> Array:
    """x with each peak as low as its rows allow."""
    peaks = np.flatnonzero(room_below_peaks(problem, 1.0))
    entries, lowest = problem.matrix[:, peaks].tocoo(), np.maximum(problem.lower[peaks], 0)
    slack = (problem.row_upper - problem.matrix @ x)[entries.row]
    np.maximum.at(lowest, entries.col, x[peaks][entries.col] + slack / entries.data)
    x = x.copy()
    x[peaks] = lowest
    return x


def _out_of_reach(problem: Problem, chain: Chain, changes: Array) -> Array:
    """The steps after which no level within its bounds can be reached, given each step's least and most change."""
    stuck, least, most = np.isnan(changes[0]), 0.0, 0.0
    gains, starts = chain.hours * np.nan_to_num(changes), chain.before != np.roll(chain.after, 1)
    for step, (lower, upper) in enumerate(zip(problem.lower[chain.after], problem.upper[chain.after], strict=True)):
        if starts[step]:
            least, most = problem.lower[chain.before[step]], problem.upper[chain.before[step]]
        least, most = (
            chain.kept[step] * level + gain for level, gain in zip((least, most), gains[:, step], strict=True)
        )
        stuck[step] |= least > upper or most < lower
        least, most = min(max(least, lower), upper), max(min(most, upper), lower)
    return stuck


def held_limits(stages: Stages, x: Array, free: Chain | None = None) -> Array:
    """(side, step, slot): limits within which the steps can move on their own, with the master columns as in x.

    The rows that all steps share, and those of the store that is `free`, are left out.
    """
    problem, shown = stages.model.problem, stages.interface[stages.interface >= 0]
    rows = stages.coupling & (problem.row_step != SHARED)
    if free is not None:
        rows[free.rows] = False
    matrix, x = problem.matrix[np.flatnonzero(rows)], np.where(problem.integer, np.round(x), x)
    moving = np.zeros(len(x), dtype=bool)
    moving[shown] = ~problem.integer[shown]
    entries = matrix[:, moving].tocoo()
    column, rest = np.flatnonzero(moving)[entries.col], (matrix @ (x * ~moving))[entries.row]
    sides = np.sort(
        [(side[rows][entries.row] - rest) / entries.data for side in (problem.row_lower, problem.row_upper)], axis=0
    )
    sides = np.where(np.bincount(entries.row)[entries.row] == 1, sides, x[column])  # a row with several holds them all
    lower, upper = np.where(moving, -np.inf, x), np.where(moving, np.inf, x)
    np.maximum.at(lower, column, sides[0])
    np.minimum.at(upper, column, sides[1])
    return np.stack([np.minimum(lower, upper)[stages.interface], upper[stages.interface]])


def steps_within(stages: Stages, x: Array, multipliers: Array, accuracy: Accuracy, deadline: Deadline) -> Array:
    """x with each step solved on its own. Totals are met by their prices: the multipliers, moved as far as need be."""
    problem, limits = stages.model.problem, held_limits(stages, x)
    totals = stages.totals
    matrix, lower, upper = problem.matrix[totals], problem.row_lower[totals], problem.row_upper[totals]

    def solved_at(y: Array) -> Array:
        prices = -(matrix.T @ y)[stages.interface]
        found = stages.assemble(
            stages.solve_within(prices, limits, stages.grid(accuracy), stages.settings(accuracy), deadline), x
        )
        return stages.polish(found, prices, limits, deadline)

    def missed(amounts: Array) -> Array:
        return (amounts - upper).clip(0) - (lower - amounts).clip(0)

    y = multipliers[totals]
    last = solved_at(y)
    short = missed(matrix @ last)
    if not (short.any() or y.any()):
        return last
    size = np.where(y != 0, np.abs(y), problem.typical_cost / problem.typical_flow)
    for share in _PRICE_STEPS:
        y = y - share * size * np.sign(missed(matrix @ last)) if short.any() else y * max(1 - share, 0)
        other = solved_at(y)
        if missed(matrix @ other).any() != short.any() or np.any(missed(matrix @ other) * short < 0):
            break
        last = other
    else:
        return last
    # Take the first steps from the solution that misses, as many as the totals allow.
    misses, meets = (last, other) if short.any() else (other, last)
    entries = matrix.tocoo()
    change = np.zeros((stages.count + 1, len(totals)))
    np.add.at(change, (problem.column_step[entries.col] + 1, entries.row), entries.data * (misses - meets)[entries.col])
    miss = np.abs(missed(matrix @ meets + change.cumsum(axis=0))).sum(axis=1)
    return np.where(problem.column_step < stages.count - np.argmin(miss[::-1]), misses, meets)
