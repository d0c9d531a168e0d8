"""A function at some breakpoints, and the most by which it leaves the chords between them.

On a cell of width h, that is h² / 8 times the largest second derivative.
"""

from collections.abc import Callable
from math import factorial

import numpy as np
from numpy.polynomial import Polynomial

from hubbench.certificate.linear import rounding
from hubbench.hub import Array, Table

Enclosure = Callable[[Array], tuple[Array, Array]]
"""From ascending breakpoints to the value at each, and the error in each cell."""

X = Polynomial([0.0, 1.0])


def polynomial(p: Polynomial) -> Enclosure:
    return lambda x: (p(x), np.diff(x) ** 2 / 8 * _largest(p.deriv(2), x) + _rounded(p, x))


def table(function: Table) -> Enclosure:
    """Cubics or lines between a data sheet's points, which must be among the breakpoints."""
    knots, coefficients = function.pieces.x, function.pieces.c[::-1].T

    def enclosure(x: Array) -> tuple[Array, Array]:
        piece = np.searchsorted(knots[1:-1], x[:-1], side="right")
        errors = [polynomial(Polynomial(coefficients[n]))(x[_ends(piece, n)] - knots[n])[1] for n in np.unique(piece)]
        return function(x), np.concatenate(errors)

    return enclosure


def power_law(factor: float, exponent: float) -> Enclosure:
    """It bends one way, so it is nowhere farther from a chord than twice its distance in the middle."""

    def enclosure(x: Array) -> tuple[Array, Array]:
        ends, middle = (factor * at**exponent for at in (x, (x[:-1] + x[1:]) / 2))
        return ends, np.abs(2 * middle - ends[:-1] - ends[1:]) + rounding() * (1 + exponent) * np.abs(ends[1:])

    return enclosure


def over(eta: Polynomial) -> Enclosure:
    """x / η(x), whose second derivative is a polynomial over η³."""
    bend = 2 * X * eta.deriv() ** 2 - 2 * eta * eta.deriv() - X * eta * eta.deriv(2)

    def enclosure(x: Array) -> tuple[Array, Array]:
        least = _least(eta, x)
        return x / eta(x), np.diff(x) ** 2 / 8 * _largest(bend, x) / least**3 + x[1:] * _rounded(eta, x) / least**2

    return enclosure


def integral_over(eta: Polynomial) -> Enclosure:
    """The integral of 1 / η from the first breakpoint, by the midpoint rule. A cell adds h³ / 24 times (1 / η)″."""
    bend = 2 * eta.deriv() ** 2 - eta * eta.deriv(2)

    def enclosure(x: Array) -> tuple[Array, Array]:
        h, least = np.diff(x), _least(eta, x)
        values = np.r_[0, np.cumsum(h / eta(x[:-1] + h / 2))]
        drift = np.cumsum(h**3 / 24 * _largest(bend, x) / least**3 + h * _rounded(eta, x) / least**2)
        return values, h**2 / 8 * _largest(eta.deriv(), x) / least**2 + drift + rounding(len(x)) * values[1:]

    return enclosure


def _ends(piece: Array, number: int) -> slice:
    return slice(np.searchsorted(piece, number), np.searchsorted(piece, number, side="right") + 1)


def _largest(p: Polynomial, x: Array) -> Array:
    """A bound on |p| in each cell, from its Taylor series at the cell's start."""
    terms = (np.abs(p.deriv(k)(x[:-1])) * np.diff(x) ** k / factorial(k) for k in range(len(p)))
    return sum(terms) + _rounded(p, x)


def _least(eta: Polynomial, x: Array) -> Array:
    """A bound on η in each cell. Where that is not positive, the cell's error becomes infinite."""
    return np.maximum(eta(x[:-1]) - np.diff(x) * _largest(eta.deriv(), x) - _rounded(eta, x), 0)


def _rounded(p: Polynomial, x: Array) -> Array:
    """The most that p is off in each cell, as it is computed."""
    return rounding(4 * len(p)) * Polynomial(np.abs(p.coef))(np.maximum(np.abs(x[:-1]), np.abs(x[1:])))
