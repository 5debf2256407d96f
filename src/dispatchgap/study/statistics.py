"""Rank statistics of final values, where less is better and a run without a result is worst."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

from dispatchgap.problem import Floats
from dispatchgap.problem.ends import same


class PairTest(NamedTuple):
    first: str
    second: str
    p: float
    p_holm: float
    effect: float
    """Vargha and Delaney's A: the chance that a run of the first beats one of the second, ties as half."""


def levels(values: Sequence[float]) -> Floats:
    """Each value's place among the distinct ones. Round-off must not pass for a significant difference."""
    places, place, anchor = np.zeros(len(values)), -1, None
    for k in np.argsort(values, kind="stable").tolist():
        if anchor is None or not same(values[k], anchor):
            place, anchor = place + 1, values[k]
        places[k] = place
    return places


def rank_sum_tests(samples: Mapping[str, Sequence[float]]) -> list[PairTest]:
    """Two-sided Wilcoxon-Mann-Whitney tests of every pair, as one family for Holm's correction."""
    pairs, raw, effects = list(combinations(samples, 2)), [], []
    for first, second in pairs:
        places = levels([*samples[first], *samples[second]])
        a, b = np.split(places, [len(samples[first])])
        test = stats.mannwhitneyu(a, b) if places.any() else None
        raw.append(float(test.pvalue) if test else 1.0)
        effects.append(1 - float(test.statistic) / (len(a) * len(b)) if test else 0.5)
    return [PairTest(*pair, *rest) for pair, *rest in zip(pairs, raw, holm(raw), effects, strict=True)]


def holm(p_values: Sequence[float]) -> list[float]:
    """The k-th smallest of m is multiplied by m - k + 1, and none may fall below an earlier one."""
    order, adjusted = np.argsort(p_values, kind="stable"), np.zeros(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(p_values), 0, -1)).clip(max=1)
    return [float(p) for p in adjusted]


def friedman(blocks: Sequence[Sequence[float]]) -> tuple[list[float], float | None, float | None]:
    """Each method's mean rank over the blocks, Friedman's statistic and its p-value.

    The test needs three methods and two blocks.
    """
    ranks = np.array([stats.rankdata(levels(block)) for block in blocks])
    means: list[float] = ranks.mean(axis=0).tolist()
    if len(ranks) < 2 or len(means) < 3:
        return means, None, None
    if not np.ptp(ranks, axis=1).any():
        return means, 0.0, 1.0
    test = stats.friedmanchisquare(*ranks.T)
    return means, float(test.statistic), float(test.pvalue)
