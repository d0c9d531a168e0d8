"""A committable component that comes in modules, as one unit for each. PyPSA only counts those that run."""

from dataclasses import replace

import numpy as np

from hubbench.importers.drafting import Refusal
from hubbench.importers.drafting.parts import Size, Solved, Unit
from hubbench.importers.pypsa.assets import Asset
from hubbench.importers.pypsa.capacity import Capacity, extendable
from hubbench.importers.pypsa.commitment import with_commitment
from hubbench.importers.pypsa.context import Context

_MOST_MODULES = 100
"""Each is a converter with a state of its own."""

_WHOLE = 1e-6
"""PyPSA's own tolerance for a number of modules."""


def modules(context: Context, asset: Asset, whole: Unit, capacity: Capacity) -> list[Unit]:
    """None unless the component is committable and modular. Only the first module may be on before the first step."""
    module, size = float(asset["p_nom_mod"]), capacity.size
    if not (asset["committable"] and module > 0) or (not extendable(asset) and module == asset["p_nom"]):
        return []
    count = (capacity.scale if size is None else size.maximum) / module
    _require_rules_to_hold_for_each(asset, whole, count)
    on_at_first = asset["down_time_before"] <= 0 < asset["up_time_before"]
    built = round(count) if size is None else max(round(size.minimum / module), on_at_first)
    share = module / (capacity.scale or 1.0)
    one = replace(whole, low=whole.low * share, high=whole.high * share, size=None)
    if size is not None:
        context.draft.constant_cost += size.price * module * built
    units = []
    for number in range(round(count)):
        name, origin = context.draft.name(f"{asset.name}_{number + 1}"), f"{asset.origin}: module {number + 1}"
        unit = replace(one, name=name, origin=origin)
        if size is not None and number >= built:
            unit = replace(whole, name=name, origin=origin, size=Size(module, module, size.price, optional=True))
        unit = with_commitment(context, asset, unit, module)
        assert unit.commitment is not None
        if number:
            unit = replace(unit, commitment=replace(unit.commitment, initially_on=False, initial_steps=np.inf))
        units.append(replace(unit, solved=whole.solved and _solved(asset, whole.solved, number, module)))
    return units


def _require_rules_to_hold_for_each(asset: Asset, whole: Unit, count: float) -> None:
    """Some of PyPSA's rules are on the sum of all modules, and say nothing that could be said of each."""
    if abs(count - round(count)) > _WHOLE or not 1 <= round(count) <= _MOST_MODULES:
        raise Refusal("committable p_nom_mod", f"it needs a whole number of modules, from 1 to {_MOST_MODULES}")
    if asset["min_down_time"] > 0 and round(count) > 1:
        raise Refusal("p_nom_mod min_down_time", "with it, PyPSA lets only one module run at a time. Leave it out")
    ramps = [f"ramp_limit_{side}" for side in ("up", "down", "start_up", "shut_down")]
    given = [key for key in (*ramps, "p_set") if not np.isnan(asset.series(key, gaps=True)).all()]
    given += [key for key in asset.table.piecewise if asset.breakpoints(key) is not None]
    given += ["marginal_cost_quadratic"] * bool(asset.series("marginal_cost_quadratic").any())
    given += ["p_min_pu"] * bool(np.min(whole.low) < 0)
    if given:
        cause = "PyPSA holds it for the sum of the running modules. Add each module as a component"
        raise Refusal(f"committable p_nom_mod {' '.join(given)}", cause)


def _solved(asset: Asset, whole: Solved, number: int, module: float) -> Solved:
    """The first modules run, and share the flow equally."""
    running = np.round(asset.result("status"))
    on = (number < running).astype(float)
    return Solved(on * whole.flow / np.maximum(running, 1), on, module * (number < round(whole.size / module)))
