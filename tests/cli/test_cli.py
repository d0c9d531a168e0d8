import csv
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import hubbench
from hubbench.casefile.writing import case_text
from hubs import boiler_case

DOCS = Path(__file__).parents[2] / "docs"


def test_json_is_one_object_with_nulls(cli):
    record = json.loads(cli("solve", "huang2019", "--method", "lp", "--json", "--replay").stdout)
    assert (record["segments"], record["encoding"], record["breakpoints"]) == (None, None, None)
    assert round(record["cost"], 3) == 264.440 and record["imbalance"] > 0
    assert record["regret"] == pytest.approx(record["repaired_cost"] - 306.42406, abs=1e-3)


def test_schedule_file(cli, tmp_path):
    for _ in range(2):  # its own file may be written again
        cli("solve", "negative-price", "--schedule", "s.csv")
    assert [float(row["load"]) for row in csv.DictReader((tmp_path / "s.csv").open())] == pytest.approx(
        [50, 50, 120, 80]
    )
    (tmp_path / "mine.csv").write_text("hour,load\n1,2\n")
    assert "did not write it" in cli("solve", "cchp", "--schedule", "mine.csv", code=2).stderr
    assert (tmp_path / "mine.csv").read_text() == "hour,load\n1,2\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve huang2018", "Did you mean 'huang2019'"),
        ("solve cchp --method mlip", "Did you mean 'milp'"),
        ("solve cchp --segments 0", "segments: 0 is not a whole number"),
        ("solve cchp --gap nan", "gap: nan"),
        ("solve cchp --backend ipopt", "cannot solve method 'milp'"),
        ("solve cchp --schedule no/where.csv", "its folder does not exist"),
        ("advise cchp --error lots", "--error: 'lots'"),
        ("export cchp model.txt", "must end in .mps or .lp"),
        ("run cchp --out r --segments 2,x", "'x' is not a whole number"),
        ("report .", "not a result folder"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, tmp_path, arguments, message):
    assert message in cli(*arguments.split(), code=2).stderr
    assert list(tmp_path.iterdir()) == []


def test_no_solution_exits_3(cli, tmp_path):
    (tmp_path / "short.toml").write_text(case_text(hubbench.build_case(boiler_case([500]))))
    done = cli("solve", "short.toml", "--json", code=3)
    assert json.loads(done.stdout)["status"] == "infeasible" and "heat short in step 1, by up to 320 kW" in done.stderr


def test_new_overwrites_nothing(cli, tmp_path):
    cli("new", "plant")
    assert "24 steps" in cli("check", "plant").stdout
    (tmp_path / "plant.toml").write_text("mine")
    cli("new", "plant", code=2)
    assert (tmp_path / "plant.toml").read_text() == "mine"


def test_listings(cli):
    assert len(cli("list").stdout.splitlines()) >= 10
    assert re.search(r"highs +lp, milp, certified +no +yes +1\.", cli("backends").stdout)


def test_help_loads_no_numerical_library():
    code = "import sys, hubbench.cli.app; print({'highspy', 'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_tutorial(cli, tmp_path):
    """Write its files, run its commands, and find the output that it shows."""
    blocks = re.findall(r"(?ms)^```(\w+)(?: title=(\S+))?\n(.*?)^```", (DOCS / "tutorial.md").read_text("utf-8"))
    printed, commands = "", 0
    for kind, name, body in blocks:
        if name:
            (tmp_path / name).write_text(body, "utf-8")
        elif kind == "sh":
            printed = "".join(cli(*shlex.split(line)[1:]).stdout for line in body.splitlines())
            commands += 1
        elif kind == "python":
            printed = subprocess.check_output([sys.executable, "-c", body], cwd=tmp_path, text=True)
        else:
            assert [line for line in body.splitlines() if line not in printed] == []
    assert commands >= 4
