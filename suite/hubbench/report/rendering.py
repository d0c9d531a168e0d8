"""A run's records as results.csv and a report in HTML, Markdown and LaTeX."""

from dataclasses import dataclass, field

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from hubbench.bench.results import COLUMNS, Results
from hubbench.bench.statistics import standings
from hubbench.drawing import canvas
from hubbench.hub.curves import hub_curves
from hubbench.report import findings, hub_figures, run_figures, summaries, table2
from hubbench.report.tables import Table, csv_text, latex_document_part, markdown_text

_MOST_CURVES = 12


@dataclass(frozen=True)
class Picture:
    caption: str
    address: str
    wide: bool


@dataclass
class Section:
    title: str
    text: list[str] = field(default_factory=list)
    blocks: list[Table | Picture] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def tables(self) -> list[Table]:
        return [block for block in self.blocks if isinstance(block, Table)]

    def show(self, figure: Figure | None, caption: str) -> None:
        if figure is not None:
            self.blocks.append(Picture(caption, canvas.data_address(figure), figure.get_figwidth() > 6))


def render(results: Results) -> dict[str, bytes]:
    """The report's files by name."""
    paper = bool(table2.ours(results))
    cases = [case for case in results.hubs if results.of_case(case)]
    with canvas.styled():
        files = table2.files(results) if paper else {}
        sections = [Section("Table II", table2.explanation(results), [table2.table(results)])] if paper else []
        sections += _rankings(results) + [_case(results, case) for case in cases]
    sections.append(Section("Reproducing this", blocks=[summaries.provenance(results)]))
    opening = {
        "title": f"hubbench report: {cases[0]}" if len(cases) == 1 else f"hubbench report: {len(cases)} cases",
        "cautions": findings.cautions(results),
        "by_case": {case: findings.about_case(results, case) for case in cases},
        "general": findings.about_run(results),
        "overview": summaries.overview(results),
    }
    pages = Environment(
        loader=PackageLoader("hubbench.report"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        autoescape=lambda name: name == "report.html",
    )
    pages.filters["md"] = markdown_text
    texts = {
        name: pages.get_template(name).render(sections=sections, **opening) + "\n"
        for name in ("report.html", "report.md")
    }
    tables = [table for section in sections[:-1] for table in section.tables]
    texts["report.tex"] = latex_document_part([summaries.overview(results), *tables])
    texts["results.csv"] = csv_text(COLUMNS, ([row[name] for name in COLUMNS] for row in results.rows))
    return files | {name: text.encode() for name, text in texts.items()}


def _rankings(results: Results) -> list[Section]:
    sections = []
    for axis in ("backend", "encoding"):
        if table := standings(results, axis):
            sections.append(Section(f"{axis.capitalize()}s", blocks=[summaries.ranking(axis, table)]))
            sections[-1].show(
                run_figures.profile(table),
                f"Performance profile by {axis}. Higher is better; a line that ends below 100 % has failures.",
            )
    return sections


def _case(results: Results, case: str) -> Section:
    hub, rows = results.hubs[case], results.of_case(case)
    text = [
        hub.description,
        hub.source and f"Source: {hub.source}",
        f"{hub.steps:,} steps of {hub.step_hours:g} h.",
    ]
    section = Section(case, [line for line in text if line], remarks=summaries.remarks(results, case))
    section.show(hub_figures.diagram(hub), f"The hub. Each carrier is a bus. {hub_figures.restrictions(hub)}".strip())
    if bent := [curve for curve in hub_curves(hub) if not curve.straight]:
        milps = [row for row in rows if row["method"] == "milp"] or [{"segments": 1, "breakpoints": "uniform"}]
        example = min(milps, key=lambda row: abs(row["segments"] - 4))
        count, placement = example["segments"], example["breakpoints"]
        section.show(
            hub_figures.curves(hub, bent[:_MOST_CURVES], count, placement),
            f"True curves (colour) under {count} {placement} segment{'s' * (count > 1)} (black)."
            + f" The first {_MOST_CURVES} of {len(bent)} are shown." * (len(bent) > _MOST_CURVES),
        )
    section.show(
        run_figures.error_and_time(rows),
        "Error and time against segments, and error against time. A hollow marker is an upper limit on the error.",
    )
    drawn = {
        "constant efficiencies (LP)": findings.lp_row(rows),
        "certified on the true curves": results.references.get(case),
    }
    if frames := {title: frame for title, record in drawn.items() if (frame := results.schedule(record)) is not None}:
        section.show(
            hub_figures.schedules(hub, frames),
            "Schedules: supply above zero, use within the hub and sales below."
            + f" The first {hub_figures.SHOWN_STEPS} steps are shown." * (hub.steps > hub_figures.SHOWN_STEPS),
        )
    section.show(
        run_figures.replay(hub, rows),
        "Replay on the true curves: energy short or in surplus, and what the repaired schedule loses against the "
        "best one known.",
    )
    section.blocks += filter(None, [summaries.solves(results, case), summaries.placements(results, case)])
    return section
