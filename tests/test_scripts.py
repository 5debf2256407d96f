"""The runnable models and comparisons."""

import math
import runpy
import sys
from pathlib import Path

import pytest
from builders import case, unit
from gap_table import ScipRun, better
from scip_model import ScipError, solve_with_scip

import dispatchgap as dg

ROOT = Path(__file__).parents[1]


def run(monkeypatch, script, *arguments):
    monkeypatch.setattr(sys, "argv", [script, *arguments])
    return runpy.run_path(str(ROOT / script), run_name="__main__")


def test_cross_validate(monkeypatch, capsys):
    with pytest.raises(SystemExit, match="0"):
        run(monkeypatch, "solvers/cross_validate.py", "walters3")
    assert "| walters3 | optimal | 8234.07173 | 8234.07173 |" in capsys.readouterr().out


def test_gap_table(monkeypatch, capsys):
    run(monkeypatch, "solvers/gap_table.py", "gaing15")
    assert "32704.45 (4 more below the bound)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flag", "skipped", "column", "values"),
    [
        ("--only-ours", "scip_model.solve_with_scip", "Best published", {"8234.07"}),
        ("--only-scip", "dispatchgap.solve", "SCIP's model", {"plain", "integer"}),
    ],
)
def test_gap_table_of_one_side(monkeypatch, capsys, flag, skipped, column, values):
    monkeypatch.setattr(skipped, None)

    run(monkeypatch, "solvers/gap_table.py", "walters3", flag)

    headings, _, cells = (line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines())
    assert dict(zip(headings, cells, strict=True))[column] in values


@pytest.mark.parametrize(
    ("failing", "row"),
    [
        ({"plain"}, "| walters3 | 0 | 2.00 | integer |"),
        ({"plain", "integer"}, "| walters3 | failed | - | - |"),
    ],
)
def test_gap_table_goes_on_after_an_error_in_scip(monkeypatch, capsys, failing, row):
    def scip(case, time_limit, tolerance, form):
        if form in failing:
            raise ScipError("SCIP: error in LP solver!")
        return 100, 100, 2

    monkeypatch.setattr("scip_model.solve_with_scip", scip)

    run(monkeypatch, "solvers/gap_table.py", "walters3", "--only-scip")

    printed = capsys.readouterr()
    assert row in printed.out
    assert "walters3, plain model: SCIP: error in LP solver!" in printed.err


@pytest.mark.parametrize(("text", "kind"), [("SCIP: error in LP solver!", ScipError), ("a bug", Exception)])
def test_only_a_failure_of_scip_is_a_scip_error(monkeypatch, text, kind):
    def fail(*arguments):
        raise Exception(text)

    monkeypatch.setattr("scip_model._model", fail)

    with pytest.raises(Exception, match=text) as raised:
        solve_with_scip(dg.load_case("walters3"), 1)
    assert raised.type is kind


@pytest.mark.parametrize(
    ("winner", "loser"),
    [
        ((100, 99.99995, 1), (100, 100, 2)),  # Both are proofs, so the time decides.
        ((100, 99, 60), (100, 90, 59)),
        ((100, 50, 60), (math.inf, 99, 60)),
        ((math.inf, 99, 60), (math.inf, 90, 60)),
    ],
)
def test_scip_gets_its_better_run(winner, loser):
    assert better([ScipRun("loser", *loser), ScipRun("winner", *winner)], 1e-6).form == "winner"


@pytest.mark.parametrize("form", ["plain", "integer"])
@pytest.mark.parametrize(
    ("demand", "commitment", "optimum"),
    [
        (70, False, 650 + 150 + 200 * math.sin(0.1 * math.pi)),  # A is 5 MW past its valve point of 60 MW.
        (145, False, 950 + 1500 + 200 * math.sin(0.3 * math.pi)),  # A is 15 MW short of its next one.
        (5, True, 150),  # A is off.
    ],
)
def test_both_scip_models_have_the_same_optimum(form, demand, commitment, optimum):
    # The cost is concave between the valve points, so only they and the limits need to be compared.
    ripple = {"valve_amplitude": 200, "valve_frequency": math.pi / 50}
    a = unit("A", 10, p_min=10, p_max=95, cost=ripple)
    system = case([demand], a, unit("B", 30, p_min=5, p_max=60), commitment=commitment)

    best, bound, _ = solve_with_scip(system, 60, form=form)

    assert (best, bound) == pytest.approx((optimum, optimum), rel=1e-5)


@pytest.mark.parametrize("name", ["with_numpy", "with_scipy", "with_pymoo"])
def test_algorithms_of_ones_own(name):
    import own_algorithm

    problem = dg.SearchProblem(dg.load_case("balaji6"), budget=3000)
    getattr(own_algorithm, name)(problem, seed=0)

    assert (problem.evaluations, problem.best_objective) == (3000, pytest.approx(680.8694, rel=1e-3))
