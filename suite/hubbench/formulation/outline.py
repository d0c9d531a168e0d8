"""A loose LP relaxation of a model that holds no huge number, however large the model's limits are."""

from dataclasses import replace

import numpy as np

from hubbench.formulation.cells import Cells, first_cells
from hubbench.formulation.links import Links
from hubbench.formulation.model import Model
from hubbench.formulation.problem import Builder, Problem
from hubbench.formulation.relaxation import relax
from hubbench.formulation.tightening import untightened
from hubbench.tolerances import FAR


def outline(model: Model, far: float = FAR) -> Problem:
    """A row that lets a binary switch more than `far` typical flows is left out, and a curve that long is a cone."""
    problem = model.problem
    most = far * problem.typical_flow
    switched = abs(problem.matrix).multiply(~problem.flow).tocsr()
    switched.data = switched.data > most
    huge = switched.sum(axis=1) > 0
    kept = problem.part(np.arange(len(problem.cost)), np.flatnonzero(~huge))
    long = [max(links.curve.upper, *(links.sizes or (0,))) > most for links in model.links]
    builder = Builder.extending(kept)
    for links in (links for links, is_long in zip(model.links, long, strict=True) if is_long):
        _add_cone(builder, links, problem)
    rest = Model(builder.build(), tuple(links for links, is_long in zip(model.links, long, strict=True) if not is_long))
    return replace(relax(rest, first_cells(untightened(rest))).problem.relaxed(), typical_cost=problem.typical_cost)


def _add_cone(builder: Builder, links: Links, problem: Problem) -> None:
    """Each dependent flow lies between the least and the greatest ratio to the driving flow in its enclosure."""
    curve, steps = links.curve, problem.column_step[links.x]
    if curve.lower < 0:
        return
    cells = Cells.covering(curve, np.array([curve.lower]), np.array([curve.upper]), 1, links.sizes)
    loads = curve.lower + (curve.upper - curve.lower) * 0.5 ** np.arange(1, 24)
    x, *flows = cells.cut(np.zeros(len(loads), dtype=int), loads).points.reshape(len(links.columns), -1)
    for column, y in zip(links.y, flows, strict=False):
        ratios = y[x > 0] / x[x > 0]
        if ratios.size and not np.any(y[x <= 0] < 0):
            builder.rows(f"{curve.name}.least_ratio", steps, 0, np.inf, (1, column), (-ratios.min(), links.x))
        if ratios.size and not np.any(y[x <= 0] > 0):
            builder.rows(f"{curve.name}.most_ratio", steps, -np.inf, 0, (1, column), (-ratios.max(), links.x))
