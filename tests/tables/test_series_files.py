"""Series files as people save them give the clean file's numbers, or an error that says where."""

import io
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

import hubbench
from hubbench import InputError

LOAD = [1200.5, 3.25, 40]
CLEAN = "time,wärme,note\n2024-03-01 00:00,1200.5,a\n2024-03-01 01:00,3.25,b\n2024-03-01 02:00,40,c\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
CASE = """format = 1
inputs.gas = {{ carrier = "heat" }}
outputs.heat = {{ carrier = "heat", demand = "wärme" }}
[time]
series = "s.dat"
{}
"""


@pytest.fixture
def read(tmp_path):
    def demand(content, time=""):
        (tmp_path / "s.dat").write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / "c.toml").write_text(CASE.format(time), "utf-8")
        return hubbench.load_case(tmp_path / "c.toml").outputs[0].demand.tolist()

    return demand


def stamped(*stamps, heading="time"):
    return f"{heading};wärme\n" + "".join(f"{stamp};{load}\n" for stamp, load in zip(stamps, LOAD, strict=True))


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


SHEET = [["Plant 1"], [], ["time", " Wärme "], *([datetime(2024, 3, 1, n), load] for n, load in enumerate(LOAD))]
SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp850")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1200", "1.200"),
    "thousands spaces": EUROPEAN.replace("1200", "1\xa0200"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "sep line": "sep=;\n" + EUROPEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "title": 'Loads, "wärme" included, of site 1\n\n' + CLEAN,
    "empty rows": CLEAN.replace(",a\n", ",a\n\n,,\n") + ",,\n",
    "footnote": CLEAN + "\nSource: the meter\n",
    "header spelling": CLEAN.replace("wärme", "  WA\u0308RME "),
    "padded": CLEAN.replace(",", " , "),
    "line break in a cell": CLEAN.replace(",b", ',"b\nb"'),
    "one column": "wärme\n1200,5\n3,25\n40\n\n",
    "xlsx": workbook(notes=[["read me"]], data=SHEET),
    "day first": stamped("12.03.2024 23:00", "13.03.2024 00:00", "13.03.2024 01:00"),
    "month first": stamped("3/1/2024 11:00 PM", "3/2/2024 12:00 AM", "3/2/2024 1:00 AM"),
    "either first": stamped("01/03/2024 23:00", "02/03/2024 00:00", "02/03/2024 01:00"),
    "hour 24": stamped("2024-03-01 23:00", "2024-03-01 24:00", "2024-03-02 01:00"),
    "clock only": stamped("23:00", "00:00", "01:00"),
    "date beside clock": stamped("1 Mar 2024;23:00", "2 Mar 2024;00:00", "2 Mar 2024;01:00", heading="date;time"),
    "date beside hour": stamped("2024-03-01;24", "2024-03-02;1", "2024-03-02;2", heading="date;hour"),
    "intervals": stamped("00:00 - 01:00", "01:00 - 02:00", "02:00 - 03:00"),
    "rules": CLEAN.replace("note\n", "note\n-----,-----,-----\n") + "=================\n",
    "boxed": "+---+---+\n| time | wärme |\n+---+---+\n"
    + "".join(f"| 0{n}:00 | {load} |\n+---+---+\n" for n, load in enumerate(LOAD)),
    "units row": CLEAN.replace("note\n", "note\nUTC,kW,\n"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "legend above": "wärme,heat demand,in kW,metered\n\n" + CLEAN,
    "legend below": CLEAN + "\nwärme: heat (kW, metered)\nExported 2024-05-01 12:00\n1) estimated\nSynthetic, 2024\n",
    "legend right below": CLEAN + "T: air (2 m, degrees), 1\n",
    "legend below one column": "wärme\n1200.5\n3.25\n40\n\nSource: the meter\n",
    "rows quoted whole": "".join(f'"{line}"\n' for line in EUROPEAN.splitlines()),
    "some rows quoted whole": 'hour,wärme\n"1,""1200,5"""\n"2,""3,25"""\n3,40\n',
    "last column starts late": "a,wärme,b\n1,1200.5\n2,3.25,6\n3,40,9\n",
    "last column stops early": "a,wärme,b\n1,1200.5,3\n2,3.25,6\n3,40\n",
    "clock change": stamped("2024-10-27T02:00+02:00", "2024-10-27T02:00+01:00", "2024-10-27T03:00+01:00"),
}
WRONG = {
    "blank": (CLEAN.replace("3.25", ""), "s.dat, column 'wärme', row 3: the cell is blank"),
    "nan": (CLEAN.replace("3.25", "NaN"), "column 'wärme', row 3: 'NaN' is not a number"),
    "text": ("title\n" + CLEAN.replace("3.25", "3 kW"), "column 'wärme', row 4: '3 kW' is not a number"),
    "negative": (CLEAN.replace("3.25", "-3"), r"outputs.heat.demand: -3 is negative .*row 3"),
    "blank in one column": ("wärme\n1\n\n3\n4\n", "row 3: the cell is blank"),
    "error value in one column": ("wärme\n1\n#N/A\n3\n", "row 3: '#N/A' is not a number"),
    "blank in the last row": (CLEAN.replace("40,c", ","), "row 4: the cell is blank"),
    "last row of placeholders": ("hour,wärme\n1,2\n2,3\nn/a,n/a\n", "row 4: 'n/a' is not a number"),
    "last row without its stamp": (CLEAN.replace("2024-03-01 02:00", "see below"), "row 4: .* is not a timestamp"),
    "last weekday blank": ("day,wärme\nMon,2\nTue,3\nWed,\n", "row 4: the cell is blank"),
    "words in one column": ("wärme\n1\n2\nno data\n", "row 4: 'no data' is not a number"),
    "dashes for a step": ("a,wärme\n1,2\n---,---\n3,4\n", "row 3: '---' is not a number"),
    "totals apart": ("hour,wärme\n1,2\n2,3\n\nTotal,5\n", "row 5: this looks like a row of totals"),
    "row ends before the column": ("a,wärme\n1,2\n3\n", "column 'wärme', row 3: the row ends after 1 of 2"),
    "lost cell": ("a,wärme,b\n1,2,3\n4,6\n7,8,9\n", "row 3: the row ends after 2 of 3 cells"),
    "bare decimal comma": ("hour,wärme\n1,2,5\n2,3,5\n", "row 2: 3 cells under 2 headings"),
    "ambiguous point": ("hour;wärme\n1;1.200\n2;950\n", "row 2: '1.200' is ambiguous.*time.decimal"),
    "ambiguous comma": ('hour,wärme\n1,"1,200"\n', "row 2: '1,200' is ambiguous"),
    "mixed marks": (EUROPEAN.replace(";40", ";40.5"), "row 4: '40.5' does not use the column's decimal mark"),
    "twice": (CLEAN.replace("note", "wärme"), "columns 2 and 3 are both called"),
    "misspelt": ("a title\n" + CLEAN.replace("wärme", "waerme"), "no column 'wärme'. Did you mean 'waerme'"),
    "totals": ("hour,wärme\n1,2\n2,3\n,5\n", "row 4: this looks like a row of totals"),
    "open quote": (CLEAN.replace(",b", ',"b'), "row 3: the quotes do not pair up"),
    "empty": ("", "the file is empty"),
    "gap": (CLEAN.replace("02:00", "04:00"), "column 'time', row 4: a gap"),
    "gap, day first": (stamped("13.03.2024 00:00", "13.03.2024 01:00", "13.03.2024 05:00"), "row 4: a gap"),
    "repeat": (CLEAN.replace("02:00", "01:00"), "row 4: .* is repeated"),
    "shuffled": (stamped("2024-03-01 01:00", "2024-03-01 00:00", "2024-03-01 02:00"), "row 3: .* comes before"),
    "step length": (stamped("00:00", "00:15", "00:30"), "rows are 0.25 h apart, but time.step_hours is 1"),
    "days": (stamped("2024-03-01", "2024-03-02", "2024-03-03"), "rows are 24 h apart"),
    "serial dates": (stamped(45352, 45352.020833, 45352.041667), "rows are 0.5 h apart"),
    "unix time": (stamped(1700000000, 1700000900, 1700001800), "rows are 0.25 h apart"),
    "blank in xlsx": (workbook(data=[*SHEET, [datetime(2024, 3, 1, 3), "=B4"]]), "sheet 'data', .*row 7: .*formula"),
    "two sheets": (workbook(a=SHEET, b=SHEET), "sheets 'a' and 'b' both hold the columns"),
    "broken xlsx": (workbook(a=SHEET)[:900], "not a readable .xlsx"),
}


@pytest.mark.parametrize("name", SAME)
def test_same_numbers(read, name):
    assert read(SAME[name]) == LOAD


@pytest.mark.parametrize("name", WRONG)
def test_located_error(read, name):
    content, message = WRONG[name]
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_settle_what_a_file_leaves_open(read):
    assert read(WRONG["ambiguous point"][0], 'decimal = ","') == [1200, 950]
    assert read(WRONG["ambiguous point"][0], 'decimal = "."') == [1.2, 950]
    assert read(WRONG["two sheets"][0], 'sheet = "b"') == LOAD
    assert read(WRONG["gap"][0], "check_timestamps = false") == LOAD


def test_a_window_reads_only_its_rows(read):
    assert read(CLEAN.replace("1200.5", "n/a"), "skip = 1\nsteps = 1") == [3.25]
    with pytest.raises(InputError, match=r"s.dat: .*'wärme'.* 3 data rows \(the last is row 4\).* ask for 4"):
        read(CLEAN, "skip = 1\nsteps = 3")


def test_skip_counts_a_row_of_units(read):
    assert read(SAME["units row"], "skip = 1") == LOAD


def test_frames():
    case = {"inputs": {"gas": {"carrier": "heat", "price": pd.Series([1000, 2000, 3000])}}}
    case["outputs"] = {"heat": {"carrier": "heat", "demand": {"column": "load", "scale": 2}}}
    frame = pd.DataFrame({"load": LOAD}, pd.date_range("2024-03-31 01:00", periods=3, freq="h", tz="Europe/Rome"))
    result = hubbench.solve(hubbench.build_case(case, frame))
    assert result.cost == pytest.approx(2 * (1200.5 + 2 * 3.25 + 3 * 40))
    assert result.schedule["time"][2] == "2024-03-31 03:00:00+02:00"
    with pytest.raises(InputError, match="column 'load', row 2: 'NaN' is not a number"):
        hubbench.build_case(case, frame.replace(3.25, float("nan")))
    with pytest.raises(InputError, match="rows are 2 h apart"):
        hubbench.build_case(case, frame.iloc[::2])
