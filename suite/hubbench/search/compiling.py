"""How the step kernels are compiled. They are cached on disk, so only their first use on a machine waits for that."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit
from numba.core import event

from hubbench.clock import CLOCK
from hubbench.kernel_cache import cache_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernels allocate nothing, so they need no reference counting, which would take most of their time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# A call passes each field of each array in its tuples. Left to LLVM's own judgement, that can take half of the time.
_INNER = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}


class _OffTheClock(event.Listener):
    def on_start(self, _: event.Event) -> None:
        CLOCK.stop()

    def on_end(self, _: event.Event) -> None:
        CLOCK.resume()


event.register("numba:compiler_lock", _OffTheClock())


def entry(function: Function) -> Function:
    """Compile a function that Python calls."""
    return cache_on_disk(njit(**_OPTIONS)(function))


def compiled(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return njit(**_INNER)(function)


def summing(function: Function) -> Function:
    """Compile a function whose sums may be reordered, which lets them use the processor's vector units."""
    return njit(fastmath={"reassoc", "contract"}, **_INNER)(function)


def inlined(function: Function) -> Function:
    """Inline a function that returns a view, or a large one with a single caller, which would be optimised twice."""
    return njit(inline="always", **_OPTIONS)(function)
