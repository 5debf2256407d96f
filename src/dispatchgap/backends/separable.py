"""Recognise a function as a sum of curves in one variable each, plus products of two variables."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dispatchgap.backends.function import Call, Function
from dispatchgap.problem import Floats, Ints


class Switch(NamedTuple):
    """Ties a column to a status u, a binary or a count of units: least·u <= column <= most·u."""

    binary: int
    least: float
    most: float


class Ripple(NamedTuple):
    """amplitude·|sin(frequency·(x - origin))|: zero at each valve point, and concave between two."""

    amplitude: float
    frequency: float
    origin: float

    def __call__(self, x: Any) -> Any:
        return self.amplitude * np.abs(np.sin(self.frequency * (x - self.origin)))

    def arch(self, x: float) -> tuple[float, float]:
        """The valve points on either side of x."""
        width = math.pi / self.frequency
        k = math.floor((x - self.origin) / width)
        return self.origin + k * width, self.origin + (k + 1) * width


@dataclass
class Curve:
    """quadratic·x² + cubic·x³ + Σ scale·exp(rate·x), which is the smooth part, + a ripple."""

    quadratic: float = 0.0
    cubic: float = 0.0
    exponentials: list[tuple[float, float]] = field(default_factory=list)
    ripple: Ripple | None = None

    def smooth(self, x: Any) -> Any:
        return (self.quadratic + self.cubic * x) * x * x + sum(
            s * np.exp(r * x) for s, r in self.exponentials
        )

    def slope(self, x: Any) -> Any:
        polynomial = (2 * self.quadratic + 3 * self.cubic * x) * x
        return polynomial + sum(s * r * np.exp(r * x) for s, r in self.exponentials)

    def size(self, x: Any) -> Any:
        """The sum of the magnitudes of the smooth part's terms."""
        polynomial = (abs(self.quadratic) + abs(self.cubic * x)) * x * x
        return polynomial + sum(abs(s) * np.exp(r * x) for s, r in self.exponentials)

    def steepness(self, x: Any) -> Any:
        """The sum of the magnitudes of the terms of its slope."""
        polynomial = (2 * abs(self.quadratic) + 3 * abs(self.cubic * x)) * abs(x)
        return polynomial + sum(abs(s * r) * np.exp(r * x) for s, r in self.exponentials)

    def least_curvature(self, lower: float, upper: float) -> float:
        """A lower limit on the smooth part's second derivative, from the ends of the range (Lemma 3)."""
        cubic = min(6 * self.cubic * x for x in (lower, upper)) if self.cubic else 0.0
        with np.errstate(over="ignore"):
            others = sum(min(s * r * r * np.exp(r * x) for x in (lower, upper)) for s, r in self.exponentials)
        return float(2 * self.quadratic + cubic + others)


@dataclass
class Separable:
    """constant + Σ linear[j]·x_j + Σ curves[j](x_j) + Σ x'Qx over blocks of columns that share products."""

    constant: float
    linear: dict[int, float]
    curves: dict[int, Curve]
    blocks: list[tuple[Ints, Floats]]


def separate(function: Function, switches: Mapping[int, Switch]) -> Separable | None:
    """None if a term is of no known kind. A switched column's ripple counts only while it is on."""
    parts = Separable(function.constant, defaultdict(float, function.linear), defaultdict(Curve), [])
    for weight, call in function.calls:
        if not _add_call(parts, weight, call, switches):
            return None
    coupled = sorted(
        {j for pair, weight in function.quadratic.items() if weight and pair[0] != pair[1] for j in pair}
    )
    place = {j: k for k, j in enumerate(coupled)}
    entries = []
    for (i, j), weight in function.quadratic.items():
        if weight and i in place:
            entries += [(place[i], place[j], weight / 2), (place[j], place[i], weight / 2)]
        elif weight:
            parts.curves[i].quadratic += weight
    if entries:
        rows, columns, values = zip(*entries, strict=True)
        Q = sparse.csr_array((values, (rows, columns)))
        count, labels = connected_components(Q, directed=False)
        for members in (np.flatnonzero(labels == label) for label in range(count)):
            parts.blocks.append((np.array(coupled)[members], Q[members][:, members].toarray()))
    return parts


def is_ripple(weight: float, call: Call) -> bool:
    """Whether a term is weight·|a·sin(affine)| with a positive weight, and so never negative."""
    inner = call.arguments[0]
    if call.name != "abs" or weight < 0 or inner.constant or inner.linear or inner.quadratic:
        return False
    return (
        len(inner.calls) == 1 and inner.calls[0][1].name == "sin" and inner.calls[0][1].arguments[0].is_affine
    )


def _add_call(parts: Separable, weight: float, call: Call, switches: Mapping[int, Switch]) -> bool:
    """Add weight·call to `parts`. False if it is of no known kind."""
    if is_ripple(weight, call):
        factor, sine = call.arguments[0].calls[0]
        return _add_ripple(parts, weight * abs(factor), sine.arguments[0], switches)
    inner = call.arguments[0]
    if not inner.is_affine or len(inner.linear) != 1:
        return False
    ((j, a),) = inner.linear.items()
    b = inner.constant
    if call.name == "exp" and b < 700:
        parts.curves[j].exponentials.append((weight * math.exp(b), a))
    elif call.name == "power" and call.exponent == 3:  # (a·x + b)³
        parts.curves[j].cubic += weight * a**3
        parts.curves[j].quadratic += weight * 3 * a * a * b
        parts.linear[j] += weight * 3 * a * b * b
        parts.constant += weight * b**3
    else:
        return False
    return True


def _add_ripple(parts: Separable, amplitude: float, angle: Function, switches: Mapping[int, Switch]) -> bool:
    """Add amplitude·|sin(angle)| to a curve. False unless the angle depends on one column and its switch."""
    for j, a in angle.linear.items():
        others = {k: value for k, value in angle.linear.items() if k != j and value}
        if j in switches:  # The angle must vanish with the switch: a·x + phase·u.
            phase = others.pop(switches[j].binary, 0.0)
            fits = not angle.constant
        else:
            phase = angle.constant
            fits = True
        if a and fits and not others:
            ripple = Ripple(amplitude, abs(a), -phase / a)
            known = parts.curves[j].ripple
            if known is not None and known[1:] != ripple[1:]:
                return False
            parts.curves[j].ripple = ripple._replace(amplitude=amplitude + (known.amplitude if known else 0))
            return True
    return False
