"""A sparse matrix whose rows and columns have names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

Entries = Mapping[int, float]
"""One row: a value for each column index that has one."""


@dataclass(frozen=True, eq=False)
class Matrix:
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: sparse.csr_array

    @classmethod
    def of(cls, rows: Sequence[tuple[str, Entries]], columns: Sequence[str]) -> "Matrix":
        starts = np.cumsum([0, *(len(entries) for _, entries in rows)])
        indices = np.array([column for _, entries in rows for column in entries], dtype=int)
        data = np.array([value for _, entries in rows for value in entries.values()], dtype=float)
        values = sparse.csr_array((data, indices, starts), shape=(len(rows), len(columns)))
        return cls(tuple(name for name, _ in rows), tuple(columns), values)

    @classmethod
    def stack(cls, parts: Sequence["Matrix"], columns: Sequence[str]) -> "Matrix":
        if not parts:
            return cls.of([], columns)
        values = sparse.vstack([part.values for part in parts], format="csr")
        return cls(tuple(row for part in parts for row in part.rows), tuple(columns), values)

    def __matmul__(self, other: "Matrix") -> "Matrix":
        return Matrix(self.rows, other.columns, self.values @ other.values)
