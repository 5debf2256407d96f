"""Judge one printed result by the checker and the bounds. Every verdict holds on this case's data only."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from dispatchgap.audit.rounding import Printed
from dispatchgap.case import Case
from dispatchgap.check import fuel_cost
from dispatchgap.formats.figures import bound_figure, figure
from dispatchgap.formats.published import Claim
from dispatchgap.formats.typed import Typed
from dispatchgap.problem import ObjectiveOptions, Problem, make_problem
from dispatchgap.problem.caps import emitted
from dispatchgap.result import Result, Status
from dispatchgap.solving.reference import GAP, reference

FAULTS = ("infeasible", "mispriced", "below_bound")
"""The verdicts that say a result cannot be as printed."""
CONFIRMED_WITHIN = 1e-4
"""The largest relative distance from a confirmed figure to the optimum."""
_ROUND_OFF = 1e-14
"""Of a sum, relative to the size of its terms."""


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
    feasible_within_rounding: bool | None = None
    """Whether its schedule is feasible, or the rounding of a feasible one. None if that is not known."""
    verdicts: tuple[str, ...]
    amounts: dict[str, float | None]
    reasons: dict[str, str]


def claimed_options(claim: Claim) -> ObjectiveOptions:
    return {"objective": "penalty", "penalty": claim.penalty} if claim.kind == "penalty" else {}


class _Total(NamedTuple):
    """A figure to judge, and by how much rounding may have moved it."""

    value: float
    fall: float
    rise: float
    """How far below and above it the true value may be. These differ beside an idle penalty unit."""
    digit: float = 0.0
    """The part of both that is the figure's own last digit. The rest comes from the outputs."""
    recomputed: float | None = None
    """What its schedule gives, if it has one."""

    def tolerance_towards(self, other: float) -> float:
        return self.fall if other < self.value else self.rise


class Judge:
    """Remembers its solves, since many claims are on one problem."""

    def __init__(self, time_limit: float) -> None:
        self._time_limit, self._solved = time_limit, dict[str, Result]()

    def __call__(self, claim: Claim, case: Case, printed: Printed | None) -> Finding:
        problem = make_problem(case, **claimed_options(claim))
        verdicts = list(_schedule_verdicts(claim, problem, printed)) if printed else []
        feasible = printed is None or printed.feasible_within_rounding is not False
        claimed = claim.objective if claim.kind == "penalty" or claim.cost is None else claim.cost
        recomputed = _recomputed_objective(problem, printed) if printed else None
        total = _total(claimed, recomputed, feasible)
        emissions = _emissions(claim, case, printed if feasible else None)
        result = None
        if claim.kind == "compromise" or (total is None and claim.cost is not None):
            total = _total(claim.cost, recomputed if claim.kind == "compromise" else None, feasible)
            if total:
                result, verdict = self._by_dominance(case, total, emissions, feasible, printed)
                verdicts.append(_with_schedule(verdict, printed))
            claimed = claim.cost
            recomputed = _recomputed_cost(printed) if printed else None
        elif total:
            result = self._solve(case, claimed_options(claim))
            verdict = _against(result, total, "suboptimal" if feasible else None, printed)
            verdicts.append(_with_schedule(verdict, printed))
        # A result that cannot be as printed is neither confirmed nor undecided.
        verdicts = [each for each in verdicts if each.name not in ("confirmed", "undecided")] or verdicts
        claimed_emission = math.fsum(claim.emissions.values()) if claim.emissions else claim.emission
        return Finding(
            **claim.model_dump(
                include={"case", "demand", "kind", "penalty", "method", "source", "seen_in", "note"}
            ),
            claimed=None if claimed is None else float(claimed),
            claimed_emission=None if claimed_emission is None else float(claimed_emission),
            recomputed=recomputed.value if recomputed else None,
            lower_bound=result.lower_bound if result else None,
            best=result.objective if result else None,
            feasible_within_rounding=printed.feasible_within_rounding if printed else None,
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
        with the most emission that the printed figures allow; confirmed only at the emission as typed."""
        if not emissions:
            result = self._solve(case, {})
            verdict = _against(result, cost, None, printed)
            unknowable = _Verdict(
                "undecided", None, "without its emission, a compromise can only be held to the least cost"
            )
            return result, verdict if verdict.name in (*FAULTS, "confirmed") else unknowable
        tight = {gas: each.value - each.fall for gas, each in emissions.items()}
        loose = {gas: each.value + each.rise for gas, each in emissions.items()}
        least_cost = None
        if feasible and (result := self._solve(case, {"emission_cap": tight})).output is not None:
            if (verdict := _against(result, cost, "dominated", printed)).name == "dominated":
                return result, verdict
            least_cost = result.lower_bound
        result = self._solve(case, {"emission_cap": loose})
        if result.cause and result.cause["rule"] == "cap":
            amount = self._shortfall(case, emissions, loose)
            return result, _Verdict("below_bound", amount, f"no schedule emits so little: {result.diagnosis}")
        if not feasible or not _fits(result, cost, printed, least_cost):
            return result, _against(result, cost, None, printed)
        typed = self._solve(case, {"emission_cap": {gas: each.value for gas, each in emissions.items()}})
        if typed.output is None:
            reason = "no schedule was found at exactly this emission, but its rounding can explain that"
            return result, _Verdict("undecided", None, reason)
        return typed, _confirmation(typed, cost, printed)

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


def _total(claimed: Typed | None, recomputed: _Total | None, feasible: bool) -> _Total | None:
    """A total that equals the recomputed one may come from the rounded outputs, so it has their error."""
    if claimed is None:
        return recomputed if feasible else None
    digit = claimed.tolerance
    if recomputed is None:
        return _Total(float(claimed), digit, digit, digit)
    if abs(claimed - recomputed.value) > digit:
        return _Total(float(claimed), digit, digit, digit, recomputed.value)
    return _Total(float(claimed), digit + recomputed.fall, digit + recomputed.rise, digit, recomputed.value)


def _recomputed_cost(printed: Printed) -> _Total:
    return _Total(printed.checked.cost, *printed.cost_tolerance.tolist())


def _recomputed_objective(problem: Problem, printed: Printed) -> _Total:
    from_cost = problem.cost_weight * printed.cost_tolerance
    from_gases = (problem.gas_weight * printed.emission_tolerance).sum(axis=(1, 2, 3))
    return _Total(problem.value(printed.checked), *(from_cost + from_gases).tolist())


def _recomputed_emission(case: Case, printed: Printed, gas: str | None) -> _Total:
    counted = [gas in (None, each) for each in case.gases]
    tolerances = printed.emission_tolerance[..., counted].sum(axis=(1, 2, 3))
    return _Total(emitted(printed.checked.emissions, gas), *tolerances.tolist())


def _claimed_emissions(claim: Claim, case: Case) -> dict[str | None, Typed]:
    if not case.gases:
        return {}
    return {
        gas: value for gas, value in [*claim.emissions.items(), (None, claim.emission)] if value is not None
    }


def _emissions(claim: Claim, case: Case, printed: Printed | None) -> dict[str | None, _Total]:
    given: dict[str | None, Typed | None] = {**_claimed_emissions(claim, case)} or {None: None}
    totals = {
        gas: _total(value, _recomputed_emission(case, printed, gas) if printed and case.gases else None, True)
        for gas, value in given.items()
    }
    return {gas: total for gas, total in totals.items() if total}


def _schedule_verdicts(claim: Claim, problem: Problem, printed: Printed) -> Iterator[_Verdict]:
    if printed.feasible_within_rounding is False:
        violations = printed.beyond_rounding or printed.checked.violations
        worst = max(violations, key=lambda each: each.amount)
        place = f"{worst.constraint}{f' of {worst.unit}' if worst.unit else ''} in hour {worst.hour}"
        others = f", and {len(violations) - 1} more rule(s)" * (len(violations) > 1)
        if not printed.beyond_rounding:
            others += "; no outputs within its rounding keep all the rules at once"
        yield _Verdict(
            "infeasible",
            worst.amount,
            f"the schedule misses {place} by {figure(worst.amount, 4)} {worst.measure}{others}",
        )
    figures = [
        ("cost", claim.cost, _recomputed_cost(printed)),
        ("objective", claim.objective, _recomputed_objective(problem, printed)),
        *(
            (gas or "emission", value, _recomputed_emission(problem.case, printed, gas))
            for gas, value in _claimed_emissions(claim, problem.case).items()
        ),
    ]
    wrong = [
        (name, said, found.value)
        for name, said, found in figures
        if said is not None and abs(said - found.value) > said.tolerance + found.tolerance_towards(said)
    ]
    if wrong:
        reason = "; ".join(
            f"its {name} recomputes as {figure(found)}, not {said.text}" for name, said, found in wrong
        )
        yield _Verdict("mispriced", abs(wrong[0][1] - wrong[0][2]), reason)


def _with_schedule(verdict: _Verdict, printed: Printed | None) -> _Verdict:
    """Say what is known of a schedule that is not feasible as typed."""
    if printed is None or printed.checked.feasible or verdict.name in FAULTS:
        return verdict
    if printed.feasible_within_rounding:
        return verdict._replace(reason=f"{verdict.reason}; the schedule is feasible within its rounding")
    doubt = "it is not settled whether rounding explains the schedule's violations"
    name = "undecided" if verdict.name == "confirmed" else verdict.name
    return _Verdict(name, verdict.amount, f"{verdict.reason}; {doubt}")


def _tolerances(result: Result, total: _Total, printed: Printed | None) -> tuple[float, float]:
    """How far the total may be from the optimum and still fit it, and how far before it is wrong."""
    allowance = GAP * abs(total.value) + _round_off(result)
    narrow = total.digit + allowance
    wide = total.tolerance_towards(result.objective or result.lower_bound or 0.0) + allowance
    # The outputs' rounding helps to confirm a claim only if its schedule is ours, rounded.
    if printed and result.output is not None and printed.rounds(result.output):
        return wide, wide
    # It is no excuse for a schedule that is feasible as typed.
    if printed and printed.is_exact:
        return narrow, narrow
    return narrow, wide


def _round_off(result: Result) -> float:
    """Of our schedule's cost, in which large terms may cancel."""
    if result.output is None or result.on is None:
        return 0.0
    size = 0.0
    for outputs, statuses in zip(result.output.tolist(), result.on.tolist(), strict=True):
        for unit, p, on in zip(result.case.units, outputs, statuses, strict=True):
            if on:
                size += abs(fuel_cost(unit, p)) + abs(fuel_cost(unit, 0.0))
    return _ROUND_OFF * size


def _fits(result: Result, total: _Total, printed: Printed | None, up_to: float | None = None) -> bool:
    """Whether the total can be the optimum, rounded, wherever in our gap the optimum lies.

    With a rounded emission, `up_to` is the bound at the least emission that the figure can stand for.
    """
    if result.lower_bound is None or result.objective is None:
        return False
    tolerance, _ = _tolerances(result, total, printed)
    highest = result.lower_bound if up_to is None else max(up_to, result.lower_bound)
    return result.objective - tolerance <= total.value <= highest + tolerance


def _is_near_optimum(value: float, result: Result) -> bool:
    """Whether it is proved to be within CONFIRMED_WITHIN. The optimum lies from our bound to our schedule."""
    bound = result.lower_bound
    best = result.objective
    if bound is None or best is None:
        return False
    round_off = _round_off(result)
    if abs(best) <= round_off:  # An optimum of 0 has no relative distance, so only 0 is near it.
        proved = result.status is Status.OPTIMAL or bound >= -round_off
        return proved and abs(value) <= round_off
    return all(abs(value - end) <= CONFIRMED_WITHIN * abs(end) for end in (bound, best))


def _against(result: Result, total: _Total, beaten: str | None, printed: Printed | None) -> _Verdict:
    """`beaten` is the verdict for a total that our own schedule betters."""
    value = total.value
    bound = result.lower_bound
    best = result.objective
    narrow, wide = _tolerances(result, total, printed)
    where = _where(result)
    if result.status is Status.INFEASIBLE:
        return _Verdict(
            "below_bound", None, f"the case has no schedule{where or ' at all'}: {result.diagnosis}"
        )
    if bound is not None and value < bound - wide:
        return _Verdict("below_bound", bound - value, f"no schedule{where} is below {bound_figure(bound)}")
    if beaten and best is not None and value > best + wide:
        reason = f"a checked schedule has {figure(best)}"
        if where:
            reason += ", with " + ", ".join(f"{figure(each)} {gas}" for gas, each in result.emissions.items())
        return _Verdict(beaten, value - best, reason)
    if _fits(result, total, printed):
        return _confirmation(result, total, printed)
    if best is not None and narrow < abs(value - best) <= wide:
        reason = f"the rounding of its outputs can explain the distance to {figure(best)}{where}"
        return _Verdict("undecided", abs(value - best), reason)
    return _Verdict("undecided", None if bound is None else value - bound, _optimum(result))


def _confirmation(result: Result, total: _Total, printed: Printed | None) -> _Verdict:
    """The verdict on a total that fits the optimum within its rounding."""
    assert result.objective is not None and result.output is not None
    distance = abs(total.value - result.objective)
    if not _is_near_optimum(total.value, result):
        reason = f"the figure fits within its rounding, but is not proved to be within {CONFIRMED_WITHIN:.2%}"
        return _Verdict("undecided", distance, f"{_optimum(result)}; {reason} of the optimum")
    if (
        printed
        and total.recomputed is not None
        and not printed.rounds(result.output)
        and not _is_near_optimum(total.recomputed, result)
    ):
        reason = f"the figure fits, but its schedule is another one and gives {figure(total.recomputed)}"
        return _Verdict("undecided", distance, f"{_optimum(result)}; {reason}")
    return _Verdict("confirmed", distance, f"the optimum{_where(result)} is {figure(result.objective)}")


def _optimum(result: Result) -> str:
    """What we know of it, in words."""
    where = _where(result)
    if result.lower_bound is None or result.objective is None:
        missing = "schedule" if result.objective is None else "lower bound"
        return f"our solve found no {missing}{where}; a longer --time-limit may help"
    return f"the optimum{where} lies from {bound_figure(result.lower_bound)} to {figure(result.objective)}"


def _where(result: Result) -> str:
    return " at this emission" if result.emission_caps else ""
