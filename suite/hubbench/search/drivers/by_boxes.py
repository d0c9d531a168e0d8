"""The search for a design: by boxes of sizes, and in the end whole within the box that is left."""

import logging
import math
from dataclasses import replace

from hubbench.backends.solution import Solution
from hubbench.formulation.model import Model
from hubbench.hub import Hub
from hubbench.relaxation.tightening import tighten, untightened
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.designs.local_search import Designer
from hubbench.search.heuristics.designs.operating import Operator
from hubbench.search.heuristics.designs.trials import Trials
from hubbench.search.horizons import MEDIUM_HORIZON
from hubbench.search.monolithic import resume
from hubbench.search.proof.boxes import ranges
from hubbench.search.proof.boxes.boxes import Boxes, Explorer, Operate
from hubbench.search.proof.boxes.long_boxes import LongBoxes
from hubbench.search.proof.boxes.short_boxes import ShortBoxes
from hubbench.search.proof.whole.plain import may_be_an_lp, relax_long_root
from hubbench.tolerances import FEASIBLE

_log = logging.getLogger(__name__)

_ROUGH_GAP = 0.1
"""For a design that another search goes on from."""

_GROWTH = 32.0
"""If no design of likely sizes works, they grow by this factor."""


class Sizer:
    """Searches a design. On a `long` horizon, prices come from an interior point method, and not from an exact LP."""

    def __init__(self, bounds: Bounds, operate: Operate, *, long: bool) -> None:
        self._bounds, self._operate, self._long = bounds, operate, long

    def run(self, model: Model) -> None:
        self._search(model, self._bounds, math.inf)

    def find_a_design(self, model: Model) -> None:
        """Find a design among the model's sizes, with no claim on any others."""
        target = self._bounds.target
        rough = Bounds(replace(target, gap=max(target.gap, _ROUGH_GAP), announce=False))
        try:
            self._search(model, rough, math.inf)
        finally:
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
        """Search the model's ranges. No design beyond them costs less than `outside`."""
        boxes = Boxes(model, bounds, self._explorer(model, bounds), outside)
        if (sizes := boxes.run()) is None or bounds.done:
            return
        rest, found = model.within(sizes), Bounds(replace(bounds.target, announce=False))
        if bounds.incumbent is not None and rest.violation(bounds.incumbent) <= FEASIBLE:
            found.submit(bounds.incumbent, rest.problem)
        with found.kept_on_failure():
            if may_be_an_lp(rest) and rest.problem.steps > MEDIUM_HORIZON:
                relax_long_root(tighten(rest) or untightened(rest), found)
            if not found.done:
                self._operate(rest, found)
        bounds.submit(found.incumbent, model.problem)
        bounds.raise_to(min(math.inf if found.infeasible else found.dual_bound, boxes.closed_bound, bounds.cost))
        bounds.failure, bounds.stalled = found.failure, found.stalled or found.closed

    def _explorer(self, model: Model, bounds: Bounds) -> Explorer:
        operator = Operator(model, bounds, self._operate)
        if self._long:
            return LongBoxes(model, bounds, self._operate, Trials(model, bounds, operator))
        return ShortBoxes(model, bounds, resume, Designer(model, bounds, operator))
