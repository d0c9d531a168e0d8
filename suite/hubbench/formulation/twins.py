"""Identical units. Swapping two gives another schedule at the same cost, so the model keeps one order of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from hubbench.formulation.commitment import Operation, is_ramped
from hubbench.formulation.periods import Periods
from hubbench.formulation.problem import Builder
from hubbench.formulation.sizes import SizeColumns
from hubbench.formulation.start_rules import can_be_counted
from hubbench.hub import Array, Converter, Hub, Port
from hubbench.hub.curves import Curve
from hubbench.hub.dispatch import Dispatch
from hubbench.hub.functions import Piecewise
from hubbench.hub.keys import keys_of

_POOLING_FIELDS = {
    "name", "input", "outputs", "minimum", "maximum", "input_function", "quadratic", "region", "rated", "input_factor",
    "auxiliaries", "recent_starts",
}  # fmt: skip
"""Those of a converter that no key declares, and that pool: its curves, and what a rolling plan inherits."""


@dataclass(frozen=True)
class Twins:
    """If `pooled`, the model's units are ranks by load within each step, and minimum times apply to their count."""

    names: tuple[str, ...]
    pooled: bool


def twins_of(hub: Hub, curves: Sequence[Curve]) -> list[Twins]:
    """Converters with the same numbers, the same curves in this model, the same neighbours and the same reserves."""
    alike: dict[Any, list[str]] = {}
    for unit in hub.converters:
        alike.setdefault((unit.input, unit.minimum, unit.maximum), []).append(unit.name)
    groups: dict[Any, list[str]] = {}
    for unit in hub.converters:
        if len(alike[unit.input, unit.minimum, unit.maximum]) > 1:
            own = [replace(curve, component="") for curve in curves if curve.component == unit.name]
            outputs = tuple(replace(product, to=None) for product in unit.outputs)
            holds = tuple(unit.name in reserve.holders for reserve in hub.reserves)
            groups.setdefault(_numbers((replace(unit, name="", outputs=outputs), holds, *own)), []).append(unit.name)
    found = []
    for names in groups.values():
        names = [name for name in names if _swapped_branches(hub, {name: names[0], names[0]: name}) is not None]
        unit = next(unit for unit in hub.converters if unit.name == names[0])
        if len(names) > 1:
            found.append(Twins(tuple(names), _may_pool(hub, unit)))
    return found


def _may_pool(hub: Hub, unit: Converter) -> bool:
    """Only if all that the unit sets is declared to pool. Some of those keys do so under a condition."""
    declared = _POOLING_FIELDS | {key.name for key in keys_of(unit) if key.pools}
    if any(np.any(getattr(unit, f.name) != f.default) for f in fields(unit) if f.name not in declared):
        return False
    # Ranking loads keeps ramps between steps that are on, but not across a start or a stop.
    return not (unit.switchable and is_ramped(hub, unit)) and can_be_counted(hub, unit)


def add_order(
    builder: Builder,
    hub: Hub,
    periods: Periods,
    twins: Twins,
    runs: dict[str, Operation],
    sizes: dict[str, SizeColumns],
) -> None:
    """By size, or by load in every step or, where ramps give each unit a history, in each period's busiest step."""
    demand = sum((o.demand for o in hub.outputs if o.demand is not None), np.zeros(hub.steps))
    steps = periods.all if twins.pooled else periods.first + demand.reshape(-1, periods.length).argmax(axis=1)
    for first, second in pairwise(twins.names):
        if first in sizes:
            builder.share(f"{second}.smaller", sizes[second].amount <= sizes[first].amount)
            if sizes[first].built is not None:
                builder.share(f"{second}.built_later", sizes[second].present <= sizes[first].present)
            continue
        builder.require(f"{second}.less_load", runs[second].drive <= runs[first].drive, steps)
        if runs[first].unit.switchable:
            builder.require(f"{second}.on_later", runs[second].on <= runs[first].on, steps)


def disaggregate(dispatch: Dispatch, twins: Twins) -> Dispatch:
    """Give the ranks of pooled twins to real units: the one that has been in its state longest changes first."""
    hub, names = dispatch.hub, twins.names
    if not twins.pooled or names[0] not in dispatch.on:
        return dispatch
    ranked = np.array([dispatch.on[name] for name in names])
    unit = next(unit for unit in hub.converters if unit.name == names[0])
    counts = np.round(ranked.sum(axis=0)).astype(int).reshape(-1, hub.period_length)
    holders = np.array([order for period in counts for order in _turns(hub, unit, len(names), period)]).T
    flows, on = dispatch.flows.copy(), np.empty_like(ranked)
    np.put_along_axis(on, holders, ranked, axis=0)
    orders, which = np.unique(holders, axis=1, return_inverse=True)
    for n, order in enumerate(orders.T):
        branches = _swapped_branches(hub, {name: names[holder] for name, holder in zip(names, order, strict=True)})
        assert branches is not None
        steps = np.flatnonzero(which.ravel() == n)
        flows[branches[:, None], steps] = dispatch.flows[:, steps]
    return replace(dispatch, flows=flows, on=dispatch.on | dict(zip(names, on, strict=True)))


def _turns(hub: Hub, unit: Converter, size: int, counts: Array) -> Iterator[list[int]]:
    """For each step of a period, the units that run and then the others. A warm unit starts before a cold one."""
    running, idle = (list(range(size)), []) if unit.initially_on else ([], list(range(size)))
    after = 0.0 if unit.cold_start is None else unit.cold_start.after_hours
    warm_for, down = hub.steps_within(after), hub.whole_steps(unit.min_down_hours)
    warm_steps = dict.fromkeys(idle, range(hub.steps_within(after, unit.initial_hours) + 1))
    for step, count in enumerate(counts.tolist()):
        while len(running) < count:
            running.append(next((n for n in idle if step in warm_steps[n]), idle[0]))
            idle.remove(running[-1])
        while len(running) > count:
            idle.append(running.pop(0))
            warm_steps[idle[-1]] = range(step + down, step + warm_for + 1)
        yield sorted(running) + sorted(idle)


def _swapped_branches(hub: Hub, renamed: dict[str, str]) -> Array | None:
    """Where each branch goes when components take each other's names. None if the hub would change."""

    def moved(port: Port) -> Port:
        return port._replace(component=renamed.get(port.component, port.component))

    index = {(branch.source, branch.target): n for n, branch in enumerate(hub.branches)}
    found = [index.get((moved(source), moved(target))) for source, target in index]
    return None if None in found else np.array(found)


def _numbers(value: Any) -> Any:
    """A hashable value that is equal exactly where every number is."""
    if is_dataclass(value):
        return tuple(_numbers(getattr(value, field.name)) for field in fields(value))
    if isinstance(value, Piecewise):
        return _numbers((value.pieces.x, value.pieces.c, getattr(value, "terms", None)))
    if isinstance(value, tuple):
        return tuple(map(_numbers, value))
    return value.tobytes() if isinstance(value, np.ndarray) else value
