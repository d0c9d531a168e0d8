"""Every link, source file, command and flag that the manual names exists."""

import re
import shlex
from itertools import pairwise
from pathlib import Path

import pytest
from typer.main import get_command

from hubbench.cli.app import app

ROOT = Path(__file__).parents[1]
TOPICS = sorted((ROOT / "docs").glob("*.md"))
PROOF = sorted((ROOT / "docs" / "proof").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "reports" / "README.md", *TOPICS, *PROOF]
FLAGS = {
    name: {"--help", *(flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts))}
    for name, command in get_command(app).commands.items()
}
FENCED = re.compile(r"(?ms)^```(\w*)[^\n]*\n(.*?)^```")

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def spans(page):
    return re.findall(r"`([^`]+)`", prose(page))


def links(page):
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)) if "://" not in link]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_and_anchors(page):
    def works(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in links(page) if not works(link)] == []


@every_page
def test_source_files(page):
    named = [span for span in spans(page) if re.fullmatch(r"\w+(/\w+)+\.py", span)]
    homes = ROOT, ROOT / "suite" / "hubbench"
    assert [name for name in named if not any((home / name).exists() for home in homes)] == []


@every_page
def test_commands_and_flags(page):
    shell = [body for kind, body in FENCED.findall(page.read_text("utf-8")) if kind in ("sh", "console")]
    for line in [*spans(page), *"".join(shell).splitlines()]:
        flags = set(re.findall(r"(?<!\S)--[a-z][\w-]*", line))
        if called := re.search(r"(?:^|[/$] ?)hubbench ([a-z]\w*)", line):
            assert called[1] in FLAGS and flags <= FLAGS[called[1]], line
        elif (first := line.partition(" ")[0]) in FLAGS:
            assert flags <= FLAGS[first], line
        elif first in flags:
            assert flags <= set().union(*FLAGS.values()), line


def test_every_page_and_command_is_listed():
    assert {f"docs/{page.name}" for page in TOPICS} <= set(links(ROOT / "README.md"))
    assert {page.name for page in PROOF} <= {"README.md", *links(ROOT / "docs" / "proof" / "README.md")}
    assert set(FLAGS) <= {span.partition(" ")[0] for span in spans(ROOT / "docs" / "commands.md")}


@pytest.mark.parametrize("name", ["fronts", "scenarios", "marginal-costs", "rolling", "certificates"])
def test_examples_print_what_their_page_shows(name, cli, tmp_path, monkeypatch):
    """A command is run if its output follows it. Each line of that is looked for, whatever the spaces."""
    text = (ROOT / "docs" / f"{name}.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    for file, body in re.findall(r"(?s)`(\w+\.toml)`[^`]*```toml\n(.*?)```", text):
        (tmp_path / file).write_text(body)
    blocks = FENCED.findall(text)
    examples = [(one[1], other[1]) for one, other in pairwise(blocks) if (one[0], other[0]) == ("sh", "text")]
    assert examples
    for command, shown in examples:
        printed = " ".join(cli(*shlex.split(command)[1:]).stdout.split())
        assert [line for line in shown.splitlines() if " ".join(line.split()) not in printed] == []
    for kind, body in blocks:
        if kind == "python":
            exec(body, {})
