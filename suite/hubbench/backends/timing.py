"""The limits of a backend that counts no work. Its seconds stand in for work, so it need not repeat."""

import math
from collections.abc import Callable
from dataclasses import replace

from hubbench import work
from hubbench.backends.solution import Settings, Solution
from hubbench.clock import CLOCK

_SHORTEST_SECONDS = 1e-3
"""To some solvers a time limit of 0 means none."""


def timed(solve: Callable[[Settings], Solution], settings: Settings) -> Solution:
    began, by_work, by_clock = CLOCK.now(), work.left(), work.seconds_left()
    found = solve(replace(settings, time_limit=max(min(by_work, by_clock), _SHORTEST_SECONDS)))
    stopped = found.status in ("stopped", "no_solution") and min(by_work, by_clock) < math.inf
    work.adopt(
        work.Report(
            by_work + 1 if stopped and by_work < by_clock else CLOCK.now() - began, stopped and by_clock <= by_work
        )
    )
    return found
