"""Where a curve's segments meet."""

import numpy as np

from hubbench.hub import Array
from hubbench.hub.curves import Curve

_PROBES = np.linspace(0, 1, 35)[1:-1]
_GREEDY_UP_TO = 64


def place(curve: Curve, segments: int, placement: str) -> Array:
    """`uniform`: equal widths, as in the paper. `minimax`: the largest chord error made least."""
    uniform = np.linspace(curve.lower, curve.upper, segments + 1)
    if placement == "uniform" or segments == 1:
        return uniform
    sizes = np.abs(curve(np.linspace(curve.lower, curve.upper, 65))).max(axis=1)
    sizes[sizes == 0] = 1
    best = _equalise(curve, sizes, uniform)
    errors = _chord_errors(curve, sizes, best[:-1], best[1:])
    # Equal errors are optimal while a longer segment is a worse one, which fails across an inflection.
    if segments <= _GREEDY_UP_TO and errors.max() > 1e-12 and _bends_both_ways(curve):
        rival = _equalise(curve, sizes, _farthest_reach(curve, sizes, segments, errors.max()))
        if _chord_errors(curve, sizes, rival[:-1], rival[1:]).max() < errors.max():
            return rival
    return best


def _chord_errors(curve: Curve, sizes: Array, left: Array, right: Array) -> Array:
    """Each chord's largest distance from the curve, as a share of the dependent flow's largest value."""
    start, end = curve(left)[..., None], curve(right)[..., None]
    true = curve(left[..., None] + (right - left)[..., None] * _PROBES)
    return (np.abs(true - start - (end - start) * _PROBES).max(axis=-1).T / sizes).T.max(axis=0)


def _equalise(curve: Curve, sizes: Array, x: Array) -> Array:
    """Move breakpoints toward equal errors. A chord's error grows with the square of its width."""
    best, least = x, np.inf
    for _ in range(80):
        errors = _chord_errors(curve, sizes, x[:-1], x[1:])
        if errors.max() < least:
            best, least = x, errors.max()
        if errors.max() <= max(1.0001 * errors.min(), 1e-14):
            break
        effort = np.r_[0, np.cumsum(np.sqrt(errors + 1e-6 * errors.max()))]
        x = (x + np.interp(np.linspace(0, effort[-1], len(x)), effort, x)) / 2
    return best


def _bends_both_ways(curve: Curve) -> bool:
    bend = np.diff(curve(np.linspace(curve.lower, curve.upper, 257)), 2)
    return bool(np.any((bend.min(axis=1) < 0) & (bend.max(axis=1) > 0)))


def _farthest_reach(curve: Curve, sizes: Array, segments: int, ceiling: float) -> Array:
    """Try many error levels at once: each segment reaches as far as the level allows. Keep the best."""
    levels = ceiling * np.linspace(0.3, 1, 24)
    shares = np.linspace(0, 1, 25)
    points = [np.full(len(levels), curve.lower)]
    each = np.arange(len(levels))
    for _ in range(segments - 1):
        near, far = points[-1], np.full(len(levels), curve.upper)
        for _ in range(3):
            ends = near[:, None] + (far - near)[:, None] * shares
            fits = _chord_errors(curve, sizes, np.repeat(points[-1], len(shares)), ends.ravel())
            last = len(shares) - 1 - np.argmax(fits.reshape(ends.shape)[:, ::-1] <= levels[:, None], axis=1)
            near, far = ends[each, last], ends[each, np.minimum(last + 1, len(shares) - 1)]
        points.append(near)
    grids = np.array([*points, np.full(len(levels), curve.upper)]).T
    usable = [g for g in grids if np.diff(g).min() > 1e-4 * (curve.upper - curve.lower) / segments]
    usable.append(np.linspace(curve.lower, curve.upper, segments + 1))
    return min(usable, key=lambda g: _chord_errors(curve, sizes, g[:-1], g[1:]).max())
