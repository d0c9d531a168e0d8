"""The closed loop: the kept hours are run on the true curves, and the next plan starts from where that leads."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hubbench import progress
from hubbench.check import Laws, check
from hubbench.clock import INTERRUPT
from hubbench.hub import Hub
from hubbench.options import Options
from hubbench.replay.plan import Plan
from hubbench.replay.record import BrokenRule, Replay
from hubbench.replay.repair import is_long
from hubbench.replay.replay import energy
from hubbench.solving.replaying import replayed_and_repaired
from hubbench.solving.result import Result, bill_of
from hubbench.solving.rolling.history import History
from hubbench.solving.rolling.planning import RollingPlanner, Stopped, interrupted, place_of
from hubbench.solving.rolling.supply import Supply, later_supply, owing_what_it_can
from hubbench.solving.rolling.views import Foresight, View

if TYPE_CHECKING:
    import pandas as pd


def with_closed_loop(
    hub: Hub, result: Result, options: Options, foresight: Foresight, on_plan: Callable[[], None] = lambda: None
) -> Result:
    """The result with that operation as its replay, which gets limits of its own."""
    if not result.solved or INTERRUPT.is_set():
        return result
    runs = list(foresight.runs(hub, to_the_end=False))
    planner = RollingPlanner(hub, options, sum(map(len, runs)), on_plan)
    loop = _ClosedLoop(hub, options, planner, on_plan)
    try:
        for views in runs:
            planner.run_to_the_end(views, loop.run)
    except MemoryError:
        return replace(result, warnings=(*result.warnings, "The replay did not finish. It ran out of memory."))
    except Stopped as stop:
        replay = None if INTERRUPT.is_set() or not loop.replays else loop.joint_replay()
        return replace(result, replay=replay, warnings=(*result.warnings, f"The closed loop did not finish. {stop}"))
    dispatch, replay = loop.history.dispatch, loop.joint_replay()
    if (verdict := check(dispatch, Laws("nlp"), None)).faults:
        loop.caveats.append(f"The checker rejected the closed loop's schedule: {'; '.join(verdict.faults[:5])}.")
    else:
        replay = replace(replay, repaired_cost=verdict.cost, repaired_schedule=dispatch.frame())
        replay = replace(replay, repaired_bill=bill_of(verdict.bill, hub))
    planning = (f"In the closed loop: {caveat}" for caveat in planner.caveats())
    warnings = dict.fromkeys((*result.warnings, *planning, *loop.caveats))
    return replace(result, replay=replay, warnings=tuple(warnings))


class _ClosedLoop:
    """`replays` holds that of each plan's kept hours, by their first step."""

    def __init__(self, hub: Hub, options: Options, planner: RollingPlanner, on_plan: Callable[[], None]) -> None:
        self._hub, self._options, self._planner, self._on_plan = hub, options, planner, on_plan
        self.history = History(hub, _supply(hub, options, on_plan))
        self.replays, self.caveats = dict[int, Replay](), list[str]()

    def run(self, view: View) -> None:
        """A repair sees the later steps that a start or a stop can bind, and any outage that a unit would run into."""
        hub = self._hub
        self.replays = {start: replay for start, replay in self.replays.items() if start < view.start}
        end = min(view.kept + _binding_steps(hub), view.end) if view.kept % hub.period_length else view.kept
        self._run_seeing(view, end)
        while (step := self.history.dead_end(view.kept)) is not None and step >= end:
            self._run_seeing(view := self._planner.lengthened(view, step), end := step + 1)

    def _run_seeing(self, view: View, end: int) -> None:
        hub = self._hub
        with progress.doing(
            f"running step {view.start + 1:,} of {hub.steps:,} on the true curves", view.start / hub.steps
        ):
            planned = self._planner.plan(self.history, view)._dispatch
            assert planned is not None
            self._on_plan()
            end = min(end, view.start + planned.hub.steps)
            seen = self.history.inherited(view._replace(end=end), overdraw=True)
            plan = Plan.of(planned).first(end - view.start)
            replay, repair, _ = replayed_and_repaired(seen, plan, self._options, quick=is_long(hub))
            if repair is None and is_long(hub):
                repair = replayed_and_repaired(seen, plan, self._options)[1]
            if repair is None and seen.steps_after and (less := owing_what_it_can(seen, self._options.certified())):
                repair = replayed_and_repaired(less, plan, self._options)[1]
            self.replays[view.start] = _kept(replay, view)
        if repair is None and hub.forecast and view.kept < end and not INTERRUPT.is_set():
            self._run_seeing(view, view.kept)  # it may be the forecast that the true curves cannot meet
            return
        if INTERRUPT.is_set():
            raise interrupted(hub, view)
        if repair is None:
            raise Stopped(
                "no_solution",
                f"No way was found to run the hours from {place_of(hub, view.start)} on the true curves, from the "
                "state that they inherit. A longer view may help, or a model that knows the units' rules.",
            )
        self.history.keep(repair.dispatch, view.start, view.kept)
        self.caveats += repair.caveats

    def joint_replay(self) -> Replay:
        """What went wrong in all the kept hours, each from the state that the plant was really in."""
        mismatch, excursions = (
            _joined([getattr(replay, table) for replay in self.replays.values()])
            for table in ("mismatch", "level_excursions")
        )
        broken: dict[tuple[str, str], BrokenRule] = {}
        for rule in (rule for replay in self.replays.values() for rule in replay.broken_rules):
            before = broken.get(rule[:2], rule._replace(steps=()))
            broken[rule[:2]] = rule._replace(steps=before.steps + rule.steps, excess=max(before.excess, rule.excess))
        imbalance = energy(self._hub, mismatch["step"], mismatch["short"] + mismatch["surplus"])
        return Replay(imbalance, mismatch, excursions, None, None, tuple(broken.values()))


def _supply(hub: Hub, options: Options, on_plan: Callable[[], None]) -> Supply:
    """The plans must reach a total's `min` in their own model, and the plant on the true curves. The lesser counts."""
    linear = later_supply(hub, options)
    on_plan()
    true = later_supply(hub, options.certified())
    lateness = np.arange(1, hub.steps + 1)  # a step's supply counts for each plan that ends before it
    return min(filter(None, (true, linear)), key=lambda supply: sum(lateness @ s for s in supply.values()), default={})


def _kept(replay: Replay, view: View) -> Replay:
    """Its rows for the kept hours, with steps that count from the start of the horizon."""
    mismatch, excursions = (
        table.assign(step=table["step"] + view.start)[table["step"] <= view.kept - view.start]
        for table in (replay.mismatch, replay.level_excursions)
    )
    rules = []
    for rule in replay.broken_rules:
        steps = tuple(view.start + step for step in rule.steps if view.start + step <= view.kept)
        rules += [rule._replace(steps=steps)] * bool(steps or not rule.steps)
    return replace(replay, mismatch=mismatch, level_excursions=excursions, broken_rules=tuple(rules))


def _binding_steps(hub: Hub) -> int:
    """How many later steps a start or a stop can bind. A repair sees them, or it would switch in its last step."""
    hours = max((max(unit.min_up_hours, unit.min_down_hours) for unit in hub.converters), default=0.0)
    return max(hub.whole_steps(hours) - 1, 0)


def _joined(tables: list["pd.DataFrame"]) -> "pd.DataFrame":
    import pandas as pd

    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
