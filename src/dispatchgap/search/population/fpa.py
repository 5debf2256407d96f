"""The flower pollination algorithm, as in Paramasivan and Santhi, section 2.

The paper gives no parameters, so they are Yang's: 25 flowers, switch probability 0.8, gamma 0.1 and
lambda 1.5. A Lévy step takes either sign, without which equation 1 could only lead away from the
best flower, and is drawn by Mantegna's method. New pollen replaces its flower if it is no worse.
"""

import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from dispatchgap.kernels.marks import inlined, kernel
from dispatchgap.problem import Floats
from dispatchgap.search.budget import paused
from dispatchgap.search.draws import index, other
from dispatchgap.search.population.evaluator import Evaluator, evaluate, random_population
from dispatchgap.search.population.parameters import Factor, Probability, Size
from dispatchgap.search.state import copy

LevyIndex = Annotated[float, Field(ge=0.3, le=1.99)]
"""The range in which Mantegna's method holds."""


class Parameters(NamedTuple):
    population: Size = 25
    switch: Probability = 0.8
    gamma: Factor = 0.1
    levy: LevyIndex = 1.5


@inlined
def pollinate(
    X: Floats, k: int, best: Floats, pollen: Floats, switch: float, gamma: float, levy: float, rng: Generator
) -> None:
    """Locally, with the switch probability:  x + ε·(x_n - x_p), ε uniform on [0, 1]    (3)
    Otherwise globally:                     x + gamma·L·(x - best), L a Lévy step    (1)
    """
    if rng.random() < switch:
        n = index(rng, len(X))
        p = other(rng, len(X), n)
        epsilon = rng.random()
        for j in range(len(pollen)):
            pollen[j] = X[k, j] + epsilon * (X[n, j] - X[p, j])
        return
    top = math.gamma(1 + levy) * math.sin(math.pi * levy / 2)
    sigma = (top / (math.gamma((1 + levy) / 2) * levy * 2 ** ((levy - 1) / 2))) ** (1 / levy)
    for j in range(len(pollen)):
        step = sigma * rng.standard_normal() / max(abs(rng.standard_normal()), 1e-30) ** (1 / levy)
        pollen[j] = X[k, j] + gamma * step * (X[k, j] - best[j])


@kernel
def _iterate(
    evaluator: Evaluator, X: Floats, values: Floats, pollen: Floats, p: Parameters, rng: Generator
) -> None:
    while not paused(evaluator.state.budget):
        for k in range(len(X)):
            pollinate(X, k, evaluator.best_x, pollen, p.switch, p.gamma, p.levy, rng)
            value = evaluate(evaluator, pollen)
            if value <= values[k]:
                values[k] = value
                copy(pollen, X[k])


def search(evaluator: Evaluator, p: Parameters, rng: Generator) -> Iterator[None]:
    X, values = random_population(evaluator, rng, p.population)
    while True:
        _iterate(evaluator, X, values, np.empty(X.shape[1]), p, rng)
        yield
