"""Energy hubs with variable efficiencies, solved as LP, MILP and NLP against a proven optimum.

The names in ``__all__`` are the public API. Subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hubbench.errors import HubbenchError, InputError

if TYPE_CHECKING:
    from hubbench.casefile import build_case, load_case
    from hubbench.certificate.confirming import confirm
    from hubbench.fronts import front
    from hubbench.hub import Hub
    from hubbench.importers.oemof import from_oemof
    from hubbench.importers.pypsa import from_pypsa
    from hubbench.importers.saving import save_case
    from hubbench.solving.api import solve
    from hubbench.solving.result import Result
    from hubbench.solving.scoring import score
    from hubbench.study import run

__all__ = [
    "Hub",
    "HubbenchError",
    "InputError",
    "Result",
    "build_case",
    "confirm",
    "from_oemof",
    "from_pypsa",
    "front",
    "load_case",
    "run",
    "save_case",
    "score",
    "solve",
]

# Imported on first use, so that `hubbench --help` loads no numerical library.
_HOMES = {
    "Hub": "hubbench.hub",
    "Result": "hubbench.solving.result",
    "build_case": "hubbench.casefile",
    "confirm": "hubbench.certificate.confirming",
    "from_oemof": "hubbench.importers.oemof",
    "from_pypsa": "hubbench.importers.pypsa",
    "front": "hubbench.fronts",
    "load_case": "hubbench.casefile",
    "run": "hubbench.study",
    "save_case": "hubbench.importers.saving",
    "score": "hubbench.solving.scoring",
    "solve": "hubbench.solving.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hubbench' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
