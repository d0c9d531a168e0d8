"""What every backend is told, and what it answers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from hubbench.formulation.problem import Scaling
from hubbench.hub import Array

SEED = 0

CUT_SHORT = "The search was cut short"
"""The words by which a sweep knows to try such a solve again."""

OWN = "hubbench"
"""What a bound rests on if hubbench has recomputed every part of it."""


@dataclass(frozen=True, eq=False)
class Settings:
    """A solve may stop once cost - bound is within `gap` of |cost|, or within `absolute_gap`.

    `start` is a list of binaries with their values. `lean` marks one of many small solves, for which the
    solver's costlier heuristics do not pay. `on_incumbent` hears of each better solution with the dual bound,
    and of the same solution again as the bound rises. `strict` asks for the finest tolerance on binaries and no
    presolve, after an answer that did not stand up. `time_limit` is for a backend that counts no work.
    """

    gap: float
    absolute_gap: float = 0.0
    start: tuple[Array, Array] | None = None
    lean: bool = False
    presolve: bool = True
    on_incumbent: Callable[[Array, float], None] | None = None
    strict: bool = False
    time_limit: float = math.inf

    def for_scaled(self, scaling: Scaling) -> "Settings":
        """These settings for the scaled problem. The listener still hears in the original's units."""
        scaled = replace(self, absolute_gap=self.absolute_gap / scaling.objective)
        if (listener := self.on_incumbent) is None:
            return scaled
        return replace(scaled, on_incumbent=lambda x, bound: listener(x * scaling.columns, bound * scaling.objective))


@dataclass(frozen=True, eq=False)
class Solution:
    """`status` is a result's status, or `stopped` at a limit. `infeasible` may stand for unbounded, as in solvers.

    `bound` is a proven lower bound. That, or `infeasible`, `rests_on` a solver's word or on our `OWN` computation.
    From backends that give them, `duals` come with an optimal LP, and as a ray with a strictly infeasible one.
    """

    status: str
    x: Array | None = None
    cost: float = math.inf
    bound: float = -math.inf
    duals: Array | None = None
    message: str | None = None
    warnings: tuple[str, ...] = ()
    rests_on: str | None = None
    earlier: tuple[Array, ...] = ()
    """A design's earlier incumbents. Without its idle parts, one of them may cost less."""


def trusted(*parts: str | None) -> str:
    """What a bound rests on, from what its parts do."""
    return next((name for name in parts if name and name != OWN), OWN)
