"""Sizes that were chosen elsewhere: read, checked against the case, and held."""

import json
import math
import os
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

from hubbench.errors import InputError, suggestion
from hubbench.hub import Hub, Sizing
from hubbench.hub.design import SIZE_NOISE, next_buildable
from hubbench.solving.result import Result
from hubbench.tables import decoding

Sizes = Mapping[str, Any] | Result | str | os.PathLike[str]
"""Sizes by name, a result, its record, or the path of either as JSON."""


_COARSEST_ROUNDING = 5e-3
"""Of a size: three digits. One that is further off is another size, however few digits it was written with."""

_ROUND_NUMBER = 1e-3
"""A size whose last digit is this share of it or more has at most three."""


def rounding_of(size: float) -> float:
    """How far a size may be from the one that its writer meant: one in its last digit."""
    last_digit = 10.0 ** min(int(Decimal(repr(float(size))).normalize().as_tuple().exponent), 0)
    return max(min(last_digit, _COARSEST_ROUNDING * size), SIZE_NOISE * size)


def chosen_sizes(hub: Hub, source: Sizes) -> tuple[dict[str, float], list[str]]:
    """A size that cannot be built is refused, unless an LP chose it."""
    place, record = _record(source)
    if not hub.sized:
        raise InputError(f"{place}: no component of {hub.name} has a `size`, so there is none to hold.")
    is_result = "sizes" in record and not isinstance(record["sizes"], Real)
    sizes = record["sizes"] if is_result else record
    if not isinstance(sizes, Mapping) or not sizes:
        status = f" Its status is {record['status']}." if record.get("status") not in (None, "optimal") else ""
        raise InputError(f"{place}: holds no sizes.{status} Give the result of solving a case with sizes.")
    return buildable(hub, sizes, place, round_up=is_result and record.get("method") == "lp")


def buildable(hub: Hub, sizes: Mapping[str, Any], place: str, *, round_up: bool) -> tuple[dict[str, float], list[str]]:
    """A size that can be built for each sized component, with a note for each that had to be rounded up."""
    sizings = {component.name: component.size for component in hub.sized if component.size is not None}
    if unknown := [name for name in sizes if name not in sizings]:
        raise InputError(f"{place}: {hub.name} does not size {unknown[0]!r}. {suggestion(str(unknown[0]), sizings)}")
    if missing := [name for name in sizings if name not in sizes]:
        raise InputError(f"{place}: no size for {', '.join(missing)}. Write 0 for what is not built.")
    built, notes = {}, []
    for name, sizing in sizings.items():
        size, noise = sizes[name], SIZE_NOISE * min(sizing.maximum, hub.typical_flow)
        if isinstance(size, bool) or not isinstance(size, Real) or not -noise <= float(size) < math.inf:
            raise InputError(f"{place}: {name}: {size!r} is not a size. Write a number from 0 up.")
        built[name] = next_buildable(sizing, float(size), hub.typical_flow)
        if math.isclose(built[name], size, rel_tol=SIZE_NOISE, abs_tol=noise):
            continue
        if (meant := _before_rounding(sizing, float(size))) is not None:
            built[name] = meant
            notes.append(f"{name} cannot be built at {float(size):.9g}, which is taken for {meant:.9g} rounded.")
            continue
        if not round_up or built[name] < float(size):
            raise InputError(f"{place}: {name} cannot be built at {float(size):.9g}. {_buildable_sizes(sizing)}")
        notes.append(f"{name} cannot be built at {float(size):.6g}, so the next size up is taken: {built[name]:.6g}.")
    return built, notes


def _before_rounding(sizing: Sizing, size: float) -> float | None:
    """The catalogue size or limit that this one is when rounded. A round number above a choice asks for more."""
    meant = min(sizing.choices or (sizing.minimum, sizing.maximum), key=lambda each: abs(each - size))
    asks_for_more = meant < size < sizing.maximum and rounding_of(size) >= _ROUND_NUMBER * size
    return meant if abs(meant - size) < rounding_of(size) and not asks_for_more else None


def _buildable_sizes(sizing: Sizing) -> str:
    sizes = ", ".join(f"{choice:.9g}" for choice in sizing.choices) or f"{sizing.minimum:.9g} to {sizing.maximum:.9g}"
    return f"Its sizes are {sizes}{', or 0 for none' * sizing.optional}."


def _record(source: Sizes) -> tuple[str, Mapping[str, Any]]:
    if isinstance(source, Result):
        return "sizes", source.to_dict()
    if isinstance(source, Mapping):
        return "sizes", source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"sizes: should be a dict, a Result or the path of a JSON file, not {type(source).__name__}.")
    raw = decoding.read_bytes(Path(source))
    try:
        record = json.loads(decoding.decode(raw)[0], object_pairs_hook=_without_repeats, parse_int=float)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid JSON: {error}. Write it with `solve --json > FILE`.") from None
    if not isinstance(record, dict):
        raise InputError(f'{source}: should hold the output of `solve --json`, or sizes such as {{"chp": 450}}.')
    return str(source), record


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for name, value in pairs:
        if name in table:
            raise InputError(f"{name!r} is given twice.")
        table[name] = value
    return table
