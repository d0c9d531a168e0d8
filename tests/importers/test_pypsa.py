"""The case of a network has PyPSA's own objective as its optimum, or the network is refused."""

import numpy as np
import pytest

import hubbench
from hubbench import InputError

pytest.importorskip("pypsa")
from importers.random_networks import RandomNetwork


def optimum(network):
    result = hubbench.solve(hubbench.from_pypsa(network), method="certified", gap=1e-6)
    assert result.status == "optimal"
    return result.cost


@pytest.mark.parametrize(("seed", "objective"), [(2, 15555.5456), (8, 12493.7543), (26, 6804.7253)])
def test_a_random_network_has_pypsas_objective(pypsa, seed, objective):
    """The objectives are PyPSA 1.4.0's own, by `pypsa_objective`, which takes seconds for each."""
    assert optimum(RandomNetwork(seed, richness=0.22).network) == pytest.approx(objective, rel=1e-5)


def test_the_initial_level_has_no_standing_loss(site):
    site.add("Store", "tank", bus="heat", e_nom=4, e_initial=2, standing_loss=0.5)
    assert optimum(site) == pytest.approx(3 * 40 / 0.8)


def test_a_store_burns_a_surplus_that_no_demand_takes(site):
    """Paid to take heat, it charges 10 and discharges 5 in each step, though the demands are only 2 and 3."""
    site.add("Generator", "surplus", bus="heat", p_nom=99, marginal_cost=-1)
    site.add("StorageUnit", "lossy", bus="heat", p_nom=10, efficiency_store=0.5, cyclic_state_of_charge=True)
    assert optimum(site) == pytest.approx(-(2 + 3 + 2 * 5))


def test_an_initial_charge_does_not_grow_with_the_capacity(site):
    """The 4 MWh save 50 each, and 2 MW at 10 let them out in two steps."""
    keys = {"p_nom_extendable": True, "capital_cost": 10, "max_hours": 9, "state_of_charge_initial": 4}
    site.add("StorageUnit", "tank", bus="heat", **keys)
    assert optimum(site) == pytest.approx(250 - 4 * 50 + 2 * 10)


def test_capacity_that_exists_is_not_paid_for(site):
    site.links.loc["boiler", ["p_nom_extendable", "capital_cost", "p_nom"]] = True, 8.0, 1.0
    assert optimum(site) == pytest.approx(250 + 8 * (3 / 0.8 - 1))


def test_all_that_is_refused_is_listed(site):
    site.add("Line", ["a", "b"], bus0="gas", bus1="heat", x=0.1, s_nom=1)
    site.add("Bus", "far")
    site.add("Line", "spur", bus0="heat", bus1="far", x=0.1, s_nom=1)
    site.links.loc["boiler", "delay"] = 1
    site.generators.loc["supply", "maintainable"] = True
    site.loads_t.p_set.loc[1, "heating"] = np.nan
    with pytest.raises(InputError) as caught:
        hubbench.from_pypsa(site)
    listed = {tuple(line.strip().split(": ")[:2]) for line in str(caught.value).splitlines()[1:]}
    assert listed == {
        ("Line 'a'", "x"), ("Line 'b'", "x"), ("Link 'boiler'", "delay"), ("Generator 'supply'", "maintainable"),
        ("Load 'heating'", "p_set"),
    }  # fmt: skip


def test_investment_periods_are_refused(site):
    site.investment_periods = [2030, 2040]
    with pytest.raises(InputError, match="investment_periods"):
        hubbench.from_pypsa(site)


def test_an_attribute_of_a_later_version_must_be_at_its_default(site, monkeypatch):
    table = site.c.links
    defaults = table.defaults.copy()
    defaults.loc["leak"] = defaults.loc["length"]
    original = type(table).defaults
    monkeypatch.setattr(type(table), "defaults", property(lambda c: defaults if c is table else original.fget(c)))
    site.links["leak"] = 0.0
    assert hubbench.from_pypsa(site).notes == ()
    site.links["leak"] = 0.1
    with pytest.raises(InputError, match="Link 'boiler': leak"):
        hubbench.from_pypsa(site)


def test_a_column_of_the_users_own_is_named(site):
    site.links["owner"] = "works"
    assert "links.owner" in hubbench.from_pypsa(site).notes[0]


@pytest.mark.parametrize(
    ("keys", "objective"),
    [({"p_nom_max": 20}, 2010), ({"p_nom_max": 20, "p_nom_set": 10}, 2010), ({"p_nom_max": 20, "p_nom_min": 11}, None)],
)
def test_pypsas_big_m_limits_the_capacity_of_a_unit_that_is_off(pypsa, keys, objective):
    """20 x 0.3 / 0.6 leaves 10 MW, which give 3 in three steps. PyPSA 1.4.0 has these objectives, or none."""
    network = pypsa.Network()
    network.set_snapshots(range(4))
    network.add("Bus", "b")
    network.add("Load", "load", bus="b", p_set=[8.0, 3, 9, 6])
    network.add("Generator", "grid", bus="b", p_nom=100, marginal_cost=[100, 20, 120, 90])
    keys |= {"p_nom_extendable": True, "committable": True, "p_max_pu": 0.3, "p_min_pu": [0.1, 0.6, 0.1, 0.1]}
    network.add("Generator", "unit", bus="b", marginal_cost=50, capital_cost=1, **keys)
    if objective is None:
        with pytest.raises(InputError, match="big-M"):
            hubbench.from_pypsa(network)
    else:
        assert optimum(network) == pytest.approx(objective)
