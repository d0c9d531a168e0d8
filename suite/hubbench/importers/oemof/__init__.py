"""Live energy systems of oemof.solph. The conventions are those of its constraint blocks in version 0.6."""

from typing import Any

from hubbench.hub import Hub
from hubbench.importers.oemof.system import draft_system


def from_oemof(energy_system: Any) -> Hub:
    """The hub whose optimum is the objective of `solph.Model(energy_system)`. The system is not changed.

    Raises `InputError` with a list of all that cannot be carried over exactly.
    """
    return draft_system(energy_system).hub("energy system")
