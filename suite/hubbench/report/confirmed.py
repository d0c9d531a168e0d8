"""Which of a run's figures were confirmed from a certificate, and how a reader does so again."""

import shlex

from hubbench.accuracy import relative_error
from hubbench.bench.folder import Record
from hubbench.bench.results import Results
from hubbench.report import findings, wording
from hubbench.report.page import Section
from hubbench.report.tables import Table


def section(results: Results) -> Section | None:
    """None unless certificates were asked for."""
    asked = {case: row for case, row in results.references.items() if row.get("asked", {}).get("certificate")}
    if not asked:
        return None
    stored = {case: row for case, row in asked.items() if row.get("certificate")}
    text = [
        "Each optimum below has a certificate. From that and the case, a small checker that calls no solver has tested "
        "the schedule, worked out its cost, and derived the confirmed bound. No schedule on the true curves costs "
        "less. The LP's error is given again as that bound leaves it. The other errors and the regrets rest on the "
        "solve's own bound, and the bounds of the LP and the MILPs were not confirmed."
    ]
    if missing := [case for case in results.manifest["cases"] if case not in stored]:
        text.append(f"Nothing was confirmed for {wording.listed(missing)}.")
    header = ["case", "cost", "solve's bound", "its gap", "confirmed bound", "its gap", "LP's error"]
    commands = [[case, _command(results, case, row)] for case, row in stored.items()]
    tables = [
        Table("Confirmed figures", header, [_figures(results, case, row) for case, row in stored.items()]),
        Table("To confirm them again, run this in the report's folder", ["case", "command"], commands, 2),
    ]
    return Section("What was confirmed", text, [*tables] * bool(stored))


def _figures(results: Results, case: str, optimum: Record) -> list[str]:
    bound, gap, lp = optimum["confirmed_bound"], optimum["confirmed_gap"], findings.lp_row(results.of_case(case))
    own = [case, wording.money(optimum["cost"]), wording.money(optimum["lower_bound"]), wording.gap(optimum["gap"])]
    if bound is None:
        return [*own, *[wording.NOTHING] * 3]
    error = lp and lp["cost"] is not None and relative_error(lp["cost"], bound, optimum["cost"], lp["lower_bound"])
    return [*own, wording.lower_bound(bound), wording.gap(gap), wording.brief(error or None)]


def _command(results: Results, case: str, optimum: Record) -> str:
    return shlex.join(["hubbench", "confirm", results.manifest["cases"][case], optimum["certificate"]])
