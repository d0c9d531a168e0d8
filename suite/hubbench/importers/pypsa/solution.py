"""What the solution that is stored in a network costs, by PyPSA's `define_objective`."""

import numpy as np

from hubbench.hub import Array
from hubbench.importers.pypsa.assets import Asset
from hubbench.importers.pypsa.capacity import extendable, nominal

_FLOWS = {"Generator": "p", "Link": "p0", "Process": "p", "StorageUnit": "p_dispatch", "Store": "p"}
_LEVELS = {"StorageUnit": "state_of_charge", "Store": "e"}


def stored_cost(assets: list[Asset], weights: Array, subtracts_existing: bool) -> float:
    operation = sum(weights @ _hourly_cost(asset) + _switching_cost(asset) for asset in assets if asset.kind in _FLOWS)
    return float(operation + sum(_capital_cost(asset, subtracts_existing) for asset in assets if extendable(asset)))


def _hourly_cost(asset: Asset) -> Array:
    flow, curve = asset.result(_FLOWS[asset.kind]), asset.cost_curve("marginal_cost", asset[nominal(asset)])
    cost = asset.series("marginal_cost") * flow if curve is None else np.interp(flow, *curve.T)
    cost = cost + asset.series("marginal_cost_quadratic") * flow**2
    if asset.kind in _LEVELS:
        cost += asset.series("marginal_cost_storage") * asset.result(_LEVELS[asset.kind])
    if asset.kind == "StorageUnit":
        cost += asset.series("spill_cost") * np.nan_to_num(asset.result("spill"))
    return cost + (asset.series("stand_by_cost") * asset.result("status") if asset.static.get("committable") else 0)


def _switching_cost(asset: Asset) -> float:
    if not asset.static.get("committable"):
        return 0.0
    before = float(asset["down_time_before"] <= 0 < asset["up_time_before"])
    changes = np.diff(asset.result("status"), prepend=before)
    return float(
        asset.series("start_up_cost") @ changes.clip(0) - asset.series("shut_down_cost") @ changes.clip(None, 0)
    )


def _capital_cost(asset: Asset, subtracts_existing: bool) -> float:
    price, built = float(asset.table.periodized_cost.sel(name=asset.label)), asset[f"{nominal(asset)}_opt"]
    curve = asset.cost_curve("capital_cost")
    paid = price * built if curve is None else np.interp(built, *curve.T)
    return float(paid - (price and subtracts_existing and price * asset[nominal(asset)]))
