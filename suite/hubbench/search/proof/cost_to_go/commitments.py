"""The on/off states of a dynamic programme, with identical units counted and not named.

A *commitment* says how many units of each fleet are on. A *state* is a commitment with as much of its past as the
rules need. A further rule on starts adds its memory to `_History`, and its test to `_successors`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from hubbench.formulation.commitment import Fleet
from hubbench.formulation.start_rules import Quota
from hubbench.hub import Array

ON, START, STOP = range(3)
"""The places in `Commitments.columns`."""

_RULES = ("up", "down", "timing_rows"), ("quota",), ("cooling",)
"""The fields of a fleet that state each rule, in the order in which rules get room."""


class _History(NamedTuple):
    """A fleet's running units, and its starts and stops in the steps that still bind it, the latest first.

    `counted` holds, for each start within a quota's window, how many steps ago it was. `warm` holds, for each idle
    unit that is warm, for how many more steps it stays so.
    """

    running: int
    starts: tuple[int, ...]
    stops: tuple[int, ...]
    counted: tuple[int, ...]
    warm: tuple[int, ...]


class Automaton(NamedTuple):
    """The units' states, and the ways from one to the next. State 0 is the one before a period.

    A commitment is also reached by one *move* of each fleet in turn, which says how many of its units run.
    """

    on: Array  # (commitment, unit): 0 or 1
    running: Array  # (commitment, fleet)
    first_unit: Array  # (fleet)
    commitment: Array  # (state)
    successor: Array  # (state, commitment): the state that it leads to, or -1 if a rule forbids it
    moved: Array  # (fleet, state, running): likewise, with the other fleets as they were
    cold: Array  # (fleet, state, running): the cold starts in that move


class _Table(NamedTuple):
    """One fleet's automaton, in which a commitment is the number that run."""

    running: Array
    successor: Array
    cold: Array


@dataclass(frozen=True, eq=False)
class Commitments:
    """Some fleets together, each with those of its rules that the states keep to. Leaving one out is a relaxation."""

    fleets: Sequence[Fleet]
    automaton: Automaton

    @property
    def rows(self) -> Array:
        """The model's rows that every path through the automaton meets."""
        rows = (rows for f in self.fleets for rows in (f.counting_rows, f.timing_rows, f.rule_rows))
        return np.concatenate([np.empty(0, dtype=int), *rows])

    def columns(self, steps: Array) -> Array:
        """The model's columns as (`ON` or `START` or `STOP`, step, unit), or -1 for stops that have none."""
        blocks = [
            np.stack([f.on, f.starts, np.full_like(f.on, -1) if f.stops is None else f.stops])[:, :, steps]
            for f in self.fleets
        ]
        return np.concatenate([np.empty((3, 0, len(steps)), dtype=int), *blocks], axis=1).transpose(0, 2, 1)

    def cold_columns(self, steps: Array) -> Array:
        """The columns of the cold starts as (step, fleet), or -1."""
        columns = np.full((len(steps), len(self.fleets)), -1)
        for n, fleet in enumerate(self.fleets):
            columns[:, n] = -1 if fleet.cooling is None else fleet.cooling.cold[steps]
        return columns


def commitments_of(fleets: Sequence[Fleet], most_commitments: int, most_states: int) -> Commitments:
    """As many of the fleets as fit, in their order, and then as many of their rules."""
    chosen: list[Fleet] = []
    for fleet in fleets:
        if math.prod(len(each.on) + 1 for each in (*chosen, fleet)) <= min(most_commitments, most_states):
            chosen.append(fleet)
    modelled = [f._replace(up=1, down=1, timing_rows=f.timing_rows[:0], cooling=None, quota=None) for f in chosen]
    tables = [_table(fleet, math.inf) for fleet in modelled]
    for rule, (n, fleet) in product(_RULES, enumerate(chosen)):
        room = most_states // math.prod(len(table.running) for k, table in enumerate(tables) if k != n)
        stricter = modelled[n]._replace(**{field: getattr(fleet, field) for field in rule})
        if len((table := _table(stricter, room)).running) <= room:
            modelled[n], tables[n] = stricter, table
    return Commitments(modelled, _product(modelled, tables))


def _successors(fleet: Fleet, past: _History) -> Iterator[tuple[_History, int]]:
    """The states that may follow, each with its number of cold starts.

    The units that started within the minimum up time stay on, and those that stopped likewise stay off.
    """
    most = len(fleet.on) - sum(past.stops)
    if fleet.quota is not None:
        most = min(most, past.running + fleet.quota.most - len(past.counted))
    for running in range(sum(past.starts), most + 1):
        starts, stops = max(running - past.running, 0), max(past.running - running, 0)
        timed = (starts, *past.starts)[: fleet.up - 1], (stops, *past.stops)[: fleet.down - 1]
        warm, cold = _cooled(fleet, past, starts, stops)
        yield _History(running, *timed, _counted(fleet.quota, (0,) * starts + past.counted), warm), cold


def _counted(quota: Quota | None, ages: tuple[int, ...]) -> tuple[int, ...]:
    """The ages of the starts that a quota counts, one step later. Under one for the whole period, they stay."""
    if quota is None or quota.window is None:
        return ages if quota else ()
    return tuple(age + 1 for age in ages if age + 1 < quota.window)


def _cooled(fleet: Fleet, past: _History, starts: int, stops: int) -> tuple[tuple[int, ...], int]:
    """The warm units one step later, and the cold starts. A start takes the warm unit that has been off longest."""
    if fleet.cooling is None:
        return (), 0
    comes_back_warm = fleet.down <= fleet.cooling.steps
    taken = min(starts, len(past.warm) - sum(past.stops) * comes_back_warm)
    warm = past.warm[taken:] + (fleet.cooling.steps,) * stops * comes_back_warm
    return tuple(steps - 1 for steps in warm if steps > 0), starts - taken


def _first_state(fleet: Fleet) -> _History:
    size, cooling = len(fleet.on), fleet.cooling
    counted = _counted(fleet.quota, tuple(age - 1 for age in fleet.quota.recent)) if fleet.quota else ()
    warm = (cooling.first_steps,) * size if cooling and cooling.first_steps >= 0 else ()
    return _History(size * fleet.initially_on, (0,) * (fleet.up - 1), (0,) * (fleet.down - 1), counted, warm)


def _table(fleet: Fleet, most: float) -> _Table:
    """List the states that a fleet can reach. This breaks off beyond `most` of them."""
    states, successor, cold = [_first_state(fleet)], list[list[int]](), list[list[int]]()
    number = {states[0]: 0}
    while len(successor) < len(states) <= most:
        successor.append([-1] * (len(fleet.on) + 1))
        cold.append([0] * (len(fleet.on) + 1))
        for following, cold_starts in _successors(fleet, states[len(successor) - 1]):
            if following not in number:
                number[following] = len(states)
                states.append(following)
            successor[-1][following.running], cold[-1][following.running] = number[following], cold_starts
    return _Table(np.array([state.running for state in states]), np.array(successor), np.array(cold))


def _product(fleets: Sequence[Fleet], tables: Sequence[_Table]) -> Automaton:
    sizes, choices = [len(table.running) for table in tables], [len(fleet.on) + 1 for fleet in fleets]
    states, running = np.arange(math.prod(sizes)), np.array([*product(*map(range, choices))], dtype=np.int64)
    shape = len(fleets), len(states), max(choices, default=1)
    moved, cold, commitment = np.full(shape, -1), np.zeros(shape), np.zeros_like(states)
    successor = np.repeat(states[:, None], len(running), axis=1)
    for n, table in enumerate(tables):
        stride = math.prod(sizes[n + 1 :])
        own = states // stride % sizes[n]
        others, following = states - stride * own, table.successor[own]
        moved[n, :, : choices[n]] = np.where(following < 0, -1, others[:, None] + stride * following)
        cold[n, :, : choices[n]], commitment = table.cold[own], commitment * choices[n] + table.running[own]
        successor = np.where(successor < 0, -1, moved[n, successor, running[:, n]])
    on = [[rank < n for units, n in zip(choices, each, strict=True) for rank in range(units - 1)] for each in running]
    first_unit = np.cumsum([0, *(len(fleet.on) for fleet in fleets)])[:-1]
    return Automaton(np.array(on, dtype=float), running, first_unit, commitment, successor, moved, cold)


NO_COMMITMENTS = commitments_of([], 1, 1)
