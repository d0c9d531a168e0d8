"""Real days that stand for groups of similar ones, and how many times each counts."""

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.optimize import lsq_linear

from hubbench.hub import Array

_LEAST_SPREAD = 0.1
"""Of a series' mean: one that varies by less than this counts for less in telling days apart."""
_SUM_STIFFNESS = 10.0
"""Missing a series' sum by 1 % is as bad as moving every weight by this many percent."""
_WEIGHT_RANGE = 2.0
"""A weight stays within this factor of the number of days in its group."""
_DECIMALS = 4


def profiles(series: list[Array], days: Array) -> Array:
    """Days x series x steps: the distinct series that vary, each in units of its own spread."""
    scaled = []
    for values in {values.tobytes(): values for values in series}.values():
        finite = np.isfinite(values)
        values = np.where(finite, values, 2 * values[finite].max(initial=0) + 1)  # no limit is above any limit
        if np.ptp(values):
            scaled.append(values[days] / max(values.std(), _LEAST_SPREAD * abs(values.mean())))
    return np.stack(scaled, axis=1) if scaled else np.zeros((len(days), 1, days.shape[1]))


def groups(shapes: Array, counts: Array, among: Array, number: int) -> dict[int, Array]:
    """Ward's clusters of the days `among`, each under its day nearest to the mean. `counts` weigh the days."""
    points = shapes[among].reshape(len(among), -1)
    labels = np.arange(number) if number == len(among) else cut_tree(linkage(points, "ward"), number).ravel()
    found = {}
    for label in np.unique(labels):
        inside = labels == label
        mean = np.average(points[inside], axis=0, weights=counts[among[inside]] + np.finfo(float).tiny)
        found[int(among[inside][np.linalg.norm(points[inside] - mean, axis=1).argmin()])] = among[inside]
    return found


def calibrated(sums: Array, targets: Array, scales: Array, sizes: Array) -> Array:
    """Weights near the groups' `sizes`, with the same total, under which the days' `sums` come near `targets`.

    `sums` has a row for each series, and `scales` says what a large miss of its target is.
    """
    total = sizes.sum()
    if not total or len(sizes) == 1:
        return sizes
    shares = sizes / total
    # The unknowns are the factors on the sizes. The last row holds their total.
    rows = [np.diag(np.sqrt(shares)), _SUM_STIFFNESS * sums * sizes / scales[:, None], _SUM_STIFFNESS**3 * shares[None]]
    right = np.r_[np.sqrt(shares), _SUM_STIFFNESS * targets / scales, _SUM_STIFFNESS**3]
    weights = sizes * lsq_linear(np.vstack(rows), right, (1 / _WEIGHT_RANGE, _WEIGHT_RANGE), method="bvls").x
    weights = np.round(weights * total / weights.sum(), _DECIMALS)
    weights[weights.argmax()] += total - weights.sum()
    return weights
