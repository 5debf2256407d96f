"""Results and checks as terminal tables."""

from collections.abc import Iterator, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dispatchgap.case import Case
from dispatchgap.check import CheckResult
from dispatchgap.report.figures import NOTHING, bound_figure, figure, gap_figure
from dispatchgap.result import Result, Status

Rows = Sequence[Sequence[str]]

_COLOURS = {
    Status.OPTIMAL: "green",
    Status.FEASIBLE: "yellow",
    Status.INFEASIBLE: "red",
    Status.NO_SOLUTION: "red",
}
_MOST_VIOLATIONS = 40


def print_result(console: Console, result: Result) -> None:
    case = result.case
    size = f"{len(case.units)} unit(s), {case.hours} hour(s)"
    console.print(_text(f"{case.name or 'case'}: {size}, minimising {result.minimised}\n", "bold"))
    if result.output is not None:
        for block in _blocks(_schedule(result), console.width):
            console.print(_table(block), "")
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
        console.print(_table(rows, words=2), "")
    _print_facts(console, _summary(result), _COLOURS[result.status])


def print_check(
    console: Console, case: Case, checked: CheckResult, tolerance: float, claim: str | None
) -> None:
    violations = checked.violations
    if violations:
        rows = [["constraint", "unit", "hour", "amount"]]
        for v in violations[:_MOST_VIOLATIONS]:
            measure = "h" if v.constraint in ("min_up", "min_down", "must_run") else "MW"
            rows.append([v.constraint, v.unit or NOTHING, str(v.hour), f"{figure(v.amount, 6)} {measure}"])
        console.print(_table(rows, words=2), "")
    verdict = f"infeasible: {len(violations)} violation(s)" if violations else "feasible"
    if len(violations) > _MOST_VIOLATIONS:
        verdict += f", the first {_MOST_VIOLATIONS} shown; --json lists all"
    facts = [
        ("status", f"{verdict} (tolerance {tolerance:g} MW)"),
        *_totals(case, checked.cost, checked.emissions),
    ]
    _print_facts(console, facts + ([("claim", claim)] if claim else []), "red" if violations else "green")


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
    if result.cost is not None:
        facts += [("gap", gap_figure(result.gap)), *_totals(result.case, result.cost, result.emissions)]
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


def _blocks(rows: Rows, width: int) -> Iterator[Rows]:
    """Split a table that is too wide for the terminal, repeating its first column."""
    widths = [max(map(cell_len, column)) + 2 for column in zip(*rows, strict=True)]
    first = 1
    while first < len(widths):
        end = first + 1
        while end < len(widths) and widths[0] + sum(widths[first : end + 1]) <= width:
            end += 1
        yield [[row[0], *row[first:end]] for row in rows]
        first = end


def _table(rows: Rows, words: int = 1) -> Table:
    """The first `words` columns hold text, the rest numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for k, heading in enumerate(rows[0]):
        table.add_column(_text(heading), justify="left" if k < words else "right", overflow="fold")
    for row in rows[1:]:
        table.add_row(*map(_text, row))
    return table


def _print_facts(console: Console, facts: list[tuple[str, str]], colour: str) -> None:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for k, (label, value) in enumerate(facts):
        grid.add_row(_text(label), _text(value, "" if k else colour))
    console.print(grid)


def _text(text: str, style: str = "") -> Text:
    """Users' names stay text: neither Rich markup nor terminal escapes."""
    return Text("".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text), style)
