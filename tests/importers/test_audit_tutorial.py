"""docs/audit.md, run from top to bottom."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from hubbench.cli.app import app

PAGE = Path(__file__).parents[2] / "docs" / "audit.md"


def lines_marked(mark, diff):
    return "".join(line[1:] for line in diff.splitlines(keepends=True) if line.startswith(mark))


@pytest.mark.filterwarnings("ignore")  # PyPSA's own deprecations
@pytest.mark.usefixtures("pypsa")
def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    printed, names, shown = "", {}, 0
    for kind, title, body in re.findall(r"(?ms)^```(\w+)(?: title=(\S+))?\n(.*?)^```", PAGE.read_text("utf-8")):
        if kind == "python":
            exec(body, names)
            printed = capsys.readouterr().out
        elif kind == "sh":
            runs = [
                CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False) for line in body.splitlines()
            ]
            assert [run.exit_code for run in runs] == [0] * len(runs)
            printed = "".join(run.stdout for run in runs)
        elif kind == "diff":
            text = Path(title).read_text("utf-8")
            assert lines_marked("-", body) in text
            Path(title).write_text(text.replace(lines_marked("-", body), lines_marked("+", body)), "utf-8")
        else:
            assert [line for line in body.splitlines() if line not in printed] == [], printed
            shown += 1
    assert shown == 4
