"""Bounds on seeded plants of 120 to 400 steps: python tests/long_agreement.py FIRST LAST [WORK [STEPS]] [--sized]

Each plant is solved on its true curves and in segments, by the search and as the literal model. Within each of the two
groups, no run's bound may lie above any run's checked cost. The search must have a schedule, unless a total's
limit is out of reach. Then the literal model says so, and no run may have a cost. Odd seeds have reserves and
rules on starts, every third a whole bill, and half the keys for weather and ends.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import hubbench
from hubbench.backends.solution import CUT_SHORT
from plants import long_plant, with_bill, with_rules, with_weather_and_ends

SLACK = 2e-6
"""Of a cost. The checker allows each schedule to miss its rows by half of that."""


def groups(seed):
    """The runs that share an optimum. The first two of each are the search, which takes other paths at other gaps."""
    segments = {"method": "milp", "segments": 1 + seed % 4}
    for model in ({"method": "certified"}, segments):
        yield [model | {"gap": 1e-2}, model | {"gap": 1e-5}, model | {"gap": 1e-5, "reduce": False}]


def disagreements(seed, work=3.0, steps=None, sized=False):
    """What is wrong with one plant's runs, and the gap that the search reached on its true curves."""
    case = long_plant(seed, steps, sizing=sized)
    case = with_bill(case, seed) if seed % 3 == 2 else case
    case = with_weather_and_ends(case, seed) if seed % 4 < 2 else case
    hub, found, gaps = hubbench.build_case(with_rules(case, seed) if seed % 2 else case), [], []
    for ways in groups(seed):
        runs = [(way, hubbench.solve(hub, work_limit=work, threads=1, **way)) for way in ways]
        gaps.append(runs[1][1].gap)
        infeasible = runs[-1][1].status == "infeasible"
        for way, run in runs:
            found += [f"{way}: {warning}" for warning in run.warnings if warning.startswith(CUT_SHORT)]
            if infeasible and run.cost is not None:
                found.append(f"{way}: costs {run.cost}, but the literal model is infeasible")
            elif not infeasible and run.cost is None and (run.status != "no_solution" or way.get("reduce", True)):
                found.append(f"{way}: {run.status}. {run.message}")
        for (way, run), (other, rival) in product(runs, runs):
            if None not in (run.lower_bound, rival.cost) and run.lower_bound > rival.cost + SLACK * max(
                abs(rival.cost), 10
            ):
                found.append(f"{way}: the bound {run.lower_bound} is above the cost {rival.cost} of {other}")
    return found, gaps[0]


def main(first, last, work=3.0, steps=None, *, sized=False):
    seeds, count, gaps = range(int(first), int(last) + 1), 0, []
    check = partial(disagreements, work=float(work), steps=steps and int(steps), sized=sized)
    with ProcessPoolExecutor() as pool:
        for seed, (lines, gap) in zip(seeds, pool.map(check, seeds), strict=True):
            count, gaps = count + len(lines), [*gaps, gap]
            print(*(f"seed {seed}: {line}\n" for line in lines), sep="", end="", flush=True)
    for limit in (1e-4, 1e-3, 1e-2, 1e-1):
        print(
            f"{sum(gap is not None and gap <= limit for gap in gaps)} of {len(gaps)} plants are certified to {limit:g}"
        )
    print(f"{count} disagreements")
    return count > 0


if __name__ == "__main__":
    sys.exit(main(*(word for word in sys.argv[1:] if word != "--sized"), sized="--sized" in sys.argv))
