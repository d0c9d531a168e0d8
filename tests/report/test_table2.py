import csv

from hubbench.bench import table2
from hubbench.bench.folder import Folder
from hubbench.bench.measuring import failure
from hubbench.bench.results import Results
from hubbench.report.table2 import mismatches, table

PUBLISHED = "280.842 289.797 297.182 301.089 303.020 304.222 305.683 306.230 306.325 306.372 306.393 306.416 306.420"


def test_table2(cli, tmp_path):
    done = cli("table2", "--out", "t")
    costs = {"": [], "True": [], "False": []}
    for row in csv.DictReader((tmp_path / "t/results.csv").open()):
        costs[row["reduce"]].append(f"{float(row['cost']):.3f}")
    assert costs == {"": ["307.783", "306.424", "264.440"], "True": PUBLISHED.split(), "False": PUBLISHED.split()[:6]}
    said = " ".join(done.stdout.split())
    assert "another machine and solver" in said and "313.628 is 1.9 % above" in said
    assert "only up to s = 12, where it is quick; --full" in said
    for name in ("table2.md", "table2.tex", "fig9.png", "fig9.pdf", "fig10.png", "fig10.pdf", "report.html"):
        assert (tmp_path / "t" / name).stat().st_size > 1000
    assert "highs 1." in (tmp_path / "t/table2.md").read_text()
    assert all(name in (tmp_path / "t/figures/fig9.svg").read_text() for name in ("literal model", "reduced search"))


def test_full_times_every_literal_model_and_checks_its_cost(monkeypatch, tmp_path):
    published = {row.segments: row.cost for row in table2.ROWS}

    def looked_up(task):
        literal, count = task.options.reduce is False, task.options.segments
        cost = published[count] + (literal and count == 200)
        return failure(task, "optimal", "")[0] | {"cost": cost, "seconds": 9 if literal else 1}, None

    monkeypatch.setattr(table2, "measure", looked_up)
    with Folder.locked(tmp_path, create=True) as folder:
        table2.run_table2(folder, [], True, 1e-7, lambda *progress: None, full=True)
        results = Results.of(folder)
    assert [row[3:5] for row in table(results).rows[3:]] == [["1.000", "9.000"]] * 13
    assert "--full" not in table(results).note and mismatches(results) == ["Case 3, s = 200"]
