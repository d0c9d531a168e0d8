"""Stops running solvers when `clock.INTERRUPT` is set.

A solver that asked Python at every iteration would pay for it in each of the search's many small solves.
Here a solve only leaves word of how to stop it, and one thread, asleep until the interrupt, does that.
"""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator

from hubbench.clock import INTERRUPT

GRACE_SECONDS = 1.0
"""How long a solver's process has to hand over its incumbent before it is killed."""

_REPEAT_SECONDS = 0.05
"""A solver that is still starting may miss or forget a request to stop, so it is asked again."""

_lock = threading.Lock()
_running: list[Callable[[], object]] = []
_watched_process: int | None = None


@contextlib.contextmanager
def on_interrupt(stop: Callable[[], object]) -> Iterator[None]:
    """After an interrupt, another thread calls `stop` again and again until the block ends, and never later."""
    global _watched_process
    with _lock:
        if _watched_process != os.getpid():  # a fork inherits no thread
            _watched_process = os.getpid()
            threading.Thread(target=_watch, name="hubbench-interrupt", daemon=True).start()
        _running.append(stop)
    try:
        yield
    finally:
        with _lock:
            _running.remove(stop)


def _watch() -> None:
    while INTERRUPT.wait():
        with _lock:
            for stop in _running if INTERRUPT.is_set() else ():  # it may have been cleared meanwhile
                with contextlib.suppress(Exception):  # a solver may refuse at some stages, and is asked again
                    stop()
        time.sleep(_REPEAT_SECONDS)
