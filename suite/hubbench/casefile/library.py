"""The cases that ship with hubbench."""

import os
from pathlib import Path

from hubbench.errors import InputError, suggestion


def bundled() -> dict[str, Path]:
    """Bundled case files by name: inside the wheel, or in `cases/` of a checkout."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "cases" if (package / "cases").is_dir() else package.parents[1] / "cases"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def locate(case: str | os.PathLike[str]) -> Path:
    """The file that a path or name means. The user's own file comes before a bundled case."""
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"a case is a path, a bundled case's name or a Hub, not a {type(case).__name__}.")
    text, known = os.fspath(case), bundled()
    if Path(text).is_file():
        return Path(text)
    if text in known:
        return known[text]
    if Path(f"{text}.toml").is_file():
        return Path(f"{text}.toml")
    if Path(text).is_dir():
        raise InputError(f"{text}: this is a folder. Name a case file in it.")
    raise InputError(f"{text}: no such file or bundled case. {suggestion(Path(text).stem, known)}")


def locate_all(cases: list[str]) -> list[Path]:
    """Case files for paths, names and folders of cases."""
    paths = []
    for case in cases:
        if Path(case).is_dir() and (inside := sorted(Path(case).glob("*.toml"))):
            paths += inside
        else:
            paths.append(locate(case))
    return paths
