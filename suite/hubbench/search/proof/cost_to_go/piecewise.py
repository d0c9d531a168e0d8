"""Piecewise-linear functions of a store's level: their lower envelope, infimal convolution and simplification.

A function is a list of disjoint segments (x0, y0, x1, y1), sorted by x, and is infinite between them.
"""

from typing import NamedTuple

import numpy as np

from hubbench.hub import Array
from hubbench.search.compiling import compiled

X0, Y0, X1, Y1 = range(4)

WIDENING = 1e-9
"""Every range is widened by this much, so that no feasible level is lost to rounding and no segment is a point."""

_ADJOINING = WIDENING / 100
"""Two segments with no more between them are apart only by rounding."""

_TIE = 1e-9
"""Slopes this near count as equal, so that both ways to pair them are kept."""


class Buffers(NamedTuple):
    """Working memory: two lists of segments with the starts of their sorted runs, and a third list for the caller."""

    segments: Array  # (3, segment, 4)
    runs: Array
    lost: Array  # (segment): how far simplifying has lowered it


@compiled
def _put(out: Array, n: int, x0: float, y0: float, x1: float, y1: float) -> int:
    if x1 <= x0 or n >= len(out):
        return n + (x1 > x0)  # a count beyond the buffer tells the caller
    out[n, X0], out[n, Y0], out[n, X1], out[n, Y1] = x0, y0, x1, y1
    return n + 1


@compiled
def _slope(f: Array, k: int) -> float:
    return (f[k, Y1] - f[k, Y0]) / (f[k, X1] - f[k, X0])


@compiled
def value_at(f: Array, k: int, x: float) -> float:
    return f[k, Y1] if x == f[k, X1] else f[k, Y0] + _slope(f, k) * (x - f[k, X0])


@compiled
def _is_joined(f: Array, k: int) -> bool:
    """Whether the next segment begins where segment k ends."""
    return k >= 0 and f[k, X1] == f[k + 1, X0] and f[k, Y1] == f[k + 1, Y0]


@compiled
def _slide(
    f: Array, g: Array, edge: tuple[float, float], out: Array, n: int, runs: Array, count: int
) -> tuple[int, int]:
    """Append the segments of g, moved by each corner of f whose two slopes span theirs.

    In an optimal pair (a, b), one of the two can be taken at a corner, and the other then has such a slope.
    At a corner x, only what lies beyond edge[0] - edge[1] x counts.
    """
    for k in range(len(f)):
        for end in range(2):
            joined = k + 1 < len(f) and _is_joined(f, k)
            if end:
                x, y, least, most = f[k, X1], f[k, Y1], _slope(f, k), _slope(f, k + 1) if joined else np.inf
            elif _is_joined(f, k - 1):
                continue
            else:
                x, y, least, most = f[k, X0], f[k, Y0], -np.inf, _slope(f, k)
            start, beyond = n, edge[0] - edge[1] * x
            for j in range(len(g) if least <= most + _TIE else 0):
                if least - _TIE <= _slope(g, j) <= most + _TIE:
                    if beyond <= g[j, X0]:
                        n = _put(out, n, g[j, X0] + x, g[j, Y0] + y, g[j, X1] + x, g[j, Y1] + y)
                    elif beyond < g[j, X1]:
                        n = _put(out, n, beyond + x, value_at(g, j, beyond) + y, g[j, X1] + x, g[j, Y1] + y)
            if start < n <= len(out):
                count += 1
                runs[count] = n
    return n, count


@compiled
def _along(
    f: Array, g: Array, least: float, weight: float, out: Array, n: int, runs: Array, count: int
) -> tuple[int, int]:
    """Append f(a) + g(b) for each a + b on the line a + weight b = least."""
    for k in range(len(f)):
        if f[k, X0] >= least - weight * g[0, X0]:
            break
        for j in range(len(g)):
            a0, a1 = max(f[k, X0], least - weight * g[j, X1]), min(f[k, X1], least - weight * g[j, X0])
            if a0 < a1:
                b0, b1 = (least - a0) / weight, (least - a1) / weight
                one = a0 + b0, value_at(f, k, a0) + value_at(g, j, min(max(b0, g[j, X0]), g[j, X1]))
                other = a1 + b1, value_at(f, k, a1) + value_at(g, j, min(max(b1, g[j, X0]), g[j, X1]))
                left, right = (one, other) if one[0] < other[0] else (other, one)
                n = _put(out, n, left[0], left[1], right[0], right[1])
                if runs[count] < n <= len(out):
                    count += 1
                    runs[count] = n
    return n, count


@compiled
def lower_of(f: Array, g: Array, out: Array, n: int) -> int:
    """Append the lesser of two functions. Parts of one segment that follow each other are joined again."""
    i, j, x, last = 0, 0, -np.inf, -1
    while i < len(f) or j < len(g):
        f_from = max(f[i, X0], x) if i < len(f) else np.inf
        g_from = max(g[j, X0], x) if j < len(g) else np.inf
        x = min(f_from, g_from)
        until = min(f[i, X1] if f_from == x else f_from, g[j, X1] if g_from == x else g_from)
        use_f = f_from == x
        if use_f and g_from == x:
            first, second = value_at(f, i, x) - value_at(g, j, x), value_at(f, i, until) - value_at(g, j, until)
            use_f = first + second <= 0
            if first * second < 0:
                crossing = x + (until - x) * first / (first - second)
                if x < crossing < until:
                    use_f, until = first < 0, crossing
        source, k, name = (f, i, 2 * i) if use_f else (g, j, 2 * j + 1)
        if name == last and n <= len(out):
            out[n - 1, X1], out[n - 1, Y1] = until, value_at(source, k, until)
        else:
            n = _put(out, n, x, value_at(source, k, x), until, value_at(source, k, until))
        x, last = until, name
        i += i < len(f) and f[i, X1] <= x
        j += j < len(g) and g[j, X1] <= x
    return n


@compiled
def convolve(f: Array, g: Array, least: float, weight: float, buffers: Buffers) -> tuple[int, int]:
    """The infimal convolution: the least of f(a) + g(b) for each a + b.

    Only pairs count in which a + weight b is at `least` so much, and the weight is positive.
    Returns which of the buffers holds it, and its length, or -1 if it is too long.
    """
    side, source, runs = 0, buffers.segments[0], buffers.runs
    runs[0] = 0
    n, count = _slide(f, g, (least / weight, 1 / weight), source, runs[0], runs, runs[0])
    n, count = _slide(g, f, (least, weight), source, n, runs, count)
    n, count = _along(f, g, least, weight, source, n, runs, count)
    while count > 1 and n <= len(source):
        n = runs[0]
        start = n
        for pair in range((count + 1) // 2):
            middle, end = runs[2 * pair + 1], runs[min(2 * pair + 2, count)]
            n = lower_of(source[start:middle], source[middle:end], buffers.segments[1 - side], n)
            runs[pair + 1], start = n, end
        side, count = 1 - side, (count + 1) // 2
        source = buffers.segments[side]
    return side, n if n <= len(source) else -1


@compiled
def _join(f: Array, lost: Array, k: int, error: float) -> None:
    """Close a small jump between segment k and the next, by lowering its higher side."""
    jump = f[k + 1, Y0] - f[k, Y1]
    higher = k + (jump > 0)
    if f[k + 1, X0] == f[k, X1] and lost[higher] + abs(jump) <= error:
        f[k, Y1] = f[k + 1, Y0] = min(f[k, Y1], f[k + 1, Y0])
        lost[higher] += abs(jump)


@compiled
def _cut_corner(f: Array, lost: Array, k: int, error: float) -> bool:
    """Replace segment k and the next by their chord, if that lies below them and near enough."""
    along = (f[k, X1] - f[k, X0]) / (f[k + 1, X1] - f[k, X0])
    depth = f[k, Y1] - f[k, Y0] - along * (f[k + 1, Y1] - f[k, Y0])
    if not (_is_joined(f, k) and 0 <= depth <= error - max(lost[k], lost[k + 1])):
        return False
    f[k, X1], f[k, Y1], lost[k] = f[k + 1, X1], f[k + 1, Y1], depth + max(lost[k], lost[k + 1])
    return True


@compiled
def _extend_neighbours(f: Array, lost: Array, k: int, error: float) -> bool:
    """Replace segment k by its two neighbours, extended until they meet, if that is below it and near enough."""
    if not (_is_joined(f, k - 1) and _is_joined(f, k)):
        return False
    before, slope, after = _slope(f, k - 1), _slope(f, k), _slope(f, k + 1)
    if not before <= slope < after:
        return False
    width = (f[k, X1] - f[k, X0]) * (after - slope) / (after - before)
    depth = lost[k] + width * (slope - before)
    if depth > error:
        return False
    x, y = min(f[k, X0] + width, f[k, X1]), f[k, Y0] + width * before
    f[k - 1, X1], f[k - 1, Y1], lost[k - 1] = x, y, max(lost[k - 1], depth)
    f[k, X0], f[k, Y0], f[k, X1], f[k, Y1], lost[k] = x, y, f[k + 1, X1], f[k + 1, Y1], max(lost[k + 1], depth)
    return True


@compiled
def simplify(f: Array, least: float, most: float, error: float, lost: Array) -> int:
    """Replace f within a range by fewer segments, which lie below it by at most `error`, and return their number.

    Segments are only ever taken out. So what is simple already stays as it is, and loses nothing from step to step.
    """
    n = 0
    for k in range(len(f)):
        x0, x1 = max(f[k, X0], least), min(f[k, X1], most)
        if x1 <= x0:
            continue
        y0, y1 = value_at(f, k, x0), value_at(f, k, x1)
        if n > 0 and x0 - f[n - 1, X1] <= _ADJOINING:
            x0, y0 = f[n - 1, X1], y0 - (y1 - y0) * (x0 - f[n - 1, X1]) / (x1 - x0)
        n = _put(f, n, x0, y0, x1, y1)
        lost[n - 1] = 0.0
        if n > 1:
            _join(f, lost, n - 2, error)
        while n > 1 and (_cut_corner(f, lost, n - 2, error) or _extend_neighbours(f, lost, n - 2, error)):
            n -= 1
    return n
