"""Workbooks give what a spreadsheet program would show, or are refused."""

import io
import zipfile
from datetime import timedelta

import openpyxl
import pytest

from hubbench import InputError


def workbook(rows, hidden=None, edits=(), time_format=None):
    """`edits` change the saved XML, as other writers than openpyxl would have it."""
    book, saved, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"][1:] if time_format else ():
        cell.number_format = time_format
    if hidden:
        sheet = book.create_sheet("old")
        sheet.sheet_state = "hidden"
        for row in hidden:
            sheet.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode().replace("<v></v>", "<v />").replace("<v/>", "<v />")
            for old, new in edits:
                text = text.replace(old, new)
            target.writestr(name, text)
    return edited.getvalue()


DOUBLED = [["a", "load"], [10, "=A2*2"], [0, "=A3*2"]]
ZEROS = ("<v />", "<v>0</v>")
CALCULATED = ('fullCalcOnLoad="1"', "")


@pytest.mark.parametrize(
    ("rows", "edits", "row"),
    [
        (DOUBLED, [], 2),
        (DOUBLED, [ZEROS], 2),
        ([["load"], [1], ["=A2"]], [], 3),
        ([["a", "load"], [1, 1], ["=A2", "=B2"]], [], 3),
    ],
)
def test_a_formula_that_was_never_calculated(site, rows, edits, row):
    with pytest.raises(InputError, match=f"column 'load', row {row}: a formula that was never calculated"):
        site(workbook(rows, edits=edits))


def test_calculated_formulas_are_read(site):
    twenty = ("A2*2</f><v />", "A2*2</f><v>20</v>")
    for flags in ([], [CALCULATED]):
        hub = site(workbook(DOUBLED, edits=[twenty, ZEROS, *flags]))
        assert hub.outputs[0].demand.tolist() == [20, 0] and not hub.notes
    assert "every formula has the value 0" in site(workbook(DOUBLED, edits=[ZEROS, CALCULATED])).notes[0]
    assert site(workbook(DOUBLED), demand="a").outputs[0].demand.tolist() == [10, 0]


def test_formulas_that_give_empty_text_end_the_table(site):
    text = ('<c r="A3">', '<c r="A3" t="str">')
    assert site(workbook([["load"], [1], ['=""']], edits=[text, CALCULATED])).steps == 1


def test_a_hidden_sheet_is_read_only_by_name(site):
    book = workbook([["load 2025"], [1]], hidden=[["load"], [7]])
    with pytest.raises(InputError, match="only the hidden sheet 'old' holds 'load'"):
        site(book)
    assert site(book, sheet="old").outputs[0].demand.tolist() == [7]
    assert site(workbook([["load"], [1]], hidden=[["load"], [7]])).outputs[0].demand.tolist() == [1]


@pytest.mark.parametrize("time_format", ["[h]:mm", "h:mm"])
def test_elapsed_hours(site, time_format):
    rows = [["time", "load"], *([timedelta(hours=n), n] for n in range(50))]
    assert site(workbook(rows, time_format=time_format)).timestamps[-1] == "49:00:00"
    with pytest.raises(InputError, match="a gap"):
        site(workbook(rows[:3] + rows[27:], time_format=time_format))
