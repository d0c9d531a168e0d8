"""Compiles the kernels, or loads them from the cache, before a solve's clock starts."""

from functools import cache

import numpy as np

from hubbench.clock import Deadline
from hubbench.formulation.model import curve_model
from hubbench.formulation.tightening import untightened
from hubbench.hub import Hub, Input, Output, Storage
from hubbench.search.stages.carried import Carried, commitments_to_carry
from hubbench.search.stages.passes import lower_envelope
from hubbench.search.stages.programme import Programme
from hubbench.search.stages.stages import Accuracy, Stages


@cache
def load_kernels() -> None:
    """By one sweep through a tiny hub, so that they get the types that every other hub gives them."""
    ones = np.ones(2)
    source, load = Input("source", "power", ones, 0 * ones, 2 * ones), Output("load", "power", ones, 0 * ones, ones)
    store = Storage("store", "power", 1.0, 1.0, 1.0, charge_efficiency=(1.0, -0.1))
    model, _ = curve_model(Hub("tiny", len(ones), (source,), (load,), storages=(store,)))
    stages = Stages(untightened(model))
    carried = Carried(model.chains[0], commitments_to_carry(stages), None)
    next(Programme(stages, carried, np.zeros(len(stages.coupling)), Accuracy(1e-3), Deadline()).sweeps(np.inf))
    lower_envelope(*np.empty((3, 0, 4)))
