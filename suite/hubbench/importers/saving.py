"""A case as files for people to edit: commented TOML without defaults, and its series in a CSV file."""

import csv
import io
import os
import re
import textwrap
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from hubbench.casefile import schema
from hubbench.casefile.columns import Section, Time, series_keys
from hubbench.casefile.writing import case_document, toml_key
from hubbench.errors import InputError
from hubbench.hub import Array, Hub
from hubbench.hub.components import Series
from hubbench.tables.headings import without_units
from hubbench.text import spreadsheet_text
from hubbench.writing import write_new

_COMPONENTS: dict[str, type[Section]] = {
    "inputs": schema.Input,
    "outputs": schema.Output,
    "converters": schema.Converter,
    "storages": schema.Storage,
    "totals": schema.Total,
    "peaks": schema.Peak,
    "bills": schema.Bill,
    "reserves": schema.Reserve,
}
_NESTED: dict[str, type[Section]] = {"outputs": schema.Product, "auxiliary": schema.Auxiliary}
_WITHIN: tuple[type[Section], ...] = (*_NESTED.values(), schema.Tier, schema.Ratchet)
_FIRST = ("carrier", "input", "max_input", "min_input", "max_output", "min_output", "rated", "outputs", "auxiliary")
_WIDTH = 116
"""Of a comment's text."""


def save_case(hub: Hub, path: str | os.PathLike[str]) -> None:
    """Write a hub as a case file, and its series beside it under the same name with `.csv`.

    `load_case` gives the same hub back. Raises `InputError`, and writes nothing, if one of the files exists.
    """
    if not isinstance(hub, Hub):
        raise InputError(f"save_case takes a Hub and then a path, not {type(hub).__name__}.")
    write_new(case_files(Path(path), case_document(hub), hub.timestamps, hub.notes))


def case_files(
    path: Path,
    definition: Mapping[str, Any],
    timestamps: Sequence[str] | None,
    preamble: Sequence[str],
    comments: Mapping[tuple[str, str], str] | None = None,
) -> dict[Path, str]:
    """The text of each file. `comments` are by a component's section and name."""
    require_case_name(path)
    columns, blocks, table = _Columns(), [], path.with_suffix(".csv")
    time = columns.named(_without_defaults(definition["time"], Time), "time", series_keys(Time))
    for section, model in _COMPONENTS.items():
        for name, keys in (definition.get(section) or {}).items():
            keys = columns.named(_without_defaults(keys, model), name, series_keys(model, *_WITHIN))
            blocks.append(_block(f"{section}.{toml_key(name)}", keys, (comments or {}).get((section, name), "")))
    for name, origin in (definition.get("origins") or {}).items():
        blocks.append(_block(f"origins.{toml_key(name)}", origin, "For advise --pypsa. No solve reads this."))
    files = {}
    if columns.values or timestamps:
        files[table] = series_text(columns.values, time["steps"], timestamps)
        time = {"series": table.name} | time
    top = {"format": schema.FORMAT} | {key: definition.get(key) for key in ("description", "source", "references")}
    head = _block("", {key: value for key, value in top.items() if value}, *preamble)
    return {path: "\n".join([head, _block("units", definition["units"]), _block("time", time), *blocks])} | files


def series_text(columns: Mapping[str, Series], steps: int, timestamps: Sequence[str] | None) -> str:
    """CSV with every digit. The first column is the time, or the step."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time" if timestamps else "step", *map(spreadsheet_text, columns)])
    cells = [np.broadcast_to(values, steps).tolist() for values in columns.values()]
    writer.writerows(zip(timestamps or range(1, steps + 1), *cells, strict=True))
    return text.getvalue()


def require_case_name(path: Path) -> None:
    if path.suffix.lower() != ".toml" or not path.stem.strip(". "):
        raise InputError(f"{path}: a case file's name ends in .toml.")


class _Columns:
    """The series of a case, each under a name that any series file can hold. Equal series share a column."""

    def __init__(self) -> None:
        self.values: dict[str, Array] = {}
        self._by_content: dict[bytes, str] = {}
        self._taken = {"time", "step"}

    def named(self, table: Mapping[str, Any], prefix: str, series: Collection[str]) -> dict[str, Any]:
        """The table with a column's name in the place of each list whose key takes a `series`."""
        found = dict(table)
        for key, value in table.items():
            place = prefix if key in ("outputs", "auxiliary", "per", "values") else f"{prefix} {key}"
            if isinstance(value, Mapping) and key in series and "forecast" in value:
                found[key] = self._foreseen(value, place)
            elif isinstance(value, Mapping):
                found[key] = self.named(value, place, value.keys() if key == "per" else series)
            elif key == "tiers":
                found[key] = [self._tier(tier, f"{place} {number}") for number, tier in enumerate(value, 1)]
            elif isinstance(value, list | np.ndarray) and key in series:
                values = np.asarray(value, dtype=float)
                found[key] = self._column(place, values) if np.isfinite(values).all() else values.tolist()
        return found

    def _foreseen(self, table: Mapping[str, Any], place: str) -> dict[str, Any]:
        named = self.named(table, place, table.keys())
        return {"column": named.pop("values")} | named if isinstance(named["values"], str) else named

    def _tier(self, tier: Any, prefix: str) -> Any:
        table = tier if isinstance(tier, Mapping) else dict(zip(("from", "price"), tier, strict=True))
        named = self.named(table, prefix, table.keys())
        return named if table is tier else list(named.values())

    def _column(self, wanted: str, values: Array) -> str:
        content = values.tobytes()
        if content not in self._by_content:
            name = "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", wanted)))
            name = stem = without_units(name)
            number = 1
            while (folded := name.casefold().replace("_", "")) in self._taken:
                number += 1
                name = f"{stem}_{number}"
            self._taken.add(folded)
            self._by_content[content], self.values[name] = name, values
        return self._by_content[content]


def _without_defaults(table: Mapping[str, Any], model: type[Section]) -> dict[str, Any]:
    kept = {}
    for key, value in sorted(table.items(), key=lambda item: (*_FIRST, item[0]).index(item[0])):
        if key in _NESTED:
            value = {carrier: _without_defaults(port, _NESTED[key]) for carrier, port in value.items()}
        elif key in ("size", "power_size"):
            value = _without_defaults(value, schema.Size)
        elif key == "final_level" and isinstance(value, Mapping):
            value = {end: level for end, level in value.items() if level != {"min": 0, "max": np.inf}[end]} or "free"
        elif key.endswith("charge_efficiency") and isinstance(value, list) and len(value) == 1:
            value = value[0]
        default = next(field.default for name, field in model.model_fields.items() if key in (name, field.alias))
        if isinstance(value, np.ndarray) or not (value == default or [value] == default):
            kept[key] = value
    return kept


def _block(header: str, table: Mapping[str, Any], *comments: str) -> str:
    printable = ("".join(c if c.isprintable() else " " for c in comment) for comment in comments)
    lines = [f"# {line}" for comment in printable for line in textwrap.wrap(comment, _WIDTH)]
    lines += [f"[{header}]"] * bool(header)
    for key, value in table.items():
        if key in (*_NESTED, "per", "attributes", "piecewise"):
            lines += [f"{key}.{toml_key(name)} = {_value(item)}" for name, item in value.items()]
        else:
            lines.append(f"{key} = {_value(value)}")
    return "\n".join(lines) + "\n"


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_key(k)} = {_value(v)}" for k, v in value.items()) + " }" if value else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return re.sub(r"\.0$", "", repr(float(value)))
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
