"""The search for a design: by boxes of sizes, and in the end whole within the box that is left."""

import logging
import math
from dataclasses import replace

from hubbench.backends.solution import Solution
from hubbench.formulation.model import Model
from hubbench.formulation.tightening import tighten, untightened
from hubbench.hub import Hub
from hubbench.search.bounds import Bounds
from hubbench.search.design import ranges
from hubbench.search.design.boxes import Boxes
from hubbench.search.design.long_boxes import LongBoxes
from hubbench.search.design.operating import Operate, Operator
from hubbench.search.design.short_boxes import ShortBoxes
from hubbench.search.plain import may_be_an_lp, relax_long_root
from hubbench.search.windows.cuts import MEDIUM_HORIZON
from hubbench.tolerances import FEASIBLE

_log = logging.getLogger(__name__)

_ROUGH_GAP = 0.1
"""For a design that another search goes on from."""

_GROWTH = 32.0
"""If no design of likely sizes works, they grow by this factor."""


class Sizer:
    def __init__(self, bounds: Bounds, operate: Operate, *, long: bool) -> None:
        """On a `long` horizon, the steps' prices come from an interior point method, and not from an exact LP."""
        self._bounds, self._operate, self._explorer = bounds, operate, LongBoxes if long else ShortBoxes

    def run(self, model: Model) -> None:
        self._search(model, self._bounds, math.inf)

    def find_a_design(self, model: Model) -> None:
        """Among the model's sizes, with no claim on any others."""
        target = self._bounds.target
        rough = Bounds(replace(target, gap=max(target.gap, _ROUGH_GAP), announce=False))
        self._search(model, rough, math.inf)
        self._bounds.submit(rough.incumbent, model.problem)

    def run_on_wide_ranges(self, model: Model, hub: Hub) -> None:
        """Find a design among the likely sizes, and search all that could cost less."""
        bounds, flows = self._bounds, ranges.LIKELY
        while bounds.incumbent is None and not bounds.done and flows < ranges.WIDEST * _GROWTH:
            self.find_a_design(model.within(ranges.capped(model, hub, min(flows, ranges.WIDEST))))
            flows *= _GROWTH
        if not bounds.done:
            self._search_what_can_pay(model, hub)

    def _search_what_can_pay(self, model: Model, hub: Hub) -> None:
        bounds = self._bounds
        if bounds.incumbent is None and ranges.is_infeasible(model, hub, bounds.target):
            bounds.raise_to(math.inf)
            return
        sizes, bound, outside = ranges.narrowed(model, hub, bounds.cost, bounds.target)
        _log.debug("narrowed to %s by the bound %.9g", {name: span.most for name, span in sizes.items()}, bound)
        bounds.raise_to(min(bound, bounds.cost))
        self._search(model.within(sizes), bounds, outside)
        if outside < bounds.cutoff:
            names = ", ".join(ranges.wide_ranges(model, hub))
            warning = f"Sizes far beyond the demands are not ruled out. Give a realistic max for {names}."
            bounds.warnings += (warning,)
            if bounds.incumbent is None:
                bounds.fail(Solution("no_solution", bound=bounds.dual_bound, message=f"No design was found. {warning}"))

    def _search(self, model: Model, bounds: Bounds, outside: float) -> None:
        """No design beyond the model's ranges costs less than `outside`."""
        boxes = Boxes(model, bounds, self._explorer(model, bounds, Operator(model, bounds, self._operate)), outside)
        if (sizes := boxes.run()) is None or bounds.done:
            return
        rest, found = model.within(sizes), Bounds(replace(bounds.target, announce=False))
        if bounds.incumbent is not None and rest.violation(bounds.incumbent) <= FEASIBLE:
            found.submit(bounds.incumbent, rest.problem)
        if may_be_an_lp(rest) and rest.problem.steps > MEDIUM_HORIZON:
            relax_long_root(tighten(rest) or untightened(rest), found)
        if not found.done:
            self._operate(rest, found)
        bounds.submit(found.incumbent, model.problem)
        bounds.raise_to(min(math.inf if found.infeasible else found.dual_bound, boxes.closed_bound, bounds.cost))
        bounds.failure, bounds.stalled = found.failure, found.stalled or found.closed
