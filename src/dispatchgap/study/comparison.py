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
    """The number of runs that were not done, because of an interruption."""
    reused: int = 0
    """The number of runs that were read from the study's folder."""
    split_hours: bool = False
    terms: list[str] = field(default_factory=list, repr=False)
    """Sentences that state the problem, the repair and the budget that every method got."""
    marks: dict[str, str] = field(default_factory=dict, repr=False)
    """For each method that is no black-box search on those terms, what it used."""

    def of(self, case: str, method: str) -> list[Record]:
        return self._runs_by_pair.get((case, method), [])

    @cached_property
    def summary(self) -> list[Record]:
        return [self._summarise(runs) for runs in self._runs_by_pair.values()]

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
        """Friedman's test. Each case is a block, with each method's median. With one case, each seed is."""
        by_case = len(self.cases) > 1
        blocks: list[list[float]] = []
        for each in self.cases:
            scores = [self._scores(self.of(each["case"], method)) for method in self.methods]
            if not all(scores):
                continue
            if by_case:
                blocks.append([statistics.median(values) for values in scores])
            else:
                blocks += [list(of_seed) for of_seed in zip(*scores, strict=False)]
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
        """By package, every version that a run used."""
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
        """The summary, the tests, the ranks and the cases, as text."""
        return {
            "summary": self._summary_table(),
            "tests": self._tests_table(),
            "ranks": self._ranks_table(),
            "cases": self._cases_table(),
        }

    def _summary_table(self) -> TextTable:
        values = ("best", "median", "mean", "deviation", "worst")
        rows = [["case", "method", *values, "median gap", "success", "seconds", "no result"]]
        for row in self.summary:
            numbers = [figure(row[key], 4 if key == "deviation" else 9) for key in values]
            success = f"{row['success_rate']:.0%}"
            seconds = NOTHING if row["seconds"] is None else figure(row["seconds"], 3)
            no_result = str(row["runs"] - row["done"])
            rows.append(
                [row["case"], row["method"], *numbers, gap_figure(row["gap"]), success, seconds, no_result]
            )
        return TextTable(f"Final {self.measure}", rows, 2)

    def _tests_table(self) -> TextTable:
        rows = [["case", "first", "second", "better", "p", "p, Holm", "effect A"]]
        for test in self.tests:
            better = "neither"
            if test["p_holm"] < SIGNIFICANT:
                better = test["first"] if test["effect"] > 0.5 else test["second"]
            figures = [f"{test['p']:.3g}", f"{test['p_holm']:.3g}", f"{test['effect']:.3f}"]
            rows.append([test["case"], test["first"], test["second"], better, *figures])
        title = f"Rank-sum tests at {SIGNIFICANT}; A is the chance that the first beats the second"
        return TextTable(title, rows, 4)

    def _ranks_table(self) -> TextTable:
        title = f"Friedman ranks over {self.ranks['blocks']}"
        if self.ranks["p"] is not None:
            title += f", p = {self.ranks['p']:.3g}"
        ranks = sorted(self.ranks["mean_ranks"].items(), key=lambda item: item[1])
        return TextTable(
            title, [["method", "mean rank"], *([method, f"{rank:.2f}"] for method, rank in ranks)]
        )

    def _cases_table(self) -> TextTable:
        rows = [["case", "SHA-256", "best known", "lower bound"]]
        for each in self.cases:
            figures = [figure(each["best_known"]), bound_figure(each["lower_bound"])]
            rows.append([each["case"], each["sha256"][:16], *figures])
        return TextTable("Cases", rows, 2)

    @cached_property
    def _runs_by_pair(self) -> dict[tuple[str, str], list[Record]]:
        groups: dict[tuple[str, str], list[Record]] = {}
        for run in self.runs:
            groups.setdefault((run["case"], run["method"]), []).append(run)
        return groups

    def _scores(self, runs: Sequence[Record]) -> list[float]:
        """Less is better, and a run without a result is worst."""
        sign = -1 if self.measure == "hypervolume" else 1
        return [sign * run[self.measure] if run["status"] == "done" else math.inf for run in runs]

    def _summarise(self, runs: Sequence[Record]) -> Record:
        """The success rate counts all runs. The other statistics count only those with a result."""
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
