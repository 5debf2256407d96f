"""A genetic algorithm. Verma, Nema and Gajbhiye compare with one but do not describe it.

This is the textbook real-coded one (Deb): binary tournaments, simulated binary crossover, polynomial
mutation of one gene per child on average, and survival of the best of parents and children.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dispatchgap.kernels.marks import inlined, kernel
from dispatchgap.problem import Floats
from dispatchgap.search.budget import paused
from dispatchgap.search.draws import index
from dispatchgap.search.population.evaluator import Evaluator, evaluate, random_population
from dispatchgap.search.population.parameters import Factor, Probability, Size
from dispatchgap.search.state import copy


class Parameters(NamedTuple):
    population: Size = 50
    crossover: Probability = 0.9
    eta_c: Factor = 15.0
    mutations: Factor = 1.0
    eta_m: Factor = 20.0


@inlined
def tournament(values: Floats, rng: Generator) -> int:
    a, b = index(rng, len(values)), index(rng, len(values))
    return a if values[a] <= values[b] else b


@inlined
def cross(a: Floats, b: Floats, p: Parameters, rng: Generator) -> None:
    """Simulated binary crossover. With probability 1/2, a pair of genes becomes (a + b)/2 ± β·(a - b)/2.

    The sign is random, and β = (2u)^(1/(η+1)) for u <= 1/2 and (2 - 2u)^(-1/(η+1)) above.
    """
    for j in range(len(a)):
        draw = rng.random()  # It decides both whether to cross and the sign.
        if draw < 0.5 and a[j] != b[j]:
            u = rng.random()
            beta = (2 * u if u <= 0.5 else 1 / (2 - 2 * u)) ** (1 / (p.eta_c + 1))
            middle = (a[j] + b[j]) / 2
            half = (beta if draw < 0.25 else -beta) * (a[j] - b[j]) / 2
            a[j], b[j] = middle + half, middle - half


@inlined
def mutate(x: Floats, p: Parameters, rng: Generator) -> None:
    """x_j = x_j + δ, with δ = (2u)^(1/(η+1)) - 1 for u < 1/2 and 1 - (2 - 2u)^(1/(η+1)) above."""
    rate = p.mutations / len(x)
    power = 1 / (p.eta_m + 1)
    for j in range(len(x)):
        if rng.random() < rate:
            u = rng.random()
            x[j] += (2 * u) ** power - 1 if u < 0.5 else 1 - (2 - 2 * u) ** power


@kernel
def _iterate(
    evaluator: Evaluator, X: Floats, values: Floats, children: Floats, p: Parameters, rng: Generator
) -> None:
    while not paused(evaluator.state.budget):
        for k in range(len(children)):
            copy(X[tournament(values, rng)], children[k])
            if k % 2 and rng.random() < p.crossover:
                cross(children[k - 1], children[k], p, rng)
        for k in range(len(children)):
            mutate(children[k], p, rng)
            value = evaluate(evaluator, children[k])
            worst = np.argmax(values)
            if value < values[worst]:
                values[worst] = value
                copy(children[k], X[worst])


def search(evaluator: Evaluator, p: Parameters, rng: Generator) -> Iterator[None]:
    X, values = random_population(evaluator, rng, p.population)
    while True:
        _iterate(evaluator, X, values, np.empty(X.shape), p, rng)
        yield
