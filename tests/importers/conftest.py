import pytest


@pytest.fixture(scope="session")
def pypsa():
    """The library, kept offline."""
    library = pytest.importorskip("pypsa")
    with library.option_context("general.allow_network_requests", False, "api.legacy_string_dtype", True):
        yield library


@pytest.fixture(scope="session")
def solph():
    return pytest.importorskip("oemof.solph")


@pytest.fixture
def site(pypsa):
    """A synthetic network whose optimum is 2 x 40 / 0.8 + 3 x 40 / 0.8 = 250."""
    network = pypsa.Network()
    network.set_snapshots(range(2))
    network.add("Bus", ["gas", "heat"])
    network.add("Generator", "supply", bus="gas", p_nom=100, marginal_cost=40)
    network.add("Link", "boiler", bus0="gas", bus1="heat", p_nom=10, efficiency=0.8)
    network.add("Load", "heating", bus="heat", p_set=[2.0, 3.0])
    return network
