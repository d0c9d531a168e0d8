"""A solver's process together with those that it has started."""

import contextlib
import os
import signal

import psutil


def family(pid: int) -> list[psutil.Process]:
    """The process's descendants, then itself."""
    try:
        process = psutil.Process(pid)
        return [*process.children(recursive=True), process]
    except psutil.Error:
        return []


def kill_family(pid: int) -> None:
    """For a process that was started in a session of its own."""
    for process in family(pid):
        with contextlib.suppress(psutil.Error):
            process.kill()
    if hasattr(os, "killpg"):  # solver programs that a crash has orphaned
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
