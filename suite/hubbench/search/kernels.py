"""Compiles the kernels, or loads them from the cache, before a solve's clock starts."""

from functools import cache

import numpy as np

from hubbench.formulation.model import curve_model
from hubbench.hub import Hub, Input, Output, Storage
from hubbench.relaxation.tightening import untightened
from hubbench.search.heuristics.schedules.levels import with_reachable_levels
from hubbench.search.proof.cost_to_go.passes import lower_envelope
from hubbench.search.proof.cost_to_go.programme import Programme
from hubbench.search.proof.cost_to_go.state import StateSpace, commitments_as_states
from hubbench.search.proof.steps.stages import Accuracy, Stages


@cache
def load_kernels() -> None:
    """Run one iteration on a tiny hub, so that the kernels get the types that every other hub gives them."""
    ones = np.ones(2)
    source, load = Input("source", "power", ones, 0 * ones, 2 * ones), Output("load", "power", ones, 0 * ones, ones)
    store = Storage("store", "power", 1.0, 1.0, 1.0, charge_efficiency=(1.0, -0.1))
    model, _ = curve_model(Hub("tiny", len(ones), (source,), (load,), storages=(store,)))
    stages = Stages(untightened(model))
    space = StateSpace(model.chains[0], commitments_as_states(stages), None)
    next(Programme(stages, space, np.zeros(len(stages.coupling)), Accuracy(1e-3)).iterations(np.inf))
    with_reachable_levels(model, model.chains[0], np.zeros(len(model.problem.cost)), -ones, ones)
    lower_envelope(*np.empty((3, 0, 4)))
