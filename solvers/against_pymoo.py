"""Our population methods beside pymoo's on one core, and how the time per evaluation grows with size.

pymoo runs twice: on plain vectorised NumPy with a proportional balance repair, and on our SearchProblem,
where it has the same compiled repair and evaluation as our methods.
"""

import argparse
import time
from functools import partial
from statistics import median

import numpy as np
from bounds_at_scale import scaled
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.optimize import minimize

import dispatchgap as dg
from dispatchgap.search import POPULATION_METHODS


def ours(method, case, evaluations, seed):
    """The cost, and the method's own seconds for this many evaluations. It may stop early at a proof."""
    result = dg.solve(
        case, method=method, evaluations=evaluations, seed=seed, threads=1, time_limit=300, gap=0
    )
    (run,) = (run for run in result.cross_validation if run.method == method)
    return run.objective, run.seconds * evaluations / result.evaluations


def pymoo_on_numpy(algorithm, case, evaluations, seed):
    """For one hour without losses or zones."""
    low, high = np.array([(unit.p_min, unit.p_max) for unit in case.units]).T
    c0, c1, c2, c3, e, f = np.array([list(dict(unit.cost).values()) for unit in case.units]).T

    class Dispatch(Problem):
        def _evaluate(self, P, out, *args, **kwargs):
            out["F"] = (c0 + P * (c1 + P * (c2 + P * c3)) + np.abs(e * np.sin(f * (low - P)))).sum(axis=1)

    class Balanced(Repair):
        def _do(self, _, P, **kwargs):
            P = np.clip(P, low, high)
            short = case.demand[0] - P.sum(axis=1, keepdims=True)
            room = np.where(short > 0, high - P, P - low)
            return P + short * room / room.sum(axis=1, keepdims=True)

    start = time.perf_counter()
    problem = Dispatch(n_var=len(low), xl=low, xu=high)
    best = minimize(problem, algorithm(pop_size=50, repair=Balanced()), ("n_eval", evaluations), seed=seed).X
    seconds, checked = time.perf_counter() - start, dg.check(case, [best])
    assert checked.feasible
    return checked.cost, seconds


def pymoo_on_search_problem(algorithm, case, evaluations, seed):
    problem = dg.SearchProblem(case, budget=evaluations)
    start = time.perf_counter()
    dg.from_pymoo(algorithm(pop_size=50))(problem, seed)
    return problem.best_objective, time.perf_counter() - start


def compare(seeds, evaluations):
    case = dg.load_case("sinha40")
    optimum = dg.solve(case, time_limit=30).objective
    contenders = {name: partial(ours, name) for name in POPULATION_METHODS}
    for name, algorithm in (("DE", DE), ("GA", GA)):
        contenders[f"pymoo {name}, NumPy"] = partial(pymoo_on_numpy, algorithm)
        contenders[f"pymoo {name}, SearchProblem"] = partial(pymoo_on_search_problem, algorithm)
    # Seed by seed, so that a busy spell of the machine falls on all alike.
    runs = np.array([[run(case, evaluations, seed) for run in contenders.values()] for seed in range(seeds)])
    medians = dict(zip(contenders, np.median(runs, axis=0), strict=True))
    print("| Method | Cost | Above the optimum | Seconds | Times faster than pymoo DE, GA (NumPy) |")
    print("| --- | --- | --- | --- | --- |")
    for name, (cost, seconds) in medians.items():
        ratios = ", ".join(f"{medians[f'pymoo {peer}, NumPy'][1] / seconds:.1f}" for peer in ("DE", "GA"))
        print(f"| {name} | {cost:.1f} | {cost / optimum - 1:.2%} | {seconds:.3f} | {ratios} |")


def growth(evaluations):
    sizes = {"basu5, 10 times the hours": ("basu5", 10, 1), "ded10, 10 times the hours": ("ded10", 10, 1)}
    sizes |= {
        "ded10, 10 times the units": ("ded10", 1, 10),
        "sinha40, 10 times the units": ("sinha40", 1, 10),
    }
    methods = (*POPULATION_METHODS, "hybrid")
    print(f"\n| Time per evaluation, large over small | {' | '.join(methods)} |")
    print("| --- " * (len(methods) + 1) + "|")
    for label, (name, hours, units) in sizes.items():
        small, large = scaled(name), scaled(name, hours, units)
        budget = evaluations // (1 if small.hours == 1 else 3)
        ratios = [
            median(
                ours(method, large, budget, seed)[1] / ours(method, small, budget, seed)[1]
                for seed in range(3)
            )
            for method in methods
        ]
        print(f"| {label} | {' | '.join(f'{ratio:.1f}' for ratio in ratios)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--evaluations", type=int, default=50_000)
    arguments = parser.parse_args()
    compare(arguments.seeds, arguments.evaluations)
    growth(arguments.evaluations)
