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


@pytest.mark.parametrize(
    "unit", ["[MWt]", "[hcf]", "(hcf)", "(kVA)", "{Mlbs}", "[1000 kWh]", "(klb/h)", "[W/m2]", "(cubic feet)", "[EUR]"]
)
def test_a_unit_in_brackets_that_is_not_used(site, unit):
    heading = f"Boiler {unit}"
    (note,) = site(f"{heading}\n8\n", demand=heading).notes
    assert unit[1:-1] in note and "read as kW" in note
    for keys in ({"unit": "kW"}, {"scale": 29.3}):
        assert not site(f"{heading}\n8\n", demand={"column": heading, **keys}).notes


@pytest.mark.parametrize("heading", ["load (north)", "load (site 2)", "load (2024)", "load (DE) [kW]", "load [-]"])
def test_other_brackets(site, heading):
    assert not site(f"{heading}\n8\n", demand=heading).notes


def test_units_of_other_series_that_are_not_used(site):
    for heading in ("gas [EUR/m3]", "spot [mills/kWh]", "spot [MW]", "spot [HUF/MWh]", "spot (GBp/therm)"):
        assert heading in site(f"load,{heading}\n1,8\n", price=heading).notes[0]
    assert "says hcf" in site("load,unit\n1,hcf\n").notes[0]
    assert "says %" in site("load,w [%]\n1,8\n", weights="w [%]").notes[0]
    assert not site("load,w [%]\n1,8\n", weights={"column": "w [%]", "scale": 0.01}).notes
