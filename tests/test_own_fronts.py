"""A user's algorithm on cost and emission, and pymoo's algorithms as methods."""

import math
import pickle
import random

import cloudpickle
import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.indicators.hv import HV
from pymoo.indicators.igd_plus import IGDPlus
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

import dispatchgap as dg
from dispatchgap.pareto import nsga2
from dispatchgap.pareto.measures import best_known_front, front_hypervolume, igd_plus, thinned


def two_units(demand=100):
    """With P MW from the first unit, cost is 300 - 2P and emission is 100 + P."""
    units = [
        {"name": name, "p_min": 0, "p_max": 100, "cost": {"linear": c}, "emissions": {"NOx": {"linear": e}}}
        for name, c, e in [("dirty", 1, 2), ("clean", 3, 1)]
    ]
    return dg.load_case({"format": 1, "name": "two", "demand": [demand], "units": units})


def values(front):
    return np.array([(point.cost, point.emission) for point in front.points])


def random_search(problem, rng, batch=30):
    while True:  # BudgetExhausted ends it.
        problem.evaluate(rng.random((batch, problem.dimension)))


def own_nsga2(problem, rng, size=40):
    X = problem.repair(rng.random((size, problem.dimension)))
    F = problem.evaluate(X)
    while problem.remaining:
        fronts = NonDominatedSorting().do(F)
        best = np.concatenate([f[np.argsort(-calc_crowding_distance(F[f]))] for f in fronts])[:size]
        X, F = X[best], F[best]
        a, b = X[rng.integers(size, size=(2, 2, size)).min(axis=0)]
        mutation = rng.normal(0, 0.1, a.shape) * (rng.random(a.shape) < 1 / problem.dimension)
        children = problem.repair(a + rng.uniform(-0.25, 1.25, a.shape) * (b - a) + mutation)
        X, F = np.vstack([X, children]), np.vstack([F, problem.evaluate(children)])


def test_values_and_budget_by_hand():
    problem = dg.FrontProblem(two_units(), budget=3)
    assert (problem.front.shape, problem.best_objective) == ((0, 2), None)

    assert problem.evaluate([0.25, 0.75]).tolist() == [250, 125]
    assert problem.evaluate([[0, 1], [1, 0], [0.5, 0.5]]).tolist() == [[300, 100], [100, 200], [math.inf] * 2]

    assert problem.front.tolist() == [[100, 200], [250, 125], [300, 100]]
    assert (problem.evaluations, problem.remaining, problem.best_objective) == (3, 0, 100)
    assert problem.history == ((1, 250), (3, 100))
    with pytest.raises(dg.BudgetExhausted):
        problem.evaluate([0, 1])


def test_a_candidate_that_cannot_be_repaired():
    problem = dg.FrontProblem(two_units(demand=230))  # 30 MW are missing.

    assert problem.evaluate([1, 1]) == pytest.approx([31e100, 31e100])
    assert len(problem.front) == 0
    assert (
        dg.pareto(two_units(230), method=random_search, evaluations=9, time_limit=30).status == "infeasible"
    )


def test_the_front_holds_all_nondominated_evaluations():
    problem = dg.FrontProblem(dg.load_case("abido6"))
    rng = np.random.default_rng(0)

    F = np.vstack([problem.evaluate(rng.random((70, 6))) for _ in range(20)])

    expected = F[NonDominatedSorting().do(F, only_non_dominated_front=True)]
    assert problem.front.tolist() == sorted(expected.tolist())


@pytest.mark.parametrize("name", ["abido6", "basu5"])
def test_a_built_in_has_no_advantage(name):
    """Our NSGA-II, given only what a user gets, finds the same front."""

    class AsUser:
        def __init__(self, problem):
            self.problem = problem
            self.dimension = problem.dimension

        def evaluate(self, X):
            F = self.problem.evaluate(X)
            return self.problem.repair(X), np.column_stack([F, np.maximum(F[:, 0] / 1e100 - 1, 0)])

    def as_user(problem, rng):
        for _ in nsga2.search(AsUser(problem), nsga2.Parameters(), rng):
            pass

    ours, theirs = (
        dg.pareto(dg.load_case(name), method=method, evaluations=1000, seed=3, time_limit=60)
        for method in ("nsga2", as_user)
    )

    assert values(ours).tolist() == values(theirs).tolist()


@pytest.mark.parametrize("name", ["abido6", "basu5"])
def test_three_nsga2s_on_one_budget(name):
    case = dg.load_case(name)
    methods = ["nsga2", own_nsga2, dg.from_pymoo(NSGA2(pop_size=40)), random_search]
    params = [{"population": 40}, {"size": 40}, {}, {}]

    fronts = [
        dg.pareto(case, method=method, params=given, evaluations=2010, time_limit=60, threads=1)
        for method, given in zip(methods, params, strict=True)
    ]

    assert [front.method for front in fronts] == ["nsga2", "own_nsga2", "NSGA2", "random_search"]
    assert [front.evaluations for front in fronts] == [2010] * 4
    for point in (point for front in fronts for point in front.points):
        checked = dg.check(case, point.output)
        assert (checked.feasible, checked.cost) == (True, pytest.approx(point.cost))
    best = best_known_front(map(values, fronts))
    *searched, drawn = (igd_plus(values(front), best, fronts[0].ends) for front in fronts)
    assert max(searched) < drawn


def test_seeds_repeat_with_the_global_generators():
    def globally(problem):
        problem.evaluate([[random.random(), 0], [0, np.random.rand()]])  # noqa: NPY002

    state = random.getstate()
    first, again, other = (dg.pareto(two_units(), method=globally, seed=s, time_limit=60) for s in (1, 1, 2))

    assert values(first).tolist() == values(again).tolist() != values(other).tolist()
    assert random.getstate() == state


def test_ends_time_limit_and_interrupt():
    def interrupted(problem):
        problem.evaluate([0.5, 0.5])
        raise KeyboardInterrupt

    front = dg.pareto(two_units(), method=interrupted, ends=(100, 300, 100, 200), time_limit=60)
    timed = dg.pareto(two_units(), method=random_search, evaluations=10**12, time_limit=0.05)

    assert (front.interrupted, front.hypervolume) == (True, pytest.approx(0.6 * 0.6))
    assert timed.evaluations < 10**12


def test_mistakes():
    error = ZeroDivisionError("mine")

    def crash(problem):
        raise error

    with pytest.raises(ZeroDivisionError) as caught:
        dg.pareto(two_units(), method=crash, time_limit=60)
    assert caught.value is error
    with pytest.raises(dg.InputError, match="'bach'"):
        dg.pareto(two_units(), method=random_search, params={"bach": 1}, time_limit=60)
    with pytest.raises(dg.InputError, match="needs emission curves"):
        dg.FrontProblem(dg.load_case("sinha13"))
    with pytest.raises(dg.InputError, match="CO2"):
        dg.FrontProblem(two_units(), gas="CO2")
    with pytest.raises(dg.InputError, match=r"such as NSGA2\(\)"):
        dg.from_pymoo(NSGA2)
    idle = dg.pareto(two_units(), method=lambda problem: None, time_limit=60)
    assert (idle.status, idle.points) == ("no_solution", ())
    assert "evaluated no candidate" in idle.notes[0]


def test_the_command(cli, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    path = tmp_path / "own_front_methods.py"
    path.write_text(
        "def draw(problem, rng, rows, columns=6):\n"
        "    print('drawing')\n"
        "    problem.evaluate(rng.random((rows, columns)))\n"
    )
    arguments = ["pareto", "abido6", "--param", "rows=7", "--time-limit", 60, "--json", "--method"]

    done = cli(*arguments, f"{path}:draw")
    crashed = cli(*arguments, "own_front_methods:draw", "--param", "columns=5")

    assert (done.exit_code, done.data["method"][-5:], done.data["evaluations"]) == (0, ":draw", 7)
    assert crashed.exit_code == 1
    assert 'own_front_methods.py", line 3, in draw' in crashed.stderr
    assert "shape (7, 5)" in crashed.data["error"]


@pytest.mark.parametrize("algorithm", [DE(pop_size=20), PSO(), CMAES()], ids=lambda a: type(a).__name__)
def test_pymoo_with_one_objective(algorithm):
    method = dg.from_pymoo(algorithm)
    copied = pickle.loads(cloudpickle.dumps(method))
    problems = [dg.SearchProblem(dg.load_case("sinha13"), budget=333) for _ in range(3)]

    for run, problem, seed in zip([method, copied, method], problems, [0, 0, 1], strict=True):
        run(problem, seed)

    assert copied.__name__ == type(algorithm).__name__
    assert [problem.evaluations for problem in problems] == [333] * 3
    assert problems[0].history == problems[1].history != problems[2].history
    assert algorithm.problem is None


def test_pymoo_breeds_repaired_candidates_and_restarts():
    totals = []

    def stop_early(algorithm):
        totals.extend(algorithm.off.get("X").sum(axis=1))
        if algorithm.n_iter == 2:
            algorithm.termination.terminate()

    problem = dg.FrontProblem(two_units(), budget=100)
    dg.from_pymoo(NSGA2(pop_size=10, callback=stop_early))(problem, 0)

    assert problem.evaluations == 100
    assert len(totals) >= 90
    assert totals == pytest.approx([1] * len(totals))  # The two shares of 100 MW meet the demand.


def test_measures_by_hand():
    ends = (100, 200, 10, 20)
    front = [[130, 24], [200, 10]]  # Scaled: (0.3, 1.4) and (1, 0).
    best = best_known_front([front, [], [[100, 20], [200, 10], [210, 10]]])

    assert best.tolist() == [[100, 20], [200, 10]]
    assert igd_plus(front, best, ends) == pytest.approx((math.hypot(0.3, 0.4) + 0) / 2)
    assert (igd_plus([[90, 9]], best, ends), igd_plus([], best, ends)) == (0, math.inf)
    assert front_hypervolume(best, ends) == pytest.approx(1 * 0.1 + 0.1 * 1.1)
    assert front_hypervolume([], ends) == 0


def test_measures_agree_with_pymoo():
    points, others = np.random.default_rng(0).random((2, 30, 2)) * 1.3
    best = best_known_front([points, others])

    assert igd_plus(points * 5, best * 5, (0, 5, 0, 5)) == pytest.approx(IGDPlus(best)(points))
    assert front_hypervolume(points * 5, (0, 5, 0, 5)) == pytest.approx(HV(ref_point=[1.1, 1.1])(points))


def test_thinning_drops_the_least_hypervolume_first():
    front = np.sort(np.random.default_rng(0).random((25, 2)), axis=0)
    front[:, 1] = front[::-1, 1]
    area = HV(ref_point=[2, 2])
    kept = list(range(25))
    while len(kept) > 5:
        kept.remove(max(kept[1:-1], key=lambda k: area(front[[j for j in kept if j != k]])))

    assert thinned(front, 5) == kept
