"""`solve` with its defaults beside SCIP on the better of two models, for all bundled cases or those named."""

import argparse
import math
import sys
from typing import NamedTuple

from scip_model import ScipError, solve_with_scip

import dispatchgap as dg
from dispatchgap.engine.options import gap_tolerance
from dispatchgap.formats.figures import bound_figure, figure, gap_figure
from dispatchgap.formats.published import read_claims

OUR_HEADINGS = ["Schedule", "Bound", "Gap", "Seconds", "`exact` seconds"]
SCIP_HEADINGS = ["SCIP's gap", "SCIP's seconds", "SCIP's model"]


class ScipRun(NamedTuple):
    form: str
    best: float
    bound: float
    seconds: float

    @property
    def gap(self):
        """Infinite without a schedule."""
        if self.best == math.inf:
            return math.inf
        if self.bound >= self.best:
            return 0.0
        return (self.best - self.bound) / abs(self.best) if self.best else math.inf


def scip_runs(case, time_limit):
    """Each model gets the whole time, and one that fails is left out. Without valve points there is one."""
    forms = ("plain", "integer") if "valve points" in case.features else ("plain",)
    tolerance = gap_tolerance(case, None)
    runs = []
    for form in forms:
        try:
            runs.append(ScipRun(form, *solve_with_scip(case, time_limit, tolerance, form=form)))
        except ScipError as error:
            print(f"{case.name}, {form} model: {error}", file=sys.stderr)
    return runs


def better(runs, tolerance):
    """The faster proof, or else the smaller gap, or else the higher bound."""
    if proofs := [run for run in runs if run.gap <= tolerance]:
        return min(proofs, key=lambda run: run.seconds)
    return min(runs, key=lambda run: (run.gap, -run.bound))


def best_published(name, bound):
    """The least printed cost that the bound allows, to its last digit, and how many it does not."""
    costs = [claim.cost for claim in read_claims() if claim.case == name and claim.kind == "cost"]
    possible = [cost for cost in costs if bound is None or cost + cost.tolerance >= bound]
    below = len(costs) - len(possible)
    least = min(possible).text if possible else "-"
    return least + (f" ({below} more below the bound)" if below else "")


def our_cells(case, result, time_limit):
    alone = dg.solve(case, method="exact", time_limit=time_limit) if case.hours == 1 else None
    return [
        figure(result.objective),
        bound_figure(result.lower_bound),
        gap_figure(result.gap),
        f"{result.seconds:.2f}",
        f"{alone.seconds:.3f}" if alone and alone.status == "optimal" else "-",
    ]


def scip_cells(case, runs):
    if not runs:
        return ["failed", "-", "-"]
    run = better(runs, gap_tolerance(case, None))
    return [gap_figure(run.gap if run.gap < math.inf else None), f"{run.seconds:.2f}", run.form]


def require_agreement(name, result, run):
    """SCIP's schedules may bend a rule by its tolerance, 1e-6 relative."""
    place = f"{name}, {run.form} model"
    if result.lower_bound is not None:
        assert result.lower_bound <= run.best * (1 + 1e-6), f"{place}: SCIP found {run.best}, below our bound"
    if result.objective is not None:
        assert run.bound <= result.objective * (1 + 1e-6), f"{place}: SCIP's bound {run.bound} is too high"


def row(name, time_limit, *, ours, scip):
    case = dg.load_case(name)
    cells = [name]
    if ours:
        result = dg.solve(case, time_limit=time_limit)
        cells += our_cells(case, result, time_limit)
    if scip:
        runs = scip_runs(case, time_limit)
        cells += scip_cells(case, runs)
    if ours and scip:
        for run in runs:
            require_agreement(name, result, run)
    if ours:
        cells.append(best_published(name, result.lower_bound))
    return cells


def show(cells):
    print("|", " | ".join(cells), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=dg.case_names(), help="bundled names or files")
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for each run")
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--only-ours", action="store_true", help="do not run SCIP")
    only.add_argument("--only-scip", action="store_true", help="do not run dispatchgap")
    arguments = parser.parse_args()
    ours = not arguments.only_scip
    scip = not arguments.only_ours

    headings = ["Case"]
    if ours:
        headings += OUR_HEADINGS
    if scip:
        headings += SCIP_HEADINGS
    if ours:
        headings.append("Best published")
    show(headings)
    show(["---"] * len(headings))
    for name in arguments.cases:
        show(row(name, arguments.time_limit, ours=ours, scip=scip))


if __name__ == "__main__":
    main()
