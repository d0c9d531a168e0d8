"""What a sweep plans and resumes. Tasks run in this process."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import hubbench
from hubbench.bench import sequels, sweep
from hubbench.bench.folder import Folder
from hubbench.bench.measuring import failure, measure
from hubbench.bench.plan import FEWEST_PROBLEMS, Task
from hubbench.bench.request import Request
from hubbench.bench.results import Results
from hubbench.options import Options
from hubs import boiler_case

FORMAT_1 = Path(__file__).parents[1] / "format-1"
DAY, YEAR = (hubbench.load_case(name) for name in ("huang2019", "district-year"))


def tasks(hub, **options):
    return [task for task, _ in Request(**options).tasks(hub)]


def swept(monkeypatch, path, case, outcome=measure, **options):
    """The tasks that ran, and the results."""
    ran = []
    monkeypatch.setattr(sweep.Local, "outcomes", lambda _, todo: ((ran.append(t) or t, outcome(t)) for t in todo))
    with Folder.locked(path, create=True) as folder:
        sweep.Sweep.of([case], Request(**options)).run(folder, lambda *progress: None)
        return ran, Results.of(folder)


def test_the_study_of_a_year_fits_ten_minutes_at_its_limits():
    study = tasks(YEAR)
    seconds = sum(task.options.time_limit * (task.repeats + task.replay) for task in study)
    assert seconds + Request().causes(YEAR, study[0].options).time_limit < 600
    assert {task.options.gap for task in study} == {1e-4}
    assert all(task.options.reduce is not False for task in study)


def test_what_is_given_is_not_overruled():
    given = tasks(YEAR, gap=1e-6, time_limit=7, threads=3, repeats=2, replay=True)
    assert {(t.options.gap, t.options.time_limit, t.options.threads, t.repeats) for t in given} == {(1e-6, 7, 3, 2)}
    assert [task.replay for task in given] == [task.options.method != "certified" for task in given]
    _, named = tasks(YEAR, methods=["milp"], segments=[50])
    assert (named.options.segments, named.options.time_limit, named.options.threads, named.replay) == (50, 300, 1, True)
    assert Request(replay=True, reduce=False, gap=0.0).flags() == ["--no-reduce", "--gap", "0.0", "--replay"]


def test_rivals_get_the_same_literal_models_and_enough_of_them():
    counts = {}
    for options in (task.options for task in tasks(DAY) if task.options.method == "milp"):
        counts.setdefault((options.backend, options.reduce), set()).add(options.segments)
    assert ("pyomo:highs", True) not in counts and len(counts["pyomo:highs", False]) >= FEWEST_PROBLEMS
    assert counts["pyomo:highs", False] <= counts["highs", False] < counts["highs", True]
    assert {task.options.backend for task in tasks(hubbench.load_case("district-week"))} == {"highs", "ipopt"}


def test_a_key_of_format_1_still_finds_its_record():
    manifest = json.loads((FORMAT_1 / "run.json").read_text())
    text = (FORMAT_1 / manifest["cases"]["extraction-chp"]).read_text("utf-8")
    (lp, *_) = tasks(hubbench.load_case("extraction-chp"), methods=["lp"], segments=[2])[1:]
    lp = replace(lp, text=text, causes=Options.of("lp"))
    assert lp.key(manifest["invocations"][0]["versions"]) == manifest["rows"][lp.slot]["key"]


def test_a_folder_of_format_1_takes_new_rows_beside_its_own(monkeypatch, tmp_path):
    shutil.copytree(FORMAT_1, tmp_path / "old")
    _, results = swept(monkeypatch, tmp_path / "old", hubbench.build_case(boiler_case()), methods=["lp"], repeats=1)
    frame = results.frame()
    assert frame["case"].tolist()[:3] == ["extraction-chp"] * 3
    assert frame["breakdown.purchases"].isna().tolist() == [True, True, True, False]
    assert frame["breakdown.purchases"][3] == pytest.approx(130 / 0.9)


def test_a_replay_that_fails_keeps_its_solve_and_is_tried_again(monkeypatch, tmp_path):
    hub, options = hubbench.build_case(boiler_case()), {"methods": ["lp"], "repeats": 1}
    with monkeypatch.context() as broken:
        broken.setattr(sequels, "with_replay", lambda *given: 1 / 0)
        (row,) = swept(broken, tmp_path, hub, **options)[1].rows
    assert row["cost"] == pytest.approx(130 / 0.9) and "The replay did not finish" in row["warnings"][0]
    ran, results = swept(monkeypatch, tmp_path, hub, **options)
    assert len(ran) == 1 and results.rows[0]["regret"] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("status", "more", "again"),
    [
        ("out_of_memory", {}, True),
        ("error", {}, True),
        ("no_solution", {"cut_short": True}, True),
        ("no_solution", {"message": "Killed: still running well past the limit of 1 s."}, True),
        ("no_solution", {}, False),
        ("infeasible", {}, False),
    ],
)
def test_a_row_that_was_cut_short_is_tried_again(monkeypatch, tmp_path, status, more, again):
    def failing(task: Task):
        return failure(task, status, "No.")[0] | more, None

    hub, options = hubbench.build_case(boiler_case()), {"methods": ["certified"], "repeats": 1}
    swept(monkeypatch, tmp_path, hub, failing, **options)
    ran, results = swept(monkeypatch, tmp_path, hub, **options)
    assert (len(ran), [row["status"] for row in results.rows]) == (again, ["optimal" if again else status])
    assert not swept(monkeypatch, tmp_path, hub, **options)[0]
