"""Adaptive predator-prey flower pollination, as in Paramasivan and Santhi, sections 2.1, 2.2 and 4.

It is `fpa` with three more steps for each flower: flight from a predator, adaptive mutation, and the
paper's own ramp repair, which runs before the shared one. The paper gives no values: here a flower is
hunted with probability 0.1, and rho is a twentieth of the range. The distance d is taken per variable.

A mutation redraws a variable from its whole range. The first rate per variable is 0.1/dimension, so that
about one flower in ten mutates on a case of any size. With a fixed rate, nearly every flower of a whole
day would mutate, and the mutation would spoil what the pollination had gained.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dispatchgap.kernels.marks import inlined, kernel
from dispatchgap.kernels.rules.ramps import ramp_limits
from dispatchgap.kernels.tables import Tables
from dispatchgap.problem import Floats
from dispatchgap.search.budget import paused
from dispatchgap.search.population.evaluator import Evaluator, evaluate, progress, random_population
from dispatchgap.search.population.fpa import LevyIndex, pollinate
from dispatchgap.search.population.parameters import Factor, Probability, Size
from dispatchgap.search.state import copy

_MUTATIONS_PER_FLOWER = 0.1


class Parameters(NamedTuple):
    population: Size = 25
    switch: Probability = 0.8
    gamma: Factor = 0.1
    levy: LevyIndex = 1.5
    hunt: Probability = 0.1
    rho: Factor = 0.05
    mutation: Probability | None = None


@kernel
def diversity(X: Floats, mean: Floats) -> float:
    """D, the mean distance from the mean flower over the length of the box's diagonal.    (5), (6)"""
    for j in range(len(mean)):
        mean[j] = 0.0
        for k in range(len(X)):
            mean[j] += X[k, j] / len(X)
    total = 0.0
    for k in range(len(X)):
        squares = 0.0
        for j in range(len(mean)):
            squares += (X[k, j] - mean[j]) ** 2
        total += math.sqrt(squares)
    return total / (len(X) * math.sqrt(len(mean)))


@inlined
def mutate(x: Floats, first_diversity: float, diversity_now: float, p: Parameters, rng: Generator) -> None:
    """Redraw each variable with probability Pm = Pm0·(1 + (D(1) - D(t))/D(1)).    (4)"""
    factor = 1 + (first_diversity - diversity_now) / first_diversity if first_diversity else 2
    rate = factor * (_MUTATIONS_PER_FLOWER / len(x) if p.mutation is None else p.mutation)
    for j in range(len(x)):
        if rng.random() < rate:
            x[j] = rng.random()


@inlined
def flee(x: Floats, worst: Floats, spent: float, p: Parameters) -> None:
    """predator = worst + rho·(1 - t/T)                            (7)
    x = x ± rho·exp(-|d|), with the sign of d = x - predator    (8)
    """
    for j in range(len(x)):
        d = x[j] - (worst[j] + p.rho * (1 - spent))
        x[j] += np.sign(d) * p.rho * math.exp(-abs(d))


@inlined
def repair_ramps(tables: Tables, x: Floats, rng: Generator) -> None:
    """Replace each output that breaks a ramp limit by a random one that keeps it."""
    n = len(tables.units)
    size = n * len(tables.demand)
    for j in range(size):
        unit = tables.units[j % n]
        span = unit.p_max - unit.p_min
        x[j] = min(max(x[j], 0.0), 1.0)
        if span == 0 or (j < n and (not unit.has_initial_output or unit.initial_status < 0)):
            continue
        if tables.commitment and (x[size + j] <= 0.5 or (j >= n and x[size + j - n] <= 0.5)):
            continue
        before = x[j - n] if j >= n else (unit.initial_output - unit.p_min) / span
        fall, rise = ramp_limits(unit)
        low, high = max(before + fall / span, 0.0), min(before + rise / span, 1.0)
        if not low - 1e-12 <= x[j] <= high + 1e-12:
            x[j] = low + (high - low) * rng.random()


@kernel
def _iterate(
    evaluator: Evaluator,
    X: Floats,
    values: Floats,
    pollen: Floats,
    first_diversity: float,
    p: Parameters,
    rng: Generator,
) -> None:
    while not paused(evaluator.state.budget):
        diversity_now = diversity(X, pollen)
        worst = np.argmax(values)
        for k in range(len(X)):
            pollinate(X, k, evaluator.best_x, pollen, p.switch, p.gamma, p.levy, rng)
            if rng.random() < p.hunt:
                flee(pollen, X[worst], progress(evaluator), p)
            mutate(pollen, first_diversity, diversity_now, p, rng)
            repair_ramps(evaluator.tables, pollen, rng)
            value = evaluate(evaluator, pollen)
            if value <= values[k]:
                values[k] = value
                copy(pollen, X[k])


def search(evaluator: Evaluator, p: Parameters, rng: Generator) -> Iterator[None]:
    X, values = random_population(evaluator, rng, p.population)
    pollen = np.empty(X.shape[1])
    first_diversity = diversity(X, pollen)
    while True:
        _iterate(evaluator, X, values, pollen, first_diversity, p, rng)
        yield
