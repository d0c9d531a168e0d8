"""Figures of a hub itself: its diagram, its curves and its schedules."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from hubbench.drawing.canvas import COLOURS, short
from hubbench.hub import Hub
from hubbench.hub.curves import Curve
from hubbench.hub.system import ports_of
from hubbench.matrices.linearisation import breakpoints_of, linearise

if TYPE_CHECKING:
    import pandas as pd

SHOWN_STEPS = 168


def diagram(hub: Hub) -> Figure:
    """A row for each component and a bus for each carrier. Arrows point the way that energy flows."""
    groups: list[tuple[Any, str, str]] = [
        (hub.inputs, "input", "#eef4fa"), (hub.converters, "converter", "#fdf3e3"),
        (hub.storages, "store", "#eaf6f1"), (hub.outputs, "output", "#f2f2f2"),
    ]  # fmt: skip
    rows = [(component, kind, fill) for group, kind, fill in groups for component in group]
    carriers = list(dict.fromkeys(port.carrier for component, _, _ in rows for port in ports_of(component)))
    figure = Figure(figsize=(max(4.6, 2.2 + 0.8 * len(carriers)), 0.5 + 0.36 * len(rows)))
    axes = figure.subplots()
    axes.set(xlim=(-2.9, len(carriers) + 0.5), ylim=(len(rows) - 0.4, -1.2))
    axes.set_axis_off()
    for n, carrier in enumerate(carriers):
        colour = COLOURS[n % len(COLOURS)]
        axes.plot([n + 1, n + 1], [-0.6, len(rows) - 0.5], color=colour, linewidth=3, alpha=0.45)
        axes.text(n + 1, -0.75, short(carrier, 12), ha="center", color=colour, fontsize=8, fontweight="bold")
    for y, (component, kind, fill) in enumerate(rows):
        axes.fill(
            [-2.85, 0, 0, -2.85],
            y + np.array([-0.4, -0.4, 0.4, 0.4]),
            facecolor=fill,
            edgecolor="#999",
            linewidth=0.6,
        )
        axes.text(-2.75, y, short(component.name, 15), va="center", fontsize=8.5)
        axes.text(-0.08, y, kind, va="center", ha="right", fontsize=6.5, color="#666")
        ports = ports_of(component)
        for k, port in enumerate(ports):
            n, height = (
                carriers.index(port.carrier),
                y + (k - (len(ports) - 1) / 2) * 0.75 / max(len(ports), 2),
            )
            arrow = {
                "arrowstyle": "<|-" if port.gives else "-|>",
                "color": COLOURS[n % len(COLOURS)],
                "shrinkA": 0,
                "shrinkB": 0,
            }
            axes.annotate("", (0, height), (n + 1, height), arrowprops=arrow)
    return figure


def restrictions(hub: Hub) -> str:
    """The `to` lists, which the diagram's buses do not show."""
    givers: list[tuple[str, Any]] = [(i.name, i) for i in hub.inputs] + [(s.name, s) for s in hub.storages]
    givers += [(f"{c.name}'s {p.carrier}", p) for c in hub.converters for p in c.outputs]
    return " ".join(f"{name} goes only to {', '.join(giver.to)}." for name, giver in givers if giver.to)


def curves(hub: Hub, bent: list[Curve], segments: int, breakpoints: str) -> Figure:
    columns = min(len(bent), 3 if len(bent) != 4 else 2)
    rows = -(-len(bent) // columns)
    figure = Figure(figsize=(7.2 if columns > 1 else 4.6, 2.3 * rows))
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, curve in zip(panels, bent, strict=False):
        x, chords = np.linspace(curve.lower, curve.upper, 60), linearise(curve, segments, breakpoints)
        knots = breakpoints_of(chords)
        lines = [axes.plot(x, y, linewidth=3, alpha=0.6)[0] for y in curve(x)]
        axes.plot(knots, chords(knots).T, color="black", linewidth=0.7, marker="o", markersize=2.5)
        axes.legend(lines, [short(name.removeprefix("out."), 16) for name in map(_flow_name, curve.dependents)])
        axes.set(
            title=short(curve.component),
            xlabel=f"{_flow_name(curve.drive)} ({hub.power_unit})",
            ylabel=f"power ({hub.power_unit})",
        )
    for axes in panels[len(bent) :]:
        axes.set_visible(False)
    return figure


def _flow_name(name: str) -> str:
    return {"in": "input", "out": "output"}.get(name, name)


def schedules(hub: Hub, frames: "dict[str, pd.DataFrame]") -> Figure:
    """A column for each schedule. Each carrier's panel stacks what gives it above zero and what takes it below."""
    demands = [o for o in hub.outputs if o.demand is not None]
    carriers = list(dict.fromkeys(o.carrier for o in demands or hub.outputs))[:6]
    steps = min(hub.steps, SHOWN_STEPS)
    hours = np.arange(steps + 1) * hub.step_hours
    count = len(carriers) + bool(hub.storages)
    figure = Figure(figsize=(7.2, 0.5 + 1.65 * count))
    grid = figure.subplots(count, len(frames), sharex=True, sharey="row", squeeze=False)
    owners = [c.name for group in (hub.inputs, hub.converters, hub.storages) for c in group]
    owners += [o.name for o in hub.outputs if o.demand is None]
    for column, (title, frame) in zip(grid.T, frames.items(), strict=True):
        flows = frame.iloc[:steps, -len(hub.branches) :].to_numpy(dtype=float).T
        column[0].set_title(title)
        for axes, carrier in zip(column, carriers, strict=False):
            present = [
                name
                for name in owners
                if any(b.source[:2] == (name, carrier) or b.target[:2] == (name, carrier) for b in hub.branches)
            ]
            colours = _colours(owners, present)
            handles = {}
            for sign, end in ((1, 0), (-1, 1)):
                base = np.zeros(steps)
                for name in present:
                    if mine := [n for n, branch in enumerate(hub.branches) if branch[end][:2] == (name, carrier)]:
                        top = base + sign * flows[mine].sum(axis=0)
                        handles[name] = axes.stairs(
                            top, hours, baseline=base, fill=True, color=colours[name], linewidth=0
                        )
                        base = top
            labels = [short(name, 14) for name in handles]
            drawn = list(handles.values())
            if loads := [o.demand[:steps] for o in demands if o.carrier == carrier and o.demand is not None]:
                drawn.append(axes.stairs(np.sum(loads, axis=0), hours, baseline=None, color="black", linewidth=1.1))
                labels.append("demand")
            axes.use_sticky_edges = False
            _label(axes, grid, f"{short(carrier, 14)} ({hub.power_unit})", drawn, labels)
        if hub.storages:
            colours = _colours(owners, [store.name for store in hub.storages])
            lines = [
                column[-1].plot(
                    hours,
                    np.r_[frame[f"{s.name}.level_before"].iloc[0], frame[f"{s.name}.level"].iloc[:steps]],
                    color=colours[s.name],
                )[0]
                for s in hub.storages
            ]
            _label(
                column[-1],
                grid,
                f"level ({hub.energy_unit})",
                lines,
                [short(s.name, 14) for s in hub.storages],
            )
        column[-1].set(xlabel="time (h)", xlim=(0, hours[-1]))
        if hours[-1] % 24 == 0:
            column[-1].set_xticks(np.arange(0, hours[-1] + 1, 6 if hours[-1] == 24 else 24 * max(hours[-1] // 168, 1)))
    return figure


def _colours(everyone: list[str], present: list[str]) -> dict[str, str]:
    """A component keeps its colour from panel to panel, while there are colours enough."""
    order = everyone if len(everyone) <= len(COLOURS) else present
    return {name: COLOURS[order.index(name) % len(COLOURS)] for name in present}


def _label(axes: Any, grid: Any, quantity: str, handles: list[Any], names: list[str]) -> None:
    if axes in grid[:, 0]:
        axes.set_ylabel(quantity)
    if axes in grid[:, -1]:
        axes.legend(
            handles[:12],
            names[:12],
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            handlelength=1,
            labelspacing=0.15,
        )
