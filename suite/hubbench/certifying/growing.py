"""Branch and bound on single steps, which keeps its tree and each leaf's duals.

A task may have many *samples*: bounds on two of its variables. One tree then serves them all, and each leaf keeps the
planes that are its best at some sample.
"""

from typing import NamedTuple

import numpy as np

from hubbench.certifying.simplex import Basis, Stage, restart, solve
from hubbench.certifying.splits import choose
from hubbench.hub import Array
from hubbench.search.compiling import compiled, entry

_CHILD, _SLOT, _SAMPLE = range(3)
"""Of a node: its lower half, the slot of its split or of the one proposed, and the sample it was last solved for."""

_LP_SHARE = 0.2
"""Of the gap: what an LP's own may be."""

_PLANE_SHARE = 0.5
"""Of the gap: what a further plane must gain at its sample."""

_MARGIN = 1e-12
"""A flow without a limit gets a reduced cost of at least this share of its terms, which rounding cannot undo."""


class Request(NamedTuple):
    step: Array
    cost: Array  # (task, slot)
    box: Array  # (lower | upper, task, slot)
    discount: Array  # (task, slot): what is taken off its true cost. It is infinite if the variable has a limit
    sampled: Array  # two slots
    samples: Array  # (task, sample, lower | upper, which slot)


class Tree(NamedTuple):
    """The working memory of one task."""

    nodes: Array  # (_CHILD | _SLOT | _SAMPLE, node)
    value: Array
    boxes: Array  # (lower | upper | solution, node, slot)
    bounds: Array  # (sample, node)
    plane: Array  # (sample, node)
    duals: Array  # (plane, row)
    box: Array  # that in hand


class Grown(NamedTuple):
    """The trees of some tasks, in the arrays of a certificate, with the bound and solution at the first sample."""

    bound: Array
    solution: Array
    sizes: Array
    variable: Array
    value: Array
    child: Array
    planes: Array
    multipliers: Array


@compiled
def _reduced(matrix: Array, cost: Array, duals: Array, j: int) -> tuple[float, float]:
    """A reduced cost, and the magnitude of its terms."""
    value, magnitude = cost[j], abs(cost[j])
    for i in range(len(matrix)):
        value, magnitude = value - duals[i] * matrix[i, j], magnitude + abs(duals[i] * matrix[i, j])
    return value, magnitude


@compiled
def _row_of(s: Stage, matrix: Array, duals: Array, j: int, equality: bool) -> int:
    """A variable's first equality, or its first inequality that has a price. Else -1."""
    for i in range(len(matrix)):
        if matrix[i, j] and s.equality[i] == equality and (equality or duals[i] > 0):
            return i
    return -1


@compiled
def _mend(s: Stage, matrix: Array, cost: Array, discount: Array, duals: Array) -> None:
    """Move each carrier's price to where no flow without a limit gains.

    A purchase and a sale may pull it both ways. It then goes to the one that is in no priced inequality, and in a last
    sweep that inequality's price mends the other.
    """
    for i in range(len(matrix)):
        duals[i] = duals[i] if s.equality[i] else max(duals[i], 0.0)
    for sweep in range(3):
        for j in range(len(cost)):
            if discount[j] < np.inf and (sweep != 1 or _row_of(s, matrix, duals, j, sweep == 0) < 0):
                value, magnitude = _reduced(matrix, cost, duals, j)
                i = _row_of(s, matrix, duals, j, sweep < 2)
                if i >= 0:
                    duals[i] += min(value + discount[j] - _MARGIN * magnitude, 0.0) / matrix[i, j]


@compiled
def _at_sample(samples: Array, n: int, first: float, second: float) -> float:
    return first * samples[n, int(first < 0), 0] + second * samples[n, int(second < 0), 1]


@compiled
def _keep_plane(
    s: Stage, w: Basis, r: Request, t: Tree, task: int, node: int, n: int, bound: float, plane: int
) -> None:
    matrix, cost, duals, samples = s.matrix[r.step[task]], r.cost[task], t.duals[plane], r.samples[task]
    for i in range(len(duals)):
        duals[i] = w.vectors[3, i]
    _mend(s, matrix, cost, r.discount[task], duals)
    first, second = _reduced(matrix, cost, duals, r.sampled[0])[0], _reduced(matrix, cost, duals, r.sampled[1])[0]
    base = bound - _at_sample(samples, n, first, second)
    for other in range(len(samples)):
        value = bound if other == n else base + _at_sample(samples, other, first, second)
        if value > t.bounds[other, node] or t.plane[other, node] < 0:
            t.bounds[other, node], t.plane[other, node] = value, plane


@compiled
def _split(s: Stage, t: Tree, node: int, count: int, samples: int) -> None:
    slot, t.nodes[_CHILD, node] = t.nodes[_SLOT, node], count
    for half in range(count, count + 2):
        t.nodes[_CHILD, half], t.nodes[_SAMPLE, half] = 0, -1
        for j in range(len(s.unit)):
            t.boxes[0, half, j], t.boxes[1, half, j] = t.boxes[0, node, j], t.boxes[1, node, j]
        for n in range(samples):
            t.bounds[n, half], t.plane[n, half] = t.bounds[n, node], t.plane[n, node]
    t.boxes[1, count, slot] = t.value[node] - 0.5 * s.integer[slot]
    t.boxes[0, count + 1, slot] = t.value[node] + 0.5 * s.integer[slot]


@compiled
def _least_leaf(t: Tree, n: int, count: int) -> int:
    least = count - 1
    for node in range(count - 1):
        if not t.nodes[_CHILD, node] and t.bounds[n, node] < t.bounds[n, least]:
            least = node
    return least


@compiled
def _grow(s: Stage, w: Basis, r: Request, t: Tree, task: int, gap: float, penalty: float, out: Grown) -> int:
    """At each sample, solve or split the least leaf until its solution is on the curves. Returns the nodes."""
    count, planes, samples, lower, upper = 1, 0, r.samples.shape[1], t.box[0], t.box[1]
    t.nodes[_CHILD, 0], t.nodes[_SAMPLE, 0] = 0, -1
    for j in range(len(s.unit)):
        t.boxes[0, 0, j], t.boxes[1, 0, j] = r.box[0, task, j], r.box[1, task, j]
    for n in range(samples):
        t.bounds[n, 0], t.plane[n, 0] = -np.inf, -1
    restart(s, w, t.boxes[0, 0], t.boxes[1, 0])
    for n in range(samples):
        while True:
            node = _least_leaf(t, n, count)
            if t.nodes[_SAMPLE, node] == n:
                if not t.nodes[_SLOT, node] or count + 2 > len(t.value):
                    break
                _split(s, t, node, count, samples)
                count += 2
                continue
            for j in range(len(s.unit)):
                lower[j], upper[j] = t.boxes[0, node, j], t.boxes[1, node, j]
            for k in range(2):
                lower[r.sampled[k]], upper[r.sampled[k]] = r.samples[task, n, 0, k], r.samples[task, n, 1, k]
            bound = solve(s, w, r.step[task], r.cost[task], lower, upper, _LP_SHARE * gap, penalty)
            slot, t.value[node] = choose(s, w, r.step[task], lower, upper, gap, t.boxes[2, node])
            t.nodes[_SAMPLE, node], t.nodes[_SLOT, node] = n, slot * (bound < np.inf)
            gains = bound > t.bounds[n, node] + _PLANE_SHARE * gap * (n > 0)
            if (gains or not planes) and planes < len(t.duals):
                _keep_plane(s, w, r, t, task, node, n, bound, planes)
                planes += 1
        if not n:
            out.bound[task] = t.bounds[0, node]
            for j in range(len(s.unit)):
                out.solution[task, j] = t.boxes[2, node, j]
    return count


@compiled
def _write(t: Tree, count: int, samples: int, out: Grown, first: int, planes: int) -> int:
    """Append a tree from the node `first` and the plane `planes` on, and return the number of planes then."""
    for node in range(count):
        child, at = t.nodes[_CHILD, node], first + node
        out.child[at], out.planes[at] = child - node if child else 0, 0
        out.variable[at], out.value[at] = (t.nodes[_SLOT, node], t.value[node]) if child else (0, 0.0)
        for n in range(0 if child else samples):
            new = True
            for earlier in range(n):
                new &= t.plane[earlier, node] != t.plane[n, node]
            for i in range(t.duals.shape[1] * new):
                out.multipliers[planes, i] = t.duals[t.plane[n, node], i]
            planes, out.planes[at] = planes + new, out.planes[at] + new
    return planes


@entry
def grow(s: Stage, w: Basis, r: Request, t: Tree, first: int, gap: float, penalty: float, out: Grown) -> int:
    """Take the tasks from the `first` on, for as long as there is room for any tree. Returns the next task."""
    nodes, planes, samples = 0, 0, r.samples.shape[1]
    for task in range(first, len(r.step)):
        if nodes + len(t.value) > len(out.value) or planes + len(t.value) * samples > len(out.multipliers):
            return task
        out.sizes[task] = count = _grow(s, w, r, t, task, gap, penalty, out)
        nodes, planes = nodes + count, _write(t, count, samples, out, nodes, planes)
    return len(r.step)
