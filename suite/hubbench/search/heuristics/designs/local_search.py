"""From a box's master LP to a design that can be built and run."""

import math
from collections.abc import Callable, Sequence
from itertools import product

from hubbench.formulation.model import Model
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.designs.descent import Descent
from hubbench.search.heuristics.designs.operating import Design
from hubbench.search.heuristics.designs.trials import Trials
from hubbench.search.proof.boxes.exact_master import Master
from hubbench.search.target import Goal

_PAUSE = 1.15
"""After a descent at box n that gains, the next is due at this many times n."""

_FRUITLESS_PAUSE = 2.0
"""The same after one that gains nothing. A descent costs as much as several boxes."""

_RUN_PAUSE = 1.5
"""The same where a try has to run a whole horizon."""

_RUN_GAP = 1e-4
"""Such a run stops at this gap."""

_RUN_WORK = 5.0
"""Or once it has a schedule and has taken so much work."""

_MANY_STEPS = 100
"""With so many, a descent takes seconds and may not settle. The first design is then simply run."""

_FEW_SIZES = 4
"""With no more, the boxes find the best design sooner than its neighbours do."""

_WORTHWHILE = 0.01
"""A neighbour gains if it saves this share of the tolerance."""

_AT_LEAST = 1.01
"""A size below this many times the least is at that bound."""

_SPARE = 1 / 8
"""A component that is added to a design starts at this share of its largest size."""


class Designer:
    def __init__(self, bounds: Bounds, trials: Trials) -> None:
        self._model, self._bounds, self._trials, self._descent = bounds.model, bounds, trials, Descent(bounds)
        self._calls, self._next, self._settled_cost = 0, 0.0, math.inf

    def from_master(self, box: Model, master: Master, dual_bound: float) -> None:
        self._run_as_it_is(box, master.x, dual_bound)
        self._calls += 1
        if master.misses or (self._calls < self._next and self._bounds.incumbent is not None):
            return
        cost, design = self._bounds.cost, self._buildable(master.x)
        if master.stages.model.linked_in_time:
            self._next = _RUN_PAUSE * self._calls
            self._trials.run(design, max(self._bounds.target.gap, _RUN_GAP), Goal.GOOD_SCHEDULE, _RUN_WORK)
        else:
            self._descent.from_design(design)
            self._through_neighbours()
            self._next = (_PAUSE if self._has_fallen_from(cost) else _FRUITLESS_PAUSE) * self._calls

    def from_root(self, box: Model, x: Array, dual_bound: float) -> None:
        self._run_as_it_is(box, x, dual_bound)
        self._descent.from_design(design := self._buildable(x))
        if self._bounds.incumbent is None:
            self._descent.from_design({name: size or self._spare(name) for name, size in design.items()})
        self._through_neighbours()

    def _run_as_it_is(self, box: Model, x: Array, promise: float) -> None:
        if self._bounds.incumbent is None and box.problem.steps >= _MANY_STEPS:
            self._trials.consider(box, x, promise)

    def _through_neighbours(self) -> None:
        """Drop or add one unit of a kind for as long as that gains, unless the incumbent has been through this."""
        assert self._model.design is not None
        while len(self._model.design.columns) > _FEW_SIZES and self._has_fallen_from(self._settled_cost):
            self._settled_cost = self._bounds.cost
            self._gains(self._without_the_least, list(self._model.design.columns))
            for change, names in product((self._one_less, self._one_more), _kinds(self._model)):
                while self._gains(change, names):
                    pass

    def _gains(self, change: Callable[[Design, Sequence[str]], Design | None], names: Sequence[str]) -> bool:
        bounds, cost = self._bounds, self._bounds.cost
        assert bounds.incumbent is not None
        if not bounds.done and (design := change(self._model.sizes_in(bounds.incumbent), names)) is not None:
            self._descent.from_design(design)
        return self._has_fallen_from(cost)

    def _has_fallen_from(self, cost: float) -> bool:
        return self._bounds.cost < cost - _WORTHWHILE * self._bounds.tolerance

    def _without_the_least(self, design: Design, names: Sequence[str]) -> Design | None:
        """Drop the units that have shrunk to their least size. They would mostly shrink further."""
        assert self._model.design is not None
        spans = {name: self._model.design.columns[name].span for name in names}
        least = [name for name, span in spans.items() if span.optional and 0 < design[name] < _AT_LEAST * span.least]
        return design | dict.fromkeys(least, 0.0) if least else None

    def _one_less(self, design: Design, names: Sequence[str]) -> Design | None:
        assert self._model.design is not None
        built = [name for name in names if design[name] and self._model.design.columns[name].span.optional]
        return design | {built[-1]: 0.0} if built else None

    def _one_more(self, design: Design, names: Sequence[str]) -> Design | None:
        return next((design | {name: self._spare(name)} for name in names if not design[name]), None)

    def _spare(self, name: str) -> float:
        assert self._model.design is not None
        columns = self._model.design.columns[name]
        return columns.rounded_up(_SPARE * columns.span.most)

    def _buildable(self, x: Array) -> Design:
        """The sizes in x, with each component built or not, at a size that can be had."""
        assert self._model.design is not None
        design = {}
        for name, columns in self._model.design.columns.items():
            needed = columns.built is None or not columns.span.optional or x[columns.built][0] > 1 / 2
            design[name] = columns.rounded_up(columns.size_if_built(x)) if needed else 0.0
        return design


def _kinds(model: Model) -> list[Sequence[str]]:
    """The sized components, with twins together."""
    assert model.design is not None
    alike = {name for names in model.design.twins for name in names}
    return [*model.design.twins, *((name,) for name in model.design.columns if name not in alike)]
