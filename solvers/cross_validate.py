"""Run both sides on every bundled case, or on those named, and print them next to each other.

A contradiction between the sides raises CrossValidationError; a side without a schedule gives exit 1.
"""

import argparse

import dispatchgap as dg
from dispatchgap.formats.figures import bound_figure, figure, gap_figure

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("cases", nargs="*", default=dg.case_names())
parser.add_argument("--time-limit", type=float, default=60)
arguments = parser.parse_args()

print("| Case | Status | Exact side | Metaheuristic side | Bound | Gap | Seconds |")
print("| --- | --- | --- | --- | --- | --- | --- |")
complete = True
for name in arguments.cases:
    result = dg.solve(dg.load_case(name), time_limit=arguments.time_limit)
    sides = [
        min(
            (r.objective for r in result.cross_validation if r.side == side and r.objective is not None),
            default=None,
        )
        for side in ("exact", "metaheuristic")
    ]
    complete &= None not in sides
    cells = [
        name,
        result.status,
        *map(figure, sides),
        bound_figure(result.lower_bound),
        gap_figure(result.gap),
    ]
    print("|", " | ".join(cells), f"| {result.seconds:.2f} |", flush=True)
raise SystemExit(0 if complete else 1)
