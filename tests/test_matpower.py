"""MATPOWER cases and plain MATLAB matrices."""

import os
from pathlib import Path

import pytest

import dispatchgap as dg
from dispatchgap.formats.matpower import read_matpower
from dispatchgap.formats.sources import open_source

CASE = """function mpc = two
mpc.version = '2';
mpc.bus = [
 1 3 100;
 2 1 50;
];
mpc.gen = [
 1 0 0 0 0 1 100 1 200 10 0 0 0 0 0 0 0 0 0;
 2 0 0 0 0 1 100 1 120 20 0 0 0 0 0 0 0 0 0;
];
mpc.gencost = [
 2 0 0 2 10 0;
 2 0 0 2 20 0;
];
"""
SECOND = "120 20 0 0 0 0 0 0 0 0 0"
RESERVE = "mpc.reserves.zones = [1 1];\nmpc.reserves.req = 60;\nmpc.reserves.cost = [0; 0];\n"
PGLIB = Path(os.environ.get("PGLIB_OPF", Path(__file__).parents[2] / "shared" / "pglib-opf"))


@pytest.fixture
def written(tmp_path):
    def write(text, name="case.m"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "text",
    [
        CASE + "return;\nend",
        CASE + "mpc.bus_name = {'50% [a'; 'it''s ...'; \"#2\"};  % names\nmpc.if.map = [];",
        CASE + "%{\nmpc.gen(1, 9) = 0;\n%{\n%}\nx = f(1)\n%}\n",
        CASE.replace("1 3 100;", "1, 3, ... the load:\n 1d2 % MW"),
        CASE.replace("mpc", "s"),
        CASE.replace("function mpc", "function [baseMVA, bus, gen, gencost]").replace("mpc.", ""),
        CASE.replace("function mpc = two", "clear all; clc").replace(";\nmpc", "; mpc"),
        CASE + "mpc.storage = [];\nmpc.A = [1 -1 0 0];",
    ],
)
def test_ways_to_write_one_case(written, text):
    case = dg.load_case(written(text))

    assert case.demand == (150,)
    assert [(u.p_min, u.p_max, u.cost.linear) for u in case.units] == [(10, 200, 10), (20, 120, 20)]


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.bus(mpc.bus(:,3)>=60, 3) = 200;",
        "[mpc.bus, mpc.gen] = scale_load(2, mpc.bus, mpc.gen);",
        "mpc = scale_load(2, mpc);",
        "mpc.note = '5%'; mpc.gen(1, 9) = 0;",
        "mpc.bus = [1 3 7];",
        "mpc.bus.x = 1;",
        "mpc = [];",
        "old.bus = [1 3 7];",
        "return; mpc.reserves.req = 5;",
        "if 0, mpc.reserves.req = 5; end",
        "clear",
        "function other",
        *(
            f"mpc.x = {value};"
            for value in ("[1 - 2]", "[1-2]", "[1 2]'", "[1 2]*2", "[1:3]", "1 -2", "[1,,2]")
        ),
        *(f"mpc.x = {value}" for value in ("[1 2", "", "[2i]", "'open", "{f(1)}")),
    ],
)
def test_a_statement_that_is_not_understood_is_refused_with_its_line(statement):
    with pytest.raises(dg.InputError, match="line 15: "):
        read_matpower("case.m", CASE + statement)


def test_ramps_and_shutdown_costs(written):
    text = CASE.replace(SECOND, "120 20 0 0 0 0 0 0 0 0 15").replace("2 0 0 2 20", "2 7 9 2 20")
    case = dg.load_case(written(text), demand=[150, 150], commitment=True)

    assert [(u.ramp_up, u.ramp_down, u.initial_output) for u in case.units] == [(None,) * 3, (30, 30, None)]
    # 130·10 + 20·20, then 150·10 and a stop for 9.
    assert dg.check(case, [[130, 20], [150, 0]]).cost == 3209


def test_what_is_not_used_is_named(caplog):
    text = CASE.replace(SECOND, "120 20 0 0 0 0 0 0 0 5 Inf") + "mpc.branch = [1 2];\nmpc.dcline = [1 2];"

    assert "ramp_up" not in read_matpower("case.m", text)["units"][1]
    assert "G2: RAMP_AGC or RAMP_10" in caplog.text
    assert "Not used: mpc.branch, mpc.dcline." in caplog.text


def test_negative_limits(written):
    case = dg.load_case(written(CASE.replace("120 20", "-10 -40")))

    assert case.units[1].allowed_ranges == ((-40, -10),)
    assert dg.check(case, [[190, -40]]).cost == 1900 - 800
    assert [dg.check(case, [[150 - p, p]]).feasible for p in (-40, -10, -5, 0)] == [True, True, False, False]


def test_one_free_reserve_zone():
    # A cap of 60 MW cannot bind when 60 MW are required.
    assert read_matpower("case.m", CASE + RESERVE + "mpc.reserves.qty = [60; 100];")["reserve"] == [60]
    out_of_service = CASE.replace("1 120", "0 120") + RESERVE.replace("1 1", "1 0").replace("0; 0", "0; 5")
    assert read_matpower("case.m", out_of_service)["reserve"] == [60]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CASE + RESERVE.replace("1 1", "1 0"), "zones leaves out generator 2"),
        (CASE + RESERVE.replace("60", "[60; 20]"), "2 zones"),
        (CASE + RESERVE.replace("0; 0", "0; 3"), "cost is 3 for generator 2"),
        (CASE + RESERVE + "mpc.reserves.qty = [59; 100];", "qty caps the reserve of generator 1"),
        (CASE.replace(SECOND, "120 20 0 0 0 0 0 0 0 5 0") + RESERVE, "RAMP_10"),
        (CASE.replace("120 20", "-10 -40") + RESERVE, "Pmax is negative"),
        (CASE + "mpc.storage = [1 0 0 20];", "line 15: mpc.storage"),
        (CASE + "mpc.A = [0 0 1 1];", "mpc.A adds constraints"),
        (CASE + "mpc.Cw = 5;", "mpc.Cw adds costs"),
        (CASE.replace("1 120", "NaN 120"), "line 9: the status is NaN"),
        (CASE.replace("120 20", "Inf 20"), "line 9, generator 2"),
    ],
)
def test_what_is_not_modelled_is_refused(text, words):
    with pytest.raises(dg.InputError, match=words):
        read_matpower("case.m", text)


@pytest.mark.skipif(not PGLIB.is_dir(), reason="pglib-opf is not at hand")
def test_pglib_opf():
    cases = {path.stem: dg.load_case(path) for path in PGLIB.glob("*.m")}

    assert cases["pglib_opf_case5_pjm"].demand == (300 + 300 + 400,)


@pytest.mark.parametrize(
    ("text", "header"),
    [
        ("clear; clc;\n% b, Pmax (kW)\nx = [1 -2\n3 4];", [["b", "Pmax (kW)"]]),
        ("x = [ % b Pmax\n1 -2; % first\n3 4]", [["b", "Pmax"]]),
        ("% b Pmin Pmax\nx = [1 -2; 3 4];", []),
        ("x = [\n% 5 6\n1 -2; 3 4];", []),
    ],
)
@pytest.mark.parametrize("name", ["data.m", "data.txt"])
def test_a_plain_matrix_is_a_table(written, text, header, name):
    (sheet,) = open_source(written(text, name))

    assert [row.cells for row in sheet.rows] == [*header, [1, -2], [3, 4]]


def test_a_title_above_the_labels_and_typed_digits(written):
    text = "% Two units\n% linear Pmin Pmax\ngen = [10.50 0 100; 20 0 50];"

    assert [unit.p_max for unit in dg.load_case(written(text), demand=9).units] == [100, 50]
    assert open_source(written(text), as_typed=True)[0].rows[1].cells[0].text == "10.50"


@pytest.mark.parametrize(
    "text",
    [
        "x = [1 2];\nPd = 850;",
        "x = [1 2];\nx(1) = 3;",
        "x = [1 2\n3];",
        "\nx = [1 2]';",
        "\nx = {1 2};",
        "\n% limits in kW\nx = [1 2];",
        "\n% all times 10^-3\nx = [1 2];",
    ],
)
def test_more_than_a_matrix_is_refused(written, text):
    with pytest.raises(dg.InputError, match="line 2: "):
        open_source(written(text))
