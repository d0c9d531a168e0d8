"""A component's nominal power or energy: a number, or a decision."""

from typing import NamedTuple

import numpy as np

from hubbench import limits
from hubbench.importers.drafting import Refusal
from hubbench.importers.drafting.parts import ROUNDING, Size
from hubbench.importers.pypsa.assets import Asset
from hubbench.importers.pypsa.context import Context


class Capacity(NamedTuple):
    """`scale` multiplies what PyPSA gives per unit. It is 1 if there is a `size`, and PyPSA's choice is `solved`."""

    scale: float
    size: Size | None = None
    solved: float = 1.0


def nominal(asset: Asset) -> str:
    return {"Store": "e_nom", "Line": "s_nom", "Transformer": "s_nom"}.get(asset.kind, "p_nom")


def extendable(asset: Asset) -> bool:
    return bool(asset.static.get(f"{nominal(asset)}_extendable", False))


def capacity_of(context: Context, asset: Asset, more_is_no_worse: bool) -> Capacity:
    """A capacity that costs nothing and only widens the limits is no decision: it is as large as it may be."""
    nom, draft = nominal(asset), context.draft
    if not extendable(asset):
        return Capacity(float(asset[nom]))
    price = float(asset.table.periodized_cost.sel(name=asset.label))
    if not np.isfinite(price):
        raise Refusal("capital_cost overnight_cost discount_rate lifetime", "they give no finite cost")
    if context.subtracts_existing and price:
        draft.constant_cost -= price * asset[nom]
    least, most = max(asset[f"{nom}_min"], asset.size_bounds[0]), min(asset[f"{nom}_max"], asset.size_bounds[1])
    points = _capital_costs(asset)
    if points:  # they take the place of every other cost of the capacity
        price, most = 0.0, min(most, points[-1][0])
    if not np.isnan(fixed := asset[f"{nom}_set"]):
        least, most = max(least, fixed), min(most, fixed)
    choices: tuple[float, ...] = ()
    if (module := asset[f"{nom}_mod"]) > 0:
        counts = np.ceil(least / module * (1 - ROUNDING)), np.floor(most / module * (1 + ROUNDING))
        if counts[1] - counts[0] >= limits.TABLE_POINTS:
            raise Refusal(f"{nom}_mod {nom}_max", f"over {limits.TABLE_POINTS:,} numbers of modules. Lower the maximum")
        least, most = counts[0] * module, counts[1] * module
        choices = tuple(np.arange(max(counts[0], 1), counts[1] + 1) * module)
    if least > most:
        raise Refusal(f"{nom}_min {nom}_max {nom}_set", "they and the global constraints leave no capacity")
    if least == most or (price == 0 and not points and more_is_no_worse and not asset.size_totals):
        draft.constant_cost += float(np.interp(most, *np.transpose(points))) if points else price and price * most
        for total, amount in asset.size_totals.items():
            draft.add_to_total(total, amount * most)
        asset.size_totals = {}
        return Capacity(float(most))
    size = Size(
        float(least), float(most), price, optional=bool(choices and least == 0), choices=choices, cost_points=points
    )
    return Capacity(1.0, size, float(asset[f"{nom}_opt"]))


def _capital_costs(asset: Asset) -> tuple[tuple[float, float], ...]:
    if (curve := asset.cost_curve("capital_cost")) is None:
        return ()
    if len(curve) < 2 or curve[0, 0] != 0 or np.any(np.diff(curve[:, 0]) <= 0) or not np.isfinite(curve).all():
        raise Refusal("capital_cost", "a piecewise curve needs two or more breakpoints, at capacities that rise from 0")
    if not np.isnan(asset["overnight_cost"]):
        raise Refusal("capital_cost overnight_cost", "PyPSA takes no overnight cost beside a piecewise curve")
    return tuple((size, money) for size, money in curve.tolist())
