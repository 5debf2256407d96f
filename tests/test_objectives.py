import numpy as np
import pytest
from builders import case, unit

import dispatchgap as dg
from dispatchgap.problem.penalty import penalty_factors

# A: cost 100 to 400, emission 20 to 50.  B: cost 200 to 600, emission 10 to 20.
A = unit("A", 10, p_min=10, p_max=40, emissions={"NOx": {"constant": 10, "linear": 1}})
B = unit("B", 20, p_min=10, p_max=30, emissions={"NOx": {"constant": 5, "linear": 0.5}})


@pytest.mark.parametrize(
    ("rule", "factors"),
    [
        ("max-max", [[8, 30]] * 2),
        ("min-max", [[2, 10]] * 2),
        ("min-min", [[5, 20]] * 2),
        ("max-min", [[20, 60]] * 2),
        ("average", [[35 / 4, 30]] * 2),
        ("common", [[(35 / 4 + 30) / 2] * 2] * 2),
        ("by-demand", [[8, 8], [30, 30]]),  # A alone covers 40 MW; 41 MW need B.
    ],
)
def test_penalty_rules(rule, factors):
    assert penalty_factors(case([40, 41], A, B), rule)[:, :, 0] == pytest.approx(np.array(factors))


def test_belmadani_table_5():
    factors = penalty_factors(dg.load_case("belmadani6"), "by-demand")[[0, 3, 16], 0]
    printed = [[1.093, 1.085, 0.782], [1.387, 1.085, 1.133], [2.171, 2.105, 1.436]]
    assert factors == pytest.approx(np.array(printed), abs=1e-3)


@pytest.mark.parametrize(
    ("options", "output", "value"),
    [
        ({}, [40, 10], 600),
        ({"objective": "emission"}, [20, 30], 30 + 20),
        ({"emission_price": 30}, [20, 30], 800 + 30 * 50),  # Per MW: A 40, B 35.
        ({"emission_price": {"NOx": 10}}, [40, 10], 600 + 10 * 60),  # Per MW: A 20, B 25.
        ({"objective": "weighted"}, [40, 10], (600 + 60) / 2),
        ({"objective": "weighted", "weight": 0.01}, [20, 30], 8 + 0.99 * 50),
        ({"objective": "penalty"}, [40, 10], 600 + 8 * 50 + 30 * 10),
    ],
)
def test_each_objective(options, output, value):
    result = dg.solve(case([50], A, B), **options)

    assert result.output[0] == pytest.approx(output)
    assert result.objective == pytest.approx(value)


def test_one_gas_of_several():
    dirty = {**B, "emissions": {**B["emissions"], "SO2": {"linear": 9}}}

    assert dg.solve(case([50], A, dirty), objective="emission").objective == pytest.approx(60 + 90)
    assert dg.solve(case([50], A, dirty), objective="emission", gas="NOx").objective == pytest.approx(50)


def test_a_factor_that_is_not_positive_names_its_unit():
    with pytest.raises(dg.InputError, match="unit G34"):
        dg.solve(dg.load_case("sinha40_emission"), objective="penalty")


def test_a_unit_without_the_gas_needs_no_factor():
    assert penalty_factors(case([50], A, unit("hydro", 0)), "max-max")[0, :, 0].tolist() == [8, 0]
