"""A linear problem as an MPS or LP file, through HiGHS's writer."""

import errno
import re
from pathlib import Path

from hubbench.backends import highs
from hubbench.backends.processes import scratch_folder
from hubbench.formulation.problem import Problem

_SECTIONS = {"bin": "binary", "gen": "general"}
"""HiGHS's short names in an LP file, which CBC takes for variables, and those that every reader knows."""


def linear_text(problem: Problem, names: tuple[list[str], list[str]], suffix: str, mark: str) -> str:
    """The text of a problem's file, with `mark` as a comment on its first line."""
    columns, rows = names
    writer = highs.load(problem)
    for setter, block in ((writer.passColName, columns), (writer.passRowName, rows)):
        for index, name in enumerate(block):
            setter(index, name)
    with scratch_folder() as folder:
        path = Path(folder, f"model{suffix}")
        highs.require(writer.writeModel(str(path)), "to write the model")
        text = path.read_text()
        if not text.endswith(("\nENDATA\n", "\nend\n")):  # HiGHS does not notice that it could not write
            raise OSError(errno.ENOSPC, "no room for a temporary file. TMPDIR names another folder", path.parents[1])
    if suffix == ".lp":
        text = re.sub(r"^(bin|gen|semi)\n(?! )", "", text, flags=re.MULTILINE)  # empty sections
        text = re.sub(r"^(bin|gen)$", lambda short: _SECTIONS[short[1]], text, flags=re.MULTILINE)
    if problem.sos2:  # HiGHS has none, so the section is added to what it wrote
        text = _with_sets(text, [[columns[k] for k in members] for members in problem.sos2], suffix)
    comment = "*" if suffix == ".mps" else "\\"
    return f"{comment} {mark}\n{text}"


def _with_sets(text: str, sets: list[list[str]], suffix: str) -> str:
    lines = ["SOS"]
    for n, members in enumerate(sets, 1):
        if suffix == ".mps":
            lines += [f" S2 SOS set{n}", *(f"    {name} {k}" for k, name in enumerate(members, 1))]
        else:
            lines += [f" set{n}: S2::", *(f"  {name}:{k}" for k, name in enumerate(members, 1))]
    body, end, rest = text.rpartition("ENDATA" if suffix == ".mps" else "end")
    return body + "\n".join(lines) + f"\n{end}{rest}"
