"""The optimum does not depend on how a hub is written. tools/invariance.py runs many more of these."""

from dataclasses import replace

import pytest

import hubbench
from writings import Writing, hub_case

PLAIN = Writing(penalty=1e6)


def solved(seed, method, writing, **options):
    return hubbench.solve(hubbench.build_case(hub_case(seed, method, writing)), method, segments=2, **options)


@pytest.mark.parametrize("seed", range(9))
def test_limits_units_currency_and_order_change_nothing(seed):
    method = ("milp", "certified", "lp")[seed % 3]
    plain = solved(seed, method, PLAIN)
    for change in ({"unlimited": 1e12}, {"megawatts": True}, {"currency": 150.0}, {"order": seed}):
        writing = replace(PLAIN, **change)
        other = solved(seed, method, writing)
        assert other.status == plain.status, change
        assert plain.status == "infeasible" or other.cost == pytest.approx(plain.cost * writing.currency, rel=3e-6)


@pytest.mark.parametrize("seed", [*range(6, 22), 32, 35, 96, 134, 137, 242, 341, 370, 1603])
def test_any_writing_agrees_with_scip_on_the_well_scaled_twin(seed):
    pytest.importorskip("pyscipopt")
    from twin_comparison import compare

    assert [found for found in compare(seed, external=False) if found.verdict != "agrees"] == []
