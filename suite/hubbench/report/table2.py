"""The paper's Table II beside ours, with its Fig. 9 and Fig. 10."""

from matplotlib.figure import Figure

from hubbench.bench.folder import Record
from hubbench.bench.results import Results
from hubbench.bench.table2 import AVERAGE, MARGINAL, REFERENCE_SEGMENTS, ROWS, SCHEDULE_SEGMENTS, Published
from hubbench.drawing import canvas
from hubbench.report import hub_figures, summaries, wording
from hubbench.report.tables import Table, latex_document_part, markdown_text
from hubbench.report.wording import NOTHING, money


def ours(results: Results) -> dict[Published, Record]:
    found = {(r["case"], r["method"], r["segments"]): r for r in results.rows if _as_in_the_paper(results, r)}
    return {row: found[key] for row in ROWS if (key := (row.case, row.method, row.segments)) in found}


def _as_in_the_paper(results: Results, record: Record) -> bool:
    return bool(results.manifest["invocations"][record["invocation"]].get("table2"))


def mismatches(results: Results) -> list[str]:
    """The LP and MILP rows that differ from the published cost, and any row without a solution."""
    return [
        row.label
        for row, record in ours(results).items()
        if record["cost"] is None or (row.method != "nlp" and money(record["cost"]) != money(row.cost))
    ]


def _paper_error(rows: dict[Published, Record], record: Record) -> float | None:
    """In per cent and without sign, against the finest MILP."""
    finest = next((r["cost"] for row, r in rows.items() if row.segments == REFERENCE_SEGMENTS), None)
    if finest is None or record["cost"] is None or record["segments"] == REFERENCE_SEGMENTS:
        return None
    return 100 * abs(record["cost"] - finest) / finest


def table(results: Results) -> Table:
    rows, lines = ours(results), []
    for row, record in rows.items():
        error = _paper_error(rows, record)
        lines.append(
            [
                row.label,
                record["status"] if record["cost"] is None else money(record["cost"]),
                money(row.cost),
                NOTHING if record["seconds"] is None else f"{record['seconds']:.3f}",
                NOTHING if row.seconds is None else f"{row.seconds:.2f}",
                NOTHING if error is None else f"{error:.{2 if error >= 0.005 else 3}f}",
                row.error or NOTHING,
                wording.error(record),
            ]
        )
    header = [
        "case",
        "cost (EUR)",
        "published cost",
        "time (s)",
        "published time*",
        "error (%)",
        "published error",
        "error against the optimum",
    ]
    note = (
        "* Published times are from another machine and solver: a Core i7-7500U with Gurobi, and fmincon for "
        f"Case 1. Error (%) is the paper's: unsigned, against s = {REFERENCE_SEGMENTS}. The last column is signed, "
        "against the certified optimum with the same store. Case 1 is a local optimum from IPOPT."
    )
    return Table("Table II of Huang et al. (2019), regenerated", header, lines, 1, note)


def explanation(results: Results) -> list[str]:
    """Why the published Case 1 differs."""
    marginal, average = (results.references.get(case) for case in (MARGINAL, AVERAGE))
    published = ROWS[0].cost
    if marginal is None or average is None or published is None:
        return []
    return [
        "The paper's Case 1 applies the store's efficiency to the whole flow (average), while Cases 2 and 3 apply "
        f"it segment by segment (marginal); the proven optima are {money(average['cost'])} and "
        f"{money(marginal['cost'])}.",
        f"The published {money(published)} is {100 * (published / average['cost'] - 1):.1f} % above the optimum of "
        "its own model, because that is where the paper's local solver stopped.",
    ]


def figure_9(results: Results) -> Figure:
    rows = ours(results)
    milps = [(row, record) for row, record in rows.items() if row.method == "milp" and record["cost"] is not None]
    figure = Figure(figsize=(7.2, 2.9))
    error, time = figure.subplots(1, 2)
    measured = [(row.segments, e) for row, record in milps if (e := _paper_error(rows, record))]
    theirs = {"linestyle": "none", "marker": "s", "markerfacecolor": "none", "markersize": 7}
    error.plot([s for s, _ in measured], [e for _, e in measured], marker="o", label="hubbench")
    printed = [row for row in ROWS if row.segments and row.error]
    error.plot(
        [row.segments for row in printed],
        [float(row.error or 0) for row in printed],
        label="published (rounded)",
        **theirs,
    )
    counts = [row.segments for row, _ in milps]
    time.plot(counts, [record["seconds"] for _, record in milps], marker="o", label="hubbench, HiGHS")
    time.plot(counts, [row.seconds for row, _ in milps], label="published: Gurobi, another machine", **theirs)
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


def figure_10(results: Results) -> Figure | None:
    drawn = {"lp": "(a) Case 2: constant efficiencies", "milp": f"(b) Case 3: s = {SCHEDULE_SEGMENTS}"}
    frames = {
        drawn[row.method]: frame for row, r in ours(results).items() if (frame := results.schedule(r)) is not None
    }
    return hub_figures.schedules(results.hubs[MARGINAL], frames) if frames else None


def files(results: Results) -> dict[str, bytes]:
    main = table(results)
    parts = [main.markdown(), markdown_text(" ".join(explanation(results))) + "\n"]
    parts += ["![Fig. 9: error and time against segments](fig9.png)\n", "![Fig. 10: schedules](fig10.png)\n"]
    parts.append(summaries.provenance(results).markdown())
    written = {"table2.md": "\n".join(parts).encode(), "table2.tex": latex_document_part([main]).encode()}
    for name, draw in (("fig9", figure_9), ("fig10", figure_10)):
        if (figure := draw(results)) is not None:
            written |= {f"{name}.{kind}": canvas.content(figure, kind) for kind in ("png", "pdf")}
    return written
