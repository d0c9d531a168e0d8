"""Polytopes that contain a curve. They are derived from its formula, never sampled."""

from math import comb

import numpy as np

from hubbench.hub import Array
from hubbench.hub.curves import Curve
from hubbench.hub.functions import Function, Piecewise


def enclose(curve: Curve, left: Array, right: Array) -> Array:
    """Points whose convex hull contains the curve from `left` to `right`, for cells with no cut inside.

    The shape is (flow, cell, point), the driving flow first. A cell's first and last points are its ends.
    """
    polynomials = [f for f in curve.functions if isinstance(f, Piecewise)]
    if len(polynomials) < len(curve.functions):
        (function,) = curve.functions
        return _triangles(function, left, right)
    degree = max(1, *(f.degree for f in polynomials))
    x = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, degree + 1)
    x[:, -1] = right
    return np.stack([x, *(_bezier(f, left, right, degree) for f in polynomials)])


def _bezier(function: Piecewise, left: Array, right: Array, degree: int) -> Array:
    """Bernstein coefficients. The Bernstein basis is non-negative and sums to 1, hence the enclosure."""
    orders = range(degree + 1)
    taylor = function.taylor(left, right - left, degree)
    return taylor @ np.array([[comb(j, k) / comb(degree, k) for j in orders] for k in orders])


def _triangles(function: Function, left: Array, right: Array) -> Array:
    """A function that bends one way lies between its chord and its two end tangents."""
    width, start, end = right - left, function(left), function(right)
    first, last = function.slope(left), function.slope(right)
    bends = np.abs(first - last) > 1e-12 * np.abs(first)
    along = np.where(bends, (end - start - last * width) / np.where(bends, first - last, 1), width / 2)
    along = np.clip(along, 0, width)
    return np.array([[left, left + along, right], [start, start + first * along, end]]).transpose(0, 2, 1)
