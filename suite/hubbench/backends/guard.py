"""An outer time limit. On large models solvers overrun their own, so those run in a process that can be killed."""

import contextlib
import math
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hubbench import work
from hubbench.backends.interface import Capabilities
from hubbench.backends.processes import kill_family, leave_nothing, scratch_folder
from hubbench.backends.solution import CUT_SHORT, Settings, Solution
from hubbench.backends.stopping import GRACE_SECONDS
from hubbench.blas import one_blas_thread
from hubbench.clock import INTERRUPT
from hubbench.errors import HubbenchError
from hubbench.formulation.problem import Problem
from hubbench.hub import Array
from hubbench.writing import naming

LARGE = 150_000
"""Matrix entries from which a solve is guarded. Starting the process takes about a second."""

_OVERRUN_SHARE = 0.02
"""A solver that stops at its own limit needs about this share of it more, to hand over its answer."""

_OVERRUN_SECONDS = 2.0
"""And so many seconds on top, however short the limit."""

_POLL_SECONDS = 0.05


def needed(can: Capabilities, problem: Problem) -> bool:
    return problem.matrix.nnz > LARGE and (problem.discrete or not can.stops_in_lp)


def guarded(solve: Callable[[Any, Settings], Solution], problem: Any, settings: Settings) -> Solution:
    """The solve's answer or, if it fails or has to be killed, the last incumbent that it reported."""
    with scratch_folder() as folder:
        task = solve, problem, replace(settings, on_incumbent=None), work.share(), time.time()
        with naming(path := Path(folder, "task")):
            path.write_bytes(pickle.dumps(task))
        answer = _Answer(Path(folder, "answer"))
        # In a session of its own, the process hears of Ctrl-C from us alone. A solver's files land in our folder.
        with subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, folder],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=os.environ | {"TMPDIR": folder},
            start_new_session=True,
        ) as child:
            try:
                code = _supervise(child, answer, settings)
            finally:
                kill_family(child.pid)
        answer.refresh()
    work.adopt(
        answer.spent._replace(timed_out=answer.spent.timed_out or (code is None and settings.time_limit == math.inf))
    )
    if not code and answer.error is None:
        return answer.found
    ended = f"The solver's process ended with code {code}."
    if answer.found.x is not None:
        cause = ended if code else f"{type(answer.error).__name__}: {answer.error}".rstrip(":. ") + "."
        return replace(answer.found, status="local_optimum", warnings=(f"{CUT_SHORT}. {cause}",))
    if answer.error is not None:
        raise answer.error
    return Solution("error", message=ended)


class _Answer:
    """The last thing that the process has reported."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.found = Solution("no_solution")
        self.error: Exception | None = None
        self.spent = work.Report(0.0)

    def refresh(self) -> bool:
        """Whether there was news."""
        try:
            taken = self._path.replace(self._path.with_name("taken"))
        except FileNotFoundError:
            return False
        self.found, self.error, self.spent = pickle.loads(taken.read_bytes())
        return True


def _supervise(child: "subprocess.Popen[bytes]", answer: _Answer, settings: Settings) -> int | None:
    """The process's exit code, or None once it has had its time."""
    assert child.stdin is not None
    seconds = min(settings.time_limit, work.seconds_left())
    end, told = time.monotonic() + seconds * (1 + _OVERRUN_SHARE) + _OVERRUN_SECONDS, False
    while time.monotonic() < end:
        with contextlib.suppress(subprocess.TimeoutExpired):
            return child.wait(_POLL_SECONDS)
        if INTERRUPT.is_set() and not told:
            end, told = min(end, time.monotonic() + GRACE_SECONDS), True
            with contextlib.suppress(OSError):
                child.stdin.write(b"!")
        if settings.on_incumbent is not None and answer.refresh() and answer.found.x is not None:
            settings.on_incumbent(answer.found.x, answer.found.bound)
    return None


def _obey_parent(folder: Path) -> None:
    """A byte on standard input is the interrupt. Standard input closes however the parent dies."""
    while os.read(0, 1):
        INTERRUPT.set()
    leave_nothing(str(folder))
    os._exit(1)


def _serve(folder: Path) -> None:
    last = Solution("no_solution")

    def answer(found: Solution, error: Exception | None = None) -> None:
        nonlocal last
        last = found
        (folder / "part").write_bytes(pickle.dumps((found, error, report())))
        (folder / "part").replace(folder / "answer")

    def on_incumbent(x: Array, bound: float) -> None:
        answer(Solution("stopped", x, float(problem.cost @ x), bound))

    threading.Thread(target=_obey_parent, args=(folder,), daemon=True).start()
    solve, problem, settings, share, sent = pickle.loads((folder / "task").read_bytes())
    late = time.time() - sent
    settings = replace(settings, time_limit=max(settings.time_limit - late, 1e-3), on_incumbent=on_incumbent)
    with work.spending(share._replace(seconds=share.seconds - late)) as report, one_blas_thread():
        try:
            answer(solve(problem, settings))
        except (HubbenchError, MemoryError, OSError) as error:
            answer(last, error)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
