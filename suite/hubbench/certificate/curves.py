"""The nonlinear part of a step: variables that are functions of a load, and the least that they can cost."""

from dataclasses import dataclass, field
from math import comb
from typing import Any, NamedTuple

import numpy as np

from hubbench.certificate.enclosures import Enclosure
from hubbench.certificate.linear import Box, Costs
from hubbench.hub import Array


class Term(NamedTuple):
    """Adds to the variable in `slot`: the scale to this `power`, times a function of the load or, if off, `off`."""

    slot: int
    power: int
    function: Enclosure
    off: float = 0.0


@dataclass(frozen=True, eq=False)
class Curve:
    """`on`, `size` and `load` are slots that it reads. Its scale is the size over the `reference`.

    The load runs from the first to the last of the `knots`, or is one of them if it is `discrete`.
    """

    on: int
    size: int
    reference: float
    load: int
    knots: Any
    discrete: bool = False
    terms: list[Term] = field(default_factory=list)

    def enclosed(self, shares: Array) -> "Polyline":
        """With more breakpoints, at these shares of the load's range."""
        first, last = self.knots[0], self.knots[-1]
        x = np.union1d(self.knots, [] if self.discrete else np.clip(first + shares * (last - first), first, last))
        x = np.repeat(x, 2) if len(x) == 1 else x
        values, errors = np.zeros((2, len(self.terms), len(x) + 1))
        for n, term in enumerate(self.terms):
            at, by_cell = term.function(x)
            if self.discrete:
                by_cell = term.function(np.repeat(x, 2))[1][::2]
            else:
                by_cell = np.maximum(np.r_[0, by_cell], np.r_[by_cell, 0])
            values[n], errors[n, :-1] = np.r_[at, term.off], by_cell
        return Polyline(self, x, values, errors)


class Polyline(NamedTuple):
    """Each term lies within the interpolated `errors` of the interpolated `values`. The last column is for off."""

    curve: Curve
    loads: Array
    values: Array  # (term, breakpoint)
    errors: Array

    def least(self, costs: Costs, box: Box) -> Array:
        """The least cost of its variables, for each row of costs and bounds."""
        curve, powers = self.curve, np.array([term.power for term in self.curve.terms])
        own, barred = costs.at(np.s_[:, [term.slot for term in curve.terms]]), self._barred(box)
        table = np.r_[self.values, -self.errors, -np.abs(self.values) - self.errors]
        scales = box.lower[:, curve.size] / curve.reference, box.upper[:, curve.size] / curve.reference
        least = np.full(len(barred), np.inf)
        for net in _control_points(*scales, int(powers.max()) * (curve.size > 0)):
            weights = net[:, np.minimum(powers, net.shape[1] - 1)]
            at = np.c_[own.value * weights, np.abs(own.value) * weights, own.error * weights] @ table
            least = np.minimum(least, at.min(axis=1, where=~barred, initial=np.inf))
        return least

    def _barred(self, box: Box) -> Array:
        """The columns that the box rules out. A continuous load keeps the breakpoints next to its range."""
        curve, x = self.curve, self.loads
        lower, upper = box.lower[:, curve.load, None], box.upper[:, curve.load, None]
        beside = (np.r_[x[1:], np.inf] > lower) & (np.r_[-np.inf, x[:-1]] < upper) & (not curve.discrete)
        outside = ((x < lower) | (x > upper)) & ~beside
        return np.c_[outside | (box.upper[:, curve.on, None] < 1), box.lower[:, curve.on] > 0]


def _control_points(low: Array, high: Array, degree: int) -> list[Array]:
    """The Bernstein coefficients of each power up to a degree, on each interval, as [point](interval, power).

    A polynomial on the interval is a mean of its coefficients. For degree 1, those are its two ends.
    """

    def coefficient(point: int, power: int) -> Array:
        ways = ((comb(point, n) * comb(degree - point, power - n), n) for n in range(power + 1))
        return sum(count * high**n * low ** (power - n) for count, n in ways) / comb(degree, power)  # type: ignore[return-value]

    return [np.stack([coefficient(m, p) for p in range(degree + 1)], axis=1) for m in range(degree + 1)]
