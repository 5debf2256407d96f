"""Caps at the published compromises, whole fronts, and the populations' share of the hypervolume.

Usage: python solvers/fronts.py [caps] [fronts] [populations]
"""

import sys
from statistics import median

import dispatchgap as dg
from dispatchgap.formats.figures import bound_figure, figure, gap_figure
from dispatchgap.formats.published import published_points

DAYS = ("basu5", "basu10")


def caps():
    print("| Case | APPFPA's emission, as the cap | Its cost | Ours | Bound | Gap | Seconds |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for case in map(dg.load_case, DAYS):
        (paper,) = (point for point in published_points(case, None) if point.method == "APPFPA")
        cap = round(paper.emission, 2)
        result = dg.solve(case, emission_cap=cap)
        ours = figure(result.cost), bound_figure(result.lower_bound), gap_figure(result.gap)
        print(
            f"| {case.name} | {cap} | {paper.cost:.2f} | {' | '.join(ours)} | {result.seconds:.0f} |",
            flush=True,
        )


def fronts():
    print("| Front | Points | Least cost | Least emission | Compromise | Median gap | Worst gap | Seconds |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    for case in map(dg.load_case, DAYS):
        front = dg.pareto(case, time_limit=120)
        gaps, best = [point.gap for point in front.points[:-1]], front.points[front.compromise]
        print(
            f"| {case.name} | {len(front.points)} "
            f"| {front.points[0].cost:.2f} | {front.points[-1].emission:.2f} "
            f"| {best.cost:.2f}, {best.emission:.2f} | {gap_figure(median(gaps))} | {gap_figure(max(gaps))} "
            f"| {front.seconds:.0f} |",
            flush=True,
        )


def populations():
    print("| Share of epsilon's hypervolume, 11 seeds | Method | Median | Worst |")
    print("| --- | --- | --- | --- |")
    for label, case in (
        ("abido6", dg.load_case("abido6")),
        ("essiane3, 1000 MW", dg.load_case("essiane3", demand=1000)),
    ):
        exact = dg.pareto(case)
        for method in ("nsga2", "corridor"):
            runs = (dg.pareto(case, method=method, seed=seed, ends=exact.ends) for seed in range(11))
            shares = [front.hypervolume / exact.hypervolume for front in runs]
            print(f"| {label} | {method} | {median(shares):.2%} | {min(shares):.2%} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (caps, fronts, populations)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
