"""Deadlines, and the interrupt that ends them all at once."""

import math
import threading
import time
from dataclasses import dataclass

INTERRUPT = threading.Event()
"""Set by Ctrl-C. Every deadline has then passed, so each solve returns what it has."""


class OutOfTime(Exception):
    """Leaves a computation that has nothing to show until it is complete."""


class Stopwatch:
    """Seconds that count against a time limit. Stops nest, and may come from any thread."""

    def __init__(self) -> None:
        self._lock, self._stops, self._stopped_at, self._skipped = threading.Lock(), 0, 0.0, 0.0

    def now(self) -> float:
        with self._lock:
            return (self._stopped_at if self._stops else time.perf_counter()) - self._skipped

    @property
    def stopped(self) -> bool:
        return self._stops > 0

    def stop(self) -> None:
        with self._lock:
            if not self._stops:
                self._stopped_at = time.perf_counter()
            self._stops += 1

    def resume(self) -> None:
        with self._lock:
            if self._stops == 1:
                self._skipped += time.perf_counter() - self._stopped_at
            self._stops = max(self._stops - 1, 0)


CLOCK = Stopwatch()
"""It stands still while kernels are compiled, so a machine's first solve has as much time as any other."""


@dataclass(frozen=True, order=True)
class Deadline:
    """A moment on the `CLOCK`. The default never comes."""

    at: float = math.inf

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(CLOCK.now() + seconds)

    @property
    def remaining(self) -> float:
        return 0.0 if INTERRUPT.is_set() else max(self.at - CLOCK.now(), 0.0)

    @property
    def passed(self) -> bool:
        return self.remaining <= 0

    def share(self, fraction: float) -> "Deadline":
        """The deadline for a task that may use this fraction of the time that is left."""
        return Deadline.after(fraction * self.remaining)

    def within(self, seconds: float) -> "Deadline":
        """This deadline, or `seconds` from now if that comes first."""
        return min(self, Deadline.after(seconds))
