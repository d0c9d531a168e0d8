"""A local optimum near a design whose steps are independent.

It alternates between the best on/off states for given sizes, step by step, and the best sizes for given states.
"""

import numpy as np

from hubbench.backends import ipopt
from hubbench.formulation.model import Model
from hubbench.hub import Array
from hubbench.relaxation.tightening import tighten, untightened
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.designs.operating import Design, held_at, in_order
from hubbench.search.heuristics.dives.polish import on_segments_of, polish, segments_at
from hubbench.search.proof.steps.stages import Accuracy, Stages
from hubbench.search.proof.whole.hull_lp import HullLP
from hubbench.tolerances import FEASIBLE

_ALTERNATIONS = 6
"""At most. Later ones move the sizes only a little."""

_STATES = Accuracy(2e-4)
"""For choosing the states of a given design."""

_LEEWAYS = (1.0, 1.5, 8.0)
"""A step that a design cannot meet takes the states of one whose sizes are within these factors, in turn."""

_SPARE_WORTH = 1e-3
"""In typical prices, a reward for running size. Where states tie, more units then run, and the sizes can shrink."""

_PROMISING = 5e-3
"""A design within this share of the incumbent's cost is worth alternating on."""

_LEAST_GAIN = 0.02
"""An alternation that gains less than this share of the tolerance is the last."""


class Descent:
    def __init__(self, bounds: Bounds) -> None:
        assert bounds.model.design is not None
        self._model, self._bounds, self._columns = bounds.model, bounds, bounds.model.design.columns
        self._tried: set[bytes] = set()

    def from_design(self, design: Design) -> None:
        cost, last, design = self._model.problem.cost, np.inf, in_order(self._model, design)
        for _ in range(_ALTERNATIONS):
            if (states := self._best_states(design)) is None or (sized := self._best_sizes(states)) is None:
                return
            now, best = float(cost @ sized), self._bounds.cost
            gains = now < last - _LEAST_GAIN * self._bounds.target.tolerance(now)
            if (not gains and self._model.violation(sized) <= FEASIBLE) or now > best + _PROMISING * abs(best):
                return
            design, last = self._buildable(sized), now

    def _buildable(self, x: Array) -> Design:
        design = self._model.sizes_in(x)
        return in_order(self._model, {name: self._columns[name].rounded_up(size) for name, size in design.items()})

    def _best_sizes(self, x: Array) -> Array | None:
        model = self._model
        # A descent keeps the states and the segments of the price lists, so only a change in those is a new try.
        start = np.concatenate([x[model.problem.integer] > 0.5, *(least for _, least, _ in segments_at(model, x))])
        if start.tobytes() in self._tried:
            return None
        if model.segmented:
            found = polish(HullLP(untightened(model.with_states_of(x))), x)
        else:
            found = ipopt.approach(on_segments_of(model, x), x)
        if found is not None and model.violation(found) <= FEASIBLE:  # otherwise another start may yet succeed
            self._tried.add(start.tobytes())
            self._bounds.submit(found)
        return found

    def _best_states(self, design: Design) -> Array | None:
        """Find each step's best states and flows, and drop the units that never run. None if some step has none."""
        problem = self._model.problem
        x, failed = np.clip(0, problem.lower, problem.upper), np.arange(problem.steps)
        for leeway in _LEEWAYS:
            if (tight := tighten(self._rewarding_spare(held_at(self._model, design, leeway)))) is not None:
                stages = Stages(tight, self._bounds.target.workers)
                solved = stages.solve(failed, np.zeros(stages.interface[failed].shape), _STATES)
                x, failed = stages.assemble(solved, x, failed), failed[np.isinf(solved.cost)]
                if not failed.size:
                    return self._with_sizes(x, design)
        return None

    def _rewarding_spare(self, model: Model) -> Model:
        problem, cost = model.problem, model.problem.cost.copy()
        for columns in self._columns.values():
            cost[columns.running] -= _SPARE_WORTH * problem.typical_cost / problem.typical_flow
        return model.with_cost(cost)

    def _with_sizes(self, x: Array, design: Design) -> Array | None:
        used = {
            name: design[name] * (not (columns.span.optional and columns.running.size) or x[columns.running].any())
            for name, columns in self._columns.items()
        }
        if (ordered := in_order(self._model, used)) != used:  # an idle twin has left its place to a smaller one
            return self._best_states(ordered)
        for name, columns in self._columns.items():
            columns.hold(used[name], x)
        return x
