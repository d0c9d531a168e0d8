"""What a run shows, in plain words."""

from hubbench.accuracy import ErrorRange
from hubbench.bench.folder import Record
from hubbench.bench.results import Results, error_of
from hubbench.bench.statistics import disagreements, standings
from hubbench.report import wording

BOUNDS = (0.01, 0.001)


def errors_by_segments(rows: list[Record], breakpoints: str) -> dict[int, ErrorRange | None]:
    """For each count that was tried, the narrowest error that any backend or encoding gave."""
    found: dict[int, list[ErrorRange]] = {}
    for row in rows:
        if row["method"] == "milp" and row["breakpoints"] == breakpoints and row["status"] != "unavailable":
            found.setdefault(row["segments"], []).extend(filter(None, [error_of(row)]))
    return {s: min(found[s], key=lambda e: e.high - e.low, default=None) for s in sorted(found)}


def segments_needed(errors: dict[int, ErrorRange | None], bound: float) -> int | None:
    """The fewest of the counts tried from which every larger one is proven within the bound too."""
    needed = None
    for count in reversed(errors):
        if (error := errors[count]) is None or error.worst > bound:
            break
        needed = count
    return needed


def placements(rows: list[Record]) -> list[str]:
    return list(dict.fromkeys(row["breakpoints"] for row in rows if row["method"] == "milp"))


def lp_row(rows: list[Record]) -> Record | None:
    return min((row for row in rows if row["method"] == "lp"), key=lambda row: row["cost"] is None, default=None)


def about_case(results: Results, case: str) -> list[str]:
    rows, hub, reference = results.of_case(case), results.hubs[case], results.references.get(case)
    if reference is None:
        cause = next((row["message"] for row in rows if row["method"] == "certified" and row["message"]), "")
        return [f"No optimum was certified, so there are no error figures. {cause}".strip()]
    said = []
    if (lp := lp_row(rows)) is not None:
        if lp["cost"] is None:
            said.append(f"The constant-efficiency LP has no solution ({lp['status']}), though the true hub has one.")
        else:
            error = f": an error of {wording.error(lp)}" if error_of(lp) else ""
            said.append(f"The constant-efficiency LP says {wording.money(lp['cost'])} {hub.currency}{error}.")
        if lp["regret"] is not None:
            said.append(
                f"Followed on the true curves, its schedule misses by {wording.figure(lp['imbalance'])} "
                f"{hub.energy_unit}. Repaired, it loses {wording.regret(lp)} {hub.currency} against the optimum."
            )
    for placement in placements(rows):
        errors = errors_by_segments(rows, placement)
        if not any(errors.values()):
            continue
        needs = [(f"{100 * bound:g} %", segments_needed(errors, bound)) for bound in BOUNDS]
        parts = [
            f"within {bound} from {count}" if count else f"not proven within {bound} at {max(errors)}"
            for bound, count in needs
        ]
        said.append(
            f"The MILP's error is {', and '.join(parts)} {placement} segments (tried: {', '.join(map(str, errors))})."
        )
    proven = "is" if reference["gap"] <= 1e-5 else "is at most"
    optimum = f"The true optimum {proven} {wording.money(reference['cost'])} {hub.currency}"
    return [f"{optimum}, proven to a gap of {wording.gap(reference['gap'])}.", *said]


def about_run(results: Results) -> list[str]:
    said = []
    for axis in ("backend", "encoding"):
        if table := standings(results, axis):
            best, second = table[:2]
            said.append(
                f"The fastest {axis} is {best.name}, at {wording.figure(best.mean_seconds)} s in shifted "
                f"geometric mean over {len(best.ratios)} problem{'s' * (len(best.ratios) > 1)} with "
                f"{best.failures} failed. Next is {second.name}, at {wording.figure(second.mean_seconds)} s."
            )
    settings = {row["reduce"] for row in results.rows if row["method"] == "milp"}
    if settings:
        state = (
            "on for some MILPs and off for those marked unreduced"
            if len(settings) > 1
            else "on"
            if True in settings
            else "off"
        )
        said.append(f"Reductions were {state}.")
    return said


def cautions(results: Results) -> list[str]:
    said = [
        f"Disagreement beyond the gap on {a['case']}: {wording.model(a)} on {a['backend']} gives "
        f"{a['cost'] or a['status']}, and {wording.model(b)} on {b['backend']} gives {b['cost'] or b['status']}."
        for a, b in disagreements(results.rows)
    ]
    used = {row["invocation"] for row in results.rows}
    if any(results.manifest["invocations"][number]["shared_timings"] for number in used):
        said.append(
            "Timings were shared: solves ran side by side, on one machine or a cluster, and may have slowed each other."
        )
    if failed := sum(row["cost"] is None for row in results.rows):
        said.append(f"{failed} of {len(results.rows)} solves gave no checked solution. The tables give their statuses.")
    if results.missing:
        said.append(
            f"The sweep is not finished: {results.missing} solves are missing. Run its command again to resume."
        )
    return said
