"""A box of sizes on a short horizon. Its bound is the Lagrangian one of its steps, from an exact master LP."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from hubbench.formulation.model import Model
from hubbench.hub import Array
from hubbench.relaxation.tightening import Tightened, tighten
from hubbench.search.bounds import Bounds
from hubbench.search.proof.boxes.boxes import Box, Explored
from hubbench.search.proof.boxes.exact_master import Master
from hubbench.search.proof.boxes.splitting import NARROWEST, Ranges, implied, losses_by_size, split
from hubbench.search.proof.steps.stages import Accuracy, Stages
from hubbench.search.proof.whole.hull_lp import HullLP, Relaxed

_STEP_SHARE = 1 / 20
"""Of the tolerance, for the gaps of the steps themselves."""

_MASTER_SHARE = 1 / 5
"""Of the tolerance, for stopping a master short of the best multipliers."""

_OPEN_GAP_SHARE = 0.1
"""A box that is far from being closed is bounded only to this share of its gap."""

_FINEST_GAP = 1e-6
"""The steps are never solved as for a finer gap, which their simplex would not resolve."""

_COARSEST_GAP = 3e-2
"""Nor as for a coarser one, which would hardly be quicker."""

_OFF_CURVE = 10.0
"""Times a step's gap. Branching on the loads of many units is slow, and this costs about a tenth of the tolerance."""

_FIRST_GAP = 1e-3
"""Until there is an incumbent, a box is bounded as for this gap."""

_NODES = 100
"""For the search of a box whose gap does not come from its sizes."""

_RECENT = 3
"""A proposal is handed down if one of the last so many master solutions used it."""

_RESOLVED = 0.05
"""Where the sizes explain less than this share of a box's gap, splitting them will not close it."""


class Designer(Protocol):
    """Finds designs near the relaxed solutions of a box. No bound depends on them."""

    def from_root(self, box: Model, x: Array, dual_bound: float) -> None: ...

    def from_master(self, box: Model, master: Master, dual_bound: float) -> None: ...


Branch = Callable[[Tightened, Bounds, float], None]
"""Searches a model whole, for so many nodes."""


class ShortBoxes:
    def __init__(self, bounds: Bounds, branch: Branch, designer: Designer) -> None:
        self._model, self._bounds, self._branch, self._designer = bounds.model, bounds, branch, designer

    def explore(self, box: Box, report: Callable[[float], None]) -> Explored:
        bounds, model = self._bounds, self._model.within(box.sizes)
        if (tight := tighten(model)) is None:
            return Explored(math.inf)
        stages = Stages(tight, bounds.target.workers)
        if box.hint is None and not stages.model.linked_in_time:
            self._from_root_relaxation(tight, report)
        if bounds.done:
            return Explored(bounds.dual_bound, [box.sizes])
        master = self._bounded(stages, box)
        assert master.best is not None and model.design is not None
        bounds.size, dual_bound = model.size, max(box.dual_bound, master.best.bound)
        report(dual_bound)
        if dual_bound < bounds.cutoff:
            self._designer.from_master(model, master, dual_bound)
        if dual_bound >= bounds.cutoff:
            return Explored(dual_bound)
        sizes = implied(box.sizes, tight)
        losses = losses_by_size(model, stages, master.best, master.accuracy, master.x)
        halves, slight = split(model, sizes, losses, master.x), _RESOLVED * (bounds.cost - dual_bound)
        if halves and (master.misses or not master.stages.model.linked_in_time or sum(losses.values()) >= slight):
            return Explored(dual_bound, halves, master)
        if model.scales:
            return Explored(dual_bound, [sizes], parked=True)
        (inner := bounds.of_part(model)).submit(bounds.incumbent)  # if it lies outside, it is only a cutoff
        try:
            self._branch(tight, inner, _NODES)
        finally:
            bounds.submit(inner.incumbent)
        return Explored(max(dual_bound, inner.dual_bound), halves, master, rests_on=inner.rests_on)

    def _from_root_relaxation(self, tight: Tightened, report: Callable[[float], None]) -> None:
        lp = HullLP(tight)
        if isinstance(root := lp.solve(lp.root), Relaxed):
            report(root.dual_bound)
            self._designer.from_root(tight.model, root.x, root.dual_bound)

    def _bounded(self, stages: Stages, box: Box) -> Master:
        bounds, problem = self._bounds, stages.model.problem
        turnover = problem.typical_cost * stages.count
        tolerance = bounds.target.tolerance(bounds.cost if bounds.incumbent is not None else turnover)
        open_gap = bounds.cutoff - box.dual_bound
        tolerance = max(
            tolerance,
            _OPEN_GAP_SHARE / _MASTER_SHARE * open_gap if math.isfinite(open_gap) else _FIRST_GAP * turnover,
        )
        master = Master(
            stages, Accuracy(_STEP_SHARE * float(np.clip(tolerance / turnover, _FINEST_GAP, _COARSEST_GAP)), _OFF_CURVE)
        )
        if (parent := box.hint) is not None:
            master.suggest(*_inherited(parent, stages, box.sizes))
            master.price(parent.best.multipliers)
        else:
            master.seed()
        master.converge(_MASTER_SHARE * tolerance, bounds.cutoff)
        master.release()
        return master


def _inherited(parent: Master, stages: Stages, sizes: Ranges) -> tuple[Array, Array]:
    """The steps and interface values of the parent's recent proposals, moved into the smaller box."""
    assert stages.model.design is not None
    known, now = parent.proposals.select(parent.age < _RECENT), stages.interface
    same = (now[:, :, None] == parent.stages.interface[:, None, :]) & (now[:, :, None] >= 0)
    values = np.where(same.any(axis=2)[known.step], np.einsum("pab,pb->pa", same[known.step], known.values), np.nan)
    for name, columns in stages.model.design.columns.items():
        span = sizes[name]
        running = np.isin(now, columns.running)[known.step] & (values > NARROWEST * span.most)
        values[running] = values[running].clip(span.least, span.most)
    return known.step, values
