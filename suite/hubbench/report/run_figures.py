"""Figures of a sweep's records: error, time, regret and performance profiles."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hubbench.bench.folder import Record
from hubbench.bench.results import error_of
from hubbench.bench.statistics import Standing
from hubbench.drawing.canvas import COLOURS, MARKERS, logarithmic
from hubbench.hub import Hub

_SMALLEST_PERCENT = 1e-7


def error_and_time(rows: list[Record]) -> Figure | None:
    series = _milp_series(rows)
    if not series:
        return None
    figure = Figure(figsize=(7.2, 2.7 + 0.2 * (len(series) // 3)))
    by_error, by_time, trade = figure.subplots(1, 3)
    for n, (name, points) in enumerate(series.items()):
        style = {"color": COLOURS[n % len(COLOURS)], "marker": MARKERS[n % len(MARKERS)]}
        by_time.plot([r["segments"] for r in points], [r["seconds"] for r in points], label=name, **style)
        _errors(by_error, points, "segments", style)
        _errors(trade, points, "seconds", style | {"linestyle": "none"})
    if lp := next((row for row in rows if row["method"] == "lp" and error_of(row)), None):
        _errors(trade, [lp], "seconds", {"color": "black", "marker": "x", "linestyle": "none", "label": "LP"})
    by_error.set(xlabel="segments", ylabel="|cost error| (%)")
    by_time.set(xlabel="segments", ylabel="time (s)")
    trade.set(xlabel="time (s)", ylabel="|cost error| (%)")
    for axes in (by_error, by_time, trade):
        if axes.has_data() and np.isfinite(axes.dataLim.get_points()).all():
            logarithmic(axes, "x")
            logarithmic(axes, "y")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def _errors(axes: Any, rows: list[Record], x: str, style: dict[str, Any]) -> None:
    """An error that the gaps do not resolve is drawn hollow, at the most that it can be."""
    points = [(row[x], error) for row in rows if (error := error_of(row)) is not None]
    heights = [max(100 * (abs(e.value) if e.resolved else e.worst), _SMALLEST_PERCENT) for _, e in points]
    axes.plot([at for at, _ in points], heights, **style)
    if open_points := [(at, height) for (at, e), height in zip(points, heights, strict=True) if not e.resolved]:
        axes.plot(
            *zip(*open_points, strict=True),
            linestyle="none",
            marker=style["marker"],
            color=style["color"],
            markerfacecolor="white",
        )


def _milp_series(rows: list[Record]) -> dict[str, list[Record]]:
    solved = sorted((r for r in rows if r["method"] == "milp" and r["cost"] is not None), key=lambda r: r["segments"])
    varying = [name for name in ("backend", "encoding", "breakpoints") if len({r[name] for r in solved}) > 1]
    series: dict[str, list[Record]] = {}
    for row in solved:
        name = " ".join([row[field] for field in varying] or ["MILP"]) + " unreduced" * (row["reduce"] is False)
        series.setdefault(name, []).append(row)
    return series


def replay(hub: Hub, rows: list[Record]) -> Figure | None:
    replayed = [row for row in rows if row["imbalance"] is not None]
    placement = next((row["breakpoints"] for row in replayed if row["breakpoints"]), None)
    chosen = {r["segments"] or 0: r for r in reversed(replayed) if r["breakpoints"] in (None, placement)}
    if not chosen:
        return None
    figure = Figure(figsize=(7.2, 2.4))
    shown = [chosen[count] for count in sorted(chosen)]
    quantities: list[tuple[str, Callable[[Record], float]]] = [
        (f"imbalance ({hub.energy_unit})", lambda row: row["imbalance"]),
        (
            f"regret ({hub.currency})",
            lambda row: math.nan if row["regret"] is None else max(row["regret"], 0),
        ),
    ]
    for axes, (name, value) in zip(figure.subplots(1, 2), quantities, strict=True):
        colours = [COLOURS[row["method"] == "lp"] for row in shown]
        axes.bar([str(row["segments"] or "LP") for row in shown], [value(row) for row in shown], color=colours)
        axes.set(xlabel="segments", ylabel=name)
        axes.set_ylim(bottom=0)
        axes.tick_params(axis="x", labelsize=8, rotation=90 * (len(shown) > 12))
        axes.grid(axis="x", visible=False)
    return figure


def profile(standings: list[Standing]) -> Figure:
    """Dolan and Moré's performance profile."""
    figure = Figure(figsize=(7.2, 2.9))
    axes = figure.subplots()
    end = 1.3 * max((ratio for s in standings for ratio in s.ratios if math.isfinite(ratio)), default=1) + 0.7
    for n, standing in enumerate(standings):
        factors = np.array([1, *sorted(filter(math.isfinite, standing.ratios)), end])
        shares = 100 * np.mean(np.array(standing.ratios) <= factors[:, None], axis=1)
        axes.step(factors, shares, where="post", label=standing.name, linestyle=("-", "--", "-.")[n % 3])
    axes.set(xlabel="time as a multiple of the fastest", ylabel="problems solved (%)", xlim=(1, end), ylim=(0, 103))
    logarithmic(axes, "x")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
