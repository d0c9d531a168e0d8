"""One plan after another, as they are made: the loop is open."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from hubbench import progress, work
from hubbench.check import Laws, check
from hubbench.clock import CLOCK, INTERRUPT
from hubbench.errors import HubbenchError, InputError
from hubbench.hub import Hub
from hubbench.methods.recipes import placed_breakpoints
from hubbench.options import SHARED_WORK, Options
from hubbench.solving.result import Result, money_of, result_of
from hubbench.solving.rolling.history import History
from hubbench.solving.rolling.supply import later_supply, owing_nothing, owing_what_it_can
from hubbench.solving.rolling.views import Foresight, View
from hubbench.solving.solve import solve_with, work_of

_LONGER = 4
"""A plan that has no schedule after its share of the work gets so many times as much."""

_LATE_WORK = 0.02
"""Once the time limit has passed, each plan starts with this, and so takes about its first schedule."""

_MOST_WARNINGS = 3
"""Of those that the plans give. Hundreds of plans say much the same."""


class Stopped(HubbenchError):
    """The operation cannot go on. `status` is that of its result."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


class RollingPlanner:
    """So many plans share the work. `on_plan` is called before each solve."""

    def __init__(self, hub: Hub, options: Options, count: int, on_plan: Callable[[], None]) -> None:
        self._hub, self._options, self._count, self._on_plan = hub, options, count, on_plan
        self._ends, self.made = CLOCK.now() + options.time_limit, list[Result]()
        self.work, self.timed_out = 0.0, False
        self._lengthened, self._shortened, self._kept_whole = set[int](), set[int](), False

    def plan(self, history: History, view: View) -> Result:
        """It has a schedule, if need be for less of a forecast that cannot be met. Raises `Stopped` otherwise."""
        found = self._first_with_a_schedule(history, view)
        while found.status in ("infeasible", "unbounded") and self._hub.forecast and view.kept < view.end:
            self._shortened.add(view.start)
            found = self._first_with_a_schedule(history, view := view._replace(end=(view.kept + view.end) // 2))
        if not found.solved:
            raise self._stopped(found, view)
        self.made.append(replace(found, _dispatch=None))
        return found

    def _first_with_a_schedule(self, history: History, view: View) -> Result:
        for seen in filter(None, self._ever_looser(history, view)):
            if (found := self._solved(seen, view)).status != "infeasible":
                break
        return found

    def _ever_looser(self, history: History, view: View) -> Iterator[Hub | None]:
        """Before the end, a plan that cannot keep to its share of the totals may leave more to later ones."""
        yield history.inherited(view)
        if self._hub.totals and view.end < self._hub.steps:
            yield (seen := history.inherited(view, overdraw=True))
            self._on_plan()
            yield owing_what_it_can(seen, self._options)
            yield owing_nothing(seen)

    def _solved(self, seen: Hub, view: View) -> Result:
        """An infeasible plan gets the most work too, which the search for its cause may need."""
        shared, left = self._options.shared_work, max(self._count - len(self.made), 1)
        allowed, most = max((shared - self.work) / left, shared / self._count), max(shared, SHARED_WORK)
        allowed = min(allowed, _LATE_WORK) if self.timed_out else allowed
        while True:
            self._on_plan()
            late = self.timed_out
            with work.limit(seconds=self._options.time_limit if late else self._ends - CLOCK.now()) as attempt:
                found = solve_with(seen, replace(self._options, work_limit=allowed))
            self.work, self.timed_out = self.work + attempt.work, late or attempt.timed_out
            if INTERRUPT.is_set():
                raise interrupted(self._hub, view)
            if found.status not in ("no_solution", "infeasible") or (late if attempt.timed_out else allowed >= most):
                return found
            if attempt.timed_out:
                allowed = min(allowed, _LATE_WORK)
            else:
                allowed = most if found.status == "infeasible" else min(_LONGER * allowed, most)

    def run_to_the_end(self, views: list[View], run: Callable[[View], None]) -> None:
        """Plans may put off a final level until the true curves, or the true series, cannot reach it.

        The first plan that sees the end is then kept whole.
        """
        last = next(view for view in views if view.end == views[-1].end)
        for view in views:
            try:
                run(view)
            except Stopped:
                if view.start <= last.start or INTERRUPT.is_set():
                    raise
                run(last._replace(kept=last.end))
                self._kept_whole = True
                return

    def lengthened(self, view: View, step: int) -> View:
        """The view, up to and with this step."""
        if step >= view.end:
            self._lengthened.add(view.start)
        return view._replace(end=max(view.end, step + 1))

    @property
    def cut_off(self) -> list[Result]:
        return [plan for plan in self.made if plan.status in ("time_limit", "work_limit")]

    def warnings(self) -> list[str]:
        """Those about steps are left out. The checker gives them again for the joint schedule, with its steps."""
        said = list(dict.fromkeys(text for plan in self.made for text in plan.warnings if "step" not in text))
        return [*self.caveats(), *said[:_MOST_WARNINGS]]

    def caveats(self) -> Iterator[str]:
        """How the plans differ from those that were asked for."""
        if cut_off := self.cut_off:
            gap = max(math.inf if plan.gap is None else plan.gap for plan in cut_off)
            what, more = ("time", "time") if self.timed_out else ("their share of the work", "work")
            yield (
                f"{len(cut_off):,} of {len(self.made):,} plans ran out of {what}, with gaps of up to {gap:.2g}. "
                f"A higher {more} limit or a wider gap avoids that."
            )
        if self._lengthened:
            yield (
                f"{len(self._lengthened):,} of the plans looked further ahead, up to a fall in a unit's availability "
                "that its minimum up time or its ramps would have run into."
            )
        if self._shortened:
            yield f"{len(self._shortened):,} of the plans could not meet their forecast, and looked less far ahead."
        if self._kept_whole:
            known = ", with the true series in place of their forecasts" * bool(self._hub.forecast)
            yield f"Later plans could not reach the end, so the first that saw it was kept whole{known}."

    def _stopped(self, found: Result, view: View) -> Stopped:
        """The first plan is a relaxation of the case. Any other may only have inherited a bad state."""
        failed = f"The plan from {place_of(self._hub, view.start)}"
        if found.status != "infeasible" or view.start == 0:
            return Stopped(found.status, f"{failed} has no schedule. {found.message}")
        advice = "A longer view may help, or a shorter advance."
        return Stopped(
            "no_solution", f"{failed} has no schedule from the state that it inherits. {found.message} {advice}"
        )


def interrupted(hub: Hub, view: View) -> Stopped:
    return Stopped("no_solution", f"Interrupted after {view.start:,} of {hub.steps:,} steps.")


def place_of(hub: Hub, step: int) -> str:
    return f"step {step + 1}" + (f" ({hub.timestamps[step]})" if hub.timestamps else "")


def solve_rolling(
    hub: Hub, options: Options, foresight: Foresight, on_plan: Callable[[], None] = lambda: None
) -> Result:
    """One checked schedule over the whole horizon, with no bound."""
    if hub.sized:
        raise InputError(
            f"rolling: the size of {hub.sized[0].name} is open, and no plan of some hours can choose it. "
            "Solve the case without --rolling first, and hold its design with --sizes."
        )
    hub = replace(hub, forecast=None) if foresight.perfect else hub
    began, runs = CLOCK.now(), list(foresight.runs(hub, to_the_end=hub.forecast is None))
    history = History(hub, later_supply(hub, options) if (count := sum(map(len, runs))) > 1 else {})
    planner, hours = RollingPlanner(hub, options, count, on_plan), foresight.hours

    def run(view: View) -> None:
        with progress.doing(f"planning step {view.start + 1:,} of {hub.steps:,}", view.start / hub.steps):
            _carry_out(planner, history, view, states=options.method != "lp")

    try:
        for views in runs:
            planner.run_to_the_end(views, run)
    except Stopped as stop:
        return result_of(hub.name, options, stop.status, message=str(stop), warnings=hub.notes, **hours)
    building = sum(plan.build_seconds or 0.0 for plan in planner.made)
    times = {"build_seconds": building, "solve_seconds": CLOCK.now() - began - building}
    return replace(_checked(history, options, planner), **hours, **times)  # type: ignore[arg-type]


def _carry_out(planner: RollingPlanner, history: History, view: View, *, states: bool) -> None:
    """A plan that commits a unit into an outage beyond its view is made again, with a view that reaches it."""
    while True:
        plan = planner.plan(history, view)._dispatch
        assert plan is not None
        history.keep(plan, view.start, view.kept)
        if (step := history.dead_end(view.kept, states=states)) is None or step < view.end:
            return
        view = planner.lengthened(view, step)


def _checked(history: History, options: Options, planner: RollingPlanner) -> Result:
    dispatch, hub = history.dispatch, history.dispatch.hub
    verdict = check(dispatch, Laws(options.method, options.segments, placed_breakpoints(hub, options)), None)
    if verdict.faults:
        message = f"The checker rejected the plans' joint schedule: {'; '.join(verdict.faults[:5])}."
        return result_of(hub.name, options, "invalid", message=message, warnings=hub.notes)
    return result_of(
        hub.name,
        options,
        "local_optimum" if not planner.cut_off else "time_limit" if planner.timed_out else "work_limit",
        cost=verdict.cost,
        max_violation=verdict.max_violation,
        warnings=(*hub.notes, *planner.warnings(), *verdict.warnings),
        sizes=dict(hub.design),
        _dispatch=dispatch,
        work=work_of(planner.work, options),
        **money_of(verdict, hub),
    )
