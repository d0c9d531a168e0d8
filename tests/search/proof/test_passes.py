"""The dynamic programme's kernels on random costs with jumps and holes, against a MILP of the same costs."""

import os

import numpy as np
import pytest
from scipy import optimize

from hubbench.search.compiling import entry
from hubbench.search.proof.cost_to_go.commitments import NO_COMMITMENTS
from hubbench.search.proof.cost_to_go.passes import (
    AHEAD,
    KINKS,
    NO_FLOOR,
    Functions,
    StepData,
    Workspace,
    backward,
    forward,
)
from hubbench.search.proof.cost_to_go.piecewise import Buffers, simplify

STEPS, SEGMENTS = 5, 4
NO_UNITS = NO_COMMITMENTS.automaton


def random_problem(seed):
    """Each step's cost of what it takes out of the store, as segments (x0, y0, x1, y1), and the store."""
    random = np.random.default_rng(seed)
    x = np.sort(random.uniform(-1, 1, (STEPS, 2 * SEGMENTS))).reshape(STEPS, SEGMENTS, 2)
    y = random.normal(size=x.shape)
    adjoins, joined = random.random((STEPS, SEGMENTS - 1)) < np.array([0.7, 0.4])[:, None, None]
    x[:, 1:, 0], y[:, 1:, 0] = np.where(adjoins, x[:, :-1, 1], x[:, 1:, 0]), np.where(joined, y[:, :-1, 1], y[:, 1:, 0])
    kept = random.choice([1, 0.97, 0.5], STEPS)
    limits = random.uniform(0, 0.2, STEPS), random.uniform(0.6, 1.5, STEPS)
    level_cost = random.random((STEPS, 4)) * [4, 1, 4, 1] * (random.random((STEPS, 4)) < 0.7) * (seed % 2)
    floors = np.c_[random.uniform(-0.3, 0.4, STEPS), random.uniform(0, 0.6, STEPS), random.choice([0.5, 1, 1.1], STEPS)]
    floors = floors if seed % 3 else np.tile(NO_FLOOR, (STEPS, 1))
    store = StepData(kept, *limits, level_cost, *np.zeros((3, STEPS, 0)), floors[:, None].copy())
    return np.stack([x, y], axis=-1).reshape(-1, 4), store


def by_milp(costs, store, level):
    """Columns: the levels, a binary for each segment, how far along it the step is, and the levels' two excesses."""
    x0, y0, x1, y1 = costs.T
    count, owns = len(costs), np.repeat(np.eye(STEPS), SEGMENTS, axis=1)
    after, (above, ceiling, below, floor) = np.eye(STEPS, STEPS + 1, 1), store.level_cost.T
    carry = after - store.kept[:, None] * np.eye(STEPS, STEPS + 1)
    one, none = np.eye(STEPS), np.zeros((STEPS, STEPS))
    rows = [
        (np.c_[carry, owns * x0, owns * (x1 - x0), none, none], 0, 0),
        (np.c_[0 * carry, owns, 0 * owns, none, none], 1, 1),
        (np.c_[np.zeros((count, STEPS + 1)), np.eye(count), -np.eye(count), np.zeros((count, 2 * STEPS))], 0, np.inf),
        (np.c_[after, 0 * owns, 0 * owns, -one, none], -np.inf, ceiling),
        (np.c_[after, 0 * owns, 0 * owns, none, one], floor, np.inf),
        (np.c_[after, 0 * owns, 0 * owns, none, none], store.floor[:, 0, 0], np.inf),
        (np.c_[after - store.floor[:, 0, 2:] * carry, 0 * owns, 0 * owns, none, none], store.floor[:, 0, 1], np.inf),
    ]
    found = optimize.milp(
        np.r_[np.zeros(STEPS + 1), y0, y1 - y0, above, below],
        constraints=rows,
        integrality=np.r_[np.zeros(STEPS + 1), np.ones(count), np.zeros(count + 2 * STEPS)],
        bounds=(
            np.r_[level, store.lower[1:], np.zeros(1 + 2 * count + 2 * STEPS)],
            np.r_[level, store.upper[1:], np.ones(1 + 2 * count), np.full(2 * STEPS, np.inf)],
        ),
        options={"mip_rel_gap": 0},
    )
    return found.fun if found.success else np.inf


def value_at(function, x, leeway=1e-8):
    x0, y0, x1, y1 = function.T
    return np.min(y0 + (y1 - y0) * (x - x0) / (x1 - x0), where=(x0 - leeway <= x) & (x <= x1 + leeway), initial=np.inf)


def swept(costs, store, error, segments, pairings=20_000):
    """What to add to the first cost-to-go, that function, and the arguments that `forward` needs."""
    starts = SEGMENTS * np.arange(STEPS + 1)[:, None]
    costs = Functions(costs, starts[:-1], starts[1:])
    values = Functions(np.zeros((STEPS * segments + 1, 4)), *np.zeros((2, STEPS + 1, 1), dtype=np.int64))
    values.segments[0], values.end[STEPS] = [0, 0, 1, 0], 1
    room = Buffers(np.empty((3, pairings, 4)), np.zeros(pairings + 2, dtype=np.int64), np.empty(pairings))
    scratch = Workspace(room, np.empty((3, 1, segments, 4)), np.ones((3, 1), dtype=np.int64))
    scratch.chosen[AHEAD, 0, 0] = values.segments[0]
    offset = backward(costs, store, NO_UNITS, 0, STEPS, error, values, scratch)
    arguments = costs, store, NO_UNITS, values, np.empty((len(values.segments) + KINKS, 4))
    return offset, scratch.chosen[AHEAD, 0, : scratch.sizes[AHEAD, 0]], arguments


@pytest.mark.parametrize("seed", range(24))
def test_values_are_exact_and_simplifying_only_lowers_them(seed):
    costs, store = random_problem(seed)
    levels = np.linspace(store.lower[0], store.upper[0], 3)
    known = np.array([by_milp(costs, store, level) for level in levels])
    for error, segments in ((0.3, 500), (1e-3, 12), (1e-9, 500)):
        offset, first, arguments = swept(costs, store, error, segments)
        found = np.array([offset + value_at(first, level) if np.isfinite(offset) else offset for level in levels])
        assert np.all(found <= known + 1e-5)
    assert found == pytest.approx(known, abs=1e-4)
    for level, cost in zip(levels[known < np.inf], known[known < np.inf], strict=True):
        forward(
            *arguments, np.zeros(STEPS + 1, dtype=np.int64), path := np.full(STEPS + 1, level), np.empty((STEPS, 1, 2))
        )
        taken = store.kept * path[:-1] - path[1:]
        above, ceiling, below, floor = store.level_cost.T
        for_levels = above @ (path[1:] - ceiling).clip(0) + below @ (floor - path[1:]).clip(0)
        assert for_levels + sum(map(value_at, costs.reshape(STEPS, SEGMENTS, 4), taken)) == pytest.approx(
            cost, abs=1e-4
        )


@entry
def simplified(f, error, lost):
    return simplify(f, -np.inf, np.inf, error, lost)


@pytest.mark.parametrize("seed", range(6))
def test_simplifying_stays_just_below_a_function_and_leaves_a_simple_one_alone(seed):
    random, error = np.random.default_rng(seed), 0.02
    x = np.sort(random.uniform(0, 1, 301))
    y = np.sin(9 * x) + 0.01 * random.normal(size=len(x))
    jumps = random.choice([0, 0.005, -0.005, 0.5], len(x) - 1, p=[0.9, 0.04, 0.04, 0.02])
    f = np.c_[x[:-1], y[:-1] + jumps, x[1:], y[1:]][random.random(len(jumps)) > 0.01]
    g = f.copy()
    g = g[: simplified(g, error, np.empty(len(f)))]
    places = (f[:, :1] + (f[:, 2:3] - f[:, :1]) * [0.01, 0.5, 0.99]).ravel()
    lowered = np.array([value_at(f, at, 0) - value_at(g, at, 0) for at in places])
    assert lowered.min() > -1e-10 and lowered.max() <= error + 1e-10 and len(g) < 0.7 * len(f)
    assert np.sum(g[:, 2] - g[:, 0]) == pytest.approx(np.sum(f[:, 2] - f[:, 0]))
    again = g.copy()
    assert np.array_equal(again[: simplified(again, 1e-9, np.empty(len(g)))], g)


def test_too_little_room_gives_no_bound():
    assert swept(*random_problem(0), 1e-9, 500, pairings=6)[0] == -np.inf


@pytest.mark.skipif(os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="the kernels check no bounds unless asked to")
def test_the_run_with_bounds_checking_does_check():
    *_, arguments = swept(*random_problem(0), 1e-9, 500)
    with pytest.raises(IndexError):
        forward(*arguments, np.zeros(STEPS, dtype=np.int64), np.zeros(STEPS), np.empty((STEPS, 1, 2)))
