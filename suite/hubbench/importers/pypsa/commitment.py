"""Unit commitment and ramp limits, as `define_ramp_limit_constraints` and its neighbours state them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hubbench.hub import Array
from hubbench.importers.drafting import Refusal
from hubbench.importers.drafting.parts import ROUNDING, STATE, Commitment, Span, Term, Unit, constant, times
from hubbench.importers.pypsa.assets import Asset
from hubbench.importers.pypsa.capacity import extendable
from hubbench.importers.pypsa.context import Context


def with_commitment(context: Context, asset: Asset, unit: Unit, scale: float) -> Unit:
    (up, at_start), (down, at_stop) = (
        _limits(asset, "up", "start_up", scale),
        _limits(asset, "down", "shut_down", scale),
    )
    unit = replace(unit, ramp_up=up, ramp_down=down)
    if not asset["committable"]:
        return _from_initial_flow(asset, unit)
    on = bool(asset["down_time_before"] <= 0 < asset["up_time_before"])
    starting, stopping = Span(0.0, at_start), Span(0.0, at_stop)
    if not extendable(asset):
        # The limit on falls also binds in a step with a start, and that on rises in a step with a stop.
        starting = Span(_least(unit, at_stop, down), at_start)
        stopping = Span(_least(unit, at_start, up), at_stop)
    elif np.min(unit.low) < 0:
        raise Refusal("committable p_nom_extendable p_min_pu", "a committed, extendable flow that may be negative")
    state = Commitment(
        on,
        asset["up_time_before"] if on else asset["down_time_before"] if asset["down_time_before"] > 0 else np.inf,
        max(int(asset["min_up_time"]), 0),
        max(int(asset["min_down_time"]), 0),
        asset.series("start_up_cost"),
        asset.series("shut_down_cost"),
        starting,
        stopping,
    )
    running = asset.series("stand_by_cost") * context.cost_rate
    unit = replace(unit, commitment=state, costs=(*unit.costs, *[Term("", running, STATE)] * bool(running.any())))
    if unit.solved is not None:
        unit = replace(unit, solved=unit.solved._replace(on=np.round(asset.result("status"))))
    if extendable(asset) and not asset["p_nom_mod"] > 0:
        unit = _within_big_m(asset, unit, [*up, *down, at_start, at_stop])
    return _from_initial_flow(asset, unit) if on else unit


def _limits(asset: Asset, direction: str, switch: str, scale: float) -> tuple[Array, float]:
    """The limit between two snapshots, and at a switch. If only one of them is given, the other is the capacity."""
    running, switching = asset.series(f"ramp_limit_{direction}", gaps=True), asset[f"ramp_limit_{switch}"]
    free = np.isnan(running) & np.isnan(switching)
    if free.all():
        return np.full(asset.steps, np.inf), np.inf
    if free.any() and asset["committable"]:
        raise Refusal(f"ramp_limit_{direction} committable", "a ramp limit in only some snapshots")
    running = np.where(free, np.inf, times(np.nan_to_num(running, nan=1.0, posinf=np.inf), scale))
    return running, float(times(1.0 if np.isnan(switching) else switching, scale))


def _least(unit: Unit, at_switch: float, running: Array) -> float:
    if np.isinf(at_switch) or np.max(at_switch - running) <= max(np.min(unit.low), 0):
        return 0.0
    if not constant(running):
        raise Refusal("ramp committable", "ramp limits that change over time")
    return at_switch - running[0]


def _from_initial_flow(asset: Asset, unit: Unit) -> Unit:
    """Limit the first step's flow. With `p_init`, a unit that was on ramps from there."""
    up, down, before = np.ravel(unit.ramp_up)[0], np.ravel(unit.ramp_down)[0], asset["p_init"]
    if pd.isna(before) or min(up, down) == np.inf:
        return unit
    if unit.size is not None:
        raise Refusal("p_init p_nom_extendable", "a ramp from an initial flow, with a capacity to decide")
    low, high = np.array(unit.low), np.array(unit.high)
    low[0], high[0] = max(low[0], before - down), min(high[0], before + up)
    state = unit.commitment
    if state is not None:
        least = -np.inf if np.isinf(up) or extendable(asset) else state.starting.most - up
        state = replace(state, must_run=(np.arange(asset.steps) == 0) & (not least <= before <= state.stopping.most))
    return replace(unit, low=low, high=high, commitment=state)


def _within_big_m(asset: Asset, unit: Unit, ramps: list[float]) -> Unit:
    """Keep a unit within PyPSA's big-M: `p_nom_max`, or else a number that it infers, times the highest `p_max_pu`.

    That limits the flow, and also the minimum load of every snapshot, even while the unit is off.
    """
    most = float(asset.table.get_committable_big_m_values(pd.Index([asset.label], name="name")).item())
    size, low = unit.size, float(np.max(unit.low))
    if low * (1.0 if size is None else size.minimum) > most * (1 + ROUNDING):
        raise Refusal("committable p_nom_extendable p_min_pu", "a minimum load above PyPSA's big-M at every capacity")
    largest = 1.0
    if size is not None:
        shares = np.r_[unit.high, ramps]
        useful = size.maximum if np.isfinite(size.maximum) else most / min(shares[shares > 0], default=1.0)
        largest = max(min(useful, most / low) if low > 0 else useful, size.minimum)
        size = size._replace(maximum=largest)
    ceiling = np.minimum(unit.ceiling, most) if largest * np.max(unit.high) > most * (1 + ROUNDING) else unit.ceiling
    return replace(unit, size=size, ceiling=ceiling)
