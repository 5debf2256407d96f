"""A solver's word is a hint: bounds come from its multipliers, and its failures are noticed."""

import math
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import SMALL, case, two_quadratics, unit
from scipy import sparse

import dispatchgap as dg
from dispatchgap.backends import highs, linear_solver
from dispatchgap.backends.certificates import DualBound
from dispatchgap.backends.linear import LinearProgram
from dispatchgap.clock import Clock


def program(cost, box, matrix, rows):
    none = np.zeros(len(cost), dtype=bool)
    cost, box, matrix, rows = (np.array(part, dtype=float) for part in (cost, box, matrix, rows))
    return LinearProgram(cost, box, sparse.csr_array(matrix), rows, none, none)


def dual_bound(lp, multipliers):
    return DualBound(lp)(multipliers, lp.box)


def proves_infeasible(lp, ray):
    return DualBound(lp)(ray, lp.box, with_costs=False) > 0


def two_units(demand):
    return program([10, 20], [[0, 100], [0, 100]], [[1, 1]], [[demand, demand]])


@pytest.mark.parametrize(("price", "bound"), [(20, 2000), (15, 1750), (25, 1750), (0, 0), (math.nan, 0)])
def test_any_price_gives_a_bound(price, bound):
    """150·price + 100·min(10 - price, 0) + 100·min(20 - price, 0)"""
    assert bound - 1e-9 < dual_bound(two_units(150), np.array([price], dtype=float)) <= bound


def test_the_bound_holds_in_exact_arithmetic(case_seed):
    rng = np.random.default_rng(case_seed)
    A, cost, b = rng.normal(size=(3, 5)), rng.normal(size=5), rng.normal(size=3)
    y = rng.normal(size=3) * 10.0 ** rng.integers(0, 12)
    box = np.sort(rng.normal(size=(5, 2)))
    exact = sum(Fraction(y[r]) * Fraction(b[r]) for r in range(3))
    for j in range(5):
        reduced = Fraction(cost[j]) - sum(Fraction(y[r]) * Fraction(A[r, j]) for r in range(3))
        exact += min(reduced * Fraction(end) for end in box[j])

    bound = dual_bound(program(cost, box, A, np.c_[b, b]), y)

    assert exact - 1e-12 * max(np.abs(y).max(), 1) < bound <= exact


def test_a_ray_proves_only_what_is_infeasible():
    assert proves_infeasible(two_units(200.001), np.array([1.0]))
    assert not proves_infeasible(two_units(200.001), np.array([-1.0]))
    assert not proves_infeasible(two_units(math.nextafter(200, 201)), np.array([1e10]))


def test_an_lp_that_highs_wrongly_calls_infeasible(monkeypatch):
    monkeypatch.setattr(linear_solver, "_run", lambda *_: highs.highspy.HighsModelStatus.kInfeasible)

    result = dg.solve(two_quadratics(), method="highs")

    assert result.status == "no_solution"
    assert "no ray confirms" in result.notes[0]


def test_an_lp_that_highs_solves_wrongly(monkeypatch):
    """It is handed a dearer second unit, so its objective and its price of 30 are too high."""
    honest = highs.load
    monkeypatch.setattr(highs, "load", lambda cost, *rest: honest(cost * [1, 1.5], *rest))

    solution = linear_solver.LinearSolver(two_units(150), 1e12).solve_lp(Clock(60), presolve=True)

    assert solution.bound == pytest.approx(150 * 30 - 2000 - 1000)


def test_a_model_that_highs_refuses():
    with pytest.raises(highs.HighsError, match="take the model"):
        highs.load(
            np.ones(1), np.array([[0.0, 1]]), sparse.csr_array([[1e16]]), np.array([[0.0, 1]]), Clock(9)
        )


def test_the_evidence_of_each_kind_of_bound():
    whole_units = [unit(name, p_min=p, p_max=p, cost={"constant": 1}) for name, p in (("A", 30), ("B", 50))]
    ramped = case([10, 90], unit("A", ramp_up=20))
    model = dg.build_model(two_quadratics())
    model.anything = pyo.Var()
    model.more = pyo.Var()
    model.tied = pyo.Constraint(expr=model.anything + model.more == model.power["A", 1])

    assert dg.solve(two_quadratics(), method="highs").bound_evidence == "recomputed"
    assert dg.solve(dg.load_case("walters3"), method="exact").bound_evidence == "recomputed"
    assert dg.solve(ramped, method="highs").to_dict()["bound_evidence"] == "recomputed"
    # No choice of whole units gives 40 MW, but fractions do.
    by_branching = dg.solve(case([40], *whole_units, commitment=True), method="highs", formulation="basic")
    assert (by_branching.status, by_branching.bound_evidence) == ("infeasible", "recomputed")
    assert dg.solve(dg.load_case("essiane3"), method="exact").bound_evidence == "solver"
    assert dg.solve_model(model).cost == pytest.approx(1340)


@pytest.mark.parametrize(("nodes", "evidence"), [(3000, "recomputed"), (0, "solver")])
def test_a_wrong_proof_of_presolve_is_caught_without_a_better_schedule(monkeypatch, nodes, evidence):
    """With presolve, HiGHS is made to overlook every schedule in which both units run."""
    monkeypatch.setattr("dispatchgap.engine.drivers.linear._FEW_NODES", 0)
    monkeypatch.setattr("dispatchgap.engine.drivers.linear._MANY_NODES", nodes)
    honest = linear_solver.LinearSolver.solve_milp

    def blind(self, clock, gap, *, presolve, box=None, **options):
        if presolve:
            box, options = self.lp.box.copy(), {}
            box[np.flatnonzero(self.lp.integer)[1]] = 0
        return honest(self, clock, gap, presolve=presolve, box=box, **options)

    monkeypatch.setattr(linear_solver.LinearSolver, "solve_milp", blind)
    curve = {"constant": 200, "quadratic": 0.05}
    system = case([100], unit("A", cost=curve), unit("B", 9, cost=curve, p_max=99), commitment=True)

    result = dg.solve(system, method="exact", formulation="basic")

    # A alone costs 1700. Together, 10 + 0.1·A = 9 + 0.1·B gives 45 and 55 MW.
    assert (result.status, result.cost) == ("optimal", pytest.approx(400 + 551.25 + 646.25))
    assert result.bound_evidence == evidence


def test_a_compromise_gives_highs_an_absolute_gap(monkeypatch):
    honest, gaps = linear_solver.LinearSolver.solve_milp, []

    def listen(self, clock, gap, **options):
        gaps.append(gap)
        return honest(self, clock, gap, **options)

    monkeypatch.setattr(linear_solver.LinearSolver, "solve_milp", listen)
    monkeypatch.setattr("dispatchgap.engine.drivers.linear.is_small", lambda case: False)
    data = dg.load_case(SMALL / "quadratic_commitment.json").model_dump()
    data["units"] = [{**each, "emissions": {"NOx": {"linear": 1}}} for each in data["units"]]

    # These ends put the optimum near 800, where a relative gap of 1e-4 would be 800 times too wide.
    result = dg.solve(dg.load_case(data), method="highs", objective="compromise", ends=(100, 101, 0, 1e6))

    assert result.status == "optimal"
    assert result.objective - result.lower_bound <= 1e-4
    assert gaps
    assert all(gap.relative == 0 < gap.absolute for gap in gaps)


def test_data_that_highs_cannot_resolve_lower_the_bound(monkeypatch):
    """The rebate of a hot start cancels a cold start of 1e12, so that cost cannot be lowered for HiGHS."""
    monkeypatch.setattr("dispatchgap.engine.drivers.linear.is_small", lambda case: False)
    starts = {"hot_start_cost": 7, "cold_start_cost": 1e12, "initial_status": 5, "cold_start_hours": 3}
    peaker = unit("B", 20, p_min=30, cost={"quadratic": 0.01}, **starts)
    system = case([50, 150, 20, 150], unit("A", p_min=10), peaker, commitment=True)

    result = dg.solve(system, method="exact", gap=1e-9)

    # B must run in hour 2. It stops in hour 1 and in hour 3, and starts hot twice.
    optimum = 10 * (50 + 100 + 20 + 100) + 2 * (20 * 50 + 25 + 7)
    assert result.lower_bound <= optimum <= result.cost + 1e-6
    assert result.status == "feasible"
    assert any("more than HiGHS can resolve" in note for note in result.notes)
