"""From a box's master LP to a design that can be built and run. Only a heuristic."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hubbench.formulation.model import Model
from hubbench.formulation.tightening import tighten, untightened
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.design.master import Master
from hubbench.search.heuristics.polish import descend, polish, segments_at
from hubbench.search.hull_lp import HullLP
from hubbench.search.stages.stages import Accuracy, Stages
from hubbench.search.target import Target

Operate = Callable[[Model, Target], Bounds]
"""Solves a model whose sizes are fixed."""

_ALTERNATIONS = 4
"""Between the best states for given sizes, and the best sizes for given states."""

_STATES = Accuracy(1e-5)
"""For choosing the states of a given design."""

_PAUSE, _RUN_PAUSE = 1.15, 1.5
"""After a try at box n, the next is due at this many times n: the second where a try has to run a whole horizon."""

_RUN_GAP, _RUN_SHARE = 1e-4, 1 / 20
"""Such a run stops at this gap, or once it has a schedule and has used this share of the time."""

_NEAR = 1e-6
"""Values that differ by less than this share are the same."""

_BEYOND = 1e-4
"""Of a size: more than IPOPT stays short of a bound."""

_PROMISING = 2e-3
"""A design within this share of the incumbent's cost is worth alternating on."""


class Designer:
    def __init__(self, model: Model, bounds: Bounds, operate: Operate) -> None:
        self._model, self._bounds, self._operate = model, bounds, operate
        self._tried: set[bytes] = set()
        self._calls, self._next = 0, 0.0

    def try_near(self, master: Master) -> None:
        self._calls += 1
        if master.misses or (self._calls < self._next and self._bounds.incumbent is not None):
            return
        if master.stages.linked_in_time:
            self._next = _RUN_PAUSE * self._calls
            self._run(self._buildable(master.x))
            return
        x = self._with_likeliest_states(master)
        if self._calls % 2:  # neither start is always the better
            x = self._best_states(x)
        for _ in range(_ALTERNATIONS):
            if (sized := self._best_sizes(x)) is None:
                return
            if self._model.problem.cost @ sized > self._bounds.cost + _PROMISING * abs(self._bounds.cost):
                return
            x = self._onward(self._best_states(sized), sized - x)

    def _onward(self, x: Array, moved: Array) -> Array:
        """A size that a kink of its price list has stopped goes just beyond it, onto the next segment."""
        assert self._model.design is not None
        x = x.copy()
        for columns in self._model.design.columns.values():
            x[columns.size] *= 1 + _BEYOND * np.sign(moved[columns.size])
        return x

    def _buildable(self, x: Array, in_use: Array | None = None) -> Array:
        """x with each component built or not, at a size that can be had. `in_use` marks the columns that flow."""
        assert self._model.design is not None
        x = x.copy()
        for columns in self._model.design.columns.values():
            size, catalogue = columns.size_if_built(x), columns.catalogue
            if catalogue.size:
                size = float(catalogue[min(int(np.searchsorted(catalogue, size * (1 - _NEAR))), len(catalogue) - 1)])
            needed = columns.built is None or not columns.span.optional or x[columns.built][0] > 1 / 2
            if in_use is not None and columns.running.size and columns.built is not None and columns.span.optional:
                needed = in_use[columns.running].any()
            columns.hold(size if needed else 0.0, x)
        return x

    def _with_likeliest_states(self, master: Master) -> Array:
        """Each step as in its heaviest proposal."""
        stages, steps = master.stages, np.arange(master.stages.count)
        known = master.proposals.select(np.arange(len(master.weights)))
        order = np.lexsort((master.weights, known.step))
        values = known.values[order[np.searchsorted(known.step[order], steps, side="right") - 1]]
        room = _NEAR * stages.units
        solved = stages.solve(
            steps, 0 * values, master.accuracy, self._bounds.target.deadline, np.stack([values - room, values + room])
        )
        x = stages.assemble(solved, master.x)
        return self._buildable(x, x > _NEAR * self._model.problem.typical_flow)

    def _best_sizes(self, x: Array) -> Array | None:
        model, deadline = self._model, self._bounds.target.deadline
        # A descent keeps the states and the segments of the price lists, so only a change in those is a new try.
        start = np.concatenate([x[model.problem.integer] > 0.5, *(least for _, least, _ in segments_at(model, x))])
        if start.tobytes() in self._tried:
            return None
        held = model.with_states_of(x)
        found = polish(HullLP(untightened(held)), x, deadline) if model.segmented else descend(held, x, deadline)
        if found is not None:  # otherwise a start from a narrower box may yet succeed
            self._tried.add(start.tobytes())
        self._next = _PAUSE * self._calls
        self._bounds.submit(found, model.problem)
        return found

    def _best_states(self, x: Array) -> Array:
        if (tight := tighten(self._fixed(x))) is None:
            return x
        stages = Stages(tight)
        solved = stages.solve(
            np.arange(stages.count), np.zeros(stages.interface.shape), _STATES, self._bounds.target.deadline
        )
        return stages.assemble(solved, x)

    def _run(self, x: Array) -> None:
        target = self._bounds.target
        asked = replace(
            target, announce=False, gap=max(target.gap, _RUN_GAP), soft_deadline=target.deadline.share(_RUN_SHARE)
        )
        self._bounds.submit(self._operate(self._fixed(x), asked).incumbent, self._model.problem)

    def _fixed(self, x: Array) -> Model:
        assert self._model.design is not None
        spans = {}
        for name, columns in self._model.design.columns.items():
            size = float(x[columns.size][0])
            absent = columns.built is not None and x[columns.built][0] < 0.5
            spans[name] = (
                replace(columns.span, absent=True)
                if absent
                else replace(columns.span, least=size, most=size, optional=False)
            )
        return self._model.within(spans)
