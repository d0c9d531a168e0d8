"""One model to a proven gap, without splitting its horizon."""

import math

from hubbench.backends.inventory import backend_named
from hubbench.formulation.model import Model
from hubbench.formulation.tightening import tighten, untightened
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.hull_lp import HullLP
from hubbench.search.rounds import solve_in_rounds
from hubbench.search.target import Target
from hubbench.search.tree import P, Tree


def search(model: Model, target: Target, start: Array | None = None, node_limit: float = math.inf) -> Bounds:
    """`start` is a feasible solution, if one is known."""
    bounds = Bounds(target)
    bounds.submit(start, model.problem)
    # Where tightening finds no solution, the LP gets the last word on the model as it stands.
    lp = HullLP((tighten(model) if target.reduce else None) or untightened(model))
    tree = Tree(lp, bounds)
    if backend_named(target.backend).can.warm_lp and target.encoding == "incremental":
        tree.grow(min(P("NL", 200), node_limit))
    else:
        tree.grow(1)
    if not bounds.done and node_limit == math.inf:
        solve_in_rounds(lp, tree.root, bounds)
    return bounds
