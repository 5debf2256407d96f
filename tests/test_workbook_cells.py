"""Workbooks that show something else than they store."""

import io
import zipfile

import openpyxl
import pytest

import dispatchgap as dg
from dispatchgap.formats.tables.xlsx import read_workbook

UNITS = [["name", "p_min", "p_max", "linear"], ["A", 0, 100, 10], ["B", 0, 50, 20]]
DEMAND = [["hour", "demand"], [1, 80]]


def workbook(rows=UNITS, merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, table in (sheets or {"units": rows}).items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    for span in merged:
        book.active.merge_cells(span)
    return book


def saved(book, *replacements):
    """The file's bytes, after replacements in its XML."""
    first, second = io.BytesIO(), io.BytesIO()
    book.save(first)
    with zipfile.ZipFile(first) as source, zipfile.ZipFile(second, "w") as target:
        for name in source.namelist():
            xml = source.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
            for old, new in replacements:
                xml = xml.replace(old, new)
            target.writestr(name, xml)
    return second.getvalue()


def cells(book, *replacements):
    return [row.cells for row in read_workbook("b.xlsx", saved(book, *replacements))[0].rows]


def test_a_stored_zero_is_a_result_only_after_a_calculation():
    book = workbook([[1, "=A1-1"]])
    zero = (b"<v/>", b"<v>0</v>")

    for replacements in ([], [zero]):
        with pytest.raises(dg.InputError, match="sheet units, cell B1: its formula"):
            cells(book, *replacements)
    assert cells(book, zero, (b'fullCalcOnLoad="1"', b"")) == [[1, 0]]
    assert cells(workbook([[1, "=A1+1"]]), (b"<v/>", b"<v>2</v>")) == [[1, 2]]


def test_an_error_value_is_refused():
    with pytest.raises(dg.InputError, match="cell B1: holds the error #REF!"):
        cells(workbook([[1, "#REF!"]]))


def formatted(label, value, number_format):
    book = workbook([["name", label], ["A", value]])
    book.active["B2"].number_format = number_format
    return cells(book)[1][1]


@pytest.mark.parametrize(
    ("label", "value", "number_format", "read"),
    [
        ("Pmin", 0.3, "0%", "30%"),
        ("Pmin", 0.07, "0.00%", "7%"),
        ("Pmin", 0.1234, "0%", "12.34%"),
        ("Pmin", 1, "0%", "100%"),
        ("Pmin", 30, '0"%"', "30%"),
        ("Pmax", 1500, "#,##0.00_);[Red](#,##0.00)", 1500),
        ("Pmax", 1500, '0 "MW"', 1500),
        ("Pmax (kW)", 1500, '0 "kW"', 1500),
        ("b", 12, '_("$"* #,##0.00_);_("$"* \\(#,##0.00\\);_("$"* "-"??_);_(@_)', 12),
        ("b", 12, "[$€-407] 0.00E+00", 12),
    ],
)
def test_number_formats(label, value, number_format, read):
    assert formatted(label, value, number_format) == read


@pytest.mark.parametrize(
    ("label", "number_format"),
    [("Pmax", "#,##0,"), ("Pmax", "0.0,,"), ("Pmax", '0 "kW"'), ("Pmax", r"0\k\W"), ("Pmax (kW)", '0 "MW"')],
)
def test_a_format_that_changes_the_meaning_is_refused(label, number_format):
    with pytest.raises(dg.InputError, match=r"cell B2: .*number format"):
        formatted(label, 1500, number_format)


def test_merged_values_stand_in_each_cell_and_a_title_in_one():
    rows = [["Two units"], ["name", "UR", "DR", "fuel"], ["A", 30, None, "gas"], ["B", 10, 20]]

    assert cells(workbook(rows, ["A1:D1", "B3:C3", "D3:D4"])) == [
        *rows[:2],
        ["A", 30, 30, "gas"],
        ["B", 10, 20, "gas"],
    ]


@pytest.mark.parametrize(
    ("group", "labels", "joined"),
    [
        ("Limits (kW)", ["Min", "Max"], ["Min (kW)", "Max (kW)"]),
        ("Output in kW", ["G1", "G2"], ["G1 (kw)", "G2 (kw)"]),
        ("NOx", ["a", "b"], ["NOx a", "NOx b"]),
        ("SO2 emission coefficients (kg/h)", ["a", "b (kg/MWh)"], ["SO2 a (kg/h)", "SO2 b (kg/MWh)"]),
        ("Cost", ["a", "b"], ["a", "b"]),
        ("Ramp (MW/min)", ["up", "down"], ["Ramp up (MW/min)", "Ramp down (MW/min)"]),
        ("Start cost", ["hot", "cold"], ["hot Start cost", "cold Start cost"]),
        ("Time limits (h)", ["MUT", "MDT"], ["MUT (h)", "MDT (h)"]),
    ],
)
@pytest.mark.parametrize("merged_down", [True, False])
def test_a_header_of_two_rows(group, labels, joined, merged_down):
    top, bottom = ("Unit", None) if merged_down else (None, "Unit")
    book = workbook([[top, group], [bottom, *labels], ["A", 1, 2]], ["B1:C1", "A1:A2"][: 1 + merged_down])

    assert cells(book) == [["Unit", *joined], ["A", 1, 2]]


@pytest.mark.parametrize(
    ("header", "merged"),
    [
        ([["Unit", "Reactive power"], [None, "Min", "Max"]], ["B1:C1"]),
        ([["Unit", "Heat rate"], [None, "a", "b"]], ["B1:C1"]),
        ([["Unit", "Limits (kW)"], [None, "Min (MW)", "Max"]], ["B1:C1"]),
        (
            [["Unit", "Emission"], [None, "NOx", None, "SO2"], [None, "a", "b", "a", "b"]],
            ["B1:E1", "B2:C2", "D2:E2"],
        ),
    ],
)
def test_an_unclear_header_is_refused(header, merged):
    with pytest.raises(dg.InputError, match="header"):
        cells(workbook([*header, ["A", 1, 2]], merged))


def test_a_huge_merged_block_is_refused():
    with pytest.raises(dg.InputError, match="limit"):
        cells(workbook([[1]], ["A1:B1"]), (b'mergeCell ref="A1:B1"', b'mergeCell ref="A1:XFD1048576"'))


@pytest.mark.parametrize(
    ("sheets", "read"),
    [
        ({"hidden": [*UNITS, ["C", 0, 9, "=1"]], "new": UNITS, "demand": DEMAND}, ["new", "demand"]),
        ({"units": UNITS, "hidden": DEMAND}, ["units", "hidden"]),
        ({"hidden": UNITS, "demand": DEMAND}, ["hidden", "demand"]),
        ({"units": UNITS, "hidden": DEMAND, "Load": [[90]]}, ["units", "Load"]),
        ({"units": UNITS, "hidden losses": [[1, 0], [0, 1]]}, ["units", "hidden losses"]),
        ({"units": UNITS, "hidden": [["name", "ramp"], ["A", 5], ["B", 5]]}, ["units", "hidden"]),
        ({"units": UNITS, "hidden": [["coal"], ["gas"]]}, ["units"]),
        ({"empty": [], "hidden": [[1, 2]]}, ["hidden"]),
    ],
)
def test_hidden_sheets(sheets, read, caplog):
    book = workbook(**sheets)
    for sheet in book:
        if "hidden" in sheet.title:
            sheet.sheet_state = "hidden"

    assert [sheet.title for sheet in read_workbook("b.xlsx", saved(book))] == read
    assert ": hidden, " in caplog.text


def test_hidden_rows_and_columns(caplog):
    book = workbook()
    book.active.column_dimensions.group("B", "C", hidden=True)
    book.active.row_dimensions[9].hidden = True

    assert cells(book) == UNITS
    assert "hidden column(s) are read like the others: B, C." in caplog.text
    book.active.row_dimensions[3].hidden = True
    with pytest.raises(dg.InputError, match="row 3: hidden"):
        cells(book)
