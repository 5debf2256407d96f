"""Differential evolution, DE/rand/1/bin (Storn and Price, 1997).

A trial replaces its target at once if it is no worse. The crossover rate is low, which suits an
objective that is a sum over variables, and so is the step F, since the repair undoes long ones.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dispatchgap.kernels.marks import inlined, kernel
from dispatchgap.problem import Floats
from dispatchgap.search.budget import paused
from dispatchgap.search.draws import index, other, other_than
from dispatchgap.search.population.evaluator import Evaluator, evaluate, random_population
from dispatchgap.search.population.parameters import Factor, Probability, Size
from dispatchgap.search.state import copy


class Parameters(NamedTuple):
    population: Size = 50
    f: Factor = 0.3
    cr: Probability = 0.2


@inlined
def make_trial(X: Floats, k: int, trial: Floats, p: Parameters, rng: Generator) -> None:
    """u_j = a_j + F·(b_j - c_j) with probability CR, and for one j in any case; otherwise x_j."""
    a = other(rng, len(X), k)
    b = other_than(rng, len(X), k, a, a)
    c = other_than(rng, len(X), k, a, b)
    certain = index(rng, len(trial))
    for j in range(len(trial)):
        # `|` and the product with `crossed` avoid a random branch in this hot loop.
        crossed = (rng.random() < p.cr) | (j == certain)
        trial[j] = X[k, j] + crossed * (X[a, j] + p.f * (X[b, j] - X[c, j]) - X[k, j])


@kernel
def _iterate(
    evaluator: Evaluator, X: Floats, values: Floats, trial: Floats, p: Parameters, rng: Generator
) -> None:
    while not paused(evaluator.state.budget):
        for k in range(len(X)):
            make_trial(X, k, trial, p, rng)
            value = evaluate(evaluator, trial)
            if value <= values[k]:
                values[k] = value
                copy(trial, X[k])


def search(evaluator: Evaluator, p: Parameters, rng: Generator) -> Iterator[None]:
    X, values = random_population(evaluator, rng, p.population)
    while True:
        _iterate(evaluator, X, values, np.empty(X.shape[1]), p, rng)
        yield
