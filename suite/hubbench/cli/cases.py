"""`check`, `list` and `new`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument

from hubbench.cli import common as c
from hubbench.errors import InputError


def check(case: c.CaseArgument) -> None:
    """Validate a case, and show how it was read."""
    from hubbench.casefile import load_case
    from hubbench.hub.curves import hub_curves

    hub = load_case(case)
    span = f", from {hub.timestamps[0]} to {hub.timestamps[-1]}" if hub.timestamps else ""
    print(f"{hub.name} is valid: {hub.steps:,} steps of {hub.step_hours:g} h{span}")
    for source in hub.inputs:
        print(
            f"input      {source.name}: {source.carrier} at {source.price.min():g} to {source.price.max():g} "
            f"{hub.currency}/{hub.priced_per}"
        )
    for sink in hub.outputs:
        if sink.demand is None:
            print(
                f"output     {sink.name}: {sink.carrier} sold at {sink.price.min():g} to {sink.price.max():g} "
                f"{hub.currency}/{hub.priced_per}"
            )
        else:
            energy = f"{sink.demand.sum() * hub.step_hours:.8g} {hub.energy_unit}"
            print(
                f"output     {sink.name}: {sink.carrier} demand of {sink.demand.min():g} to {sink.demand.max():g} "
                f"{hub.power_unit}, {energy} in all"
            )
    bent = {curve.component for curve in hub_curves(hub) if not curve.straight}
    for unit in hub.converters:
        traits = ", nonlinear" * (unit.name in bent) + ", switchable" * unit.switchable
        print(f"converter  {unit.name}: {unit.input} to {' and '.join(p.carrier for p in unit.outputs)}{traits}")
    for store in hub.storages:
        traits = ", nonlinear" * (store.name in bent) + ", exclusive" * store.exclusive
        print(f"store      {store.name}: {store.capacity:g} {hub.energy_unit} of {store.carrier}{traits}")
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
    case.parent.mkdir(parents=True, exist_ok=True)
    case.write_text(text.replace('series = "series.csv"', tomli_w.dumps({"series": series.name}).strip()), "utf-8")
    if series.exists():
        print(f"Wrote {case}. {series} was there already and is unchanged: put its column names in the case.")
    else:
        series.write_bytes((starter / "series.csv").read_bytes())
        print(f"Wrote {case} and {series}. Try: hubbench solve {case}")


COMMANDS: dict[str, Callable[..., None]] = {"check": check, "list": list_cases, "new": new}
