"""The terminal during a solve: one line of progress, and Ctrl-C."""

import contextlib
import math
import os
import signal
import socket
import threading
import time
from collections.abc import Iterator

from hubbench import progress
from hubbench.clock import INTERRUPT

INTERRUPTED = 130
"""The exit code that shells give a command ended by Ctrl-C."""

_QUIET_SECONDS = 2.0
"""A solve that ends sooner shows no progress."""

_REDRAW_SECONDS = 0.25

_BAR_WIDTH = 20

_ONE_PRESS_SECONDS = 0.05
"""A wrapper such as `timeout` passes on a signal that the process has had already. That is no second Ctrl-C."""

_STOP_SIGNALS = signal.SIGINT, signal.SIGTERM
"""Ctrl-C, and the way in which `kill`, `timeout` and a cluster's queue ask for the same."""

_drawing = threading.Lock()
_shown: tuple[int, int] | None = None
"""The descriptor and width of the progress line, while it is on the screen."""


def progress_text(seconds: float, cost: float, dual_bound: float) -> str:
    parts = [f"{seconds:.0f} s", f"best cost {_amount(cost)}", f"bound {_amount(min(dual_bound, cost))}"]
    known = math.isfinite(cost) and math.isfinite(dual_bound) and cost != 0
    parts.append(f"gap {100 * max(cost - dual_bound, 0) / abs(cost):.2g} %" if known else "gap -")
    return "  ".join(parts)


def activity_text(seconds: float, activity: progress.Activity) -> str:
    return f"{seconds:.0f} s  [{'#' * int(_BAR_WIDTH * activity.done):{_BAR_WIDTH}}]  {activity.name}"


def _amount(money: float) -> str:
    if not math.isfinite(money):
        return "-"
    return f"{money:,.0f}" if abs(money) >= 1e6 else f"{money:,.7g}"


@contextlib.contextmanager
def line_erased() -> Iterator[None]:
    """Erase the progress line while something else is written. It comes back below that."""
    global _shown
    with _drawing:
        if _shown is not None:
            _write(_shown[0], f"\r{' ' * _shown[1]}\r")
            _shown = None
        yield


def _write(descriptor: int, text: str) -> None:
    with contextlib.suppress(OSError):  # a terminal that has gone away must not end the solve
        os.write(descriptor, text.encode())


def _draw(descriptor: int, text: str) -> None:
    global _shown
    with contextlib.suppress(OSError):
        text = text[: (os.get_terminal_size(descriptor).columns or 80) - 1]  # a line that wraps cannot be redrawn
    with _drawing:
        _write(descriptor, "\r" + text.ljust(_shown[1] if _shown else 0))
        _shown = descriptor, len(text) + len("^C")  # the terminal echoes Ctrl-C after it


@contextlib.contextmanager
def showing_progress() -> Iterator[None]:
    """Time, best cost, dual bound and gap on standard error, if that is a terminal."""
    if not os.isatty(2):
        yield
        return
    descriptor = os.dup(2)  # Pyomo redirects standard error while a solver runs
    began, done, latest = time.perf_counter(), threading.Event(), (math.inf, -math.inf)

    def hear(cost: float, dual_bound: float) -> None:
        nonlocal latest
        latest = cost, dual_bound

    def redraw() -> None:
        while not done.wait(_REDRAW_SECONDS):
            if INTERRUPT.is_set():
                _draw(descriptor, "Stopping, to keep the best schedule. Ctrl-C again ends at once.")
            elif (seconds := time.perf_counter() - began) >= _QUIET_SECONDS:
                activity = progress.activity()
                _draw(descriptor, activity_text(seconds, activity) if activity else progress_text(seconds, *latest))

    painter = threading.Thread(target=redraw, daemon=True)
    painter.start()
    try:
        with progress.listening(hear):
            yield
    finally:
        done.set()
        painter.join()
        with line_erased():
            os.close(descriptor)


@contextlib.contextmanager
def catching_ctrl_c() -> Iterator[None]:
    """The first Ctrl-C sets `clock.INTERRUPT`. The second ends the process, its children and its temporary files.

    Python runs a handler only when the main thread is back from a solver's code. It does write the signal's
    number to the wake-up socket at once, so a thread reads that.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    listener = threading.Thread(target=_listen, args=(reader,), daemon=True)
    listener.start()
    wakeup = signal.set_wakeup_fd(writer.fileno())
    handlers = {number: signal.signal(number, lambda number, frame: None) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        signal.set_wakeup_fd(wakeup)
        writer.shutdown(socket.SHUT_WR)
        listener.join()
        writer.close()
        reader.close()


def _listen(reader: socket.socket) -> None:
    first = math.inf
    while number := reader.recv(1):
        if number[0] not in _STOP_SIGNALS:
            continue
        if time.monotonic() > first + _ONE_PRESS_SECONDS:
            _abort()
        first = min(first, time.monotonic())
        INTERRUPT.set()


def _abort() -> None:
    from hubbench.backends.processes import leave_nothing

    with line_erased():
        try:
            leave_nothing()
            _write(2, "Interrupted twice: nothing was saved.\n")
        finally:
            os._exit(INTERRUPTED)
