"""A proof as it grows, and as the arrays of a certificate."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hubbench.certificate.linear import Box
from hubbench.certificate.trees import runs, starts
from hubbench.certifying.growing import Grown
from hubbench.certifying.steps import joined
from hubbench.hub import Array


@dataclass(frozen=True, eq=False, slots=True)
class Tree:
    """One step's tree: a task of a batch."""

    batch: Grown
    task: int


class Leaf(NamedTuple):
    """Multipliers on a part's coupling rows, and a `Tree` for each task. With `cells`, it is a dynamic programme."""

    multipliers: Array
    trees: Array
    cells: int = 0


@dataclass(eq=False)
class Node:
    """A box that tightening finds empty needs no `leaf`."""

    leaf: Leaf | None
    variable: int = 0
    value: float = 0.0
    halves: tuple["Node", ...] = ()

    def split(self, variable: int, value: float, *halves: "Node") -> None:
        self.leaf, self.variable, self.value, self.halves = None, variable, value, halves

    def nodes(self) -> list["Node"]:
        """Level by level, so that two halves lie side by side."""
        found = [self]
        for node in found:
            found += node.halves
        return found


@dataclass
class Proof:
    """`multipliers` price the rows between the parts. `shares` are each curve's breakpoints."""

    shares: list[Array]
    multipliers: Array
    part_lengths: list[int]
    roots: list[Node]
    states: list[int] = field(default_factory=list)

    def arrays(self) -> dict[str, Array]:
        forest = [root.nodes() for root in self.roots]
        nodes = [node for tree in forest for node in tree]
        place, leaves = {node: n for n, node in enumerate(nodes)}, [node.leaf for node in nodes]
        multipliers, first_multiplier = _pooled([leaf and leaf.multipliers for leaf in leaves])
        trees, first_tree = _pooled([leaf and leaf.trees for leaf in leaves])
        stages, trees = stage_trees(trees)
        return {
            "breakpoint_counts": _whole(map(len, self.shares)),
            "breakpoints": np.concatenate([np.empty(0), *self.shares]),
            "multipliers": self.multipliers,
            "part_lengths": _whole(self.part_lengths),
            "states": _whole(self.states),
            "branch_sizes": _whole(map(len, forest)),
            "branch_variable": _whole(node.variable for node in nodes),
            "branch_value": np.array([node.value for node in nodes], dtype=float),
            "branch_child": _whole(place[node.halves[0]] - place[node] if node.halves else 0 for node in nodes),
            "leaves": np.c_[first_multiplier, first_tree, _whole(leaf.cells if leaf else 0 for leaf in leaves)],
            "leaf_multipliers": multipliers,
            "leaf_trees": trees,
        } | {f"stage_{name}": getattr(stages, name) for name in Grown._fields[2:]}


def halves_of(box: Box, variable: int, value: float, *, whole: bool = False) -> list[Box]:
    """Below and above a value, which lies half-way between two numbers if the variable is `whole`."""
    below, above = (Box(box.lower.copy(), box.upper.copy()) for _ in range(2))
    below.upper[variable], above.lower[variable] = value - whole / 2, value + whole / 2
    return [below, above]


def stage_trees(trees: Array) -> tuple[Grown, Array]:
    """The distinct ones among some `Tree`s in one batch, and the number of each in that."""
    batches = {id(tree.batch): tree.batch for tree in trees}
    first = dict(zip(batches, starts(np.array([len(batch.sizes) for batch in batches.values()])), strict=True))
    used, numbers = np.unique([first[id(tree.batch)] + tree.task for tree in trees], return_inverse=True)
    grown = joined([*batches.values()])
    nodes = runs(starts(grown.sizes)[used], grown.sizes[used])
    planes = runs(starts(grown.planes)[nodes], grown.planes[nodes])
    chosen = [used] * 3 + [nodes] * 4 + [planes]
    return Grown(*(array[own] for array, own in zip(grown, chosen, strict=True))), numbers.astype(np.int32)


def trees_of(grown: Grown) -> Array:
    return np.fromiter((Tree(grown, task) for task in range(len(grown.sizes))), object)


def _pooled(arrays: list[Array | None]) -> tuple[Array, Array]:
    """The distinct arrays end to end, and where each of those given begins."""
    distinct = {id(array): array for array in arrays if array is not None}
    first = dict(zip(distinct, starts(_whole(map(len, distinct.values()))), strict=True))
    return np.concatenate([*distinct.values()]), _whole(first.get(id(array), 0) for array in arrays)


def _whole(numbers: object) -> Array:
    return np.fromiter(numbers, np.int32)  # type: ignore[call-overload]
