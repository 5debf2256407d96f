import json

import pytest
from builders import case, two_quadratics, unit

import dispatchgap as dg
from dispatchgap.backends import ipopt


@pytest.mark.parametrize(
    ("system", "prices"),
    [
        (two_quadratics(), [16]),
        # A is exactly full, so any multiplier from 10 to 30 is valid. The next MW costs 30.
        (case([100], unit("A", 10), unit("B", 30)), [30]),
        # One more MW in hour 1 lets A replace a MW of B in hour 2: 10 + 10 - 40.
        (case([60, 120], unit("A", 10, p_max=200, ramp_up=30), unit("B", 40)), [-20, 40]),
        # Nothing more can be served, so the price is the last MW's.
        (case([100], unit("A", 10)), [10]),
    ],
)
def test_prices(system, prices):
    assert dg.solve(system).prices == pytest.approx(prices, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "objective"), [("verma6", "cost"), ("gaing6", "cost"), ("abido6", "emission")]
)
def test_prices_match_a_second_solve(name, objective):
    demand = dg.load_case(name).demand[0]
    now, more = (
        dg.solve(dg.load_case(name, demand=d), objective=objective, gap=1e-8)
        for d in (demand, demand + 0.001)
    )

    assert now.prices[0] == pytest.approx((more.objective - now.objective) / 0.001, rel=2e-3)


def test_a_concave_curve_does_not_fool_the_proof():
    # Equal shares are a stationary point, and the dearest: 2·375. One unit alone costs 500.
    units = [unit(name, 10, cost={"quadratic": -0.05}) for name in "AB"]

    assert dg.solve(case([100], *units), method="exact").cost == pytest.approx(500)
    local = dg.solve(case([100], *units), method="ipopt")
    assert local.lower_bound <= 500
    assert local.status == "feasible" or local.cost == pytest.approx(500)


def test_a_zero_objective_can_be_optimal():
    result = dg.solve(case([50], unit("A", 0), unit("B", 10)))
    assert (result.status, result.cost, result.gap) == ("optimal", 0, 0)


def test_without_ipopt_auto_says_that_it_used_highs(monkeypatch):
    monkeypatch.setattr(ipopt, "available", lambda: False)

    result = dg.solve(dg.load_case("balaji6"))

    assert (result.status, result.cost) == ("optimal", pytest.approx(680.8694, rel=2e-6))
    assert result.cross_validation[0].method == "highs"
    assert "HiGHS alone" in result.notes[0]
    with pytest.raises(dg.InputError, match="cyipopt"):
        dg.solve(dg.load_case("balaji6"), method="ipopt")


def test_one_thread_still_runs_both_sides():
    result = dg.solve(dg.load_case("gaing6"), threads=1)

    assert result.status == "optimal"
    assert [run.objective for run in result.cross_validation] == pytest.approx([15449.8995] * 2, rel=1e-5)


def test_an_infeasible_result_is_valid_json():
    result = dg.solve(case([50, 130], unit("A")))
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["lower_bound"] is None


def test_a_search_that_finds_nothing_proves_nothing():
    system = case([50], unit("A", prohibited_zones=[[40, 60]]), unit("B", p_max=5), commitment=True)
    assert dg.solve(system, method="de", evaluations=100).status == "no_solution"


def test_ctrl_c_returns_the_best_so_far():
    def interrupt(now):
        if now.gap is not None and not seen:
            seen.append(now)
            raise KeyboardInterrupt

    seen = []
    result = dg.solve(dg.load_case("basu5"), time_limit=300, progress=interrupt)

    assert result.notes[0].startswith("Interrupted")
    assert seen[0].lower_bound <= result.lower_bound <= result.objective <= seen[0].objective
    assert dg.check(result.case, result.output).feasible
