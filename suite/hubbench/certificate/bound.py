"""The bound: the sum over parts of the horizon, of the least over each part's leaves, of what its steps cost."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from hubbench import progress
from hubbench.certificate.hints import Hints, require
from hubbench.certificate.linear import Box, Costs, total
from hubbench.certificate.model import Model
from hubbench.certificate.programme import Programme
from hubbench.certificate.stages import Stages
from hubbench.certificate.trees import starts
from hubbench.hub import Array

MOST_NUMBERS = 3 * 10**7
"""In the boxes of one tree, the planes of one leaf, or a table of one programme. More might not fit in memory."""


def lower_bound(model: Model, h: Hints) -> float:
    """No schedule costs less, whatever the hints are."""
    _, steps, rows, slots = model.stage_matrices.shape
    require(len(h.breakpoint_counts) == len(model.curves), "breakpoint_counts")
    require(h.stage_multipliers.shape[1] == rows and np.all(h.stage_variable < slots), "the stages")
    require(len(h.multipliers) == model.coupling_rows.terms.size and h.part_lengths.sum() == steps, "the parts")
    require(np.all(h.states < np.r_[len(model.stores), slots, [len(model.switches)] * 4][: len(h.states)]), "states")
    shares = zip(model.curves, np.split(h.breakpoints, np.cumsum(h.breakpoint_counts)), strict=False)
    stages = Stages([curve.enclosed(own) for curve, own in shares], h.stages, h.stage_planes, h.stage_multipliers)
    costs = model.coupling_rows.priced(model.costs, h.multipliers)
    least = [costs.value[0] - costs.error[0]]
    for number, (first, end) in enumerate(pairwise(np.r_[0, np.cumsum(h.part_lengths)])):
        with progress.doing("confirming", first / steps):
            least.append(_of_part(model.part(first, end, costs), number, h, stages))
    return float(np.fmax(total(least), -np.inf))


def lagrangian_bound(part: Model, costs: Costs, box: Box, stages: Stages, trees: Array) -> float:
    """Each step at its least, and each other variable at its cheaper end."""
    beside, one = costs.least(*box), box.at(part.local[:, 0])
    beside[part.local[:, 1:]] = 0
    chunks = stages.planes(part, costs, np.arange(len(trees)), box.at(part.local), trees, [])
    return total(beside, *(planes.least(one.at(np.s_[:, None]), one) for planes in chunks))


def _of_part(part: Model, number: int, h: Hints, stages: Stages) -> float:
    root, size, rows = starts(h.branch_sizes)[number], h.branch_sizes[number], part.coupling_rows.terms.size
    require(np.all(h.branch_variable[root : root + size] < len(part.home)), "branch_variable")
    require(size * len(part.home) <= MOST_NUMBERS, "so many branches")
    tasks, planes = len(part.local) * 2 ** len(h.states[2:]), np.add.reduceat(h.stage_planes, starts(h.stage_sizes))

    def hints_at(multiplier: int, tree: int, count: int) -> tuple[Costs, Array]:
        multipliers, trees = h.leaf_multipliers[multiplier:][:rows], h.leaf_trees[tree:][:count]
        require(len(multipliers) == rows and len(trees) == count and planes[trees].sum() <= MOST_NUMBERS, "a leaf")
        return part.coupling_rows.priced(part.costs, multipliers), trees

    @lru_cache(1)
    def programme(multiplier: int, tree: int) -> Programme:
        costs, trees = hints_at(multiplier, tree, tasks)
        return Programme(part, costs, stages, trees, h.states.tolist())

    _, nodes, boxes = h.branches.leaves(np.array([root]), part.box.at(None), part.integer)
    least = [np.inf]
    for n, (multiplier, tree, cells) in enumerate(h.leaves[nodes].tolist()):
        if (box := part.tighten(boxes.at(n))) and cells:
            require(len(h.states) > 1 and cells * max(tasks, 16 * cells) <= MOST_NUMBERS, "the cells")
            least.append(programme(multiplier, tree).least(box, cells))
        elif box:
            costs, trees = hints_at(multiplier, tree, len(part.local))
            least.append(lagrangian_bound(part, costs, box, stages, trees))
    return float(np.min(least))
