"""Each bound on its own, so that no referee, cutoff or other method can mask one that is too high.

`pytest tests/test_bounds.py --random-cases 1000` is the long run.
"""

import math
from functools import cache

import numpy as np
import pytest
from brute_force import brute_force
from builders import case, unit
from random_cases import random_case
from scip_model import solve_with_scip

import dispatchgap as dg
from dispatchgap.backends.ipopt import solve_local
from dispatchgap.backends.linear import Gap
from dispatchgap.backends.model import CompiledModel
from dispatchgap.bounds.decomposition.grid import make_grid, spans
from dispatchgap.bounds.decomposition.moves import allowed_moves
from dispatchgap.bounds.decomposition.tree import DecompositionBound
from dispatchgap.bounds.duality import duality_bound
from dispatchgap.bounds.hulls.hours import HullBound
from dispatchgap.bounds.loss_split import best_diagonals, diagonal_floor
from dispatchgap.bounds.relaxation import Relaxation
from dispatchgap.check import fuel_cost
from dispatchgap.clock import Clock
from dispatchgap.problem import make_problem
from dispatchgap.problem.structure import structure_of
from dispatchgap.problem.tabulation import tabulate


@cache
def sample(seed):
    """A case in which every unit runs, its objective, a schedule's value, and whether that is optimal.

    Two units go to brute force, and three or four to SCIP, whose schedules may bend a rule by 1e-8, relative.
    """
    units = 2 if seed % 2 else 3 + seed // 2 % 2
    system, objective = random_case(seed, units=units, commitment=False)
    if units == 2:
        best = brute_force(system, objective)
        return system, objective, math.inf if best is None else best * (1 + 1e-9), True
    best, bound, _ = solve_with_scip(system, 1.5, feasibility=1e-8, **objective)
    return system, objective, best * (1 + 1e-7), best - bound <= 1e-5 * best


def test_hulls(case_seed):
    system, objective, reached, is_optimum = sample(case_seed)
    problem = make_problem(system, **objective)
    hulls = HullBound(tabulate(problem), 1e-7)

    bounds = []
    while hulls.work(Clock(20), 1) and len(bounds) < 200:
        bounds.append(hulls.bound.value)

    assert max([*bounds, hulls.bound.value]) <= reached
    if is_optimum and not structure_of(problem).coupled:
        assert hulls.bound.value == pytest.approx(reached, rel=2e-5)


@pytest.mark.parametrize("cutoff", [math.inf, 1.002])
def test_decomposition(case_seed, cutoff):
    system, objective, reached, _ = sample(case_seed)
    tables, rng = tabulate(make_problem(system, **objective)), np.random.default_rng(case_seed)
    decomposition, bounds = DecompositionBound(tables), []

    for _ in range(8):  # Losses are expanded around random points: that may weaken it, but never break it.
        x = rng.uniform(tables.units.p_min, tables.units.p_max, (system.hours, len(system.units)))
        more = decomposition.work(x, cutoff * reached, Clock(20), 1.0)
        bounds.append(decomposition.bound.value)
        if not more:
            break

    assert max(bounds) <= reached


def test_the_decomposition_is_tight_without_a_cutoff():
    system = dg.load_case("basu5")
    decomposition = DecompositionBound(tabulate(make_problem(system)))
    x = dg.solve(system, method="ipopt").output

    for _ in range(12):
        decomposition.work(x, math.inf, Clock(60), 60.0)

    # Within 0.2% of the best schedule known beforehand, which nothing here has seen.
    assert 0.998 * 42984.49 <= decomposition.bound.value <= 42984.49


def test_piecewise_linear_relaxation(case_seed):
    system, objective, reached, _ = sample(case_seed)
    compiled = CompiledModel(dg.build_model(system, **objective))
    relaxation = Relaxation(compiled.program, compiled.switches)

    for _ in range(4):
        solution = relaxation.solve(Clock(20), gap=Gap(relative=1e-6), integer=True, presolve=True)
        assert solution.bound <= reached * (1 + 1e-7)
        if solution.x is None or not relaxation.refine(solution.x, 0):
            break


def test_duality(case_seed):
    system, objective, reached, _ = sample(case_seed)
    smooth = CompiledModel(dg.build_model(system, **objective)).without_ripples
    local, rng = (
        solve_local(smooth, smooth.centre, smooth.lower, smooth.upper, Clock(20)),
        np.random.default_rng(0),
    )
    shaken = rng.uniform(smooth.lower, smooth.upper), local.multipliers + rng.normal(size=len(smooth.rows))

    assert (
        max(duality_bound(smooth, local.x, local.multipliers).value, duality_bound(smooth, *shaken).value)
        <= reached
    )


def test_the_loss_split_is_semidefinite(case_seed):
    B = np.random.default_rng(case_seed).normal(size=(5, 5)) * [1, 1e-2, 1, 0, 1e-4]
    for matrix in (B + B.T, B.T @ B):
        for d in (diagonal_floor(matrix), best_diagonals(matrix[None], np.array([[1, 1e-3, 5, 1, 2]]))[0]):
            assert np.linalg.eigvalsh(matrix - np.diag(d))[0] >= -1e-13


def test_the_grid_stays_below_the_curves_and_allows_every_ramp(case_seed):
    system, rng = random_case(case_seed, commitment=False)[0], np.random.default_rng(case_seed)
    tables = tabulate(make_problem(system))
    grid = make_grid(tables, 7.3, case_seed % 3)
    following = allowed_moves(grid, tables.units, strict=False).following[-1]
    for member, span in zip(system.units, spans(grid), strict=True):
        points, nodes = grid.points[-1, span], np.arange(span.start, span.stop)
        for low, high in member.allowed_ranges:
            p = rng.uniform(low, high, 200)
            assert (
                np.interp(p, points, grid.values[-1, span]) <= [fuel_cost(member, q) + 1e-7 for q in p]
            ).all()
        p, threshold = rng.uniform(points[0], points[-1], 2000), rng.random(2000)
        after = p + rng.choice([member.ramp_up or 500, -(member.ramp_down or 500)], 2000)
        a, b = ((np.interp(q, points, nodes) + threshold).astype(int) for q in (p, after))
        assert ((following[0, a] <= b) & (b <= following[1, a])).all()


def test_identical_units_are_not_enumerated():
    ripple = {"quadratic": 0.001, "valve_amplitude": 100, "valve_frequency": math.pi / 50}
    hulls = HullBound(
        tabulate(make_problem(case([1025], *(unit(f"G{i}", cost=ripple) for i in range(20))))), 1e-6
    )

    assert not hulls.work(Clock(20), 3000)
    # Nineteen units at the valve point 50 and one on the crest at 75.
    assert hulls.bound.value == pytest.approx(10250 + 0.001 * (19 * 2500 + 5625) + 100, rel=1e-6)


@pytest.mark.parametrize(
    ("first", "losses", "first_turn"),
    [(0, True, 1.5), (0, False, 1.5), (2, False, 1.5), (2, True, 1.5), (2, True, 0.01)],
)
def test_three_units_over_four_hours_close(monkeypatch, first, losses, first_turn):
    """A short first turn is what a slow machine would get done in the usual one."""
    monkeypatch.setattr("dispatchgap.engine.exact_side._FIRST_TURN", first_turn)
    data, members = dg.load_case("basu5").model_dump(), slice(first, first + 3)
    data["units"], data["losses"]["B"] = (
        data["units"][members],
        [r[members] for r in data["losses"]["B"][members]],
    )
    data["losses"]["B0"] = None
    capacity = sum(member["p_max"] for member in data["units"])
    system = dg.load_case(
        data, demand=[share * capacity for share in (0.47, 0.61, 0.73, 0.58)], losses=losses
    )

    exact = dg.solve(system, method="exact", time_limit=600)
    searched = dg.solve(system, method="hybrid", evaluations=300_000, threads=1)

    assert exact.status == "optimal"
    assert exact.lower_bound <= searched.objective <= 1.001 * exact.objective
