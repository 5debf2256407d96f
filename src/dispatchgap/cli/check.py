"""dispatchgap check"""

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
        float | None, typer.Option(metavar="X", help="A printed cost, to judge as audit does.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="MW", help="By how much a constraint may be missed.")
    ] = 1e-6,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="For --claimed-cost: the solve's time (default 20)."),
    ] = None,
    reading: CaseFlags,
    as_json: AsJson = False,
) -> None:
    """Price a schedule and list the constraints that it breaks."""
    from dispatchgap.report.result_page import check_page
    from dispatchgap.report.terminal import print_page

    with reporting_errors(as_json):
        case = reading.load(source)
        schedule = dg.load_schedule(case, path)
        checked = dg.check(case, *schedule, tolerance=tolerance)
        data, facts, passed = checked.to_dict(), [], checked.feasible
        if claimed_cost is not None:
            from dispatchgap.report.study_pages import claim_facts
            from dispatchgap.study.audit import judge_cost
            from dispatchgap.study.verdicts import FAULTS

            finding = judge_cost(case, schedule, claimed_cost, time_limit)
            keys = ("lower_bound", "best", "verdicts", "amounts", "reasons")
            data |= {"claimed_cost": claimed_cost, **{key: getattr(finding, key) for key in keys}}
            excused = {"infeasible"} if checked.feasible else set()  # By a wider --tolerance.
            facts, passed = claim_facts(finding), not (set(finding.verdicts) - excused) & set(FAULTS)
        elif time_limit is not None:
            raise dg.InputError("--time-limit applies only with --claimed-cost; leave it out")
    if as_json:
        print_json(data)
    else:
        print_page(check_page(case, checked, tolerance, facts))
    raise typer.Exit(0 if passed else 1)
