"""Progress and Ctrl-C, with the real command on a pseudo-terminal."""

import math
import os
import re
import select
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import hubbench
from hubbench.casefile.writing import case_text
from hubbench.cli import common, terminal
from hubs import boiler_case

pty = pytest.importorskip("pty")

# The session's leader adopts the terminal, so that the byte 3 is a real Ctrl-C for it and for its children.
ADOPT = "import fcntl, termios; fcntl.ioctl(0, termios.TIOCSCTTY, 0)\n"
MAIN = "from hubbench.cli.app import main; main()"
ENDLESS = ["solve", "case.toml", "--no-reduce", "--gap", "0", "--time-limit", "inf"]


def subset_sums():
    """Sixty units that run at one load or not at all. Any choice is feasible, and no solver proves the best."""
    random = np.random.default_rng(0)
    case = boiler_case(random.uniform(2500, 3500, 6))
    case["inputs"]["district"] = {"carrier": "heat", "price": 1000}
    case["converters"] = {
        f"unit{n}": {"input": "gas", "min_input": load, "max_input": load, "outputs": {"heat": {"efficiency": 0.9}}}
        for n, load in enumerate(random.uniform(80, 120, 60))
    }
    return case_text(hubbench.build_case(case))


class Session:
    def __init__(self, folder, code, *arguments):
        self.temporary, self.screen = folder / "tmp", ""
        self.temporary.mkdir()
        self.master, slave = pty.openpty()
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), slave)
        command, env = [sys.executable, "-c", ADOPT + code, *arguments], os.environ | {"TMPDIR": str(self.temporary)}
        self.process = subprocess.Popen(command, cwd=folder, env=env, start_new_session=True, **streams)
        os.close(slave)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
        os.close(self.master)

    def wait_for(self, pattern):
        deadline = time.monotonic() + 120
        while not (found := re.search(pattern, self.screen)):
            assert select.select([self.master], [], [], max(deadline - time.monotonic(), 0))[0], self.screen
            try:
                self.screen += os.read(self.master, 4096).decode(errors="replace")
            except OSError:
                pytest.fail(f"ended without {pattern}: {self.screen}")
        return found

    def ctrl_c(self):
        self.children = psutil.Process(self.process.pid).children(recursive=True)
        os.write(self.master, b"\x03")

    def assert_ended_cleanly(self):
        assert self.process.wait(60) == 130 and "Traceback" not in self.screen
        _, alive = psutil.wait_procs(self.children, timeout=0.2)
        assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive) and not list(self.temporary.iterdir())


@pytest.mark.parametrize(
    "setup", ["", "from hubbench.backends import guard; guard.LARGE = 0\n"], ids=["own", "guarded"]
)
def test_ctrl_c_keeps_the_best_schedule(tmp_path, setup):
    (tmp_path / "case.toml").write_text(subset_sums())
    with Session(tmp_path, setup + MAIN, *ENDLESS, "--schedule", "best.csv") as session:
        shown = session.wait_for(r"\r\d+ s  best cost ([\d,.]+)  bound ([\d,.]+)  gap \S+ %")
        session.ctrl_c()
        cost = session.wait_for(r"\ncost +([\d,.]+) ")[1]
        session.wait_for("interrupted")
        session.assert_ended_cleanly()
    best, bound, cost = (float(text.replace(",", "")) for text in (*shown.groups(), cost))
    assert bound <= cost <= best * (1 + 1e-5)
    assert len((tmp_path / "best.csv").read_text().splitlines()) == 7


def test_a_rolling_operation_shows_its_step_and_ctrl_c_says_how_far_it_came(tmp_path):
    with Session(tmp_path, MAIN, "solve", "district-year", "--method", "lp", "--rolling", "1") as session:
        session.wait_for(r"\r\d+ s  \[[# ]{20}\]  planning step [\d,]+ of 8,760")
        session.ctrl_c()
        session.wait_for(r"Interrupted after [\d,]+ of 8,760 steps")
        session.assert_ended_cleanly()


def test_a_request_to_terminate_keeps_the_schedule(tmp_path):
    script = "import os, signal, hubbench; from hubbench.cli.common import solving\nwith solving(): "
    script += "os.kill(os.getpid(), signal.SIGTERM); print(hubbench.clock.INTERRUPT.wait(60))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stderr == b"True\n"


STUCK = """
import ctypes, signal, subprocess
from hubbench.backends.processes import scratch_folder
from hubbench.cli.common import solving
with solving(), scratch_folder():
    subprocess.Popen(["sleep", "999"], start_new_session=True)
    mutex, lock = ctypes.create_string_buffer(128), ctypes.CDLL(None).pthread_mutex_lock
    lock(mutex)
    print("ready", flush=True)
    lock(mutex)  # C code that never returns, whatever signal comes
"""


@pytest.mark.skipif(sys.platform != "linux", reason="relies on the layout of a mutex")
def test_a_second_ctrl_c_ends_a_solver_that_does_not_stop(tmp_path):
    with Session(tmp_path, STUCK) as session:
        session.wait_for("ready")
        session.ctrl_c()
        session.wait_for("Stopping")
        time.sleep(0.1)
        session.ctrl_c()
        session.wait_for("Interrupted twice")
        assert session.children
        session.assert_ended_cleanly()


def test_a_pipe_gets_no_progress(capfd, monkeypatch):
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(terminal, "_REDRAW_SECONDS", 0.001)
    with common.solving():
        time.sleep(0.1)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("cost", "bound", "text"),
    [
        (math.inf, -math.inf, "best cost -  bound -  gap -"),
        (math.inf, 5.5, "best cost -  bound 5.5  gap -"),
        (-200, -201, "best cost -200  bound -201  gap 0.5 %"),
        (4e9, 3e9, "best cost 4,000,000,000  bound 3,000,000,000  gap 25 %"),
        (0, -1, "best cost 0  bound -1  gap -"),
    ],
)
def test_the_line(cost, bound, text):
    assert terminal.progress_text(3.2, cost, bound) == f"3 s  {text}"
