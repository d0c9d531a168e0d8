"""Prepares a model's steps for the compiled code: its scales and the arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hubbench import work, work_rates
from hubbench.certificate.curves import Polyline
from hubbench.certificate.linear import Box
from hubbench.certificate.model import Model
from hubbench.certifying.breakpoints import Loads, Scales, breakpoints, crowded
from hubbench.certifying.growing import Grown, Request, Tree, grow
from hubbench.certifying.simplex import Basis, Stage
from hubbench.hub import Array

_MOST_PLANES = 4096
"""That one task tries."""

_PENALTY = 1e5
"""In typical prices, or in a hundredth of the highest, if that is more."""

_FAR = 1e4
"""A flow without a limit is taken to have one of so many times the largest demand."""

_OUTLET = 16.0
"""Or of so many times the largest limit of another flow."""

_PINNED = 1e-9
"""A variable that stays below so many typical flows is 0 but for rounding."""

_BATCH = 256
"""Tasks that a thread takes at once."""


class Accuracy(NamedTuple):
    """The money that each step's bound may lose by its tree and by its curves' errors, and a tree's most nodes."""

    gap: float
    curves: float
    nodes: int


class Steps:
    """`unit` is a typical value of each variable of the model. Scales are powers of two, which lose no digit."""

    def __init__(self, model: Model, scales: Scales, accuracy: Accuracy, threads: int, near: Loads) -> None:
        self.accuracy, self.threads, self.money = accuracy, threads, float(power_of_two(scales.money))
        self.typical_flow, self.sizes = scales.flow, scales.sizes
        matrix, equality = model.stage_matrices[0], model.local_rows.equality[:: len(model.local)].copy()
        self.far = _FAR * np.abs(matrix[:, equality, 0]).max(initial=scales.flow)
        extent = np.maximum(*np.abs(self._likely(model)))
        extent[model.local] = extent[model.local].max(axis=0)
        self.unit = power_of_two(np.where(extent > _PINNED * scales.flow, np.minimum(extent, scales.flow), scales.flow))
        self.unit[model.integer] = self.unit[0] = 1
        unit, integer = self.unit[model.local[0]], model.integer[model.local[0]]
        largest = np.abs(matrix).max(axis=0) * unit
        self.row_units = row_units(*(each[:, 1:].max(axis=1, initial=0) for each in (largest * ~integer, largest)))
        in_rows = (largest / unit / self.row_units[:, None]).max(axis=0)
        prices = np.abs(model.costs.value[model.local]).mean(axis=0) + self.money * in_rows
        allowed = accuracy.curves / max(len(model.curves), 1)
        self.shares = [crowded(breakpoints(each, model, scales, prices, allowed), each, near) for each in model.curves]
        self.polylines = [curve.enclosed(shares) for curve, shares in zip(model.curves, self.shares, strict=True)]
        rows = matrix / self.row_units[:, None], equality
        binary = integer & (extent[model.local[0]] <= 1)
        self._stage = Stage(*rows, unit, model.on_no_curve, binary, integer, in_rows, *_packed(self.polylines))

    def reach(self, box: Box) -> float:
        """What stands for no limit in these steps. A far size may force as far a flow, which needs an outlet."""
        if np.all(box.upper[:, [*self.sizes]] <= self.far):
            return self.far
        return max(self.far, _OUTLET * box.upper.max(where=self._stage.plain & (box.upper < np.inf), initial=0))

    def _likely(self, model: Model) -> Box:
        """The box in which a size with a far limit is near the schedule's."""
        upper = model.box.upper.copy()
        for slot, size in self.sizes.items():
            if upper[model.local[0, slot]] > self.far:
                upper[model.local[:, slot]] = 2 * max(size, model.box.lower[model.local[0, slot]], self.typical_flow)
        return model.tighten(Box(model.box.lower, upper)) or model.box

    def grow(
        self,
        step: Array,
        cost: Array,
        box: Box,
        *,
        discount: Array | float = 0.0,
        sampled: Sequence[int] = (0, 0),
        samples: Array | None = None,
    ) -> Grown:
        """A tree for each task, given its costs and bounds as (task, slot). `Request` says what the rest is."""
        cost, unlimited = cost / self.money, np.isinf(box.upper)
        cost[:, 0], discounts = 0, np.where(unlimited, discount / self.money, np.inf)
        bounds = np.array([box.lower, np.where(unlimited, box.lower + self.reach(box), box.upper)])
        samples = np.ones((len(step), 1, 2, 2)) if samples is None else np.where(np.isinf(samples), self.far, samples)

        def batch(own: slice) -> list[Grown]:
            arrays = step[own], cost[own], bounds[:, own], discounts[own], np.array(sampled), samples[own]
            return self._grown(Request(*map(np.ascontiguousarray, arrays)))

        found: list[Grown] = []
        work.in_parallel(batch, [slice(n, n + _BATCH) for n in range(0, len(step), _BATCH)], self.threads, found.extend)
        grown = joined(found)
        return grown._replace(
            bound=grown.bound * self.money, multipliers=grown.multipliers * (self.money / self.row_units)
        )

    def _grown(self, request: Request) -> list[Grown]:
        stage, (tasks, samples), nodes = self._stage, request.samples.shape[:2], self.accuracy.nodes
        (_, rows, slots), basis, room = stage.matrix.shape, _basis(stage), 32 * tasks + nodes
        tree = Tree(
            np.empty((3, nodes), dtype=int),
            np.empty(nodes),
            np.empty((3, nodes, slots)),
            np.empty((samples, nodes)),
            np.empty((samples, nodes), dtype=int),
            np.empty((_MOST_PLANES, rows)),
            np.empty((2, slots)),
        )
        sizes, variable, child, planes = (np.empty(size, dtype=np.int32) for size in (tasks, room, room, room))
        forest = sizes, variable, np.empty(room), child, planes
        out = Grown(np.empty(tasks), np.empty((tasks, slots)), *forest, np.empty((room + nodes * samples, rows)))
        penalty, first, found = _PENALTY * max(1.0, 1e-2 * np.abs(request.cost * stage.unit).max()), 0, []
        while first < tasks:
            own = slice(
                first, first := grow(stage, basis, request, tree, first, self.accuracy.gap / self.money, penalty, out)
            )
            used = slice(out.sizes[own].sum())
            ranges = [own] * 3 + [used] * 4 + [slice(out.planes[used].sum())]
            found.append(Grown(*(array[part].copy() for array, part in zip(out, ranges, strict=True))))
        size = basis.inverse.size + rows * slots + int(stage.points @ np.diff(stage.first_term))
        work.charge(work_rates.CERTIFYING_PIVOT.of(size, basis.pivots[1]) + work_rates.STEPS.of(tasks))
        return found


def joined(parts: Sequence[Grown]) -> Grown:
    return Grown(*map(np.concatenate, zip(*parts, strict=True)))


def power_of_two(values: Array | float) -> Array:
    return 2.0 ** np.round(np.log2(values))


def row_units(of_flows: Array, of_all: Array) -> Array:
    """From each row's largest entry on a flow or, if it has none, on any variable. A big M is thus no unit."""
    return power_of_two(np.where(of_flows > 0, of_flows, np.where(of_all > 0, of_all, 1)))


def _packed(polylines: list[Polyline]) -> tuple[Array, ...]:
    """The fields of `Stage` from `reads` on."""
    curves, width = [line.curve for line in polylines], max((len(line.loads) for line in polylines), default=0) + 1
    orders = [np.argsort([term.slot for term in curve.terms], kind="stable") for curve in curves]
    terms = [curve.terms[n] for curve, order in zip(curves, orders, strict=True) for n in order]

    def padded(rows: list[Array]) -> Array:
        return np.array([np.pad(row, (0, width - len(row))) for row in rows]).reshape(-1, width)

    return (
        np.array([(curve.on, curve.size, curve.load) for curve in curves], dtype=int).reshape(-1, 3),
        np.array([curve.reference for curve in curves], dtype=float),
        np.array([len(line.loads) for line in polylines], dtype=int),
        np.array([max(term.power for term in curve.terms) * (curve.size > 0) for curve in curves], dtype=int),
        np.array([curve.discrete for curve in curves], dtype=bool),
        np.cumsum([0, *map(len, orders)]),
        padded([line.loads for line in polylines]),
        np.array([term.slot for term in terms], dtype=int),
        np.array([term.power for term in terms], dtype=int),
        padded([row for line, order in zip(polylines, orders, strict=True) for row in line.values[order]]),
        padded([row for line, order in zip(polylines, orders, strict=True) for row in line.errors[order]]),
    )


def _basis(stage: Stage) -> Basis:
    curves, slots, powers = len(stage.points), len(stage.unit), stage.term_power.max(initial=0) + 1
    rows = len(stage.equality) + curves
    return Basis(
        np.empty((rows, rows)),
        np.empty((2, rows), dtype=int),
        np.zeros((7, rows)),
        np.zeros((rows + 1, np.diff(stage.first_term).max(initial=0))),
        np.zeros(slots + rows, dtype=int),
        np.empty((curves, 2), dtype=int),
        np.empty((curves, powers, powers)),
        np.zeros((4, rows)),
        np.zeros(slots),
        np.empty(stage.values.shape[1]),
        np.zeros(2, dtype=int),
    )
