"""A process that solves tasks, under an outer time limit and a memory cap."""

import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from typing import IO, Any

import psutil

from hubbench.backends.processes import family, kill_family, leave_nothing, scratch_folder
from hubbench.backends.solution import CUT_SHORT
from hubbench.bench import environment
from hubbench.bench.measuring import Outcome, failure, measure
from hubbench.bench.plan import Task
from hubbench.clock import CLOCK, INTERRUPT
from hubbench.solving.solve import INTERRUPTED

GRACE_SECONDS = 10.0
"""A solve is killed this long after 110 % of its time limit."""

_MEMORY_SHARE = 0.8
"""The default caps of all the workers together leave the rest to the sweep itself and to the system."""

_STOPPING_ROOM = 1.2
"""A solve that is over its cap may grow to this many times the cap while it stops. That is within the machine."""

_STOP = "stop"
_STARTING_SECONDS = 120.0
_REUSE_BELOW_MB = 300
_ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "PYTHONHASHSEED": "0",
}


class Worker:
    """The process is started when needed, and replaced after a failure or once it has grown."""

    def __init__(self, among: int = 1) -> None:
        """Prepare a worker. `among` workers share this machine's memory."""
        self._default_cap_mb = _MEMORY_SHARE * environment.usable_memory_mb() / among
        self._scratch = contextlib.ExitStack()
        self._child: subprocess.Popen[bytes] | None = None
        self._answers: queue.Queue[Any] = queue.Queue()

    def run(self, task: Task) -> Outcome:
        """A crash, a hang or too much memory gives a record that is marked `cut_short`.

        Over the cap, the solve is first asked to stop and to hand over its best schedule.
        """
        child = self._child if self._child and self._child.poll() is None else self._start()
        _tell(child, task)
        deadline, peak = time.monotonic() + _STARTING_SECONDS, 0.0
        cap, stopping = task.memory_limit_mb or self._default_cap_mb, False
        so_far: Outcome | None = None
        seconds = task.options.time_limit if task.stops is None else math.inf
        while True:
            try:
                kind, outcome = self._answers.get(timeout=0.05)
            except queue.Empty:
                kind, outcome = "waiting", None
            peak = max(peak, now := _memory_mb(child.pid))
            if peak > cap and not stopping:
                _tell(child, _STOP)
                deadline, stopping = time.monotonic() + GRACE_SECONDS, True
            if kind == "stage" and not stopping:
                so_far = outcome
            if kind in ("stage", "compiling") and not stopping:
                deadline = time.monotonic() + 1.1 * seconds + GRACE_SECONDS
            if kind in ("done", "ended") or peak > _STOPPING_ROOM * cap or time.monotonic() > deadline:
                break
        if kind == "done" and not stopping:
            if now > _REUSE_BELOW_MB:
                self.close()
            return outcome[0] | {"peak_memory_mb": round(peak, 1)}, outcome[1]
        if stopping:
            fault = "out_of_memory", f"Stopped at {peak:.0f} MB, over the cap of {cap:.0f} MB."
        elif kind == "ended":
            fault = "error", f"The worker process ended with code {child.wait()}."
        else:
            fault = "no_solution", f"Killed: still running well past the limit of {task.options.time_limit:g} s."
        self.close()
        record, schedule = _what_is_left(task, fault, so_far, outcome if kind == "done" else None)
        return record | {"peak_memory_mb": round(peak, 1) or None, "cut_short": True}, schedule

    def close(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            kill_family(child.pid)
            child.wait()
            assert child.stdin is not None
            with contextlib.suppress(OSError):
                child.stdin.close()
            self._scratch.close()

    def _start(self) -> "subprocess.Popen[bytes]":
        # In a session of its own, Ctrl-C does not reach the worker, and so is never recorded as a crash.
        folder = self._scratch.enter_context(scratch_folder())  # for the files of a solver that is killed
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD | {"TMPDIR": folder},
            start_new_session=True,
        )
        self._answers = queue.Queue()
        threading.Thread(target=_listen, args=(self._child.stdout, self._answers), daemon=True).start()
        return self._child


def _tell(child: "subprocess.Popen[bytes]", message: Task | str) -> None:
    assert child.stdin is not None
    with contextlib.suppress(OSError):  # a process that has died is noticed by its silence
        child.stdin.write(pickle.dumps(message))
        child.stdin.flush()


def _what_is_left(task: Task, fault: tuple[str, str], so_far: Outcome | None, stopped: Outcome | None) -> Outcome:
    """The finished solve, or else the best of one that was `stopped`, or else only the fault."""
    if so_far is not None:
        so_far[0]["warnings"].append(f"A step after the solve did not finish. {fault[1]}")
        return so_far
    if stopped is None or stopped[0]["cost"] is None:
        record, _ = failure(task, *fault)
        return record | {"lower_bound": stopped and stopped[0]["lower_bound"]}, None
    record, schedule = stopped
    warnings = [*(text for text in record["warnings"] if text != INTERRUPTED), f"{CUT_SHORT}. {fault[1]}"]
    status = "local_optimum" if record["status"] == "time_limit" else record["status"]
    return record | {"status": status, "warnings": warnings}, schedule


def _listen(stream: IO[bytes], inbox: "queue.Queue[Any]") -> None:
    with stream, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            if (message := pickle.load(stream)) == _STOP:
                INTERRUPT.set()
            else:
                inbox.put(message)
    inbox.put(("ended", None))


def _memory_mb(pid: int) -> float:
    total = 0
    for process in family(pid):
        with contextlib.suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 2**20


def _serve(folder: str) -> None:
    """Tasks arrive on standard input. When that closes, the parent is gone, and so are we."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # solvers print where they like
    tasks: queue.Queue[Any] = queue.Queue()

    def receive() -> None:
        _listen(os.fdopen(os.dup(0), "rb"), tasks)
        leave_nothing(folder)
        kill_family(os.getpid())

    def send(kind: str, outcome: Outcome | None) -> None:
        with sending:
            answers.write(pickle.dumps((kind, outcome)))
            answers.flush()

    def report_compiling() -> None:
        while True:
            time.sleep(GRACE_SECONDS / 10)
            if CLOCK.stopped:
                send("compiling", None)

    sending = threading.Lock()
    for job in (receive, report_compiling):
        threading.Thread(target=job, daemon=True).start()
    while isinstance(task := tasks.get(), Task):
        try:
            record, schedule = measure(task, lambda outcome: send("stage", outcome))
        except Exception as error:  # whatever it is, it is this row's status and the sweep goes on
            record, schedule = failure(task, "error", f"{type(error).__name__}: {error}")
            record["cut_short"] = True
        if record["status"] == "out_of_memory":
            record["cut_short"] = True
        solver = environment.versions([task.options.backend])[task.options.backend]
        send("done", (record | {"backend_version": solver}, schedule))


if __name__ == "__main__":
    try:
        _serve(sys.argv[1])
    finally:
        leave_nothing(sys.argv[1])
