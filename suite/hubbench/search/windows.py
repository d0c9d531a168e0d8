"""Long horizons: windows with priced boundaries for the bound, seams with fixed boundaries for the schedule.

Each column that a later window reads is copied there and given a price. Dropping the demand that copies
equal their originals is a Lagrangian relaxation, so the windows' bounds add up to a bound on the whole.
Where a copy and its original differ, the steps around the cut are solved again with everything else held.
Cuts that lose too much are then removed, until the gap closes or one window is left.
"""

import logging
import math
import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from hubbench.backends.ipopt import FEASIBLE
from hubbench.formulation.model import Model
from hubbench.formulation.problem import Size
from hubbench.formulation.tightening import tighten
from hubbench.hub import Array, Hub
from hubbench.search.goal import Goal, Progress
from hubbench.search.pricing import Mapper, Survey, survey
from hubbench.search.timeline import Part, Stretch, Timeline
from hubbench.search.whole import search

_log = logging.getLogger(__name__)
_FEWEST_WINDOWS = 10
_HURRIED = 0.02
"""With fewer seconds than this for each step, windows are made longer: there is no time for many seams."""
_RUSHED = 0.009
"""With fewer than this, the first schedule is a rough one: there is no time for IPOPT in every window."""


def window_length(hub: Hub) -> int:
    """A day, or longer where stores or minimum times remember more than that."""
    memory = [24.0, *(2 * (c.min_up_hours + c.min_down_hours) for c in hub.converters)]
    memory += [(s.capacity - s.min_level) / (max(s.max_charge, s.max_discharge) or math.inf) * 2 for s in hub.storages]
    return max(math.ceil(min(max(memory) / hub.step_hours, hub.steps)), 24)


def solve_model(model: Model, goal: Goal, length: int, threads: int | None) -> Progress:
    """Search the model whole or, if it is many times `length` steps long, in windows."""
    long = model.problem.column_step.max() + 1 >= _FEWEST_WINDOWS * length
    if long and goal.reduce and (model.links or model.problem.discrete):
        return solve_in_windows(model, goal, length, threads)
    return search(model, goal)


def solve_in_windows(model: Model, goal: Goal, length: int, threads: int | None) -> Progress:
    if (tight := tighten(model)) is None:
        return search(model, goal)
    threads = (threads or _cores()) if goal.backend == "highs" else 1  # Pyomo is not thread-safe
    with ThreadPoolExecutor(threads) as pool:
        mapper: Mapper = pool.map if threads > 1 else map
        surveyed = survey(Timeline(tight), replace(goal, backend="highs"), length, mapper)
        if not isinstance(surveyed, Survey):
            return Progress(failure=surveyed)
        return _Windows(surveyed, goal, length, mapper, threads).run()


def _cores() -> int:
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)


@dataclass(eq=False)
class _Window:
    part: Part
    progress: Progress
    done: bool = False


class _Windows:
    def __init__(self, surveyed: Survey, goal: Goal, length: int, mapper: Mapper, threads: int) -> None:
        self.survey, self.timeline, self.problem = surveyed, surveyed.timeline, surveyed.timeline.problem
        self.goal, self.length, self.mapper, self.threads = goal, length, mapper, threads
        self.pace = goal.remaining * threads / self.timeline.steps
        self.cuts = surveyed.cuts(min(4 * length, self.timeline.steps // 4) if self.pace < _HURRIED else length)
        self.windows: dict[Stretch, _Window] = {}
        self.seams: dict[tuple[Stretch, bytes], Array | None] = {}
        self.progress = Progress()
        self.tolerance = goal.tolerance(float(self.problem.cost @ surveyed.x))

    def run(self) -> Progress:
        progress, goal = self.progress, self.goal
        while goal.remaining > 0 and len(self.cuts) > 1:
            windows = self.solve_windows()
            if failure := next((w.progress.failure for w in windows if w.progress.x is None), None):
                return replace(progress, failure=failure, stalled=True)
            progress.bound = max(progress.bound, sum(window.progress.bound for window in windows))
            sizes = [w.progress.size for w in windows if w.progress.size]
            progress.size = Size(*np.sum(sizes, axis=0).tolist()) if sizes else None
            progress.warnings = windows[0].progress.warnings
            if any(window.progress.x is None for window in windows):
                return progress
            losses = self.stitch(windows)
            _log.debug(
                "%d windows: %.9g <= %.9g, %.1f s left",
                len(windows),
                progress.bound,
                progress.cost,
                goal.remaining,
            )
            if progress.meets(goal) or (progress.x is not None and time.perf_counter() > goal.patience):
                return progress
            self.merge(windows, losses)
        if goal.remaining <= 0:
            return progress
        whole = search(self.timeline.model, goal, progress.x)
        return replace(whole, bound=max(whole.bound, progress.bound), size=whole.size or progress.size)

    def stretches(self) -> list[Stretch]:
        ends = [*self.cuts[1:], self.cuts[0] + self.timeline.steps]
        return [Stretch(start, end - start) for start, end in zip(self.cuts, ends, strict=True)]

    def solve_all(self, tasks: list[tuple[Stretch, Model, Array | None]], share: float) -> list[Progress]:
        """Each task gets its steps' part of the tolerance, and of `share` of the time that is left."""
        until = min(time.perf_counter() + share * self.goal.remaining, self.goal.patience)
        rough = self.pace < _RUSHED and self.progress.x is None
        waiting = np.cumsum([task[0].length for task in tasks][::-1])[::-1]

        def solve(n: int) -> Progress:
            stretch, model, start = tasks[n]
            if self.goal.remaining <= 0:
                return Progress()
            now = time.perf_counter()
            patience = now + (until - now) * min(2 * self.threads * stretch.length / waiting[n], 1)
            goal = self.goal.absolute(0.4 * self.tolerance * stretch.length / self.timeline.steps)
            return search(model, replace(goal, patience=now if rough else patience, rough=rough), start)

        return list(self.mapper(solve, range(len(tasks))))

    def solve_windows(self) -> list[_Window]:
        stretches, best = self.stretches(), self.progress.x
        self.windows = {s: self.windows.get(s) or _Window(self.timeline.free(s), Progress()) for s in stretches}
        windows = list(self.windows.values())
        tasks = []
        for stretch, window, cost in zip(stretches, windows, self.survey.price([w.part for w in windows]), strict=True):
            part = window.part
            if not np.allclose(cost, part.model.problem.cost, rtol=1e-12, atol=0):
                part = replace(part, model=replace(part.model, problem=replace(part.model.problem, cost=cost)))
                window.part, window.progress, window.done = part, Progress(), False
            if not window.done:
                start = window.progress.x if window.progress.x is not None or best is None else best[part.columns]
                tasks.append((stretch, part.model, start))
        for (stretch, *_), found in zip(tasks, self.solve_all(tasks, 0.4 if best is None else 0.6), strict=True):
            window = self.windows[stretch]
            if found.x is not None or window.progress.x is None:
                window.progress = replace(found, bound=max(found.bound, window.progress.bound))
            allowed = 0.4 * self.tolerance * stretch.length / self.timeline.steps
            window.done = found.stalled or window.progress.cost - window.progress.bound <= allowed * (1 + 1e-9)
        return windows

    def stitch(self, windows: list[_Window]) -> Array:
        """Join the windows' solutions into a feasible one. Returns what was lost at each window's first cut."""
        timeline, problem = self.timeline, self.problem
        x, losses = np.empty(len(problem.cost)), np.zeros(len(windows))
        solutions = [window.progress.x for window in windows if window.progress.x is not None]
        for window, solution in zip(windows, solutions, strict=True):
            x[window.part.columns[: window.part.own]] = solution[: window.part.own]
        for n, (window, solution) in enumerate(zip(windows, solutions, strict=True)):
            losses[n] = window.part.model.problem.cost @ (x[window.part.columns] - solution)
        radius = self.length // 3
        while (broken := self.broken_steps(x)).size:
            marked = np.zeros(timeline.steps, dtype=bool)
            marked[(broken[:, None] + np.arange(-radius, radius)) % timeline.steps] = True
            seams = timeline.runs(marked)
            if self.goal.remaining <= 0 or seams[0].length + timeline.reach >= timeline.steps:
                return np.where(np.isin(self.cuts, broken), np.inf, losses)
            for seam, joined in zip(seams, self.solve_seams(seams, x), strict=True):
                if joined is not None:
                    columns, steps = timeline.columns_of(seam), timeline.steps_of(seam)
                    inside = np.isin(self.cuts, steps)
                    losses[inside] += problem.cost[columns] @ (joined - x[columns]) / max(inside.sum(), 1)
                    x[columns] = joined
            radius *= 2
        self.progress.offer(x, problem)
        return losses

    def broken_steps(self, x: Array) -> Array:
        problem, activity = self.problem, self.problem.matrix @ x
        breach = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
        return np.unique(
            problem.row_step[breach > 2 * FEASIBLE * np.where(problem.flow_rows, problem.typical_flow, 100)]
        )

    def solve_seams(self, seams: list[Stretch], x: Array) -> list[Array | None]:
        models = [self.timeline.fixed(seam, x).model for seam in seams]
        sides = [np.r_[m.problem.row_lower, m.problem.row_upper].round(9).tobytes() for m in models]
        keys = list(zip(seams, sides, strict=True))
        new = [n for n, key in enumerate(keys) if key not in self.seams]
        for n, found in zip(new, self.solve_all([(seams[n], models[n], None) for n in new], 0.4), strict=True):
            self.seams[keys[n]] = found.x
        return [self.seams[key] for key in keys]

    def merge(self, windows: list[_Window], losses: Array) -> None:
        """Remove the cuts that lose most, until the rest fit in the tolerance. Windows grow by steps."""
        if math.isfinite(self.progress.cost):
            self.tolerance = min(self.tolerance, 1.1 * self.goal.tolerance(self.progress.cost))
        unproven = sum(w.progress.cost - w.progress.bound for w in windows if not w.done)
        if unproven > losses.clip(0).sum():
            return
        order = np.argsort(-losses)
        rest = np.cumsum(losses[order][::-1].clip(0))[::-1]
        lengths = [stretch.length for stretch in self.stretches()]
        removed: set[int] = set()
        for n in order[: max(int(np.sum(rest > 0.4 * self.tolerance)), 1)].tolist():
            beside = {(n - 1) % len(windows), (n + 1) % len(windows)} & removed
            if not beside or (len(windows) <= 3 and max(lengths) <= 4 * self.length):
                removed.add(n)
        self.cuts = [cut for n, cut in enumerate(self.cuts) if n not in removed]
