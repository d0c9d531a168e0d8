"""The tables of a sweep's report."""

from hubbench.bench.results import Results
from hubbench.bench.statistics import SHIFT, Standing
from hubbench.report import findings, wording
from hubbench.report.tables import Table
from hubbench.report.wording import NOTHING, figure, money


def overview(results: Results) -> Table:
    rows = []
    for case, hub in results.hubs.items():
        mine, reference = results.of_case(case), results.references.get(case, {})
        lp = findings.lp_row(mine)
        errors = findings.errors_by_segments(mine, next(iter(findings.placements(mine)), "uniform"))
        needs = [findings.segments_needed(errors, bound) for bound in findings.BOUNDS]
        rows.append(
            [
                case,
                hub.currency,
                money(reference.get("cost")),
                wording.gap(reference["gap"]) if reference else NOTHING,
                figure(reference.get("seconds")),
                wording.error(lp) if lp else NOTHING,
                wording.regret(lp) if lp else NOTHING,
                *(str(count or (f"over {max(errors)}" if any(errors.values()) else NOTHING)) for count in needs),
            ]
        )
    header = ["case", "money", "optimum", "gap", "certified in (s)", "LP error", "LP regret"]
    header += [f"segments for {100 * bound:g} %" for bound in findings.BOUNDS]
    return Table(
        "Cases",
        header,
        rows,
        2,
        "Segments are the fewest of the counts tried from which the error stays within the bound.",
    )


def solves(results: Results, case: str) -> Table:
    hub = results.hubs[case]
    rows = [
        [
            wording.model(row),
            row["backend"],
            row["status"],
            money(row["cost"]),
            wording.error(row),
            figure(row["seconds"]),
            f"{figure(row['seconds_min'])} to {figure(row['seconds_max'])}" if (row["repeats"] or 0) > 1 else NOTHING,
            NOTHING if row["binaries"] is None else f"{row['binaries']:,}",
            figure(row["imbalance"]),
            wording.regret(row),
        ]
        for row in results.of_case(case)
    ]
    header = [
        "model",
        "backend",
        "status",
        f"cost ({hub.currency})",
        "error",
        "median time (s)",
        "spread (s)",
        "binaries",
    ]
    header += [f"imbalance ({hub.energy_unit})", f"regret ({hub.currency})"]
    return Table(
        f"Solves of {case}",
        header,
        rows,
        3,
        "Errors are against the certified optimum. Brackets hold what the gaps leave open.",
    )


def placements(results: Results, case: str) -> Table | None:
    uniform, minimax = (findings.errors_by_segments(results.of_case(case), p) for p in ("uniform", "minimax"))
    rows = [[str(s), str(uniform[s] or NOTHING), str(minimax[s] or NOTHING)] for s in uniform if s in minimax]
    return Table(f"Cost error of {case} by breakpoints", ["segments", "uniform", "minimax"], rows, 0) if rows else None


def ranking(axis: str, standings: list[Standing]) -> Table:
    best = standings[0].mean_seconds
    rows = [
        [
            s.name,
            figure(s.mean_seconds),
            f"{s.mean_seconds / best:.2f}",
            str(s.ratios.count(1.0)),
            str(s.failures),
            str(len(s.ratios)),
        ]
        for s in standings
    ]
    note = f"Shifted geometric means, with a shift of {SHIFT:g} s. "
    note += "A solve not proven optimal has failed, and counts as the time limit."
    return Table(
        f"Time by {axis}",
        [axis, "mean time (s)", "ratio", "fastest on", "failed on", "problems"],
        rows,
        1,
        note,
    )


def remarks(results: Results, case: str) -> list[str]:
    """Each distinct message and warning once, with the solves that gave it."""
    found: dict[str, list[str]] = {}
    for row in results.of_case(case):
        for text in filter(None, (row["message"], *row["warnings"])):
            found.setdefault(text, []).append(f"{wording.model(row)} on {row['backend']}")
    return [
        f"{solves[0]}{f' and {len(solves) - 1} more' * (len(solves) > 1)}: {text}" for text, solves in found.items()
    ]


def provenance(results: Results) -> Table:
    rows = []
    for number in sorted({row["invocation"] for row in results.rows}):
        entry = results.manifest["invocations"][number]
        versions = ", ".join(f"{name} {version or 'missing'}" for name, version in entry["versions"].items())
        machines = dict.fromkeys(
            row["hardware"] for row in results.rows if row["invocation"] == number and row["hardware"]
        )
        rows += [
            ["command", entry["command"]],
            ["limits", f"gap {entry['gap']:g}, {entry['time_limit']:g} s per solve, one thread per solver"],
            ["versions", versions],
            ["commit", entry["commit"] or "unknown"],
            ["hardware", "; ".join(machines)],
        ]
    return Table("How this was run", ["item", "value"], rows, 2)
