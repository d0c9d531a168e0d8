import csv
import json
import math
import os
import shutil
import xml.etree.ElementTree as ET
from dataclasses import replace

import pytest

import hubbench
from hubbench.bench.folder import Folder
from hubbench.bench.results import Results
from hubbench.bench.statistics import Standing, shifted_geometric_mean, standings, wins
from hubbench.report import findings
from hubbench.report.rankings import ranking_section
from hubs import boiler_case

UNIT = "=<img src=x onerror=alert(1)>$_"
SCRIPT = "<script>document.title='run'</script> | $x^2$ \\input{a} [a](b)"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    case = boiler_case() | {"description": SCRIPT, "source": "=1+1"}
    case["converters"] = {UNIT: case["converters"]["boiler"]}
    out = tmp_path_factory.mktemp("report")
    axes = {"segments": [1, 2, 20], "backends": ["highs", "pyomo:highs"], "breakpoints": ["uniform", "minimax"]}
    hubbench.run(hubbench.build_case(case, name="=1+1"), out, methods=["lp", "milp"], repeats=1, reduce=False, **axes)
    return out


def edited(folder, tmp_path, change, where=("backend", "pyomo:highs")):
    """A copy of the run, with `change` applied to some of its records."""
    shutil.copytree(folder, tmp_path / "copy")
    path = tmp_path / "copy/records.jsonl"
    records = [json.loads(line) for line in path.read_text().splitlines()]
    path.write_text("".join(json.dumps(r | change(r) if r[where[0]] == where[1] else r) + "\n" for r in records))
    return Results.of(Folder(tmp_path / "copy"))


def test_users_text_stays_text(folder):
    html, markdown, latex = ((folder / f"report.{kind}").read_text("utf-8") for kind in ("html", "md", "tex"))
    assert "<script" not in html + markdown and "<img src=x" not in html + markdown
    assert r"\| \$x^2\$ \\input{a} [a\](b)" in markdown
    assert "=1+1" in latex and r"\input" not in latex
    assert {row["case"] for row in csv.DictReader((folder / "results.csv").open())} == {"'=1+1"}
    assert ",'=<img" in next((folder / "schedules").iterdir()).read_text()
    drawn = [text for path in folder.glob("figures/*/*.svg") for text in ET.parse(path).getroot().itertext()]
    assert any(text.startswith("=<img src=x") for text in drawn)


def test_it_opens_with_the_answer(folder):
    """The boiler gives 0.5 x + 0.002 x², so the true cost has a closed form. The LP's efficiency is 0.9."""
    true = sum((math.sqrt(0.25 + 0.008 * heat) - 0.5) / 0.004 for heat in (40, 90))
    wrong, following, enough, _, cause = findings.about_case(Results.of(Folder(folder)), "=1+1")
    assert f"{100 - 13000 / 0.9 / true:.1f} % too low: it says 144.444 EUR" in wrong and f"{true:.3f} EUR" in wrong
    assert "costs no more than the optimum over 2 h" in following
    assert "20 segments per curve keep the cost within 0.1 %" in enough and f"comes from {UNIT}," in cause


def test_a_failed_reference_is_named_though_it_is_no_row(folder, tmp_path):
    failed = {"status": "out_of_memory", "message": "Stopped at 9 MB.", "cost": None, "lower_bound": None}
    results = edited(folder, tmp_path, lambda record: failed, ("method", "certified"))
    said = findings.about_case(results, "=1+1")[0]
    assert "reference solve failed (out_of_memory)" in said and "Stopped at 9 MB." in said
    assert "again retries the 1 that" in findings.cautions(results)[0]


@pytest.mark.parametrize(
    ("change", "where"), [({"reduce": True}, ("method", "milp")), ({"reduce": True}, ("segments", 2))]
)
def test_no_ranking_of_the_reduced_search_or_on_few_problems(folder, tmp_path, change, where):
    section = ranking_section(edited(folder, tmp_path, lambda record: change, where), "backend")
    assert not section.blocks and "There is no ranking" in section.text[0]


@pytest.mark.parametrize(("won", "problems", "clear"), [(6, 6, True), (5, 6, False), (9, 10, True), (8, 10, False)])
def test_a_winner_passes_the_sign_test(won, problems, clear):
    ratios = [1.0] * won + [3.0] * (problems - won)
    assert wins(Standing("a", 1, 0, ratios), Standing("b", 2, 0, [2.0] * problems)) == (won, clear)


def test_the_same_records_give_the_same_bytes_and_edits_are_kept(cli, folder, tmp_path):
    shutil.copytree(folder, tmp_path / "r")
    (tmp_path / "r/report.html").unlink()
    (tmp_path / "r/report.md").write_text("my notes")
    cli("report", "r")
    for name in ("report.html", "report.md", "report.tex", "results.csv"):
        assert (tmp_path / "r" / name).read_bytes() == (folder / name).read_bytes()
    assert (tmp_path / "r/report.kept1.md").read_text() == "my notes"


def test_disagreement_is_flagged(folder, tmp_path):
    assert "Disagreement" not in (folder / "report.md").read_text("utf-8")
    results = edited(folder, tmp_path, lambda record: {"cost": record["cost"] * 0.999})
    assert "Disagreement beyond the gap" in findings.cautions(results)[0]


def test_failures_count_as_the_time_limit(folder, tmp_path):
    last = standings(edited(folder, tmp_path, lambda record: {"status": "time_limit"}), "backend")[-1]
    assert (last.name, last.failures, last.mean_seconds) == ("pyomo:highs", 7, pytest.approx(300))
    assert shifted_geometric_mean([0.9, 3.9]) == pytest.approx(math.sqrt(1 * 4) - 0.1)


def test_a_slowdown_is_a_regression(cli, folder, tmp_path):
    edited(folder, tmp_path, lambda record: dict.fromkeys(("seconds", "seconds_min", "seconds_max"), 99.0))
    assert "REGRESSION: slower" in cli("compare", folder, "copy", code=1).stdout
    cli("compare", "copy", folder)


def test_a_damaged_folder_is_named(cli, folder, tmp_path):
    shutil.copytree(folder, tmp_path / "r")
    (tmp_path / "r/records.jsonl").write_text("{oops\n")
    assert "records.jsonl, line 1: damaged" in cli("report", "r", code=2).stderr
    (tmp_path / "r/records.jsonl").write_text('{"key": [], "status": "optimal"}\n')
    with pytest.raises(hubbench.InputError, match="a line is not a record"):
        Folder(tmp_path / "r").records()


def test_a_schedule_is_read_by_its_column_names(folder, tmp_path):
    results = edited(folder, tmp_path, lambda record: {})
    lp = results.rows[0]
    path = results.path / lp["schedule"]
    rows = list(csv.reader(path.read_text("utf-8").splitlines()))
    path.write_text("\n".join(",".join(row[::-1]) for row in rows), "utf-8")
    assert results.dispatch(lp).at_ports(UNIT).ravel() == pytest.approx([40 / 0.9, 100, 40, 90], rel=1e-5)
    path.write_text("\n".join(",".join(row[:-1]) for row in rows), "utf-8")
    with pytest.raises(hubbench.InputError, match="damaged: it has no column"):
        results.dispatch(lp)


@pytest.mark.parametrize("width", [1280, 375])
def test_in_a_browser(folder, width):
    api = pytest.importorskip("playwright.sync_api")
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("no chromium on PATH")
    with api.sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        events = []
        page.on("request", lambda request: events.append(request.url) if request.url.startswith("http") else None)
        page.on("console", lambda message: events.append(message.text))
        page.goto((folder / "report.html").as_uri())
        assert page.title() == "hubbench report: =1+1" and SCRIPT in page.inner_text("main")
        for words in ("constant-efficiency LP", "within 0.1 %", "comes from"):
            assert words in page.inner_text("#findings")
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) == len(list(folder.rglob("*.svg"))) == 10 and min(widths) > 0
        assert (max(widths) < 375) == (width == 375)  # on a phone, no figure is shrunk to fit
        assert not page.is_visible("details table")
        page.click("summary")
        assert page.is_visible("details table") and page.evaluate("document.documentElement.scrollWidth") <= width
        overflows = "[...document.querySelectorAll('.scroll')].some(box => box.scrollWidth > box.clientWidth)"
        assert width == 375 or not page.evaluate(overflows)
        assert events == []
        browser.close()


def test_several_cases_are_summed_up(folder):
    results = Results.of(Folder(folder))
    coarse = [row | {"case": "other"} for row in results.rows if row["segments"] == 1]
    said = findings.about_cases(replace(results, rows=results.rows + coarse), ["=1+1", "other"])[-1]
    assert "within 0.1 % in 1 of the 2 cases with at most 20" in said
