"""The LP and the MILP exactly as the paper states them, with no reductions."""

from collections.abc import Sequence

import numpy as np

from hubbench.formulation.encodings import Weights, encode
from hubbench.formulation.horizon import Layout, over_time
from hubbench.formulation.problem import Builder
from hubbench.hub import Array, Hub
from hubbench.hub.curves import Curve, hub_curves
from hubbench.matrices.linearisation import breakpoints_of, constant_efficiency, linearise
from hubbench.matrices.system import build_matrices


def literal_lp(hub: Hub) -> tuple[Builder, Layout]:
    """The constant-efficiency model. The caller relaxes the on/off states of adjustable-ratio units."""
    linear = constant_efficiency(hub)
    return literal_milp(linear, [linearise(curve, 1) for curve in hub_curves(linear)])


def literal_milp(hub: Hub, curves: Sequence[Curve], encoding: str = "incremental") -> tuple[Builder, Layout]:
    """Eq. 43 in every step, with each curve's segments held in order."""
    builder, layout = over_time(hub, build_matrices(hub, curves))
    for held in layout.matrices.curves:
        name, segments = held.curve.name, layout.columns[held.drive].T
        widths = np.diff(breakpoints_of(held.curve))
        steps = np.repeat(np.arange(hub.steps)[:, None], len(widths) + 1, axis=1)
        on = None if held.on is None else layout.columns[held.on]
        if encoding != "incremental" and len(widths) > 1:
            encode(builder, encoding, _weights(builder, name, steps, segments, widths, on))
            continue
        if on is not None:
            builder.rows(f"{name}.if_on", steps[:, 0], -np.inf, 0, (1, segments[:, 0]), (-widths[0], on))
        _fill_in_order(builder, name, steps[:, 2:], segments, widths)
    return builder, layout


def _fill_in_order(builder: Builder, name: str, steps: Array, segments: Array, widths: Array) -> None:
    """Eq. 18-21: u_k = 1 fills segment k and opens segment k + 1."""

    def label(kind: str) -> tuple[list[str], Array]:
        return [f"{name}.{kind}[{k}]" for k in range(1, len(widths))], np.arange(len(widths) - 1)

    full = builder.columns(label("u"), steps, integer=True)
    builder.rows(label("filled"), steps, 0, np.inf, (1, segments[:, :-1]), (-widths[:-1], full))
    builder.rows(label("opens"), steps, -np.inf, 0, (1, segments[:, 1:]), (-widths[1:], full))


def _weights(builder: Builder, name: str, steps: Array, segments: Array, widths: Array, on: Array | None) -> Weights:
    """A breakpoint's weight is how full the segment before it is, less how full the one after it is."""
    index, unit = np.arange(len(widths) + 1), widths.mean()
    weights = builder.columns(([f"{name}.weight[{k}]" for k in index], index), steps)
    total = unit * (index == 0) * (on is None)
    rows = builder.rows(([f"{name}.share[{k}]" for k in index], index), steps, total, total, (unit, weights))
    builder.add(rows[:, 1:], segments, -unit / widths)
    builder.add(rows[:, :-1], segments, unit / widths)
    if on is not None:
        builder.add(rows[:, 0], on, -unit)
    return Weights(name, weights.ravel(), steps.ravel(), steps.ravel())
