from dataclasses import replace

import numpy as np
import pytest

import hubbench
from hubbench.hub import SizePolynomial, Sizing
from hubbench.hub.design import next_buildable, with_design
from hubs import boiler_case, random_hub


def sized(components, sizing):
    return tuple(replace(component, size=sizing) for component in components)


@pytest.mark.parametrize("seed", range(6))
def test_a_plant_k_times_as_large_serves_k_times_the_demand_at_k_times_the_cost(seed):
    hub, k, free = random_hub(seed), 2.5, Sizing(1e4)
    hub = replace(hub, converters=tuple(replace(unit, start_cost=0.0) for unit in hub.converters))
    large = replace(
        hub,
        inputs=sized(hub.inputs, free),
        converters=sized(hub.converters, free),
        storages=sized(hub.storages, free),
        outputs=tuple(
            replace(o, maximum=k * o.maximum, demand=None if o.demand is None else k * o.demand) for o in hub.outputs
        ),
    )
    plant = with_design(large, {component.name: k * component.reference_size for component in large.sized})
    costs = [hubbench.solve(each, segments=3).cost for each in (hub, plant)]
    assert costs[1] == pytest.approx(k * costs[0], rel=1e-5)


def test_a_size_polynomial_is_taken_at_the_size_and_the_investment_is_the_true_one():
    hub = hubbench.build_case(boiler_case())
    (unit,) = hub.converters
    # 10 + 0.8 share size + 0.001 share size²
    curve = SizePolynomial(np.array([[10, 0, 0], [0, 0.8, 0.001]]), 200)
    sizing = Sizing(500, price=30, exponent=0.5, fixed_cost=700, years=10)
    hub = replace(hub, converters=(replace(unit, outputs=(replace(unit.outputs[0], function=curve),), size=sizing),))
    plant = with_design(hub, {"boiler": 100})
    assert plant.converters[0].outputs[0].function(50) == pytest.approx(10 + 40 + 5)
    assert plant.investment == pytest.approx((700 + 30 * 10) / 10 * 2 / 8760)
    assert (plant.design, plant.sized) == ({"boiler": 100}, [])
    assert with_design(hub, {"boiler": 0}).investment == 0


@pytest.mark.parametrize(
    ("sizing", "size", "built"),
    [
        (Sizing(900, 100), 1e-9, 0),
        (Sizing(900, 100), 3, 100),
        (Sizing(1e9), 3, 3),
        (Sizing(900, 100, optional=False), 0, 100),
        (Sizing(330, 120, choices=(120, 200, 330)), 121, 200),
        (Sizing(330, 120, choices=(120, 200, 330)), 200.00000001, 200),
    ],
)
def test_sizes_are_rounded_up_to_what_can_be_built(sizing, size, built):
    assert next_buildable(sizing, size, 200) == built


def test_a_unit_that_must_be_built_keeps_its_state_at_size_zero():
    unit = {"max_input": 100, "min_input": 20, "outputs": {"heat": {"efficiency": 1}}, "running_cost": 3}
    unit |= {"initially_on": True, "initial_hours": 0, "min_up_hours": 2, "stop_cost": 5}
    for optional, cost in ((False, 2 * 3 + 5 + 7), (True, 0)):
        case = boiler_case([0] * 6, size={"max": 50, "fixed_cost": 7, "optional": optional}, **unit)
        assert hubbench.solve(hubbench.build_case(case), sizes={"boiler": 0}).cost == pytest.approx(cost)
