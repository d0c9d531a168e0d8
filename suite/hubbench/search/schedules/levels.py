"""A store's levels as near to a plan as the steps' changes of energy allow."""

import numpy as np

from hubbench.formulation.model import Model
from hubbench.formulation.stores import Chain
from hubbench.hub import Array


def with_reachable_levels(model: Model, chain: Chain, x: Array, least: Array, most: Array) -> Array:
    """x with each step's change from `least` to `most`. Where no levels allow that, the change breaks those limits."""
    problem, x = model.problem, x.copy()
    for steps in model.periods:
        levels = np.r_[chain.before[steps[0]], chain.after[steps]]
        lower, upper, kept = problem.lower[levels], problem.upper[levels], chain.kept[steps]
        gains = chain.hours * least[steps], chain.hours * most[steps]
        if len(chain.cycles):
            lower[[0, -1]] = upper[[0, -1]] = _level_to_return_to(x[levels[0]], lower, upper, kept, *gains)
        x[levels] = _nearest(x[levels], *_viable(lower, upper, kept, *gains), kept, *gains)
    x[chain.change] = (x[chain.after] - chain.kept * x[chain.before]) / chain.hours
    return x


def with_levels_from_changes(model: Model, chain: Chain, x: Array) -> Array:
    """x with the levels that its changes lead to, in a store that takes no more when full and gives none when empty."""
    problem, x = model.problem, x.copy()
    for steps in model.periods:
        levels, gains = np.r_[chain.before[steps[0]], chain.after[steps]], chain.hours * x[chain.change[steps]]
        lower, upper = problem.lower[levels].tolist(), problem.upper[levels].tolist()
        x[levels] = _nearest(x[levels], lower, upper, chain.kept[steps], gains, gains)
    return x


def _level_to_return_to(wanted: float, lower: Array, upper: Array, kept: Array, least: Array, most: Array) -> float:
    """A cycle's first level, moved to where the first steps can start from and the last can end."""
    low, high = _viable(lower, upper, kept, least, most)
    first = min(max(wanted, low[0], lower[-1]), high[0])
    ends = [_nearest(np.r_[first, side[1:]], low, high, kept, least, most)[-1] for side in (lower, upper)]
    return min(max(first, ends[0]), ends[1])


def _viable(lower: Array, upper: Array, kept: Array, least: Array, most: Array) -> tuple[list[float], list[float]]:
    """The range of each level from which the later ones can stay within theirs."""
    low, high, limits = (
        lower.tolist(),
        upper.tolist(),
        list(zip(kept.tolist(), least.tolist(), most.tolist(), strict=True)),
    )
    for step, (share, least_gain, most_gain) in reversed(list(enumerate(limits))):
        if share > 0:
            floor, ceiling = low[step], high[step]
            low[step] = min(max(floor, (low[step + 1] - most_gain) / share), ceiling)
            high[step] = max(min(ceiling, (high[step + 1] - least_gain) / share), low[step])
    return low, high


def _nearest(wanted: Array, low: list[float], high: list[float], kept: Array, least: Array, most: Array) -> list[float]:
    levels = [min(max(float(wanted[0]), low[0]), high[0])]
    rows = zip(wanted[1:].tolist(), low[1:], high[1:], kept.tolist(), least.tolist(), most.tolist(), strict=True)
    for level, floor, ceiling, share, least_gain, most_gain in rows:
        reached = min(max(level, share * levels[-1] + least_gain), share * levels[-1] + most_gain)
        levels.append(min(max(reached, floor), ceiling))
    return levels
