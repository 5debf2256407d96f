"""The bounds and the proofs for cases with heat or reservoirs.

`pytest -n 2 tests/test_plant_bounds.py --random-cases 500` is the long run.
"""

import itertools
import math

import numpy as np
import pytest
from builders import case, unit
from disguises import disguise
from planted_plants import planted_with_plants, strained
from proofs import repack, unpack
from scip_model import ScipError, solve_with_scip

import dispatchgap as dg
from dispatchgap.bounds.heat.tree import HeatBound
from dispatchgap.clock import Clock
from dispatchgap.problem import make_problem
from dispatchgap.problem.capabilities import HEAT_TREE
from dispatchgap.problem.rescaling import rescale
from dispatchgap.problem.structure import structure_of

RIPPLE = {"quadratic": 0.01, "valve_amplitude": 60, "valve_frequency": 0.11}
NOTCHED = [[10, 0], [70, 0], [70, 60], [50, 20], [10, 50]]


def by_heat_tree(problem):
    """Without the referee, which could mask a bound that is too high."""
    tree = HeatBound(problem, np.zeros(problem.case.hours), np.zeros(len(problem.caps)), 1e-6)
    while tree.work(Clock(600), 10):
        pass
    return tree


@pytest.mark.parametrize(("copies", "best_known"), [(1, 57825.4365), (2, 115611.7369), (4, 231204.40)])
def test_chp24_and_its_copies_are_proved(copies, best_known):
    result = dg.solve(dg.load_case("chp24", replicate=copies), method="exact", time_limit=600)

    assert result.status == "optimal"
    assert result.bound_method == HEAT_TREE.name
    assert result.cost == pytest.approx(best_known, abs=0.005)


def notched_twins(seed):
    """Rippled units, and up to three identical cogeneration units with a deep notch. It may be infeasible."""
    rng = np.random.default_rng([seed, 9])
    cost = {"power": rng.uniform(4, 12), "heat": rng.uniform(0, 4), "power_heat": rng.uniform(-0.01, 0.01)}
    cost |= {"power_squared": rng.uniform(0.01, 0.06), "heat_squared": rng.uniform(0.01, 0.04)}
    twins = [{"name": f"C{k}", "region": NOTCHED, "cost": cost} for k in range(rng.integers(1, 4))]
    boiler = {"name": "H", "h_min": 0, "h_max": rng.choice([5, 30, 1e9])}
    boiler["cost"] = {"linear": rng.uniform(2, 15), "quadratic": 0.02, "cubic": rng.choice([0, 1e-4])}
    units = [unit(name, rng.choice([8, 9]), cost=RIPPLE) for name in "AB"]
    heat = {"chp_units": twins, "heat_units": [boiler], "heat_demand": [len(twins) * rng.uniform(15, 65)]}
    return case([rng.uniform(10, 190) + len(twins) * rng.uniform(0, 70)], *units, **heat)


@pytest.mark.quick_seeds(4)
def test_the_heat_tree_agrees_with_scip(case_seed):
    system = notched_twins(case_seed)
    value, bound, _ = solve_with_scip(system, 5, feasibility=1e-8)

    tree = by_heat_tree(make_problem(system))

    if bound == math.inf:
        assert tree.bound.value == math.inf
        return
    checked = dg.check(system, tree.schedule.output, tolerance=1e-8, **tree.schedule.devices)
    assert checked.feasible
    assert bound <= checked.cost + 1e-3
    assert checked.cost - 0.01 <= tree.bound.value <= value + 1e-4


@pytest.mark.quick_seeds(4)
def test_the_heat_tree_stays_below_scip_on_planted_cases(case_seed):
    """They have costs that are not convex, other objectives, and rules that the tree drops."""

    def fits(planted):
        features = structure_of(make_problem(planted.case, **planted.options)).features
        has_penalty = any(each.name.startswith("shed") for each in planted.case.units)
        return planted.case.heat_demand and HEAT_TREE.fits(features) and not has_penalty

    planted = next(filter(fits, map(planted_with_plants, itertools.count(100 * case_seed))))
    system = strained(planted, case_seed) if case_seed % 2 else planted.case
    options = {key: value for key, value in planted.options.items() if key != "emission_cap"}
    try:
        value = solve_with_scip(system, 2, feasibility=1e-8, **options)[0]
    except ScipError as error:
        pytest.skip(str(error))

    tree = by_heat_tree(rescale(make_problem(system, **options)).problem)

    assert tree.bound.value <= value + 1e-6 * (abs(value) + 1)
    assert case_seed % 2 or tree.bound.value < math.inf


def verified_alone(system, path):
    """Without its schedule, the verifier cannot lower the bound to it."""
    header, data = unpack(path)
    return dg.verify(system, repack(path.with_suffix(".alone"), header | {"schedule": None}, data))


@pytest.mark.parametrize(
    ("name", "optimum", "gap"),
    [("chp4", 9257.075, 1e-6), ("chp24", 57825.4365, 2e-4), ("orero4", 925866.41, 1e-6)],
)
def test_standard_cases_verify(name, optimum, gap, tmp_path):
    system = dg.load_case(name)
    if system.hydro:
        rules = {"head_volume": "end", "negative_output": "forbidden"}
        system = dg.load_case(system.model_dump() | {"hydro_rules": rules})

    dg.solve(system, method="exact", proof=tmp_path / "a.proof", time_limit=600, proof_time=60)
    found = verified_alone(system, tmp_path / "a.proof")

    assert found.verified, found.reason
    assert optimum * (1 - gap) <= found.lower_bound <= optimum * (1 + 1e-8)


@pytest.mark.quick_seeds(4)
def test_planted_cases_verify(case_seed, tmp_path):
    """Every third is changed, so that it may have no schedule. Every third has other scales."""
    planted = planted_with_plants(case_seed)
    if case_seed % 3 == 1:
        planted = disguise(planted, case_seed, optimum=0.0).planted
    system = strained(planted, case_seed) if case_seed % 3 == 2 else planted.case
    path = tmp_path / "a.proof"

    result = dg.solve(system, method="exact", proof=path, time_limit=0.5, proof_time=0.15, **planted.options)

    assert path.exists() or (case_seed % 3 == 2 and result.objective is None)
    if path.exists():
        found = dg.verify(system, path)
        assert found.verified, found.reason
        assert not (found.infeasible and (case_seed % 3 < 2 or result.objective is not None))
    if result.objective is not None:
        assert (
            verified_alone(system, path).lower_bound <= result.objective + 1e-7 * abs(result.objective) + 1e-9
        )


def test_ipopt_takes_a_store_with_losses():
    """It charges 10 MW at 10, and so replaces 8 MW at 20: 600 + 1000 + 42·20."""
    store = {"name": "S", "energy_max": 50, "energy_initial": 0, "charge_max": 10, "discharge_max": 10}
    system = case([50, 150], unit("A", 10), unit("B", 20), storage=[store | {"charge_efficiency": 0.8}])

    assert dg.solve(system, method="ipopt").cost == pytest.approx(2440)
