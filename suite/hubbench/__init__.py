"""Energy hubs with variable efficiencies, solved as LP, MILP and NLP against a proven optimum.

The names in ``__all__`` are the public API. Subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hubbench.errors import HubbenchError, InputError

if TYPE_CHECKING:
    from hubbench.casefile import build_case, load_case
    from hubbench.hub import Hub
    from hubbench.solving.api import solve
    from hubbench.solving.result import Result
    from hubbench.study import run

__all__ = ["Hub", "HubbenchError", "InputError", "Result", "build_case", "load_case", "run", "solve"]

# Imported on first use, so that `hubbench --help` loads no numerical library.
_HOMES = {
    "Hub": "hubbench.hub",
    "Result": "hubbench.solving.result",
    "build_case": "hubbench.casefile",
    "load_case": "hubbench.casefile",
    "run": "hubbench.study",
    "solve": "hubbench.solving.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hubbench' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
