"""Every key whose meaning this package states. A case that sets any other is refused: it might lower the cost."""

from dataclasses import fields, is_dataclass
from typing import Any

from hubbench.errors import InputError

KNOWN = {
    "Hub": "steps step_hours period_steps weights power_unit priced_per inputs outputs converters storages totals "
    "peaks bills reserves investment "
    "name description source currency references timestamps notes design other_carriers origins rates forecast",
    "Reference": "method cost tolerance segments source",  # no cost depends on these, or on the line above
    "Input": "name carrier price minimum maximum to size",
    "Output": "name carrier demand price maximum",
    "Converter": "name input outputs minimum maximum input_function quadratic region rated input_factor auxiliaries "
    "always_on availability capacity_scale variable_cost size running_cost start_cost stop_cost cold_start max_starts "
    "min_up_hours min_down_hours initially_on initial_hours initial_load ramp start_ramp stop_ramp",
    "Product": "carrier efficiency function to factor",
    "Auxiliary": "carrier ratio function",
    "Storage": "name carrier capacity max_charge max_discharge charge_efficiency discharge_efficiency efficiency_basis "
    "loss_per_hour min_level initial_level final_level final_range final_value exclusive to availability "
    "variable_cost size power_size",
    "Sizing": "maximum minimum choices optional price exponent price_list fixed_cost years interest upkeep",
    "Reserve": "name carrier demand holders hours",
    "PeakCharge": "name input periods tiers when minimum ratchet earlier",
    "Ratchet": "share periods when",
    "Total": "name per minimum maximum price periods tiers peak",
    "Bill": "name input periods fixed minimum price peaks totals",
}


def refuse_unknown_keys(part: Any, place: str) -> None:
    for each in part if isinstance(part, tuple) else ():
        refuse_unknown_keys(each, place)
    for key in fields(part) if is_dataclass(part) else ():
        if key.name in KNOWN.get(type(part).__name__, "").split():
            refuse_unknown_keys(getattr(part, key.name), getattr(part, "name", place))
        elif type(value := getattr(part, key.name)) is not type(key.default) or value != key.default:
            raise InputError(f"{getattr(part, 'name', place)}: no bound can be confirmed with the key {key.name}.")
