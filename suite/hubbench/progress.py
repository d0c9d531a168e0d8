"""How a running solve tells a display of its best cost and bound, and its caller of its phases."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

Listener = Callable[[float, float], None]
"""Hears the incumbent's cost and the dual bound, in money. Each is infinite until it is known."""


class PhaseDone(NamedTuple):
    """A phase of the search, with its work and the bounds that it has left."""

    name: str
    work: float
    dual_bound: float
    cost: float


class Activity(NamedTuple):
    """Work that consists of many solves, with the share of it that is `done`."""

    name: str
    done: float


_phases: ContextVar[list[PhaseDone] | None] = ContextVar("phases", default=None)
_listeners: list[Listener] = []
_activities: list[Activity] = []


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def announce(cost: float, dual_bound: float) -> None:
    """Tell the displays of new bounds for the problem that the user asked for. A subproblem announces nothing."""
    for listener in _listeners:
        listener(cost, dual_bound)


def heard() -> bool:
    return bool(_listeners)


@contextmanager
def noting_phases() -> Iterator[list[PhaseDone]]:
    token = _phases.set(phases := list[PhaseDone]())
    try:
        yield phases
    finally:
        _phases.reset(token)


def note(phase: PhaseDone) -> None:
    if (phases := _phases.get()) is not None:
        phases.append(phase)


@contextmanager
def doing(name: str, done: float) -> Iterator[None]:
    """Name the work in hand, where it consists of many solves. A display shows this in place of their bounds."""
    _activities.append(activity := Activity(name, done))
    try:
        yield
    finally:
        _activities.remove(activity)


def activity() -> Activity | None:
    return next(iter(_activities[:1]), None)
