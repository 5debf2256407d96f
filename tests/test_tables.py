"""Unit tables, demands and losses as users bring them."""

import json
import re
from pathlib import Path

import openpyxl
import pytest

import dispatchgap as dg
from dispatchgap.formats.tables.numbers import readings

TABLES = Path(__file__).parent / "tables"
WALTERS = [(u.p_min, u.p_max, u.cost) for u in dg.load_case("walters3").units]
PLAIN = (TABLES / "plain.csv").read_text()


@pytest.fixture
def load(tmp_path):
    def load(content, name="units.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return dg.load_case(tmp_path / name, **{"demand": 850, **options})

    return load


@pytest.fixture
def file(tmp_path):
    def file(content):
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(tmp_path / "book.xlsx")
            return tmp_path / "book.xlsx"
        (tmp_path / "extra.txt").write_text(content, encoding="utf-8")
        return tmp_path / "extra.txt"

    return file


def figures(case):
    return [(unit.p_min, unit.p_max, unit.cost) for unit in case.units]


@pytest.mark.parametrize(
    "entry", json.loads((TABLES / "expected.json").read_text(encoding="utf-8")), ids=lambda e: e["file"]
)
def test_expected_outcomes(cli, entry):
    outcome = cli("solve", TABLES / entry["file"], *entry["args"], "--json")

    if "error" in entry:
        assert outcome.exit_code in ((1, 2) if "Exit 1 or 2" in entry.get("why", "") else (2,))
        assert entry["error"] in (outcome.data.get("error") or outcome.data["diagnosis"])
    else:
        key = "cost" if "cost" in entry else "objective"
        assert (outcome.exit_code, outcome.data[key]) == (0, pytest.approx(entry[key], rel=1e-7))


@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("a_is_quadratic.csv", "cost = c + b*P + a*P^2 + |e*sin(f*(p_min - P))|"),
        ("a_is_constant.csv", "cost = a + b*P + c*P^2 + |d*sin(e*(p_min - P))|"),
        ("linear_costs.csv", "unused column(s): 'owner'"),
        ("european.csv", "Windows-1252"),
        ("three_units.m", "the network is not modelled"),
        ("workbook.xlsx", "emission = gamma + beta*P + alpha*P^2"),
    ],
)
def test_notices(cli, tmp_path, name, notice):
    assert notice in cli("convert", TABLES / name, tmp_path / "out.json", "--demand", 200).stderr


def test_the_printed_option_settles_ambiguous_letters(cli):
    arguments = ("solve", TABLES / "ambiguous_letters.csv", "--demand", 10)
    options = re.findall(r"--columns (\S+)", cli(*arguments).stderr)

    costs = [cli(*arguments, "--columns", option, "--json").data["cost"] for option in options]

    # 5 + 6·A = 4 + 4·(10 - A) gives A = 3.9; with a quadratic, 5 + 4·A = 4 + 6·(10 - A) gives A = 5.9.
    assert costs == pytest.approx([5 + 19.5 + 45.63 + 24.4 + 74.42, 5 + 29.5 + 69.62 + 16.4 + 50.43])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("\u22120.5", -0.5),
        ("1.562\u00d710\u22123", 1.562e-3),
        ("1.562 \u00d7 10\u207b\u00b3", 1.562e-3),
        ("1,562x10^-3", 1.562e-3),
        ("1.5*10^(2)", 150),
        ("$1.5\\times10^{-3}$", 1.5e-3),
        ("10\u207b\u2074", 1e-4),
        ("1.5D-03", 1.5e-3),
        ("1 200,5", 1200.5),
        ("1.200,5", 1200.5),
        ("1,200.5", 1200.5),
        ("0,001", 0.001),
        (".5", 0.5),
        ("1,200", None),
        *(
            (text, ())
            for text in ("nan", "inf", "1_0", "12 34", "5%", "1.2.3", "2\u00b2", "1e999", "210-240", "")
        ),
    ],
)
def test_numbers(text, value):
    found = set(readings(text).values())
    assert len(found) == 2 if value is None else found == ({value} if value else set())


def transposed(text):
    return "\n".join(map(",".join, zip(*(line.split(",") for line in text.splitlines()), strict=True)))


def markdown(text):
    lines = [f"| {line.replace(',', ' | ')} |" for line in text.splitlines()]
    return "\n".join(
        ["## Units", "", lines[0], "|---" * 8 + "|", *lines[1:], "", "Source: Walters and Sheble, 1993."]
    )


def headed(header):
    return lambda text: header + text[text.index("\n") :]


LAYOUTS = {
    "plain": str,
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " "),
    "spaces and decimal commas": lambda text: text.replace(",", "   ").replace(".", ","),
    "padded": lambda text: text.replace(",", " , "),
    "quoted": lambda text: re.sub(r"[^,\n]+", lambda cell: f'"{cell[0].replace(".", ",")}"', text),
    "excel's hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "upper case": str.upper,
    "titles and gaps": lambda text: "Table 2: data, 3 units\n\n" + text.replace("\n", "\n,,,\n\n"),
    "shifted": lambda text: "".join(f",,{line},\n" for line in text.splitlines()),
    "a total": lambda text: text + "Total,250,1200\n",
    "transposed": transposed,
    "transposed with a title": lambda text: "Three units\n" + transposed(text),
    "markdown": markdown,
    "latex": lambda text: "\\hline\n" + text.replace(",", " & ").replace("\n", " \\\\\n"),
    "names with spaces": lambda text: text.replace(",", " ").replace("\nG", "\nUnit "),
    "an index column": lambda text: "".join(
        f"{k - 1 if k else ''},{line}\n" for k, line in enumerate(text.splitlines())
    ),
    "units beside": headed("Gen,P_min [MW],P max (MW),c ($/h),b ($/MWh),a ($/MW^2h),e ($/h),f (rad/MW)"),
    "units below": headed("No.,Pmin,Pmax,a,b,c,d,e\n,MW,MW,$/h,$/MWh,$/MW2h,$/h,1/MW"),
    "indexed": headed("unit,PGmin,PGmax,c0,c1,c2,e_i,f_i"),
    "greek": headed("#,$P_i^{min}$,$P_i^{max}$,\u03b3,\u03b2,\u03b1,e,f"),
    "words": headed(
        "Generator,Min MW,Capacity,No-load cost,Marginal cost,Quadratic coefficient,Amplitude,Frequency"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")]
)
def test_layouts(load, layout, encoding, end):
    assert figures(load(LAYOUTS[layout](PLAIN).replace("\n", end).encode(encoding))) == WALTERS


def test_every_bundled_curve_is_read_rightly_or_refused(load):
    outcomes = []
    for case in map(dg.load_case, dg.case_names()):
        for gas, order in ((gas, order) for gas in (None, *case.gases) for order in (1, -1)):
            curves = [unit.cost if gas is None else unit.emissions[gas] for unit in case.units]
            if None in curves:
                continue
            size = 4 if any(curve.cubic for curve in curves) else 3
            letters = ["alpha", "beta", "gamma", "delta"] if gas else "abcd"
            rows = [["p_min", "p_max", *letters[:size], *["linear"] * bool(gas)]]
            rows += [
                [u.p_min, u.p_max, *c.coefficients[:size][::order], *[1] * bool(gas)]
                for u, c in zip(case.units, curves, strict=True)
            ]
            try:
                units = load("\n".join(",".join(map(str, row)) for row in rows)).units
            except dg.InputError as error:
                assert "--columns" in str(error)
                outcomes.append(False)
            else:
                read = [unit.emissions["emission"] if gas else unit.cost for unit in units]
                assert [curve.coefficients for curve in read] == [curve.coefficients for curve in curves], (
                    case.name
                )
                outcomes.append(True)
    assert sum(outcomes) > 0.8 * len(outcomes)


def test_further_columns(load):
    unit = load(
        "Unit,Pmin (kW),Pmax (kW),Cost ($/kWh),CO2 (t/MWh),UR (MW/min),DR,P0,MUT,MDT,Ini. "
        "state,HSC,CSC,CSH,Zones\n"
        'A,20000,900000,0.02,0.9,2,-,50,3,2,+4,100,200,1,"[30, 40] [55.5, 60]"\n',
        commitment=True,
    ).units[0]

    assert (unit.p_min, unit.p_max, unit.cost.linear, unit.emissions["CO2"].linear) == pytest.approx(
        (20, 900, 20, 0.9)
    )
    assert (unit.ramp_up, unit.ramp_down, unit.initial_output, unit.min_up, unit.min_down) == (
        120,
        None,
        50,
        3,
        2,
    )
    assert (unit.initial_status, unit.start_tiers) == (4, ((2, 100), (4, 200)))
    assert unit.prohibited_zones == ((30, 40), (55.5, 60))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("p_min,p_max,linear,quadratc\n0,900,1,2", "--columns quadratc=quadratic"),
        ("p_min,p_max,linear,b\n0,900,1,2\n", "--columns"),
        ("p_min,linear\n9,1", "no column for p_max"),
        ("p_min,p_max,owner\n0,900,me", "no column for a cost"),
        ("p_min,p_max,linear,marginal cost\n0,900,1,2", "both mean linear"),
        ("p_min,p_max,linear ($/MW^2h)\n0,900,1", "does not fit linear"),
        ("p_min (pu),p_max (pu),linear\n0,9,1", "convert its numbers"),
        ("p_min,p_max,a (\u00d710\u00b3),b,c\n0,900,2,8,300", "convert its numbers"),
        ("Coefficients \u00d7 10^-3\np_min,p_max,linear\n0,900,1", "power of ten"),
        ("p_min,p_max,linear (MBtu/MWh)\n0,900,1", "convert its numbers"),
        ("p_min;p_max;linear\n0;1.200;10", "could be 1.2 or 1200"),
        ("name,p_min,p_max,linear\nA,0,900,7,92", "has 5 cells and the header 4"),
        ("name p_min p_max constant linear\nG1 0 900 7\nG2 0 900 1 7", "line 2"),
        ("name,p_min,p_max,linear\nA,0,900,7\nB", "unit B"),
        ("name,p_min,p_max,linear\nA,0,900,n/a", "'n/a' is not a number"),
        ("name,p_min,p_max,linear,valve_amplitude,valve_frequency\nA,0,900,7,300,", "empty"),
        ("name,p_min,p_max,linear,valve_amplitude\nA,0,900,7,300", "only one of"),
        ('name,p_min,p_max,linear,zones\nA,0,900,7,"30,5-40,5"', "write zones as"),
        ("p_min,p_max,a,b,c,a,b,c\n0,900,1,2,3,4,5,6", "every column's meaning"),
        ("%PDF-1.7", "copy the table"),
        ("", "is empty"),
    ],
)
def test_refusals(load, text, words):
    with pytest.raises(dg.InputError, match=re.escape(words)):
        load(text)


@pytest.mark.parametrize(
    "text",
    [
        "700\n850.5\n900",
        "700,850.5,900",
        "Load (MW)\n700\n850,5\n900",
        "hour;demand\n1;700\n2;850,5\n3;900",
        "2 850.5\n1 700\n3 900",
        "Table 3. Load\nHour 1 2 3\nLoad 700 850.5 900",
        "Hour,1,2\nLoad,700,850.5\nHour,3\nLoad,900",
        "Hour,Load,Hour,Load\n1,700,3,900\n2,850.5,,",
        "time,MW\n2026-01-01 00:00,700\n2026-01-01 01:00,850.5\n2026-01-01 02:00,900",
        "t,Demand (kW)\n0,700000\n1,850500\n2,900000",
        '{"demand": [700, 850.5, 900]}',
    ],
)
def test_demand_files(file, text):
    assert dg.load_case("walters3", demand=str(file(text))).demand == pytest.approx((700, 850.5, 900))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,263", "add a header"),
        ("850,5\n900,25\n700,5", "where hour 1 is due"),
        ("hour,load\n1,700\n3,800", "hour 2 is due"),
        ("time,load\n00:00,700\n00:15,800\n00:45,800\n01:00,800", "line 4 comes 0.5 h after line 3"),
        ("hour,load\n1,700\n2,", "empty"),
        ("hour,forecast,actual\n1,700,720", "label its column"),
        ("hour,load (%)\n1,70", "convert its numbers"),
    ],
)
def test_unclear_demand_files(file, text, words):
    with pytest.raises(dg.InputError, match=words):
        dg.load_case("walters3", demand=file(text))


def test_reserve_comes_with_the_demand(file, load):
    assert dg.load_case("kazarlis10", demand=file("hour,load,reserve\n1,700,70\n2,800,75")).reserve == (
        70,
        75,
    )
    assert load(PLAIN + "\nDemand = 800 MW\n", demand=None).demand == (800,)


@pytest.mark.parametrize(
    "text",
    [
        "0.01 0.002 0\n0.003 0.02 0\n0 0 0.03\n0.1 0.2 0.3\n0.005",
        "B (per unit)\n,G1,G2,G3\nG1,0.01,0.002,0\nG2,0.003,0.02,0\nG3,0,0,0.03\nB0,0.1,0.2,0.3\nB00,0.005",
        ",G3,G1,G2\nG2,0,0.003,0.02\nG3,0.03,0,0\nG1,0,0.01,0.002\nB0,0.3,0.1,0.2\nB00,0.005",
        ";1;2;3\n1;0,01;0,002;0\n2;0,003;0,02;0\n3;0;0;0,03\nB0\n0,1\n0,2\n0,3\nB00\n0,005",
        "B = [0.01 0.002 0\n0.003 0.02 0\n0 0 0.03]\nB0 = [0.1 0.2 0.3]\nB00 = 0.005",
        '{"B": [[0.01, 0.002, 0], [0.003, 0.02, 0], [0, 0, 0.03]], "B0": [0.1, 0.2, 0.3], "B00": 0.005}',
    ],
)
def test_loss_files(file, text):
    losses = dg.load_case("walters3", losses=file(text), base_mva=100).losses

    assert [b for row in losses.B for b in row] == pytest.approx([1e-4, 2e-5, 0, 3e-5, 2e-4, 0, 0, 0, 3e-4])
    assert (*losses.B0, losses.B00) == pytest.approx((0.1, 0.2, 0.3, 0.5))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1e-4 0\n0 1e-4", "B has 2 rows"),
        ("B = 10^-4 \u00d7\n1 0 0\n0 1 0\n0 0 1", "power of ten"),
        ("B in p.u.\n1 0 0\n0 1 0\n0 0 1", "--base-mva"),
        ("1 0 0 5\n0 1 0 5\n0 0 1 5\n5 5 5 1", "has 4 loss coefficients"),
    ],
)
def test_unclear_loss_files(file, text, words):
    with pytest.raises(dg.InputError, match=words):
        dg.load_case("walters3", losses=file(text))


def test_a_workbook_joins_its_sheets_by_unit_name(file):
    book = {
        "Read me": [["Made for a course"]],
        "Sheet2": [["Unit", "Pmin", "Pmax", "linear"], ["A", 0, 100, 10], ["B", 0, 200, 20]],
        "NOx": [["Unit", "a", "b", "c"], ["B", 40, 0.3, 0.004], ["A", 13, 0.2, 0.005]],
        "Sheet3": [["Hour", "Demand", "Reserve"], [1, 150, 15]],
    }

    case = dg.load_case(file(book))

    assert (case.demand, case.reserve) == ((150,), (15,))
    assert [unit.emissions["NOx"].coefficients for unit in case.units] == [
        (13, 0.2, 0.005, 0),
        (40, 0.3, 0.004, 0),
    ]


def test_a_formula_without_its_value_is_refused(file):
    with pytest.raises(dg.InputError, match="cell D2: its formula"):
        dg.load_case(file({"units": [["p_min", "p_max", "linear", "ramp_up"], [0, 9, 1, "=B2/2"]]}), demand=5)


def test_matpower_piecewise_costs_and_start_costs(load):
    text = (
        (TABLES / "three_units.m")
        .read_text()
        .replace("2\t0\t0\t3\t0.05\t10\t0", "1 70 0 3 10 100 50 500 ...\n 80 1100")
    )

    unit = load(text, "case.m", commitment=True).units[0]

    # The first piece, of slope 10, continues down to 0 MW, and the last, of slope 20, up to 100 MW.
    assert [(p.output, p.cost) for p in unit.piecewise_cost] == [
        (0, 0),
        (10, 100),
        (50, 500),
        (80, 1100),
        (100, 1500),
    ]
    assert unit.hot_start_cost == 70


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("mpc.branch", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.branch", "would have to be run"),
        ("\t30\t", "\t60/2\t", "would have to be run"),
        ("mpc.gencost", "mpc.costs", "no table mpc.gencost"),
    ],
)
def test_matpower_refusals(load, old, new, words):
    with pytest.raises(dg.InputError, match=words):
        load((TABLES / "three_units.m").read_text().replace(old, new), "case.m")
