"""Carries out a model's plan."""

from dataclasses import replace

from hubbench import progress, work
from hubbench.formulation.buses import with_buses
from hubbench.formulation.model import Model
from hubbench.hub import Array, Hub
from hubbench.search.bounds import Bounds
from hubbench.search.phases import Search
from hubbench.search.plan import Phase, Preparation, Structure, plan, plan_near
from hubbench.search.target import Target


def solve_model(model: Model, target: Target, hub: Hub, start: Array | None = None) -> Bounds:
    """Search a model to its target, or up to a limit."""
    bounds = Bounds(model, target)
    bounds.submit(start)
    with bounds.kept_on_failure():
        _carry_out(bounds, hub, open_sizes=model.design is not None)
    return bounds


def _carry_out(bounds: Bounds, hub: Hub, *, open_sizes: bool = False) -> None:
    _in_turn(plan(Structure.of(bounds.model, hub, bounds.target, open_sizes=open_sizes)), bounds, hub)


def _in_turn(phases: list[Phase], bounds: Bounds, hub: Hub) -> None:
    search = Search(bounds, hub, lambda box: _carry_out(box, hub))
    for phase in phases:
        if bounds.done or (phase.for_a_first_schedule and bounds.incumbent is not None):
            continue
        began = work.done()
        try:
            with work.allowance(phase.work_per_step * hub.steps):
                phase.run(search)
        finally:
            if bounds.target.announce and work.done() > began:
                progress.note(progress.PhaseDone(phase.name, work.done() - began, bounds.dual_bound, bounds.cost))


def prepare(hub: Hub) -> None:
    """Load the compiled code that a long horizon needs. On its first use on a machine, it is compiled."""
    if Preparation.of(hub).by_steps:
        from hubbench.search.kernels import load_kernels

        with work.aside():
            load_kernels()


def as_searched(hub: Hub) -> Hub:
    """The hub, with buses where it is taken step by step. They make each step several times cheaper to solve."""
    return with_buses(hub) if Preparation.of(hub).by_steps else hub


def schedule_near(model: Model, guess: Array, target: Target, hub: Hub) -> Array | None:
    """A long horizon's cheapest states and flows for about the stores' changes in `guess`. Nothing is proven of it."""
    bounds = Bounds(model, replace(target, reduce=True, announce=False))
    with bounds.kept_on_failure():
        _in_turn(plan_near(guess), bounds, hub)
    return bounds.incumbent
