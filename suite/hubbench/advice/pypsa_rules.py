"""All of an advised link but its curves: what it had in the user's network, or else what the case says of it."""

import math
from typing import Any

import numpy as np

from hubbench.hub import Array, Converter, Hub

Link = dict[str, Any]

_RAMPS = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")

_SAME = 1e-9
"""Capacities this close are one number."""


class NoLinkError(Exception):
    """PyPSA's piecewise efficiency cannot say this. The message says why."""


def efficiency_key(port: int) -> str:
    return "efficiency" + str(port) * (port > 1)


def name_in_network(hub: Hub, name: str) -> str:
    """An import adds its kind to a name that is taken."""
    if name in hub.origins:
        return hub.origins[name]["name"]
    return name.removesuffix(" (Link)") if hub.description.startswith("Imported from PyPSA") else name


def on_origins_ports(hub: Hub, origin: dict[str, Any], carriers: list[str], flows: Array) -> tuple[list[str], Array]:
    """The flows in the order of the link's own buses, then any that the case adds. Those of helpers are left out."""
    given = origin.get("attributes", {})
    ports = max((int(key[3:]) for key in given if key.startswith("bus") and key[3:].isdecimal()), default=0)
    buses = [given.get(f"bus{port}", "") for port in range(ports + 1)]
    if buses[0] != carriers[0] or np.min(given.get("p_min_pu", 0)) < 0:
        raise NoLinkError("its link may run backwards, and PyPSA's breakpoints begin at 0")
    buses += [each for each in dict.fromkeys(carriers[1:]) if each not in (*buses[1:], *hub.other_carriers)]
    if len(set(named := [bus for bus in buses if bus])) < len(named):
        raise NoLinkError("two ports of its link share a bus, and the case has only their sum")
    others = [flows[1:][[carrier == bus for carrier in carriers[1:]]].sum(axis=0) for bus in buses[1:]]
    return buses, np.array([flows[0], *others])


def into_origin(origin: dict[str, Any], curves: Link, committable: bool) -> Link:
    """The user's link with these curves. It keeps its capacity, unless that was open or the curves reach beyond it."""
    link: Link = dict(origin.get("attributes", {}))
    link |= {key: dict(map(tuple, points)) for key, points in origin.get("piecewise", {}).items()}
    highest, most = curves["p_nom"], np.asarray(link.get("p_max_pu", 1.0))
    capacity = link.get("p_nom", 0.0)
    if link.pop("p_nom_extendable", False) or not highest * (1 - _SAME) <= capacity * most.max() < math.inf:
        capacity = highest / (float(most.max()) or 1.0)
    if (reach := highest / capacity) < most.max() * (1 - _SAME):
        link["p_max_pu"] = (most * reach / most.max()).tolist()
    if curves["p_min_pu"] > 0:
        link["p_min_pu"] = np.maximum(link.get("p_min_pu", 0.0), curves["p_min_pu"] * reach).tolist()
    for key, value in curves.items():
        if key.startswith("bus") or (key.startswith("efficiency") and curves[f"bus{key[len('efficiency') :] or 1}"]):
            link[key] = _stretched(value, reach) if isinstance(value, dict) else value
    return link | {"p_nom": capacity} | ({"committable": True} if committable else {})


def _stretched(curve: dict[float, float], reach: float) -> dict[float, float]:
    """Restate a curve for a capacity of which it reaches this share.

    PyPSA wants a last breakpoint at 1, even out of reach.
    """
    if abs(reach - 1) < _SAME:
        return curve
    return {share * reach: value for share, value in curve.items()} | ({1.0: curve[1.0]} if reach < 1 else {})


def rules_of(hub: Hub, unit: Converter, flows: Array, scale: float) -> Link:
    """A converter's costs, times and limits. `flows` runs over ports, breakpoints and steps.

    The case has them on the driving flow and PyPSA on the input, so they are exact only for a unit rated by that.
    """
    hours, weight, most = hub.step_hours, float(np.mean(hub.weights)), scale * unit.maximum
    per_input = hub.price_factor / hours * most / flows[0, -1, 0]
    rules = {
        "marginal_cost": (np.multiply(unit.variable_cost, per_input).tolist(), 0.0),
        "p_max_pu": (np.asarray(unit.availability).tolist(), 1.0),
        **dict.fromkeys(_RAMPS[:2], (unit.ramp and unit.ramp * hours / unit.maximum, None)),
    }
    if unit.switchable:
        before = math.ceil(min(math.inf if unit.initial_hours is None else unit.initial_hours / hours, hub.steps))
        times = {"min_up_time": unit.min_up_hours, "min_down_time": unit.min_down_hours}
        rules |= {key: (math.ceil(value / hours - _SAME), 0) for key, value in times.items()}
        rules |= {"start_up_cost": (unit.start_cost * weight, 0.0), "shut_down_cost": (unit.stop_cost * weight, 0.0)}
        rules |= {"stand_by_cost": (unit.running_cost, 0.0)}
        for key, limit in zip(_RAMPS[2:], (unit.start_ramp, unit.stop_ramp), strict=True):
            rules[key] = (limit and limit / unit.maximum, None)
        if unit.start_cost or unit.stop_cost or any(times.values()) or unit.start_ramp:
            rules["up_time_before"] = (max(before, 1) * unit.initially_on, None)
            rules["down_time_before"] = (max(before, 1) * (not unit.initially_on), None)
    given = {key: value for key, (value, default) in rules.items() if value != default}
    return given | {"committable": bool(unit.switchable)}


def ramp_note(name: str, link: Link) -> list[str]:
    note = (
        f"{name} starts and stops, and has a ramp limit. PyPSA also holds such a link near its start-up and shut-down "
        "limits at each switch, so its objective may be above the advised cost."
    )
    return [note] * bool(link.get("committable") and any(key in link for key in _RAMPS[:2]))


def missing_rules_note(hub: Hub) -> list[str]:
    rules = [f"the reserve {reserve.name}" for reserve in hub.reserves]
    rules += [f"the max_starts or cold_start of {unit.name}" for unit in hub.converters if unit.has_start_rules]
    rules += [f"the initial_load of {unit.name}" for unit in hub.converters if unit.initial_load is not None]
    rules += [f"the final_value of {store.name}" for store in hub.storages if store.final_value is not None]
    return [f"No link states {', '.join(rules)}. PyPSA's objective may differ from the advised cost."] * bool(rules)
