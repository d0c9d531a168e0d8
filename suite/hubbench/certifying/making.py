"""Makes the certificate of a schedule on the true curves."""

from typing import NamedTuple

import numpy as np

from hubbench import progress, work
from hubbench.certificate.confirming import yardstick
from hubbench.certificate.hints import FORMAT
from hubbench.certificate.model import Model
from hubbench.certificate.plant import model_of
from hubbench.certifying.branching import BranchAndPrice
from hubbench.certifying.breakpoints import Loads, Scales, is_size
from hubbench.certifying.coupling import Coupling
from hubbench.certifying.long_horizons import LongProof
from hubbench.certifying.proofs import Proof
from hubbench.certifying.steps import Accuracy, Steps
from hubbench.check import Laws, check
from hubbench.hub import Array
from hubbench.hub.dispatch import Dispatch
from hubbench.search.horizons import Horizon

SHORT_GAP = 1e-4
"""What a short horizon is confirmed to, unless its solve has left more."""

LONG_LOSS = 1e-3
"""The most by which a long horizon's confirmed gap is meant to exceed that of its solve."""

_FINEST_GAP = 2e-6
"""A finer one would take more breakpoints than a curve gets."""

_AIM = 0.98
"""The share of a gap that is aimed at. The rest is for the checker's rounding."""

_SHORT_WORK, _WORK_PER_WORK, _MOST_SHORT_WORK = 8.0, 8.0, 150.0
"""A short horizon gets so much work, and so many times its solve's, up to a limit."""

_FINER_WORK = 2.0
"""For a finer gap than `SHORT_GAP`, if that has taken less than half of this."""

_PRICES_WORK, _PROGRAMMES_WORK = 80.0, 200.0
"""A long one gets so much for its Lagrangian bound, and then for its dynamic programmes."""


class _Effort(NamedTuple):
    """The shares of a loss that the steps' trees, the curves' errors and the multipliers get, and a tree's nodes."""

    trees: float
    curves: float
    multipliers: float
    nodes: int

    def accuracy(self, loss: float, model: Model) -> Accuracy:
        return Accuracy(self.trees * loss / len(model.local), self.curves * loss / len(model.local), self.nodes)


_SHORT, _LONG = _Effort(0.1, 0.15, 0.1, 1001), _Effort(0.15, 0.07, 0.03, 255)
"""Most of a loss is left for what branching or a programme does not close, since that takes longest."""


class _Task(NamedTuple):
    """Gaps are shares of the `measure`. The solve has left the `gap`."""

    model: Model
    scales: Scales
    cost: float
    measure: float
    gap: float

    def cutoff(self, gap: float) -> float:
        return self.cost - _AIM * gap * self.measure


def certificate_of(dispatch: Dispatch, gap: float, solve_work: float, threads: int) -> dict[str, Array] | None:
    """The arrays for a schedule whose solve has left this `gap` and has taken so much work. None after Ctrl-C."""
    hub, verdict, arrays = dispatch.hub, check(dispatch, Laws("nlp"), None), None
    measure = yardstick(hub, verdict)
    turnover = max(sum(map(abs, verdict.breakdown.values())), measure)
    with work.attempt(np.inf), progress.doing("writing a certificate", 0.0), np.errstate(all="ignore"):
        model, short = model_of(hub), Horizon.of(hub.steps) == Horizon.SHORT
        scales = Scales(hub.typical_flow, turnover / hub.steps, _sizes_by_slot(model, dispatch))
        task = _Task(model, scales, verdict.cost, measure, gap)
        budget = min(_SHORT_WORK + _WORK_PER_WORK * solve_work, _MOST_SHORT_WORK)
        proof = _short(task, budget) if short else _long(task, dispatch, threads)
        arrays = {"format": np.array([FORMAT])} | _schedule(dispatch) | proof.arrays()
    return arrays


def _sizes_by_slot(model: Model, dispatch: Dispatch) -> dict[int, float]:
    slots = (curve.load for curve in model.curves if is_size(model, curve))
    return {slot: dispatch.sizes[part.name] for slot, part in zip(slots, dispatch.hub.sized, strict=True)}


def _schedule(dispatch: Dispatch) -> dict[str, Array]:
    hub = dispatch.hub
    on = [dispatch.on.get(unit.name, np.ones(hub.steps)) for unit in hub.converters]
    return {
        "flows": dispatch.flows,
        "on": np.array(on, dtype=float).reshape(-1, hub.steps),
        "levels": np.array([dispatch.levels[store.name] for store in hub.storages]).reshape(-1, 2, hub.steps),
        "sizes": np.array([dispatch.sizes[part.name] for part in hub.sized], dtype=float),
    }


def _short(task: _Task, budget: float) -> Proof:
    """First reach the gap that is promised, with finer steps if those are in the way. Then try the solve's own."""
    gap, began = max(task.gap, SHORT_GAP), work.done()
    tried = [_branched(task, gap, min(gap, LONG_LOSS), budget, {})]
    for fineness in 0.1, 0.01:
        if tried[-1].stuck_at is not None and (left := budget - (work.done() - began)) > 0:
            tried.append(_branched(task, gap, fineness * SHORT_GAP, left, tried[-1].stuck_at))
    if (finer := max(task.gap, _FINEST_GAP)) < SHORT_GAP and work.done() - began < _FINER_WORK / 2:
        tried.append(_branched(task, finer, finer, _FINER_WORK, {}))
    return max(tried, key=lambda search: search.bound).proof


def _branched(task: _Task, gap: float, fineness: float, budget: float, near: Loads) -> BranchAndPrice:
    """Toward a gap, with steps and curves that lose part of the `fineness`."""
    loss = fineness * task.measure
    steps = Steps(task.model, task.scales, _SHORT.accuracy(loss, task.model), 1, near)
    search = BranchAndPrice(Coupling(task.model, steps), _SHORT.multipliers * loss)
    with work.allowance(budget):
        search.solve_root(task.cutoff(min(gap, SHORT_GAP)))
        search.branch(task.cutoff(gap))
    return search


def _long(task: _Task, dispatch: Dispatch, threads: int) -> Proof:
    loss = LONG_LOSS * task.measure
    steps = Steps(task.model, task.scales, _LONG.accuracy(loss, task.model), threads, {})
    search = LongProof(task.model, steps, dispatch, loss)
    with work.allowance(_PRICES_WORK):
        search.ascent.run(task.cutoff(SHORT_GAP), _LONG.multipliers * loss)
    if search.ascent.best.bound < task.cutoff(task.gap + LONG_LOSS / 2):
        search.refine(_PROGRAMMES_WORK)
    return search.proof
