"""Global constraints as totals, and the loops that no hub has."""

import re
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hubbench.importers.drafting import Refusal
from hubbench.importers.pypsa.assets import Asset
from hubbench.importers.pypsa.capacity import extendable
from hubbench.importers.pypsa.context import Context

_EXPANSION = (
    "tech_capacity_expansion_limit",
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
)


def add_constraint(context: Context, constraint: Asset, assets: list[Asset], carriers: Any) -> None:
    """Open its total. The components add to it later. `carriers` is the network's table of them."""
    kind, subject, bound = constraint["type"], constraint["carrier_attribute"], float(constraint["constant"])
    spans = {"<=": (-np.inf, bound), ">=": (bound, np.inf), "==": (bound, bound), "=": (bound, bound)}
    if (span := spans.get(constraint["sense"])) is None or np.isnan(bound):
        raise Refusal("sense constant", f"{constraint['sense']} {bound} is no limit")
    if kind not in ("primary_energy", "operational_limit", *_EXPANSION):
        raise Refusal("type", f"hubbench does not know {kind!r}, which only code of your own can apply")
    counted = _capacities(constraint, assets) if kind in _EXPANSION else {}
    if len(counted) == 1:
        ((asset, amount),) = counted.items()
        least, most = sorted(end / amount for end in span)
        asset.size_bounds = max(asset.size_bounds[0], least), min(asset.size_bounds[1], most)
        return
    total = context.draft.total(constraint.label, constraint.origin, *span)
    for asset, amount in counted.items():
        asset.size_totals[total] = amount
    if kind == "operational_limit":
        context.operational[total] = subject
    elif kind == "primary_energy":
        if subject not in carriers.columns or carriers[subject].dtype.kind not in "fiu":
            raise Refusal("carrier_attribute", f"the carriers have no numbers under {subject!r}")
        context.primary_energy[total] = carriers[subject].fillna(0).to_dict()


def _capacities(constraint: Asset, assets: list[Asset]) -> dict[Asset, float]:
    """The capacities that an expansion limit counts, and how much it counts of each."""
    subject, bus = constraint["carrier_attribute"], constraint["bus"]
    assets = [asset for asset in assets if extendable(asset)]
    if constraint["type"] == _EXPANSION[0]:
        here = [a for a in assets if not bus or a.static.get("bus0", a.static.get("bus")) == bus]
        return {asset: 1.0 for asset in here if asset.static.get("carrier") == subject}
    carriers = [word.strip() for word in re.sub(r"[\[\]()]", "", subject).split(",")]
    branches = [asset for asset in assets if asset.kind in ("Line", "Link") and asset["carrier"] in carriers]
    by_length = constraint["type"] == _EXPANSION[1]
    amounts = {asset: asset["length"] if by_length else asset.table.capital_cost[asset.label] for asset in branches}
    return {asset: float(amount) for asset, amount in amounts.items() if amount}


def in_loops(branches: list[Asset]) -> list[Asset]:
    """The lines and transformers whose buses are also joined by another path of them."""
    buses, ends = np.unique([[branch["bus0"], branch["bus1"]] for branch in branches], return_inverse=True)
    ends = ends.reshape(-1, 2)

    def joined_without(n: int) -> bool:
        others = np.delete(ends, n, axis=0)
        graph = coo_array((np.ones(len(others)), tuple(others.T)), shape=(len(buses),) * 2)
        islands = connected_components(graph, directed=False)[1]
        return bool(islands[ends[n, 0]] == islands[ends[n, 1]])

    return [branch for n, branch in enumerate(branches) if joined_without(n)]
