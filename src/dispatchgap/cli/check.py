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
        str | None,
        typer.Option(metavar="X", help="A printed cost with all its digits, to judge as audit does."),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="MW",
            help="By how much a constraint may be missed (default 1e-6, scaled for tiny or huge units).",
        ),
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="For --claimed-cost: the solve's time (default 20)."),
    ] = None,
    reading: CaseFlags,
    as_json: AsJson = False,
) -> None:
    """Price a schedule and list the constraints that it breaks."""
    from dispatchgap.audit.rounding import Printed
    from dispatchgap.check import default_tolerance
    from dispatchgap.formats.schedules import load_printed_schedule
    from dispatchgap.report.check_page import within_rounding
    from dispatchgap.report.result_page import check_page
    from dispatchgap.report.terminal import print_page

    with reporting_errors(as_json):
        case = reading.load(source)
        if tolerance is None:
            tolerance = default_tolerance(case)
        printed = Printed(case, *load_printed_schedule(case, path), tolerance)
        checked = printed.checked
        data = checked.to_dict() | {"feasible_within_rounding": printed.feasible_within_rounding}
        facts = []
        passed = checked.feasible
        if claimed_cost is not None:
            from dispatchgap.audit.claims import judge_cost
            from dispatchgap.audit.verdicts import FAULTS
            from dispatchgap.report.study_pages import claim_facts

            finding = judge_cost(case, printed, claimed_cost, time_limit)
            keys = ("lower_bound", "best", "verdicts", "amounts", "reasons")
            data |= {"claimed_cost": finding.claimed, **{key: getattr(finding, key) for key in keys}}
            facts = claim_facts(finding, claimed_cost)
            passed = not set(finding.verdicts) & set(FAULTS)
        elif time_limit is not None:
            raise dg.InputError("--time-limit applies only with --claimed-cost; leave it out")
    if as_json:
        print_json(data)
    else:
        page = check_page(case, checked, tolerance, facts)
        if printed.feasible_within_rounding and not checked.feasible:
            page = within_rounding(page, checked, tolerance, suggest=claimed_cost is None)
        print_page(page)
    raise typer.Exit(0 if passed else 1)
