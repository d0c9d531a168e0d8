"""The form in which a case is bounded: a linear cost, linear rows, and the same curves in every step."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hubbench.certificate.curves import Curve, Term
from hubbench.certificate.enclosures import Enclosure
from hubbench.certificate.linear import Box, Costs, Linear, Rows, rounding, stacked, tightened
from hubbench.hub import Array

_ROUNDS = 4
"""Of tightening. Enough to carry a limit from a size or a peak to the flows that it bears on."""
_TIE = 1e-11
"""A variable without a limit costs this share more. Else equal prices to buy and to sell would leave no bound."""
_COARSE = np.linspace(0, 1, 65)
"""The breakpoints from which a curve's variables get their first bounds."""


class Store(NamedTuple):
    """Its level is `kept` times the last plus the `change`. That is a local slot, and `level` a linking one."""

    level: int
    change: int
    kept: Array


class Switch(NamedTuple):
    """A unit's local slot for being on, and its linking slots for a start and a stop."""

    on: int
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class Model:
    """`local` and `linking` give the variable in each (step, slot). A local row holds only its step's local ones.

    Every variable has a `home` step. Where a step `follows` the one before, levels and states carry over. In each pair
    of `zero_if`, the second variable is 0 if the first is 1.
    """

    costs: Costs
    box: Box
    integer: Array
    home: Array
    local_rows: Rows  # the first row of every step, then the second
    coupling_rows: Rows
    local: Array
    linking: Array
    zero_if: Array
    follows: Array
    curves: list[Curve]
    stores: list[Store]
    switches: list[Switch]
    purchases: list[int]  # each input's slot

    def tighten(self, box: Box) -> Box | None:
        """A box that holds the same schedules, or None if there are none."""
        for _ in range(_ROUNDS):
            lower, upper = tightened(self._inequalities, box)
            upper[self.zero_if[1, lower[self.zero_if[0]] > 0]] = 0
            box = Box(np.where(self.integer, np.ceil(lower), lower), np.where(self.integer, np.floor(upper), upper))
            if np.any(box.lower > box.upper):
                return None
        return box

    def part(self, first: int, end: int, costs: Costs) -> "Model":
        """These steps with their variables, and the rows that hold no others. The constant costs nothing there."""
        inside, steps = (first <= self.home) & (self.home < end), slice(first, end)
        inside[0] = True
        number, costs = np.where(inside, np.cumsum(inside) - 1, -1), costs.at(inside)
        costs.value[0] = costs.error[0] = 0
        step_of_row = np.arange(self.local_rows.terms.size) % len(self.local)
        local = self.local_rows.among(number, (first <= step_of_row) & (step_of_row < end))
        variables = costs, self.box.at(inside), self.integer[inside], self.home[inside] - first
        rows = local, self.coupling_rows.among(number, True), number[self.local[steps]], number[self.linking[steps]]
        ties = number[self.zero_if[:, inside[self.zero_if].all(axis=0)]], np.r_[False, self.follows[steps][1:]]
        stores = [store._replace(kept=store.kept[steps]) for store in self.stores]
        return Model(*variables, *rows, *ties, self.curves, stores, self.switches, self.purchases)

    @cached_property
    def stage_matrices(self) -> Array:
        """The local rows' factors, and the sums of their magnitudes, as (which, step, row, slot)."""
        terms, (steps, slots) = self.local_rows.terms, self.local.shape
        slot, matrices = np.zeros(len(self.home), dtype=int), np.zeros((2, steps, terms.size // steps, slots))
        slot[self.local] = np.arange(slots)
        for matrix, factor in zip(matrices, (terms.factor, np.abs(terms.factor)), strict=True):
            np.add.at(matrix, (terms.row % steps, terms.row // steps, slot[terms.column]), factor)
        return matrices

    @cached_property
    def on_no_curve(self) -> Array:
        return ~np.isin(np.arange(self.local.shape[1]), [term.slot for curve in self.curves for term in curve.terms])

    @cached_property
    def _inequalities(self) -> Linear:
        both = self.local_rows, self.coupling_rows
        return stacked([side for rows in both for side in (rows.terms, rows.terms * (-1.0 * rows.equality))])


class Builder:
    """Collects a model. An expression that is `local` has an entry for each step."""

    def __init__(self, follows: Array) -> None:
        self.follows, self.steps, self.one = follows, np.arange(len(follows)), Linear.of(np.zeros(len(follows), int))
        self.curves, self.stores, self.switches, self.purchases = (
            list[Curve](),
            list[Store](),
            list[Switch](),
            list[int](),
        )
        self.costs, self.zero_if = list[Linear](), np.zeros((2, 0), int)
        self._variables = np.array([[1.0], [1.0], [0], [0]])  # lower, upper, integer, home
        self._slots = {True: self.one.column[:, None], False: np.zeros((len(follows), 0), int)}
        self._rows: dict[bool, list[Rows]] = {True: [], False: []}

    @property
    def box(self) -> Box:
        return Box(*self._variables[:2])

    def variables(self, home: Any, lower: Any = 0.0, upper: Any = np.inf, *, integer: bool = False) -> Linear:
        new = np.array(np.broadcast_arrays(lower, upper, integer, np.ravel(home)), dtype=float)
        new[:2] *= 1 + np.sign(new[:2]) * [[-1], [1]] * rounding() * (not integer)
        self._variables = np.c_[self._variables, new]
        return Linear.of(np.arange(-new.shape[1], 0) + self._variables.shape[1])

    def series(self, lower: Any = 0.0, upper: Any = np.inf, *, local: bool = True, integer: bool = False) -> Linear:
        """A variable for each step."""
        self._slots[local] = np.c_[self._slots[local], self.variables(self.steps, lower, upper, integer=integer).column]
        return Linear.of(self._slots[local][:, -1].copy(), self._slots[local].shape[1] - 1)

    def along(self, curve: Curve, functions: dict[int, Enclosure], off: float = 0.0) -> Linear:
        """A variable that is a sum of functions of the curve's load, each times a power of its scale."""
        terms = [Term(self._slots[True].shape[1], power, function, off) for power, function in functions.items()]
        curve.terms.extend(terms)
        _, _, values, errors = replace(curve, terms=terms).enclosed(_COARSE)
        most = (self.box.upper[self._slots[True][0, curve.size]] / curve.reference) ** np.array([*functions])
        return self.series(most @ (values - errors).min(1).clip(max=0), most @ (values + errors).max(1).clip(0))

    def at_least_0(self, expression: Linear, *, local: bool = False) -> None:
        self._rows[local].append(Rows(expression, np.full(expression.size, False)))

    def zero(self, expression: Linear, *, local: bool = False) -> None:
        self._rows[local].append(Rows(expression, np.full(expression.size, True)))

    def earlier(self, expression: Linear, lags: Any) -> Linear:
        """In each step, the sum of the expression's values so many steps before, within the period."""
        period, later = np.r_[np.cumsum(~self.follows), 0], np.add.outer(np.array(lags, int), self.steps)
        same = period[np.minimum(later, len(self.steps))] == period[:-1]
        return stacked([expression] * len(later)).summed(np.where(same, later, -1).ravel(), expression.size)

    def model(self) -> Model:
        """It first narrows the bounds by the rows so far. If those admit no schedule, the bounds stay as they are."""
        paid, (integer, home) = stacked(self.costs), self._variables[2:].astype(int)
        value, size, count = (np.bincount(paid.column, w, len(home)) for w in (paid.factor, abs(paid.factor), None))
        rows = Rows.joined(self._rows[True]), Rows.joined(self._rows[False])
        variables = Costs(value.astype(float), rounding(count) * size), self.box, integer > 0, home
        steps = self._slots[True], self._slots[False], self.zero_if, self.follows
        model = Model(*variables, *rows, *steps, self.curves, self.stores, self.switches, self.purchases)
        self._variables[:2] = model.tighten(self.box) or self.box
        model.costs.value[:] += np.isinf(self.box.upper) * _TIE * np.abs(value)
        return model
