"""Functions of one flow: the shapes that part-load curves take."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial as Series
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator, PPoly

Array = NDArray[Any]


class Function(ABC):
    """A continuous function of a driving flow."""

    @abstractmethod
    def __call__(self, x: Any) -> Array: ...

    @abstractmethod
    def slope(self, x: Any) -> Array: ...

    @abstractmethod
    def cuts(self, lower: float, upper: float) -> Array:
        """Inner points between which the function is one polynomial, or else bends one way."""

    @abstractmethod
    def turns(self, lower: float, upper: float) -> Array:
        """Inner points between which the function is monotone."""

    def formula(self, x: Any, log1p: Callable[[Any], Any]) -> Any:
        """The function of a solver's symbol. Every function has one, unless it is `Piecewise`."""
        raise NotImplementedError

    def extremes(self, lower: float, upper: float) -> tuple[Array, Array]:
        """The ends and turning points, with their values. The least and the greatest are among them."""
        x = np.concatenate([[lower], self.turns(lower, upper), [upper]])
        return x, self(x)


class Piecewise(Function):
    """Polynomials joined at knots. The outer pieces extend without end."""

    def __init__(self, pieces: PPoly) -> None:
        self.pieces = pieces

    @classmethod
    def through(cls, x: Array, y: Array) -> "Piecewise":
        """Straight segments through the points."""
        return Piecewise(PPoly(np.stack([np.diff(y) / np.diff(x), y[:-1]]), x))

    @cached_property
    def degree(self) -> int:
        used = np.flatnonzero(np.any(self.pieces.c != 0, axis=1))
        return int(len(self.pieces.c) - 1 - used[0]) if used.size else 0

    def __call__(self, x: Any) -> Array:
        return self.pieces(x)

    def slope(self, x: Any) -> Array:
        return self.pieces(x, 1)

    def taylor(self, start: Array, width: Array, degree: int) -> Array:
        """For each interval within one piece, the coefficients in t of the function at start + t width."""
        return np.stack([self.pieces(start, k) * width**k / factorial(k) for k in range(degree + 1)], axis=1)

    def cuts(self, lower: float, upper: float) -> Array:
        return _inside(self.pieces.x[1:-1], lower, upper)

    def turns(self, lower: float, upper: float) -> Array:
        return _inside(self._turns, lower, upper)

    @cached_property
    def _turns(self) -> Array:
        knots = self.pieces.x
        if len(knots) == 2:
            return _real_roots(Series(self.pieces.c[::-1, 0]).deriv()) + knots[0]
        # Segments and PCHIP are monotone on each piece, so they turn at knots only.
        direction = np.sign(np.diff(self(knots)))
        return knots[1:-1][direction[1:] != direction[:-1]]


class Polynomial(Piecewise):
    """A polynomial, from its coefficients in ascending powers."""

    def __init__(self, coefficients: Sequence[float] | Array) -> None:
        self.coefficients = tuple(float(c) for c in coefficients)
        super().__init__(PPoly(np.array(self.coefficients)[::-1, None], [0.0, 1.0]))


class Table(Piecewise):
    """A data sheet's points, which ascend in x, joined by a monotone cubic (PCHIP) or by straight lines."""

    def __init__(self, points: Sequence[Sequence[float]], *, straight: bool = False) -> None:
        self.points = tuple((float(x), float(y)) for x, y in points)
        self.straight = straight
        if straight:
            super().__init__(Piecewise.through(*np.array(self.points).T).pieces)
            return
        spline = PchipInterpolator(*np.array(self.points).T)
        if len(self.points) == 2:
            spline.c[:2] = 0  # exactly straight, without rounding residue
        super().__init__(PPoly(spline.c, spline.x))


@dataclass(frozen=True)
class Power(Function):
    """factor x ^ exponent for x >= 0: an investment with economies of scale."""

    factor: float
    exponent: float

    def __call__(self, x: Any) -> Array:
        return self.factor * np.maximum(x, 0.0) ** self.exponent

    def formula(self, x: Any, log1p: Callable[[Any], Any]) -> Any:
        return float(self.factor) * x ** float(self.exponent)

    def slope(self, x: Any) -> Array:
        with np.errstate(divide="ignore"):
            return self.factor * self.exponent * np.maximum(x, 0.0) ** (self.exponent - 1)

    def cuts(self, lower: float, upper: float) -> Array:
        return np.empty(0)

    def turns(self, lower: float, upper: float) -> Array:
        return np.empty(0)


class Drawn(Function):
    """What a store gives up to deliver a power P at the efficiency η(P)."""

    def __init__(self, efficiency: Sequence[float]) -> None:
        self.efficiency = Series(efficiency).trim()

    @abstractmethod
    def formula(self, x: Any, log1p: Callable[[Any], Any]) -> Any:
        """The function of anything that has arithmetic: an array, or a solver's symbol."""

    def __call__(self, x: Any) -> Array:
        return self.formula(np.asarray(x, dtype=float), np.log1p)


class AverageDrawn(Drawn):
    """P / η(P)."""

    def formula(self, x: Any, log1p: Callable[[Any], Any]) -> Any:
        return x / horner(self.efficiency.coef, x)

    @cached_property
    def _slope_numerator(self) -> Series:
        return self.efficiency - Series([0, 1]) * self.efficiency.deriv()

    def slope(self, x: Any) -> Array:
        return horner(self._slope_numerator.coef, x) / horner(self.efficiency.coef, x) ** 2

    @cached_property
    def _inflections(self) -> Array:
        top, eta = self._slope_numerator, self.efficiency
        return _real_roots(top.deriv() * eta - 2 * top * eta.deriv())

    def cuts(self, lower: float, upper: float) -> Array:
        return _inside(self._inflections, lower, upper)

    def turns(self, lower: float, upper: float) -> Array:
        return _inside(_real_roots(self._slope_numerator), lower, upper)


class MarginalDrawn(Drawn):
    """The integral of 1 / η from 0 to P, for P up to `upper`.

    A logarithm when η is a line. Otherwise a Gauss-Legendre sum with nodes enough for 13 digits.
    """

    def __init__(self, efficiency: Sequence[float], upper: float) -> None:
        super().__init__(efficiency)
        self._upper = upper

    def formula(self, x: Any, log1p: Callable[[Any], Any]) -> Any:
        coef = self.efficiency.coef
        if len(coef) == 2:
            return log1p(x * float(coef[1] / coef[0])) / float(coef[1])
        return self._quadrature(x, *self._rule)

    def _quadrature(self, x: Any, nodes: Array, weights: Array) -> Any:
        coef = self.efficiency.coef
        return x * sum(float(w) / horner(coef, x * float(n)) for n, w in zip(nodes, weights, strict=True))

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        probe = np.linspace(0, self._upper, 9)[1:]
        last = np.zeros_like(probe)
        for count in 2 ** np.arange(2, 11):
            nodes, weights = np.polynomial.legendre.leggauss(int(count))
            rule = (nodes + 1) / 2, weights / 2
            value = self._quadrature(probe, *rule)
            if np.allclose(value, last, rtol=1e-13, atol=0):
                break
            last = value
        return rule

    def slope(self, x: Any) -> Array:
        return 1 / horner(self.efficiency.coef, x)

    def cuts(self, lower: float, upper: float) -> Array:
        return _inside(_real_roots(self.efficiency.deriv()), lower, upper)

    def turns(self, lower: float, upper: float) -> Array:
        return np.empty(0)


def horner(ascending: Sequence[float] | Array, x: Any) -> Any:
    """A polynomial of an array or of a solver's symbol."""
    value = 0 * x + float(ascending[-1])
    for coefficient in ascending[-2::-1]:
        value = value * x + float(coefficient)
    return value


def _real_roots(series: Series) -> Array:
    # Nearly real roots count: a needless cut is harmless, a missed one is not.
    roots = series.trim().roots()
    return np.real(roots[np.abs(np.imag(roots)) <= 1e-4 * np.abs(roots)])


def _inside(points: Array, lower: float, upper: float) -> Array:
    return np.unique(points[(points > lower) & (points < upper)])
