"""A run's records as results.csv, figures, and a report in HTML, Markdown and LaTeX."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from hubbench.bench.results import Results
from hubbench.drawing import canvas
from hubbench.report import confirmed, findings, method, paper, summaries, table2, wording
from hubbench.report.case_section import case_section
from hubbench.report.page import Picture, Section
from hubbench.report.rankings import ranking_section
from hubbench.report.scenarios import Family, families
from hubbench.report.tables import Table, csv_text, latex_document_part, markdown_text

_LONG_CELL = 14
"""A cell of more characters than this, such as a range, may wrap where its table would be wider than the page."""
_MANY_COLUMNS = 9
"""A table of more columns than this is set smaller, to fit the page."""


class Image(NamedTuple):
    """A panel in the page. A `wide` one has a row to itself."""

    name: str
    address: str
    wide: bool
    narrow_address: str | None


class Opening(NamedTuple):
    """What a page says before its sections."""

    title: str
    answers: list[str]
    cautions: Sequence[str] = ()
    overview: Table | None = None


def render(results: Results, formats: Sequence[str] = ()) -> dict[str, bytes]:
    """The report's files by name. Figures are SVG, and in each of the `formats` too."""
    cases, scenarios = results.cases, families(results)
    studied = [case for case in cases if any(row["method"] in ("lp", "milp") for row in results.of_case(case))] or cases
    sole, overview = studied[0] if len(studied) == 1 else None, summaries.overview(results)
    family = scenarios[0] if len(scenarios) == 1 and set(cases) == set(scenarios[0].members) else None
    if family is not None:
        opening = Opening(f"{family.case} in {len(cases)} scenarios", family.answers())
    elif sole is not None:
        opening = Opening(sole, findings.about_case(results, sole))
    else:
        opening = Opening(
            f"{len(cases)} cases", findings.about_cases(results, studied), overview=overview if cases else None
        )
    opening = opening._replace(title=f"hubbench report: {opening.title}", cautions=findings.cautions(results))
    with canvas.styled():
        files = paper.files(results) if table2.ours(results) else {}
        sections = list(_sections(results, scenarios, family or sole))
        files |= pages(opening, sections, formats)
    tex = latex_document_part([overview, *(table for section in sections[:-1] for table in section.tables)])
    return files | {"report.tex": tex.encode(), "results.csv": csv_text(*results.flat()).encode()}


def pages(opening: Opening, sections: Sequence[Section], formats: Sequence[str]) -> dict[str, bytes]:
    """A report in HTML and Markdown, its tables in LaTeX, and its figures. Call this within `canvas.styled`."""
    files: dict[str, bytes] = {}
    images = {p: _saved(p, section.folder, files, formats) for section in sections for p in section.pictures}
    templates = Environment(
        loader=PackageLoader("hubbench.report"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        autoescape=lambda name: name == "report.html",
    )
    templates.filters["md"] = markdown_text
    templates.globals.update(LONG_CELL=_LONG_CELL, MANY_COLUMNS=_MANY_COLUMNS)
    texts = {
        name: templates.get_template(name).render(sections=sections, images=images, **opening._asdict()) + "\n"
        for name in ("report.html", "report.md")
    }
    texts["report.tex"] = latex_document_part(table for section in sections for table in section.tables)
    return files | {name: text.encode() for name, text in texts.items()}


def _sections(results: Results, scenarios: list[Family], answered: Family | str | None) -> Iterator[Section]:
    """The page opens with the answers of a sole case or family, so its section leaves them out."""
    if table2.ours(results):
        yield paper.section(results)
    folders: set[str] = set()

    def folder_for(name: str) -> str:
        folder = f"figures/{wording.file_name(name)}"
        while folder in folders:  # two names can come to one file name
            folder += "_"
        folders.add(folder)
        return folder

    for family in scenarios:
        section = family.section(folder_for(f"scenarios of {family.case}"))
        section.answers = [] if family is answered else family.answers()
        yield section
    for number, case in enumerate(results.cases, 1):
        scenario = results.scenarios.get(case)
        section = case_section(results, case, folder_for(f"{number} {scenario.name}" if scenario else case))
        section.answers = [] if case == answered else findings.about_case(results, case)
        yield section
    yield from filter(None, (ranking_section(results, axis) for axis in ("backend", "encoding")))
    yield from filter(None, [confirmed.section(results)])
    yield method.method_section(results)


def _saved(picture: Picture, folder: str, files: dict[str, bytes], formats: Sequence[str]) -> list[Image]:
    """Add each panel to the files, and return it for the page."""
    narrow = canvas.data_address(canvas.content(picture.narrow, "svg")) if picture.narrow else None
    images = []
    for name, figure in picture.panels.items():
        svg = files[f"{folder}/{name}.svg"] = canvas.content(figure, "svg")
        files |= {f"{folder}/{name}.{kind}": canvas.content(figure, kind) for kind in formats}
        images.append(Image(name, canvas.data_address(svg), figure.get_figwidth() > 1.25 * canvas.COLUMN, narrow))
    return images
