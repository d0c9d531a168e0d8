"""A fit as lines of a case file, and as plain data."""

import re
import textwrap
from typing import Any

import tomli_w

from hubbench.casefile.writing import toml_key
from hubbench.fitting.unit import UnitFit

_WIDTH = 100
_LEFT_OUT = {"off": "off", "missing": "without a reading", "outliers": "outliers", "beyond": "beyond the range"}


def carrier_name(column: str) -> str:
    """The heading without its unit."""
    bare = re.sub(r"[\[(].*|(?<![^\W_])(?:[kmg]wh?|out(?:put)?)(?![^\W_])", " ", column, flags=re.I)
    return "_".join(re.findall(r"[^\W_]+", bare)).lower() or "output"


def case_lines(fit: UnitFit, carriers: list[str], by_output: bool) -> str:
    """TOML for a converter's table, with the range, the errors and the warnings in comments.

    `carriers` are those of the outputs. If one of them drives, it is the first, and the input is the first dependent.
    """
    quoted = [toml_key(carrier) for carrier in carriers]
    keys = [f"outputs.{carrier}.points" for carrier in quoted]
    flow = "output" if by_output else "input"
    lines = [f"min_{flow} = {_number(fit.range[0])}", f"max_{flow} = {_number(fit.range[1])}"]
    if by_output:
        keys[0] = "input_points"
        lines += [tomli_w.dumps({"rated": carriers[0]}).strip()] * (len(carriers) > 1) + [f"outputs.{quoted[0]} = {{}}"]
    for key, dependent in zip(keys, fit.dependents, strict=True):
        pairs = ", ".join(f"[{_number(x)}, {_number(y)}]" for x, y in dependent.table.points)
        lines.append(f"{key} = [{pairs}]")
    comments = [line for text in _comments(fit) for line in textwrap.wrap(text, _WIDTH - 2)]
    return "\n".join([*(f"# {line}" for line in comments), *lines]) + "\n"


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _comments(fit: UnitFit) -> list[str]:
    counts = {kind: int(rows.sum()) for kind, rows in fit.rows.items()}
    left_out = ", ".join(f"{counts[kind]:,} {words}" for kind, words in _LEFT_OUT.items() if counts[kind])
    low, high = fit.measured_range
    return [
        f"Fitted to {counts['used']:,} of {len(fit.driving):,} rows." + f" Left out: {left_out}." * bool(left_out),
        f"Range covered: {fit.column!r} from {low:g} to {high:g}.",
        *(
            f"Residual error of {d.column!r}: {d.rms_error:.3g} RMS ({100 * d.relative_error:.2g} % of its mean), "
            f"{d.largest_error:.3g} at most."
            for d in fit.dependents
        ),
        *(f"Warning: {warning}" for warning in fit.warnings),
    ]


def summary(fit: UnitFit) -> dict[str, Any]:
    return {
        "driving": fit.column,
        "range": fit.range,
        "measured_range": fit.measured_range,
        "rows": {kind: int(rows.sum()) for kind, rows in fit.rows.items()},
        "curves": {
            d.column: {"points": d.table.points, "rms_error": d.rms_error, "largest_error": d.largest_error}
            for d in fit.dependents
        },
        "warnings": fit.warnings,
    }
