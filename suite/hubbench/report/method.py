"""The end of a report: what its words mean, and how it was run."""

import math

from hubbench.bench.results import Results
from hubbench.report import wording
from hubbench.report.page import Section
from hubbench.report.tables import Table


def method_section(results: Results) -> Section:
    text = [
        "The LP gives each unit its efficiency at full load, and drops minimum loads, minimum times and the costs of "
        "starting, stopping and running. The MILP joins points of each curve by straight segments (s of them) and "
        "keeps the rest. The NLP is on the true curves, where IPOPT finds only a local optimum. The optimum is a "
        "schedule on the true curves with a proven lower bound, and the gap is how far apart the two are. Every "
        "schedule has passed a checker that shares no code with the model.",
        "An error is (cost − optimum) / |optimum|, with as many digits as the gaps of both solves settle. Where they "
        "settle none, brackets hold its range. The regret is what a plan costs above the optimum once it is moved to "
        "the nearest one that works on the true curves.",
        "Each figure is also a file in the folder figures, beside the report.",
    ]
    return Section("Method", text, [provenance(results)])


def provenance(results: Results) -> Table:
    rows = []
    for number in sorted({row["invocation"] for row in results.rows}):
        entry, mine = results.manifest["invocations"][number], [r for r in results.rows if r["invocation"] == number]
        versions = ", ".join(f"{name} {version or 'missing'}" for name, version in entry["versions"].items())
        limits = [results.limits(row) for row in mine]
        gaps, seconds, threads, works = (
            sorted({given[name] or 0 for given in limits}) for name in ("gap", "time_limit", "threads", "work_limit")
        )
        time = " or ".join(f"{s:g} s" if math.isfinite(s) else "no time limit" for s in seconds)
        if finite := [f"{most:g}" for most in works if math.isfinite(most)]:
            time += f", and {' or '.join(finite)} units of work"
        cores = (
            f"up to {threads[-1]} threads"
            if threads[-1] > 1
            else "one thread"
            if threads[0]
            else "one thread per solver"
        )
        rows += [
            ["command", entry["command"]],
            ["limits", f"gap {' or '.join(f'{gap:g}' for gap in gaps)}; {time} per solve; {cores}"],
            ["versions", versions],
            ["commit", entry["commit"] or "unknown"],
            [
                "hardware",
                "; ".join(dict.fromkeys(row["hardware"] for row in mine if row["hardware"])) or wording.NOTHING,
            ],
        ]
    return Table("How this was run", ["item", "value"], rows, 2)
