"""The linear system of an interior point iteration. Its pattern never changes, so that is analysed once."""

import numpy as np
import qdldl
from scipy import sparse

from hubbench.formulation.ragged import ranks
from hubbench.hub import Array

_DENSE = 8
"""A column with more entries, such as a peak or a start, stays an unknown. Eliminated, it would fill their square."""


class NormalEquations:
    """(columns D columns' + interface C interface' + δ I) y = r. D is diagonal, and C has one block for each step."""

    def __init__(self, columns: sparse.csr_array, interface: sparse.csr_array, slots: int) -> None:
        columns, self._rows, self._slots = columns.tocsc(), columns.shape[0], slots
        self._steps = interface.shape[1] // slots
        dense = np.diff(columns.indptr) > _DENSE
        self._sparse, self._dense = np.flatnonzero(~dense), np.flatnonzero(dense)
        size, border = self._rows + len(self._dense), columns[:, self._dense].tocoo()
        # Every entry is linear in one vector: D, C, the diagonal's own terms, and a 1 for the dense columns.
        blocks = [_products(columns[:, self._sparse], 1), _products(interface.tocsc(), slots)]
        blocks.append((np.arange(size), np.arange(size), np.arange(size), np.ones(size)))
        blocks.append((border.row, self._rows + border.col, np.zeros(border.nnz, dtype=int), border.data))
        starts = np.cumsum([0, len(self._sparse), interface.shape[1] * slots, size, 1])
        row, column, source, value = map(np.concatenate, zip(*blocks, strict=True))
        source += np.repeat(starts[:-1], [len(block[0]) for block in blocks])
        places, entry = np.unique(column.astype(np.int64) * size + row, return_inverse=True)
        self._entries = sparse.csr_array((value, (entry, source)), (len(places), starts[-1]))
        pattern = np.zeros(len(places)), places % size, np.searchsorted(places, np.arange(size + 1) * size)
        self._matrix = sparse.csc_matrix(pattern, (size, size))
        self._solver: qdldl.Solver | None = None

    def factorise(self, diagonal: Array, step: Array, factors: Array, regularisation: float) -> None:
        """Factorise the matrix. A step's block of C is the sum of f f' over its rows f of `factors`."""
        count, slots = factors.shape
        index = (step[:, None] * slots + np.arange(slots)).ravel()
        spread = sparse.csc_array((factors.ravel(), index, np.arange(count + 1) * slots), (self._steps * slots, count))
        own = np.full(self._rows, regularisation), -1 / diagonal[self._dense]
        self._matrix.data = self._entries @ np.concatenate(
            [diagonal[self._sparse], (spread @ factors).ravel(), *own, [1]]
        )
        if self._solver is None:
            self._solver = qdldl.Solver(self._matrix, upper=True)
        else:
            self._solver.update(self._matrix, upper=True)

    def solve(self, sides: Array) -> Array:
        assert self._solver is not None
        return self._solver.solve(np.r_[sides, np.zeros(len(self._dense))])[: self._rows]


def _products(matrix: sparse.csc_array, width: int) -> tuple[Array, Array, Array, Array]:
    """The upper triangle of matrix C matrix', for blocks of `width` columns: row, column, entry of C, and factor."""
    column = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    edges = matrix.indptr[::width]
    first = np.repeat(np.arange(matrix.nnz), np.diff(edges)[column // width])
    second = edges[column[first] // width] + ranks(first)
    upper = matrix.indices[first] <= matrix.indices[second]
    first, second = first[upper], second[upper]
    entry = column[first] * width + column[second] % width
    return matrix.indices[first], matrix.indices[second], entry, matrix.data[first] * matrix.data[second]
