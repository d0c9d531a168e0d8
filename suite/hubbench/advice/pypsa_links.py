"""An advised model's curves as the arguments of PyPSA's `Network.add("Link", ...)`.

PyPSA 1.4 takes `efficiency={p_pu: efficiency}`, where p_pu is the input over `p_nom` and runs from 0 to 1. It joins
the flows p_pu x efficiency by straight lines, which are our segments with the input as their axis.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hubbench.hub import Array, Converter, Hub, Storage, Table
from hubbench.hub.curves import INVESTMENT, Curve
from hubbench.hub.system import ports_of
from hubbench.matrices.linearisation import breakpoints_of
from hubbench.replay.units import true_flows

FIRST_LINE = "# Breakpoints for PyPSA, from hubbench advise."

Link = dict[str, Any]

_SAME = 1e-12
"""Ratios this close are one number."""

_VARIES = "its curve follows the weather, and a piecewise efficiency is the same in every snapshot"


class _NoLinkError(Exception):
    """PyPSA's piecewise efficiency cannot say this. The message says why."""


def links_of(hub: Hub, curves: Sequence[Curve], sizes: dict[str, float]) -> tuple[dict[str, Link], list[str]]:
    """A link for each unit with a curve and two for each such store, and a sentence for each that is left out.

    PyPSA takes breakpoints only at a fixed capacity, so a sized component is written at its size in `sizes`.
    """
    links: dict[str, Link] = {}
    left_out = []
    components: list[Converter | Storage] = [*hub.converters, *hub.storages]
    for component in components:
        own = [curve for curve in curves if curve.component == component.name and curve.drive != INVESTMENT]
        scale = sizes[component.name] / component.reference_size if component.size else 1.0
        if not own or not scale:
            continue
        try:
            if isinstance(component, Storage):
                links |= _store_links(component, own, scale)
            else:
                links[component.name] = _unit_link(hub, component, own, scale)
        except _NoLinkError as error:
            left_out.append(f"{component.name} is not in the file for PyPSA: {error}.")
    return links, left_out


def python_text(hub: Hub, links: dict[str, Link], notes: Sequence[str]) -> str:
    """A module that holds only a literal. Names are written by `repr`, so none of them is ever code."""
    lines = [
        FIRST_LINE,
        f"# Power is in {hub.power_unit}. Buses are named after the case's carriers.",
        "#     for name, link in LINKS.items():",
        '#         network.add("Link", name, **link)',
        "#     network.optimize(reformulate_sos=True)  # HiGHS needs this where a flow does not rise throughout",
        *(f"# {' '.join(note.split())}" for note in notes),
        "LINKS = {",
    ]
    for name, link in links.items():
        lines += [f"    {name!r}: {{", *(f"        {key!r}: {value!r}," for key, value in link.items()), "    },"]
    return "\n".join([*lines, "}", ""])


def _unit_link(hub: Hub, unit: Converter, curves: list[Curve], scale: float) -> Link:
    if unit.quadratic is not None:
        raise _NoLinkError("its fuel depends on two outputs, and a piecewise efficiency on one flow")
    (curve,) = curves
    if curve.upper <= curve.lower:
        raise _NoLinkError("it runs at one load only, so it needs no breakpoints")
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
    return _link([port.carrier for port in ports], flows) | {"committable": bool(unit.switchable)}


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
    """`flows` runs over ports, breakpoints and steps. The first port is the input."""
    if not _uniform(flows[0], axis=1):
        raise _NoLinkError(_VARIES)
    taken = flows[0, :, 0]
    if np.any(np.diff(taken) <= 0):
        raise _NoLinkError("its input does not rise with its load, and PyPSA's breakpoints are on the input")
    if np.any(flows[1:, taken <= 0]):
        raise _NoLinkError("it has a flow at zero input, which no efficiency gives")
    link: Link = {f"bus{n}": bus for n, bus in enumerate(buses)}
    link |= {"p_nom": float(taken[-1]), "p_min_pu": float(taken[0] / taken[-1])}
    shares = taken[taken > 0] / taken[-1]
    for port, given in enumerate(flows[1:], 1):
        ratios, key = given[taken > 0] / taken[taken > 0, None], "efficiency" + str(port) * (port > 1)
        steady = _uniform(ratios, axis=1)
        if _uniform(ratios, axis=0):
            link[key] = float(ratios[0, 0]) if steady else ratios[0].tolist()
        elif steady:
            link[key] = {0.0: 0.0} | dict(zip(shares.tolist(), ratios[:, 0].tolist(), strict=True))
        else:
            raise _NoLinkError(_VARIES)
    return link


def _uniform(values: Array, axis: int) -> bool:
    return bool(np.all(np.ptp(values, axis=axis) <= _SAME * np.abs(values).max()))
