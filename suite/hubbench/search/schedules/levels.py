"""A store's levels as near to a plan as the steps' changes of energy allow."""

import numpy as np

from hubbench.formulation.model import Model
from hubbench.formulation.stores import Chain
from hubbench.hub import Array


def with_reachable_levels(model: Model, chain: Chain, x: Array, least: Array, most: Array) -> Array:
    """x with each step's change from `least` to `most`. Where no levels allow that, the change breaks those limits."""
    problem, x = model.problem, x.copy()
    for steps in np.split(np.arange(len(chain.after)), model.period_starts[1:]):
        levels = np.r_[chain.before[steps[0]], chain.after[steps]]
        lower, upper, kept = problem.lower[levels], problem.upper[levels], chain.kept[steps]
        if len(chain.cycles):
            lower[[0, -1]] = upper[[0, -1]] = np.clip(x[levels[0]], lower[[0, -1]].max(), upper[0])
        gains = chain.hours * least[steps], chain.hours * most[steps]
        x[levels] = _nearest(x[levels], *_viable(lower, upper, kept, *gains), kept, *gains)
    x[chain.change] = (x[chain.after] - chain.kept * x[chain.before]) / chain.hours
    return x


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
