"""The literal LP or MILP as an MPS or LP file with readable names."""

import re
import tempfile
import unicodedata
from pathlib import Path

from hubbench.backends import highs
from hubbench.errors import InputError
from hubbench.formulation.literal import literal_lp, literal_milp
from hubbench.formulation.problem import Size
from hubbench.hub import Hub
from hubbench.methods.recipes import segmented_curves
from hubbench.options import Options


def model_file(hub: Hub, options: Options, suffix: str) -> tuple[bytes, Size]:
    """The file's content, in the case's own units: its optimum is the cost."""
    if suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"the file's name must end in .mps or .lp, not {suffix!r}.")
    if options.method not in ("lp", "milp"):
        raise InputError(f"method: only lp and milp can be exported, not {options.method}.")
    if options.segments is None or options.encoding is None:
        builder, _ = literal_lp(hub)
        problem = builder.build().relaxed()
    else:
        curves = segmented_curves(hub, options.segments, options.breakpoints, literal=True)
        builder, _ = literal_milp(hub, curves, options.encoding)
        problem = builder.build()
    columns, rows = (_portable(names) for names in builder.names())
    writer = highs.load(problem)
    for setter, names in ((writer.passColName, columns), (writer.passRowName, rows)):
        for index, name in enumerate(names):
            setter(index, name)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model{suffix.lower()}")
        highs.require(writer.writeModel(str(path)), "to write the model")
        text = path.read_text()
    if problem.sos2:  # HiGHS has none, so the section is added to what it wrote
        text = _with_sets(text, [[columns[k] for k in members] for members in problem.sos2], suffix.lower())
    return text.encode(), problem.size


def _portable(names: list[str]) -> list[str]:
    """Distinct names in the characters that every reader takes, such as chp.heat_to_hs_t3."""
    seen: dict[str, int] = {}
    portable = []
    for name in names:
        label, _, step = name.rpartition("@")
        label = unicodedata.normalize("NFKD", label.replace("->", "_to_").replace("~", "m").replace("]", ""))
        label = re.sub(r"[^A-Za-z0-9_.]", "_", label.encode("ascii", "ignore").decode())[:80]
        # The LP format would read these as a number.
        name = f"{'_' * bool(re.match(r'[0-9.]|e[0-9]|inf|nan', label, re.I))}{label}_t{step}"
        seen[name] = seen.get(name, 0) + 1
        portable.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    return portable


def _with_sets(text: str, sets: list[list[str]], suffix: str) -> str:
    lines = ["SOS"]
    for n, members in enumerate(sets, 1):
        if suffix == ".mps":
            lines += [f" S2 SOS set{n}", *(f"    {name} {k}" for k, name in enumerate(members, 1))]
        else:
            lines += [f" set{n}: S2::", *(f"  {name}:{k}" for k, name in enumerate(members, 1))]
    body, end, rest = text.rpartition("ENDATA" if suffix == ".mps" else "end")
    return body + "\n".join(lines) + f"\n{end}{rest}"
