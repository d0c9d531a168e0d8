"""One model to a proven gap, without splitting its horizon."""

import math

from hubbench.formulation.model import Model
from hubbench.formulation.tightening import Tightened, tighten, untightened
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.hull_lp import HullLP
from hubbench.search.rounds import solve_in_rounds
from hubbench.search.target import Target
from hubbench.search.tree import Tree

_MOST_BINARIES, _MOST_NODES = 14, 1000
"""A tree that has branched on more binaries than the first, or has more nodes, lacks a MILP solver's cutting planes."""


def search(model: Model, target: Target, start: Array | None = None, node_limit: float = math.inf) -> Bounds:
    """`start` is a feasible solution, if one is known. With a `node_limit`, the search ends there if it has one."""
    bounds = Bounds(target)
    bounds.submit(start, model.problem)
    # Where tightening finds no solution, the LP gets the last word on the model as it stands.
    resume((tighten(model) if target.reduce else None) or untightened(model), bounds, node_limit)
    return bounds


def resume(tight: Tightened, bounds: Bounds, node_limit: float = math.inf) -> None:
    """Branch for as long as few binaries matter, then hand what is left to a MILP solver."""
    tree = Tree(HullLP(tight), bounds)
    if not bounds.target.branches_itself:
        tree.grow(1)
    elif node_limit < math.inf:
        tree.grow(node_limit)
    else:
        tree.grow(_MOST_NODES, _MOST_BINARIES)
    if not bounds.done and (node_limit == math.inf or bounds.incumbent is None):
        solve_in_rounds(tree.lp, tree.root, bounds)


def grow_tree(tight: Tightened, bounds: Bounds, node_limit: float) -> None:
    Tree(HullLP(tight), bounds).grow(node_limit)
