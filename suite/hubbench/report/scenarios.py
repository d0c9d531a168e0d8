"""What holds in every scenario of a case, and where each conclusion turns.

A verdict is given only where the bounds prove it. The gaps may leave one open, and then the sentence says so.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from hubbench.accuracy import NEGLIGIBLE, ErrorRange
from hubbench.bench.folder import Record
from hubbench.bench.results import Results, error_of
from hubbench.bench.scenarios import Scenario
from hubbench.drawing import canvas
from hubbench.drawing.canvas import LINEAR, TRUE, short
from hubbench.report import findings, wording
from hubbench.report.page import Picture, Section
from hubbench.report.tables import Table
from hubbench.report.wording import BOUNDS, NOTHING, amount, figure

_NAMED = 4
"""A sentence names so many scenarios, and counts the rest."""

_MOST_DRAWN = 40
"""Named scenarios in a picture. The table has them all."""

_MOST_PARTS = 8
"""Sized parts that get a sentence."""


class Verdict(NamedTuple):
    """What a sentence says of some scenarios. One that is not `settled` is no side of a turn."""

    words: str
    settled: bool = True


def families(results: Results) -> list["Family"]:
    """One for each case that has rows in several scenarios."""
    by_case: dict[str, dict[str, Scenario]] = {}
    for name in (name for name in results.cases if name in results.scenarios):
        by_case.setdefault(results.scenarios[name].case, {})[name] = results.scenarios[name]
    return [Family(results, case, members) for case, members in by_case.items() if len(members) > 1]


@dataclass(frozen=True, eq=False)
class Family:
    """`members` are the scenarios of one case, by their names in the results."""

    results: Results
    case: str
    members: Mapping[str, Scenario]

    def answers(self) -> list[str]:
        return [*self._about_the_optimum(), *self._about_the_lp(), *self._about_segments(), *self._about_designs()]

    def section(self, folder: str) -> Section:
        text = f"{len(self.members)} scenarios of {self.case}. Each is a case of its own below, with its full answer."
        blocks: list[Table | Picture] = [*filter(None, [self._picture()]), self._table()]
        return Section(f"Scenarios of {self.case}", [text], blocks, folder)

    @property
    def _axis(self) -> str | None:
        """The path, if the scenarios differ in one number and nothing else."""
        paths = {tuple(scenario.values) for scenario in self.members.values()}
        if len(paths) > 1 or len(own := paths.pop()) != 1:
            return None
        numbers = all(
            type(s.values[own[0]]) in (int, float) and s.name.startswith(own[0]) for s in self.members.values()
        )
        return own[0] if numbers else None

    @property
    def _ordered(self) -> list[str]:
        axis = self._axis
        return sorted(self.members, key=lambda name: self.members[name].values[axis]) if axis else list(self.members)

    def _label(self, name: str) -> str:
        scenario = self.members[name]
        return f"{scenario.values[axis]:,.12g}" if (axis := self._axis) else scenario.name

    def _where(self, names: list[str]) -> str:
        labels = [self._label(name) for name in names]
        if self._axis is None:
            return f"in {wording.listed(labels, _NAMED)}"
        return f"at {labels[0]}" if len(labels) == 1 else f"from {labels[0]} to {labels[-1]}"

    def _sentence(self, subject: str, verdicts: Mapping[str, Verdict]) -> str:
        """That one verdict holds everywhere, or else each with its scenarios, and the turns between them."""
        names, axis = [name for name in self._ordered if self._failure(name) != "infeasible"], self._axis
        if len(kinds := list(dict.fromkeys(verdicts[name] for name in names))) == 1:
            return f"{subject} {kinds[0].words} in every scenario{' that can run' * (len(names) < len(self.members))}."
        runs = [(kind, [name for name in names if verdicts[name] == kind]) for kind in kinds]
        runs = [(kind, list(run)) for kind, run in groupby(names, verdicts.__getitem__)] if axis else runs
        *first, last = (f"{kind.words} {self._where(run)}" for kind, run in runs)
        said = f"{subject} {'; '.join(first)}{';' if len(first) > 1 else ','} and {last}."
        if axis is None:
            return said
        settled = [(kind, run) for kind, run in runs if kind.settled]
        turns = [(one[-1], other[0]) for (a, one), (b, other) in pairwise(settled) if a != b]
        between = [f"between {self._label(before)} and {self._label(after)}" for before, after in turns]
        return f"By {axis}, {said[0].lower()}{said[1:]}" + (f" It turns {wording.listed(between)}." if between else "")

    def _about_the_optimum(self) -> Iterator[str]:
        references, hubs = self.results.references, self.results.hubs
        if solved := [name for name in self._ordered if name in references]:
            ends = dict.fromkeys(pick(solved, key=lambda name: references[name]["cost"]) for pick in (min, max))
            costs = [f"{amount(references[n]['cost'])} {hubs[n].currency} with {self.members[n].name}" for n in ends]
            gap = wording.gap(max(references[name]["gap"] for name in solved))
            span = f"runs from {' to '.join(costs)}" if len(costs) > 1 else f"is {costs[0]}"
            yield f"Across {len(self.members)} scenarios, the true optimum {span}. No gap is above {gap}."
        for status, names in groupby(sorted(set(self.members) - set(solved), key=self._failure), self._failure):
            listed = wording.listed(sorted(self.members[name].name for name in names), _NAMED)
            yield f"With {listed}, " + (
                "the plant cannot run." if status == "infeasible" else f"no optimum is known ({status})."
            )

    def _failure(self, name: str) -> str:
        return str(self.results.failed_references.get(name, {}).get("status", "not solved yet"))

    def _about_the_lp(self) -> Iterator[str]:
        errors = {name: self._lp_error(name) for name in self.members}
        if known := {name: error for name, error in errors.items() if error}:
            worst = max(known, key=lambda name: abs(known[name].value))
            furthest = f" It is furthest off with {self.members[worst].name}: {wording.off_by(known[worst])}."
            signs = {name: _sign(error) for name, error in errors.items()}
            yield self._sentence("The constant-efficiency LP's cost", signs) + furthest * (not known[worst].negligible)

    def _about_segments(self) -> Iterator[str]:
        errors = {name: self._milp_errors(name) for name in self.members if self._failure(name) != "infeasible"}
        for bound in BOUNDS if any(any(own.values()) for own in errors.values()) else ():
            needs = {name: _need(own, bound) for name, own in errors.items()}
            counts = [findings.segments_needed(own, bound) or 0 for own in errors.values()]
            enough = f" So {max(counts)} serve in all." * (all(counts) and len(set(counts)) > 1)
            yield self._sentence(f"Of the counts tried, an error within {100 * bound:g} %", needs) + enough

    def _about_designs(self) -> Iterator[str]:
        references, hubs = self.results.references, self.results.hubs
        parts = {
            part.name: (hubs[name], part) for name in self.members if name in references for part in hubs[name].sized
        }
        for part, (hub, sized) in list(parts.items())[:_MOST_PARTS]:
            built = [size for name in self.members if (size := (references.get(name, {}).get("sizes") or {}).get(part))]
            sizes = f"{wording.span(np.array(built))} {wording.size_unit(hub, sized)}".strip() if built else ""
            if sized.size is not None and sized.size.optional:
                verdicts = {name: _worth_building(references.get(name), part) for name in self.members}
                yield self._sentence(f"Building {part}", verdicts) + f" The best designs found have {sizes}." * bool(
                    built
                )
            elif built:
                yield f"The best designs found have {part} at {sizes}."

    def _lp_error(self, name: str) -> ErrorRange | None:
        return error_of(lp) if (lp := findings.lp_row(self.results.of_case(name))) else None

    def _milp_errors(self, name: str) -> dict[int, ErrorRange | None]:
        rows = self.results.of_case(name)
        return findings.errors_by_segments(rows, next(iter(findings.placements(rows)), "uniform"))

    def _table(self) -> Table:
        results, rows = self.results, []
        parts = list(dict.fromkeys(part.name for name in self.members for part in results.hubs[name].sized))
        for name in self._ordered:
            lp, reference, errors = (
                findings.lp_row(results.of_case(name)),
                results.references.get(name),
                self._milp_errors(name),
            )
            optimum = [self._failure(name), NOTHING]
            if reference is not None:
                optimum = [f"{amount(reference['cost'])} {results.hubs[name].currency}", wording.gap(reference["gap"])]
            needs = [str(findings.segments_needed(errors, bound) or NOTHING) for bound in BOUNDS]
            sizes = [figure(((reference or {}).get("sizes") or {}).get(part)) for part in parts]
            by_lp = [wording.error(lp), wording.regret(lp)] if lp else [NOTHING] * 2
            rows.append([self._label(name), *optimum, *by_lp, *needs, *sizes])
        header = [self._axis or "scenario", "optimum", "gap", "LP error", "LP regret"]
        header += [*(f"segments for {100 * bound:g} %" for bound in BOUNDS), *(f"size of {part}" for part in parts)]
        note = "Segments are the fewest of the counts tried that are proven enough."
        return Table(
            f"The scenarios of {self.case}",
            header,
            rows,
            1,
            note + " Within a gap, other sizes may do as well." * bool(parts),
        )

    def _picture(self) -> Picture | None:
        references, axis = self.results.references, self._axis
        if not (names := [name for name in self._ordered if name in references][: None if axis else _MOST_DRAWN]):
            return None
        optima = {
            name: (references[name]["cost"], references[name]["lower_bound"], references[name]["cost"])
            for name in names
        }
        errors = {name: (100 * e.value, 100 * e.low, 100 * e.high) for name in names if (e := self._lp_error(name))}
        panels = {
            "scenario-costs": self._panel(optima, f"optimum ({short(self.results.hubs[names[0]].currency, 12)})", TRUE)
        }
        panels |= {"scenario-errors": self._panel(errors, "the LP's error (%)", LINEAR)} if errors else {}
        return Picture(
            "The scenarios side by side",
            "A bar shows the range that the gaps leave, where it is wide enough to see.",
            panels,
        )

    def _panel(self, ranges: Mapping[str, tuple[float, float, float]], label: str, colour: str) -> Figure:
        """Each has a value, and the least and the most that it may be."""
        axis, values = self._axis, [value for value, _, _ in ranges.values()]
        drawn = Figure(figsize=(canvas.COLUMN, 2.6 if axis else 0.9 + 0.24 * len(ranges)))
        axes = drawn.subplots()
        spread = [
            [max(v - low, 0) for v, low, _ in ranges.values()],
            [max(high - v, 0) for v, _, high in ranges.values()],
        ]
        if axis:
            axes.errorbar(
                [self.members[name].values[axis] for name in ranges], values, spread, color=colour, marker="o"
            )
            axes.set(xlabel=short(axis, 44), ylabel=label)
            canvas.plain_numbers(axes.yaxis)
        else:
            axes.errorbar(values, range(len(values)), xerr=spread, color=colour, marker="o", linestyle="")
            axes.set_yticks(range(len(values)), [canvas.fitted(self._label(name), 1.5, 8) for name in ranges])
            axes.set(xlabel=label, ylim=(len(values) - 0.5, -0.5))
        axes.locator_params("x", nbins=4)
        canvas.plain_numbers(axes.xaxis)
        return drawn


def _sign(error: ErrorRange | None) -> Verdict:
    if error is None:
        return Verdict("has no error figure", settled=False)
    if error.negligible:
        return Verdict("is right")
    if error.low <= 0 <= error.high:
        return Verdict("is too near the optimum for the gaps to give its error a sign", settled=False)
    return Verdict("is too low" if error.high < 0 else "is too high")


def _need(errors: dict[int, ErrorRange | None], bound: float) -> Verdict:
    """A count is settled if the last that is not proven enough is proven too few."""
    if not any(errors.values()):
        return Verdict("has no figure", settled=False)
    needed = findings.segments_needed(errors, bound)
    fewer = [errors[count] for count in errors if needed is None or count < needed][-1:]
    missed = all(error is not None and max(error.low, -error.high) > bound for error in fewer)
    if needed is None:
        return Verdict(f"{'takes more than' if missed else 'is not proven with'} {max(errors)} segments", missed)
    return Verdict(f"takes {'at most ' * (not missed)}{needed} segment{'s' * (needed > 1)}", missed)


def _worth_building(reference: Record | None, part: str) -> Verdict:
    """It pays if no design without it is as cheap as the best found, and does not if one without it is that cheap."""
    if reference is None or part not in (sizes := reference.get("sizes") or {}):
        return Verdict("has no answer", settled=False)
    noise = NEGLIGIBLE * abs(reference["cost"])
    without = (reference.get("cost_without") or {}).get(part, {}) if sizes[part] else reference
    if without.get("status") == "infeasible":
        return Verdict("is necessary")
    if (bound := without.get("lower_bound")) is not None and bound > reference["cost"] + noise:
        return Verdict("pays")
    if (cost := without.get("cost")) is not None and cost <= reference["cost"] + noise:
        closed = reference["status"] == "optimal"
        return Verdict(
            "does not pay, to within the gap," if closed else "is not needed for the best design found", closed
        )
    return Verdict("is not proven to pay", settled=False)
