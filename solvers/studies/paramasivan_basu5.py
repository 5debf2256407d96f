"""How budget, mutation and repair decide whether `appfpa` and `nsga2` reach the APPFPA paper on basu5.

Usage: python solvers/studies/paramasivan_basu5.py [optimum] [flowers] [fronts]
"""

import math
import sys
from statistics import median

import dispatchgap as dg
from dispatchgap.clock import Clock
from dispatchgap.problem import make_problem
from dispatchgap.problem.rescaling import rescale
from dispatchgap.search.population.driver import PopulationSearch

CASE = dg.load_case("basu5")
ENDS = (42984.48, 51966.67, 17852.96, 23241.23)
"""The least and most cost, and the least and most emission, on the front."""
PAPER = (44903.88, 18953.38)
SEEDS = range(30)
PENALTY = {"constraints": "penalty", "penalty_weight": 1e-5}


def score(point):
    """The paper's equation 9, with equal weights."""
    cost, emission = point
    return (cost - ENDS[0]) / (ENDS[1] - ENDS[0]) / 2 + (emission - ENDS[2]) / (ENDS[3] - ENDS[2]) / 2


def row(label, evaluations, points):
    scores = [score(point) for point in points]
    best = min(points, key=score)
    wins = sum(each < score(PAPER) for each in scores)
    print(
        f"| {label} | {evaluations:,} | {median(scores):.4f} | {score(best):.4f} "
        f"| {best[0]:.0f} at {best[1]:.0f} | {wins} of {len(points)} |",
        flush=True,
    )


def search(method, evaluations, params, seed):
    """The schedule that `solve` would return, without the work for its bound."""
    rescaled = rescale(make_problem(CASE, objective="compromise", ends=ENDS))
    found = []
    PopulationSearch(method, params).run(rescaled.problem, seed, evaluations, Clock(math.inf), found.append)
    checked = dg.check(CASE, *rescaled.to_original(found[-1].schedule))
    assert checked.feasible
    return checked.cost, checked.emissions["emission"]


def optimum():
    result = dg.solve(CASE, method="exact", objective="compromise", ends=ENDS, gap=2e-3, threads=1)
    print(f"The paper scores {score(PAPER):.4f}. No schedule is below {result.lower_bound:.5f}.")
    print(f"{result.cost:.0f} at {result.emissions['emission']:.0f} scores {result.objective:.4f}.")


def flowers():
    for label, method, evaluations, params in (
        ("`appfpa`", "appfpa", 25_025, {}),
        ("`appfpa`, 4000 iterations", "appfpa", 100_025, {}),
        ("`appfpa`, `population=10`", "appfpa", 10_010, {"population": 10}),
        ("`appfpa`, `mutation=0.01`", "appfpa", 25_025, {"mutation": 0.01}),
        ("`appfpa`, balance by penalty", "appfpa", 25_025, PENALTY),
        ("`fpa`", "fpa", 25_025, {}),
    ):
        row(label, evaluations, [search(method, evaluations, params, seed) for seed in SEEDS])


def fronts():
    for label, evaluations, seeds in (
        ("`nsga2`", 100_100, range(10)),
        ("`nsga2`, 5000 iterations", 500_100, range(3)),
    ):
        found = [
            dg.pareto(CASE, method="nsga2", evaluations=evaluations, seed=seed, time_limit=3600)
            for seed in seeds
        ]
        points = [[(point.cost, point.emission) for point in front.points] for front in found]
        own = [each[front.compromise] for each, front in zip(points, found, strict=True)]
        row(f"{label}, its own compromise", evaluations, own)
        row(f"{label}, its point of least Φ", evaluations, [min(each, key=score) for each in points])
        print(f"The cheapest point of a front has a median cost of {median(p[0][0] for p in points):.0f}.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (optimum, flowers, fronts)}
    for name in sys.argv[1:] or parts:
        parts[name]()
