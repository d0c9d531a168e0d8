"""The size against which a violation is measured. It comes from loads and flows, never from a limit."""

import numpy as np

from hubbench.hub import Array
from hubbench.hub.dispatch import Dispatch

_LOAD_MARGIN = 1e3
"""A load is measured against at most this multiple of itself, so that no more than 0.1 % of it can go unserved."""
_FINEST = 1e-2
"""One step's load tightens its carrier's yardstick to no less than this share: solvers resolve nothing finer."""


class Yardsticks:
    """Solvers err in proportion to the hub's typical flow, so that is the yardstick, unless it would hide a load."""

    def __init__(self, dispatch: Dispatch) -> None:
        hub = dispatch.hub
        self._loads: dict[str, Array] = {}
        for sink in hub.outputs:
            if sink.demand is not None and sink.demand.any():
                self._loads[sink.carrier] = self._loads.get(sink.carrier, 0.0) + sink.demand
        self._peaks = {carrier: float(load.max()) for carrier, load in self._loads.items()}
        self._least_load = min(self._peaks.values(), default=np.inf)
        for branch, flow in zip(hub.branches, dispatch.flows, strict=True):
            carrier = branch.source.carrier
            self._peaks[carrier] = max(self._peaks.get(carrier, 0.0), float(flow[np.isfinite(flow)].max(initial=0)))
        self.typical = min(hub.typical_flow, max([1.0, *self._peaks.values()]))

    def overall(self, carrier: str) -> float:
        peak = self._peaks.get(carrier, 0.0)
        load = float(self._loads[carrier].max()) if carrier in self._loads else max(peak, self._least_load)
        return max(peak, min(self.typical, _LOAD_MARGIN * load))

    def by_step(self, carrier: str, load: Array | None = None) -> Array | float:
        """Tighter in the steps in which `load`, or else the carrier's whole demand, is small."""
        load, overall = self._loads.get(carrier) if load is None else load, self.overall(carrier)
        if load is None or not load.any():
            return overall
        finest = _FINEST * min(self.typical, _LOAD_MARGIN * float(load.max()), overall)
        return np.where(load > 0, np.clip(_LOAD_MARGIN * load, finest, overall), overall)
