"""Results and checks as terminal tables."""

from decimal import ROUND_CEILING

from rich.console import Console

from dispatchgap.case import Case
from dispatchgap.check import CheckResult
from dispatchgap.report.figures import NOTHING, bound_figure, figure, gap_figure
from dispatchgap.report.layout import COLOURS, Rows, blocks, print_facts, table, text
from dispatchgap.result import Result, Status

_MOST_VIOLATIONS = 40


def print_result(console: Console, result: Result) -> None:
    case = result.case
    size = f"{len(case.units)} unit(s), {case.hours} hour(s)"
    console.print(text(f"{case.name or 'case'}: {size}, minimising {result.minimised}\n", "bold"))
    if result.output is not None:
        for block in blocks(_schedule(result), console.width):
            console.print(table(block), "")
    if result.status is not Status.INFEASIBLE:
        rows = [["side", "method", "objective", "lower bound", "seconds"]]
        for run in result.cross_validation:
            rows.append(
                [
                    run.side,
                    run.method,
                    figure(run.objective),
                    bound_figure(run.lower_bound),
                    f"{run.seconds:.2f}",
                ]
            )
        console.print(table(rows, words=2), "")
    print_facts(console, _summary(result), COLOURS[result.status])


def print_check(
    console: Console, case: Case, checked: CheckResult, tolerance: float, claim: str | None
) -> None:
    violations = checked.violations
    if violations:
        rows = [["constraint", "unit", "hour", "amount"]]
        for v in violations[:_MOST_VIOLATIONS]:
            measure = "h" if v.constraint in ("min_up", "min_down", "must_run") else "MW"
            rows.append([v.constraint, v.unit or NOTHING, str(v.hour), f"{figure(v.amount, 6)} {measure}"])
        console.print(table(rows, words=2), "")
    verdict = f"infeasible: {len(violations)} violation(s)" if violations else "feasible"
    if len(violations) > _MOST_VIOLATIONS:
        verdict += f", the first {_MOST_VIOLATIONS} shown; --json lists all"
    facts = [
        ("status", f"{verdict} (tolerance {tolerance:g} MW)"),
        *_totals(case, checked.cost, checked.emissions),
    ]
    print_facts(console, facts + ([("claim", claim)] if claim else []), "red" if violations else "green")


def _summary(result: Result) -> list[tuple[str, str]]:
    status = str(result.status)
    if result.status is Status.OPTIMAL:
        status += f" (proved within a gap of {result.gap_tolerance:g})"
    elif result.status is Status.FEASIBLE:
        status += f" (checked, but not proved within a gap of {result.gap_tolerance:g})"
    elif result.status is Status.INFEASIBLE:
        return [
            ("status", f"{status} (proved by {result.bound_method})"),
            ("diagnosis", result.diagnosis or ""),
        ]
    facts = [("status", status)]
    if result.objective is not None:
        facts.append(("objective", f"{figure(result.objective)}, from {result.method}"))
    if result.lower_bound is not None:
        facts.append(("lower bound", f"{bound_figure(result.lower_bound)}, from {result.bound_method}"))
    if result.root_relaxation is not None:
        facts.append(
            ("root relaxation", f"{bound_figure(result.root_relaxation)}, {result.formulation} formulation")
        )
    if result.cost is not None:
        gap = (
            f"{figure(result.gap, 2, ROUND_CEILING)}, absolute"
            if result.ends and result.gap
            else gap_figure(result.gap)
        )
        facts += [("gap", gap), *_totals(result.case, result.cost, result.emissions)]
    facts += [("cap", f"{figure(limit)} on {name} emission") for name, limit in result.emission_caps.items()]
    if result.ends and result.normalised:
        for name, share in result.normalised.items():
            least, most = (figure(result.ends[f"{name}_{end}"]) for end in ("min", "max"))
            facts.append((f"normalised {name}", f"{figure(share, 6)}, between the ends {least} and {most}"))
    if result.raw_violation is not None:
        facts.append(("raw violation", f"{figure(result.raw_violation, 6)} MW before the final repair"))
    search = "" if result.seed is None else f", {result.evaluations} evaluations, seed {result.seed}"
    return [*facts, ("time", f"{result.seconds:.2f} s{search}"), *(("note", note) for note in result.notes)]


def _totals(case: Case, cost: float, emissions: dict[str, float]) -> list[tuple[str, str]]:
    emitted = [
        (gas, f"{figure(total)} {case.emission_units.get(gas, '')}") for gas, total in emissions.items()
    ]
    return [("cost", f"{figure(cost)} {case.currency}"), *emitted]


def _schedule(result: Result) -> Rows:
    """A row per hour, or a row per unit where that is the narrower table."""
    assert result.output is not None and result.on is not None and result.losses is not None
    case = result.case
    columns = [["hour", *map(str, range(1, case.hours + 1))]]
    for name, output, on in zip(result.units, result.output.T, result.on.T, strict=True):
        columns.append([name, *(f"{p:.3f}" if u else "off" for p, u in zip(output, on, strict=True))])
    columns.append(["demand", *(f"{demand:.3f}" for demand in case.demand)])
    if case.losses:
        columns.append(["loss", *(f"{loss:.3f}" for loss in result.losses)])
    if result.prices:
        columns.append(["price", *(figure(price, 6) for price in result.prices)])
    if case.hours < len(case.units):
        return [["MW", *(f"hour {t}" for t in columns[0][1:])], *columns[1:]]
    return list(zip(*columns, strict=True))
