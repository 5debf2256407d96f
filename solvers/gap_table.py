"""`solve` with its defaults beside SCIP on the plain model, for every bundled case or those named."""

import argparse
import math

from scip_model import solve_with_scip

import dispatchgap as dg
from dispatchgap.formats.figures import bound_figure, figure, gap_figure
from dispatchgap.formats.published import read_claims


def best_published(name, bound):
    """The least printed cost that the bound allows, to its last digit, and how many it does not."""
    costs = [claim.cost for claim in read_claims() if claim.case == name and claim.kind == "cost"]
    possible = [cost for cost in costs if cost + cost.tolerance >= bound]
    below = len(costs) - len(possible)
    least = min(possible).text if possible else "-"
    return least + (f" ({below} more below the bound)" if below else "")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("cases", nargs="*", default=dg.case_names())
parser.add_argument("--time-limit", type=float, default=60)
arguments = parser.parse_args()

headings = ["Case", "Schedule", "Bound", "Gap", "Seconds", "`exact` seconds", "SCIP's gap", "SCIP's seconds"]
print("|", " | ".join([*headings, "Best published"]), "|\n" + "| --- " * 9 + "|")
for name in arguments.cases:
    case = dg.load_case(name)
    result = dg.solve(case, time_limit=arguments.time_limit)
    alone = dg.solve(case, method="exact", time_limit=arguments.time_limit) if case.hours == 1 else None
    best, bound, seconds = solve_with_scip(case, arguments.time_limit, result.gap_tolerance)
    # SCIP's schedules may bend a rule by its tolerance, 1e-6 relative.
    assert result.lower_bound <= best * (1 + 1e-6), f"{name}: SCIP found {best}, below our bound"
    assert bound <= result.objective * (1 + 1e-6), f"{name}: SCIP's bound {bound} is above our schedule"
    cells = [name, figure(result.objective), bound_figure(result.lower_bound), gap_figure(result.gap)]
    cells += [f"{result.seconds:.2f}", f"{alone.seconds:.3f}" if alone and alone.status == "optimal" else "-"]
    cells += [gap_figure(max(1 - bound / best, 0) if best < math.inf else None), f"{seconds:.2f}"]
    print("|", " | ".join([*cells, best_published(name, result.lower_bound)]), "|", flush=True)
