"""The time that counts against a limit, and the interrupt that ends every limit at once."""

import threading
import time

INTERRUPT = threading.Event()
"""Set by Ctrl-C. Every limit has then been reached, so each solve returns what it has."""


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
