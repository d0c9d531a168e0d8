"""The checker's arithmetic against closed forms and exact fractions."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from scipy.interpolate import PchipInterpolator

from hubbench.certificate import enclosures
from hubbench.certificate.curves import Curve, Term
from hubbench.certificate.linear import Box, Costs, Linear, tightened, total
from hubbench.hub import Table

POINTS = [[0, 0], [20, 31], [55, 40], [100, 95]]
ETA = Polynomial([0.95, -4e-3])
FUNCTIONS = {
    "polynomial": (enclosures.polynomial(Polynomial([3, -1, 0.04, -3e-4])), Polynomial([3, -1, 0.04, -3e-4])),
    "smooth table": (enclosures.table(Table(POINTS)), PchipInterpolator(*np.transpose(POINTS))),
    "straight table": (enclosures.table(Table(POINTS, straight=True)), lambda x: np.interp(x, *np.transpose(POINTS))),
    "concave power": (enclosures.power_law(7, 0.6), lambda x: 7 * x**0.6),
    "convex power": (enclosures.power_law(0.1, 1.7), lambda x: 0.1 * x**1.7),
    "average draw": (enclosures.over(ETA), lambda x: x / ETA(x)),
    "marginal draw": (enclosures.integral_over(ETA), lambda x: np.log1p(-4e-3 / 0.95 * x) / -4e-3),
}
LOADS = np.linspace(0, 100, 4001)


def polyline(terms, shares, size=0):
    return Curve(0, size, 1.0, 1, np.transpose(POINTS)[0], terms=terms).enclosed(np.array(shares))


@pytest.mark.parametrize("name", FUNCTIONS)
@settings(max_examples=15)
@given(shares=st.lists(st.floats(-0.5, 1.5), max_size=8))
def test_a_function_lies_within_its_errors_at_any_breakpoints(name, shares):
    enclosure, true = FUNCTIONS[name]
    _, x, (values,), (errors,) = polyline([Term(2, 1, enclosure)], shares)
    assert np.all(np.abs(true(LOADS) - np.interp(LOADS, x, values[:-1])) <= np.interp(LOADS, x, errors[:-1]))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_errors_vanish_with_the_cells(name):
    assert polyline([Term(2, 1, FUNCTIONS[name][0])], np.linspace(0, 1, 2000) ** 3).errors.max() < 1e-3


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6))
def test_a_curve_costs_no_less_than_its_least_at_any_load_and_size(seed):
    random, names = np.random.default_rng(seed), ["polynomial", "smooth table", "average draw", "concave power"]
    line = polyline([Term(3 + n % 2, n, FUNCTIONS[name][0]) for n, name in enumerate(names)], random.random(9), size=2)
    loads, sizes, prices = np.sort(random.uniform(0, 100, 2)), np.sort(random.uniform(0, 2, 2)), random.normal(size=5)
    box = Box(*np.transpose([[1, 1], loads, sizes, [0, 0], [0, 0]])[:, None])
    load, size = np.meshgrid(np.linspace(*loads, 200), np.linspace(*sizes, 40))
    true = sum(prices[3 + n % 2] * size**n * FUNCTIONS[name][1](load) for n, name in enumerate(names))
    assert line.least(Costs(prices[None], np.zeros((1, 5))), box)[0] <= true.min()


def test_a_curve_whose_range_is_one_point_keeps_that_point():
    line = Curve(0, 0, 1.0, 1, [0.0], terms=[Term(2, 1, FUNCTIONS["polynomial"][0])]).enclosed(np.empty(0))
    box = Box(*np.array([[[1.0, 0, 0]]] * 2))
    assert line.least(Costs(np.array([[0, 0, 2.0]]), np.zeros((1, 3))), box)[0] == pytest.approx(6)


@given(st.lists(st.floats(-1e18, 1e18), max_size=30))
def test_a_total_is_never_above_the_exact_sum(values):
    assert Fraction(total(values)) <= sum(map(Fraction, values))


@given(factors=st.lists(st.floats(1e-9, 1e9), min_size=3, max_size=3), x=st.floats(0, 1e9), y=st.floats(0, 1e9))
def test_tightening_keeps_the_last_point_that_meets_a_row_exactly(factors, x, y):
    """a x + b y - c z is at least 0, with x and y at their upper bounds."""
    row = Linear(1, np.zeros(3, int), np.arange(3), np.array(factors) * [1, 1, -1])
    (a, b, c), most = map(Fraction, factors), tightened(row, Box(np.zeros(3), np.array([x, y, np.inf]))).upper[2]
    exact = (a * Fraction(x) + b * Fraction(y)) / c
    assert exact - Fraction(1e-290) <= Fraction(most) <= exact * Fraction(1 + 1e-12) + Fraction(1e-290)
