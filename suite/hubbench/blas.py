"""Keeps linear algebra on one thread during a solve. Split among threads, a sum would be rounded in another way."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_users: Counter[str] = Counter()
_limiters: dict[str, Any] = {}


@contextmanager
def one_blas_thread(package: str = "numpy") -> Iterator[None]:
    """For the BLAS that numpy or casadi has loaded. Blocks nest, on any threads, and the last undoes it."""
    with _lock:
        if not _users[package]:
            _limiters[package] = _libraries(package).limit(limits=1)
        _users[package] += 1
    try:
        yield
    finally:
        with _lock:
            _users[package] -= 1
            if not _users[package]:
                _limiters.pop(package).restore_original_limits()


@cache
def _libraries(package: str) -> Any:
    import threadpoolctl

    if package == "numpy":
        return threadpoolctl.ThreadpoolController().select(user_api="blas")

    class Bundled(threadpoolctl.OpenBLASController):
        user_api, filename_prefixes = package, (f"lib{package}-tp-openblas",)

    threadpoolctl.register(Bundled)
    return threadpoolctl.ThreadpoolController().select(user_api=package)
