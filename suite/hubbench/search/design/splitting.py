"""Which size to split, and where. Any split is valid, as long as its two halves cover the box."""

from dataclasses import replace

import numpy as np

from hubbench.formulation.model import Model
from hubbench.formulation.reach import SizeRange
from hubbench.formulation.sizes import SizeColumns
from hubbench.hub import Array
from hubbench.search.design.master import Master
from hubbench.search.stages.stages import Stages

Sizes = dict[str, SizeRange]

_MARGIN = 0.2
"""A range is split at the master's size, but no nearer to an end than this share of it."""

_NARROWEST = 1e-6
"""A range narrower than this share of its largest size is not split."""

_RECENT = 3
"""A proposal is handed down if one of the last so many master solutions used it."""

_LEAST_PRICE = 1e-2
"""A size that the master has put no price on still counts at this share of a typical price."""

_RESOLVED = 0.05
"""Where the sizes explain less than this share of a box's gap, splitting them will not close it."""


def split(model: Model, master: Master, sizes: Sizes, gap: float) -> tuple[list[Sizes], bool]:
    """Two halves, unless no size can be split, and whether the sizes are resolved."""
    assert model.design is not None
    designs = model.design.columns
    losses = {name: _investment_loss(model, master, c) + _mixing_loss(model, master, c) for name, c in designs.items()}
    resolved = not master.misses and master.stages.linked_in_time and sum(losses.values()) < _RESOLVED * gap
    for name in sorted(losses, key=lambda name: -losses[name]):
        if halves := _halves(designs[name], sizes[name], master.x):
            return [sizes | {name: half} for half in halves], resolved
    return [], True


def _investment_loss(model: Model, master: Master, columns: SizeColumns) -> float:
    """What the master saves on the true investment at its size."""
    true = master.x.copy()
    columns.hold(float(master.x[columns.size][0]), true)
    return abs(float(model.problem.cost @ (true - master.x)))


def _mixing_loss(model: Model, master: Master, columns: SizeColumns) -> float:
    """About what the steps gain by running at other sizes than the master's, and by a size polynomial's enclosure."""
    assert master.best is not None
    problem, span, used = model.problem, columns.span, np.flatnonzero(master.weights > 0)
    size, mixed = columns.size_if_built(master.x), master.proposals.select(used)
    interface = master.stages.interface[mixed.step]
    slots = np.isin(interface, columns.running)
    running = (mixed.values * slots).sum(axis=1)
    prices = (np.abs(problem.matrix.T @ master.best.multipliers)[interface] * slots).sum(axis=1)
    least_price = _LEAST_PRICE * problem.typical_cost / problem.typical_flow
    losses = np.abs(running - size) * (prices + least_price)
    if any(k.size is not None and not k.curve.scales and k.size[0] in columns.running for k in model.links):
        losses += least_price * max((span.most - size) * (size - span.least), 0) / (span.most or 1.0)
    return float(master.weights[used] @ (losses * (running > _NARROWEST * span.most)))


def _halves(columns: SizeColumns, span: SizeRange, x: Array) -> list[SizeRange]:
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
    at = float(np.clip(size, span.least + _MARGIN * width, span.most - _MARGIN * width))
    return [replace(span, most=at), replace(span, least=at, optional=False)]


def inherited(parent: Master, stages: Stages, sizes: Sizes) -> tuple[Array, Array]:
    """The steps and interface values of the parent's recent proposals, moved into the smaller box."""
    assert stages.model.design is not None
    known, now = parent.proposals.select(parent.age < _RECENT), stages.interface
    same = (now[:, :, None] == parent.stages.interface[:, None, :]) & (now[:, :, None] >= 0)
    values = np.where(same.any(axis=2)[known.step], np.einsum("pab,pb->pa", same[known.step], known.values), np.nan)
    for name, columns in stages.model.design.columns.items():
        span = sizes[name]
        running = np.isin(now, columns.running)[known.step] & (values > _NARROWEST * span.most)
        values[running] = values[running].clip(span.least, span.most)
    return known.step, values
