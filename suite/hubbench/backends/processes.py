"""The processes and temporary folders of solvers, and how to leave none behind."""

import contextlib
import os
import shutil
import signal
import tempfile
from collections.abc import Iterator

import psutil

SCRATCH_PREFIX = "hubbench-"

_folders: set[str] = set()


@contextlib.contextmanager
def scratch_folder() -> Iterator[str]:
    """A temporary folder that `leave_nothing` knows of."""
    _folders.add(folder := tempfile.mkdtemp(prefix=SCRATCH_PREFIX))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _folders.discard(folder)


def leave_nothing(*folders: str) -> None:
    """Kill the descendants of a process that is about to end without unwinding, and remove its folders and these."""
    for process in family(os.getpid())[:-1]:
        with contextlib.suppress(psutil.Error):
            process.kill()
    for folder in (*_folders, *folders):
        shutil.rmtree(folder, ignore_errors=True)


def family(pid: int) -> list[psutil.Process]:
    """The process's descendants, then itself."""
    try:
        process = psutil.Process(pid)
        return [*process.children(recursive=True), process]
    except psutil.Error:
        return []


def kill_family(pid: int) -> None:
    """Kill a process that was started in a session of its own, and its descendants."""
    for process in family(pid):
        with contextlib.suppress(psutil.Error):
            process.kill()
    if hasattr(os, "killpg"):  # solver programs that a crash has orphaned
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
