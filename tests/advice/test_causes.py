import pytest

import hubbench
from hubbench.accuracy import ErrorRange
from hubbench.advice.causes import costs_alone, main_cause, ranked_errors
from hubbench.options import Options
from hubs import boiler_case


def two_boilers():
    """Each serves a demand of 100 at half load, and burns 150 and 110."""
    case = boiler_case([100], max_output=200, input_polynomial=[0, 1, 0.005], outputs={"heat": {}})
    case["outputs"]["steam"] = {"carrier": "steam", "demand": 100}
    kettle = {"input": "gas", "max_output": 200, "input_polynomial": [0, 1, 0.001], "outputs": {"steam": {}}}
    case["converters"] = {"kettle": kettle} | case["converters"]
    return hubbench.build_case(case)


@pytest.mark.parametrize(("options", "share"), [(Options.of("lp"), 1), (Options.of(segments=3), 1 / 9)])
def test_each_unit_alone_has_its_own_chord_error(options, share):
    errors = ranked_errors(costs_alone(two_boilers(), options), 260, 260)
    assert [error.value for error in errors.values()] == pytest.approx([share * 50 / 260, share * 10 / 260], rel=1e-4)
    assert main_cause(errors) == "boiler"


def test_no_cause_is_named_where_the_bounds_do_not_tell():
    assert main_cause({"a": ErrorRange(0.02, 0.01, 0.03), "b": ErrorRange(-0.015, -0.016, -0.014)}) is None
    assert main_cause({"a": ErrorRange(0.0, -1e-9, 1e-9)}) is None
