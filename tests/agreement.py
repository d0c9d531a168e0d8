"""hubbench against the independent model, on random plants: python tests/agreement.py FIRST LAST [METHOD ...]

Odd seeds have reserves and rules on starts, every third a whole bill, and half the keys for weather and ends.
On the true curves SCIP itself sometimes cuts off the optimum. The oracle's `milp` with 30 segments tells who is right.
"""

import sys
import zlib

import hubbench
import oracle
from hubbench.options import ENCODINGS
from plants import mixed, random_plant

GAP = 1e-5
SECONDS = 20


def disagreements(case, method):
    """Each side's bound must lie below the other's cost. A `milp` runs reduced, literal and in another encoding."""
    variant = zlib.crc32(repr(case).encode())
    segments = 1 + variant % 3
    if (known := oracle.optimum(case, method, segments, SECONDS)) is None:
        return [f"{method}: SCIP calls this feasible plant infeasible"]
    bound, cost = known
    slack, hub = 2e-5 * max(abs(cost), 10), hubbench.build_case(case)
    ways = [{}]
    if method != "certified":
        ways.append({"reduce": False})
    if method == "milp":
        encoding = ENCODINGS[variant // 3 % len(ENCODINGS)]
        ways.append(
            {"reduce": variant % 2 == 0, "encoding": encoding} | ({"backend": "scip"} if encoding == "sos2" else {})
        )
        ways = [way | {"segments": segments} for way in ways]
    found = []
    for way in ways:
        result = hubbench.solve(hub, method, gap=GAP, time_limit=SECONDS, **way)
        if result.status != "optimal":
            found.append(f"{method} {way}: {result.status}, {result.lower_bound} to {result.cost}. {result.message}")
        elif result.cost < bound - slack or result.lower_bound > cost + slack:
            found.append(f"{method} {way}: {result.lower_bound} to {result.cost}, against {bound} to {cost}")
    return found


def main(first, last, *methods):
    count = 0
    for seed in range(int(first), int(last) + 1):
        for sizing in (False, True):
            case = mixed(random_plant(seed, sizing=sizing), seed)
            for method in methods or ("lp", "milp", "certified"):
                for line in disagreements(case, method):
                    print(f"seed {seed}, sizing={sizing}: {line}", flush=True)
                    count += 1
    print(f"{count} disagreements")
    return count > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
