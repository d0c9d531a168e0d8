"""Which size to split, and where. Any split is valid, as long as its two halves cover the box."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hubbench.formulation.model import Model
from hubbench.formulation.reach import SizeRange
from hubbench.formulation.sizes import SizeColumns
from hubbench.hub import Array
from hubbench.relaxation.tightening import Tightened
from hubbench.search.proof.prices.lagrangian import Priced
from hubbench.search.proof.steps.stages import Accuracy, Stages
from hubbench.tolerances import CROSSED

Ranges = dict[str, SizeRange]

_MARGIN = 0.2
"""A range is split at the master's size, but no nearer to an end than this share of it."""

_BUILT = 0.99
"""A component that the master builds by this share gains nothing from being asked to be built whole."""

NARROWEST = 1e-6
"""A range narrower than this share of its largest size is not split."""

_LEAST_PRICE = 1e-2
"""A size that the master has put no price on still counts at this share of a typical price."""

_MOST_LOSS = 10.0
"""In typical costs, for a step that has no solution at the master's size."""


def split(model: Model, sizes: Ranges, losses: Mapping[str, float], x: Array) -> list[Ranges]:
    """Two halves along the size whose range loses most, unless no size can be split."""
    assert model.design is not None
    for name in sorted(losses, key=lambda name: -losses[name]):
        if halves := _halves(model.design.columns[name], sizes[name], x):
            return [sizes | {name: half} for half in halves]
    return []


def can_split(model: Model, sizes: Ranges) -> bool:
    return bool(split(model, sizes, dict.fromkeys(sizes, 0.0), model.problem.lower))


def losses_by_size(model: Model, stages: Stages, best: Priced, accuracy: Accuracy, x: Array) -> dict[str, float]:
    """About how much higher the bound would be with each size held as in x."""
    assert model.design is not None
    sizes = model.design.columns.items()
    return {name: _enclosure_loss(model, c, x) + _mixing_loss(stages, best, accuracy, c, x) for name, c in sizes}


def _mixing_loss(stages: Stages, best: Priced, accuracy: Accuracy, columns: SizeColumns, x: Array) -> float:
    """What the steps gain, at the best multipliers, by running at other sizes than the one in x."""
    if not (slots := np.isin(stages.interface, columns.running)).any():
        return 0.0
    steps, sizes = np.arange(stages.count), {0.0, columns.rounded_up(float(x[columns.size][0]))}
    held = [stages.solve(steps, best.prices, accuracy, np.where(slots, size, stages.no_limits())) for size in sizes]
    losses = np.min([each.bound for each in held], axis=0) - best.solved.bound
    return float(losses.clip(0, _MOST_LOSS * stages.model.problem.typical_cost).sum())


def _enclosure_loss(model: Model, columns: SizeColumns, x: Array) -> float:
    """What x saves on the true investment at its size, and about what it gains by a size polynomial's enclosure."""
    problem, span, true = model.problem, columns.span, x.copy()
    columns.hold(float(x[columns.size][0]), true)
    loss = abs(float(problem.cost @ (true - x)))
    for links in model.links:
        if links.size is not None and not links.curve.scales and links.size[0] in columns.running:
            size, price = columns.size_if_built(x), _LEAST_PRICE * problem.typical_cost / problem.typical_flow
            inside = max((span.most - size) * (size - span.least), 0)
            return loss + price * links.state(x).sum() * inside / (span.most or 1)
    return loss


def _halves(columns: SizeColumns, span: SizeRange, x: Array) -> list[SizeRange]:
    if span.absent:
        return []
    optional = span.optional and columns.built is not None
    built_or_not = [replace(span, absent=True), replace(span, optional=False)] if optional else []
    if optional and x[columns.built].min() < _BUILT:
        return built_or_not
    size, width = float(x[columns.size][0]), span.most - span.least
    choices = columns.catalogue[(span.least <= columns.catalogue) & (columns.catalogue <= span.most)]
    if len(choices) > 1:
        below = int(np.clip(np.searchsorted(choices, size) - 1, 0, len(choices) - 2))
        return [
            replace(span, most=float(choices[below])),
            replace(span, least=float(choices[below + 1]), optional=False),
        ]
    if choices.size or width <= NARROWEST * span.most:
        return built_or_not
    at = float(np.clip(size, span.least + _MARGIN * width, span.most - _MARGIN * width))
    return [replace(span, most=at), replace(span, least=at, optional=False)]


def implied(sizes: Ranges, tight: Tightened) -> Ranges:
    """The box as far as the rows allow it, as when a peak needs a large unit or twins are in order."""
    assert tight.model.design is not None
    narrower = {}
    for name, columns in tight.model.design.columns.items():
        span, (least,), (most,) = sizes[name], tight.lower[columns.size], tight.upper[columns.size]
        slack = CROSSED * span.most
        most = float(np.clip(most + slack, span.least, span.most))
        least = float(np.clip(least - slack, span.least, most))
        built = columns.built is not None and tight.lower[columns.built][0] > 0.5
        narrower[name] = (
            span if span.absent else replace(span, least=least, most=most, optional=span.optional and not built)
        )
    return narrower
