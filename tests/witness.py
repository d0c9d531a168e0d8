"""The certificate's checker as a second witness, on the agreement plants: python tests/witness.py FIRST LAST [--long]

A confirmed bound must lie below the solve's cost and the oracle's. One that stays far below the solve's own bound is
listed too: either its work ran out, or that bound is false. A solve that ends `invalid` counts as false too.
The long plants have no oracle.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import hubbench
import oracle
from hubbench.certificate.bound import lower_bound
from hubbench.certificate.hints import hints_of
from hubbench.certificate.plant import model_of
from hubbench.certifying.making import LONG_LOSS, SHORT_GAP, certificate_of
from plants import long_plant, mixed, random_plant

SLACK = 2e-6
"""Of a cost. The schedule checker allows each schedule to miss its rows by half of that."""

ORACLE_SECONDS, WORK = 2, 6.0


def arrays_of(result):
    return certificate_of(result._dispatch, result.gap, result.work, 1)


def derived(hub, arrays):
    """The bound as the checker derives it, before it is clipped to a cost."""
    with np.errstate(all="ignore"):
        return lower_bound(model_of(hub), hints_of(arrays))


def is_above(bound, cost):
    return bound > cost + SLACK * max(abs(cost), 10)


def hear(seed_and_sizing, long):
    """Whether a claim is false, and by how much the confirmed gap exceeds the solve's. None without a schedule."""
    seed, sizing = seed_and_sizing
    case = mixed((long_plant if long else random_plant)(seed, sizing=sizing), seed)
    result = hubbench.solve(hub := hubbench.build_case(case), "certified", gap=1e-5, work_limit=WORK, threads=1)
    if result.gap is None:
        return (True, np.nan) if result.status == "invalid" else None
    bound, known = derived(hub, arrays_of(result)), not long and oracle.optimum(case, "true", seconds=ORACLE_SECONDS)
    return is_above(bound, min(result.cost, known[1] if known else np.inf)), (result.lower_bound - bound) / abs(
        result.cost
    )


def main(first, last, *, long=False):
    plants, losses, false = [(seed, sizing) for seed in range(int(first), int(last) + 1) for sizing in (0, 1)], [], 0
    with ProcessPoolExecutor() as pool:
        for (seed, sizing), heard in zip(plants, pool.map(partial(hear, long=long), plants), strict=True):
            if heard is not None:
                false, losses = false + heard[0], [*losses, heard[1]]
                if heard[0] or heard[1] > (10 * LONG_LOSS if long else SHORT_GAP):
                    print(f"seed {seed}, sizing={sizing}: {'FALSE, ' * bool(heard[0])}{heard[1]:.1e} below", flush=True)
    for limit in (1e-4, 1e-3, 1e-2):
        print(f"{sum(loss <= limit for loss in losses)} of {len(losses)} are within {limit:g} of the solve's bound")
    print(f"{false} false bounds")
    return false > 0


if __name__ == "__main__":
    sys.exit(main(*(word for word in sys.argv[1:] if word != "--long"), long="--long" in sys.argv))
