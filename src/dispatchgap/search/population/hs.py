"""Harmony search, as in Belmadani, Benasla and Rahli: HMS 10, HMCR 0.9, PAR 0.7.

The paper gives no bandwidth. Textbook values run from a thousandth to a hundredth of each variable's
range; here it is 0.005 of the range.
"""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from dispatchgap.kernels.marks import inlined, kernel
from dispatchgap.problem import Floats
from dispatchgap.search.budget import paused
from dispatchgap.search.draws import index
from dispatchgap.search.population.evaluator import Evaluator, evaluate, random_population
from dispatchgap.search.population.parameters import Probability
from dispatchgap.search.state import copy


class Parameters(NamedTuple):
    hms: Annotated[int, Field(ge=1, le=100_000)] = 10
    hmcr: Probability = 0.9
    par: Probability = 0.7
    bandwidth: Probability = 0.005


@inlined
def improvise(memory: Floats, x: Floats, p: Parameters, rng: Generator) -> None:
    """With probability HMCR x_j comes from a stored harmony, and then with probability PAR moves by up
    to the bandwidth either way. Otherwise it is drawn from the whole range."""
    for j in range(len(x)):
        if rng.random() < p.hmcr:
            x[j] = memory[index(rng, len(memory)), j]
            # The product with the comparison avoids a random branch in this hot loop.
            x[j] += (rng.random() < p.par) * p.bandwidth * (2 * rng.random() - 1)
        else:
            x[j] = rng.random()


@kernel
def _iterate(
    evaluator: Evaluator, memory: Floats, values: Floats, x: Floats, p: Parameters, rng: Generator
) -> None:
    while not paused(evaluator.state.budget):
        improvise(memory, x, p, rng)
        value = evaluate(evaluator, x)
        worst = np.argmax(values)
        if value < values[worst]:
            values[worst] = value
            copy(x, memory[worst])


def search(evaluator: Evaluator, p: Parameters, rng: Generator) -> Iterator[None]:
    memory, values = random_population(evaluator, rng, p.hms)
    while True:
        _iterate(evaluator, memory, values, np.empty(memory.shape[1]), p, rng)
        yield
