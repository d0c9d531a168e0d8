"""A model as a small scaled LP to which the vertices of its links' enclosures can be added as columns.

A link's flows are a weighted sum of vertices, so they need no columns of their own: a vertex enters the rows that
they would. Fixed columns, rows with one column and rows that always hold are gone as well.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hubbench import work, work_rates
from hubbench.formulation.links import Links
from hubbench.formulation.model import Model
from hubbench.formulation.problem import SCALED_COST, SCALED_FLOW, Builder, Problem, Scaling
from hubbench.formulation.ragged import firsts, ranks
from hubbench.hub import Array
from hubbench.hub.curves import flow_ranges
from hubbench.relaxation.substitution import substitute
from hubbench.relaxation.tightening import Tightened
from hubbench.tolerances import ROUNDING


@dataclass(frozen=True, eq=False)
class Condensed:
    """Links are numbered through all groups. Their coordinates are those of `Links.columns`, padded to the widest.

    A vertex of link g with coordinates p, in units of `unit`, is a column with the cost `link_cost[g] @ p`, the
    entries `link_entries[g] @ p` in the rows `link_rows[g]`, and a 1 in `weight_row[g]`. That row adds the link's
    weights up to its state, which is the column `on[g]`, or 1 where that is -1.
    """

    problem: Problem
    constant: float
    lower: Array  # (column): implied bounds
    upper: Array
    link_cost: Array  # (link, coordinate)
    link_rows: Array  # (link, entry)
    link_entries: Array  # (link, entry, coordinate)
    weight_row: Array  # (link)
    on: Array  # (link)
    columns: Array  # (column): its index in the model
    link_columns: Array  # (link, coordinate): its index in the model, or -1
    fixed: Array  # (column of the model): its value where this problem's columns and links are all 0
    multiples: sparse.csr_array  # (column of the model, the same): what it adds of those that are still here
    scaling: Scaling  # of the model's columns
    unit: float

    def expand(self, x: Array, flows: Array) -> Array:
        """The model's solution from this problem's columns and each link's coordinates."""
        whole, real = np.zeros(len(self.fixed)), self.link_columns >= 0
        whole[self.link_columns[real]] = flows[real] * self.unit
        whole[self.columns] = x * self.scaling.columns[self.columns]
        return self.multiples @ whole + self.fixed


def condense(
    tight: Tightened,
    keep: Array | None = None,
    flow: float = SCALED_FLOW,
    cost: float = SCALED_COST,
    *,
    substituting: bool = False,
) -> Condensed:
    """The columns marked `keep` stay, so that their costs and bounds can be changed.

    `substituting` also takes out multiples of other columns. That speeds up a dense simplex, and slows HiGHS down.
    """
    work.charge(work_rates.CONDENSING.of(tight.model.problem.matrix.nnz))
    model = tight.model
    scaled, scaling = model.problem.scaled(flow, cost)
    link_columns, on, own_bounds = _link_table(tight)
    real = link_columns >= 0
    keep = np.zeros(len(scaled.cost), dtype=bool) if keep is None else keep.copy()
    keep[on[on >= 0]] = True
    keep[link_columns[own_bounds]] = True
    linked = np.zeros(len(keep), dtype=bool)
    linked[link_columns[real]] = True
    cost_by_column, (scaled, multiples, offset) = (
        scaled.cost,
        substitute(scaled, scaled.flow & ~keep & ~linked & substituting),
    )
    scaled, rows = _without_simple_rows(scaled, linked & ~keep, keep, ~_implied_by_links(model))
    gone = ~keep & ~linked & (scaled.lower == scaled.upper)
    fixed = np.where(gone, scaled.lower, 0)
    shift, columns = scaled.matrix @ fixed, np.flatnonzero(keep | ~(gone | linked))
    fixed = multiples @ fixed + offset
    small = replace(scaled, row_lower=scaled.row_lower - shift, row_upper=scaled.row_upper - shift).part(columns, rows)

    position = np.full(len(keep) + 1, -1)
    position[columns] = np.arange(len(columns))
    builder, steps, on = Builder.extending(small), scaled.column_step[link_columns[:, 0]], position[on]
    tied = real & keep[link_columns]  # these coordinates keep a column, and a row that ties it to the vertices
    ties = builder.rows("link", steps[np.nonzero(tied)[0]], 0, 0, (-1, position[link_columns[tied]]))
    weight_row = builder.rows("weights", steps, on < 0, on < 0)
    builder.add(weight_row[on >= 0], on[on >= 0], -1)

    free = real & ~tied
    entries = scaled.matrix[rows][:, link_columns[free]].tocoo()
    slot = np.r_[np.flatnonzero(free)[entries.col], np.flatnonzero(tied)]
    link_rows, link_entries = _padded(
        real.shape, slot, np.r_[entries.row, ties], np.r_[entries.data, np.ones(len(ties))]
    )
    lower, upper = (side / scaling.columns for side in (tight.lower, tight.upper))
    lower, upper = np.maximum(lower[columns], small.lower), np.minimum(upper[columns], small.upper)
    return Condensed(
        problem=builder.build(),
        constant=float(cost_by_column @ fixed),
        lower=np.minimum(lower, upper),
        upper=np.maximum(lower, upper),
        link_cost=scaled.cost[link_columns] * free,
        link_rows=link_rows,
        link_entries=link_entries,
        weight_row=weight_row,
        on=on,
        columns=columns,
        link_columns=link_columns,
        fixed=fixed * scaling.columns,
        multiples=multiples,
        scaling=scaling,
        unit=model.problem.typical_flow / scaled.typical_flow,
    )


def _link_table(tight: Tightened) -> tuple[Array, Array, Array]:
    """Each link's columns and state, and which coordinates need a column of their own.

    Those have bounds that the curve does not imply, or are a size that two links share.
    """
    groups, problem = tight.model.links, tight.model.problem
    shape = sum(map(len, groups)), max((len(links.columns) for links in groups), default=1)
    columns, on, own_bounds = np.full(shape, -1), np.full(shape[0], -1), np.zeros(shape, dtype=bool)
    sizes = np.concatenate([np.empty(0, dtype=int), *(links.size for links in groups if links.size is not None)])
    start, users = 0, np.bincount(sizes, minlength=len(problem.cost))
    for links in groups:
        block, flows = slice(start, start + len(links)), links.columns.T
        least, most = flow_ranges(links.curve, links.sizes)
        if links.on is not None:
            on[block], least, most = links.on, np.minimum(least, 0), np.maximum(most, 0)
        columns[block, : flows.shape[1]] = flows
        flows = flows[:, : len(least)]
        own_bounds[block, : len(least)] = (problem.lower[flows] > least) | (problem.upper[flows] < most)
        if links.size is not None:
            columns[block, len(least)], own_bounds[block, len(least)] = _size_coordinate(problem, links, users)
        start = block.stop
    return columns, on, own_bounds


def _size_coordinate(problem: Problem, links: Links, users: Array) -> tuple[Array, Array]:
    """Its column, and whether that must stay. A size that is held, and the same in every vertex, has none."""
    assert links.size is not None and links.sizes is not None
    least, most = links.sizes[0] * (links.on is None), links.sizes[1]
    own_bounds = (problem.lower[links.size] > least) | (problem.upper[links.size] < most)
    held = (problem.lower[links.size] == most) & (problem.upper[links.size] == least)
    held &= least == most and links.on is None
    return np.where(held, -1, links.size), (own_bounds | (users[links.size] > 1)) & ~held


def _implied_by_links(model: Model) -> Array:
    """Rows on one link's load, size and state alone that hold while it is off and at each corner of their ranges."""
    problem = model.problem
    count, matrix = len(problem.cost), problem.matrix
    owner, corners, start = np.full(count, -1), np.zeros((count, 5)), 0
    for links in model.links:
        curve, numbers = links.curve, start + np.arange(len(links))
        if links.on is not None:
            sizes = np.repeat(links.sizes or (1.0, 1.0), 2)
            corners[links.x, 1:] = np.tile([curve.lower, curve.upper], 2) * sizes / (curve.reference or 1.0)
            corners[links.on, 1:], owner[links.x], owner[links.on] = 1, numbers, numbers
            if links.size is not None:
                corners[links.size, 1:], owner[links.size] = sizes, numbers
        start += len(links)
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    first = owner[matrix.indices[matrix.indptr[row]]]
    mixed = np.bincount(row, (owner[matrix.indices] != first) | (first < 0), matrix.shape[0]) > 0
    activity, rounding = matrix @ corners, ROUNDING * (abs(matrix) @ corners.max(axis=1))
    return (
        ~mixed
        & (activity.min(axis=1) >= problem.row_lower - rounding)
        & (activity.max(axis=1) <= problem.row_upper + rounding)
    )


def _without_simple_rows(problem: Problem, implicit: Array, keep: Array, needed: Array) -> tuple[Problem, Array]:
    """Turn rows with one free column into bounds. Returns the problem and the rows that still matter."""
    matrix, lower, upper = problem.matrix, problem.lower.copy(), problem.upper.copy()
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    while True:
        free = (lower < upper) | implicit | keep
        shift, varies = matrix @ np.where(free, 0, lower), free[matrix.indices]
        alone = needed & (np.bincount(row, varies, len(needed)) == 1)
        entry = np.flatnonzero(varies & alone[row] & ~(implicit | problem.integer)[matrix.indices])
        at, column, value = row[entry], matrix.indices[entry], matrix.data[entry]
        least, most = np.sort(
            [(side[at] - shift[at]) / value for side in (problem.row_lower, problem.row_upper)], axis=0
        )
        raised, lowered = lower.copy(), upper.copy()
        np.maximum.at(raised, column, least)
        np.minimum.at(lowered, column, most)
        fits = raised <= lowered  # rows that contradict each other, if only by rounding, are left to the solver
        if not fits[column].any():
            break
        lower, upper = np.where(fits, raised, lower), np.where(fits, lowered, upper)
        needed[at[fits[column]]] = False
    # An implicit column's bounds hold for the curve, but not for every vertex of its enclosure, which is as good.
    ends = matrix.data * lower[matrix.indices], matrix.data * upper[matrix.indices]
    least, most = (np.bincount(row, pick(*ends), len(needed)) for pick in (np.minimum, np.maximum))
    needed &= (least < problem.row_lower) | (most > problem.row_upper)
    return replace(problem, lower=lower, upper=upper), np.flatnonzero(needed)


def _padded(shape: tuple[int, ...], slot: Array, rows: Array, values: Array) -> tuple[Array, Array]:
    """Entries by link, from a list in which `slot` counts through links and coordinates."""
    link, coordinate = np.divmod(slot, shape[1])
    order = np.lexsort((rows, link))
    link, coordinate, rows, values = link[order], coordinate[order], rows[order], values[order]
    new = firsts(link) | firsts(rows)
    entry = ranks(link[new])[np.cumsum(new) - 1]
    link_rows = np.zeros((shape[0], entry.max(initial=0) + 1), dtype=np.int32)
    link_entries = np.zeros((*link_rows.shape, shape[1]))
    link_rows[link, entry], link_entries[link, entry, coordinate] = rows, values
    return link_rows, link_entries
