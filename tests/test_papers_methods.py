"""Where our methods and studies must follow their papers."""

from pathlib import Path

import numpy as np
import pytest
from builders import case, unit

from dispatchgap.kernels.marks import interpreted
from dispatchgap.pareto import corridor
from dispatchgap.pareto.candidates import VIOLATION, Candidates
from dispatchgap.pareto.violation_counts import violation_counts
from dispatchgap.problem import make_problem
from dispatchgap.problem.tabulation import tabulate
from dispatchgap.search.population import appfpa
from dispatchgap.study.study_file import read_study

STUDIES = Path(__file__).parents[1] / "solvers" / "studies"


@pytest.fixture(autouse=True)
def without_compiling():
    with interpreted():
        yield


def test_corridor_ranks_by_number_of_violations_and_then_by_size():
    # No row is feasible, so the four places of two corridors are free. The three rows with one violation
    # get a place, however large it is. Of those with two, 5 MW beats 7 MW. The smallest, 1 MW, has three.
    values = np.array([[0, 0, size] for size in (1.0, 7, 5, 90, 80, 70)])

    archive, _, _ = corridor.observe(values, 2, np.array([3, 2, 2, 1, 1, 1]))

    assert archive.tolist() == [2, 3, 4, 5]


def test_violations_are_counted_by_hand():
    system = case([100, 100], unit("A", ramp_up=10), unit("B", prohibited_zones=[[20, 40]]), reserve=[95, 95])
    outputs = {
        (50, 50, 60, 40): 0,  # On the ramp limit, and on the edge of the zone.
        (50, 45, 50, 45): 2,  # Both hours are short.
        (50, 50, 70, 30): 2,  # A ramps too fast, and B is in its zone.
        (50, 60, 70, 30): 4,  # The same, and hour 1 has a surplus, which leaves 90 MW of reserve.
    }

    counts = violation_counts(tabulate(make_problem(system)), np.array([*outputs]) / 100)

    assert counts.tolist() == [*outputs.values()]


def test_violations_are_counted_with_the_statuses():
    system = case([50], unit("A", p_min=10, must_run=True), unit("B", p_min=50), commitment=True)
    # B gives 50 MW if it runs. With A at 10 MW that is a surplus; without A it breaks must-run.
    X = np.array([[4 / 9, 0, 1, 0], [0, 0, 1, 1], [0, 0, 0, 1], [0, 0, 0, 0]])

    assert violation_counts(tabulate(make_problem(system)), X).tolist() == [0, 1, 1, 2]


def test_the_search_of_corridor_uses_the_number(monkeypatch):
    system = case([100] * 3, unit("A", p_max=200, emissions={"CO2": {"linear": 1}}))
    candidates = Candidates(make_problem(system), None, budget=10)
    # In place of the repair: one row is 60 MW short in one hour, and nine are 1 MW short in all three.
    X = np.array([[99, 99, 99]] * 9 + [[40, 100, 100]]) / 200
    values = np.array([[0, 0, 3.0]] * 9 + [[0, 0, 60]])
    monkeypatch.setattr(candidates, "evaluate", lambda _: (X, values))
    parameters = corridor.Parameters(population=10, corridors=4)

    _, kept = next(corridor.search(candidates, parameters, np.random.default_rng(0)))

    assert kept[:, VIOLATION].tolist() == [3] * 7 + [60]


@pytest.mark.parametrize("dimension", [3, 120])
def test_appfpa_mutates_one_flower_in_ten_on_any_size(dimension):
    rng = np.random.default_rng(0)
    flowers = np.zeros((2000, dimension))
    for flower in flowers:
        appfpa.mutate(flower, 0.4, 0.4, appfpa.Parameters(), rng)

    assert flowers.any(axis=1).mean() == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize(
    ("paper", "evaluations"),
    [
        ("paramasivan", 25 + 1000 * 25),
        ("essiane", 1000 * 300),
        ("verma", 12 + 10 * 66),
        ("balaji", 50 + 24 * 50),
    ],
)
def test_a_study_has_its_papers_budget(paper, evaluations):
    plan = read_study(STUDIES / f"{paper}.toml")

    assert plan.evaluations == evaluations
    assert paper != "paramasivan" or plan.runs == 30
