"""Timed solves in a process of their own, through the public API alone, so that any release can be measured."""

import json
import os
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

Job = dict[str, Any]
"""The arguments of `hubbench.solve`, with `case` a path or a bundled name."""

REPEATS, REPEAT_BELOW = 3, 1.0
"""A solve that takes under so many seconds is the median of so many."""


def measure(jobs: list[Job], checkout: Path | None = None) -> list[dict[str, Any]]:
    """Each job's record with its `seconds`, and `memory_mb`: the most that the process has held until then."""
    environment = os.environ | ({"PYTHONPATH": str(checkout / "suite")} if checkout else {})
    command = [sys.executable, "-P", __file__]
    done = subprocess.run(
        command, input=json.dumps(jobs), env=environment, stdout=subprocess.PIPE, text=True, check=True
    )
    return [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]


def _serve() -> None:
    import hubbench

    hubbench.solve("cchp", "certified")
    hubbench.solve("district-week", "certified", gap=1e-2)  # loads the compiled code
    for job in json.load(sys.stdin):
        hub, seconds = hubbench.load_case(job.pop("case")), []
        while not seconds or (len(seconds) < REPEATS and seconds[0] < REPEAT_BELOW):
            began, result = time.perf_counter(), hubbench.solve(hub, **job)
            seconds.append(
                time.perf_counter() - began if result.replay else result.build_seconds + result.solve_seconds
            )
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        record = result.to_dict() | {"seconds": statistics.median(seconds), "memory_mb": memory}
        print(hub.name, job, result.status, result.gap, record["seconds"], file=sys.stderr, flush=True)
        print(json.dumps(record), flush=True)


if __name__ == "__main__":
    _serve()
