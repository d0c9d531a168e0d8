"""One case in a report: the pictures that explain its answer, then the tables."""

from collections.abc import Iterator, Mapping

from hubbench.bench.folder import Record
from hubbench.bench.results import Results
from hubbench.drawing.dispatch_figure import MOST_CARRIERS, bins_of, carriers_of, most_different, side_by_side
from hubbench.hub import Hub
from hubbench.hub.dispatch import Dispatch
from hubbench.options import DEFAULT_SEGMENTS
from hubbench.report import bills, costs, designs, findings, marginal, plant, run_figures, summaries
from hubbench.report.bill_table import bill_table
from hubbench.report.diagram import diagram
from hubbench.report.efficiency_figures import efficiency_picture
from hubbench.report.flatness import flatness_picture
from hubbench.report.foresight import foresight_picture, foresight_table
from hubbench.report.page import Picture, Section
from hubbench.report.solves import solves_table

_DRAWN_SEGMENTS = 4
"""Few enough for the segments to be seen apart from the true curve."""
_TITLES = {"LP": "constant-efficiency LP", "optimum": "optimum on the true curves"}


def case_section(results: Results, case: str, folder: str) -> Section:
    hub, rows = results.hubs[case], results.of_case(case)
    solves = _compared(results, case)
    runs = {name: run for name in _TITLES if (run := results.dispatch(solves.get(name))) is not None}
    milps = [row for row in rows if row["method"] == "milp" and row["cost"] is not None]
    example = min(milps, key=lambda row: abs(row["segments"] - _DRAWN_SEGMENTS), default=None)
    count, placement = (example["segments"], example["breakpoints"]) if example else (_DRAWN_SEGMENTS, "uniform")
    bill = bills.lines_of(solves.get("optimum"), runs.get("optimum"))
    prices = {name: own for name in _TITLES if (own := solves.get(name, {}).get("marginal_costs"))}
    blocks = [
        designs.design_table(results, case),
        designs.design_picture(hub, solves),
        flatness_picture(hub, results.references.get(case)),
        diagram(hub),
        efficiency_picture(hub, runs, count, placement, list(findings.causes(findings.lp_row(rows)))),
        run_figures.segments_picture(rows, results.references.get(case)),
        *_dispatch_pictures(hub, runs),
        costs.cost_picture(hub, solves, runs),
        run_figures.consequences_picture(hub, rows),
        marginal.prices_picture(hub, prices) if prices else None,
        marginal.by_demand(hub, prices) if prices else None,
        marginal.by_limit(hub, prices) if prices else None,
        foresight_picture(results, case),
        foresight_table(results, case),
        costs.breakdown_table(hub, solves),
        costs.totals_table(hub, solves),
        bills.bill_picture(hub, bill, solves.get("LP", {}).get("repaired_bill") or ()),
        bill_table(hub, bill, "The optimum's bill"),
        summaries.causes(results, case),
        solves_table(results, case),
        summaries.placements(results, case),
        plant.plant_table(hub),
    ]
    about = [hub.description and f"{hub.description.rstrip('.')}.", plant.horizon(hub)]
    text = [" ".join(filter(None, about)), *[f"Source: {hub.source}"] * bool(hub.source)]
    return Section(case, text, [b for b in blocks if b is not None], folder, remarks=summaries.remarks(results, case))


def _compared(results: Results, case: str) -> dict[str, Record]:
    """The solves that stand for their methods: the LP, a coarse and a usual MILP, the NLP and the optimum."""
    rows = [row for row in results.of_case(case) if row["cost"] is not None]
    milps = sorted((row for row in rows if row["method"] == "milp"), key=lambda row: row["status"] != "optimal")
    chosen = [min(milps, key=lambda row: abs(row["segments"] - count)) for count in (2, DEFAULT_SEGMENTS) if milps]
    named = {"LP": findings.lp_row(rows)} | {f"MILP s={row['segments']}": row for row in chosen}
    named |= {"NLP": next((row for row in rows if row["method"] == "nlp"), None)}
    return {name: row for name, row in (named | {"optimum": results.references.get(case)}).items() if row}


def _dispatch_pictures(hub: Hub, runs: Mapping[str, Dispatch]) -> Iterator[Picture]:
    if not runs:
        return
    titled = {_TITLES[name]: run for name, run in runs.items()}

    def picture(title: str, caption: str, name: str, steps: range | None) -> Picture:
        return Picture(title, caption, {name: side_by_side(titled, steps)}, side_by_side(titled, steps, narrow=True))

    caption = "What supplies each carrier is above zero. What uses it within the hub, or sells it, is below."
    if averaged := bins_of(hub, len(runs)).name:
        caption += f" The bars are {averaged} means."
        caption += " A store's band runs from its lowest level to its highest." * bool(hub.storages)
    if (count := len(carriers_of(hub))) > MOST_CARRIERS:
        caption += f" {MOST_CARRIERS} of {count} carriers are shown."
    yield picture("How the plant is run", caption, "dispatch", None)
    if averaged and len(runs) == 2:
        steps = most_different(*runs.values())
        caption = f"Steps {steps.start + 1:,} to {steps.stop:,}, one by one."
        yield picture("Where the two schedules differ most", caption, "dispatch-detail", steps)
