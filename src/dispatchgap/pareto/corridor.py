"""The method of corridor observations (Essiane, Perabi Ngoffe, Moukengue Imano and Abesso Ondo, section 2.2).

Each objective's axis is cut into corridors between the two best schedules. The archive holds the cheapest
schedule of each emission corridor and the cleanest of each cost corridor, and breeds the next population.
The progress ξ of those best values sets the operators and ends the search.

Choices that the paper leaves open:
- Parents are drawn uniformly from the archive. A random mutation redraws each gene with probability
  1/dimension, and at least one. In the hybrid phase, half the crossovers are of each kind.
- The paper prints 0.9 for mutation when exploiting, as when exploring, yet calls 0.5 the transition between
  them. The default here is 0.1; `exploit_mutation=0.9` gives the printed rate.
- A corridor that has just been filled counts as moved by its own width.
- One generation without a gain has ξ = -∞, so ξ must stay below -18 for `patience` generations.
- While corridors are empty, the candidates that violate least take their places.
"""

import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from dispatchgap.pareto.candidates import COST, EMISSION, MISSED, Candidates
from dispatchgap.problem import Floats, Ints
from dispatchgap.search.population.parameters import Probability, Size

EVALUATIONS = math.inf
_EXPLORING, _EXPLOITING, _STOPPING = -8, -12, -18

Count = Annotated[int, Field(ge=1, le=10**9)]


class Parameters(NamedTuple):
    population: Size = 300
    corridors: Size = 50
    generations: Count = 1000
    explore_mutation: Probability = 0.9
    hybrid_mutation: Probability = 0.5
    exploit_mutation: Probability = 0.1
    patience: Count = 20


def observe(values: Floats, corridors: int) -> tuple[Ints, Floats, Floats]:
    """The rows for the archive; the best value by objective and corridor, NaN if empty; and both ranges."""
    best, spans = np.full((2, corridors), np.nan), np.ones(2)
    feasible, infeasible = (np.flatnonzero((values[:, MISSED] == 0) == wanted) for wanted in (True, False))
    chosen = []
    if len(feasible):
        points = values[feasible, :MISSED]
        ends = [np.lexsort((points[:, 1 - j], points[:, j]))[0] for j in (COST, EMISSION)]
        low, high = points[ends].min(axis=0), points[ends].max(axis=0)
        spans = np.where(high > low, high - low, 1.0)
        for j, across in ((COST, EMISSION), (EMISSION, COST)):
            # Whatever lies beyond the last corridor is dominated by an end, and loses to it there.
            place = np.minimum((points[:, across] - low[across]) / spans[across] * corridors, corridors - 1)
            order = np.lexsort((points[:, across], points[:, j]))
            filled, first = np.unique(place[order].astype(int), return_index=True)
            best[j, filled] = points[order[first], j]
            chosen += feasible[order[first]].tolist()
        chosen += feasible[ends].tolist()
    least_violating = infeasible[np.argsort(values[infeasible, MISSED], kind="stable")]
    chosen += least_violating[: int(np.isnan(best).sum())].tolist()
    return np.unique(chosen), best, spans


def progress(best: Floats, before: Floats, spans: Floats) -> float:
    """Equations 9 and 10: ξ = ln Σ_j (1/Cl)·sqrt(Σ_i ((F[j, i] - F_before[j, i])/(F_max - F_min))²)."""
    corridors = best.shape[1]
    moves = np.nan_to_num((best - before) / spans[:, None]) + (np.isnan(before) & ~np.isnan(best)) / corridors
    d = np.sqrt((moves**2).sum(axis=1)).sum() / corridors
    return math.log(d) if d else -math.inf


def breed(archive: Floats, xi: float, p: Parameters, rng: Generator) -> Floats:
    """Explore for ξ >= -8, by mutation and uniform crossover; exploit below -12, by arithmetic crossover."""
    mutation, uniform = (
        (p.explore_mutation, 1.0)
        if xi >= _EXPLORING
        else (p.hybrid_mutation, 0.5)
        if xi >= _EXPLOITING
        else (p.exploit_mutation, 0.0)
    )
    shape = (p.population, archive.shape[1])
    a, b = archive[rng.integers(len(archive), size=(2, p.population))]
    mutates, is_uniform, share = rng.random((3, p.population, 1))
    share = np.where(is_uniform < uniform, rng.random(shape) < 0.5, share)
    redrawn = rng.random(shape) < 1 / shape[1]
    redrawn[np.arange(p.population), rng.integers(shape[1], size=p.population)] = True
    return np.where(mutates < mutation, np.where(redrawn, rng.random(shape), a), share * a + (1 - share) * b)


def search(candidates: Candidates, p: Parameters, rng: Generator) -> Iterator[tuple[Floats, Floats]]:
    """Yields each generation's archive and its values."""
    X, values = candidates.evaluate(rng.random((p.population, candidates.dimension)))
    before, quiet = np.full((2, p.corridors), np.nan), 0
    for generation in range(1, p.generations + 1):
        archived, best, spans = observe(values, p.corridors)
        X, values = X[archived], values[archived]
        yield X, values
        xi = 0.0 if np.isnan(best).all() else progress(best, before, spans)
        before, quiet = best, quiet + 1 if xi < _STOPPING else 0
        if quiet == p.patience or generation == p.generations:
            return
        children, theirs = candidates.evaluate(breed(X, xi, p, rng))
        X, values = np.vstack([X, children]), np.vstack([values, theirs])
