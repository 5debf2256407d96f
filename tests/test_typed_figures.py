"""Verdicts read a figure as it was typed, and say what rounding explains."""

import json
import pickle
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from builders import case, two_quadratics, unit

import dispatchgap as dg
from dispatchgap.audit import judge as judging
from dispatchgap.formats.published import read_claims
from dispatchgap.formats.schedules import load_printed_schedule

SCHEDULES = Path(__file__).parent / "schedules"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def judge(system, **claim):
    dg.save_case(system, "case.json")
    return dg.audit([{"case": "case.json", **claim}], time_limit=10).findings[0]


def check(cli, system, text, *options):
    dg.save_case(system, "case.json")
    Path("s.csv").write_text(text)
    return cli("check", "case.json", "s.csv", *options, "--json")


# The optimum of walters3 is 8234.07, and 1e-4 of that is 0.82.
WALTERS = [
    ("8000.00", ["mispriced", "below_bound"]),
    ("8.000e3", ["mispriced", "below_bound"]),
    ("8234.00", ["mispriced", "below_bound"]),
    ("8240.0", ["mispriced", "suboptimal"]),
    ("8000", ["undecided"]),
    ("8230", ["undecided"]),
    ("8235", ["undecided"]),
    ("8.2e3", ["undecided"]),
    ("8234", ["confirmed"]),
    ("8234.07", ["confirmed"]),
    ("8.23407E+03", ["confirmed"]),
]


@pytest.mark.parametrize(("cost", "expected"), WALTERS)
def test_a_cost_on_the_command_line_and_in_a_file(cli, cost, expected):
    output = "300.267,400,149.733"
    Path("s.csv").write_text(output)
    claims = [
        f'{{"case": "walters3", "cost": {each}, "output": [[{output}]]}}' for each in (cost, f'"{cost}"')
    ]
    Path("claims.json").write_text(f"[{','.join(claims)}]")

    checked = cli("check", "walters3", "s.csv", "--claimed-cost", cost, "--json")

    assert (checked.data["verdicts"], checked.data["claimed_cost"]) == (expected, float(cost))
    assert checked.exit_code == ("mispriced" in expected)
    assert [each["verdicts"] for each in cli("audit", "claims.json", "--json").data] == [expected] * 2


@pytest.mark.parametrize(
    ("cost", "verdict"),
    [
        (1300, "undecided"),
        (np.int64(1300), "undecided"),
        (1300.0, "below_bound"),
        (np.float64(1300), "below_bound"),
        (Decimal("1.3E+3"), "undecided"),
        (Decimal("1339.90"), "below_bound"),
        (1339.9, "confirmed"),  # 0.1/1340 is 7.5e-5.
        ("1,340.00", "confirmed"),
        ("1340,00", "confirmed"),
        ("1.3400\u00d710^3", "confirmed"),
    ],
)
def test_python_values(cost, verdict):
    finding = judge(two_quadratics(), cost=cost)
    assert (finding.verdicts, type(finding.claimed)) == ((verdict,), float)


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        ("nan", "not a number"),
        ("about 5", "not a number"),
        ("8,234", "could be 8234 or 8.234"),
        ("1e13", "beyond the limit"),
        (True, "must be a number"),
    ],
)
def test_bad_figures(cli, cost, words):
    with pytest.raises(dg.InputError, match=f"claim 1: cost: .*{words}"):
        dg.audit([{"case": "walters3", "cost": cost}])
    outcome = check(cli, two_quadratics(), "60,40", "--claimed-cost", cost)
    assert (outcome.exit_code, "--claimed-cost" in outcome.stderr) == (2, True)


@pytest.mark.parametrize(
    ("price", "constant", "cost", "verdict"),
    [
        (10, -3000, "-2000.00", "confirmed"),
        (10, -3000, "-2100.00", "below_bound"),
        (10, -3000, "-1.9e3", "undecided"),
        (1.2e-9, 0, "0.00000012", "confirmed"),
        (1.2e-9, 0, "1.00e-7", "below_bound"),
        (1.2e-9, 0, "0.00", "undecided"),
        (1.2e9, 0, "1.2e11", "confirmed"),
        (1.2e9, 0, "1e11", "undecided"),
        (1.2e9, 0, "100000000000.0", "below_bound"),
        (10, -1000, "0.00", "confirmed"),
        (10, -1000, "0", "confirmed"),
        (10, -1000, "0.01", "undecided"),
        (10, -1000, "0.010", "suboptimal"),
        (0, 0, "0.0", "confirmed"),
    ],
)
def test_negative_tiny_huge_and_zero_optima(price, constant, cost, verdict):
    # The optimum is 100·price + constant.
    system = case([100], unit("A", price, p_max=200, cost={"constant": constant}))
    assert judge(system, cost=cost).verdicts == (verdict,)


def test_an_optimum_of_zero_from_a_free_unit():
    system = case([50], unit("wind", 0), unit("gas", 10, cost={"quadratic": 0.1}))
    assert judge(system, cost="0.00").verdicts == ("confirmed",)


@pytest.mark.parametrize(
    ("bound", "verdict"), [(1339.9, "confirmed"), (1339.8, "undecided"), (None, "undecided")]
)
def test_the_bound_must_prove_the_distance(monkeypatch, bound, verdict):
    # 1340 equals our schedule's cost, but the optimum may be as low as the bound: 0.2/1339.8 is 1.5e-4.
    solved = replace(dg.solve(two_quadratics(), method="exact", time_limit=10), lower_bound=bound)
    monkeypatch.setattr(judging, "reference", lambda *_: solved)
    assert judge(two_quadratics(), cost="1340").verdicts == (verdict,)


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ({"cost": "1340.00", "emission": "60.00", "output": [["60.00", "40.00"]]}, "confirmed"),
        ({"cost": "1340.00", "emission": "61.00", "output": [["60.00", "40.00"]]}, "mispriced"),
        ({"cost": "1340.00", "emissions": {"NOx": "61.0"}, "output": [["60.00", "40.00"]]}, "mispriced"),
        ({"cost": "1340.00", "output": [[55, 45]]}, "undecided"),  # That schedule costs 1342.5.
        ({"cost": "1340.00", "output": [["55.00", "45.00"]]}, "mispriced"),
        ({"kind": "compromise", "cost": "1350.00", "emission": "50"}, "confirmed"),
        ({"kind": "compromise", "cost": "1345.00", "emission": "50"}, "undecided"),
        ({"kind": "compromise", "cost": "1345.00", "emission": "50.00"}, "below_bound"),
        ({"kind": "compromise", "cost": "1355.00", "emission": "50.00"}, "dominated"),
    ],
)
def test_emissions_and_outputs_in_claims(claim, verdict):
    # The cost is 1340 + 0.1·(A - 60)², and the emission is A.
    assert judge(two_quadratics(emissions={"NOx": {"linear": 1}}), **claim).verdicts == (verdict,)


@pytest.mark.parametrize(
    ("text", "rounding"),
    [
        ("447.50,300.00", [0.005, 0.005]),
        ("A;B\n447,50;300,00", [0.005, 0.005]),
        ("A 447.50\nB 300.00", [0.005, 0.005]),
        ('{"output": [447.50, 300.00]}', [0.005, 0.005]),
        ('{"output": ["447.50", "300.00"]}', [0.005, 0.005]),
        ("4.4750E+02,3.0000E+02", [0.005, 0.005]),
        ("447,300", [0.5, 0.5]),
        ("447.125,300", [0.0005, 0.0005]),
        ("473.27,96.356", [0.005, 0.0005]),
        ("473.27,6.35", [0.005, 0.005]),
        ("A (kW),B (kW)\n4.50,3.00", [5e-6, 5e-6]),
        ("A,B\n447.50,off", [0.005, 0]),
    ],
)
def test_the_rounding_of_outputs(text, rounding):
    Path("s.txt").write_text(text if "\n" in text or "{" in text else f"A,B\n{text}")
    system = case([100], unit("A"), unit("B"), commitment=True)
    assert load_printed_schedule(system, "s.txt")[1].tolist() == [pytest.approx(rounding)]


@pytest.mark.parametrize(
    ("layout", "rounding"),
    [("General", 0.05), ("0.00", 0.005), ('#,##0.000" MW"', 0.0005), ("0.0000E+00", 0.005), ("0", 0.05)],
)
def test_a_workbook_keeps_its_zeros_in_the_format(layout, rounding):
    book = openpyxl.Workbook()
    book.active.append(["A", "B"])
    book.active.append([447.5, 300])
    for cell in book.active[2]:
        cell.number_format = layout
    book.save("s.xlsx")

    schedule, found = load_printed_schedule(two_quadratics(), "s.xlsx")

    assert (schedule.output.tolist(), found.tolist()) == ([[447.5, 300]], [pytest.approx([rounding] * 2)])


def test_a_rounded_schedule_is_called_that(cli):
    path = SCHEDULES / "gaing6_rounded.csv"
    plain = cli("check", "gaing6", path)
    claimed = cli("check", "gaing6", path, "--claimed-cost", "15449.90")

    assert (plain.exit_code, claimed.exit_code) == (1, 0)
    for outcome in (plain, claimed):
        assert "feasible within its rounding" in outcome.stdout
        assert "infeasible" not in outcome.stdout
    assert "15449.90: confirmed" in claimed.stdout
    suggested = plain.stdout.split("--tolerance")[1].split()[0]
    assert cli("check", "gaing6", path, "--tolerance", suggested).exit_code == 0


def test_one_method_of_a_table_is_loaded_by_its_name():
    path = SCHEDULES / "gaing6_two_methods.csv"
    gaing6 = dg.load_case("gaing6")
    with pytest.raises(dg.InputError, match=r"2 schedules \(GA, PSO\).*method="):
        dg.load_schedule(gaing6, path)

    rows = [line.split(",") for line in path.read_text().splitlines()]
    for kept in (1, 2):
        output = dg.load_schedule(gaing6, path, method=rows[0][kept]).output
        assert output.tolist() == [[float(row[kept]) for row in rows[1:]]]


def test_methods_are_not_silently_read_as_hours(cli):
    outcome = check(cli, case([100, 100], unit("A"), unit("B")), "Unit,GA,PSO\nA,60,55\nB,40,45")
    assert "GA, PSO as hours 1 to 2" in outcome.stderr


@pytest.mark.parametrize(
    ("demand", "a", "keys", "text", "explained"),
    [
        ([100.06], {}, {}, "60.0,40.0", True),
        ([100.06], {}, {}, "60.00,40.00", False),
        # B can give 0.05 more. The other 0.01 must come from A, which its rule forbids.
        ([100.06], {"p_max": 60}, {}, "60.0,40.0", False),
        ([100.06], {"prohibited_zones": [[60, 70]]}, {}, "60.0,40.0", False),
        ([100.06], {"prohibited_zones": [[59.99, 60.03]]}, {}, "60.0,40.0", True),
        ([100.06], {"initial_output": 50, "ramp_up": 10}, {}, "60.0,40.0", False),
        ([100.06], {"initial_status": -1, "startup_ramp": 60}, {"commitment": True}, "60.0,40.0", False),
        ([100.06, 40], {"shutdown_ramp": 60}, {"commitment": True}, "60.0,40.0\n0,40.0", False),
        # A is at most 50.01 in hour 1 and at least 60.04, or 60.00, in hour 2.
        ([89.96, 100.09], {"ramp_up": 10}, {}, "50.0,40.0\n60.0,40.0", False),
        ([89.96, 100.05], {"ramp_up": 10}, {}, "50.0,40.0\n60.0,40.0", True),
        # The spare capacity is 200 less the demand, however the outputs are moved.
        ([100], {}, {"reserve": [100.01]}, "60.0,40.0", False),
        ([99.95], {}, {"reserve": [100.01]}, "60.0,40.0", True),
        # A = 60.04 loses 3.6048016, so that B = 40.04 serves 96.4751984. At 0.05 more, they serve 96.494.
        ([96.4751984], {}, {"losses": {"B": [[0.001, 0], [0, 0]]}}, "60.0,40.0", True),
        ([96.497], {}, {"losses": {"B": [[0.001, 0], [0, 0]]}}, "60.0,40.0", False),
    ],
)
def test_rounding_must_explain_all_rules_at_once(cli, demand, a, keys, text, explained):
    outcome = check(cli, case(demand, unit("A", **a), unit("B"), **keys), f"A,B\n{text}")
    assert (outcome.data["feasible"], outcome.data["feasible_within_rounding"]) == (False, explained)


def test_the_tolerance_follows_the_size_of_the_units(cli):
    # The largest output is 0.005 MW, so the tolerance is 5e-10 MW. The schedule is 5e-7 MW short.
    system = case([0.005], unit("A", 1000, p_max=0.01))
    assert check(cli, system, "A\n0.00499950").exit_code == 1
    assert "infeasible" in check(cli, system, "A\n0.00499950", "--claimed-cost", "5.000").data["verdicts"]
    assert check(cli, system, "A\n0.00499950", "--tolerance", 1e-6).exit_code == 0


def test_a_wider_tolerance_reaches_the_verdicts(cli):
    outcome = check(
        cli, two_quadratics(), "A,B\n60.0000,40.0010", "--claimed-cost", "1340.0", "--tolerance", 0.01
    )
    assert (outcome.data["feasible"], outcome.data["verdicts"]) == (True, ["confirmed"])


def test_the_bundled_claims_keep_their_digits():
    claims = pickle.loads(pickle.dumps(read_claims()))
    harmony = next(claim for claim in claims if claim.method == "harmony search")
    written = json.loads(harmony.model_dump_json())

    assert (written["emissions"]["NOx"], written["output"][0][0]) == ("5023.850", "50.000")
