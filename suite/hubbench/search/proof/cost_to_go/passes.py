"""The backward and forward pass of a dynamic programme over a store's level and the units' state, without a grid.

The cost-to-go V_t(q, s) is the least cost from step t on, in the state q with the level s before it:

    V_t(q, s) = the least, over commitments c and changes, of
                switching(q, c) + g_t(c, change) + h_t(s') + V_t+1(successor(q, c), s'), where s' = kept s + change

h is what the priced limits of a sized store charge for its level. A store that holds a reserve has a floor on s'.
With lower bounds on the steps' costs g, and simplifications that only lower a function, V is a lower bound too.
"""

from typing import NamedTuple

import numpy as np

from hubbench.hub import Array
from hubbench.search.compiling import compiled, entry, inlined
from hubbench.search.proof.cost_to_go.commitments import Automaton
from hubbench.search.proof.cost_to_go.piecewise import (
    WIDENING,
    X0,
    X1,
    Y0,
    Y1,
    Buffers,
    convolve,
    lower_of,
    simplify,
    value_at,
)
from hubbench.tolerances import ROUNDING

_COARSER = 2
"""A function that does not fit is simplified again with this many times the error."""

_FLOOR_ROUNDING = 20 * WIDENING
"""A level that was widened into reach may lie so far below a steep floor."""

_LOST_TO_ROUNDING = 100 * ROUNDING
"""Taken off the bound in each step, for the sums of a convolution and of its simplifying."""

AHEAD = 2
"""The layer of the workspace that holds the cost-to-go after the present step."""

KINKS = 2
"""Of the charge for a level. Each may split one segment."""

NO_FLOOR = -np.inf, -np.inf, 1.0
"""A floor is a least level after the step, and a least sum of that level and a weight times what the step takes."""


class Functions(NamedTuple):
    """Many functions in one array. Function (t, k) has the segments from `first[t, k]` up to `end[t, k]`."""

    segments: Array
    first: Array
    end: Array


class StepData(NamedTuple):
    """What the programme needs of each step beside its stage cost, in scaled units."""

    kept: Array
    lower: Array  # of the level before the step
    upper: Array
    level_cost: Array  # (step, 4): a price above a ceiling and a price below a floor, for the level after the step
    start_cost: Array  # (step, unit)
    stop_cost: Array
    cold_cost: Array  # (step, fleet): beyond that of a start
    floor: Array  # (step, commitment, 3)


class Workspace(NamedTuple):
    """The first two layers take turns, as the cost-to-go once so many fleets have moved. The last is `AHEAD`."""

    buffers: Buffers
    chosen: Array  # (3, state, segment, 4)
    sizes: Array  # (3, state)


@compiled
def _switching_cost(data: StepData, automaton: Automaton, step: int, state: int, fleet: int, running: int) -> float:
    first, before = automaton.first_unit[fleet], automaton.running[automaton.commitment[state], fleet]
    cost = data.cold_cost[step, fleet] * automaton.cold[fleet, state, running]
    for unit in range(first + before, first + running):
        cost += data.start_cost[step, unit]
    for unit in range(first + running, first + before):
        cost += data.stop_cost[step, unit]
    return cost


@inlined
def _function(functions: Functions, step: int, k: int) -> Array:
    return functions.segments[functions.first[step, k] : functions.end[step, k]]


@compiled
def _raise(f: Array, constant: float, out: Array) -> None:
    for k in range(len(f)):
        out[k, X0], out[k, Y0] = f[k, X0], f[k, Y0] + constant
        out[k, X1], out[k, Y1] = f[k, X1], f[k, Y1] + constant


@compiled
def _level_cost(terms: Array, level: float) -> float:
    return terms[0] * max(level - terms[1], 0.0) + terms[2] * max(terms[3] - level, 0.0)


@inlined
def _at_levels(f: Array, terms: Array, least: float, out: Array) -> Array:
    """f from the `least` level on, with the level's cost."""
    if terms[0] == 0 and terms[2] == 0 and (len(f) == 0 or least <= f[0, X0]):
        return f
    n = 0
    for k in range(len(f)):
        x = max(f[k, X0], least)
        for kink in (min(terms[1], terms[3]), max(terms[1], terms[3]), np.inf):
            until = min(kink, f[k, X1])
            if until > x:
                out[n, X0], out[n, Y0] = x, value_at(f, k, x) + _level_cost(terms, x)
                out[n, X1], out[n, Y1] = until, value_at(f, k, until) + _level_cost(terms, until)
                n, x = n + 1, until
    return out[:n]


@compiled
def _fit(f: Array, least: float, most: float, error: float, lost: Array, out: Array) -> int:
    """Simplify f until it fits, and write it out. Returns its length, or -1 if it never does."""
    n = simplify(f, least, most, error, lost)
    while n > len(out) and error < 1:
        error *= _COARSER
        n = simplify(f[:n], least, most, error, lost)
    if n > len(out):
        return -1
    _raise(f[:n], 0.0, out)
    return n


@inlined
def _best_move(data: StepData, automaton: Automaton, step: int, state: int, fleet: int, scratch: Workspace) -> Array:
    lists, side, n = scratch.buffers.segments, 0, 0
    for running in range(automaton.moved.shape[2]):
        following = automaton.moved[fleet, state, running]
        if following >= 0 and scratch.sizes[fleet % 2, following] > 0 and n <= lists.shape[1]:
            option = lists[2 if n else side, : scratch.sizes[fleet % 2, following]]
            cost = _switching_cost(data, automaton, step, state, fleet, running)
            _raise(scratch.chosen[fleet % 2, following, : len(option)], cost, option)
            side, n = (1 - side, lower_of(lists[side, :n], option, lists[1 - side], 0)) if n else (side, len(option))
    return lists[side, :n]


@compiled
def _levels_kept(data: StepData, step: int) -> tuple[float, float]:
    """The range of what is left of the level before a step, after its standing loss."""
    return data.kept[step] * data.lower[step] - WIDENING, data.kept[step] * data.upper[step] + WIDENING


@inlined
def _minimise_over_changes(
    costs: Functions, data: StepData, automaton: Automaton, step: int, error: float, scratch: Workspace
) -> float:
    """Convolve the step's cost with the cost-to-go of each state after it, into `scratch.chosen`.

    Returns the least value of any, or minus infinity if one does not fit.
    """
    lists, (least, most), lowest = scratch.buffers.segments, _levels_kept(data, step), np.inf
    for state in range(len(automaton.commitment)):
        commitment, out = automaton.commitment[state], scratch.chosen[0, state]
        floor, cost = data.floor[step, commitment], _function(costs, step, commitment)
        ahead = scratch.chosen[AHEAD, state, : scratch.sizes[AHEAD, state]]
        after, n = _at_levels(ahead, data.level_cost[step], floor[0], lists[2]), 0
        if len(after) and len(cost):
            side, n = convolve(after, cost, floor[1], floor[2], scratch.buffers)
            n = n if n < 0 else _fit(lists[side, :n], least, most, error, scratch.buffers.lost, out)
        if n < 0:
            return -np.inf
        scratch.sizes[0, state] = n
        for k in range(n):
            lowest = min(lowest, out[k, Y0], out[k, Y1])
    return lowest


@inlined
def _minimise_over_moves(data: StepData, automaton: Automaton, step: int, error: float, scratch: Workspace) -> bool:
    """Choose the commitment, one fleet after another. False if a function does not fit."""
    for fleet in range(len(automaton.moved)):
        for state in range(len(automaton.commitment)):
            best, out = _best_move(data, automaton, step, state, fleet, scratch), scratch.chosen[1 - fleet % 2, state]
            n = scratch.sizes[1 - fleet % 2, state] = _fit(best, -np.inf, np.inf, error, scratch.buffers.lost, out)
            if n < 0 or len(best) == scratch.buffers.segments.shape[1]:
                return False
    return True


@compiled
def _step_back(layer: int, kept: float, lowest: float, scratch: Workspace) -> None:
    """Make a layer the cost-to-go ahead of the step before: less `lowest`, and of the level before its loss."""
    for state in range(scratch.sizes.shape[1]):
        f, out = scratch.chosen[layer, state], scratch.chosen[AHEAD, state]
        scratch.sizes[AHEAD, state] = scratch.sizes[layer, state]
        for k in range(scratch.sizes[layer, state]):
            out[k, X0], out[k, Y0] = f[k, X0] / kept, f[k, Y0] - lowest
            out[k, X1], out[k, Y1] = f[k, X1] / kept, f[k, Y1] - lowest


@inlined
def _store(
    costs: Functions, automaton: Automaton, step: int, error: float, values: Functions, scratch: Workspace
) -> bool:
    """Store the cost-to-go for the forward pass. Where room is short it is coarser, which the bound does not feel."""
    states, copy = scratch.sizes.shape[1], scratch.buffers.segments[0]
    used = values.end[step + 1, states - 1]
    for state in range(states):
        fair_share, n = (len(values.segments) - used) // ((step + 1) * states - state), scratch.sizes[AHEAD, state]
        if step > 0 and len(_function(costs, step - 1, automaton.commitment[state])) == 0:
            n = 0  # no way leads here
        _raise(scratch.chosen[AHEAD, state, :n], 0.0, copy)
        n = _fit(copy[:n], -np.inf, np.inf, error, scratch.buffers.lost, values.segments[used : used + fair_share])
        if n < 0:
            return False
        values.first[step, state], values.end[step, state] = used, used + n
        used += n
    return True


@entry
def backward(
    costs: Functions,
    data: StepData,
    automaton: Automaton,
    first: int,
    end: int,
    error: float,
    values: Functions,
    scratch: Workspace,
) -> float:
    """Fill in the `values` from step `end` - 1 down to `first`, and store them after those at `end`.

    The layer `AHEAD` goes from the cost-to-go at `end` to that at `first`. Returns what must be added to it, which is
    infinity if no level is feasible, and minus infinity if a function does not fit.
    """
    offset = 0.0
    for step in range(end - 1, first - 1, -1):
        lowest = _minimise_over_changes(costs, data, automaton, step, error, scratch)
        if not np.isfinite(lowest):
            return lowest
        if not _minimise_over_moves(data, automaton, step, error, scratch):
            return -np.inf
        _step_back(len(automaton.moved) % 2, data.kept[step], lowest, scratch)
        if not _store(costs, automaton, step, error, values, scratch):
            return -np.inf
        offset += lowest - _LOST_TO_ROUNDING * (1 + abs(lowest))
    return offset


@entry
def lower_envelope(f: Array, g: Array, out: Array) -> int:
    return lower_of(f, g, out, 0)


@compiled
def _best_level(cost: Array, after: Array, floor: Array, level: float) -> tuple[float, float, float]:
    """By how much the step misses every feasible level, its cost with the cost-to-go, and the level after it."""
    best, miss, chosen = np.inf, np.inf, level
    on_floor = -np.inf if floor[2] == 1 else (floor[1] - floor[2] * level) / (1 - floor[2])
    for j in range(len(cost)):
        for k in range(len(after)):
            least, most = max(after[k, X0], level - cost[j, X1]), min(after[k, X1], level - cost[j, X0])
            gap = max(least - most - WIDENING, 0.0)  # rounding may leave no overlap at all
            if gap <= miss:
                for z in (least, most, min(max(on_floor, least), most)):
                    inside, taken = (
                        min(max(z, after[k, X0]), after[k, X1]),
                        min(max(level - z, cost[j, X0]), cost[j, X1]),
                    )
                    value = value_at(after, k, inside) + value_at(cost, j, taken)
                    apart = max(gap, floor[1] - z - floor[2] * (level - z) - _FLOOR_ROUNDING)
                    if apart < miss or (apart == miss and value < best):
                        best, miss, chosen = value, apart, inside
    return miss, best, chosen


@entry
def forward(
    costs: Functions,
    data: StepData,
    automaton: Automaton,
    values: Functions,
    scratch: Array,
    states: Array,
    levels: Array,
    options: Array,
) -> None:
    """Follow the cost-to-go from the first state and level, and fill in those after each step.

    `options` (step, commitment, 2) gets the cost-to-go of each feasible commitment, and the level that it leads to.
    """
    for step in range(len(data.kept)):
        state, level = states[step], levels[step]
        best, miss = np.inf, np.inf
        states[step + 1], levels[step + 1] = state, level
        for commitment in range(len(automaton.on)):
            following = automaton.successor[state, commitment]
            if following >= 0:
                cost, after = _function(costs, step, commitment), _function(values, step + 1, following)
                floor = data.floor[step, commitment]
                after = _at_levels(after, data.level_cost[step], floor[0], scratch)
                apart, value, reached = _best_level(cost, after, floor, level * data.kept[step])
                for fleet in range(len(automaton.moved)):
                    value += _switching_cost(data, automaton, step, state, fleet, automaton.running[commitment, fleet])
                if apart == 0:
                    options[step, commitment, 0], options[step, commitment, 1] = value, reached
                if apart < miss or (apart == miss and value < best):
                    best, miss, states[step + 1], levels[step + 1] = value, apart, following, reached
