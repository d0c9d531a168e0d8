"""The on/off states that a dynamic programme carries, with identical units counted and not named.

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
from hubbench.hub import Array


class _History(NamedTuple):
    """A fleet's running units, and its starts and stops in the steps that still bind it, the latest first."""

    running: int
    starts: tuple[int, ...]
    stops: tuple[int, ...]


class Automaton(NamedTuple):
    """State 0 is the one before a period."""

    on: Array  # (commitment, unit): 0 or 1
    commitment: Array  # (state)
    successor: Array  # (state, commitment): the state that it leads to, or -1 if a rule forbids it


@dataclass(frozen=True, eq=False)
class Commitments:
    """Some fleets together. Those that are not `timed` are carried without their minimum times: a relaxation."""

    fleets: Sequence[Fleet]
    timed: Sequence[bool]
    automaton: Automaton

    @property
    def rows(self) -> Array:
        """The model's rows that every path through the automaton meets."""
        timing = (fleet.timing_rows for fleet, timed in zip(self.fleets, self.timed, strict=True) if timed)
        return np.concatenate([np.empty(0, dtype=int), *(fleet.counting_rows for fleet in self.fleets), *timing])

    def columns(self, steps: Array) -> Array:
        """(state or start or stop, step, unit): the model's columns, or -1 for stops that have none."""
        blocks = [
            np.stack([f.on, f.starts, np.full_like(f.on, -1) if f.stops is None else f.stops])[:, :, steps]
            for f in self.fleets
        ]
        return np.concatenate([np.empty((3, 0, len(steps)), dtype=int), *blocks], axis=1).transpose(0, 2, 1)


def commitments_of(fleets: Sequence[Fleet], most_commitments: int, most_states: int) -> Commitments:
    """As many of the fleets as fit, in their order, and then as many of their minimum times."""
    carried: list[Fleet] = []
    for fleet in fleets:
        if math.prod(len(each.on) + 1 for each in (*carried, fleet)) <= min(most_commitments, most_states):
            carried.append(fleet)
    tables, timed = [_successor_table(fleet._replace(up=1, down=1), math.inf) for fleet in carried], []
    for n, fleet in enumerate(carried):
        room = most_states // math.prod(len(table[0]) for k, table in enumerate(tables) if k != n)
        table = _successor_table(fleet, room)
        timed.append(len(table[0]) <= room)
        tables[n] = table if timed[-1] else tables[n]
    return Commitments(carried, timed, _product(carried, tables))


def _successors(fleet: Fleet, past: _History) -> Iterator[_History]:
    """The units that started within the minimum up time stay on, and those that stopped likewise stay off."""
    for running in range(sum(past.starts), len(fleet.on) - sum(past.stops) + 1):
        starts, stops = max(running - past.running, 0), max(past.running - running, 0)
        yield _History(running, (starts, *past.starts)[: fleet.up - 1], (stops, *past.stops)[: fleet.down - 1])


def _successor_table(fleet: Fleet, most: float) -> tuple[Array, Array]:
    """Each state's running units, and its successor for each number. Breaks off beyond `most` states."""
    states = [_History(len(fleet.on) * fleet.initially_on, (0,) * (fleet.up - 1), (0,) * (fleet.down - 1))]
    number, table = {states[0]: 0}, list[list[int]]()
    while len(table) < len(states) <= most:
        table.append([-1] * (len(fleet.on) + 1))
        for following in _successors(fleet, states[len(table) - 1]):
            if following not in number:
                number[following] = len(states)
                states.append(following)
            table[-1][following.running] = number[following]
    return np.array([state.running for state in states]), np.array(table)


def _product(fleets: Sequence[Fleet], tables: Sequence[tuple[Array, Array]]) -> Automaton:
    commitment, successor = np.zeros(1, dtype=np.int64), np.zeros((1, 1), dtype=np.int64)
    for running, table in tables:
        commitment = (commitment[:, None] * table.shape[1] + running).ravel()
        earlier, own = successor[:, None, :, None], table[None, :, None, :]
        joint = np.where((earlier < 0) | (own < 0), -1, earlier * len(table) + own)
        successor = joint.reshape(len(commitment), -1)
    counts = product(*(range(len(fleet.on) + 1) for fleet in fleets))
    on = [[rank < n for fleet, n in zip(fleets, each, strict=True) for rank in range(len(fleet.on))] for each in counts]
    return Automaton(np.array(on, dtype=float), commitment, successor)


NO_COMMITMENTS = commitments_of([], 1, 1)
