"""Audit a file of claims, or one schedule with its printed cost."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from dispatchgap.audit.judge import Judge, claimed_options
from dispatchgap.audit.rounding import Printed
from dispatchgap.audit.verdicts import Finding
from dispatchgap.case import Case
from dispatchgap.check import read_schedule
from dispatchgap.display import Displayed
from dispatchgap.engine.options import require_limits
from dispatchgap.errors import InputError, unknown
from dispatchgap.formats.published import Claim, make_claims, read_claims, read_figure
from dispatchgap.formats.typed import output_rounding
from dispatchgap.problem import Schedule, make_problem
from dispatchgap.result import plain_fields

_SECONDS = 20.0


@dataclass(frozen=True)
class Audit(Displayed):
    """A finding for each claim that was judged."""

    findings: tuple[Finding, ...] = field(repr=False)
    interrupted: bool = False

    def to_list(self) -> list[dict[str, Any]]:
        return list(map(plain_fields, self.findings))


def audit(
    claims: str | PathLike[str] | Sequence[Mapping[str, Any]] | None = None,
    *,
    cases: Sequence[str] = (),
    time_limit: float = _SECONDS,
    progress: Callable[[int, int], None] | None = None,
) -> Audit:
    """Judge a file or a list of claims, or the bundled ones; with `cases`, only the claims on those.

    In a list, give a figure as a string or a Decimal to keep its trailing zeros.
    Each solve that a verdict needs gets `time_limit` seconds. `progress` is called with the number of
    claims that are done and the number of all claims. Ctrl-C returns the findings so far.
    """
    require_limits(time_limit, None)
    if claims is None:
        origin = "bundled claims"
        listed = read_claims()
    elif isinstance(claims, str | PathLike):
        origin = str(claims)
        listed = read_claims(Path(claims))
    else:
        origin = "claims"
        listed = make_claims(claims, origin)
    folder = Path(claims).parent if isinstance(claims, str | PathLike) else Path()
    wanted = [cases] if isinstance(cases, str) else cases
    known = dict.fromkeys(claim.case for claim in listed)
    for name in wanted:
        if name not in known:
            raise InputError(f"--case: no claim is on it, an {unknown('case', name, known)}")
    to_judge = []
    for k, claim in enumerate(listed, 1):  # Every claim is read before any time is spent.
        if claim.case in wanted or not wanted:
            try:
                case = claim.load(folder)
                printed = _printed(claim, case)
                _validate(claim, case)
            except InputError as error:
                raise InputError(f"{origin}, claim {k}: {error}") from None
            to_judge.append((claim, case, printed))
    judge = Judge(time_limit)
    findings: list[Finding] = []
    try:
        for claim, case, printed in to_judge:
            findings.append(judge(claim, case, printed))
            if progress:
                progress(len(findings), len(to_judge))
    except KeyboardInterrupt:
        return Audit(tuple(findings), interrupted=True)
    return Audit(tuple(findings))


def judge_cost(case: Case, printed: Printed, cost: object, time_limit: float | None) -> Finding:
    """The verdicts on one schedule with its printed cost."""
    seconds = _SECONDS if time_limit is None else time_limit
    require_limits(seconds, None)
    try:
        figure = read_figure(cost)
    except ValueError as error:
        raise InputError(f"--claimed-cost: {error}") from None
    return Judge(seconds)(Claim(case=case.name, cost=figure), case, printed)


def _printed(claim: Claim, case: Case) -> Printed | None:
    if claim.output is None:
        return None
    schedule = Schedule(*read_schedule(case, claim.output, claim.on))
    return Printed(case, schedule, output_rounding(claim.output))


def _validate(claim: Claim, case: Case) -> None:
    make_problem(case, **claimed_options(claim))
    if claim.cost is None and claim.objective is None and claim.output is None:
        raise InputError("has no cost, objective or output to judge; add one")
    for gas in claim.emissions:
        if gas not in case.gases:
            raise InputError(f"emissions: {unknown('gas', gas, case.gases)}")
