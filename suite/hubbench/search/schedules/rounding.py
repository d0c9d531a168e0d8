"""Whole on/off states from the master's fractions."""

import numpy as np

from hubbench.formulation.commitment import Fleet
from hubbench.hub import Array
from hubbench.search.stages.commitments import Commitments
from hubbench.search.stages.prices import LagrangianDual
from hubbench.search.stages.stages import Stages

_NEEDED = 0.3
"""A unit that the master has on by more than this is switched on. Too many units are more often feasible than few."""

_IN_USE = 0.05
"""A commitment with this weight in a step's mix is worth trying there."""

_NEARBY = 1
"""And in so many steps on each side."""


def with_whole_states(stages: Stages, x: Array) -> Array:
    """The states rounded, each run lengthened to meet the minimum times, and the starts and stops that follow."""
    model, x = stages.model, x.copy()
    for fleet in model.fleets:
        lower, upper = (side[fleet.on] for side in (stages.tight.lower, stages.tight.upper))
        wanted = np.clip(x[fleet.on] > _NEEDED, np.round(lower), np.round(upper))
        for steps in model.periods:
            running = _lengthened(fleet, wanted[:, steps].sum(axis=0).astype(int))
            on = running > np.arange(len(fleet.on))[:, None]
            switches = np.diff(on.astype(float), prepend=float(fleet.initially_on))
            x[fleet.on[:, steps]], x[fleet.starts[:, steps]] = on, switches.clip(0)
            if fleet.stops is not None:
                x[fleet.stops[:, steps]] = (-switches).clip(0)
    return x


def _lengthened(fleet: Fleet, running: Array) -> Array:
    """So many units run in each step, or more: one stays on until it may stop, and can then start again in time."""
    counts, size = [len(fleet.on) * fleet.initially_on], len(fleet.on)
    starts, stops, wanted = [0], [0], running.tolist()
    for step, count in enumerate(wanted if max(fleet.up, fleet.down) > 1 else ()):
        soon = min(max(wanted[step : step + fleet.down]), counts[-1])
        held_on, held_off = sum(starts[::-1][: fleet.up - 1]), sum(stops[::-1][: fleet.down - 1])
        counts.append(min(max(count, soon, held_on), size - held_off))
        starts = [*starts[-fleet.up :], max(counts[-1] - counts[-2], 0)]
        stops = [*stops[-fleet.down :], max(counts[-2] - counts[-1], 0)]
    return np.array(counts[1:]) if len(counts) > 1 else running


def likely_commitments(stages: Stages, commitments: Commitments, dual: LagrangianDual, x: Array) -> Array:
    """(step, commitment): those that the master mixes in or near each step, and x's own once it is rounded."""
    assert dual.master is not None
    on, columns = commitments.automaton.on, commitments.columns(np.arange(stages.count))[0]
    slots = stages.slots_of(columns.ravel()).reshape(columns.shape)

    def number(states: Array) -> Array:
        return np.argmin(on.sum(axis=1) - 2 * np.round(states) @ on.T, axis=1)

    proposals, weights = dual.master.proposals, np.zeros((stages.count, len(on)))
    proposed = np.take_along_axis(proposals.values, slots[proposals.step], axis=1)
    np.add.at(weights, (proposals.step, number(proposed)), dual.master.weights)
    likely = np.any([np.roll(weights, shift, axis=0) > _IN_USE for shift in range(-_NEARBY, _NEARBY + 1)], axis=0)
    likely[np.arange(stages.count), number(with_whole_states(stages, x)[columns])] = True
    return likely
