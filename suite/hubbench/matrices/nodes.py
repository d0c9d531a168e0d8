"""One component's rows: its ports (A), its processes (H) and its splitters and concentrators (W)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hubbench.hub import Array, Converter, Hub, Series, Storage
from hubbench.hub.components import capacity_scale_of
from hubbench.hub.curves import Curve
from hubbench.hub.system import ports_of
from hubbench.matrices.labelled import Entries
from hubbench.matrices.linearisation import breakpoints_of, linearise


@dataclass(frozen=True, eq=False)
class CurveColumns:
    """A curve's secondary branches.

    In segments, `drive` has one per segment. Left open, the curve has one branch for its driving flow and
    one for each of its `dependents`, and no row ties them together.
    """

    curve: Curve
    drive: list[int]
    dependents: list[int]
    on: int | None
    size: int | None


@dataclass
class Columns:
    """The branch vector of eq. 25 as it grows. Secondary branches into a node sort first."""

    names: list[str] = field(default_factory=list)
    ranks: list[int] = field(default_factory=list)

    def add(self, name: str, rank: int = 0) -> int:
        self.names.append(name)
        self.ranks.append(rank)
        return len(self.names) - 1

    def secondary(self, name: str, count: int, inward: bool) -> list[int]:
        return [self.add(f"{name}[{k + 1}]", 1 if inward else 2) for k in range(count)]


class Node:
    """Collects the rows of one converter or store.

    `state` is the column of its on/off state or its ΔE, and `size` that of its running size. Rows hold the
    coefficients of the first step. Those that change over time are listed by row, column and series.
    """

    def __init__(
        self, hub: Hub, component: Converter | Storage, columns: Columns, state: int | None, size: int | None
    ) -> None:
        self.name = component.name
        self.ports: list[tuple[str, Entries]] = []
        self.processes: list[tuple[str, Entries]] = []
        self.junctions: list[tuple[str, Entries]] = []
        self.curves: list[CurveColumns] = []
        self.varying_processes: list[tuple[int, int, Array]] = []
        self.varying_junctions: list[tuple[int, int, Array]] = []
        self._component, self._columns, self._state, self._size = component, columns, state, size
        self._on = state if isinstance(component, Converter) else None
        self._capacity_scale = capacity_scale_of(component)
        self._primary = [hub.branches_at(port) for port in ports_of(component)]
        self._signs = [-1 if port.gives else 1 for port in ports_of(component)]

    def describe(self, curves: Sequence[Curve], segmented: bool) -> None:
        """A straight curve is always written as its one segment."""
        component = self._component
        curves = [linearise(curve, 1) if curve.straight else curve for curve in curves]
        if isinstance(component, Storage):
            self._storage(component, curves, segmented)
            return
        self._constant_ratios(component)
        if component.quadratic is not None:
            pair, curves = curves[:2], curves[2:]
            self._adjustable(component, pair, segmented or all(curve.straight for curve in pair))
        for curve in curves:
            self._proportional(component, curve, segmented or curve.straight)

    def _constant_ratios(self, unit: Converter) -> None:
        """Eq. 1-2 and 28: outputs in proportion to the input, and auxiliary inputs to the driving flow."""
        names = ["in", *(f"out.{p.carrier}" for p in unit.outputs), *(f"in.{a.carrier}" for a in unit.auxiliaries)]
        ratios = [(0, p.carrier, p.efficiency) for p in unit.outputs]
        ratios += [(unit.drive, f"in.{a.carrier}", a.ratio) for a in unit.auxiliaries]
        rows: dict[int, int] = {}
        for port, (base, process, ratio) in enumerate(ratios, 1):
            if ratio is None:
                continue
            for n in (n for n in (base, port) if n not in rows):
                rows[n] = self._port(f"{self.name}.{names[n]}", self._primary[n], self._signs[n])
            if np.ptp(ratio):
                for branch in self._primary[base]:  # one that feeds the unit's own auxiliary input is at both ports
                    series = self._signs[port] * ((branch in self._primary[port]) - ratio)
                    self.varying_processes.append((len(self.processes), branch, series))
            first = -self._signs[base] * self._signs[port] * ratio[0]
            self.processes.append((f"{self.name}.{process}", {rows[base]: first, rows[port]: 1}))

    def _proportional(self, unit: Converter, curve: Curve, segmented: bool) -> None:
        """Eq. 26, 29-30 and 35-37. A weather factor scales a dependent flow where its segments are joined."""
        ports, sign = [n for n, f in enumerate(unit.functions) if f is not None], self._signs[unit.drive]
        drive = self._split(curve, segmented, inward=sign > 0)
        branches = []
        for name, port, function in zip(curve.dependents, ports, curve.functions, strict=True):
            branches.append(self._columns.secondary(f"{self.name}.{name}", len(drive), inward=self._signs[port] > 0))
            self._join(name, {port: 1}, branches[-1], float(function(curve.lower)) * segmented, unit.factors[port])
        self._keep(curve, drive, [] if segmented else [columns[0] for columns in branches])
        if not segmented:
            return
        driving = self._secondary_ports(drive, sign)
        for name, port, columns, slopes in zip(curve.dependents, ports, branches, _slopes(curve), strict=True):
            driven = self._secondary_ports(columns, self._signs[port])
            for k, slope in enumerate(-sign * self._signs[port] * slopes):
                self.processes.append((f"{self.name}.{name}[{k + 1}]", {driving[k]: slope, driven[k]: 1}))

    def _adjustable(self, unit: Converter, curves: Sequence[Curve], segmented: bool) -> None:
        """Eq. 23-24 and 31: process k draws the fuel of segment k of both curves."""
        drives = [self._split(curve, segmented, inward=False) for curve in curves]
        count = max(map(len, drives)) if segmented else len(curves)
        fuel = self._columns.secondary(f"{self.name}.in", count, inward=True)
        offset = sum(float(c.functions[0](c.lower)) for c in curves) * segmented
        self._join("in", {0: 1}, fuel, offset, unit.input_factor)
        for n, (curve, drive) in enumerate(zip(curves, drives, strict=True)):
            self._keep(curve, drive, [] if segmented else [fuel[n]])
        if not segmented:
            return
        rows = [{inlet: 1.0} for inlet in self._secondary_ports(fuel, 1)]
        for curve, drive in zip(curves, drives, strict=True):
            for row, outlet, slope in zip(rows, self._secondary_ports(drive, -1), _slopes(curve)[0], strict=False):
                row[outlet] = slope
        self.processes += [(f"{self.name}[{k + 1}]", row) for k, row in enumerate(rows)]

    def _storage(self, store: Storage, curves: Sequence[Curve], segmented: bool) -> None:
        """One process, as in Appendix B: stored less drawn is ΔE."""
        row: dict[int, float] = {}
        sides = (
            ("charge", 1, store.charge_efficiency[0]),
            ("discharge", -1, 1 / store.discharge_efficiency[0]),
        )
        for port, (side, sign, ratio) in enumerate(sides):
            curve = next((c for c in curves if c.drive == side), None)
            if curve is None:
                row[self._port(f"{self.name}.{side}", self._primary[port], sign)] = ratio
            elif segmented or curve.straight:
                drive = self._split(curve, True, inward=sign > 0)
                row.update(zip(self._secondary_ports(drive, sign), _slopes(curve)[0], strict=True))
                self._keep(curve, drive, [])
            else:
                drive = self._split(curve, False, inward=sign > 0)
                inner = self._columns.secondary(f"{self.name}.{curve.dependents[0]}", 1, inward=sign > 0)
                row[self._secondary_ports(inner, sign)[0]] = 1
                self._keep(curve, drive, inner)
        assert self._state is not None
        row[self._secondary_ports([self._state], -1)[0]] = 1
        self.processes.append((self.name, row))

    def _split(self, curve: Curve, segmented: bool, inward: bool) -> list[int]:
        """The secondary branches of a driving flow (eq. 13). Segments count up from the minimum load."""
        count = len(breakpoints_of(curve)) - 1 if segmented else 1
        branches = self._columns.secondary(curve.name, count, inward)
        self._join(curve.drive, dict(enumerate(curve.weights)), branches, curve.lower * segmented)
        return branches

    def _join(self, flow: str, weights: Entries, secondary: list[int], offset: float, factor: Series = 1.0) -> None:
        """A row of W (eq. 37). `offset` is the flow at minimum load, which comes with each running reference unit.

        Secondary branches carry the flows at a capacity scale of 1, so a curve is the same in every step.
        """
        joined = dict.fromkeys(secondary, 1.0)
        if offset and self._size is not None:
            joined[self._size] = offset / self._component.reference_size
        elif offset and self._on is not None:
            joined[self._on] = offset
        factors = np.atleast_1d(factor * self._capacity_scale)
        if np.ptp(factors):
            self.varying_junctions += [(len(self.junctions), c, value * factors) for c, value in joined.items()]
        row = {branch: -float(w) for port, w in weights.items() if w for branch in self._primary[port]}
        for column, value in joined.items():
            row[column] = value * float(factors[0])
        self.junctions.append((f"{self.name}.{flow}", row))

    def _port(self, name: str, branches: list[int], sign: int) -> int:
        self.ports.append((name, dict.fromkeys(branches, sign)))
        return len(self.ports) - 1

    def _secondary_ports(self, branches: list[int], sign: int) -> list[int]:
        return [self._port(self._columns.names[branch], [branch], sign) for branch in branches]

    def _keep(self, curve: Curve, drive: list[int], dependents: list[int]) -> None:
        self.curves.append(CurveColumns(curve, drive, dependents, self._on, self._size))


def _slopes(curve: Curve) -> list[Array]:
    """The efficiency of each segment (eq. 17), for each dependent flow."""
    x = breakpoints_of(curve)
    return [function.slope((x[:-1] + x[1:]) / 2) for function in curve.functions]
