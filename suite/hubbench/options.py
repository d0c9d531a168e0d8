"""How one solve is asked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from numbers import Integral, Real
from types import ModuleType

from hubbench import limits
from hubbench.errors import InputError, suggestion

METHODS = ("lp", "milp", "nlp", "certified")
ENCODINGS = ("incremental", "sos2", "convex-combination", "multiple-choice", "logarithmic", "zigzag")
BREAKPOINTS = ("uniform", "minimax")

DEFAULT_SEGMENTS = 12
DEFAULT_GAP = 1e-6
REFERENCE_GAP = 1e-7
DEFAULT_TIME_LIMIT = 300.0
NO_TIME_LIMIT = 1e9
"""From this many seconds, which is 31 years, a time limit means none and is kept as infinity. So is a work limit."""
SHARED_WORK = 200.0
"""What the solves of one task, such as a rolling year's plans, divide among them if no work limit is given. That leaves
a third of the default time limit to spare."""
FINEST_GAP = 1e-9
"""Solvers' tolerances prove no more than this, so a smaller gap is raised to it."""


@dataclass(frozen=True)
class Options:
    """Checked options. What does not apply to the method is None; `Options.of` sees to that."""

    method: str
    segments: int | None
    backend: str
    encoding: str | None
    breakpoints: str | None
    reduce: bool | None
    gap: float
    time_limit: float
    threads: int | None
    work_limit: float = math.inf

    @classmethod
    def of(
        cls,
        method: str = "milp",
        *,
        segments: int | None = None,
        backend: str | None = None,
        encoding: str | None = None,
        breakpoints: str | None = None,
        reduce: bool = True,
        gap: float = DEFAULT_GAP,
        time_limit: float = DEFAULT_TIME_LIMIT,
        threads: int | None = None,
        work_limit: float | None = None,
    ) -> "Options":
        """Check the values, fill in defaults and drop what the method does not use."""
        _choose("method", method, METHODS)
        _choose("encoding", encoding, ENCODINGS)
        _choose("breakpoints", breakpoints, BREAKPOINTS)
        _count("segments", segments, limits.SEGMENTS)
        _count("threads", threads, 1024)
        if not (isinstance(gap, Real) and 0 <= gap < 1):
            raise InputError(f"gap: {gap!r} is not a relative gap from 0 to below 1, such as 1e-6.")
        if not (isinstance(time_limit, Real) and time_limit > 0):
            raise InputError(f"time limit: {time_limit!r} is not a positive number of seconds, or inf for none.")
        if not (work_limit is None or (isinstance(work_limit, Real) and work_limit > 0)):
            raise InputError(f"work limit: {work_limit!r} is not a positive amount of work, or inf for none.")
        backend = default_backend(method) if backend is None else backend
        if not takes(backend, method):
            able = ", ".join(name for name in _inventory().known_backends() if takes(name, method))
            raise InputError(f"backend: {backend!r} cannot solve method {method!r}. Choose from: {able}.")
        milp = method == "milp"
        return cls(
            method=method,
            segments=int(segments or DEFAULT_SEGMENTS) if milp else None,
            backend=backend,
            encoding=(encoding or ENCODINGS[0]) if milp else None,
            breakpoints=(breakpoints or BREAKPOINTS[0]) if milp else None,
            reduce=bool(reduce) if method in ("milp", "certified") else None,
            gap=float(gap),
            time_limit=float(time_limit) if time_limit < NO_TIME_LIMIT else math.inf,
            threads=None if threads is None else int(threads),
            work_limit=float(work_limit) if work_limit and work_limit < NO_TIME_LIMIT else math.inf,
        )

    def certified(self) -> "Options":
        """The solve that this one's errors are measured against: the true optimum, under the same limits."""
        return Options.of(
            "certified", gap=self.gap, time_limit=self.time_limit, threads=self.threads, work_limit=self.work_limit
        )

    @property
    def shared_work(self) -> float:
        return self.work_limit if self.work_limit < math.inf else SHARED_WORK


def default_backend(method: str) -> str:
    return str(_inventory().default_backend(method))


def default_backends() -> list[str]:
    """Those that any solve may call, whichever backend it names."""
    return list(dict.fromkeys(map(default_backend, METHODS)))


def takes(backend: str, method: str) -> bool:
    """Whether this backend solves this method. An unknown backend is an `InputError`."""
    return method in _inventory().backend_named(backend).can.methods


def _inventory() -> ModuleType:
    """Loaded on first use: the backends bring numerical libraries, and `--help` reads this module."""
    return import_module("hubbench.backends.inventory")


def _choose(option: str, value: str | None, known: Sequence[str]) -> None:
    if value is not None and value not in known:
        raise InputError(f"{option}: {value!r} is unknown. {suggestion(str(value), known)}")


def _count(option: str, value: int | None, most: int) -> None:
    if value is not None and not (isinstance(value, Integral) and 1 <= value <= most):
        raise InputError(f"{option}: {value!r} is not a whole number from 1 to {most:,}.")
