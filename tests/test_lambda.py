import pytest
from builders import SMALL, case, two_quadratics, unit

import dispatchgap as dg

pytestmark = pytest.mark.usefixtures("unhurried_bound")


def test_iterates_follow_the_coordination_equations():
    result = dg.solve(two_quadratics(), method="lambda")

    for step in result.iterates:
        outputs = [min(max((step["lambda"] - b) / 0.1, 0), 100) for b in (10, 12)]
        assert step["output"] == pytest.approx(outputs)
        assert step["mismatch"] == pytest.approx(100 - sum(outputs), abs=1e-9)
    assert result.iterates[-1]["lambda"] == pytest.approx(16)
    assert (result.status, result.method, result.cost) == ("optimal", "lambda", pytest.approx(1340))


def test_a_limit_from_the_initial_ramp():
    result = dg.solve(two_quadratics(initial_output=40, ramp_up=10), method="lambda")
    assert result.output[0] == pytest.approx([50, 50])


def test_losses_bend_a_linear_cost():
    result = dg.solve(dg.load_case(SMALL / "price_with_losses.json"), method="lambda")
    assert result.iterates[-1]["lambda"] == pytest.approx(12.5)  # 10 / (1 - 2·0.001·100)


@pytest.mark.parametrize(
    ("name", "objective", "optimum"),
    [
        ("wood3_losses", "cost", 8344.5927),
        ("belmadani6", "cost", 208081.12),
        ("abido6", "emission", 0.194179),
    ],
)
def test_reference_optima(name, objective, optimum):
    result = dg.solve(dg.load_case(name), method="lambda", objective=objective)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=3e-6))


@pytest.mark.parametrize(
    ("system", "reason"),
    [
        ("walters3", "valve points"),
        ("gaing6", "prohibited zones"),
        ("essiane3", "commitment"),
        (case([50, 60], unit("A", ramp_up=5, cost={"quadratic": 1})), "ramps couple"),
        (case([50], unit("A"), unit("B")), "unit A does not rise"),
        (case([50], unit("A", cost={"quadratic": -0.01})), "unit A does not rise"),
    ],
)
def test_it_says_why_it_is_not_valid(system, reason):
    with pytest.raises(dg.InputError, match=reason):
        dg.solve(dg.load_case(system), method="lambda")
