"""dispatchgap check"""

import math
from typing import Annotated

import typer

import dispatchgap as dg
from dispatchgap.cli.common import print_json, reporting_errors
from dispatchgap.cli.options import AsJson, CaseArgument, CaseFlags


def check(
    *,
    source: CaseArgument,
    path: Annotated[str, typer.Argument(metavar="SCHEDULE", help="A table, a workbook or a JSON result.")],
    claimed_cost: Annotated[
        float | None, typer.Option(metavar="X", help="A cost to compare with the recomputed one.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="MW", help="By how much a constraint may be missed.")
    ] = 1e-6,
    reading: CaseFlags,
    as_json: AsJson = False,
) -> None:
    """Price a schedule and list the constraints that it breaks."""
    from rich.console import Console

    from dispatchgap.report.figures import figure
    from dispatchgap.report.terminal import print_check
    from dispatchgap.study.claims import rounding_allowance

    with reporting_errors(as_json):
        case = reading.load(source)
        schedule = dg.load_schedule(case, path)
        checked = dg.check(case, *schedule, tolerance=tolerance)
        data, claim, mispriced = checked.to_dict(), None, False
        if claimed_cost is not None:
            if not math.isfinite(claimed_cost):
                raise dg.InputError(f"--claimed-cost is {claimed_cost}; give the cost as it is printed")
            error, allowance = claimed_cost - checked.cost, rounding_allowance(case, schedule, claimed_cost)
            mispriced = abs(error) > allowance
            data |= {"claimed_cost": claimed_cost, "mispriced": mispriced}
            verdict = "is mispriced" if mispriced else "agrees"
            claim = f"{figure(claimed_cost)} {verdict}: it is off by {figure(error, 4)}"
            claim += f", and rounding explains up to {figure(allowance, 2)}"
        if as_json:
            print_json(data)
        else:
            print_check(Console(), case, checked, tolerance, claim)
    raise typer.Exit(0 if checked.feasible and not mispriced else 1)
