"""The tables of a sweep's report."""

from hubbench.advice.causes import main_cause
from hubbench.bench.results import Results
from hubbench.report import findings, wording
from hubbench.report.tables import Table
from hubbench.report.wording import NOTHING, amount, figure, money


def overview(results: Results) -> Table:
    rows = []
    for case in results.cases:
        mine, reference = results.of_case(case), results.references.get(case)
        lp, failed = findings.lp_row(mine), results.failed_references.get(case, {})
        errors = findings.errors_by_segments(mine, next(iter(findings.placements(mine)), "uniform"))
        needs = [findings.segments_needed(errors, bound) for bound in findings.BOUNDS]
        optimum = [failed.get("status", NOTHING), NOTHING, NOTHING]
        if reference is not None:
            cost = f"{amount(reference['cost'])} {results.hubs[case].currency}"
            optimum = [cost, wording.gap(reference["gap"]), figure(reference.get("seconds"))]
        rows.append(
            [
                case,
                *((wording.error(lp), wording.regret(lp)) if lp else (NOTHING, NOTHING)),
                *(str(count or (f"over {max(errors)}" if any(errors.values()) else NOTHING)) for count in needs),
                main_cause(findings.causes(lp)) or NOTHING,
                *optimum,
            ]
        )
    header = ["case", "LP error", "LP regret", *(f"segments for {100 * bound:g} %" for bound in findings.BOUNDS)]
    header += ["main cause", "optimum", "gap", "certified in (s)"]
    note = "The regret is in the optimum's currency. "
    note += "Segments are the fewest of the counts tried from which the error stays within the bound."
    return Table("Cases", header, rows, 1, note)


def solves(results: Results, case: str) -> Table:
    hub, solved = results.hubs[case], results.of_case(case)
    columns = {
        "model": [wording.model(row) for row in solved],
        "backend": [row["backend"] for row in solved],
        f"cost ({hub.currency})": [money(row["cost"]) for row in solved],
        "error": [wording.error(row) for row in solved],
        "status": [row["status"] for row in solved],
        "gap": [NOTHING if row["gap"] is None else wording.gap(row["gap"]) for row in solved],
        "median time (s)": [figure(row["seconds"]) for row in solved],
        "spread (s)": [
            figure(row["seconds_max"] - row["seconds_min"]) if (row["repeats"] or 0) > 1 else NOTHING for row in solved
        ],
        "binaries": [NOTHING if row["binaries"] is None else f"{row['binaries']:,}" for row in solved],
        f"imbalance ({hub.energy_unit})": [figure(row["imbalance"]) for row in solved],
        f"regret ({hub.currency})": [wording.regret(row) for row in solved],
    }
    columns = {name: cells for name, cells in columns.items() if set(cells) != {NOTHING}}
    note = "A MILP marked literal went whole to the solver. The others were solved by the reduced search."
    note *= any(row["method"] == "milp" and not row["reduce"] for row in solved)
    return Table(f"Solves of {case}", list(columns), list(zip(*columns.values(), strict=True)), 2, note)


def causes(results: Results, case: str) -> Table | None:
    errors = findings.causes(findings.lp_row(results.of_case(case)))
    rows = [[name, str(error or NOTHING)] for name, error in errors.items()]
    note = "Each is simplified as in the LP, with the others on their true curves. The errors need not add up."
    note += " A dash is a solve that gave no bounded optimum in its time." * (None in errors.values())
    return Table(f"The LP's error on {case}, by component", ["component", "error"], rows, 1, note) if rows else None


def placements(results: Results, case: str) -> Table | None:
    uniform, minimax = (findings.errors_by_segments(results.of_case(case), p) for p in ("uniform", "minimax"))
    rows = [[str(s), str(uniform[s] or NOTHING), str(minimax[s] or NOTHING)] for s in uniform if s in minimax]
    return Table(f"Cost error of {case} by breakpoints", ["segments", "uniform", "minimax"], rows, 0) if rows else None


def remarks(results: Results, case: str) -> list[str]:
    """Each distinct message and warning once, with the solves that gave it."""
    found: dict[str, list[str]] = {}
    rows = results.of_case(case)
    reference = results.references.get(case) or results.failed_references.get(case)
    for row in rows + [r for r in [reference] if r and all(r["key"] != row["key"] for row in rows)]:
        for text in filter(None, (row["message"], *row["warnings"])):
            found.setdefault(text, []).append(f"{wording.model(row)} on {row['backend']}")
    return [
        f"{solves[0]}{f' and {len(solves) - 1} more' * (len(solves) > 1)}: {text}" for text, solves in found.items()
    ]
