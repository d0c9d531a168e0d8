"""How long each backend takes to stop after Ctrl-C, and what it leaves. Run it on an idle machine.

python benchmarks/interrupts.py [SECONDS_BEFORE_CTRL_C] [PART_OF_A_COMMAND]
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LITERAL = "campus --no-reduce --segments 40"
SOLVES = [
    *(f"{LITERAL} --backend {backend}" for backend in ("highs", "scip", "pyomo:highs", "pyomo:cbc", "pyomo:glpk")),
    "huang2019 --no-reduce --segments 100",
    "campus --method nlp --backend scip",
    "district-week --method certified",
    "district-year --method lp --backend scip",
    "district-year --method milp --no-reduce --segments 2",
    "district-year --method milp",
    "district-year --method nlp",
    "district-year --method certified",
]


def interrupted(solve: str, seconds: float) -> str:
    command = [sys.executable, "-m", "hubbench", "solve", *solve.split(), "--gap", "0", "--time-limit", "inf", "--json"]
    with tempfile.TemporaryDirectory() as folder:
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, env=os.environ | {"TMPDIR": folder}, start_new_session=True, **streams) as run:
            try:
                run.communicate(timeout=seconds)
                return "finished before Ctrl-C"
            except subprocess.TimeoutExpired:
                os.killpg(run.pid, signal.SIGINT)  # as a terminal does
            began = time.perf_counter()
            record = json.loads(run.communicate()[0] or "{}")
        left = len(list(Path(folder).iterdir()))
    outcome = f"exit {run.returncode}, {record.get('status')}, cost {record.get('cost')}, {left} files left"
    return f"{time.perf_counter() - began:5.1f} s  {outcome}"


if __name__ == "__main__":
    wait, part = float(sys.argv[1]) if sys.argv[1:] else 8.0, " ".join(sys.argv[2:])
    for solve in SOLVES:
        if part in solve:
            print(f"{solve:56} {interrupted(solve, wait)}", flush=True)
