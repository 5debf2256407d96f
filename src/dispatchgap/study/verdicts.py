"""Judge one printed result by the checker and the bounds. Every verdict holds on this case's data only."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from dispatchgap.case import Case
from dispatchgap.formats.figures import bound_figure, figure
from dispatchgap.formats.published import Claim
from dispatchgap.problem import ObjectiveOptions, Problem, Schedule, make_problem
from dispatchgap.problem.caps import emitted
from dispatchgap.result import Result, Status
from dispatchgap.study.reference import GAP, reference
from dispatchgap.study.rounding import Printed, last_digit

FAULTS = ("infeasible", "mispriced", "below_bound")
"""The verdicts that say a result cannot be as printed."""


class _Verdict(NamedTuple):
    name: str
    amount: float | None
    reason: str


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One claim and its verdicts. `amounts` and `reasons` go by verdict."""

    case: str
    demand: float | tuple[float, ...] | None
    kind: str
    penalty: str | None
    method: str
    source: str
    seen_in: str | None
    note: str | None
    claimed: float | None
    claimed_emission: float | None
    recomputed: float | None
    lower_bound: float | None
    best: float | None
    """The value of our own checked schedule; for a compromise, its cost at the claimed emission."""
    verdicts: tuple[str, ...]
    amounts: dict[str, float | None]
    reasons: dict[str, str]


def claimed_options(claim: Claim) -> ObjectiveOptions:
    return {"objective": "penalty", "penalty": claim.penalty} if claim.kind == "penalty" else {}


class _Total(NamedTuple):
    """A figure to judge, and by how much rounding may have moved it."""

    value: float
    play: float
    digit: float = 0.0
    """The part of the play that is the figure's own last digit; the rest comes from a schedule's outputs."""


class Judge:
    """Remembers its solves, since many claims are on one problem."""

    def __init__(self, time_limit: float) -> None:
        self._time_limit, self._solved = time_limit, dict[str, Result]()

    def __call__(self, claim: Claim, case: Case, schedule: Schedule | None) -> Finding:
        problem, printed = (
            make_problem(case, **claimed_options(claim)),
            None if schedule is None else Printed(case, schedule),
        )
        verdicts = list(_schedule_verdicts(claim, problem, printed)) if printed else []
        feasible = "infeasible" not in (verdict.name for verdict in verdicts)
        claimed = (
            claim.objective
            if claim.kind == "penalty"
            else claim.cost
            if claim.cost is not None
            else claim.objective
        )
        recomputed = _Total(problem.value(printed.checked), _play(problem, printed)) if printed else None
        total = _total(claimed, recomputed, feasible)
        emissions = _emissions(claim, case, printed if feasible else None)
        result = None
        if claim.kind == "compromise" or (total is None and claim.cost is not None):
            total = _total(claim.cost, recomputed if claim.kind == "compromise" else None, feasible)
            if total:
                result, verdict = self._by_dominance(case, total, emissions, feasible, printed)
                verdicts.append(verdict)
            claimed = claim.cost
            recomputed = _Total(printed.checked.cost, printed.cost_play) if printed else None
        elif total:
            result = self._solve(case, claimed_options(claim))
            verdicts.append(_against(result, total, "suboptimal" if feasible else None, printed))
        # A result that cannot be as printed is neither confirmed nor undecided.
        verdicts = [each for each in verdicts if each.name not in ("confirmed", "undecided")] or verdicts
        return Finding(
            **claim.model_dump(
                include={"case", "demand", "kind", "penalty", "method", "source", "seen_in", "note"}
            ),
            claimed=claimed,
            claimed_emission=math.fsum(claim.emissions.values()) if claim.emissions else claim.emission,
            recomputed=recomputed.value if recomputed else None,
            lower_bound=result.lower_bound if result else None,
            best=result.objective if result else None,
            verdicts=tuple(verdict.name for verdict in verdicts),
            amounts={verdict.name: verdict.amount for verdict in verdicts},
            reasons={verdict.name: verdict.reason for verdict in verdicts},
        )

    def _by_dominance(
        self,
        case: Case,
        cost: _Total,
        emissions: dict[str | None, _Total],
        feasible: bool,
        printed: Printed | None,
    ) -> tuple[Result, _Verdict]:
        """Dominated if we are cheaper with surely no more emission; impossible if the bound is above it even
        with the most emission that the printed figures allow."""
        if not emissions:
            result = self._solve(case, {})
            verdict = _against(result, cost, None, printed)
            unknowable = _Verdict(
                "undecided", None, "without its emission, a compromise can only be held to the least cost"
            )
            return result, verdict if verdict.name in (*FAULTS, "confirmed") else unknowable
        tight, loose = (
            {gas: each.value + sign * each.play for gas, each in emissions.items()} for sign in (-1, 1)
        )
        least_cost = None
        if feasible and (result := self._solve(case, {"emission_cap": tight})).output is not None:
            if (verdict := _against(result, cost, "dominated", printed)).name == "dominated":
                return result, verdict
            least_cost = result.lower_bound
        result = self._solve(case, {"emission_cap": loose})
        if result.cause and result.cause["rule"] == "cap":
            amount = self._shortfall(case, emissions, loose)
            return result, _Verdict("below_bound", amount, f"no schedule emits so little: {result.diagnosis}")
        return result, _against(result, cost, None, printed, least_cost)

    def _shortfall(
        self, case: Case, emissions: dict[str | None, _Total], caps: dict[str | None, float]
    ) -> float | None:
        """How far an emission is below its least: on its own, or else with the others as printed."""
        for held, (gas, each) in product(({}, caps), emissions.items()):
            others = {other: cap for other, cap in held.items() if other != gas}
            least = self._solve(
                case, {"objective": "emission", "gas": gas, "emission_cap": others}
            ).lower_bound
            if least is not None and least > caps[gas]:
                return least - each.value
        return None

    def _solve(self, case: Case, options: ObjectiveOptions) -> Result:
        key = f"{case.model_dump_json()} {options}"
        if key not in self._solved:
            self._solved[key] = reference(case, options, self._time_limit)
        return self._solved[key]


def _play(problem: Problem, printed: Printed) -> float:
    return problem.cost_weight * printed.cost_play + float((problem.gas_weight * printed.emission_play).sum())


def _total(claimed: float | None, recomputed: _Total | None, feasible: bool) -> _Total | None:
    """A total that equals the recomputed one may come from the rounded outputs, and shares their play."""
    if claimed is None:
        return recomputed if feasible else None
    digit = last_digit(claimed)
    inherits = recomputed is not None and abs(claimed - recomputed.value) <= digit
    return _Total(claimed, digit + (recomputed.play if recomputed and inherits else 0), digit)


def _recomputed_emission(case: Case, printed: Printed, gas: str | None) -> _Total:
    counted = [gas in (None, each) for each in case.gases]
    return _Total(emitted(printed.checked.emissions, gas), float(printed.emission_play[:, :, counted].sum()))


def _claimed_emissions(claim: Claim, case: Case) -> dict[str | None, float]:
    if not case.gases:
        return {}
    return {
        gas: value for gas, value in [*claim.emissions.items(), (None, claim.emission)] if value is not None
    }


def _emissions(claim: Claim, case: Case, printed: Printed | None) -> dict[str | None, _Total]:
    given: dict[str | None, float | None] = {**_claimed_emissions(claim, case)} or {None: None}
    totals = {
        gas: _total(value, _recomputed_emission(case, printed, gas) if printed and case.gases else None, True)
        for gas, value in given.items()
    }
    return {gas: total for gas, total in totals.items() if total}


def _schedule_verdicts(claim: Claim, problem: Problem, printed: Printed) -> Iterator[_Verdict]:
    if violations := printed.violations:
        worst = max(violations, key=lambda each: each.amount)
        place = f"{worst.constraint}{f' of {worst.unit}' if worst.unit else ''} in hour {worst.hour}"
        others = f", and {len(violations) - 1} more rule(s)" * (len(violations) > 1)
        yield _Verdict(
            "infeasible",
            worst.amount,
            f"the schedule misses {place} by {figure(worst.amount, 4)} {worst.measure}{others}",
        )
    figures = [
        ("cost", claim.cost, _Total(printed.checked.cost, printed.cost_play)),
        ("objective", claim.objective, _Total(problem.value(printed.checked), _play(problem, printed))),
        *(
            (gas or "emission", value, _recomputed_emission(problem.case, printed, gas))
            for gas, value in _claimed_emissions(claim, problem.case).items()
        ),
    ]
    wrong = [
        (name, said, found.value)
        for name, said, found in figures
        if said is not None and abs(said - found.value) > last_digit(said) + found.play
    ]
    if wrong:
        reason = "; ".join(
            f"its {name} recomputes as {figure(found)}, not {figure(said)}" for name, said, found in wrong
        )
        yield _Verdict("mispriced", abs(wrong[0][1] - wrong[0][2]), reason)


def _against(
    result: Result,
    total: _Total,
    beaten: str | None,
    printed: Printed | None,
    optimal_up_to: float | None = None,
) -> _Verdict:
    """`beaten` is the verdict for a total that our own schedule betters. Where rounding leaves the problem
    itself open, `optimal_up_to` is the bound of its tightest form."""
    value, bound, best = total.value, result.lower_bound, result.objective
    play, own = (each + GAP * abs(value) for each in (total.play, total.digit))
    # The outputs' play confirms only a rounding of our schedule, and excuses none that is feasible as it is.
    if printed and result.output is not None and printed.rounds(result.output):
        own = play
    elif printed and printed.checked.feasible:
        play = own
    where = " at this emission" * bool(result.emission_caps)
    if result.status is Status.INFEASIBLE:
        return _Verdict("below_bound", None, f"the case has no schedule at all: {result.diagnosis}")
    if bound is not None and value < bound - play:
        return _Verdict("below_bound", bound - value, f"no schedule{where} is below {bound_figure(bound)}")
    if beaten and best is not None and value > best + play:
        emitting = ", ".join(f"{figure(amount)} {gas}" for gas, amount in result.emissions.items())
        return _Verdict(
            beaten,
            value - best,
            f"a checked schedule has {figure(best)}" + f", with {emitting}" * bool(where),
        )
    if bound is not None and best is not None and best - own <= value <= (optimal_up_to or bound) + own:
        return _Verdict("confirmed", abs(value - best), f"the optimum{where} is {figure(best)}")
    if best is not None and own < abs(value - best) <= play:
        reason = f"the rounding of its outputs can explain the distance to {figure(best)}{where}"
        return _Verdict("undecided", abs(value - best), reason)
    amount = None if bound is None else value - bound
    return _Verdict(
        "undecided", amount, f"the optimum{where} lies from {bound_figure(bound)} to {figure(best)}"
    )
