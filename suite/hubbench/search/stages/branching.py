"""One step to its global optimum: depth-first branch and bound on its binaries and on its links' loads."""

from typing import NamedTuple

import numpy as np

from hubbench.hub import Array
from hubbench.search.stages import simplex
from hubbench.search.stages.compiling import compiled, entry, inlined
from hubbench.search.stages.simplex import Basis, Scratch, StepLP

_INTEGRAL = 1e-9
"""A binary this near 0 or 1 is integral, and a vertex with less weight is not in use."""

_NEARLY = 5e-9
"""Limits that cross a column's own bounds by less than this have been rounded, and meet them."""

DEPTH = 120
"""A node deeper than this is closed at its bound, which weakens the result and keeps it valid."""


class Steps(NamedTuple):
    """Every step's LP. Step t owns the columns, rows and links from `starts[t]` to `starts[t + 1]`."""

    starts: Array  # (step + 1, 3): column, row, link
    indptr: Array  # the matrix by columns, with rows counted within the step
    indices: Array
    data: Array
    cost: Array  # (column)
    lower: Array
    upper: Array
    integer: Array
    row_lower: Array  # (row)
    row_upper: Array
    link_cost: Array  # (link, coordinate)
    link_rows: Array  # (link, entry), within the step
    link_entries: Array  # (link, entry, coordinate)
    weight_row: Array  # (link), within the step
    interface: Array  # (step, slot): the columns, within the step, that other steps see, or -1


class Grid(NamedTuple):
    """The vertices of all links. A *node* is a load; it has a vertex for each of its link's `corners` in size."""

    vertices: Array  # (coordinate, vertex)
    loads: Array  # (vertex)
    scales: Array  # (vertex): the size that it stands for, or 1
    first: Array  # (link): its first vertex, which is on a cell's edge
    end: Array  # (link)
    corners: Array  # (link)
    per_cell: Array  # (link): nodes from one edge to the next


class Workspace(NamedTuple):
    lp: StepLP
    basis: Basis
    scratch: Scratch
    numbers: Array  # (DEPTH + 1, ...): saved nodes. The last row holds the current node's box and basis
    indices: Array  # likewise
    parents: Array  # (DEPTH): their bounds
    flows: Array  # (link, coordinate)


@compiled
def load_step(steps: Steps, step: int, work: Workspace) -> None:
    """The previous step's basis is kept if it has the same shape, as it then is a good guess."""
    lp = work.lp
    column, row, link = steps.starts[step, 0], steps.starts[step, 1], steps.starts[step, 2]
    n, m = steps.starts[step + 1, 0] - column, steps.starts[step + 1, 1] - row
    links = steps.starts[step + 1, 2] - link
    alike = lp.shape[0] == n and lp.shape[1] == m and lp.shape[2] == links
    lp.shape[0], lp.shape[1], lp.shape[2] = n, m, links
    for j in range(n):
        for i in range(m):
            lp.matrix[j, i] = 0.0
        for k in range(steps.indptr[column + j], steps.indptr[column + j + 1]):
            lp.matrix[j, steps.indices[k]] = steps.data[k]
    for i in range(m):
        lp.cost[n + i], lp.lower[n + i], lp.upper[n + i] = 0.0, steps.row_lower[row + i], steps.row_upper[row + i]
    for g in range(links):
        lp.weight_row[g] = steps.weight_row[link + g]
        for c in range(len(lp.vertices)):
            for i in range(m):
                lp.link_matrix[g, c, i] = 0.0
            for e in range(steps.link_rows.shape[1]):
                lp.link_matrix[g, c, steps.link_rows[link + g, e]] += steps.link_entries[link + g, e, c]
    work.basis.pivots[0] = simplex.STALE if alike and work.basis.pivots[0] != simplex.NONE else simplex.NONE


@compiled
def pose(steps: Steps, grid: Grid, step: int, weight: float, terms: Array, lp: StepLP) -> bool:
    """The loaded step at `weight` times its cost. False if `terms` contradict its bounds.

    `terms` holds the prices, lower bounds and upper bounds of its interface.
    """
    column, link = steps.starts[step, 0], steps.starts[step, 2]
    for j in range(lp.shape[0]):
        lp.cost[j], lp.lower[j], lp.upper[j] = (
            weight * steps.cost[column + j],
            steps.lower[column + j],
            steps.upper[column + j],
        )
    for g in range(lp.shape[2]):
        lp.first[g], lp.end[g] = grid.first[link + g], grid.end[link + g]
        for c in range(len(lp.vertices)):
            lp.link_cost[g, c] = weight * steps.link_cost[link + g, c]
    for slot in range(steps.interface.shape[1]):
        j = steps.interface[step, slot]
        if j >= 0:
            lower, upper = max(lp.lower[j], terms[1, slot]), min(lp.upper[j], terms[2, slot])
            if steps.integer[column + j]:  # a branch replaces a binary's bounds, so they must be whole
                lower, upper = np.ceil(lower - _NEARLY), np.floor(upper + _NEARLY)
            if lower > upper + _NEARLY:
                return False
            lp.cost[j] += terms[0, slot]
            lp.lower[j], lp.upper[j] = min(lower, lp.upper[j]), max(upper, min(lower, lp.upper[j]))
    return True


@compiled
def _copy(source: Array, target: Array) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@compiled
def _save(work: Workspace, depth: int) -> None:
    _copy(work.numbers[DEPTH], work.numbers[depth])
    _copy(work.indices[DEPTH], work.indices[depth])


@compiled
def _read(work: Workspace) -> float:
    """Write the basic solution into `basis.value` and `flows`, and return its cost."""
    lp, basis, cost = work.lp, work.basis, 0.0
    for g in range(lp.shape[2]):
        for c in range(len(lp.vertices)):
            work.flows[g, c] = 0.0
    for i in range(lp.shape[1]):
        if basis.link[i] < 0:
            basis.value[basis.member[i]] = basis.basic[i]
        else:
            for c in range(len(lp.vertices)):
                flow = basis.basic[i] * lp.vertices[c, basis.member[i]]
                work.flows[basis.link[i], c] += flow
                cost += flow * lp.link_cost[basis.link[i], c]
    for j in range(lp.shape[0]):
        cost += lp.cost[j] * basis.value[j]
    return cost


@compiled
def _mixing(grid: Grid, link: int, g: int, work: Workspace) -> tuple[float, float, int, bool]:
    """How far link g is from its control polygon, and what that gains; where to split, and whether to go up first."""
    lp, basis, corners, per_cell = work.lp, work.basis, grid.corners[link], grid.per_cell[link]
    origin, low, high, load, scale = grid.first[link], len(grid.loads), -1, 0.0, 0.0
    for i in range(lp.shape[1]):
        vertex = basis.member[i]
        if (
            basis.link[i] == g
            and lp.first[g] <= vertex < lp.end[g]
            and basis.basic[i] * grid.scales[vertex] > _INTEGRAL
        ):
            low, high = min(low, (vertex - origin) // corners), max(high, (vertex - origin) // corners)
            load += basis.basic[i] * grid.scales[vertex] * grid.loads[vertex]
            scale += basis.basic[i] * grid.scales[vertex]
    first_edge, last_edge = (low // per_cell + 1) * per_cell, (high - 1) // per_cell * per_cell
    if high < 0 or first_edge > last_edge:
        return 0.0, 0.0, -1, False
    load, below, above = load / scale, low, high
    while above - below > 1:
        middle = (below + above) // 2
        if grid.loads[origin + middle * corners] <= load:
            below = middle
        else:
            above = middle
    left, right = grid.loads[origin + below * corners], grid.loads[origin + above * corners]
    along, distance, gain = (load - left) / (right - left) if right > left else 0.0, 0.0, 0.0
    for c in range(len(lp.vertices)):
        deviation = work.flows[g, c]
        for i in range(lp.shape[1]):
            if basis.link[i] == g and lp.first[g] <= basis.member[i] < lp.end[g]:
                vertex = origin + below * corners + (basis.member[i] - origin) % corners
                deviation -= basis.basic[i] * (
                    (1 - along) * lp.vertices[c, vertex] + along * lp.vertices[c, vertex + corners]
                )
        distance, gain = max(distance, abs(deviation)), gain + work.scratch.prices[g, c] * deviation
    edge = min(max(int((below + along) / per_cell + 0.5) * per_cell, first_edge), last_edge)
    return distance, abs(gain), origin + edge * corners, high - edge < edge - low


@inlined
def optimise(
    steps: Steps, grid: Grid, step: int, work: Workspace, accuracy: Array, x: Array, flows: Array
) -> tuple[float, float]:
    """A lower bound on the posed step, and the cost of the best solution, which goes into `x` and `flows`.

    `accuracy` holds the absolute gap, how far a solution may lie from its curves, the most nodes to explore,
    and the weight of the step's own cost.
    """
    lp, basis, column, link = work.lp, work.basis, steps.starts[step, 0], steps.starts[step, 2]
    best, closed, parent, depth, nodes = np.inf, np.inf, -np.inf, 0, 0
    while True:
        status, bound = simplex.CUT_OFF, parent
        if parent < best - accuracy[0] and nodes < accuracy[2]:
            status, bound = simplex.solve(lp, basis, work.scratch, best - accuracy[0])
            bound, nodes = max(bound, parent), nodes + 1
        if status == simplex.OPTIMAL and depth < DEPTH:
            cost, score, binary, mixed, edge, up_first = _read(work), 0.0, -1, -1, -1, False
            for j in range(lp.shape[0]):
                fraction = min(basis.value[j], 1 - basis.value[j])
                if steps.integer[column + j] and fraction > max(score, _INTEGRAL):
                    score, binary, up_first = fraction, j, basis.value[j] > 0.3
            for g in range(lp.shape[2] if binary < 0 else 0):
                distance, gain, at, upward = _mixing(grid, link + g, g, work)
                if distance > accuracy[1] and gain + 1e-3 * distance > score:
                    score, mixed, edge, up_first = gain + 1e-3 * distance, g, at, upward
            if binary >= 0 or mixed >= 0:
                # The second child is saved, and the first is explored at once. Both keep the edge between them.
                first, end = (lp.first[mixed], lp.end[mixed]) if binary < 0 else (0, 0)
                for child in range(2):
                    up = up_first == (child == 1)
                    if binary >= 0:
                        lp.lower[binary] = lp.upper[binary] = 1.0 if up else 0.0
                    else:
                        lp.first[mixed], lp.end[mixed] = (
                            (edge, end) if up else (first, edge + grid.corners[link + mixed])
                        )
                    if child == 0:
                        _save(work, depth)
                work.parents[depth] = parent = bound
                depth += 1
                continue
            if cost < best:
                simplex.correct(lp, basis, work.scratch)
                best = _read(work)
                for j in range(lp.shape[0]):
                    x[j] = basis.value[j]
                for g in range(lp.shape[2]):
                    for c in range(len(lp.vertices)):
                        flows[g, c] = work.flows[g, c]
        closed = min(closed, bound)
        if depth == 0:
            return closed, best
        depth -= 1
        parent = work.parents[depth]
        _copy(work.numbers[depth], work.numbers[DEPTH])
        _copy(work.indices[depth], work.indices[DEPTH])


@entry
def optimise_all(
    steps: Steps,
    grid: Grid,
    work: Workspace,
    accuracy: Array,
    which: Array,
    terms: Array,
    out: Array,
    x: Array,
    flows: Array,
) -> None:
    """Steps `which`, each with `terms[k]`: the prices, lower bounds and upper bounds of its interface."""
    lp = work.lp
    for k in range(len(which)):
        step = which[k]
        if k == 0 or step != which[k - 1]:
            load_step(steps, step, work)
        out[k, 0], out[k, 1] = np.inf, np.inf
        if pose(steps, grid, step, accuracy[3], terms[k], lp):
            out[k, 0], out[k, 1] = optimise(steps, grid, step, work, accuracy, x[k], flows[k])
