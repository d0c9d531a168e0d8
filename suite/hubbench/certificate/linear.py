"""Linear expressions and rows, in arithmetic that errs outward. A NaN stays one, and in the end is no bound."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hubbench.hub import Array

_UNIT = 2.0**-52
"""Twice the relative error of one operation in double precision."""
_DERIVED = 48
"""A coefficient comes from the case's numbers by fewer operations than this."""


def rounding(terms: Any = 0) -> Any:
    """The most that a sum of so many products is off, as a share of the sum of their magnitudes."""
    return (terms + _DERIVED) * _UNIT


def lowered(values: Array, terms: int) -> Array:
    """Values of which so many can be added in any order, without rounding above the exact sum."""
    return values * (1 - np.sign(values) * rounding(terms))


def total(*values: Any) -> float:
    terms = np.concatenate([np.ravel(each) for each in values])
    return float(lowered(terms, len(terms)).sum())


def times(factor: Array, bound: Array) -> Array:
    return np.where(factor == 0, 0.0, factor * bound)  # 0 times no limit is 0


class Costs(NamedTuple):
    """Each variable's cost lies within `error` of `value`."""

    value: Array
    error: Array

    def at(self, index: Any) -> "Costs":
        return Costs(self.value[index], self.error[index])

    def least(self, lower: Array, upper: Array) -> Array:
        """What each variable costs at least, within its bounds."""
        low, high = self.value - self.error, self.value + self.error
        return np.minimum(*(times(np.where(end < 0, high, low), end) for end in (lower, upper)))


class Box(NamedTuple):
    lower: Array
    upper: Array

    def at(self, index: Any) -> "Box":
        return Box(self.lower[index], self.upper[index])

    def within(self, lower: Array, upper: Array) -> "Box":
        return Box(np.maximum(self.lower, lower), np.minimum(self.upper, upper))


@dataclass(frozen=True, eq=False)
class Linear:
    """A vector of `size` expressions. Terms are never merged, so that rounding can be measured against them all."""

    size: int
    row: Array
    column: Array
    factor: Array
    slot: int = 0
    """Of a plain variable that every step has: its place among those."""

    __array_ufunc__ = None  # an array on the left leaves the operation to this class

    @classmethod
    def of(cls, columns: Array, slot: int = 0) -> "Linear":
        return cls(len(columns), np.arange(len(columns)), columns, np.ones(len(columns)), slot)

    def __mul__(self, factor: Any) -> "Linear":
        product = self.factor * np.broadcast_to(factor, self.size)[self.row]
        return Linear(self.size, self.row[used := product != 0], self.column[used], product[used])

    def __add__(self, other: Any) -> "Linear":
        other = other if isinstance(other, Linear) else Linear.of(np.zeros(self.size, dtype=int)) * other
        pairs = (self.row, other.row), (self.column, other.column), (self.factor, other.factor)
        return Linear(self.size, *map(np.concatenate, pairs))  # type: ignore[arg-type]

    __rmul__, __radd__ = __mul__, __add__

    def __sub__(self, other: Any) -> "Linear":
        return self + other * -1.0

    def __rsub__(self, other: Any) -> "Linear":
        return self * -1.0 + other

    def summed(self, target: Array, size: int) -> "Linear":
        """Each expression is added to its `target`, or is left out if that is negative."""
        kept = target[self.row] >= 0
        return Linear(size, target[self.row][kept], self.column[kept], self.factor[kept])

    def sum(self, which: Any) -> "Linear":
        return self.summed(np.where(np.broadcast_to(which, self.size), 0, -1), 1)

    def highest_terms(self, box: Box) -> Array:
        return times(self.factor, np.where(self.factor > 0, box.upper[self.column], box.lower[self.column]))

    def highest(self, box: Box) -> Array:
        terms = self.highest_terms(box)
        return self.by_row(terms) + rounding(self.by_row(None)) * self.by_row(np.abs(terms))

    def by_row(self, terms: Array | None) -> Array:
        return np.bincount(self.row, terms, self.size)


def stacked(parts: list[Linear]) -> Linear:
    starts = np.cumsum([0, *(part.size for part in parts)])
    rows = [part.row + start for part, start in zip(parts, starts, strict=False)]
    terms = rows, [part.column for part in parts], [part.factor for part in parts]
    return Linear(int(starts[-1]), *(np.concatenate([np.zeros(0, dtype=int), *each]) for each in terms))  # type: ignore[arg-type]


class Rows(NamedTuple):
    """Each expression is at least 0 in every schedule, and is 0 where it is an `equality`."""

    terms: Linear
    equality: Array

    @classmethod
    def joined(cls, parts: list["Rows"]) -> "Rows":
        return cls(stacked([part.terms for part in parts]), np.concatenate([[], *(p.equality for p in parts)]) > 0)

    def signed(self, multipliers: Array) -> Array:
        """Multipliers with which the rows add up to at least 0."""
        return np.where(self.equality, multipliers, np.maximum(multipliers, 0))

    def priced(self, costs: Costs, multipliers: Array) -> Costs:
        """The costs less the rows times their multipliers. No schedule is dearer at those."""
        terms, count = self.terms, len(costs.value)
        paid = self.signed(multipliers)[terms.row] * terms.factor
        magnitude = np.abs(costs.value) + np.bincount(terms.column, np.abs(paid), count)
        entries = np.bincount(terms.column, paid != 0, count)
        error = costs.error + rounding(entries) * magnitude * (entries > 0)
        return Costs(costs.value - np.bincount(terms.column, paid, count), error)

    def among(self, number: Array, wanted: Any) -> "Rows":
        """Those of the `wanted` rows whose variables all have a new `number`."""
        terms = self.terms
        kept = wanted & (terms.by_row(number[terms.column] < 0) == 0)
        terms = terms.summed(np.where(kept, np.cumsum(kept) - 1, -1), int(kept.sum()))
        return Rows(Linear(terms.size, terms.row, number[terms.column], terms.factor), self.equality[kept])


def tightened(terms: Linear, box: Box) -> Box:
    """Where expressions are at least 0, each term is at least what the others' highest values leave to it."""
    highest = terms.highest_terms(box)
    endless = np.isinf(highest)
    highest[endless] = 0
    whole = terms.by_row(highest) + rounding(terms.by_row(None)) * terms.by_row(np.abs(highest))
    limit = (highest - whole[terms.row]) / terms.factor
    known, rises = terms.by_row(endless)[terms.row] == endless, terms.factor > 0
    lower, upper, margin = box.lower.copy(), box.upper.copy(), rounding() * np.abs(limit)
    np.maximum.at(lower, terms.column[known & rises], (limit - margin)[known & rises])
    np.minimum.at(upper, terms.column[known & ~rises], (limit + margin)[known & ~rises])
    return Box(lower, upper)
