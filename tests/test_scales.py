"""Everything that a result holds, for systems of watts and of terawatts, and for twins of every kind."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import case, unit

import dispatchgap as dg
from dispatchgap.formulation.groups import find_groups
from dispatchgap.problem import make_problem

SIZES = [1e-6, 1e-3, 1e6, 1e9]


def scaled(k, demand=(100,), **keys):
    """The two quadratics with outputs k times as large: A = 60k, B = 40k, cost 1340, price 16/k."""
    gas = {"NOx": {"linear": 1 / k}}
    A = unit("A", 10 / k, p_max=100 * k, cost={"quadratic": 0.05 / k**2}, emissions=gas, **keys)
    B = unit("B", 12 / k, p_max=100 * k, cost={"quadratic": 0.05 / k**2})
    return case([k * each for each in demand], A, B)


@pytest.mark.parametrize("method", ["auto", "ipopt", "lambda", "hybrid", "de"])
@pytest.mark.parametrize("k", SIZES)
def test_outputs_and_prices_are_in_mw(k, method, unhurried_bound):
    result = dg.solve(scaled(k), method=method, gap=1e-10)

    assert (result.status, result.cost) == ("optimal", pytest.approx(1340))
    assert result.output[0] / k == pytest.approx([60, 40], rel=1e-4)
    assert method == "de" or k * result.prices[0] == pytest.approx(16)
    assert result.case.units[0].p_max == 100 * k
    if method == "lambda":
        assert k * result.iterates[-1]["lambda"] == pytest.approx(16)
        assert result.iterates[-1]["output"][0] / k == pytest.approx(60)


@pytest.mark.parametrize("k", SIZES)
def test_the_checker_sees_the_same_share_missing(k):
    assert dg.check(scaled(k), [60 * k, 40 * k * (1 + 1e-12)]).feasible
    assert not dg.check(scaled(k), [60 * k, 40 * k * (1 - 1e-6)]).feasible


@pytest.mark.parametrize("k", SIZES)
def test_the_diagnosis_is_in_mw(k):
    """From 10, A reaches 30 and B 100, so 20 are missing."""
    result = dg.solve(scaled(k, demand=(10, 150), ramp_up=20 * k))

    assert (result.status, result.cause["hour"], result.cause["rule"]) == ("infeasible", 2, "ramps")
    assert result.cause["megawatts"] / k == pytest.approx(20)


@pytest.mark.parametrize("k", SIZES)
def test_an_extended_model(k):
    model = dg.build_model(scaled(k))
    model.line = pyo.Constraint(expr=model.power["A", 1] <= 50 * k)

    result = dg.solve_model(model)

    assert (result.status, result.cost) == ("optimal", pytest.approx(1350))
    assert k * result.prices[0] == pytest.approx(17)


@pytest.mark.parametrize("k", SIZES)
def test_an_own_algorithm_and_a_front(k):
    problem = dg.SearchProblem(scaled(k), budget=1)
    assert problem.evaluate([0.6, 0.4]) == pytest.approx(1340)
    assert problem.best_schedule.output[0] / k == pytest.approx([60, 40])

    front = dg.pareto(scaled(k), points=3)

    # Emission is A's output. So the cost is 1340 + 0.1·(60 - emission)², with the slope 0.2·(60 - emission).
    middle = front.points[1]
    assert front.status == "optimal"
    assert [point.cost for point in front.points] == pytest.approx(
        [1340, 1340 + 0.1 * (60 - middle.emission) ** 2, 1700]
    )
    assert middle.output[0, 0] / k == pytest.approx(middle.emission)
    assert middle.marginal_abatement_cost == pytest.approx(0.2 * (60 - middle.emission), rel=1e-4)


def test_a_cap_does_not_hide_an_added_constraint():
    """The least emission has A off, which the added row forbids."""
    model = dg.build_model(scaled(1.0), emission_cap=70)
    model.must_take = pyo.Constraint(expr=model.power["A", 1] >= 80)

    assert dg.solve_model(model).status == "infeasible"


@pytest.mark.parametrize("method", ["auto", "exact", "highs"])
@pytest.mark.parametrize("penalty", [1e6, 1e9, 1e12])
def test_penalty_units_change_neither_cost_nor_price(penalty, method):
    shedding = [unit(f"shed{k}", penalty, p_max=50 + k) for k in range(4)]

    result = dg.solve(case([150], *shedding, unit("A", 10), unit("B", 10.01)), method=method)

    assert (result.status, result.cost) == ("optimal", pytest.approx(1500.5, rel=1e-9))
    assert result.prices == pytest.approx([10.01])


@pytest.mark.parametrize("method", ["auto", "exact", "highs"])
@pytest.mark.parametrize("share", [0, -1e-13, -5e-10])
def test_a_cap_within_its_tolerance_of_the_least_emission(share, method):
    """Both at 50 MW emit 300, and nothing else does."""
    gas = {"NOx": {"constant": 100, "quadratic": 0.02}}
    system = case([100], unit("A", 10, emissions=gas), unit("B", 20, emissions=gas))

    result = dg.solve(system, method=method, emission_cap=300 * (1 + share))

    assert (result.status, result.cost) == ("optimal", pytest.approx(1500, rel=2e-6))


@pytest.mark.parametrize("method", ["exact", "highs"])
@pytest.mark.parametrize("kind", [{}, {"must_run": True}, {"renewable": True}])
def test_grouped_twins_with_exponential_emission(kind, method):
    """Three twins at 50 MW emit 3·(10 + 2·e^2.5) = 103.1. Two would emit 190, and the fourth unit 110."""
    gas = {"NOx": {"constant": 10, "exp_scale": 2, "exp_rate": 0.05}}
    twins = [unit(f"G{k}", emissions=gas, **kind) for k in range(3)]
    other = unit("X", p_min=150, p_max=150, emissions={"NOx": {"constant": 110}})
    system = case([150], *twins, other, commitment=True)
    assert len(find_groups(make_problem(system, objective="emission"))) == 2

    result = dg.solve(system, method=method, objective="emission", gap=1e-7)

    assert (result.status, result.objective) == ("optimal", pytest.approx(3 * (10 + 2 * math.exp(2.5))))
    assert np.allclose(result.output, [50, 50, 50, 0], atol=0.05)


def test_an_idle_penalty_unit_leaves_the_decomposition_its_bound():
    """Ten hours of basu5 are too many for the MILP to make up for a weak decomposition."""
    data = dg.load_case("basu5", losses=False).model_dump()
    data["demand"] = data["demand"][:10]
    plain = dg.solve(dg.load_case(data), method="exact", gap=5e-3, time_limit=600)
    data["units"] = [*data["units"], unit("shed", 1e12)]

    result = dg.solve(dg.load_case(data), method="exact", gap=5e-3, time_limit=600)

    assert (result.status, result.bound_method) == ("optimal", "the hour-and-unit decomposition")
    assert result.lower_bound <= plain.objective


@pytest.mark.parametrize("commitment", [False, True])
@pytest.mark.parametrize("penalty", [1e8, 1e12])
def test_an_idle_penalty_unit_does_not_loosen_an_added_row(penalty, commitment):
    """With cost 10·A + 20·B at most 1500, the dirty A must give 50 MW."""
    dirty, shed = {"NOx": {"linear": 1}}, unit("shed", penalty, p_max=1000)
    system = case([100], unit("A", 10, emissions=dirty), unit("B", 20), shed, commitment=commitment)
    results = []
    for budget in (1500, 999):
        model = dg.build_model(system, objective="emission")
        model.budget = pyo.Constraint(expr=model.total_cost <= budget)
        results.append(dg.solve_model(model))

    assert [result.status for result in results] == ["optimal", "infeasible"]
    assert (results[0].objective, results[0].cost) == pytest.approx((50, 1500))


@pytest.mark.parametrize("k", [1e-4, 1])
@pytest.mark.parametrize("big", [1e4, 1e9])
def test_an_added_big_m(big, k):
    """A may pass 55 only if B gives at least 70. The cheaper choice is A = 55, at 1340 + 0.1·5²."""
    model = dg.build_model(scaled(k))
    model.z = pyo.Var(domain=pyo.Binary)
    model.limit = pyo.Constraint(expr=model.power["A", 1] <= 55 * k + big * model.z)
    model.price = pyo.Constraint(expr=model.power["B", 1] >= 70 * k - big * (1 - model.z))

    result = dg.solve_model(model)

    assert (result.status, result.cost) == ("optimal", pytest.approx(1342.5))


@pytest.mark.parametrize("method", ["auto", "exact", "highs"])
@pytest.mark.parametrize("excess", [1e-12, 1e-10, 1e-9, 1e-8, 1e-7, 5e-7])
def test_a_demand_just_beyond_the_ramps(excess, method):
    """Either answer is true. 75 and 25 MW cost 1087.5, and then 100 and 50 MW cost 1675."""
    units = [
        unit(name, price, cost={"quadratic": 0.01}, ramp_up=25) for name, price in (("A", 10), ("B", 11))
    ]

    result = dg.solve(case([100, 150 + excess], *units), method=method)

    assert result.status != "no_solution"
    assert result.status != "optimal" or result.cost == pytest.approx(2762.5)


def test_a_unit_that_can_never_run_does_not_blur_the_diagnosis():
    system = case([300], unit("A"), unit("B", 11), unit("X", p_min=1e10, p_max=1e10), commitment=True)

    assert dg.solve(system, method="exact").cause["megawatts"] == pytest.approx(100)


@pytest.mark.parametrize("method", ["exact", "highs"])
def test_a_cap_that_the_constant_emissions_use_up(method):
    """In binary, 3·2·121.46 is not the sum of its terms."""
    dirty = [unit(f"G{k}", emissions={"NOx": {"constant": 121.46, "linear": 0.37}}) for k in range(3)]

    result = dg.solve(case([80, 100], *dirty, unit("clean", 25)), method=method, emission_cap=728.76)

    assert (result.status, result.cost) == ("optimal", pytest.approx(4500))


def test_an_idle_penalty_unit_does_not_excuse_a_wrong_cost(cli, tmp_path):
    dg.save_case(case([100], unit("A", 11), unit("B", 21), unit("shed", 1e9)), tmp_path / "case.json")
    (tmp_path / "schedule.csv").write_text("A,B,shed\n0.00,100.00,0.00\n")

    outcome = cli(
        "check", tmp_path / "case.json", tmp_path / "schedule.csv", "--claimed-cost", "1100.00", "--json"
    )

    assert (outcome.exit_code, outcome.data["amounts"]["mispriced"]) == (1, pytest.approx(1000))
