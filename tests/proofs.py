"""One stage of the search on its own, against an optimum that was found without it."""

import math
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from unittest import mock

import hubbench
from hubbench.check import Laws, check
from hubbench.formulation.buses import with_buses
from hubbench.formulation.model import curve_model
from hubbench.methods.recipes import segmented_curves
from hubbench.relaxation.tightening import tighten
from hubbench.search import plan
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.schedules.repair import Repairer
from hubbench.search.heuristics.schedules.rolling import Lookahead
from hubbench.search.horizons import Horizon
from hubbench.search.monolithic import search
from hubbench.search.phases import Search
from hubbench.search.proof.windows.stretches import Slicer
from hubbench.search.target import Target


def target(gap, **options):
    return Target(gap, 1, **{"threads": 1} | options)


@contextmanager
def as_if(horizon):
    """Every model gets the plan of this horizon, with windows of two steps."""
    with (
        mock.patch.object(Horizon, "of", lambda steps: horizon),
        mock.patch("hubbench.search.plan.window_length", lambda hub: 1),
        mock.patch("hubbench.search.phases.window_length", lambda hub: 2),
    ):
        yield


@dataclass
class Stated:
    """A case in so many segments, or on its true curves."""

    case: dict
    segments: int | None = None

    def __post_init__(self):
        self.hub = hubbench.build_case(self.case)
        curves = self.segments and segmented_curves(self.hub, self.segments, None, False)
        self.model, self.layout = curve_model(with_buses(self.hub), curves, order_twins=True)

    @cached_property
    def tight(self):
        return tighten(self.model)

    @cached_property
    def slicer(self):
        return Slicer(self.tight)

    @cached_property
    def repairer(self):
        return Repairer(self.slicer, Lookahead(view=4, advance=2))

    def by_stages(self, gap=1e-6, *, planning=True):
        """The bounds that the steps give, without windows or a search of the whole, and their hints."""
        search = Search(bounds := Bounds(self.model, target(gap)), self.hub, None)
        search._slicer, search._repairer = self.slicer, self.repairer
        structure = plan.Structure.of(self.model, self.hub, bounds.target, open_sizes=False)
        for phase in plan._by_steps(structure._replace(horizon=Horizon.MEDIUM, own_branching=planning, states=True)):
            needless = phase.for_a_first_schedule and bounds.incumbent is not None
            if not (bounds.done or needless or phase.name == plan.ROLLING.name):
                phase.run(search)
        return bounds, search._hints

    @cached_property
    def known(self):
        """A lower bound and a cost, from the literal MILP or else the undivided search. Infinite if infeasible."""
        if self.segments is None:
            whole = search(self.model, target(1e-6))
            assert whole.closed
            return whole.dual_bound, whole.cost
        literal = hubbench.solve(self.hub, "milp", segments=self.segments, reduce=False, gap=1e-7)
        assert literal.status in ("optimal", "infeasible")
        return (literal.lower_bound, literal.cost) if literal.solved else (math.inf, math.inf)

    def assert_below(self, dual_bound):
        assert dual_bound <= self.known[1] + 1e-7 * max(abs(self.known[1]), 10)

    def assert_encloses(self, bounds):
        """The dual bound is true, infeasibility is claimed only if it is so, and any incumbent passes the checker."""
        self.assert_below(bounds.dual_bound)
        assert bounds.failure is None or (bounds.failure.status, self.known[0]) == ("infeasible", math.inf)
        if bounds.incumbent is not None:
            assert bounds.cost >= self.known[0] - 1e-6 * max(abs(bounds.cost), 10)
            laws = Laws("milp" if self.segments else "nlp", self.segments)
            paid = self.model.problem.cost @ self.layout.tidy(bounds.incumbent)  # less, if a peak is slack
            assert paid <= bounds.cost + 1e-6 * max(abs(bounds.cost), 10)
            assert check(self.layout.dispatch(bounds.incumbent), laws, paid).faults == []
