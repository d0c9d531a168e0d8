"""How large each flow and size can really be. Coefficients that multiply a binary come from here."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hubbench.hub import Array, Hub, Output, Port, Series, Sizable
from hubbench.hub.components import capacity_scale_of
from hubbench.hub.curves import INVESTMENT, Curve
from hubbench.hub.system import ports_of

LOOSE = 16.0
"""A limit this many times what can be reached is loose. A curve within it keeps its whole range, as written."""


@dataclass(frozen=True)
class SizeRange:
    """The sizes that a component may have if it is built, and whether it may be absent, or must be."""

    least: float
    most: float
    optional: bool
    absent: bool = False

    def holds(self, size: float) -> bool:
        return (size == 0 and (self.optional or self.absent)) or (self.least <= size <= self.most and not self.absent)

    @classmethod
    def around(cls, spans: Sequence["SizeRange"]) -> "SizeRange":
        built = [span for span in spans if not span.absent]
        if not built:
            return spans[0]
        return cls(min(s.least for s in built), max(s.most for s in built), any(s.optional for s in spans))


@dataclass(frozen=True, eq=False)
class Reach:
    """The most flow at a port in each step, and each size's range. What is not listed keeps the case's limit.

    `typical_flow` replaces the hub's where flows are far larger than its demands. In a `relaxed` model, as in that
    of `lp`, a unit may be partly on.
    """

    flows: dict[Port, Array] = field(default_factory=dict)
    sizes: dict[str, SizeRange] = field(default_factory=dict)
    typical_flow: float | None = None
    relaxed: bool = False
    sums: dict[Port, float] = field(default_factory=dict)
    """The most that a port's flows add up to over all steps."""

    def flow(self, port: Port, limit: Series) -> Array:
        return np.minimum(limit, self.flows.get(port, np.inf))

    def traded(self, hub: Hub, name: str) -> tuple[Array, Array]:
        """The least and the most flow of an input or output, in each step."""
        if isinstance(end := hub.end(name), Output):
            least, most = (np.zeros(hub.steps), end.maximum) if end.demand is None else (end.demand, end.demand)
        else:
            least, most = end.minimum * self.scales(end)[0], end.maximum * self.largest_scale(end)
        return least, np.maximum(self.flow(ports_of(end)[0], most), least)

    def size(self, component: Sizable) -> SizeRange:
        size = component.size
        assert size is not None
        return self.sizes.get(component.name, SizeRange(size.minimum, size.maximum, size.optional))

    def scales(self, component: Sizable) -> tuple[float, float]:
        """The smallest and the largest size over the reference size. One that is absent counts as 0."""
        if component.size is None:
            return 1.0, 1.0
        span, reference = self.size(component), component.reference_size
        return span.least * (not span.optional) / reference, span.most * (not span.absent) / reference

    def largest_scale(self, component: Sizable) -> float:
        """The largest multiple of the reference size of a component that is built."""
        return 1.0 if component.size is None else self.size(component).most / component.reference_size

    def clip(self, curve: Curve, component: Sizable) -> Curve:
        """The curve without the loose part of its range. Its segments stay where they are."""
        if curve.drive == INVESTMENT or curve.reference is not None:
            return curve
        scale = capacity_scale_of(component)
        flows = [float(np.max(self.flows.get(port, np.inf) / scale)) for port in ports_of(component)]
        most = max(sum(w * flow for w, flow in zip(curve.weights, flows, strict=True) if w > 0), curve.lower)
        return replace(curve, upper=most) if LOOSE * most < curve.upper else curve
