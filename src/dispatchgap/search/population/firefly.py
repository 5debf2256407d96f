"""The firefly algorithm, as in Verma, Nema and Gajbhiye: 12 flies, alpha 0.2, gamma 1, beta0 1.

As in their pseudocode, a fly is evaluated after each move and alpha stays constant. As in their
rule 2, a fly with no brighter one moves at random. Distances are between outputs scaled to [0, 1]:
in MW, exp(-gamma·r²) would be 0 for any two flies.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dispatchgap.kernels.marks import inlined, kernel
from dispatchgap.problem import Floats
from dispatchgap.search.budget import paused
from dispatchgap.search.population.evaluator import Evaluator, evaluate, random_population
from dispatchgap.search.population.parameters import Factor, Size


class Parameters(NamedTuple):
    population: Size = 12
    alpha: Factor = 0.2
    gamma: Factor = 1.0
    beta0: Factor = 1.0


@inlined
def attract(x: Floats, brighter: Floats, p: Parameters, rng: Generator) -> None:
    """x = x + beta0·exp(-gamma·r²)·(brighter - x) + alpha·(rand - 1/2)"""
    r_squared = 0.0
    for j in range(len(x)):
        r_squared += (brighter[j] - x[j]) ** 2
    beta = p.beta0 * math.exp(-p.gamma * r_squared)
    for j in range(len(x)):
        x[j] += beta * (brighter[j] - x[j]) + p.alpha * (rng.random() - 0.5)


@kernel
def _iterate(evaluator: Evaluator, X: Floats, values: Floats, p: Parameters, rng: Generator) -> None:
    while not paused(evaluator.state.budget):
        for i in range(len(X)):
            brightest = i == np.argmin(values)
            for j in range(len(X)):
                # The brightest fly is attracted to itself, which leaves only the random step.
                if values[j] < values[i] or (brightest and j == i):
                    attract(X[i], X[j], p, rng)
                    values[i] = evaluate(evaluator, X[i])


def search(evaluator: Evaluator, p: Parameters, rng: Generator) -> Iterator[None]:
    X, values = random_population(evaluator, rng, p.population)
    while True:
        _iterate(evaluator, X, values, p, rng)
        yield
