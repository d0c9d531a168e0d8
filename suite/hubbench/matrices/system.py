"""The comprehensive energy flow equations of a hub (eq. 43), for one step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hubbench.hub import Array, Converter, Hub, Storage
from hubbench.hub.curves import INVESTMENT, Curve
from hubbench.hub.system import ports_of
from hubbench.matrices.labelled import Entries, Matrix
from hubbench.matrices.nodes import Columns, CurveColumns, Node


@dataclass(frozen=True, eq=False)
class HubMatrices:
    """Columns are the primary branches, each store's ΔE, on/off states, running sizes, then secondary branches.

    Coefficients are those of the first step. `varying` lists those that change: a row and a column of
    `flow_equations`, and the series.
    """

    columns: tuple[str, ...]
    port_branch_incidence: dict[str, Matrix]  # A, eq. 27-28
    characteristic: dict[str, Matrix]  # H, eq. 29-31
    energy_balance: Matrix  # Z, eq. 32-33
    splitter_concentrator: Matrix  # W, eq. 37-39
    input_incidence: Matrix  # X, eq. 41
    output_incidence: Matrix  # Y, eq. 41
    energy_change: dict[str, int]
    on: dict[str, int]
    running_size: dict[str, int]
    curves: list[CurveColumns]
    varying: list[tuple[int, int, Array]]

    @property
    def flow_equations(self) -> Matrix:
        """The left side of eq. 43."""
        parts = self.input_incidence, self.output_incidence, self.energy_balance, self.splitter_concentrator
        return Matrix.stack(parts, self.columns)


def build_matrices(hub: Hub, curves: Sequence[Curve], *, segmented: bool = True) -> HubMatrices:
    """The matrices of a hub whose curves are straight segments.

    With `segmented` false, the curves may have any shape and are left open: each flow of a curve gets one
    secondary branch, and the caller ties those together.
    """
    columns = Columns()
    for branch in hub.branches:
        columns.add(branch.label)
    energy_change = {store.name: columns.add(f"{store.name}.dE") for store in hub.storages}
    on = {
        unit.name: columns.add(f"{unit.name}.on")
        for unit in hub.converters
        if unit.switchable or unit.always_on or unit.quadratic is not None or unit.size is not None
    }
    components: list[Converter | Storage] = [*hub.converters, *hub.storages]
    running_size = {c.rating.name: columns.add(f"{c.name}.running_size") for c in components if c.rating.size}
    states = energy_change | on
    nodes = [Node(hub, c, columns, states.get(c.name), running_size.get(c.rating.name)) for c in components]
    for node in nodes:
        node.describe(
            [curve for curve in curves if curve.component == node.name and curve.drive != INVESTMENT], segmented
        )

    order = np.argsort(columns.ranks, kind="stable")
    position = np.argsort(order).tolist()
    names = tuple(columns.names[old] for old in order)

    def matrix(rows: Sequence[tuple[str, Entries]]) -> Matrix:
        return Matrix.of([(name, {position[c]: v for c, v in row.items()}) for name, row in rows], names)

    def incidence(ends: Sequence) -> Matrix:
        return matrix([(end.name, dict.fromkeys(hub.branches_at(ports_of(end)[0]), 1)) for end in ends])

    active = [node for node in nodes if node.processes]
    incidences = {node.name: matrix(node.ports) for node in active}
    characteristics = {node.name: Matrix.of(node.processes, incidences[node.name].rows) for node in active}
    blocks = [(len(node.processes), node.varying_processes) for node in nodes]
    blocks += [(len(node.junctions), node.varying_junctions) for node in nodes]
    first_rows = np.cumsum([len(hub.inputs) + len(hub.outputs), *(count for count, _ in blocks)]).tolist()
    return HubMatrices(
        columns=names,
        port_branch_incidence=incidences,
        characteristic=characteristics,
        energy_balance=Matrix.stack([characteristics[name] @ incidences[name] for name in incidences], names),
        splitter_concentrator=matrix([row for node in nodes for row in node.junctions]),
        input_incidence=incidence(hub.inputs),
        output_incidence=incidence(hub.outputs),
        energy_change=energy_change,
        on=on,
        running_size=running_size,
        curves=[
            replace(c, drive=[position[k] for k in c.drive], dependents=[position[k] for k in c.dependents])
            for node in nodes
            for c in node.curves
        ],
        varying=[
            (first + row, position[column], series)
            for (_, entries), first in zip(blocks, first_rows, strict=False)
            for row, column, series in entries
        ],
    )
