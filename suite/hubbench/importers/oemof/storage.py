"""`GenericStorage`, and the investment relations between its capacity and its flows."""

from dataclasses import replace
from typing import Any

import numpy as np

from hubbench.importers.drafting import Refusal, add_store, add_unit, takes_power_size
from hubbench.importers.drafting.levels import loss_per_hour
from hubbench.importers.drafting.parts import CAPACITY, Size, Span, Store, Term, Unit, times
from hubbench.importers.oemof.attributes import first, series
from hubbench.importers.oemof.flows import Context, Port, passed_through, size_of, unit_of

_LEVELS = "min_storage_level", "max_storage_level"
_RELATIONS = "invest_relation_input_capacity", "invest_relation_output_capacity", "invest_relation_input_output"
_NOTHING = Size(0.0, 0.0, 0.0)


def add_storage(context: Context, node: Any, name: str, origin: str, ports: list[Port]) -> None:
    draft = context.draft
    if [port.sign for port in ports] != [-1, 1]:
        raise Refusal("inputs outputs", "solph needs one of each")
    if node.investment is None and node.nominal_storage_capacity is None:
        raise Refusal("nominal_capacity", "it has none")
    if any(port.bare for port in ports) and any(getattr(node, key) is not None for key in _RELATIONS):
        raise Refusal("outputs", "a flow in a ratio goes straight to another storage. Put a bus between them")
    content = draft.carrier(f"{name} content")
    stored, released = (context.series(node, f"{side}_conversion_factor") for side in ("inflow", "outflow"))
    if released.min() <= 0:
        raise Refusal("outflow_conversion_factor", "it is not above zero")
    charge = _side(context, ports[0], f"{name} charge", Term(content, stored * context.lasting))
    discharge = _side(context, ports[1], f"{name} discharge", Term(content, -context.lasting / released))
    size = None if node.investment is None else size_of(draft, node.investment)
    size, sides, tied = _related(node, size, [charge, discharge])
    scale = float(node.nominal_storage_capacity if size is None else size.maximum > 0)
    if size is None:
        draft.constant_cost += float(times(scale, first(node, "fixed_costs")))
    elif not scale:
        sides = [replace(unit, low=0.0, high=0.0) if bound else unit for unit, bound in zip(sides, tied, strict=True)]
        size, tied = None, (False, False)
    low, high = (times(series(getattr(node, key), draft.horizon.steps + 1, key), scale) for key in _LEVELS)
    if size is not None:  # a level is never negative there, and solph looks for a minimum in all but the last
        low = np.maximum(low, 0) * (low[:-1].sum() > 0)
    start = Span(low[0], high[0] if size is None else min(high[0], 1.0))  # solph's own limit on an open start
    if node.initial_storage_level is None and start.least > start.most:
        raise Refusal("min_storage_level", "solph begins at no more than the capacity, and this is above it")
    if node.initial_storage_level is not None:
        start = Span(*[float(times(node.initial_storage_level, scale))] * 2)
    relative = context.series(node, "fixed_losses_relative")
    drain, fixed = (0.0, times(relative, scale)) if size is None else (relative * context.lasting, 0.0)
    lost = (fixed + context.series(node, "fixed_losses_absolute")) * context.lasting
    loss, others = loss_per_hour(context.series(node, "loss_rate"), context.lasting), []
    if lost.any():
        others.append(Unit(draft.name(f"{name} losses"), f"{origin}: fixed losses", (Term(content, -1.0),), lost, lost))
    store = Store(name, origin, content, sides[0], sides[1], low[1:], high[1:], loss, start, node.balanced is True)
    level_cost = context.series(node, "storage_costs")
    store = replace(store, others=tuple(others), size=size, tied=tied, drain=drain, level_cost=level_cost)
    to_in, to_out, in_per_out = (first(node, key) for key in _RELATIONS)
    add_store(draft, _with_one_power(context, store, in_per_out) if in_per_out and not (to_in or to_out) else store)


def _side(context: Context, port: Port, name: str, into_content: Term) -> Unit:
    if port.flow.nonconvex is not None and port.ramped:
        return Unit(name, port.origin, (Term(passed_through(context, port), float(port.sign)), into_content))
    return unit_of(context, port, name, port.origin).with_flows(into_content)


def _related(node: Any, size: Size | None, sides: list[Unit]) -> tuple[Size | None, list[Unit], tuple[bool, bool]]:
    """Capacities in a fixed ratio are one decision. Returns the store's, the two units, and which of them follow it."""
    given = [key for key in _RELATIONS if getattr(node, key) is not None]
    if any(first(node, key) <= 0 for key in given):
        raise Refusal(" ".join(given), "a ratio that is not above zero")
    to_in, to_out, in_per_out = (first(node, key) for key in _RELATIONS)
    if in_per_out and (to_in or to_out):
        to_in, to_out = to_in or to_out * in_per_out, to_out or to_in / in_per_out
    for n, ratio in enumerate((to_in, to_out)):
        if ratio and size is not None:
            size = _joined(size, sides[n], ratio, " ".join(given))
            sides[n] = replace(sides[n], size=None, high=sides[n].high * ratio)
    return size, sides, (bool(to_in), bool(to_out))


def _joined(size: Size, unit: Unit, ratio: float, attributes: str) -> Size:
    """One size for both, where the unit's is `ratio` times it."""
    if unit.totals or unit.commitment or np.any(unit.low):
        raise Refusal(attributes, "a flow in a ratio has a minimum, a fix, a full load time or a state")
    both = size, (unit.size or _NOTHING).scaled(1 / ratio)
    may_be_zero = all(each.optional or each.minimum == 0 for each in both)
    least, most = max(each.minimum for each in both), min(each.maximum for each in both)
    if least > most and not may_be_zero:
        raise Refusal(attributes, "the limits of the investments leave no capacity")
    price, fixed_cost = sum(each.price for each in both), sum(each.fixed_cost for each in both)
    optional = may_be_zero and any(each.optional for each in both)
    return Size(least, most, price, fixed_cost, optional) if least <= most else _NOTHING


def _with_one_power(context: Context, store: Store, ratio: float) -> Store:
    """The capacities of charge and discharge are one decision, apart from that of the store."""
    charge, discharge = store.charge, store.discharge
    power = _joined(discharge.size or _NOTHING, charge, ratio, _RELATIONS[2])
    if power.maximum > 0 and all(map(_has_only_a_limit, (charge, discharge))):
        into, out_of = replace(charge, size=None, high=charge.high * ratio), replace(discharge, size=None)
        sized = replace(store, charge=into, discharge=out_of, tied=(True, True), power_size=power)
        if takes_power_size(context.draft, sized):
            return sized
    charge, discharge = _sharing_a_size(context, charge, discharge, power, ratio)
    return replace(store, charge=charge, discharge=discharge)


def _has_only_a_limit(unit: Unit) -> bool:
    return unit.linear and not (unit.totals or unit.bounded_apart or np.any(unit.low))


def _sharing_a_size(context: Context, charge: Unit, discharge: Unit, size: Size, ratio: float) -> list[Unit]:
    """The discharge has the size, and gives the charge leave to run on a carrier of their own."""
    draft = context.draft
    if size.maximum == 0:
        return [replace(unit, size=None, low=0.0, high=0.0, totals=()) for unit in (charge, discharge)]
    carrier = draft.carrier(f"{charge.name} capacity")
    add_unit(draft, Unit(draft.name(f"{carrier} unused"), f"{charge.origin}: spare capacity", (Term(carrier, -1.0),)))
    return [
        replace(charge, size=None, high=np.inf).with_flows(Term(carrier, -1.0)),
        replace(discharge, size=size).with_flows(Term(carrier, charge.high * ratio, CAPACITY)),
    ]
