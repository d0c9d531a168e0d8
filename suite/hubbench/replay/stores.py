"""A store that follows its set-points on the true efficiencies."""

import numpy as np

from hubbench.check import Laws
from hubbench.hub import Array, Hub, Storage
from hubbench.hub.dispatch import Levels

_FORGOTTEN = 1e-3
"""A level says nothing about the first one once standing losses have left less than this share of it."""


def power_limits(hub: Hub, store: Storage) -> Array:
    """The most charge and the most discharge in each step."""
    return np.outer([store.max_charge, store.max_discharge], np.broadcast_to(store.availability, hub.steps))


def true_levels(hub: Hub, store: Storage, powers: Array, planned_before: Array | None) -> tuple[Levels, Array]:
    """The levels that these powers lead to, and the nearest level allowed after each step."""
    laws, shape = Laws("nlp"), (-1, hub.period_length)
    kept = np.broadcast_to(store.kept(hub.step_hours), hub.steps).reshape(shape)
    gained = hub.step_hours * (laws.stored(store, powers[0]) - laws.drawn(store, powers[1])).reshape(shape)
    for step in range(1, hub.period_length):
        gained[:, step] += kept[:, step] * gained[:, step - 1]
    left = kept.cumprod(axis=1)

    least = np.broadcast_to(store.min_level, hub.steps).reshape(shape)
    lower, upper = least.astype(float), np.full(least.shape, float(store.capacity))
    if store.final_level is not None:
        lower[:, -1] = upper[:, -1] = store.final_level
    elif store.final_range is not None:
        lower[:, -1], upper[:, -1] = (
            np.maximum(lower[:, -1], store.final_range[0]),
            min(store.capacity, store.final_range[1]),
        )
    cyclic = store.final_level is None and store.final_range is None

    if store.initial_level is not None:
        first = np.full(len(kept), store.initial_level)
    elif planned_before is not None:
        first = np.clip(planned_before[:: hub.period_length], least[:, 0], store.capacity)
    else:
        first = np.clip(_fitting_first_level(left, gained, lower, upper, cyclic), least[:, 0], store.capacity)
    after = left * first[:, None] + gained
    allowed = np.clip(after, lower, upper)
    if cyclic:
        allowed[:, -1] = first
    return Levels(np.c_[first, after[:, :-1]].ravel(), after.ravel()), allowed.ravel()


def _fitting_first_level(left: Array, gained: Array, lower: Array, upper: Array, cyclic: bool) -> Array:
    """For each period, a first level that keeps left x first + gained in range and closes the cycle, if one does."""
    felt = left > _FORGOTTEN
    share = np.where(felt, left, 1.0)
    lowest = np.max((lower - gained) / share, axis=1, where=felt, initial=0.0)
    highest = np.min((upper - gained) / share, axis=1, where=felt, initial=np.inf)
    lost = 1 - left[:, -1]
    closing = np.divide(gained[:, -1], lost, out=lowest.copy(), where=cyclic & (lost > 0))
    return np.clip(closing, np.minimum(lowest, highest), np.maximum(lowest, highest))
