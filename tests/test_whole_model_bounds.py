"""The decomposition and the unit prices with commitment and reserve, each called on its own.

`pytest -n 2 tests/test_whole_model_bounds.py --random-cases 2000` is the long run.
"""

import itertools
import math

import numpy as np
import pytest
from builders import case, unit
from disguises import disguise
from planted_cases import planted_case
from trials import special_bounds

import dispatchgap as dg
from dispatchgap.bounds.decomposition.capacity import FORBIDDEN, make_diagram
from dispatchgap.bounds.decomposition.grid import make_grid
from dispatchgap.bounds.decomposition.level import Level
from dispatchgap.bounds.decomposition.tree import DecompositionBound
from dispatchgap.bounds.penalties import with_mild_penalties
from dispatchgap.bounds.unit_prices.bound import UnitPriceBound
from dispatchgap.check.reserve import reserve_offered
from dispatchgap.clock import Clock
from dispatchgap.problem import make_problem
from dispatchgap.problem.rescaling import rescale
from dispatchgap.problem.tabulation import tabulate

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.quick_seeds(12)
def test_no_bound_passes_a_checked_schedule(case_seed):
    """The planted schedule is improved by the MILP, which shares no code with these bounds."""
    planted = planted_case(case_seed)
    if case_seed % 3 == 0:
        planted = disguise(planted, case_seed, optimum=0.0).planted
    system, options = planted.case, planted.options
    problem = make_problem(system, **options)
    known = problem.value(dg.check(system, planted.output, planted.on))
    found = dg.solve(system, method="highs", gap=1e-6, time_limit=0.3, **options)
    if found.output is not None and not problem.caps:
        exactly = dg.check(system, found.output, found.on, tolerance=1e-13 * system.largest_output)
        known = min(known, found.objective) if exactly.feasible else known
    rng = np.random.default_rng(case_seed)

    for source, bound, _ in special_bounds(rescale(problem).problem, known + 0.01 * abs(known) + 1, rng):
        assert bound <= known + 1e-9 * abs(known) + 1e-9, source


def random_switching_unit(rng):
    """All its limits are whole numbers, so the grid with step 1 holds an optimal schedule."""

    def maybe(value):
        return value if rng.random() < 0.6 else None

    lags = np.cumsum(rng.integers(1, 3, 3)).tolist()
    status = int(rng.choice([-4, -2, -1, 1, 2, 4]))
    rule = str(rng.choice(["hours_off", "pglib"]))
    min_down = lags[0] if rule == "pglib" else int(rng.integers(1, 4))
    keys = {
        "ramp_up": maybe(1),
        "ramp_down": maybe(1),
        "startup_ramp": maybe(int(rng.integers(0, 4))),
        "shutdown_ramp": maybe(int(rng.integers(0, 4))),
        "initial_status": status if rule == "pglib" else maybe(status),
    }
    if (keys["initial_status"] or 0) > 0:
        keys["initial_output"] = maybe(int(rng.integers(1, 4)))
    tiers = [
        {"hours_off": lag, "cost": cost}
        for lag, cost in zip(lags, np.sort(rng.uniform(0, 3, 3)), strict=True)
    ]
    return {
        "name": "G",
        "p_min": 1,
        "p_max": 3,
        "cost": {"constant": 2, "linear": 1},
        "min_up": int(rng.integers(1, 4)),
        "min_down": min_down,
        "must_run": bool(rng.random() < 0.1),
        "start_costs": tiers,
        "start_rule": rule,
        "shutdown_cost": rng.uniform(0, 1),
        "ramp_rule": str(rng.choice(["total", "above_minimum"])),
        **{key: value for key, value in keys.items() if value is not None},
    }


@pytest.mark.quick_seeds(20)
def test_a_unit_takes_the_best_of_all_its_schedules(case_seed):
    rng = np.random.default_rng(case_seed)
    hours = 4
    rule = str(rng.choice(["reachable", "reachable", "ramp"]))
    data = {"demand": [1] * hours, "reserve": [1] * hours, "reserve_rule": rule, "commitment": True}
    system = dg.load_case({"format": 1, "units": [random_switching_unit(rng)], **data})
    prices, reserve_prices = rng.uniform(-2, 6, hours), rng.uniform(0, 3, hours)
    best = math.inf
    for outputs in itertools.product(range(4), repeat=hours):
        P = np.array(outputs, dtype=float)[:, None]
        checked = dg.check(system, P, P > 0)
        if all(violation.constraint in ("balance", "reserve") for violation in checked.violations):
            best = min(
                best, checked.cost - prices @ P[:, 0] - reserve_prices @ reserve_offered(system, P, P > 0)
            )

    tables = tabulate(make_problem(system))
    level = Level(tables, make_grid(tables, 1.0, 0))
    shares = level.values - prices[:, None] * level.points - reserve_prices[:, None] * level.offers
    shares = np.where(level.allowed, shares, np.inf)

    assert level.chains.cheapest_paths(shares, reserve_prices)[0][0] == pytest.approx(best)
    assert level.chains.through(shares, reserve_prices).min(axis=1) == pytest.approx([best] * hours)


def test_the_diagram_allows_just_the_statuses_that_fit(case_seed):
    rng = np.random.default_rng(case_seed)
    weights = rng.integers(0, 9, (6, 2)) * (rng.random((6, 2)) < 0.6)
    diagram = make_diagram(tuple(map(tuple, weights.tolist())), 12)

    for statuses in itertools.product((0, 1), repeat=6):
        state = 0
        for status in statuses:
            state = FORBIDDEN if state == FORBIDDEN else diagram.children[state, status]
        assert (state != FORBIDDEN) == (weights[range(6), statuses].sum() <= 12)


def one_more_unit_for_reserve():
    """A serves the 90 MW for 900. The reserve of 20 MW needs B as well, whose fixed cost is 400."""
    spare = unit("B", p_max=100, cost={"constant": 400, "linear": 20})
    units = unit("A", p_max=100, cost={"linear": 10}), spare
    return tabulate(make_problem(case([90], *units, reserve=[20], commitment=True)))


def test_unit_prices_pay_for_a_share_of_a_unit():
    bound = UnitPriceBound(one_more_unit_for_reserve(), 1e-6)
    bound.ascend(Clock(60))
    bound.generate(0.0, Clock(60))

    assert bound.bound.value == pytest.approx(900 + 0.1 * 400)


def test_the_decomposition_pays_for_the_whole_unit():
    bound = DecompositionBound(one_more_unit_for_reserve())
    for _ in range(2):  # The prices, and then one step, with no branching.
        bound.work(np.zeros((1, 2)), math.inf, Clock(60), 60)

    assert bound.bound.value == pytest.approx(900 + 400, rel=1e-3)


def large_day():
    """Eight copies of kazarlis10, with no two units alike and no cost lower. A known schedule of the
    plain copies costs 4480324, so with at most 1% more on each cost the optimum is below 4525128."""
    data = dg.load_case("kazarlis10", replicate=8).model_dump()
    for member, factor in zip(data["units"], np.random.default_rng(0).uniform(1, 1.01, 80), strict=True):
        member["cost"]["linear"] *= factor
    return dg.load_case(data)


def test_a_large_day_is_closed_without_a_model(monkeypatch):
    monkeypatch.setattr("dispatchgap.backends.models.Models.smallest", None)

    result = dg.solve(large_day(), method="exact", gap=5e-3, time_limit=600)

    assert (result.status, result.bound_method) == ("optimal", "unit prices")
    assert result.lower_bound <= 4525128
    assert result.cost >= 4479876  # The MILP's bound for the plain copies.


def test_a_named_method_gets_a_bound_on_a_large_day():
    result = dg.solve(large_day(), method="de", evaluations=200, time_limit=600)

    assert result.bound_method == "unit prices"
    assert result.lower_bound <= 4525128


def test_a_bound_that_passes_every_cost_proves_infeasibility():
    """A must run for three hours once it starts, but the second hour's demand is below its minimum."""
    system = case([80, 10], unit("A", p_min=50, p_max=100, min_up=3, initial_status=-1), commitment=True)
    bound = DecompositionBound(tabulate(make_problem(system)))

    while bound.work(np.zeros((2, 1)), math.inf, Clock(60), 60):
        pass

    assert bound.bound.value == math.inf


def test_a_steep_last_piece_does_not_weaken_the_bound():
    """The import gives 50 MW at 2, and A the other 30 at 10."""
    points = [{"output": 0, "cost": 0}, {"output": 50, "cost": 100}, {"output": 60, "cost": 1e10}]
    system = case([80], unit("A"), {"name": "Import", "p_min": 0, "p_max": 60, "piecewise_cost": points})
    tables = with_mild_penalties(tabulate(make_problem(system)), np.array([[30.0, 50.0]]))
    bound = UnitPriceBound(tables, 1e-6)
    bound.generate(0.0, Clock(60))

    assert 400 - 0.05 <= bound.bound.value <= 400


def test_a_schedule_gets_a_bound_even_if_the_exact_side_has_no_time(monkeypatch):
    """A gives 100 MW at 10, and B 50 MW at 20."""
    monkeypatch.setattr("dispatchgap.engine.exact_side.ExactSide.run", lambda *arguments, **keywords: None)

    result = dg.solve(case([150] * 3, unit("A"), unit("B", 20)), method="de", evaluations=200)

    assert result.bound_method == "a price on each hour"
    assert 0.99 * 6000 <= result.lower_bound <= 6000


@pytest.mark.parametrize("method", ["highs", "ipopt"])
def test_a_named_solver_takes_a_long_horizon_in_one_model(method, monkeypatch):
    monkeypatch.setattr("dispatchgap.engine.exact_side.Chunks", None)

    result = dg.solve(case([150] * 201, unit("A"), unit("B", 20)), method=method, time_limit=600)

    assert (result.status, result.cost) == ("optimal", pytest.approx(201 * 2000))


def test_long_times_need_few_states_on_a_long_horizon():
    """A stops in hour 2 and starts in the last. Only that rest is long enough for the free start."""
    hours = 2000
    tiers = [{"hours_off": 1, "cost": 500}, {"hours_off": 1900, "cost": 0}]
    slow = unit("A", p_min=10, min_down=1500, start_costs=tiers, initial_status=1)
    tables = tabulate(make_problem(case([50] + [0] * (hours - 2) + [50], slow, commitment=True)))
    level = Level(tables, make_grid(tables, 100.0, 0))
    wanted = level.grid.off == (tables.demand[:, None] == 0)

    assert level.chains.states < 200
    assert level.chains.cheapest_paths(np.where(wanted, 0.0, np.inf), np.zeros(hours))[0] == [0]
