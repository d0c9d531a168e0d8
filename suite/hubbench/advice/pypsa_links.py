"""An advised model's curves as the arguments of PyPSA's `Network.add("Link", ...)`.

PyPSA 1.4 takes `efficiency={p_pu: efficiency}`, where p_pu is the input over `p_nom` and runs from 0 to 1. It joins
the flows p_pu x efficiency by straight lines, which are our segments with the input as their axis.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hubbench.advice.pypsa_rules import (
    Link,
    NoLinkError,
    efficiency_key,
    into_origin,
    missing_rules_note,
    name_in_network,
    on_origins_ports,
    ramp_note,
    rules_of,
)
from hubbench.hub import Array, Converter, Hub, Storage, Table
from hubbench.hub.curves import INVESTMENT, Curve
from hubbench.hub.system import ports_of
from hubbench.matrices.linearisation import breakpoints_of
from hubbench.replay.units import true_flows

FIRST_LINE = "# Breakpoints for PyPSA, from hubbench advise."

_SAME = 1e-12
"""Ratios this close are one number."""

_VARIES = "its curve follows the weather, and a piecewise efficiency is the same in every snapshot"


def links_of(hub: Hub, curves: Sequence[Curve], sizes: dict[str, float]) -> tuple[dict[str, Link], list[str]]:
    """A link for each unit with a curve and two for each such store, and warnings, as for each that is left out.

    PyPSA takes breakpoints only at a fixed capacity, so a sized component is written at its size in `sizes`.
    An imported link keeps its name and all else that it had.
    """
    links: dict[str, Link] = {}
    notes = []
    components: list[Converter | Storage] = [*hub.converters, *hub.storages]
    for component in components:
        own = [curve for curve in curves if curve.component == component.name and curve.drive != INVESTMENT]
        rating = component.rating
        scale = sizes[rating.name] / rating.reference_size if rating.size else 1.0
        if not own or not scale:
            continue
        try:
            origin = hub.origins.get(component.name)
            if origin is not None and origin["kind"] != "Link":
                raise NoLinkError(f"it is a {origin['kind']} in the network, and a link would stand beside that")
            if isinstance(component, Storage):
                links |= _store_links(component, own, scale)
                continue
            buses, flows = _unit_flows(hub, component, own, scale)
            if origin is None:
                link = _link(buses, flows) | rules_of(hub, component, flows, scale)
            else:
                link = into_origin(origin, _link(*on_origins_ports(hub, origin, buses, flows)), component.switchable)
            links[name_in_network(hub, component.name)] = link
            notes += ramp_note(component.name, link)
        except NoLinkError as error:
            notes.append(f"{component.name} is not in the file for PyPSA: {error}.")
    return links, notes + missing_rules_note(hub)


def python_text(hub: Hub, links: dict[str, Link], notes: Sequence[str]) -> str:
    """A module that holds only data. Names are written by `repr`, so none of them is ever code."""
    lines = [
        FIRST_LINE,
        f"# Power is in {hub.power_unit}. Buses are named after the case's carriers.",
        "#     for name, link in LINKS.items():",
        '#         network.add("Link", name, overwrite=True, **link)',
        "#     network.optimize(reformulate_sos=True)  # HiGHS needs this where a flow does not rise throughout",
        *(f"# {' '.join(note.split())}" for note in notes),
        *["from math import inf, nan  # noqa: F401", ""] * bool(re.search(r"\b(inf|nan)\b", repr(links))),
        "LINKS = {",
    ]
    for name, link in links.items():
        lines += [f"    {name!r}: {{", *(f"        {key!r}: {value!r}," for key, value in link.items()), "    },"]
    return "\n".join([*lines, "}", ""])


def _unit_flows(hub: Hub, unit: Converter, curves: list[Curve], scale: float) -> tuple[list[str], Array]:
    """The carrier of each port, and the flows as `_link` takes them."""
    if unit.quadratic is not None:
        raise NoLinkError("its fuel depends on two outputs, and a piecewise efficiency on one flow")
    if np.any(unit.capacity_scale != 1):
        raise NoLinkError("its capacity_scale moves its breakpoints, and PyPSA's stay at shares of p_nom")
    (curve,) = curves
    if curve.upper <= curve.lower:
        raise NoLinkError("it runs at one load only, so it needs no breakpoints")
    points = breakpoints_of(curve)
    tables = iter([Table(list(zip(points, values, strict=True)), straight=True) for values in curve(points)])
    first, *others = (function and next(tables) for function in unit.functions)
    segmented = replace(
        unit,
        input_function=first,
        outputs=tuple(replace(p, function=f) for p, f in zip(unit.outputs, others, strict=False)),
        auxiliaries=tuple(
            replace(a, function=f) for a, f in zip(unit.auxiliaries, others[len(unit.outputs) :], strict=True)
        ),
    )
    flows = scale * np.stack([true_flows(segmented, np.full((1, hub.steps), point)) for point in points], axis=1)
    ports = ports_of(unit)
    flows[[n > 0 and not port.gives for n, port in enumerate(ports)]] *= -1  # a further input is a negative output
    return [port.carrier for port in ports], flows


def _store_links(store: Storage, curves: list[Curve], scale: float) -> dict[str, Link]:
    """PyPSA's stores have no curves, so a lossless Store goes on a bus of its own, between two links."""
    inside, by_side, links = f"{store.name} store", {curve.drive: curve for curve in curves}, {}
    for side, most in (("charge", store.max_charge), ("discharge", store.max_discharge)):
        if not most:
            continue
        if side in by_side:
            outer = breakpoints_of(by_side[side])
            inner = by_side[side](outer)[0]
        else:
            outer = np.array([0, most])
            inner = outer * (store.charge_efficiency[0] if side == "charge" else 1 / store.discharge_efficiency[0])
        order = 1 if side == "charge" else -1
        flows = scale * np.array([outer, inner][::order])[..., None]
        links[f"{store.name} {side}"] = _link([store.carrier, inside][::order], flows)
    return links


def _link(buses: list[str], flows: Array) -> Link:
    """Give a PyPSA link's arguments for these flows.

    `flows` runs over ports, breakpoints and steps. The first port is the input.
    """
    if not _uniform(flows[0], axis=1):
        raise NoLinkError(_VARIES)
    taken = flows[0, :, 0]
    if np.any(np.diff(taken) <= 0):
        raise NoLinkError("its input does not rise with its load, and PyPSA's breakpoints are on the input")
    if np.any(flows[1:, taken <= 0]):
        raise NoLinkError("it has a flow at zero input, which no efficiency gives")
    link: Link = {f"bus{n}": bus for n, bus in enumerate(buses)}
    link |= {"p_nom": float(taken[-1]), "p_min_pu": float(taken[0] / taken[-1])}
    shares = taken[taken > 0] / taken[-1]
    for port, given in enumerate(flows[1:], 1):
        ratios, key = given[taken > 0] / taken[taken > 0, None], efficiency_key(port)
        steady = _uniform(ratios, axis=1)
        if _uniform(ratios, axis=0):
            link[key] = float(ratios[0, 0]) if steady else ratios[0].tolist()
        elif steady:
            link[key] = {0.0: 0.0} | dict(zip(shares.tolist(), ratios[:, 0].tolist(), strict=True))
        else:
            raise NoLinkError(_VARIES)
    return link


def _uniform(values: Array, axis: int) -> bool:
    return bool(np.all(np.ptp(values, axis=axis) <= _SAME * np.abs(values).max()))
