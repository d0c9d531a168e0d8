"""A network's components one at a time, and the attributes that may differ from their defaults."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hubbench.errors import InputError
from hubbench.hub import Array
from hubbench.importers.drafting import Refusal

_CAPACITY = "{0} {0}_mod {0}_extendable {0}_min {0}_max {0}_set capital_cost overnight_cost discount_rate fom_cost"
_COSTS = "marginal_cost marginal_cost_quadratic"
_DISPATCHED = f"""{_CAPACITY.format("p_nom")} {_COSTS} p_min_pu p_max_pu p_set p_init committable start_up_cost
    shut_down_cost stand_by_cost min_up_time min_down_time up_time_before down_time_before ramp_limit_up
    ramp_limit_down ramp_limit_start_up ramp_limit_shut_down"""
_STORED = f"{_COSTS} bus sign p_set marginal_cost_storage standing_loss"
_CARRIED = {
    "Generator": f"{_DISPATCHED} bus sign efficiency e_sum_min e_sum_max",
    "Link": f"{_DISPATCHED} bus efficiency",
    "Process": f"{_DISPATCHED} bus rate",
    "Load": "bus sign p_set",
    "StorageUnit": f"""{_CAPACITY.format("p_nom")} {_STORED} p_min_pu p_max_pu p_dispatch_set p_store_set spill_cost
        state_of_charge_initial state_of_charge_set cyclic_state_of_charge max_hours efficiency_store
        efficiency_dispatch inflow""",
    "Store": f"{_CAPACITY.format('e_nom')} {_STORED} e_min_pu e_max_pu e_initial e_cyclic e_set",
    "Line": f"{_CAPACITY.format('s_nom')} bus s_max_pu",
    "Transformer": f"{_CAPACITY.format('s_nom')} bus s_max_pu",
    "GlobalConstraint": "type bus carrier_attribute sense constant",
    "Carrier": "co2_emissions",
}
_EVERYWHERE = "active carrier lifetime length"

# Without effect on one investment period's optimum, where no lines form a loop and nothing is maintained or delayed.
_MAINTENANCE = "maintenance_duration maintenance_pu maintenance_events"
_IMPEDANCE = "x r g b num_parallel v_ang_min"
_INERT = {
    "Bus": "v_nom type x y unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max",
    "Carrier": "color nice_name max_growth max_relative_growth",
    "Generator": f"{_MAINTENANCE} control type q_set build_year weight",
    "Link": f"{_MAINTENANCE} type build_year terrain_factor cyclic_delay",
    "Process": f"{_MAINTENANCE} type build_year terrain_factor cyclic_delay",
    "Load": "type q_set",
    "StorageUnit": "control type q_set build_year state_of_charge_initial_per_period cyclic_state_of_charge_per_period",
    "Store": "type q_set build_year e_initial_per_period e_cyclic_per_period",
    "Line": f"{_IMPEDANCE} type build_year terrain_factor",
    "Transformer": f"""{_IMPEDANCE} model tap_ratio tap_side tap_position phase_shift phase_shift_min phase_shift_max
        build_year""",
    "ShuntImpedance": "bus g b sign",
}
NOT_OPTIMISED = ("LineType", "TransformerType", "Shape", "SubNetwork")
_PIECEWISE = {
    "Generator": "capital_cost marginal_cost efficiency",
    "Link": "capital_cost marginal_cost efficiency",
    "Process": "capital_cost marginal_cost rate",
    "StorageUnit": "capital_cost marginal_cost",
    **dict.fromkeys(("Store", "Line", "Transformer"), "capital_cost"),
}
_WHY_NOT = {
    "delay": "a delay between ports",
    "maintainable": "maintenance that the optimisation schedules",
    "v_ang_max": "a limit on the voltage angle",
    "investment_period": "investment periods",
    "type": "a standard type, which sets the rating. Give s_nom in its place",
}


def _without_port(attribute: str) -> str:
    return re.sub(r"(?<=^bus)\d+$|(?<=^efficiency)\d+$|(?<=^rate)\d+$|(?<=delay)\d+$", "", attribute)


@dataclass(eq=False)
class Asset:
    """One row of a component's table, with its series and curves. `name` is what the case calls it."""

    table: Any
    label: str
    static: dict[str, Any]
    steps: int
    name: str = ""
    size_bounds: tuple[float, float] = (-np.inf, np.inf)
    """What global constraints on this capacity alone leave of it."""
    size_totals: dict[str, float] = field(default_factory=dict)
    """The totals that count its capacity, with how much each counts."""

    @property
    def kind(self) -> str:
        return self.table.name

    @property
    def origin(self) -> str:
        return f"{self.kind} {self.label!r}"

    def __getitem__(self, attribute: str) -> Any:
        if self._varying(attribute) is not None:
            raise Refusal(attribute, "a series, where hubbench knows only one value")
        return self.static[attribute]

    def series(self, attribute: str, gaps: bool = False) -> Array:
        """A value for each snapshot. Only with `gaps` may it be NaN."""
        values = self._varying(attribute)
        try:
            values = np.full(self.steps, self.static[attribute], float) if values is None else values.astype(float)
        except (TypeError, ValueError):
            raise Refusal(attribute, "it holds something that is not a number") from None
        if not gaps and np.isnan(values).any():
            raise Refusal(attribute, f"it has no value in snapshot {np.argmax(np.isnan(values)) + 1}")
        return values

    def result(self, attribute: str) -> Array:
        """A series of the solution. PyPSA saves none that is at its default throughout."""
        values = self._varying(attribute)
        default = np.nan_to_num(self.table.defaults.at[attribute, "default"])
        return np.full(self.steps, default, float) if values is None else values.astype(float)

    def breakpoints(self, attribute: str) -> Array | None:
        """Pairs of a share of the capacity, or for `capital_cost` a capacity, and the attribute's value there."""
        frame = self.table.piecewise.get(attribute)
        if frame is None or self.label not in frame.columns.get_level_values(0):
            return None
        curve = frame[self.label].dropna()
        return None if curve.empty else np.c_[curve.drop(columns=attribute).to_numpy(float), curve[attribute]]

    def cost_curve(self, attribute: str, scale: float = 1.0) -> Array | None:
        """Pairs of an amount and its whole cost. A marginal cost holds from the breakpoint before."""
        if (points := self.breakpoints(attribute)) is None:
            return None
        amount = scale * points[:, 0]
        return np.c_[amount, np.r_[0.0, np.cumsum(np.diff(amount) * points[1:, 1])]]

    def as_given(self) -> dict[str, Any]:
        """Its entry under `origins`. A link's holds all but its efficiencies, which are the case's to say."""
        origin: dict[str, Any] = {"kind": self.kind, "name": str(self.label)}
        if self.kind != "Link":
            return origin
        defaults, attributes = self.table.defaults, {}
        keys = [
            key for key in dict.fromkeys([*self.static, *self.table.dynamic]) if _without_port(str(key)) != "efficiency"
        ]
        for key in keys:
            status, default = defaults.loc[key, ["status", "default"]] if key in defaults.index else ("Input", np.nan)
            varying = self._varying(key)
            value = self.static.get(key) if varying is None else varying.tolist()
            given = isinstance(value, list) or not (pd.isna(value) or value == default)
            if given and isinstance(value, str | int | float | list) and not str(status).startswith("Output"):
                attributes[str(key)] = value
        curves = {key: points.tolist() for key in keys if (points := self.breakpoints(key)) is not None}
        return origin | {"attributes": attributes} | ({"piecewise": curves} if curves else {})

    def refusals(self) -> list[Refusal]:
        """An attribute that is neither carried over nor known to be inert must be at its default."""
        if self.kind not in _CARRIED | _INERT:
            return [Refusal("", "hubbench does not know this kind of component")]
        known = f"name {_EVERYWHERE} {_CARRIED.get(self.kind, '')} {_INERT.get(self.kind, '')}".split()
        defaults, found = self.table.defaults, []
        for attribute, status, default in zip(defaults.index, defaults["status"], defaults["default"], strict=True):
            if _without_port(attribute) in known or str(status).startswith("Output"):
                continue
            values = self._varying(attribute)
            values = np.array([self.static.get(attribute, default)]) if values is None else values
            if not np.all(pd.isna(values) if pd.isna(default) else values == default):
                cause = _WHY_NOT.get(
                    _without_port(attribute), "it is not at its default, and hubbench does not know it"
                )
                found.append(Refusal(attribute, cause))
        return found + [
            Refusal(attribute, "a piecewise curve of this attribute")
            for attribute in self.table.piecewise
            if _without_port(attribute) not in _PIECEWISE.get(self.kind, "").split()
            and self.breakpoints(attribute) is not None
        ]

    def _varying(self, attribute: str) -> Array | None:
        frame = self.table.dynamic.get(attribute)
        return frame[self.label].to_numpy() if frame is not None and self.label in frame.columns else None


def assets_of(table: Any, steps: int) -> list[Asset]:
    """Those that are active."""
    if not (names := table.static.index).is_unique:
        raise InputError(f"two of the {table.list_name} are named {names[names.duplicated()][0]!r}.")
    rows = table.static.to_dict("index")
    return [Asset(table, label, row, steps) for label, row in rows.items() if row.get("active", True)]


def custom_attributes(table: Any) -> list[str]:
    """Columns and series that the installed PyPSA does not define. It works out `v_nom` itself when it solves."""
    series = [attribute for attribute, frame in table.dynamic.items() if not frame.empty]
    return [
        str(a) for a in dict.fromkeys([*table.static.columns, *series]) if a not in (*table.defaults.index, "v_nom")
    ]
