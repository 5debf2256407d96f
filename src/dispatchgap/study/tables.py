"""A study's tables as text. Within a case, all numbers of a column have one format."""

from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

from dispatchgap.formats.figures import NOTHING
from dispatchgap.formats.tables.markup import DAGGER, TextTable
from dispatchgap.study.runs import Record
from dispatchgap.study.statistics import SIGNIFICANT, dense_ranks

Values = Sequence[float | None]
_DIGITS = 7
"""The fewest significant digits of an objective value."""
_MOST_DECIMALS = 14
_BOLD = "The best is in bold; values that differ only by round-off tie."


class Column(NamedTuple):
    cells: list[str]
    bold: Sequence[int] = ()


def study_tables(study: Record) -> dict[str, TextTable]:
    """`study` is a comparison's dictionary."""
    tables = {
        "summary": _summary(study),
        "tests": _tests(study),
        "ranks": _ranks(study),
        "medians": _medians(study),
    }
    notes = (*study["terms"], *mark_notes(study["marks"]))
    noted = {name: table._replace(notes=(*table.notes, *notes)) for name, table in tables.items()}
    return noted | {"cases": _cases(study)}


def mark_notes(marks: Mapping[str, str]) -> list[str]:
    return [f"{DAGGER} {method}: {used.rstrip('.')}." for method, used in marks.items()]


def _summary(study: Record) -> TextTable:
    table = TextTable(f"Final {study['measure']}", [["case", "method"]], 2)
    for case in study["cases"]:
        rows = [row for row in study["summary"] if row["case"] == case["case"]]
        if rows:
            part = _table("", _summary_columns(study, rows), 2)
            above = len(table.rows) - 1
            table = table._replace(
                rows=[part.rows[0], *table.rows[1:], *part.rows[1:]],
                bold=table.bold | {(above + r, c) for r, c in part.bold},
            )
    note = "Runs with no result count against the success rate, and are left out of the other figures."
    return table._replace(notes=(_BOLD, note))


def _summary_columns(study: Record, rows: list[Record]) -> dict[str, Column]:
    def of(key: str) -> Values:
        return [row[key] for row in rows]

    fronts = study["measure"] == "hypervolume"
    decimals = _decimals([of(key) for key in ("best", "median", "mean", "worst")], fronts)

    def values(key: str) -> Column:
        return Column([_fixed(value, decimals) for value in of(key)], _best(of(key), fronts))

    columns = {
        "case": Column([row["case"] for row in rows]),
        "method": Column([_name(study, row["method"]) for row in rows]),
        "best": values("best"),
        "median": values("median"),
        "mean": values("mean"),
        "deviation": Column([_scientific(value) for value in of("deviation")]),
        "worst": values("worst"),
    }
    if fronts:
        distances = of("igd_plus")
        places = _decimals([distances], False, digits=3)
        columns["median IGD+"] = Column([_fixed(value, places) for value in distances], _best(distances))
    else:
        columns["median gap"] = Column([_scientific(value, ROUND_CEILING) for value in of("gap")])
    # One failure in many runs must not be rounded to 100%.
    percent_decimals = len(str(max(row["runs"] for row in rows) // 101).lstrip("0"))
    return columns | {
        "success": Column([f"{row['success_rate']:.{percent_decimals}%}" for row in rows]),
        "seconds": Column([_fixed(value, 3) for value in of("seconds")]),
        "no result": Column([str(row["runs"] - row["done"]) for row in rows]),
    }


def _medians(study: Record) -> TextTable:
    """A row per method and a column per case, so that each column has numbers of one size."""
    fronts = study["measure"] == "hypervolume"
    medians = {(row["case"], row["method"]): row["median_of_all"] for row in study["summary"]}
    columns = [("method", Column([_name(study, method) for method in study["methods"]]))]
    for case in (each["case"] for each in study["cases"]):
        values = [medians.get((case, method)) for method in study["methods"]]
        decimals = _decimals([values], fronts)
        columns.append((case, Column([_fixed(value, decimals) for value in values], _best(values, fronts))))
    notes = (_BOLD, "A run with no result counts as the worst.")
    return _table(f"Median {study['measure']}", columns, 1)._replace(notes=notes)


def _tests(study: Record) -> TextTable:
    rows = [["case", "first", "second", "better", "p", "p, Holm", "effect A"]]
    for test in study["tests"]:
        names = [_name(study, method) for method in (test["first"], test["second"])]
        better = "neither" if test["better"] is None else _name(study, test["better"])
        figures = [p_figure(test["p"]), p_figure(test["p_holm"]), f"{test['effect']:.3f}"]
        rows.append([test["case"], *names, better, *figures])
    title = f"Rank-sum tests at {SIGNIFICANT}; A is the chance that the first beats the second"
    note = f"Two-sided rank-sum tests at {SIGNIFICANT}, with Holm's correction within each case."
    return TextTable(title, rows, 4, notes=(note, "A is the chance that the first beats the second."))


def _ranks(study: Record) -> TextTable:
    ranks = study["ranks"]
    rows = sorted(study["standings"], key=lambda row: row["mean_rank"])
    means = [row["mean_rank"] for row in rows]
    columns = {
        "method": Column([_name(study, row["method"]) for row in rows]),
        "mean rank": Column([f"{mean:.2f}" for mean in means], _best(means)),
        **{key: Column([str(row[key]) for row in rows]) for key in ("wins", "ties", "losses")},
    }
    title = f"Friedman ranks over {ranks['blocks']}"
    note = f"Mean ranks over {ranks['block_count']} {ranks['blocks']}"
    if ranks["p"] is not None:
        title += f", p = {p_figure(ranks['p'])}"
        note += f"; Friedman's p = {p_figure(ranks['p'])}"
    counts = (
        "Wins, ties and losses count the rank-sum tests against every other method on every case, "
        f"at {SIGNIFICANT} after Holm's correction. A tie is a test that finds no difference."
    )
    return _table(title, columns, 1)._replace(notes=(f"{note}.", counts))


def _cases(study: Record) -> TextTable:
    cases = study["cases"]
    decimals = max((_decimals([[each["best_known"]]], False) for each in cases), default=0)
    rows = [["case", "SHA-256", "best known", "lower bound"]]
    for each in cases:
        figures = [_fixed(each["best_known"], decimals), _fixed(each["lower_bound"], decimals, ROUND_FLOOR)]
        rows.append([each["case"], each["sha256"][:16], *figures])
    return TextTable("Cases", rows, 2, notes=("Lower bounds are rounded down.",))


def _table(title: str, columns: dict[str, Column] | list[tuple[str, Column]], words: int) -> TextTable:
    pairs = list(columns.items()) if isinstance(columns, dict) else columns
    rows = zip(*([heading, *column.cells] for heading, column in pairs), strict=True)
    bold = frozenset((r + 1, c) for c, (_, column) in enumerate(pairs) for r in column.bold)
    return TextTable(title, list(map(list, rows)), words, bold)


def _name(study: Record, method: str) -> str:
    return f"{method} {DAGGER}" if method in study["marks"] else method


def _best(values: Values, greatest: bool = False) -> list[int]:
    """The indices of the best value and of those that tie with it, by the rule of the tests."""
    known = {k: -value if greatest else value for k, value in enumerate(values) if value is not None}
    return [k for k, rank in zip(known, dense_ranks(list(known.values())), strict=True) if rank == 0]


def _decimals(columns: Sequence[Values], greatest: bool, digits: int = _DIGITS) -> int:
    """Enough decimals for `digits` digits, and more while a worse value would look like the best."""
    sizes = [abs(value) for values in columns for value in values if value]
    decimals = min(max(digits - 1 - Decimal(max(sizes, default=1.0)).adjusted(), 0), _MOST_DECIMALS)
    while decimals < _MOST_DECIMALS and any(_hides_best(values, greatest, decimals) for values in columns):
        decimals += 1
    return decimals


def _hides_best(values: Values, greatest: bool, decimals: int) -> bool:
    best = _best(values, greatest)
    cells = [_fixed(value, decimals) for value in values]
    shown = {cells[k] for k in best}
    return any(cell in shown for k, cell in enumerate(cells) if k not in best)


def _fixed(value: float | None, decimals: int, rounding: str = ROUND_HALF_EVEN) -> str:
    if value is None:
        return NOTHING
    exact = Context(prec=400, rounding=rounding)  # Enough digits for any float.
    return f"{exact.quantize(Decimal(repr(float(value))), Decimal(1).scaleb(-decimals)):zf}"


def _scientific(value: float | None, rounding: str = ROUND_HALF_EVEN) -> str:
    if value is None:
        return NOTHING
    return f"{float(Context(3, rounding).create_decimal(repr(float(value)))):.2e}"


def p_figure(p: float) -> str:
    """A p-value just below the level of the tests is not rounded up to it."""
    text = _scientific(p)
    return _scientific(p, ROUND_FLOOR) if p < SIGNIFICANT <= float(text) else text
