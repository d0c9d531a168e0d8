import xml.etree.ElementTree as ET

import numpy as np
import pytest

import hubbench
from hubbench.drawing import canvas
from hubbench.drawing.dispatch_figure import bins_of, dispatch_figure, most_different, side_by_side
from hubbench.hub.dispatch import Dispatch


def bought(demand, names=("grid",), step_hours=1):
    """A demand that the inputs meet in equal shares."""
    hub = hubbench.build_case(
        {
            "time": {"steps": len(demand), "step_hours": step_hours},
            "inputs": {name: {"carrier": "power", "price": 1} for name in names},
            "outputs": {"load": {"carrier": "power", "demand": list(demand)}},
        }
    )
    return Dispatch(hub, np.tile(np.array(demand) / len(names), (len(names), 1)), {}, {})


def test_a_year_is_drawn_whole_as_daily_means():
    days = np.arange(365.0)
    (axes,) = dispatch_figure(bought((days[:, None] + np.tile([0, 2], 12)).ravel())).axes
    assert axes.get_xlim() == (0, 365) and "daily means" in axes.get_xlabel()
    assert axes.lines[-1].get_ydata()[:-1] == pytest.approx(days + 1)


@pytest.mark.parametrize(
    ("steps", "hours", "name", "width"),
    [(168, 1, "", 1), (672, 0.25, "hourly", 4), (8760, 1, "weekly", 168), (600, 5, "4-step", 4)],
)
def test_bins_beside_another_schedule(steps, hours, name, width):
    bins = bins_of(bought([1.0] * steps, step_hours=hours).hub, 2)
    assert (bins.name, bins.edges[1], bins.edges[-1]) == (name, width, steps)


def test_the_week_that_differs_most():
    other = np.ones(1000)
    other[[485, 640]] = 9
    assert most_different(bought(np.ones(1000)), bought(other)) == range(480, 648)


def test_many_and_odd_names_keep_the_stack_whole():
    names = ["_hidden", "$x^{$", *(f"unit {n}" for n in range(18))]
    with canvas.styled():
        figure = side_by_side({"a": bought([40.0, 20.0], names)}, narrow=True)
        texts = [element.text for element in ET.fromstring(canvas.content(figure, "svg")).iter()]
    assert {"_hidden", "$x^{$", "10 others"} <= set(texts)
    bands = figure.axes[0].collections
    assert bands[-1].get_paths()[0].vertices[:, 1].max() == pytest.approx(40)
    assert len({(tuple(band.get_facecolor()[0]), band.get_hatch()) for band in bands}) == len(bands)
