"""Effort that is counted and not timed, so that a solve takes the same path on every run.

Whatever takes long is charged its work, at the rates of `work_rates`. Only the count may steer a search. A limit ends
it by raising `Spent` at the charge that crosses it, so what was found until then is the start of any longer path. The
clock does one thing: when its time is up, it moves the limit to the present count.
"""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from hubbench.blas import one_blas_thread
from hubbench.clock import CLOCK, INTERRUPT

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")

_TICK = 2.0**-30
"""Every charge is a whole number of these, at least one. Sums are then exact, and no two moments share a count."""


class Spent(Exception):
    """A limit has been reached. Every later charge within it raises this again."""


@dataclass(eq=False)
class Limit:
    """It ends at the count `end`, or at the moment `deadline` on the `CLOCK`. `timed_out` says that the clock set it.

    Once its block is over, it says whether it or one around it was `reached`, and how much `work` was done.
    """

    end: float
    deadline: float = math.inf
    timed_out: bool = False
    reached: bool = False
    work: float = 0.0


class Share(NamedTuple):
    """What another thread or process may spend, from the count `done` on."""

    done: float
    end: float
    seconds: float


class Report(NamedTuple):
    """What it has spent."""

    work: float
    timed_out: bool = False


@dataclass(eq=False)
class _Meter:
    limits: list[Limit]
    done: float = 0.0
    dismissed: threading.Event | None = None
    """Set once nobody waits for this thread's outcome."""

    @property
    def end(self) -> float:
        return min(each.end for each in self.limits)

    @property
    def deadline(self) -> float:
        return min(each.deadline for each in self.limits)

    def add(self, work: float) -> None:
        self.done = max(self.done, min(self.done + max(_in_ticks(work), _TICK), self.end + _TICK))

    def look_at_clock(self) -> None:
        called_off = INTERRUPT.is_set() or (self.dismissed is not None and self.dismissed.is_set())
        self.end_those_due_by(math.inf if called_off else CLOCK.now())

    def end_those_due_by(self, moment: float) -> None:
        for each in self.limits if self.done <= self.end else ():
            if each.deadline <= moment:
                each.end, each.timed_out = self.done, True


@dataclass
class Stops:
    """The work at which the clock ended each time limit, by the order in which they were set.

    With `replaying`, the clock is not looked at, and those limits end at that work again.
    """

    at: dict[int, float] = field(default_factory=dict)
    replaying: bool = False
    count: int = 0


_METER: ContextVar[_Meter | None] = ContextVar("meter", default=None)
_STOPS: ContextVar[Stops | None] = ContextVar("stops", default=None)


def charge(work: float) -> None:
    """Count work, and raise `Spent` if that crosses a limit."""
    count(work)
    if is_spent():
        raise Spent


def count(work: float) -> None:
    """Count work whose outcome is complete, and may be used whatever the limits."""
    if meter := _METER.get():
        meter.look_at_clock()
        meter.add(work)


def time_out() -> None:
    """A solver has stopped at `seconds_left`, or was interrupted."""
    if meter := _METER.get():
        meter.end_those_due_by(math.inf if INTERRUPT.is_set() else meter.deadline)
        meter.add(0)


def done() -> float:
    """The count. Only its differences mean anything."""
    return meter.done if (meter := _METER.get()) else 0.0


def is_spent() -> bool:
    return left() < 0


def left() -> float:
    """For a solver's own limits alone. It must not steer a search."""
    return meter.end - meter.done if (meter := _METER.get()) else math.inf


def seconds_left() -> float:
    """For a solver's own time limit alone."""
    if INTERRUPT.is_set():
        return 0.0
    return max(meter.deadline - CLOCK.now(), 0.0) if (meter := _METER.get()) else math.inf


@contextmanager
def limit(work: float = math.inf, seconds: float = math.inf) -> Iterator[Limit]:
    """A user's limits on the block, which `Spent` ends quietly."""
    stops = _STOPS.get() or Stops()
    number, stops.count = stops.count, stops.count + 1
    own = Limit(done() + _in_ticks(work), CLOCK.now() + seconds)
    if stops.replaying:
        own = Limit(done() + stops.at[number], timed_out=True) if number in stops.at else Limit(own.end)
    with _within(own):
        yield own
    if own.timed_out:
        stops.at[number] = own.work


@contextmanager
def allowance(work: float) -> Iterator[Limit]:
    """End the block quietly once it has taken so much. If a limit around it is reached, that raises `Spent`."""
    with attempt(work) as own:
        yield own
    if is_spent():
        raise Spent


@contextmanager
def attempt(work: float) -> Iterator[Limit]:
    """An allowance that a limit around it ends quietly too, so that the caller can return what it has."""
    with _within(own := Limit(done() + _in_ticks(work))):
        yield own


@contextmanager
def aside(work: float = math.inf) -> Iterator[None]:
    """An allowance beside all limits, and off their count: for checking and tidying what a search has ended with."""
    with _setting(_METER, None), attempt(work):
        yield


@contextmanager
def noting(stops: Stops) -> Iterator[Stops]:
    with _setting(_STOPS, stops):
        yield stops


def share() -> Share:
    meter = _METER.get()
    return Share(done(), meter.end if meter else math.inf, seconds_left())


@contextmanager
def spending(given: Share, dismissed: threading.Event | None = None) -> Iterator[Callable[[], Report]]:
    """Work on a share. The function that it gives reports what has been spent so far."""
    meter = _Meter([own := Limit(given.end, CLOCK.now() + given.seconds)], given.done, dismissed)
    with _setting(_METER, meter), suppress(Spent):
        yield (
            lambda: (
                Report(min(meter.done, own.end) - given.done, True)
                if own.timed_out
                else Report(meter.done - given.done)
            )
        )


def adopt(report: Report) -> None:
    """Count what another process has spent, whatever the clock says by now."""
    if (meter := _METER.get()) and report.work:
        meter.add(report.work)
    if report.timed_out:
        time_out()


def in_parallel(
    task: Callable[[_Item], _Outcome],
    items: Sequence[_Item],
    threads: int,
    merge: Callable[[_Outcome], object] = lambda _: False,
) -> None:
    """Do tasks that do not depend on one another, and charge and merge them in order until `merge` returns true.

    Each counts from the same start, so none can tell how many threads there are, or which tasks have finished.
    """
    given, dismissed, began = share(), threading.Event(), CLOCK.now()

    def counted(item: _Item) -> tuple[Any, Report]:
        outcome = None
        with spending(given._replace(seconds=given.seconds - (CLOCK.now() - began)), dismissed) as report:
            outcome = task(item)
        return outcome, report()

    pool = ThreadPoolExecutor(threads) if min(threads, len(items)) > 1 else None
    try:
        for outcome, report in (pool.map if pool else map)(counted, items):
            if report.timed_out:
                time_out()
            charge(report.work)
            if merge(outcome):
                return
    finally:
        dismissed.set()
        if pool:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _within(own: Limit) -> Iterator[None]:
    meter, began = _METER.get() or _Meter([]), done()
    meter.limits.append(own)
    try:
        with _setting(_METER, meter), one_blas_thread(), suppress(Spent):
            yield
    finally:
        own.reached, own.work = meter.done > meter.end, max(min(meter.done, meter.end) - began, 0.0)
        own.timed_out = any(each.timed_out and meter.done > each.end for each in meter.limits)
        meter.limits.pop()


@contextmanager
def _setting(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def _in_ticks(work: float) -> float:
    return math.ceil(work / _TICK) * _TICK if work < 1 / _TICK else math.inf
