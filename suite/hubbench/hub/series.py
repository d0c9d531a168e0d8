"""Every series of a hub, whatever component or key holds it."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from hubbench.errors import InputError
from hubbench.hub.components import Series
from hubbench.hub.functions import Array
from hubbench.hub.system import Hub

_NO_SERIES = ("references", "origins", "timestamps", "design")


def all_series(hub: Hub) -> dict[str, Array]:
    """By a name such as 'grid price'. Weights and the numbers of billing periods are not data, and are left out."""
    found: dict[str, Array] = {}

    def collect(path: tuple[str, ...], values: Array) -> Array:
        if path != ("weights",) and path[-1] != "periods":
            found[" ".join(path)] = values
        return values

    _mapped(replace(hub, forecast=None), collect, ())
    return found


def at_steps(hub: Hub, steps: Array) -> Hub:
    """The hub over these steps, in this order."""
    stamps = hub.timestamps and tuple(hub.timestamps[step] for step in steps)
    cut = _mapped(replace(hub, forecast=None), lambda _, values: values[steps], ())
    return replace(cut, steps=len(steps), timestamps=stamps, forecast=hub.forecast and at_steps(hub.forecast, steps))


def as_foreseen(hub: Hub, known: int) -> Hub:
    """The hub with its true values in so many first steps, and its forecasts after them."""
    return with_forecasts(hub, lambda true, expected: np.where(np.arange(hub.steps) < known, true, expected))


def with_forecasts(hub: Hub, join: Callable[[Series, Series], Any]) -> Hub:
    """The hub with each series that differs from its forecast replaced by the two joined."""
    return hub if hub.forecast is None else _joined(replace(hub, forecast=None), hub.forecast, join, hub.name)


def _joined(true: Any, expected: Any, join: Callable[[Series, Series], Any], name: str) -> Any:
    if (true is None) != (expected is None):
        raise InputError(f"{name}: its input_factor is 0 in some step of the series or its forecast, but not of both.")
    if isinstance(true, np.ndarray | float):
        return true if np.all(true == expected) else join(true, expected)
    if isinstance(true, dict):
        return {key: _joined(item, expected.get(key, item), join, name) for key, item in true.items()}
    if isinstance(true, tuple) and true and is_dataclass(true[0]):
        pairs = zip(true, expected, strict=True)
        return tuple(_joined(part, other, join, getattr(part, "name", name)) for part, other in pairs)
    if is_dataclass(true) and not isinstance(true, type):
        names = (f.name for f in fields(true) if f.name not in _NO_SERIES)
        return replace(true, **{key: _joined(getattr(true, key), getattr(expected, key), join, name) for key in names})
    return true


def _mapped(value: Any, change: Callable[[tuple[str, ...], Array], Array], path: tuple[str, ...]) -> Any:
    if isinstance(value, np.ndarray):
        return change(path, value)
    if isinstance(value, dict):
        return {key: _mapped(item, change, (*path, key)) for key, item in value.items()}
    if isinstance(value, tuple) and value and is_dataclass(value[0]):
        names = [getattr(part, "name", None) or getattr(part, "carrier", "") for part in value]
        stem = path[:-1] if path[-1] != "auxiliaries" else path
        return tuple(_mapped(part, change, (*stem, name)) for part, name in zip(value, names, strict=True))
    if is_dataclass(value) and not isinstance(value, type):
        return replace(
            value, **{f.name: _mapped(getattr(value, f.name), change, (*path, f.name)) for f in fields(value)}
        )
    return value
