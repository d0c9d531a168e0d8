"""Branch and bound over boxes of sizes.

A narrower box has tighter rows for on/off times size, a tighter enclosure of the investment and of any size
polynomial, and less room for the steps to disagree on the size. The open boxes and the closed ones cover all designs.
"""

import heapq
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from hubbench.backends.solution import OWN, trusted
from hubbench.formulation.reach import SizeRange
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.proof.boxes.splitting import Ranges
from hubbench.tolerances import FEASIBLE

_log = logging.getLogger(__name__)


@dataclass(order=True)
class Box:
    """No design with these sizes costs less than `dual_bound`. `hint` is what the box around it has handed down."""

    dual_bound: float
    sizes: Ranges = field(compare=False)
    hint: Any = field(default=None, compare=False)


class Explored(NamedTuple):
    """A box's bound, and boxes that cover what it leaves open. Splitting would not close one that is `parked`."""

    dual_bound: float
    parts: Sequence[Ranges] = ()
    hint: Any = None
    parked: bool = False
    rests_on: str = OWN


Operate = Callable[[Bounds], None]
"""Searches a model whose sizes are held, or need no more splitting."""


class Explorer(Protocol):
    def explore(self, box: Box, report: Callable[[float], None]) -> Explored:
        """Bound a box, and try the designs that it suggests. `report` hears of each bound on the way."""


class Boxes:
    def __init__(self, bounds: Bounds, explorer: Explorer) -> None:
        """Start from the model's ranges as one box."""
        self._model, self._bounds, self._explorer = (model := bounds.model), bounds, explorer
        assert model.design is not None
        self._open = [Box(bounds.dual_bound, {name: columns.span for name, columns in model.design.columns.items()})]
        self._closed_bound, self._parked = math.inf, list[Box]()
        self.explored, self.rests_on = 0, bounds.rests_on

    def run(self) -> Ranges | None:
        """Explore boxes, the least bound first. Returns a box around those that splitting cannot close, if any."""
        bounds = self._bounds
        while self._open and not bounds.done:
            self._explore(heapq.heappop(self._open))
            self._report(math.inf)
            _log.debug(
                "%d boxes, %d open: %.9g <= %.9g", self.explored, len(self._open), bounds.dual_bound, bounds.cost
            )
        for box in (*self._open, *self._parked):
            self._check(box.dual_bound, box.sizes)
        parked = [box.sizes for box in self._parked if box.dual_bound < bounds.cutoff]
        bounds.stalled |= not (self._open or parked or bounds.done)
        if self._open or not parked:
            return None
        return {name: SizeRange.around([sizes[name] for sizes in parked]) for name in parked[0]}

    @property
    def closed_bound(self) -> float:
        """A bound on every design outside the box that `run` returned."""
        return min([self._closed_bound, *(n.dual_bound for n in self._parked if n.dual_bound >= self._bounds.cutoff)])

    def _explore(self, box: Box) -> None:
        found = Explored(box.dual_bound)
        if box.dual_bound < self._bounds.cutoff:
            self.explored += 1
            found = self._explorer.explore(box, lambda dual_bound: self._report(dual_bound, box))
        dual_bound, self.rests_on = max(box.dual_bound, found.dual_bound), trusted(self.rests_on, found.rests_on)
        self._check(dual_bound, box.sizes)
        if dual_bound >= self._bounds.cutoff or not found.parts:
            self._closed_bound = min(self._closed_bound, dual_bound)
        elif found.parked:
            self._parked += [Box(dual_bound, sizes) for sizes in found.parts]
        else:
            for sizes in found.parts:
                heapq.heappush(self._open, Box(dual_bound, sizes, found.hint))

    def _report(self, dual_bound: float, box: Box | None = None) -> None:
        """Raise the bound on all designs, from that of the box which is being explored."""
        if box is not None:
            self._check(dual_bound, box.sizes)
        others = (box.dual_bound for box in (*self._open[:1], *self._parked))
        self._bounds.raise_to(min(dual_bound, self._closed_bound, *others), self.rests_on)

    def _check(self, dual_bound: float, sizes: Ranges) -> None:
        def holds(x: Array) -> bool:
            near = all(sizes[name].holds(size) for name, size in self._model.sizes_in(x).items())
            return near and self._model.within(sizes).violation(x) <= FEASIBLE

        self._bounds.check(dual_bound, holds)
