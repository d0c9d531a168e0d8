"""solph's converters. One flow drives each, and any other with rules of its own gets a converter in series."""

from dataclasses import replace
from typing import Any

import numpy as np

from hubbench.hub import Array
from hubbench.importers.drafting import Refusal, add_unit
from hubbench.importers.drafting.parts import CAPACITY, STATE, Curve, Term, Unit, constant
from hubbench.importers.oemof.flows import Context, Port, add_flow, passed_through, unit_of


def add_ends(context: Context, node: Any, name: str, origin: str, ports: list[Port]) -> None:
    """A source or a sink. Nothing ties its flows to one another."""
    for port in ports:
        own = name if len(ports) == 1 else context.draft.name(port.label)
        add_flow(context, unit_of(context, port, own, origin))


def add_converter(context: Context, node: Any, name: str, origin: str, ports: list[Port]) -> None:
    if len({port.sign for port in ports}) < 2:
        return add_ends(context, node, name, origin, ports)
    factors = {port: context.series(node, "conversion_factors", port.partner) for port in ports}
    for sign in (-1, 1):
        side = [factor for port, factor in factors.items() if port.sign == sign]
        if len(ports) - len(side) > 1 and not np.any(side, axis=0).all():
            raise Refusal("conversion_factors", "all on one side are zero in some step, which sets the others free")
    return _add_proportional(context, name, origin, factors)


def add_link(context: Context, node: Any, name: str, origin: str, ports: list[Port]) -> None:
    ends = {(port.partner, port.sign): port for port in ports}
    used = [end for start, stop in node.conversion_factors for end in ((start, -1), (stop, 1))]
    if len(used) != len(ends) or set(used) != set(ends):
        raise Refusal("conversion_factors", "they do not pair each input with one output")
    for start, stop in node.conversion_factors:
        factor = context.series(node, "conversion_factors", (start, stop))
        factors = {ends[start, -1]: np.ones_like(factor), ends[stop, 1]: factor}
        _add_proportional(context, context.draft.name(f"{name} {start} to {stop}"), origin, factors)


def _add_proportional(context: Context, name: str, origin: str, factors: dict[Port, Array]) -> None:
    drivers = [port for port, factor in factors.items() if factor.min() > 0]
    if not drivers or min(factor.min() for factor in factors.values()) < 0:
        raise Refusal("conversion_factors", "one is negative, or none is above zero in every step")
    drive = min(drivers, key=lambda port: (port.plain, port.unlimited))
    unit = unit_of(context, drive, name, origin)
    for port in (port for port in factors if port is not drive):
        ratio, carrier = factors[port] / factors[drive], port.carrier
        if port.plain and np.min(unit.low) >= 0:
            own = unit_of(context, port, "", "")
            most = np.where(ratio > 0, own.high / np.where(ratio > 0, ratio, 1), np.inf)
            unit = replace(unit, price=unit.price + own.price * ratio)
            if unit.size is None:
                unit = replace(unit, high=np.minimum(unit.high, most))
            else:
                unit = replace(unit, ceiling=np.minimum(unit.ceiling, most))
        else:
            carrier = passed_through(context, port)
        unit = unit.with_flows(Term(carrier, port.sign * ratio))
    add_flow(context, unit)


def add_offset_converter(context: Context, node: Any, name: str, origin: str, ports: list[Port]) -> None:
    """Each flow is a slope times the NonConvex one, plus an offset times its capacity while on."""
    drive = next(port for port in ports if port.flow.nonconvex is not None)
    if drive.bare:
        raise Refusal("nonconvex", "its NonConvex flow joins it straight to another component. Put a bus between them")
    unit = unit_of(context, drive, name, origin)
    capacity = 1.0 if unit.size else drive.flow.nominal_capacity or 0.0
    for port in (port for port in ports if port is not drive):
        if port.partner is drive.partner:
            raise Refusal("inputs outputs", "solph sets a second flow free at the NonConvex flow's bus")
        slope = context.series(node, "conversion_factors", port.partner)
        offset = context.series(node, "normed_offsets", port.partner) * capacity
        positive = all(np.min(slope * end + offset) >= 0 for end in (np.min(unit.low), np.max(unit.high)))
        if positive and port.unlimited:
            carrier, price = port.carrier, unit_of(context, port, "", "").price
            costs = (Term("", price * offset, CAPACITY if unit.size else STATE),) * bool(np.any(price * offset))
            unit = replace(unit, price=unit.price + price * slope, costs=(*unit.costs, *costs))
        else:
            carrier = passed_through(context, port)
        if positive and np.min(unit.low) >= 0 and offset.any() and slope.min() > 0 and constant(offset / slope):
            line = Curve("polynomial", np.array([offset[0], slope[0]]))
            unit = unit.with_flows(Term(carrier, port.sign * slope / slope[0], line))
        else:
            unit = unit.with_flows(Term(carrier, port.sign * slope), Term(carrier, port.sign * offset, CAPACITY))
    add_flow(context, unit)


def add_extraction_turbine(context: Context, node: Any, name: str, origin: str, ports: list[Port]) -> None:
    """It runs as any mixture of two modes: full condensation, and back pressure."""
    draft, condensing = context.draft, node.conversion_factor_full_condensation
    fuel = [port for port in ports if port.sign < 0]
    main = [port for port in ports if port.sign > 0 and port.partner in condensing]
    tapped = [port for port in ports if port.sign > 0 and port.partner not in condensing]
    if not len(fuel) == len(main) == len(tapped) == 1:
        raise Refusal("inputs outputs", "it needs one input, one main output and one tapped output")
    alone = context.series(node, "conversion_factor_full_condensation", main[0].partner)
    power, heat = (context.series(node, "conversion_factors", port.partner) for port in (*main, *tapped))
    if min(alone.min(), heat.min()) <= 0 or power.min() < 0 or any(port.flow.bidirectional for port in ports):
        raise Refusal("conversion_factors minimum", "a factor that is not above zero, or a flow that runs both ways")
    steam = draft.carrier(f"{name} steam", power=True)
    boiler = unit_of(context, fuel[0], name, f"{origin}: the fuel of both modes").with_flows(Term(steam, 1.0))
    add_flow(context, boiler)
    most = np.inf if boiler.size else np.max(boiler.high)
    targets = [port.carrier if port.unlimited else passed_through(context, port) for port in (*main, *tapped)]
    prices = [unit_of(context, port, "", "").price if port.unlimited else 0.0 for port in (*main, *tapped)]
    for mode, gives in (("condensing", [alone]), ("back pressure", [power, heat])):
        flows = Term(steam, -1.0), *(Term(target, share) for target, share in zip(targets, gives, strict=False))
        price = sum(price * share for price, share in zip(prices, gives, strict=False))
        add_unit(draft, Unit(draft.name(f"{name} {mode}"), f"{origin}: {mode}", flows, high=most, price=price))
