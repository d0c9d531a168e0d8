"""Numbers and solves as people read them. What does not apply is a dash."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from hubbench.accuracy import ErrorRange
from hubbench.bench.folder import Record
from hubbench.bench.results import error_of
from hubbench.hub import Hub, Input, Series, Sizable, Storage
from hubbench.options import FINEST_GAP
from hubbench.replay.record import NEAR_REPAIR, UNSETTLED_OPERATION, UNSETTLED_REPAIR

NOTHING = "-"
NO_REGRET = "about 0"
ROUTES = {True: "reduced search", False: "literal model"}
"""How a MILP was solved, by its field `reduce`."""

BOUNDS = (0.01, 0.001)
"""The shares of the optimum within which a report calls a segment count, or a view, enough."""

_TELLING = 0.1
"""A proven least regret is given if it is this share of the most."""


def money(value: float | None) -> str:
    if value is None:
        return NOTHING
    return f"{value + 0.0:,.3f}" if abs(value) >= 1 or value == 0 else f"{value:.4g}"


def lower_bound(value: float) -> str:
    """As `money`, but rounded down, so that it stays a bound."""
    unit = 1e-3 if abs(value) >= 1 else _fourth_digit(value)
    return money(math.floor(value / unit) * unit)


def amount(value: float | None) -> str:
    """Six significant digits, for a sentence or a wide table."""
    if value is None or abs(value) < 1000:
        return money(value)
    return f"{value:,.{max(5 - math.floor(math.log10(abs(value))), 0)}f}"


def amount_toward(value: float, rounding: Callable[[float], float]) -> str:
    """An `amount` that is a bound, and must stay one: `math.floor` for a lower and `math.ceil` for an upper."""
    unit = 10.0 ** -len(amount(value).partition(".")[2]) if abs(value) >= 1 else _fourth_digit(value)
    return amount(rounding(value / unit) * unit)


def _fourth_digit(value: float) -> float:
    return 10.0 ** (math.floor(math.log10(abs(value) or 1)) - 3)


def number(value: float) -> str:
    """As it was typed, to four significant digits or the nearest whole number."""
    return "unlimited" if math.isinf(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"


def span(values: Series) -> str:
    """A series' least and greatest value, or its only one."""
    return " to ".join(dict.fromkeys(number(float(end(values))) for end in (np.min, np.max)))


def limits(lower: float, upper: float) -> str:
    """Empty where there are none."""
    return ", ".join(f"at {side} {number(v)}" for side, v in (("least", lower), ("most", upper)) if math.isfinite(v))


def size_unit(hub: Hub, component: Sizable) -> str:
    """An input's size multiplies its series, and has no unit of its own."""
    return "" if isinstance(component, Input) else hub.energy_unit if isinstance(component, Storage) else hub.power_unit


def duration(hours: float) -> str:
    days = hours / 24
    return (
        "the year"
        if 364 <= days <= 366
        else f"{number(days)} days"
        if days > 2 and days % 1 == 0
        else f"{number(hours)} h"
    )


def listed(names: Sequence[str], most: int = 12) -> str:
    shown = [*names[:most], *[f"{len(names) - most} more"] * (len(names) > most)]
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))


def file_name(name: str) -> str:
    """Safe on every file system, and in a LaTeX source."""
    stem = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40] or "unnamed"
    return f"{stem}-1" if re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", stem) else stem  # devices on Windows


def figure(value: float | None) -> str:
    """Three significant digits."""
    if value is None:
        return NOTHING
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value + 0.0:.3g}"


def gap(value: float) -> str:
    """Rounded up, and no finer than the solvers' tolerances can prove."""
    value = max(value, FINEST_GAP)
    unit = 10.0 ** math.floor(math.log10(value))
    return f"{math.ceil(value / unit - 1e-9) * unit:.0e}"


def error(row: Record) -> str:
    """Give a solve's error. The optimum has none."""
    return NOTHING if row["method"] == "certified" else brief(error_of(row))


def brief(found: ErrorRange | None) -> str:
    return NOTHING if found is None else found.brief


def off_by(found: ErrorRange) -> str:
    """'13.7 % too low', or 'off by' a negligible error or a range in which the bounds settle no digit."""
    if found.negligible or not found.has_digits:
        return f"off by {found.brief}"
    return f"{str(found).lstrip('+-')} too {'low' if found.high < 0 else 'high'}"


def regret(row: Record) -> str:
    """Digits, or the range where the optimum's gap hides them."""
    if row["regret"] is None:
        failed = row["imbalance"] is not None and row["repaired_cost"] is None
        return "infeasible" if row.get("shortfall") else "no repair" if failed else NOTHING
    return _regret(row, 1.0)


def regret_share(row: Record) -> str:
    """As a share of the optimum. Empty where that says nothing."""
    text = _regret(row, 100 / abs(row["reference_cost"])) if row["reference_cost"] else NO_REGRET
    return "" if text == NO_REGRET else f"{text.removeprefix('about ').removeprefix('at most ')} %"


def _regret(row: Record, scale: float) -> str:
    least, most = max(row["regret"], 0), max(row["repaired_cost"] - row["reference_bound"], 0)
    if most <= 2e-6 * abs(row["reference_cost"]):  # the default gap, and as much for a least-squares repair
        return NO_REGRET
    if proven := row.get("repaired_bound") is not None:  # the best operation of a design is itself known only to a gap
        least = row["repaired_bound"] - row["reference_cost"]
    elif row.get("built_sizes"):
        least -= row["limits"]["gap"] * abs(row["repaired_cost"])
    if least < most * (_TELLING if proven else 1 / 2) or (UNSETTLED_OPERATION in row["warnings"] and not proven):
        return f"at most {figure(scale * most)}"
    about = "about " * bool({UNSETTLED_REPAIR, NEAR_REPAIR} & set(row["warnings"]))
    ends = (least,) if most - least <= 0.02 * least else (least, most)
    return about + " to ".join(dict.fromkeys(figure(scale * end) for end in ends))


def model(row: Record) -> str:
    """'lp', or 'milp s=12' with whatever is not the default."""
    parts = [row["method"], row["segments"] and f"s={row['segments']}"]
    parts += [row[name] for name in ("encoding", "breakpoints") if row[name] not in ("incremental", "uniform")]
    return " ".join(part for part in (*parts, "literal" * (row["reduce"] is False)) if part)
