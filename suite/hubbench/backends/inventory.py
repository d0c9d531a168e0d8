"""Which solvers are usable here."""

from functools import cache

from hubbench.backends import ipopt
from hubbench.backends.linear import backend_named
from hubbench.backends.pyomo_route import TESTED

KNOWN = ("highs", "ipopt", "scip", *(f"pyomo:{solver}" for solver in TESTED))


@cache
def version_of(backend: str) -> str:
    """Loads the solver. Raises `UnavailableError`, with how to get it, if it is missing."""
    return ipopt.version() if backend == "ipopt" else backend_named(backend).version()
