import csv
import json
import math
import os
import shutil

import pytest

import hubbench
from hubbench.bench.folder import Folder
from hubbench.bench.results import Results
from hubbench.bench.statistics import shifted_geometric_mean, standings
from hubbench.report.rendering import render
from hubs import boiler_case

SCRIPT = "<script>document.title='run'</script> | $x^2$ \\input{a} [a](b)"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    case = boiler_case() | {"description": SCRIPT, "source": "=1+1"}
    case["converters"] = {"=<img src=x onerror=alert(1)>$_": case["converters"]["boiler"]}
    out = tmp_path_factory.mktemp("report")
    axes = {"segments": [1, 20], "backends": ["highs", "pyomo:highs"], "breakpoints": ["uniform", "minimax"]}
    hubbench.run(hubbench.build_case(case, name="=1+1"), out, methods=["lp", "milp"], repeats=1, **axes)
    return out


def edited(folder, tmp_path, change):
    """A copy of the run, with `change` applied to the records of one backend."""
    shutil.copytree(folder, tmp_path / "copy")
    path = tmp_path / "copy/records.jsonl"
    records = [json.loads(line) for line in path.read_text().splitlines()]
    path.write_text("".join(json.dumps(r | change(r) if r["backend"] == "pyomo:highs" else r) + "\n" for r in records))
    return Results.of(Folder(tmp_path / "copy"))


def test_users_text_stays_text(folder):
    html, markdown, latex = ((folder / f"report.{kind}").read_text("utf-8") for kind in ("html", "md", "tex"))
    assert "<script" not in html + markdown and "<img src=x" not in html + markdown
    assert r"\| \$x^2\$ \\input{a} [a\](b)" in markdown
    assert "=1+1" in latex and r"\input" not in latex
    assert {row["case"] for row in csv.DictReader((folder / "results.csv").open())} == {"'=1+1"}
    assert ",'=<img" in next((folder / "schedules").iterdir()).read_text()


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
    assert b"Disagreement beyond the gap" in render(results)["report.html"]


def test_failures_count_as_the_time_limit(folder, tmp_path):
    last = standings(edited(folder, tmp_path, lambda record: {"status": "time_limit"}), "backend")[-1]
    assert (last.name, last.failures, last.mean_seconds) == ("pyomo:highs", 5, pytest.approx(300))
    assert shifted_geometric_mean([0.9, 3.9]) == pytest.approx(math.sqrt(1 * 4) - 0.1)


def test_a_slowdown_is_a_regression(cli, folder, tmp_path):
    edited(folder, tmp_path, lambda record: dict.fromkeys(("seconds", "seconds_min", "seconds_max"), 99.0))
    assert "REGRESSION: slower" in cli("compare", folder, "copy", code=1).stdout
    cli("compare", "copy", folder)


def test_a_damaged_folder_is_named(cli, folder, tmp_path):
    shutil.copytree(folder, tmp_path / "r")
    (tmp_path / "r/records.jsonl").write_text("{oops\n")
    assert "records.jsonl, line 1: damaged" in cli("report", "r", code=2).stderr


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
        for words in ("constant-efficiency LP says", "within 1 %", "fastest backend"):
            assert words in page.inner_text("#findings")
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 6
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert events == []
        browser.close()
