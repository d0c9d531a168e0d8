"""Marginal costs for a reader: of one solve on a terminal, and the LP's beside the true ones in a report."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, cast

import numpy as np
from matplotlib.figure import Figure

from hubbench.drawing import canvas
from hubbench.drawing.canvas import LINEAR, TRUE
from hubbench.hub import Array, Hub, Output
from hubbench.report import wording
from hubbench.report.page import Picture
from hubbench.report.tables import Table
from hubbench.report.wording import NOTHING
from hubbench.solving.result import MarginalCosts

LOCAL = (
    "These prices are local: on/off states and sizes are held, so they leave out what a start or a larger unit would "
    "cost. They are slopes, and have no proven bound."
)

_FEW_STEPS = 48
"""A terminal lists no more unless it is asked to."""

_BY_STEP_UP_TO = 200
"""The prices of more steps are drawn in order of size."""

_MOST_PANELS = 6
"""The picture stops at about a page. The table has every demand."""

_DRAWN_SHARE = 0.98
"""The axis holds this share of many steps. A peak charge falls on a few, at thousands of times the price of others."""


def by_demand(hub: Hub, costs: Mapping[str, MarginalCosts]) -> Table | None:
    """`costs` are by the name of their model, which may be empty if there is one."""
    rows = []
    for sink in _demands(hub):
        for model, own in costs.items():
            known = np.isfinite(prices := _prices(own, sink))
            energy = (sink.demand * np.broadcast_to(hub.weights, hub.steps))[known]
            mean = float(prices[known] @ energy / energy.sum()) if energy.any() else None
            spread = np.quantile(prices[known], [0, 0.5, 1]).tolist() if known.any() else [None] * 3
            rows.append(
                [f"{sink.name}, {model}" if model else sink.name, *map(_price, (mean, *spread)), f"{np.sum(~known):,}"]
            )
    header = ["demand", "mean", "least", "median", "most", "steps without"]
    note = " ".join(["The mean is weighted by the demand.", LOCAL, *about_gaps(costs.values())])
    return Table(f"The price of one more unit ({_unit(hub)})", header, rows, 1, note) if rows else None


def by_step(hub: Hub, costs: MarginalCosts, every: bool) -> Table | None:
    if not (demands := _demands(hub)) or (hub.steps > _FEW_STEPS and not every):
        return None
    columns = [[_price(price) for price in _prices(costs, sink).tolist()] for sink in demands]
    rows = [[str(step), *cells] for step, cells in enumerate(zip(*columns, strict=True), 1)]
    return Table("By step", ["step", *(sink.name for sink in demands)], rows, 0)


def by_limit(hub: Hub, costs: Mapping[str, MarginalCosts]) -> Table | None:
    limits = [name for name, value in next(iter(costs.values())).items() if not isinstance(value, list)]
    rows = [[name, *(_price(cast(float, own[name])) for own in costs.values())] for name in limits]
    caption = f"What a limit that is looser by one unit saves ({hub.currency})"
    return Table(caption, ["total", *costs], rows, 1, LOCAL) if rows else None


def about_limits(hub: Hub, costs: MarginalCosts) -> Iterator[str]:
    for name, saving in costs.items():
        if not isinstance(saving, list):
            yield f"A limit on {name} that is looser by one unit saves {_price(saving)} {hub.currency}."


def about_gaps(costs: Iterable[MarginalCosts]) -> list[str]:
    missing = any(isinstance(prices, list) and None in prices for own in costs for prices in own.values())
    return ["A step has no price if the units that are on can supply no more, or if its weight is 0."] * missing


def prices_picture(hub: Hub, costs: Mapping[str, MarginalCosts]) -> Picture | None:
    if not (demands := _demands(hub)[:_MOST_PANELS]):
        return None
    panels = {f"marginal-{n}": _panel(hub, sink, costs) for n, sink in enumerate(demands, 1)}
    caption = "Each model's price of one more unit of demand, with on/off states and sizes held."
    if hub.steps > _BY_STEP_UP_TO:
        caption += f" Each line is sorted on its own, and the axis holds {100 * _DRAWN_SHARE:g} % of the steps."
    return Picture("What one more unit costs", " ".join([caption, *about_gaps(costs.values())]), panels)


def _panel(hub: Hub, sink: Output, costs: Mapping[str, MarginalCosts]) -> Figure:
    drawn, many = Figure(figsize=(canvas.COLUMN, 2.4)), hub.steps > _BY_STEP_UP_TO
    axes, entries, lines = drawn.subplots(), [], {model: _prices(own, sink) for model, own in costs.items()}
    for model, prices in lines.items():
        look: dict[str, Any] = {"color": LINEAR, "linestyle": "--"} if model == "LP" else {"color": TRUE}
        values, edges = -np.sort(-prices) if many else prices, np.arange(hub.steps + 1) + 0.5
        entries.append((axes.stairs(values, edges, baseline=None, linewidth=1.4, **look), model))
    known = np.concatenate([prices[np.isfinite(prices)] for prices in lines.values()])
    if many and known.size and np.ptp(ends := np.quantile(known, [(1 - _DRAWN_SHARE) / 2, (1 + _DRAWN_SHARE) / 2])):
        axes.set_ylim(*(ends + np.ptp(ends) * np.array([-0.1, 0.1])))
    axes.set(title=canvas.short(sink.name), xlabel="steps, dearest first" if many else "step")
    axes.set(ylabel=canvas.short(_unit(hub), 16), xlim=(0.5, hub.steps + 0.5))
    axes.locator_params("x", integer=True)
    canvas.plain_numbers(axes.yaxis)
    canvas.legend(drawn, entries, loc="outside upper center", ncols=2)
    return drawn


def _demands(hub: Hub) -> list[Output]:
    return [sink for sink in hub.outputs if sink.demand is not None]


def _prices(costs: MarginalCosts, sink: Output) -> Array:
    """NaN where there is none."""
    return np.array(costs[sink.name], dtype=float)


def _unit(hub: Hub) -> str:
    return f"{hub.currency}/{hub.priced_per}"


def _price(value: float | None) -> str:
    return NOTHING if value is None or np.isnan(value) else wording.number(round(value, 12))
