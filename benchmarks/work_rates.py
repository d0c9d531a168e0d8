"""Fits the rates of `hubbench.work_rates` to this machine's times, and prints them. Nothing else should run meanwhile.

Many solves are cut into short slices. Each slice's seconds are one equation in the operations that it was charged.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from unittest import mock

import numpy as np
from ablation import GROUPS, Task, solved, tasks
from scipy.optimize import nnls

import hubbench
from hubbench import work_rates
from hubbench.search.kernels import load_kernels

LIMIT, SLICE = 3.0, 0.5
"""The work for each solve, and the least seconds of a slice."""

RATES = {id(rate): name for name, rate in vars(work_rates).items() if isinstance(rate, work_rates.Rate)}


def solves(others: list[str]) -> Iterator[tuple[str, Callable[[], hubbench.Result]]]:
    for task in (task for group in GROUPS for task in tasks(group, [])):
        yield task.name, partial(solved, task, LIMIT)
    for case in ("district-year", "district-engines-year", "district-sizing-year", *others):
        yield case, partial(solved, Task(case, case, 1e-4), 3 * LIMIT)
        yield f"{case}, lp", partial(hubbench.solve, case, "lp", work_limit=3 * LIMIT)
    for case in ("huang2019", "boiler-house", "campus", "district-week", "electrolyser-battery", "kazarlis-20"):
        yield f"{case}, nlp", partial(hubbench.solve, case, "nlp", work_limit=LIMIT)
        yield f"{case}, literal", partial(hubbench.solve, case, segments=24, reduce=False, work_limit=LIMIT)


def slices(solve: Callable[[], hubbench.Result]) -> np.ndarray:
    """A row for each slice: each rate's count and size, and then the seconds."""
    rows, of, place = [np.zeros(2 * len(RATES) + 1)], work_rates.Rate.of, {key: 2 * n for n, key in enumerate(RATES)}
    began = time.perf_counter()

    def noted(rate: work_rates.Rate, size: float, count: float = 1) -> float:
        nonlocal began
        if np.isfinite(count):
            rows[-1][place[id(rate)] : place[id(rate)] + 2] += count, count * size
        rows[-1][-1] = time.perf_counter() - began
        if rows[-1][-1] > SLICE:
            began = time.perf_counter()
            rows.append(np.zeros_like(rows[0]))
        return of(rate, size, count)

    with (
        mock.patch.object(work_rates.Rate, "of", noted),
        mock.patch("hubbench.backends.guard.guarded", lambda solve, *task: solve(*task)),
    ):
        solve()
    return np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="more cases to fit to")
    load_kernels()
    hubbench.solve("cchp", "nlp")
    measured = {name: slices(solve) for name, solve in solves(parser.parse_args().cases)}
    rows = np.concatenate([*measured.values(), *(each.sum(axis=0, keepdims=True) for each in measured.values())])
    rows /= np.sqrt(np.maximum(rows[:, -1:], SLICE))
    scale = np.maximum(np.linalg.norm(rows[:, :-1], axis=0), 1e-9)
    fitted = nnls(rows[:, :-1] / scale, rows[:, -1])[0] / scale
    for name, (each, per_size) in zip(RATES.values(), 1e6 * fitted.reshape(-1, 2), strict=True):
        print(f"{name} = Rate({each:.2g}, {per_size:.2g})")
    present = 1e-6 * np.ravel([getattr(work_rates, name) for name in RATES.values()])
    print("\ncase | seconds | work at the present rates | at these")
    for name, each in measured.items():
        *charged, seconds = each.sum(axis=0)
        print(f"{name} | {seconds:.3g} | {charged @ present:.3g} | {charged @ fitted:.3g}")


if __name__ == "__main__":
    main()
