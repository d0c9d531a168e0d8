"""Whole on/off states from the master's fractions."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hubbench.formulation.commitment import Fleet
from hubbench.hub import Array
from hubbench.search.proof.cost_to_go.commitments import Commitments
from hubbench.search.proof.steps.stages import Stages

_NEEDED = 0.3
"""A unit that the master has on by more than this is switched on. Too many units are more often feasible than few."""

_IN_USE = 0.05
"""A unit that the master has on or off by this share is worth trying so in that step."""

_NEARBY = 1
"""And in so many steps on each side."""

_Stretch = tuple[int, int, int]
"""A unit's rank, a first step and an end."""


def with_whole_states(stages: Stages, x: Array) -> Array:
    """The states rounded, with runs lengthened and joined to meet the rules, and the starts and stops that follow."""
    model, x = stages.model, x.copy()
    for fleet in model.fleets:
        lower, upper = (side[fleet.on] for side in (stages.tight.lower, stages.tight.upper))
        wanted = np.clip(x[fleet.on] > _NEEDED, np.round(lower), np.round(upper))
        for steps in model.periods:
            running = _lengthened(fleet, wanted[:, steps].sum(axis=0).astype(int))
            if fleet.quota is not None:
                running = _within_quota(
                    fleet, running, *(np.round(side[:, steps]).sum(axis=0) for side in (lower, upper))
                )
            on = running > np.arange(len(fleet.on))[:, None]
            switches = np.diff(on.astype(float), prepend=float(fleet.initially_on))
            x[fleet.on[:, steps]], x[fleet.starts[:, steps]] = on, switches.clip(0)
            if fleet.stops is not None:
                x[fleet.stops[:, steps]] = (-switches).clip(0)
        if fleet.cooling is not None:
            fleet.cooling.count_in(x, len(model.periods[0]))
    return x


def _within_quota(fleet: Fleet, running: Array, least: Array, most: Array) -> Array:
    """Remove each start too many, by bridging the shortest pause or else by leaving out the shortest run."""
    quota, running, ranks = fleet.quota, running.copy(), np.arange(len(fleet.on))[:, None]
    assert quota is not None
    window, inherited = quota.window or len(running), -np.array(quota.recent[::-1], dtype=int)
    while True:
        switches = np.diff((running > ranks).astype(int), prepend=int(fleet.initially_on))
        times = np.r_[inherited, np.nonzero(switches.T > 0)[0]]
        crowded = np.flatnonzero(times[quota.most :] - times[: max(len(times) - quota.most, 0)] < window)
        if not crowded.size:
            return running
        first, last = times[crowded[0]], times[crowded[0] + quota.most]
        pauses, runs = _around_starts(switches, first, last)
        if bridges := [(end - start, start, n) for n, start, end in pauses if most[start:end].min() > n]:
            length, start, rank = min(bridges)
            running[start : start + length] = running[start : start + length].clip(rank + 1)
        elif omissions := [(end - start, start, n) for n, start, end in runs if least[start:end].max() <= n]:
            length, start, rank = min(omissions)
            running[start : start + length] = running[start : start + length].clip(0, rank)
        else:
            return running


def _around_starts(switches: Array, first: int, last: int) -> tuple[list[_Stretch], list[_Stretch]]:
    """The pause before each start in these steps, unless the period begins with it, and the run after it."""
    pauses, runs = [], []
    for rank, own in enumerate(switches):
        edges = np.r_[np.flatnonzero(own), len(own)]
        for k in np.flatnonzero((own[edges[:-1]] > 0) & (first <= edges[:-1]) & (edges[:-1] <= last)).tolist():
            pauses += [(rank, edges[k - 1], edges[k])] * (k > 0)
            runs.append((rank, edges[k], edges[k + 1]))
    return pauses, runs


def _lengthened(fleet: Fleet, running: Array) -> Array:
    """Raise the number that run, so that a unit stays on until it may stop and can then start again in time."""
    counts, size = [len(fleet.on) * fleet.initially_on], len(fleet.on)
    starts, stops, wanted = [0], [0], running.tolist()
    for step, count in enumerate(wanted if max(fleet.up, fleet.down) > 1 else ()):
        soon = min(max(wanted[step : step + fleet.down]), counts[-1])
        held_on, held_off = sum(starts[::-1][: fleet.up - 1]), sum(stops[::-1][: fleet.down - 1])
        counts.append(min(max(count, soon, held_on), size - held_off))
        starts = [*starts[-fleet.up :], max(counts[-1] - counts[-2], 0)]
        stops = [*stops[-fleet.down :], max(counts[-2] - counts[-1], 0)]
    return np.array(counts[1:]) if len(counts) > 1 else running


def likely_commitments(stages: Stages, commitments: Commitments, relaxed: Array, x: Array) -> Array:
    """Mark, as (step, commitment), those that a relaxed solution mixes in or near each step, and x's own."""
    running = commitments.automaton.running
    likely = np.ones((stages.count, len(running)), dtype=bool)
    for fleet, counts in zip(commitments.fleets, running.T, strict=True):
        share, whole = relaxed[fleet.on], np.round(x[fleet.on].sum(axis=0))
        fewest, most = (share > 1 - _IN_USE).sum(axis=0), (share > _IN_USE).sum(axis=0)
        fewest, most = _nearby(fewest).min(axis=1), _nearby(most).max(axis=1)
        likely &= (np.minimum(fewest, whole)[:, None] <= counts) & (counts <= np.maximum(most, whole)[:, None])
    return likely


def _nearby(series: Array) -> Array:
    return sliding_window_view(np.pad(series, _NEARBY, "edge"), 2 * _NEARBY + 1)
