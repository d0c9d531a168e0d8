"""`fit` recovers a known curve from a synthetic, dirty log, and prints lines that load."""

import json
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import hubbench
from hubbench import InputError
from hubbench.cli.app import app


def heat(gas):
    return -40 + 1.05 * gas - 1.5e-4 * gas**2


def log(rows=1500, off=0.3, spikes=0.03, noise=0.01, seed=0):
    """A boiler that runs from 300 to 1000, with standby noise, starts within a row, spikes and fault codes."""
    random = np.random.default_rng(seed)
    gas = random.uniform(300, 1000, rows)
    flows = np.array([gas, heat(gas) * random.normal(1, noise, rows)])
    kind = random.random(rows)
    starting = kind > 1 - 0.02 * (1 - off) * bool(spikes)
    flows[:, starting] *= random.random(starting.sum()) * 300 / gas[starting]
    flows[:, kind < off] = np.abs(random.normal(1, 0.5, (2, np.sum(kind < off))))
    for flow in flows:
        hit = random.random(rows) < spikes
        flow[hit] *= random.choice([0, 0.4, 1.7, 10, 100, np.nan], hit.sum())
    flows[:, random.random(rows) < spikes / 3] = 999_999
    return pd.DataFrame(flows.T, columns=["gas kW", "Heat (kW)"])


@pytest.fixture
def fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(frame, *options, plot=False, **csv):
        frame.to_csv("log.csv", index=False, **csv)
        words = ["fit", "log.csv", "--input", frame.columns[0], *(f"--output={name}" for name in frame.columns[1:])]
        done = CliRunner().invoke(
            app, [*words, *map(str, options), *["--no-plot"] * (not plot)], catch_exceptions=False
        )
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout) if "--json" in options else done.stdout

    return run


def pasted(lines, *carriers):
    unit = tomllib.loads('input = "gas"\n' + lines)
    case = {"time": {"steps": 1}, "inputs": {"gas": {"carrier": "gas"}}, "converters": {"unit": unit}}
    return hubbench.build_case(case | {"outputs": {f"to {c}": {"carrier": c} for c in carriers}}).converters[0]


@pytest.mark.parametrize(
    "dirt",
    [
        {},
        {"off": 0.95, "rows": 6000},
        {"spikes": 0.15},
        {"noise": 0.04},
        {"rows": 120},
        {"noise": 0, "spikes": 0, "off": 0},
    ],
    ids=str,
)
def test_the_true_curve_is_found(fit, dirt):
    unit = pasted(fit(log(**dirt)), "heat")
    assert 270 < unit.minimum < 340 and 960 < unit.maximum < 1030
    gas = np.linspace(unit.minimum, unit.maximum, 50)
    assert unit.outputs[0].function(gas) == pytest.approx(heat(gas), rel=0.015)


def test_the_error_is_the_noise_and_every_row_is_accounted_for(fit):
    found = fit(log(), "--json", sep=";", decimal=",")
    expected = 0.01 * np.sqrt(np.mean(heat(np.linspace(300, 1000)) ** 2))
    assert found["curves"]["Heat (kW)"]["rms_error"] == pytest.approx(expected, rel=0.1)
    assert sum(found["rows"].values()) == 1500 and found["rows"]["off"] == pytest.approx(450, rel=0.1)
    assert found["warnings"] == []


def test_a_straight_unit_gets_two_points(fit):
    gas = np.linspace(0.2, 1, 200) * 1e-3
    frame = pd.DataFrame({"a": gas, "b": 0.9 * gas * np.random.default_rng(1).normal(1, 0.01, 200)})
    assert len(pasted(fit(frame), "b").outputs[0].function.points) == 2


@pytest.mark.parametrize("loads", [[300, 650, 1000], [300] + [1000] * 15, [*range(300, 1000, 20)] + [1000] * 300])
def test_units_that_prefer_some_loads(fit, loads):
    random = np.random.default_rng(2)
    gas = random.choice(loads, 2000)
    frame = pd.DataFrame({"a": gas * random.normal(1, 0.005, 2000), "b": heat(gas) * random.normal(1, 0.01, 2000)})
    unit = pasted(fit(frame), "b")
    assert unit.minimum < 330 and unit.outputs[0].function(loads) == pytest.approx(heat(np.array(loads)), rel=0.015)


def test_a_test_bench_table_keeps_every_row(fit):
    gas = np.array([300, 450, 600, 800, 1000])
    found = fit(pd.DataFrame({"a": gas, "b": heat(gas)}), "--json")
    assert found["range"] == [300, 1000] and found["rows"]["used"] == 5
    assert found["curves"]["b"]["largest_error"] < 2


def test_rated_by_output_with_several_outputs_and_odd_names(fit):
    power = np.linspace(200, 800, 60)
    frame = pd.DataFrame({"gas m3": (100 + 2.3 * power) / 10, 'el "net"\n': power, "heat": 90 + power})
    lines = fit(frame, "--by", "output", "--input-scale", 10, "--carrier", 'a."b"', "--carrier", "wärme")
    unit = pasted(lines, 'a."b"', "wärme")
    assert (unit.rated, unit.minimum, unit.maximum) == ('a."b"', 200, 800)
    assert (unit.input_function(500), unit.outputs[1].function(500)) == pytest.approx((1250, 590), rel=1e-4)
    assert "--input-scale" in fit(frame.rename(columns={"heat": "heat kW"}))


def test_what_was_not_measured_is_said(fit):
    frame = log(spikes=0)
    lines = fit(frame, "--min", 400, "--max", 1200)
    unit = pasted(lines, "heat")
    assert (unit.minimum, unit.maximum) == (400, 1200) and lines.count("extrapolated") == 1
    assert re.search(r"between (49\d|500)\S* and 80", fit(frame[~frame["gas kW"].between(500, 800)]))
    assert "sign was reversed" in fit(frame * [1, -1])
    assert "meter readings" in fit(frame.cumsum())
    assert "scatters by" in fit(log(noise=0.15))


def test_a_short_log_warns_of_starts_that_look_like_part_load(fit):
    steady = np.random.default_rng(3).permutation(np.linspace(400, 1000, 12)).reshape(3, 4)

    def runs(starts):
        """Each begins with a row in which the unit stands at first."""
        shares = np.array([[0, 0, start, 1, 1, 1, 1, 1] for start in starts])
        gas = np.c_[np.full((3, 3), 700), steady, np.full(3, 700)]
        return pd.DataFrame({"a": (shares * gas).ravel(), "b": (shares * heat(gas)).ravel()})

    found = fit(runs([0.2, 0.35, 0.45]), "--json")
    assert found["range"][0] == 140 and "below 400, every row is next to one" in " ".join(found["warnings"])
    assert fit(runs([0.2, 0.35, 0.45]), "--json", "--min", 400)["warnings"] == []
    assert fit(runs([1, 1, 1]), "--json")["warnings"] == []


def test_the_plot_never_replaces_a_file_of_the_users(fit, tmp_path):
    (tmp_path / "log-fit.png").write_text("mine")
    frame = log(rows=100)
    assert fit(frame, "--json", plot=True)["plot"] == fit(frame, "--json", plot=True)["plot"] == "log-fit-2.png"
    assert (tmp_path / "log-fit-2.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="did not write it"):
        fit(frame, "--plot", "log-fit.png", plot=True)
    assert (tmp_path / "log-fit.png").read_text() == "mine"


@pytest.mark.parametrize(
    ("a", "b", "options", "message"),
    [
        ([0] * 9, [0] * 9, [], "0 of 9 rows show the unit running"),
        ([100, 101, 99, 100, 0], [90] * 5, [], "one load only, with 'a' near 100"),
        ([1, 2, 3, 4], ["on"] * 4, [], "column 'b': holds no numbers"),
        ([1, 2, 3, 4], [1, 2, 3, 4], ["--min", 9], "0 of 4 rows lie in that range"),
        ([1], [1], ["--min", 2, "--max", 1], "--min 2 is not below"),
        ([1], [1], ["--points", 1], "--points: 1 is outside"),
        ([1], [1], ["--input-scale", "nan"], "--input-scale: nan"),
        ([1], [1], ["--output", "c"], "no column 'c'"),
        ([1], [1], ["--output", "A"], "different columns"),
    ],
)
def test_clear_errors(fit, a, b, options, message):
    with pytest.raises(InputError, match=message):
        fit(pd.DataFrame({"a": a, "b": b}), *options)
