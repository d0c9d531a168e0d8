"""Hints for the dynamic programme on one part of a long horizon: planes for its steps, and intervals of its peak."""

import math
from typing import NamedTuple

import numpy as np

from hubbench import work, work_rates
from hubbench.certificate.bound import MOST_NUMBERS, lagrangian_bound
from hubbench.certificate.linear import Box
from hubbench.certificate.model import Model
from hubbench.certificate.programme import Programme, tasks_of
from hubbench.certificate.stages import Stages
from hubbench.certificate.trees import Forest
from hubbench.certifying.growing import Grown
from hubbench.certifying.proofs import Leaf, Node, halves_of, stage_trees, trees_of
from hubbench.certifying.steps import Steps
from hubbench.hub import Array

_CHANGES = 17
"""Samples of the level's change, across its range."""

_EVEN_CAPS, _CAPS_REACH = 7, 0.4
"""Samples of the limit on the purchase, from the least peak to the schedule's or over so many typical flows."""

_NEAR_CAPS = (0.03, 0.0, -0.03)
"""Further ones: the schedule's peak, plus so many typical flows."""

_FEWEST_CELLS, _MOST_CELLS = 32, 512

_MOST_INTERVALS = 120


class Peak(NamedTuple):
    """A part's variable for a peak, the coupling rows that hold it above the purchase, and the schedule's value."""

    variable: int
    rows: Array
    highest: float


class _Interval(NamedTuple):
    node: Node
    box: Box
    cells: int
    bound: float
    grain: float
    """About what the cells lose, times their number. It is infinite until two numbers have been tried."""


class Refinement:
    """`root` is a whole proof of `bound` at all times. It starts as the Lagrangian `leaf`, and is replaced if outdone.

    The part begins at the step `first`, and `states` are as the programme takes them.
    """

    def __init__(self, part: Model, first: int, steps: Steps, leaf: Leaf, states: list[int], peak: Peak | None) -> None:
        self._part, self._first, self._steps, self._leaf, self._states, self._peak = (
            part,
            first,
            steps,
            leaf,
            states,
            peak,
        )
        self._multipliers = leaf.multipliers * ~(rows_of_switches(part, states[2:]) | (peak.rows if peak else False))
        self._costs = part.coupling_rows.priced(part.costs, self._multipliers)
        self._variable = peak.variable if peak else 0
        self._most_cells = min(_MOST_CELLS, MOST_NUMBERS // (len(part.local) * 2 ** len(states[2:])))
        self.root, self.bound = Node(leaf), -np.inf

    def run(self, allowed: float) -> None:
        """Refine the least interval until its cells and its width each lose about what is `allowed`."""
        self._prepare()
        root, price = Node(None), max(self._costs.value[self._variable], 0.0)
        intervals = [self._bounded(root, self._part.box, _FEWEST_CELLS, np.inf)]
        while (least := min(intervals, key=lambda interval: interval.bound)).bound < np.inf:
            if least.bound > self.bound:
                self.root, self.bound = root, least.bound
            lower, upper = least.box.at(self._variable)
            by_width = price * (upper - lower) if price and len(intervals) < _MOST_INTERVALS else 0.0
            by_cells = min(least.grain / least.cells, 4 * allowed) if least.cells < self._most_cells else 0.0
            if max(by_width, by_cells) <= allowed:
                return
            middle = lower + min((upper - lower) / 2, max(lower, self._steps.typical_flow))
            finer = [self._finer(least)] if by_cells > by_width else self._halves(least, middle)
            intervals = [interval for interval in intervals if interval is not least] + finer

    def _prepare(self) -> None:
        (grown, trees), part = stage_trees(self._leaf.trees), self._part
        costs = part.coupling_rows.priced(part.costs, self._leaf.multipliers)
        self.bound = lagrangian_bound(part, costs, part.box, self._stages(grown), trees)
        grown = self._sampled()
        self._trees, self._planes = trees_of(grown), len(grown.multipliers)
        self._programme = Programme(part, self._costs, self._stages(grown), np.arange(len(grown.sizes)), self._states)

    def _stages(self, grown: Grown) -> Stages:
        work.charge(work_rates.CERTIFYING_PLANE.of(self._part.local.shape[1], len(grown.multipliers)))
        forest = Forest(grown.sizes.astype(int), grown.variable, grown.value, grown.child)
        return Stages(self._steps.polylines, forest, grown.planes.astype(int), grown.multipliers)

    def _sampled(self) -> Grown:
        """A tree for each step and combination. Under each limit, the change is first free, and then held."""
        part, slots = self._part, [self._part.stores[self._states[0]].change, self._states[1]]
        step, box = tasks_of(part, self._states[2:])
        (lowest, least), (highest, most) = (end[:, slots].T[..., None, None] for end in box)
        first, last = (lowest + (highest - lowest) * np.r_[end, np.linspace(0, 1, _CHANGES)] for end in (0, 1))
        ends = np.broadcast_arrays(first, least, last, np.clip(self._caps()[:, None], least, most))
        samples = np.stack(ends, axis=-1).reshape(len(step), -1, 2, 2)
        costs = self._costs.value[part.local[step]]
        return self._steps.grow(
            self._first + step, costs, Box(np.minimum(*box), box.upper), sampled=slots, samples=samples
        )

    def _caps(self) -> Array:
        if self._peak is None:
            return np.full(1, np.inf)
        flow, least = self._steps.typical_flow, self._part.box.lower[self._variable]
        even = np.linspace(least, max(self._peak.highest, least + _CAPS_REACH * flow), _EVEN_CAPS)
        return np.unique(np.r_[np.inf, even, self._peak.highest + flow * np.array(_NEAR_CAPS)].clip(least))[::-1]

    def _finer(self, interval: _Interval) -> _Interval:
        """The loss is about inverse to the number of cells."""
        finer = self._bounded(interval.node, interval.box, min(self._most_cells, 2 * interval.cells), 0.0)
        if not finer.bound > interval.bound:
            interval.node.leaf = Leaf(self._multipliers, self._trees, interval.cells)
            return interval._replace(grain=0.0)
        return finer._replace(grain=(finer.bound - interval.bound) / (1 / interval.cells - 1 / finer.cells))

    def _halves(self, interval: _Interval, value: float) -> list[_Interval]:
        boxes = halves_of(interval.box, self._variable, value)
        halves = [self._bounded(Node(None), box, interval.cells, interval.grain) for box in boxes]
        interval.node.split(self._variable, value, *(half.node for half in halves))
        return halves

    def _bounded(self, node: Node, box: Box, cells: int, grain: float) -> _Interval:
        """By the checker's own programme."""
        work.charge(work_rates.CERTIFYING_RANGE.of(cells, self._planes))
        work.charge(work_rates.CERTIFYING_MOVE.of(cells**2, len(self._trees)))
        with np.errstate(all="ignore"):
            bound = self._programme.least(tight, cells) if (tight := self._part.tighten(box)) else np.inf
        node.leaf = Leaf(self._multipliers, self._trees, cells)
        return _Interval(node, box, cells, -np.inf if math.isnan(bound) else bound, grain)


def rows_of_switches(model: Model, switches: list[int]) -> Array:
    """Minimum times and the like, on the programme's own units. Their prices are for states that are not whole."""
    terms, slots = model.coupling_rows.terms, [model.switches[n] for n in switches]
    own = [np.c_[model.local[:, [0, on]], model.linking[:, [start, stop]]] for on, start, stop in slots]
    return terms.by_row(~np.isin(terms.column, own)) == 0
