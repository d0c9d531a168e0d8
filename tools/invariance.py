"""Random hubs with huge limits, penalty prices and other units, against SCIP on their well-scaled twins.

    python tools/invariance.py              2,000 hubs
    python tools/invariance.py --first 17 --count 1 --save FOLDER

Each answer that is not a proven agreement is printed, as is each twin that SCIP got wrong at first.
The exit code is 1 if any disagrees.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

import tomli_w

TESTS = Path(__file__).resolve().parents[1] / "tests"
VERDICTS = ("agrees", "unproven", "disagrees")


def main() -> int:
    sys.path.insert(0, str(TESTS))
    from twin_comparison import METHODS, SOLVED_AGAIN, compare
    from writings import Writing, hub_case

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2000, help="how many hubs")
    parser.add_argument("--save", type=Path, help="a folder for the case files of the hubs that are printed")
    arguments = parser.parse_args()

    counts: Counter[tuple[str, str]] = Counter()
    for seed in range(arguments.first, arguments.first + arguments.count):
        for way, verdict, detail in compare(seed):
            counts[way, verdict] += 1
            if verdict == "agrees" and SOLVED_AGAIN not in way:
                continue
            print(f"seed {seed}, {way}: {verdict}: {detail}", flush=True)
            if arguments.save:
                case = hub_case(seed, METHODS[seed % len(METHODS)], Writing.random(seed))
                arguments.save.mkdir(parents=True, exist_ok=True)
                (arguments.save / f"hub-{seed}.toml").write_text(tomli_w.dumps({"format": 1, **case}))
    totals = [sum(n for (_, kind), n in counts.items() if kind == verdict) for verdict in VERDICTS]
    rows = [(way, *(counts[way, verdict] for verdict in VERDICTS)) for way in sorted({way for way, _ in counts})]
    for way, *numbers in [("", *VERDICTS), *rows, ("all", *totals)]:
        print(f"{way:50}", *(f"{number:>9}" for number in numbers))
    return int(totals[-1] > 0)


if __name__ == "__main__":
    sys.exit(main())
