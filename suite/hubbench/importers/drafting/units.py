"""A unit as an input, an output or a converter, with a second one if its flow may turn round."""

from dataclasses import replace

import numpy as np

from hubbench import limits
from hubbench.hub.components import Series
from hubbench.importers.drafting import equivalents
from hubbench.importers.drafting.converters import add_converter, netted
from hubbench.importers.drafting.draft import Draft, Refusal
from hubbench.importers.drafting.parts import Solved, Span, Term, Unit, constant


def add_unit(draft: Draft, unit: Unit) -> None:
    """Add the tables that state a unit exactly, or raise a `Refusal`."""
    unit = replace(unit, flows=netted(unit.flows))
    if draft.objective is not None and unit.solved is None and np.array_equal(unit.low, unit.high):
        unit = replace(unit, solved=Solved(np.broadcast_to(unit.low, draft.horizon.steps)))
    if unit.commitment is None and unit.size is None:
        low, high = np.maximum(unit.low, unit.floor), np.minimum(unit.high, unit.ceiling)
        unit = replace(unit, low=low, high=high, floor=-np.inf, ceiling=np.inf)
    if unit.commitment is None and np.any(crossed := np.greater(unit.low, unit.high)):
        raise Refusal("low high", f"its limits leave no flow in step {np.argmax(crossed) + 1}")
    unit, helpers = equivalents.for_ramps(draft, unit)
    for way in _directions(draft, unit):
        if len(way.flows) == 1 and way.linear and constant(way.flows[0].factor) and _add_end(draft, way):
            continue
        way, more = equivalents.for_states(draft, way)
        helpers += [*more, *add_converter(draft, way)]
    for helper in helpers:
        add_unit(draft, helper)


def _directions(draft: Draft, unit: Unit) -> list[Unit]:
    """Units whose flows are not negative. To run both at once is to run their difference."""
    if np.min(unit.low) >= 0:
        return [unit]
    state = unit.commitment
    if state is not None and (unit.ramped or (state.starting, state.stopping) != (Span(), Span())):
        raise Refusal("low ramp commitment", "ramps of a committed flow that is negative")
    if any(
        term.curve for term in (*unit.flows, *unit.totals, *unit.costs) if term.curve and term.curve.key == "points"
    ):
        raise Refusal("low", "a piecewise curve of a flow that may be negative")
    if np.max(unit.high) <= 0:
        return [unit.scaled(-1.0)]
    if state is not None:
        raise Refusal("low commitment", "an on/off state of a flow that runs both ways")
    if unit.size is not None and (np.max(unit.low) > 0 or np.min(unit.high) < 0 or any(t.curve for t in unit.totals)):
        unit, helper = equivalents.sized_by_helper(draft, unit, -float(np.min(unit.low)))
        return [*_directions(draft, unit), helper]
    sells = len(unit.flows) == 1 and np.min(unit.flows[0].factor) > 0
    name, origin = draft.name(f"{unit.name} {'export' if sells else 'reverse'}"), f"{unit.origin}, below zero"
    ways = [_forward_part(unit), _forward_part(replace(unit.scaled(-1.0), name=name, origin=origin))]
    if unit.size is None:
        return ways
    if any(term.curve for term in unit.flows):
        raise Refusal("low size", "a flow that runs both ways, and whose capacity is in a ratio to another")
    carrier = draft.carrier(f"{unit.name} capacity")
    solved = unit.solved and Solved(np.zeros(draft.horizon.steps), size=unit.solved.size)
    origin = f"{unit.origin}: the capacity that both directions use"
    capacity = Unit(draft.name(carrier), origin, (Term(carrier, 1.0),), high=1.0, size=unit.size, solved=solved)
    for n, way in enumerate(ways):
        usable = np.greater(way.high, 0)
        way = way.with_flows(Term(carrier, -1 / np.where(usable, way.high, 1.0)))
        high = np.minimum(np.where(usable, way.high * draft.finite(unit.size.maximum), 0.0), way.ceiling)
        ways[n] = replace(way, size=None, low=way.floor, high=high, floor=-np.inf, ceiling=np.inf)
    return [*ways, capacity]


def _forward_part(unit: Unit) -> Unit:
    low, high, floor, ceiling = (np.maximum(bound, 0.0) for bound in (unit.low, unit.high, unit.floor, unit.ceiling))
    solved = unit.solved and unit.solved._replace(flow=np.maximum(unit.solved.flow, 0.0))
    return replace(unit, low=low, high=high, floor=floor, ceiling=ceiling, solved=solved)


def _add_end(draft: Draft, unit: Unit) -> bool:
    """Add a unit with one carrier as an input or an output, if it is one."""
    carrier, factor = unit.flows[0].target, float(np.ravel(unit.flows[0].factor)[0])
    if unit.size is not None and (factor < 0 or unit.bounded_apart):
        return False
    unit = unit.scaled(abs(factor))

    def put(section: str, name: str, table: dict[str, object]) -> None:
        draft.put(section, name, unit.origin, {"carrier": carrier} | table)
        for term in unit.totals:
            per = draft.tables["totals"][term.target]["per"]
            per[name] = per.get(name, 0.0) + term.factor

    def limit(series: Series) -> Series | None:
        return None if np.min(series) > limits.MAGNITUDE else draft.finite(series)

    if factor > 0:
        size = unit.size and draft.size_table(unit.size, 1.0)
        put("inputs", unit.name, {"price": unit.price, "min": unit.low, "max": limit(unit.high), "size": size})
        if unit.size and unit.solved:
            draft.dispatch[f"{unit.name}.size"] = unit.solved.size
        return True
    name, spare = unit.name, np.subtract(unit.high, unit.low)
    if np.any(unit.low) or not spare.any():
        put("outputs", name, {"demand": unit.low})
        draft.constant_cost += float(np.sum(unit.price * unit.low / draft.horizon.per_step))
        name = draft.name(f"{name} above minimum") if spare.any() else name
    if spare.any():
        put("outputs", name, {"price": -unit.price, "max": limit(spare)})
    return True
