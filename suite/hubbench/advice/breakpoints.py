"""The breakpoints of an advised model, in the case's units and under the names of a schedule's columns."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from hubbench.hub import Hub
from hubbench.hub.curves import INVESTMENT, Curve, investment_unit
from hubbench.hub.system import ports_of
from hubbench.matrices.linearisation import breakpoints_of

CSV_HEADER = ("component", "driving_flow", "dependent_flow", "point", "driving", "dependent")


class Breakpoints(NamedTuple):
    """Of one curve: of the reference unit if it is sized, and before any weather factor."""

    component: str
    drive: str
    points: list[float]
    dependents: dict[str, list[float]]

    @property
    def segments(self) -> int:
        return len(self.points) - 1

    def to_dict(self) -> dict[str, Any]:
        return {**self._asdict(), "segments": self.segments}


def breakpoints_in(hub: Hub, curves: Iterable[Curve]) -> list[Breakpoints]:
    units, sizings, found = {u.name: u for u in hub.converters}, {c.name: c.size for c in hub.sized}, []
    for curve in curves:
        points, drive, names = breakpoints_of(curve), curve.drive, list(curve.dependents)
        values = curve(points)
        if drive == INVESTMENT and (sizing := sizings[curve.component]) is not None:
            values = sizing.fixed_cost + investment_unit(sizing) * values
        elif drive in ("in", "out"):
            unit = units[curve.component]
            drive = f"{drive}.{ports_of(unit)[unit.drive].carrier}"
            names = [f"in.{unit.input}" if name == "in" else name for name in names]
        found.append(
            Breakpoints(curve.component, drive, points.tolist(), dict(zip(names, values.tolist(), strict=True)))
        )
    return found


def csv_rows(curves: Iterable[Breakpoints]) -> Iterator[tuple[Any, ...]]:
    for curve in curves:
        for name, values in curve.dependents.items():
            for number, pair in enumerate(zip(curve.points, values, strict=True)):
                yield curve.component, curve.drive, name, number, *pair
