"""Which size to split, and where. Any split is valid, as long as its two halves cover the box."""

from dataclasses import replace

import numpy as np

from hubbench.formulation.model import Model
from hubbench.formulation.reach import SizeRange
from hubbench.formulation.sizes import SizeColumns
from hubbench.hub import Array
from hubbench.search.stages.master import Master
from hubbench.search.stages.stages import Stages
from hubbench.search.tree import P

Sizes = dict[str, SizeRange]

_MARGIN = 0.2
"""A range is split at the master's size, but no nearer to an end than this share of it."""

_NARROWEST = 1e-6
"""A range narrower than this share of its largest size is not split."""

_RECENT = 3
"""A proposal is handed down if one of the last so many master solutions used it."""

_RESOLVED = 0.05
"""Where the sizes explain less than this share of a box's gap, splitting them will not close it."""


class Splitter:
    def split(self, model: Model, master: Master, sizes: Sizes, gap: float) -> tuple[list[Sizes], bool]:
        """Two halves, unless no size can be split, and whether the sizes are resolved."""
        assert model.design is not None and master.best is not None
        losses = {name: _loss(model, master, columns) for name, columns in model.design.columns.items()}
        resolved = not master.misses and master.stages.linked_in_time and sum(losses.values()) < _RESOLVED * gap
        for name in sorted(losses, key=lambda name: -losses[name]):
            if halves := _halves(model.design.columns[name], sizes[name], master.x):
                return [sizes | {name: half} for half in halves], resolved
        return [], True


def _loss(model: Model, master: Master, columns: SizeColumns) -> float:
    """About what the master gains by mixing this component's sizes, in its investment and in the steps."""
    assert master.best is not None
    x, problem, span = master.x, model.problem, columns.span
    built = 1.0 if columns.built is None else float(x[columns.built][0])
    size = float(x[columns.size][0]) / max(built, 1e-9)
    whole = x.copy()
    columns.hold(float(x[columns.size][0]) if built > 1e-9 else 0.0, whole)
    loss = abs(float(problem.cost @ (whole - x)))
    stages, used = master.stages, np.flatnonzero(master.weights > 0)
    mixed, weights = master.proposals.select(used), master.weights[used]
    slots = np.isin(stages.interface[mixed.step], columns.running)
    running = (mixed.values * slots).sum(axis=1)
    prices = (np.abs(problem.matrix.T @ master.best.multipliers)[stages.interface[mixed.step]] * slots).sum(axis=1)
    apart = np.where(running > 1e-9 * span.most, np.abs(running - size), 0)
    typical = problem.typical_cost / problem.typical_flow
    surface = any(
        not links.curve.scales and links.size[0] in columns.running for links in model.links if links.size is not None
    )
    bent = (span.most - size) * (size - span.least) / max(span.most, 1e-9) * surface * (running > 0)
    return loss + float(
        weights
        @ (apart * (prices * P("PW", 1) + P("TW", 1e-2) * typical) + P("SW", 1e-2) * typical * np.maximum(bent, 0))
    )


def _halves(columns: SizeColumns, span: SizeRange, x: np.ndarray) -> list[SizeRange]:
    if span.absent:
        return []
    if span.optional and columns.built is not None:
        return [replace(span, absent=True), replace(span, optional=False)]
    size, width = float(x[columns.size][0]), span.most - span.least
    choices = columns.catalogue[(span.least <= columns.catalogue) & (columns.catalogue <= span.most)]
    if len(choices) > 1:
        below = int(np.clip(np.searchsorted(choices, size) - 1, 0, len(choices) - 2))
        return [replace(span, most=float(choices[below])), replace(span, least=float(choices[below + 1]))]
    if choices.size or width <= _NARROWEST * span.most:
        return []
    at = float(np.clip(size, span.least + P("BM", _MARGIN) * width, span.most - P("BM", _MARGIN) * width))
    return [replace(span, most=at), replace(span, least=at, optional=False)]


def inherited(parent: Master, stages: Stages, sizes: Sizes) -> tuple[Array, Array]:
    """The steps and interface values of the parent's recent proposals, moved into the smaller box."""
    assert stages.model.design is not None
    known, now = parent.proposals.select(parent.age < P("AGE", _RECENT)), stages.interface
    same = (now[:, :, None] == parent.stages.interface[:, None, :]) & (now[:, :, None] >= 0)
    values = np.where(same.any(axis=2)[known.step], np.einsum("pab,pb->pa", same[known.step], known.values), np.nan)
    for name, columns in stages.model.design.columns.items():
        span = sizes[name]
        running = np.isin(now, columns.running)[known.step] & (values > _NARROWEST * span.most)
        values[running] = values[running].clip(span.least, span.most)
    return known.step, values
