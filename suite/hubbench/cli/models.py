"""`matrices` and `backends`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from typer import Option

from hubbench.cli import common as c

if TYPE_CHECKING:
    from hubbench.matrices.labelled import Matrix

_WIDEST_GRID = 60


def matrices(
    case: c.CaseArgument,
    segments: Annotated[int, Option(help="Segments per curve.")] = 2,
    breakpoints: c.Breakpoints = None,
    changes: c.Set = None,
) -> None:
    """Print the paper's matrices with row and column names."""
    from hubbench.matrices.system import build_matrices
    from hubbench.methods.recipes import segmented_curves
    from hubbench.options import Options

    Options.of(segments=segments, breakpoints=breakpoints)
    hub = c.load(case, changes)
    built = build_matrices(hub, segmented_curves(hub, segments, breakpoints, literal=False))
    for name, incidence in built.port_branch_incidence.items():
        _print(f"A[{name}], port-branch incidence (eq. 27-28)", incidence)
        _print(f"H[{name}], characteristic (eq. 29-31)", built.characteristic[name])
    _print("X, input incidence (eq. 41)", built.input_incidence)
    _print("Y, output incidence (eq. 41)", built.output_incidence)
    _print("Z, energy balance (eq. 32-33)", built.energy_balance)
    _print("W, splitters and concentrators (eq. 37-39)", built.splitter_concentrator)
    _print("[X; Y; Z; W], the energy flow equations (eq. 43)", built.flow_equations)
    if built.varying:
        print("Efficiencies that vary in time are shown for step 1.")


def _print(title: str, matrix: "Matrix") -> None:
    """A grid or, where that would be too wide to read, each row's entries."""
    from hubbench.report.tables import Table

    print(f"{title}: {len(matrix.rows)} x {len(matrix.columns)}")
    if len(matrix.columns) <= _WIDEST_GRID:
        grid = zip(matrix.rows, matrix.values.toarray(), strict=True)
        rows = [[name, *(f"{value + 0:.5g}" for value in values)] for name, values in grid]
        print(Table("", ["", *(name.replace(" ", "\xa0") for name in matrix.columns)], rows).plain())
    else:
        values = matrix.values.sorted_indices()
        for name, start, end in zip(matrix.rows, values.indptr, values.indptr[1:], strict=False):
            entries = zip(values.data[start:end], values.indices[start:end], strict=True)
            print(f"{name}: {'  '.join(f'{value:+.5g} {matrix.columns[column]}' for value, column in entries)}")
    print()


def backends() -> None:
    """Show the usable solvers, and how to get the others."""
    from hubbench.backends.inventory import backend_named, known_backends, version_of
    from hubbench.errors import UnavailableError
    from hubbench.options import METHODS, default_backend
    from hubbench.report.tables import Table

    rows = []
    with c.solving():
        for name in known_backends():
            try:
                version = version_of(name)
            except UnavailableError as error:
                version = f"missing: {error}"
            can = backend_named(name).can
            rows.append(
                [
                    name,
                    ", ".join(can.methods),
                    *("yes" if able else "no" for able in (can.sos2, can.counts_work)),
                    version,
                ]
            )
    print(Table("", ["backend", "methods", "sos2", "repeats", "version"], rows, 5).plain())
    print(f"\nDefaults: {', '.join(f'{default_backend(method)} for {method}' for method in METHODS)}.")
    print("Only a backend that repeats counts work, and promises the same figures on every run.")
    print("Any other solver that Pyomo knows works as pyomo:NAME.")


COMMANDS: dict[str, Callable[..., None]] = {"backends": backends, "matrices": matrices}
