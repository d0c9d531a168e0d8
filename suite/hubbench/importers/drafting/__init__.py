"""From a description that belongs to no tool to the keys of a case."""

from hubbench.importers.drafting.draft import Draft, Horizon, Refusal
from hubbench.importers.drafting.stores import add_store, takes_power_size
from hubbench.importers.drafting.units import add_unit

__all__ = ["Draft", "Horizon", "Refusal", "add_store", "add_unit", "takes_power_size"]
