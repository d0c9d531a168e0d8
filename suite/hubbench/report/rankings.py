"""Backends and encodings compared on the literal model, where there are problems enough."""

import math

import numpy as np
from matplotlib.figure import Figure

from hubbench.bench.plan import FEWEST_PROBLEMS
from hubbench.bench.results import Results
from hubbench.bench.statistics import SHIFT, Standing, contenders, shared_problems, standings, wins
from hubbench.drawing import canvas
from hubbench.report.page import Picture, Section
from hubbench.report.tables import Table
from hubbench.report.wording import figure, listed


def ranking_section(results: Results, axis: str) -> Section | None:
    """None for a run with a single contender."""
    if len(contenders(results.rows, axis)) < 2:
        return None
    title, shared = f"{axis.capitalize()}s", shared_problems(results, axis)
    if not (table := standings(results, axis)):
        text = f"There is no ranking. It needs {FEWEST_PROBLEMS} literal models that every {axis} was given, and "
        text += f"this run has {len(shared) or 'none'}. Add cases or segment counts"
        if any(row["reduce"] and row["method"] == "milp" for row in results.rows):
            text += ", and pass --no-reduce: with reductions on, the time is that of hubbench's own search"
        return Section(title, [f"{text}."])
    cases = list(dict.fromkeys(row["case"] for problem in shared for row in problem.values()))
    best, second = table[:2]
    won, clear = wins(best, second)
    scope = f"On {len(shared)} literal models of {listed(cases) if len(cases) < 3 else f'{len(cases)} cases'}"
    if clear:
        text = f"{scope}, the fastest {axis} is {best.name}. It beats the next, {second.name}, on {won} of them."
    else:
        text = f"{scope}, {best.name} has the lowest mean time, but it beats {second.name} on only {won} of them, "
        text += "which could be chance."
    text += " Another hub may rank them otherwise." * (len(cases) == 1)
    caption = "Higher is better. A line that ends below 100 % has failures."
    picture = Picture("Performance profile", caption, {f"profile-{axis}s": _profile(table)})
    return Section(title, [text], [_table(axis, table), picture])


def _table(axis: str, table: list[Standing]) -> Table:
    rows = [
        [
            s.name,
            figure(s.mean_seconds),
            f"{s.mean_seconds / table[0].mean_seconds:.2f}",
            *map(str, (s.ratios.count(1.0), s.failures, len(s.ratios))),
        ]
        for s in table
    ]
    note = f"Shifted geometric means, with a shift of {SHIFT:g} s. "
    note += "A solve not proven optimal has failed, and counts as the time limit."
    return Table(
        f"Time by {axis}", [axis, "mean time (s)", "ratio", "fastest on", "failed on", "problems"], rows, 1, note
    )


def _profile(table: list[Standing]) -> Figure:
    """Dolan and Moré's."""
    drawn = Figure(figsize=(canvas.COLUMN, 2.6 + 0.09 * len(table)))
    axes, entries = drawn.subplots(), []
    end = 1.3 * max((ratio for s in table for ratio in s.ratios if math.isfinite(ratio)), default=1) + 0.7
    for n, standing in enumerate(table):
        factors = np.array([1, *sorted(filter(math.isfinite, standing.ratios)), end])
        shares = 100 * np.mean(np.array(standing.ratios) <= factors[:, None], axis=1)
        colour, dashes = canvas.LINE_COLOURS[n % len(canvas.LINE_COLOURS)], ("-", "--", "-.")[n % 3]
        line = axes.step(factors, shares, where="post", color=colour, linestyle=dashes)[0]
        entries.append((line, canvas.short(standing.name, 20)))
    axes.set(xlabel="time as a multiple of the fastest", ylabel="problems solved (%)", xlim=(1, end), ylim=(0, 103))
    canvas.logarithmic(axes, "x")
    canvas.legend(drawn, entries, loc="outside lower center", ncols=2, handlelength=2.5)
    return drawn
