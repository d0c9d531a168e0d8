"""One model to a proven gap, without splitting its horizon."""

import math

from hubbench.formulation.model import Model
from hubbench.hub import Array
from hubbench.relaxation.tightening import Tightened, tighten, untightened
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.dives.diving import Diver
from hubbench.search.heuristics.dives.polish import polish
from hubbench.search.proof.whole.hull_lp import HullLP
from hubbench.search.proof.whole.rounds import solve_in_rounds
from hubbench.search.proof.whole.tree import Tree
from hubbench.search.target import Target

_MOST_BINARIES = 14
"""A tree that has branched on more binaries lacks a MILP solver's cutting planes."""

_MOST_NODES = 1000
"""So does one with more nodes."""


def search(model: Model, target: Target, start: Array | None = None, node_limit: float = math.inf) -> Bounds:
    """Search a model, from a feasible `start` if one is known. With a solution, it ends at the `node_limit`."""
    bounds = Bounds(model, target)
    bounds.submit(start)
    # Where tightening finds no solution, the LP gets the last word on the model as it stands.
    resume((tighten(model) if target.reduce else None) or untightened(model), bounds, node_limit)
    return bounds


def resume(tight: Tightened, bounds: Bounds, node_limit: float = math.inf) -> None:
    """Branch for as long as few binaries matter, then hand what is left to a MILP solver."""
    limits = (node_limit, math.inf) if node_limit < math.inf else (_MOST_NODES, _MOST_BINARIES)
    tree = grow_tree(tight, bounds, *limits) if bounds.target.branches_itself else grow_tree(tight, bounds, 1)
    if not bounds.done and (node_limit == math.inf or bounds.incumbent is None):
        solve_in_rounds(tree.lp, tree.root, bounds, polish)


def grow_tree(tight: Tightened, bounds: Bounds, node_limit: float, binary_limit: float = math.inf) -> Tree:
    tree = Tree(lp := HullLP(tight), bounds, Diver(lp, bounds))
    tree.grow(node_limit, binary_limit)
    return tree
