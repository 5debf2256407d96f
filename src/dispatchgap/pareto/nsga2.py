"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002), with that paper's settings and the operators of `ga`.

Parents and children together are ranked by non-dominated sorting, then by crowding distance. A candidate
that stays infeasible after the repair ranks after every feasible one, by its violation.
"""

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dispatchgap.kernels.marks import kernel
from dispatchgap.pareto.candidates import VIOLATION, Candidates
from dispatchgap.problem import Floats, Ints
from dispatchgap.search.population import ga
from dispatchgap.search.population.driver import DEFAULT_EVALUATIONS
from dispatchgap.search.population.parameters import Factor, Probability, Size

EVALUATIONS = DEFAULT_EVALUATIONS


class Parameters(NamedTuple):
    population: Size = 100
    crossover: Probability = 0.9
    eta_c: Factor = 20.0
    mutations: Factor = 1.0
    eta_m: Factor = 20.0


def ranks(points: Floats) -> Ints:
    """0 for the non-dominated rows, 1 for those that only they dominate, and so on."""
    found = np.empty(len(points), dtype=np.int64)
    latest_members: list[tuple[float, float]] = []
    for k in np.lexsort((points[:, 1], points[:, 0])).tolist():
        # By rising cost, a row joins the first front whose latest member does not dominate it.
        key = points[k, 1], points[k, 0]
        found[k] = rank = bisect_left(latest_members, key)
        latest_members[rank : rank + 1] = [key]
    return found


def crowding(front: Floats) -> Floats:
    """Σ over objectives of (next - previous)/(max - min); infinite at the ends."""
    order = np.argsort(front[:, 0], kind="stable")
    spans = np.ptp(front, axis=0)
    widths = np.abs(front[order[2:]] - front[order[:-2]]) / np.where(spans, spans, 1)
    distances = np.full(len(front), np.inf)
    distances[order[1:-1]] = widths.sum(axis=1)
    return distances


def best_first(values: Floats) -> Ints:
    """The rows by least violation, then by rank, then by greatest crowding distance."""
    feasible = np.flatnonzero(values[:, VIOLATION] == 0)
    rank = np.zeros(len(values), dtype=np.int64)
    distance = np.zeros(len(values))
    rank[feasible] = ranks(values[feasible, :VIOLATION])
    for each in np.unique(rank[feasible]):
        members = feasible[rank[feasible] == each]
        distance[members] = crowding(values[members, :VIOLATION])
    return np.lexsort((-distance, rank, values[:, VIOLATION]))


@kernel
def _vary(children: Floats, p: ga.Parameters, rng: Generator) -> None:
    for k in range(1, len(children), 2):
        if rng.random() < p.crossover:
            ga.cross(children[k - 1], children[k], p, rng)
    for k in range(len(children)):
        ga.mutate(children[k], p, rng)


def search(candidates: Candidates, p: Parameters, rng: Generator) -> Iterator[tuple[Floats, Floats]]:
    """Yields each generation and its values."""
    X, values = candidates.evaluate(rng.random((p.population, candidates.dimension)))
    while True:
        survivors = best_first(values)[: p.population]
        X, values = X[survivors], values[survivors]
        children = X[rng.integers(len(X), size=(2, p.population)).min(axis=0)]  # Binary tournaments.
        _vary(children, ga.Parameters(*p), rng)
        yield X, values
        children, child_values = candidates.evaluate(children)
        X, values = np.vstack([X, children]), np.vstack([values, child_values])
