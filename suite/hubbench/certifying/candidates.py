"""The splits that would cut off a relaxed solution of a short horizon, and what they promise."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hubbench.certificate.curves import Polyline
from hubbench.certificate.linear import Box
from hubbench.certifying.breakpoints import highest_price
from hubbench.certifying.coupling import Coupling
from hubbench.certifying.master import Mixture
from hubbench.hub import Array

_SETTLED = 1e-9
"""A variable whose variance in the mixture is below this is not worth a split."""

_OFF_THE_ENDS = 0.05
"""A size is split at least this share of its range from either end."""


_FENCE = 32.0
"""A size of so many times the schedule's mostly costs more than the whole plant."""

_REMEMBERED, _UNTRIED = 8, 2.0
"""So many of the last gains foretell the next. A variable without any promises so many times its kind's."""


class Split(NamedTuple):
    """Splits of one `kind` are taken to gain alike for each unit of `spread`. A whole number is split at a half."""

    kind: int
    spread: float
    variable: int
    value: float


class Pseudocosts:
    """What splits have gained for each unit of their spread (Bénichou et al., 1971)."""

    def __init__(self) -> None:
        self._of_kind, self._of_variable = (defaultdict[int, list[float]](list) for _ in range(2))

    def promise(self, split: Split, *, by_variable: bool) -> float:
        """A kind that has not been tried promises everything. Where trials are dear, a kind speaks for all of it."""
        own = self._of_variable[split.variable] if by_variable else None
        if not (gains := own or self._of_kind[split.kind]):
            return np.inf
        return split.spread * float(np.mean(gains[-_REMEMBERED:])) * (_UNTRIED if own == [] else 1)

    def record(self, split: Split, gain: float) -> None:
        for gains in self._of_kind[split.kind], self._of_variable[split.variable]:
            gains.append(gain / split.spread)


class Candidates:
    def __init__(self, coupling: Coupling) -> None:
        self._coupling, self._model = coupling, (model := coupling.model)
        slots = {int(variable): slot for slot, variable in enumerate(model.local[0])}
        self._shared = {slots[copy]: shared for copy, shared in self._pairs(True).tolist()[::-1] if copy in slots}
        """By its slot, the variable that every step's copy of a size, or of being built, is equal to."""
        pairs = self._pairs(False)
        pairs = pairs[~np.isin(pairs[:, 0], model.local[:, [*self._shared]])]
        self._peaks = {int(peak): pairs[pairs[:, 1] == peak, 0] for peak in np.unique(pairs[:, 1])}
        self.investments = [line for line in coupling.steps.polylines if line.curve.load in self._shared]

    def of_investment(self, x: Array, box: Box) -> Split | None:
        """For the investment that these values understate most. Its spread is that money."""
        splits = (self._of_investment(line, x, box) for line in self.investments)
        return max(filter(None, splits), key=lambda split: split.spread, default=None)

    def fence(self, box: Box) -> Split | None:
        """Cut off the far end of a priced size's range, such as 1e9 for no limit. No master LP can mix such sizes."""
        steps = self._coupling.steps
        for line in self.investments:
            lower, upper = box.at(variable := self._shared[line.curve.load])
            value = _FENCE * max(steps.sizes[line.curve.load], float(lower), steps.typical_flow)
            if upper > max(steps.far, 2 * value) and highest_price(self._model, line) > 0:
                return Split(line.curve.load, np.inf, variable, value)
        return None

    def of_mixture(self, mixture: Mixture, box: Box) -> Iterator[Split]:
        yield from self._of_whole_numbers(mixture.x, box)
        for peak, purchases in self._peaks.items():
            yield from self._of_peak(peak, purchases, mixture, box)
        for line in self._coupling.steps.polylines:
            if line.curve.load in self._shared:
                yield from self._of_size(line, mixture, box)
            elif len(line.loads) > 2:
                yield from self._of_load(line, mixture)

    def _of_investment(self, line: Polyline, x: Array, box: Box) -> Split | None:
        curve, first = line.curve, self._model.local[0]
        variables, size = first[[term.slot for term in curve.terms]], x[first[curve.load]]
        costs, jumps = self._model.costs.value[variables], x[first[curve.on]] < 1 - _SETTLED
        prices = costs @ (line.values - line.errors)[:, :-1]
        understated = np.interp(size, line.loads, prices) - costs @ x[variables] if size > _SETTLED else 0.0
        if jumps and (prices[0] > 0 or line.loads[0] > 0) and curve.on in self._shared:
            return Split(curve.on, understated, self._shared[curve.on], 0.5)
        value = self._within(line, size, box)
        return None if value is None else Split(curve.load, understated, self._shared[curve.load], value)

    def _of_whole_numbers(self, x: Array, box: Box) -> Iterator[Split]:
        model = self._model
        below, (picks, above) = np.clip(np.floor(x), box.lower, box.upper - 1), model.zero_if
        spread = np.where(model.integer, (x - below) * (below + 1 - x), 0)
        spread[picks] = np.maximum(spread[picks], x[picks] * np.minimum(x[above] / self._coupling.steps.unit[above], 1))
        kind, slots = -np.arange(len(x)), np.c_[model.local, model.linking]
        kind[slots] = np.arange(slots.shape[1])
        for j in np.flatnonzero((spread > _SETTLED) & (box.lower < box.upper)):
            if kind[j] not in self._shared:
                yield Split(kind[j], spread[j], int(j), below[j] + 0.5)

    def _of_peak(self, peak: int, purchases: Array, mixture: Mixture, box: Box) -> Iterator[Split]:
        """A mixture may hold purchases above the peak. Half-way to their mean, one half forbids them and one pays."""
        own = np.isin(self._model.local[mixture.step], purchases)
        excess = (np.where(own, mixture.solutions, -np.inf).max(axis=1) - mixture.x[peak]).clip(0)
        if (spread := mixture.weight @ excess / self._coupling.steps.unit[peak]) > np.sqrt(_SETTLED):
            middle = mixture.x[peak] + np.average(excess, weights=mixture.weight * (excess > 0)) / 2
            if box.lower[peak] < middle < box.upper[peak]:
                yield Split(-peak, spread, peak, middle)

    def _of_load(self, line: Polyline, mixture: Mixture) -> Iterator[Split]:
        slot, loads = line.curve.load, line.loads
        on = ~np.isnan(mixture.solutions[:, slot])
        step, weight, load = mixture.step[on], mixture.weight[on], mixture.solutions[on, slot]
        mean = np.bincount(step, weight * load) / np.maximum(np.bincount(step, weight), _SETTLED)
        variance = np.bincount(step, weight * ((load - mean[step]) / (loads[-1] - loads[0])) ** 2)
        for t in np.flatnonzero(variance > _SETTLED):
            inner = loads[(loads > load[step == t].min()) & (loads < load[step == t].max())]
            if inner.size:
                yield Split(slot, variance[t], self._model.local[t, slot], inner[np.argmin(np.abs(inner - mean[t]))])

    def _of_size(self, line: Polyline, mixture: Mixture, box: Box) -> Iterator[Split]:
        variable, sizes = self._shared[line.curve.load], mixture.solutions[:, line.curve.load]
        mean = mixture.x[variable]
        spread = np.average(np.abs(sizes - mean), weights=mixture.weight) / max(mean, _SETTLED * line.loads[-1])
        if spread > np.sqrt(_SETTLED) and (value := self._within(line, mean, box)) is not None:
            yield Split(line.curve.load, spread, variable, value)

    def _within(self, line: Polyline, size: float, box: Box) -> float | None:
        """Where to split a size's range: near this one, and between the entries of a catalogue."""
        lower, upper = box.at(self._shared[line.curve.load])
        inset = _OFF_THE_ENDS * (min(upper, max(20 * size, lower + self._coupling.steps.typical_flow)) - lower)
        values = np.clip([size], lower + inset, upper - inset)
        if line.curve.discrete:
            values = np.convolve(np.r_[0, line.loads], [0.5, 0.5], "valid")
        values = values[(values > lower) & (values < upper)]
        return float(values[np.argmin(np.abs(values - size))]) if values.size else None

    def _pairs(self, equality: bool) -> Array:
        """From the rows with one local variable and one that is in no step: those two, as (row, which)."""
        model, (terms, equalities) = self._model, self._model.coupling_rows
        local = np.isin(terms.column, model.local[:, 1:])
        shared = ~np.isin(terms.column, np.c_[model.local, model.linking])
        rows = (equalities == equality) & (terms.by_row(None) == 2) & (terms.by_row(local) * terms.by_row(shared) == 1)
        pairs = np.zeros((terms.size, 2), dtype=int)
        pairs[terms.row, shared.astype(int)] = terms.column
        return pairs[rows]
