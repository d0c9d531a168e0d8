"""Numbers and solves as people read them. What does not apply is a dash."""

import math

from hubbench.bench.folder import Record
from hubbench.bench.results import error_of
from hubbench.options import FINEST_GAP
from hubbench.replay.record import UNSETTLED_REPAIR

NOTHING = "-"


def money(value: float | None) -> str:
    if value is None:
        return NOTHING
    return f"{value + 0.0:,.3f}" if abs(value) >= 1 or value == 0 else f"{value:.4g}"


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
    found = error_of(row)
    return NOTHING if found is None or row["method"] == "certified" else str(found)


def regret(row: Record) -> str:
    """Digits, or the interval where the optimum's gap hides them."""
    if row["regret"] is None:
        return "no repair" if row["imbalance"] is not None and row["repaired_cost"] is None else NOTHING
    least, most = max(row["regret"], 0), max(row["repaired_cost"] - row["reference_bound"], 0)
    if most <= 1e-6 * abs(row["reference_cost"]):  # least squares place a repair no more closely
        return "about 0"
    about = "about " * (UNSETTLED_REPAIR in row["warnings"])
    return about + (figure(least) if most - least <= 0.02 * least else f"[{figure(least)}, {figure(most)}]")


def model(row: Record) -> str:
    """'lp', or 'milp s=12' with whatever is not the default."""
    parts = [row["method"], row["segments"] and f"s={row['segments']}"]
    parts += [row[name] for name in ("encoding", "breakpoints") if row[name] not in ("incremental", "uniform")]
    return " ".join(part for part in (*parts, "unreduced" * (row["reduce"] is False)) if part)
