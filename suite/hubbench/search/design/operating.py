"""Designs that can be built, and what they cost when they are run. Only a heuristic."""

import logging
import math
import time
from dataclasses import replace
from typing import Protocol

import numpy as np

from hubbench.clock import Deadline
from hubbench.formulation.model import Model
from hubbench.formulation.sizes import SizeColumns
from hubbench.hub import Array
from hubbench.search.bounds import Bounds

_log = logging.getLogger(__name__)


class Operate(Protocol):
    def __call__(self, model: Model, bounds: Bounds, *, briefly: bool = False) -> None:
        """Search a model's operation. `briefly` leaves out what is slow to gain."""


Design = dict[str, float]
"""Each size, or 0 for what is not built."""

_ALIKE = 0.02
"""Designs whose sizes are within this share cost the same, since an optimum is flat."""

_ON_THE_LIST = 1e-6
"""A size no more than this share above one of a catalogue is that size."""


def rounded_up(columns: SizeColumns, size: float) -> float:
    """The smallest size that can be built and is no smaller, or else the largest."""
    span, catalogue = columns.span, columns.catalogue
    if span.absent or (span.optional and size <= 0):
        return 0.0
    if catalogue.size:
        return float(catalogue[min(int(np.searchsorted(catalogue, size * (1 - _ON_THE_LIST))), len(catalogue) - 1)])
    return float(np.clip(size, span.least, span.most))


def design_in(model: Model, x: Array) -> Design:
    assert model.design is not None
    return {name: float(x[columns.size][0]) for name, columns in model.design.columns.items()}


def in_order(model: Model, design: Design) -> Design:
    """The same plant, with the sizes of twins as the model orders them."""
    assert model.design is not None
    design = dict(design)
    for names in model.design.twins:
        design |= zip(names, sorted((design[name] for name in names), reverse=True), strict=True)
    return design


def held_at(model: Model, design: Design, leeway: float = 1.0) -> Model:
    """With what the design builds, each size within this factor of it. A catalogue size is held as it is."""
    assert model.design is not None
    spans = {}
    for name, columns in model.design.columns.items():
        span, size, factor = columns.span, design[name], 1.0 if columns.catalogue.size else leeway
        least, most = np.clip([size / factor, size * factor], span.least, span.most).tolist()
        absent = span.optional and size <= 0
        spans[name] = replace(span, absent=True) if absent else replace(span, least=least, most=most, optional=False)
    return model.within(spans)


class Operator:
    def __init__(self, model: Model, bounds: Bounds, operate: Operate) -> None:
        self._model, self._bounds, self._operate = model, bounds, operate
        self._tried: list[Design] = []
        self.floor = -math.inf
        """No schedule of the incumbent's design costs less."""
        self.seconds = 0.0
        """Spent on all runs."""

    @property
    def has_failed(self) -> bool:
        """Whether designs have been run, and none had a schedule."""
        return bool(self._tried) and self._bounds.incumbent is None

    def is_new(self, design: Design) -> bool:
        return not any(np.allclose([*design.values()], [*other.values()], _ALIKE, 0) for other in self._tried)

    def run(self, design: Design, gap: float, soft_deadline: Deadline, *, give_up: Deadline | None = None) -> Bounds:
        """To this gap or, with a schedule, the soft deadline. With a time to `give_up`, it is only tried briefly."""
        bounds, target, began = self._bounds, self._bounds.target, time.perf_counter()
        again = bounds.incumbent is not None and design == design_in(self._model, bounds.incumbent)
        asked = replace(target, announce=False, gap=gap, soft_deadline=min(soft_deadline, target.soft_deadline))
        asked = replace(asked, deadline=min(give_up or Deadline(), target.deadline))
        found = Bounds(asked, bounds.incumbent, bounds.cost) if again else Bounds(asked)
        self._operate(held_at(self._model, design), found, briefly=give_up is not None)
        self._tried.append(design)
        if bounds.submit(found.incumbent, self._model.problem) or again:
            self.floor = max(found.dual_bound, self.floor if again else -math.inf)
        self.seconds += time.perf_counter() - began
        _log.debug("ran %s: %.9g <= %.9g", design, found.dual_bound, found.cost)
        return found

    def bound(self, model: Model, soft_deadline: Deadline) -> Bounds:
        """Search a part of the model that holds only one design."""
        target = self._bounds.target
        asked = replace(target, announce=False, soft_deadline=min(soft_deadline, target.soft_deadline))
        self._operate(model, found := Bounds(asked))
        if self._bounds.submit(found.incumbent, self._model.problem):
            self.floor = found.dual_bound
        return found
