"""Which search a model gets, by its structure."""

from hubbench.formulation.model import Model
from hubbench.hub import Array, Hub
from hubbench.search.bounds import Bounds
from hubbench.search.monolithic import search
from hubbench.search.target import Target


def solve_model(model: Model, target: Target, hub: Hub, start: Array | None = None) -> Bounds:
    """`hub` says how long the model's stores and minimum times remember."""
    return search(model, target, start)
