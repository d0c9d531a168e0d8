"""A store whose power and energy are bought apart."""

import pytest

import hubbench
from hubbench.hub.design import with_design

METHODS = ["lp", "milp", "nlp", "certified"]


def battery_case(**battery):
    """6 kWh bought in one hour at 1 serve three hours at 10."""
    keys = {"carrier": "power", "capacity": 4, "max_charge": 1, "max_discharge": 1, "initial_level": 0}
    return {
        "units": {"price": "EUR/kWh"},
        "time": {"steps": 4},
        "inputs": {"grid": {"carrier": "power", "price": [1, 10, 10, 10]}},
        "outputs": {"site": {"carrier": "power", "demand": [0, 2, 2, 2]}},
        "storages": {"battery": keys | {"power_size": {"max": 50, "price": 3}} | battery},
    }


ENERGY = {"size": {"max": 50, "price": 2}}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("battery", "cost", "sizes"),
    [
        (ENERGY, 6 + 12 + 18, {"battery": 6, "battery.power": 6}),
        ({}, 4 + 20 + 12, {"battery.power": 4}),
        (ENERGY | {"max_charge": 3, "exclusive": True}, 6 + 12 + 6, {"battery": 6, "battery.power": 2}),
    ],
)
def test_each_size_scales_its_own_limits(method, battery, cost, sizes):
    result = hubbench.solve(hubbench.build_case(battery_case(**battery)), method)
    assert (result.cost, result.sizes) == (pytest.approx(cost, rel=1e-6), pytest.approx(sizes, rel=1e-5))


def test_the_curves_scale_with_the_power():
    """At full power it stores 0.8 of its charge. A lower share of its power would not pay for itself."""
    hub = hubbench.build_case(battery_case(**ENERGY, charge_efficiency=[0.9, -0.1]))
    result = hubbench.solve(hub, "certified")
    assert (result.cost, result.sizes) == (
        pytest.approx(7.5 * 4 + 12),
        pytest.approx({"battery": 6, "battery.power": 7.5}),
    )
    assert hubbench.solve(hub, "certified", sizes=result).cost == pytest.approx(result.cost)
    assert hubbench.score(hub, result.schedule).regret == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("held", "cost"),
    [({"battery": 3}, 3 + 30 + 6 + 9), ({"battery.power": 2}, 2 + 40 + 4 + 6), ({"battery.power": 0}, 60)],
)
def test_one_of_the_two_may_be_held(held, cost):
    hub = with_design(hubbench.build_case(battery_case(**ENERGY)), held)
    assert hubbench.solve(hub, "certified").cost == pytest.approx(cost)


def test_it_is_saved_and_reported(tmp_path):
    hubbench.save_case(hubbench.build_case(battery_case(**ENERGY)), tmp_path / "c.toml")
    rows = hubbench.run(tmp_path / "c.toml", tmp_path / "out", methods=["lp"], repeats=1)
    assert rows["sizes.battery.power"].tolist() == pytest.approx([6])
    assert "Build battery at 6 kWh and battery.power at 6 kW." in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda case: case["storages"]["battery"].update(max_discharge=0),
            "storages.battery.max_discharge: a power_size",
        ),
        (lambda case: case["storages"]["battery"].update(power_size={}), "storages.battery.power_size: needs max"),
        (
            lambda case: case["inputs"].update({"battery.power": {"carrier": "power"}}),
            "as they do inputs.battery.power",
        ),
    ],
)
def test_faults_are_located(change, message):
    change(case := battery_case())
    with pytest.raises(hubbench.InputError, match=message):
        hubbench.build_case(case)
