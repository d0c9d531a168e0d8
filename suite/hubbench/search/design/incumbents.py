"""From a box's master LP to a design that can be built and run. Only a heuristic."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hubbench.formulation.model import Model
from hubbench.formulation.tightening import tighten, untightened
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.polish import descend, polish
from hubbench.search.hull_lp import HullLP
from hubbench.search.stages.master import Master
from hubbench.search.stages.stages import Accuracy, Stages
from hubbench.search.target import Target
from hubbench.search.tree import P

Operate = Callable[[Model, Target], Bounds]
"""Solves a model whose sizes are fixed."""

_ALTERNATIONS = 4
"""Between the best states for given sizes, and the best sizes for given states."""

_STATES = Accuracy(1e-5)
"""For choosing the states of a given design."""

_PROMISING = 2e-3
"""A design within this share of the incumbent's cost is worth alternating on."""


class Designer:
    def __init__(self, model: Model, bounds: Bounds, operate: Operate) -> None:
        self._model, self._bounds, self._operate = model, bounds, operate
        self._tried: set[bytes] = set()
        self._calls, self._next = 0, 0.0

    def try_near(self, master: Master, box: Model) -> None:
        self._calls += 1
        if master.misses or (self._calls < self._next and self._bounds.incumbent is not None):
            return
        if master.stages.linked_in_time:
            self._next = 1.5 * self._calls
            self._run(self._whole_design(master.x))
            return
        x = self._with_likeliest_states(master)
        if self._calls % 2:
            x = self._best_states(x)
        for _ in range(_ALTERNATIONS):
            if (x := self._best_sizes(x)) is None:
                return
            self._next = self._calls * P("NX", 1.15)
            if self._model.problem.cost @ x > self._bounds.cost + _PROMISING * abs(self._bounds.cost):
                return
            x = self._best_states(x)

    def _whole_design(self, x: Array, in_use: Array | None = None) -> Array:
        """x with each component built or not, at a size that can be had."""
        assert self._model.design is not None
        x = x.copy()
        for columns in self._model.design.columns.values():
            built, span = 1.0 if columns.built is None else float(x[columns.built][0]), columns.span
            size = float(np.clip(x[columns.size][0] / max(built, 1e-9), span.least, span.most))
            if columns.catalogue.size:
                size = float(
                    columns.catalogue[
                        min(np.searchsorted(columns.catalogue, size * (1 - 1e-6)), len(columns.catalogue) - 1)
                    ]
                )
            needed = built > 0.5 if in_use is None or not columns.running.size else in_use[columns.running].any()
            columns.hold(size if needed or columns.built is None or not span.optional else 0.0, x)
        return x

    def _with_likeliest_states(self, master: Master) -> Array:
        """Each step as in its heaviest proposal."""
        stages, steps = master.stages, np.arange(master.stages.count)
        known = master.proposals.select(np.arange(len(master.weights)))
        order = np.lexsort((master.weights, known.step))
        values = known.values[order[np.searchsorted(known.step[order], steps, side="right") - 1]]
        room = 1e-6 * stages.units
        solved = stages.solve(
            steps, 0 * values, master.accuracy, self._bounds.target.deadline, np.stack([values - room, values + room])
        )
        x = stages.assemble(solved, master.x)
        return self._whole_design(x, x > 1e-6 * self._model.problem.typical_flow)

    def _best_sizes(self, x: Array) -> Array | None:
        model, deadline = self._model, self._bounds.target.deadline
        if (states := (x[model.problem.integer] > 0.5).tobytes()) in self._tried:
            return None
        self._tried.add(states)
        held = model.with_states_of(x)
        found = polish(HullLP(untightened(held)), x, deadline) if model.segmented else descend(held, x, deadline)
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
        asked = replace(target, announce=False, gap=max(target.gap, 1e-4), soft_deadline=target.deadline.share(1 / 20))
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
