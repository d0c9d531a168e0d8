"""The interior point's way through a long LP with sizes, against the simplex."""

import pytest

import hubbench
from hubbench.backends import optimal_face
from hubbench.backends.highs import Highs
from hubbench.backends.solution import Settings
from hubbench.formulation.literal import literal_lp
from hubs import boiler_case
from plants import long_plant


def lp_of(case):
    return literal_lp(hubbench.build_case(case))[0].build().relaxed().scaled()[0]


@pytest.mark.parametrize("seed", [0, 2, 3, 4])
def test_the_face_holds_the_optimum(seed):
    problem = lp_of(long_plant(seed, 120, sizing=True))
    found, known = optimal_face._vertex(problem), Highs().solve(problem, Settings(0))
    assert (found.cost, found.bound) == pytest.approx((known.cost, known.cost), rel=1e-7)
    assert problem.violation(found.x) < 1e-8


def solar_case(most_gas):
    """A kW of solar heat costs 600, and saves 1 in each sunny step that needs it: 1,000 up to 50 kW, and then 500."""
    case = boiler_case([50, 10, 80, 10] * 500, max_input=most_gas, outputs={"heat": {"efficiency": 1}})
    case["inputs"]["solar"] = {"carrier": "heat", "max": [1, 0] * 1000, "size": {"max": 1e9, "price": 600}}
    return case


def test_a_long_lp_with_a_size_against_its_closed_form():
    case = solar_case(100)
    assert optimal_face.suits(lp_of(case))
    result = hubbench.solve(hubbench.build_case(case), "lp")
    assert (result.status, result.cost, result.sizes) == (
        "optimal",
        pytest.approx(55_000),
        {"solar": pytest.approx(50)},
    )


def test_the_simplex_has_the_last_word_on_an_infeasible_one():
    assert optimal_face.solve(lp_of(solar_case(5)), Settings(0)).status == "infeasible"
