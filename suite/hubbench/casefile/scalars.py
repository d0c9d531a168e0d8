"""Single numbers in a case."""

from typing import Any

from hubbench import limits


def number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        hint = " (write it without quotes or units)" if isinstance(value, str) else ""
        raise ValueError(f"{shown(value)} is not a number{hint}")
    if not abs(value) <= limits.MAGNITUDE:
        raise ValueError(f"{shown(value)} is not a finite number within ±{limits.MAGNITUDE:g}")
    return float(value)


def whole(value: Any) -> int:
    if not number(value).is_integer():
        raise ValueError(f"{value} is not a whole number")
    return int(value)


def shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 40 else f"{text[:37]}..."
