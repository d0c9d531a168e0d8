"""Curves to straight segments (eq. 11-17), and a hub to its constant-efficiency model (the paper's Case 2)."""

from dataclasses import replace

import numpy as np

from hubbench.hub import Array, Converter, Hub, Polynomial, Product, Storage
from hubbench.hub.curves import Curve
from hubbench.hub.functions import Function, Piecewise, horner
from hubbench.matrices.breakpoints import place


def linearise(curve: Curve, segments: int, placement: str = "uniform") -> Curve:
    """The curve as `segments` straight segments. One that is straight already keeps a single segment."""
    if curve.upper <= curve.lower:
        return replace(curve, functions=tuple(Polynomial([y]) for y in curve(np.array(curve.lower))))
    if curve.straight:
        return curve
    x = place(curve, segments, placement)
    if curve.midpoint:
        middles = (x[:-1] + x[1:]) / 2
        values = np.array([np.r_[0, np.cumsum(f.slope(middles) * np.diff(x))] for f in curve.functions])
    else:
        values = curve(x)
    return replace(curve, functions=tuple(Piecewise.through(x, y) for y in values))


def breakpoints_of(curve: Curve) -> Array:
    """The ends of the range, with every cut of the curve's functions between them."""
    cuts = np.unique(np.concatenate([f.cuts(curve.lower, curve.upper) for f in curve.functions]))
    return np.concatenate([[curve.lower], cuts, [curve.upper]])


def constant_efficiency(hub: Hub) -> Hub:
    """The hub that `lp` solves. Only adjustable-ratio units keep curves, to be taken with one segment."""
    return replace(
        hub,
        converters=tuple(_constant_converter(unit, hub) for unit in hub.converters),
        storages=tuple(_constant_storage(store) for store in hub.storages),
    )


def _constant_converter(unit: Converter, hub: Hub) -> Converter:
    def full_load_ratio(function: Function) -> float:
        return float(function(unit.maximum)) / unit.maximum if unit.maximum else 0.0

    ramp = None if unit.switchable else unit.ramp
    free = replace(unit, start_cost=0.0, min_up_hours=0.0, min_down_hours=0.0, ramp=ramp)
    if unit.quadratic is not None:
        # A minimum time of one step binds nothing, but keeps the on/off state that the LP relaxes.
        return replace(free, min_up_hours=hub.step_hours * unit.switchable)
    outputs = tuple(
        p if p.function is None else Product(p.carrier, np.full(hub.steps, full_load_ratio(p.function)), to=p.to)
        for p in unit.outputs
    )
    line = None if unit.input_function is None else Polynomial([0, full_load_ratio(unit.input_function)])
    return replace(free, outputs=outputs, input_function=line, minimum=unit.minimum * unit.always_on)


def _constant_storage(store: Storage) -> Storage:
    share = 0.5 if store.efficiency_basis == "marginal" else 1.0
    return replace(
        store,
        charge_efficiency=(horner(store.charge_efficiency, share * store.max_charge),),
        discharge_efficiency=(horner(store.discharge_efficiency, share * store.max_discharge),),
        exclusive=False,
    )
