"""Lambda iteration with losses and limits: the Lagrange method of Balaji and Naresh, equation 12.

For a trial λ, each unit solves its coordination equation  F'(P) = λ·(1 - ∂loss/∂P)  within its limits,
in Gauss-Seidel sweeps. λ then moves until the balance is met. The paper gives no rule for that move;
here it is Brent's method, which cannot diverge once the root is bracketed. An emission cap adds
a second multiplier μ, on emission, which an outer iteration moves in the same way until the cap is just met.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, root

from dispatchgap.backends.multipliers import Multipliers
from dispatchgap.backends.separable import Curve
from dispatchgap.case.features import Feature
from dispatchgap.check import check_schedule
from dispatchgap.clock import Clock
from dispatchgap.errors import InputError
from dispatchgap.kernels.rules.balance import delivered_share
from dispatchgap.kernels.rules.limits import output_range
from dispatchgap.kernels.tables import Tables, typical_slope
from dispatchgap.problem import Flags, Floats, Problem, Schedule
from dispatchgap.problem.capabilities import LAMBDA
from dispatchgap.problem.losses import loss
from dispatchgap.problem.structure import structure_of
from dispatchgap.problem.tabulation import tabulate

_BALANCED = 1e-7
"""The mismatch, in MW, up to which an hour counts as balanced."""
_CAP_MET = 1e-11
"""The relative excess up to which a cap counts as met."""

_REASONS = {
    Feature.VALVE_POINTS: "valve points give a curve many points of equal incremental cost",
    Feature.FUELS: "several fuels make a cost curve jump",
    Feature.PIECEWISE_COSTS: "a piecewise cost has no incremental cost at its corners",
    Feature.SPLIT_RANGES: "prohibited zones split a unit's range",
    Feature.COMMITMENT: "commitment needs on/off decisions",
    Feature.COUPLING_RAMPS: "ramps couple the hours, which it solves one by one",
    Feature.RESERVE: "reserve would need a second multiplier",
}
"""For a student: why the method does not declare these features."""


class Iterate(NamedTuple):
    """One trial λ, its outputs, and by how many MW they fall short of demand plus losses."""

    hour: int
    lam: float
    output: list[float]
    mismatch: float


class _NoDispatch(Exception):
    pass


class LambdaIteration:
    """Refuses, with the reason, a problem whose optimum the coordination equations do not describe."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        case = problem.case
        self._tables = tables = tabulate(problem)
        features = structure_of(problem).features
        for feature, reason in _REASONS.items():
            if feature in features:
                raise _refusal(reason)
        if not LAMBDA.fits(features):
            raise _refusal(LAMBDA.obstacle(features))
        for t in range(len(tables.curves)):
            for i, (unit, (_, curve)) in enumerate(zip(case.units, _curves(tables, t), strict=True)):
                curvature = curve.least_curvature(unit.p_min, unit.p_max)
                nonlinear = curve.quadratic or curve.cubic or curve.exponentials
                has_own_loss = len(tables.B) and tables.B[i, i] > 0
                if unit.p_min < unit.p_max and (curvature < 0 or not (nonlinear or has_own_loss)):
                    raise _refusal(f"the incremental cost of unit {unit.name} does not rise with its output")
        for cap in problem.caps:
            emission_curves = _curves(tabulate(problem.emission(cap.gas)), 0)
            for unit, (_, curve) in zip(case.units, emission_curves, strict=True):
                if curve.least_curvature(unit.p_min, unit.p_max) < 0:
                    raise _refusal(f"the incremental emission of unit {unit.name} falls with its output")
        self.iterates: list[Iterate] = []
        """Every trial λ. With caps, only those for the last μ."""

    def run(self, clock: Clock) -> Schedule | None:
        """None if the time ran out, if no λ meets an hour's demand, or if no μ meets a cap."""
        problem = self._problem
        scale = Multipliers(problem).scale
        mu = 0 * scale

        def excess(trial: Floats) -> Floats:
            self._tables = tabulate(problem.priced(trial))
            if (schedule := self._dispatch(clock)) is None:
                raise _NoDispatch
            emissions = check_schedule(problem.case, schedule).emissions
            return np.array([cap.excess(emissions) for cap in problem.caps])

        def excess_of_one(value: float, k: int) -> float:
            mu[k] = value
            return float(excess(mu)[k])

        def excess_of_binding(values: Floats, binding: Flags) -> Floats:
            trial = mu.copy()
            trial[binding] = np.abs(values)
            return excess(trial)[binding]

        def largest_error() -> float:
            """A cap with a positive multiplier must hold with equality."""
            over = excess(mu)
            return float(np.where(mu > 0, np.abs(over), over).max())

        try:
            while len(mu) and largest_error() > _CAP_MET:
                for k in range(len(mu)):
                    if excess_of_one(0.0, k) > 0:
                        trials = scale[k] * 10.0 ** np.arange(9)
                        high = next((m for m in trials if excess_of_one(m, k) <= 0), None)
                        if high is None:
                            return None
                        mu[k] = brentq(
                            excess_of_one, 0.0, high, args=(k,), xtol=1e-300, rtol=1e-13, disp=False
                        )
                # One multiplier at a time converges slowly where gases rise together.
                if (binding := mu > 0).sum() > 1:
                    found = root(excess_of_binding, mu[binding], args=(binding,), tol=1e-13)
                    if np.abs(found.fun).max() <= _CAP_MET:
                        mu[binding] = np.abs(found.x)
        except _NoDispatch:
            return None
        self._tables = tabulate(problem.priced(mu))
        return self._dispatch(clock)

    def _dispatch(self, clock: Clock) -> Schedule | None:
        self.iterates = []
        output = []
        for t in range(len(self._tables.demand)):
            if clock.expired or (P := self._solve_hour(t)) is None:
                return None
            output.append(P)
        return Schedule.all_on(np.array(output))

    def _solve_hour(self, t: int) -> Floats | None:
        tables = self._tables
        curves = _curves(tables, t)
        limits = output_range(tables, t)
        P: Floats = np.mean(limits, axis=0)

        def mismatch(lam: float) -> float:
            self._coordinate(P, lam, curves, limits)
            short = float(tables.demand[t] + loss(tables.B, tables.B0, tables.B00, P) - P.sum())
            self.iterates.append(Iterate(t + 1, lam, P.tolist(), short))
            return short

        lam = step = typical_slope(tables)
        short = mismatch(lam)
        for _ in range(60):  # Walk towards the root in growing steps until the mismatch changes sign.
            if abs(short) <= 1e-3 * _BALANCED:
                return P
            before, was_short = lam, short
            lam += step * (0.5 if short > 0 else -0.5)
            step *= 2
            short = mismatch(lam)
            if short * was_short < 0:
                lam = brentq(mismatch, before, lam, xtol=1e-300, rtol=1e-15, disp=False)
                if abs(mismatch(lam)) > _BALANCED:
                    raise _refusal(
                        f"in hour {t + 1} the losses outweigh the costs' curvature, so no λ balances"
                    )
                return P
        return None

    def _coordinate(
        self, P: Floats, lam: float, curves: list[tuple[float, Curve]], limits: tuple[Floats, Floats]
    ) -> None:
        """Solve the coordination equations for this λ, and leave the outputs in P."""
        B, B0 = self._tables.B, self._tables.B0

        def excess(p: float, i: int) -> float:
            P[i] = p
            linear, curve = curves[i]
            return float(linear + curve.slope(p) - lam * delivered_share(B[i] @ P if len(B) else 0.0, B0[i]))

        for _ in range(200):
            before = P.copy()
            for i, (low, high) in enumerate(zip(*limits, strict=True)):
                # `excess` writes P[i]. So if there is no root between the limits, P[i] stays on a limit.
                if excess(low, i) < 0 and excess(high, i) > 0:
                    P[i] = brentq(excess, low, high, args=(i,), xtol=1e-13)
            if not len(B) or np.abs(P - before).max() < 1e-11:
                return


def _curves(tables: Tables, t: int) -> list[tuple[float, Curve]]:
    """Each unit's linear coefficient, and the rest of its curve."""
    hour = tables.hour(t)
    return [
        (curve.c1, Curve(curve.c2, curve.c3, [(term.scale, term.rate) for term in terms if term.scale]))
        for curve, terms in zip(hour.curves[0], hour.exponentials[0], strict=True)
    ]


def _refusal(reason: str) -> InputError:
    return InputError(f"--method lambda is not valid for this case: {reason}; use --method auto")
