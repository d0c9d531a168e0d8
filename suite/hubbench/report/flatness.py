"""How the cost changes with each size around the best design."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from hubbench.bench.folder import Record
from hubbench.drawing import canvas
from hubbench.drawing.canvas import LINEAR, TRUE
from hubbench.hub import Hub, Sizable
from hubbench.report import wording
from hubbench.report.page import Picture


def flatness_picture(hub: Hub, reference: Record | None) -> Picture | None:
    if reference is None or not (tried := reference.get("cost_by_size")):
        return None
    panels = {
        f"cost-by-size-{n}": _panel(hub, part, tried[part.name], reference)
        for n, part in enumerate(hub.sized, 1)
        if part.name in tried
    }
    caption = (
        f"The cost over {wording.duration(hub.weighted_hours)} with one size changed and the others held, less that of "
        "the best design, which the dotted line marks. Each point is a schedule that works. The band reaches down to "
        "the proven bound for that design."
    )
    if any(point["status"] == "infeasible" for points in tried.values() for point in points):
        caption += " A cross is a size at which the plant cannot work."
    if any(point["cost"] is None and point["status"] != "infeasible" for points in tried.values() for point in points):
        caption += " Sizes for which no schedule was found in time are left out."
    return Picture("How flat the optimum is", caption, panels)


def _panel(hub: Hub, part: Sizable, points: Sequence[Record], reference: Record) -> Figure:
    best, least = reference["sizes"][part.name], reference["cost"]
    solved = [point for point in (*points, reference | {"size": best}) if point["cost"] is not None]
    solved.sort(key=lambda point: point["size"])
    sizes, costs = [point["size"] for point in solved], [point["cost"] - least for point in solved]
    # No design costs less than the bound on all of them.
    bounds = [max(b for b in (p["lower_bound"], reference["lower_bound"]) if b is not None) - least for p in solved]
    drawn = Figure(figsize=(canvas.COLUMN, 2.2))
    axes = drawn.subplots()
    axes.fill_between(sizes, bounds, costs, color=TRUE, alpha=0.2, linewidth=0)
    axes.plot(sizes, costs, color=TRUE, marker="o")
    failed = [point["size"] for point in points if point["status"] == "infeasible"]
    axes.plot(failed, [0] * len(failed), color=LINEAR, marker="x", linestyle="none")
    axes.axvline(best, color="black", linewidth=0.7, linestyle=":")
    axes.set_title(canvas.fitted(part.name, 2.6, 9.5), loc="left")
    unit = wording.size_unit(hub, part)
    axes.set(xlabel=f"size ({unit})" if unit else "size", ylabel=f"extra cost ({hub.currency})")
    axes.locator_params(nbins=5)
    canvas.plain_numbers(axes.xaxis)
    canvas.plain_numbers(axes.yaxis)
    return drawn
