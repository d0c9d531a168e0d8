"""A dual bound that needs no big-M: a state that would switch a far limit is branched on instead.

Each node is the model without its big-M terms, with some of those states fixed. It is a relaxation of that part of
the hub, so the least bound over the open nodes holds whenever the branching stops.
"""

import heapq
import itertools
import math
from dataclasses import replace

import numpy as np

from hubbench import work
from hubbench.backends.solution import OWN, trusted
from hubbench.formulation.layout import Layout
from hubbench.formulation.model import Model
from hubbench.formulation.problem import Problem
from hubbench.hub import Array
from hubbench.methods.penalties import solve_at_paid_scale
from hubbench.methods.solvers import searcher
from hubbench.relaxation.lenient import big_m_terms, without_big_m
from hubbench.relaxation.tightening import implied_bounds
from hubbench.search.target import Target
from hubbench.tolerances import FEASIBLE

_WORK = 5.0
"""Branching is given up after so much work. The result then names the limit."""

_ROOTS = 3.0
"""But it may take as much as this many root nodes."""

_STATE_DIGITS = 6
"""A solver leaves states and starts whole to this many digits."""

_NODE_GAP = 0.1
"""A node is solved to this share of the gap, so that its bound can reach the cutoff."""


def open_bound(model: Model, layout: Layout, target: Target, cutoff: float) -> tuple[float, str]:
    """The bound and what it rests on. It stops at `cutoff`. Infinity proves that the model has no solution."""
    problem, order = model.problem, itertools.count()
    asked, solver = replace(target, gap=_NODE_GAP * target.gap), searcher(layout.hub)
    nodes: list[tuple[float, int, dict[int, float]]] = [(-math.inf, next(order), {})]
    settled, rests_on, began, allowed = math.inf, OWN, work.done(), math.inf
    while nodes and nodes[0][0] < min(cutoff, settled) and work.done() - began < allowed and not work.is_spent():
        bound, _, fixed = heapq.heappop(nodes)
        part = _with_states(problem, fixed)
        relaxation = without_big_m(replace(model, problem=part))
        with work.attempt(allowed - (work.done() - began)):
            found = solve_at_paid_scale(relaxation, layout, asked, solver, bound_only=True).solution
        rests_on = trusted(rests_on, found.rests_on)
        if not fixed:
            allowed = _WORK + _ROOTS * (work.done() - began)
        if found.status == "infeasible":
            continue
        bound = max(bound, found.bound)
        if found.x is None or (state := _leaking_state(part, found.x)) is None:
            settled = min(settled, bound)
            continue
        for value in (0.0, 1.0):
            heapq.heappush(nodes, (bound, -next(order), fixed | {state: value}))
    return min([settled, *(node[0] for node in nodes)]), rests_on


def _with_states(problem: Problem, fixed: dict[int, float]) -> Problem:
    """The problem with these states fixed, and the states and starts that follow from them by the rows that hold no
    flow.
    """
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[list(fixed)] = upper[list(fixed)] = list(fixed.values())
    logic = replace(problem, lower=lower, upper=upper).part(np.arange(len(lower)), np.flatnonzero(~problem.flow_rows))
    least, most = (np.round(bounds, _STATE_DIGITS) for bounds in implied_bounds(logic))
    follows = ~problem.flow & (least == most) & np.isin(least, (0, 1))
    return replace(problem, lower=np.where(follows, least, lower), upper=np.where(follows, least, upper))


def _leaking_state(problem: Problem, x: Array) -> int | None:
    """A free binary of the big-M row that x breaks most, or else one that such a row's starts depend on."""
    x = np.where(problem.flow, x, np.round(x, _STATE_DIGITS))
    terms, activity = abs(big_m_terms(problem)), problem.matrix @ x
    breach = np.maximum(problem.row_lower - activity, activity - problem.row_upper) * (np.diff(terms.indptr) > 0)
    if breach.max(initial=0) <= FEASIBLE * problem.typical_flow:
        return None
    involved = terms[[int(np.argmax(breach))]].toarray()[0] > 0
    logic = abs(problem.matrix[np.flatnonzero(~problem.flow_rows)])
    for candidates in (involved, logic.T @ (logic @ involved) > 0):
        if (free := np.flatnonzero(candidates & problem.integer & (problem.lower < problem.upper))).size:
            return int(free[0])
    return None
