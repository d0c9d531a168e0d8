"""Branch and bound over boxes of sizes.

A narrower box has tighter rows for on/off times size, a tighter enclosure of the investment and of any size
polynomial, and less room for the steps to disagree on the size. Its bound is the Lagrangian one of its steps.
"""

import heapq
import logging
import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from hubbench.clock import OutOfTime
from hubbench.formulation.model import Model
from hubbench.formulation.reach import SizeRange
from hubbench.formulation.tightening import Tightened, tighten
from hubbench.search.bounds import Bounds
from hubbench.search.design.incumbents import Designer, Operate
from hubbench.search.design.master import Master
from hubbench.search.design.splitting import Sizes, inherited, split
from hubbench.search.monolithic import resume
from hubbench.search.stages.stages import Accuracy, Stages
from hubbench.tolerances import CROSSED

_log = logging.getLogger(__name__)

_STEP_SHARE, _MASTER_SHARE = 1 / 20, 1 / 5
"""Of the tolerance: for the gaps of the steps themselves, and for stopping a master short of the best multipliers."""

_OPEN_GAP_SHARE = 0.1
"""A box that is far from being closed is bounded only to this share of its gap."""

_GAPS = 1e-6, 1e-3
"""The steps are solved as for a gap in this range. Coarser, they would misjudge which designs can meet a peak."""

_NODES = 100
"""For the search of a box whose gap does not come from its sizes."""


@dataclass(order=True)
class _Node:
    dual_bound: float
    sizes: Sizes = field(compare=False)
    parent: Master | None = field(default=None, compare=False)


class Boxes:
    def __init__(self, model: Model, bounds: Bounds, operate: Operate) -> None:
        assert model.design is not None
        self._model, self._bounds = model, bounds
        self._open = [_Node(bounds.dual_bound, {name: columns.span for name, columns in model.design.columns.items()})]
        self._closed_bound, self._parked = math.inf, list[_Node]()
        self._designer = Designer(model, bounds, operate)
        self.nodes = 0

    def run(self) -> Sizes | None:
        """Returns a box around those whose gap is open for other reasons than their sizes, if any is left."""
        bounds = self._bounds
        with suppress(OutOfTime):
            while self._open and not bounds.done:
                for child in self._explore(heapq.heappop(self._open)):
                    heapq.heappush(self._open, child)
                least = min((node.dual_bound for node in (*self._open[:1], *self._parked)), default=math.inf)
                bounds.raise_to(min(least, self._closed_bound, bounds.cost))
                _log.debug(
                    "%d boxes, %d open: %.9g <= %.9g", self.nodes, len(self._open), bounds.dual_bound, bounds.cost
                )
        parked = [node.sizes for node in self._parked if node.dual_bound < bounds.cutoff]
        bounds.stalled |= not (self._open or parked or bounds.done)
        return (
            None
            if self._open or not parked
            else {name: SizeRange.around([p[name] for p in parked]) for name in parked[0]}
        )

    @property
    def closed_bound(self) -> float:
        """On every design outside the box that `run` returned."""
        return min([self._closed_bound, *(n.dual_bound for n in self._parked if n.dual_bound >= self._bounds.cutoff)])

    def _explore(self, node: _Node) -> list[_Node]:
        bounds, deadline = self._bounds, self._bounds.target.deadline
        if node.dual_bound >= bounds.cutoff:
            return self._close(node.dual_bound)
        self.nodes += 1
        model = self._model.within(node.sizes)
        if (tight := tighten(model)) is None:
            return []
        master = self._bounded(Stages(tight, bounds.target.workers), node)
        assert master.best is not None
        bounds.size = model.size
        dual_bound = max(node.dual_bound, master.best.dual_bound)
        if node.parent is None and dual_bound < math.inf:
            bounds.raise_to(min(dual_bound, bounds.cost))
        if dual_bound < bounds.cutoff:
            self._designer.try_near(master)
        if dual_bound >= bounds.cutoff:
            return self._close(dual_bound)
        sizes = _implied(node.sizes, tight)
        halves, resolved = split(model, master, sizes, bounds.cost - dual_bound)
        if resolved and model.scales:
            self._parked.append(_Node(dual_bound, sizes))
            return []
        if resolved:
            inner = Bounds(replace(bounds.target, announce=False, deadline=deadline), bounds.incumbent, bounds.cost)
            resume(tight, inner, _NODES)
            bounds.submit(inner.incumbent, self._model.problem)
            dual_bound = max(dual_bound, inner.dual_bound)
        return [_Node(dual_bound, half, master) for half in halves] or self._close(dual_bound)

    def _close(self, dual_bound: float) -> list[_Node]:
        self._closed_bound = min(self._closed_bound, dual_bound)
        return []

    def _bounded(self, stages: Stages, node: _Node) -> Master:
        bounds, deadline, problem = self._bounds, self._bounds.target.deadline, stages.model.problem
        turnover = problem.typical_cost * stages.count
        tolerance = bounds.target.tolerance(bounds.cost if bounds.incumbent is not None else turnover)
        open_gap = bounds.cutoff - node.dual_bound
        tolerance = max(
            tolerance,
            _OPEN_GAP_SHARE / _MASTER_SHARE * open_gap if math.isfinite(open_gap) else _GAPS[1] * turnover,
        )
        master = Master(stages, Accuracy(_STEP_SHARE * float(np.clip(tolerance / turnover, *_GAPS))))
        if node.parent is not None and node.parent.best is not None:
            master.suggest(*inherited(node.parent, stages, node.sizes), deadline)
            master.price(master.scaled(node.parent.best.multipliers), deadline)
        else:
            master.seed(deadline)
        master.converge(_MASTER_SHARE * tolerance, bounds.cutoff, deadline)
        master.release()
        return master


def _implied(sizes: Sizes, tight: Tightened) -> Sizes:
    """The box as far as the rows allow it, as when a peak needs a large unit or twins are in order."""
    assert tight.model.design is not None
    narrower = {}
    for name, columns in tight.model.design.columns.items():
        span, (least,), (most,) = sizes[name], tight.lower[columns.size], tight.upper[columns.size]
        slack = CROSSED * span.most
        most, least = (
            float(np.clip(most + slack, span.least, span.most)),
            float(np.clip(least - slack, span.least, span.most)),
        )
        built = columns.built is not None and tight.lower[columns.built][0] > 0.5
        narrower[name] = (
            span
            if span.absent
            else replace(span, least=min(least, most), most=most, optional=span.optional and not built)
        )
    return narrower
