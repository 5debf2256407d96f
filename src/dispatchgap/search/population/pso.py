"""Particle swarm optimisation, as in Balaji and Naresh, equations 13 and 14.

The paper gives the inertia, 0.9 falling to 0.4, and c1 = c2 = 2. It leaves open the swarm's size and
any speed limit: here 50 particles start at rest, no velocity exceeds a fifth of the range, the random
factors are drawn per variable, and the swarm's best is updated after each particle.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dispatchgap.kernels.marks import inlined, kernel
from dispatchgap.problem import Floats
from dispatchgap.search.budget import paused
from dispatchgap.search.population.evaluator import Evaluator, evaluate, progress, random_population
from dispatchgap.search.population.parameters import Factor, Probability, Size
from dispatchgap.search.state import copy


class Parameters(NamedTuple):
    population: Size = 50
    w_max: Probability = 0.9
    w_min: Probability = 0.4
    c1: Factor = 2.0
    c2: Factor = 2.0
    v_max: Factor = 0.2


@inlined
def fly(
    x: Floats, v: Floats, own: Floats, swarm: Floats, spent: float, p: Parameters, rng: Generator
) -> None:
    """v = w·v + c1·r1·(own best - x) + c2·r2·(swarm's best - x), then x = x + v."""
    w = p.w_max - (p.w_max - p.w_min) * spent
    for j in range(len(x)):
        pull = p.c1 * rng.random() * (own[j] - x[j]) + p.c2 * rng.random() * (swarm[j] - x[j])
        v[j] = min(max(w * v[j] + pull, -p.v_max), p.v_max)
        x[j] += v[j]


@kernel
def _iterate(
    evaluator: Evaluator, X: Floats, V: Floats, own: Floats, values: Floats, p: Parameters, rng: Generator
) -> None:
    while not paused(evaluator.state.budget):
        for k in range(len(X)):
            fly(X[k], V[k], own[k], evaluator.best_x, progress(evaluator), p, rng)
            value = evaluate(evaluator, X[k])
            if value < values[k]:
                values[k] = value
                copy(X[k], own[k])


def search(evaluator: Evaluator, p: Parameters, rng: Generator) -> Iterator[None]:
    own, values = random_population(evaluator, rng, p.population)
    X = own.copy()
    V = np.zeros(own.shape)
    while True:
        _iterate(evaluator, X, V, own, values, p, rng)
        yield
