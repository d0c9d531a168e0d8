"""What a reported design holds. All numbers are synthetic."""

from dataclasses import replace

import pytest

import hubbench
from hubbench.methods import recipes
from hubs import boiler_case


def solved_with(case, change):
    """Solve a case as if the search had stopped at a solution that `change` has made dearer."""
    solve = recipes.Built.solve

    def stopped(built):
        found = solve(built)
        x = found.solution.x.copy()
        change(x, built.layout.sizes)
        return found._replace(solution=replace(found.solution, x=x, status="stopped"))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recipes.Built, "solve", stopped)
        return hubbench.solve(hubbench.build_case(case), "certified")


def with_spares():
    case = boiler_case((40, 40), max_input=200, outputs={"heat": {"efficiency": 1}})
    size = {"max": 100, "price": 3}
    case["storages"] = {"tank": {"carrier": "heat", "capacity": 10, "max_charge": 5, "max_discharge": 5}}
    case["storages"]["tank"] |= {"size": size, "power_size": size}
    spare = {"input": "gas", "min_input": 1, "max_input": 10, "outputs": {"heat": {"efficiency": 0.5}}, "size": size}
    case["converters"]["spare"] = spare
    return case


@pytest.mark.parametrize("part", ["tank", "tank.power", "spare"])
def test_a_part_that_does_nothing_is_not_built(part):
    result = solved_with(with_spares(), lambda x, sizes: sizes[part].hold(20.0, x))
    assert (result.cost, result.sizes[part], result.schedule[f"{part}.size"].max()) == (pytest.approx(80), 0, 0)


def test_a_part_that_only_holds_a_reserve_stays():
    case = with_spares() | {"reserves": {"spare": {"carrier": "heat", "demand": 4, "from": "tank"}}}
    assert hubbench.solve(hubbench.build_case(case)).sizes == pytest.approx({"spare": 0, "tank": 4, "tank.power": 4})


def test_a_trace_of_a_unit_is_not_partly_on():
    """The share of it that runs would be the ratio of two rounding errors."""

    def leave_traces(x, sizes):
        x[sizes["spare"].size], x[sizes["spare"].running] = 4e-8, 3e-8

    result = solved_with(with_spares(), leave_traces)
    assert (result.cost, result.sizes["spare"], result.schedule["spare.on"].max()) == (pytest.approx(80), 0, 0)
