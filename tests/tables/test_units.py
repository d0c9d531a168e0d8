"""One table of units serves the `unit` key, headings, columns of units, `fit` and `score`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants as si

import hubbench
from hubbench import InputError
from hubbench.fitting.log import Logged, read_log
from hubbench.tables.headings import amount_in, without_units
from hubbench.tables.units import UNITS, unit_named

KWH = si.kilo * si.hour
KILOWATTS = {
    "W": 1e-3, "kW": 1, "MW": 1e3, "Btu/h": si.Btu / KWH, "btuh": si.Btu / KWH, "MBH": 1e3 * si.Btu / KWH,
    "kBtu/hr": 1e3 * si.Btu / KWH, "MMBtu/h": 1e6 * si.Btu / KWH, "tons": 3.516853, "ton": 3.516853, "RT": 3.516853,
    "tons of refrigeration": 3.516853, "GJ/h": 1e9 / KWH, "kWh/h": 1, "MWh/day": 1e3 / 24, "kW_th": 1,
    "kcal/h": 1.163e-3,
}  # fmt: skip
KILOWATT_HOURS = {
    "Wh": 1e-3, "kWh": 1, "kwh": 1, "MWh": 1e3, "J": 1 / KWH, "kJ": 1e3 / KWH, "MJ": 1e6 / KWH, "GJ": 1e9 / KWH,
    "kBtu": 1e3 * si.Btu / KWH, "MMBtu": 1e6 * si.Btu / KWH, "therms": 1e5 * si.Btu / KWH, "therm": 1e5 * si.Btu / KWH,
    "ton-hours": 3.516853,
}  # fmt: skip


@pytest.mark.parametrize("unit", KILOWATTS | KILOWATT_HOURS)
def test_the_key_and_a_heading_agree_with_scipy(site, unit):
    case = {"m": f"load ({unit})\n8\n", "step_hours": 0.25, "units": {"power": "MW"}}
    hub = site(demand={"column": f"load ({unit})", "unit": unit, "scale": 1.5}, **case)
    kilowatts = KILOWATTS.get(unit) or 4 * KILOWATT_HOURS[unit]
    assert hub.outputs[0].demand[0] == pytest.approx(8 * 1.5 * kilowatts / 1000, rel=1e-6) and not hub.notes
    notes = site(demand=f"load ({unit})", **case).notes
    assert unit == "MW" or f'unit = "{unit_named(unit).name}"' in notes[0]


@pytest.mark.parametrize(
    ("unit", "price", "value"),
    [
        ("EUR/GJ", "EUR/MWh", 3.6),
        ("ct/kWh", "EUR/MWh", 10),
        ("$/MMBtu", "USD/kWh", 1 / 293.07107),
        ("p per therm", "GBP/MWh", 10 / 29.307107),
        ("yen/MJ", "JPY/kWh", 3.6),
    ],
)
def test_prices(site, unit, price, value):
    hub = site("load,spot\n1,1\n", price={"column": "spot", "unit": unit}, units={"price": price})
    assert hub.inputs[0].price[0] == pytest.approx(value) and not hub.notes


def price(site, unit, own="EUR/MWh", **keys):
    hub = site("load,spot\n1,1\n", price={"column": "spot", "unit": f"{unit}/MWh", **keys}, units={"price": own})
    return hub.inputs[0].price[0], hub.notes


@pytest.mark.parametrize(
    ("own", "whole", "hundredths"),
    [
        ("EUR", "€|eur|Euro|EUR2020|EUR excl. VAT", "cEUR|ct|c€|€ct|EURct|Eurocent|euro cents|Cent|ct.|centimes"),
        ("USD", "$|US$|2020 USD|dollars", "US¢|¢|USc|US cents|c"),
        ("CAD", "C$|CA$|Can$|$|c$", "¢|CAD cents"),
        ("GBP", "£|gbp|Gbp", "GBp|GBX|p|pence"),
        ("CHF", "Fr.|SFr", "Rappen|Rp.|ct."),
        ("PLN", "zł|pln", "gr"),
        ("SEK", "kr", "öre"),
        ("ZAR", "ZAR", "c"),
        ("KES", "KES", ""),
        ("credits", "credits", ""),
    ],
)
def test_money_in_the_cases_own_currency(site, own, whole, hundredths):
    for names, worth in ((whole, 1), (hundredths, 0.01)):
        for name in filter(None, names.split("|")):
            assert price(site, name, f"{own}/MWh") == (pytest.approx(worth), ()), name
            assert price(site, own, f"{name}/MWh") == (pytest.approx(1 / worth), ()), name


@pytest.mark.parametrize(
    ("unit", "own", "worth"),
    [
        ("USD", "EUR", 1), ("HUF", "EUR", 1), ("Kč", "EUR", 1), ("k€", "EUR", 1), ("MEUR", "EUR", 1), ("C$", "USD", 1),
        ("US¢", "EUR", 0.01), ("p", "EUR", 0.01), ("ct", "SEK", 0.01), ("USd", "USD", 1), ("EUR", "credits", 1),
        ("KES", "TZS", 1), ("1000 EUR", "EUR", 1), ("mills", "USD", 1),
    ],
)  # fmt: skip
def test_other_money_needs_its_rate(site, unit, own, worth):
    with pytest.raises(InputError, match=r"inputs\.grid\.price: its unit is in .*exchange rate in scale"):
        price(site, unit, f"{own}/MWh")
    for rate in (0.9, 1):
        assert price(site, unit, f"{own}/MWh", scale=rate) == (pytest.approx(rate * worth), ())


def test_a_hundredth_that_is_converted_twice(site):
    assert "comes on top" in price(site, "GBp", "GBP/MWh", scale=0.01)[1][0]


def test_a_level_is_not_divided_by_its_hours():
    store = {"carrier": "heat", "capacity": 9, "max_charge": 1, "max_discharge": 1}
    series = {"column": "x", "unit": "MJ"}
    case = {
        "time": {"step_hours": 0.5},
        "inputs": {"supply": {"carrier": "heat"}},
        "outputs": {"load": {"carrier": "heat", "demand": series}},
        "storages": {"tank": store | {"min_level": series}},
    }
    hub = hubbench.build_case(case, pd.DataFrame({"x": [7.2]}))
    assert (hub.storages[0].min_level, hub.outputs[0].demand[0]) == pytest.approx((2, 4))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"unit": "m3"}, "not a known unit"),
        ({"unit": "MBtu"}, "not a known unit"),
        ({"unit": "mW"}, "milliwatts"),
        ({"unit": 1000}, "goes in scale"),
        ({"unit": "EUR/MWh"}, "not a known unit"),
        ({"unit": "kW", "energy": True}, "Leave one out"),
        ({"unit": "kWh", "energy": False}, "Leave one out"),
        ({"unit": "kW", "cumulative": True}, "Leave one out"),
    ],
)
def test_a_unit_that_cannot_be_meant(site, keys, words):
    with pytest.raises(InputError, match=rf"outputs\.site\.demand: .*{words}"):
        site("load\n1\n", demand={"column": "load", **keys})


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Electricity:Facility [J](Hourly)", "J"), ("Leistung / MW", "MW"), ("cooling_tons", "tons"),
        ("Gas therms", "therms"),
        ("Q_therm_kW", "kW"), ("Chiller 500 tons (kW)", "kW"), ("Boiler 2 MW [MBH]", "MBH"), ("gas (m³)", "m³"),
        ("steam [t/h]", "t/h"), ("Heat GJ", "GJ"), ("kWh per interval", "kWh"),
        ("RT_Demand", None), ("Building J", None), ("P_therm", None), ("Boston", None), ("load_TW", None),
        ("kW/ton", None),
        ("pv kWh/kWp", None), ("CO2 g/kWh", None), ("EUR/MWh", None), ("meter M3", None),
    ],
)  # fmt: skip
def test_what_a_heading_states(heading, unit):
    found = amount_in(heading)
    assert (found and found.text) == unit


@settings(derandomize=True, max_examples=60)
@given(st.lists(st.sampled_from([*UNITS, "pv", "5", "el", "in"]), min_size=1, max_size=4))
def test_a_saved_column_states_no_unit(words):
    assert amount_in(without_units("_".join([*words, "max"]).replace("/", "_").replace("-", "_"))) is None


def test_a_heading_that_contradicts_the_key(site):
    assert 'unit = "MWh"' in site("load MWh\n8\n", demand={"column": "load MWh", "unit": "kWh"}).notes[0]
    assert "scale" in site("gas_m3\n8\n", demand="gas_m3").notes[0]
    assert not site("gas_m3\n8\n", demand={"column": "gas_m3", "scale": 10.3}).notes


def test_a_column_of_units(site):
    meter = "gas,gas unit,load,Einheit\n1,therms,8,MWh\n1,therms,8,MWh\n"
    assert 'unit = "MWh"' in site(meter).notes[0] and 'unit = "therms"' in site(meter, demand="gas").notes[0]
    assert not site(meter, demand={"column": "load", "unit": "MWh"}).notes
    assert "changes between" in site("load,uom\n1,kWh\n1,MWh\n", demand={"column": "load", "unit": "kWh"}).notes[0]
    assert 'unit = "MBH"' in site("time,load\n,MBH\n00:00,8\n").notes[0]
    assert not site("load,day\n1,W\n").notes


@pytest.mark.parametrize(
    ("headings", "scales", "advice"),
    [
        (("in (W)", "out (kW)"), (1, 1), "--input-scale 0.001"),
        (("in (W)", "out (tons)"), (1e-3, 1), "--output-scale 3.51685"),
        (("in (J)", "out (kW)"), (1, 1), "divided by the hours"),
        (("in (hcf)", "out (kW)"), (1, 1), "Give the factor to kW with --input-scale"),
        (("in (MW)", "out (MW)"), (1, 1), None),
        (("in (kW)", "out (MW)"), (1e-3, 1), None),
    ],
)
def test_fit_names_the_factor(tmp_path, headings, scales, advice):
    (path := tmp_path / "log.csv").write_text(",".join(headings) + "\n3,4\n2,3\n")
    flows = list(map(Logged, headings, scales, ("--input-scale", "--output-scale")))
    notes = read_log(path, flows, None, None).notes
    assert notes == [] if advice is None else len(notes) == 1 and advice in notes[0]


def battery():
    """Moving 1 kW for half an hour from a price of 1 to one of 5 saves 2, of the 10 that could be saved."""
    store = {"carrier": "power", "capacity": 10, "max_charge": 5, "max_discharge": 5, "initial_level": 0}
    return hubbench.build_case({
        "units": {"price": "EUR/kWh"},
        "time": {"steps": 2, "step_hours": 0.5},
        "inputs": {"grid": {"carrier": "power", "price": [1, 5]}},
        "outputs": {"site": {"carrier": "power", "demand": 9}},
        "storages": {"bank_2MW": store},
    })  # fmt: skip


@pytest.mark.parametrize(
    ("heading", "value"), [("P (W)", 1000), ("p_MW", 1e-3), ("E [Wh]", 500), ("bank_2MW", 1), ("bank_2MW.net", 1)]
)
def test_score_converts(heading, value):
    score = hubbench.score(battery(), pd.DataFrame({heading: [-value, value]}), columns={"bank_2MW.net": heading})
    assert score.regret == pytest.approx(8) and (value == 1) != any("converted" in note for note in score.warnings)


def test_score_names_a_unit_that_it_does_not_know():
    score = hubbench.score(battery(), pd.DataFrame({"P [MWt]": [-1, 1]}), columns={"bank_2MW.net": "P [MWt]"})
    assert any("MWt is no unit" in note for note in score.warnings)


@pytest.mark.parametrize("heading", ["P (%)", "bank 2 MW net", "flow (m3/h)"])
def test_score_refuses_what_it_cannot_convert(heading):
    with pytest.raises(InputError, match="unit"):
        hubbench.score(battery(), pd.DataFrame({heading: [-1, 1]}), columns={"bank_2MW.net": heading})


@pytest.mark.parametrize("order", [1, -1])
def test_score_takes_a_closing_row_and_the_newest_row_first(order):
    index = pd.date_range("2025-03-01", periods=3, freq="30min")
    frame = pd.DataFrame({"bank_2MW.level_before": [0, 0.5, 0], "bank_2MW.net": [-1, 1, np.nan]}, index)
    assert hubbench.score(battery(), frame[::order]).regret == pytest.approx(8)
    with pytest.raises(InputError, match="3 rows"):
        hubbench.score(battery(), frame.fillna(1))


def test_a_column_of_energy_units_says_nothing_of_a_price(site):
    assert not site("load,unit,spot\n1,kWh,80\n", price="spot").notes
