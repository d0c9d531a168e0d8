"""The memory in which compiled code solves one step after another. It allocates nothing itself."""

import numpy as np

from hubbench.search.proof.steps.branching import DEPTH, Grid, Workspace
from hubbench.search.proof.steps.simplex import Basis, Scratch, StepLP


def allocate(grid: Grid, columns: int, rows: int, links: int) -> Workspace:
    """Make room for a step of this size. A node's bounds and basis lie side by side, so that saving it is one copy."""
    variables, coordinates = columns + rows, len(grid.vertices)
    numbers = np.empty((DEPTH + 1, 3 * variables + rows * rows))
    indices = np.empty((DEPTH + 1, 2 * links + 2 * rows + variables + 1), dtype=np.int64)
    numbers[DEPTH], indices[DEPTH] = 0, 0
    lower, upper, value, inverse = np.split(numbers[DEPTH], np.cumsum([variables, variables, variables]))
    first, end, member, link, is_basic, pivots = np.split(
        indices[DEPTH], np.cumsum([links, links, rows, rows, variables])
    )
    lp = StepLP(
        shape=np.full(3, -1, dtype=np.int64),
        matrix=np.zeros((columns, rows)),
        cost=np.zeros(variables),
        lower=lower,
        upper=upper,
        link_matrix=np.zeros((links, coordinates, rows)),
        link_cost=np.zeros((links, coordinates)),
        weight_row=np.zeros(links, dtype=np.int64),
        first=first,
        end=end,
        vertices=grid.vertices,
    )
    basis = Basis(member, link, np.zeros(rows), inverse.reshape(rows, rows), value, is_basic, pivots)
    scratch = Scratch(
        duals=np.zeros(rows),
        column=np.zeros(rows),
        direction=np.zeros(rows),
        prices=np.zeros((links, coordinates)),
        values=np.zeros(int((grid.end - grid.first).max(initial=0))),
        square=np.zeros((rows, rows)),
        effort=np.zeros(2, dtype=np.int64),
    )
    return Workspace(lp, basis, scratch, numbers, indices, np.zeros(DEPTH), np.zeros((links, coordinates)))
