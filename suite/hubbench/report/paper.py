"""The paper's Fig. 9 and Fig. 10 from our solves, and the files that hold them with Table II."""

from typing import Any

from matplotlib.figure import Figure

from hubbench.bench.results import Results
from hubbench.bench.table2 import REFERENCE_SEGMENTS, ROWS, SCHEDULE_SEGMENTS
from hubbench.drawing import canvas
from hubbench.drawing.canvas import LINEAR, SEGMENTED, TRUE
from hubbench.drawing.dispatch_figure import side_by_side
from hubbench.report import confirmed, method, table2, wording
from hubbench.report.page import Picture, Section
from hubbench.report.tables import latex_document_part, markdown_text

_PUBLISHED = {"linestyle": "none", "marker": "s", "markerfacecolor": "none", "markersize": 7, "color": LINEAR}


def section(results: Results) -> Section:
    caption = "The paper's Fig. 9. Its times are those of the literal model, on another machine and solver."
    picture = Picture("Beside the paper", caption, {"fig9": figure_9(results)}, figure_9(results, narrow=True))
    return Section("Table II", table2.explanation(results), [picture, table2.table(results)])


def figure_9(results: Results, *, narrow: bool = False) -> Figure:
    figure = Figure(figsize=(canvas.COLUMN, 5.8) if narrow else (canvas.PAGE, 3.1))
    error, time = figure.subplots(*((2, 1) if narrow else (1, 2)))
    rows = table2.ours(results)
    measured = {row.segments: e for row, r in rows.items() if row.segments and (e := table2.paper_error(rows, r))}
    _plot(error, measured, "hubbench", marker="o", color=SEGMENTED)
    printed = {row.segments: float(row.error) for row in ROWS if row.segments and row.error}
    _plot(error, printed, "published (rounded)", **_PUBLISHED)
    for reduce, look in ((False, {"marker": "^", "color": TRUE}), (True, {"marker": "o", "color": SEGMENTED})):
        seconds = {row.segments: r["seconds"] for row, r in table2.ours(results, reduce).items() if r["seconds"]}
        _plot(time, seconds, f"{wording.ROUTES[reduce]}, HiGHS", **look)
    published = {row.segments: row.seconds for row in ROWS if row.segments}
    _plot(time, published, "published: literal model, Gurobi", **_PUBLISHED)
    error.set(title="(a) Error", ylabel=f"relative error against s = {REFERENCE_SEGMENTS} (%)")
    time.set(title="(b) Time", ylabel="computation time (s)")
    for axes in (error, time):
        axes.set_xlabel("number of segments s")
        canvas.logarithmic(axes, "x", [2, 5, 10, 20, 50, 100, 300])
        canvas.logarithmic(axes, "y")
    error.legend(loc="lower left")
    time.set_ylim(top=4 * time.get_ylim()[1])
    time.legend(loc="upper left")
    return figure


def _plot(axes: Any, points: dict[Any, Any], label: str, **look: Any) -> None:
    if points:
        axes.plot(list(points), list(points.values()), label=label, **look)


def figure_10(results: Results) -> Figure | None:
    titles = {"lp": "(a) Case 2: constant efficiencies", "milp": f"(b) Case 3: s = {SCHEDULE_SEGMENTS}"}
    runs = {titles[row.method]: run for row, r in table2.ours(results).items() if (run := results.dispatch(r))}
    return side_by_side(runs) if runs else None


def files(results: Results) -> dict[str, bytes]:
    main = table2.table(results)
    parts = [main.markdown(), markdown_text(" ".join(table2.explanation(results))) + "\n"]
    parts += ["![Fig. 9: error and time against segments](fig9.png)\n", "![Fig. 10: schedules](fig10.png)\n"]
    if (proofs := confirmed.section(results)) is not None:
        parts += [markdown_text(" ".join(proofs.text)) + "\n", *(table.markdown() for table in proofs.tables)]
    parts.append(method.provenance(results).markdown())
    written = {"table2.md": "\n".join(parts).encode(), "table2.tex": latex_document_part([main]).encode()}
    for name, draw in (("fig9", figure_9), ("fig10", figure_10)):
        if (figure := draw(results)) is not None:
            written |= {f"{name}.{kind}": canvas.content(figure, kind) for kind in ("png", "pdf")}
    return written
