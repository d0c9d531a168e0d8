"""A front in sentences, tables and pictures."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hubbench.accuracy import NEGLIGIBLE, ErrorRange, relative_error
from hubbench.drawing import canvas
from hubbench.drawing.canvas import LINEAR, SEGMENTED, TRUE, short
from hubbench.hub import Hub
from hubbench.options import Options
from hubbench.report import designs, plant, wording
from hubbench.report.page import Picture, Section
from hubbench.report.tables import Table
from hubbench.report.wording import NOTHING, amount, figure
from hubbench.solving.front.points import Point

_MOST_SIZES = 12
"""The picture of sizes stops at about a page. The table has every size."""


@dataclass(frozen=True, eq=False)
class FrontReport:
    hub: Hub
    total: str
    options: Options
    points: Sequence[Point]

    @property
    def title(self) -> str:
        return f"{self.hub.name}: cost against {self.total}"

    def answers(self) -> list[str]:
        return [*self._range(), *self._what_is_built(), *self._about_the_lp(), *self._without_a_schedule()]

    def section(self) -> Section:
        blocks = [self._picture(), self.table(), self.lp_table(), self._sizes_picture(), self.sizes_table()]
        text = [
            f"{plant.horizon(self.hub)} Each point is the cheapest schedule found {self._model} within a limit on "
            f"{self.total}. No schedule of that model within the limit costs less than the point's lower bound."
        ]
        remarks = dict.fromkeys([*self.hub.notes, *(text for point in self.points for text in point.warnings)])
        shown = [block for block in (*blocks, plant.plant_table(self.hub)) if block is not None]
        return Section("The front", text, shown, remarks=list(remarks))

    def table(self) -> Table:
        money, steps = self.hub.currency, {id(low): self._step(low, high) for low, high in pairwise(self._solved)}
        header = ["limit", self.total, f"cost ({money})", f"lower bound ({money})", "gap", "status"]
        rows = [
            [
                _total(point.limit),
                _total(point.total),
                amount(point.cost),
                NOTHING if point.lower_bound is None else wording.amount_toward(point.lower_bound, math.floor),
                NOTHING if point.gap is None else wording.gap(point.gap),
                point.status,
                steps.get(id(point), NOTHING),
            ]
            for point in self.points
        ]
        note = "The last column is what each unit less costs, from the next looser limit to this one."
        return Table(f"The front {self._model}", [*header, f"a unit less ({money})"], rows, 0, note)

    def lp_table(self) -> Table | None:
        money, rows = self.hub.currency, []
        for point, lp in ((point, point.lp) for point in self.points if point.lp):
            lost = lp["repaired_cost"] is None and lp["cost"] is not None
            rows.append(
                [
                    _total(point.limit),
                    lp["status"] if lp["cost"] is None else amount(lp["cost"]),
                    wording.brief(self._lp_error(point)),
                    ("infeasible" if lp["shortfall"] else "no repair") if lost else amount(lp["repaired_cost"]),
                    self._regret(point),
                ]
            )
        header = ["limit", f"LP's cost ({money})", "error", f"repaired ({money})", f"regret ({money})"]
        what = (
            "The LP's design is run as well as it can be" if self.hub.sized else "Its schedule is moved to the nearest"
        )
        note = f"{what} on the true curves, within the same limit."
        return Table("The constant-efficiency LP at the same limits", header, rows, 0, note) if rows else None

    def sizes_table(self) -> Table | None:
        if not (self.hub.sized and self._solved):
            return None
        rows = [
            [_total(point.limit), name, *(figure(sizes[part.name]) for part in self.hub.sized)]
            for point in self.points
            for name, sizes in (("best found", point.sizes), ("LP", point.lp and point.lp["sizes"]))
            if sizes
        ]
        header = [f"{c.name} ({unit})" if (unit := wording.size_unit(self.hub, c)) else c.name for c in self.hub.sized]
        note = "Within a point's gap, another design may do as well."
        return Table("What is built along the front", ["limit", "model", *header], rows, 2, note)

    def figure(self) -> Figure:
        drawn = Figure(figsize=(canvas.COLUMN, 3.0))
        axes, colour = drawn.subplots(), TRUE if self._is_true else SEGMENTED
        points = sorted(self.points, key=lambda point: point.limit)
        lps = [point.lp or {} for point in points]
        _line(axes, points, [p.cost for p in points], self._label, color=colour, marker="o")
        _line(axes, points, [p.lower_bound for p in points], "lower bound", color=colour, marker="_", ms=9, ls="")
        _line(axes, points, [lp.get("cost") for lp in lps], "LP", color=LINEAR, marker="s", mfc="white", ls="--")
        _line(axes, points, [lp.get("repaired_cost") for lp in lps], "LP, repaired", color=LINEAR, marker="s")
        self._label_axes(axes, f"cost ({short(self.hub.currency, 12)})")
        if axes.lines:
            drawn.legend(loc="outside upper center", ncols=2)
        return drawn

    @property
    def _solved(self) -> list[Point]:
        """Each limit once, the tightest first."""
        return sorted({p.limit: p for p in self.points if p.cost is not None}.values(), key=lambda p: p.limit)

    @property
    def _is_true(self) -> bool:
        return self.options.method in ("certified", "nlp")

    @property
    def _label(self) -> str:
        return "true curves" if self._is_true else wording.model(vars(self.options))

    @property
    def _model(self) -> str:
        return "on the true curves" if self._is_true else f"by {self._label}"

    def _step(self, low: Point, high: Point) -> str:
        """For each unit of the limit. It is a range where the gaps leave its digits open."""
        assert low.cost is not None and high.cost is not None
        width = high.limit - low.limit
        if low.lower_bound is None or high.lower_bound is None:
            return figure((low.cost - high.cost) / width)
        return _between(
            max(low.lower_bound - high.cost, 0) / width,
            (low.cost - high.lower_bound) / width,
            NEGLIGIBLE * abs(high.cost) / width,
        )

    def _range(self) -> Iterator[str]:
        if not (solved := self._solved):
            return
        low, high, money = solved[0], solved[-1], self.hub.currency
        said = f"Within {_total(high.limit)} of {self.total}, the least cost {self._model} is {_cost(high)} {money}"
        if low is high:
            yield f"{said}."
            return
        yield f"{said}, and within {_total(low.limit)} it is {_cost(low)} {money}."
        each = f"Each unit less of {self.total} costs {self._step(low, high)} {money} on average"
        first, last = self._step(*solved[-2:]), self._step(*solved[:2])
        yield each + f": {first} at first, and {last} at the tight end" * (len(solved) > 2) + "."

    def _what_is_built(self) -> Iterator[str]:
        if self.hub.sized and len(solved := self._solved) > 1:
            apart = designs.differences(self.hub, solved[0].sizes or {}, solved[-1].sizes or {})
            yield (
                f"Beside the design at the loosest limit, that at the tightest has {wording.listed(apart, 4)}."
                if apart
                else "The tightest limit has the same sizes as the loosest, to within 1 %."
            )

    def _about_the_lp(self) -> Iterator[str]:
        errors = [(point, error) for point in self._solved if (error := self._lp_error(point))]
        if errors and all(error.negligible for _, error in errors):
            yield "The constant-efficiency LP has the same front."
        elif errors:
            ends = {
                point.limit: f"{wording.off_by(error)} at {_total(point.limit)}"
                for point, error in (errors[-1], errors[0])
            }
            yield f"The constant-efficiency LP's cost is {', and '.join(ends.values())}."
        if followed := [p for p in self._solved if p.lp and p.lp["repaired_cost"] is not None and self._is_true]:
            worst = max(followed, key=lambda p: (p.lp or {})["repaired_cost"] - p.cost)
            if (regret := self._regret(worst)) not in (wording.NO_REGRET, NOTHING):
                yield f"Following it loses most at {_total(worst.limit)}: {regret} {self.hub.currency}."
        promised = [p for p in self.points if p.lp and p.lp["cost"] is not None and p.lp["shortfall"]]
        if limits := [_total(limit) for limit in sorted({point.limit for point in promised})]:
            what = "its design" if self.hub.sized else "the plant"
            yield f"It promises a limit of {wording.listed(limits)}, which {what} cannot meet on the true curves."

    def _without_a_schedule(self) -> Iterator[str]:
        for point in (point for point in self.points if point.cost is None):
            yield f"A limit of {_total(point.limit)}: {point.status}. {point.message or ''}".strip()

    def _lp_error(self, point: Point) -> ErrorRange | None:
        if not (self._is_true and point.lp and point.lp["cost"] is not None and point.cost is not None):
            return None
        return relative_error(point.lp["cost"], point.lower_bound, point.cost)

    def _regret(self, point: Point) -> str:
        repaired = (point.lp or {}).get("repaired_cost")
        if not self._is_true or repaired is None or point.cost is None or point.lower_bound is None:
            return NOTHING
        least = (point.lp or {}).get("repaired_bound") or repaired
        return _between(max(least - point.cost, 0), repaired - point.lower_bound, NEGLIGIBLE * abs(point.cost))

    def _picture(self) -> Picture | None:
        caption = (
            "Each dash is a proven lower bound. The lines only join the points: between them, a front may bend or jump."
        )
        return Picture("What a tighter limit costs", caption, {"front": self.figure()}) if self._solved else None

    def _sizes_picture(self) -> Picture | None:
        panels, points = {}, sorted(self.points, key=lambda point: point.limit)
        for number, part in enumerate(self.hub.sized[:_MOST_SIZES] if self._solved else (), 1):
            panels[f"front-size-{number}"] = drawn = Figure(figsize=(canvas.COLUMN, 2.2))
            axes, by_lp = drawn.subplots(), [(point.lp or {}).get("sizes") or {} for point in points]
            _line(axes, points, [(p.sizes or {}).get(part.name) for p in points], self._label, color=TRUE, marker="o")
            _line(
                axes,
                points,
                [own.get(part.name) for own in by_lp],
                "LP",
                color=LINEAR,
                marker="s",
                mfc="white",
                ls="--",
            )
            self._label_axes(axes, wording.size_unit(self.hub, part) or "size")
            axes.set(title=short(part.name), ylim=(-0.04 * max(axes.get_ylim()[1], 0), None))
            axes.legend()
        return Picture("What is built", "The size of each part at each limit.", panels) if panels else None

    def _label_axes(self, axes: Axes, vertical: str) -> None:
        axes.set(xlabel=f"limit on {short(self.total)}", ylabel=vertical)
        axes.locator_params("x", nbins=4)
        for axis in (axes.xaxis, axes.yaxis):
            canvas.plain_numbers(axis)


def _line(axes: Axes, points: Sequence[Point], values: Sequence[float | None], label: str, **look: object) -> None:
    if any(value is not None for value in values):
        axes.plot([point.limit for point in points], np.array(values, dtype=float), label=label, **look)  # type: ignore[arg-type]


def _between(least: float, most: float, nothing: float) -> str:
    if most <= nothing:
        return wording.NO_REGRET
    return (
        figure(most)
        if most - least <= 0.02 * least
        else f"{figure(least)} to {figure(most)}"
        if least
        else f"at most {figure(most)}"
    )


def _total(value: float | None) -> str:
    """A total is no money, and needs no zeros after its point."""
    return text.rstrip("0").rstrip(".") if "." in (text := amount(value)) and "e" not in text else text


def _cost(point: Point) -> str:
    """As much of the least cost as is proven."""
    if point.lower_bound is None or point.gap is None:
        return f"at most {amount(point.cost)}"
    least = wording.amount_toward(point.lower_bound, math.floor)
    return amount(point.cost) if point.gap <= NEGLIGIBLE else f"between {least} and {amount(point.cost)}"
