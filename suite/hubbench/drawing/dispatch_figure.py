"""Schedules as stacked flows, a panel for each carrier, for a day as for a year."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hubbench.drawing import canvas
from hubbench.drawing.canvas import COLOURS, short
from hubbench.hub import Array, Hub, Port
from hubbench.hub.dispatch import Dispatch

MOST_CARRIERS = 8
_MOST_BANDS = 11
"""More do not fit a panel's legend, so the smallest are drawn as one."""
_BARS_PER_INCH = 55
"""Narrower bars blur into noise, so steps are averaged."""
_MOST_PERIOD_LINES = 31
_SPANS = {"hourly": 1, "daily": 24, "weekly": 168, "four-weekly": 672}
_WEEK_HOURS = _SPANS["weekly"]
_FILLS = [{"facecolor": colour, "hatch": hatch} for hatch in (None, "/////", "....") for colour in COLOURS]

Entries = list[tuple[Any, str]]


class Bins(NamedTuple):
    """`edges` are step indices. `name` is empty where each bin is one step."""

    edges: Array
    name: str

    def reduce(self, how: np.ufunc, values: Array) -> Array:
        return how.reduceat(values[: self.edges[-1]], self.edges[:-1])

    def mean(self, values: Array) -> Array:
        return self.reduce(np.add, values) / np.diff(self.edges)


def dispatch_figure(dispatch: Dispatch) -> Figure:
    """What gives each carrier above zero and what takes it below, then the stores' levels.

    A long horizon is drawn as daily or weekly means.
    """
    with canvas.styled():
        return side_by_side({short(dispatch.hub.name, 60): dispatch})


def side_by_side(dispatches: Mapping[str, Dispatch], steps: range | None = None, *, narrow: bool = False) -> Figure:
    """A column for each schedule of one hub, on the same scales. `narrow` sets their panels under one another."""
    runs = list(dispatches.values())
    hub = runs[0].hub
    bins = bins_of(hub, len(runs), steps)
    topics: list[str | None] = [*carriers_of(hub)[:MOST_CARRIERS], *[None] * bool(hub.storages)]
    if narrow:
        figure = Figure(figsize=(canvas.COLUMN, 0.4 + len(topics) * (0.55 + 1.2 * len(runs))))
        grid = figure.subplots(len(topics) * len(runs), sharex=True, squeeze=False).reshape(len(topics), -1)
    else:
        figure = Figure(figsize=(canvas.PAGE, 0.6 + 1.65 * len(topics)))
        grid = figure.subplots(len(topics), len(runs), sharex=True, sharey="row", squeeze=False)
    fills = _fills(hub)
    for row, carrier in zip(grid, topics, strict=True):
        entries = _levels(row, runs, bins, fills) if carrier is None else _flows(row, runs, carrier, bins, fills)
        quantity = f"stored ({hub.energy_unit})" if carrier is None else f"{short(carrier, 14)} ({hub.power_unit})"
        for axes, title in zip(row, dispatches, strict=True):
            if narrow or axes is row[0]:
                axes.set_ylabel(quantity, fontsize=8 if narrow else 9)
            if narrow or axes in grid[0]:
                axes.set_title(title, **({"loc": "left", "fontsize": 8, "pad": 2} if narrow else {}))
            _mark_periods(axes, hub, bins)
        canvas.plain_numbers(row[0].yaxis)
        if narrow:
            for axes in row[1:]:
                axes.sharey(row[0])
            row[0].autoscale_view()
            canvas.legend(row[0], entries, loc="lower right", bbox_to_anchor=(1.03, 1.1), ncols=3, **_tight(7))
        else:
            canvas.legend(row[-1], entries, loc="center left", bbox_to_anchor=(1, 0.5), **_tight(7.5))
    for axes in grid[-1, -1:] if narrow else grid[-1]:
        _time_axis(axes, hub, bins)
    for axes in grid[:, -1] if narrow else ():
        axes.tick_params(labelbottom=True)
    return figure


def carriers_of(hub: Hub) -> list[str]:
    """Those with a demand, then those sold, stored or made. A fuel that is only bought and burnt has no panel."""
    found = [o.carrier for o in sorted(hub.outputs, key=lambda output: output.demand is None)]
    found += [s.carrier for s in hub.storages] + [p.carrier for unit in hub.converters for p in unit.outputs]
    return list(dict.fromkeys(found))


def bins_of(hub: Hub, columns: int, steps: range | None = None) -> Bins:
    """Single steps where they can be told apart, or else the shortest span of the calendar that can."""
    steps = steps or range(hub.steps)
    most = int(_BARS_PER_INCH * canvas.PAGE / columns)
    spans = {"": 1} | {name: round(hours / hub.step_hours) for name, hours in _SPANS.items()}
    whole = {name: n for name, n in spans.items() if not name or np.isclose(n * hub.step_hours, _SPANS[name], 1e-3)}
    least = -(-len(steps) // most)
    name, width = next(((name, n) for name, n in whole.items() if n >= least), (f"{least}-step", least))
    return Bins(np.r_[np.arange(steps.start, steps.stop, width), steps.stop], name)


def most_different(one: Dispatch, other: Dispatch) -> range:
    """The week, or as many days of short steps as fit a panel, in which the two schedules differ most."""
    hub = one.hub
    day, most = max(round(24 / hub.step_hours), 1), int(_BARS_PER_INCH * canvas.COLUMN)
    length = min(max(round(_WEEK_HOURS / hub.step_hours), 7), most // day * day or most, hub.steps)
    ports = {branch.source for branch in hub.branches}
    apart = np.r_[0, np.cumsum(np.sum([np.abs(one.at(port) - other.at(port)) for port in sorted(ports)], axis=0))]
    starts = np.arange(0, hub.steps - length + 1, min(day, length))
    first = int(starts[np.argmax(apart[starts + length] - apart[starts])])
    return range(first, first + length)


def _owners(hub: Hub) -> dict[str, set[str]]:
    """The components that are drawn as bands, each with its carriers."""
    names = [c.name for group in (hub.inputs, hub.converters, hub.storages) for c in group]
    carriers: dict[str, set[str]] = {name: set() for name in names + [o.name for o in hub.outputs if o.demand is None]}
    drawn = carriers_of(hub)
    for port in {port for branch in hub.branches for port in branch[:2]}:
        if port.component in carriers and port.carrier in drawn:
            carriers[port.component].add(port.carrier)
    return {name: mine for name, mine in carriers.items() if mine}


def _fills(hub: Hub) -> dict[str, dict[str, Any]]:
    """A component looks the same in every panel, and unlike the others in any one of them."""
    stores = {store.name for store in hub.storages}
    panels = {name: mine | ({None} if name in stores else set()) for name, mine in _owners(hub).items()}
    chosen: dict[str, int] = {}
    for name in sorted(panels, key=lambda name: name not in stores):  # a store is also a line: no faint colour
        mine = panels[name]
        taken, used = [n for other, n in chosen.items() if panels[other] & mine], list(chosen.values())
        chosen[name] = min(range(len(_FILLS)), key=lambda n: (taken.count(n), n // len(COLOURS), used.count(n)))
    return {name: _FILLS[n] for name, n in chosen.items()}


def _flows(row: Array, runs: Sequence[Dispatch], carrier: str, bins: Bins, fills: dict[str, Any]) -> Entries:
    hub = runs[0].hub
    bands = {
        name: np.array([[bins.mean(run.at(Port(name, carrier, gives))) for gives in (True, False)] for run in runs])
        for name, mine in _owners(hub).items()
        if carrier in mine
    }
    highest = max((band.max() for band in bands.values()), default=0.0)
    names = [name for name, band in bands.items() if band.max() > 1e-6 * highest]
    rest = sorted(names, key=lambda name: -bands[name].sum())[_MOST_BANDS - 1 :] if len(names) > _MOST_BANDS else []
    layers = [(short(name, 16), bands[name], fills[name]) for name in names if name not in rest]
    if rest:
        layers.append((f"{len(rest)} others", np.sum([bands[name] for name in rest], axis=0), {"facecolor": "#dddddd"}))
    loads = [o.demand for o in hub.outputs if o.carrier == carrier and o.demand is not None]
    times, handles = _times(hub, bins.edges), {}
    for column, axes in enumerate(row):
        axes.use_sticky_edges = False
        for side, sign in enumerate((1, -1)):
            base = np.zeros(len(times) - 1)
            for n, (label, band, fill) in enumerate(layers):
                if band[column, side].any():
                    top = base + sign * band[column, side]
                    handles[n] = _band(axes, times, base, top, edgecolor="white", **fill), label
                    base = top
        axes.axhline(0, color="black", linewidth=0.5)
        if loads:
            demand = bins.mean(np.sum(loads, axis=0))
            line = axes.plot(times, np.r_[demand, demand[-1]], drawstyle="steps-post", color="black", linewidth=1)
            handles[len(layers)] = line[0], "demand"
    return [handles[n] for n in sorted(handles)]


def _levels(row: Array, runs: Sequence[Dispatch], bins: Bins, fills: dict[str, Any]) -> Entries:
    """A line for each store, broken between periods. Over averaged steps, a band from its lowest to its highest."""
    hub, handles = runs[0].hub, {}
    times = _times(hub, bins.edges)
    for axes, run in zip(row, runs, strict=True):
        for store in hub.storages[:_MOST_BANDS]:
            level, fill = run.levels[store.name], fills.get(store.name, _FILLS[0])
            if bins.name:
                low, high = (bins.reduce(how, level.after) for how in (np.minimum, np.maximum))
                _band(axes, times, low, high, facecolor=fill["facecolor"], alpha=0.2)
                x, y = np.repeat(times, 2)[1:-1], np.repeat(bins.mean(level.after), 2)
            else:
                cuts = np.union1d(bins.edges[[0, -1]], bins.edges[bins.edges % hub.period_length == 0])
                x = np.concatenate([np.r_[_times(hub, np.arange(a, b + 1)), np.nan] for a, b in pairwise(cuts)])
                y = np.concatenate([np.r_[level.before[a], level.after[a:b], np.nan] for a, b in pairwise(cuts)])
            line = axes.plot(x, y, color=fill["facecolor"], linestyle="--" if fill["hatch"] else "-")
            handles[store.name] = line[0], short(store.name, 16)
        axes.update_datalim([(times[0], 0)])
    return list(handles.values())


def _band(axes: Any, times: Array, low: Array, high: Array, **look: Any) -> Any:
    return axes.fill_between(times, np.r_[low, low[-1]], np.r_[high, high[-1]], step="post", linewidth=0, **look)


def _time_unit(hub: Hub) -> tuple[str, float]:
    """What the time axis counts, and the steps in one of those."""
    if hub.period_length < hub.steps:
        return "independent periods", hub.period_length
    return ("time (h)", 1 / hub.step_hours) if hub.steps * hub.step_hours <= 72 else ("time (d)", 24 / hub.step_hours)


def _times(hub: Hub, steps: Array) -> Array:
    return steps / _time_unit(hub)[1]


def _time_axis(axes: Any, hub: Hub, bins: Bins) -> None:
    label, _ = _time_unit(hub)
    start, end = _times(hub, bins.edges[[0, -1]])
    axes.set(xlabel=f"{label}, {bins.name} means" if bins.name else label, xlim=(start, end))
    strides = [1, 2, 3, 6, 10] if label == "time (h)" else [1, 2, 5, 10]
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=strides, integer=True))


def _mark_periods(axes: Any, hub: Hub, bins: Bins) -> None:
    starts = np.arange(hub.period_length, hub.steps, hub.period_length)
    starts = starts[(starts > bins.edges[0]) & (starts < bins.edges[-1])]
    if 0 < len(starts) <= _MOST_PERIOD_LINES:
        for time in _times(hub, starts):
            axes.axvline(time, color="black", linewidth=0.5)


def _tight(size: float) -> dict[str, float]:
    return {"fontsize": size, "handlelength": 1.2, "labelspacing": 0.12, "columnspacing": 0.8, "borderpad": 0.1}
