"""Which steps each plan sees, and which it keeps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

from hubbench.errors import InputError
from hubbench.hub import Hub


class View(NamedTuple):
    """A plan sees the steps from `start` up to `end`, and keeps those up to `kept`. They count from 0."""

    start: int
    kept: int
    end: int


@dataclass(frozen=True)
class Foresight:
    """A plan sees `view` steps, of which the first `advance` are kept. If `perfect`, it ignores any forecast."""

    view: int
    advance: int
    step_hours: float
    perfect: bool = False

    @property
    def hours(self) -> dict[str, float]:
        """As a result has them."""
        return {"rolling": self.view * self.step_hours, "advance": self.advance * self.step_hours}

    @classmethod
    def of(cls, hub: Hub, rolling: float, advance: float | None) -> "Foresight":
        """From the options, which are in hours."""
        view = _steps(hub, "rolling", rolling)
        kept = max(view // 2, 1) if advance is None else _steps(hub, "advance", advance)
        if kept > view:
            raise InputError(f"advance: {advance:g} h is more than the {rolling:g} h that a plan sees.")
        return cls(view, kept, hub.hours_of(1))

    def runs(self, hub: Hub, *, to_the_end: bool) -> Iterator[list[View]]:
        """The views of each period. One that spans several periods sees and keeps whole ones, in a single run.

        With `to_the_end`, a plan that sees the end of its run is kept whole.
        """
        view, advance, length = self.view, self.advance, hub.period_length
        if length < hub.steps and view >= 2 * length:
            view, advance, length = view - view % length, max(advance - advance % length, length), hub.steps
        for first in range(0, hub.steps, length):
            last = first + length
            views = [View(s, min(s + advance, last), min(s + view, last)) for s in range(first, last, advance)]
            short = [each for each in views if each.end < last]
            yield [*short, views[len(short)]._replace(kept=last)] if to_the_end else views


def _steps(hub: Hub, option: str, hours: float) -> int:
    if isinstance(hours, bool) or not (isinstance(hours, Real) and 0 < hours < math.inf):
        raise InputError(f"{option}: {hours!r} is not a positive number of hours.")
    if (steps := hub.steps_within(float(hours))) < max(hub.whole_steps(float(hours)), 1):
        raise InputError(f"{option}: {hours:g} h is no whole number of {hub.name}'s steps of {hub.step_hours:g} h.")
    return steps
