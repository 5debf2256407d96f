"""The runnable models and comparisons."""

import runpy
import sys
from pathlib import Path

import pytest

import dispatchgap as dg

ROOT = Path(__file__).parents[1]


def run(monkeypatch, script, *arguments):
    monkeypatch.setattr(sys, "argv", [script, *arguments])
    return runpy.run_path(str(ROOT / script), run_name="__main__")


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("ceed", 816.6979), ("multi_gas", 1017440.25), ("commitment", 178468.126), ("valve_points", 15564.9665)],
)
def test_models_that_close(monkeypatch, name, optimum):
    result = run(monkeypatch, f"models/{name}.py")["result"]
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))


@pytest.mark.long
def test_the_deed_model(monkeypatch):
    result = run(monkeypatch, "models/deed.py")["result"]

    assert dg.check(result.case, result.output).feasible
    # Between the two separate optima, and a known schedule.
    assert (40121.108 + 17852.958) / 2 <= result.lower_bound <= (44853.07 + 18786.37) / 2


def test_cross_validate(monkeypatch, capsys):
    with pytest.raises(SystemExit, match="0"):
        run(monkeypatch, "solvers/cross_validate.py", "walters3")
    assert "| walters3 | optimal | 8234.07173 | 8234.07173 |" in capsys.readouterr().out


def test_gap_table(monkeypatch, capsys):
    run(monkeypatch, "solvers/gap_table.py", "gaing15")
    assert "32704.45 (4 more below the bound)" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["with_numpy", "with_scipy", "with_pymoo"])
def test_algorithms_of_ones_own(name):
    import own_algorithm

    problem = dg.SearchProblem(dg.load_case("balaji6"), budget=3000)
    getattr(own_algorithm, name)(problem, seed=0)

    assert (problem.evaluations, problem.best_objective) == (3000, pytest.approx(680.8694, rel=1e-3))
