"""The Ipopt bridge: values against Pyomo, derivatives against finite differences."""

import numpy as np
import pyomo.environ as pyo
import pytest
from random_cases import random_case
from scipy import sparse

import dispatchgap as dg
from dispatchgap.backends.function import SMOOTH
from dispatchgap.backends.ipopt import solve_local
from dispatchgap.backends.program import compile_model
from dispatchgap.clock import Clock


def assert_derivatives(model, rng):
    program = compile_model(model)
    derivatives, n = program.derivatives, len(program.variables)
    x = program.lower + rng.uniform(0.2, 0.8, n) * (program.upper - program.lower)
    for variable, value in zip(program.variables, x, strict=True):
        variable.set_value(value, skip_validation=True)
    bodies = [*(constraint.body for constraint in program.constraints), model.objective]
    weights, steps = rng.normal(size=len(bodies)), 1e-6 * np.eye(n)

    def differences(function):
        return np.array([(function(x + step) - function(x - step)) / 2e-6 for step in steps]).T

    lower = sparse.coo_array(
        (derivatives.hessian(x, weights), derivatives.hessian_structure), (n, n)
    ).toarray()
    assert derivatives.values(x) == pytest.approx([pyo.value(body) for body in bodies], rel=1e-12)
    assert derivatives.matrix(x).toarray() == pytest.approx(
        differences(derivatives.values), rel=1e-5, abs=1e-4
    )
    hessian = differences(lambda point: weights @ derivatives.matrix(point))
    assert lower == pytest.approx(np.tril(hessian), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_dispatch_models(seed):
    case, objective = random_case(seed, units=3)
    assert_derivatives(dg.build_model(case, **objective), np.random.default_rng(seed))


def test_every_smooth_operation():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0.1, 0.9))
    m.k = pyo.Param(initialize=1.5, mutable=True)
    x, y, z = m.x.values()
    m.named = pyo.Expression(expr=x * y + 0.1 * z)
    m.rows = pyo.ConstraintList()
    for name in sorted(SMOOTH):
        m.rows.add(z * getattr(pyo, name)(m.named + 2 * (name == "acosh")) <= 9)
    for body in (
        x / y,
        3 / (x + z),
        x**y,
        2**x,
        x**m.k,
        (x - y) ** 2,
        (x - 2) ** 3,
        pyo.sqrt(x * x + y),
        -x * y * z / m.k,
    ):
        m.rows.add(body <= 9)
    m.objective = pyo.Objective(expr=(x + 1) * (2 - y) + pyo.exp(pyo.sin(x) * z) + abs(x - 2) + x**1 + y**0)

    assert_derivatives(m, np.random.default_rng(0))


def test_structures_are_sparse():
    derivatives = compile_model(dg.build_model(dg.load_case("basu5"))).derivatives
    # Per hour, the lower triangle of 5 by 5 losses.
    assert len(set(zip(*derivatives.hessian_structure, strict=True))) == 24 * 15


def test_ipopt_solves_hock_schittkowski_71():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(1, 5))
    a, b, c, d = m.x.values()
    m.product = pyo.Constraint(expr=a * b * c * d >= 25)
    m.sphere = pyo.Constraint(expr=a**2 + b**2 + c**2 + d**2 == 40)
    m.objective = pyo.Objective(expr=a * d * (a + b + c) + c)
    program = compile_model(m)

    local = solve_local(program, np.array([1.0, 5, 5, 1]), program.lower, program.upper, Clock(20))

    assert local.x == pytest.approx([1, 4.7429996, 3.8211500, 1.3794083], rel=1e-6)
