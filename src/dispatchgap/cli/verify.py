"""dispatchgap verify"""

from pathlib import Path
from typing import Annotated

import typer

import dispatchgap as dg
from dispatchgap.cli.common import print_json, reporting_errors
from dispatchgap.cli.options import AsJson, CaseArgument, CaseFlags


def verify(
    *,
    source: CaseArgument,
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A file from solve --proof.")],
    reading: CaseFlags,
    as_json: AsJson = False,
) -> None:
    """Recompute a proof's bound from the case and its evidence alone, and check its schedule."""
    from dispatchgap.report.proof_page import proof_page
    from dispatchgap.report.terminal import print_page

    with reporting_errors(as_json):
        case = reading.load(source)
        found = dg.verify(case, path)
    if as_json:
        print_json(found.to_dict())
    else:
        print_page(proof_page(case, found))
    raise typer.Exit(0 if found.verified else 1)
