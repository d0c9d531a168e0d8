"""The two ways to a hub: a case file, or the same keys in Python."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hubbench.casefile import library, schema
from hubbench.casefile.assembly import assemble
from hubbench.casefile.changes import Changes, changed, hinting
from hubbench.casefile.forecasts import as_expected, as_it_happens, forecast_notes
from hubbench.casefile.rates.keys import with_rates
from hubbench.casefile.series import billing_notes, read_case_series
from hubbench.casefile.validation import validate
from hubbench.casefile.writing import case_document
from hubbench.errors import InputError, located
from hubbench.hub import Hub
from hubbench.hub.series import as_foreseen
from hubbench.tables import decoding, sheets
from hubbench.tables.series import SeriesData

if TYPE_CHECKING:
    import pandas as pd

Case = Hub | str | os.PathLike[str]


def load_case(case: Case, changes: Changes | None = None) -> Hub:
    """Read a case from the path of its TOML file, or by the name of a bundled case.

    `changes` gives other values by dotted path, as in `{"inputs.gas.price": 60}`.
    """
    if not isinstance(changes := plain(changes or {}), dict):
        raise InputError('changes: must be a dict of values by path, such as {"inputs.gas.price": 60}.')
    if isinstance(case, Hub):
        return _with_changes(case, changes) if changes else case
    path = library.locate(case)
    raw = decoding.read_bytes(path)
    with located(str(path)):
        text, guessed = decoding.decode(raw)
        document = toml_document(text, guessed)
        note = f"{path.name} is not Unicode and was read as Windows-1252. If names look wrong, save it as UTF-8."
        with hinting(document, changes):
            spec = schema.parse(changed(document, changes))
            return _hub(path.stem, spec, read_case_series(spec, path.parent), path.parent, [note] if guessed else [])


def build_case(definition: Mapping[str, Any], series: "pd.DataFrame | None" = None, *, name: str = "case") -> Hub:
    """Build a hub from the keys of a case file, given as nested dicts.

    Column names refer to `series`, which takes the place of `time.series`. A series may also be given in
    place, as a list, a NumPy array or a pandas Series. Paths are relative to the working directory.
    """
    with located(name):
        if not isinstance(definition, Mapping):
            raise InputError("the definition must be a dict with the keys of a case file.")
        spec = schema.parse({"format": 1, **plain(definition)})
        frame = None if series is None else sheets.from_frame(series)
        return _hub(name, spec, read_case_series(spec, Path(), frame), Path(), [])


def _with_changes(hub: Hub, changes: Changes) -> Hub:
    """The paths are those of the hub's own case file, as `save_case` would write it."""
    document = case_document(hub)
    with located(hub.name), hinting(document, changes):
        spec = schema.parse(changed(document, changes))
        built = _hub(hub.name, spec, read_case_series(spec, Path()), Path(), list(hub.notes))
    same_steps = (built.steps, built.step_hours) == (hub.steps, hub.step_hours)
    return replace(built, timestamps=built.timestamps or (hub.timestamps if same_steps else None))


def _hub(name: str, spec: schema.Case, data: SeriesData, folder: Path, notes: list[str]) -> Hub:
    if (expected := as_expected(spec)) is None:
        return _assembled(name, spec, data, folder, notes)
    hub = _assembled(name, as_it_happens(spec), data, folder, [*notes, *forecast_notes(spec)])
    with located("by its forecasts"):
        hub = replace(hub, forecast=_assembled(name, expected, data, folder, []))
        as_foreseen(hub, 0)  # which refuses two that differ in more than their series
    return hub


def _assembled(name: str, spec: schema.Case, data: SeriesData, folder: Path, notes: list[str]) -> Hub:
    spec, on_rates, words = with_rates(spec, data, folder)
    notes = list(dict.fromkeys([*notes, *data.notes, *billing_notes(spec, data), *on_rates]))
    hub = replace(assemble(name, spec, data, tuple(notes)), rates=words)
    validate(hub)
    return hub


def toml_document(text: str, guessed: bool) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        hint = ""
        if guessed:
            hint = " The file is not Unicode, which may be the cause: save it as UTF-8."
        elif any(mark in text for mark in "“”‘’\xa0"):
            hint = " Check for curly quotes or no-break spaces from a word processor."
        elif "\\" in text:
            hint = " In a path, write / for \\."
        raise InputError(f"not valid TOML: {error}.{hint}") from None


def plain(value: Any) -> Any:
    """Arrays, paths and the like as the lists, numbers and text that TOML has."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value
