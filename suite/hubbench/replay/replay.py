"""A linear model's set-points put through the true curves."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hubbench.backends.linear import solve_linear
from hubbench.backends.solution import Settings
from hubbench.check import TOLERANCE, Laws
from hubbench.errors import HubbenchError
from hubbench.formulation.problem import Builder
from hubbench.hub import Array, Converter, Hub, Port
from hubbench.hub.dispatch import Dispatch
from hubbench.hub.system import ports_of
from hubbench.replay.record import UNSETTLED_REPAIR, Replay
from hubbench.replay.repair import repair
from hubbench.text import step_ranges

if TYPE_CHECKING:
    import pandas as pd

_TRUE = Laws("nlp")


def replay_of(hub: Hub, planned: Dispatch, deadline: float) -> tuple[Replay, list[str]]:
    """What goes wrong when the plan is followed and what its repair costs, with warnings for the user."""
    flows: dict[Port, Array] = {}
    warnings, states = [], {}
    for unit in hub.converters:
        true, states[unit.name], moved = _run_converter(unit, planned)
        flows |= dict(zip(ports_of(unit), true, strict=True))
        if moved.size:
            warnings.append(
                f"{unit.name} cannot run at its set-point in {step_ranges(moved + 1)}. The replay takes the "
                "nearest load at which it can, or off."
            )
    flows |= {port: planned.at(port) for store in hub.storages for port in ports_of(store)}
    mismatch = _mismatch(hub, flows)
    imbalance = float(mismatch[["short", "surplus"]].to_numpy().sum()) * hub.step_hours
    repaired = repair(hub, replace(planned, on=states), deadline)
    if repaired is None:
        warnings.append("No repair was found: no dispatch on the true curves turned up within the time limit.")
    elif not repaired.settled:
        warnings.append(UNSETTLED_REPAIR)
    cost, frame = (None, None) if repaired is None else (repaired.cost, repaired.dispatch.frame())
    return Replay(imbalance, mismatch, _level_excursions(hub, planned), cost, frame), warnings


def _run_converter(unit: Converter, planned: Dispatch) -> tuple[list[Array], Array, Array]:
    """The true flow at each port, the on/off state, and the steps whose set-point had to move."""
    flows = planned.at_ports(unit.name)
    wanted = flows[:1] if unit.driven_by_input else flows[1:]
    nearest = _into_region(unit, wanted) if unit.quadratic else np.clip(wanted, unit.minimum, unit.maximum)
    on = np.ones(flows.shape[1], dtype=bool)
    if unit.switchable:
        tiny = TOLERANCE * planned.hub.typical_flow
        miss, load = np.linalg.norm(nearest - wanted, axis=0), np.linalg.norm(wanted, axis=0)
        on = np.where(load > tiny, miss <= load, (planned.on.get(unit.name, 0) > 0.5) & (miss <= tiny))
    moved = np.flatnonzero(np.abs(nearest * on - wanted).max(axis=0) > TOLERANCE * planned.hub.typical_flow)
    if unit.quadratic is not None:
        true = [unit.quadratic(*nearest), *nearest]
    elif unit.input_function is not None:
        true = [unit.input_function(nearest[0]), nearest[0]]
    else:
        true = [
            nearest[0],
            *(p.efficiency * nearest[0] if p.function is None else p.function(nearest[0]) for p in unit.outputs),
        ]
    return [flow * on for flow in true], on.astype(float), moved


def _into_region(unit: Converter, points: Array) -> Array:
    normals, offsets = unit.region_sides()
    corners = np.array(unit.region)
    sides = np.roll(corners, -1, axis=0) - corners
    along = np.einsum("tsk,sk->ts", points.T[:, None] - corners, sides) / (sides**2).sum(axis=1)
    feet = corners + np.clip(along, 0, 1)[..., None] * sides
    nearest = feet[np.arange(len(feet)), np.linalg.norm(feet - points.T[:, None], axis=2).argmin(axis=1)]
    return np.where(np.all(normals @ points <= offsets[:, None], axis=0), points, nearest.T)


def _mismatch(hub: Hub, flows: dict[Port, Array]) -> "pd.DataFrame":
    """Route the given flows, with purchases and sales free within their limits, to miss by the least."""
    import pandas as pd

    bounds = {port: (flow, flow) for port, flow in flows.items()}
    bounds |= {ports_of(i)[0]: (i.minimum, i.maximum) for i in hub.inputs}
    bounds |= {
        ports_of(o)[0]: (0 * o.price, o.maximum) if o.demand is None else (o.demand, o.demand) for o in hub.outputs
    }
    builder, steps = Builder(hub.typical_flow), np.arange(hub.steps)
    branches = builder.columns("branch", np.tile(steps, (len(hub.branches), 1)), 0, np.inf, flow=True)
    slacks = {port: builder.columns("slack", steps, 0, np.inf, cost=1, flow=True) for port in bounds}
    for port, (lower, upper) in bounds.items():
        builder.rows(
            "port",
            steps,
            lower.clip(0),
            upper.clip(0),
            (1, branches[hub.branches_at(port)]),
            (1, slacks[port]),
        )
    found = solve_linear("highs", builder.build(), Settings(0, np.inf))
    if found.x is None:
        raise HubbenchError(f"The replay's routing problem ended as {found.status}.")
    frames = []
    for carrier in dict.fromkeys(port.carrier for port in bounds):
        short, surplus = (
            np.sum([found.x[columns] for port, columns in slacks.items() if port[1:] == (carrier, gives)], axis=0)
            for gives in (False, True)
        )
        short, surplus = (np.where(flow > TOLERANCE * hub.typical_flow, flow, 0.0) for flow in (short, surplus))
        frame = pd.DataFrame({"carrier": carrier, "step": steps + 1, "short": short, "surplus": surplus})
        frames.append(frame[short + surplus > 0])
    return pd.concat(frames, ignore_index=True)


def _level_excursions(hub: Hub, planned: Dispatch) -> "pd.DataFrame":
    """Levels that leave their range on the true curves, and a last level that misses its target."""
    import pandas as pd
    from scipy.signal import lfilter

    rows = []
    for store in hub.storages:
        charge, discharge = planned.at_ports(store.name)
        first, kept = planned.levels[store.name].before[0], store.kept(hub.step_hours)
        gains = hub.step_hours * (_TRUE.stored(store, charge) - _TRUE.drawn(store, discharge))
        levels = lfilter([1], [1, -kept], np.r_[first, gains])[1:]
        limits = np.clip(levels, store.min_level, store.capacity)
        limits[-1] = first if store.final_level is None else store.final_level
        out = np.abs(levels - limits) > 10 * TOLERANCE * max(hub.typical_flow, np.abs(levels).max())
        rows += [(store.name, step + 1, levels[step], limits[step]) for step in np.flatnonzero(out)]
    return pd.DataFrame(rows, columns=["store", "step", "level", "limit"])
