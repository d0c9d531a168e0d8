"""A quick guess at a short horizon's multipliers: one LP, in which each curve mixes a few of its breakpoints."""

import numpy as np
from scipy import sparse

from hubbench.backends.warm_lp import WarmLP
from hubbench.certificate.curves import Polyline
from hubbench.certificate.linear import Box
from hubbench.certifying.coupling import Coupling
from hubbench.formulation.problem import Problem
from hubbench.hub import Array

_POINTS = 12

_FAR = 1e6
"""In typical flows: what the LP takes for a bound that is farther off."""


def hull_solution(coupling: Coupling, box: Box) -> tuple[Array, Array] | None:
    """The multipliers and the variables' values, if that LP has a solution."""
    model, steps, count = coupling.model, coupling.steps, len(coupling.model.local)
    terms, equality = model.local_rows
    local = sparse.csr_array((terms.factor, (terms.row, terms.column)), (terms.size, len(model.home))) * steps.unit
    blocks = [_mixtures(line, coupling, box) for line in steps.polylines]
    rows = sparse.vstack([coupling.matrix, local / np.repeat(steps.row_units, count)[:, None], *(b[0] for b in blocks)])
    weights = sparse.block_diag([sparse.csr_array((len(coupling.rows) + terms.size, 0)), *(b[1] for b in blocks)])
    equal = np.ones(rows.shape[0], dtype=bool)
    equal[: len(coupling.rows) + terms.size] = np.r_[coupling.equality, equality]
    none, (lower, upper) = np.zeros(weights.shape[1]), np.array(box) / steps.unit
    bounds = np.r_[lower, none], np.r_[np.minimum(upper, lower + _FAR), none + 1]
    problem = lp_of(np.r_[coupling.cost, none], *bounds, sparse.hstack([rows, weights]), np.zeros(len(equal)), equal)
    _, x, duals = WarmLP(problem, degenerate=True).solve()
    if x is None or duals is None:
        return None
    return coupling.multipliers(duals[: len(coupling.rows)], box), x[: len(lower)] * steps.unit


def lp_of(cost: Array, lower: Array, upper: Array, matrix: sparse.sparray, sides: Array, equality: Array) -> Problem:
    """Each row is at least its side, or equal to it."""
    flags, rows = np.zeros(len(cost), dtype=bool), (sides, np.where(equality, sides, np.inf), np.zeros(len(sides)))
    return Problem(cost, lower, upper, flags, flags, np.zeros(len(cost)), sparse.csr_array(matrix), *rows, 1.0, 1.0)


def _mixtures(line: Polyline, coupling: Coupling, box: Box) -> tuple[sparse.sparray, sparse.sparray]:
    """The rows that make a curve's variables, and the constant 1, a weighted sum: by variable, and by weight."""
    curve, local, unit = line.curve, coupling.model.local, coupling.steps.unit
    loads = box.lower[local[:, curve.load]].min(), box.upper[local[:, curve.load]].max()
    first, last = np.searchsorted(line.loads, loads[0], "right") - 1, np.searchsorted(line.loads, loads[1])
    points = np.unique(np.linspace(first, last, _POINTS).round().clip(0, len(line.loads) - 1))
    points = np.r_[points, [-1] * (curve.on > 0)].astype(int)
    scales = np.unique(np.array(box.at(local[0, curve.size])) / curve.reference)
    slots = np.unique([0, *(term.slot for term in curve.terms)])
    columns = np.zeros((len(slots), len(scales), len(points)))
    columns[0] = 1
    for term, values in zip(curve.terms, line.values, strict=True):
        columns[np.searchsorted(slots, term.slot)] += np.outer(scales**term.power, values[points])
    columns = (columns.reshape(len(slots), -1) / unit[local[0, slots], None]).clip(-_FAR, _FAR)
    variables = sparse.eye_array(len(unit), format="csr")[local[:, slots].ravel()]
    return -variables, sparse.kron(sparse.eye_array(len(local)), columns, format="csr")
