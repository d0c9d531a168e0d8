"""A front with its report: what `hubbench front` and `hubbench.front` do."""

import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hubbench import limits as largest
from hubbench import progress
from hubbench.bench.folder import publish
from hubbench.bench.scale import gap_to_expect
from hubbench.casefile import Case, load_case
from hubbench.clock import INTERRUPT
from hubbench.drawing import canvas
from hubbench.errors import InputError
from hubbench.hub import Hub
from hubbench.hub.design import with_design
from hubbench.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Options
from hubbench.report.front import FrontReport
from hubbench.report.rendering import Opening, pages
from hubbench.report.tables import csv_text
from hubbench.search.horizons import Horizon
from hubbench.solving.front.limited import LimitedTotal
from hubbench.solving.front.points import Point, with_lp
from hubbench.solving.front.tracing import Tracer
from hubbench.solving.sizes import Sizes, chosen_sizes
from hubbench.writing import probe

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

DEFAULT_POINTS = 5

_MOST_POINTS = 1000
_RECORD = "front.json"


@dataclass(frozen=True, eq=False)
class Front:
    """The least cost at each of several limits on a total. `work` is that of the points, without the LP's."""

    case: str
    total: str
    points: tuple[Point, ...]
    work: float
    _report: FrontReport = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The record that `front --json` prints."""
        options = self._report.options
        asked = {name: getattr(options, name) for name in ("method", "segments", "backend", "gap")}
        found = {"work": self.work, "warnings": list(self._report.hub.notes)}
        return {"case": self.case, "total": self.total, **asked, **found, "points": [p.to_dict() for p in self.points]}

    def frame(self) -> "pd.DataFrame":
        """A row for each point, with columns such as `cost`, `sizes.chp` and `lp.repaired_cost`."""
        import pandas as pd

        return pd.json_normalize([point.to_dict() for point in self.points]).dropna(axis="columns", how="all")

    def plot(self) -> "Figure":
        """Cost against the limit, as a Matplotlib figure."""
        with canvas.styled():
            return self._report.figure()

    def save(self, out: str | os.PathLike[str], figures: Sequence[str] = ()) -> list[str]:
        """Write the report to a new folder, or one that holds a front. `figures` may add "png" and "pdf".

        Returns the names under which files that you had edited there are kept.
        """
        require_front_folder(Path(out))
        with canvas.styled():
            opening = Opening(f"hubbench front: {self._report.title}", self._report.answers())
            files = pages(opening, [self._report.section()], canvas.formats(figures))
        frame = self.frame().astype(object).where(lambda cells: cells.notna(), None)
        files["front.csv"] = csv_text(list(frame.columns), frame.itertuples(index=False, name=None)).encode()
        return publish(Path(out), {_RECORD: json.dumps(self.to_dict(), indent=1, allow_nan=False).encode()} | files)


def front(
    case: Case,
    total: str,
    method: str = "certified",
    *,
    limits: Sequence[float] | None = None,
    points: int | None = None,
    replay: bool | None = None,
    segments: int | None = None,
    backend: str | None = None,
    encoding: str | None = None,
    breakpoints: str | None = None,
    reduce: bool = True,
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    work_limit: float | None = None,
    threads: int | None = None,
    sizes: Sizes | None = None,
) -> Front:
    """Find the least cost at each of some upper `limits` on a total, or at so many `points` across its range.

    The other options are those of `solve`, and hold for each point. `replay` adds the LP at each limit, repaired on the
    true curves. Beyond 1,000 steps it is off by default, and the default gap is one that such a plant soon reaches.
    """
    hub = _plant(load_case(case), sizes)
    long = Horizon.of(hub.steps) == Horizon.LONG
    options = Options.of(
        method,
        segments=segments,
        backend=backend,
        encoding=encoding,
        breakpoints=breakpoints,
        reduce=reduce,
        gap=(gap_to_expect(hub) if long else DEFAULT_GAP) if gap is None else gap,
        time_limit=time_limit,
        threads=threads,
        work_limit=work_limit,
    )
    asked, count = _checked(limits, points)
    tracer = Tracer(limited := LimitedTotal.of(hub, total), options)
    found = tracer.points(tracer.spread(count) if asked is None else asked)
    if asked is None and len(found) == 1:
        hub = replace(
            hub, notes=(*hub.notes, f"The cheapest schedule has the least {total}, so the front is one point.")
        )
    for done, point in enumerate(found if (not long if replay is None else replay) else ()):
        with progress.doing(f"the LP at limit {done + 1} of {len(found)}", done / len(found)):
            found[done] = point if INTERRUPT.is_set() else with_lp(point, limited.limited(point.limit), options)
    return Front(hub.name, total, tuple(found), tracer.work, FrontReport(hub, total, options, found))


def require_front_folder(out: Path) -> None:
    """Make the folder, or refuse it before any solve."""
    if out.is_file() or (out.is_dir() and any(out.iterdir()) and not (out / _RECORD).is_file()):
        raise InputError(f"{out}: exists, and holds no front. Give --out a new or empty folder.")
    out.mkdir(parents=True, exist_ok=True)
    probe(out / _RECORD)


def _plant(hub: Hub, sizes: Sizes | None) -> Hub:
    if sizes is None:
        return hub
    built, notes = chosen_sizes(hub, sizes)
    return with_design(replace(hub, notes=(*hub.notes, *notes)), built)


def _checked(limits: Sequence[float] | None, points: int | None) -> tuple[list[float] | None, int]:
    if limits is None:
        if not (points is None or (isinstance(points, Integral) and 2 <= points <= _MOST_POINTS)):
            raise InputError(f"points: {points!r} is not a whole number from 2 to {_MOST_POINTS:,}.")
        return None, int(points or DEFAULT_POINTS)
    if points is not None:
        raise InputError("limits and points are two ways to choose the limits. Give one.")
    listed: list[Any] = [limits] if isinstance(limits, Real | str) else list(limits)
    if not 1 <= len(listed) <= _MOST_POINTS:
        raise InputError(f"limits: give from 1 to {_MOST_POINTS:,}.")
    if wrong := [each for each in listed if not (isinstance(each, Real) and math.fabs(each) <= largest.MAGNITUDE)]:
        raise InputError(f"limits: {wrong[0]!r} is not a finite number within ±{largest.MAGNITUDE:g}.")
    return [float(each) for each in listed], len(listed)
