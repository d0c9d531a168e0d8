"""The ways to solve one model, behind one signature."""

from collections.abc import Callable
from dataclasses import replace

from hubbench import progress
from hubbench.backends.linear import solve_linear
from hubbench.backends.solution import Settings, Solution
from hubbench.formulation.model import Model
from hubbench.formulation.problem import Size
from hubbench.hub import Array, Hub
from hubbench.search.strategy import solve_model
from hubbench.search.target import Target

Answer = tuple[Solution, Size | None]
"""The solution, and the size of what the backend saw."""

Solver = Callable[[Model, Target, Array | None], Answer]
"""Solves a model to a target, perhaps from a feasible start."""


def direct(model: Model, target: Target, start: Array | None) -> Answer:
    """A model with no open curve, handed to the backend as it is."""
    return solve_linear(target.backend, model.problem, settings_for(model, target)), model.problem.size


def searcher(hub: Hub) -> Solver:
    """Our own search."""

    def solver(model: Model, target: Target, start: Array | None) -> Answer:
        bounds = solve_model(model, target, hub, start)
        return bounds.solution(), bounds.size

    return solver


def settings_for(model: Model, target: Target) -> Settings:
    def listener(x: Array, dual_bound: float) -> None:
        progress.announce(float(model.problem.cost @ x), dual_bound)

    shown = target.announce and progress.heard()
    return replace(target.settings(), on_incumbent=listener if shown else None)
