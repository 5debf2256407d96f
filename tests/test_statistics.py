"""The statistics, against examples worked by hand."""

import math

import pytest

from dispatchgap.study.statistics import friedman, holm, rank_sum_tests


def test_samples_apart():
    # Of the C(6, 3) = 20 orders, two are as extreme.
    (test,) = rank_sum_tests({"a": [1, 2, 3], "b": [4, 5, 6]})
    assert (test.p, test.p_holm, test.effect) == pytest.approx((0.1, 0.1, 1))


def test_samples_with_ties():
    # a wins 7 of 9 pairs and ties 2, so U = 8. With one tie of three, the variance is 9/12·(7 - 24/30).
    (test,) = rank_sum_tests({"a": [1, 2, 2], "b": [2, 3, 4]})
    z = (8 - 4.5 - 0.5) / math.sqrt(4.65)
    assert (test.p, test.effect) == pytest.approx((math.erfc(z / math.sqrt(2)), 8 / 9))


def test_equal_samples_and_round_off():
    (test,) = rank_sum_tests({"a": [100.0] * 30, "b": [100 + 1e-12] * 30})
    assert test[2:] == (1, 1, 0.5)


def test_a_run_without_a_result_is_worst():
    assert rank_sum_tests({"a": [math.inf, math.inf], "b": [5, math.inf]})[0].effect == 0.25


def test_holm():
    # 4·0.01, 3·0.03, then 2·0.04 raised to 0.09, and 0.6.
    assert holm([0.04, 0.01, 0.6, 0.03]) == pytest.approx([0.09, 0.04, 0.6, 0.09])
    assert holm([0.7, 0.6]) == [1, 1]


def test_friedman():
    # Rank sums 3, 7 and 8 give 12/36·122 - 36 = 14/3, and with two degrees of freedom p = exp(-χ²/2).
    ranks, statistic, p = friedman([[1, 2, 3], [10, 30, 20], [5, 6, 7]])
    assert (*ranks, statistic, p) == pytest.approx((1, 7 / 3, 8 / 3, 14 / 3, math.exp(-7 / 3)))


def test_friedman_with_ties():
    # Rank sums 2.5, 3.5 and 6 give 12/24·54.5 - 24 = 3.25, and one tied pair divides that by 1 - 6/48.
    assert friedman([[1, 1, 2], [1, 2, 3]])[1] == pytest.approx(3.25 / 0.875)
    assert friedman([[4, 4, 4], [7, 7, 7]]) == ([2, 2, 2], 0, 1)
    assert friedman([[1, 2], [1, 2]]) == ([1, 2], None, None)
