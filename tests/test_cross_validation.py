"""Deliberately wrong solver answers must be caught before they are shown."""

import math

import numpy as np
import pytest
from builders import SMALL, two_quadratics

import dispatchgap as dg
from dispatchgap.backends import ipopt
from dispatchgap.bounds import relaxation
from dispatchgap.bounds.bound import Bound
from dispatchgap.engine.drivers import linear, local
from dispatchgap.engine.referee import Referee
from dispatchgap.problem import Schedule, make_problem
from dispatchgap.search.outcome import Effort, Found
from dispatchgap.search.population.driver import PopulationSearch

COMMITMENT = SMALL / "quadratic_commitment.json"  # Least cost 1700.


def search_returns(monkeypatch, output, value):
    def run(self, problem, seed, evaluations, clock, report, split_hours=True):
        report(Found(Schedule(np.array([output], dtype=float), np.ones((1, 2), dtype=bool)), value))
        return Effort(1, ())

    monkeypatch.setattr(PopulationSearch, "run", run)


def highs_lies(monkeypatch, bound, *, only_with_presolve):
    honest = relaxation.Relaxation.solve

    def solve(self, clock, **options):
        solution = honest(self, clock, **options)
        lies = options["integer"] and (options["presolve"] or not only_with_presolve)
        return solution._replace(bound=bound) if lies else solution

    monkeypatch.setattr(relaxation.Relaxation, "solve", solve)
    # A small case would not depend on HiGHS's MILP.
    monkeypatch.setattr(linear, "is_small", lambda case: False)


def test_an_infeasible_schedule_is_never_shown(monkeypatch):
    search_returns(monkeypatch, [60, 39], 1324.05)

    result = dg.solve(two_quadratics(), method="de")

    assert (result.status, result.output) == ("no_solution", None)
    assert "balance is missed by 1" in result.notes[0]


def test_a_mispriced_schedule_fails_loudly(monkeypatch):
    search_returns(monkeypatch, [60, 40], 1339)
    with pytest.raises(dg.CrossValidationError, match="1339"):
        dg.solve(two_quadratics(), method="de")


def test_a_bound_above_a_schedule_fails_loudly(monkeypatch, cli):
    monkeypatch.setattr(local, "duality_bound", lambda *_: Bound(680.8694 * (1 + 2e-7), "duality"))

    outcome = cli("solve", "balaji6", "--json")

    assert outcome.exit_code == 1
    assert list(outcome.data) == ["error"]
    assert "cross-validation failed" in outcome.stderr


def test_a_wrong_optimum_from_ipopt_is_not_called_optimal(monkeypatch):
    honest = ipopt.solve_local
    monkeypatch.setattr(
        ipopt, "solve_local", lambda *a, **k: honest(*a, **k)._replace(x=np.array([70.0, 30.0]))
    )

    result = dg.solve(two_quadratics(), method="ipopt")

    assert (result.status, result.cost) == ("feasible", pytest.approx(1350))
    assert result.lower_bound <= 1340


@pytest.mark.parametrize("bound", [1750, math.inf])
def test_a_presolve_error_is_mended(monkeypatch, bound):
    highs_lies(monkeypatch, bound, only_with_presolve=True)

    result = dg.solve(dg.load_case(COMMITMENT))

    assert (result.status, result.cost) == ("optimal", pytest.approx(1700))
    assert result.lower_bound <= 1700


@pytest.mark.parametrize("bound", [1750, math.inf])
def test_a_lasting_error_of_highs_fails_loudly(monkeypatch, bound):
    highs_lies(monkeypatch, bound, only_with_presolve=False)
    with pytest.raises(dg.CrossValidationError):
        dg.solve(dg.load_case(COMMITMENT))


def test_a_side_that_overruns_cannot_change_the_verdict():
    referee = Referee(make_problem(two_quadratics()), 1e-6)
    entry, on = referee.enter("exact", "exact"), np.ones((1, 2), dtype=bool)
    referee.offer(entry, Schedule(np.array([[50.0, 50.0]]), on), 1350)
    entry.raise_bound(Bound(1340, "a test"))

    final = referee.closed()
    referee.offer(entry, Schedule(np.array([[60.0, 40.0]]), on), 1340)

    assert referee.proved
    assert (final.best.value, final.gap, final.proved) == (1350, pytest.approx(10 / 1350), False)
