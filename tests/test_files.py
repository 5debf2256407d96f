"""Schedules as users bring them, conversions, limits, and damaged files."""

import io
import json
import re
import zipfile
from pathlib import Path

import jsonschema
import openpyxl
import pytest
from builders import case, unit
from hypothesis import given, settings
from hypothesis import strategies as st
from pglib_model import random_instance
from random_cases import random_case, random_fleet

import dispatchgap as dg
from dispatchgap.formats import files
from dispatchgap.formats.cases import BUNDLED
from dispatchgap.formats.tables import xlsx

TABLES = Path(__file__).parent / "tables"
DISPATCH = [300.267, 400, 149.733]


@pytest.mark.parametrize(
    "text",
    [
        "300.267\n400\n149.733",
        "MW\n300,267\n400,0\n149,7330",
        "300.267 400 149.733",
        "g3;G1 (MW);G2\n149,7330;300,267;400",
        "Unit,Output (MW)\nG2,400\nG1,300.267\nG3,149.733\nTotal,850",
        "G2,400\nG1,300.267\nG3,149.733",
        "1,300.267\n2,400\n3,149.733",
        "Table 4. Best result\nP1 (MW) 300.267\nP2 (MW) 400\nP3 (MW) 149.733\nCost ($/h) 8234.07",
        "| Hour | P1 | P2 | P3 | Load | Fuel cost |\n|--|--|--|--|--|--|\n| 1 | 300.267 | 400 | 149.733 | "
        "850 | 8,234.07 |",
        "hour,1,2,3\n1,300.267,400,149.733",
        "G1 (kW),G2 (kW),G3 (kW)\n300267,400000,149733",
        '{"output": [300.267, 400, 149.733]}',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_one_hour_schedules(tmp_path, text, encoding):
    (tmp_path / "s.txt").write_text(text, encoding=encoding)
    assert dg.load_schedule(dg.load_case("walters3"), tmp_path / "s.txt").output.tolist() == [
        pytest.approx(DISPATCH)
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Unit,1,2,3\nG5,off,20,30\nG1,10,-,40",
        "Hour\tP1\tP2\n0\t10\t0\n1\t0\t20\n2\t40\t30",
        "P5,P1\n0,10\n20,0\n30,40",
        "10 0 40\n0 20 30",
    ],
)
def test_schedules_of_several_hours(tmp_path, text):
    (tmp_path / "s.csv").write_text(text)

    output, on = dg.load_schedule(
        case([10, 20, 70], unit("G1"), unit("G5"), commitment=True), tmp_path / "s.csv"
    )

    assert (output.tolist(), on.sum()) == ([[10, 0], [0, 20], [40, 30]], 4)


@pytest.mark.parametrize("name", dg.case_names())
def test_bundled_cases_survive_a_workbook(cli, tmp_path, name):
    assert cli("convert", name, tmp_path / "case.xlsx").exit_code == 0
    assert cli("convert", tmp_path / "case.xlsx", tmp_path / "case.json").exit_code == 0

    assert json.loads((tmp_path / "case.json").read_bytes()) == json.loads(
        (BUNDLED / f"{name}.json").read_bytes()
    )


def test_every_feature_survives_a_workbook(tmp_path, case_seed):
    for system in (
        random_case(case_seed)[0],
        random_fleet(case_seed)[0],
        dg.load_case(random_instance(case_seed)),
    ):
        dg.save_case(system, tmp_path / "case.xlsx")
        assert dg.load_case(tmp_path / "case.xlsx") == system


NAMES = ["=1+1", "<b>&_%", "007", " Total ", "Demand", "-", "hour", "#N/A", "\u00e9\u4e2d"]


def test_awkward_names_stay_text_in_every_file(tmp_path):
    units = [
        unit(name, 10 + k, emissions={"=gas": {"linear": 9 - k}}, hourly_max=[90])
        for k, name in enumerate(NAMES)
    ]
    system = case([100], *units, name="=2+2", commitment=True)
    result, front = dg.solve(system, method="highs"), dg.pareto(system, points=2)

    dg.save_case(system, tmp_path / "case.xlsx")
    for suffix in ("csv", "xlsx"):
        result.save(tmp_path / f"s.{suffix}")
        front.save(tmp_path / f"front.{suffix}")
        assert dg.load_schedule(system, tmp_path / f"s.{suffix}").output.tolist() == result.output.tolist()

    assert dg.load_case(tmp_path / "case.xlsx") == system
    for path in tmp_path.glob("*.xlsx"):
        cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet.iter_rows() for cell in row]
        assert {cell.data_type for cell in cells if cell.value in NAMES} == {"s"}
    assert all(",'=1+1," in path.read_text(encoding="utf-8") for path in tmp_path.glob("*.csv"))


def test_what_a_workbook_cannot_hold_is_refused(tmp_path):
    with pytest.raises(dg.InputError, match="notes exactly"):
        dg.save_case(case([1], unit("A"), notes=["bell \a"]), tmp_path / "case.xlsx")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "command",
    [
        "convert {case} {case}",
        "convert walters3 {link} --demand {case}",
        "solve walters3 --demand {case} --out {case}",
        "pareto {case} --out {link}",
    ],
)
def test_an_input_is_never_overwritten(cli, tmp_path, command):
    dg.save_case(dg.load_case("abido6"), path := tmp_path / "case.json")
    (tmp_path / "link.json").symlink_to(path)
    before = path.read_bytes()

    outcome = cli(*(word.format(case=path, link=tmp_path / "link.json") for word in command.split()))

    assert (outcome.exit_code, "would overwrite" in outcome.stderr, path.read_bytes()) == (2, True, before)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "case.xlsx").write_text("old")
    monkeypatch.setattr(files.os, "fsync", full)

    with pytest.raises(dg.InputError, match="No space"):
        dg.save_case(dg.load_case("abido6"), tmp_path / "case.xlsx")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("case.xlsx", "old")]


def test_the_schema(cli):
    validator = jsonschema.Draft202012Validator(cli("schema", "--json").data)
    good = {"$schema": "case.schema.json", "format": 1, "demand": [5], "units": [unit("A")]}

    assert all(validator.is_valid(json.loads(path.read_bytes())) for path in BUNDLED.glob("*.json"))
    assert validator.is_valid(good)
    assert dg.load_case(good).hours == 1
    for keys in ({"ramp_upp": 1}, {"p_max": -1}, {"min_up": -1}):
        assert not validator.is_valid({**good, "units": [{**unit("A"), **keys}]})


def test_limits(tmp_path):
    def refused(name, words, **options):
        with pytest.raises(dg.InputError, match=words):
            dg.load_case(tmp_path / name, **options)

    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(files.MOST_BYTES + 1)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(xlsx.MOST_UNPACKED + 1))
    (tmp_path / "deep.json").write_text("[" * 30 + "]" * 30)
    (tmp_path / "deeper.json").write_text("[" * 100_000)
    (tmp_path / "units.csv").write_text("p_min,p_max,linear\n" + "0,1,1\n" * 20_001)
    (tmp_path / "hours.json").write_text(
        json.dumps({"format": 1, "demand": [1] * 100_001, "units": [unit("A")]})
    )

    refused("large.csv", "limit of 100 MB")
    refused("packed.xlsx", "limit of 200 MB")
    refused("deep.json", "limit of 20 levels")
    refused("deeper.json", "limit of 20 levels")
    refused("units.csv", "limit is 20,000", demand=1)
    refused("hours.json", "limit is 100,000")


def test_a_year_and_5000_units_load(tmp_path):
    (tmp_path / "units.csv").write_text("p_min,p_max,linear\n" + "0,1,1\n" * 5000)
    (tmp_path / "load.csv").write_text("1000\n" * 8760)

    system = dg.load_case(tmp_path / "units.csv", demand=tmp_path / "load.csv")

    assert (len(system.units), system.hours) == (5000, 8760)


SCRAPS = [
    b"",
    b",",
    b";",
    b"\n",
    b'"',
    b" ",
    b"-",
    b"0",
    b"1e400",
    b"\x00",
    b"\xff",
    b"[",
    b"]",
    b"|",
    b"\t",
    b"a",
    b"null",
    b"{}",
]
DAMAGE = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 2, 7, 40, 10**6]), st.sampled_from(SCRAPS)),
    min_size=1,
    max_size=4,
)


def damaged(data, edits):
    for where, length, scrap in edits:
        at = int(where * len(data))
        data = data[:at] + scrap + data[at + length :]
    return data


def damaged_inside(data, member, edits):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(copy := io.BytesIO(), "w") as new:
        sheets = [name for name in old.namelist() if "sheet" in name or "Strings" in name]
        for name in old.namelist():
            new.writestr(
                name,
                damaged(old.read(name), edits) if name == sheets[member % len(sheets)] else old.read(name),
            )
    return copy.getvalue()


SAMPLES = {path.name: path.read_bytes() for path in sorted(TABLES.iterdir())}
SAMPLES["pglib.json"] = json.dumps(random_instance(0)).encode()
SAMPLES["schedule.csv"] = b"hour,G1,G2,G3,on:G1\n1,300,400,150,1\n"
SAMPLES["load.txt"] = b"Hour 1 2\nLoad 700 850\nHour 3\nLoad 900\n"
SAMPLES["losses.csv"] = b",G1,G2,G3\nG1,1e-5,0,0\nG2,0,1e-5,0\nG3,0,0,1e-5\nB0,0,0,0\nB00,0\n"


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=40)
@given(edits=DAMAGE, member=st.integers(0, 9))
def test_damaged_files_give_only_clear_errors(tmp_path_factory, name, edits, member):
    path, data, walters = tmp_path_factory.getbasetemp() / name, SAMPLES[name], dg.load_case("walters3")
    path.write_bytes(
        damaged_inside(data, member, edits) if name.endswith("xlsx") and member else damaged(data, edits)
    )

    for read in (
        lambda: dg.load_case(path, demand=850),
        lambda: dg.load_case(walters, demand=path),
        lambda: dg.load_case(walters, losses=path),
        lambda: dg.load_schedule(walters, path),
    ):
        try:
            read()
        except dg.InputError as error:
            assert re.search(rf"{name}|--demand|walters3", str(error))
