"""Files whose timestamps can be misread: each is read rightly or refused. All data is synthetic."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_datetime

from hubbench import InputError
from hubbench.tables import decoding

BERLIN = "Europe/Berlin"


def table(stamps, values=None, heading="time", column="load"):
    values = range(len(stamps)) if values is None else values
    return "".join(f"{a};{b}\n" for a, b in [(heading, column), *zip(stamps, values, strict=True)])


def span(start, rows, every="h", zone=None):
    return pd.date_range(start, periods=rows, freq=every, tz=zone)


def market(start, rows, zone=None):
    """Each price is its row's number."""
    return table(span(start, rows, zone=zone), column="spot")


def loads(hub):
    return hub.outputs[0].demand.tolist()


def prices(hub):
    return hub.inputs[0].price.tolist()


HABITS = "typical year", "repeated hour", "pairs", "newest first", "days newest first", "ends", "lost row", "no year"
CLASHES = [{"no year", habit} for habit in HABITS[:3]] + [{"typical year", habit} for habit in HABITS[1:3]]
CLASHES += [{"newest first", "days newest first"}]


@pytest.mark.parametrize("habits", [pair for pair in combinations(HABITS, 2) if set(pair) not in CLASHES], ids=str)
@pytest.mark.parametrize("years", [(1997, 1996), (1996, 1999)])
def test_no_guess_overrides_another(site, habits, years):
    """Two days of half hours, as a file with both habits holds them. Each value is its row's place in time."""
    autumn = {"repeated hour", "pairs"} & set(habits)
    moments = span("2024-10-26", 98, "30min", BERLIN).tz_localize(None) if autumn else span("2001-01-31", 96, "30min")
    rows = list(enumerate(moments))
    if "pairs" in habits:
        rows.sort(key=lambda row: row[1])
    if "typical year" in habits:
        rows = [(n, at.replace(year=years[at.month - 1])) for n, at in rows]
    if "lost row" in habits:
        del rows[20]
    if "days newest first" in habits:
        rows.sort(key=lambda row: -row[1].day_of_year)
    if "newest first" in habits:
        rows.reverse()
    ends, form = "ends" in habits, "%d %b %H:%M" if "no year" in habits else "%Y-%m-%d %H:%M"
    text = table([(at + pd.Timedelta(minutes=30 * ends)).strftime(form) for _, at in rows], [n for n, _ in rows])
    demand = {"column": "load", "fill": int("lost row" in habits)}
    hub = site(text, demand=demand, step_hours=0.5, **{"stamps": "end"} if ends else {})
    assert loads(hub) == list(range(len(moments)))


def test_pairs_with_offsets_and_pairs_that_are_no_clock_change(site):
    moments = span("2024-10-27 01:00", 16, "15min", BERLIN)
    order = np.lexsort((-np.arange(16), moments.tz_localize(None)))  # winter time first
    assert loads(site(table(moments[order], order), step_hours=0.25)) == list(range(16))
    local = moments[order].tz_localize(None)
    with pytest.raises(InputError, match="Delete one"):
        site(table(local - pd.Timedelta(days=60)), step_hours=0.25)
    with pytest.raises(InputError, match="list every row of that hour twice"):
        site(table(local.delete([7, 9, 11])), step_hours=0.25)


@pytest.mark.parametrize("filler", [0, 3, 4, 5])
def test_a_skipped_hour_that_was_filled_in(site, filler):
    meter, utc = table(span("2026-03-29", 6), [1, 3, filler, 5, 9, 2]), market("2026-03-28 23:00", 7, "UTC")
    with pytest.raises(InputError, match=r"m\.csv.*row 5: the clocks of Europe/Berlin change"):
        site(meter, utc, zone=BERLIN)
    assert prices(site(meter.replace(f"02:00:00;{filler}", "02:00:00;"), utc, zone=BERLIN)) == [0, 1, 2, 3, 4]
    assert prices(site(meter.replace("time", "time (UTC+01:00)"), utc, zone=BERLIN)) == [0, 1, 2, 3, 4, 5]
    assert not site(meter, zone=BERLIN).notes and prices(site(meter, market("2026-03-29", 6), zone=BERLIN))[5] == 5


def test_other_days_of_24_rows(site):
    hub = site(table(span("2026-03-29", 6), [1, 3, 8, 5, 9, 2]), market("2026-03-28 23:00", 7, "UTC"), zone=BERLIN)
    assert prices(hub) == [0, 1, 2, 3, 4, 5] and "keep the time of their first row" in hub.notes[0]
    local, utc = span("2026-10-25", 6), span("2026-10-24 22:00", 6, zone="UTC")
    for meter, other, name in ((local, utc, "m"), (utc, local, "p")):
        with pytest.raises(InputError, match=rf"{name}\.csv.*list the repeated hour twice"):
            site(table(meter), table(other, column="spot"), zone=BERLIN)


@pytest.mark.parametrize("locale", ["en_US", "en_AU", "en_CA", "en_IN", "es_MX", "es_CO", "el", "zh_TW", "ko", "tr"])
@pytest.mark.parametrize("form", ["short", "medium", "yyyy-MM-dd a h:mm", "d MMM y h:mm\xa0a"])
def test_an_afternoon_is_never_a_night(site, locale, form):
    stamps = [format_datetime(at, form, locale=locale) for at in span("2024-10-15 13:00", 3)]
    try:
        assert prices(site(table(stamps), market("2024-10-15", 24))) == [13, 14, 15]
    except InputError as error:
        assert not (locale.startswith("en") and form != "yyyy-MM-dd a h:mm"), error


@pytest.mark.parametrize("clock", ["1:00\u202fPM", "1:00  pm", "1:00\xa0p.\xa0m.", "1:00p", "\u200e1:00\u200e PM"])
def test_ways_to_write_one_in_the_afternoon(site, clock):
    assert prices(site(table([f"10/15/24, {clock}"]), market("2024-10-15", 24))) == [13]


@pytest.mark.parametrize(("name", "croatian"), [("lis", 10), ("listopada", 10), ("lip", 6), ("srp", 7)])
def test_a_name_of_two_months(site, name, croatian):
    meter, both = table([f"15. {name} 2024 13:00"]), market(f"2024-{croatian}-15", 800)
    later = 13 + 24 * pd.Timestamp(2024, croatian, 1).days_in_month
    with pytest.raises(InputError, match=f"{name}.*another in another"):
        site(meter, both)
    assert site(meter).steps == 1
    assert prices(site(meter, market(f"2024-{croatian}-15", 24))) == [13]
    assert prices(site(meter, market(f"2024-{croatian + 1}-15", 24))) == [13]
    assert prices(site(meter, both, zone="Europe/Zagreb")) == [13]
    assert prices(site(meter, both, units={"price": "CZK/MWh" if name == "srp" else "PLN/MWh"})) == [later]


@pytest.mark.parametrize(
    ("stamps", "row"),
    [
        (["31 lis 2024 23:00"], 31 * 24 - 1),
        (["31 paź 2024 23:00", "1 lis 2024 00:00"], 31 * 24),
        (["30 ruj 2024 23:00", "1 lis 2024 00:00"], 0),
        (["utorak, 1 lis 2024 00:00"], 0),
        (["piątek, 1 lis 2024 00:00"], 31 * 24),
    ],
)
def test_the_rest_of_the_file_shows_the_month(site, stamps, row):
    assert prices(site(table(stamps), market("2024-09-30", 1600)))[-1] == 24 + row


def test_stamps_that_mark_ends(site):
    meter, hours = table(span("2024-05-01 10:15", 8, "15min")), market("2024-05-01", 24)
    assert 'time.stamps = "end"' in site(meter, hours, resample=True).notes[0]
    for stamps, expected in (("end", [10, 11]), ("start", [10.25, 11.25])):
        hub = site(meter, hours, resample=True, stamps=stamps)
        assert (prices(hub), hub.notes) == (expected, ())
    price = {"file": "p.csv", "column": "spot", "stamps": "end"}
    assert prices(site(table(span("2024-05-01 10:00", 2)), hours, price=price)) == [11, 12]
    months = table(["2024-02-01 00:00", "2024-03-01 00:00"], [31 * 24, 29 * 24])
    assert loads(site(months, demand={"column": "load", "unit": "kWh"}, resample=True, stamps="end")) == [1] * 60 * 24


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (table(["2024-05-01", "2024-05-02"]), {"stamps": "end"}, "needs a column with the time of day"),
        (table(span("2024-05-01", 2), heading="Start"), {"stamps": "end"}, "needs a column with the time of day"),
        ("load\n1\n", {"stamps": "end"}, "has no timestamps"),
        (table(span("2024-05-01", 2)), {"stamps": "change"}, r"needs time\.resample"),
        (table(["?", *span("2024-05-01", 3)]), {"stamps": "change", "resample": True}, "row 2: .* is not a timestamp"),
        (table(span("2024-05-01", 2)), {"stamps": "middle"}, r"time\.stamps: "),
        ("load\n1\n", {"demand": {"column": "load", "stamps": "end"}}, "goes with file"),
        ("load\n1\n", {"demand": {"column": "load", "file": "m.csv", "stamps": "end"}, "stamps": "start"}, "elsewhere"),
    ],
)
def test_a_key_for_stamps_that_cannot_be_meant(site, text, keys, words):
    with pytest.raises(InputError, match=words):
        site(text, **keys)


@pytest.mark.parametrize(
    "stretches",
    [
        [(30, 12), (15, 24)],
        [(60, 3), (15, 12), (60, 3)],
        [(60, 30), (15, 4), (60, 5), (30, 4), (60, 1)],
        [(15, 8), (60, 30)],
        [(60, 2), (15, 200)],
    ],
)
@pytest.mark.parametrize("stamps", ["start", "end"])
def test_rows_that_shorten_for_a_while(site, stretches, stamps):
    minutes = np.repeat(*np.transpose(stretches))
    if stretches[-1][1] == 1:  # nothing shows the length of a last row that is alone
        minutes = np.r_[minutes, minutes[-1]]
    moments = pd.Timestamp("2025-02-03") + pd.to_timedelta(np.cumsum(minutes) - minutes * (stamps == "start"), "min")
    if stamps == "end" and stretches[0][1] == 2:
        moments, minutes = moments.insert(0, moments[0] - pd.Timedelta("1h")), np.r_[60, minutes]
    hub = site(table(moments, minutes / 60), demand={"column": "load", "unit": "kWh"}, resample=True, stamps=stamps)
    assert loads(hub) == pytest.approx([1] * (minutes.sum() // 60)) and "rows change" in hub.notes[0]


@pytest.mark.parametrize("lost", [[9], [9, 11, 13], [9, 10, 11], [1], [1, 3]])
def test_lost_rows_are_not_longer_ones(site, lost):
    with pytest.raises(InputError, match="a gap"):
        site(table(span("2025-02-03", 40, "15min").delete(lost)), resample=True)


@pytest.mark.parametrize("seed", range(4))
def test_a_log_of_changes_agrees_with_averaging_by_the_second(site, seed):
    random = np.random.default_rng(seed)
    seconds = np.sort(np.r_[100, 3600, 3601, 9000, 9000, random.integers(100, 15_000, 30), 15_000])
    values, begin = random.integers(0, 99, len(seconds)), pd.Timestamp("2024-10-27", tz=BERLIN)
    moments = (begin + pd.to_timedelta(seconds, "s")).tz_localize(None)
    held = values[np.searchsorted(seconds, np.arange(3600, 14_400), "right") - 1].reshape(3, -1).mean(axis=1)
    keys = {"resample": True, "zone": BERLIN}
    assert loads(site(table(moments, values), stamps="change", **keys)) == pytest.approx(held.tolist())
    assert loads(site(table(moments, values, "last_changed"), **keys)) == pytest.approx(held.tolist())
    with pytest.raises(InputError, match=r'irregular.*stamps = "change"'):
        site(table(begin + pd.to_timedelta(np.unique(seconds), "s")), steps=3, **keys)


@pytest.mark.parametrize("word", ["unavailable", "unknown"])
def test_a_sensor_without_a_reading(site, word):
    stamps = ["2025-03-04 10:00", "2025-03-04 10:10", "2025-03-04 12:00"]
    register, keys = {"column": "load", "cumulative": True}, {"resample": True, "stamps": "change"}
    assert loads(site(table(stamps, [0, word, 8]), demand=register | {"fill": 1}, **keys)) == pytest.approx([4, 4])
    with pytest.raises(InputError, match="fill = 1"):
        site(table(stamps, [0, word, 8]), demand=register, **keys)


@pytest.mark.parametrize(
    ("cell", "words"), [(b"1\n", "rows: 3,000,001 is over the limit"), (b"1,", "a line is longer")]
)
def test_an_oversized_file_is_refused_unread(site, monkeypatch, cell, words):
    monkeypatch.delattr(decoding, "decode")
    with pytest.raises(InputError, match=rf"m\.csv: {words}"):
        site(b"load\n" + cell * 3_000_000)
