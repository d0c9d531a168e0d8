"""The backends that this package holds, found by looking through its modules."""

import pkgutil
from functools import cache
from importlib import import_module

from hubbench import backends
from hubbench.backends.interface import Backend
from hubbench.errors import InputError, suggestion


@cache
def _families() -> dict[str, type[Backend]]:
    modules = (import_module(f"{backends.__name__}.{found.name}") for found in pkgutil.iter_modules(backends.__path__))
    kinds = [module.BACKEND for module in modules if hasattr(module, "BACKEND")]
    return {kind.family: kind for kind in sorted(kinds, key=lambda kind: (bool(kind.solvers), kind.family))}


def known_backends() -> list[str]:
    """Every name that is listed, whether its solver is installed or not."""
    return [
        name
        for family, kind in _families().items()
        for name in [f"{family}:{solver}" for solver in kind.solvers] or [family]
    ]


@cache
def backend_named(name: str) -> Backend:
    family, colon, solver = name.partition(":")
    kind = _families().get(family)
    if kind is None or not (solver if kind.solvers else not colon):
        raise InputError(f"backend: {name!r} is unknown. {suggestion(name, known_backends())}")
    return kind(*[solver] * bool(solver))


@cache
def default_backend(method: str) -> str:
    return next(name for name in known_backends() if method in backend_named(name).can.default_for)


@cache
def version_of(backend: str) -> str:
    """Loads the solver. Raises `UnavailableError`, with how to get it, if it is missing."""
    return backend_named(backend).version()
