"""A heading whose unit contradicts the case draws a warning, whose advice ends it."""

import tomllib

import pytest


def advised(note):
    return tomllib.loads("series = " + note[note.index("{") : note.rindex("}") + 1])["series"]


@pytest.mark.parametrize(
    ("heading", "hours", "power", "value"),
    [
        ("Consumption (kWh)", 0.25, "kW", 32),
        ("Last [MWh]", 0.25, "kW", 32_000),
        ("load_mw", 1, "kW", 8000),
        ("LoadMW", 1, "kW", 8000),
        ("heat kW_th", 1, "MW", 0.008),
        ("P (W)", 1, "kW", 0.008),
        ("kWh/15min", 0.25, "kW", 32),
    ],
)
def test_amounts(site, heading, hours, power, value):
    case = {"m": f"{heading}\n8\n", "step_hours": hours, "units": {"power": power}}
    (note,) = site(demand=heading, **case).notes
    hub = site(demand=advised(note), **case)
    assert hub.outputs[0].demand[0] == pytest.approx(value) and not hub.notes


@pytest.mark.parametrize(
    ("heading", "unit", "value"),
    [("Day-ahead [EUR/MWh]", "EUR/kWh", 0.008), ("ct/kWh", "EUR/MWh", 80), ("price_eur_per_kwh", "ct/kWh", 800)],
)
def test_prices(site, heading, unit, value):
    case = {"m": f"load,{heading}\n1,8\n", "units": {"price": unit}}
    (note,) = site(price=heading, **case).notes
    hub = site(price=advised(note), **case)
    assert hub.inputs[0].price[0] == pytest.approx(value) and not hub.notes


@pytest.mark.parametrize(
    ("heading", "hours", "keys"),
    [
        ("load kWh", 1, {}),
        ("load kWh", 0.25, {"scale": 4}),
        ("load MWh", 0.25, {"scale": 4000}),
        ("load_kw", 0.25, {"scale": 1.1}),
        ("kWh/h", 0.25, {}),
        ("sun W/m2", 1, {}),
        ("flow", 0.25, {}),
        ("national MW", 1, {"scale": 0.01}),
    ],
)
def test_no_false_alarm(site, heading, hours, keys):
    assert not site(f"{heading}\n8\n", demand={"column": heading, **keys}, step_hours=hours).notes


def test_other_contradictions(site):
    assert "[MW]" in site("time,load\n,MW\n00:00,8\n").notes[0]
    assert "kWh per row" in site("kW\n8\n", demand={"column": "kW", "energy": True}, step_hours=0.5).notes[0]
    assert "is in USD" in site("load,USD/MWh\n1,8\n", price="USD/MWh").notes[0]
    assert site("MWh\n8\n", demand={"column": "MWh", "scale": 1000}, step_hours=0.25).notes
