"""A linear problem in which some columns must lie on curves: the NLP, and what the search works on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hubbench.formulation.horizon import over_time
from hubbench.formulation.layout import Layout
from hubbench.formulation.links import Links
from hubbench.formulation.problem import Problem, Size
from hubbench.formulation.reach import Reach
from hubbench.hub import Array, Hub
from hubbench.hub.curves import Curve, hub_curves


@dataclass(frozen=True, eq=False)
class Model:
    problem: Problem
    links: tuple[Links, ...]

    @property
    def size(self) -> Size:
        size = self.problem.size
        return size._replace(constraints=size.constraints + sum(links.y.size for links in self.links))

    @cached_property
    def segmented(self) -> bool:
        return all(links.curve.segmented for links in self.links)

    def with_states_of(self, x: Array) -> "Model":
        return replace(self, problem=self.problem.with_states_of(x))

    def with_cost(self, cost: Array) -> "Model":
        return replace(self, problem=replace(self.problem, cost=cost))

    def part(self, columns: Array, rows: Array) -> "Model":
        """Some columns and rows, with the links whose columns are all among them."""
        position = np.full(len(self.problem.cost), -1)
        position[columns] = np.arange(len(columns))
        inside = (links.renumbered(position) for links in self.links)
        return Model(self.problem.part(columns, rows), tuple(links for links in inside if len(links)))

    def restricted(self, columns: Array, x: Array) -> "Model":
        """Some columns, with all others held as they are in x. A link must have all its columns on one side."""
        problem, outside = self.problem, x.copy()
        outside[columns] = 0
        inside = np.zeros(len(x))
        inside[columns] = 1
        rows = np.flatnonzero(abs(problem.matrix) @ inside)
        part, held = self.part(columns, rows), (problem.matrix @ outside)[rows]
        p = part.problem
        return replace(part, problem=replace(p, row_lower=p.row_lower - held, row_upper=p.row_upper - held))

    def violation(self, x: Array) -> float:
        """The largest breach of a row, bound, binary or curve, against the typical flow or its own larger terms."""
        typical = self.problem.typical_flow
        off = [np.max(np.abs(k.deviation(x)) / np.maximum(np.abs(x[k.y]), typical), initial=0) for k in self.links]
        return float(max([self.problem.violation(x), *off]))


def curve_model(
    hub: Hub, curves: Sequence[Curve] | None = None, reach: Reach | None = None, *, order_twins: bool = False
) -> tuple[Model, Layout]:
    """The hub on these curves, or on its true ones. `order_twins` keeps the optimum, but not every schedule."""
    if curves is None:
        curves = hub_curves(hub, well_scaled=True)
    builder, layout = over_time(hub, curves, reach or Reach(), segmented=False, order_twins=order_twins)
    return Model(builder.build(), layout.links), layout
