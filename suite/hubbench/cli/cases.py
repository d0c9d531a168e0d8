"""`check`, `list` and `new`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument

from hubbench.cli import common as c
from hubbench.errors import InputError
from hubbench.writing import write_new


def check(case: c.CaseArgument, changes: c.Set = None) -> None:
    """Validate a case, and show how it was read."""
    from hubbench.casefile.description import outline

    hub = c.load(case, changes)
    print("\n".join(outline(hub)))
    for note in hub.notes:
        c.say(f"warning: {note}")


def list_cases() -> None:
    """List the bundled cases."""
    import tomllib

    from hubbench.casefile.library import bundled

    cases = bundled()
    for name, path in cases.items():
        print(f"{name:{max(map(len, cases))}}  {tomllib.loads(path.read_text('utf-8'))['description']}")


def new(name: Annotated[str, Argument(help="Writes NAME.toml and NAME.csv.")]) -> None:
    """Write a commented starter case and its series file."""
    from importlib.resources import files

    import tomli_w

    stem = name.removesuffix(".toml")
    if not Path(stem).name.strip(". ") or stem.endswith(("/", "\\")):
        raise InputError(f"{name!r} is not a name for a case.")
    case, series = Path(f"{stem}.toml"), Path(f"{stem}.csv")
    if case.exists():
        raise InputError(f"{case}: exists already. Choose another name.")
    starter = files("hubbench.casefile") / "starter"
    text = (starter / "case.toml").read_text("utf-8")
    text = text.replace('series = "series.csv"', tomli_w.dumps({"series": series.name}).strip())
    if series.exists():
        write_new({case: text})
        print(f"Wrote {case}. {series} was there already and is unchanged: put its column names in the case.")
    else:
        write_new({case: text, series: (starter / "series.csv").read_text("utf-8")})
        print(f"Wrote {case} and {series}. Try: hubbench solve {case}")


COMMANDS: dict[str, Callable[..., None]] = {"check": check, "list": list_cases, "new": new}
