"""PyPSA networks, live or saved. The conventions are those of `pypsa.optimization` in version 1.4."""

from typing import Any

from hubbench.hub import Hub
from hubbench.importers.files import FileFormat
from hubbench.importers.pypsa import reading
from hubbench.importers.pypsa.network import draft_network

FILE_FORMAT = FileFormat("a PyPSA network in netCDF or a folder of CSV files", reading.recognises, reading.read)


def from_pypsa(network: Any) -> Hub:
    """The hub whose optimum is the objective of `network.optimize()`. The network is not changed.

    Raises `InputError` with a list of all that cannot be carried over exactly.
    """
    return draft_network(network).hub(str(network.name or "network"))
