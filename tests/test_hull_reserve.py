"""Branch and bound on convex hulls: the price of the reserve, and the record of the tree."""

import math

import numpy as np
import pytest
from brute_force import brute_force
from random_cases import random_case

import dispatchgap as dg
from dispatchgap.bounds.hulls.hours import HullBound
from dispatchgap.clock import Clock
from dispatchgap.problem import make_problem
from dispatchgap.problem.structure import structure_of
from dispatchgap.problem.tabulation import tabulate


def unit(name, linear, quadratic=0.0, **more):
    return {"name": name, "p_min": 0, "p_max": 100, "cost": {"linear": linear, "quadratic": quadratic}} | more


def case(demand, reserve, rule, *units):
    data = {"format": 1, "demand": demand, "reserve": reserve, "reserve_rule": rule, "units": list(units)}
    return dg.load_case(data)


def solved(system, **options):
    hulls = HullBound(tabulate(make_problem(system)), 1e-8, **options)
    assert not hulls.work(Clock(20), 500)
    return hulls


@pytest.mark.parametrize(("quadratic", "optimum"), [(0, 1600), (0.01, 1680)])
def test_a_binding_ramp_reserve(quadratic, optimum):
    units = unit("A", 10, quadratic, ramp_up=30), unit("B", 20, quadratic, ramp_up=10)
    hulls = solved(case([120], [30], "ramp", *units), kinds=np.zeros(len(units), dtype=int))

    # B offers 10, so A must offer 20 and stops at 80. That costs 800 + 800 + quadratic·(80² + 40²).
    assert hulls.bound.value == pytest.approx(optimum, rel=1e-8)
    assert hulls.output[0] == pytest.approx([80, 40])
    # λ is B's incremental cost, and rho is what that exceeds A's by.
    step = hulls.roots[0].steps[0]
    assert (step.lam, step.rho) == pytest.approx((20 + 80 * quadratic, 10 - 80 * quadratic), rel=1e-3)


def test_units_that_differ_only_in_their_offers_are_not_ordered():
    units = unit("A", 10, -0.01, ramp_up=60), unit("B", 10, -0.01, ramp_up=5)
    hulls = solved(case([100], [50], "ramp", *units))

    # Concave costs favour unequal outputs. With A at 0 and B at 100, A offers 60. The cost is 1000 - 100.
    assert hulls.bound.value == pytest.approx(900)


@pytest.mark.parametrize(
    ("rule", "reserve", "optimum"),
    [
        ("capacity", [140, 140], 1600),
        ("capacity", [141, 0], math.inf),
        ("reachable", [70, 140], 1600),
        ("reachable", [71, 0], math.inf),
    ],
)
def test_a_reserve_that_is_just_possible(rule, reserve, optimum):
    units = unit("A", 10, initial_output=10, ramp_up=20), unit("B", 20)
    hulls = solved(case([60, 60], reserve, rule, *units))

    # A reaches 30 and then 50, at 300 + 600 and 500 + 200. In hour 1 the ceilings add up to 200, or to 130.
    assert hulls.bound.value == pytest.approx(optimum)


def with_tight_reserve(seed):
    """Two units, and a reserve between what the cheapest dispatch offers and the most that any does."""
    system, objective = random_case(seed, hours=1 + (seed % 4 == 0), commitment=False)
    rng = np.random.default_rng([seed, 2])
    data = system.model_dump(exclude_defaults=True) | {"format": 1, "reserve": None, "reserve_rule": "ramp"}
    if seed % 5 == 0:
        data["reserve_rule"] = "capacity"
    p_max = np.array([each.p_max for each in system.units])
    data["demand"] = [max(demand, 0.7 * p_max.sum()) for demand in system.demand]
    for each in data["units"]:
        each |= {"ramp_up": rng.uniform(0.1, 0.5) * each["p_max"], "initial_output": None}
    ramps = np.array([each["ramp_up"] for each in data["units"]])
    if data["reserve_rule"] == "capacity":
        ramps = p_max
    cheapest = HullBound(tabulate(make_problem(dg.load_case(data), **objective)), 1e-4)
    cheapest.work(Clock(20), 100)
    offered = np.minimum(p_max - cheapest.output, ramps).sum(axis=1)
    most = np.minimum((p_max - cheapest.output).sum(axis=1), ramps.sum())
    data["reserve"] = (offered + rng.uniform(0, 0.9) * (most - offered) + rng.uniform(0, 0.05)).tolist()
    return dg.load_case(data), objective


@pytest.fixture
def one_node_a_turn(monkeypatch):
    monkeypatch.setattr("dispatchgap.bounds.hulls.hours._BATCH", 1)


def test_random_reserves(case_seed, one_node_a_turn):
    compare_with_brute_force(case_seed)


@pytest.mark.parametrize("seed", [90, 324])
def test_a_high_price_of_reserve_with_indefinite_losses(seed, one_node_a_turn):
    compare_with_brute_force(seed)


def compare_with_brute_force(seed):
    system, objective = with_tight_reserve(seed)
    problem = make_problem(system, **objective)
    optimum = brute_force(system, objective) or math.inf
    hulls = HullBound(tabulate(problem), 1e-7, kinds=np.arange(len(problem.case.units)) if seed % 2 else None)

    while hulls.work(Clock(20), 1):
        assert hulls.bound.value <= optimum * (1 + 1e-9)
        assert hulls.nodes < 2000

    assert hulls.bound.value <= optimum * (1 + 1e-9)
    if not structure_of(problem).coupled:
        assert hulls.bound.value == pytest.approx(optimum, rel=2e-5)
        if optimum < math.inf:
            assert dg.check(system, hulls.output, tolerance=1e-8).feasible
            assert hulls.value == pytest.approx(hulls.bound.value, rel=1e-7)


def proved_by(record, inherited=-math.inf):
    """The bound that a record shows. It checks on the way that the children cover the range that was cut."""
    if record is None:
        return inherited
    if not record.steps:
        return math.inf
    bound = max(inherited, *(step.value for step in record.steps))
    if record.cut is None:
        return min(bound, record.cutoff)
    i, p = record.cut
    for side, child in enumerate(record.children):
        half = record.steps[-1].box.copy()
        half[1 - side, i] = p
        assert child is None or (child.box[:, i] == half[:, i]).all()  # Identical units follow this one.
    return min(record.cutoff, *(proved_by(child, bound) for child in record.children))


def test_the_record_shows_the_bound():
    hulls = HullBound(tabulate(make_problem(dg.load_case("sinha13"))), 1e-7, kinds=np.zeros(13, dtype=int))

    while hulls.work(Clock(20), 1000):
        assert proved_by(hulls.roots[0]) == pytest.approx(hulls.bounds[0], rel=1e-12)

    assert proved_by(hulls.roots[0]) == pytest.approx(17963.83, abs=0.005)  # The published optimum.
