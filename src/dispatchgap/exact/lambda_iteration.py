"""Lambda iteration with losses and limits: the Lagrange method of Balaji and Naresh, equation 12.

For a trial λ, each unit solves its coordination equation  F'(P) = λ·(1 - ∂loss/∂P)  within its limits,
in Gauss-Seidel sweeps. λ then moves until the balance is met. The paper gives no rule for that move;
here it is Brent's method, which cannot diverge once the root is bracketed.
"""

from typing import Any

import numpy as np
from scipy.optimize import brentq

from dispatchgap.clock import Clock
from dispatchgap.errors import InputError
from dispatchgap.exact.separable import Curve
from dispatchgap.problem import Floats, Problem, Schedule
from dispatchgap.problem.tables import Tables, tabulate, typical_slope

_BALANCED = 1e-7


class LambdaIteration:
    """Refuses, with the reason, a problem whose optimum the coordination equations do not describe."""

    def __init__(self, problem: Problem) -> None:
        case = problem.case
        self._tables = tables = tabulate(problem)
        obstacles = {
            "valve points give a curve many points of equal incremental cost": tables.curves.amplitude.any(),
            "several fuels make a cost curve jump": "fuels" in case.features,
            "prohibited zones split a unit's range": len(tables.zones) > 0,
            "commitment needs on/off decisions": case.commitment,
            "ramps couple the hours, which it solves one by one": tables.coupled,
            "reserve would need a second multiplier": tables.reserve.any(),
        }
        for reason, present in obstacles.items():
            if present:
                raise _refusal(reason)
        for t in range(len(tables.curves)):
            for i, (unit, (_, curve)) in enumerate(zip(case.units, _curves(tables, t), strict=True)):
                curvature = curve.least_curvature(unit.p_min, unit.p_max)
                bent = (
                    curve.quadratic
                    or curve.cubic
                    or curve.exponentials
                    or (len(tables.B) and tables.B[i, i] > 0)
                )
                if unit.p_min < unit.p_max and (curvature < 0 or not bent):
                    raise _refusal(f"the incremental cost of unit {unit.name} does not rise with its output")
        self.iterates: list[dict[str, Any]] = []

    def run(self, clock: Clock) -> Schedule | None:
        """None if the time ran out, or an hour's demand is beyond every λ."""
        output = []
        for t in range(len(self._tables.demand)):
            if clock.expired or (P := self._solve_hour(t)) is None:
                return None
            output.append(P)
        return Schedule(np.array(output), np.ones(np.shape(output), dtype=bool))

    def _solve_hour(self, t: int) -> Floats | None:
        tables, curves = self._tables, _curves(self._tables, t)
        limits = tables.reach(t)
        P: Floats = np.mean(limits, axis=0)

        def mismatch(lam: float) -> float:
            self._coordinate(P, lam, curves, limits)
            loss = (P @ tables.B @ P if len(tables.B) else 0) + tables.B0 @ P + tables.B00
            short = float(tables.demand[t] + loss - P.sum())
            self.iterates.append({"hour": t + 1, "lambda": lam, "output": P.tolist(), "mismatch": short})
            return short

        lam = step = typical_slope(tables)
        short = mismatch(lam)
        for _ in range(60):  # Walk towards the root in growing steps until the mismatch changes sign.
            if abs(short) <= 1e-3 * _BALANCED:
                return P
            before, was_short = lam, short
            lam, step = lam + step * (0.5 if short > 0 else -0.5), 2 * step
            short = mismatch(lam)
            if short * was_short < 0:
                root = brentq(mismatch, before, lam, xtol=1e-300, rtol=1e-15, disp=False)
                if abs(mismatch(root)) > _BALANCED:
                    raise _refusal(
                        f"in hour {t + 1} the losses outweigh the costs' curvature, so no λ balances"
                    )
                return P
        return None

    def _coordinate(
        self, P: Floats, lam: float, curves: list[tuple[float, Curve]], limits: tuple[Floats, Floats]
    ) -> None:
        B, B0 = self._tables.B, self._tables.B0

        def excess(p: float, i: int) -> float:
            P[i] = p
            linear, curve = curves[i]
            return float(linear + curve.slope(p) - lam * (1 - B0[i] - (2 * B[i] @ P if len(B) else 0)))

        for _ in range(200):
            before = P.copy()
            for i, (low, high) in enumerate(zip(*limits, strict=True)):
                if (
                    excess(low, i) < 0 and excess(high, i) > 0
                ):  # Otherwise the limit just tried is the answer.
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
