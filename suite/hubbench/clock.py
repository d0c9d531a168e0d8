"""Deadlines, and the interrupt that ends them all at once."""

import math
import threading
import time
from dataclasses import dataclass

INTERRUPT = threading.Event()
"""Set by Ctrl-C. Every deadline has then passed, so each solve returns what it has."""


class OutOfTime(Exception):
    """Leaves a computation that has nothing to show until it is complete."""


@dataclass(frozen=True, order=True)
class Deadline:
    """A moment on the clock of `time.perf_counter`. The default never comes."""

    at: float = math.inf

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.perf_counter() + seconds)

    @property
    def remaining(self) -> float:
        return 0.0 if INTERRUPT.is_set() else max(self.at - time.perf_counter(), 0.0)

    @property
    def passed(self) -> bool:
        return self.remaining <= 0

    def share(self, fraction: float) -> "Deadline":
        """The deadline for a task that may use this fraction of the time that is left."""
        return Deadline.after(fraction * self.remaining)

    def within(self, seconds: float) -> "Deadline":
        """This deadline, or `seconds` from now if that comes first."""
        return min(self, Deadline.after(seconds))
