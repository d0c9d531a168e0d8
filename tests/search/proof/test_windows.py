"""Windows and periods, against the same model solved whole."""

import numpy as np
import pytest

import hubbench
from hubbench.formulation.problem import SHARED
from hubbench.search.bounds import Bounds
from hubbench.search.drivers.by_windows import by_windows
from hubbench.search.drivers.hints import Hints
from hubbench.search.horizons import Horizon
from hubbench.search.proof.windows.copies import Multipliers
from hubbench.search.proof.windows.cuts import Cuts
from hubbench.search.strategy import solve_model
from hubs import random_case
from plants import long_plant, random_plant, with_rules
from proofs import Stated, as_if, target


def in_windows(stated, cuts, multipliers):
    bounds, problem = Bounds(stated.model, target(1e-6)), stated.tight.model.problem
    chosen = Cuts(problem, np.zeros(len(problem.cost)), np.zeros(problem.steps), 3, stated.hub.period_length)
    chosen.steps = cuts
    by_windows(stated.slicer, chosen, Hints.none(problem)._replace(multipliers=multipliers), stated.repairer, bounds)
    return bounds


def unpriced(problem):
    return Multipliers(np.zeros(len(problem.row_lower)), np.full(problem.steps, -np.inf), problem.column_step == SHARED)


@pytest.mark.parametrize("seed", range(10))
def test_windows_bound_the_optimum_at_the_masters_prices_and_at_others(seed):
    stated = Stated(random_plant(seed, steps=6), 2)
    priced, hints = stated.by_stages(planning=False)
    cuts = [0, 3] if stated.hub.period_length == 3 else [1, 3, 5]
    stated.assert_encloses(bounds := in_windows(stated, cuts, hints.multipliers))
    assert bounds.dual_bound >= priced.dual_bound - 1e-6 * abs(priced.dual_bound)
    rows = hints.multipliers.rows * np.random.default_rng(seed).uniform(0.7, 1, len(hints.multipliers.rows))
    others = Multipliers(rows, np.full(6, -np.inf), hints.multipliers.master)
    stated.assert_encloses(in_windows(stated, cuts, others))


@pytest.mark.parametrize("seed", range(4))
def test_independent_periods_need_no_prices(seed):
    case = random_case(seed, steps=9)
    case["time"]["period_steps"] = 3
    stated = Stated(case, 3)
    stated.assert_encloses(bounds := in_windows(stated, [0, 3, 6], unpriced(stated.model.problem)))
    assert bounds.closed


@pytest.mark.parametrize(
    ("seed", "segments", "gap", "options"),
    [
        (2, 3, 1e-3, {"threads": 2}),
        (3, None, 1e-3, {}),
        (4, None, 0.05, {"threads": 2}),
        (5, 3, 1e-3, {"encoding": "logarithmic"}),
        (6, 2, 1e-3, {"backend": "scip"}),
    ],
)
def test_the_whole_decomposition_meets_its_gap(seed, segments, gap, options):
    if "backend" in options:
        pytest.importorskip("pyscipopt")
    stated = Stated(random_case(seed, steps=8), segments)
    with as_if(Horizon.MEDIUM):
        bounds = solve_model(stated.model, target(gap, **options), stated.hub)
    stated.assert_encloses(bounds)
    assert bounds.closed


def test_a_window_may_undercut_its_steps_where_it_ignores_what_a_later_outage_implies():
    """The engine's stop ramp binds in the last step of a window, and its outage lies in the next."""
    hub = hubbench.build_case(with_rules(long_plant(6173), 6173))
    ours = hubbench.solve(hub, "milp", segments=2, gap=1e-5, work_limit=2)
    assert ours.status == "optimal" and ours.lower_bound <= ours.cost
