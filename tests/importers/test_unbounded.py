import pytest

import hubbench


@pytest.mark.parametrize(("price", "unbounded"), [(60, True), (45, False)])
def test_a_flow_at_the_stand_in_for_no_limit_draws_a_warning(site, price, unbounded):
    """Heat costs 40 / 0.8 = 50 to make, and any amount can be sold."""
    site.generators["p_nom"] = site.links["p_nom"] = float("inf")
    site.add("Generator", "sale", bus="heat", p_nom=float("inf"), p_min_pu=-1, p_max_pu=0, marginal_cost=price)
    result = hubbench.solve(hubbench.from_pypsa(site), "certified")
    assert result.solved and (result.cost == pytest.approx(250)) != unbounded
    assert any("boiler" in text and "unbounded" in text for text in result.warnings) == unbounded
