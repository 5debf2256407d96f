"""Interval arithmetic on arrays.

IEEE 754 rounds each +, -, · and / to the nearest double. So the true result lies between the two neighbours
of the computed one. Nothing here relies on the accuracy of a library's sine or exponential.
"""

import math
from typing import Any

import numpy as np

from dispatchgap.case.schedule import Floats


def down(x: Any) -> Any:
    """Just below a computed result. An infinity stays, since it only ever marks something impossible."""
    return np.where(np.isinf(x), x, np.nextafter(x, -np.inf))


class Interval:
    """Finite limits on each entry of an array. A plain number or array counts as exact."""

    __array_ufunc__ = None  # So that array * Interval calls __rmul__.

    def __init__(self, lo: Any, hi: Any = None) -> None:
        self.lo: Floats = np.asarray(lo, dtype=float)
        self.hi: Floats = self.lo if hi is None else np.asarray(hi, dtype=float)

    def __getitem__(self, index: Any) -> "Interval":
        return Interval(self.lo[index], self.hi[index])

    def __neg__(self) -> "Interval":
        return Interval(-self.hi, -self.lo)

    def __add__(self, other: Any) -> "Interval":
        other = _interval(other)
        return _widened(self.lo + other.lo, self.hi + other.hi)

    def __sub__(self, other: Any) -> "Interval":
        return self + -_interval(other)

    def __rsub__(self, other: Any) -> "Interval":
        return -self + _interval(other)

    def __mul__(self, other: Any) -> "Interval":
        other = _interval(other)
        a, b, c, d = self.lo * other.lo, self.lo * other.hi, self.hi * other.lo, self.hi * other.hi
        return _widened(
            np.minimum(np.minimum(a, b), np.minimum(c, d)), np.maximum(np.maximum(a, b), np.maximum(c, d))
        )

    def __truediv__(self, other: Any) -> "Interval":
        """By a positive divisor."""
        other = _interval(other)
        return self * _widened(1 / other.hi, 1 / other.lo)

    __radd__ = __add__
    __rmul__ = __mul__

    @property
    def magnitude(self) -> Floats:
        return np.maximum(-self.lo, self.hi)

    def sum(self, axis: int | None = None) -> "Interval":
        """In any order, a sum of n terms errs by less than n·2^-52 times the sum of their magnitudes."""
        count = self.lo.size if axis is None else self.lo.shape[axis]
        error = np.nextafter(count * 2.0**-52 * self.magnitude.sum(axis), np.inf)
        return _widened(self.lo.sum(axis) - error, self.hi.sum(axis) + error)


def _interval(value: Any) -> Interval:
    return value if isinstance(value, Interval) else Interval(value)


def _widened(lo: Any, hi: Any) -> Interval:
    return Interval(np.nextafter(lo, -np.inf), np.nextafter(hi, np.inf))


PI = Interval(math.pi, math.nextafter(math.pi, 4))


def least_cos(y: Floats) -> Floats:
    """A lower limit on cos(y). Taylor's series is below the cosine if it ends with a negative term."""
    square = Interval(y) * y
    series = Interval(1.0)
    for k in range(22, 0, -2):
        series = 1 - series * square / (k * (k - 1))
    return series.lo


def exp(x: Interval) -> Interval:
    """exp(x) = exp(z)^(2^m), with z = x/2^m. For |z| <= 1/2, 16 terms of the series err by under 2^-59."""
    m = max(math.frexp(x.magnitude.max(initial=0))[1] + 1, 0)
    z = Interval([x.lo, x.hi]) * 2.0**-m
    series = Interval(1.0)
    for k in range(15, 0, -1):
        series = 1 + series * z / k
    series += Interval(-(2.0**-59), 2.0**-59)
    for _ in range(m):
        series *= series
    return Interval(series.lo[0], series.hi[1])
