"""A schedule between two others, which takes each stretch in which they differ from one of them.

Two schedules of a year often agree for a moment: the tank is empty and the same units run. So their difference falls
into pieces that share no row, and any choice of those pieces is feasible. A small MILP chooses.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hubbench.backends.inventory import default_backend
from hubbench.backends.linear import solve_linear
from hubbench.backends.solution import Settings
from hubbench.formulation.model import Model
from hubbench.formulation.problem import SHARED, Builder, Problem
from hubbench.hub import Array
from hubbench.tolerances import FEASIBLE


def spliced(model: Model, meets: Array, other: Array, per: Array, limit: float, tolerance: float) -> Array | None:
    """The cheapest such schedule with per x <= limit, to within a tolerance in money. The first one `meets` that.

    The two must have the same sizes.
    """
    problem, billing = model.problem, model.billing
    shared = problem.column_step == SHARED
    pieces = _pieces(model, (other - meets) * ~shared)
    choice = _choice(problem, meets, pieces, billing.shared_columns, per, limit)
    start = np.flatnonzero(choice.integer[: pieces.shape[1]])
    settings = Settings(0.0, tolerance, start=(start, np.zeros(len(start))), lean=True)
    if (found := solve_linear(default_backend("milp"), choice, settings).x) is None:
        return None
    return billing.least(meets + pieces @ found[: pieces.shape[1]])


def _pieces(model: Model, change: Array) -> sparse.csr_array:
    """(column, piece): the change, in parts that only rows of the whole horizon join."""
    problem = model.problem
    moved = np.flatnonzero(np.abs(change) > FEASIBLE * np.where(problem.flow, problem.typical_flow, 1.0))
    on_links = [np.vstack([links.columns, links.state_columns.reshape(-1, len(links))]) for links in model.links]
    ties = [problem.matrix[problem.row_step != SHARED], *(_rows_on(each, len(change)) for each in on_links)]
    joined = abs(sparse.vstack(ties, format="csr"))[:, moved]
    count, piece = connected_components(sparse.csr_matrix(joined.T @ joined), directed=False)
    return sparse.csr_array((change[moved], (moved, piece)), shape=(len(change), count))


def _rows_on(columns: Array, width: int) -> sparse.csr_array:
    rows = np.broadcast_to(np.arange(columns.shape[1]), columns.shape)
    return sparse.csr_array((np.ones(columns.size), (rows.ravel(), columns.ravel())), shape=(columns.shape[1], width))


def _choice(problem: Problem, x: Array, pieces: sparse.csr_array, billed: Array, per: Array, limit: float) -> Problem:
    """A binary for each piece, and the bill's own columns, in the rows that read those or the whole horizon."""
    x, count = np.where(np.isin(np.arange(len(x)), billed), 0, x), pieces.shape[1]
    rows = np.flatnonzero((problem.row_step == SHARED) | (abs(problem.matrix[:, billed]).sum(axis=1) > 0))
    matrix, bill = problem.matrix[rows], problem.part(billed, rows)
    builder, once = Builder(problem.typical_flow, problem.typical_cost), np.full(count, SHARED)
    builder.columns("piece", once, cost=problem.cost @ pieces, integer=True)
    builder.columns(
        "bill", bill.column_step, bill.lower, bill.upper, cost=bill.cost, integer=bill.integer, flow=bill.flow
    )
    unit = np.abs(per).max() or 1.0
    lower, upper = (
        np.r_[bill.row_lower - matrix @ x, -np.inf],
        np.r_[bill.row_upper - matrix @ x, (limit - per @ x) / unit],
    )
    builder.rows("whole", np.full(len(lower), SHARED), lower, upper)
    entries = sparse.vstack([matrix, sparse.csr_array(per[None] / unit)], format="csr")
    entries = sparse.hstack([entries @ pieces, entries[:, billed]]).tocoo()
    builder.add(entries.row, entries.col, entries.data)
    return builder.build()
