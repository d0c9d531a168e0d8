"""Makes the certificate of a solve's result."""

import io
from pathlib import Path

import numpy as np

from hubbench import progress, work
from hubbench.certificate.confirming import yardstick
from hubbench.certificate.hints import FORMAT
from hubbench.certificate.model import Model
from hubbench.certificate.plant import model_of
from hubbench.certifying.branching import BranchAndPrice
from hubbench.certifying.coupling import Coupling
from hubbench.certifying.long_horizons import LongProof
from hubbench.certifying.proofs import Leaf, Node, Proof
from hubbench.certifying.steps import Accuracy, Scales, Steps
from hubbench.check import Laws, check
from hubbench.hub import Array
from hubbench.hub.dispatch import Dispatch
from hubbench.search.horizons import Horizon
from hubbench.writing import write_whole

SHORT_GAP = 1e-4
"""What a short horizon is confirmed to, unless its solve has left more."""

LONG_LOSS = 1e-3
"""What a long horizon's confirmed gap is meant to exceed that of its solve by, at most."""

_FINEST_GAP = 2e-6
"""A finer one would take more breakpoints than a curve gets."""

_AIM = 0.95
"""The share of a gap that is aimed at. The rest is for the checker's rounding."""

_SHORT_WORK, _WORK_PER_WORK = 7.0, 7.0
"""A short horizon gets so much work, and so many times its solve's."""

_FINER_WORK = 2.0
"""For a finer gap than `SHORT_GAP`, if that has taken less than half of this."""

_LONG_WORK, _PROGRAMMES_WORK = 100.0, 300.0
"""A long horizon gets so much work for its multipliers, and then for its dynamic programmes."""

_SHORT_NODES, _LONG_NODES = 1001, 255
"""In one step's tree."""


def certificate_of(dispatch: Dispatch, gap: float, solve_work: float, threads: int) -> dict[str, Array]:
    """The arrays for a schedule on the true curves, whose solve has left this `gap` and has taken so much work."""
    hub, verdict = dispatch.hub, check(dispatch, Laws("nlp"), None)
    measure = yardstick(hub, verdict)
    scales = Scales(hub.typical_flow, max(sum(map(abs, verdict.breakdown.values())), measure) / hub.steps)
    with progress.doing("certifying", 0.0), np.errstate(all="ignore"):
        model = model_of(hub)
        if Horizon.of(hub.steps) == Horizon.SHORT:
            proof = _short(model, scales, verdict.cost, measure, gap, _SHORT_WORK + _WORK_PER_WORK * solve_work)
        else:
            proof = _long(model, scales, dispatch, verdict.cost - (gap + LONG_LOSS / 4) * measure, measure, threads)
    levels = [dispatch.levels[store.name] for store in hub.storages]
    return proof.arrays() | {
        "format": np.array([FORMAT]),
        "flows": dispatch.flows,
        "on": np.array([dispatch.on.get(unit.name, np.ones(hub.steps)) for unit in hub.converters]).reshape(
            -1, hub.steps
        ),
        "levels": np.array(levels).reshape(-1, 2, hub.steps),
        "sizes": np.array([dispatch.sizes[part.name] for part in hub.sized], dtype=float),
    }


def save(path: Path, arrays: dict[str, Array]) -> None:
    np.savez_compressed(content := io.BytesIO(), allow_pickle=False, **arrays)
    write_whole(path, content.getvalue())


def _short(model: Model, scales: Scales, cost: float, measure: float, gap: float, budget: float) -> Proof:
    """First reach the gap that is promised, with finer steps if those are what is in the way. Then try the solve's own."""
    best, aim = (-np.inf, _first_proof(model, scales, measure)), _AIM * max(gap, SHORT_GAP) * measure
    with work.allowance(budget) as first:
        for fineness in 1, 0.1, 0.01:
            if best[0] < cost - aim and not work.is_spent():
                best = max(best, _branched(model, scales, cost - aim, fineness * aim), key=lambda each: each[0])
    if best[0] >= cost - aim and (finer := max(gap, _FINEST_GAP) * measure) < aim and first.work < _FINER_WORK / 2:
        with work.allowance(_FINER_WORK):
            best = max(best, _branched(model, scales, cost - finer, finer), key=lambda each: each[0])
    return best[1]


def _branched(model: Model, scales: Scales, cutoff: float, loss: float) -> tuple[float, Proof]:
    count = len(model.local)
    steps = Steps(model, scales, Accuracy(0.2 * loss / count, 0.5 * loss / count, _SHORT_NODES), 1)
    search = BranchAndPrice(Coupling(model, steps), cutoff, 0.1 * loss)
    with work.attempt(np.inf):
        search.run()
    return search.bound, Proof(steps.shares, np.zeros(model.coupling_rows.terms.size), [count], [search.root])


def _first_proof(model: Model, scales: Scales, measure: float) -> Proof:
    """With no row priced. It is there however soon the rest is interrupted."""
    with work.aside():
        steps = Steps(model, scales, Accuracy(measure, measure, 1), 1)
        priced = Coupling(model, steps).priced(np.zeros(model.coupling_rows.terms.size), model.box)
    return Proof(steps.shares, priced.multipliers, [len(model.local)], [Node(Leaf(priced.multipliers, priced.trees))])


def _long(model: Model, scales: Scales, dispatch: Dispatch, cutoff: float, measure: float, threads: int) -> Proof:
    loss, count = LONG_LOSS * measure, len(model.local)
    steps = Steps(model, scales, Accuracy(0.15 * loss / count, 0.07 * loss / count, _LONG_NODES), threads)
    search = LongProof(model, steps, dispatch, loss)
    search.run(cutoff, _LONG_WORK, _PROGRAMMES_WORK)
    return search.proof
