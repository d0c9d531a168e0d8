"""A dense primal simplex for the LP of one step, with the links' vertices as implicit columns.

A general solver needs a millisecond to start, and a year has a million of these LPs. Nothing rests on this one being
right: its bound is the Lagrangian one of relaxation/duality.py, which holds for any multipliers.

Variables 0 to n - 1 are columns, and the next m are the rows' activities. Flows and costs are scaled to about 1.
"""

from typing import NamedTuple

import numpy as np

from hubbench.hub import Array
from hubbench.search.compiling import compiled, inlined, summing

OPTIMAL, INFEASIBLE, CUT_OFF, STUCK = range(4)

COLUMNS, ROWS, LINKS = range(3)
"""The places in a step's shape."""

FEASIBILITY = 1e-10
"""A variable's bound may be missed by this much."""

OPTIMALITY = 1e-10
"""A reduced cost below this is 0."""

_PIVOT = 1e-9
"""A smaller entry is not divided by."""

_REFACTOR_AFTER = 80
"""Pivots, after which the inverse is computed afresh before its rounding errors matter."""

_PIVOTS_PER_ROW = 50
"""An LP that takes more is cycling."""

STALE = _REFACTOR_AFTER + 1
"""A count of pivots which says that the inverse must be computed."""

NONE = -1
"""A count of pivots which says that there is no basis at all."""

_FAR = 1e6
"""As `tolerances.FAR`: toward a bound this far, a reduced cost below `OPTIMALITY` counts as 0."""


class StepLP(NamedTuple):
    """One step's LP, in arrays that are large enough for any step. `shape` holds n, m and the number of links."""

    shape: Array
    matrix: Array  # (column, row)
    cost: Array  # (variable)
    lower: Array  # (variable)
    upper: Array  # (variable)
    link_matrix: Array  # (link, coordinate, row)
    link_cost: Array  # (link, coordinate)
    weight_row: Array  # (link)
    first: Array  # (link): the first vertex that it may use
    end: Array  # (link): one past the last
    vertices: Array  # (coordinate, vertex), for all links of all steps


class Basis(NamedTuple):
    """`member[i]` is a variable or, if `link[i]` is not -1, a vertex of that link. `value` holds the variables'."""

    member: Array  # (row)
    link: Array  # (row)
    basic: Array  # (row): the members' values
    inverse: Array  # (row, row)
    value: Array  # (variable)
    is_basic: Array  # (variable)
    pivots: Array  # (1): since the inverse was computed


class Scratch(NamedTuple):
    duals: Array  # (row)
    column: Array  # (row)
    direction: Array  # (row)
    prices: Array  # (link, coordinate)
    values: Array  # (vertex of one link)
    square: Array  # (row, row)
    effort: Array  # (2): how often the members were priced, and how many numbers that read


@compiled
def _reset(lp: StepLP, basis: Basis) -> None:
    """Start from the basis of the rows' activities."""
    n, m = lp.shape[COLUMNS], lp.shape[ROWS]
    for j in range(n + m):
        basis.is_basic[j], basis.value[j] = j >= n, 0.0
    for i in range(m):
        basis.member[i], basis.link[i] = n + i, -1
        for k in range(m):
            basis.inverse[i, k] = -1.0 if i == k else 0.0
    basis.pivots[0] = 0


@summing
def _fill_column(lp: StepLP, member: int, link: int, column: Array) -> None:
    n, m = lp.shape[COLUMNS], lp.shape[ROWS]
    for i in range(m):
        column[i] = lp.matrix[member, i] if link < 0 and member < n else 0.0
    if link >= 0:
        for c in range(len(lp.vertices)):
            coordinate = lp.vertices[c, member]
            for i in range(m):
                column[i] += coordinate * lp.link_matrix[link, c, i]
        column[lp.weight_row[link]] += 1.0
    elif member >= n:
        column[member - n] = -1.0


@summing
def _refactor(lp: StepLP, basis: Basis, scratch: Scratch) -> bool:
    """Invert the basis by Gauss-Jordan elimination. False if it is singular."""
    m, square, inverse = lp.shape[ROWS], scratch.square, basis.inverse
    for k in range(m):
        _fill_column(lp, basis.member[k], basis.link[k], scratch.column)
        for i in range(m):
            square[i, k], inverse[i, k] = scratch.column[i], 1.0 if i == k else 0.0
    for k in range(m):
        pivot = k
        for i in range(k, m):
            if abs(square[i, k]) > abs(square[pivot, k]):
                pivot = i
        if abs(square[pivot, k]) < _PIVOT:
            return False
        scale = 1 / square[pivot, k]
        for j in range(m):
            square[pivot, j], square[k, j] = square[k, j], square[pivot, j] * scale
            inverse[pivot, j], inverse[k, j] = inverse[k, j], inverse[pivot, j] * scale
        for i in range(m):
            factor = square[i, k]
            if i != k and factor != 0:
                for j in range(m):
                    square[i, j] -= factor * square[k, j]
                    inverse[i, j] -= factor * inverse[k, j]
    basis.pivots[0] = 0
    return True


@summing
def _basic_values(lp: StepLP, basis: Basis, scratch: Scratch) -> None:
    n, m, rest = lp.shape[COLUMNS], lp.shape[ROWS], scratch.column
    for i in range(m):
        rest[i] = 0.0
    for j in range(n + m):
        if not basis.is_basic[j]:
            value = basis.value[j] = min(max(basis.value[j], lp.lower[j]), lp.upper[j])
            if j >= n:
                rest[j - n] += value
            elif value != 0:
                for i in range(m):
                    rest[i] -= value * lp.matrix[j, i]
    for i in range(m):
        total = 0.0
        for k in range(m):
            total += basis.inverse[i, k] * rest[k]
        basis.basic[i] = total


@summing
def correct(lp: StepLP, basis: Basis, scratch: Scratch) -> None:
    """One round of iterative refinement. Vertices that are close together make the inverse lose half its digits."""
    n, m, residual = lp.shape[COLUMNS], lp.shape[ROWS], scratch.direction
    for i in range(m):
        residual[i] = 0.0 if basis.is_basic[n + i] else basis.value[n + i]
    for j in range(n):
        for i in range(0 if basis.is_basic[j] else m):
            residual[i] -= basis.value[j] * lp.matrix[j, i]
    for k in range(m):
        _fill_column(lp, basis.member[k], basis.link[k], scratch.column)
        for i in range(m):
            residual[i] -= basis.basic[k] * scratch.column[i]
    for i in range(m):
        for k in range(m):
            basis.basic[i] += basis.inverse[i, k] * residual[k]


@compiled
def _limits(lp: StepLP, member: int, link: int) -> tuple[float, float]:
    if link < 0:
        return lp.lower[member], lp.upper[member]
    return 0.0, np.inf if lp.first[link] <= member < lp.end[link] else 0.0


@summing
def _multipliers(lp: StepLP, basis: Basis, duals: Array) -> bool:
    """Find the duals of the cost or, in an infeasible basis, of the sum of its breaches. Says if it is feasible."""
    m, feasible = lp.shape[ROWS], True
    for i in range(m):
        lower, upper = _limits(lp, basis.member[i], basis.link[i])
        feasible = feasible and lower - FEASIBILITY <= basis.basic[i] <= upper + FEASIBILITY
        duals[i] = 0.0
    for i in range(m):
        member, link, cost = basis.member[i], basis.link[i], 0.0
        if not feasible:
            lower, upper = _limits(lp, member, link)
            cost = (
                1.0 if basis.basic[i] > upper + FEASIBILITY else -1.0 if basis.basic[i] < lower - FEASIBILITY else 0.0
            )
        elif link < 0:
            cost = lp.cost[member]
        else:
            for c in range(len(lp.vertices)):
                cost += lp.link_cost[link, c] * lp.vertices[c, member]
        if cost != 0:
            for k in range(m):
                duals[k] += cost * basis.inverse[i, k]
    return feasible


@summing
def _price(lp: StepLP, basis: Basis, scratch: Scratch, weight: float) -> tuple[float, int, int, float]:
    """The Lagrangian bound on `weight` times the cost, and the member that should enter, with its link and sign."""
    n, m, duals = lp.shape[COLUMNS], lp.shape[ROWS], scratch.duals
    bound, best, entering, entering_link, sign = 0.0, OPTIMALITY, -1, -1, 1.0
    scratch.effort[0] += 1
    scratch.effort[1] += m * (n + m + lp.shape[LINKS] * len(lp.vertices))
    for j in range(n + m):
        reduced = weight * lp.cost[j]
        if j < n:
            for i in range(m):
                reduced -= lp.matrix[j, i] * duals[i]
        else:
            reduced += duals[j - n]
        end = lp.lower[j] if reduced > 0 else lp.upper[j]
        if abs(end) < _FAR or abs(reduced) > OPTIMALITY:
            bound += reduced * end
        if not basis.is_basic[j] and abs(reduced) > best and end != basis.value[j]:
            best, entering, sign = abs(reduced), j, -1.0 if reduced > 0 else 1.0
    for link in range(lp.shape[LINKS]):
        first, count = lp.first[link], lp.end[link] - lp.first[link]
        values = scratch.values[:count]
        scratch.effort[1] += count * len(lp.vertices)
        for v in range(count):
            values[v] = -duals[lp.weight_row[link]]
        for c in range(len(lp.vertices)):
            price = weight * lp.link_cost[link, c]
            for i in range(m):
                price -= lp.link_matrix[link, c, i] * duals[i]
            scratch.prices[link, c] = price
            if price != 0:
                coordinates = lp.vertices[c, first : first + count]
                for v in range(count):
                    values[v] += price * coordinates[v]
        least, cheapest = 0.0, 0
        for v in range(count):
            if values[v] < least:
                least, cheapest = values[v], v
        bound += least  # a link's weights add up to at most 1
        if -least > best:
            best, entering, entering_link, sign = -least, first + cheapest, link, 1.0
    return bound, entering, entering_link, sign


@summing
def _pivot(lp: StepLP, basis: Basis, scratch: Scratch, entering: int, link: int, sign: float) -> bool:
    """Move the entering member until something blocks it. False if nothing does."""
    m, direction, inverse = lp.shape[ROWS], scratch.direction, basis.inverse
    _fill_column(lp, entering, link, scratch.column)
    for i in range(m):
        total = 0.0
        for k in range(m):
            total += inverse[i, k] * scratch.column[k]
        direction[i] = total
    start, own_end = 0.0, np.inf
    if link < 0:
        start, own_end = basis.value[entering], lp.upper[entering] if sign > 0 else lp.lower[entering]
    # Harris's two passes: of the rows that block at about the same step, the one with the largest entry leaves.
    longest, step, leaving, leaves_at, largest = abs(own_end - start), abs(own_end - start), -1, 0.0, 0.0
    for second in (False, True):
        for i in range(m):
            rate, value = -sign * direction[i], basis.basic[i]
            if abs(rate) <= _PIVOT:
                continue
            lower, upper = _limits(lp, basis.member[i], basis.link[i])
            if rate > 0:
                end = lower if value < lower - FEASIBILITY else upper if value <= upper + FEASIBILITY else np.inf
            else:
                end = upper if value > upper + FEASIBILITY else lower if value >= lower - FEASIBILITY else -np.inf
            ratio = (end - value) / rate
            if not second:
                longest = min(longest, max(ratio + FEASIBILITY / 2 / abs(rate), 0.0))
            elif ratio <= longest and abs(rate) > largest and ratio < np.inf:
                step, leaving, leaves_at, largest = max(ratio, 0.0), i, end, abs(rate)
    if step == np.inf:
        return False
    for i in range(m):
        basis.basic[i] -= step * sign * direction[i]
    if leaving < 0:
        basis.value[entering] = own_end
        return True
    if basis.link[leaving] < 0:
        basis.is_basic[basis.member[leaving]], basis.value[basis.member[leaving]] = False, leaves_at
    if link < 0:
        basis.is_basic[entering] = True
    basis.member[leaving], basis.link[leaving], basis.basic[leaving] = entering, link, start + sign * step
    scale = 1 / direction[leaving]
    for k in range(m):
        scratch.column[k] = inverse[leaving, k] * scale
    for i in range(m):
        factor = direction[i]
        if factor != 0:
            for k in range(m):
                inverse[i, k] -= factor * scratch.column[k]
    for k in range(m):
        inverse[leaving, k] = scratch.column[k]
    basis.pivots[0] += 1
    return True


@inlined
def solve(lp: StepLP, basis: Basis, scratch: Scratch, cutoff: float) -> tuple[int, float]:
    """The status and a lower bound on the cost, from the given basis."""
    best = -np.inf
    for _ in range(2):  # the second time from the basis of the rows' activities
        for iteration in range(_PIVOTS_PER_ROW * (lp.shape[ROWS] + 2)):
            stale = basis.pivots[0] > _REFACTOR_AFTER
            if basis.pivots[0] == NONE or (stale and not _refactor(lp, basis, scratch)):
                _reset(lp, basis)
            if stale or iteration == 0:
                _basic_values(lp, basis, scratch)
            feasible = _multipliers(lp, basis, scratch.duals)
            bound, entering, link, sign = _price(lp, basis, scratch, 1.0 if feasible else 0.0)
            if not feasible and bound > (FEASIBILITY if entering >= 0 else FEASIBILITY / 10):
                return INFEASIBLE, np.inf  # no solution has a cost of zero that is above zero
            if feasible and bound > best:
                best = bound
            if best >= cutoff:
                return CUT_OFF, best
            if entering < 0 and feasible:
                return OPTIMAL, best
            if entering < 0 or not _pivot(lp, basis, scratch, entering, link, sign):
                break
        basis.pivots[0] = NONE
    return STUCK, best
