"""A schedule for a long horizon that follows a guess. Where that fails, any other way to one is tried in turn."""

from collections.abc import Callable

from hubbench.hub import Array
from hubbench.relaxation.tightening import Tightened
from hubbench.search.bounds import Bounds
from hubbench.search.drivers.by_prices import ByPrices
from hubbench.search.heuristics.schedules.planning import Planner
from hubbench.search.heuristics.schedules.repair import Repairer
from hubbench.search.proof.cost_to_go.state import commitments_as_states
from hubbench.search.proof.steps.stages import COARSE, Accuracy, Stages

_NEAR = Accuracy(1e-5)
"""A squared distance then resolves a few per cent of a capacity."""

_STEP_COMMITMENTS = 150_000
"""With more, a programme that tries them all takes minutes on a year."""

_REPAIR_WORK_PER_STEP = 5e-3
"""For a greedy plan. What follows it takes about as much."""


def near_a_guess(tight: Tightened, guess: Array, repairer: Repairer, bounds: Bounds) -> None:
    stages = Stages(tight, bounds.target.workers)
    planner = Planner(stages, repairer, bounds)
    prices = ByPrices(stages, planner, bounds)
    ways: list[Callable[[], object]] = [
        lambda: planner.from_greedy_steps(COARSE, guess, _REPAIR_WORK_PER_STEP),
        lambda: planner.from_greedy_steps(COARSE, None, _REPAIR_WORK_PER_STEP),
        prices.first_schedule,
        lambda: bounds.submit(repairer.from_scratch(guess, prices.hints.multipliers.rows, bounds.target)),
    ]
    if stages.count * len(commitments_as_states(stages).automaton.on) <= _STEP_COMMITMENTS:
        planner.from_guess(guess, _NEAR)
    for way in ways:
        if bounds.incumbent is None and not bounds.done:
            way()
