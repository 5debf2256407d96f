"""What a reviewer has in hand: a bare cost, claims as a table, or a paper's table of methods."""

import json
from pathlib import Path

import pytest

import dispatchgap as dg

# A costs 10 $/MWh and emits 2 kg/MWh, and B 20 and 1. For 100 MW, the optimum is A = 60 and B = 40:
# 1400 $ and 160 kg. A = B = 50 costs 1500 $ and emits 150 kg, and nothing cheaper emits so little.
UNITS = "name,p_min,p_max,linear,NOx.linear (kg/MWh)\nA,0,60,10,2\nB,0,80,20,1\n"
TABLE = """Unit,GA,PSO,DE
A,60.00,50.00,60.00
B,40.00,50.00,39.00
Total output (MW),100.00,100.00,99.00
Loss (MW),0.00,0.00,0.00
Fuel cost ($/h),1400.00,1450.00,1380.00
Emission (kg/h),160.00,150.00,159.00
"""
VERDICTS = {"GA": ["confirmed"], "PSO": ["mispriced", "suboptimal"], "DE": ["infeasible", "below_bound"]}
LIMIT = ("--time-limit", 20)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("units.csv").write_text(UNITS)
    case = dg.load_case("units.csv", demand=100)
    dg.save_case(case.model_copy(update={"emission_units": {"NOx": "kg"}}), "two.json")


def audit(cli, text, *options):
    Path("t.csv").write_text(text)
    return cli("audit", "t.csv", *options, *LIMIT, "--json")


def verdicts(outcome):
    assert outcome.exit_code != 2, outcome.stderr
    return {each["method"]: each["verdicts"] for each in outcome.data}


def turned(text):
    return "\n".join(map(",".join, zip(*(line.split(",") for line in text.splitlines()), strict=True)))


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ("--demand 100 --cost 1400.00", "confirmed"),
        ("--demand 100 --cost 1399.00", "below_bound"),
        ("--demand 100 --cost 1399", "undecided"),
        ("--demand 90 --cost 1400.00", "suboptimal"),
        ("--demand 100 --cost 1500.00 --emission 150.000", "confirmed"),
        ("--demand 100 --cost 1400.00 --emission NOx=150.000", "below_bound"),
        ("--demand 100 --cost 1600.00 --emission 150.000", "dominated"),
    ],
)
def test_a_bare_cost(cli, options, verdict):
    outcome = cli("audit", "--case", "units.csv", *options.split(), *LIMIT, "--json")
    assert verdicts(outcome) == {"": [verdict]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--cost 1", "give one --case"),
        ("--cost 1 --case walters3 --case gaing6", "give one --case"),
        ("--case two.json --emission 1", "give --cost too"),
        ("--case walters3 --cost 1 --emission 1", "no emission curves"),
        ("--case two.json --cost 1 --emission SO2=1", "unknown gas 'SO2'"),
        ("--case two.json --cost 1,400", "--cost: '1,400' could be"),
        ("--case walters3 --demand 900", "nothing to judge"),
    ],
)
def test_options_that_do_not_fit(cli, options, message):
    outcome = cli("audit", *options.split())
    assert outcome.exit_code == 2 and message in outcome.stderr


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        turned(TABLE),
        TABLE.replace(",", " "),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace("\nA,", "\n1,").replace("\nB,", "\n2,"),
        TABLE.replace("Unit", "Case"),
        TABLE + "Total cost ($/h),9,9,9\nMean cost,9,9,9\nDemand (MW),100,100,100",
    ],
)
def test_each_method_of_a_table_is_judged(cli, text):
    outcome = audit(cli, text, "--case", "two.json")
    assert verdicts(outcome) == VERDICTS
    assert [each["claimed_emission"] for each in outcome.data] == [160, 150, 159]
    assert "unused: 'Total output (MW)', 'Loss (MW)'" in outcome.stderr


def test_check_gives_a_list_for_several_methods(cli):
    Path("t.csv").write_text(TABLE)
    outcome = cli("check", "two.json", "t.csv", *LIMIT, "--json")
    assert (outcome.exit_code, verdicts(outcome)) == (1, VERDICTS)
    assert [each["cost"] for each in outcome.data] == [1400, 1500, 1380]
    assert cli("check", "two.json", "t.csv", "--claimed-cost", 1).exit_code == 2

    Path("t.csv").write_text("Unit,Pmax,GA,Best emission\nA,60,60,50\nB,80,40,50")
    outcome = cli("check", "two.json", "t.csv", "--json")
    assert (outcome.exit_code, [each["method"] for each in outcome.data]) == (0, ["GA", "Best emission"])


def test_check_of_one_schedule_leaves_its_printed_cost_alone(cli):
    Path("t.csv").write_text("Unit,GA\nA,60\nB,40\nCost,1")
    outcome = cli("check", "two.json", "t.csv", "--json")
    assert outcome.exit_code == 0 and "verdicts" not in outcome.data and "'Cost'" in outcome.stderr


def test_an_emission_is_judged_only_in_the_unit_of_the_case(cli):
    wrong = TABLE.replace("160.00", "0.16")
    assert verdicts(audit(cli, wrong, "--case", "two.json"))["GA"] == ["mispriced"]
    outcome = audit(cli, wrong.replace("kg/h", "t/h"), "--case", "two.json")
    assert verdicts(outcome)["GA"] == ["confirmed"] and "'Emission (t/h)' is not judged" in outcome.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE + "Wind,1,1,1", "'Wind' is neither a unit"),
        (TABLE + "Demand,100,100,90", "DE: 'Demand' is 90 MW"),
        (TABLE.replace("$/h", "k$/h"), "'Fuel cost (k$/h)'"),
        (TABLE.replace("Fuel cost", "F"), "may be the schedule's cost"),
        (TABLE.replace("PSO", "PSO (kW)"), "'PSO (kW)' is not in MW"),
        (TABLE.replace(",1400.00", "").replace(",", " "), "others may be shifted"),
        (TABLE.replace("39.00", ""), "DE, hour 1, column B: the cell is empty"),
        ("Unit,Output,Cost\nA,60,600\nB,40,800", "'Cost' does not seem to hold outputs"),
        ("cost,load\n1400,90", "unknown column 'load'"),
        ("cost,cost\n1400,1", "both give cost"),
        ("Cost (k$)\n1.4", "'Cost (k$)' has a measure"),
        ("method,cost\nGA,1,400.0", "line 2: has 3 cells"),
        ("cost,NOx (t)\n1400,0.16", "the case counts it in kg"),
        ("cost,losses\n1400,2.5", "line 2, column losses"),
        ("cost,demand\n1400,100 200", "one number or several"),
    ],
)
def test_a_doubtful_table_is_refused(cli, text, message):
    outcome = audit(cli, text, "--case", "two.json")
    assert outcome.exit_code == 2 and message in outcome.stderr


@pytest.mark.parametrize("marks", [",.", ";,", "\t."])
def test_claims_as_a_table_are_those_of_json(cli, marks):
    text = """case,method,Year,demand,kind,Cost ($/h),NOx,output
two.json,GA,2020,,,1400.00,,60.000 40.000
two.json,few digits,2021,,,1399,,
two.json,less load,2022,90,,1199.00,,
two.json,front,2023,,compromise,1500.00,150.000,"""
    claims = [
        {"method": "GA", "cost": "1400.00", "output": [["60.000", "40.000"]]},
        {"method": "few digits", "cost": "1399"},
        {"method": "less load", "demand": 90, "cost": "1199.00"},
        {"method": "front", "kind": "compromise", "cost": "1500.00", "emissions": {"NOx": "150.000"}},
    ]
    outcome = audit(cli, text.replace(",", marks[0]).replace(".0", marks[1] + "0"))
    assert list(verdicts(outcome).values()) == [["confirmed"], ["undecided"], ["below_bound"], ["confirmed"]]
    same = dg.audit([{"case": "two.json", **claim} for claim in claims], time_limit=20)
    assert outcome.data == json.loads(json.dumps(same.to_list()))


def test_points_in_outputs_stay_decimal_beside_a_decimal_comma(cli):
    outcome = audit(cli, "case;cost;output\ntwo.json;1400,00;60.000 40.000")
    assert verdicts(outcome) == {"": ["confirmed"]}


def test_numbered_claims_are_not_a_schedule(cli):
    outcome = audit(cli, "No,cost\n1,1400.00\n2,1500.00", "--case", "two.json")
    assert [each["verdicts"] for each in outcome.data] == [["confirmed"], ["suboptimal"]]


def test_case_options_do_not_override_a_claims_own_case(cli):
    outcome = audit(cli, "case,cost\ntwo.json,1400", "--case", "two.json", "--demand", 90)
    assert outcome.exit_code == 2 and "name their own cases" in outcome.stderr


def test_from_python():
    case = dg.load_case("two.json")
    assert dg.audit(case=case, cost="1400.00", time_limit=20).findings[0].verdicts == ("confirmed",)
    pandas = pytest.importorskip("pandas")
    Path("t.csv").write_text(TABLE)
    for table in ("t.csv", pandas.read_csv("t.csv", dtype=str)):
        findings = dg.audit(table, case=case, time_limit=20).findings
        assert {each.method: list(each.verdicts) for each in findings} == VERDICTS
