"""One step's LP, in which each curve is a mixture of its breakpoints, by a primal simplex that prices them as it goes.

A basic variable outside its bounds pays a penalty, so any basis will do for a start, and there is no first phase.
"""

from typing import NamedTuple

import numpy as np

from hubbench.hub import Array
from hubbench.search.compiling import compiled

ON, SIZE, LOAD = range(3)
"""The slots that a curve reads."""

KIND, POINT = range(2)
"""Of a basic column: a slot, then a row's slack, then a curve; and that curve's breakpoint."""

VALUE, COST, LOW, HIGH, NORM, LEAST_SCALE, MOST_SCALE = range(7)
"""Of a basic column. That of a curve is divided by its norm, and holds for a range of scales."""

FEASIBLE = 1e-10
"""In typical flows."""

_PIVOT = 1e-9
"""A smaller entry is no pivot."""

_NOISE = 1e-13
"""A reduced cost below this share of the largest dual is rounding."""

_REFRESH = 400
"""Pivots after which the inverse has drifted, and the next solve starts afresh."""


class Stage(NamedTuple):
    """What all steps share. Rows and money are scaled, and variables are not: a typical value of each is its `unit`."""

    matrix: Array  # (step, row, slot)
    equality: Array
    unit: Array
    plain: Array  # on no curve
    binary: Array
    integer: Array
    worth: Array  # what a unit of each is worth in its rows, at a typical price
    reads: Array  # (curve, ON | SIZE | LOAD)
    reference: Array
    points: Array  # each curve's breakpoints. The column after them is for off
    degree: Array  # in the scale
    discrete: Array
    first_term: Array
    loads: Array  # (curve, breakpoint)
    term_slot: Array
    term_power: Array
    values: Array  # (term, breakpoint)
    errors: Array


class Basis(NamedTuple):
    """The working memory of the simplex, which carries over from one solve to the next."""

    inverse: Array
    kind: Array  # (KIND | POINT, row)
    basic: Array  # (VALUE ... MOST_SCALE, row)
    amounts: Array  # (row, term of its curve)
    place: Array  # of each slot and slack: 0 at the lower bound, 1 at the upper, 2 in the basis
    allowed: Array  # (curve, first | last breakpoint)
    net: Array  # (curve, control point, power)
    vectors: Array  # (4, row): duals, entering column, its image, and the best duals
    reduced: Array
    scratch: Array
    pivots: Array  # since the last fresh start, and in all


@compiled
def restart(s: Stage, w: Basis, lower: Array, upper: Array) -> None:
    """The slacks, and for each curve a column that is to leave."""
    rows, slots = len(s.equality), len(s.unit)
    for j in range(slots):
        w.place[j] = abs(upper[j]) < abs(lower[j])
    for i in range(len(w.inverse)):
        for k in range(len(w.inverse)):
            w.inverse[i, k] = 0.0
        w.inverse[i, i] = -1.0 if i < rows else 1.0
        w.kind[KIND, i], w.kind[POINT, i], w.basic[COST, i], w.basic[NORM, i] = slots + i, -1, 0.0, 1.0
        w.place[slots + i] = 2
    w.pivots[0] = 0


@compiled
def _confine_curves(s: Stage, w: Basis, lower: Array, upper: Array) -> bool:
    """Find each curve's breakpoints within the box, and the Bernstein net of its scale. False if one has none."""
    for b in range(len(s.points)):
        on, size, load = s.reads[b, ON], s.reads[b, SIZE], s.reads[b, LOAD]
        first, last, beside = 0, s.points[b] - 1, 0 if s.discrete[b] else 1
        while first + beside <= last and (
            s.loads[b, first + 1] <= lower[load] if beside else s.loads[b, first] < lower[load]
        ):
            first += 1
        while last - beside >= first and (
            s.loads[b, last - 1] >= upper[load] if beside else s.loads[b, last] > upper[load]
        ):
            last -= 1
        w.allowed[b, 0], w.allowed[b, 1] = first, last if upper[on] >= 1 else first - 1
        if w.allowed[b, 1] < first and lower[on] > 0:
            return False
        for m in range(s.degree[b] + 1):
            for p in range(w.net.shape[2]):
                w.net[b, m, p] = 1.0
            for n in range(1, s.degree[b] + 1):
                scale = (upper[size] if n <= m else lower[size]) / s.reference[b]
                for p in range(n, 0, -1):
                    w.net[b, m, p] = ((n - p) * w.net[b, m, p] + p * scale * w.net[b, m, p - 1]) / n
    return True


@compiled
def _place_basics(s: Stage, w: Basis, matrix: Array, lower: Array, upper: Array) -> None:
    """Work out the basic variables and their bounds. A curve's column that has left the box is bounded by 0."""
    rows, slots, sides = len(s.equality), len(s.unit), w.vectors[1]
    for i in range(len(sides)):
        sides[i] = 0.0 if i < rows else 1.0
        for j in range(slots if i < rows else 0):
            if s.plain[j] and w.place[j] < 2:
                sides[i] -= matrix[i, j] * (upper[j] if w.place[j] else lower[j])
    for i in range(len(sides)):
        value, j, point = 0.0, w.kind[KIND, i], w.kind[POINT, i]
        for k in range(len(sides)):
            value += w.inverse[i, k] * sides[k]
        low, high, b = 0.0, np.inf, j - slots - rows
        if j < slots:
            low, high = lower[j] / s.unit[j], upper[j] / s.unit[j]
        elif b < 0:
            high = 0.0 if s.equality[j - slots] else np.inf
        else:
            size, off = s.reads[b, SIZE], point == s.points[b] and lower[s.reads[b, ON]] <= 0
            inside = lower[size] <= w.basic[LEAST_SCALE, i] and w.basic[MOST_SCALE, i] <= upper[size]
            high = np.inf if inside and (off or w.allowed[b, 0] <= point <= w.allowed[b, 1]) else 0.0
        w.basic[VALUE, i], w.basic[LOW, i], w.basic[HIGH, i] = value, low, high


@compiled
def _price_rows(w: Basis, matrix: Array, cost: Array, penalty: float) -> float:
    """Find the duals and reduced costs, and return the largest dual."""
    duals, largest = w.vectors[0], 1.0
    for k in range(len(duals)):
        duals[k] = 0.0
    for i in range(len(duals)):
        value, price = w.basic[VALUE, i], w.basic[COST, i]
        price += penalty * (int(value > w.basic[HIGH, i] + FEASIBLE) - int(value < w.basic[LOW, i] - FEASIBLE))
        for k in range(len(duals) if price else 0):
            duals[k] += price * w.inverse[i, k]
    for j in range(len(cost)):
        w.reduced[j] = cost[j]
    for i in range(len(matrix)):
        dual, largest = duals[i], max(largest, abs(duals[i]))
        for j in range(len(cost) if dual else 0):
            w.reduced[j] -= dual * matrix[i, j]
    return largest


@compiled
def _price_curve(s: Stage, w: Basis, b: int, lower: Array, upper: Array) -> tuple[float, int, int]:
    """The least cost of a curve's columns, with its control point and breakpoint."""
    least, control, point, first, count = np.inf, 0, 0, w.allowed[b, 0], w.allowed[b, 1] + 1 - w.allowed[b, 0]
    for m in range(s.degree[b] + 1 if lower[s.reads[b, SIZE]] < upper[s.reads[b, SIZE]] else 1):
        off, costs = 0.0, w.scratch
        for n in range(count):
            costs[n] = 0.0
        for term in range(s.first_term[b], s.first_term[b + 1]):
            price = w.reduced[s.term_slot[term]] * w.net[b, m, s.term_power[term]]
            values, errors = s.values[term, first:], s.errors[term, first:]
            off += price * s.values[term, s.points[b]]
            for n in range(count if price else 0):
                costs[n] += price * values[n] - abs(price) * errors[n]
        for n in range(count):
            if costs[n] < least:
                least, control, point = costs[n], m, first + n
        if off < least and lower[s.reads[b, ON]] <= 0:
            least, control, point = off, m, s.points[b]
    return least, control, point


@compiled
def _entering(s: Stage, w: Basis, lower: Array, upper: Array, noise: float) -> tuple[float, float, int, int, int]:
    """The Lagrangian bound at the duals, what the basis could still gain, and the column that promises most."""
    rows, slots, duals = len(s.equality), len(s.unit), w.vectors[0]
    bound, gain, best, kind, control, point = 0.0, 0.0, 0.0, -1, 0, 0
    for j in range(slots):
        if s.plain[j]:
            price, width = w.reduced[j], upper[j] - lower[j]
            rate = 0.0 if w.place[j] == 2 else price if w.place[j] else -price
            if abs(price) * s.unit[j] <= noise:
                bound += price * (upper[j] if w.place[j] == 1 else lower[j])
                continue
            bound += min(price * lower[j], price * upper[j])
            gain += max(rate, 0.0) * width
            if rate * min(width, s.unit[j]) > best:
                best, kind = rate * min(width, s.unit[j]), j
    for i in range(rows):
        if not s.equality[i] and w.place[slots + i] < 2 and duals[i] < -noise:
            bound, gain = -np.inf, np.inf
            if -duals[i] > best:
                best, kind = -duals[i], slots + i
    for b in range(len(s.points)):
        least, m, n = _price_curve(s, w, b, lower, upper)
        rate = duals[rows + b] - least
        bound, gain = bound + least, gain + (rate if rate > noise else 0.0)
        if rate > max(best, noise):
            best, kind, control, point = rate, slots + rows + b, m, n
    return bound, gain, kind, control, point


@compiled
def _column(s: Stage, w: Basis, matrix: Array, cost: Array, kind: int, control: int, point: int) -> tuple[float, float]:
    """Write out the entering column and its image, and return its cost and norm."""
    rows, slots, column, amounts = len(s.equality), len(s.unit), w.vectors[1], w.amounts[-1]
    price, norm, b = 0.0, 1.0, kind - slots - rows
    for i in range(len(column)):
        column[i] = matrix[i, kind] * s.unit[kind] if kind < slots and i < rows else 0.0
    if kind < slots:
        price = cost[kind] * s.unit[kind]
    else:
        column[kind - slots] = -1.0 if b < 0 else 1.0
    for term in range(s.first_term[max(b, 0)], s.first_term[b + 1] if b >= 0 else 0):
        j = s.term_slot[term]
        amount = s.values[term, point] - np.sign(w.reduced[j]) * s.errors[term, point]
        amounts[term - s.first_term[b]] = amount = amount * w.net[b, control, s.term_power[term]]
        price += cost[j] * amount
        for i in range(rows):
            column[i] += matrix[i, j] * amount
    for i in range(rows if b >= 0 else 0):
        norm = max(norm, abs(column[i]))
    for i in range(len(column)):
        image = 0.0
        for k in range(len(column)):
            image += w.inverse[i, k] * column[k]
        w.vectors[2, i] = image / norm
    return price / norm, norm


@compiled
def _leaving(w: Basis, direction: float, length: float) -> tuple[int, float, bool]:
    """The row that first reaches a bound, or -1 if none does within `length`; the step; and whether it is its upper."""
    row, upper, pivot = -1, False, 0.0
    for i in range(len(w.inverse)):
        fall, value, low, high = direction * w.vectors[2, i], w.basic[VALUE, i], w.basic[LOW, i], w.basic[HIGH, i]
        above, below = value > high + FEASIBLE, value < low - FEASIBLE
        if abs(fall) < _PIVOT or (below if fall > 0 else above):
            continue
        to_upper = above if fall > 0 else not below
        step = max((value - (high if to_upper else low)) / fall, 0.0)
        if step < length - 1e-13 or (step <= length + 1e-13 and step < np.inf and abs(fall) > pivot):
            row, length, upper, pivot = i, step, to_upper, abs(fall)
    return row, length, upper


@compiled
def _exchange(w: Basis, row: int) -> None:
    image = w.vectors[2]
    for k in range(len(image)):
        w.vectors[1, k] = w.inverse[row, k] / image[row]
    for i in range(len(image)):
        share = image[i] - (i == row)
        for k in range(len(image) if share else 0):
            w.inverse[i, k] -= share * w.vectors[1, k]
    for term in range(w.amounts.shape[1]):
        w.amounts[row, term] = w.amounts[-1, term]


@compiled
def _pivot(
    s: Stage, w: Basis, matrix: Array, cost: Array, lower: Array, upper: Array, kind: int, control: int, point: int
) -> bool:
    """Move the entering column as far as it goes. False if nothing stops it."""
    slots, b = len(s.unit), kind - len(s.unit) - len(s.equality)
    price, norm = _column(s, w, matrix, cost, kind, control, point)
    low, high = (lower[kind] / s.unit[kind], upper[kind] / s.unit[kind]) if kind < slots else (0.0, np.inf)
    direction = -1.0 if kind < slots and w.place[kind] else 1.0
    row, length, to_upper = _leaving(w, direction, high - low)
    if length == np.inf:
        return False
    for i in range(len(w.inverse)):
        w.basic[VALUE, i] -= direction * length * w.vectors[2, i]
    if row < 0:
        w.place[kind] = direction > 0
        return True
    _exchange(w, row)
    w.place[w.kind[KIND, row]], w.place[kind] = to_upper, 2
    w.kind[KIND, row], w.kind[POINT, row] = kind, point
    w.basic[VALUE, row] = low + length if direction > 0 else high - length
    w.basic[COST, row], w.basic[LOW, row], w.basic[HIGH, row], w.basic[NORM, row] = price, low, high, norm
    if b >= 0:
        size = s.reads[b, SIZE]
        w.basic[LEAST_SCALE, row] = upper[size] if 0 < control == s.degree[b] else lower[size]
        w.basic[MOST_SCALE, row] = upper[size] if control else lower[size]
    return True


@compiled
def solve(s: Stage, w: Basis, step: int, cost: Array, lower: Array, upper: Array, gap: float, penalty: float) -> float:
    """The best Lagrangian bound on the way to the optimum. Its duals are the last of the `vectors`."""
    best, matrix = -np.inf, s.matrix[step]
    for i in range(len(matrix)):
        w.vectors[3, i] = 0.0
    if not _confine_curves(s, w, lower, upper):
        return np.inf
    if w.pivots[0] > _REFRESH:
        restart(s, w, lower, upper)
    _place_basics(s, w, matrix, lower, upper)
    for _ in range(100 + 20 * len(w.inverse)):
        w.pivots[1] += 1
        noise = _NOISE * _price_rows(w, matrix, cost, penalty)
        bound, gain, kind, control, point = _entering(s, w, lower, upper, noise)
        if bound > best or gain <= gap:
            best = bound
            for i in range(len(matrix)):
                w.vectors[3, i] = w.vectors[0, i]
        if gain <= gap or kind < 0:
            return best
        w.pivots[0] += 1
        if not _pivot(s, w, matrix, cost, lower, upper, kind, control, point):
            break
    w.pivots[0] = _REFRESH + 1
    return best
