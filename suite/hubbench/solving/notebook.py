"""A result as a notebook shows it."""

from collections.abc import Mapping
from html import escape
from typing import Any

from hubbench.hub import Hub


def summary_html(record: Mapping[str, Any], hub: Hub | None) -> str:
    """A short table of what applies, with the message and the warnings below it."""
    money, energy = ("", "") if hub is None else (hub.currency, hub.energy_unit)
    figures = [("cost", record["cost"], money)]
    figures += [(f"of which {part}", value, money) for part, value in (record["breakdown"] or {}).items() if value]
    figures.append(("lower bound", record["lower_bound"], money))
    figures += [(f"total {name}", value, "") for name, value in (record["totals"] or {}).items()]
    figures += [(f"size of {name}", value, "") for name, value in (record["sizes"] or {}).items()]
    figures.append(("imbalance", record.get("imbalance"), energy))
    figures += [
        (label, record.get(name), money)
        for label, name in (
            ("repaired cost", "repaired_cost"),
            ("true optimum", "reference_cost"),
            ("regret", "regret"),
        )
    ]
    gap = "" if record["gap"] is None else f" (gap {record['gap']:.1e})"
    rows = [("status", record["status"] + gap)]
    rows += [(label, f"{_number(value)} {unit}".strip()) for label, value, unit in figures if value is not None]
    segments = f" with {record['segments']} segments" * bool(record["segments"])
    caption = f"{record['case']}: {record['method']}{segments} on {record['backend']}"
    body = "".join(f'<tr><th style="text-align:left">{escape(a)}</th><td>{escape(b)}</td></tr>' for a, b in rows)
    notes = "".join(f"<p>{escape(note)}</p>" for note in (record["message"], *record["warnings"]) if note)
    # The classes keep MathJax from reading text between two dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><table><caption>{escape(caption)}</caption>{body}</table>'
        f"{notes}</div>"
    )


def _number(value: float) -> str:
    return f"{value:,.2f}" if abs(value) >= 100 else f"{value + 0.0:.5g}"
