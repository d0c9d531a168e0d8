"""Designs that can be built, and what they cost when they are run."""

import logging
import math
from dataclasses import replace

import numpy as np

from hubbench import work
from hubbench.formulation.model import Model
from hubbench.search.bounds import Bounds
from hubbench.search.proof.boxes.boxes import Operate
from hubbench.search.target import Goal

_log = logging.getLogger(__name__)


Design = dict[str, float]
"""Each size, or 0 for what is not built."""

_ALIKE = 0.02
"""Designs whose sizes are within this share cost the same, since an optimum is flat."""


def in_order(model: Model, design: Design) -> Design:
    """The same plant, with the sizes of twins as the model orders them."""
    assert model.design is not None
    design = dict(design)
    for names in model.design.twins:
        design |= zip(names, sorted((design[name] for name in names), reverse=True), strict=True)
    return design


def held_at(model: Model, design: Design, leeway: float = 1.0) -> Model:
    """The model with what the design builds, each size within this factor of it. A catalogue size is held."""
    assert model.design is not None
    spans = {}
    for name, columns in model.design.columns.items():
        span, size, factor = columns.span, design[name], 1.0 if columns.catalogue.size else leeway
        least, most = np.clip([size / factor, size * factor], span.least, span.most).tolist()
        absent = span.optional and size <= 0
        spans[name] = replace(span, absent=True) if absent else replace(span, least=least, most=most, optional=False)
    return model.within(spans)


class Operator:
    def __init__(self, bounds: Bounds, operate: Operate) -> None:
        self._model, self._bounds, self._operate = bounds.model, bounds, operate
        self._tried: list[Design] = []
        self.floor = -math.inf
        """No schedule of the incumbent's design costs less."""
        self.work = 0.0
        """Spent on all runs."""

    @property
    def has_failed(self) -> bool:
        """Whether designs have been run, and none had a schedule."""
        return bool(self._tried) and self._bounds.incumbent is None

    def is_new(self, design: Design) -> bool:
        return not any(np.allclose([*design.values()], [*other.values()], _ALIKE, 0) for other in self._tried)

    def run(self, design: Design, gap: float, goal: Goal, patience: float, most: float = math.inf) -> Bounds:
        """Run a design to this gap. With a schedule it ends after the work `patience`, and without after `most`."""
        bounds, asked = self._bounds, replace(self._bounds.target, gap=gap).content_with(goal, patience)
        again = bounds.incumbent is not None and design == self._model.sizes_in(bounds.incumbent)
        found = bounds.of_part(held_at(self._model, design), asked)
        found.submit(bounds.incumbent if again else None)
        try:
            with work.allowance(most):
                self._operate(found)
        finally:
            gains = bounds.submit(found.incumbent)
        self._tried.append(design)
        if gains or again:
            self.floor = max(found.dual_bound, self.floor if again else -math.inf)
        self.work += found.work_so_far
        _log.debug("ran %s: %.9g <= %.9g", design, found.dual_bound, found.cost)
        return found

    def adopt(self, found: Bounds) -> None:
        """Take the incumbent of a search of one design, if it is the best yet."""
        if self._bounds.submit(found.incumbent):
            self.floor = found.dual_bound
