"""A piecewise-linear function that stays below one curve, and tightens where it is asked to."""

from bisect import insort
from collections import defaultdict
from typing import Any

import numpy as np

from dispatchgap.exact.linear import LinearModel
from dispatchgap.exact.separable import Curve
from dispatchgap.problem import Floats
from dispatchgap.problem.sizes import round_off

_FIRST_TANGENTS = 5
_FEW_ARCHES = 12
_APART = 1e-7
"""Points closer than this share of the range would only make the MILP ill-conditioned."""


class Envelope:
    """Underestimates curve(x) for x in [lower, upper] while the column `on` is 1, and is 0 while it is 0.

    With a = -min(least curvature, 0)/2, the curve splits in two:
        convex:   smooth(x) + a·x², which lies above its tangents;
        concave:  ripple(x) - a·x², which lies above its chords.
    Neighbouring breakpoints lie in one arch of the ripple, or are both valve points, where its chord is 0.

    For a group of identical units, `on` counts those that run, and [lower, upper] is one unit's range.
    Their curve must be convex.
    """

    def __init__(
        self, curve: Curve, column: int, on: int, lower: float, upper: float, *, grouped: bool = False
    ) -> None:
        self.curve, self.column, self.on, self.lower, self.upper = curve, column, on, lower, upper
        self._a = 0.0 if grouped else -min(curve.least_curvature(lower, upper), 0) / 2
        self._curved = bool(curve.cubic or curve.exponentials or curve.quadratic > 0)
        self._tangents = sorted({*np.linspace(lower, upper, _FIRST_TANGENTS if self._curved else 1).tolist()})
        self._breakpoints = sorted({lower, upper})
        far, ripple = max(-lower, upper), curve.ripple
        waves = ripple.amplitude * (1 + ripple.frequency * (far + abs(ripple.origin))) if ripple else 0.0
        self._height_error: float = round_off(0) * (waves + self._a * far * far)
        self._at_valves: dict[float, float] = {}  # The ripple's height at breakpoints on valve points.
        if curve.ripple:
            self._add_arch(lower)
            self._add_arch(upper)
            arches = curve.ripple.frequency * (upper - lower) / np.pi
            if arches <= _FEW_ARCHES:
                for x in np.linspace(lower, upper, int(arches) + 2):
                    self._add_arch(x)

    def value(self, x: float) -> float:
        return float(self._convex(x) + self._concave(x))

    def add_tangent(self, x: float) -> bool:
        return self._curved and self._insert(self._tangents, x)

    def refine(self, x: float, tolerance: float) -> bool:
        """Make the estimate exact at x if it errs by more than the tolerance; say whether it changed."""
        x = min(max(x, self.lower), self.upper)
        slopes, intercepts = self._tangent_lines()
        changed = self._convex(x) - np.max(intercepts + slopes * x) > tolerance and self.add_tangent(x)
        if self._concave(x) - np.interp(x, self._breakpoints, self._heights()) > tolerance:
            changed |= self._add_arch(x) | self._insert(self._breakpoints, x)
        return bool(changed)

    def add_to(self, model: LinearModel, scale: float, largest: float) -> dict[int, float]:
        """Add the columns and rows, and return scale·estimate as a linear form.

        A tangent whose scaled terms exceed `largest` is flattened.
        """
        estimate: dict[int, float] = defaultdict(float)
        x, on = model.start[self.column], model.start[self.on]
        if self._curved:  # Perspective cuts: w >= intercept·u + slope·x.
            slopes, intercepts = (scale * part for part in self._tangent_lines())
            ends = intercepts + np.outer([self.lower, self.upper], slopes)
            floor = float(ends.min(axis=0).max())
            # A weighted mean of a tangent and the floor lies below the curve too.
            sizes = np.abs(ends).max(axis=0) + np.abs(intercepts)
            weights = largest / np.maximum(sizes, largest)
            slopes, intercepts = weights * slopes, weights * intercepts + (1 - weights) * min(floor, largest)
            ends = (intercepts + np.outer([self.lower, self.upper], slopes)) * model.upper(self.on)
            least, most = min(ends.min(axis=0).max(), 0.0), max(ends.max(), 0.0)
            w = model.add_column(2 * least, 2 * most, np.max(intercepts * on + slopes * x), implied=True)
            for slope, intercept in zip(slopes.tolist(), intercepts.tolist(), strict=True):
                model.add_row({w: 1, self.column: -slope, self.on: -intercept}, lower=0)
            estimate[w] = 1
        if self._a or self.curve.ripple:
            self._add_chords(model, scale, estimate)
        return estimate

    def _add_chords(self, model: LinearModel, scale: float, estimate: dict[int, float]) -> None:
        """x = lower·u + Σ width_k·δ_k, with the δ filled from left to right."""
        points, heights = np.array(self._breakpoints), scale * self._heights()
        widths, rises = np.diff(points).tolist(), np.diff(heights).tolist()
        x, on = model.start[self.column], model.start[self.on]
        estimate[self.on] += heights[0]
        link, before = {self.column: -1.0, self.on: self.lower}, self.on
        for k, (width, rise) in enumerate(zip(widths, rises, strict=True)):
            fill = model.add_column(0, 1, on * min(max((x - points[k]) / width, 0), 1))
            # Where the slope rises, minimising fills in order by itself; where it falls, a binary must.
            if k and rise / width < rises[k - 1] / widths[k - 1]:
                passed = model.add_column(0, 1, on * (x > points[k]), integer=True)
                model.add_row({passed: 1, before: -1}, upper=0)
                before = passed
            model.add_row({fill: 1, before: -1}, upper=0)
            link[fill], estimate[fill], before = width, rise, fill
        model.add_row(link, 0, 0)

    def _convex(self, x: Any) -> Any:
        return self.curve.smooth(x) + self._a * x * x

    def _concave(self, x: Any) -> Any:
        return (self.curve.ripple(x) if self.curve.ripple else 0) - self._a * x * x

    def _tangent_lines(self) -> tuple[Floats, Floats]:
        points = np.array(self._tangents)
        slopes = self.curve.slope(points) + 2 * self._a * points
        # The slope's error acts over the whole range, and the intercept is a difference.
        sizes = self.curve.size(points) + self._a * points**2
        sizes += (self.curve.steepness(points) + 2 * self._a * np.abs(points)) * max(-self.lower, self.upper)
        return slopes, self._convex(points) - slopes * points - round_off(0) * sizes

    def _heights(self) -> Floats:
        ripple = self.curve.ripple or (lambda x: 0.0)
        heights = [self._at_valves.get(x, ripple(x)) - self._a * x * x for x in self._breakpoints]
        return np.asarray(np.subtract(heights, self._height_error))

    def _add_arch(self, x: float) -> bool:
        """Add the valve points around x.

        A breakpoint that all but touches one stands in for it, lowered along the ripple's steepest
        slope so that its chords still pass under the valve point.
        """
        ripple, known = self.curve.ripple, len(self._at_valves)
        if ripple is None:
            return False
        for valve in ripple.arch(x):
            if self.lower <= valve <= self.upper:
                self._insert(self._breakpoints, valve)
                distance, point = min((abs(point - valve), point) for point in self._breakpoints)
                self._at_valves[point] = -ripple.amplitude * ripple.frequency * distance
        return len(self._at_valves) > known

    def _insert(self, points: list[float], x: float) -> bool:
        x = min(max(x, self.lower), self.upper)
        new = min(abs(x - point) for point in points) > _APART * (self.upper - self.lower)
        if new:
            insort(points, float(x))
        return new
