"""A dynamic programme over the cell that a store's level is in, and over which of some units are on.

Every schedule is a path through those states. Each step of a path is charged the least that it can cost, so the
cheapest path is a lower bound. Without the need to be a path, it would be the Lagrangian bound.
"""

import math
from itertools import product

import numpy as np

from hubbench.certificate.linear import Box, Costs, lowered, total
from hubbench.certificate.model import Model
from hubbench.certificate.stages import Stages
from hubbench.hub import Array

_OVERLAP = 1e-9
"""Cells and their moves are widened by this share of the highest level, which is far more than their rounding."""
_LEAST_KEPT = 0.01
"""After a step that keeps less of the level, a path may go on from any state."""


def tasks_of(model: Model, switches: list[int]) -> tuple[Array, Box]:
    """Each step with each combination of the units' states, and its box."""
    on, slots = combinations_of(len(switches)), [model.switches[n].on for n in switches]
    step = np.repeat(np.arange(len(model.local)), len(on))
    box, on = model.box.at(model.local[step]), np.tile(on, (len(model.local), 1))
    box.lower[:, slots], box.upper[:, slots] = box.at(np.s_[:, slots]).within(on, on)
    return step, box


class Programme:
    """`states` holds the number of the store, the slot of a purchase that a peak may limit, and those of the units."""

    def __init__(self, model: Model, costs: Costs, stages: Stages, trees: Array, states: list[int]) -> None:
        store, self.purchase, *switches = states
        self.model, self.costs, self.store = model, costs, model.stores[store]
        self.planes = stages.planes(model, costs, *tasks_of(model, switches), trees, [self.store.change, self.purchase])
        self.follows, self.level = model.follows & (self.store.kept >= _LEAST_KEPT), model.linking[:, self.store.level]
        self.beside = ~np.isin(np.arange(len(model.home)), np.c_[self.level, model.local[:, 1:]])
        on = combinations_of(len(switches))
        self.switching = np.zeros((len(self.level), len(on), len(on)))  # (step, combination, the one before)
        for n, (_, start, stop) in enumerate(model.switches[number] for number in switches):
            for variables, change in (model.linking[:, start], 1), (model.linking[:, stop], -1):
                happens, self.beside[variables] = on[:, None, n] - on[:, n] == change, False
                self.switching += self._lowered(np.subtract(*costs.at(variables[:, None, None]))) * happens

    def least(self, box: Box, cells: int) -> float:
        """The cheapest path within a box, with about so many cells."""
        top, change = box.upper[self.level].max(initial=1e-99), box.at(self.model.local[:, self.store.change, None])
        (width, halvings), overlap = self._widths(top / cells), _OVERLAP * top
        counts = (top / width[:, 0]).astype(int) + 1
        farthest = (overlap + np.array([-change.lower, change.upper])) / width
        fall, rise = farthest.clip(0, counts.max()).max(axis=(1, 2)).astype(int) + 1
        moves, edges = np.arange(-fall, rise + 1) * width, np.arange(counts.max()) * width
        reach = np.where(self.follows[:, None], width + overlap, np.inf)
        ranges, purchase = change.within(moves - reach, moves + reach), box.at(self.model.local[:, self.purchase])
        moving = np.concatenate([planes.least(ranges, purchase) for planes in self.planes])
        moving = self._lowered(moving.reshape(len(width), -1, moves.shape[1]), np.greater(*ranges)[:, None])
        levels = box.at(self.level[:, None]).within(edges - overlap, edges + width + overlap)
        holding = self._lowered(self.costs.at(self.level[:, None]).least(*levels), np.greater(*levels))
        reached = np.zeros((1, 1))  # the least cost of a path to each (combination, cell)
        for t, count in enumerate(counts):
            if self.follows[t]:
                reached = _moved(self.switching[t], reached, halvings[t], moving[t], rise, count) + holding[t, :count]
            else:
                reached = (
                    reached.min() + (self.switching[t].min(axis=1) + moving[t, :, 0])[:, None] + holding[t, :count]
                )
        return total(self.costs.least(*box)[self.beside], reached.min())

    def _widths(self, usual: float) -> tuple[Array, Array]:
        """Cells shrink with the standing loss, so that their edges stay edges. At half the width, pairs are joined."""
        shares = [(1.0, 0)]
        for kept, follows in zip(self.store.kept, self.follows, strict=True):
            shares.append(math.frexp(shares[-1][0] * kept if follows else 0.75))
        share, exponent = np.transpose(shares[1:])
        return (share * usual / 0.75)[:, None], -exponent.astype(int)

    def _lowered(self, costs: Array, impossible: Array | bool = False) -> Array:
        return np.where(impossible, np.inf, lowered(costs, 16 * len(self.level)))


def combinations_of(units: int) -> Array:
    return np.array([*product((0.0, 1.0), repeat=units)])


def _moved(switching: Array, reached: Array, halvings: int, moving: Array, rise: int, count: int) -> Array:
    """The least over the state before, of its cost and that of the step."""
    joined = np.minimum.reduceat(reached, np.arange(0, reached.shape[1], 2**halvings), axis=1)
    before = np.full((len(reached), max(count, joined.shape[1]) + moving.shape[1]), np.inf)
    before[:, rise : rise + joined.shape[1]] = (switching[:, :, None] + joined).min(axis=1)
    origins = np.ndarray((*moving.shape, count), float, before, 0, (*before.strides, before.itemsize))  # shifted views
    return (origins + moving[:, ::-1, None]).min(axis=1)
