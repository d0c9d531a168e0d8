"""The paper's appendices, entry by entry, with their scanning errors set right from eq. 1-43."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hubbench
from hubbench.hub.curves import hub_curves
from hubbench.matrices.linearisation import breakpoints_of, linearise
from hubbench.matrices.system import build_matrices
from hubs import boiler_case


def matrices(hub, segments):
    return build_matrices(hub, [linearise(curve, segments) for curve in hub_curves(hub)])


def secants(terms, upper, segments):
    x = np.linspace(0, upper, segments + 1)
    return np.diff(sum(c * x**k for k, c in enumerate(terms))) / np.diff(x)


def test_appendix_a():
    m = matrices(hubbench.load_case("cchp"), 3)
    e, h = 0.3, 0.45
    c1, c2, c3 = secants([0, 0.35, 0.001, -0.00000065], 1000, 3)
    assert m.columns == (
        "gas->chp", "chp.electricity->electricity", "chp.heat->heat", "chp.heat->warg", "warg.cooling->cooling",
        "warg.in[1]", "warg.in[2]", "warg.in[3]", "warg.out.cooling[1]", "warg.out.cooling[2]", "warg.out.cooling[3]",
    )  # fmt: skip
    a1 = np.c_[[[1, 0, 0, 0, 0], [0, -1, 0, 0, 0], [0, 0, -1, -1, 0]], np.zeros((3, 6))]
    assert_allclose(m.port_branch_incidence["chp"].values.toarray(), a1)
    a2 = np.c_[np.zeros((6, 5)), np.diag([1, 1, 1, -1, -1, -1])]
    assert_allclose(m.port_branch_incidence["warg"].values.toarray(), a2)
    assert_allclose(m.characteristic["chp"].values.toarray(), [[e, 1, 0], [h, 0, 1]])
    assert_allclose(m.characteristic["warg"].values.toarray(), np.c_[np.diag([c1, c2, c3]), np.eye(3)])
    system = np.array([
        [1,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0],
        [0,  1,  0,  0,  0,  0,  0,  0,  0,  0,  0],
        [0,  0,  1,  0,  0,  0,  0,  0,  0,  0,  0],
        [0,  0,  0,  0,  1,  0,  0,  0,  0,  0,  0],
        [e, -1,  0,  0,  0,  0,  0,  0,  0,  0,  0],
        [h,  0, -1, -1,  0,  0,  0,  0,  0,  0,  0],
        [0,  0,  0,  0,  0, c1,  0,  0, -1,  0,  0],
        [0,  0,  0,  0,  0,  0, c2,  0,  0, -1,  0],
        [0,  0,  0,  0,  0,  0,  0, c3,  0,  0, -1],
        [0,  0,  0, -1,  0,  1,  1,  1,  0,  0,  0],
        [0,  0,  0,  0, -1,  0,  0,  0,  1,  1,  1],
    ])  # fmt: skip
    parts = m.input_incidence, m.output_incidence, m.energy_balance, m.splitter_concentrator
    for part, expected in zip(parts, np.split(system, [1, 4, 9]), strict=True):
        assert_allclose(part.values.toarray(), expected)
    assert_allclose(m.flow_equations.values.toarray(), system)


def test_appendix_b():
    system = matrices(hubbench.load_case("huang2019"), 2).flow_equations
    primary = [
        "grid->electricity", "grid->cerg", "grid->hp", "gas->chp", "gas->ab", "cerg.cooling->cooling",
        "hp.heat->heat", "chp.electricity->electricity", "chp.heat->heat", "ab.heat->heat", "hp.heat->hs", "hs->heat",
    ]  # fmt: skip
    split = [
        "cerg.in",
        "chp.in",
        "hs.charge",
        "hs.discharge",
        "cerg.out.cooling",
        "chp.out.electricity",
        "chp.out.heat",
    ]
    columns = [*primary, "hs.dE", *(f"{flow}[{k}]" for flow in split for k in (1, 2))]
    cerg = secants([0, 0.2593, 0.01901, -0.00003041], 400, 2)
    el, th = secants([0, 0.2305, 0.000115], 910, 2), secants([0, 0.3228, 0.0001611], 910, 2)
    rows = [  # columns counted from 1: v1 to v12, ΔE, then the secondary branches
        {1: 1, 2: 1, 3: 1}, {4: 1, 5: 1},
        {6: 1}, {1: 1, 8: 1}, {7: 1, 9: 1, 10: 1, 12: 1},
        {14: cerg[0], 22: -1}, {15: cerg[1], 23: -1},
        {3: 3, 7: -1, 11: -1},
        {16: el[0], 24: -1}, {17: el[1], 25: -1}, {16: th[0], 26: -1}, {17: th[1], 27: -1},
        {5: 0.8, 10: -1},
        {13: -1, 18: 0.92, 19: 0.90, 20: -1 / 0.92, 21: -1 / 0.90},
        {2: -1, 14: 1, 15: 1}, {6: -1, 22: 1, 23: 1},
        {4: -1, 16: 1, 17: 1}, {8: -1, 24: 1, 25: 1}, {9: -1, 26: 1, 27: 1},
        {11: -1, 18: 1, 19: 1}, {12: -1, 20: 1, 21: 1},
    ]  # fmt: skip
    assert system.values.shape == (21, 27)
    ours = system.values.toarray()[:, [system.columns.index(name) for name in columns]]
    assert_allclose(ours, [[row.get(k, 0) for k in range(1, 28)] for row in rows], atol=1e-12)


def test_matrices_command_prints_names(cli):
    printed = cli("matrices", "huang2019", "--segments", 2).stdout
    assert "(eq. 43): 21 x 27" in printed and "hp.heat->hs" in printed and "H[chp]" in printed
    assert "+1 cerg.in[40]" in cli("matrices", "huang2019", "--segments", 40).stdout


def curve_of(terms):
    return hub_curves(hubbench.build_case(boiler_case(max_input=1, outputs={"heat": {"polynomial": terms}})))[0]


def largest_error(curve, segments, placement):
    x = np.linspace(curve.lower, curve.upper, 20_001)
    return np.abs(curve(x) - linearise(curve, segments, placement)(x)).max()


def test_minimax_of_a_parabola_is_uniform():
    assert_allclose(breakpoints_of(linearise(curve_of([0, 1, 1]), 5, "minimax")), np.linspace(0, 1, 6), atol=1e-4)


@pytest.mark.parametrize("terms", [[0, 0, 0, 1], [0, 0.1, 3, -2.2], [0, 3, -5, 3]])
def test_minimax_matches_a_search_over_all_breakpoints(terms):
    curve, x = curve_of(terms), np.linspace(0, 1, 401)
    y = curve(x)[0]
    grids = ([0, a, b, 400] for a in range(4, 400, 4) for b in range(a + 4, 400, 4))
    best = min(np.abs(np.interp(x, x[grid], y[grid]) - y).max() for grid in grids)
    assert largest_error(curve, 3, "minimax") <= 1.01 * best
    assert largest_error(curve, 20, "minimax") < 0.9 * largest_error(curve, 20, "uniform")
