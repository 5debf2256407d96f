import pyomo.environ as pyo
import pytest
from builders import case, two_quadratics, unit

import dispatchgap as dg
from dispatchgap import formulation


def test_an_added_linear_constraint():
    model = dg.build_model(two_quadratics())
    model.line = pyo.Constraint(expr=model.power["A", 1] <= 50)

    result = dg.solve_model(model)

    # 500 + 125 + 600 + 125, and B sets the price: 12 + 0.1·50.
    assert (result.status, result.cost, result.prices) == (
        "optimal",
        pytest.approx(1350),
        pytest.approx([17]),
    )
    assert model.power["A", 1].value == pytest.approx(50)
    assert [run.side for run in result.cross_validation] == ["exact"]


def test_fixing_a_variable_is_honoured_and_kept():
    model = dg.build_model(two_quadratics())
    model.power["A", 1].fix(80)

    assert dg.solve_model(model).cost == pytest.approx(800 + 320 + 240 + 20)
    assert (model.power["A", 1].value, model.power["A", 1].fixed) == (80, True)


def test_an_emission_cap_matches_the_reference():
    model = dg.build_model(dg.load_case("abido6"))
    model.cap = pyo.Constraint(expr=model.total_emission["NOx"] <= 0.2)

    result = dg.solve_model(model)

    assert (result.status, result.cost) == ("optimal", pytest.approx(616.9158, abs=1e-4))


def test_a_nonconvex_constraint_is_solved_globally():
    model = dg.build_model(two_quadratics())
    model.apart = pyo.Constraint(expr=(model.power["A", 1] - 62) ** 2 >= 100)

    result = dg.solve_model(model)

    # A is at most 52 or at least 72, and the cost is 1340 + 0.1·(A - 60)².
    assert (result.status, result.cost) == ("optimal", pytest.approx(1346.4))


def test_a_cap_changes_the_commitment():
    dirty = unit("A", 10, p_min=60, emissions={"NOx": {"exp_scale": 1, "exp_rate": 0.05}})
    model = dg.build_model(case([70], dirty, unit("B", 30), commitment=True))
    model.cap = pyo.Constraint(expr=model.total_emission["NOx"] <= 15)  # exp(0.05·60) = 20.1

    result = dg.solve_model(model)

    assert (result.status, result.cost, result.emissions) == ("optimal", pytest.approx(2100), {"NOx": 0})


def test_added_integer_variables():
    model = dg.build_model(two_quadratics())
    model.steps = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.stepped = pyo.Constraint(expr=model.power["A", 1] == 25 * model.steps)

    assert dg.solve_model(model).cost == pytest.approx(1350)
    assert model.steps.value == 2


def test_a_forced_fuel_is_priced_as_that_fuel():
    fuels = [
        {"p_min": 0, "p_max": 50, "cost": {"linear": 10}},
        {"p_min": 50, "p_max": 100, "cost": {"linear": 40}},
    ]
    model = dg.build_model(case([80], unit("A", fuels=fuels), unit("B", 20)))
    model.burns["A", 2, 1].fix(1)

    assert dg.solve_model(model).cost == pytest.approx(50 * 40 + 30 * 20)


def test_a_constraint_of_unknown_shape_is_met_but_proves_nothing():
    model = dg.build_model(two_quadratics())
    model.odd = pyo.Constraint(expr=pyo.log(1 + model.power["A", 1]) <= pyo.log(51))

    result = dg.solve_model(model)

    assert (result.status, result.cost) == ("feasible", pytest.approx(1350))
    assert result.lower_bound == pytest.approx(1340)
    assert "odd" in result.notes[0]


def test_infeasible_additions_are_blamed():
    model = dg.build_model(two_quadratics())
    model.both = pyo.Constraint(expr=model.power["A", 1] + model.power["B", 1] <= 90)

    result = dg.solve_model(model)

    assert result.status == "infeasible"
    assert "added constraints" in result.diagnosis


@pytest.mark.parametrize(
    ("edit", "name"),
    [
        (lambda m: m.ramp_up.deactivate(), r"ramp_up\[A,1\] is missing"),
        (lambda m: m.balance[1].set_value(m.power["A", 1] == 5), r"balance\[1\] was changed"),
        (lambda m: m.power["A", 1].setub(500), r"power\[A,1\] has wider bounds"),
        (lambda m: m.fuel_cost["A", 1].set_value(0), r"fuel_cost\[A,1\] was changed"),
        (lambda m: m.objective.set_sense(pyo.maximize), "objective"),
        (lambda m: m.add_component("second", pyo.Objective(expr=m.power["A", 1])), "second"),
        (
            lambda m: m.add_component("steps", pyo.Constraint(expr=pyo.floor(m.power["A", 1]) <= 5)),
            "steps uses floor",
        ),
        (lambda m: m.add_component("sos", pyo.SOSConstraint(var=m.power, sos=1)), "sos is a SOSConstraint"),
    ],
)
def test_edits_that_cannot_be_honoured_are_refused_by_name(edit, name):
    model = dg.build_model(two_quadratics(ramp_up=10, initial_output=55))
    edit(model)
    with pytest.raises(dg.InputError, match=name):
        dg.solve_model(model)


def test_a_forgotten_block_is_named():
    model = formulation.new_model(two_quadratics())
    formulation.add_fuel_costs(model)
    formulation.add_objective(model)
    with pytest.raises(dg.InputError, match=r"balance\[1\] is missing"):
        dg.solve_model(model)
