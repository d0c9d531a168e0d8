import pytest

import hubbench
from hubs import boiler_case


def test_a_notebook_shows_text_as_text_and_a_plot():
    result = hubbench.solve(hubbench.build_case(boiler_case([45]), name="<script>"), "lp")
    assert "&lt;script&gt;" in result._repr_html_() and "<td>50 EUR</td>" in result._repr_html_()
    assert result.plot().axes
    failed = hubbench.solve(hubbench.build_case(boiler_case([500])), "lp")
    assert "heat short in step 1" in failed._repr_html_()
    with pytest.raises(hubbench.HubbenchError, match="no schedule to plot"):
        failed.plot()
