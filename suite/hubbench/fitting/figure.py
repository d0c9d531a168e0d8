"""A fit against its measurements: each flow, and the efficiency that it implies."""

import io
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hubbench.drawing import canvas
from hubbench.errors import InputError
from hubbench.fitting.unit import Dependent, UnitFit
from hubbench.hub import Array
from hubbench.writing import write_whole

_TITLE = "hubbench fit"
"""In the file's metadata, where it tells our plots from the user's files."""
_MOST_DOTS = 3000
_MARGIN = 1.25
"""Outliers further out than this multiple of the curve would squeeze it into a corner."""


def plot_path(asked: Path | None, log: Path) -> Path:
    """Where the plot goes: never over a file that is not such a plot."""
    if asked is None:
        names = (Path(f"{log.stem}-fit{f'-{n}' * (n > 1)}.png") for n in count(1))
        return next(path for path in names if _is_free(path))
    if asked.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot: {asked} should end in .png, .svg or .pdf.")
    if not asked.parent.is_dir():
        raise InputError(f"--plot: {asked}: its folder does not exist.")
    if not _is_free(asked):
        raise InputError(f"--plot: {asked} exists, and hubbench fit did not write it. Choose another name.")
    return asked


def _is_free(path: Path) -> bool:
    return not path.is_symlink() and (not path.exists() or (path.is_file() and _TITLE.encode() in path.read_bytes()))


def save_plot(fit: UnitFit, by_output: bool, path: Path) -> None:
    with canvas.styled():
        figure = Figure((canvas.PAGE, 0.3 + 2.7 * len(fit.dependents)))
        panels = figure.subplots(len(fit.dependents), 2, squeeze=False)
        for (flows, ratios), dependent in zip(panels, fit.dependents, strict=True):
            entries = _draw_flow(flows, fit, dependent)
            _draw_efficiency(ratios, fit, dependent, by_output)
        canvas.legend(figure, entries, loc="outside upper center", ncols=len(entries))
        content = io.BytesIO()
        figure.savefig(content, format=path.suffix[1:].lower(), dpi=200, metadata={"Title": _TITLE})
    write_whole(path, content.getvalue())


def _some(rows: Array) -> Array:
    indices = np.flatnonzero(rows)
    return indices[:: len(indices) // _MOST_DOTS + 1]


def _draw_flow(axes: Any, fit: UnitFit, dependent: Dependent) -> list[tuple[Any, str]]:
    entries = []
    kinds = (
        (fit.rows["used"], "used", ".", canvas.COLOURS[4]),
        (fit.rows["outliers"], "outliers", "x", canvas.COLOURS[5]),
        (fit.rows["off"] | fit.rows["beyond"], "off, or beyond the range", ".", canvas.COLOURS[7]),
    )
    for rows, label, marker, colour in kinds:
        if (shown := _some(rows)).size:
            (dots,) = axes.plot(
                fit.driving[shown], dependent.measured[shown], marker, color=colour, ms=3, rasterized=True
            )
            entries.append((dots, label))
    x = np.linspace(*fit.range, 200)
    entries.append((axes.plot(x, dependent.table(x), color=canvas.SEGMENTED)[0], "fit"))
    axes.plot(*np.array(dependent.table.points).T, "o", color=canvas.SEGMENTED)
    for start, stop in ((fit.range[0], fit.measured_range[0]), (fit.measured_range[1], fit.range[1])):
        axes.axvspan(start, max(start, stop), color=canvas.COLOURS[1], alpha=0.2, lw=0)
    axes.set(xlim=(0, _MARGIN * x[-1]), ylim=(0, _MARGIN * dependent.table(x).max() or 1))
    axes.set(xlabel=canvas.short(fit.column), ylabel=canvas.short(dependent.column))
    canvas.plain_numbers(axes.xaxis)
    canvas.plain_numbers(axes.yaxis)
    return entries


def _draw_efficiency(axes: Any, fit: UnitFit, dependent: Dependent, by_output: bool) -> None:
    """Output over input. Where an output drives, the first dependent flow is the input."""
    rows, x = _some(fit.rows["used"]), np.linspace(*fit.range, 200)
    taken = fit.dependents[0] if by_output else None
    given = None if dependent is taken else dependent
    with np.errstate(divide="ignore", invalid="ignore"):
        measured = (given.measured if given else fit.driving) / (taken.measured if taken else fit.driving)
        fitted = (given.table(x) if given else x) / (taken.table(x) if taken else x)
    axes.plot(fit.driving[rows], measured[rows], ".", color=canvas.COLOURS[4], ms=3, rasterized=True)
    axes.plot(x, fitted, color=canvas.SEGMENTED)
    axes.set(xlim=(0, _MARGIN * x[-1]), xlabel=canvas.short(fit.column), ylabel="output / input")
    canvas.plain_numbers(axes.xaxis)
