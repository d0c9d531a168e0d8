"""A linear problem in which some columns must lie on curves: the NLP, and what reductions work on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hubbench.formulation.horizon import Layout, over_time
from hubbench.formulation.problem import Problem, Size
from hubbench.hub import Array, Hub
from hubbench.hub.curves import Curve, hub_curves
from hubbench.matrices.system import build_matrices


@dataclass(frozen=True, eq=False)
class Links:
    """One curve in many steps. Each link ties columns: y = curve(x) while on, and x = y = 0 while off.

    `y` has a row per dependent flow. `on` is None for a curve that has no off state.
    """

    curve: Curve
    x: Array
    y: Array
    on: Array | None

    def __len__(self) -> int:
        return len(self.x)

    def select(self, which: Array) -> "Links":
        return Links(self.curve, self.x[which], self.y[:, which], None if self.on is None else self.on[which])

    def state(self, values: Array) -> Array:
        """Each link's on/off entry in a vector over the columns: 1 where there is no such state."""
        return np.ones(len(self)) if self.on is None else values[self.on]

    def load(self, x: Array) -> Array:
        """The driving flow per unit of being on, within the curve's range."""
        return np.clip(x[self.x] / np.maximum(self.state(x), 1e-9), self.curve.lower, self.curve.upper)

    def deviation(self, x: Array) -> Array:
        """How far each dependent flow is from the curve."""
        return x[self.y] - self.state(x) * self.curve(self.load(x))


@dataclass(frozen=True, eq=False)
class Model:
    problem: Problem
    links: tuple[Links, ...]

    @property
    def size(self) -> Size:
        size = self.problem.size
        return size._replace(constraints=size.constraints + sum(links.y.size for links in self.links))

    @property
    def segmented(self) -> bool:
        return all(links.curve.segmented for links in self.links)

    def with_states_of(self, x: Array) -> "Model":
        return replace(self, problem=self.problem.with_states_of(x))

    def part(self, columns: Array, rows: Array) -> "Model":
        """Some columns and rows, with the links whose columns are all among them."""
        position = np.full(len(self.problem.cost), -1)
        position[columns] = np.arange(len(columns))
        moved = [
            Links(k.curve, position[k.x], position[k.y], None if k.on is None else position[k.on]) for k in self.links
        ]
        whole = [k.select((k.x >= 0) & np.all(k.y >= 0, axis=0) & (k.on is None or k.on >= 0)) for k in moved]
        return Model(self.problem.part(columns, rows), tuple(k for k in whole if len(k)))

    def violation(self, x: Array) -> float:
        """The largest breach of a row, bound, binary or curve, with flows measured in typical flows."""
        p = self.problem
        activity = p.matrix @ x
        breaches = [p.row_lower - activity, activity - p.row_upper, p.lower - x, x - p.upper]
        breaches += [np.abs(links.deviation(x)) for links in self.links]
        fractional = np.abs(x - np.round(x))[p.integer].max(initial=0)
        return float(max(max(b.max(initial=0) for b in breaches) / p.typical_flow, fractional))


def curve_model(hub: Hub, curves: Sequence[Curve] | None = None) -> tuple[Model, Layout]:
    """The hub on these curves, or on its true ones."""
    if curves is None:
        curves = hub_curves(hub, well_scaled=True)
    builder, layout = over_time(hub, build_matrices(hub, curves, segmented=False))
    columns = layout.columns
    links = tuple(
        Links(c.curve, columns[c.drive[0]], columns[c.dependents], None if c.on is None else columns[c.on])
        for c in layout.matrices.curves
    )
    return Model(builder.build(), links), layout
