"""Scenarios: one case, read again for each of several named sets of changes."""

import math
import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from hubbench import limits
from hubbench.casefile.changes import Changes, Keys, assignment, keys_of_path, path_of, value_of
from hubbench.casefile.loading import plain, toml_document
from hubbench.errors import InputError, located
from hubbench.tables import decoding
from hubbench.text import toml_value

Scenarios = Mapping[str, Changes]
"""The changes of each scenario, by its name."""

Varied = Mapping[str, Sequence[Any]]
"""The values that each path takes in turn."""

_MOST_SCENARIOS = 1000

_LONGEST_VALUE = 40
"""In a scenario's name. A longer one, such as a series, is named by its position."""


class Scenario(NamedTuple):
    """`values` holds the changes that are short enough to show in a table."""

    case: str
    name: str
    values: dict[str, Any]

    @classmethod
    def of(cls, case: str, name: str, changes: Changes) -> "Scenario":
        shown = {
            path: toml_value(value) if isinstance(value, list | dict) else value for path, value in changes.items()
        }
        finite = {path: str(v) if isinstance(v, float) and not math.isfinite(v) else v for path, v in shown.items()}
        return cls(case, name, {path: value for path, value in finite.items() if len(str(value)) <= _LONGEST_VALUE})

    @property
    def full_name(self) -> str:
        """That of its case in a result folder."""
        return f"{self.case} ({self.name})"


def varied_in(assignments: Sequence[str]) -> dict[str, list[Any]]:
    """Those of `--vary`."""
    varied: dict[str, list[Any]] = {}
    for path, text in (assignment(each, "--vary") for each in assignments):
        if path in varied:
            raise InputError(f"--vary: {path} is given twice. List all its values at once, as in {path}=30,45,60.")
        try:
            (varied[path],) = tomllib.loads(f"values = [{text}]").values()
        except (ValueError, RecursionError):
            varied[path] = [value_of(word.strip(), f"--vary {path}") for word in text.strip(", ").split(",")]
    return varied


def read_scenarios(path: str | os.PathLike[str]) -> dict[str, Changes]:
    """A file with a table for each. Its keys are laid over the case's, and a quoted path replaces a whole value."""
    raw = decoding.read_bytes(Path(path))
    with located(os.fspath(path)):
        document = toml_document(*decoding.decode(raw))
        if wrong := [name for name, table in document.items() if not isinstance(table, dict)] or [""] * (not document):
            what = f"{wrong[0]}: is outside any scenario" if document else "holds no scenario"
            raise InputError(f"{what}. Write a heading such as [dear-gas], and under it inputs.gas.price = 60.")
        return {
            name: dict(leaf for key, value in table.items() for leaf in _leaves(keys_of_path(key), value))
            for name, table in document.items()
        }


def all_scenarios(named: Scenarios | None, varied: Varied | None) -> dict[str, Changes]:
    """Each named one with every combination of the varied values. It is empty if there is neither."""
    named, varied = plain(named or {}), plain(varied or {})
    if not (isinstance(named, dict) and all(isinstance(changes, dict) for changes in named.values())):
        raise InputError('scenarios: must be a file, or a dict such as {"dear gas": {"inputs.gas.price": 60}}.')
    if not (isinstance(varied, dict) and all(isinstance(values, list) and values for values in varied.values())):
        raise InputError('vary: must be a dict of lists that are not empty, such as {"inputs.gas.price": [30, 60]}.')
    if wrong := [name for name in named if not (isinstance(name, str) and name.strip() and name.isprintable())]:
        raise InputError(f"scenarios: the name {wrong[0]!r} is empty, or no printable text.")
    axes: list[dict[str, Changes]] = [named] * bool(named) + [_axis(path, values) for path, values in varied.items()]
    limits.refuse_above(math.prod(map(len, axes)), _MOST_SCENARIOS, "scenarios")
    return {
        ", ".join(names): {path: v for axis, name in zip(axes, names, strict=True) for path, v in axis[name].items()}
        for names in (product(*axes) if axes else ())
    }


def _axis(path: str, values: Sequence[Any]) -> dict[str, Changes]:
    texts = (value if isinstance(value, str) and value.isprintable() else toml_value(value) for value in values)
    names = (f"{path}={text if len(text) <= _LONGEST_VALUE else f'no. {n}'}" for n, text in enumerate(texts, 1))
    return {name: {path: value} for name, value in zip(names, values, strict=True)}


def _leaves(keys: Keys, value: Any) -> Iterator[tuple[str, Any]]:
    """A table under a whole path is one value."""
    if len(keys) > 1 or not isinstance(value, dict):
        yield path_of(keys), value
        return
    pending = [([*keys, key], item) for key, item in value.items()]
    for path, item in pending:
        if isinstance(item, dict) and item:
            pending += [([*path, key], inner) for key, inner in item.items()]
        else:
            yield path_of(path), item
