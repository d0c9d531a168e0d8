"""Rolling operation: how much of the regret comes from the short view, from a wrong forecast, and from the model."""

from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from hubbench.bench.folder import Record
from hubbench.bench.results import Results
from hubbench.drawing import canvas
from hubbench.drawing.canvas import LINEAR, SEGMENTED, TRUE
from hubbench.hub import Hub
from hubbench.report import wording
from hubbench.report.page import Picture
from hubbench.report.tables import Table

_STYLES = ("-", "--", ":", "-.")

_NOISE = 2e-6
"""Of the optimum: the default gap, and as much for a least-squares repair."""


def about_foresight(results: Results, case: str) -> Iterator[str]:
    hub, rolled, reference = results.hubs[case], results.rolled_of(case), results.references.get(case)
    if not rolled or reference is None:
        return
    parted = [(row, parts) for row in rolled if (parts := _parts(hub, rolled, row))]
    told = [(row, parts) for row, parts in parted if row["method"] in ("lp", "milp")]
    told = told or [(row, parts) for row, parts in parted if hub.forecast and not _is_perfect(row)]
    model = min((_name(row) for row, _ in told), key=lambda name: name != "lp", default=None)
    for row, parts in (pair for pair in told if _name(pair[0]) == model):
        *first, last = (f"{money} {hub.currency} from the {cause}" for cause, money in parts.items())
        yield (
            f"Planned {_hours(row)} ahead, following {'the LP' if model == 'lp' else model} costs "
            f"{_loss(hub, _as_followed(row))} more than the optimum: {', '.join(first)}, and {last}."
        )
    yield from _enough(hub, rolled, reference)
    if stuck := sorted({row["rolling"] for row in rolled if _has_stopped(row)}):
        views = wording.listed([f"{wording.number(hours)} h" for hours in stuck])
        yield f"With a view of {views}, some operation did not reach the end. The table of views says why."


def foresight_table(results: Results, case: str) -> Table | None:
    if not (rolled := results.rolled_of(case)):
        return None
    hub, rows = results.hubs[case], []
    causes = ["view", *["forecast"] * (hub.forecast is not None), "model"]
    for row in rolled:
        run, parts = _as_followed(row), _parts(hub, rolled, row)
        rows.append(
            [
                f"{_hours(row)}, every {wording.number(row['advance'])} h",
                _name(row),
                row["status"] if row["cost"] is None else wording.amount(row["cost"]),
                wording.amount(run["repaired_cost"]),
                wording.regret(run),
                *(parts.values() if parts else [wording.NOTHING] * len(causes)),
                wording.figure(row["seconds"]),
            ]
        )
    header = [
        "view",
        "model",
        "cost as planned",
        "cost on the true curves",
        "regret",
        *(f"from the {cause}" for cause in causes),
    ]
    forecast = " if they see the true series, the forecast's is what they lose on top" * (hub.forecast is not None)
    note = [
        f"In {hub.currency}. The view's part is what certified plans with that view lose{forecast}, and the model's is "
        "the rest. All but the first can be negative, since no short plan knows what serves the hours beyond it.",
        *(f"{_name(row)} at {_hours(row)}: {text}" for row in rolled for text in _remarks(row)),
    ]
    return Table(f"Rolling operation of {case}", [*header, "time (s)"], rows, 2, " ".join(note))


def foresight_picture(results: Results, case: str) -> Picture | None:
    hub, reference = results.hubs[case], results.references.get(case)
    rolled = [run for run in map(_as_followed, results.rolled_of(case)) if run["regret"] is not None]
    if not rolled or reference is None:
        return None
    views = sorted({row["rolling"] for row in rolled})
    one_plan = {wording.model(row): row["regret"] for row in results.of_case(case) if row["regret"] is not None}
    drawn = Figure(figsize=(canvas.COLUMN, 2.8))
    axes = drawn.subplots()
    axes.axhspan(reference["lower_bound"] - reference["cost"], 0, color=TRUE, alpha=0.2, linewidth=0)
    for n, name in enumerate(dict.fromkeys(map(_name, rolled))):
        own = [row for row in rolled if _name(row) == name]
        points = {views.index(row["rolling"]): row["regret"] for row in own}
        exact = own[0]["method"] == "certified"
        points |= {len(views): one_plan.get(name, 0.0)} if exact or name in one_plan else {}
        colour = {"lp": LINEAR, "milp": SEGMENTED}.get(own[0]["method"], TRUE)
        style = _STYLES[n % len(_STYLES)] if own[0]["method"] in ("milp", "nlp") else "-"
        style = ":" if _is_perfect(own[0]) else style
        axes.plot(
            *zip(*sorted(points.items()), strict=True),
            style,
            color=colour,
            marker="o",
            label=name.replace("certified", "true curves") if exact else name,
        )
    axes.set_xticks(range(len(views) + 1), [*(f"{wording.number(hours)} h" for hours in views), "one plan"])
    axes.set(xlabel="view", ylabel=f"regret ({hub.currency})")
    drawn.legend(loc="outside upper center", ncols=2 if hub.forecast else 3)
    canvas.plain_numbers(axes.yaxis)
    caption = (
        "The cost on the true curves, less the optimum's. The line of the true curves is what the short view loses, "
        "and the distance from it to a model's line is what that model adds."
    )
    if hub.forecast is not None:
        caption = (
            "The cost on the true curves, less the optimum's. The dotted line is what the short view loses. From there "
            "to the line of the true curves is what the forecast adds, and from there to a model's line what that adds."
        )
    return Picture("What a short view costs", caption, {"foresight": drawn})


def _parts(hub: Hub, rolled: Sequence[Record], row: Record) -> dict[str, str] | None:
    """What a rolling operation loses, by its cause. None unless the plans on the true curves have a cost too."""
    exact = [r for r in rolled if r["method"] == "certified" and r["cost"] is not None]
    exact = [r for r in exact if (r["rolling"], r["advance"]) == (row["rolling"], row["advance"])]
    knowing = next((r for r in exact if _is_perfect(r) or hub.forecast is None), None)
    expecting = knowing if _is_perfect(row) else next((r for r in exact if not _is_perfect(r)), None)
    if knowing is None or expecting is None or (run := _as_followed(row))["regret"] is None:
        return None
    noise = _NOISE * abs(row["reference_cost"])
    forecast, model = (
        wording.figure(money * (abs(money) > noise))
        for money in (expecting["cost"] - knowing["cost"], run["repaired_cost"] - expecting["cost"])
    )
    view = {"short view": wording.regret(_as_followed(knowing))}
    return view | ({"forecast": forecast} if hub.forecast else {}) | {"model": model}


def _is_perfect(row: Record) -> bool:
    return bool(row.get("perfect_forecast"))


def _name(row: Record) -> str:
    return wording.model(row) + ", perfect forecast" * _is_perfect(row)


def _as_followed(row: Record) -> Record:
    """A schedule on the true curves is its own repair."""
    if row["method"] in ("lp", "milp") or row["cost"] is None:
        return row
    regret = None if row["reference_cost"] is None else row["cost"] - row["reference_cost"]
    return row | {"repaired_cost": row["cost"], "regret": regret}


def _enough(hub: Hub, rolled: Sequence[Record], reference: Record) -> Iterator[str]:
    """The shortest view from which every longer one is proven within each share."""
    exact = (row for row in rolled if row["method"] == "certified" and not _is_perfect(row))
    tried = sorted(exact, key=lambda row: -row["rolling"])
    if not tried:
        return
    needed: dict[float, Record] = {}
    for share in wording.BOUNDS:
        for row in tried:
            if row["cost"] is None or row["cost"] - reference["lower_bound"] > share * abs(reference["cost"]):
                break
            needed[share] = row
    if needed:
        finest = {_hours(row): share for share, row in needed.items()}
        parts = [f"within {100 * share:g} % of the optimum with a view of {view}" for view, share in finest.items()]
        yield f"On the true curves, the cost is {', and '.join(parts)}."
    elif tried[0]["cost"] is not None:
        lost = _loss(hub, _as_followed(tried[0]))
        lost += " with its forecast" * bool(hub.forecast)
        yield f"No view is proven enough: {_hours(tried[0])}, the longest tried, loses {lost} on the true curves."


def _has_stopped(row: Record) -> bool:
    return row["cost"] is None or (row["imbalance"] is not None and row["repaired_cost"] is None)


def _remarks(row: Record) -> list[str]:
    return (
        [row["message"]] if row["cost"] is None else [w for w in row["warnings"] if "plans" in w or "closed loop" in w]
    )


def _hours(row: Record) -> str:
    return f"{wording.number(row['rolling'])} h"


def _loss(hub: Hub, row: Record) -> str:
    return f"{wording.regret(row)} {hub.currency}"
