"""Three algorithms on a SearchProblem: ten lines of NumPy, SciPy's differential evolution, and pymoo's GA."""

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.optimize import minimize
from scipy.optimize import differential_evolution

import dispatchgap as dg


def with_numpy(problem, seed):
    """Keep the best point, and redraw a few of its variables in each of 50 copies."""
    rng = np.random.default_rng(seed)
    best, least = rng.random(problem.dimension), np.inf
    while problem.remaining:
        fresh = rng.random((50, problem.dimension))
        X = problem.repair(np.where(rng.random(fresh.shape) < 2 / problem.dimension, fresh, best))
        values = problem.evaluate(X)
        if values.min() < least:
            best, least = X[values.argmin()], values.min()


def with_scipy(problem, seed):
    differential_evolution(
        lambda columns: problem.evaluate(columns.T),
        bounds=problem.bounds,
        popsize=3,
        tol=0,
        maxiter=problem.budget,
        callback=lambda intermediate_result: problem.remaining == 0,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=seed,
    )


def with_pymoo(problem, seed, algorithm=GA):
    class Dispatch(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"] = problem.evaluate(X)

    class Repaired(Repair):
        def _do(self, _, X, **kwargs):
            return problem.repair(X)

    wrapped = Dispatch(n_var=problem.dimension, xl=problem.lower, xu=problem.upper)
    minimize(wrapped, algorithm(pop_size=50, repair=Repaired()), ("n_eval", problem.budget), seed=seed)


if __name__ == "__main__":
    case = dg.load_case("sinha13")
    bound = dg.solve(case, method="exact", time_limit=30).lower_bound
    for run in (with_numpy, with_scipy, with_pymoo):
        problem = dg.SearchProblem(case, budget=20_000)
        run(problem, seed=0)
        gap = 1 - bound / problem.best_objective
        print(f"{run.__name__}: {problem.best_objective:.2f}, gap {gap:.2%}")
