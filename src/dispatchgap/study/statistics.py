"""Rank statistics of final values, where less is better and a run without a result is worst."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

from dispatchgap.problem import Floats
from dispatchgap.problem.ends import same

SIGNIFICANT = 0.05


class PairTest(NamedTuple):
    first: str
    second: str
    p: float
    p_holm: float
    effect: float
    """Vargha and Delaney's A: the chance that a run of the first beats one of the second, ties as half."""


def dense_ranks(values: Sequence[float]) -> Floats:
    """Dense ranks from 0. Values that differ only by round-off tie, so no test can call that significant."""
    ranks = np.zeros(len(values))
    rank = -1
    first_of_tie = None
    for k in np.argsort(values, kind="stable").tolist():
        if first_of_tie is None or not same(values[k], first_of_tie):
            rank += 1
            first_of_tie = values[k]
        ranks[k] = rank
    return ranks


def rank_sum_tests(samples: Mapping[str, Sequence[float]]) -> list[PairTest]:
    """Two-sided Wilcoxon-Mann-Whitney tests of every pair, as one family for Holm's correction."""
    pairs = list(combinations(samples, 2))
    p_values = []
    effects = []
    for first, second in pairs:
        ranks = dense_ranks([*samples[first], *samples[second]])
        if ranks.any():
            a, b = np.split(ranks, [len(samples[first])])
            test = stats.mannwhitneyu(a, b)
            p_values.append(float(test.pvalue))
            effects.append(1 - float(test.statistic) / (len(a) * len(b)))
        else:  # All values are tied.
            p_values.append(1.0)
            effects.append(0.5)
    return [
        PairTest(first, second, p, p_holm, effect)
        for (first, second), p, p_holm, effect in zip(pairs, p_values, holm(p_values), effects, strict=True)
    ]


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's correction: the k-th smallest of m is multiplied by m - k + 1, and the order is kept."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.zeros(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(p_values), 0, -1)).clip(max=1)
    return [float(p) for p in adjusted]


def friedman(blocks: Sequence[Sequence[float]]) -> tuple[list[float], float | None, float | None]:
    """Each method's mean rank over the blocks, Friedman's statistic and its p-value.

    The test needs three methods and two blocks.
    """
    ranks = np.array([stats.rankdata(dense_ranks(block)) for block in blocks])
    means: list[float] = ranks.mean(axis=0).tolist()
    if len(ranks) < 2 or len(means) < 3:
        return means, None, None
    if not np.ptp(ranks, axis=1).any():
        return means, 0.0, 1.0
    test = stats.friedmanchisquare(*ranks.T)
    return means, float(test.statistic), float(test.pvalue)


def critical_difference(methods: int, blocks: int) -> float | None:
    """Nemenyi's test: two mean ranks differ significantly if they are at least this far apart.

    Demšar, "Statistical comparisons of classifiers over multiple data sets", JMLR 7 (2006).
    """
    if methods < 2 or blocks < 2:
        return None
    q = stats.studentized_range.ppf(1 - SIGNIFICANT, methods, math.inf) / math.sqrt(2)
    return float(q * math.sqrt(methods * (methods + 1) / (6 * blocks)))


def alike_groups(ranks: Sequence[float], difference: float) -> list[tuple[int, int]]:
    """The first and last index of each longest group of rising ranks that span less than `difference`."""
    groups: list[tuple[int, int]] = []
    for first, rank in enumerate(ranks):
        last = sum(other - rank < difference for other in ranks) - 1
        if last > first and (not groups or last > groups[-1][1]):
            groups.append((first, last))
    return groups
