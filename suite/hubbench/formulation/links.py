"""Columns of a linear problem that must lie on a curve."""

from dataclasses import dataclass, replace

import numpy as np

from hubbench.hub import Array
from hubbench.hub.curves import Curve

_TRACE = 1e-9
"""A state or scale below this is zero, and the load that goes with it has no meaning."""


@dataclass(frozen=True, eq=False)
class Links:
    """One curve in many steps. Each link ties columns: y = curve(x) while on, and x = y = 0 while off.

    The link of a sized component also has a `size` column, which is 0 while off and within `sizes` while on.
    Its curve is then a surface over load and size. Loads are always those of the reference unit.
    """

    curve: Curve
    x: Array  # (link)
    y: Array  # (dependent flow, link)
    on: Array | None  # (link); None for a curve that has no off state
    size: Array | None = None  # (link)
    sizes: tuple[float, float] | None = None

    def __len__(self) -> int:
        return len(self.x)

    @property
    def columns(self) -> Array:
        """(coordinate, link): the driving flow, the dependent flows, then any size."""
        return np.vstack([self.x, self.y] if self.size is None else [self.x, self.y, self.size])

    @property
    def state_columns(self) -> Array:
        return self.x[:0] if self.on is None else self.on

    def select(self, which: Array) -> "Links":
        on, size = (None if columns is None else columns[which] for columns in (self.on, self.size))
        return replace(self, x=self.x[which], y=self.y[:, which], on=on, size=size)

    def renumbered(self, position: Array) -> "Links":
        """The links once the columns have moved to `position`, without those that have a column at -1."""
        on, size = (None if columns is None else position[columns] for columns in (self.on, self.size))
        return replace(self, x=position[self.x], y=position[self.y], on=on, size=size).select(self.among(position >= 0))

    def among(self, marked: Array) -> Array:
        """Which links have all their columns marked."""
        return np.all(marked[self.columns], axis=0) & (self.state(marked) > 0)

    def state(self, values: Array) -> Array:
        """Each link's on/off entry in a vector over the columns: 1 where there is no such state."""
        return np.ones(len(self)) if self.on is None else values[self.on]

    def scale(self, x: Array) -> Array:
        """How many reference units are running."""
        return self.state(x) if self.size is None else x[self.size] / self.curve.reference

    def load(self, x: Array) -> Array:
        """The driving flow per running reference unit, within the curve's range."""
        return np.clip(x[self.x] / np.maximum(self.scale(x), _TRACE), self.curve.lower, self.curve.upper)

    def on_curve(self, x: Array) -> Array:
        """(dependent flow, link): what the curve gives at x's loads, states and sizes."""
        state = self.state(x)
        if self.size is None:
            return state * self.curve(self.load(x))
        return state * self.curve.at_size(self.load(x), x[self.size] / np.maximum(state, _TRACE))

    def deviation(self, x: Array) -> Array:
        """(dependent flow, link): how far x is from the curve."""
        return x[self.y] - self.on_curve(x)
