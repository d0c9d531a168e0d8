"""Where a step's LP solution leaves its curves, what it gains by that, and the split that would forbid it."""

import numpy as np

from hubbench.certifying.simplex import (
    HIGH,
    KIND,
    LEAST_SCALE,
    LOAD,
    LOW,
    MOST_SCALE,
    NORM,
    ON,
    POINT,
    SIZE,
    VALUE,
    Basis,
    Stage,
)
from hubbench.hub import Array
from hubbench.search.compiling import compiled

_WHOLE = 1e-9
"""A weight below this is none."""

_WHOLE_COUNT = 1e-6
"""A count that is this near a whole number is one."""

_LEAST_PRICE = 0.02
"""In typical prices. A flow whose dual is 0 may not be free for long."""

_DISCRETE = 1.0
"""What a solution that is near no schedule is taken to gain at least, in typical costs of a step."""

_NO_SOLUTION = 1e-4
"""An LP that misses its bounds by so many typical flows has none. Its penalty then outweighs any cost."""


@compiled
def _point(s: Stage, w: Basis, lower: Array, upper: Array, x: Array) -> float:
    """Write the solution to x, and return by how much it misses its bounds."""
    slots, missed = len(s.unit), 0.0
    for j in range(slots):
        x[j] = (upper[j] if w.place[j] == 1 else lower[j]) if s.plain[j] else 0.0
    for i in range(len(w.inverse)):
        kind, value, b = w.kind[KIND, i], w.basic[VALUE, i], w.kind[KIND, i] - slots - len(s.equality)
        missed += max(w.basic[LOW, i] - value, value - w.basic[HIGH, i], 0.0)
        if kind < slots:
            x[kind] = value * s.unit[kind]
        elif b >= 0 and w.kind[POINT, i] >= 0:
            for term in range(s.first_term[b], s.first_term[b + 1]):
                x[s.term_slot[term]] += value / w.basic[NORM, i] * w.amounts[i, term - s.first_term[b]]
    return missed


@compiled
def _weight(s: Stage, w: Basis, b: int, i: int) -> float:
    """That of a basic column in its curve's mixture, if it is one of this curve's while on."""
    own = w.kind[KIND, i] == len(s.unit) + len(s.equality) + b and 0 <= w.kind[POINT, i] < s.points[b]
    return w.basic[VALUE, i] / w.basic[NORM, i] if own and w.basic[VALUE, i] > _WHOLE else 0.0


@compiled
def _size(w: Basis, i: int) -> float:
    return max((w.basic[LEAST_SCALE, i] + w.basic[MOST_SCALE, i]) / 2, 1e-300)


@compiled
def _misses(s: Stage, w: Basis, b: int, slot: int, size: float, load: float, cell: int) -> tuple[float, float]:
    """How far the mixture is from the curve itself in one variable: by mixing loads, and by mixing sizes."""
    width, true, mixed, found = s.loads[b, cell + 1] - s.loads[b, cell], 0.0, 0.0, 0.0
    along = (load - s.loads[b, cell]) / width if width else 0.0
    for term in range(s.first_term[b], s.first_term[b + 1]):
        if s.term_slot[term] == slot:
            power = (size / s.reference[b]) ** s.term_power[term]
            true += power * (s.values[term, cell] + along * (s.values[term, cell + 1] - s.values[term, cell]))
            for i in range(len(w.inverse)):
                weight = _weight(s, w, b, i)
                if weight:
                    mixed += weight * _size(w, i) / size * power * s.values[term, w.kind[POINT, i]]
                    found += weight * w.amounts[i, term - s.first_term[b]]
    return abs(mixed - true), abs(found - mixed)


@compiled
def _gains(s: Stage, w: Basis, b: int, size: float, load: float, cell: int) -> tuple[float, float]:
    """The misses of a curve's variables at their prices. The terms of one variable lie side by side."""
    by_load, by_size = 0.0, 0.0
    for term in range(s.first_term[b], s.first_term[b + 1]):
        j = s.term_slot[term]
        if term == s.first_term[b] or s.term_slot[term - 1] != j:
            price = abs(w.reduced[j]) + _LEAST_PRICE * s.worth[j]
            of_load, of_size = _misses(s, w, b, j, size, load, cell)
            by_load, by_size = by_load + price * of_load, by_size + price * of_size
    return by_load, by_size


@compiled
def _of_curve(s: Stage, w: Basis, b: int, lower: Array, upper: Array, x: Array) -> tuple[float, int, float]:
    """The gain, and the slot and value to split at. It also writes the mean load, which is NaN for off."""
    on, running, moment, first, last = 0.0, 0.0, 0.0, s.points[b], -1
    for i in range(len(w.inverse)):
        weight, point = _weight(s, w, b, i), w.kind[POINT, i]
        if weight:
            first = min(first, point)
            last = max(last, point)
            on += weight
            running += weight * _size(w, i)
            moment += weight * _size(w, i) * s.loads[b, point]
    state, sized, slot = s.reads[b, ON], s.reads[b, SIZE], s.reads[b, LOAD]
    if s.plain[slot]:
        x[slot] = moment / running if on else np.nan
    if not on:
        return 0.0, 0, 0.0
    size, on = running / on, on if on < 1 - _WHOLE and lower[state] < upper[state] else 1.0
    load, cell = on * moment / running, 0
    while cell + 2 < s.points[b] and s.loads[b, cell + 1] <= load:
        cell += 1
    by_load, by_size = _gains(s, w, b, size, load, cell)
    if on < 1:
        could_be_on = not sized and not s.discrete[b] and load >= s.loads[b, w.allowed[b, 0]]
        return by_load + (0.0 if could_be_on else _DISCRETE), state, 0.5
    if s.discrete[b] and first < last:
        cell = min(max(cell, first), last - 1)
        return by_load + _DISCRETE, slot, (s.loads[b, cell] + s.loads[b, cell + 1]) / 2
    by_load, by_size = by_load * (last - first > 1), by_size * (s.degree[b] > 1 or last > first)
    width = upper[sized] - lower[sized]
    if by_size > by_load and width > _WHOLE * upper[sized]:
        return by_size, sized, min(max(size, lower[sized] + width / 10), upper[sized] - width / 10)
    nearest = cell + (load - s.loads[b, cell] > s.loads[b, cell + 1] - load)
    return by_load, slot, s.loads[b, max(min(nearest, last - 1), min(first + 1, last))]


@compiled
def _others(row: Array, j: int, x: Array) -> float:
    activity = 0.0
    for k in range(len(x)):
        if row[k] and k != j:
            activity += row[k] * x[k]
    return activity


@compiled
def _of_switch(matrix: Array, j: int, x: Array) -> float:
    """By how much the rows are broken if a binary that is on no curve is rounded the better way."""
    down, up = 0.0, 0.0
    for i in range(len(matrix)):
        if matrix[i, j]:
            others = _others(matrix[i], j, x)
            down += max(-others, 0.0)
            up += max(-others - matrix[i, j], 0.0)
    return min(down, up)


@compiled
def _of_count(s: Stage, lower: Array, upper: Array, x: Array, slot: int, value: float) -> tuple[int, float]:
    """A count of like units that is not whole, in place of this split. Splitting one's state would only swap two."""
    farthest = _WHOLE_COUNT
    for j in range(len(x)):
        distance = abs(x[j] - np.rint(x[j]))
        if s.integer[j] and not s.binary[j] and lower[j] < x[j] < upper[j] and distance > farthest:
            farthest, slot, value = distance, j, np.floor(x[j]) + 0.5
    return slot, value


@compiled
def choose(s: Stage, w: Basis, step: int, lower: Array, upper: Array, gap: float, x: Array) -> tuple[int, float]:
    """Write the solution to x, and return the slot and value to split at. The slot is 0 if it gains within `gap`."""
    missed, whole, best, slot, value = _point(s, w, lower, upper, x), 0.0, 0.0, 0, 0.0
    for b in range(len(s.points)):
        gain, own, at = _of_curve(s, w, b, lower, upper, x)
        whole += gain
        if gain > best:
            best, slot, value = gain, own, at
    for j in range(len(x)):
        if s.binary[j] and s.plain[j] and lower[j] < upper[j]:
            gain = _DISCRETE * _of_switch(s.matrix[step], j, x)
            whole += gain
            if gain > best:
                best, slot, value = gain, j, 0.5
    if s.binary[slot]:
        slot, value = _of_count(s, lower, upper, x, slot, value)
    return (slot, value) if whole > gap and missed < _NO_SOLUTION else (0, 0.0)
