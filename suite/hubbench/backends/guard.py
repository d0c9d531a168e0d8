"""An outer time limit. On large models solvers overrun their own, so those run in a process that can be killed."""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hubbench.backends.solution import Settings, Solution
from hubbench.errors import HubbenchError
from hubbench.hub import Array

LARGE = 150_000
"""Matrix entries from which a solve is guarded. Starting the process takes about a second."""


def guarded(solve: Callable[[Any, Settings], Solution], problem: Any, settings: Settings) -> Solution:
    """The solve's answer or, if it has to be killed, the last incumbent that it reported."""
    with tempfile.TemporaryDirectory(prefix="hubbench-") as folder:
        task, answer = Path(folder, "task"), Path(folder, "answer")
        task.write_bytes(pickle.dumps((solve, problem, settings, time.time() + settings.time_limit)))
        command = [sys.executable, "-P", "-m", __name__, folder]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as child:
            try:
                code = child.wait(settings.time_limit * 1.02 + 2)
            except subprocess.TimeoutExpired:
                code = 0
            finally:
                child.kill()
        if code:
            return Solution("error", message=f"The solver's process ended with code {code}.")
        found = pickle.loads(answer.read_bytes()) if answer.exists() else Solution("no_solution")
    if isinstance(found, Exception):
        raise found
    return found


def exit_with_parent() -> None:
    """End this process when its standard input closes, as it does however the parent dies."""

    def watch() -> None:
        while os.read(0, 1):
            pass
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _serve(folder: Path) -> None:
    def answer(found: Solution | Exception) -> None:
        (folder / "part").write_bytes(pickle.dumps(found))
        (folder / "part").replace(folder / "answer")

    def on_incumbent(x: Array, bound: float) -> None:
        answer(Solution("time_limit", x, float(problem.cost @ x), bound))

    exit_with_parent()
    solve, problem, settings, deadline = pickle.loads((folder / "task").read_bytes())
    try:
        answer(
            solve(
                problem,
                replace(settings, time_limit=max(deadline - time.time(), 1e-3), on_incumbent=on_incumbent),
            )
        )
    except (HubbenchError, MemoryError) as error:
        answer(error)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
