"""The runs of a study, and the statistics that a paper would print."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from dispatchgap.display import Displayed
from dispatchgap.formats.figures import NOTHING, bound_figure, figure, gap_figure
from dispatchgap.formats.tables.markup import TextTable
from dispatchgap.study.runs import Record
from dispatchgap.study.statistics import friedman, rank_sum_tests

COMPARISON_FORMAT = 1
SIGNIFICANT = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(Displayed):
    """`runs`, `summary`, `tests` and `cases` are lists of plain dictionaries, ready for a data frame."""

    title: str
    measure: str
    """The key that runs are compared by: objective, or hypervolume."""
    cases: list[Record] = field(repr=False)
    methods: list[str]
    seeds: list[int] = field(repr=False)
    evaluations: int | None
    time_limit: float
    target: float
    runs: list[Record] = field(repr=False)
    missing: int = 0
    """Runs that an interruption has left undone."""

    def of(self, case: str, method: str) -> list[Record]:
        return self._cells.get((case, method), [])

    @cached_property
    def summary(self) -> list[Record]:
        return [self._summarise(runs) for runs in self._cells.values()]

    @cached_property
    def tests(self) -> list[Record]:
        found = []
        for case in (each["case"] for each in self.cases):
            samples = {
                method: self._scores(runs) for method in self.methods if (runs := self.of(case, method))
            }
            found += [{"case": case, **test._asdict()} for test in rank_sum_tests(samples)]
        return found

    @cached_property
    def ranks(self) -> Record:
        """Friedman's blocks are the cases, by their medians; or with one case, its seeds."""
        rows = [
            [self._scores(self.of(each["case"], method)) for method in self.methods] for each in self.cases
        ]
        rows = [row for row in rows if all(row)]
        by_case = len(self.cases) > 1
        blocks = (
            [list(map(statistics.median, row)) for row in rows]
            if by_case
            else [list(b) for row in rows for b in zip(*row, strict=False)]
        )
        means, statistic, p = friedman(blocks) if blocks else ([], None, None)
        ranks = dict(zip(self.methods, means, strict=False))
        return {
            "blocks": "cases" if by_case else "seeds",
            "mean_ranks": ranks,
            "statistic": statistic,
            "p": p,
        }

    @property
    def versions(self) -> dict[str, str]:
        """Where runs were made with different ones, all of them."""
        found: dict[str, set[str]] = {}
        for name, version in (pair for run in self.runs for pair in run["versions"].items()):
            found.setdefault(name, set()).add(version)
        return {name: ", ".join(sorted(each)) for name, each in found.items()}

    def to_dict(self) -> dict[str, Any]:
        keys = (
            "title",
            "measure",
            "cases",
            "methods",
            "seeds",
            "evaluations",
            "time_limit",
            "target",
            "missing",
        )
        data = {key: getattr(self, key) for key in (*keys, "versions", "summary", "tests", "ranks")}
        runs = [
            {k: v for k, v in run.items() if k not in ("history", "front", "versions")} for run in self.runs
        ]
        return {"format": COMPARISON_FORMAT, **data, "runs": runs}

    def tables(self) -> dict[str, TextTable]:
        """The summary, the tests and the ranks, as text."""
        values = ("best", "median", "mean", "deviation", "worst")
        summary = [["case", "method", *values, "median gap", "success", "seconds", "no result"]]
        for row in self.summary:
            numbers = [figure(row[key], 4 if key == "deviation" else 9) for key in values]
            seconds = NOTHING if row["seconds"] is None else figure(row["seconds"], 3)
            rest = [
                gap_figure(row["gap"]),
                f"{row['success_rate']:.0%}",
                seconds,
                str(row["runs"] - row["done"]),
            ]
            summary.append([row["case"], row["method"], *numbers, *rest])
        tests = [["case", "first", "second", "better", "p", "p, Holm", "effect A"]]
        for test in self.tests:
            better = (
                test["first" if test["effect"] > 0.5 else "second"]
                if test["p_holm"] < SIGNIFICANT
                else "neither"
            )
            figures = [f"{test['p']:.3g}", f"{test['p_holm']:.3g}", f"{test['effect']:.3f}"]
            tests.append([test["case"], test["first"], test["second"], better, *figures])
        ranks = sorted(self.ranks["mean_ranks"].items(), key=lambda item: item[1])
        p = "" if self.ranks["p"] is None else f", p = {self.ranks['p']:.3g}"
        cases = [["case", "SHA-256", "best known", "lower bound"]]
        cases += [
            [c["case"], c["sha256"][:16], figure(c["best_known"]), bound_figure(c["lower_bound"])]
            for c in self.cases
        ]
        return {
            "summary": TextTable(f"Final {self.measure}", summary, 2),
            "tests": TextTable(
                f"Rank-sum tests at {SIGNIFICANT}; A is the chance that the first beats the second", tests, 4
            ),
            "ranks": TextTable(
                f"Friedman ranks over {self.ranks['blocks']}{p}",
                [["method", "mean rank"], *([m, f"{r:.2f}"] for m, r in ranks)],
            ),
            "cases": TextTable("Cases", cases, 2),
        }

    @cached_property
    def _cells(self) -> dict[tuple[str, str], list[Record]]:
        cells: dict[tuple[str, str], list[Record]] = {}
        for run in self.runs:
            cells.setdefault((run["case"], run["method"]), []).append(run)
        return cells

    def _scores(self, runs: Sequence[Record]) -> list[float]:
        sign = -1 if self.measure == "hypervolume" else 1
        return [sign * run[self.measure] if run["status"] == "done" else math.inf for run in runs]

    def _summarise(self, runs: Sequence[Record]) -> Record:
        """The values are of the runs that have a result, and the success rate is of all."""
        done = [run for run in runs if run["status"] == "done"]
        values = sorted((run[self.measure] for run in done), reverse=self.measure == "hypervolume")

        def median(key: str) -> float | None:
            known = [run[key] for run in done if run[key] is not None]
            return statistics.median(known) if known else None

        return {
            "case": runs[0]["case"],
            "method": runs[0]["method"],
            "runs": len(runs),
            "done": len(done),
            "failed": sum(run["status"] == "failed" for run in runs),
            "best": values[0] if values else None,
            "median": median(self.measure),
            "mean": statistics.fmean(values) if values else None,
            "deviation": statistics.stdev(values) if len(values) > 1 else None,
            "worst": values[-1] if values else None,
            "gap": median("gap"),
            "success_rate": sum(run["success"] for run in runs) / len(runs),
            "seconds": median("seconds"),
            "evaluations": median("evaluations"),
        }
