"""A piecewise-linear function that stays below one curve, and can be refined at any point (Lemma 5)."""

from bisect import insort
from collections import defaultdict
from typing import Any

import numpy as np

from dispatchgap.backends.linear import LinearModel
from dispatchgap.backends.separable import Curve
from dispatchgap.problem import Floats
from dispatchgap.problem.sizes import round_off

_FIRST_TANGENTS = 5
_FEW_ARCHES = 12
"""Up to this many arches, all valve points are breakpoints from the start."""
_LEAST_DISTANCE = 1e-7
"""Points closer than this share of the range would only make the MILP ill-conditioned."""
_Line = tuple[float, float]
"""A slope and an intercept."""


class Envelope:
    """Underestimates curve(x) for x in [lower, upper] while the column `on` is 1, and is 0 while it is 0.

    With the convexifier a = -min(least curvature, 0)/2, the curve splits in two:
        convex:   smooth(x) + a·x², which lies above its tangents;
        concave:  ripple(x) - a·x², which lies above its chords.
    Neighbouring breakpoints lie in one arch of the ripple, or are both valve points, where its chord is 0.

    For a group of identical units, `on` counts those that run, and [lower, upper] is one unit's range.
    Their curve must be convex.
    """

    def __init__(
        self, curve: Curve, column: int, on: int, lower: float, upper: float, *, grouped: bool = False
    ) -> None:
        self.curve = curve
        self.column = column
        self.on = on
        self.lower, self.upper = lower, upper
        self._convexifier = 0.0 if grouped else -min(curve.least_curvature(lower, upper), 0) / 2
        self._curved = bool(curve.cubic or curve.exponentials or curve.quadratic > 0)
        self._tangents = sorted({*np.linspace(lower, upper, _FIRST_TANGENTS if self._curved else 1).tolist()})
        self._breakpoints = sorted({lower, upper})
        self._lines: dict[float, _Line] = {}
        self._farthest = far = max(-lower, upper)
        size = self._convexifier * far * far
        if ripple := curve.ripple:  # The sine's error grows with its angle.
            size += ripple.amplitude * (1 + ripple.frequency * (far + abs(ripple.origin)))
        self._height_error: float = round_off(0) * size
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
        """Say whether it is new. Near 0, tangents may lie closer, since a penalty unit's output is tiny."""
        span = self.upper - self.lower
        return self._curved and self._insert(self._tangents, x, min(span, abs(x) + 1e-5 * span))

    def refine(self, x: float, tolerance: float) -> bool:
        """Make the estimate exact at x if it errs by more than the tolerance; say whether it changed."""
        x = min(max(x, self.lower), self.upper)
        estimate = max(intercept + slope * x for slope, intercept in self._tangent_lines())
        changed = self._convex(x) - estimate > tolerance and self.add_tangent(x)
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
            lines = [(scale * slope, scale * intercept) for slope, intercept in self._tangent_lines()]
            least, most = self._range_of(lines)
            if max(-least, most, *(abs(intercept) for _, intercept in lines)) > largest:
                lines = [self._flattened(line, min(least, largest), largest) for line in lines]
                least, most = self._range_of(lines)
            # Minimising keeps w within this range. It is doubled, so that round-off cannot matter.
            units = model.upper(self.on)
            start = max(intercept * on + slope * x for slope, intercept in lines)
            w = model.add_column(2 * units * min(least, 0), 2 * units * max(most, 0), start, implied=True)
            for slope, intercept in lines:
                model.add_row({w: 1, self.column: -slope, self.on: -intercept}, lower=0)
            estimate[w] = 1
        if self._convexifier or self.curve.ripple:
            self._add_chords(model, scale, estimate)
        return estimate

    def _range_of(self, lines: list[_Line]) -> tuple[float, float]:
        """A lower and an upper limit on the maximum of these lines, over the column's range."""
        ends = [
            (intercept + slope * self.lower, intercept + slope * self.upper) for slope, intercept in lines
        ]
        return max(map(min, ends)), max(map(max, ends))

    def _flattened(self, line: _Line, floor: float, largest: float) -> _Line:
        """A weighted mean of a tangent and a constant below the curve lies below the curve too."""
        slope, intercept = line
        size = abs(intercept) + abs(slope) * self._farthest
        weight = largest / max(size, largest)
        return weight * slope, weight * intercept + (1 - weight) * floor

    def _add_chords(self, model: LinearModel, scale: float, estimate: dict[int, float]) -> None:
        """x = lower·u + Σ width_k·δ_k, with the δ filled from left to right."""
        points = np.array(self._breakpoints)
        heights = scale * self._heights()
        widths = np.diff(points).tolist()
        rises = np.diff(heights).tolist()
        x, on = model.start[self.column], model.start[self.on]
        estimate[self.on] += heights[0]
        link = {self.column: -1.0, self.on: self.lower}
        before = self.on  # The column that the next δ may not exceed.
        for k, (width, rise) in enumerate(zip(widths, rises, strict=True)):
            fill = model.add_column(0, 1, on * min(max((x - points[k]) / width, 0), 1))
            # Where the slope rises, minimising fills in order by itself; where it falls, a binary must.
            if k and rise / width < rises[k - 1] / widths[k - 1]:
                passed = model.add_column(0, 1, on * (x > points[k]), integer=True)
                model.add_row({passed: 1, before: -1}, upper=0)
                before = passed
            model.add_row({fill: 1, before: -1}, upper=0)
            link[fill] = width
            estimate[fill] = rise
            before = fill
        model.add_row(link, 0, 0)

    def _convex(self, x: Any) -> Any:
        return self.curve.smooth(x) + self._convexifier * x * x

    def _concave(self, x: Any) -> Any:
        return (self.curve.ripple(x) if self.curve.ripple else 0) - self._convexifier * x * x

    def _tangent_lines(self) -> list[_Line]:
        for x in self._tangents:
            if x not in self._lines:
                slope = self.curve.slope(x) + 2 * self._convexifier * x
                # The intercept is a difference, and the slope's error acts over the whole range.
                size = self.curve.size(x) + self._convexifier * x * x
                size += (self.curve.steepness(x) + 2 * self._convexifier * abs(x)) * self._farthest
                self._lines[x] = float(slope), float(self._convex(x) - slope * x - round_off(0) * size)
        return [self._lines[x] for x in self._tangents]

    def _heights(self) -> Floats:
        """The concave part at each breakpoint, less its round-off."""
        ripple = self.curve.ripple or (lambda x: 0.0)
        heights = [self._at_valves.get(x, ripple(x)) - self._convexifier * x * x for x in self._breakpoints]
        return np.asarray(np.subtract(heights, self._height_error))

    def _add_arch(self, x: float) -> bool:
        """Add the valve points around x, and say whether any is new.

        A breakpoint very close to a valve point is used in its place. It is lowered along the ripple's
        steepest slope, so that its chords still pass under the valve point.
        """
        ripple = self.curve.ripple
        known = len(self._at_valves)
        if ripple is None:
            return False
        for valve in ripple.arch(x):
            if self.lower <= valve <= self.upper:
                self._insert(self._breakpoints, valve)
                distance, point = min((abs(point - valve), point) for point in self._breakpoints)
                self._at_valves[point] = -ripple.amplitude * ripple.frequency * distance
        return len(self._at_valves) > known

    def _insert(self, points: list[float], x: float, span: float | None = None) -> bool:
        x = min(max(x, self.lower), self.upper)
        new = min(abs(x - point) for point in points) > _LEAST_DISTANCE * (span or self.upper - self.lower)
        if new:
            insort(points, float(x))
        return new
