"""A model with its states and sizes held, and each curve replaced by its tangent at a schedule.

At a local optimum, that LP's optimal duals are the model's multipliers. Where two segments meet, a load has one slope
upward and another downward.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hubbench.backends.vertex import ACTIVE, Vertex, solve_to_vertex
from hubbench.formulation.links import Links
from hubbench.formulation.model import Model
from hubbench.formulation.problem import Builder, Problem
from hubbench.hub import Array, SizePolynomial
from hubbench.hub.curves import INVESTMENT, Curve
from hubbench.hub.functions import Piecewise

_RADIUS = 0.02
"""In typical flows: how far a load may follow a tangent that its curve bends away from."""

_MOST_ROUNDS = 12
"""Of moving loads to the ends of their segments. An optimal schedule takes one or two."""

_SAME_COST = 1e-12
"""A round that saves less than this share has only moved between ties."""


class _Moves(NamedTuple):
    """The columns by which some links' loads leave the point of touching, and how far is `ahead` or `behind` a kink."""

    up: Array
    down: Array
    ahead: Array
    behind: Array


def tangent_optimum(model: Model, x: Array) -> Vertex | None:
    """That of the LP at x or, if loads then run into a kink, at the point to which they lead.

    The model's binaries and sizes must be held.
    """
    groups = [links.select(links.scale(x) > 0) for links in model.links if links.curve.drive != INVESTMENT]
    ways, found = [np.zeros(len(links)) for links in groups], None
    typical, x, idle = model.problem.typical_flow, x.copy(), _with_idle_links_held(model, x)
    for _ in range(_MOST_ROUNDS):
        builder = Builder.extending(idle)
        moves = [_add_tangents(builder, links, way, x, typical) for links, way in zip(groups, ways, strict=True)]
        if (vertex := solve_to_vertex(builder.build())) is None:
            break
        forced = [_one_way(move, vertex.x, ACTIVE * typical) for move in moves]
        if any(way.any() for way in forced):
            ways = [old + new for old, new in zip(ways, forced, strict=True)]
            continue
        last, found = found, vertex
        stopped = [_is_at_a_kink(move, found.x, ACTIVE * typical) for move in moves]
        if not any(marked.any() for marked in stopped) or (last and _is_no_cheaper(found, last)):
            break
        for links, way, marked in zip(groups, ways, stopped, strict=True):
            x[links.x[marked]], way[marked] = found.x[links.x[marked]], 0
    return found


def _one_way(moves: _Moves, x: Array, near: float) -> Array:
    """Where a kink bends the wrong way, the LP gains by moving up and down at once. That load must choose: 1 or -1."""
    up, down = x[moves.up], x[moves.down]
    return (np.minimum(up, down) > near) * np.where(down > up + near, -1, 1)


def _is_at_a_kink(moves: _Moves, x: Array, near: float) -> Array:
    change = x[moves.up] - x[moves.down]
    return (change > moves.ahead - near) | (-change > moves.behind - near)


def _is_no_cheaper(found: Vertex, last: Vertex) -> bool:
    return found.cost >= last.cost - _SAME_COST * abs(last.cost)


def _with_idle_links_held(model: Model, x: Array) -> Problem:
    problem = model.problem
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for links in (links for links in model.links if links.curve.drive != INVESTMENT):
        idle = links.select(links.scale(x) <= 0).columns
        lower[idle] = upper[idle] = 0
    return replace(problem.relaxed(), lower=lower, upper=upper)


def _add_tangents(builder: Builder, links: Links, way: Array, x: Array, typical_flow: float) -> _Moves:
    """A load at a kink moves by two columns, or one `way`. Any other moves by one, which may be negative."""
    curve, scale, near = links.curve, links.scale(x), ACTIVE * typical_flow
    kinks, load = _kinks(curve), links.load(x)
    edges = np.r_[-np.inf, kinks, np.inf]
    before = np.searchsorted(kinks, load - near / scale)
    after = np.searchsorted(kinks, load + near / scale, side="right")
    at_kink = after > before
    load = np.where(at_kink, edges[after], load)
    ahead, behind = scale * (edges[after + 1] - load), scale * (load - edges[before])
    radius = np.inf if curve.segmented else _RADIUS * typical_flow
    rise = np.minimum(np.minimum(ahead, radius), scale * (curve.upper - load))
    fall = np.minimum(np.minimum(behind, radius), scale * (load - curve.lower))

    steps, touching = builder.step_of(links.x), x.copy()
    touching[links.x] = scale * load
    up = builder.columns("up", steps, -fall * ~at_kink, rise * (way >= 0), flow=True)
    down = builder.columns("down", steps, 0, fall * (at_kink & (way <= 0)), flow=True)
    builder.rows("load", steps, scale * load, scale * load, (1, links.x), (-1, up), (1, down))
    slopes = (_slopes(links, load + sign * at_kink * near / scale, x) for sign in (1, -1))
    for y, flow, above, below in zip(links.y, links.on_curve(touching), *slopes, strict=True):
        builder.rows("tangent", steps, flow, flow, (1, y), (-above, up), (below, down))
    return _Moves(up, down, ahead, behind)


def _kinks(curve: Curve) -> Array:
    straight = (f for f in curve.functions if isinstance(f, Piecewise) and f.degree <= 1)
    return np.unique(np.concatenate([np.empty(0), *(f.cuts(curve.lower, curve.upper) for f in straight)]))


def _slopes(links: Links, load: Array, x: Array) -> list[Array]:
    """Of each dependent flow by the driving flow."""
    if links.size is None or not len(links):
        return [function.slope(load) for function in links.curve.functions]
    size, flow = float(x[links.size].max()), links.scale(x) * load
    return [
        SizePolynomial(f.terms, size).slope(flow) if isinstance(f, SizePolynomial) else f.slope(load)
        for f in links.curve.functions
    ]
