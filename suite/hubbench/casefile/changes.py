"""A case file's keys with other values at some paths, as `--set` and scenarios give them."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from difflib import get_close_matches
from typing import Any

from hubbench.casefile import schema
from hubbench.casefile.columns import Time, series_keys
from hubbench.casefile.writing import toml_key
from hubbench.errors import InputError

Changes = Mapping[str, Any]
"""Values by dotted path, such as {"inputs.gas.price": 60}."""

Keys = list[str | int]
"""The names along a path, and positions in lists. Those count from 1, as in messages."""

_NAME = r"""(?:"(?:[^"\\]|\\.)*"|'[^']*'|[^.=\[\]"']+)"""
_PART = re.compile(rf"\s*({_NAME})\s*((?:\[\d+\])*)\s*")
_PATH = re.compile(rf"{_PART.pattern}(?:\.{_PART.pattern})*")

_SOURCES = ("column", "rows", "values", "calendar")
"""The keys of a series table that say where its numbers come from. One of them replaces another."""

_SECTIONS = (schema.Input, schema.Output, schema.Converter, schema.Storage, schema.Product, schema.Auxiliary)
_SERIES = series_keys(Time, *_SECTIONS, schema.Reserve, schema.Peak, schema.Bill)


def assignment(text: str, option: str) -> tuple[str, str]:
    """The path and the text of the value in PATH=VALUE."""
    path = _PATH.match(text)
    if path is None or not text[path.end() :].startswith("=") or not text[path.end() + 1 :].strip():
        raise InputError(f"{option}: {text!r} is not PATH=VALUE, such as inputs.gas.price=60.")
    return path_of(keys_of_path(path[0])), text[path.end() + 1 :].strip()


def value_of(text: str, place: str) -> Any:
    """As in TOML. A shell takes the quotes off a name, so a word that is no other value is text."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if re.match(r"""[\[{"']|[-+.,\d\s%]+$""", text):
            raise InputError(f'{place}: {text} is not a value as in TOML, such as 60, 0.5, [1, 2] or "name".') from None
        return text
    return value


def changes_in(assignments: Iterable[str]) -> dict[str, Any]:
    """Those of `--set`."""
    pairs = (assignment(text, "--set") for text in assignments)
    return {path: value_of(text, f"--set {path}") for path, text in pairs}


def keys_of_path(path: str) -> Keys:
    if not (isinstance(path, str) and _PATH.fullmatch(path)):
        raise InputError(f"{path!r} is not a dotted path, such as inputs.gas.price.")
    keys: Keys = []
    for name, positions in _PART.findall(path):
        keys += [value_of(name, path) if name[0] in "\"'" else name.strip(), *map(int, re.findall(r"\d+", positions))]
    return keys


def path_of(keys: Keys) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{toml_key(key)}" for key in keys).removeprefix(".")


def changed(document: dict[str, Any], changes: Changes) -> dict[str, Any]:
    """A copy of the document, with each change in turn."""
    document = deepcopy(document) if changes else document
    for path, value in changes.items():
        _put(document, keys_of_path(path), deepcopy(value))
    return document


@contextmanager
def hinting(document: dict[str, Any], changes: Changes) -> Iterator[None]:
    """A path may add to a case. So one that is misspelt shows only by an error, which then names the nearest."""
    try:
        yield
    except InputError as error:
        hints = (_hint(document, keys_of_path(path), str(error)) for path in changes)
        raise InputError("\n  ".join([*filter(None, hints), str(error)])) from None


def _put(document: dict[str, Any], keys: Keys, value: Any) -> None:
    holder: Any = document
    for depth, key in enumerate(keys):
        slot = _slot(holder, keys, depth)
        if depth + 1 == len(keys):
            break
        held = holder.get(slot, {}) if isinstance(holder, dict) else holder[slot]
        is_series = key in _SERIES or keys[depth - 1] == "per"
        if is_series and isinstance(keys[depth + 1], str) and not isinstance(held, dict):
            held = {"column" if isinstance(held, str) else "values": held}
        holder[slot] = holder = held
    for other in _SOURCES if slot in _SOURCES else ():
        holder.pop(other, None)
    holder[slot] = value


def _slot(holder: Any, keys: Keys, depth: int) -> str | int:
    key, place = keys[depth], f"{path_of(keys)}: {path_of(keys[:depth])}"
    if isinstance(key, str):
        if not isinstance(holder, dict):
            raise InputError(f"{place} is a value, and has no key {key!r}.")
        return key
    if not isinstance(holder, list):
        raise InputError(f"{place} is not a list in the case file.")
    if not 1 <= key <= len(holder):
        raise InputError(f"{place} has the positions 1 to {len(holder)}.")
    return key - 1


def _hint(document: dict[str, Any], keys: Keys, error: str) -> str | None:
    """For the first table on a path that the document lacks, if one is near it or the error speaks of it."""
    holder: Any = document
    for depth, key in enumerate(keys):
        if not (isinstance(holder, dict) and isinstance(key, str)):
            return None
        if key in holder:
            holder = holder[key]
            continue
        place = ".".join(map(str, keys[: depth + 1]))
        meant = [[*keys[:depth], name, *keys[depth + 1 :]] for name in get_close_matches(key, list(holder), n=1)]
        meant += [[kind, *keys[1:]] for kind, group in document.items() if isinstance(group, dict) and key in group]
        if depth + 1 == len(keys) or f"{place}: unknown key" in error or not (meant or place in error):
            return None
        advice = f"Did you mean {path_of(meant[-1])}?" if meant else f"It has: {', '.join(holder) or 'none'}."
        return f"{path_of(keys)}: the case has no {path_of(keys[: depth + 1])}. {advice}"
    return None
